"""The log-likelihood of one column, with exact first and second derivatives, and its maximum.

The anomalies z follow an autoregression of order p, with unit variance and the correlations ρ at lags 1 to p. Each time
adds the log density of its value, given what was observed in the p times before:

    −e²/2 + log c[p] − log √(2π) + log dz/dy,    e = c · (z[t − p], …, z[t]).

Here e is the standardised forecast error. With P the inverse of the correlation matrix G of the stack less its gaps,
c = P[p] / √P[p, p]. Without gaps the sum is the exact likelihood. After a gap it forgets what lies further back than p
steps, which costs a little precision and no bias. In return it is a sum of local terms, so that whole years can be
given weights.

The parameters are the map's coefficients, and then ρ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.trajectories.autoregressive.marginal import Marginal
from dada_cli.trajectories.autoregressive.process import Autoregression
from dada_cli.trajectories.autoregressive.transform import Transform
from dada_cli.trajectories.sample import Sample

_TIMES_AT_ONCE = 6000  # few enough to stay in cache
_ITERATIONS = 60
_HALVINGS = 12
_SETTLED = 3e-4  # the distance from the maximum, in standard errors, at which one last step is taken
_FLAT_GRADIENT = 3e-5
_FLAT = 1e-14  # a curvature under this share of the largest is none

_Objective = Callable[[Floats], tuple[float, Floats]]  # a value and its gradient


class _Forecasts:
    """For each pattern of gaps, the vector c and its derivatives by ρ. `seen` is shaped (pattern, stack)."""

    def __init__(self, autoregression: Autoregression, correlations: Floats, seen: Bools) -> None:
        kept = seen[:, :, None] & seen[:, None, :]
        matrices = np.where(kept, autoregression.matrix(correlations), np.eye(autoregression.size))
        self._basis = autoregression.basis
        self._precision = np.linalg.inv(matrices) * kept
        self._last_row = self._precision[:, -1]
        self._d_last_row = -self._moved(self._last_row) @ self._precision  # (pattern, correlation, stack)

        self.scale = np.sqrt(self._last_row[:, -1])  # c[p]
        self.vector = self._last_row / self.scale[:, None]
        self.d_log_scale = 0.5 * self._d_last_row[:, :, -1] / self._last_row[:, -1:]
        self.d_vector = (
            self._d_last_row / self.scale[:, None, None] - self.d_log_scale[..., None] * self.vector[:, None]
        )

    def gradient(self, sums: Floats, counts: Floats) -> Floats:
        """By ρ, of Σ counts · log c[p] − c · sums. `sums` is shaped (pattern, stack) and `counts` (pattern,)."""
        return np.asarray(counts @ self.d_log_scale - np.einsum("krs,ks->r", self.d_vector, sums))

    def curvature(self, sums: Floats, counts: Floats) -> Floats:
        """The second derivatives of the same sum."""
        used = counts > 0
        sums = sums[used]
        scale = self.scale[used, None, None]
        d_log_scale = self.d_log_scale[used]
        d_last_row = self._d_last_row[used].swapaxes(1, 2)
        squares = d_log_scale[:, :, None] * d_log_scale[:, None, :]
        dd_log_scale = -self._moved(self._last_row[used]) @ d_last_row / scale**2 - 2 * squares

        solved = np.einsum("kst,kt->ks", self._precision[used], sums)
        d_along = np.einsum("krs,ks->kr", self.d_vector[used], sums)
        along = (self.vector[used] * sums).sum(axis=1)[:, None, None]
        half = -self._moved(solved) @ d_last_row / scale - d_along[:, :, None] * d_log_scale[:, None, :]
        dd_along = half + half.swapaxes(1, 2) - along * (squares + dd_log_scale)
        return np.asarray((counts[used, None, None] * dd_log_scale - dd_along).sum(axis=0))

    def _moved(self, vectors: Floats) -> Floats:
        """dG/dρ times each pattern's vector, shaped (pattern, correlation, stack)."""
        return np.asarray(np.einsum("rst,kt->krs", self._basis, vectors))


