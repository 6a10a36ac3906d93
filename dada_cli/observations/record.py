"""What a reader is asked, and what it returns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.errors import SettingError
from dada_cli.observations.axis import TimeAxis

Statistic = Literal["mean", "max", "min", "sum"]


@dataclass(frozen=True)
class Aggregate:
    """How finer steps make up coarser ones. Each field is the key of the same name under `aggregate`."""

    to: Literal["day", "month", "year"]
    by: Statistic
    day_starts: str = "00:00"
    stamp: Literal["start", "end"] | None = None
    min_coverage: float | None = None

    def __post_init__(self) -> None:
        if self.to not in ("day", "month", "year") or self.by not in ("mean", "max", "min", "sum"):
            raise ValueError("needs `to`, one of day, month and year, and `by`, one of mean, max, min and sum")
        if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", str(self.day_starts)):
            raise ValueError('needs day_starts to be a time of day, like "09:00"')
        if self.stamp not in (None, "start", "end") or not 0 <= self.coverage <= 1:
            raise ValueError("needs stamp to be start or end, and min_coverage to be from 0 to 1")

    @property
    def day_start(self) -> int:
        """In seconds after midnight."""
        hours, minutes = self.day_starts.split(":")
        return 3600 * int(hours) + 60 * int(minutes)

    @property
    def coverage(self) -> float:
        if self.min_coverage is not None:
            return self.min_coverage
        return 1.0 if self.by == "sum" else 0.8


@dataclass(frozen=True)
class ReadOptions:
    """What a file doesn't say about itself. Each field is the config key of the same name."""

    columns: tuple[str, ...] | None = None
    time: str | Sequence[str] | Mapping[str, str] | None = None  # one column; those of year, month...; or by role
    units: str | Sequence[str] | None = None  # of the scaled values: one for all columns, or one a column
    scale: float | None = None  # multiplies the values; replaces the factor of a known layout
    missing: float | str | Sequence[float | str] | None = None  # besides the usual spellings; before scaling
    select: Mapping[str, Any] | None = None
    suspect: Literal["keep", "drop"] | None = None  # unset, they are dropped, but not from an event's window
    one_place: bool = False  # files of different stations or points may be joined
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_format: str | None = None  # with the codes of strptime, or like "days since 1899-12-30"
    century: int | None = None  # the first of the hundred years that two-digit years fall in
    decimal: Literal[".", ","] | None = None
    sheet: str | int | None = None  # a name, or a position counted from 1
    calendar: str | None = None
    header: int | Literal["none"] | None = None  # its line, counted from 1
    rows: Sequence[int] | None = None  # the first line of the data, and the last unless they run to the end
    delimiter: str | None = None  # a character, or tab, space or fixed
    widths: Sequence[int] | None = None  # of fixed columns that touch
    encoding: str | None = None
    layout: str | None = None  # a known source, or none
    archive_file: str | None = None  # a name or a pattern, inside a zip archive
    stamp: Literal["start", "end"] | None = None  # which end of its interval each time is
    span: str | None = None  # the time that each value totals, like 1h; or running
    anomalies: bool | None = None  # whether temperatures are differences
    convert_to: str | None = None
    aggregate: Mapping[str, Any] | None = None  # the fields of `Aggregate`
    join: Mapping[str, Sequence[str]] | None = None  # of a model run, whose slices then continue one another
    any_zero: bool = False  # of a model's covariate, whose files may differ in their zeros


@dataclass(frozen=True)
class Dropped:
    """Suspect values that were left out for one reason, though the options didn't ask for it."""

    name: str
    reason: str
    key: str  # the setting that decides
    ticks: Ints  # the time of each, as the record's axis counts its `start`
    values: Floats  # in the file's unit; of one site, where several were dropped at a time


@dataclass(frozen=True)
class Record:
    """Series on a regular time axis. `values` is shaped (time, column), with NaN where nothing was observed."""

    values: Floats
    names: tuple[str, ...]
    units: tuple[str | None, ...]
    axis: TimeAxis
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    simulation: str | None = None  # how the file says that it is a climate model's output
    dropped: tuple[Dropped, ...] = ()
    statistic: Statistic | None = None  # what each value is over its step, by `aggregate` or by the file's own word
    seams: tuple[float, ...] = ()  # in years: where a scenario takes over from its history, or else a file from another
    place: str | None = None  # a station's name or number, or else its coordinates
    descriptions: Mapping[str, str] = field(default_factory=dict)  # by name: what the file says that a series is

    def refuse_dropped(self, window: slice) -> None:
        """Checks often flag a true record, so the event doesn't lose a value unless the config says so."""
        for dropped in self.dropped:
            rows = (dropped.ticks - self.axis.start) // self.axis.stride
            if (inside := np.flatnonzero((rows >= window.start) & (rows < window.stop))).size:
                row = int(rows[inside[0]])
                raise SettingError(
                    dropped.key,
                    f"must be set, since the window holds a value of {dropped.name} that is {dropped.reason}: "
                    f"{dropped.values[inside[0]]:g}, at {self.axis.labels(row, row + 1)[0]}. It may be the event "
                    "itself; check the source, and choose keep or drop",
                )
