"""The rows and columns of a table that were asked for, as values in their units."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dada_cli.arrays import Bools, Floats
from dada_cli.observations.names import TIME_ROLES, Names, loose, role_of
from dada_cli.observations.reading import Reading, counted, listing, pasteable, quoted
from dada_cli.observations.regions import is_region_file
from dada_cli.observations.series.codes import drop_codes
from dada_cli.observations.series.place import distance, station_key
from dada_cli.observations.series.units import canonical, rescale, scaled_unit, unit_in_name
from dada_cli.observations.tables.flags import Flags
from dada_cli.observations.tables.layouts import Layout, Meaning
from dada_cli.observations.tables.legends import Legend, legend_of
from dada_cli.observations.tables.numbers import is_missing, number
from dada_cli.observations.tables.places import coordinate_columns, place_of, station_columns
from dada_cli.observations.tables.recognition import codes_in_prose, with_stated_factor
from dada_cli.observations.tables.splitting import Merged, spread
from dada_cli.observations.tables.table import Table

_FLAG = re.compile(r"q[ _].+|.+[ _]attributes|(?:.+[ _])?(?:flag|quality|qc)|eor", re.I)
_UNIT_COLUMNS = ("unit", "units", "uom", "einheit", "eenheid", "unité", "unidad")
_DEPTHS = ("mm", "mm/day", "cm", "in")
_STARTS_AS_NUMBER = re.compile(r"[-+−<>~$€£( ]*[.,]?\d|=[^=]")
_FURTHEST_MOVE = 50  # km; rows of one name that lie further apart are of two stations
_LONGEST_DRY_CODE = 28  # rows
_LEAST_PRESSURE = 200  # hPa; no station has less


@dataclass(frozen=True)
class Values:
    values: Floats  # (row, column)
    names: list[str]
    units: list[str | None]  # as the file states them
    flagged: Floats | None = None  # as in `Stamped`
    descriptions: Mapping[str, str] = field(default_factory=dict)  # likewise


def select_rows(reading: Reading, table: Table, data: Collection[int]) -> Table:
    """The rows that the options select. They must be those of one station. Columns in `data` name no station."""
    names = station_columns(table, data)
    key = reading.setting("select")
    for column in names:
        table = _filled_down(table, column)
    for name, wanted in (reading.options.select or {}).items():
        if name == "region" and is_region_file(wanted):
            raise reading.error(f"is a table, which has no mean over a polygon; remove {key}.region, or give a grid")
        if name.lower() == "station" and names:
            columns = names
        else:
            columns = [Names(table.names).one(reading, name, "select", table.header_line)]
        cells = {row[column] for row in table.rows for column in columns}
        same = {cell for cell in cells if _is_same(cell, str(wanted))}
        if not same:
            raise reading.error(
                f"no row has {name} {quoted(wanted)}; set {key}.{name} to one of "
                f"{listing(map(pasteable, sorted(cells)))}"
            )
        table = table.only([i for i, row in enumerate(table.rows) if any(row[column] in same for column in columns)])
        reading.notes.append(f"selected the {counted(len(table.rows), 'row')} with {name} {wanted}")
    if names:
        _require_one_station(reading, table, names)
    return table


def _require_one_station(reading: Reading, table: Table, columns: list[int]) -> None:
    """A station may change its name and keep its number. Two that share a name differ in number, or in place."""
    ids = [column for column, name in enumerate(table.names[:200]) if loose(name) == "id"]
    numbered = [column for column in columns + ids if re.fullmatch(r"\S*\d\S*", table.rows[0][column])]
    numbered = [column for column in numbered if column in columns or len(set(table.column(column))) < len(table.rows)]
    column = (numbered or columns)[0]
    cells = table.column(column)
    found = list({station_key(cell): cell for cell in dict.fromkeys(cells) if cell}.values())
    if len(found) == 1 and not numbered and (axes := coordinate_columns(table)):
        rows = {(row[axes[0]], row[axes[1]]): index for index, row in enumerate(table.rows)}
        points = {row: point for row in rows.values() if (point := place_of(table.only([row])).point)}
        first = next(iter(points), 0)
        if far := [row for row, point in points.items() if distance(point, points[first]) > _FURTHEST_MOVE]:
            column = max(axes, key=lambda axis: table.rows[first][axis] != table.rows[far[0]][axis])
            cells = table.column(column)
            found = [cells[first], cells[far[0]]]
    if len(found) > 1:
        raise reading.error(
            f"holds {len(found)} stations ({listing(found, 20)}); choose one, as in {reading.setting('select')}: "
            f"{{{table.names[column]}: {pasteable(found[0])}}}",
            table.lines[cells.index(found[1])],
        )


def _filled_down(table: Table, column: int) -> Table:
    """A station that is named only on its first row, as a merged cell is in a CSV file, holds for the rest."""
    cells = table.column(column)
    if all(cells) or not cells[0]:
        return table
    rows, latest = [], ""
    for row in table.rows:
        latest = row[column] or latest
        rows.append([*row[:column], latest, *row[column + 1 :]])
    return replace(table, rows=rows)


def _is_same(cell: str, wanted: str) -> bool:
    return station_key(cell) == station_key(wanted) or (number(cell) is not None and number(cell) == number(wanted))


def candidates(table: Table, time: Collection[int]) -> list[int]:
    """The columns that may hold the series: not the time, a station's details, flags, row numbers, text or blanks."""
    rest = [column for column in range(len(table.names)) if column not in time and not is_row_label(table, column)]
    plain = [column for column in rest if _may_name_values(table.names[column])]
    rows = [*spread(table.rows, 40), *table.rows]  # a column that starts late is found without reading up to there
    numeric = [column for column in plain if any(_STARTS_AS_NUMBER.match(row[column]) for row in rows)]
    return numeric or [column for column in plain if not all(is_missing(row[column]) for row in table.rows)] or plain


