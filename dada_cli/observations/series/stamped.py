"""Values with time stamps, as every format hands them over: in any order, with gaps and repeats."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.observations.axis import TimeAxis
from dada_cli.observations.calendars import DAY, YEAR_LENGTHS, calendar_named, date_of, day_number
from dada_cli.observations.reading import Reading
from dada_cli.observations.record import Statistic
from dada_cli.observations.series.differences import Evidence
from dada_cli.observations.series.place import Place
from dada_cli.observations.series.totals import Accumulation


@dataclass(frozen=True)
class Stamps:
    """Each row's time, shaped (part, row): year, month, day and second of the day, as far as the file gives them."""

    parts: Ints
    counts: bool = False  # the one part is a plain number
    closing: bool = False  # the file shows that each time is the end of its interval
    from_bounds: bool = False  # the times start or centre stated intervals, so `stamp` has nothing to move
    reports: bool = False  # the source may hold several reports of one time

    def text(self, row: int) -> str:
        first, *rest = self.parts[:, row].tolist()
        date = "-".join([str(first), *(f"{part:02d}" for part in rest[:2])])
        return f"{date} {rest[2] // 3600:02d}:{rest[2] // 60 % 60:02d}" if len(rest) > 2 and rest[2] else date

    def to_the_second(self) -> Ints:
        """All four parts. A year stands for its January, a month for its first day, and a day for its midnight."""
        lacking = range(len(self.parts), 4)
        return np.vstack([self.parts, *(np.full(self.parts.shape[1], part < 3) for part in lacking)])

    @property
    def days(self) -> Ints:
        """Each row's time in days, roughly, since every month counts as 31."""
        return np.array([372, 31, 1]) @ self.to_the_second()[:3]

    @property
    def first_clock(self) -> int:
        """The earliest row's time of day, in seconds."""
        if len(self.parts) < 4:
            return 0
        return int(self.parts[3, np.argmin(np.array([372 * DAY, 31 * DAY, DAY, 1]) @ self.parts)])

    def only(self, rows: Ints) -> "Stamps":
        return replace(self, parts=self.parts[:, rows])


@dataclass(frozen=True)
class Stamped:
    stamps: Stamps
    values: Floats  # (row, column)
    lines: Ints  # of each row in its file, or zeros
    names: list[str]
    units: list[str | None]  # as the file states them
    calendar: str | None = None  # likewise
    place: Place = field(default_factory=Place)
    differences: Mapping[str, Evidence] = field(default_factory=dict)  # by name: what says that they are anomalies
    simulation: str | None = None  # as in `Record`
    numbered: bool = False  # there is no time, and the stamps only number the rows
    flagged: Floats | None = None  # like `values`: those that were taken out as suspect, and NaN elsewhere
    accumulations: Mapping[str, Accumulation] = field(default_factory=dict)  # by name: those that are marked as totals
    statistic: Statistic | None = None  # as in `Record`
    own_names: Mapping[str, str] = field(default_factory=dict)  # by a model's variable: what the file calls it
    seams: tuple[float, ...] = ()  # as in `Record`
    descriptions: Mapping[str, str] = field(default_factory=dict)  # as in `Record`

    def only(self, rows: Ints) -> "Stamped":
        flagged = None if self.flagged is None else self.flagged[rows]
        stamps = self.stamps.only(rows)
        return replace(self, stamps=stamps, values=self.values[rows], lines=self.lines[rows], flagged=flagged)

    def of_columns(self, columns: Ints) -> "Stamped":
        """Some of the series, in that order. Column -1 is an empty one, with no name or unit."""

        def chosen(values: Floats) -> Floats:
            return np.column_stack([values, np.full(len(values), np.nan)])[:, columns]

        names = [self.names[column] if column >= 0 else "" for column in columns]
        units = [self.units[column] if column >= 0 else None for column in columns]
        flagged = None if self.flagged is None else chosen(self.flagged)
        return replace(self, values=chosen(self.values), names=names, units=units, flagged=flagged)

    def on(self, axis: TimeAxis, values: Floats, flagged: Floats | None = None) -> "Stamped":
        """The same series, with a row for each step of an axis."""
        ticks = axis.start + axis.stride * np.arange(len(axis))
        if axis.unit == "second":
            clock = ticks % DAY + (self.stamps.parts[3:, 0].sum() if axis.stride % DAY == axis.start % DAY == 0 else 0)
            parts = [axis.year, axis.month, axis.day, clock]
        elif axis.unit == "month":
            parts = [axis.year] if axis.step == "year" else [axis.year, axis.month]
        else:
            parts = [ticks]
        stamps = replace(self.stamps, parts=np.array(parts))
        return replace(self, stamps=stamps, values=values, lines=np.zeros(len(axis), dtype=np.int64), flagged=flagged)


def chosen_calendar(reading: Reading, stated: str | None) -> str | None:
    """The calendar that the options name, else the one that the file states."""
    name = reading.options.calendar or stated
    if name is not None and calendar_named(name) is None:
        raise reading.error(
            f"{name!r} is not a calendar; set {reading.setting('calendar')} to one of {', '.join(YEAR_LENGTHS)}"
        )
    return calendar_named(name) if name else None


def with_seconds(dates: Ints, seconds: Ints, calendar: str | None) -> Stamps:
    """Stamps from (year, month, day) and seconds since midnight, which may pass into another day, as 24:00 does."""
    parts = np.vstack([dates, seconds % DAY])
    if (moved := seconds // DAY != 0).any():
        calendar = calendar or "proleptic_gregorian"
        days = day_number(dates[0], dates[1], dates[2], calendar)
        moved &= (np.array(date_of(days, calendar)) == dates).all(axis=0)  # an impossible date stays, to be reported
        parts[:3, moved] = np.array(date_of(days + seconds // DAY, calendar))[:, moved]
    return Stamps(parts, closing=bool((seconds == DAY).any() and seconds.all()))  # hours that run from 1 to 24
