"""From a file of text, a workbook or Parquet to the values that were asked for, with their times."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dada_cli.arrays import Ints
from dada_cli.observations.matching import match_names, require_variables
from dada_cli.observations.names import TIME_ROLES, Names, choices, role_of
from dada_cli.observations.reading import Reading, counted, listing, pasteable
from dada_cli.observations.series.codes import declared_missing
from dada_cli.observations.series.differences import Evidence, speaks_of_differences
from dada_cli.observations.series.stamped import Stamped, Stamps
from dada_cli.observations.sources.files import Kind
from dada_cli.observations.tables.columns import Values, candidates, is_row_label, read_values, select_rows
from dada_cli.observations.tables.dates import parse_dates
from dada_cli.observations.tables.dly import dly_table, is_dly
from dada_cli.observations.tables.ecmwf import with_ecmwf_totals
from dada_cli.observations.tables.layouts import Layout
from dada_cli.observations.tables.months import (
    ALL_MONTHS,
    annual_column,
    day_columns,
    month_columns,
    name_annual_column,
    read_days,
    read_months,
)
from dada_cli.observations.tables.numbers import is_number, number
from dada_cli.observations.tables.parquet import parquet_table
from dada_cli.observations.tables.places import place_of
from dada_cli.observations.tables.recognition import recognise
from dada_cli.observations.tables.splitting import grid_of
from dada_cli.observations.tables.structure import find_table
from dada_cli.observations.tables.table import Table
from dada_cli.observations.tables.text import read_lines
from dada_cli.observations.tables.time_columns import time_columns
from dada_cli.observations.tables.times import read_times
from dada_cli.observations.tables.workbook import read_sheet


def table_in(reading: Reading, path: Path, kind: Kind, variables: Sequence[str]) -> tuple[Table, Layout]:
    time = reading.options.time or ()
    times = [time] if isinstance(time, str) else time.values() if isinstance(time, Mapping) else time
    expected = [*variables[:200], *(reading.options.columns or ()), *map(str, times)]
    if kind == "parquet":
        table = parquet_table(reading, path)
        return table, recognise(reading, table)
    if kind != "text":
        grid = read_sheet(reading, path, kind == "xlsx")
    elif is_dly(lines := read_lines(reading, path)):
        table = dly_table(reading, lines)
        options = replace(reading.options, layout=reading.options.layout or "ghcn")
        return table, recognise(replace(reading, options=options), table)
    else:
        grid = grid_of(reading, lines)
    table = find_table(reading, grid, expected)
    return table, recognise(reading, table)


def read_table(
    reading: Reading, table: Table, layout: Layout, variables: Sequence[str] | None, optional: Sequence[str]
) -> Stamped:
    """The columns that the options name or, given a model's `variables`, those that the table has."""
    table = by_water_year(reading, table, layout)
    _refuse_element_as_column(reading, table, layout)
    if variables is None:
        rows = _record_from(reading, table, layout)
    else:
        rows = _observed_from(reading, table, layout, variables, optional)
    _refuse_stray_ends(reading, rows)
    rows = with_ecmwf_totals(table, replace(rows, stamps=replace(rows.stamps, reports=layout.reports)))
    table = table.only(np.flatnonzero(np.isin(table.lines, rows.lines)).tolist())
    return replace(
        _first_of_repeated_tables(reading, table, rows), differences=_differences(reading, table, layout, rows.names)
    )


def _refuse_element_as_column(reading: Reading, table: Table, layout: Layout) -> None:
    if (column := layout.element_column) is None:
        return
    for name in reading.options.columns or ():
        if not Names(table.names).matches(name) and name.upper() in table.column(column):
            raise reading.error(
                f"has a row for each element, and no column {name}; replace {reading.setting('columns')} with "
                f"{reading.setting('select')}: {{{table.names[column]}: {name.upper()}}}"
            )


