"""What climate models say of a parameter of the real climate, as a prior.

Model i estimates the parameter as yᵢ, with the sampling error sᵢ. The models' own true values scatter about μ as
Student's t with 4 degrees of freedom and the scale τ, so that one odd model doesn't set the scatter of all:

    yᵢ = μ + τ tᵢ + sᵢ zᵢ.

The models of one institute share much of their code, so each one's likelihood has a power, and an institute's powers
sum to 1. μ has a flat prior. τ has a half-normal one, as wide as the estimates are large, so that a few models that
happen to agree can't show it to be 0. One more model would then scatter about the centre E[μ] with the scale

    S = √(E[τ²] + Var[μ]).

The real climate is not one more model: all of them may share an error. So its prior is Student's t with 4 degrees of
freedom, whose tails give way to observations that disagree, and its scale is 1.5 S, or a floor if that is more.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats

WIDENING = 1.5
FEWEST_MODELS = 3

# The values that are summed over. Those of τ and μ are in units of the estimates' size, and closer where it matters.
_SCATTERS = 4 * ((np.arange(24) + 0.5) / 24) ** 2
_OFFSETS = 0.02 * np.sinh(np.linspace(-6, 6, 61))
_PRECISIONS = np.exp(np.linspace(-6, 2, 9))  # Student's t is a normal whose precision is Gamma(2, 2)
_PRECISION_WEIGHTS = _PRECISIONS**2 * np.exp(-2 * _PRECISIONS)


@dataclass(frozen=True, kw_only=True)
class StudentPrior:
    """Student's t with 4 degrees of freedom, whose scale is `spread`."""

    centre: float
    spread: float

    def log_density(self, values: Floats) -> Floats:
        """Up to a constant."""
        return -2.5 * np.log1p(((values - self.centre) / self.spread) ** 2 / 4)

    def chance_of_gap(self, draws: Floats) -> float:
        """Of a gap at least as wide as that between this prior and the data, if both are right.

        `draws` are from the data's own posterior. The chance is 2 min(P, 1 − P), where P is the probability that a draw
        of the prior lies below a draw of the data.
        """
        standard = (draws - self.centre) / self.spread
        sine = standard / np.sqrt(4 + standard**2)
        below = float(np.mean(0.5 + sine * (3 - sine**2) / 4))
        return 2 * min(below, 1 - below)


def shares(institutes: Sequence[str]) -> Floats:
    """Each model's part of its institute's one vote."""
    sizes = Counter(institutes)
    return np.array([1 / sizes[each] for each in institutes])


def prior_from_models(values: Floats, errors: Floats, institutes: Sequence[str]) -> StudentPrior:
    """Before any floor. Each argument has an entry for each model."""
    powers = shares(institutes)
    size = math.sqrt(np.average(values**2 + errors**2, weights=powers))
    scatters = size * _SCATTERS
    means = _median(values, powers) + size * _OFFSETS

    variances = scatters[:, None, None, None] ** 2 / _PRECISIONS + errors[:, None] ** 2  # (τ, 1, model, precision)
    squares = (values - means[:, None])[..., None] ** 2  # (μ, model, 1)
    densities = (np.exp(-0.5 * squares / variances) / np.sqrt(variances)) @ _PRECISION_WEIGHTS
    log_posterior = np.log(np.maximum(densities, 1e-300)) @ powers - 0.5 * _SCATTERS[:, None] ** 2  # (τ, μ)
    weights = np.exp(log_posterior - log_posterior.max()) * np.outer(np.sqrt(_SCATTERS), np.gradient(_OFFSETS))
    weights /= weights.sum()

    centre = weights.sum(axis=0) @ means
    variance = np.sum(weights * (scatters[:, None] ** 2 + (means - centre) ** 2))
    return StudentPrior(centre=float(centre), spread=WIDENING * math.sqrt(variance))


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
