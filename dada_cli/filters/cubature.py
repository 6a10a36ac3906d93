"""The cubature Kalman filter (Arasaratnam and Haykin, 2009): a Gaussian filter without random numbers.

A Gaussian N(m, L Lᵀ) in n variables is carried through the model by the 2n points m ± √n L e_i, whose mean and
covariance become the forecast. That is exact for a linear model.
"""

import math
from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats, kernel
from dada_cli.filters.base import Evidence, Fit, LargestVariances, Problem, Singular, gaussian_fit
from dada_cli.filters.cycle import cycle
from dada_cli.filters.dense import factorise
from dada_cli.filters.distributions import Prior
from dada_cli.filters.lanes import SMALL, cholesky, innovate
from dada_cli.filters.mixture import Posterior
from dada_cli.models.base import SILENCE
from dada_cli.models.observer import Observer
from dada_cli.models.world import World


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

    def _points(self) -> Floats:
        """(variable, point, window)."""
        if self.large:
            try:
                roots = np.linalg.cholesky(self.covariance.transpose(2, 0, 1))
                return _spread_points(self.mean, np.ascontiguousarray(roots.transpose(1, 2, 0)))
            except np.linalg.LinAlgError:
                pass  # semidefinite, which the lanes allow
        return _points(self.mean, self.covariance)

    def _moments(self, points: Floats, added: Floats) -> tuple[Floats, Floats]:
        if not self.large:
            return _point_moments(points, added)
        mean = points.mean(axis=1)
        anomalies = np.ascontiguousarray((points - mean[:, None]).transpose(2, 0, 1))
        covariance = anomalies @ anomalies.mT / points.shape[1] + added
        return mean, np.ascontiguousarray(covariance.transpose(1, 2, 0))

    def forecast(self, time: int) -> None:
        world = self.world
        for step in range((time - 1) * world.every, time * world.every):
            points = self._points()
            world.model.advance(points.reshape(world.size, -1), step, 1, SILENCE)
            self.mean, self.covariance = self._moments(points, world.noise.covariance)

    def analyse(self, time: int, observer: Observer, values: Floats) -> Fit:
        size, mean, covariance = self.world.size, self.mean, self.covariance
        if observer.linear:
            matrix = observer.matrix
        else:  # h(x) joins the state, and is then observed directly
            points = self._points()
            points = np.concatenate([points, observer(points, self.world.model_time(time))])
            mean, covariance = self._moments(points, np.zeros((len(points), len(points))))
            matrix = np.eye(observer.size, len(points), size)
        update = _update_large if self.large else _update
        regular, innovations, pivots = update(
            mean, covariance, matrix, observer.noise.covariance, values, self.largest.of(observer)
        )
        if not regular:
            raise Singular
        if not observer.linear:
            self.mean, self.covariance = mean[:size], np.ascontiguousarray(covariance[:size, :size])
        return gaussian_fit(innovations, pivots, self.traced)


@kernel
def _spread_points(mean: Floats, lower: Floats) -> Floats:
    size, lanes = mean.shape
    reach = math.sqrt(size)
    points = np.empty((size, 2 * size, lanes))
    for i in range(size):
        for j in range(size):
            for b in range(lanes):
                offset = reach * lower[i, j, b] if j <= i else 0.0
                points[i, j, b] = mean[i, b] + offset
                points[i, size + j, b] = mean[i, b] - offset
    return points


@kernel
def _points(mean: Floats, covariance: Floats) -> Floats:
    lower = covariance.copy()
    cholesky(lower, np.zeros_like(mean), np.empty_like(mean))
    return _spread_points(mean, lower)


@kernel
def _point_moments(points: Floats, added: Floats) -> tuple[Floats, Floats]:
    """The points' mean, and their covariance plus `added`. The points are left centred."""
    size, count, lanes = points.shape
    half, share = count // 2, 1.0 / count
    mean, covariance, total = np.zeros((size, lanes)), np.empty((size, size, lanes)), np.empty(lanes)
    for i in range(size):
        for p in range(half):
            for b in range(lanes):
                mean[i, b] += share * (points[i, p, b] + points[i, half + p, b])
        for p in range(count):
            for b in range(lanes):
                points[i, p, b] -= mean[i, b]
        for j in range(i + 1):
            total[:] = added[i, j]
            for p in range(half):
                q = half + p
                for b in range(lanes):
                    total[b] += share * (points[i, p, b] * points[j, p, b] + points[i, q, b] * points[j, q, b])
            for b in range(lanes):
                covariance[i, j, b] = total[b]
            for b in range(lanes):
                covariance[j, i, b] = total[b]
    return mean, covariance


@kernel
def _update(
    mean: Floats, covariance: Floats, H: Floats, R: Floats, y: Floats, largest: Floats
) -> tuple[bool, Floats, Floats]:
    """mean += Wᵀ z and covariance −= Wᵀ W, in place."""
    regular, z, pivots, _, W = innovate(mean, covariance, H, R, y, largest)
    if regular:
        for k in range(len(z)):
            for i in range(len(mean)):
                for b in range(mean.shape[1]):
                    mean[i, b] += W[k, i, b] * z[k, b]
                for j in range(len(mean)):
                    for b in range(mean.shape[1]):
                        covariance[i, j, b] -= W[k, i, b] * W[k, j, b]
    return regular, z, pivots


def _update_large(
    mean: Floats, covariance: Floats, H: Floats, R: Floats, y: Floats, largest: Floats
) -> tuple[bool, Floats, Floats]:
    z, pivots = np.empty((2, *y.shape))
    for b in range(y.shape[1]):
        cross = H @ np.ascontiguousarray(covariance[:, :, b])
        forecast = factorise(cross @ H.T + R, largest[:, b])
        W, z[:, b], pivots[:, b] = forecast.whiten(cross), forecast.whiten(y[:, b] - H @ mean[:, b]), forecast.pivots
        mean[:, b] += W.T @ z[:, b]
        covariance[:, :, b] -= W.T @ W
    return True, z, pivots
