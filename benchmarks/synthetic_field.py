"""Synthetic networks of stations with a known truth, and the faults that real networks have."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from scipy import stats

from dada_cli.arrays import Bools, Floats

YEARS = np.arange(1961, 2021)
WARMING = ((YEARS - 1961) / 59) ** 1.5
FAULTS = ("none", "stations come and go", "long gaps", "station moves", "random walks", "large moves")


def network(
    generator: np.random.Generator, stations: int = 150, fault: str = "none", patch: float = 0.0
) -> tuple[xarray.Dataset, Bools]:
    """Yearly values, and which stations lie in the western quarter, which responds by `patch` to the warming.

    The weather has a standard deviation of 1. Two thirds of its variance is shared over about 5°.
    """
    lat, lon = generator.uniform(40, 60, stations), generator.uniform(0, 30, stations)
    covariance = 2 / 3 * np.exp(-np.hypot(lat - lat[:, None], lon - lon[:, None]) / 5) + np.eye(stations) / 3
    weather = generator.standard_normal((len(YEARS), stations)) @ np.linalg.cholesky(covariance).T
    inside = lon < 7.5
    values = _with_fault(generator, 60 - lat + weather + patch * np.outer(WARMING, inside), lat, fault)
    coordinates = {"year": YEARS, "lat": ("station", lat), "lon": ("station", lon)}
    return xarray.Dataset({"t": (("year", "station"), values, {"units": "degC"})}, coordinates), inside


def _with_fault(generator: np.random.Generator, values: Floats, lat: Floats, fault: str) -> Floats:
    year, stations = np.arange(len(YEARS))[:, None], len(lat)
    if fault == "stations come and go":  # cold ones close and warm ones open, so a plain mean warms by about 10°
        turn = generator.integers(15, 45, stations)
        return np.where(np.where(lat > 50, year < turn + 10, year >= turn - 10), values, np.nan)
    if fault == "long gaps":
        start = generator.integers(10, 30, stations)
        return np.where((year >= start) & (year < start + 20), np.nan, values)
    if fault == "station moves":  # two at each, as large as the weather
        moves = [generator.normal(size=stations) * (year >= generator.integers(1, 60, stations)) for _ in range(2)]
        return values + sum(moves)
    if fault == "large moves":  # one at a third of them, four times as large as the weather
        sizes = 4 * generator.choice([-1, 0, 0, 0, 0, 1], stations)
        return values + sizes * (year >= generator.integers(10, 50, stations))
    if fault == "random walks":
        return values + 0.15 * generator.standard_normal(values.shape).cumsum(axis=0)
    return values


def field_config(folder: Path, **sections: Any) -> dict[str, Any]:
    """For the last year of such a network, against a world 1 cooler. The covariate's file goes into `folder`."""
    path = folder / "warming.csv"
    path.write_text("year,warming\n" + "".join(f"{year},{each}\n" for year, each in zip(YEARS, WARMING, strict=True)))
    return {
        "model": {"name": "field", "covariates": {"warming": {"file": str(path)}}},
        "worlds": {"factual": {}, "counterfactual": {"warming": {"shift": -1}}},
        "window": {"start": 2020, "end": 2020},
        "bootstrap": {"draws": 99},
    } | sections


