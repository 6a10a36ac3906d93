"""Steps in a record, such as a station's move, which would otherwise pass for a response to the forcing.

The yearly mean anomalies y are regressed on the covariates c and on a step at each possible year k:

    y(t) = a + b·c(t) + d·[t ≥ k] + e(t),    e(t) = ρ e(t − 1) + white noise

The step that fits best is taken if its t statistic is beyond doubt, and the search goes on beside it. The bar is
high because the climate has jumps of its own, such as Europe's in 1988, and those must stay in.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.timeline import Timeline

BEYOND_DOUBT = 4.4  # a t statistic. benchmarks/record_breaks.py measures how often chance reaches it
SHORTEST_SEGMENT = 8  # years, between two steps or from an end
FEWEST_YEARS = 30

_MOST_BREAKS = 4
_NEIGHBOURS = 7
_LEAST_SIZE = 0.5  # times the standard deviation of the yearly anomalies. A smaller step would change nothing
_CLEAR_ALONE = 4.0  # the t statistic of a step that explains the trend away, without the covariates
_TREND_LEFT = 2 / 3
_ENOUGH = 2 / 3  # of a month's days, and of a year's months


@dataclass(frozen=True)
class Proof:
    """The t statistic that a step needs: if it explains the trend away, and otherwise.

    It does so if it takes a third or more of the covariates' trend, and without them is clear and of the `least_size`.
    """

    if_it_explains: float = BEYOND_DOUBT
    otherwise: float = BEYOND_DOUBT
    least_size: float = 0.0


USUAL_PROOF = Proof()


def monthly_anomalies(values: Floats, timeline: Timeline) -> Floats:
    """From (time, series) to (year, month, series), less each month's mean. A record of years has one "month"."""
    months = 1 if timeline.step == "year" else 12
    cell = (timeline.year - timeline.year[0]) * months + (timeline.month - 1) % months
    starts = np.flatnonzero(np.diff(cell, prepend=-1))
    seen = ~np.isnan(values)
    counts = np.add.reduceat(seen, starts, dtype=np.int64)
    totals = np.add.reduceat(np.where(seen, values, 0.0), starts)
    needed = 30 * _ENOUGH if timeline.step == "day" else 1
    means = np.full((months * (timeline.year[-1] - timeline.year[0] + 1), values.shape[1]), np.nan)
    means[cell[starts]] = np.where(counts >= needed, totals / np.maximum(counts, 1), np.nan)
    means = means.reshape(-1, months, values.shape[1])
    return means - _mean(means, axis=0)


def yearly_anomalies(monthly: Floats) -> Floats:
    """(year, series). Quiet months show a step best, so each month counts inversely to its variance."""
    weights = _month_weights(monthly)
    present = np.where(np.isnan(monthly), 0.0, weights)
    with np.errstate(invalid="ignore"):
        means = (np.nan_to_num(monthly) * present).sum(axis=1) / present.sum(axis=1)
    return np.where(present.sum(axis=1) >= _ENOUGH * weights.sum(axis=0), means, np.nan)


def _month_weights(monthly: Floats) -> Floats:
    """(month, series). The variance is of the changes from year to year, which a step or a trend hardly enters."""
    variance = _mean(np.diff(monthly, axis=0) ** 2, axis=0)
    # A month that hardly varies, as a dry season's rain, would take all the weight and show nothing.
    floor = _mean(variance, axis=0) / 4
    with np.errstate(divide="ignore"):
        return np.nan_to_num(1 / np.maximum(variance, floor), nan=0.0, posinf=0.0)


def _mean(values: Floats, axis: int) -> Floats:
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(values.sum(axis=axis, where=seen) / seen.sum(axis=axis))


def find_break_times(
    monthly: Floats, regressors: Floats, proof: Proof = USUAL_PROOF, known: Sequence[float] = ()
) -> list[float]:
    """When each step that has its proof was taken, in years from the start of `monthly` (year, month).

    `regressors` is (year, regressor). Either may have gaps. Steps at the `known` times are fitted, but not returned.
    """
    anomalies = yearly_anomalies(monthly[:, :, None])[:, 0]
    rows = np.flatnonzero(~np.isnan(anomalies) & ~np.isnan(regressors).any(axis=1))
    found = [int(np.searchsorted(rows, round(time))) for time in known]
    while len(rows) >= FEWEST_YEARS and len(found) < _MOST_BREAKS:
        position, statistic = strongest_step(anomalies[rows], regressors[rows], found)
        if statistic < proof.if_it_explains:
            break
        if statistic < proof.otherwise and not _explains(anomalies[rows], regressors[rows], found, position, proof):
            break
        found.append(position)
    years = [int(rows[position]) for position in sorted(found[len(known) :])]
    if not years:
        return []
    steps = np.arange(len(monthly))[:, None] >= np.round([*known, *years])
    design = np.column_stack([np.ones(len(monthly)), regressors, steps])
    coefficients = np.linalg.lstsq(design[rows], anomalies[rows], rcond=None)[0]
    residuals = monthly - (design @ coefficients)[:, None]
    sizes = coefficients[len(coefficients) - len(years) :]
    return [_to_the_month(residuals, year, size) for year, size in zip(years, sizes, strict=True)]


