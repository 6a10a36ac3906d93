"""The log-likelihood and its derivatives, for `LANES` problems side by side.

A problem is a sample, a resample of its years, and a vector of parameters (μ, s = log σ, ξ, β). With the trend t = β·c,
a point x has z = (x − t − μ) / σ if the distribution shifts, and z = (x exp(−t) − μ) / σ if it scales. It adds

    a [f(z, ξ) − j log |dx/dz|],

where f is the distribution's, a is the point's weight times how often its year was drawn, and j is 1 if f is a
density and 0 if it is a probability. log |dx/dz| is s, plus t if the distribution scales. Below, q = −∂z/∂t.

Each step is a loop of its own over the lanes, on stack memory, so that each compiles to vector instructions.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from dada_cli.arrays import Floats, Ints
from dada_cli.elementary import exp
from dada_cli.extremes.compiling import compile_with
from dada_cli.extremes.distributions.base import Terms
from dada_cli.kernels import inline
from dada_cli.registers import dimension, scratch

LANES = 32

_LANES = dimension(LANES)
_ROWS = dimension(30)
# Where each row of the scratch space starts: the parameters, one point's terms, and the sums over the points.
_MU, _LOG_SIGMA, _PER_SIGMA, _XI = range(0, 4 * LANES, LANES)
_X, _A, _T, _Z, _Q, _F, _F_Z, _F_ZZ, _F_XI, _F_ZXI, _F_XIXI = range(4 * LANES, 15 * LANES, LANES)
_G_T, _H_TMU, _H_TS, _H_TXI, _H_TT = range(15 * LANES, 20 * LANES, LANES)
_HEIGHT, _G_MU, _G_S, _G_XI, _H_MUMU, _H_SMU, _H_SS, _H_XIMU, _H_XIS, _H_XIXI = range(20 * LANES, 30 * LANES, LANES)


@cache
def derivatives_kernel(terms: Terms) -> Callable[..., None]:
    def add_derivatives(
        values: Floats,
        covariates: Floats,
        weights: Floats,
        years: Ints,
        scaling: bool,
        jacobian: float,
        counts: Floats,
        samples: Ints,
        resamples: Ints,
        parameters: Floats,
        height: Floats,
        gradient: Floats,
        hessian: Floats,
    ) -> None:
        """Add to `height`, `gradient` and the lower half of `hessian`.

        The problems come in groups of `LANES`. `values` is (point, sample), with NaN for gaps, and `covariates` is
        (point, covariate). `years` gives each point's column of `counts` (resample, year). `samples`, `resamples` and
        `height` are (group, lane), `parameters` and `gradient` (group, parameter, lane), and `hessian`
        (group, parameter, parameter, lane).
        """
        w = scratch(_ROWS, _LANES)
        for group in range(len(parameters)):
            _start(w, parameters, group)
            for point in range(len(values)):
                drawn = False
                for i in range(LANES):
                    w[_A + i] = counts[resamples[group, i], years[point]]
                    drawn |= w[_A + i] > 0
                if not drawn:
                    continue
                for i in range(LANES):
                    w[_X + i] = values[point, samples[group, i]]
                _remove_trend(w, parameters, group, covariates, point, scaling)
                _standardise(w, weights[point], scaling)
                for i in range(LANES):
                    f, f_z, f_zz, f_xi, f_zxi, f_xixi = terms(w[_Z + i], w[_XI + i])
                    w[_F + i] = f
                    w[_F_Z + i] = f_z
                    w[_F_ZZ + i] = f_zz
                    w[_F_XI + i] = f_xi
                    w[_F_ZXI + i] = f_zxi
                    w[_F_XIXI + i] = f_xixi
                _add_point(w, 1.0 if scaling else 0.0, jacobian)
                _add_slopes(w, covariates, point, group, gradient, hessian)
            _finish(w, group, height, gradient, hessian)

    return compile_with(add_derivatives, terms)


@cache
def heights_kernel(terms: Terms) -> Callable[..., None]:
    def add_heights(
        values: Floats,
        covariates: Floats,
        weights: Floats,
        scaling: bool,
        jacobian: float,
        samples: Ints,
        parameters: Floats,
        height: Floats,
    ) -> None:
        """The same without derivatives, for whole samples. The lanes of a group share its one of `samples`."""
        w = scratch(_ROWS, _LANES)
        stretch = 1.0 if scaling else 0.0
        for group in range(len(parameters)):
            _start(w, parameters, group)
            for point in range(len(values)):
                x = values[point, samples[group]]
                if x != x:
                    continue
                for i in range(LANES):
                    w[_X + i] = x
                _remove_trend(w, parameters, group, covariates, point, scaling)
                weight = weights[point]
                for i in range(LANES):
                    f = terms((w[_X + i] - w[_MU + i]) * w[_PER_SIGMA + i], w[_XI + i])[0]
                    w[_HEIGHT + i] += weight * (f - jacobian * (w[_LOG_SIGMA + i] + stretch * w[_T + i]))
            for i in range(LANES):
                height[group, i] += w[_HEIGHT + i]

    return compile_with(add_heights, terms)


@inline
def _start(w: Any, parameters: Floats, group: int) -> None:
    for i in range(_HEIGHT, _H_XIXI + LANES):
        w[i] = 0.0
    for i in range(LANES):
        w[_MU + i] = parameters[group, 0, i]
        w[_LOG_SIGMA + i] = parameters[group, 1, i]
        w[_PER_SIGMA + i] = exp(-parameters[group, 1, i])
        w[_XI + i] = parameters[group, 2, i]


@inline
def _remove_trend(w: Any, parameters: Floats, group: int, covariates: Floats, point: int, scaling: bool) -> None:
    for i in range(LANES):
        w[_T + i] = 0.0
    for j in range(covariates.shape[1]):
        c = covariates[point, j]
        for i in range(LANES):
            w[_T + i] += c * parameters[group, 3 + j, i]
    if scaling:
        for i in range(LANES):
            w[_X + i] *= exp(-w[_T + i])
    else:
        for i in range(LANES):
            w[_X + i] -= w[_T + i]


@inline
def _standardise(w: Any, weight: float, scaling: bool) -> None:
    """A gap, or a year that wasn't drawn, gets a = 0 and z = 0, where every term is finite."""
    for i in range(LANES):
        counted = (w[_X + i] == w[_X + i]) & (w[_A + i] > 0)
        x = w[_X + i] if counted else w[_MU + i]
        w[_A + i] = weight * w[_A + i] if counted else 0.0
        w[_Z + i] = (x - w[_MU + i]) * w[_PER_SIGMA + i]
        w[_Q + i] = (x if scaling else 1.0) * w[_PER_SIGMA + i]


