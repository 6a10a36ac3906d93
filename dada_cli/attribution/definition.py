"""What a window is an event of: its tail, its season and the start of its year, read from the record itself."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from dada_cli.arrays import Floats
from dada_cli.attribution.yearly import Statistic, index_of, running_index
from dada_cli.timeline import Timeline

UNUSUAL = 0.2
"""A window is clearly high or low for its dates if at most this share of the other years reach it."""

_FEWEST_YEARS = 5
_NEAR = 22 / 365  # of a year: how far from a date an extreme may fall, and count as near it
_IN_SEASON = 0.6  # times the extremes that would fall near a date if they had no season
_AT_ITS_HEIGHT = 1.5
_NEAR_THE_TURN = 46 / 365
_SPLIT = 1.4  # likewise, near the turn of a year that cuts their season in two
_FEWEST_DAYS = 31  # of a season that is narrowed to some dates
_LEEWAY = 7  # days on either side of a longer window
_FAR_OUT = 3.0  # standard deviations: once in 740 years
_STEEP = 0.25  # standard deviations of a day's value


@dataclass(frozen=True)
class Standing:
    """The shares of the other years whose same dates reach a level, from above and from below. Ties count in both."""

    as_high: float
    as_low: float

    @property
    def is_high(self) -> bool:
        return self.as_high <= UNUSUAL

    @property
    def is_low(self) -> bool:
        return self.as_low <= UNUSUAL


def standing_of(level: float, others: Floats, differences: Floats) -> Standing | None:
    """Among `others` (year,), each carried to the event's climate by a regression on the covariates.

    `differences` (year, covariate) are each year's covariates less the event's. None if the years are too few.
    """
    known = ~np.isnan(others) & ~np.isnan(differences).any(axis=1)
    if np.isnan(level) or known.sum() < _FEWEST_YEARS:
        return None
    others = others[known]
    differences = differences[known]
    # A regression would spread dry days into a line, and make one of them look extreme.
    if np.mean(others == others.min()) < UNUSUAL / 2:
        others = carried_to_the_event(others, differences)
    return Standing(as_high=float(np.mean(others >= level)), as_low=float(np.mean(others <= level)))


def carried_to_the_event(values: Floats, differences: Floats) -> Floats:
    """Less what a regression ascribes to their covariates' `differences` from the event's."""
    design = np.column_stack([np.ones(len(values)), differences])
    return np.asarray(values - differences @ np.linalg.lstsq(design, values, rcond=None)[0][1:])


def recorded_months(series: Floats, timeline: Timeline) -> list[int] | None:
    """The consecutive months of a record that covers only part of each year, in order. None for any other record."""
    counts = np.bincount(timeline.month[~np.isnan(series)], minlength=13)[1:]
    recorded = counts >= counts.max() / 4
    firsts = np.flatnonzero(recorded & ~np.roll(recorded, 1))
    if len(firsts) != 1:
        return None
    return [int(firsts[0] + later) % 12 + 1 for later in range(recorded.sum())]


@dataclass(frozen=True)
class SeasonOfExtremes:
    """When in the year the yearly extremes fell, and when they could have. Both are shares of a year."""

    extremes: Floats
    possible: Floats
    typical: float  # the median of the extremes' values
    rare: float  # the value that an `UNUSUAL` share of them pass

    def concentration(self, phase: float, reach: float) -> float:
        """How many extremes fall near a time of year, as a multiple of those that would if they had no season."""
        expected = _share_near(self.possible, phase, reach)
        return _share_near(self.extremes, phase, reach) / expected if expected else 0.0

    def holds(self, phase: float, is_unusual: bool, level: float) -> bool:
        """Whether a window lies in the season.

        At the season's edge, one that is unusual for its dates, but that most years' extreme passes, lies outside.
        """
        needed = _AT_ITS_HEIGHT if is_unusual and level < self.typical else _IN_SEASON
        return self.concentration(phase, _NEAR) >= needed

    def year_start(self) -> int:
        """January, unless that cuts the season in two; then July; and failing both, the month that cuts it least."""

        def cut(month: int) -> float:
            return self.concentration((month - 1) / 12, _NEAR_THE_TURN)

        for month in (1, 7):
            if cut(month) < _SPLIT:
                return month
        return min(range(1, 13), key=cut)


def _share_near(phases: Floats, phase: float, reach: float) -> float:
    distances = np.abs((phases - phase + 0.5) % 1 - 0.5)
    return float(np.mean(distances <= reach)) if len(phases) else 0.0


def season_of_extremes(series: Floats, timeline: Timeline, length: int, statistic: Statistic) -> SeasonOfExtremes:
    """Of the highest run of `length` steps in each well-observed year, placed at the run's middle.

    Where runs tie, as dry spells do, all of them count.
    """
    index = running_index(series, length, "mean" if statistic == "sum" else statistic, min_coverage=0.8)
    known = ~np.isnan(index)
    year = timeline.year - timeline.year[0]
    counts = np.bincount(year, known)
    if not known.any():
        return SeasonOfExtremes(np.empty(0), np.empty(0), np.inf, np.inf)
    known &= (counts >= 0.9 * np.median(counts[counts > 0]))[year]
    highest = np.full(len(counts), -np.inf)
    np.maximum.at(highest, year[known], index[known])
    levels = np.quantile(highest[np.isfinite(highest)], [0.5, 1 - UNUSUAL]) * (length if statistic == "sum" else 1)
    return SeasonOfExtremes(timeline.phase[known & (index == highest[year])], timeline.phase[known], *levels.tolist())


def dates_around(series: Floats, timeline: Timeline, window: slice) -> tuple[int, int] | None:
    """For a daily window that crosses a month's end: the first and last of about a month of days that is centred on it.

    They are given as 416 for 16 April, and only if one of the months that it touches is clearly higher than those
    days, so that the months' extremes would be of another time of year. The event lies in the upper tail of `series`.
    """
    months = timeline.month[window]
    length = window.stop - window.start
    if timeline.step != "day" or months[0] == months[-1] or length > 365 / 2:
        return None
    leeway = max((_FEWEST_DAYS - length + 1) // 2, _LEEWAY)
    date = 100 * timeline.month + timeline.day
    same_dates = timeline.same_dates(window)
    whole = same_dates[(same_dates[:, 0] >= leeway) & (same_dates[:, -1] + leeway < len(timeline))]
    if len(whole) < _FEWEST_YEARS:
        return None
    rows = whole[:, :1] + np.arange(-leeway, length + leeway)
    rows = rows[:, np.isin(timeline.month[rows[-1]], months)]
    if rows.shape[1] > np.isin(timeline.month, months).mean() * 365 - _LEEWAY:
        return None
    if np.count_nonzero(~np.isnan(series[rows]).all(axis=1)) < _FEWEST_YEARS:
        return None
    highest = max(float(index_of(series[timeline.month == month], "mean")) for month in set(months.tolist()))
    if not highest - np.nanmean(series[rows]) > _STEEP * np.nanstd(series[rows]):
        return None
    return int(np.median(date[rows[:, 0]])), int(np.median(date[rows[:, -1]]))


def lognormal_shortfall(total: float, others: Floats, errors: float = 0.0) -> float:
    """How many times likelier so low a total is if the skewness of the logarithms is allowed for.

    Let u be its −log in standard units, and g the skewness of the others' −log. The skewed lognormal with those
    moments has ω = 2 sinh(asinh(g / 2) / 3) and ξ² = log(1 + ω²), and gives it the normal score
    (log(1 + ωu) + ξ² / 2) / ξ, where the lognormal gives it u. It is 1 unless g exceeds so many standard
    `errors`, each √(6 / n). Far out in the tail even a doubtful skew decides the odds, and none are asked for.
    """
    dryness = -np.log(others)
    if len(others) < _FEWEST_YEARS or not total > 0 or not np.ptp(dryness):
        return 1.0
    standard = (dryness - dryness.mean()) / dryness.std()
    score = (-np.log(total) - dryness.mean()) / dryness.std()
    skewness = np.mean(standard**3)
    if score > _FAR_OUT:
        errors = 0.0
    if skewness <= errors * np.sqrt(6 / len(others)) or score <= 0:
        return 1.0
    omega = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    shape = np.sqrt(np.log1p(omega**2))
    skewed_score = (np.log1p(omega * score) + shape**2 / 2) / shape
    return float(np.exp(min(log_ndtr(-skewed_score) - log_ndtr(-score), 700.0)))
