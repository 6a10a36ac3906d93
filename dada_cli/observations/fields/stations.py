"""A network of stations from a table: wide, with a column for each, or long, with a row for each station and time."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.errors import InputError
from dada_cli.observations.fields.sites import UNNAMED, Sites
from dada_cli.observations.names import TIME_ROLES, Names, choices, loose, role_of
from dada_cli.observations.netcdf.places import inside_selection, is_place, selected_region
from dada_cli.observations.reading import Reading, counted, listing
from dada_cli.observations.record import ReadOptions
from dada_cli.observations.series.place import distance, station_key
from dada_cli.observations.series.stamped import Stamped
from dada_cli.observations.series.units import scaled_unit, unit_in_name
from dada_cli.observations.sources.files import kind_of, unpacked
from dada_cli.observations.tables.columns import candidates, read_values, select_rows
from dada_cli.observations.tables.ecmwf import with_ecmwf_totals
from dada_cli.observations.tables.layouts import Layout
from dada_cli.observations.tables.places import coordinate_columns, coordinates, station_columns
from dada_cli.observations.tables.series import by_water_year, table_in
from dada_cli.observations.tables.table import Table
from dada_cli.observations.tables.time_columns import time_columns
from dada_cli.observations.tables.times import read_times

_FURTHEST_MOVE = 10  # km; rows of one name that lie further apart are of two stations
_TITLE_HEADINGS = {"name", "stationname", "staname", "sitename"}
_EXAMPLE = "a table with a row for each station: its name as in the data, lat and lon"


@dataclass(frozen=True)
class Catalogue:
    """A table that says where stations are. `columns` are those of its latitudes and longitudes."""

    reading: Reading
    table: Table
    columns: list[int]

    def rows_of(self, names: list[str]) -> list[list[int]]:
        """Each name's rows, by the column that knows the most of them. A spreadsheet may have made numbers of them."""
        best: list[list[int]] = [[] for _ in names]
        for column in (each for each in range(len(self.table.names)) if each not in self.columns):
            exact = defaultdict(list)
            alike = defaultdict(list)
            for row, cell in enumerate(self.table.column(column)):
                exact[cell].append(row)
                alike[station_key(cell)].append(row)
            rows = [exact.get(name) or alike.get(station_key(name)) or alike[_without_unit(name)] for name in names]
            if rows.count([]) < best.count([]):
                best = rows
        return best

    def titles(self, names: list[str]) -> dict[str, str]:
        """What a column of names calls each station, where the data know it by something else."""
        headings = [re.sub(r"[\W_]", "", heading).casefold() for heading in self.table.names]
        columns = [column for column, heading in enumerate(headings) if heading in _TITLE_HEADINGS]
        if not columns:
            return {}
        cells = self.table.column(columns[0])
        found = {name: cells[rows[-1]].strip() for name, rows in zip(names, self.rows_of(names), strict=True) if rows}
        return {name: title for name, title in found.items() if title and station_key(title) != station_key(name)}

    def locate(self, reading: Reading, names: list[str]) -> tuple[Floats, Floats]:
        found = self.rows_of(names)
        places = np.full((len(names), 2), np.nan)
        used = sorted({row for rows in found for row in rows})
        points = {}
        if used:
            own = replace(self.reading, notes=reading.notes)
            points = dict(zip(used, map(tuple, coordinates(own, self.table.only(used)).tolist()), strict=True))
        for station, rows in enumerate(found):
            if not (rows := [row for row in rows if not np.isnan(points[row]).any()]):
                continue
            places[station] = points[rows[-1]]
            if far := [row for row in rows if distance(points[row], points[rows[-1]]) > _FURTHEST_MOVE]:
                raise self.reading.error(
                    f"{names[station]} names two stations, here and on line {self.table.lines[far[0]]}, "
                    f"{distance(points[far[0]], points[rows[-1]]):,.0f} km apart. Give each its own name or number, "
                    f"in {reading.setting('file')} and in any {reading.setting('sites')}",
                    self.table.lines[rows[-1]],
                )
        if lost := [name for name, place in zip(names, places, strict=True) if not (abs(place) <= [90, 360]).all()]:
            raise reading.error(
                f"{self.reading.path.name} has no latitude and longitude, in degrees, for "
                f"{counted(len(lost), 'station')} ({listing(lost, 10)}); add them there, or leave those "
                f"stations out of the data or of {reading.setting('columns')}"
            )
        return places[:, 0], places[:, 1]


