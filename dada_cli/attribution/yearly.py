"""From series to what the conventional method fits: a running index, and its yearly extremes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.errors import SettingError
from dada_cli.timeline import Timeline

Statistic = Literal["mean", "max", "min", "sum"]

_NEGATED: dict[Statistic, Statistic] = {"mean": "mean", "max": "min", "min": "max", "sum": "sum"}


@dataclass(frozen=True)
class EventYear:
    """A year that begins in the month `start`, of which only the months of `season` count, if it is given.

    Of a daily record, only the days from the first of `dates` to the last count. 416 stands for 16 April.
    """

    start: int = 1
    season: tuple[int, ...] | None = None
    dates: tuple[int, int] | None = None

    @classmethod
    def of(cls, start: int | None, season: tuple[int, ...] | None) -> "EventYear":
        """Without a start, the year begins in January, or with the season if January would cut that in two."""
        if season is None:
            return cls(start or 1)
        firsts = [month for month in set(season) if (month - 2) % 12 + 1 not in season]
        if len(firsts) > 1:
            raise SettingError("event.season", "must list every one of some consecutive months, as in [6, 7, 8]")
        first = firsts[0] if firsts else start or season[0]
        if start is None:
            start = first if first + len(set(season)) > 13 else 1
        if start != first and start in season:
            raise SettingError("event.year_start", f"cuts event.season in two; start the year in month {first}")
        return cls(start, season)

    def labels(self, timeline: Timeline) -> Ints:
        """Each time's year, named after the calendar year that holds the middle of its season."""
        positions = [(month - self.start) % 12 for month in self.season or range(1, 13)]
        middle = self.start - 1 + (min(positions) + max(positions) + 1) / 2
        return timeline.years_from(self.start) + (middle >= 12)

    def in_season(self, timeline: Timeline) -> Bools:
        if not self.dates or timeline.step != "day":
            return np.isin(timeline.month, self.season or np.arange(1, 13))
        first, last = self.dates
        date = 100 * timeline.month + timeline.day
        if first <= last:
            return (date >= first) & (date <= last)
        return (date >= first) | (date <= last)


@dataclass(frozen=True)
class YearlyIndex:
    """The index at each time, NaN outside the years that are kept, and for each of those years its highest value.

    `row` gives each time's position in `years`. `thin` lists the years that have data, but too few.
    """

    index: Floats
    row: Ints
    years: Ints
    highest: Floats
    coverage: Floats
    thin: Ints


def signed_statistic(statistic: Statistic, sign: float) -> Statistic:
    """The one to take of the values times `sign`."""
    return statistic if sign > 0 else _NEGATED[statistic]


def index_of(values: Floats, statistic: Statistic) -> Floats:
    """The statistic along the last axis, of the values that are present. It is NaN where none is.

    A sum needs them all, since a missing day is not a dry one.
    """
    if statistic == "sum":
        return np.asarray(values.sum(axis=-1))
    if statistic != "mean":
        return np.asarray((np.fmax if statistic == "max" else np.fmin).reduce(values, axis=-1))
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.sum(values, axis=-1, where=seen) / seen.sum(axis=-1))


def running_index(series: Floats, length: int, statistic: Statistic, min_coverage: float) -> Floats:
    """Each run's statistic, placed at its middle. It is NaN if too much of the run is missing or beyond the ends."""
    index = np.full(len(series), np.nan)
    if length <= len(series):
        runs = np.lib.stride_tricks.sliding_window_view(series, length)
        seen = np.append(0, np.cumsum(~np.isnan(series)))
        counts = seen[length:] - seen[:-length]
        if statistic == "mean":
            found = np.convolve(np.nan_to_num(series), np.ones(length), "valid") / np.maximum(counts, 1)
        else:
            found = index_of(runs, statistic)
        first = (length - 1) // 2
        index[first : first + len(runs)] = np.where(counts >= min_coverage * length - 1e-9, found, np.nan)
    return index


@dataclass(frozen=True)
class YearlyHighest:
    """Of many series at once.

    `index` is (time, site), and NaN where no run counts. `highest` and `coverage` are (year, site). The highest value
    is NaN in a year that has too few.
    """

    years: Ints
    index: Floats
    highest: Floats
    coverage: Floats


def window_index(values: Floats, statistic: Statistic, min_coverage: float) -> Floats:
    """`index_of`, and NaN where too much along the last axis is missing."""
    enough = np.mean(~np.isnan(values), axis=-1) >= min_coverage - 1e-9
    return np.where(enough, index_of(values, statistic), np.nan)


