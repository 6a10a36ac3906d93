"""A map as plain data, with its colour scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dada_cli.arrays import Bools, Floats
from dada_cli.reporting.drawing.look import CONTRAST

_RATIOS = (1.25, 2.0, 5.0, 20.0, 100.0)
_PERIODS = (2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 1000.0)


@dataclass(frozen=True)
class Classes:
    """Colours change at `edges`, and the first and last class have no outer limit."""

    edges: Sequence[float]
    labels: Sequence[str]
    colours: Sequence[str]  # from the low end to the high end, to be interpolated

    @classmethod
    def around_zero(cls, values: Floats) -> "Classes":
        """The middle class is white and holds 0. A few outliers don't set the scale."""
        sizes = abs(values[np.isfinite(values)])
        needed = (float(np.quantile(sizes, 0.98)) if len(sizes) else 0.0) / 9 or 1.0
        power = 10 ** np.floor(np.log10(needed))
        half = power * next(each for each in (1, 1.5, 2, 3, 5, 10) if each * power >= 0.9 * needed)
        edges = (half * np.arange(-9, 10, 2)).tolist()
        return cls(edges, [f"{edge:.3g}".replace("-", "−") for edge in edges], CONTRAST)

    @classmethod
    def of_ratios(cls) -> "Classes":
        """The middle class is white and holds 1."""
        edges = [*(1 / ratio for ratio in reversed(_RATIOS)), *_RATIOS]
        return cls(edges, [f"{edge:g}" for edge in edges], CONTRAST)

    @classmethod
    def of_periods(cls) -> "Classes":
        return cls(_PERIODS, [f"{years:,g}" for years in _PERIODS], ("#fcfbfd", "#9e9ac8", "#3f007d"))


@dataclass(frozen=True)
class Map:
    """Every array is (row, column) for a grid, or (station,). Sites that are `missing` are drawn grey."""

    name: str
    lat: Floats
    lon: Floats
    values: Floats
    classes: Classes
    missing: Bools
    dotted: Bools | None = None
    marked: tuple[str, float, float] | None = None  # the name, latitude and longitude of a place to ring

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Name, longitude, latitude, no bounds, and the value."""
        layers = {self.name: self.values}
        if self.dotted is not None:
            layers["dotted"] = np.where(np.isnan(self.values), np.nan, self.dotted)
        for name, values in layers.items():
            known = ~np.isnan(values)
            for x, y, value in zip(*(each[known].tolist() for each in (self.lon, self.lat, values)), strict=True):
                yield name, x, y, None, None, value
        if self.marked:
            name, lat, lon = self.marked
            yield name, lon, lat, None, None, None