@dataclass(frozen=True)
class Storms:
    """A network whose yearly extremes follow a known distribution, and whose stations are hit by the same storms.

    Each station has a level and a scale of its own. The `response` to one unit of warming is added to the values, or
    to their logarithms if they scale. A `shape` of None gives a normal distribution.
    """

    stations: int = 30
    years: int = 60
    shared: float = 0.5  # of the weather's variance
    reach: float = np.inf  # in degrees, of that share
    in_extremes: bool = False  # whether it is the largest values that are shared, as in a max-stable process
    memory: float = 0.0  # from one year to the next
    wandering: float = 0.0  # the share of the weather's variance that is each station's own, with a memory of 0.9
    shape: float | None = -0.15
    scales: bool = False
    response: float = 1.0
    response_spread: float = 0.0
    shape_spread: float = 0.0
    scale_spread: float = 0.15
    lower: bool = False
    gaps: bool = False
    picked_from: int = 1  # the event is the year with the rarest value among so many

    def draw(self, generator: np.random.Generator) -> "StormRecord":
        """The last year is the event's."""
        count = self.stations
        lat = generator.uniform(40, 50, count)
        lon = generator.uniform(0, 15, count)
        levels = generator.uniform(20, 40, count)
        scales = np.exp(self.scale_spread * generator.standard_normal(count)) * (0.25 * levels if self.scales else 1)
        responses = self.response + self.response_spread * generator.standard_normal(count)
        shapes = None if self.shape is None else self.shape + self.shape_spread * generator.standard_normal(count)
        record = StormRecord(self, np.linspace(0, 1, self.years + 1) ** 1.5, levels, scales, responses, shapes)
        chances = self._probabilities(generator, lat, lon)
        event = self.years + chances[self.years :].max(axis=1).argmax()
        standard = record.standard.ppf(chances[[*range(self.years), event]])
        values = record.warmed(levels + record.sign * scales * standard, record.warming[:, None])
        if self.gaps:  # two thirds of the stations start late, and a tenth of the other years are missing
            first = generator.integers(0, self.years * 6 // 10, count) * (np.arange(count) % 3 > 0)
            missing = (np.arange(self.years)[:, None] < first) | (generator.random((self.years, count)) < 0.1)
            values[:-1][missing] = np.nan
        coordinates = {
            "year": np.arange(2020 - self.years, 2021),
            "station": [f"S{number}" for number in range(count)],
            "lat": ("station", lat),
            "lon": ("station", lon),
        }
        return replace(record, data=xarray.Dataset({"x": (("year", "station"), values)}, coordinates))

    def _probabilities(self, generator: np.random.Generator, lat: Floats, lon: Floats) -> Floats:
        """Each value's place in its own distribution, shaped (year, station)."""
        size = (self.years + self.picked_from, self.stations)
        if self.in_extremes:  # the larger of a storm that all share and a local one, both Fréchet
            storm = self.shared / generator.exponential(size=(size[0], 1))
            return np.asarray(np.exp(-1 / np.maximum(storm, (1 - self.shared) / generator.exponential(size=size))))
        correlation = self.shared * np.exp(-np.hypot(lat - lat[:, None], lon - lon[:, None]) / self.reach)
        np.fill_diagonal(correlation, 1)
        weather = generator.standard_normal(size) @ np.linalg.cholesky(correlation).T
        for year in range(1, len(weather)):
            weather[year] = self.memory * weather[year - 1] + np.sqrt(1 - self.memory**2) * weather[year]
        if self.wandering:
            slow = generator.standard_normal(size)
            for year in range(1, len(slow)):
                slow[year] = 0.9 * slow[year - 1] + np.sqrt(1 - 0.9**2) * slow[year]
            weather = np.sqrt(1 - self.wandering) * weather + np.sqrt(self.wandering) * slow
        return np.asarray(stats.norm.cdf(weather))


@dataclass(frozen=True)
class StormRecord:
    """One draw of such a network, with its truth. The worlds have a warming of 1 and of 0."""

    storms: Storms
    warming: Floats
    levels: Floats
    scales: Floats
    responses: Floats
    shapes: Floats | None
    data: xarray.Dataset = field(default_factory=xarray.Dataset)

    @property
    def sign(self) -> float:
        return -1.0 if self.storms.lower else 1.0

    @property
    def standard(self) -> Any:
        return stats.norm() if self.shapes is None else stats.genextreme(-self.shapes)

    @property
    def event(self) -> dict[str, Any]:
        return {
            "distribution": "normal" if self.shapes is None else "gev",
            "response": "scale" if self.storms.scales else "shift",
            "tail": "lower" if self.storms.lower else "upper",
        }

    def warmed(self, values: Any, warming: Any) -> Floats:
        if self.storms.scales:
            return np.asarray(values * np.exp(self.responses * warming))
        return np.asarray(values + self.responses * warming)

    def chance(self, value: Any, warming: float) -> Floats:
        """Of a value at least so extreme, at each station."""
        return np.asarray(self.standard.sf(self.sign * (self.warmed(value, -warming) - self.levels) / self.scales))

    def config(self, folder: Path, **event: Any) -> dict[str, Any]:
        config = field_config(folder, trajectory=False, bootstrap={"draws": 19})
        rows = zip(self.data.year.values, self.warming, strict=True)
        (folder / "warming.csv").write_text("year,warming\n" + "".join(f"{year},{each}\n" for year, each in rows))
        config["model"]["breaks"] = "none"
        return config | {"event": self.event | event}
