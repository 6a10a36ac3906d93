"""Dates in prose, from labels such as 2022-07-18, 2022-07 and 2022."""

import calendar
import re
from collections.abc import Sequence

_LABEL = re.compile(r"(\d{1,5})(?:-(\d\d)(?:-(\d\d))?)?")


def date_range(start: str, end: str) -> str:
    """Such as "18 to 19 July 2022". What both ends share is said once."""
    first, last = _words(start), _words(end)
    if first == last:
        return " ".join(last)
    shared = 0
    while shared < len(first) - 1 and first[-1 - shared] == last[-1 - shared]:
        shared += 1
    return f"{' '.join(first[: len(first) - shared])} to {' '.join(last)}"


def month_name(month: int) -> str:
    return calendar.month_name[month]


def season_name(season: Sequence[int], dates: Sequence[str] | None = None) -> str:
    """Such as "December to February", for consecutive months in any order, or "16 April to 16 May" for `dates`."""
    if dates:
        return " to ".join(f"{int(date[3:])} {calendar.month_name[int(date[:2])]}" for date in dates)
    first = next((month for month in season if (month - 2) % 12 + 1 not in season), season[0])
    names = calendar.month_name[first], calendar.month_name[(first + len(season) - 2) % 12 + 1]
    return names[0] if len(season) == 1 else " to ".join(names)


def _words(label: str) -> list[str]:
    if not (found := _LABEL.fullmatch(label)):
        return [label]
    year, month, day = found.groups()
    words = [str(int(year))]
    if month:
        words.insert(0, calendar.month_name[int(month)])
    if day:
        words.insert(0, str(int(day)))
    return words
