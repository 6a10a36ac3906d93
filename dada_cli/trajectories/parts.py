"""Split a window's anomaly into what the weather pattern, the forcing and nothing in the model account for.

With M(c, x) the fit's mean over the window, in the world c and under the pattern x, and y the observed mean:

    baseline = M(c₀, usual),    pattern = M(c₀, x) − baseline,    warming = M(c₁, x) − M(c₀, x),    left = y − M(c₁, x).

The three parts add up to y − baseline. "Usual" averages over the patterns of the same dates in other years.

A fit to single steps may overrate what a pattern does to a whole season, or underrate it. So the pattern's part is
scaled by how the means of the fitted years' windows followed it.
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.trajectories.protocol import Fit
from dada_cli.trajectories.sample import Stretch

_FAR_BEYOND = 2.0  # times the strongest pattern that was fitted
_FAR_OUT = 6.0  # standard deviations


@dataclass(frozen=True)
class Expected:
    """A fit's mean at each time of a window, shaped (time, column)."""

    baseline: Floats
    counterfactual: Floats
    factual: Floats

    def scaled(self, factor: float, floor: float) -> "Expected":
        """With so many times the pattern's part, and the same part for the warming. No mean falls below `floor`."""
        counterfactual = np.maximum(self.baseline + factor * (self.counterfactual - self.baseline), floor)
        return Expected(self.baseline, counterfactual, counterfactual + self.factual - self.counterfactual)


@dataclass(frozen=True)
class Calibration:
    """How the means of other windows followed the pattern's part: by `factor`, whose error has that `variance`.

    A part beyond `reach` is far outside all of theirs.
    """

    factor: float = 1.0
    variance: float = 0.0
    reach: float = np.inf

    @classmethod
    def of(cls, effects: Floats, residuals: Floats, groups: Ints) -> "Calibration":
        """From each window's part and what the fit left of its mean, both about 0. `groups` are independent.

        The slope is shrunk toward 1 by the share of its departure that chance would give.
        """
        squares = effects @ effects
        count = len(np.unique(groups))
        if count < 3 or not squares:
            return cls()
        departure = effects @ residuals / squares
        by_group = np.bincount(groups, effects * (residuals - departure * effects)) / squares
        variance = by_group @ by_group * count / (count - 2)
        shrunk = departure - variance / departure if departure**2 > variance else 0.0
        reach = max(_FAR_BEYOND * np.abs(effects).max(), _FAR_OUT * effects.std())
        return cls(max(1 + float(shrunk), 0.0), float(variance), float(reach))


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
