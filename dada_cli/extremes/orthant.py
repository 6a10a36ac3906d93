"""The probability that two or three Student's t variables all exceed their levels, however small it is.

Each is an integral of positive terms, which are summed in logarithms, so that nothing cancels or underflows.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dada_cli.arrays import Floats, Ints

LOWEST_LOG_PROBABILITY = -600.0
"""A variable's own probability below this, 10⁻²⁶⁰, counts as 0. The square of its level would overflow."""

_INTERVALS = 16  # of the finer rule
_TOLERANCE = 1e-3  # on the coarser rule's error. That of the finer one, which is used, is far smaller
_MOST_HALVINGS = 40
_AT_ONCE = 2000  # integrals, whose panels then stay in the cache
_SMALLEST_ANGLE = 1e-12


def upper_quantile(log_probability: ArrayLike, freedom: ArrayLike) -> Floats:
    """The level that a Student's t exceeds with this probability, from P(|T| > t) = I(ν / (ν + t²); ν/2, 1/2)."""
    log_probability = np.clip(log_probability, LOWEST_LOG_PROBABILITY, -1e-16)
    above = np.exp(log_probability)
    below = -np.expm1(log_probability)
    share = special.betaincinv(np.divide(freedom, 2), 0.5, 2 * np.minimum(above, below))
    return np.asarray(np.sign(below - above) * np.sqrt(np.multiply(freedom, (1 - share) / share)))


def log_orthant(levels: Floats, correlations: Floats, freedom: Floats) -> Floats:
    """log P(every Tᵢ > its level), for `levels` (case, variable), `correlations` (case, variable, variable) and ν."""
    if levels.shape[1] == 2:
        return _log_pair(levels[:, 0], levels[:, 1], correlations[:, 0, 1], freedom)
    cases = np.arange(len(levels))
    first, second, third = np.argsort(-levels, axis=1).T
    return _log_triple(
        np.take_along_axis(levels, np.column_stack([first, second, third]), axis=1),
        np.column_stack([correlations[cases, first, second], correlations[cases, first, third]]),
        correlations[cases, second, third],
        freedom,
    )


def _log_pair(h: Floats, k: Floats, correlation: Floats, freedom: Floats) -> Floats:
    """By integrating the derivative in the correlation r = −cos φ, from −1, where one variable is minus the other:

        P = P(h < T < −k) + (1/2π) ∫ (1 + Q/ν)^(−ν/2) dφ,   Q = (h² − 2rhk + k²) / (1 − r²).

    With s = tan(φ/2), Q is the sum (1 + s²) [(h − k)² + (h + k)²/s²] / 4, in which nothing cancels.
    """
    end = np.arccos(-np.clip(correlation, -1, 1))
    apart = (h - k) ** 2 / (4 * freedom)
    together = (h + k) ** 2 / (4 * freedom)

    def log_integrand(case: Ints, share: Floats) -> Floats:
        squares = np.tan(np.maximum(end[case] / 2 * share, _SMALLEST_ANGLE)) ** 2
        return -freedom[case] / 2 * np.log1p((1 + squares) * (apart[case] + together[case] / squares))

    between = np.zeros(len(h))
    overlap = h + k < 0
    tails = special.stdtr(freedom[overlap], [-np.maximum(h, k)[overlap], np.minimum(h, k)[overlap]])
    between[overlap] = np.maximum(tails[0] - tails[1], 0)
    with np.errstate(divide="ignore", over="ignore"):
        return np.logaddexp(np.log(between), np.log(end / (2 * np.pi)) + log_integral(log_integrand, len(h)))


def _log_triple(levels: Floats, with_first: Floats, between_others: Floats, freedom: Floats) -> Floats:
    """By integrating over the first variable, which has the highest level, as x = √ν cot α.

    α has the density sin^(ν−1) α / B(ν/2, 1/2). Given α, the other two are a Student's t with ν + 1 degrees of freedom
    and their partial correlation. One whose correlation with the first is ρ, and whose level is t, then has the level

        (t sin α / √ν − ρ cos α) √((ν + 1) / (1 − ρ²)).
    """
    end = np.arctan2(np.sqrt(freedom), levels[:, 0])
    spreads = np.sqrt(np.maximum(1 - with_first**2, 1e-16))
    partial = (between_others - with_first.prod(axis=1)) / spreads.prod(axis=1)
    factors = np.sqrt(freedom + 1)[:, None] / spreads
    of_sine = factors * levels[:, 1:] / np.sqrt(freedom)[:, None]
    of_cosine = factors * with_first

    def log_integrand(case: Ints, share: Floats) -> Floats:
        angle = end[case] * np.maximum(share, _SMALLEST_ANGLE)
        sine = np.sin(angle)
        given = of_sine[case] * sine[..., None] - of_cosine[case] * np.cos(angle)[..., None]
        each = np.broadcast_to(case, angle.shape).ravel()
        others = _log_pair(given[..., 0].ravel(), given[..., 1].ravel(), partial[each], freedom[each] + 1)
        return (freedom[case] - 1) * np.log(sine) + others.reshape(angle.shape)

    return np.asarray(np.log(end) - special.betaln(freedom / 2, 0.5) + log_integral(log_integrand, len(levels)))


def log_integral(log_integrand: Callable[[Ints, Floats], Floats], count: int) -> Floats:
    """The logarithms of `count` integrals over (0, 1). The integrand takes cases (panel, 1) and places (panel, node).

    Each panel is halved until two Clenshaw–Curtis rules agree on it, to within a small share of its whole integral.
    Those rules have a node at each end, so neither a step nor the flank of a narrow peak can hide from them.
    """
    nodes, weights = _rules()
    totals = np.full(count, -np.inf)
    for first in range(0, count, _AT_ONCE):
        cases = np.arange(first, min(first + _AT_ONCE, count))
        starts = np.zeros(len(cases))
        for halvings in range(_MOST_HALVINGS + 1):
            width = 0.5**halvings
            logs = log_integrand(cases[:, None], starts[:, None] + width * nodes)
            highest = np.maximum(logs.max(axis=1), -1e300)
            with np.errstate(divide="ignore"):
                areas, errors = highest + np.log(width * abs(np.exp(logs - highest[:, None]) @ weights)).T
            so_far = totals[first : first + _AT_ONCE].copy()
            np.logaddexp.at(so_far, cases - first, areas)
            rough = (errors > so_far[cases - first] + np.log(_TOLERANCE)) & (halvings < _MOST_HALVINGS)
            np.logaddexp.at(totals, cases[~rough], areas[~rough])
            if not rough.any():
                break
            cases = np.tile(cases[rough], 2)
            starts = np.concatenate([starts[rough], starts[rough] + width / 2])
    return totals


@cache
def _rules() -> tuple[Floats, Floats]:
    """Nodes on (0, 1), and weights (node, 2): the finer rule's, and its difference from that on every other node."""

    def weights_at(points: Floats) -> Floats:
        polynomials = np.polynomial.legendre.legvander(points, len(points) - 1)
        return np.asarray(np.linalg.solve(polynomials.T, np.eye(len(points))[0]))

    points = -np.cos(np.pi * np.arange(_INTERVALS + 1) / _INTERVALS)
    finer = weights_at(points)
    difference = finer.copy()
    difference[::2] -= weights_at(points[::2])
    return (points + 1) / 2, np.column_stack([finer, difference])