class _Terms:
    """The likelihood's terms from `start` up to `stop`, at given parameters."""

    def __init__(
        self, likelihood: "Likelihood", parameters: Floats, forecasts: _Forecasts, weights: Floats, times: slice
    ) -> None:
        self._marginal = likelihood.marginal
        self._forecasts = forecasts
        self._order = likelihood.order
        self._pattern = likelihood.patterns[1][times]
        with_past = slice(times.start, times.stop + self._order)
        observed = likelihood.observed[with_past]
        self._terms = likelihood.terms[:, with_past]
        self._mapped = Transform(likelihood.values[with_past], self._marginal.channels(parameters, self._terms))
        self._weights = weights[times] * observed[self._order :]

        anomalies = self._mapped.anomaly * observed
        self._stacks = np.array([anomalies[lag] for lag in self._lags])  # (stack, time)
        self._vectors = forecasts.vector.T.take(self._pattern, axis=1)
        self._errors = (self._vectors * self._stacks).sum(axis=0)
        self._weighted_errors = self._weights * self._errors

        patterns = len(forecasts.scale)
        self._counts = np.bincount(self._pattern, self._weights, patterns).astype(float)
        products = self._stacks * self._weighted_errors
        self._sums = np.array([np.bincount(self._pattern, row, patterns) for row in products], dtype=float).T

        # The derivative of the sum by each anomaly, and the weight of each Jacobian.
        self._by_anomaly = self._spread(-self._weighted_errors * self._vectors)
        self._jacobian_weights = np.append(np.zeros(self._order), self._weights)

    def value(self) -> float:
        total = self._counts @ np.log(self._forecasts.scale / np.sqrt(2 * np.pi))
        total += self._jacobian_weights @ self._mapped.log_jacobian()
        return float(total - 0.5 * self._weighted_errors @ self._errors)

    def gradient(self) -> Floats:
        by_channel = self._mapped.gradient(self._by_anomaly, self._jacobian_weights)
        by_coefficient = [self._terms[rows] @ each for rows, each in zip(self._marginal.uses, by_channel, strict=True)]
        return np.concatenate([*by_coefficient, self._forecasts.gradient(self._sums, self._counts)])

    def hessian(self) -> Floats:
        marginal = self._marginal
        width = marginal.width
        regressors = [self._terms[rows] for rows in marginal.uses]
        slopes = np.vstack([each * slope for each, slope in zip(regressors, self._mapped.slopes(), strict=True)])

        # Through the first derivatives of the errors.
        d_vectors = self._forecasts.d_vector.T.take(self._pattern, axis=2)  # (stack, correlation, time)
        by_coefficient = sum(slopes[:, lag] * vector for lag, vector in zip(self._lags, self._vectors, strict=True))
        by_correlation = (d_vectors * self._stacks[:, None]).sum(axis=0)
        d_errors = np.vstack([by_coefficient, by_correlation])
        hessian = -(d_errors * self._weights) @ d_errors.T

        # Through their second derivatives.
        hessian[width:, width:] += self._forecasts.curvature(self._sums, self._counts)
        mixed = self._spread(-self._weighted_errors * d_vectors) @ slopes.T
        hessian[width:, :width] += mixed
        hessian[:width, width:] += mixed.T
        curvature = self._mapped.curvature(self._by_anomaly, self._jacobian_weights)
        for span, own, with_others in zip(marginal.spans, regressors, curvature, strict=True):
            others = np.vstack([each * second for each, second in zip(regressors, with_others, strict=True)])
            hessian[span, :width] += own @ others.T
        return np.asarray(hessian)

    @property
    def _lags(self) -> list[slice]:
        """The times in each row of the stacks, counted from the first that is conditioned on."""
        return [slice(row, row + len(self._pattern)) for row in range(self._order + 1)]

    def _spread(self, by_stack: Floats) -> Floats:
        """From (stack, ..., time) to (..., p + time): each entry is added to the time whose anomaly it holds."""
        total = np.zeros((*by_stack.shape[1:-1], self._order + len(self._pattern)))
        for lag, row in zip(self._lags, by_stack, strict=True):
            total[..., lag] += row
        return total


@dataclass(frozen=True)
class Likelihood:
    """In standard units. Time is the last axis, and starts with p steps that are missing."""

    marginal: Marginal
    order: int
    values: Floats
    observed: Bools
    terms: Floats

    @classmethod
    def of(cls, marginal: Marginal, order: int, sample: Sample) -> "Likelihood":
        """`sample` has one column."""
        standard = np.append(np.full(order, np.nan), marginal.standardise(sample.values))
        observed = ~np.isnan(standard)
        # With regressors of zero, a time without data can't overflow however the seasonal terms behave there.
        terms = np.pad(marginal.terms(sample.timeline.phase, sample.covariates), ((0, 0), (order, 0))) * observed
        return cls(marginal, order, np.nan_to_num(standard), observed, terms)

    def __len__(self) -> int:
        return len(self.values) - self.order

    @cached_property
    def autoregression(self) -> Autoregression:
        return Autoregression(1, self.order)

    @cached_property
    def patterns(self) -> tuple[Bools, Ints]:
        """The distinct patterns of what a stack holds, shaped (pattern, stack), and which one each time has."""
        seen = sliding_window_view(self.observed, self.order + 1).copy()
        seen[:, -1] = True  # a time that is missing has no weight anyway
        _, first, of_time = np.unique(seen @ 2 ** np.arange(self.order + 1), return_index=True, return_inverse=True)
        return seen[first], of_time

    def value_and_gradient(self, parameters: Floats, weights: Floats) -> tuple[float, Floats]:
        """Of the sum of the terms, each times its weight. The value is −∞ outside the stationary models."""
        nowhere = -np.inf, np.zeros(len(parameters))
        if not self.autoregression.is_stationary(parameters[self.marginal.width :]):
            return nowhere
        value = 0.0
        gradient = np.zeros(len(parameters))
        with np.errstate(all="ignore"):
            forecasts = self._forecasts(parameters)
            for start, stop in pairwise(self._even_edges):
                if not weights[start:stop].any():
                    continue
                terms = _Terms(self, parameters, forecasts, weights, slice(start, stop))
                value += terms.value()
                gradient += terms.gradient()
        if not np.isfinite(value + gradient.sum()):
            return nowhere
        return value, gradient

    def information(self, parameters: Floats, weights: Floats) -> Floats:
        """Minus the Hessian of that sum."""
        return np.asarray(self.by_part(parameters, weights, self._even_edges)[1].sum(axis=0))

    def by_part(self, parameters: Floats, weights: Floats, edges: Ints) -> tuple[Floats, Floats]:
        """The gradient (part, parameter) and the information (part, parameter, parameter) between each two edges."""
        forecasts = self._forecasts(parameters)
        scores = []
        information = []
        with np.errstate(all="ignore"):
            for start, stop in pairwise(edges):
                terms = _Terms(self, parameters, forecasts, weights, slice(start, stop))
                scores.append(terms.gradient())
                information.append(-terms.hessian())
        return np.array(scores), np.array(information)

    @property
    def _even_edges(self) -> Ints:
        return np.append(np.arange(0, len(self), _TIMES_AT_ONCE), len(self))

    def _forecasts(self, parameters: Floats) -> _Forecasts:
        return _Forecasts(self.autoregression, parameters[self.marginal.width :], self.patterns[0])