@inline
def _add_point(w: Any, stretch: float, jacobian: float) -> None:
    """By the chain rule. `stretch` is 1 if the distribution scales. The derivatives by t are left for `_add_slopes`."""
    for i in range(LANES):
        a = w[_A + i]
        z = w[_Z + i]
        q = w[_Q + i]
        per_sigma = w[_PER_SIGMA + i]
        f_z = a * w[_F_Z + i]
        f_zz = a * w[_F_ZZ + i]
        f_zxi = a * w[_F_ZXI + i]
        by_s = f_zz * z + f_z
        w[_HEIGHT + i] += a * (w[_F + i] - jacobian * (w[_LOG_SIGMA + i] + stretch * w[_T + i]))
        w[_G_MU + i] -= f_z * per_sigma
        w[_G_S + i] -= f_z * z + jacobian * a
        w[_G_XI + i] += a * w[_F_XI + i]
        w[_H_MUMU + i] += f_zz * per_sigma * per_sigma
        w[_H_SMU + i] += by_s * per_sigma
        w[_H_SS + i] += by_s * z
        w[_H_XIMU + i] -= f_zxi * per_sigma
        w[_H_XIS + i] -= f_zxi * z
        w[_H_XIXI + i] += a * w[_F_XIXI + i]
        w[_G_T + i] = -f_z * q - jacobian * stretch * a
        w[_H_TMU + i] = f_zz * q * per_sigma
        w[_H_TS + i] = by_s * q
        w[_H_TXI + i] = -f_zxi * q
        w[_H_TT + i] = (f_zz * q + stretch * f_z) * q


@inline
def _add_slopes(w: Any, covariates: Floats, point: int, group: int, gradient: Floats, hessian: Floats) -> None:
    """A derivative by a slope is that by t, times the slope's covariate."""
    for j in range(covariates.shape[1]):
        c = covariates[point, j]
        for i in range(LANES):
            gradient[group, 3 + j, i] += c * w[_G_T + i]
        for other in range(3):
            for i in range(LANES):
                hessian[group, 3 + j, other, i] += c * w[_H_TMU + other * LANES + i]
        for other in range(j + 1):
            product = c * covariates[point, other]
            for i in range(LANES):
                hessian[group, 3 + j, 3 + other, i] += product * w[_H_TT + i]


@inline
def _finish(w: Any, group: int, height: Floats, gradient: Floats, hessian: Floats) -> None:
    for i in range(LANES):
        height[group, i] += w[_HEIGHT + i]
        gradient[group, 0, i] += w[_G_MU + i]
        gradient[group, 1, i] += w[_G_S + i]
        gradient[group, 2, i] += w[_G_XI + i]
        hessian[group, 0, 0, i] += w[_H_MUMU + i]
        hessian[group, 1, 0, i] += w[_H_SMU + i]
        hessian[group, 1, 1, i] += w[_H_SS + i]
        hessian[group, 2, 0, i] += w[_H_XIMU + i]
        hessian[group, 2, 1, i] += w[_H_XIS + i]
        hessian[group, 2, 2, i] += w[_H_XIXI + i]
