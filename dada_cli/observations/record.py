"""What a reader is asked, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from dada_cli.arrays import Floats
from dada_cli.observations.axis import TimeAxis


@dataclass(frozen=True)
class ReadOptions:
    """What a file doesn't say about itself. Each field is the config key of the same name."""

    columns: tuple[str, ...] | None = None
    time: str | Sequence[str] | None = None  # one column, or the columns of year, month, day and hour
    units: str | Sequence[str] | None = None  # of the scaled values: one for all columns, or one a column
    scale: float | None = None  # multiplies the values; replaces the factor of a known layout
    missing: float | str | Sequence[float | str] | None = None  # besides the usual spellings; before scaling
    select: Mapping[str, Any] | None = None
    suspect: Literal["keep", "drop"] = "keep"
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    century: int | None = None  # the first of the hundred years that two-digit years fall in
    decimal: Literal[".", ","] | None = None
    sheet: str | int | None = None  # a name, or a position counted from 1
    calendar: str | None = None


@dataclass(frozen=True)
class Record:
    """Series on a regular time axis. `values` is shaped (time, column), with NaN where nothing was observed."""

    values: Floats
    names: tuple[str, ...]
    units: tuple[str | None, ...]
    axis: TimeAxis
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