def _may_name_values(name: str) -> bool:
    """Short names of parts of a date are also those of quantities: mm, T, DD."""
    role = role_of(name)
    return (role is None or (role in TIME_ROLES and len(loose(name)) <= 2)) and not _FLAG.fullmatch(name)


def is_row_label(table: Table, column: int) -> bool:
    """Whether a column is the unnamed index that pandas and R write first."""
    unnamed = column == 0 and table.names[0].lower() in ("", "unnamed: 0")
    return unnamed and all(cell.isdecimal() for cell in table.sample(0))


def read_values(reading: Reading, table: Table, layout: Layout, columns: list[int], name: str | None = None) -> Values:
    """With `name`, the columns are parts of one series of that name, as the months of a year are."""
    names = [table.names[column] for column in columns]
    if table.header_line is None and len(columns) == 1 and layout.series_name:
        names = [layout.series_name]
    meanings = [_meaning(layout, table.names[column]) for column in columns]
    if layout.element_column is not None and columns == [layout.main_column]:
        names = [_one_element(reading, table, layout.element_column)]
        meanings = [_meaning(layout, names[0])]
    if (name or len(columns) == 1) and meanings[0].unit is None:
        meanings[0] = _unit_beside(reading, table, columns) or meanings[0]
    if layout.has_groups:
        _refuse_groups(reading, table, layout, columns)
    with_flags = [column for column, meaning in zip(columns, meanings, strict=True) if meaning.suspect]
    plain = _without_flags(table, with_flags)
    for column, meaning in zip(columns, meanings, strict=True):
        plain = _without_words(reading, plain, column, meaning)
    values = plain.numbers(reading, columns)
    values[np.isin(values, layout.missing)] = np.nan
    suspect = _damaged(reading, table, columns, values)
    flags = Flags(table, layout)
    for index, (column, meaning) in enumerate(zip(columns, meanings, strict=True)):
        if meaning.codes:
            codes = listing(f"{code:g}" for code in meaning.codes)
            found = np.isin(values[:, index], meaning.codes)
            _leave_out(reading, values[:, index], found, f"the source's codes in {names[index]} ({codes})")
        if (absent := flags.absent(column)) is not None:
            _leave_out(reading, values[:, index], absent, f"numbers in {names[index]} that are flagged as unreported")
        if (doubted := flags.suspect(column, meaning)) is not None:
            suspect[:, index] |= doubted
        if (incomplete := flags.incomplete(column)) is not None and incomplete[0].any():
            rows, reason = incomplete
            suspect[:, index] |= rows
            reading.notes.append(f"{names[index]} is suspect where it is {reason} ({counted(int(rows.sum()), 'time')})")
    if name:
        values = values.reshape(-1, 1)
        names = [name]
        meanings = meanings[:1]
    drop_codes(reading, values, names, codes_in_prose(table))
    others = _other_series(table, columns, are_one=len(names) == 1) if table.prose else []
    units = []
    descriptions = {}
    is_alone = len(names) == 1 and all(role_of(each.rpartition("/")[2]) for each in others)  # as 月/Month has one
    for series, own, meaning in zip(values.T, names, meanings, strict=True):
        stated = with_stated_factor(reading, table, layout, meaning, series, own, [o for o in others if o != own])
        legend = Legend()
        if table.prose and reading.options.layout != "none":
            legend = legend_of(table, own, is_only_series=is_alone)
        if legend.words:
            descriptions[own] = legend.words
        if legend.unit and stated.unit is None and stated.factor == 1:
            stated = replace(stated, unit=legend.unit)
        units.append(_convert(reading, series, own, stated))
    suspect = suspect.reshape(values.shape) & ~np.isnan(values)
    if not suspect.any():
        return Values(values, names, units, None, descriptions)
    if reading.options.suspect == "keep":
        reading.notes.append(f"kept {counted(int(suspect.sum()), 'value')} flagged as suspect")
        return Values(values, names, units, None, descriptions)
    return Values(np.where(suspect, np.nan, values), names, units, np.where(suspect, values, np.nan), descriptions)


