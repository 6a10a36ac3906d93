"""The stochastic ensemble Kalman filter, which the paper uses.

The members' mean and covariance stand for the forecast in the Kalman evidence, before any member moves. Each member is
then updated with its own perturbed observation, x_j ← x_j + K (y + e_j − h(x_j)), and the anomalies are inflated.
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats, kernel, summing_kernel
from dada_cli.filters.base import Evidence, Fit, LargestVariances, Members, Problem, Singular, gaussian_fit
from dada_cli.filters.cycle import cycle
from dada_cli.filters.dense import factorise
from dada_cli.filters.distributions import Prior
from dada_cli.filters.ensemble import Ensemble, centre
from dada_cli.filters.lanes import SMALL, innovate, solve_upper
from dada_cli.filters.mixture import Posterior
from dada_cli.models.base import Positive
from dada_cli.models.observer import Observer
from dada_cli.models.world import World


@dataclass(frozen=True)
class EnKF:
    members: Members = 100
    inflation: Positive = 1.0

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
        errors = observer.noise.scale(self.streams.normal("observation", time, (observer.size, self.count)))
        if size + observer.size > SMALL:
            return self._analyse_large(time, observer, values, centre(errors)[1])
        if observer.linear:
            members, matrix = self.members, observer.matrix
        else:  # h(x) joins the state, and is then observed directly
            members = np.concatenate([self.members, observer(self.members, self.world.model_time(time))])
            matrix = np.eye(observer.size, len(members), size)
        sizes = (0,) * len(members), (0,) * observer.size
        regular, innovations, pivots = _analyse(
            members,
            matrix,
            observer.noise.covariance,
            values,
            errors,
            self.inflation,
            self.largest.of(observer),
            *sizes,
        )
        if not regular:
            raise Singular
        self.members = members[:size]
        return gaussian_fit(innovations, pivots, self.problem.traced)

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
        return gaussian_fit(innovations, pivots, self.problem.traced)


# In these kernels the length of a tuple carries a dimension. It is then known when the kernel is compiled, so the
# loops over it unroll, and what is left is one loop over the members.


@summing_kernel
def _moments(members: Floats, variables: tuple[int, ...]) -> tuple[Floats, Floats]:
    size = len(variables)
    _, windows, count = members.shape
    mean, covariance = np.empty((size, windows)), np.empty((size, size, windows))
    for b in range(windows):
        for i in range(size):
            total = 0.0
            for j in range(count):
                total += members[i, b, j]
            mean[i, b] = total / count
            for k in range(i + 1):
                first, second, total = mean[i, b], mean[k, b], 0.0
                for j in range(count):
                    total += (members[i, b, j] - first) * (members[k, b, j] - second)
                covariance[i, k, b] = covariance[k, i, b] = total / (count - 1)
    return mean, covariance


@kernel
def _analyse(
    members: Floats,
    H: Floats,
    R: Floats,
    y: Floats,
    errors: Floats,
    inflation: float,
    largest: Floats,
    variables: tuple[int, ...],
    observations: tuple[int, ...],
) -> tuple[bool, Floats, Floats]:
    n, m = len(variables), len(observations)
    _, windows, count = members.shape
    mean, covariance = _moments(members, variables)
    regular, z, pivots, L, gain = innovate(mean, covariance, H, R, y, largest)
    if not regular:
        return False, z, pivots
    for k in range(m):
        total = 0.0
        for j in range(count):
            total += errors[k, j]
        for j in range(count):
            errors[k, j] -= total / count
        for i in range(n):
            for b in range(windows):
                mean[i, b] += gain[k, i, b] * z[k, b]
    solve_upper(L, gain)
    departures = np.empty((m, count))
    for b in range(windows):
        for k in range(m):
            value = y[k, b]
            for j in range(count):
                departure = value + errors[k, j]
                for i in range(n):
                    departure -= H[k, i] * members[i, b, j]
                departures[k, j] = departure
        for i in range(n):
            anchor = (1.0 - inflation) * mean[i, b]
            for j in range(count):
                member = members[i, b, j]
                for k in range(m):
                    member += gain[k, i, b] * departures[k, j]
                members[i, b, j] = inflation * member + anchor
    return True, z, pivots
