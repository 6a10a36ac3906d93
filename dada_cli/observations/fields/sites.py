"""Where a field's values lie."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.observations.record import Record

UNNAMED = "value"
"""The variable of a table whose columns are named after its stations."""


@dataclass(frozen=True)
class Sites:
    """`lat` and `lon` span the layout: (row, column) for a grid, cut to what was selected, or (station,).

    The sites are those of its places that have values. `positions` gives each one's place, counted row by row, and
    `areas` its share of the globe. Stations have no area, and count alike.
    """

    dimensions: tuple[str, ...]
    lat: Floats
    lon: Floats
    positions: Ints
    areas: Floats
    coordinates: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # by dimension: names, or projected axes
    titles: Mapping[str, str] = field(default_factory=dict)  # by a station's name, where that is only a code

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def is_grid(self) -> bool:
        return self.lat.ndim == 2

    @property
    def noun(self) -> str:
        return "cell" if self.is_grid else "station"

    @property
    def points(self) -> tuple[Floats, Floats]:
        """Each site's latitude and longitude."""
        return self.lat.ravel()[self.positions], self.lon.ravel()[self.positions]

    @property
    def names(self) -> list[str]:
        """Each site's name or, without one, its place."""
        if not self.is_grid and (names := self.coordinates.get(self.dimensions[0])) is not None:
            return list(map(str, names[self.positions]))
        return [f"{lat:g}, {lon:g}" for lat, lon in zip(*self.points, strict=True)]

    def title(self, site: int) -> str:
        """What a reader would call a site, such as "BOULDER (USC00050848)" or "40.5° N, 3° W"."""
        if not self.is_grid and self.dimensions[0] in self.coordinates:
            name = self.names[site]
            if name in self.titles:
                return f"{self.titles[name]} ({name})"
            return f"station {name}" if name.isdigit() else name
        lat, lon = (float(each[site]) for each in self.points)
        lon = (lon + 180) % 360 - 180
        return f"{round(abs(lat), 2):g}° {'NS'[lat < 0]}, {round(abs(lon), 2):g}° {'EW'[lon < 0]}"

    def distances_from(self, site: int) -> Floats:
        """To every site, along straight lines through a globe whose radius is 1."""
        lat, lon = np.radians(self.points)
        places = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        return np.asarray(np.linalg.norm(places - places[site], axis=1))

    def only(self, kept: Bools) -> "Sites":
        return replace(self, positions=self.positions[kept], areas=self.areas[kept])

    def spread(self, values: Floats) -> Floats:
        """From (..., site) to (..., place), with NaN at every other place."""
        placed = np.full((*values.shape[:-1], self.lat.size), np.nan)
        placed[..., self.positions] = values
        return placed


@dataclass(frozen=True, kw_only=True)
class FieldRecord(Record):
    """One variable, with a column for each site."""

    sites: Sites

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def unit(self) -> str | None:
        return self.units[0]
