"""The posterior of each sample's parameters, by adaptive importance sampling.

Maximum likelihood puts a bounded tail's end too close to the highest value seen. The posterior keeps every tail that
the sample allows, so it has an answer for an event beyond that end.

The proposal is a Student's t, which starts at the maximum of the likelihood, and is moved a few times to the weighted
mean and covariance of its own draws. All samples use the same random numbers, so that none depends on its batch.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from dada_cli.arrays import Floats
from dada_cli.extremes.draws import SHAPE, Draws
from dada_cli.extremes.fit import Fit
from dada_cli.extremes.lattice import student_points

Prior = Callable[[Floats], Floats]
"""From parameters (draw, parameter), in the data's own units, to their log density up to a constant."""

SHAPE_PRIOR = 0.3
DRAWS = 10_000

_DEGREES_OF_FREEDOM = 5
_ADAPTATIONS = 4
_ADAPTING_SHARE = 0.15  # of the draws, for each adaptation
_ENOUGH = 0.4  # effective draws, as a share of those wanted
_MOST_ROUNDS = 20


def weather_prior(parameters: Floats) -> Floats:
    """Flat on the location, the slopes and the log scale. The shape is N(0, 0.3²): in weather it seldom leaves ±0.3."""
    return -0.5 * (parameters[:, SHAPE] / SHAPE_PRIOR) ** 2


@dataclass(frozen=True)
class Posterior:
    """Equally likely `draws`, shaped (draw, *batch). Each sample's count as `effective` independent ones."""

    draws: Draws
    effective: Floats


@dataclass(frozen=True)
class _Steps:
    """Draws from a standard Student's t, shaped (draw, free parameter), and their log density up to a constant."""

    steps: Floats
    log_density: Floats


def sample_posterior(
    fit: Fit,
    generator: np.random.Generator | None,
    prior: Prior = weather_prior,
    draws: int = DRAWS,
    inflation: ArrayLike = 1.0,
) -> Posterior:
    """The prior times the likelihood to the power 1/τ, where τ is each sample's `inflation` (see `dependence`).

    A sample whose τ is NaN is passed over. With 10,000 draws, the ends of a 90% interval are within about 0.35
    percentage points of their places. Without a `generator` the draws are quasi-random, and the same on every run.
    """
    count, size = fit.maximum.shape
    estimates = fit.estimate.parameters.reshape(count, size)
    inflations = np.broadcast_to(inflation, fit.log_likelihood.shape).reshape(count)
    covariances = fit.covariance.reshape(count, size, size) * inflations[:, None, None]
    offset, factor = fit.units.conversion()

    @cache
    def steps_of(round_: int) -> _Steps:
        wanted = round(_ADAPTING_SHARE * draws) if round_ < _ADAPTATIONS else draws
        if generator is None:
            return _even_steps(round_ * draws, wanted, int(fit.free.sum()))
        return _draw_steps(generator, wanted, int(fit.free.sum()))

    def log_posterior(sample: int, parameters: Floats) -> Floats:
        standard = (parameters - offset[sample]) / factor[sample]
        return np.asarray(fit.likelihood.heights(sample, standard) / inflations[sample] + prior(parameters))

    chosen = np.full((count, draws, size), np.nan)
    effective = np.zeros(count)
    for sample in np.flatnonzero(fit.estimate.succeeded.ravel() & ~np.isnan(inflations)).tolist():
        proposal = _Proposal(estimates[sample], covariances[sample], np.flatnonzero(fit.free))
        chosen[sample], effective[sample] = _sample(partial(log_posterior, sample), proposal, steps_of, draws)
    batch = fit.log_likelihood.shape
    parameters = chosen.swapaxes(0, 1).reshape(draws, *batch, size)
    return Posterior(replace(fit.estimate, parameters=parameters), effective.reshape(batch))


@dataclass(frozen=True)
class _Proposal:
    """`centre` and `covariance` are of all the parameters, of which only those at the places `free` vary."""

    centre: Floats
    covariance: Floats
    free: np.ndarray

    def place(self, steps: Floats) -> Floats:
        root = np.zeros((len(self.centre), len(self.free)))
        root[self.free] = np.linalg.cholesky(self.covariance[self.free][:, self.free])
        return self.centre + steps @ root.T

    def moved_to(self, parameters: Floats, weights: Floats) -> "_Proposal":
        """A tenth of the old covariance is kept, so that the new one is a little too wide."""
        centre = self.centre.copy()
        centre[self.free] = (weights @ parameters)[self.free]
        departures = parameters - centre
        return _Proposal(centre, 0.1 * self.covariance + (weights * departures.T) @ departures, self.free)


def _sample(
    log_posterior: Callable[[Floats], Floats], proposal: _Proposal, steps_of: Callable[[int], _Steps], draws: int
) -> tuple[Floats, float]:
    """One sample's draws, by systematic resampling, and their effective number."""
    for round_ in range(_ADAPTATIONS):
        steps = steps_of(round_)
        parameters = proposal.place(steps.steps)
        proposal = proposal.moved_to(parameters, _tempered(log_posterior(parameters) - steps.log_density))

    proposed = []
    log_weights = []
    for round_ in range(_ADAPTATIONS, _ADAPTATIONS + _MOST_ROUNDS):
        steps = steps_of(round_)
        proposed.append(proposal.place(steps.steps))
        log_weights.append(log_posterior(proposed[-1]) - steps.log_density)
        weights = _normalised(np.concatenate(log_weights))
        if _effective(weights) >= _ENOUGH * draws:
            break
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(draws) + 0.5) / draws)
    return np.concatenate(proposed).take(chosen, axis=0), _effective(weights)


def _draw_steps(generator: np.random.Generator, count: int, size: int) -> _Steps:
    steps = generator.standard_normal((count, size))
    steps /= np.sqrt(generator.chisquare(_DEGREES_OF_FREEDOM, (count, 1)) / _DEGREES_OF_FREEDOM)
    log_density = -0.5 * (_DEGREES_OF_FREEDOM + size) * np.log1p((steps**2).sum(axis=1) / _DEGREES_OF_FREEDOM)
    return _Steps(steps, log_density)


@lru_cache(maxsize=_ADAPTATIONS + 2)
def _even_steps(start: int, count: int, size: int) -> _Steps:
    """Each coordinate is a Student's t of its own, with 4 degrees of freedom."""
    steps = student_points(start, count, size)
    return _Steps(steps, -2.5 * np.log1p(steps**2 / 4).sum(axis=1))


def _tempered(log_weights: Floats) -> Floats:
    """Flattened until a tenth of the draws count, so that a poor first proposal can't collapse onto a few of them."""
    for flattenings in range(20):
        weights = _normalised(0.7**flattenings * log_weights)
        if _effective(weights) >= len(weights) / 10:
            break
    return weights


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def _effective(weights: Floats) -> float:
    return float(1 / (weights @ weights))
