"""The conventional answer: fit yearly extremes, and read off an event's odds in each world.

A record, a block of a field's sites and a model's ensemble differ only in the sample that they hand to `infer`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.attribution.yearly import YearlyIndex
from dada_cli.attribution.yearly_fit import PeakRule, YearlyFit, fit_yearly
from dada_cli.errors import ComputationError, SettingError
from dada_cli.extremes.dependence import SharedWeather, overlap_inflation, serial_inflation, shared_weather
from dada_cli.extremes.draws import Draws
from dada_cli.extremes.fit import Fit
from dada_cli.extremes.methods import Method, by_maximum_likelihood, by_normal_approximation, by_posterior
from dada_cli.extremes.odds import Odds, odds_of_level
from dada_cli.extremes.posterior import DRAWS, Posterior, sample_posterior
from dada_cli.resampling import resample_years, run_of_overlapping_years
from dada_cli.streams import generator
from dada_cli.studies.observed.extremes import Extremes, extremes_of, years_spanned
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.schema import RecordEvent

BATCH_DRAWS = 2000
"""Of the posterior, for each of many models."""

Sampler = Callable[[Fit, Floats], Posterior]
"""From a fit and each sample's τ to its posterior, in place of that under the usual prior."""

_PEAK_QUANTILES = {"day": 0.95, "month": 0.9, "year": 0.7}
_COUNTS_AT_ONCE = 2_000_000
_SPARE_YEARS = 2  # independent ones, beyond those that the location and the slopes take up
_LONGEST_BELIEVED = 10_000  # years. A century of record holds so rare an event one time in a hundred
_FEWEST_DRAWS = 200  # effective ones, which place a median to a tenth of a standard deviation


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How a fit's uncertainty is drawn."""

    bootstrap_key: tuple[object, ...]  # of the random numbers
    posterior_key: tuple[object, ...]
    refits: int
    posterior_draws: int
    level: float
    interval: str  # pivotal or percentile
    span: int  # the years that one value of the index can reach
    is_refitted: bool = True  # or else a lone sample's estimate is taken to be normal


@dataclass(frozen=True)
class Inference:
    """A fitted sample, or a batch of them, by both methods.

    `independent_years` is what each sample's years are worth, given how they depend on one another. `sampled` is false
    for one that has no posterior, and `follows_distribution` for one whose probabilities can't be trusted.
    """

    sample: YearlyFit
    maximum_likelihood: Method
    posterior: Method
    span: int
    independent_years: Floats
    shared_weather: SharedWeather | None  # among an ensemble's members
    sampled: Bools
    follows_distribution: Bools

    @property
    def estimate(self) -> Draws:
        return self.sample.fit.estimate

    @property
    def has_bootstrap(self) -> bool:
        """Whether enough of a lone sample's refits succeeded to give intervals."""
        return bool(self.maximum_likelihood.draws[1:].succeeded.any())

    def by(self, estimator: str) -> Method:
        return self.posterior if estimator == self.posterior.estimator else self.maximum_likelihood

    def return_levels(self, method: Method, periods: Floats, covariates: Floats, sign: float) -> Floats:
        """Of a lone sample, in its own sign: the estimate and its band, shaped (3, ...).

        `periods` broadcasts against the leading axes of `covariates`. A fit to peaks has none short of its threshold.
        """
        axes = max(periods.ndim, covariates.ndim - 1)
        draws = method.draws[(slice(None), *[None] * axes)]
        levels = method.summary(sign * draws.return_level(1 / periods, covariates))
        return np.where(sign * levels[0] >= self.sample.lowest_known(covariates), levels, np.nan)


def fit_index(yearly: YearlyIndex, covariates: Floats, event: RecordEvent, step: str, length: int) -> YearlyFit:
    """For an index of `length` steps. `covariates` is shaped (year, covariate)."""
    separation = event.separation
    if separation is None:
        separation = {"day": max(length, 3), "month": length, "year": length - 1}[step]
    threshold = None if event.peak_threshold is None else event.sign * event.peak_threshold
    rule = PeakRule(threshold, event.peak_quantile or _PEAK_QUANTILES[step], separation)
    return fit_yearly(yearly, covariates, event.family, event.follows_by, rule)


def infer(sample: YearlyFit, sampling: Sampling, sampler: Sampler | None = None) -> Inference:
    """Where `sample.years` repeat, they are those of an ensemble's members, one after another.

    Members that start from different weather are independent, and each year of each is then drawn alone. Members that
    share more than the covariates explain are drawn by whole years.
    """
    fit = sample.fit
    years, units = np.unique(sample.years, return_inverse=True)
    shared = None
    drawn = "whole years"
    if len(years) < len(sample.years):
        shared = shared_weather(sample.residuals, sample.years)
        if not (shared and shared.significant):
            units = np.arange(len(sample.years))
            drawn = "each member's years"
    inflation = inflation_of(sample, sampling.span, shared)
    if sampler:
        posterior = sampler(fit, inflation)
    else:
        random = generator(*sampling.posterior_key)
        posterior = sample_posterior(fit, random, draws=sampling.posterior_draws, inflation=inflation)
    sampled = posterior.effective >= _FEWEST_DRAWS
    if not sampled.ndim and not sampled:
        raise ComputationError(
            f"the posterior of the {fit.estimate.distribution.title} fit can't be sampled: its draws count as "
            f"{posterior.effective:.0f}. Fit more years, fewer covariates or another event.distribution"
        )
    if sampling.is_refitted:
        resamples = _resamples(sampling, units, run_of_overlapping_years(len(years), sampling.span))
        likelihood = by_maximum_likelihood(fit, resamples, sampling.level, sampling.interval, drawn)
    else:
        random = generator(*sampling.bootstrap_key)
        likelihood = by_normal_approximation(fit, random, sampling.refits, float(inflation), sampling.level)
    independent_years = sample.counts / inflation
    return Inference(
        sample=sample,
        maximum_likelihood=likelihood,
        posterior=by_posterior(posterior, sampling.level),
        span=sampling.span,
        independent_years=independent_years,
        shared_weather=shared,
        sampled=sampled,
        follows_distribution=sample.follows_distribution(independent_years),
    )