def yearly_highest(
    values: Floats,
    timeline: Timeline,
    year: EventYear,
    length: int,
    statistic: Statistic,
    min_coverage: float,
    event_year: int | None = None,
) -> YearlyHighest:
    """`values` is (time, site). With a season, a run lies wholly inside it. Without one, it belongs to the year that
    holds its middle.

    A year needs `min_coverage` of its values, and as much of those in the season of the extremes, or its highest value
    may be only that of a spring. `event_year` is kept however incomplete it is: the event is its extreme so far.
    """
    season = year.in_season(timeline)
    years, starts = np.unique(year.labels(timeline)[season], return_index=True)
    blocks = np.split(np.flatnonzero(season), starts[1:])
    in_blocks = season if year.season else slice(None)
    daily = timeline.step == "day"
    if year.season:
        index = np.full(values.shape, np.nan)
        everywhere = _running(values, length, statistic, min_coverage)
        for block in blocks:
            if daily and len(block) == length - 1:  # it lacks a leap day
                index[block] = _running(values[block], length - 1, statistic, min_coverage)
            else:
                inside = block[(length - 1) // 2 : max(len(block) - length // 2, 0)]
                index[inside] = everywhere[inside]
    else:
        index = _running(values, length, statistic, min_coverage)

    sizes = np.array([len(block) for block in blocks])
    usual = float(np.median(sizes))
    coverage = _count(values[in_blocks], starts) / np.maximum(sizes, usual)[:, None]
    if statistic == "sum":
        # One missing value spoils every sum that holds it, so it is the sums that a year must have enough of.
        sums = _count(index[in_blocks], starts)
        possible = max(usual - length + 1, 1) if year.season else usual
        coverage = np.where(sums > 0, np.minimum(coverage, (sums + daily) / possible), coverage)
    highest = np.fmax.reduceat(index[in_blocks], starts)
    enough = coverage >= min_coverage - 1e-9
    if timeline.step != "year":
        well_observed = coverage >= np.minimum(np.median(coverage, axis=0), 0.95)
        is_highest = index[in_blocks] == np.repeat(np.where(well_observed, highest, np.nan), sizes, axis=0)
        enough &= (
            _coverage_of_extremes(values[in_blocks], is_highest, timeline[in_blocks], starts) >= min_coverage - 1e-9
        )
    enough |= (years == event_year)[:, None]
    return YearlyHighest(years, index, np.where(enough, highest, np.nan), coverage)


def yearly_index(
    series: Floats,
    timeline: Timeline,
    year: EventYear,
    length: int,
    statistic: Statistic,
    min_coverage: float,
    event_year: int | None = None,
) -> YearlyIndex:
    """`yearly_highest` of one series, less the years that have no extreme."""
    found = yearly_highest(series[:, None], timeline, year, length, statistic, min_coverage, event_year)
    coverage = found.coverage[:, 0]
    kept = ~np.isnan(found.highest[:, 0])
    years = found.years[kept]
    labels = year.labels(timeline)
    index = np.where(np.isin(labels, years), found.index[:, 0], np.nan)
    return YearlyIndex(
        index=index,
        row=np.searchsorted(years, labels).clip(max=max(len(years) - 1, 0)),
        years=years,
        highest=found.highest[kept, 0],
        coverage=coverage[kept],
        thin=found.years[~kept & (coverage > 0)],
    )


def pool(members: Sequence[YearlyIndex]) -> YearlyIndex:
    """An ensemble's members one after another, so that `years` repeats."""
    joined = {each.name: np.concatenate([getattr(one, each.name) for one in members]) for each in fields(YearlyIndex)}
    starts = np.cumsum([0] + [len(one.years) for one in members[:-1]])
    joined["row"] = np.concatenate([one.row + start for one, start in zip(members, starts, strict=True)])
    return YearlyIndex(**joined)


def _running(values: Floats, length: int, statistic: Statistic, min_coverage: float) -> Floats:
    if length == 1:
        return values
    return np.column_stack([running_index(series, length, statistic, min_coverage) for series in values.T])


def _count(values: Floats, starts: Ints) -> Ints:
    """The values present in each block of rows."""
    return np.add.reduceat(~np.isnan(values), starts, dtype=np.int32).astype(np.int64)


def _coverage_of_extremes(values: Floats, is_highest: Bools, timeline: Timeline, starts: Ints) -> Floats:
    """The chance that each year's extreme fell on a value that is present, shaped (year, site).

    That is the mean of its months' coverage, weighted by how often each month holds a yearly extreme. `is_highest`
    marks those extremes among the `values` (time, site), and `starts` holds each year's first row.
    """
    month_starts = np.union1d(starts, np.flatnonzero(np.diff(timeline.month)) + 1)
    months = timeline.month[month_starts] - 1
    sizes = np.diff(month_starts, append=len(values))
    longest = np.zeros(12, dtype=np.int64)
    np.maximum.at(longest, months, sizes)
    sizes = np.maximum(sizes, np.minimum(longest, 28)[months])  # the record's ends may cut a month short
    extremes = np.zeros((12, values.shape[1]))
    np.add.at(extremes, months, np.add.reduceat(is_highest, month_starts, dtype=np.int32))
    shares = extremes / np.maximum(extremes.sum(axis=0), 1)
    present = shares[months] * _count(values, month_starts) / sizes[:, None]
    coverage = np.add.reduceat(present, np.searchsorted(month_starts, starts))
    return np.where(extremes.any(axis=0), coverage, 1.0)
