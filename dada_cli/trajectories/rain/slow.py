"""Wet and dry months and years: hidden states that add to the logit of a wet day and to the log scale of its amount.

Each time scale τ has a pair of states, one for each of those two parts. They have a mean of zero in every world, so
they can't carry the warming, and fade by ρ = exp(−1/τ) a day. Their covariances Σ are fitted by moments. If u is a
day's score for a part, and I the information behind that, then for two days s < t and two parts a and b,

    E[u_a(t) u_b(s)] = I_a(t) I_b(s) Σ_τ Σ_τ[a, b] ρ_τ^(t − s).

The covariances are the least-squares solution of that over all pairs of days, among those that are possible.
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.trajectories.rain.forecast import fading_sum

TIME_SCALES = np.array([20.0, 365.0])  # days
FADING = np.exp(-1 / TIME_SCALES)

_ROUNDS = 20


@dataclass(frozen=True)
class SlowMoments:
    """Each year's share of the normal equations.

    `products` is shaped (year, scale, part, part), and `weights` (year, scale, scale, part, part).
    """

    products: Floats
    weights: Floats

    @classmethod
    def of(cls, scores: Floats, information: Floats, years: Ints, regressors: int) -> "SlowMoments":
        """`scores` and `information` are shaped (time, part), with 0 where a day says nothing.

        Each of the `regressors` that change slowly has taken a little out of the scores, which is put back.
        """
        starts = np.flatnonzero(np.diff(years, prepend=-1))

        def pairs(series: Floats, fading: float) -> Floats:
            by_year = np.add.reduceat(series[:, :, None] * fading_sum(series, fading)[:, None, :], starts)
            return np.asarray(by_year + by_year.swapaxes(1, 2))

        taken = regressors * np.diag(1 / information.sum(axis=0))
        products = [pairs(scores, fading) + taken * pairs(information, fading) for fading in FADING]
        weights = [[pairs(information, first * second) for second in FADING] for first in FADING]
        return cls(np.stack(products, axis=1), np.moveaxis(np.array(weights), 2, 0))

    def covariances(self, counts: Floats) -> Floats:
        """Shaped (draw, scale, part, part), for resamples of the years shaped (draw, year). One scale at a time."""
        products = np.tensordot(counts, self.products, axes=1)
        weights = np.tensordot(counts, self.weights, axes=1)
        covariances = np.zeros_like(products)
        for _ in range(_ROUNDS):
            for scale in range(len(FADING)):
                own = np.maximum(weights[:, scale, scale], 1e-9)
                left = products[:, scale] - (weights[:, scale] * covariances).sum(axis=1)
                covariances[:, scale] = _nearest_covariance(covariances[:, scale] + left / own, own)
        return covariances


def _nearest_covariance(matrices: Floats, weights: Floats) -> Floats:
    """Negative eigenvalues become 0, in units in which both parts are known equally well."""
    units = np.diagonal(weights, axis1=1, axis2=2) ** 0.25
    squares = units[:, :, None] * units[:, None, :]
    values, vectors = np.linalg.eigh(matrices * squares)
    return np.asarray((vectors * np.maximum(values, 0)[:, None, :]) @ vectors.swapaxes(1, 2) / squares)
