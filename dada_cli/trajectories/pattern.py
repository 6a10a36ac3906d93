"""Series that describe the weather pattern, as regressors that every world shares.

A pattern's series x must not carry the warming, or holding it fixed would hold a part of the warming fixed too. So all
that is slow in it is taken out by least squares:

    x[t] = Σ h_j(t) (a_j + b_j · c[t] + s_j(t)) + x'[t].

The h_j are harmonics of the year, c the covariates, and each s_j a natural cubic spline in time. A trend that is
straight, or shaped like a covariate, goes exactly, and at the record's ends as well as in its middle.

The ground and the sea remember the weather, so a model gets x' at this step, at the step before, and as fading means
of the earlier ones.
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Bools, Floats
from dada_cli.timeline import Step, Timeline

YEARS_BETWEEN_KNOTS = 20
MEMORIES: dict[Step, tuple[float, ...]] = {"day": (0, 2, 10), "month": (0, 3), "year": ()}
"""The time scales, in steps, of the fading means of earlier steps. That of 0 is the step before."""

_HARMONICS: dict[Step, int] = {"day": 4, "month": 5, "year": 0}
_NEGLIGIBLE = 1e-10  # share of the largest eigenvalue of the normal equations


def waves(timeline: Timeline, harmonics: int) -> Floats:
    """A constant, and so many harmonics of the year as the step allows, shaped (time, wave)."""
    orders = 1 + np.arange(min(harmonics, _HARMONICS[timeline.step]))
    angles = 2 * np.pi * np.multiply.outer(timeline.phase, orders)
    return np.column_stack([np.ones(len(timeline)), np.cos(angles), np.sin(angles)])


def by_season(timeline: Timeline, slow: Floats, harmonics: int) -> Floats:
    """Each column of `slow` (time, column) times each wave, shaped (time, column × wave)."""
    products = slow[:, :, None] * waves(timeline, harmonics)[:, None, :]
    return products.reshape(len(timeline), -1)


def least_squares(regressors: Floats, targets: Floats) -> Floats:
    """By the normal equations, which are quick for a long record. Regressors may repeat one another."""
    inverse = np.linalg.pinv(regressors.T @ regressors, _NEGLIGIBLE, hermitian=True)
    return np.asarray(inverse @ (regressors.T @ targets))


def without_slow_changes(series: Floats, timeline: Timeline, covariates: Floats, rows: Bools, harmonics: int) -> Floats:
    """x', shaped like `series` (time, series) and with its gaps.

    Only `rows` are fitted. `harmonics` are those with which a slow change may follow the season.
    """
    seasons = waves(timeline, _HARMONICS[timeline.step])
    anomalies = np.empty_like(series)
    for column, values in enumerate(series.T):
        known = rows & ~np.isnan(values)
        slow = np.column_stack([_standardised(covariates, known), splines(timeline.time, known)])
        regressors = np.column_stack([seasons, by_season(timeline, slow, harmonics)])
        centred = values - values[known].mean()
        anomalies[:, column] = centred - regressors @ least_squares(regressors[known], centred[known])
    return anomalies


def with_memory(anomalies: Floats, step: Step) -> Floats:
    """The series in standard deviations, and then their fading means, shaped (time, regressor).

    A gap counts as the usual value, 0.
    """
    from scipy import signal

    filled = np.nan_to_num(anomalies / np.nanstd(anomalies, axis=0))
    regressors = [filled]
    for time_scale in MEMORIES[step]:
        kept = np.exp(-1 / time_scale) if time_scale else 0.0
        regressors.append(signal.lfilter([0, np.sqrt(1 - kept**2)], [1, -kept], filled, axis=0))
    return np.hstack(regressors)


@dataclass(frozen=True)
class ChanceTrends:
    """By chance, a pattern follows the covariates a little in any record. Taking that out counts it as their doing.

    The fitted response is therefore off by the effect of that chance trend, which a bootstrap of the fit can't see.
    These are such trends, one for each resample of the years: `slopes` is shaped (draw, covariate × wave, regressor).
    """

    slopes: Floats
    harmonics: int

    @classmethod
    def of(
        cls, pattern: Floats, timeline: Timeline, covariates: Floats, counts: Floats, harmonics: int
    ) -> "ChanceTrends":
        """From the fitted times alone. `counts`, shaped (draw, year), says how often each of their years is drawn."""
        seasons = waves(timeline, harmonics)
        regressors = np.column_stack([seasons, by_season(timeline, covariates - covariates.mean(axis=0), harmonics)])
        scales = np.sqrt(np.mean(regressors**2, axis=0))
        scales[scales == 0] = 1.0
        starts = 1 + np.flatnonzero(np.diff(timeline.year))
        by_year = zip(np.split(regressors / scales, starts), np.split(pattern, starts), strict=True)
        products = np.array([own.T @ np.hstack([own, targets]) for own, targets in by_year])
        sums = np.tensordot(np.vstack([np.ones(len(products)), counts]), products, axes=1)
        squares, cross = np.split(sums, [len(scales)], axis=2)
        slopes = np.linalg.pinv(squares, _NEGLIGIBLE, hermitian=True) @ cross / scales[:, None]
        return cls((slopes[1:] - slopes[0])[:, seasons.shape[1] :], harmonics)

    def shifts(self, timeline: Timeline, change: Floats) -> Floats:
        """Of the pattern, (draw, time, regressor), where the covariates change by `change` (time, covariate)."""
        return np.asarray(by_season(timeline, change, self.harmonics) @ self.slopes)


def explained_share(anomalies: Floats, series: Floats, timeline: Timeline) -> tuple[float, float]:
    """How much of the variance of a record's `anomalies` (time,) some series x' explain, with their memory.

    The first share is of single steps, and the second of three-month means. Both allow for the number of regressors.
    """
    known = ~np.isnan(anomalies) & ~np.isnan(series).any(axis=1)
    regressors = by_season(timeline, with_memory(series, timeline.step), 1)[known]
    targets = anomalies[known]
    residuals = targets - regressors @ least_squares(regressors, targets)
    inflation = len(targets) / max(len(targets) - regressors.shape[1], 1)
    quarter = (4 * (timeline.time[known] - timeline.year[0])).astype(int)
    of_steps = np.sum(residuals**2) / np.sum(targets**2)
    of_quarters = np.sum(np.bincount(quarter, residuals) ** 2) / np.sum(np.bincount(quarter, targets) ** 2)
    return float(1 - inflation * of_steps), float(1 - inflation * of_quarters)


@dataclass(frozen=True)
class SlowChanges:
    """A series' `response` to a change in the covariates, its standard `error`, and its seasonal `cycle` (time,)."""

    response: float
    error: float
    cycle: Floats

    @classmethod
    def of(cls, values: Floats, timeline: Timeline, covariates: Floats, change: Floats) -> "SlowChanges":
        """By least squares, with years as independent. `values` are (time,), and `change` is (covariate,)."""
        known = ~np.isnan(values)
        slow = len(change)
        regressors = np.column_stack([_standardised(covariates, known), waves(timeline, 2)])[known]
        inverse = np.linalg.pinv(regressors.T @ regressors, _NEGLIGIBLE, hermitian=True)
        coefficients = inverse @ (regressors.T @ values[known])
        weights = regressors @ (inverse[:, :slow] @ (change / _spread(covariates[known])))
        year = np.unique(timeline.year[known], return_inverse=True)[1]
        by_year = np.bincount(year, weights * (values[known] - regressors @ coefficients))
        variance = by_year @ by_year * len(by_year) / max(len(by_year) - slow - 2, 1)
        cycle = regressors[:, slow + 1 :] @ coefficients[slow + 1 :]
        return cls(float(weights @ values[known]), float(np.sqrt(variance)), cycle)


def _standardised(columns: Floats, known: Bools) -> Floats:
    return np.asarray((columns - columns[known].mean(axis=0)) / _spread(columns[known]))


def _spread(columns: Floats) -> Floats:
    """Infinite for a constant column, which so becomes 0."""
    return np.where(np.ptp(columns, axis=0) > 0, columns.std(axis=0), np.inf)


def splines(time: Floats, known: Bools) -> Floats:
    """A basis shaped (time, knot), with equally many known times between knots. It goes on straight past the ends."""
    from scipy import interpolate

    years = len(np.unique(np.floor(time[known])))
    count = 1 + max(round(years / YEARS_BETWEEN_KNOTS), 1)
    knots = np.quantile(time[known], np.linspace(0, 1, count))
    spline = interpolate.CubicSpline(knots, np.eye(count), bc_type="natural")
    inside = time.clip(knots[0], knots[-1])
    return np.asarray(spline(inside) + (time - inside)[:, None] * spline(inside, 1))
