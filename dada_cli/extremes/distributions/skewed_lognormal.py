"""A lognormal whose logarithms may be skewed, as those of a total of rain are, with a long tail on the dry side.

The logarithms follow the generalised normal distribution (Hosking and Wallis 1997, appendix A.8): with the GEV's
reduced variate y = log(1 + ξz) / ξ, it is y that is normal. So the log density is −y²/2 − ξy − log √(2π). At ξ = 0 it
is the lognormal, and the skewness of the logarithms is about 3ξ.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dada_cli.arrays import Floats
from dada_cli.extremes.distributions import normal
from dada_cli.extremes.distributions.base import Distribution, where
from dada_cli.extremes.distributions.gev import level_at, reduced_terms, reduced_variate

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def log_density(z: Any, shape: Any) -> Any:
    y, y_z, y_zz, y_s, y_zs, y_ss = reduced_terms(z, shape)
    slope = -(y + shape)  # of the log density in y
    return (
        where(shape * z > -1, -y * (0.5 * y + shape) - _LOG_ROOT_TWO_PI, -np.inf),
        slope * y_z,
        slope * y_zz - y_z * y_z,
        slope * y_s - y,
        slope * y_zs - y_z * (y_s + 1),
        slope * y_ss - y_s * (y_s + 2),
    )


def log_survival(z: ArrayLike, shape: ArrayLike) -> Floats:
    return normal.log_survival(reduced_variate(z, shape), 0.0)


def upper_quantile(exceedance: ArrayLike, shape: ArrayLike) -> Floats:
    return level_at(normal.upper_quantile(exceedance, 0.0), shape)


SKEWED_LOGNORMAL = Distribution(
    title="skewed lognormal",
    log_density=log_density,
    log_survival=log_survival,
    upper_quantile=upper_quantile,
    has_shape=True,
    logarithmic=True,
)
