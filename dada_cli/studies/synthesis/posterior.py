"""A study's posterior: each observed dataset's, with the models as its prior, and then their mixture.

Observed datasets describe the same weather, so a second one brings no new years. To multiply their likelihoods would
count each year twice. Their posteriors are mixed in equal parts instead, which also keeps their disagreement.

The draws are quasi-random, so no number here depends on the seed but through the models' fits.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.model_prior import FEWEST_MODELS, StudentPrior
from dada_cli.estimates import Estimate
from dada_cli.extremes.draws import LOCATION, LOG_SCALE, SHAPE, SLOPES, Draws
from dada_cli.extremes.lattice import student_points
from dada_cli.extremes.methods import Method, by_posterior
from dada_cli.extremes.odds import Odds, odds_of_level, odds_of_rarity
from dada_cli.extremes.posterior import Prior, sample_posterior, weather_prior
from dada_cli.remarks import Remark, withholding
from dada_cli.studies.observed.conventional import denies_what_happened, threshold_of
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.studies.synthesis.observed import ObservedSample
from dada_cli.studies.synthesis.prior import ModelsPrior, models_prior, slope_sign
from dada_cli.studies.synthesis.summary import (
    CHANGE,
    PERIOD,
    RATIO,
    Alone,
    Combination,
    ParameterPrior,
    StudyPrior,
    StudySummary,
)
from dada_cli.wording.labels import listed

DRAWS = 40_000
"""For each observed dataset."""

Rows = dict[str, dict[str, Estimate]]
"""By world, then by quantity."""


@dataclass(frozen=True)
class _Sampled:
    """One dataset under one prior. The draws' reference is the factual world, which no slope then changes."""

    sample: ObservedSample
    method: Method

    def slopes(self, covariate: str) -> Floats:
        return self.method.draws.slopes[:, self.sample.covariates.index(covariate)]


def with_posterior(summary: StudySummary, event: RecordEvent, samples: Mapping[str, ObservedSample]) -> StudySummary:
    """The summary with its `prior`, and the rows named posterior. It is as it was if the models give no prior."""
    prior = models_prior(summary, event, _steps(list(samples.values())))
    if not prior:
        return summary
    data = [_sample(sample, weather_prior, summary.level) for sample in samples.values()]
    posterior = [
        _sample(sample, partial(_log_prior, prior, sample.covariates, slope_sign(event)), summary.level)
        for sample in samples.values()
    ]
    rows = _rows(posterior, event, prior)
    observed_rows = _rows(data, event, prior=None)
    remarks = _failed_checks(samples, posterior, event)
    if _failed_checks(samples, data, event):
        observed_rows = {world: {CHANGE: own[CHANGE]} for world, own in observed_rows.items()}
    rarity = None
    if not remarks:
        rarity = next(iter(rows.values()))[PERIOD].value
    models_rows = _rows_of_prior(posterior, event, prior, rarity)
    for world in prior.unreached:
        if not all(sample.has_seen(world) for sample in samples.values()):
            models_rows[world] = {}
            remarks += _out_of_reach(world)

    synthesis = {world: dict(by_quantity) for world, by_quantity in summary.synthesis.items()}
    alone: dict[str, dict[str, Alone]] = {}
    for world, by_quantity in rows.items():
        for quantity, row in by_quantity.items():
            combinations = synthesis.setdefault(world, {})
            combinations[quantity] = replace(combinations.get(quantity, Combination()), posterior=row)
        alone[world] = {
            quantity: Alone(observed=observed_rows[world].get(quantity), models=models_rows[world].get(quantity))
            for quantity in (RATIO, CHANGE, PERIOD)
        }
    described = _described(prior, data, posterior, slope_sign(event), list(samples), alone)
    return replace(summary, synthesis=synthesis, prior=described).with_remarks(remarks)


def _steps(samples: Sequence[ObservedSample]) -> dict[str, dict[str, float]]:
    """For each other world, the covariates that it changes: the factual value less its own, in the datasets' mean."""
    steps: dict[str, dict[str, float]] = {}
    for world in list(samples[0].worlds)[1:]:
        by_covariate: dict[str, list[float]] = {}
        for sample in samples:
            differences = sample.worlds["factual"] - sample.worlds[world]
            for column in np.flatnonzero(differences):
                by_covariate.setdefault(sample.covariates[column], []).append(differences[column])
        steps[world] = {covariate: float(np.mean(each)) for covariate, each in by_covariate.items()}
    return steps


