"""The two ways to read data: as a real record, or as observations of a model's variables.

Each file gives values with time stamps. Several are joined, put on a regular axis, converted, and aggregated.
"""

import gc
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.errors import InputError
from dada_cli.observations.axis import TimeAxis
from dada_cli.observations.calendars import DAY, date_of
from dada_cli.observations.formats import FORMATS, open_gridded
from dada_cli.observations.netcdf.series import read_dataset
from dada_cli.observations.netcdf.slices import Slice
from dada_cli.observations.reading import Reading, listing
from dada_cli.observations.record import Aggregate, Dropped, ReadOptions, Record
from dada_cli.observations.series.aggregation import aggregate, dated_by_start
from dada_cli.observations.series.conversion import convert, is_per_step, is_rate_of, total_of
from dada_cli.observations.series.joining import Part, join
from dada_cli.observations.series.quality import screen
from dada_cli.observations.series.regular import placed_flags, regularise
from dada_cli.observations.series.seams import on_one_scale
from dada_cli.observations.series.stamped import Stamped
from dada_cli.observations.series.totals import Series, step_totals
from dada_cli.observations.series.units import canonical, final_units
from dada_cli.observations.sources.files import kind_of, unpacked
from dada_cli.observations.sources.memory import InMemory
from dada_cli.observations.tables.series import read_table, table_in

Source = Path | Sequence[Path | Slice] | InMemory

