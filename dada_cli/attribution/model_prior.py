"""What climate models say of a parameter of the real climate, as a prior.

Model i estimates the parameter as yᵢ, with the sampling error sᵢ. The models' own true values scatter by τ about μ:

    yᵢ ~ N(μ, τ² + sᵢ²).

The models of one institute share much of their code, so each one's likelihood has a power, and an institute's powers
sum to 1. μ has a flat prior. τ has a half-normal one, as wide as the estimates are large, so that a few models that
happen to agree can't show it to be 0. One more model would then differ from the centre E[μ] with the variance

    V = E[τ²] + Var[μ].

The real climate is not one more model: all of them may share an error. So its prior is Student's t with 4 degrees of
freedom, whose tails give way to observations that disagree, and its scale is 1.5 √V, or a floor if that is more.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats

WIDENING = 1.5
FEWEST_MODELS = 3

_SCATTERS = (np.arange(400) + 0.5) / 80  # the values of τ that are summed over, in units of its prior's scale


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

    variances = scatters[:, None] ** 2 + errors**2  # (scatter, model)
    precisions = (1 / variances) @ powers
    means = (values / variances) @ powers / precisions
    misfits = (np.log(variances) + (values - means[:, None]) ** 2 / variances) @ powers
    log_posterior = -0.5 * (misfits + np.log(precisions) + _SCATTERS**2)
    weights = np.exp(log_posterior - log_posterior.max())

    centre = np.average(means, weights=weights)
    variance = np.average(scatters**2 + 1 / precisions + (means - centre) ** 2, weights=weights)
    return StudentPrior(centre=float(centre), spread=WIDENING * math.sqrt(variance))
