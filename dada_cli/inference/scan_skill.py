"""Is a ratio honest? Regress held-out log ratios between two fixed worlds on each year's real covariates.

The regression is made for each date of the year apart. Its mean slope, times the worlds' difference, is the gap: how
far apart the log ratios of the two worlds lie. For a true log ratio that is nearly Gaussian, the variance in either
world equals that gap. So

    separation = gap / √variance,    overconfidence = variance / gap,    Gini = 2 Φ(separation / √2) − 1.

Intervals resample runs of years.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from dada_cli.arrays import Floats, Ints
from dada_cli.estimates import Estimate
from dada_cli.inference.scan import Scanner
from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.resampling import percentile_interval, resample_years, run_of_years
from dada_cli.trajectories.sample import FEWEST_YEARS

HONEST = (0.8, 1.25)
"""Overconfidence within this range is too small to matter."""

_STANDARD_ERRORS = 2.58  # a chance of 0.01
_LARGE = 2.0  # log ratios of this standard deviation and no gap fail, however uncertain the gap is
FEWEST_WINDOWS = 10  # end to end. Fewer can line up with the covariate by chance, and look like skill
_DATES_A_LENGTH = 10
_DRAWS_AT_ONCE = 100


@dataclass(frozen=True)
class SkillWindows:
    """Windows that end on the same dates of every year. `covariates`, shaped (window, covariate), are their means."""

    length: int
    ends: Ints
    year: Ints
    date: Ints
    covariates: Floats

    @classmethod
    def of(cls, scanner: Scanner, length: int, ends: Ints) -> "SkillWindows":
        """Some of `ends`: windows that nearly coincide add nothing. A date needs enough years for its regression."""
        timeline = scanner.record.timeline
        covariates = scanner.record.slow_covariates
        dates = 100 * timeline.month[ends] + timeline.day[ends]
        distinct, counts = np.unique(dates, return_counts=True)
        usual = distinct[counts >= max(FEWEST_YEARS + covariates.shape[1], 0.5 * counts.max(initial=0))]
        stride = max(length // _DATES_A_LENGTH, 1) if timeline.step == "day" else 1
        chosen = np.isin(dates, usual[::-stride])
        if len(ends) and ends[-1] - ends[0] + length < FEWEST_WINDOWS * length:
            chosen[:] = False
        ends = ends[chosen]
        totals = np.vstack([np.zeros(covariates.shape[1]), np.nancumsum(covariates, axis=0)])
        means = (totals[ends + 1] - totals[ends + 1 - length]) / length
        year, date = (np.unique(each, return_inverse=True)[1] for each in (timeline.year[ends], dates[chosen]))
        return cls(length, ends, year, date, means)

    @property
    def years(self) -> int:
        return int(self.year.max(initial=-1)) + 1

    def resample(self, generator: np.random.Generator, draws: int, steps_a_year: float) -> Floats:
        """How often each year is drawn, shaped (draw, year)."""
        run = max(run_of_years(self.years), min(int(2 * self.length / steps_a_year), self.years // 4))
        return resample_years(generator, self.years, draws, run)


def fixed_log_ratios(scanner: Scanner, windows: SkillWindows, worlds: Floats) -> Floats:
    """Between two worlds whose covariates, shaped (2, covariate), never change."""
    throughout = scanner.record.in_fixed_worlds(worlds)
    return np.asarray(scanner.log_ratios(throughout, windows.length, windows.ends)[0])


def measure_skill(
    windows: SkillWindows, log_ratios: Floats, difference: Floats, counts: Floats, level: float
) -> HeldOutSkill:
    """`difference` is the factual world's covariates less the counterfactual's, and `counts` resamples the years."""
    gap, variance = _regress(windows, log_ratios, difference, np.vstack([np.ones(windows.years), counts]))
    separation = gap / np.sqrt(variance)
    gini = 2 * special.ndtr(separation / np.sqrt(2)) - 1
    method = f"bootstrap of runs of years, {len(counts)} draws"
    gaps, separations, ginis, shares = (
        percentile_interval(each[1:], level, method) for each in (gap, separation, gini, gap / variance)
    )
    # The inverse of overconfidence is the better behaved: it passes through 0 with the gap.
    share = gap[0] / variance[0]
    error = np.std(gap[1:] / variance[1:])
    beyond_chance = abs(share - 1) > _STANDARD_ERRORS * error and not shares.low <= 1 <= shares.high
    beyond_chance |= shares.high < 1 / HONEST[1] or shares.low > 1 / HONEST[0]
    defined = gaps.low > 0 and gap[0] > 0
    # Without a gap there is nothing to compare with, unless the ratios themselves are large.
    matters = not 1 / HONEST[1] <= share <= 1 / HONEST[0] and (defined or variance[0] > 1)
    groundless = gap[0] <= 0 and variance[0] > _LARGE**2
    return HeldOutSkill(
        length=windows.length,
        years=windows.years,
        gap=Estimate(float(gap[0]), gaps),
        separation=Estimate(float(separation[0]), separations),
        gini=Estimate(float(gini[0]), ginis),
        overconfidence=Estimate(float(share), shares).inverted() if defined else None,
        miscalibrated=bool((beyond_chance and matters) or groundless),
    )


def _regress(windows: SkillWindows, log_ratios: Floats, difference: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The gap and the residuals' variance, each averaged over the dates, for each row of `counts`."""
    covariates = windows.covariates - windows.covariates.mean(axis=0)
    spread = np.where(np.ptp(covariates, axis=0) > 0, covariates.std(axis=0), 1.0)
    table = np.zeros((windows.years, windows.date.max() + 1, 2 + len(difference)))
    table[windows.year, windows.date] = np.column_stack([np.ones(len(log_ratios)), covariates / spread, log_ratios])
    by_term = table.transpose(2, 0, 1)
    products = by_term[:, None] * by_term  # (term, term, year, date)
    gaps = []
    variances = []
    for batch in np.array_split(counts, -(-len(counts) // _DRAWS_AT_ONCE)):
        sums = batch @ products
        number = sums[0, 0].copy()
        slopes, squares = _least_squares(sums)
        gaps.append(np.average(np.tensordot(difference / spread, slopes[1:], axes=1), axis=1, weights=number))
        variances.append(squares.sum(axis=1) / np.maximum(number - 1 - len(difference), 1).sum(axis=1))
    return np.concatenate(gaps), np.maximum(np.concatenate(variances), 1e-300)


def _least_squares(sums: Floats) -> tuple[Floats, Floats]:
    """The coefficients and the residual sum of squares, from the sums of products of the regressors and the target.

    `sums` is shaped (term, term, ...), and is overwritten by Gauss–Jordan elimination. For a few terms that is much
    faster than a call of LAPACK for each of so many regressions.
    """
    for pivot in range(len(sums) - 1):
        # A resample may leave a date with one year. The slight ridge then gives it no slope, instead of an error.
        row = sums[pivot, pivot + 1 :] / (sums[pivot, pivot] + 1e-9)
        sums[:, pivot + 1 :] -= sums[:, pivot, None] * row
        sums[pivot, pivot + 1 :] = row
    return sums[:-1, -1], np.maximum(sums[-1, -1], 0.0)