def _log_prior(prior: ModelsPrior, covariates: list[str], sign: float, parameters: Floats) -> Floats:
    """What the models don't tell of keeps a record's prior: the location, the scale, a step's size."""
    log_density = prior.shape.log_density(parameters[:, SHAPE]) if prior.shape else weather_prior(parameters)
    for covariate, response in prior.responses.items():
        slopes = parameters[:, SLOPES][:, covariates.index(covariate)]
        log_density = log_density + response.log_density(sign * slopes)
    return log_density


def _sample(sample: ObservedSample, prior: Prior, level: float) -> _Sampled:
    method = by_posterior(sample_posterior(sample.fit, None, prior, DRAWS, sample.inflation), level)
    draws = method.draws
    factual = sample.worlds["factual"]
    location, scale = draws.location_and_scale(factual)
    parameters = draws.parameters.copy()
    parameters[:, LOCATION] = location
    parameters[:, LOG_SCALE] = np.log(scale)
    return _Sampled(sample, replace(method, draws=replace(draws, reference=factual, parameters=parameters)))


def _odds(each: _Sampled, event: RecordEvent, world: str, prior: ModelsPrior | None) -> Odds:
    worlds = each.sample.worlds
    threshold = threshold_of(event, each.method, each.sample.observed, worlds["factual"])
    draws = each.method.draws
    if prior:
        draws = _bent(draws, each.sample.covariates, prior.bends.get(world, {}), slope_sign(event))
    return odds_of_level(draws, threshold, worlds["factual"], worlds[world])


def _bent(draws: Draws, covariates: list[str], bends: Mapping[str, StudentPrior], sign: float) -> Draws:
    """The observations end at the event's climate. How the response changes beyond it, only the models can tell."""
    if not bends:
        return draws
    parameters = draws.parameters.copy()
    for (covariate, bend), points in zip(bends.items(), student_points(0, len(draws), len(bends)).T, strict=True):
        parameters[:, SLOPES][:, covariates.index(covariate)] += sign * (bend.centre + bend.spread * points)
    return replace(draws, parameters=parameters)


def _rows(sampled: Sequence[_Sampled], event: RecordEvent, prior: ModelsPrior | None) -> Rows:
    method = sampled[0].method
    rows: Rows = {}
    for world in list(sampled[0].sample.worlds)[1:]:
        odds = _mixed([_odds(each, event, world, prior) for each in sampled])
        rows[world] = _estimates(method, event, odds) | {PERIOD: method.estimate(odds.return_period)}
    return rows


