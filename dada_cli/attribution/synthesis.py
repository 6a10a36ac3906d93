"""Grade climate models, and combine their answers with observed ones, by World Weather Attribution's rules.

The rules are those of Otto et al. (2024). They work on a scale x on which errors are near normal: the logarithm of a
ratio, log(1 + p/100) for per cent, or the value itself. s₋ and s₊ are the distances from x to its bounds.

    observed   the mean of x, with S±² = mean(s±)² + (z r)², where r is the standard deviation of x
    models     the means of x and of s±² + (z τ)², weighted by 1 / (((s₋ + s₊)/2)² + (z τ)²)
    combined   the means of the two centres and of their S±², weighted by 1 / (S₋ + S₊)², or equally

z is the normal quantile of the intervals' level. τ is the least spread that brings the models' χ² down to n − 1. No
width shrinks with the number of datasets: observed ones share their weather, and models their errors.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np

from dada_cli.arrays import Bools, Floats
from dada_cli.estimates import Estimate, NestedEstimate

Scale = Literal["plain", "ratio", "percent"]
Grade = Literal["good", "reasonable", "bad"]

GRADES: tuple[Grade, ...] = ("good", "reasonable", "bad")

_TRIALS = np.linspace(0, 1, 65)  # each round of the search for τ narrows it 64 times
_ROUNDS = 6


@dataclass(frozen=True)
class Combination:
    """A group without a usable dataset has no row, and then there is nothing to combine.

    `posterior` is no row of the rules: it is the observations' answer, with the models as its prior.
    """

    observed: NestedEstimate | None = None
    models: NestedEstimate | None = None
    combined: NestedEstimate | None = None
    unweighted: NestedEstimate | None = None
    posterior: NestedEstimate | None = None


@dataclass(frozen=True)
class Workings:
    """How a combination came about. Datasets are given by name."""

    entered: dict[str, NestedEstimate]  # as the rules took each, with its infinities filled
    widened: dict[str, NestedEstimate]  # likewise, with its group's spread added
    filled_high: list[str]  # whose estimate or upper bound was infinite
    filled_low: list[str]  # whose estimate or lower bound was 0
    left_out: dict[str, str]  # why
    observed_spread: float  # r, on the working scale
    model_spread: float  # τ
    observed_weight: float | None  # its share of the combined row
    disagree: bool  # each group's centre lies outside the other's interval


def synthesise(
    observed: Mapping[str, Estimate], models: Mapping[str, Estimate], scale: Scale, level: float
) -> tuple[Combination, Workings]:
    """`level` is that of every interval given, and of those returned."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    left_out: dict[str, str] = {}
    first = _group(observed, scale, _of_observed, z, left_out)
    second = _group(models, scale, _of_models, z, left_out)
    entered = {}
    widened = {}
    for group in (first, second):
        for name, row in group.usable.items():
            entered[name] = _from_working(row, scale)
            widened[name] = _from_working(np.append(row[0], np.hypot(row[1:], group.spread)), scale)

    weight = None
    disagree = False
    if first.centre is not None and second.centre is not None:
        both = np.array([first.centre, second.centre])
        weights = _weights(both)
        weight = float(weights[0] / weights.sum())
        lower, higher = both[np.argsort(both[:, 0])]
        disagree = bool(higher[0] - lower[0] > max(lower[2], higher[1]))
    given = {name: row for name, row in (first.given | second.given).items() if name in entered}
    high, low = ([name for name, row in given.items() if end in row] for end in (math.inf, -math.inf))
    workings = Workings(entered, widened, high, low, left_out, first.spread / z, second.spread / z, weight, disagree)
    return _combination(first, second, scale), workings