_NO_OPTIONS = ReadOptions()
_CHOICES = {
    "suspect": ("keep", "drop"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "stamp": ("start", "end"),
}
_MOST_REMARKS = 12  # notes or warnings from the files of one record


class NoValues(InputError):
    """A series of which every value is missing."""


def read_record(source: Source, options: ReadOptions = _NO_OPTIONS, *, key: str = "observations") -> Record:
    """A real record or a covariate: one column, unless the options name several.

    `key` is where the options stand in the config, for the remedies in messages.
    """
    reading = start_reading(source, options, key)
    rows = read_rows(reading, source, None, ())
    axis, values = regularise(reading, rows)
    screen(reading, rows, axis, values)
    for series, name in zip(values.T, rows.names, strict=True):
        require_values(reading, name, not np.isnan(series).all())
    return finish(reading, rows, axis, values)


def require_values(reading: Reading, name: str, has_values: bool) -> None:
    if not has_values:
        remarks = [*reading.warnings, *(note for note in reading.notes if "missing" in note or "suspect" in note)]
        causes = "".join(f" ({remark})" for remark in remarks[:1])
        keys = f"{reading.setting('columns')} and {reading.setting('select')}"
        raise NoValues(*reading.error(f"{name} has no values: every one is missing{causes}. Check {keys}").args)


def read_observed(
    source: Source, variables: Sequence[str], options: ReadOptions = _NO_OPTIONS, optional: Sequence[str] = ()
) -> Record:
    """Observations of a model's variables, in their order. Those in `optional` may be absent, and are then NaN."""
    reading = start_reading(source, options, "observations")
    rows = read_rows(reading, source, variables, optional)
    may_lack = set(optional)
    lacking = (rows.names[column] for column in np.flatnonzero(np.isnan(rows.values).all(axis=0)))
    if empty := [name for name in lacking if name not in may_lack]:
        reading.warn(
            f"every value of {listing(empty, 10)} is missing, so the evidence rests on the other observations alone; "
            f"check the data and {reading.setting('columns')}"
        )
    axis, values = regularise(reading, rows)
    screen(reading, rows, axis, values, weather=False)
    return finish(reading, rows, axis, values)


def start_reading(source: Source, options: ReadOptions, key: str) -> Reading:
    columns = (options.columns,) if isinstance(options.columns, str) else tuple(map(str, options.columns or ()))
    options = replace(options, columns=columns or None)
    if isinstance(options.time, list | tuple) and len(options.time) == 1:
        options = replace(options, time=options.time[0])
    if isinstance(source, InMemory):
        reading = Reading(Path(source.name), options, key, in_memory=True)
    else:
        first, *others = _paths(source)
        reading = Reading(Path(f"{first} and {len(others)} more") if others else first, options, key)
    for name, choices in _CHOICES.items():
        if getattr(options, name) not in (None, *choices):
            raise reading.error(f"{reading.setting(name)} must be {' or '.join(map(repr, choices))}")
    if len(set(columns)) < len(columns):
        raise reading.error(f"{reading.setting('columns')} names a column twice")
    if (how := _aggregation(reading)) and how.stamp:
        if options.stamp not in (None, how.stamp):
            raise reading.error(f"{reading.setting('stamp')} contradicts {reading.setting('aggregate')}; remove it")
        reading.options = replace(options, stamp=how.stamp)
    return reading


def name_of(source: Source) -> str:
    """A short name for notes."""
    if isinstance(source, InMemory):
        return source.name
    first, *others = _paths(source)
    return f"{first.name} and {len(others)} more" if others else first.name


def _paths(source: Path | Sequence[Path | Slice]) -> list[Path]:
    return [Path(source)] if isinstance(source, str | os.PathLike) else [Path(path) for path in source]


def _aggregation(reading: Reading) -> Aggregate | None:
    try:
        return None if reading.options.aggregate is None else Aggregate(**reading.options.aggregate)
    except (TypeError, ValueError) as error:
        raise reading.error(f"{reading.setting('aggregate')} is not like {{to: day, by: max}}: {error}") from None


def read_rows(reading: Reading, source: Source, variables: Sequence[str] | None, optional: Sequence[str]) -> Stamped:
    """The rows of all the files. `variables` are a model's, or None for a record."""
    return joined(reading, read_parts(reading, source, variables, optional))


def read_parts(
    reading: Reading,
    source: Source,
    variables: Sequence[str] | None,
    optional: Sequence[str],
    of_dataset: Callable[..., Stamped] = read_dataset,
    of_table: Callable[..., Stamped] = read_table,
) -> list[Part]:
    """The rows of each file. A field has its own two readers."""
    if isinstance(source, InMemory):
        if source.is_table(reading, of_model=variables is not None):
            rows = of_table(reading, *source.table(reading, variables or ()), variables, optional)
        else:
            rows = of_dataset(reading, source.undecoded(), variables, optional)
        return [(reading, _with_units(reading, rows, variables))]

    parts: list[Part] = []
    for path in source if isinstance(source, list | tuple) else _paths(source):
        if isinstance(path, Slice):
            own = replace(reading, path=Path(path), notes=[], warnings=[])
            parts.append((own, _with_units(own, of_dataset(own, path.dataset, variables, optional), variables)))
            continue
        for own, local in unpacked(replace(reading, path=Path(path))):
            if (kind := kind_of(own, local)) in FORMATS:
                with open_gridded(own, local, kind) as dataset:
                    rows = of_dataset(own, dataset, variables, optional)
            else:
                with _collector_paused():
                    rows = of_table(own, *table_in(own, local, kind, variables or ()), variables, optional)
            parts.append((own, _with_units(own, rows, variables)))
    return parts


def joined(reading: Reading, parts: list[Part]) -> Stamped:
    """The rows of the files as one. `reading` takes over their remarks."""
    if len(parts) == 1:
        ((own, rows),) = parts
        reading.path, reading.notes, reading.warnings = own.path, own.notes, own.warnings
        return rows
    if reading.options.any_zero:
        parts = on_one_scale(parts)
    if reading.options.convert_to and len({tuple(rows.units) for _, rows in parts}) > 1:
        parts = [(own, _in_common_units(own, rows)) for own, rows in parts]
    reading.notes += _first_few([note for own, _ in parts for note in own.notes], "notes")
    reading.warnings += _first_few([warning for own, _ in parts for warning in own.warnings], "warnings")
    return join(reading, parts)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A table is a list for each row, and Python would search them all for cycles, again and again as they grow."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def one_of_each(remarks: list[str]) -> list[str]:
    """The first of each sort of remark. Those of one sort differ only in their file and their numbers."""
    sorts: dict[str, str] = {}
    for remark in remarks:
        sorts.setdefault("".join(filter(str.isalpha, remark.split(": ", 1)[-1])), remark)
    return list(sorts.values())


def _first_few(remarks: list[str], kind: str) -> list[str]:
    """One of each sort comes first, so that a remark on every file can't crowd out a rare one."""
    sorts = one_of_each(remarks)
    distinct = list(dict.fromkeys(remarks))
    if len(distinct) <= _MOST_REMARKS:
        return distinct
    return [*sorts, f"and {len(distinct) - len(sorts):,} like {kind} on the other files"]


def _with_units(reading: Reading, rows: Stamped, variables: Sequence[str] | None) -> Stamped:
    """With a column for each of a model's variables, and with the options' units where the file states none."""
    if variables is not None:
        position = {name: column for column, name in enumerate(rows.names)}
        columns = np.array([position.get(variable, -1) for variable in variables])
        rows = replace(rows.of_columns(columns), names=list(variables))
    own_names = [rows.own_names.get(name, name) for name in rows.names]
    return replace(rows, units=list(final_units(reading, own_names, rows.units)))


def _in_common_units(reading: Reading, rows: Stamped) -> Stamped:
    """One file's rows in the unit of `convert_to`, so that they can be compared with another's."""
    as_written = replace(reading, options=replace(reading.options, stamp="start"))
    axis, values = regularise(as_written, rows)
    target = canonical(str(reading.options.convert_to))
    if rows.accumulations or reading.options.span:  # they stay totals until their span is known
        target = total_of(target) or target
    converted = rows.on(axis, _converted(reading, rows, axis, values, target), placed_flags(as_written, rows))
    return replace(converted, units=[target] * len(rows.names))


def _by_variable(rows: Stamped) -> Iterator[tuple[str, str | None, slice]]:
    """Each name and unit, with its columns. A field's sites are one variable, and are judged together."""
    first = 0
    for (name, unit), columns in itertools.groupby(zip(rows.names, rows.units, strict=True)):
        stop = first + len(list(columns))
        yield name, unit, slice(first, stop)
        first = stop


def _converted(reading: Reading, rows: Stamped, axis: TimeAxis, values: Floats, target: str) -> Floats:
    converted = values.copy()
    for name, unit, columns in _by_variable(rows):
        if not np.isnan(series := values[:, columns]).all():
            own_name = rows.own_names.get(name, name)
            converted[:, columns] = convert(reading, series, own_name, unit, target, axis, rows.differences.get(name))
    return converted


def finish(reading: Reading, rows: Stamped, axis: TimeAxis, values: Floats) -> Record:
    """Convert and aggregate. Rain is summed as depths, and becomes a rate again only if that was asked for.

    `values` may be overwritten.
    """
    how = _aggregation(reading)
    target = canonical(reading.options.convert_to) if reading.options.convert_to else None
    sums = how is not None and how.by == "sum"
    first_reset = _make_step_totals(reading, rows, axis, values, how, target)
    if target:
        unit = (total_of(target) if sums else None) or target
        values = _converted(reading, rows, axis, values, unit)
        rows = replace(rows, units=[unit] * len(rows.names))
    elif sums:
        rows = replace(rows, units=[_unit_of_sum(reading, unit, axis) for unit in rows.units])
    dropped = tuple(reading.dropped)
    if how is not None:
        dated = dated_by_start(reading, axis, rows.stamps, how, first_reset)
        dropped = tuple(replace(each, ticks=each.ticks + dated.start - axis.start) for each in dropped)
        dropped = tuple(_in_periods(each, axis, how) for each in dropped)
        axis, values = aggregate(reading, dated, values, how)
    if target and target != rows.units[0]:
        values = _converted(reading, rows, axis, values, target)
        rows = replace(rows, units=[target] * len(rows.names))
    notes = tuple(dict.fromkeys(reading.notes))
    values, warnings = np.ascontiguousarray(values), tuple(reading.warnings)
    statistic = how.by if how else rows.statistic
    names, units = tuple(rows.names), tuple(rows.units)
    record = Record(values, names, units, axis, notes, warnings, rows.simulation, dropped, statistic, rows.seams)
    # Once values are aggregated, they are no longer what the file describes.
    return replace(record, place=rows.place.name, descriptions={} if how else rows.descriptions)


def _make_step_totals(
    reading: Reading, rows: Stamped, axis: TimeAxis, values: Floats, how: Aggregate | None, target: str | None
) -> int | None:
    """Changes `values`. Returns the first row after a reset, if they were totals that run for a day."""
    first_reset = None
    for name, unit, columns in _by_variable(rows):
        own_name = rows.own_names.get(name, name)
        series = Series(own_name, unit, axis, values[:, columns], rows.stamps.first_clock, rows.accumulations.get(name))
        totals = step_totals(reading, series, how)
        is_for_whole_step = (how is not None and how.by == "sum") or (target is not None and is_rate_of(unit, target))
        values[:, columns] = totals.values * (totals.scale if is_for_whole_step else 1)
        if totals.first_reset is not None:
            first_reset = totals.first_reset
    return first_reset


def _in_periods(dropped: Dropped, axis: TimeAxis, how: Aggregate) -> Dropped:
    """With its times as the aggregated axis counts them."""
    if axis.unit != "second":
        return dropped
    seconds = dropped.ticks - how.day_start
    if how.to == "day":
        return replace(dropped, ticks=seconds)
    year, month, _ = date_of(seconds // DAY, axis.calendar)
    return replace(dropped, ticks=12 * year + month - 1)


def _unit_of_sum(reading: Reading, unit: str | None, axis: TimeAxis) -> str | None:
    if total_of(unit) and not is_per_step(unit, axis):
        raise reading.error(
            f"the values are a rate, in {unit}, so their sum over steps of {axis.step_text} is no total; set "
            f"{reading.setting('convert_to')}: mm, or aggregate by mean"
        )
    return total_of(unit) or unit
