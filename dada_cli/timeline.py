"""Where each step of a record falls in its year, whatever the calendar."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints

Step = Literal["day", "month", "year"]
STEPS_A_YEAR = {"day": 365, "month": 12, "year": 1}


@dataclass(frozen=True)
class Timeline:
    """Consecutive steps, none skipped. `phase` is the share of the year that has passed at the middle of a step."""

    step: Step
    year: Ints
    month: Ints
    day: Ints
    phase: Floats

    def __len__(self) -> int:
        return len(self.year)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Timeline":
        return Timeline(self.step, self.year[rows], self.month[rows], self.day[rows], self.phase[rows])

    @property
    def time(self) -> Floats:
        """In years: 2022.5 is the middle of 2022."""
        return self.year + self.phase

    def years_from(self, first_month: int) -> Ints:
        """For a year that starts in `first_month`: the calendar year in which each step's year began."""
        return self.year - (self.month < first_month)

    def same_dates(self, window: slice) -> Ints:
        """The rows of a window like this one in every year that holds it, shaped (year, time)."""
        date, length = 100 * self.month + self.day, window.stop - window.start
        wanted = date[window.start]
        if wanted == 229 and not (date == 230).any():
            wanted = 228
        starts = np.flatnonzero(date[: len(self) - length + 1] == wanted)
        return starts[:, None] + np.arange(length)
