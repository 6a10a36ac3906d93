"""Parameters refitted to resampled records.

A seasonal record resamples whole years, which keeps whatever dependence the model misses within a year. A resample is
then a weighted likelihood, whose gradient and Hessian at the estimate are weighted sums over years. That gives the
first Newton step for nothing; further steps use the exact gradient. An annual record resamples its innovations.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg

from dada_cli.arrays import Floats, Ints
from dada_cli.fitting.fit import RecordFit, climb
from dada_cli.fitting.likelihood import RecordLikelihood

Tick = Callable[[], object]

_CHEAP_STEPS = 8
_SETTLED = 0.02
"""A refit ends with a step whose root mean square length, in standard errors, is under the root of this."""


def resample_years(generator: np.random.Generator, years: int, draws: int, run: int = 1) -> Floats:
    """How often each year is drawn, shaped (draw, year). Years are drawn in circular runs of `run`."""
    starts = generator.integers(years, size=(draws, -(-years // run), 1))
    chosen = ((starts + np.arange(run)) % years).reshape(draws, -1)[:, :years]
    return np.array([np.bincount(row, minlength=years) for row in chosen], dtype=float)


def bootstrap(
    fit: RecordFit, draws: int, generator: np.random.Generator, year_start: int = 1, tick: Tick = lambda: None
) -> Floats:
    """Shaped (draw, parameter), less the draws whose refit failed. `tick` is called after each."""
    if fit.sample.timeline.step == "year":
        return _resample_innovations(fit, draws, generator, tick)
    refitter = YearRefitter(fit, fit.sample.timeline.years_from(year_start))
    refits = []
    for counts in resample_years(generator, refitter.years, draws):
        refits.append(refitter.refit(counts))
        tick()
    return _successes(refits, fit)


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

    def refit(self, counts: Floats) -> Floats | None:
        weights = counts[self.row_of_time]
        parameters = self._cheap_refit(counts, weights)
        return climb(self.likelihood, self.fit.parameters, weights) if parameters is None else parameters

    def _cheap_refit(self, counts: Floats, weights: Floats) -> Floats | None:
        """Newton steps with the Hessian frozen at the estimate, or None if they don't settle."""
        model = self.fit.model
        try:
            factor = linalg.cho_factor(np.tensordot(counts, self.information, axes=1))
        except linalg.LinAlgError:
            return None
        parameters, gradient, previous = self.fit.parameters, counts @ self.scores, np.inf
        for taken in range(_CHEAP_STEPS):
            step = linalg.cho_solve(factor, gradient, check_finite=False)
            parameters, gain = parameters + step, step @ gradient
            if not (gain < previous and model.dynamics.is_stationary(model.correlations(parameters))):
                return None
            if taken and gain < _SETTLED * len(parameters):
                return parameters
            with np.errstate(all="ignore"):
                gradient, previous = self.likelihood.gradient(parameters, weights), gain
        return None


def _resample_innovations(fit: RecordFit, draws: int, generator: np.random.Generator, tick: Tick) -> Floats:
    model, sample = fit.model, fit.sample
    shape = (draws, len(sample.timeline))
    residuals = model.dynamics.residuals(fit.correlations, fit.anomalies())
    residuals = residuals[~np.isnan(residuals).any(axis=1)]
    if len(residuals) <= model.dynamics.size:
        return _successes([], fit)
    shocks = (residuals - residuals.mean(axis=0))[generator.integers(len(residuals), size=shape)]
    anomalies = model.dynamics.run(fit.correlations, shocks, generator)
    records = model.values(fit.parameters, anomalies, sample.timeline.phase, sample.covariates)
    original = RecordLikelihood.of(model, sample.values, sample.timeline.phase, sample.covariates)
    refits = []
    for record in records:
        values = np.pad(model.standardise(record).T, ((0, 0), (model.dynamics.order, 0))) * original.observed
        refits.append(climb(replace(original, values=values), fit.parameters, np.ones(len(original))))
        tick()
    return _successes(refits, fit)


def _successes(refits: list[Floats | None], fit: RecordFit) -> Floats:
    return np.reshape([refit for refit in refits if refit is not None], (-1, len(fit.parameters)))
