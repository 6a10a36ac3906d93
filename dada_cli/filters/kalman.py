"""The Kalman filter: exact evidence for a linear model (equations 8 and 9 of the paper).

    forecast   x ← A x + F            P ← A P Aᵀ + Q
    evidence   y ~ N(H x, S)          S = H P Hᵀ + R
    analysis   x ← x + K (y − H x)    P ← (I − K H) P (I − K H)ᵀ + K R Kᵀ,    K = P Hᵀ S⁻¹

P doesn't depend on the values observed, so one P serves every window. Its update is in Joseph's form, which stays
accurate under a diffuse prior.
"""

import math
from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats, inline, kernel
from dada_cli.errors import SettingError
from dada_cli.filters.base import LOG_ROOT_2PI, SINGULAR, Evidence, Problem, Trace, singular_error
from dada_cli.models.forcing import forcing_at
from dada_cli.models.linear import Linear
from dada_cli.models.world import BLOWN_UP, World

FINISHED, BLEW_UP, IS_SINGULAR = 0, 1, 2
BLAS_FROM = 200  # multiplications at which a call to BLAS pays


@dataclass(frozen=True)
class Kalman:
    def check(self, world: World) -> None:
        if not isinstance(world.model, Linear) or not world.observer.linear:
            raise SettingError("filter.name", "is kalman, which needs a linear model and observation; use cubature")

    def floats(self, variables: int, observations: int) -> int:
        return 5 * (variables + observations) ** 2

    def run(self, problem: Problem) -> Evidence:
        world, observer, model = problem.world, problem.world.observer, problem.world.model
        assert isinstance(model, Linear)
        times = len(problem.observations)
        terms, misfit = np.zeros((2, times, problem.windows))
        trace = Trace.blank(times if problem.traced else 0, observer.size, world.size)
        outcome, row = _filter(
            (model.matrix, model.forcing.times, model.forcing.values, world.noise.covariance),
            (observer.matrix, observer.noise.covariance),
            0.0 if observer.noise.definite else SINGULAR,
            np.repeat(problem.prior.mean[:, None], problem.windows, axis=1),
            problem.prior.covariance.copy(),
            np.ascontiguousarray(problem.observations),
            problem.first,
            world.every,
            (terms, misfit, *vars(trace).values()),
        )
        if outcome == BLEW_UP:
            raise world.blow_up(f"at time {problem.first + row}")
        if outcome == IS_SINGULAR:
            raise singular_error(world, observer, problem.first + row)
        return Evidence(terms, misfit, trace if problem.traced else None)


