"""Forecast each day of a window from the window's earlier days, in one world.

The window starts from the world's climatology: no earlier day is known, and the slow states have their mean of zero
and their whole covariance P. Each day is forecast with the states at their present mean m. Then each of its two parts
updates them, as in an extended Kalman filter:

    m ← m + P h u / (1 + I hᵀP h),        P ← P − P h hᵀP I / (1 + I hᵀP h).

h picks the states of that part, u is the slope of the day's log probability along them, and I the information in it.
The forecast depends on earlier days alone, so a window's probabilities sum to 1 however rough this filter is.
"""

import math

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.elementary import exp, log
from dada_cli.kernels import inline, kernel

OCCURRENCE = 0
AMOUNT = 1

_TINY = 1e-100
_FAR_OUT = 1e-8  # beyond this T, S = κ T has more digits than the exact form


@kernel
def forecast_windows(
    excess: Floats,
    depths: Ints,
    odds: Floats,
    edges: Floats,
    shapes: Floats,
    fading: Floats,
    stationary: Floats,
    starts: Ints,
    length: int,
    totals: Floats,
    by_day: Floats,
) -> None:
    """Add the windows' log probabilities to `totals`, shaped (window,). Their `starts` ascend.

    Each day has its `excess` and its depth, which is how many days before it are known. For each depth, `odds` (time,
    depth) are those of a wet day, `edges` (time, depth, 2) holds x / σ at both ends of the day's step, and `shapes`
    (depth, 3) holds κ, ξ and I. The states alternate between the parts, and have a `stationary` covariance.

    For a single window, `by_day` (time, 5) gets each day's two log probabilities, its chance of being wet, and S at
    both ends of its step.
    """
    count = len(starts)
    states = len(fading)
    mean = np.zeros((states, count))
    covariance = np.empty((states, states, count))
    for i in range(states):
        for j in range(states):
            for window in range(count):
                covariance[i, j, window] = stationary[i, j]
    depth = np.empty(count, dtype=np.int64)
    factor = np.empty(count)
    survival = np.empty((2, count))
    slope = np.empty((2, count))
    chance = np.ones(count)
    products = np.ones(count)  # of the chances that are not yet in the totals
    score = np.empty(count)
    information = np.empty(count)
    work = np.empty((states + 1, count))

    first = 0
    last = 0
    for day in range(starts[0], starts[-1] + length):
        while last < count and starts[last] <= day:
            last += 1
        while starts[first] + length <= day:
            first += 1
        low = np.uint64(first)  # unsigned indices let the loops use vector instructions
        high = np.uint64(last)
        for w in range(low, high):
            depth[w] = min(depths[day], day - starts[w])
        for part in range(2):
            if math.isnan(excess[day]) or (part == AMOUNT and excess[day] < 0):
                break
            _factors(mean, part, factor, low, high)
            if part == OCCURRENCE:
                for w in range(low, high):
                    dry = 1 / (1 + odds[day, depth[w]] * factor[w])
                    chance[w] = dry if excess[day] < 0 else 1 - dry
                    score[w] = dry - (excess[day] < 0)
                    information[w] = dry * (1 - dry)
                by_day[day, 2] = chance[0] if excess[day] >= 0 else 1 - chance[0]
            else:
                for end in range(2):
                    _survival(edges[day, :, end], factor, shapes, depth, survival[end], slope[end], low, high)
                    by_day[day, 3 + end] = survival[end, 0]
                for w in range(low, high):
                    chance[w] = survival[0, w] - survival[1, w]
                    score[w] = (slope[0, w] - slope[1, w]) / chance[w]
                    information[w] = shapes[depth[w], 2]
            by_day[day, part] = math.log(chance[0])
            for w in range(low, high):
                products[w] *= chance[w]
                if products[w] < _TINY:
                    totals[w] += math.log(products[w])
                    products[w] = 1.0
            _update(mean, covariance, part, score, information, work, low, high)
        _fade(mean, covariance, fading, stationary, low, high)
    for window in range(count):
        totals[window] += math.log(products[window])


