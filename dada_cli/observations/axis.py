"""A regular time axis in any calendar."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.errors import InputError
from dada_cli.observations.calendars import DAY, YEAR_LENGTHS, date_of, day_number, exists

Step = Literal["count", "day", "month", "year", "other"]
Unit = Literal["count", "second", "month"]

_STEPS: dict[tuple[Unit, int], Step] = {("second", DAY): "day", ("month", 1): "month", ("month", 12): "year"}
_CONFIG_DATE = re.compile(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d))?)?Z?)?)?)?")


@dataclass(frozen=True)
class TimeAxis:
    """Row i begins at `start + i * stride`, in months or seconds since the calendar's year 0, or in plain counts.

    A count axis has no dates: asking for them is an `InputError`.
    """

    unit: Unit
    start: int
    length: int
    stride: int = 1
    calendar: str = "standard"

    @classmethod
    def counting(cls, length: int, start: int = 0) -> "TimeAxis":
        return cls("count", start, length)

    @classmethod
    def annual(cls, length: int, year: int, calendar: str = "standard") -> "TimeAxis":
        return cls("month", 12 * year, length, 12, calendar)

    @classmethod
    def monthly(cls, length: int, year: int, month: int = 1, calendar: str = "standard") -> "TimeAxis":
        return cls("month", 12 * year + month - 1, length, 1, calendar)

    @classmethod
    def daily(cls, length: int, year: int, month: int = 1, day: int = 1, calendar: str = "standard") -> "TimeAxis":
        return cls("second", DAY * int(day_number(year, month, day, calendar)), length, DAY, calendar)

    def __len__(self) -> int:
        return self.length

    @property
    def step(self) -> Step:
        return "count" if self.unit == "count" else _STEPS.get((self.unit, self.stride), "other")

    @property
    def step_text(self) -> str:
        """The step in words, such as "1 day" or "6 hours"."""
        sizes = {
            "count": {"interval": 1},
            "month": {"year": 12, "month": 1},
            "second": {"day": DAY, "hour": 3600, "minute": 60, "second": 1},
        }[self.unit]
        name, size = next((name, size) for name, size in sizes.items() if self.stride % size == 0)
        return f"{self.stride // size} {name}{'' if self.stride == size else 's'}"

    @property
    def count(self) -> Ints:
        """The times of a count axis; on an axis of dates, the row numbers."""
        return self._ticks if self.unit == "count" else np.arange(self.length)

    @property
    def year(self) -> Ints:
        return self._dates[0]

    @property
    def month(self) -> Ints:
        return self._dates[1]

    @property
    def day(self) -> Ints:
        return self._dates[2]

    @cached_property
    def phase(self) -> Floats:
        """The fraction of the year that has passed at the middle of each step. A month is a twelfth."""
        if self.unit == "month":
            return (self._ticks + self.stride / 2) % 12 / 12
        first, following = (DAY * day_number(self.year + ahead, 1, 1, self.calendar) for ahead in (0, 1))
        return (self._ticks + self.stride / 2 - first) / (following - first) % 1

    @property
    def decimal_year(self) -> Floats:
        return self.year + self.phase

    @property
    def per_year(self) -> float:
        """The mean number of steps in a year."""
        self._need_dates()
        return (12 if self.unit == "month" else DAY * YEAR_LENGTHS[self.calendar]) / self.stride

    def steps_in(self, year: int, month: int) -> int:
        """How many steps begin in that month, whether or not the record reaches it."""
        self._need_dates()
        return self._first_row_from(self._month_tick(year, month + 1)) - self._first_row_from(
            self._month_tick(year, month)
        )

    def labels(self, start: int = 0, stop: int | None = None) -> list[str]:
        """The times of rows start:stop, spelled as `locate` takes them."""
        rows = range(self.length)[start:stop]
        ticks = self.start + self.stride * np.arange(rows.start, rows.stop, dtype=np.int64)
        if self.unit == "count":
            return [str(tick) for tick in ticks.tolist()]
        if self.unit == "month":
            whole_years = self.stride % 12 == 0 and self.start % 12 == 0
            return [f"{t // 12:04d}" + ("" if whole_years else f"-{t % 12 + 1:02d}") for t in ticks.tolist()]
        parts = (part.tolist() for part in date_of(ticks // DAY, self.calendar))
        dates = [f"{year:04d}-{month:02d}-{day:02d}" for year, month, day in zip(*parts, strict=True)]
        if self.stride % DAY == 0 and self.start % DAY == 0:
            return dates
        with_seconds = self.stride % 60 or self.start % 60
        return [
            f"{date}T{second // 3600:02d}:{second // 60 % 60:02d}" + (f":{second % 60:02d}" if with_seconds else "")
            for date, second in zip(dates, (ticks % DAY).tolist(), strict=True)
        ]

    def locate(self, text: str, end: bool = False) -> int:
        """The first row of the period that `text` names or, with `end`, its last."""
        text = str(text).strip()
        begins, ends = self._period(text)
        first, last = self._first_row_from(begins), self._first_row_from(ends) - 1
        row = last if end else first
        if not 0 <= row < self.length:
            fault = "reaches" if first < self.length and last >= 0 and first <= last else "is"
            raise InputError(f"{text} {fault} outside the record, which runs from {self._span}")
        if first > last:
            raise InputError(f"{text} falls between the record's times, which are {self.step_text} apart")
        return row

    @property
    def _span(self) -> str:
        return f"{self.labels(0, 1)[0]} to {self.labels(-1)[0]}"

    @property
    def _ticks(self) -> Ints:
        return self.start + self.stride * np.arange(self.length, dtype=np.int64)

    @cached_property
    def _dates(self) -> tuple[Ints, Ints, Ints]:
        self._need_dates()
        if self.unit == "month":
            return self._ticks // 12, self._ticks % 12 + 1, np.ones(self.length, dtype=np.int64)
        return date_of(self._ticks // DAY, self.calendar)

    def _need_dates(self) -> None:
        if self.unit == "count":
            raise InputError("the record's times are plain numbers, and this needs dates: give it a date column")

    def _first_row_from(self, tick: int) -> int:
        return -((self.start - tick) // self.stride)

    def _month_tick(self, year: int, month: int) -> int:
        if self.unit == "month":
            return int(12 * year + month - 1)
        return DAY * int(day_number(year, month, 1, self.calendar))

    def _period(self, text: str) -> tuple[int, int]:
        """The tick at which a period begins, and the first tick after it."""
        if self.unit == "count":
            if not (whole := re.fullmatch(r"([+-]?\d{1,18})(\.0*)?", text)):
                raise InputError(f"{text} is not one of the record's times, the whole numbers from {self._span}")
            return int(whole[1]), int(whole[1]) + 1
        if not (match := _CONFIG_DATE.fullmatch(text)):
            raise InputError(f"{text} is not a date; write a day, month or year as 2022-07-18, 2022-07 or 2022")
        parts = [int(part) for part in match.groups() if part is not None]
        year, month, day, hour, minute, second = parts + [0, 1, 1, 0, 0, 0][len(parts) :]
        if (
            not exists(np.array(year), np.array(month), np.array(day), self.calendar)
            or hour > 23
            or max(minute, second) > 59
        ):
            raise InputError(f"{text} does not exist in the record's {self.calendar} calendar")
        example = self.labels(0, 1)[0]
        if len(parts) > (6 if "T" in example else len(example.lstrip("-").split("-"))):
            raise InputError(f"{text} is finer than the record's step of {self.step_text}; write it like {example}")
        if len(parts) <= 2:
            return self._month_tick(year, month), self._month_tick(year, month + (12 if len(parts) == 1 else 1))
        begins = DAY * int(day_number(year, month, day, self.calendar)) + 3600 * hour + 60 * minute + second
        return begins, begins + (DAY, 3600, 60, 1)[len(parts) - 3]