def rows_alone(
    observed: Mapping[str, Estimate], models: Mapping[str, Estimate], scale: Scale, level: float
) -> Combination:
    """As `synthesise`, without the workings."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    return _combination(_group(observed, scale, _of_observed, z, {}), _group(models, scale, _of_models, z, {}), scale)


@dataclass(frozen=True)
class _Group:
    """On the working scale."""

    given: dict[str, list[float]]  # (x, lower bound, upper bound)
    usable: dict[str, Floats]  # (x, s₋, s₊)
    centre: Floats | None  # (centre, S₋, S₊)
    spread: float  # z r, or z τ


def _group(
    rows: Mapping[str, Estimate],
    scale: Scale,
    rule: Callable[[Floats, float], tuple[Floats, float]],
    z: float,
    left_out: dict[str, str],
) -> _Group:
    given = dict(zip(rows, _to_working(rows.values(), scale).tolist(), strict=True))
    usable = _filled(given, left_out)
    if not usable:
        return _Group(given, usable, None, 0.0)
    return _Group(given, usable, *rule(np.array(list(usable.values())), z))


def _weights(centres: Floats) -> Floats:
    return np.asarray(centres[:, 1:].sum(axis=1) ** -2.0)


def _combination(observed: _Group, models: _Group, scale: Scale) -> Combination:
    centres = [observed.centre, models.centre]
    if observed.centre is not None and models.centre is not None:
        both = np.array([observed.centre, models.centre])
        centres += [_mean(both, _weights(both)), _mean(both, np.ones(2))]
    return Combination(*(None if row is None else _from_working(row, scale) for row in centres))


def _to_working(rows: Iterable[Estimate], scale: Scale) -> Floats:
    """(x, lower bound, upper bound) of each."""
    values = np.array([[row.value, row.low, row.high] for row in rows], dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return values if scale == "plain" else np.log(values) if scale == "ratio" else np.log1p(values / 100)


def _from_working(row: Floats, scale: Scale) -> Estimate:
    """From (x, s₋, s₊)."""
    values = row[0] + np.array([0.0, -row[1], row[2]])
    with np.errstate(over="ignore"):
        values = values if scale == "plain" else np.exp(values) if scale == "ratio" else 100 * np.expm1(values)
    return Estimate.between(*values.tolist())


def _filled(group: Mapping[str, list[float]], left_out: dict[str, str]) -> dict[str, Floats]:
    """Each usable row as a finite (x, s₋, s₊). The others are added to `left_out`.

    An infinite estimate becomes the group's largest finite upper bound, and an infinite upper bound lies three times as
    far from the estimate as the lower one. A ratio of 0 is treated as the mirror image of that.
    """
    largest = max((row[2] for row in group.values() if math.isfinite(row[2])), default=-math.inf)
    least = min((row[1] for row in group.values() if math.isfinite(row[1])), default=math.inf)
    usable = {}
    for name, (value, low, high) in group.items():
        if any(map(math.isnan, (value, low, high))):
            left_out[name] = "it reaches below −100%"
        elif math.isinf(low) and math.isinf(high):
            left_out[name] = "neither end of its interval is finite and above 0"
        elif value == math.inf and largest <= low:
            left_out[name] = "its estimate is infinite, and no finite upper bound in its group exceeds its lower one"
        elif value == -math.inf and least >= high:
            left_out[name] = "its estimate is 0, and no positive lower bound in its group is below its upper one"
        else:
            centre = largest if value == math.inf else least if value == -math.inf else value
            below, above = max(centre - low, 0.0), max(high - centre, 0.0)
            row = np.array([centre, 3 * above if math.isinf(low) else below, 3 * below if math.isinf(high) else above])
            if row[1] + row[2] > 0:
                usable[name] = row
            else:
                left_out[name] = "its interval has no width, so it can't be weighted"
    return usable


def _mean(rows: Floats, weights: Floats, spread: float = 0.0) -> Floats:
    shares = weights / weights.sum()
    return np.append(shares @ rows[:, 0], np.sqrt(shares @ rows[:, 1:] ** 2 + spread**2))


def _of_observed(rows: Floats, z: float) -> tuple[Floats, float]:
    """The group's (centre, S₋, S₊), and z r."""
    spread = z * float(rows[:, 0].std(ddof=1)) if len(rows) > 1 else 0.0
    return _mean(rows.mean(axis=0, keepdims=True), np.ones(1), spread), spread


def _of_models(rows: Floats, z: float) -> tuple[Floats, float]:
    """The group's (centre, S₋, S₊), and z τ."""

    values, below, above = rows.T
    variances = ((below + above) / 2) ** 2

    def too_scattered(spreads: Floats) -> Bools:
        weights = 1 / (variances + spreads[:, None] ** 2)
        gaps = values - (weights @ values / weights.sum(axis=1))[:, None]
        facing = np.where(gaps > 0, below, above)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(z**2 * np.nansum(gaps**2 / (facing**2 + spreads[:, None] ** 2), axis=1) > len(rows) - 1)

    low = high = 0.0
    if len(rows) > 1 and too_scattered(np.zeros(1))[0]:
        high = 2 * z * float(np.ptp(values))
        for _ in range(_ROUNDS):
            spreads = low + (high - low) * _TRIALS
            enough = max(int(too_scattered(spreads).argmin()), 1)
            low, high = spreads[enough - 1 : enough + 1].tolist()
    return _mean(rows, 1 / (variances + high**2), high), high


def grade(model: Estimate, observed: Iterable[Estimate]) -> tuple[Grade, float, float]:
    """The grade of one parameter, and the ends of the envelope of its observed intervals."""
    ends = [(each.low, each.high) for each in observed]
    low, high = min(end[0] for end in ends), max(end[1] for end in ends)
    if low <= model.value <= high:
        return "good", low, high
    return "reasonable" if model.low <= high and model.high >= low else "bad", low, high