def _explains(anomalies: Floats, regressors: Floats, known: list[int], position: int, proof: Proof) -> bool:
    """Whether a step at that position explains the trend away, beside those at the `known` ones."""
    positions = np.arange(len(anomalies))
    levels = (positions[:, None] >= np.array([0, *known, position])).astype(float)

    def trend(beside: Floats) -> float:
        slopes = np.linalg.lstsq(np.hstack([regressors, beside]), anomalies, rcond=None)[0][: regressors.shape[1]]
        return abs(float(np.polyfit(positions, regressors @ slopes, 1)[0]))

    size, error, _ = step_size(anomalies, levels[:, 1:-1], levels[:, -1])
    is_large = abs(size) >= max(proof.least_size, _CLEAR_ALONE * error)
    return is_large and trend(levels) <= _TREND_LEFT * trend(levels[:, :-1])


def _to_the_month(residuals: Floats, year: int, size: float) -> float:
    """The least-squares time of a step that was fitted at the start of `year`, within a year of that."""
    months = residuals.shape[1]
    weights = _month_weights(residuals[:, :, None])[:, 0]
    near = residuals[year - 1 : year + 1] + size * np.array([[0.0], [1.0]])  # with the step put back
    gains = np.nan_to_num(weights * size * (2 * near - size)).ravel()  # of calling each month "after"
    totals = np.append(np.cumsum(gains[::-1])[::-1], 0.0)
    if months == 1 or totals.max() <= totals[months]:
        return float(year)
    return year - 1 + int(totals.argmax()) / months


def step_size(anomalies: Floats, regressors: Floats, step: Floats) -> tuple[float, float, int]:
    """A step's size by generalised least squares, its standard error, and the degrees of freedom.

    `anomalies` and `step` are (year,), and `regressors` (year, regressor). Years with a gap are left out.
    """
    rows = ~np.isnan(anomalies) & ~np.isnan(regressors).any(axis=1)
    design = np.column_stack([np.ones(rows.sum()), regressors[rows], step[rows]])
    years, parameters = design.shape
    residuals = _residuals(anomalies[rows], design)
    correlation = float(residuals[1:] @ residuals[:-1]) / max(float(residuals @ residuals), 1e-300)
    correlation += (parameters + 3 * correlation) / years  # what fitting takes out of it
    correlation = float(np.clip(correlation, 0.0, 0.95))

    table = np.column_stack([design, anomalies[rows]])
    white = np.vstack([table[0] * np.sqrt(1 - correlation**2), table[1:] - correlation * table[:-1]])
    weights = np.linalg.pinv(white[:, :-1])[-1]
    variance = (_residuals(white[:, -1], white[:, :-1]) ** 2).sum() / (years - parameters)
    return float(weights @ white[:, -1]), float(np.sqrt(variance * weights @ weights)), years - parameters


def _residuals(values: Floats, design: Floats) -> Floats:
    return np.asarray(values - design @ np.linalg.lstsq(design, values, rcond=None)[0])


def neighbours_median(anomalies: Floats) -> Floats:
    """For each series of (year, series), the median of those whose changes from year to year are most like its own.

    NaN where fewer than three of them have a value.
    """
    changes = np.nan_to_num(np.diff(anomalies, axis=0))
    changes /= np.maximum(np.linalg.norm(changes, axis=0), 1e-300)
    medians = np.full(anomalies.shape, np.nan)
    for series in range(anomalies.shape[1]):
        likeness = changes[:, series] @ changes
        likeness[series] = -np.inf
        others = anomalies[:, np.argsort(-likeness)[: min(_NEIGHBOURS, len(likeness) - 1)]]
        enough = (~np.isnan(others)).sum(axis=1) >= 3
        if enough.any():
            medians[enough, series] = np.nanmedian(others[enough], axis=1)
    return medians


def strongest_step(anomalies: Floats, regressors: Floats, known: list[int]) -> tuple[int, float]:
    """The position of the step that fits best beside those at the `known` ones, and the size of its t statistic."""
    positions = np.arange(len(anomalies))
    edges = np.array([0, *known, len(anomalies)])
    candidates = positions[np.abs(positions[:, None] - edges).min(axis=1) >= SHORTEST_SEGMENT]
    if not len(candidates):
        return 0, 0.0
    with_known = np.column_stack([regressors, *(positions >= position for position in known)])
    steps = (positions[:, None] >= candidates).astype(float)
    unexplained = _residuals(steps, np.column_stack([np.ones(len(positions)), with_known]))
    best = int(((anomalies @ unexplained) ** 2 / np.maximum((unexplained**2).sum(axis=0), 1e-9)).argmax())
    size, error, _ = step_size(anomalies, with_known, steps[:, best])
    if abs(size) <= _LEAST_SIZE * np.std(anomalies):
        return 0, 0.0
    return int(candidates[best]), abs(size) / max(error, 1e-300)
