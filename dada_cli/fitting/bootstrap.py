"""Parameters refitted to resampled records.

A seasonal record resamples whole years, which keeps whatever dependence the model misses within a year. A resample is
then a weighted likelihood, whose gradient and Hessian at the estimate are weighted sums over years. That gives the
first Newton step for nothing; further steps use the exact gradient. An annual record resamples its innovations.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg

from dada_cli.arrays import Floats, Ints
from dada_cli.fitting.fit import RecordFit, climb
from dada_cli.fitting.likelihood import RecordLikelihood

Progress = Callable[[int, int], None]

_FROZEN_STEPS = 8
_QUASI_NEWTON_STEPS = 60
_SETTLED = 0.02
"""A refit ends with a step whose root mean square length, in standard errors, is under the root of this."""


def resample_years(generator: np.random.Generator, years: int, draws: int, run: int = 1) -> Floats:
    """How often each year is drawn, shaped (draw, year). Years are drawn in circular runs of `run`."""
    starts = generator.integers(years, size=(draws, -(-years // run), 1))
    chosen = ((starts + np.arange(run)) % years).reshape(draws, -1)[:, :years]
    return np.array([np.bincount(row, minlength=years) for row in chosen], dtype=float)


def bootstrap(
    fit: RecordFit, draws: int, generator: np.random.Generator, year_start: int = 1, progress: Progress | None = None
) -> Floats:
    """Shaped (draw, parameter), less the draws whose refit failed."""
    if fit.sample.timeline.step == "year":
        refits = _resample_innovations(fit, draws, generator)
    else:
        refitter = YearRefitter(fit, fit.sample.timeline.years_from(year_start))
        refits = map(refitter.refit, resample_years(generator, refitter.years, draws))
    successes = []
    for done, refit in enumerate(refits, 1):
        if refit is not None:
            successes.append(refit)
        if progress:
            progress(done, draws)
    return np.reshape(successes, (-1, len(fit.parameters)))


class YearRefitter:
    """Refits a record whose years, those that have data, are each used a given number of times."""

    def __init__(self, fit: RecordFit, year_of_time: Ints) -> None:
        sample = fit.sample
        self.fit = fit
        self.likelihood = RecordLikelihood.of(fit.model, sample.values, sample.timeline.phase, sample.covariates)
        years = np.unique(year_of_time[~np.isnan(sample.values).all(axis=1)])
        self.years = len(years)
        # A year without data has terms of zero, so it may borrow any weight.
        self.row_of_time = np.searchsorted(years, year_of_time).clip(max=self.years - 1)
        self.scores = np.empty((self.years, len(fit.parameters)))
        self.information = np.empty((self.years, len(fit.parameters), len(fit.parameters)))
        for row, year in enumerate(years):
            part = self.likelihood.part(*np.searchsorted(year_of_time, [year, year + 1]))
            self.scores[row] = part.gradient(fit.parameters, np.ones(len(part)))
            self.information[row] = -part.hessian(fit.parameters, np.ones(len(part)))
        self.covariance = np.linalg.inv(self.information.sum(axis=0))

    def refit(self, counts: Floats) -> Floats | None:
        """By the cheapest method that settles. Short records and several columns often need the second."""
        weights, gradient = counts[self.row_of_time], counts @ self.scores
        with np.errstate(all="ignore"):
            parameters = self._frozen_newton(gradient, np.tensordot(counts, self.information, axes=1), weights)
            if parameters is None:
                return _quasi_newton(self.likelihood, self.fit.parameters, self.covariance, gradient, weights)
        return parameters

    def _frozen_newton(self, gradient: Floats, information: Floats, weights: Floats) -> Floats | None:
        """Newton steps with the Hessian frozen at the estimate, while each gains under half as much as the last."""
        try:
            factor = linalg.cho_factor(information)
        except linalg.LinAlgError:
            return None
        parameters, previous = self.fit.parameters, np.inf
        for taken in range(_FROZEN_STEPS):
            step = linalg.cho_solve(factor, gradient, check_finite=False)
            parameters, gain = parameters + step, step @ gradient
            if not (gain < previous / 2 and _is_stationary(self.likelihood, parameters)):
                return None
            if taken and gain < _SETTLED * len(parameters):
                return parameters
            gradient, previous = self.likelihood.gradient(parameters, weights), gain
        return None


def _quasi_newton(
    likelihood: RecordLikelihood, start: Floats, inverse: Floats, gradient: Floats, weights: Floats
) -> Floats | None:
    """BFGS from the whole record's inverse curvature, or else a full climb.

    A step is halved until it doesn't overshoot the ridge.
    """
    parameters = start
    for _ in range(_QUASI_NEWTON_STEPS):
        step = inverse @ gradient
        if step @ gradient < _SETTLED * len(parameters) / 10 and _is_stationary(likelihood, parameters + step):
            return parameters + step
        for _ in range(10):
            if _is_stationary(likelihood, parameters + step):
                reached = likelihood.gradient(parameters + step, weights)
                if np.isfinite(reached).all() and step @ reached > -(step @ gradient):
                    break
            step = step / 2
        else:
            break
        if (curvature := step @ (gradient - reached)) > 0:
            turn = np.eye(len(step)) - np.outer(step, gradient - reached) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
        parameters, gradient = parameters + step, reached
    return climb(likelihood, start, weights)


def _is_stationary(likelihood: RecordLikelihood, parameters: Floats) -> bool:
    return likelihood.model.dynamics.is_stationary(likelihood.model.correlations(parameters))


def _resample_innovations(fit: RecordFit, draws: int, generator: np.random.Generator) -> Iterator[Floats | None]:
    model, sample = fit.model, fit.sample
    shape = (draws, len(sample.timeline))
    residuals = model.dynamics.residuals(fit.correlations, fit.anomalies())
    residuals = residuals[~np.isnan(residuals).any(axis=1)]
    if len(residuals) <= model.dynamics.size:
        return
    shocks = (residuals - residuals.mean(axis=0))[generator.integers(len(residuals), size=shape)]
    anomalies = model.dynamics.run(fit.correlations, shocks, generator)
    records = model.values(fit.parameters, anomalies, sample.timeline.phase, sample.covariates)
    original = RecordLikelihood.of(model, sample.values, sample.timeline.phase, sample.covariates)
    weights = np.ones(len(original))
    covariance = np.linalg.inv(-original.hessian(fit.parameters, weights)).astype(float)
    for record in records:
        values = np.pad(model.standardise(record).T, ((0, 0), (model.dynamics.order, 0))) * original.observed
        resample = replace(original, values=values)
        with np.errstate(all="ignore"):
            gradient = resample.gradient(fit.parameters, weights)
            refit = _quasi_newton(resample, fit.parameters, covariance, gradient, weights)
        yield refit