@inline
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    if out.size * len(right) >= BLAS_FROM:
        np.dot(left, right, out)
        return
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(len(right)):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@inline
def _symmetric(product: Floats, added: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = out[j, i] = 0.5 * (product[i, j] + product[j, i]) + added[i, j]


@inline
def _factorise(covariance: Floats, largest: Floats, tolerance: float, seen: Floats) -> bool:
    """Cholesky in place. An observation that isn't `seen` (0 or 1) gets a row of the identity."""
    for i in range(len(covariance)):
        variance = covariance[i, i]
        largest[i] = max(largest[i], variance)
        for j in range(i + 1):
            total = covariance[i, j] * seen[i] * seen[j]
            for k in range(j):
                total -= covariance[i, k] * covariance[j, k]
            if j < i:
                covariance[i, j] = total / covariance[j, j]
            elif not seen[i]:
                covariance[i, i] = 1.0
            elif total > max(tolerance * largest[i], SINGULAR * variance):
                covariance[i, i] = math.sqrt(total)
            else:
                return False
    return True


@inline
def _solve_lower(lower: Floats, values: Floats, seen: Floats) -> None:
    for i in range(len(lower)):
        for k in range(i):
            for j in range(values.shape[1]):
                values[i, j] -= lower[i, k] * values[k, j]
        factor = seen[i] / lower[i, i]
        for j in range(values.shape[1]):
            values[i, j] *= factor


@inline
def _record(mean: Floats, covariance: Floats, row: int, means: Floats, spreads: Floats) -> None:
    for i in range(len(mean)):
        means[row, i], spreads[row, i] = mean[i, 0], math.sqrt(max(covariance[i, i], 0.0))


@kernel
def _filter(
    dynamics: tuple[Floats, ...],
    observer: tuple[Floats, ...],
    tolerance: float,
    x: Floats,
    P: Floats,
    y: Floats,
    first: int,
    every: int,
    outputs: tuple[Floats, ...],
) -> tuple[int, int]:
    """Run through y (time, observation, window) from x (variable, window). Returns the outcome and its row."""
    A, knots, forcings, Q = dynamics
    H, R = observer
    terms, misfit, parts, innovations, forecast_mean, forecast_spread, analysis_mean, analysis_spread = outputs
    (m, n), windows, traced = H.shape, x.shape[1], len(parts) > 0
    At, Ht = A.T.copy(), H.T.copy()
    moved, z, seen, largest = np.empty_like(x), np.empty((m, windows)), np.empty(m), np.zeros(m)
    S, Kt, W, K, KR = np.empty((m, m)), np.empty((m, n)), np.empty((n, m)), np.empty((n, m)), np.empty((n, m))
    J, Jt, half, full, KRK = np.empty_like(P), np.empty_like(P), np.empty_like(P), np.empty_like(P), np.empty_like(P)
    for row in range(len(y)):
        for step in range((first + row - 1) * every, (first + row) * every if row else (first - 1) * every):
            _multiply(A, x, moved)
            for i in range(n):
                force = forcing_at(knots, forcings, float(step), i)
                for b in range(windows):
                    x[i, b] = moved[i, b] + force
            _multiply(A, P, half)
            _multiply(half, At, full)
            _symmetric(full, Q, P)
        for i in range(n):
            if not (abs(x[i, 0]) < BLOWN_UP and P[i, i] < BLOWN_UP**2):
                return BLEW_UP, row
        if traced:
            _record(x, P, row, forecast_mean, forecast_spread)
        count = 0.0
        for k in range(m):
            seen[k] = 0.0 if math.isnan(y[row, k, 0]) else 1.0
            count += seen[k]
        if count:
            _multiply(H, P, Kt)
            _multiply(Kt, Ht, S)
            _symmetric(S, R, S)
            if not _factorise(S, largest, tolerance, seen):
                return IS_SINGULAR, row
            _multiply(H, x, z)
            for k in range(m):
                for b in range(windows):
                    z[k, b] = y[row, k, b] - z[k, b] if seen[k] else 0.0
            _solve_lower(S, z, seen)
            _solve_lower(S, Kt, seen)
            for k in range(m):
                if seen[k]:
                    constant = math.log(S[k, k]) + LOG_ROOT_2PI
                    for b in range(windows):
                        misfit[row, b] += z[k, b] ** 2
                        terms[row, b] -= 0.5 * z[k, b] ** 2 + constant
                    if traced:
                        parts[row, k], innovations[row, k] = -0.5 * z[k, 0] ** 2 - constant, z[k, 0]
            for k in range(m - 1, -1, -1):  # Kᵀ = L⁻ᵀ (L⁻¹ H P)
                for i in range(n):
                    total = W[i, k] = Kt[k, i]
                    for later in range(k + 1, m):
                        total -= S[later, k] * Kt[later, i]
                    K[i, k] = Kt[k, i] = total / S[k, k]
            _multiply(W, z, moved)
            _multiply(K, H, J)
            for i in range(n):
                for b in range(windows):
                    x[i, b] += moved[i, b]
                for j in range(n):
                    Jt[j, i] = J[i, j] = (i == j) - J[i, j]
            _multiply(J, P, half)
            _multiply(half, Jt, full)
            _multiply(K, R, KR)
            _multiply(KR, Kt, KRK)
            _symmetric(full, KRK, P)
        if traced:
            _record(x, P, row, analysis_mean, analysis_spread)
    return FINISHED, len(y)