def by_water_year(reading: Reading, table: Table, layout: Layout) -> Table:
    """A water year ends with September, and is named by that year. USGS writes 00 for a month or day that it lacks."""
    if (column := layout.water_years) is None:
        return table
    reading.options = replace(reading.options, time=reading.options.time or table.names[column])
    if Names(table.names).matches(str(reading.options.time)) != [column]:
        return table
    dates = [re.sub(r"^\d{4}$", r"\g<0>-00-00", cell).replace("-00", "-01") for cell in table.column(column)]
    year, month = parse_dates(reading, dates, table.lines).parts[:2]
    years = (year + (month >= 10)).tolist()
    reading.notes.append("each peak is dated by its water year, which runs from the October before to September")
    rows = [[*row[:column], str(year), *row[column + 1 :]] for row, year in zip(table.rows, years, strict=True)]
    return replace(table, rows=rows)


def _differences(reading: Reading, table: Table, layout: Layout, names: list[str]) -> dict[str, Evidence]:
    """Where some column is named as anomalies, the text above the table is taken to speak of that one."""
    if layout.anomalies or any(map(speaks_of_differences, (*names, *table.names[:200]))):
        return {name: "name" for name in names if layout.anomalies or speaks_of_differences(name)}
    found = [speaks_of_differences(text[:500]) for text in table.prose[:200]]
    if not any(found) or reading.options.layout == "none":
        return {}
    return dict.fromkeys(names, "title" if found[0] else "prose")


def _stamped(table: Table, stamps: Stamps, found: Values, lines: Ints) -> Stamped:
    return Stamped(
        stamps,
        found.values,
        lines,
        found.names,
        found.units,
        place=place_of(table),
        flagged=found.flagged,
        descriptions=found.descriptions,
    )


def _refuse_stray_ends(reading: Reading, rows: Stamped) -> None:
    """Above or below years and values, a line like "1961 1990" has the shape of data, but not its time or its size."""
    if len(rows.stamps.parts) > 1 or rows.stamps.counts or len(rows.lines) < 4 or reading.options.rows:
        return
    years, values = rows.stamps.parts[0], rows.values[:, 0]
    for end, others in ((0, slice(1, None)), (-1, slice(-1))):
        is_year = 1000 <= values[end] < 3000 and values[end] % 1 == 0
        if is_year and abs(years[others] - years[end]).min() > 1 and not (abs(values[1:-1]) > values[end] / 10).any():
            raise reading.row_error(
                f"{years[end]} and {values[end]:g} look like a span of years, and not like the other rows; if they are "
                f"data, set {reading.rows_hint(rows.lines[0], rows.lines[-1])}",
                rows.lines[end],
            )


def _first_of_repeated_tables(reading: Reading, table: Table, rows: Stamped) -> Stamped:
    """Where the times start again after a break in the rows, with other values, another table has begun."""
    start = rows.stamps.parts[:, np.argmin(rows.lines), None]
    again = np.unique(rows.lines[(rows.stamps.parts == start).all(axis=0)])
    if len(again) < 2 or rows.numbered:
        return rows
    position = int(np.searchsorted(table.lines, again[1]))
    last = int(table.lines[position - 1])
    follows_break = again[1] - last > 1 and np.median(np.diff(table.lines)) < again[1] - last
    first, rest = np.flatnonzero(rows.lines <= last), np.flatnonzero(rows.lines > last)
    shared = min(len(first), len(rest))
    same = np.array_equal(rows.values[first[:shared]], rows.values[rest[:shared]], equal_nan=True)
    if not np.array_equal(rows.values[rows.lines == again[0]], rows.values[rows.lines == again[1]], equal_nan=True):
        _refuse_several_series(reading, table, rows, np.searchsorted(table.lines, again[:2]).tolist())
    if not follows_break or same or shared < 2 or (reading.options.rows and len(reading.options.rows) > 1):
        return rows
    end = table.lines[np.searchsorted(table.lines, again[2]) - 1] if len(again) > 2 else table.lines[-1]
    reading.notes.append(
        f"only the first table was read, since the times start again on line {again[1]}; to read the next, set "
        f"{reading.rows_hint(again[1], end)}"
    )
    return rows.only(first)