@inline
def _factors(mean: Floats, part: int, factor: Floats, low: np.uint64, high: np.uint64) -> None:
    """exp(hᵀm), by which the states multiply the odds of a wet day, or its σ."""
    for w in range(low, high):
        factor[w] = mean[part, w]
    for state in range(part + 2, len(mean), 2):
        for w in range(low, high):
            factor[w] += mean[state, w]
    for w in range(low, high):
        factor[w] = exp(factor[w])


@inline
def _survival(
    edge: Floats,
    factor: Floats,
    shapes: Floats,
    depth: Ints,
    survival: Floats,
    slope: Floats,
    low: np.uint64,
    high: np.uint64,
) -> None:
    """S of `amounts` at one end of a step, and its slope along log σ.

    The logarithms and exponentials have loops of their own, with no look-up by depth, so as to use vector instructions.
    """
    pareto = slope
    for w in range(low, high):
        survival[w] = shapes[depth[w], 1]  # ξ, for now
        pareto[w] = edge[depth[w]]
    for w in range(low, high):
        pareto[w] = exp(-log(1 + survival[w] * pareto[w] / factor[w]) / survival[w])
    for w in range(low, high):
        survival[w] = shapes[depth[w], 0]  # and κ
    for w in range(low, high):
        survival[w] = 1 - exp(survival[w] * log(max(1 - pareto[w], _TINY)))
    for w in range(low, high):
        power = shapes[depth[w], 0]
        if pareto[w] < _FAR_OUT:
            survival[w] = power * pareto[w]
        scaled = edge[depth[w]] / (factor[w] + shapes[depth[w], 1] * edge[depth[w]])
        slope[w] = power * (1 - survival[w]) * pareto[w] * scaled / max(1 - pareto[w], _TINY)


@inline
def _update(
    mean: Floats,
    covariance: Floats,
    part: int,
    score: Floats,
    information: Floats,
    work: Floats,
    low: np.uint64,
    high: np.uint64,
) -> None:
    """`work` gets P h, and in its last row 1 + I hᵀP h. Only the lower triangle of P is kept."""
    states = len(mean)
    for w in range(low, high):
        work[states, w] = 1.0
    for i in range(states):
        for w in range(low, high):
            work[i, w] = 0.0
        for j in range(part, states, 2):
            row = max(i, j)
            column = min(i, j)
            for w in range(low, high):
                work[i, w] += covariance[row, column, w]
    for i in range(part, states, 2):
        for w in range(low, high):
            work[states, w] += information[w] * work[i, w]
    for w in range(low, high):
        score[w] /= work[states, w]
        information[w] /= work[states, w]
    for i in range(states):
        for w in range(low, high):
            mean[i, w] += work[i, w] * score[w]
        for j in range(i + 1):
            for w in range(low, high):
                covariance[i, j, w] -= work[i, w] * work[j, w] * information[w]


@inline
def _fade(
    mean: Floats, covariance: Floats, fading: Floats, stationary: Floats, low: np.uint64, high: np.uint64
) -> None:
    """One day on, the states are a little nearer their climatology."""
    for i in range(len(mean)):
        for w in range(low, high):
            mean[i, w] *= fading[i]
        for j in range(i + 1):
            kept = fading[i] * fading[j]
            renewed = (1 - kept) * stationary[i, j]
            for w in range(low, high):
                covariance[i, j, w] = kept * covariance[i, j, w] + renewed


@kernel
def fading_sum(series: Floats, fading: float) -> Floats:
    """Σ ρ^(t − s) series[s] over the times s before each time t. `series` is shaped (time, column)."""
    sums = np.zeros(series.shape)
    for time in range(1, len(series)):
        for column in range(series.shape[1]):
            sums[time, column] = fading * (sums[time - 1, column] + series[time - 1, column])
    return sums
