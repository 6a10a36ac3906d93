"""The normal distribution, which suits a mean over a season or a year."""

import math
from typing import Any

import numpy as np
import scipy  # which loads `special` at its first use, so that a report, needing only the title, never does
from numpy.typing import ArrayLike

from dada_cli.arrays import Floats
from dada_cli.extremes.distributions.base import Distribution

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def log_density(z: Any, shape: Any) -> Any:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI, -z, -1.0, 0.0, 0.0, 0.0


def log_survival(z: ArrayLike, shape: ArrayLike) -> Floats:
    return np.asarray(scipy.special.log_ndtr(np.negative(z)))


def upper_quantile(exceedance: ArrayLike, shape: ArrayLike) -> Floats:
    return np.asarray(-scipy.special.ndtri(exceedance))


NORMAL = Distribution(title="normal", log_density=log_density, log_survival=log_survival, upper_quantile=upper_quantile)
