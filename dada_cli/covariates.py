"""Annual series, such as global mean temperature, that carry the forcing, and the values that a world gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.errors import InputError
from dada_cli.timeline import Timeline

Extension = Literal["hold", "trend"]

TREND_YEARS = 30


@dataclass(frozen=True)
class Covariate:
    """One value a year from `first_year` on. The first and the last are known; those between may be NaN."""

    name: str
    first_year: int
    values: Floats
    added_years: int = 0  # at the end, by `extended`
    units: str | None = None

    @classmethod
    def trimmed(cls, name: str, first_year: int, values: Floats, units: str | None = None) -> "Covariate":
        known = np.flatnonzero(~np.isnan(values))
        if not len(known):
            raise InputError(f"the covariate {name} has no values")
        return cls(name, first_year + int(known[0]), values[known[0] : known[-1] + 1], units=units)

    @property
    def years(self) -> Ints:
        return self.first_year + np.arange(len(self.values))

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.values) - 1

    def smoothed(self, span: int) -> "Covariate":
        """A centred running mean that shrinks at the ends. An even span reaches one year further back than forward."""
        padded = np.pad(self.values, (span // 2, (span - 1) // 2), constant_values=np.nan)
        runs = np.lib.stride_tricks.sliding_window_view(padded, span)
        means = np.nansum(runs, axis=1) / np.maximum((~np.isnan(runs)).sum(axis=1), 1)
        return replace(self, values=np.where(np.isnan(self.values), np.nan, means))

    def extended(self, year: int, how: Extension) -> "Covariate":
        """Carried on from the last value to `year`: level, or at the least-squares slope of the last 30 years."""
        recent = ~np.isnan(self.values) & (self.years > self.last_year - TREND_YEARS)
        slope = 0.0
        if how == "trend":
            if recent.sum() < 2:
                raise InputError(f"the covariate {self.name} has too few recent values for a trend; use extend: hold")
            slope = np.polyfit(self.years[recent] - self.last_year, self.values[recent], 1)[0]
        ahead = np.arange(1, year - self.last_year + 1)
        return replace(self, values=np.append(self.values, self.values[-1] + slope * ahead), added_years=len(ahead))

    def follows_forcing(self, until: int) -> bool:
        """Whether it has left its earlier range by a year, as a global temperature has, and an index of El Niño hasn't.

        That is, the mean of its last fifth is over 1.4 standard deviations from the rest. A straight line's is 2.2.
        """
        known = ~np.isnan(self.values)
        if (early := known & (self.years <= until)).sum() >= TREND_YEARS:
            known = early
        before, after = np.split(self.values[known], [max(4 * int(known.sum()) // 5, 1)])
        return not len(after) or bool(abs(after.mean() - before.mean()) > 1.4 * before.std())

    def in_years(self, years: Ints) -> Floats:
        """NaN for a year that isn't covered."""
        inside = (years >= self.first_year) & (years <= self.last_year)
        return np.where(inside, self.values[np.where(inside, years - self.first_year, 0)], np.nan)

    def along(self, timeline: Timeline) -> Floats:
        """Interpolated between the middles of the years, and held beyond the first and the last."""
        known = ~np.isnan(self.values)
        return np.interp(timeline.time, self.years[known] + 0.5, self.values[known])


@dataclass(frozen=True)
class Break(Covariate):
    """A step in a record: 0 before `time`, and 1 from then on. A year's value is its share after the step."""

    time: float = 0.0
    columns: tuple[int, ...] = (0,)  # those of the record that have it

    @classmethod
    def before(cls, name: str, timeline: Timeline, row: int) -> "Break":
        """Between `row` and the row before it."""
        time = float(timeline.time[row - 1 : row + 1].mean())
        years = np.arange(timeline.year[0] - 1, timeline.year[-1] + 2)  # a season may be named after either
        return cls(name, int(years[0]), (years + 1 - time).clip(0.0, 1.0).round(2), time=time)

    def seen_from(self, year: int, time: float) -> "Break":
        """With an event's year on the same side of the step as the event's own `time`."""
        return replace(self, values=np.where(self.years == year, float(time >= self.time), self.values))

    def along(self, timeline: Timeline) -> Floats:
        return (timeline.time >= self.time).astype(float)


@dataclass(frozen=True)
class Change:
    """What a world does to a covariate: adds `shift` to it, or replaces it by `value`."""

    shift: float = 0.0
    value: float | None = None

    def apply(self, observed: Floats) -> Floats:
        return observed + self.shift if self.value is None else np.full_like(observed, self.value)


CovariateChanges = tuple[Change, ...]
"""One change for each covariate."""


def in_world(world: CovariateChanges, observed: Floats) -> Floats:
    """The values that a world gives to covariates shaped (..., covariate)."""
    changed = observed.copy()
    for column, change in enumerate(world):
        changed[..., column] = change.apply(observed[..., column])
    return changed


def covariates_along(covariates: Sequence[Covariate], timeline: Timeline) -> Floats:
    """Shaped (time, covariate)."""
    return np.array([covariate.along(timeline) for covariate in covariates]).reshape(-1, len(timeline)).T


def covariates_in_years(covariates: Sequence[Covariate], years: Ints) -> Floats:
    """Shaped (year, covariate)."""
    return np.array([covariate.in_years(years) for covariate in covariates]).reshape(-1, len(years)).T


def independence(columns: Floats) -> float:
    """The least eigenvalue of the correlation matrix: 1 if the columns are unrelated, 0 if they are collinear."""
    if columns.shape[1] < 2:
        return 1.0
    return float(np.linalg.eigvalsh(np.corrcoef(columns.T))[0])
