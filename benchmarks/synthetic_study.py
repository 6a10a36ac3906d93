"""Synthetic studies with a known truth. Run as a script, it writes the files of `dada init study`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas
import xarray
from scipy import stats

from dada_cli.errors import DadaError
from dada_cli.store.provenance import digest
from dada_cli.studies.protocol import Part, PartFailure, Workspace
from dada_cli.studies.registry import load_study
from dada_cli.studies.synthesis.summary import StudySummary

YEARS = np.arange(1950, 2025)
LOCATION, SLOPE, SCALE, SHAPE = 33.0, 2.0, 1.5, -0.1  # of the true yearly maximum, in °C; the slope is on warming


def warming(years: np.ndarray) -> np.ndarray:
    return 1.3 * (np.maximum(years - 1900, 0) / 124) ** 2.5


def maxima(
    generator: np.random.Generator, covariate: np.ndarray, slope: float, scale: float = SCALE, shape: float = SHAPE
) -> np.ndarray:
    return stats.genextreme.rvs(-shape, LOCATION + slope * covariate, scale, covariate.shape, random_state=generator)


def observations(generator: np.random.Generator) -> tuple[pandas.Series, list[pandas.Series]]:
    """The global temperature, and two datasets that share their weather but not their errors."""
    years = pandas.Index(YEARS, name="year")
    weather = maxima(generator, warming(YEARS), SLOPE)
    datasets = [pandas.Series(weather + generator.normal(0, 0.25, len(YEARS)), years, name="txx") for _ in range(2)]
    return pandas.Series(warming(YEARS) + generator.normal(0, 0.05, len(YEARS)), years, name="gmst"), datasets


def model(
    generator: np.random.Generator,
    members: int,
    slope: float,
    scale: float = SCALE,
    years: np.ndarray = YEARS,
    shape: float = SHAPE,
) -> xarray.Dataset:
    forced = np.tile(warming(years), (members, 1))
    variables = {
        "txx": (("member", "year"), maxima(generator, forced, slope, scale, shape), {"units": "degC"}),
        "gmst": (("member", "year"), 14 + forced + generator.normal(0, 0.05, forced.shape), {"units": "degC"}),
    }
    coordinates = {"member": [f"r{number + 1}" for number in range(members)], "year": years}
    return xarray.Dataset(variables, coordinates, {"title": "SYNTHETIC: made by benchmarks/synthetic_study.py"})


@dataclass
class KeptParts:
    """Runs studies without storing them. A dataset that several of them have is fitted once."""

    known: dict[str, Any] = field(default_factory=dict)

    def study(self, config: dict[str, Any]) -> StudySummary:
        result: Any = load_study(config).assimilate().compute(cast(Workspace, self))
        return cast(StudySummary, result.summary)

    def parts(self, parts: Sequence[Part[Any]], later: int = 0, memory: float = 0.0) -> list[Any]:
        """The observed covariates tell a model only what a world's `value` means, and no benchmark has one."""
        names = [digest(part.provenance.settings | {"observed_covariates": None}) for part in parts]
        for name, part in zip(names, parts, strict=True):
            if name not in self.known:
                try:
                    self.known[name] = part.load()()
                except DadaError as error:
                    self.known[name] = PartFailure(str(error), lasting=True)
        return [self.known[name] for name in names]


def write_example(folder: Path) -> None:
    generator = np.random.default_rng(0)
    covariate, datasets = observations(generator)
    for name, series in zip(("warming", "station", "reanalysis"), (covariate, *datasets), strict=True):
        if name != "warming":
            series[2022] = 39.2 + generator.normal(0, 0.2)  # the event
        text = series.round(2).to_csv(lineterminator="\n")
        (folder / f"study_{name}.csv").write_text(f"# SYNTHETIC: made by benchmarks/synthetic_study.py\n{text}")
    models = {"Alder": (5, 1.7, 1.5), "Birch": (3, 2.3, 1.4), "Cedar": (1, 1.9, 1.8), "Hazel": (8, 2.0, 1.6)}
    for name, settings in (models | {"Rowan": (4, 3.0, 2.8)}).items():
        encoding = {variable: {"dtype": "float32"} for variable in ("txx", "gmst")}
        scenario = model(np.random.default_rng(list(name.encode())), *settings, np.arange(2025, 2061))
        run = xarray.concat([model(generator, *settings), scenario], "year")
        run.to_netcdf(folder / f"study_model_{name}.nc", engine="scipy", encoding=encoding)


if __name__ == "__main__":
    write_example(Path(__file__).parents[1] / "dada_cli/examples")
