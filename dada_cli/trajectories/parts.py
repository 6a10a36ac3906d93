"""Split a window's anomaly into what the weather pattern, the forcing and nothing in the model account for.

With M(c, x) the fit's mean over the window, in the world c and under the pattern x, and y the observed mean:

    baseline = M(c₀, usual),    pattern = M(c₀, x) − baseline,    warming = M(c₁, x) − M(c₀, x),    left = y − M(c₁, x).

The three parts add up to y − baseline. "Usual" averages over the patterns of the same dates in other years. Only a
fit's quantiles are used, so this serves every model.
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.trajectories.protocol import Fit
from dada_cli.trajectories.sample import Stretch

_SCORES = np.linspace(-4.5, 4.5, 37)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


@dataclass(frozen=True)
class Expected:
    """A fit's mean at each time of a window, shaped (time, column)."""

    baseline: Floats
    counterfactual: Floats
    factual: Floats


def expected_values(fit: Fit, window: Stretch, usual: Floats) -> Expected:
    """`window` has no context. `usual` holds other years' patterns on its dates, shaped (year, time, regressor)."""
    factual, counterfactual = window.worlds[:2]
    slow = counterfactual[:, : -fit.sample.given]
    baselines = [mean_values(fit, window.phase, np.hstack([slow, each])) for each in usual]
    return Expected(
        baseline=np.mean(baselines, axis=0),
        counterfactual=mean_values(fit, window.phase, counterfactual),
        factual=mean_values(fit, window.phase, factual),
    )


def mean_values(fit: Fit, phase: Floats, covariates: Floats) -> Floats:
    """∫ F⁻¹(Φ(z)) φ(z) dz, by the trapezium rule, shaped (time, column)."""
    scores = np.multiply.outer(_SCORES, np.ones((len(phase), fit.sample.values.shape[1])))
    with np.errstate(all="ignore"):
        return np.tensordot(_WEIGHTS, fit.quantiles(scores, phase, covariates), axes=1)
