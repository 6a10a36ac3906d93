"""The columns and the text that say where a table's rows were measured."""

import re
from collections.abc import Collection

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.observations.names import loose, role_of
from dada_cli.observations.reading import Reading, quoted
from dada_cli.observations.series.place import Place
from dada_cli.observations.tables.layouts import GHCN_STATION
from dada_cli.observations.tables.numbers import is_missing, number
from dada_cli.observations.tables.table import Table

_STATION_NAME = re.compile(r"(?:\w+_)?(?:station|site)[_.]?(?:id|name|no|nr|number|code)")
_AXES = {"NS": "lat(?:itude)?", "EW": "(?:lon|long|lng|longitude)"}
_SUFFIX = r"(?:[_.]?(?:°|deg(?:rees)?|dd|dec))?(?:[_.]?(?:[nsew]|north|south|east|west))?"
_OPPOSITE = {"NS": r"(?<![a-z])(?:s|south)(?![a-z])", "EW": r"(?<![a-z])(?:w|west)(?![a-z])"}
_WEST_IN_PROSE = re.compile(
    r"longitudes?\b[^\d.;]{0,30}(?:degrees? west|°\s?w\b|positive (?:to the )?west|west positive)"
)
_ANGLE = re.compile(
    r"(?P<before>[NSEW]?) ?(?P<sign>[-+−]?)(?P<degrees>\d+(?:[.,]\d*)?|[.,]\d+)(?:[°º: ] ?"
    r"(?:(?P<minutes>\d\d?(?:[.,]\d+)?)(?:['′: ] ?(?:(?P<seconds>\d\d?(?:[.,]\d+)?)(?:\"|″|'')?)?)?)?)?"
    r" ?(?P<after>[NSEW]?)"
)
_STATION_IN_PROSE = re.compile(
    r"(?:station|site|location|messstelle)(?:[ _]?(?:name|id|number|no\.?|code))?(?: *[:=]+ *| +(?=\w*\d))([^,;:]+)",
    re.I,
)
_PLACE_IN_TITLE = re.compile(r"[^:=]+\) at ((?:the )?[A-Z][\w' .-]{2,60})")  # after a quantity and its unit
_KNMI_STATION = re.compile(r"(\d+):?(?:\s+-?\d+\.\d+){3}\s+(\D.*)")  # its number, longitude, latitude, height and name
_NUMBER_IN_PROSE = re.compile(r"\b(?:sta?id|stn|(?:station|wmo)[ _]?(?:id|no\.?|number|code)) ?[:=] *(\w*\d\w*)", re.I)
_POINT_IN_PROSE = re.compile(
    r"(?:\blat(?:itude)?|coordinates)[:= ]+(-?\d+\.\d+ ?°?[NS]?)[ ,;]+(?:lon(?:gitude)?[:= ]+)?(-?\d+\.\d+ ?°?[EW]?)\b",
    re.I,
)


def station_columns(table: Table, data: Collection[int] = ()) -> list[int]:
    """The columns of the stations' numbers and names. Columns in `data` are known to hold values."""
    free = {column: loose(name) for column, name in enumerate(table.names[:200]) if column not in data}
    found = [column for column, name in free.items() if role_of(name) == "station" or _STATION_NAME.fullmatch(name)]
    first = table.rows[0][0]
    if 0 in free and 0 not in found and GHCN_STATION.fullmatch(first) and first[-2:].isdigit():
        found.insert(0, 0)
    return found + [column for column, name in free.items() if name == "name"]


def coordinate_columns(table: Table) -> list[int]:
    """Those of the latitude and the longitude, if the table has both."""
    names = [loose(name) for name in table.names[:200]]
    found = [
        next((column for column, name in enumerate(names) if re.fullmatch(axis + _SUFFIX, name)), -1)
        for axis in _AXES.values()
    ]
    return [] if -1 in found else found


def coordinates(reading: Reading, table: Table) -> Floats:
    """Degrees north and east, shaped (row, 2), and NaN where a cell is empty."""
    columns = zip(coordinate_columns(table), _AXES, strict=True)
    return np.column_stack([_degrees(reading, table, column, letters) for column, letters in columns])


def _degrees(reading: Reading, table: Table, column: int, letters: str) -> Floats:
    """A cell's own letter decides its sign. Without one, the header or the text above may count west or south."""
    name = table.names[column]
    cells = table.column(column)
    is_opposite = re.search(_OPPOSITE[letters], name.lower()) or (
        letters == "EW" and any(_WEST_IN_PROSE.search(text[:500].lower()) for text in table.prose[:200])
    )
    angles = {}
    for cell in dict.fromkeys(cells):
        angle = np.nan if is_missing(cell) else _angle(cell, letters)
        if angle is None:
            raise reading.error(
                f"{quoted(cell)} in column {name} is no angle; write it in degrees, like -12.5 or 12.5{letters[1]}",
                table.lines[cells.index(cell)],
            )
        angles[cell] = angle
    plain = [cell for cell in angles if not set(cell.upper()) & set(letters) and not np.isnan(angles[cell])]
    if is_opposite and plain:
        side = "west" if letters == "EW" else "south"
        if all(angles[cell] < 0 for cell in plain):
            raise reading.error(
                f"{name} counts degrees {side}, but its numbers are negative, which may mean {side} or its opposite; "
                f"remove the minus signs, or the word for {side}",
                table.header_line,
            )
        angles |= {cell: -angles[cell] for cell in plain}
        reading.notes.append(f"{name} counts degrees {side}, so its sign was turned")
    return np.array([angles[cell] for cell in cells])


def _angle(cell: str, letters: str) -> float | None:
    """From decimal degrees, or degrees, minutes and seconds, with a sign or one of two letters, as in 3°42'W."""
    if (plain := number(cell.replace(",", "."))) is not None:
        return plain
    match = _ANGLE.fullmatch(" ".join(cell.upper().split()))
    if not match or (letter := match["before"] + match["after"]) not in ("", *letters):
        return None
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    if max(minutes, seconds) >= 60:
        return None
    is_negative = match["sign"] in ("-", "−") or letter == letters[1]
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1)


def place_of(table: Table) -> Place:
    """Of the one station that the rows are of: from its columns, or else from the text above them."""
    first = table.rows[0]
    prose = [text[:500] for text in table.prose[:200]]
    labels = [first[column] for column in station_columns(table) if first[column]]
    if not labels:
        labels = [match[1].strip() for text in prose if (match := _STATION_IN_PROSE.match(text))]
        labels += [match[1] for text in prose if (match := _NUMBER_IN_PROSE.search(text))]
        labels += [match[1] for text in prose[:5] if (match := _PLACE_IN_TITLE.fullmatch(text.strip('", ')))]
        labels = list(dict.fromkeys(labels))
    network = ""
    if labels and GHCN_STATION.fullmatch(labels[0]):
        network = "GHCN"
    elif labels and [name.lstrip("# ") for name in table.names[:2]] == ["STN", "YYYYMMDD"]:
        network = "KNMI"
        listed = (_KNMI_STATION.fullmatch(text.strip("# ")) for text in prose)
        labels += [match[2] for match in listed if match and match[1] == labels[0]]
    cells = [first[column] for column in coordinate_columns(table)]
    if not cells and (match := _POINT_IN_PROSE.search(" ".join(prose))):
        cells = list(match.groups())
    if cells:
        lat = _angle(cells[0], "NS")
        lon = _angle(cells[1], "EW")
        if lat is not None and lon is not None:
            return Place(tuple(labels), (lat, lon), network=network)
    return Place(tuple(labels), network=network)
