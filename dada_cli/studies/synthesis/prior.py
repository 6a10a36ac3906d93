"""The prior that a study's models give, on the response to each covariate and on the shape.

A response is a slope in the data's own sign: of the values, or of their logarithm if the fit scales.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from dada_cli.attribution.model_prior import FEWEST_MODELS, StudentPrior, prior_from_models, shares
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.studies.synthesis.independence import institutes_of
from dada_cli.studies.synthesis.summary import CHANGE, COUNTERFACTUAL, MODEL, Dataset, Measured, StudySummary

SHARED_ERROR = 0.3
"""The least spread of a response's prior, as a share of its centre: models that agree may still be wrong together."""

SHARED_SHAPE_ERROR = 0.1

Measurements = Mapping[str, Measured]
"""Of one parameter, by model."""


@dataclass(frozen=True)
class ModelsPrior:
    responses: dict[str, StudentPrior]  # by covariate
    shape: StudentPrior | None
    bends: dict[str, dict[str, StudentPrior]]  # by further world and covariate: how the response differs on the way
    institutes: dict[str, str]  # of each model that has a part in it
    unreached: list[str]  # the further worlds for which too few of those have an answer

    @property
    def weights(self) -> dict[str, float]:
        """They sum to 1."""
        votes = shares(list(self.institutes.values()))
        return dict(zip(self.institutes, (votes / votes.sum()).tolist(), strict=True))


def slope_sign(event: RecordEvent) -> float:
    """Turns a fitted slope into a response. A lower tail is fitted negated, which leaves a rate of growth as it is."""
    if event.response == "scale" and not event.family.logarithmic:
        return 1.0
    return event.sign


def models_prior(
    summary: StudySummary, event: RecordEvent, steps: Mapping[str, Mapping[str, float]]
) -> ModelsPrior | None:
    """From the models that are used, or None if too few tell of a covariate that the counterfactual world changes.

    `steps` has, for each other world, the covariates that it changes: the observed factual value less its own.
    """
    models = {name: summary.datasets[name] for name in summary.names(MODEL, only_used=True)}
    changed = dict.fromkeys(covariate for world in steps.values() for covariate in world)
    slopes = {covariate: _slopes(models, covariate, slope_sign(event)) for covariate in changed}
    if len(steps[COUNTERFACTUAL]) == 1:
        ((covariate, step),) = steps[COUNTERFACTUAL].items()
        slopes[covariate] |= _slopes_of_changes(summary, models, step)
    slopes = {covariate: each for covariate, each in slopes.items() if len(each) >= FEWEST_MODELS}
    if not slopes.keys() & steps[COUNTERFACTUAL].keys():
        return None
    shapes = _shapes(models)
    if len(shapes) < FEWEST_MODELS:
        shapes = {}
    heard = {name for measurements in (*slopes.values(), shapes) for name in measurements}
    institutes = institutes_of({name: model for name, model in models.items() if name in heard})

    responses = {}
    for covariate, measurements in slopes.items():
        prior = _prior(measurements, institutes)
        responses[covariate] = _at_least(prior, SHARED_ERROR * abs(prior.centre))
    shape = _at_least(_prior(shapes, institutes), SHARED_SHAPE_ERROR) if shapes else None
    bends: dict[str, dict[str, StudentPrior]] = {}
    for world, own_steps in steps.items():
        for covariate in (each for each in own_steps if each in slopes):
            measurements = _bends(models, world, covariate, slope_sign(event))
            if len(measurements) >= FEWEST_MODELS:
                bends.setdefault(world, {})[covariate] = _prior(measurements, institutes)
    answers = {world: sum(bool(models[name].against(world).conventional) for name in heard) for world in steps}
    unreached = [world for world, count in answers.items() if count < FEWEST_MODELS]
    return ModelsPrior(responses, shape, bends, institutes, unreached)


def _prior(measurements: Measurements, institutes: Mapping[str, str]) -> StudentPrior:
    values = np.array([each.value for each in measurements.values()])
    errors = np.array([each.error for each in measurements.values()])
    return prior_from_models(values, errors, [institutes[name] for name in measurements])


def _at_least(prior: StudentPrior, spread: float) -> StudentPrior:
    return replace(prior, spread=max(prior.spread, spread))


def _slopes(models: Mapping[str, Dataset], covariate: str, sign: float) -> dict[str, Measured]:
    found = {}
    for name, model in models.items():
        if model.response and (slope := model.response.slopes.get(covariate)):
            found[name] = Measured(sign * slope.value, slope.error)
    return found


def _slopes_of_changes(summary: StudySummary, models: Mapping[str, Dataset], step: float) -> dict[str, Measured]:
    """A natural-only run, or a result found elsewhere, has no slope. Its change in intensity over the step is one."""
    z = NormalDist().inv_cdf((1 + summary.level) / 2)
    found = {}
    for name, model in models.items():
        change = summary.answer(name, COUNTERFACTUAL, CHANGE)
        if not change or (model.response and model.response.slopes):
            continue
        if summary.per_cent:
            if change.low <= -100:
                continue
            change = change.transformed(lambda per_cent: math.log1p(per_cent / 100))
        if 0 < change.high - change.low < math.inf:
            found[name] = Measured(change.value / step, (change.high - change.low) / (2 * z * abs(step)))
    return found


def _shapes(models: Mapping[str, Dataset]) -> dict[str, Measured]:
    """But for those of models whose extremes don't follow the distribution, and whose ratio is withheld for that."""
    return {
        name: model.response.shape
        for name, model in models.items()
        if model.response and model.response.shape and not model.is_withheld("conventional", "risk_ratio")
    }


def _bends(models: Mapping[str, Dataset], world: str, covariate: str, sign: float) -> dict[str, Measured]:
    """Each model's slope in its fit for a further world, less that up to the event.

    If the later fit holds the earlier one's years, the variance of their difference is the difference of theirs. If
    it has only the years on the way, it is their sum.
    """
    found = {}
    for name, model in models.items():
        further = model.against(world)
        if model.response and further.response and covariate in further.response.slopes:
            assert model.period and further.period
            before = model.response.slopes[covariate]
            after = further.response.slopes[covariate]
            if after != before:
                error = math.sqrt(abs(before.error**2 - after.error**2))
                if further.period[0] > model.period[0]:
                    error = math.hypot(before.error, after.error)
                found[name] = Measured(sign * (after.value - before.value), error)
    return found
