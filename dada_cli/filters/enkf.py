"""The stochastic ensemble Kalman filter, which the paper uses.

The members' mean and covariance stand for the forecast in the Kalman evidence, before any member moves. Each member is
then updated with its own perturbed observation, x_j ← x_j + K (y + e_j − h(x_j)), and the anomalies are inflated.
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.filters.base import Evidence, Fit, LargestVariances, Members, Problem, gaussian_fit
from dada_cli.filters.conditioning import SMALL, condition
from dada_cli.filters.cycle import cycle
from dada_cli.filters.dense import factorise
from dada_cli.filters.distributions import Prior
from dada_cli.filters.ensemble import Ensemble, centre
from dada_cli.filters.mixture import Posterior
from dada_cli.filters.vectors import WIDTH, filled, keep_rolled, lane_sum, load, store, unless_met, vectors
from dada_cli.kernels import kernel
from dada_cli.models.base import Positive
from dada_cli.models.observer import Observer
from dada_cli.models.world import World
from dada_cli.registers import ONE, Dimension, dimension, scratch


@dataclass(frozen=True)
class EnKF:
    members: Members = 100
    """The size of the ensemble, or the number of particles."""
    inflation: Positive = 1.0
    """After each analysis, the members' departures from their mean are multiplied by this."""

    def check(self, world: World) -> None:
        """Any world will do."""

    def floats(self, variables: int, observations: int) -> int:
        if variables + observations <= SMALL:
            return variables * self.members
        return 3 * (variables + observations) * self.members + 4 * observations**2

    def run(self, problem: Problem) -> Evidence:
        return cycle(problem, lambda start: _Perturbed(problem, start, self))


class _Perturbed(Ensemble):
    def __init__(self, problem: Problem, start: Prior | Posterior, settings: EnKF) -> None:
        super().__init__(problem, start, settings.members)
        self.inflation = float(settings.inflation)
        self.largest = LargestVariances(problem)

    def analyse(self, time: int, observer: Observer, values: Floats) -> Fit:
        size = self.world.size
        errors = observer.noise.shared(self.streams, "observation", time, (observer.size, self.count), centred=True)
        if size + observer.size > SMALL or self.count < WIDTH:
            return self._analyse_large(time, observer, values, errors)
        if observer.linear:
            members, matrix = self.members, observer.matrix
        else:  # h(x) joins the state, and is then observed directly
            members = np.concatenate([self.members, observer(self.members, self.world.model_time(time))])
            matrix = np.eye(observer.size, len(members), size)
        variables, largest = dimension(len(members)), self.largest.of(observer)
        # None, where there is nothing to do, compiles to a loop without the test.
        overlap, inflation = -self.count % WIDTH or None, None if self.inflation == 1 else self.inflation
        mean, covariance = np.empty(members.shape[:2]), np.empty((len(members), *members.shape[:2]))
        _moments(members, overlap, variables, mean, covariance)
        noise, traced = observer.noise.covariance, self.problem.traced
        fit, analysis, gain = condition(mean, covariance, matrix, noise, values, largest, traced, for_gain=True)
        H, y = None if observer.leading else matrix, np.ascontiguousarray(values)
        _move(members, gain, H, y, errors, analysis, inflation, overlap, variables, dimension(observer.size))
        self.members = members[:size]
        return fit

    def _analyse_large(self, time: int, observer: Observer, values: Floats, errors: Floats) -> Fit:
        predicted, seen = centre(observer(self.members, self.world.model_time(time)))
        mean, anomalies = centre(self.members)
        innovations, pivots = np.empty((2, *values.shape))
        for b in range(values.shape[1]):
            covariance = seen[:, b] @ seen[:, b].T / (self.count - 1) + observer.noise.covariance
            forecast = factorise(covariance, self.largest.of(observer)[:, b])
            white = forecast.whiten(np.column_stack([seen[:, b], values[:, b] - predicted[:, b], errors - seen[:, b]]))
            innovations[:, b], pivots[:, b] = white[:, self.count], forecast.pivots
            factors = [anomalies[:, b], white[:, : self.count].T / (self.count - 1), white[:, self.count :]]
            moves = np.linalg.multi_dot(factors)
            mean[:, b] += moves[:, 0]
            anomalies[:, b] += moves[:, 1:]
        self.rebuild(time, mean, anomalies, self.inflation, rotate=False)
        return gaussian_fit(innovations, pivots)


@kernel
def _moments(members: Floats, overlap: int | None, variables: Dimension, mean: Floats, covariance: Floats) -> None:
    """Each window's mean and sample covariance in one pass. Measuring from the first member keeps it accurate."""
    n, (_, windows, count) = len(variables), members.shape
    origin, shift = scratch(variables, ONE), scratch(variables, ONE)
    offset, sums, products = vectors(variables, ONE), vectors(variables, ONE), vectors(variables, variables)
    for b in range(windows):
        for i in range(n):
            origin[i], sums[i] = members[i, b, 0], filled(0.0)
        for i in range(n * n):
            products[i] = filled(0.0)
        for first in range(0, count, WIDTH):
            j = first if overlap is None or first + WIDTH <= count else count - WIDTH
            for i in range(n):
                offset[i] = load(members, i * windows + b, j) - origin[i]
            if overlap is not None and j < first:
                for i in range(n):
                    offset[i] = unless_met(overlap, offset[i], 0.0)
            for i in range(n):
                sums[i] += offset[i]
                for k in range(n):
                    if k <= i:
                        products[i * n + k] += offset[i] * offset[k]
        for i in range(n):
            shift[i] = lane_sum(sums[i]) * (1 / count)
            mean[i, b] = origin[i] + shift[i]
            for k in range(n):
                if k <= i:
                    centred = lane_sum(products[i * n + k]) - count * shift[i] * shift[k]
                    covariance[i, k, b] = covariance[k, i, b] = centred * (1 / (count - 1))


@kernel
def _move(
    members: Floats,
    gain: Floats,
    H: Floats | None,
    y: Floats,
    errors: Floats,
    analysis: Floats,
    inflation: float | None,
    overlap: int | None,
    variables: Dimension,
    observations: Dimension,
) -> None:
    """x ← x + K (y + e − H x), inflated about `analysis`. `gain` is Kᵀ. Without H, the first variables are observed."""
    n, m, (_, windows, count) = len(variables), len(observations), members.shape
    K, value = scratch(variables, observations), scratch(observations, ONE)
    x, moved, departure = vectors(variables, ONE), vectors(variables, ONE), vectors(observations, ONE)
    for b in range(windows):
        for k in range(m):
            value[k] = y[k, b]
            for i in range(n):
                K[i * m + k] = gain[k, i, b]
        for first in range(0, count, WIDTH):
            j = first if overlap is None or first + WIDTH <= count else count - WIDTH
            keep_rolled()
            for i in range(n):
                x[i] = moved[i] = load(members, i * windows + b, j)
            for k in range(m):
                departure[k] = load(errors, k, j) + value[k]
                if H is None:
                    departure[k] -= x[k]
                else:
                    for i in range(n):
                        departure[k] -= H[k, i] * x[i]
                for i in range(n):
                    moved[i] += K[i * m + k] * departure[k]
            if inflation is not None:
                for i in range(n):
                    moved[i] = analysis[i, b] + inflation * (moved[i] - analysis[i, b])
            if overlap is not None and j < first:
                for i in range(n):
                    moved[i] = unless_met(overlap, moved[i], x[i])
            for i in range(n):
                store(members, i * windows + b, j, moved[i])