def _refuse_several_series(reading: Reading, table: Table, rows: Stamped, pair: list[int]) -> None:
    """Where a label tells apart two rows of the same time, the table is long, and that label chooses the series."""
    one, other = (table.rows[row] for row in pair)
    for column, name in enumerate(table.names[:200]):
        if one[column] != other[column] and name not in rows.names and role_of(name) not in TIME_ROLES:
            labels = list(dict.fromkeys(table.column(column)))
            is_label = not is_number(one[column]) or re.search(r"id|code|no|nr|num", name, re.I)
            if is_label and all(labels) and len(labels) <= len(table.rows) // 2:
                raise reading.error(
                    f"holds several series, told apart by {name} ({listing(labels, 20)}); choose one, as in "
                    f"{reading.setting('select')}: {{{choices(table.names, [column])}: {pasteable(one[column])}}}",
                    table.lines[pair[1]],
                )


def _record_from(reading: Reading, table: Table, layout: Layout) -> Stamped:
    wanted = reading.options.columns
    if months := month_columns(table):
        table = name_annual_column(table, months)
        annual = annual_column(table, months)
        if wanted is None and reading.is_covariate and annual is not None:
            wanted = (table.names[annual],)
            reading.notes.append(f"the values are in {table.names[annual]}")
        elif wanted is None or [name.lower() for name in wanted] == [ALL_MONTHS]:
            table = select_rows(reading, table, months)
            return _stamped(table, *read_months(reading, table, layout, months))
    elif wanted is None and (days := day_columns(table)):
        table = select_rows(reading, table, days)
        return _stamped(table, *read_days(reading, table, layout, days))

    names = Names(table.names)
    if wanted and layout.series_name and [name.lower() for name in wanted] == [layout.series_name.lower()]:
        wanted = None
    columns = [names.one(reading, name, "columns", table.header_line) for name in wanted or ()]
    table = select_rows(reading, table, set(columns))
    time = time_columns(reading, table, set(columns), guess_years=True)
    if not time:
        raise reading.error(
            f"no column holds dates or years; name the time in {reading.setting('time')}, from: {choices(table.names)}"
            f"{_header_hint(reading, table)}",
            table.header_line or table.lines[0],
        )
    stamps = read_times(reading, table, time, numbers_count=False)
    found = read_values(reading, table, layout, columns or [_lone_column(reading, table, layout, set(time.values()))])
    return _stamped(table, stamps, found, table.lines)


def _header_hint(reading: Reading, table: Table) -> str:
    if reading.in_memory:
        return ", or give it an index of dates"
    found = f"line {table.header_line} is not the header" if table.header_line else "the table has a header"
    return f". If {found}, give its line in {reading.setting('header')}"


def _lone_column(reading: Reading, table: Table, layout: Layout, time: set[int]) -> int:
    found = candidates(table, time) if layout.main_column is None else [layout.main_column]
    line, key = table.header_line or table.lines[0], reading.setting("columns")
    if not found:
        raise reading.error(f"there is no column of values beside the time; check {key}", line)
    if len(found) > 1:
        names = choices(table.names, found)
        raise reading.error(f"several columns could be the series; choose with {key} from: {names}", line)
    reading.notes.append(f"the values are in {table.names[found[0]]}")
    return found[0]