@contextmanager
def _without_keys(reading: Reading) -> Iterator[None]:
    """The table of sites has no reading keys of its own, so a remedy that names one is replaced."""
    try:
        yield
    except InputError as error:
        if f"{reading.setting('sites')}." not in str(error):
            raise
        cause = re.split(r"; |\. If ", str(error))[0]
        raise InputError(f"{cause}; correct it. {reading.setting('sites')} must be {_EXAMPLE}, in degrees") from None


def read_catalogue(reading: Reading, path: Path) -> Catalogue:
    for own, local in unpacked(Reading(path, ReadOptions(), reading.setting("sites"))):
        if (kind := kind_of(own, local)) != "netcdf":
            with _without_keys(reading):
                table = table_in(own, local, kind, ("lat", "lon"))[0]
            if columns := coordinate_columns(table):
                return Catalogue(own, table, columns)
    raise reading.error(f"{reading.setting('sites')} names {path}, which has no columns lat and lon; give {_EXAMPLE}")


def read_stations(reading: Reading, table: Table, layout: Layout, given: Catalogue | None) -> tuple[Stamped, Sites]:
    """Without a catalogue, a long table must hold its stations' places itself."""
    table = by_water_year(reading, table, layout)
    catalogue = given or Catalogue(reading, table, coordinate_columns(table))
    if not catalogue.columns:
        raise reading.error(f"has stations without coordinates; set {reading.setting('sites')} to {_EXAMPLE}")
    select = reading.options.select or {}
    place = {label: value for label, value in select.items() if is_place(label, value)}
    by_label = replace(reading.options, select={label: select[label] for label in select.keys() - place.keys()})
    table = select_rows(replace(reading, options=by_label), table, range(len(table.names)))

    wanted = [Names(table.names).one(reading, name, "columns") for name in reading.options.columns or ()]
    found = given.rows_of(table.names) if given else []
    named = [column for column, rows in enumerate(found) if rows and not role_of(table.names[column])]
    station = None if len(named) > 1 else _station_column(reading, table, catalogue, given is None)
    taken = {*wanted, *named} if station is None else {*wanted, station}
    if not (time := time_columns(reading, table, taken, guess_years=True)):
        raise reading.error(
            f"no column holds dates or years; name the time in {reading.setting('time')}, from: "
            f"{listing(table.names, 10)}"
        )
    stamps = replace(read_times(reading, table, time, numbers_count=False), reports=layout.reports)
    if station is not None and layout.main_column is not None:
        wanted = wanted or [layout.main_column]
    columns = wanted or [column for column in candidates(table, set(time.values())) if column != station]
    if station is None:
        if not (names := [table.names[column] for column in columns]):
            raise reading.error(f"has no column of values beside the time; check {reading.setting('columns')}")
        if len({unit_in_name(name) for name in names}) > 1:
            raise reading.error("has stations in different units, by its header; convert them to one")
        _refuse_repeated_names(reading, table, names)
        read = read_values(reading, table, layout, columns, UNNAMED)  # as one series, whose codes are judged together
        count = len(names)
        rows = Stamped(stamps, read.values.reshape(-1, count), table.lines, read.names * count, read.units * count)
        if read.flagged is not None:
            rows = replace(rows, flagged=read.flagged.reshape(-1, count))
    else:
        if len(columns) != 1:
            raise reading.error(
                f"has a row for each station and time, so one column holds the values; choose it with "
                f"{reading.setting('columns')} from: {choices(table.names, columns or None)}"
            )
        read = read_values(reading, table, layout, columns)
        rows = Stamped(stamps, read.values, table.lines, read.names, read.units, flagged=read.flagged)
        rows = with_ecmwf_totals(table, rows)
        names, stations = _stations_of_rows(table.column(station), catalogue if given else None)
        if given is None:
            catalogue = _own_catalogue(reading, table, station)

    with _without_keys(reading):
        lat, lon = catalogue.locate(reading, names)
    if station is not None:
        rows = _widened(reading, rows, names, stations)
    inside: Bools = inside_selection(reading, lat, lon, place, selected_region(reading, place), "station")
    count = int(inside.sum())
    labels = {"station": np.array(names, dtype=object)[inside]}
    rows = rows.of_columns(np.flatnonzero(inside))
    titles = catalogue.titles(names)
    return rows, Sites(("station",), lat[inside], lon[inside], np.arange(count), np.ones(count), labels, titles)