def _other_series(table: Table, columns: list[int], are_one: bool) -> list[str]:
    """The names of the table's series, less those columns if they are one series. Unnamed times come first."""
    first = min(columns) if table.header_line is None else 1
    found = [column for column in candidates(table, range(first)) if not (are_one and column in columns)]
    return [table.names[column] for column in found[:200]]


def _leave_out(reading: Reading, series: Floats, found: Bools, words: str) -> None:
    if times := int(np.count_nonzero(found & ~np.isnan(series))):
        series[found] = np.nan
        reading.notes.append(f"{words} were read as missing ({counted(times, 'time')})")


def _one_element(reading: Reading, table: Table, column: int) -> str:
    found = list(dict.fromkeys(table.column(column)))
    if len(found) > 1:
        raise reading.error(
            f"holds several elements ({listing(found, 20)}); choose one, as in {reading.setting('select')}: "
            f"{{{table.names[column]}: {found[0]}}}"
        )
    return found[0]


def _damaged(reading: Reading, table: Table, columns: list[int], values: Floats) -> Bools:
    """Suspect by the look of the file: a last number that is cut short, and one that is merged over several rows.

    That may be the total of those rows. It stays in the first of them, and the others are set to NaN.
    """
    suspect = np.zeros(values.shape, dtype=bool)
    if not table.delimiter:
        merged = np.array([[isinstance(row[column], Merged) for column in columns] for row in table.rows])
        merged &= ~np.isnan(values)
        if merged.any():
            values[merged] = np.nan
            suspect[:-1] = merged[1:]
            line = table.lines[np.argmax(merged.any(axis=1))]
            reading.notes.append(f"a value that is merged over several rows, as at line {line}, is suspect")
    if table.lines[-1] == table.cut_line:
        last = max(column for column, cell in enumerate(table.rows[-1]) if cell)
        suspect[-1] |= np.array(columns) == last
    return suspect


def _meaning(layout: Layout, name: str) -> Meaning:
    unit, factor = unit_in_name(name)
    if unit:
        return Meaning(unit, factor)
    return layout.meaning_of(name)


def _unit_beside(reading: Reading, table: Table, columns: list[int]) -> Meaning | None:
    """A long table has a column of units. It is that of the values if it follows them, or if no others are there."""
    found = [column for column, name in enumerate(table.names[:200]) if loose(name) in _UNIT_COLUMNS]
    column = columns[-1] + 1 if columns[-1] + 1 in found else found[0] if len(found) == 1 else None
    if column is None:
        return None
    is_theirs = column == columns[-1] + 1 or len(columns) > 1 or loose(table.names[columns[0]]) == "value"
    if not is_theirs and set(candidates(table, found)) - set(columns):
        return None
    units = {scaled_unit(cell): cell for cell in dict.fromkeys(table.column(column)) if not is_missing(cell)}
    if not any(unit for unit, _ in units):
        return None
    if len(units) > 1:
        raise reading.error(
            f"the rows are in several units ({listing(units.values(), 10)}); choose those of one series, as in "
            f"{reading.setting('select')}: {{{table.names[column]}: {pasteable(next(iter(units.values())))}}}"
        )
    return Meaning(*next(iter(units)))


