"""Series from an xarray Dataset that follows the CF conventions: of a NetCDF, GRIB or Zarr file, or in memory."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.observations.matching import match_names, require_variables
from dada_cli.observations.names import Names
from dada_cli.observations.netcdf.accumulations import accumulation_of
from dada_cli.observations.netcdf.means import mean_over
from dada_cli.observations.netcdf.places import select_cells
from dada_cli.observations.netcdf.simulations import simulation_in
from dada_cli.observations.netcdf.station import place_of
from dada_cli.observations.netcdf.times import Times, calendar_of, interval_of, read_times, time_variable
from dada_cli.observations.reading import Reading, listing
from dada_cli.observations.record import Statistic
from dada_cli.observations.series.differences import Evidence, speaks_of_differences
from dada_cli.observations.series.place import Place
from dada_cli.observations.series.stamped import Stamped
from dada_cli.observations.series.totals import Accumulation
from dada_cli.observations.series.units import canonical, rescale, scaled_unit

_STATISTICS: dict[str, Statistic] = {"mean": "mean", "sum": "sum", "maximum": "max", "minimum": "min"}
_PER_DAY = {"m": "m/day", "J m**-2": "J m-2 day-1"}


@dataclass(frozen=True)
class Selected:
    values: Floats  # (time, 1), or a column for each of a run's members
    place: Place = field(default_factory=Place)
    flagged: Floats | None = None  # (time,): as in `Stamped`


def _selected_series(reading: Reading, dataset: Any, name: str, times: Times) -> Selected:
    cells = select_cells(reading, dataset, name, times.dimension)
    means, flagged = mean_over(reading, dataset, name, times, cells)
    return Selected(means[:, None], place_of(dataset, name, cells), flagged)


def read_dataset(
    reading: Reading,
    dataset: Any,
    variables: Sequence[str] | None,
    optional: Sequence[str],
    values_of: Callable[[Reading, Any, str, Times], Selected] = _selected_series,
) -> Stamped:
    """The variables that the options name or, given a model's `variables`, those that an undecoded Dataset has.

    `values_of` gives what is selected of a variable.
    """
    dataset, time = _with_time(reading, dataset)
    (dimension,) = dataset.variables[time].dims
    chosen = _chosen_variables(reading, _offered(dataset, time, dimension), variables, optional)
    calendar = calendar_of(reading, dataset.variables[time])
    times = read_times(reading, dataset, time, list(chosen.values()), variables is not None)
    if not reading.in_memory:
        kind = dataset.encoding.get("format", "NetCDF")
        reading.notes.insert(0, kind if times.stamps.counts else f"{kind} with the {calendar} calendar")

    columns, units = [], []
    flagged: list[Floats] = []
    differences: dict[str, Evidence] = {}
    accumulations: dict[str, Accumulation] = {}
    for name, own in chosen.items():
        attrs = dataset.variables[own].attrs
        selected = values_of(reading, dataset, own, times)
        values = selected.values
        flagged.append(np.full(values.shape, np.nan) if selected.flagged is None else selected.flagged)
        unit, scale = unit_and_scale(reading, name, attrs)
        rescale(reading, values, name, scale)
        columns.append(values)
        units.append(unit)
        words = [own, *(str(attrs.get(key)) for key in ("long_name", "standard_name", "units_metadata"))]
        if any(map(speaks_of_differences, words)):
            differences[name] = "name"
        if accumulation := accumulation_of(dataset, own, time, interval_of(dataset, time)):
            accumulations[name] = accumulation
    return Stamped(
        stamps=times.stamps,
        values=np.column_stack(columns),
        lines=np.zeros(len(times.kept), dtype=np.int64),
        names=list(chosen),
        units=units,
        calendar=calendar,
        place=selected.place,
        flagged=None if np.isnan(flagged).all() else np.column_stack(flagged),
        differences=differences,
        simulation=simulation_in(dataset),
        accumulations=accumulations,
        own_names=chosen,
        statistic=_statistic([dataset.variables[own].attrs for own in chosen.values()], dimension),
    )


def _statistic(attributes: list[dict[str, Any]], dimension: str) -> Statistic | None:
    """The last method along time in the `cell_methods`, if all the variables have the same."""
    pattern = rf"\b(?:time|{re.escape(dimension)}):\s*(?:\w+:\s*)*(\w+)"
    methods = {("", *re.findall(pattern, str(attrs.get("cell_methods", ""))))[-1] for attrs in attributes}
    return _STATISTICS.get(methods.pop()) if len(methods) == 1 else None


def unit_and_scale(reading: Reading, name: str, attrs: dict[str, Any]) -> tuple[str | None, float]:
    """The factor for the values, and their unit after it. "0.1 degC" is split only if the options ask for another unit.

    GRIB's means of daily totals leave out their "per day".
    """
    text = str(attrs.get("units", ""))
    asks_for_another = reading.options.convert_to or reading.options.units not in (None, text)
    unit, factor = scaled_unit(text) if asks_for_another else (None, 1.0)
    unit = unit or canonical(text)
    if attrs.get("GRIB_stepType") == "avgad" and unit in _PER_DAY:
        words = f"{name} is a mean of daily totals, by its GRIB_stepType, so its {unit} are {_PER_DAY[unit]}"
        if reading.options.units == unit:
            raise reading.error(f"{words}; remove {reading.setting('units')}")
        reading.notes.append(words)
        unit = _PER_DAY[unit]
    if reading.options.scale not in (None, factor):
        return None, float(reading.options.scale)
    return unit or None, factor


def _with_time(reading: Reading, dataset: Any) -> tuple[Any, str]:
    """The dataset, and the name of its time, which has one dimension. A forecast is dated by when it holds."""
    named = dataset.variables.get(str(reading.options.time))
    if named is not None and named.ndim > 1:  # the valid time of forecasts, which is the default
        reading = replace(reading, options=replace(reading.options, time=None))
    time = time_variable(reading, dataset)
    if not dataset.variables[time].ndim:
        dataset = _along_its_one_time(dataset, time)
    if reading.options.time or dataset.variables[time].attrs.get("standard_name") != "forecast_reference_time":
        return dataset, time
    from dada_cli.observations.netcdf.valid_times import at_valid_times  # it loads xarray

    return at_valid_times(reading, dataset, time)


def _described_by_others(dataset: Any) -> set[str]:
    """Coordinates, bounds and flags."""
    return {
        name
        for variable in (*dataset.variables.values(), dataset)
        for attribute in ("coordinates", "bounds", "climatology", "ancillary_variables", "grid_mapping")
        for name in str(variable.attrs.get(attribute, "")).split()
    }


def _offered(dataset: Any, time: str, dimension: str) -> list[str]:
    helpers = {time} | _described_by_others(dataset)
    return [
        str(name)
        for name, variable in dataset.data_vars.items()
        if dimension in variable.dims and variable.dtype.kind in "fiu" and name not in helpers
        if not str(name).endswith(("_bnds", "_bounds"))
    ]


def _along_its_one_time(dataset: Any, time: str) -> Any:
    """A file that holds one time often has no dimension for it."""
    helpers = _described_by_others(dataset) - {dataset.variables[time].attrs.get("bounds")}
    return dataset.set_coords([time, *(helpers & dataset.data_vars.keys())]).expand_dims(time)


def _chosen_variables(
    reading: Reading, offered: list[str], variables: Sequence[str] | None, optional: Sequence[str]
) -> dict[str, str]:
    """From the name of each series to its variable in the file."""
    if not offered:
        raise reading.error("has no numeric variable along its time")
    if variables is not None:
        matched = match_names(reading, offered, variables, None)
        if not matched and len(variables) == len(offered) == 1:
            matched = {variables[0]: 0}
        require_variables(reading, offered, matched, variables, optional, None)
        return {variable: offered[index] for variable, index in matched.items()}
    if reading.options.columns is None and len(offered) > 1:
        raise reading.error(
            f"several variables could be the series; choose with {reading.setting('columns')} from: {listing(offered)}"
        )
    names = [offered[Names(offered).one(reading, name, "columns")] for name in reading.options.columns or offered]
    return dict(zip(names, names, strict=True))