def inflation_of(sample: YearlyFit, span: int, shared: SharedWeather | None = None) -> Floats:
    """Each sample's τ. It is NaN for one of a batch whose years overlap too much to be fitted."""
    regressors = 1 + sample.covariates.shape[1]
    needed = regressors + _SPARE_YEARS
    overlap = overlap_inflation(len(np.unique(sample.years)), span)
    enough = sample.counts / overlap >= needed
    if sample.highest.ndim == 1 and not enough:
        raise SettingError(
            "window",
            f"spans {span} years, so the {sample.counts} that are fitted overlap, and count as only "
            f"{sample.counts / overlap:.1f}, where {needed} are needed. Shorten it, or lengthen model.period",
        )
    inflation = serial_inflation(sample.residuals, sample.years, span, regressors)
    if shared:
        inflation = inflation * shared.inflation
    return np.where(enough, np.minimum(inflation, sample.counts / needed), np.nan)


def _resamples(sampling: Sampling, units: Ints, run: int) -> Iterator[Floats]:
    """Counts (draw, year), a few draws at a time. Years that have the same number in `units` are drawn together."""
    random = generator(*sampling.bootstrap_key)
    at_once = max(_COUNTS_AT_ONCE // len(units) // 64, 1) * 64
    for done in range(0, sampling.refits, at_once):
        counts = resample_years(random, int(units.max()) + 1, min(at_once, sampling.refits - done), run)
        yield counts if counts.shape[1] == len(units) else counts[:, units]


def threshold_of(event: RecordEvent, method: Method, observed: ArrayLike, factual: Floats) -> Floats:
    """The level that defines the event, in each sample. Like `observed`, it carries `event.sign`.

    A level that is defined by its probability is each method's own.
    """
    if event.probability is not None:
        return np.asarray(method.summary(method.draws.return_level(event.probability, factual))[0])
    if event.threshold is not None:
        return np.full(np.shape(observed), event.sign * event.threshold)
    return np.asarray(observed)


def denies_what_happened(odds: Odds, observed: ArrayLike) -> Bools:
    """Whether a posterior all but rules out the event in the factual world, although it took place.

    Either most draws put it beyond the bound, or nearly all make it far rarer than any record could bear out.
    """
    is_beyond_bound = np.isinf(odds.log_p1).mean(axis=0) >= 0.5
    is_beyond_belief = (odds.log_p1 < -np.log(_LONGEST_BELIEVED)).mean(axis=0) >= 0.95
    return np.asarray((is_beyond_bound | is_beyond_belief) & (observed >= odds.threshold[0]))


@dataclass(frozen=True)
class ConventionalAnswer:
    """A record's. `worlds` holds each world's covariates. Values carry `extremes.sign`."""

    extremes: Extremes
    inference: Inference
    worlds: Floats

    def threshold(self, method: Method) -> float:
        return float(threshold_of(self.extremes.event, method, self.extremes.observed, self.worlds[0]))

    def odds(self, method: Method, world: int = 1) -> Odds:
        """Of the factual world against the one at the position `world`."""
        return odds_of_level(method.draws, self.threshold(method), self.worlds[0], self.worlds[world])


def sampling_of(question: Question, interval: str, posterior_draws: int) -> Sampling:
    config = question.config
    return Sampling(
        bootstrap_key=(config.seed, "record", "conventional"),
        posterior_key=(config.seed, "record", "posterior"),
        refits=config.bootstrap.draws,
        posterior_draws=posterior_draws,
        level=config.bootstrap.level,
        interval=interval,
        span=years_spanned(question.span_in_years),
    )


def conventional_answer(
    question: Question, event: RecordEvent, fits: dict[object, Inference] | None = None
) -> ConventionalAnswer:
    """Questions about several windows of one record can keep their `fits` there, and share those that are the same."""
    fits = {} if fits is None else fits
    extremes = extremes_of(question, event)
    key = (repr(event), question.length, extremes.yearly.years.tobytes(), extremes.yearly.highest.tobytes())
    if key not in fits:
        sample = fit_index(extremes.yearly, extremes.covariates, event, question.timeline.step, question.length)
        fits[key] = infer(sample, sampling_of(question, question.config.bootstrap.interval, DRAWS))
    inference = fits[key]
    answer = ConventionalAnswer(extremes, inference, question.world_covariates)
    threshold = answer.threshold(inference.posterior)
    if threshold < (known := inference.sample.lowest_known(answer.worlds).max()):
        raise SettingError(
            "event.distribution",
            f"is {event.distribution}, which says nothing short of its peaks' threshold, {event.sign * known:.4g}, but "
            f"the event is at {event.sign * threshold:.4g}; check event.tail, set event.season, or use gev or normal",
        )
    return answer