def _without_flags(table: Table, columns: list[int]) -> Table:
    """Those columns have a flag after a comma, in the same cell as the number."""
    if not columns:
        return table
    rows = [[cell.partition(",")[0] if i in columns else cell for i, cell in enumerate(row)] for row in table.rows]
    return replace(table, rows=rows)


def _without_words(reading: Reading, table: Table, column: int, meaning: Meaning) -> Table:
    """With the source's own words in a column of numbers replaced by what they stand for."""
    if not meaning.words:
        return table
    found = {cell: meaning.words[cell.lower()] for cell in table.column(column) if cell.lower() in meaning.words}
    if not found:
        return table
    read_as = listing(f"{word} as {text or 'missing'}" for word, text in found.items())
    reading.notes.append(f"the source's words in {table.names[column]} were read: {read_as}")
    rows = [[*row[:column], found.get(row[column], row[column]), *row[column + 1 :]] for row in table.rows]
    return replace(table, rows=rows)


def _refuse_groups(reading: Reading, table: Table, layout: Layout, columns: list[int]) -> None:
    for column in columns:
        name = table.names[column]
        if name.upper() not in layout.meanings and any("," in cell for cell in table.column(column)):
            raise reading.error(
                f"{name} holds several fields in each cell, and dada doesn't read it. Of {layout.source}, "
                f"{reading.setting('columns')} can name {listing(layout.meanings)}. For rain and wind, take the "
                "station's file from GHCN-Daily or the Global Summary of the Day"
            )


def _read_negative_code(reading: Reading, series: Floats, name: str, unit: str) -> None:
    """Among depths, one negative number that recurs is a code. Services that write -1 mean none, or a trace."""
    negative = series[series < 0]
    may_be_depths = not unit and (series % 1 > 0).any() and len(negative) >= max(5, len(series) / 20)
    if len(negative) < 2 or np.ptp(negative) or not (unit in _DEPTHS or may_be_depths):
        return
    code = negative[0]
    found = series == code
    times = counted(len(negative), "time")
    remedy = f"if it means missing, set {reading.setting('missing')}: [{code:g}]"
    if reading.options.suspect == "keep" and not (code == -1 and unit):
        return
    if code > -1:  # a model's or a packing's own zero
        return
    if code != -1:
        series[found] = np.nan
        reading.notes.append(f"{code:g} in {name} was read as missing ({times}): it is the only negative value")
        return
    longest = np.diff(np.flatnonzero(np.concatenate([[True], ~found, [True]]))).max() - 1
    if not unit:
        raise reading.error(
            f"-1 is the only negative value of {name} ({times}), so it may be a code; {remedy}; if it means no rain, "
            f"set {reading.setting('units')}, as to mm; and if it is a true value, {reading.setting('suspect')}: keep"
        )
    if longest >= _LONGEST_DRY_CODE and (series == 0).any() and reading.options.suspect != "keep":
        raise reading.error(
            f"-1 fills {longest:,} rows of {name} on end, so it may mean missing, or dry; {remedy}, or else "
            f"{reading.setting('suspect')}: keep to read it as 0"
        )
    series[found] = 0
    reading.notes.append(f"-1 in {name} was read as 0 ({times}), since it usually means none or a trace; {remedy}")


def _convert(reading: Reading, series: Floats, name: str, meaning: Meaning) -> str | None:
    """Scale a series in place, and return its unit if that is still the one that the file states."""
    scale = reading.options.scale
    if meaning.whole and (series % 1 > 0).any():
        if scale is None:
            raise reading.error(
                f"{name} has fractions, but this source writes whole numbers of {meaning.factor:g} {meaning.unit}; "
                f"set {reading.setting('scale')} to 1 if they were converted already, or to {meaning.factor:g}; "
                f"or, if the file is of another source, {reading.setting('layout')}: none"
            )
        meaning = Meaning()
    if meaning.lacks_thousand and (short := series < _LEAST_PRESSURE).any():
        series[short] += 1000
        reading.notes.append(f"{name} is written without its thousand, so 009.1 was read as 1009.1")
    if meaning.trace and (traces := series == -1).any():
        series[traces] = 0
        reading.notes.append(f"-1 in {name} marks a trace and was read as 0 ({counted(int(traces.sum()), 'time')})")
    _read_negative_code(reading, series, name, meaning.unit or canonical(str(reading.options.units or "")))
    factor = meaning.factor if scale is None else scale
    rescale(reading, series, name, factor)
    return meaning.unit if factor == meaning.factor else None