def maximise(
    likelihood: Likelihood, start: Floats, weights: Floats, information: Floats | None = None
) -> Floats | None:
    """The maximum, or None if none is found.

    The search runs along the axes of the information at the start, in standard errors, where the likelihood is nearly
    a round bowl. BFGS then needs five to ten gradients, which cost as much as one Hessian. Where it doesn't settle,
    Newton's method in a trust region takes over.

    If `information` is given, a direction that has none stays where it is. Otherwise such a direction means that the
    data can't fix the parameters, unless it is the coefficient of a regressor that is zero throughout.
    """
    if information is None:
        information = likelihood.information(start, weights)
        axes = _standard_axes(information, _FLAT)
        if axes.shape[1] < np.count_nonzero(information.diagonal()):
            return None
    else:
        axes = _standard_axes(information, 100 * _FLAT)

    def objective(step: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood.value_and_gradient(start + axes @ step, weights)
        return -value, -gradient @ axes

    def hessian(step: Floats) -> Floats:
        parameters = start + axes @ step
        if likelihood.autoregression.is_stationary(parameters[likelihood.marginal.width :]):
            curvature = axes.T @ likelihood.information(parameters, weights) @ axes
            if np.isfinite(np.square(curvature).sum()):
                return np.asarray(curvature)
        return np.eye(len(step))  # the value is −∞ there, so the step is refused

    origin = np.zeros(axes.shape[1])
    with np.errstate(all="ignore"):
        step = _by_bfgs(objective, origin)
        if step is None:
            step = _in_trust_region(objective, hessian, origin)
    return None if step is None else np.asarray(start + axes @ step)


def _by_bfgs(objective: _Objective, point: Floats) -> Floats | None:
    """The minimum of a nearly round bowl, or None if it doesn't settle (Nocedal and Wright 2006, section 6.1).

    In such a bowl the first guess of the inverse Hessian, I, is good, and nearly every full step is taken. SciPy's
    BFGS shortens its first steps, and takes longer to import than all of a record's searches take here.
    """
    value, gradient = objective(point)
    inverse = np.eye(len(point))
    for _ in range(_ITERATIONS):
        step = -inverse @ gradient
        if -step @ gradient < _SETTLED**2:
            return point + step if np.isfinite(value) else None
        for _ in range(_HALVINGS):
            new_value, new_gradient = objective(point + step)
            if new_value <= value + 1e-4 * step @ gradient:
                break
            step = step / 2
        else:
            return None
        change = new_gradient - gradient
        if (curvature := step @ change) > 0:
            projection = np.eye(len(point)) - np.outer(step, change) / curvature
            inverse = projection @ inverse @ projection.T + np.outer(step, step) / curvature
        point = point + step
        value = new_value
        gradient = new_gradient
    return None


def _in_trust_region(objective: _Objective, hessian: Callable[[Floats], Floats], origin: Floats) -> Floats | None:
    from scipy import optimize

    options = {"gtol": _FLAT_GRADIENT, "maxiter": _ITERATIONS, "initial_trust_radius": 10.0, "max_trust_radius": 1e4}
    found = optimize.minimize(objective, origin, jac=True, hess=hessian, method="trust-exact", options=options)
    if np.linalg.eigvalsh(found.hess)[0] <= 0:
        return None
    last_step = -np.linalg.solve(found.hess, found.jac)
    if not np.isfinite(found.fun) or -last_step @ found.jac > _FLAT_GRADIENT:
        return None
    return np.asarray(found.x + last_step)


def _standard_axes(information: Floats, flat: float) -> Floats:
    """(parameter, axis): the directions that have any curvature, each one standard error long."""
    curvature, axes = np.linalg.eigh(np.nan_to_num(information))
    size = np.abs(curvature)
    curved = size > flat * size.max()
    return np.asarray(axes[:, curved] / np.sqrt(size[curved]))