def _rows_of_prior(posterior: Sequence[_Sampled], event: RecordEvent, prior: ModelsPrior, rarity: float | None) -> Rows:
    """What the prior alone makes of an event of this return period, in a climate with the observed level and scale."""
    sign = slope_sign(event)
    method = posterior[0].method
    is_rare = rarity is not None and rarity > 1
    probability = 1 / rarity if rarity and is_rare else 0.5  # the change is the same for any
    rows: Rows = {}
    for world in list(posterior[0].sample.worlds)[1:]:
        odds = []
        for each in posterior:
            covariates = each.sample.covariates
            worlds = each.sample.worlds
            draws = _from_prior(each.method.thinned(DRAWS // 4).draws, covariates, prior, sign)
            draws = _bent(draws, covariates, prior.bends.get(world, {}), sign)
            with np.errstate(all="ignore"):
                odds.append(odds_of_rarity(probability, (draws, worlds["factual"]), (draws, worlds[world])))
        rows[world] = _estimates(method, event, _mixed(odds))
        if not is_rare:
            del rows[world][RATIO]
    return rows


def _from_prior(draws: Draws, covariates: list[str], prior: ModelsPrior, sign: float) -> Draws:
    """With the prior's draws in the place of the parameters that it tells of."""
    parameters = draws.parameters.copy()
    shapes, *slopes = student_points(0, len(draws), 1 + len(prior.responses)).T
    if prior.shape:
        parameters[:, SHAPE] = prior.shape.centre + prior.shape.spread * shapes
    for (covariate, response), points in zip(prior.responses.items(), slopes, strict=True):
        parameters[:, SLOPES][:, covariates.index(covariate)] = sign * (response.centre + response.spread * points)
    return replace(draws, parameters=parameters)


def _mixed(odds: Sequence[Odds]) -> Odds:
    """Each has as many draws, so this is their mixture in equal parts."""
    per_cent = [each.intensity_change_percent for each in odds if each.intensity_change_percent is not None]
    return Odds(
        threshold=np.concatenate([each.threshold for each in odds]),
        log_p1=np.concatenate([each.log_p1 for each in odds]),
        log_p0=np.concatenate([each.log_p0 for each in odds]),
        intensity_change=np.concatenate([each.intensity_change for each in odds]),
        intensity_change_percent=np.concatenate(per_cent) if per_cent else None,
    )


def _estimates(method: Method, event: RecordEvent, odds: Odds) -> dict[str, Estimate]:
    """Where most draws allow the event in neither world, the ratio is its limit, which a check then withholds."""
    ratio = method.as_estimate(method.risk_ratio(odds))
    if math.isnan(ratio.value):
        ratio = method.estimate(odds.risk_ratio)
    change = odds.intensity_change_percent
    if change is None:
        change = event.sign * odds.intensity_change
    return {RATIO: ratio, CHANGE: method.estimate(change)}


def _failed_checks(
    samples: Mapping[str, ObservedSample], sampled: Sequence[_Sampled], event: RecordEvent
) -> list[Remark]:
    """Either withholds the probabilities against every world."""
    worlds = list(sampled[0].sample.worlds)[1:]
    odds = {name: _odds(each, event, worlds[0], None) for name, each in zip(samples, sampled, strict=True)}
    if denying := [name for name, each in odds.items() if denies_what_happened(each, samples[name].observed)]:
        cause = f"it has the event as all but impossible in {listed(denying, 4)}, yet it happened"
        remedy = "Set event.include_event: true, so that the fit learns from it."
        if event.include_event:
            remedy = "Try event.distribution: gumbel, which has no bound."
    elif np.mean([np.isinf(each.log_p1) for each in odds.values()]) >= 0.5:
        cause = "the event most likely lies beyond the bound of the factual world"
        remedy = "Choose a less extreme event.threshold."
    else:
        return []
    found = f"The posterior's risk ratio and return period are withheld: {cause}."
    return [
        withholding(("synthesis", world, quantity, "posterior"), found, remedy)
        for world in worlds
        for quantity in (RATIO, PERIOD)
    ]


def _out_of_reach(world: str) -> list[Remark]:
    """A straight line through the observed years would have no error for how the response bends beyond them."""
    found = f"The posterior for the {world} world is withheld: fewer than {FEWEST_MODELS} models reach that world."
    remedy = "Give them runs that go so far, or choose a nearer world."
    return [withholding(("synthesis", world, quantity, "posterior"), found, remedy) for quantity in (RATIO, CHANGE)]


def _described(
    prior: ModelsPrior,
    data: Sequence[_Sampled],
    posterior: Sequence[_Sampled],
    sign: float,
    names: list[str],
    alone: dict[str, dict[str, Alone]],
) -> StudyPrior:
    method = data[0].method

    def parameter(own: StudentPrior, before: list[Floats], after: list[Floats]) -> ParameterPrior:
        return ParameterPrior(
            centre=own.centre,
            spread=own.spread,
            conflict=own.chance_of_gap(np.concatenate(before)),
            observed=method.estimate(np.concatenate(before)),
            posterior=method.estimate(np.concatenate(after)),
        )

    responses = {}
    for covariate, own in prior.responses.items():
        before = [sign * each.slopes(covariate) for each in data]
        after = [sign * each.slopes(covariate) for each in posterior]
        responses[covariate] = parameter(own, before, after)
    chances = [each.conflict for each in responses.values()]
    shape = None
    if prior.shape:
        before = [each.method.draws.shape for each in data]
        after = [each.method.draws.shape for each in posterior]
        shape = parameter(prior.shape, before, after)
        chances.append(shape.conflict)
    covariate = next(iter(responses))
    return StudyPrior(
        covariate=covariate,
        response=responses.pop(covariate),
        further_responses=responses,
        shape=shape,
        conflict=min(chances),
        bends=prior.bends,
        observed=names,
        weights=prior.weights,
        institutes=prior.institutes,
        alone=alone,
    )
