"""The cubature Kalman filter (Arasaratnam and Haykin, 2009): a Gaussian filter without random numbers.

A Gaussian N(m, L Lᵀ) in n variables is carried through the model by the 2n points m ± √n L e_i, whose mean and
covariance become the forecast. That is exact for a linear model.
"""

import math
from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.filters.base import SINGULAR, Evidence, Fit, LargestVariances, Problem, gaussian_fit
from dada_cli.filters.conditioning import SMALL, condition
from dada_cli.filters.cycle import cycle
from dada_cli.filters.dense import factorise
from dada_cli.filters.distributions import Prior
from dada_cli.filters.lanes import cholesky
from dada_cli.filters.mixture import Posterior
from dada_cli.filters.vectors import WIDTH, filled, if_greater, load, narrowed, sqrt, store, vectors, widened
from dada_cli.kernels import kernel
from dada_cli.models.base import NO_NOISE
from dada_cli.models.observer import Observer
from dada_cli.models.world import World
from dada_cli.registers import ONE, Dimension, dimension


@dataclass(frozen=True)
class Cubature:
    def check(self, world: World) -> None:
        """Any world will do."""

    def floats(self, variables: int, observations: int) -> int:
        return 3 * (variables + observations) ** 2

    def run(self, problem: Problem) -> Evidence:
        return cycle(problem, lambda start: _Gaussians(problem, start))


class _Gaussians:
    """A mean (variable, window) and a covariance (variable, variable, window)."""

    def __init__(self, problem: Problem, start: Prior | Posterior) -> None:
        self.world, self.traced = problem.world, problem.traced
        size, windows = self.world.size, problem.windows
        self.mean = np.zeros((size, windows)) + start.mean.reshape(size, -1)
        self.covariance = np.zeros((size, size, windows)) + start.covariance.reshape(size, size, -1)
        self.large = size + self.world.observer.size > 2 * SMALL
        self.largest = LargestVariances(problem)

    def moments(self) -> tuple[Floats, Floats]:
        return self.mean, np.sqrt(np.maximum(self.covariance.diagonal().T, 0))

    def snapshot(self) -> Floats:
        return np.column_stack([self.mean[:, 0], self.covariance[:, :, 0]])

    def _points(self) -> Floats:
        """(variable, point, window)."""
        size, windows = self.mean.shape
        if not self.large:
            points = np.empty((size, 2 * size, max(windows, WIDTH)))
            _spread_points(widened(self.mean), widened(self.covariance), dimension(size), points)
            return narrowed(points, windows)
        try:
            roots = np.linalg.cholesky(self.covariance.transpose(2, 0, 1))
        except np.linalg.LinAlgError:  # semidefinite, which the lanes allow
            lower = self.covariance.copy()
            cholesky(lower, np.zeros(self.mean.shape), np.empty(self.mean.shape))
            roots = np.tril(lower.transpose(2, 0, 1))
        offsets = math.sqrt(size) * roots.transpose(1, 2, 0)
        return np.ascontiguousarray(self.mean[:, None] + np.concatenate([offsets, -offsets], axis=1))

    def _moments(self, points: Floats, added: Floats) -> tuple[Floats, Floats]:
        if not self.large:
            size, count, windows = points.shape
            mean, covariance = np.empty((size, max(windows, WIDTH))), np.empty((size, size, max(windows, WIDTH)))
            _point_moments(widened(points), added, dimension(size), dimension(count), mean, covariance)
            return narrowed(mean, windows), narrowed(covariance, windows)
        mean = points.mean(axis=1)
        anomalies = np.ascontiguousarray((points - mean[:, None]).transpose(2, 0, 1))
        covariance = anomalies @ anomalies.mT / points.shape[1] + added
        return mean, np.ascontiguousarray(covariance.transpose(1, 2, 0))

    def forecast(self, time: int) -> None:
        world = self.world
        for step in range((time - 1) * world.every, time * world.every):
            points = self._points()
            states = points.reshape(world.size, -1)
            scales = None if world.noise_scale is None else world.noise_scale(states, step * world.model.dt)
            world.model.advance(states, step, 1, NO_NOISE)
            if scales is None:
                self.mean, self.covariance = self._moments(points, world.noise.covariance)
                continue
            self.mean, self.covariance = self._moments(points, np.zeros((world.size, world.size)))
            variables = np.arange(world.size)
            variances = (scales**2).reshape(points.shape).mean(axis=1) * world.noise.variances[:, None]
            self.covariance[variables, variables] += variances

    def analyse(self, time: int, observer: Observer, values: Floats) -> Fit:
        size, mean, covariance = self.world.size, self.mean, self.covariance
        if observer.linear:
            matrix = observer.matrix
        else:  # h(x) joins the state, and is then observed directly
            points = self._points()
            points = np.concatenate([points, observer(points, self.world.model_time(time))])
            mean, covariance = self._moments(points, np.zeros((len(points), len(points))))
            matrix = np.eye(observer.size, len(points), size)
        arguments = mean, covariance, matrix, observer.noise.covariance, values, self.largest.of(observer)
        if self.large:
            fit = _update_large(*arguments)
        else:
            fit, mean, covariance = condition(*arguments, self.traced, for_gain=False)
        if not observer.linear:
            mean, covariance = mean[:size], np.ascontiguousarray(covariance[:size, :size])
        self.mean, self.covariance = mean, covariance
        return fit


