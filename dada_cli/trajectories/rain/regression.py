"""The two regressions of daily rain, on the season, the covariates and the days before.

    logit P(wet) = x · α,        log σ = x · β,

where σ is the scale of a wet day's amount. x holds a constant, the harmonics of the season, the covariates, and for
each earlier day whether it was wet and the logarithm of its amount. Both are fitted by maximum likelihood, under weak
normal priors. Those matter only where the record says nothing, as in months that never have rain.

Under a given weather pattern, σ would grow exponentially with the wind or the fall of pressure, and rain doesn't. So x
then also holds bends, √(1 + (u − k)²), at two knots k. Here u is the pattern's effect on either regression in a first
fit, in standard deviations.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.errors import ComputationError
from dada_cli.trajectories.rain import amounts
from dada_cli.trajectories.rain.gauge import Gauge

_OCCURRENCE_PRIOR = 2.0  # standard deviations of a coefficient
_AMOUNT_PRIOR = 0.5
_CONSTANT_PRIOR = 10.0
_SHAPE_CENTRE = np.log([0.9, 0.1])  # of log κ and log ξ
_SHAPE_PRIOR = 1.0
_KNOTS = (0.0, 2.0)  # of the bends
_DIFFERENCE = 1e-5
_CONVERGED = 1e-4  # the rise in log likelihood that is left

Derivatives = tuple[float, Floats, Floats]


@dataclass(frozen=True)
class Regressors:
    """What x holds. `centre` and `spread` standardise the covariates, and `seasonal` ones' slopes have harmonics."""

    gauge: Gauge
    order: int
    harmonics: int
    response_harmonics: int
    centre: Floats
    spread: Floats
    seasonal: Bools
    effects: Floats | None = None  # (column, bend): from the straight columns to each bend's u − k

    def of_climate(self, phase: Floats, covariates: Floats) -> Floats:
        """The first columns of x, shaped (time, column): the straight ones, and then any bends."""
        x = self._straight(phase, covariates)
        return (
            x if self.effects is None else np.hstack([x, np.hypot(1, x @ self.effects) - np.hypot(1, self.effects[0])])
        )

    def with_bends(self, phase: Floats, covariates: Floats, given: int, coefficients: Floats) -> "Regressors":
        """Along the effects of the last `given` covariates. `coefficients` are a fit's, shaped (column, part)."""
        without_pattern = covariates.copy()
        without_pattern[:, -given:] = self.centre[-given:]
        of_pattern = self._straight(phase, covariates) - self._straight(phase, without_pattern)
        effects = np.where(of_pattern.any(axis=0), coefficients.T, 0.0).T
        effects = np.repeat(effects / (of_pattern @ effects).std(axis=0), len(_KNOTS), axis=1)
        effects[0] = -np.tile(_KNOTS, coefficients.shape[1])
        return replace(self, effects=effects)

    def _straight(self, phase: Floats, covariates: Floats) -> Floats:
        """Each covariate's harmonics lie together, at the end."""
        standard = (covariates - self.centre) / self.spread
        waves = _waves(phase, max(self.harmonics, self.response_harmonics))
        by_season = standard[:, self.seasonal, None] * waves[:, None, : 2 * self.response_harmonics]
        constant = np.ones(len(phase))
        return np.column_stack([constant, waves[:, : 2 * self.harmonics], standard, by_season.reshape(len(phase), -1)])

    def of_past(self, phase: Floats, before: Floats) -> Floats:
        """The other columns, from the excess on the days `before`, shaped (time, order) with yesterday's first.

        How long wet spells last follows the season.
        """
        wet = before >= 0
        log_amount = np.log1p(np.where(wet, before, 0.0) / self.gauge.first_wet)
        columns = [np.empty((len(before), 0))]
        for lag in range(self.order):
            columns += [wet[:, lag], log_amount[:, lag]]
            if lag == 0:
                columns.append(wet[:, :1] * _waves(phase, min(self.harmonics, 1)))
        return np.column_stack(columns)

    def width(self, depth: int) -> int:
        """How many columns a day has, if so many days before it are known."""
        climate = 1 + 2 * self.harmonics + len(self.centre) + 2 * self.response_harmonics * int(self.seasonal.sum())
        bends = 0 if self.effects is None else self.effects.shape[1]
        return climate + bends + 2 * depth + 2 * min(self.harmonics, depth, 1)

    def depths(self, excess: Floats) -> Ints:
        """How many days in a row are known before each day, up to the order."""
        days = np.arange(len(excess))
        last_gap = np.maximum.accumulate(np.where(np.isnan(excess), days, -1))
        return np.minimum(np.append(0, days - last_gap)[:-1], self.order)


