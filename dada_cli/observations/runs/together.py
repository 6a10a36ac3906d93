"""All the members along a file's dimension in one reading, which parses its times and joins its scenarios once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dada_cli.observations.netcdf.means import mean_over
from dada_cli.observations.netcdf.places import Cells, select_cells
from dada_cli.observations.netcdf.series import Selected, read_dataset
from dada_cli.observations.netcdf.slices import Slice
from dada_cli.observations.netcdf.station import place_of
from dada_cli.observations.netcdf.tiles import tiles
from dada_cli.observations.netcdf.times import Times
from dada_cli.observations.readers import finish, joined, read_parts, require_values, start_reading
from dada_cli.observations.reading import Reading
from dada_cli.observations.record import ReadOptions, Record
from dada_cli.observations.series.codes import drop_codes
from dada_cli.observations.series.quality import screen
from dada_cli.observations.series.regular import regularise
from dada_cli.observations.series.stamped import Stamped


def read_together(pieces: Sequence[Slice], dimension: str, options: ReadOptions, key: str) -> list[Record | None]:
    """A record for each entry of the dimension, which all the pieces share, or None for one that has no values."""
    reading = start_reading(pieces, options, key)
    parts = read_parts(reading, pieces, None, (), of_dataset=partial(_read_members, dimension))
    count = pieces[0].dataset.sizes[dimension]
    parts = [(own, replace(rows, names=rows.names * count, units=rows.units * count)) for own, rows in parts]
    has_values = ~np.all([np.isnan(rows.values).all(axis=0) for _, rows in parts], axis=0)
    require_values(reading, parts[0][1].names[0], has_values.any())
    rows = joined(reading, [(own, rows.of_columns(np.flatnonzero(has_values))) for own, rows in parts])
    axis, values = regularise(reading, rows)
    screen(reading, rows, axis, values)
    whole = finish(reading, rows, axis, values)
    require_values(reading, whole.names[0], not np.isnan(whole.values).all())

    records: list[Record | None] = [None] * count
    for member, series in zip(np.flatnonzero(has_values).tolist(), whole.values.T, strict=True):
        if not np.isnan(series).all():
            records[member] = replace(
                whole, values=series[:, None].copy(), names=whole.names[:1], units=whole.units[:1]
            )
    return records


def _read_members(
    dimension: str, reading: Reading, dataset: Any, variables: Sequence[str] | None, optional: Sequence[str]
) -> Stamped:
    """With a column of values for each member, and still one name."""
    return read_dataset(reading, dataset, variables, optional, partial(_selected_members, dimension))


def _selected_members(dimension: str, reading: Reading, dataset: Any, name: str, times: Times) -> Selected:
    count = dataset.sizes[dimension]
    first = dataset.isel({dimension: slice(1)})
    cells = select_cells(reading, first, name, times.dimension)
    place = place_of(first, name, cells)
    if dimension in dataset.variables[name].dims and not cells.dimensions:
        fixed = {other: position for other, position in cells.fixed.items() if other != dimension}
        values = np.full((dataset.sizes[times.dimension], count), np.nan)
        for tile in tiles(reading, dataset, name, times.dimension, Cells(fixed, (dimension,), np.ones(count))):
            values[tile.times, tile.cells] = tile.values
        drop_codes(reading, values, [name] * count)
        return Selected(values[times.kept], place)

    means = np.empty((len(times.kept), count))
    flagged = np.full_like(means, np.nan)
    for member in range(count):
        own = replace(cells, fixed=cells.fixed | {dimension: member}) if dimension in cells.fixed else cells
        means[:, member], impossible = mean_over(reading, dataset, name, times, own)
        if impossible is not None:
            flagged[:, member] = impossible
    return Selected(means, place, flagged)