@kernel
def _spread_points(mean: Floats, covariance: Floats, variables: Dimension, points: Floats) -> None:
    """A pivot within rounding of zero gives L a column of zeros, which is right for a semidefinite covariance."""
    n = len(variables)
    L, inverse, reach = vectors(variables, variables), vectors(variables, ONE), math.sqrt(n)
    for first in range(0, mean.shape[1], WIDTH):
        b = first if first + WIDTH <= mean.shape[1] else mean.shape[1] - WIDTH
        for i in range(n):
            centre = load(mean, i, b)
            for j in range(n):
                entry = filled(0.0)
                if j <= i:
                    entry = variance = load(covariance, i * n + j, b)
                    for k in range(j):
                        entry -= L[i * n + k] * L[j * n + k]
                    if j < i:
                        entry *= inverse[j]
                    else:
                        floor = SINGULAR * if_greater(variance, 0.0, variance, 0.0)
                        entry = sqrt(if_greater(entry, floor, entry, 0.0 * entry))  # NaN stays NaN
                        inverse[i] = if_greater(entry, 0.0, 1.0 / entry, 0.0)
                L[i * n + j] = entry
                store(points, 2 * i * n + j, b, centre + reach * entry)
                store(points, (2 * i + 1) * n + j, b, centre - reach * entry)


@kernel
def _point_moments(
    points: Floats, added: Floats, variables: Dimension, columns: Dimension, mean: Floats, covariance: Floats
) -> None:
    """The points' mean, and their covariance plus `added`."""
    n, count = len(variables), len(columns)
    anomalies = vectors(variables, columns)
    for first in range(0, points.shape[2], WIDTH):
        b = first if first + WIDTH <= points.shape[2] else points.shape[2] - WIDTH
        for i in range(n):
            total = filled(0.0)
            for p in range(count):
                anomalies[i * count + p] = point = load(points, i * count + p, b)
                total += point
            centre = total * (1 / count)
            store(mean, i, b, centre)
            for p in range(count):
                anomalies[i * count + p] -= centre
            for j in range(i + 1):
                total = filled(0.0)
                for p in range(count):
                    total += anomalies[i * count + p] * anomalies[j * count + p]
                total = total * (1 / count) + added[i, j]
                store(covariance, i * n + j, b, total)
                store(covariance, j * n + i, b, total)


def _update_large(mean: Floats, covariance: Floats, H: Floats, R: Floats, y: Floats, largest: Floats) -> Fit:
    """In place."""
    z, pivots = np.empty((2, *y.shape))
    for b in range(y.shape[1]):
        cross = H @ np.ascontiguousarray(covariance[:, :, b])
        forecast = factorise(cross @ H.T + R, largest[:, b])
        W, z[:, b], pivots[:, b] = forecast.whiten(cross), forecast.whiten(y[:, b] - H @ mean[:, b]), forecast.pivots
        mean[:, b] += W.T @ z[:, b]
        covariance[:, :, b] -= W.T @ W
    return gaussian_fit(z, pivots)