def _without_unit(name: str) -> str:
    """The key of a column like "Oslo (°C)". Other words in brackets are part of the name."""
    match = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]", name)
    return station_key(match[1] if match and scaled_unit(match[2])[0] else name)


def _own_catalogue(reading: Reading, table: Table, station: int) -> Catalogue:
    """A long table's distinct stations and places."""
    columns = [station, *coordinate_columns(table)]
    distinct = {tuple(row[column] for column in columns): index for index, row in enumerate(table.rows)}
    names = [table.names[column] for column in columns]
    lines = table.lines[list(distinct.values())]
    return Catalogue(reading, replace(table, names=names, rows=list(map(list, distinct)), lines=lines), [1, 2])


def _refuse_repeated_names(reading: Reading, table: Table, names: list[str]) -> None:
    if repeated := [name for name, count in Counter(" ".join(name.split()) for name in names).items() if count > 1]:
        raise reading.error(
            f"several columns are named {repeated[0]}; give each station its own name, here and in "
            f"{reading.setting('sites')}",
            table.header_line,
        )


def _station_column(reading: Reading, table: Table, catalogue: Catalogue, is_own: bool) -> int:
    """Of a long table: a column most of whose labels the catalogue knows. Numbers go first, since names recur."""
    columns = [each for each in range(min(len(table.names), 50)) if role_of(table.names[each]) not in TIME_ROLES]
    ids = [each for each in columns if loose(table.names[each]) == "id"]
    labelled = station_columns(table) + [each for each in ids if len(set(table.column(each))) < len(table.rows)]
    labelled.sort(key=lambda column: not re.fullmatch(r"\S*\d\S*", table.rows[0][column]))
    for column in labelled or (ids if is_own else columns):
        labels = list(dict.fromkeys(table.sample(column)))
        if is_own or 2 * catalogue.rows_of(labels).count([]) < len(labels):
            return column
    raise reading.error(
        f"names no stations that {catalogue.reading.path.name} has, in its header ({listing(table.names, 5)}) or in a "
        f"column called station; set {reading.setting('sites')} to {_EXAMPLE}, or give the header's line in "
        f"{reading.setting('header')}"
    )


def _stations_of_rows(cells: list[str], catalogue: Catalogue | None) -> tuple[list[str], Ints]:
    """The stations' names, and each row's station. Spellings of one name are one, unless the catalogue parts them."""
    spellings = sorted(set(cells))
    rows = catalogue.rows_of(spellings) if catalogue else [[] for _ in spellings]
    stations = defaultdict(list)
    for spelling, own in zip(spellings, rows, strict=True):
        stations[station_key(spelling), *own].append(spelling)
    position = {spelling: index for index, alike in enumerate(stations.values()) for spelling in alike}
    return [alike[0] for alike in stations.values()], np.array([position[cell] for cell in cells])


def _widened(reading: Reading, rows: Stamped, names: list[str], stations: Ints) -> Stamped:
    """From a row for each station and time to a column for each station."""
    _, firsts, times = np.unique(rows.stamps.parts, axis=1, return_index=True, return_inverse=True)

    def spread(values: Floats) -> Floats:
        wide = np.full((len(firsts), len(names)), np.nan)
        seen = ~np.isnan(values)
        wide[times[seen], stations[seen]] = values[seen]
        return wide

    values = rows.values[:, 0]
    wide = spread(values)
    if len(clashes := np.flatnonzero(~np.isnan(values) & (wide[times, stations] != values))):
        row = int(clashes[0])
        raise reading.error(
            f"{names[stations[row]]} has two different values for {rows.stamps.text(row)}. Remove one; or, if two "
            "stations share that name, give each its own; or, if the table holds several variables, choose one with "
            f"{reading.setting('select')}",
            int(rows.lines[row]),
        )
    flagged = None if rows.flagged is None else spread(rows.flagged[:, 0])
    count = len(names)
    return replace(rows.only(firsts), values=wide, names=rows.names * count, units=rows.units * count, flagged=flagged)
