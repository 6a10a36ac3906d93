"""Split a window's anomaly into what the weather pattern, the forcing and nothing in the model account for.

With M(c, x) the fit's mean over the window, in the world c and under the pattern x, and y the observed mean:

    baseline = M(c₀, usual),    pattern = M(c₀, x) − baseline,    warming = M(c₁, x) − M(c₀, x),    left = y − M(c₁, x).

The three parts add up to y − baseline. "Usual" averages over the patterns of the same dates in other years.
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.trajectories.protocol import Fit
from dada_cli.trajectories.sample import Stretch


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
    baselines = [fit.mean(window.phase, np.hstack([slow, each])) for each in usual]
    return Expected(
        baseline=np.mean(baselines, axis=0),
        counterfactual=fit.mean(window.phase, counterfactual),
        factual=fit.mean(window.phase, factual),
    )
