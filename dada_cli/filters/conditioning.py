"""Kalman's update of many small Gaussians, one for each window."""

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.filters.base import LOG_ROOT_2PI, SINGULAR, Fit, Singular, gaussian_fit
from dada_cli.filters.vectors import (
    WIDTH,
    filled,
    if_greater,
    lane_sum,
    load,
    log,
    narrowed,
    sqrt,
    store,
    vectors,
    widened,
)
from dada_cli.kernels import kernel
from dada_cli.registers import ONE, Dimension, dimension

SMALL = 12
"""Up to this many rows, windows side by side beat a call to LAPACK for each."""


def condition(
    mean: Floats, covariance: Floats, H: Floats, R: Floats, y: Floats, largest: Floats, traced: bool, for_gain: bool
) -> tuple[Fit, Floats, Floats]:
    """Take in y = H x + noise of covariance R. `largest` is raised to the forecast variances, in place.

    Returns the fit, the new mean (variable, window), and Kᵀ (observation, variable, window) or else the new covariance.
    """
    (m, n), windows, most = H.shape, mean.shape[1], widened(largest)
    traces = 2 + n + n * (m if for_gain else n)
    out, sizes = np.empty((traces + 2 * m * traced, most.shape[1])), (dimension(n), dimension(m))
    if not _condition(widened(mean), widened(covariance), H, R, widened(y), most, *sizes, for_gain, traces, out):
        raise Singular
    if most is not largest:
        largest[...] = most[:, :windows]
    out = narrowed(out, windows)
    fit = gaussian_fit(out[traces : traces + m], out[traces + m :]) if traced else Fit(out[0], out[1])
    return fit, out[2 : 2 + n], out[2 + n : traces].reshape(-1, n, windows)


@kernel
def _condition(
    mean: Floats,
    covariance: Floats,
    H: Floats,
    R: Floats,
    y: Floats,
    largest: Floats,
    variables: Dimension,
    observations: Dimension,
    for_gain: bool,
    traces: int,
    out: Floats,
) -> bool:
    """With L Lᵀ = H P Hᵀ + R, row by row: z = L⁻¹ (y − H mean) and W = L⁻¹ H P. Then Kᵀ = L⁻ᵀ W.

    The rows of `out` are the log density, Σ z², the mean, and Kᵀ or the covariance. Any from `traces` on get z and
    diag L. Returns whether every forecast is regular.
    """
    n, m = len(variables), len(observations)
    singular = filled(0.0)
    x, P = vectors(variables, ONE), vectors(variables, variables)
    z, inverse = vectors(observations, ONE), vectors(observations, ONE)
    L, W = vectors(observations, observations), vectors(observations, variables)
    for first in range(0, mean.shape[1], WIDTH):
        b = first if first + WIDTH <= mean.shape[1] else mean.shape[1] - WIDTH
        for i in range(n):
            x[i] = load(mean, i, b)
        for i in range(n * n):
            P[i] = load(covariance, i, b)
        misfit, logarithm, product = filled(0.0), filled(m * LOG_ROOT_2PI), filled(1.0)
        for k in range(m):
            departure = load(y, k, b)
            for j in range(n):
                departure -= H[k, j] * x[j]
                total = filled(0.0)
                for i in range(n):
                    total += H[k, i] * P[i * n + j]
                W[k * n + j] = total
            for other in range(m):
                total = filled(R[k, other])
                for j in range(n):
                    total += H[other, j] * W[k * n + j]
                L[k * m + other] = total
            square, most = L[k * m + k], load(largest, k, b)
            most = if_greater(square, most, square, most)
            store(largest, k, b, most)
            for earlier in range(k):
                entry = L[k * m + earlier]
                for other in range(earlier):
                    entry -= L[k * m + other] * L[earlier * m + other]
                L[k * m + earlier] = entry = entry * inverse[earlier]
                square -= entry * entry
                departure -= entry * z[earlier]
                for j in range(n):
                    W[k * n + j] -= entry * W[earlier * n + j]
            pivot = sqrt(if_greater(square, SINGULAR * most, square, 0.0))
            singular = if_greater(pivot, 0.0, singular, 1.0)
            inverse[k] = scale = 1.0 / pivot
            z[k] = departure = departure * scale
            for j in range(n):
                W[k * n + j] *= scale
            if len(out) > traces:
                store(out, traces + k, b, departure)
                store(out, traces + m + k, b, pivot)
            misfit += departure * departure
            product *= pivot
            if k % 3 == 2 or k == m - 1:  # a logarithm is dear, so one serves three pivots
                logarithm, product = logarithm + log(product), filled(1.0)
        store(out, 0, b, -0.5 * misfit - logarithm)
        store(out, 1, b, misfit)
        for i in range(n):
            total = x[i]
            for k in range(m):
                total += W[k * n + i] * z[k]
            store(out, 2 + i, b, total)
        if for_gain:
            for k in range(m - 1, -1, -1):
                for j in range(n):
                    total = W[k * n + j]
                    for later in range(k + 1, m):
                        total -= L[later * m + k] * W[later * n + j]
                    W[k * n + j] = total = total * inverse[k]
                    store(out, 2 + (1 + k) * n + j, b, total)
        else:
            for i in range(n):
                for j in range(n):
                    total = P[i * n + j]
                    for k in range(m):
                        total -= W[k * n + i] * W[k * n + j]
                    store(out, 2 + (1 + i) * n + j, b, total)
    return lane_sum(singular) == 0
