"""The generalised extreme-value (GEV) distribution, of the highest of many values (Coles 2001, chapter 3).

With the reduced variate y = log(1 + ξz) / ξ, peaks above z come at the rate exp(−y). The distribution function is the
chance of none, exp(−exp(−y)). The density is that, times the intensity of peaks at z, exp(−(1 + ξ) y).

A negative shape ξ bounds the upper tail at z = −1/ξ, and a positive one the lower. SciPy's shape is −ξ.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dada_cli.arrays import Floats
from dada_cli.extremes.distributions.base import Distribution, exp, log, where


def reduced_variate(z: ArrayLike, shape: ArrayLike) -> Floats:
    """y, which is +∞ above an upper bound and −∞ below a lower one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        y = np.log1p(np.maximum(np.multiply(shape, z), -1.0)) / shape
    return np.where(np.equal(shape, 0.0), z, y)


def level_at(y: ArrayLike, shape: ArrayLike) -> Floats:
    """The z that has this reduced variate."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.equal(shape, 0.0), y, np.expm1(np.multiply(y, shape)) / shape)


def log_survival(z: ArrayLike, shape: ArrayLike) -> Floats:
    y = reduced_variate(z, shape)
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(y > 40.0, -y, np.log(-np.expm1(-np.exp(-y))))


def upper_quantile(exceedance: ArrayLike, shape: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        y = -np.log(-np.log1p(np.negative(exceedance)))
    return level_at(y, shape)


def reduced_terms(z: Any, shape: Any) -> Any:
    """y and its derivatives, or some finite numbers outside the support.

    y = z g(u), with u = ξz and g(u) = log(1 + u) / u. Near u = 0 the formulas cancel, so series take their place.
    """
    u = where(shape * z > -1, shape * z, 0.0)
    small = abs(u) < 1e-3
    shared_division = 1 / (u * (1 + u))
    per_u = shared_division * (1 + u)
    y_z = where(small, 1 + u * (-1 + u * (1 + u * (-1 + u))), shared_division * u)
    g = where(small, 1 + u * (-1 / 2 + u * (1 / 3 + u * (-1 / 4 + u * (1 / 5)))), log(1 + u) * per_u)
    g_u = where(small, -1 / 2 + u * (2 / 3 + u * (-3 / 4 + u * (4 / 5))), (y_z - g) * per_u)
    g_uu = where(small, 2 / 3 + u * (-3 / 2 + u * (12 / 5)), (-y_z * y_z - 2 * g_u) * per_u)
    return z * g, y_z, -shape * y_z * y_z, z * z * g_u, -z * y_z * y_z, z * z * z * g_uu


def log_intensity(z: Any, shape: Any) -> Any:
    """−(1 + ξ) y."""
    y, y_z, y_zz, y_s, y_zs, y_ss = reduced_terms(z, shape)
    power = -(1 + shape)
    value = where(shape * z > -1, power * y, -np.inf)
    return value, power * y_z, power * y_zz, power * y_s - y, power * y_zs - y_z, power * y_ss - 2 * y_s


def log_no_peak(z: Any, shape: Any) -> Any:
    """−exp(−y), which is 0 above an upper bound and −∞ below a lower one."""
    y, y_z, y_zz, y_s, y_zs, y_ss = reduced_terms(z, shape)
    inside = shape * z > -1
    rate = where(inside, exp(-y), 0.0)
    return (
        where(inside | (shape < 0), -rate, -np.inf),
        rate * y_z,
        rate * (y_zz - y_z * y_z),
        rate * y_s,
        rate * (y_zs - y_z * y_s),
        rate * (y_ss - y_s * y_s),
    )


def log_density(z: Any, shape: Any) -> Any:
    a = log_intensity(z, shape)
    b = log_no_peak(z, shape)
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]


GEV = Distribution(
    title="generalised extreme-value",
    log_density=log_density,
    log_survival=log_survival,
    upper_quantile=upper_quantile,
    has_shape=True,
    log_below=log_no_peak,
)