@dataclass(frozen=True)
class Regression:
    """One fit. `influence`, shaped (year, parameter), is how far one more copy of each year would move `parameters`."""

    parameters: Floats
    influence: Floats


def fit_occurrence(x: Floats, wet: Bools, years: Ints, counts: Floats, start: Floats | None) -> Regression:
    """α. `x` is shaped (day, column). `years` is each day's place in `counts`, which says how often a year counts."""
    weights = counts[years]

    def derivatives(coefficients: Floats) -> Derivatives:
        logit = x @ coefficients
        chance = special.expit(logit)
        curvature = (x.T * (weights * chance * (1 - chance))) @ x
        return weights @ (wet * logit + special.log_expit(-logit)), (weights * (wet - chance)) @ x, curvature

    centre = np.zeros(x.shape[1])
    centre[0] = special.logit((wet.sum() + 1) / (len(wet) + 2))
    prior = np.append(_CONSTANT_PRIOR, np.full(x.shape[1] - 1, _OCCURRENCE_PRIOR))
    coefficients, curvature = _maximise(derivatives, centre, prior, start)
    scores = x * (wet - special.expit(x @ coefficients))[:, None]
    return Regression(coefficients, _influence(scores, years, counts, curvature))


def fit_amounts(x: Floats, edges: Floats, years: Ints, counts: Floats, start: Floats | None) -> Regression:
    """β, log κ and log ξ, from the wet days. `edges`, shaped (2, day), bounds their excess in mm."""
    weights = counts[years]

    def by_day(parameters: Floats) -> Floats:
        return np.vstack([x @ parameters[:-2], np.repeat(parameters[-2:, None], len(x), axis=1)])

    def scores(gradient: Floats) -> Floats:
        return np.column_stack([x * gradient[0, :, None], gradient[1:].T])

    def derivatives(parameters: Floats) -> Derivatives:
        at = by_day(parameters)
        value, gradient = amounts.log_probability(edges, at)
        moved = [amounts.log_probability(edges, at + step[:, None])[1] for step in _DIFFERENCE * np.eye(3)]
        by_scale, by_power, by_tail = (scores((gradient - each) / _DIFFERENCE) for each in moved)
        curvature = np.vstack([(x.T * weights) @ by_scale, weights @ by_power, weights @ by_tail])
        return float(weights @ value), weights @ scores(gradient), (curvature + curvature.T) / 2

    centre = np.concatenate([[np.log(edges.mean())], np.zeros(x.shape[1] - 1), _SHAPE_CENTRE])
    prior = np.concatenate([[_CONSTANT_PRIOR], np.full(x.shape[1] - 1, _AMOUNT_PRIOR), [_SHAPE_PRIOR] * 2])
    parameters, curvature = _maximise(derivatives, centre, prior, start)
    gradient = amounts.log_probability(edges, by_day(parameters))[1]
    return Regression(parameters, _influence(scores(gradient), years, counts, curvature))


def _maximise(
    derivatives: Callable[[Floats], Derivatives], centre: Floats, prior: Floats, start: Floats | None
) -> tuple[Floats, Floats]:
    """The posterior's mode, and its curvature there. `derivatives` gives the log likelihood, gradient and curvature."""

    @lru_cache(maxsize=2)
    def cost(*parameters: float) -> Derivatives:
        departure = (np.array(parameters) - centre) / prior
        with np.errstate(all="ignore"):
            value, gradient, curvature = derivatives(np.array(parameters))
        if not np.isfinite(curvature).all():
            return np.inf, departure / prior, np.diag(prior**-2)
        return departure @ departure / 2 - value, departure / prior - gradient, curvature + np.diag(prior**-2)

    found = optimize.minimize(
        lambda parameters: cost(*parameters)[:2],
        centre if start is None else start,
        jac=True,
        hess=lambda parameters: cost(*parameters)[2],
        method="trust-exact",
        options={"gtol": 1e-3},
    )
    value, gradient, curvature = cost(*found.x)
    if not (np.isfinite(value) and abs(gradient @ np.linalg.solve(curvature, gradient)) < _CONVERGED):
        raise ComputationError("the fit of the model of rain found no maximum of the likelihood")
    return found.x, curvature


def _influence(scores: Floats, years: Ints, counts: Floats, curvature: Floats) -> Floats:
    by_year = np.array([np.bincount(years, column, len(counts)) for column in scores.T])
    by_year -= by_year.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.solve(curvature, by_year).T)


def _waves(phase: Floats, harmonics: int) -> Floats:
    """The cosine and sine of each harmonic in turn, shaped (time, 2 × harmonics)."""
    return np.exp(2j * np.pi * np.outer(phase, np.arange(1, harmonics + 1))).view(float)
