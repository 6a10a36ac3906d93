"""Which columns of a table tell the time."""

import re
from collections.abc import Collection, Mapping

from dada_cli.observations.names import TIME_ROLES, Names, choices, loose, role_of
from dada_cli.observations.reading import Reading
from dada_cli.observations.tables.dates import CLOCK, is_date
from dada_cli.observations.tables.numbers import is_number
from dada_cli.observations.tables.table import Table

TimeColumns = dict[str, int]  # from a role, such as "date" or "month", to its column

PARTS = ("year", "month", "day", "hour", "minute")
RANGES = {
    "year": (0, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "day of year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
}
_GIVEN_ROLES = {"date": "date", "time_of_day": "clock", "day_of_year": "day of year"} | {part: part for part in PARTS}
PACKED_CLOCK = re.compile(r"([01]?\d|2[0-4])??:?([0-5]\d|^0)(?::00)?(?: ?(?:UTC|GMT|Z))?", re.I)  # 09:30, 930, 0930 UTC
_CLOCK_NAME = re.compile(r"(?:hour|hr|hh|hhmm|hora|heure|uur|stunde|time|zeit|tijd|klo)(?![a-z])", re.I)
_PACKED_DAY = re.compile(r"(?:1[6-9]|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_BEGINS = re.compile(r"begin|start|from|von", re.I)


def time_columns(reading: Reading, table: Table, taken: Collection[int], guess_years: bool) -> TimeColumns:
    """The columns of the time; none if the table has none. Columns in `taken` are known to hold data."""
    if reading.options.time is not None:
        return _named_columns(reading, table)
    free = [column for column in range(len(table.names)) if column not in taken]
    roles: TimeColumns = {}
    for column in free:
        if (role := role_of(table.names[column])) in TIME_ROLES and role is not None:
            roles.setdefault(role, column)
    if "year" in roles and "month" not in roles and roles.get("day") == roles["year"] + 2:
        between = roles["year"] + 1
        if between in free and loose(table.names[between]) in ("m", "mn", "mth"):  # elsewhere a mean or a minimum
            roles["month"] = between
    dated = [column for column in free[:200] if _mostly_dates(table.sample(column))]
    if "year" in roles and {"month", "day"} <= roles.keys() and roles["day"] not in dated and "date" not in roles:
        dated = []
    named = [column for column in dated if role_of(table.names[column]) in TIME_ROLES]
    if len(named or dated) > 1 and roles.get("date") not in dated:
        plain = [
            column for column in dated if ":" not in table.sample(column)[0]
        ]  # the day that an interval stands for
        raise reading.error(
            f"several columns hold dates ({choices(table.names, dated)}); "
            f"name one, as in {reading.setting('time')}: {choices(table.names, (plain or dated)[:1])}",
            table.header_line,
        )
    if dated or ("date" in roles and table.sample(roles["date"])):
        date = roles["date"] if roles.get("date") in dated or not dated else (named or dated)[0]
        clock = next((column for column in free[:200] if _all_clocks(table.sample(column))), None)
        if clock is None and "minute" not in roles:
            clock = _packed_clock(table, free, [date])
        if clock is not None:
            return {"date": date, "clock": clock}
        return {"date": date} | {part: roles[part] for part in PARTS[3:] if part in roles}
    if "year" in roles:
        parts = _date_parts(table, roles)
        day = {role: column for role, column in parts.items() if role != "hour"}
        lacks_clock = day.keys() & {"day", "day of year"} and "minute" not in day
        clock = _packed_clock(table, free, day.values()) if lacks_clock else None
        return parts if clock is None else day | {"clock": clock}
    if guess_years and "time" not in roles and (packed := _packed_dates(table, free)) is not None:
        return {"date": packed}
    for role in ("time", "step", "day", "hour", "month"):
        if role in roles and not (roles[role] > 0 and _may_be_temperature(table.names[roles[role]], guess_years)):
            return {"time": roles[role]}
    if not guess_years:
        return {}
    return (_by_position(table) if free[:1] == [0] else {}) or _unnamed_days(table, free)


def _unnamed_days(table: Table, free: list[int]) -> TimeColumns:
    """The one column of dates like 20220718, wherever it stands. A station's number doesn't vary."""
    samples = {column: set(table.sample(column)) for column in free[:200]}
    found = [column for column, cells in samples.items() if len(cells) > 1 and all(map(_PACKED_DAY.fullmatch, cells))]
    return {"date": found[0]} if len(found) == 1 else {}


def _packed_clock(table: Table, free: list[int], day: Collection[int]) -> int | None:
    """A column named like the hour, with times like 0930. Unless it is the hour, it must tell a day's rows apart."""
    for column in free[:200]:
        if column not in day and _CLOCK_NAME.match(table.names[column]) and _all_packed_clocks(table, column):
            days = {tuple(row[part] for part in day) for row in table.rows}
            return column if len(days) < len(table.rows) or role_of(table.names[column]) == "hour" else None
    return None


def _all_packed_clocks(table: Table, column: int) -> bool:
    cells = set(table.column(column)[:200])
    return all(map(PACKED_CLOCK.fullmatch, cells)) and any(len(cell) > 2 for cell in cells)


def _packed_dates(table: Table, free: list[int]) -> int | None:
    """The one column of dates like 20220718 whose name speaks of a date; of two, the one that says it is the start."""
    named = [column for column in free[:200] if re.search("date|datum|fecha|aaaamm", table.names[column], re.I)]
    packed = [
        column
        for column in named
        if (cells := table.sample(column)) and all(re.fullmatch(r"[12]\d{3}[01]\d(\d\d){0,3}", cell) for cell in cells)
    ]
    found = packed if len(packed) == 1 else [column for column in packed if _BEGINS.search(table.names[column])]
    return found[0] if len(found) == 1 else None


def _may_be_temperature(name: str, in_record: bool) -> bool:
    return loose(name) == "t" and (in_record or name.startswith("T"))


def _mostly_dates(cells: list[str]) -> bool:
    return 2 * sum(map(is_date, cells)) > len(cells)


def _all_clocks(cells: list[str]) -> bool:
    return bool(cells) and all(CLOCK.fullmatch(cell) for cell in cells)


def _named_columns(reading: Reading, table: Table) -> TimeColumns:
    given = reading.options.time
    if isinstance(given, Mapping):
        return _columns_by_role(reading, table, given)
    wanted = [given] if isinstance(given, str) else list(given or ())
    names = Names(table.names)
    columns = [names.one(reading, name, "time", table.header_line) for name in wanted]
    roles = [role_of(table.names[column]) for column in columns]
    if not 1 <= len(columns) <= len(PARTS):
        raise reading.error(f"{reading.setting('time')} must name one column, or those of {', '.join(PARTS)}")
    if len(columns) == 1:
        return {roles[0] if roles[0] in ("year", "date") else "time": columns[0]}
    if roles[0] == "date" or _mostly_dates(table.sample(columns[0])):
        is_clock = _all_clocks(table.sample(columns[1])) or _all_packed_clocks(table, columns[1])
        rest = ("clock",) if is_clock else PARTS[3:]
        return dict(zip(("date", *rest), columns, strict=False))
    if set(roles) in (set(PARTS[: len(roles)]), {"year", "day of year"}):
        return dict(zip(map(str, roles), columns, strict=True))
    return dict(zip(PARTS, columns, strict=False))


def _columns_by_role(reading: Reading, table: Table, given: Mapping[str, str]) -> TimeColumns:
    days = (("date",), ("year", "month", "day"), ("year", "day_of_year"))
    forms = [("year",), ("year", "month")]
    forms += [day + clock for day in days for clock in ((), ("time_of_day",), ("hour",), ("hour", "minute"))]
    form = next((form for form in forms if set(form) == set(given)), None)
    if form is None:
        raise reading.error(
            f"{reading.setting('time')} must give date; or year, perhaps with month and day, or with day_of_year; and "
            "for days perhaps time_of_day, or hour and minute. For example: {year: Year, day_of_year: Day}"
        )
    names = Names(table.names)
    return {_GIVEN_ROLES[role]: names.one(reading, given[role], "time", table.header_line) for role in form}


def _date_parts(table: Table, roles: TimeColumns) -> TimeColumns:
    """The year, and as many finer parts as follow on from it."""
    if "month" in roles and table.names[roles["month"]].lower() == "mm" and not _within(table, roles["month"], 1, 12):
        roles = {"year": roles["year"]}  # millimetres
    if "day" in roles and not roles.keys() & {"month", "day of year"} and _counts_days_of_years(table, roles):
        roles = {"day of year" if role == "day" else role: column for role, column in roles.items()}
    if "day of year" in roles and "day" not in roles:
        return {part: roles[part] for part in ("year", "day of year", *PARTS[3:]) if part in roles}
    depth = next((depth for depth, part in enumerate(PARTS) if part not in roles), len(PARTS))
    return {part: roles[part] for part in PARTS[:depth]}


def _counts_days_of_years(table: Table, roles: TimeColumns) -> bool:
    """With no month, days that run past 31 within a year are days of the year."""
    repeats = 2 * len(set(table.column(roles["year"]))) < len(table.rows)
    return repeats and _within(table, roles["day"], 1, 366) and not _within(table, roles["day"], 1, 31)


def _within(table: Table, column: int, low: int, high: int) -> bool:
    cells = [cell.removesuffix(".0") for cell in table.sample(column)]
    return bool(cells) and all(cell.isdecimal() and len(cell) < 12 and low <= int(cell) <= high for cell in cells)


def _by_position(table: Table) -> TimeColumns:
    """A first column of years or packed dates, followed by month and day for as long as the times repeat."""
    cells = table.sample(0)
    if not cells or not all(is_number(cell) and cell[:1] in "12" for cell in cells):
        return {}
    if {len(cell.replace(",", ".").partition(".")[0]) for cell in cells} not in ({4}, {6}, {8}, {10}):
        return {}
    found = {"year": 0}
    for column, part in enumerate(PARTS[1:4], 1):
        repeats = 3 * len({tuple(row[:column]) for row in table.rows}) <= 2 * len(table.rows)
        if not (repeats and column < len(table.names) - 1 and _within(table, column, *RANGES[part])):
            break
        found[part] = column
    return found if len(found) > 1 else {"time": 0}