def _observed_from(
    reading: Reading, table: Table, layout: Layout, variables: Sequence[str], optional: Sequence[str]
) -> Stamped:
    """The variables that the table has, under their own names."""
    line = table.header_line or int(table.lines[0])
    given = reading.options.time is not None
    named_time = set(time_columns(reading, table, (), guess_years=False).values()) if given else set()
    names = ["" if column in named_time else name for column, name in enumerate(table.names)]
    matched = match_names(reading, names, variables, line)
    taken = set(matched.values())
    table = select_rows(reading, table, taken)
    time = time_columns(reading, table, taken, guess_years=bool(layout.source))
    if not time and is_row_label(table, 0) and not _counts_rows(table):
        time = {"time": 0}
    taken |= set(time.values())
    lone = []
    if len(variables) == 1 and not matched:
        lone = candidates(table, taken) if layout.main_column is None else [layout.main_column]
    if table.header_line is None and not layout.source and not matched and not (time and len(lone) == 1):
        example = listing((f"column {column + 1}" for column in range(len(table.names)) if column not in taken), 10)
        raise reading.error(
            f"there is no header row; add one that names the columns {listing(variables, 10)}, or list them in that "
            f"order, as in {reading.setting('columns')}: [{example}]",
            line,
        )
    if len(lone) == 1:
        matched = {variables[0]: lone[0]}
        reading.notes.append(f"{variables[0]} is read from the one column of data, {table.names[lone[0]]}")
    require_variables(reading, table.names, matched, variables, optional, line)
    taken |= set(matched.values())
    unused = [name for column, name in enumerate(table.names) if column not in taken and name]
    if not time and unused:
        _refuse_doubtful_time(reading, table, matched, unused)
    if unused:
        reading.notes.append(f"not used: {listing(unused, 10)}")

    stamps = read_times(reading, table, time, numbers_count=not layout.source) if time else None
    found = read_values(reading, table, layout, list(matched.values()))
    own_names = dict(zip(matched, found.names, strict=True))
    found = replace(found, names=list(matched))
    if stamps is not None:
        return replace(_stamped(table, stamps, found, table.lines), own_names=own_names)
    rows = _row_numbers(reading, table)
    values, lines = np.full((rows[-1] + 1, len(matched)), np.nan), np.zeros(rows[-1] + 1, dtype=np.int64)
    values[rows], lines[rows] = found.values, table.lines
    counts = Stamps(np.arange(len(values))[None], counts=True)
    if found.flagged is not None:
        flagged = np.full_like(values, np.nan)
        flagged[rows] = found.flagged
        found = replace(found, flagged=flagged)
    return replace(_stamped(table, counts, replace(found, values=values), lines), numbered=True, own_names=own_names)


def _counts_rows(table: Table) -> bool:
    return any(table.column(0) == [str(row + first) for row in range(len(table.rows))] for first in (0, 1))


def _refuse_doubtful_time(reading: Reading, table: Table, matched: dict[str, int], unused: list[str]) -> None:
    """With columns t and temp, the variable T is more likely in the second."""
    for variable, column in matched.items():
        name = table.names[column]
        if name != variable and column == 0 and role_of(name) in TIME_ROLES and reading.options.columns is None:
            raise reading.error(
                f"the column {name} may be the time or the variable {variable}; set {reading.setting('time')} "
                f"or {reading.setting('columns')}",
                table.header_line,
            )
    if table.names[0] in unused and _runs_like_a_time(table.column(0)):
        raise reading.error(
            f"the first column, {table.names[0]}, runs like a time, but not evenly upwards; name it in "
            f"{reading.setting('time')} if it is one, or else remove it",
            table.header_line,
        )


def _runs_like_a_time(cells: list[str]) -> bool:
    """Whether cells could be times that the rows' own numbers would misplace: backwards, or with gaps."""
    if len(cells) < 4:
        return False
    steps = np.diff(np.array([number(cell) for cell in cells], dtype=float))
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    multiples = steps / abs(steps).min()
    return bool(
        np.allclose(multiples, np.round(multiples), atol=1e-3, rtol=0) and not np.allclose(multiples, 1, atol=1e-3)
    )


def _row_numbers(reading: Reading, table: Table) -> Ints:
    """Each row's time where no column gives it. A row of empty cells takes a turn, and so leaves a gap."""
    reading.notes.append("there is no time column, so the rows count 0, 1, 2 and so on")
    words = declared_missing(reading)[0]
    key = reading.setting("missing")
    gaps = sorted(line for line, has_cells in table.blank_lines.items() if has_cells or len(table.names) == 1)
    if (bare := [line for line in gaps if not table.blank_lines[line]]) and not words:
        raise reading.error(
            "in a table of one column and no time, a blank line may be a missing observation, which moves the later "
            f"ones on; set {key}: NA if blank lines are missing values, or else remove them",
            bare[0],
        )
    if gaps:
        reading.notes.append(
            f"read {counted(len(gaps), 'empty row')} (line {listing(gaps, 5)}) as missing observations"
        )
    if set(table.rows[0]) == {"-"} and "-" not in words and reading.options.rows is None:
        raise reading.row_error(
            f'the dashes may be units, or a missing observation; set {key}: "-" if they are one', table.lines[0]
        )
    if skipped := sorted(table.blank_lines.keys() - set(gaps)):
        reading.notes.append(f"skipped {counted(len(skipped), 'blank line')} (line {listing(skipped, 5)})")
    return np.arange(len(table.rows)) + np.searchsorted(gaps, table.lines)
