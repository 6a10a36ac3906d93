"""What a study keeps of each dataset's fit: the parameters that are graded, and the curves that the report draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.errors import ComputationError
from dada_cli.estimates import Estimate
from dada_cli.extremes.draws import SHAPE, SLOPES, Draws
from dada_cli.extremes.methods import Method, by_posterior
from dada_cli.extremes.posterior import sample_posterior
from dada_cli.studies.observed.conventional import Inference
from dada_cli.studies.observed.summary import FittedLaw, YearlyEstimate
from dada_cli.studies.synthesis.results import DatasetResult, DatasetSummary
from dada_cli.studies.synthesis.summary import Dataset, DatasetEstimate, Measured, ModelResponse

RETURN_PERIODS = 1 + np.geomspace(0.1, 9999, 40)

_POINTS = 100
_CURVE_DRAWS = 1000


@dataclass(frozen=True)
class Climate:
    """A world, as one dataset has it."""

    inference: Inference
    covariates: Floats


def method_of(inference: Inference, estimator: str) -> Method:
    """The one that the study uses. The rules need its intervals."""
    method = inference.by(estimator)
    if not method.is_posterior and not inference.has_bootstrap:
        raise ComputationError("over a tenth of its bootstrap refits failed; remove synthesis.estimator")
    return method


def dataset_estimate(estimate: YearlyEstimate, counterfactual_fit: FittedLaw | None = None) -> DatasetEstimate:
    """Those of a record's keys that a study keeps."""
    keys: dict[str, Any] = {each.name: getattr(estimate, each.name, None) for each in fields(DatasetEstimate)}
    return replace(
        DatasetEstimate(**keys),
        p1=estimate.p1.value if estimate.p1 else None,
        p0=estimate.p0.value if estimate.p0 else None,
        counterfactual_fit=counterfactual_fit,
    )


def graded_parameters(draws: Draws) -> dict[str, Floats]:
    """A fit that scales is graded by its dispersion, the scale over the location, which no covariate changes."""
    location, scale = draws.location_and_scale()
    if draws.distribution.logarithmic:
        values = {"dispersion": scale}
    elif draws.scales:
        values = {"dispersion": scale / np.abs(location)}
    else:
        values = {"scale": scale}
    if draws.distribution.has_shape:
        values["shape"] = draws.shape
    return values


def observed_parameters(inference: Inference) -> dict[str, Estimate]:
    """What models are graded against. The posterior is drawn at quasi-random points, so no seed flips a grade."""
    posterior = sample_posterior(inference.sample.fit, None, inflation=_inflation(inference))
    method = by_posterior(posterior, inference.posterior.level)
    values = graded_parameters(method.draws)
    return {name: Estimate.between(*method.summary(each).tolist()) for name, each in values.items()}


def _inflation(inference: Inference) -> Floats:
    return np.asarray(inference.sample.counts / inference.independent_years)


def standard_errors(inference: Inference) -> Floats:
    """Of each of a lone sample's parameters, allowing for years and members that depend on one another."""
    return np.sqrt(np.diag(inference.sample.fit.covariance) * _inflation(inference))


def model_response(inference: Inference, covariates: Mapping[str, int]) -> ModelResponse:
    """`covariates` gives the column of each that is the model's own."""
    pairs = zip(inference.estimate.parameters.tolist(), standard_errors(inference).tolist(), strict=True)
    parameters = [Measured(value, error) for value, error in pairs]
    slopes = {name: parameters[SLOPES][column] for name, column in covariates.items()}
    return ModelResponse(slopes=slopes, shape=parameters[SHAPE] if inference.estimate.distribution.has_shape else None)


def monthly_means(values: Floats, months: Ints) -> Floats:
    seen = ~np.isnan(values)
    totals = np.bincount(months[seen] - 1, values[seen], 12)
    counts = np.bincount(months[seen] - 1, minlength=12)
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)


def dataset_result(
    dataset: Dataset, climates: Sequence[Climate | None], estimator: str, sign: float, cycle: Floats | None
) -> DatasetResult:
    """`climates` has every world of the study, with None for those that this dataset lacks."""
    levels = np.full((3, len(climates), len(RETURN_PERIODS)), np.nan)
    points = np.full((2, len(climates), _POINTS), np.nan)
    for world, climate in enumerate(climates):
        if climate is None:
            continue
        inference = climate.inference
        method = inference.by(estimator).thinned(_CURVE_DRAWS)
        levels[:, world] = inference.return_levels(method, RETURN_PERIODS, climate.covariates, sign)
        descending = -np.sort(-inference.sample.in_world(climate.covariates))
        ranks = np.arange(1, len(descending) + 1)
        if len(ranks) > _POINTS:
            ranks = np.unique(np.geomspace(1, len(ranks), _POINTS).round().astype(int))
        points[0, world, : len(ranks)] = (len(descending) + 1) / ranks
        points[1, world, : len(ranks)] = sign * descending[ranks - 1]
    return DatasetResult(
        summary=DatasetSummary(sentence="", dataset=dataset),
        levels=levels,
        points=points,
        seasonal_cycle=np.full(12, np.nan) if cycle is None else cycle,
    )
