"""The shape that many sites' upper values show, where it differs from that of all their values.

A GEV is only the limit for the highest of very many values. A year has a few dozen independent ones, and the shape that
fits their maximum drifts toward 0 as the level rises (Fisher and Tippett, 1928). One site can't see that. Many sites
can, and would otherwise agree, very firmly, on a tail that is too short for the levels that an event reaches.

So the shape is pooled again from the upper half of each site's values. The difference d from the first estimate has a
variance V. The true difference has the prior N(0, s²), and so the posterior N(k d, k V), with k = s² / (s² + V).
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.extremes.distributions.base import Distribution
from dada_cli.extremes.draws import SHAPE, Draws
from dada_cli.extremes.fit import Fit, Units
from dada_cli.extremes.likelihood import Likelihood, Points
from dada_cli.extremes.pooling import Pooled, fit_pooled

_USUAL_DIFFERENCE = 0.03  # s. The highest of 20 normal values has this difference
_LARGEST_SHIFT = 0.1  # more than that comes from halves too short to fit


@dataclass(frozen=True)
class UpperShape:
    """What to add to the pooled shape, and to its variance."""

    shift: float = 0.0
    variance: float = 0.0


def upper_shape(pooled: Pooled, residuals: Floats) -> UpperShape:
    """`residuals` (year, site) are the pooled sites' values in standard form."""
    distribution = pooled.fit.estimate.distribution
    if not pooled.shared[SHAPE] or not distribution.log_below:
        return UpperShape()
    halves = _upper_halves(distribution, residuals, float(pooled.maximum[0]))
    upper = fit_pooled(halves, np.arange(residuals.shape[1]), np.arange(len(halves.free)) == SHAPE)
    if not upper:
        return UpperShape(0.0, _USUAL_DIFFERENCE**2)
    variance = float(upper.covariance()[0, 0])
    share = _USUAL_DIFFERENCE**2 / (_USUAL_DIFFERENCE**2 + variance)
    shift = share * (upper.unbiased()[0] - pooled.unbiased()[0])
    return UpperShape(float(np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT)), share * variance)


def _upper_halves(distribution: Distribution, residuals: Floats, shape: float) -> Fit:
    """A likelihood that knows of each site's lower half only that it lies below the median. The estimate is a start."""
    assert distribution.log_below
    years, sites = residuals.shape
    counts = (~np.isnan(residuals)).sum(axis=0)
    medians = np.sort(residuals, axis=0)[counts // 2, np.arange(sites)]
    none = np.empty((years, 0))
    weights = np.ones(years)
    above = np.ascontiguousarray(np.where(residuals >= medians, residuals, np.nan))
    below = np.ascontiguousarray(np.where(residuals < medians, medians, np.nan))
    points = (
        Points(distribution.log_density, True, above, none, weights, np.arange(years)),
        Points(distribution.log_below, False, below, none, weights, np.arange(years)),
    )
    starts = np.tile([0.0, 0.0, shape], (sites, 1))
    return Fit(
        estimate=Draws(distribution, "shift", np.empty(0), starts),
        covariance=np.full((sites, 3, 3), np.nan),
        log_likelihood=np.full(sites, np.nan),
        free=np.ones(3, dtype=bool),
        likelihood=Likelihood(points, False),
        units=Units(np.zeros(sites), np.ones(sites), np.empty(0), np.empty(0), False),
        maximum=starts,
    )
