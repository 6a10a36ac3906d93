"""A climate model's answer. Its event is its own level of the observed rarity, never its weather on the same dates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.yearly import YearlyIndex, pool, yearly_index
from dada_cli.covariates import covariates_in_years
from dada_cli.errors import DadaError, SettingError
from dada_cli.estimates import Estimate
from dada_cli.extremes.odds import odds_of_rarity
from dada_cli.remarks import Remark, note, warning
from dada_cli.studies.observed.conventional import BATCH_DRAWS, Inference, Sampling, fit_index, infer
from dada_cli.studies.observed.conventional_remarks import inference_remarks
from dada_cli.studies.observed.estimates import Subject, fitted_law, yearly_estimate
from dada_cli.studies.observed.extremes import require_fittable, statistic_of, years_spanned
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.observed.schema import RecordConfig, RecordEvent
from dada_cli.studies.observed.summary import FittedLaw, PosteriorEstimate, YearlyEstimate
from dada_cli.studies.synthesis.ensembles import Run, Simulated, identity_of, timeline_of, years_held
from dada_cli.studies.synthesis.fitted import (
    Climate,
    dataset_estimate,
    dataset_result,
    graded_parameters,
    method_of,
    model_response,
    monthly_means,
)
from dada_cli.studies.synthesis.results import DatasetResult
from dada_cli.studies.synthesis.summary import COUNTERFACTUAL, MODEL, Dataset, DatasetAnswer, DatasetWorld, Ensemble
from dada_cli.trajectories.sample import FEWEST_YEARS
from dada_cli.wording.labels import ESTIMATORS

_NO_COVARIATES = np.empty(0)


@dataclass(frozen=True)
class _Pooled:
    """One fit to all of a run's members."""

    inference: Inference
    remarks: list[Remark]


def attribute_model(
    model: Simulated, return_period: float, observed_years: list[int] | None, estimator: str
) -> DatasetResult:
    config = model.config
    run = model.run
    event = config.event
    assert event
    pooled = _fit(config, run, run.period, "factual")
    remarks = [*model.remarks, *pooled.remarks, *_extrapolations(model, pooled.inference.sample.covariates)]
    left_out = dict(run.left_out)
    climates = {name: Climate(pooled.inference, covariates) for name, covariates in model.worlds.items()}
    if model.natural:
        natural = _fit(config, model.natural, run.period, COUNTERFACTUAL)
        climates["factual"] = Climate(pooled.inference, _NO_COVARIATES)
        climates[COUNTERFACTUAL] = Climate(natural.inference, _NO_COVARIATES)
        remarks += natural.remarks
        left_out |= {f"natural-only {label}": why for label, why in model.natural.left_out.items()}
    answers = {name: _answer(model, event, climates, name, return_period, estimator) for name in list(climates)[1:]}
    for climate in (climates["factual"], climates[COUNTERFACTUAL]):
        remarks += inference_remarks(climate.inference, climates, ["risk_ratio"])

    graded_period, graded, reason = _over_observed_years(model, pooled, observed_years)
    shared = pooled.inference.shared_weather
    dataset = Dataset(
        kind=MODEL,
        members=len(run.members),
        grade=None,
        used=True,
        reason=reason,
        conventional=answers.pop(COUNTERFACTUAL),
        worlds={name: DatasetWorld(conventional=answer) for name, answer in answers.items()},
        units=run.units,
        step=run.step,
        length=run.length,
        period=run.period,
        graded_period=graded_period,
        parameters=graded_parameters(method_of(graded.inference, estimator)) if graded else {},
        ensemble=Ensemble(
            labels=list(filter(None, run.members)),
            left_out=left_out,
            correlation=shared.correlation if shared else None,
            years_together=bool(shared and shared.significant),
            institute=run.institute,
            runs=[identity_of(member) for member in run.members.values()],
        ),
        response=model_response(pooled.inference, [] if model.natural else list(config.model.covariates)),
    ).with_remarks(remarks)
    cycle = None if run.step == "year" else _seasonal_cycle(run, graded_period or run.period)
    return dataset_result(dataset, list(map(climates.get, config.worlds)), estimator, event.sign, cycle)


def _pooled_index(run: Run, event: RecordEvent, period: list[int], trend: bool) -> tuple[YearlyIndex, Floats]:
    """All members' yearly extremes, and their covariates. With `trend`, the year itself is the covariate."""
    indices = []
    covariates = []
    for member in run.members.values():
        timeline = timeline_of(member.record.axis)
        rows = (timeline.year >= period[0]) & (timeline.year <= period[1])
        timeline = timeline[rows]
        series = event.sign * member.record.values[rows, 0]
        series[~np.isin(run.year.labels(timeline), years_held(member))] = np.nan
        if np.isnan(series).all():
            continue
        yearly = yearly_index(series, timeline, run.year, run.length, statistic_of(event), event.min_coverage)
        indices.append(yearly)
        if trend:
            covariates.append(yearly.years[:, None].astype(float))
        else:
            covariates.append(covariates_in_years(member.covariates, yearly.years))
    return pool(indices), np.vstack(covariates)


def _fit(config: RecordConfig, run: Run, period: list[int], purpose: str, trend: bool = False) -> _Pooled:
    event = config.event
    assert event
    yearly, covariates = _pooled_index(run, event, period, trend)
    require_fittable(event, yearly, covariates.shape[1])
    sample = fit_index(yearly, covariates, event, run.step, run.length)
    steps_a_year = next(iter(run.members.values())).record.axis.per_year
    key = (config.seed, "model", identity_of(next(iter(run.members.values()))), purpose)
    sampling = Sampling(
        bootstrap_key=key,
        posterior_key=(*key, "posterior"),
        refits=config.bootstrap.draws,
        posterior_draws=BATCH_DRAWS,
        level=config.bootstrap.level,
        interval="percentile",
        span=years_spanned(run.length / steps_a_year),
    )
    remarks = []
    thin = yearly.thin[(yearly.thin > period[0]) & (yearly.thin < period[1])]  # a season may overhang the ends
    if len(thin):
        remarks.append(
            note(f"Its fit leaves out {year_list(np.unique(thin))}, in members that have too few values then.")
        )
    return _Pooled(infer(sample, sampling), remarks)


def _extrapolations(model: Simulated, seen: Floats) -> list[Remark]:
    """Other worlds usually lie a little outside what a fit saw, so they are told of only if they lie far outside."""
    least = seen.min(axis=0)
    most = seen.max(axis=0)
    found = []
    for world, covariates in model.worlds.items():
        beyond = np.maximum(least - covariates, covariates - most) / (most - least)
        if (beyond > (0.1 if world == "factual" else 1.0)).any():
            found.append(
                warning(f"Its {world} world is far outside the covariates that its fit saw; give it a longer period.")
            )
    return found


def _answer(
    model: Simulated, event: RecordEvent, climates: dict[str, Climate], world: str, period: float, estimator: str
) -> DatasetAnswer:
    """Of the factual world against another, for the level with this return period."""
    inference = climates["factual"].inference
    for climate in (climates["factual"], climates[world]):
        method_of(climate.inference, estimator)
    found = {name: _estimate(model, event, climates, world, period, name) for name in ESTIMATORS}
    posterior, _ = found["posterior"]
    impossible = posterior.draws_with_p0_zero / len(inference.posterior.draws)
    return DatasetAnswer(
        **vars(dataset_estimate(*found[estimator])),
        estimator=estimator,
        posterior=PosteriorEstimate(
            **vars(posterior),
            impossible={"factual": 0.0, world: impossible},
            independent_years=float(inference.independent_years),
        ),
        maximum_likelihood=dataset_estimate(*found["maximum_likelihood"]),
    )


def _estimate(
    model: Simulated, event: RecordEvent, climates: dict[str, Climate], world: str, period: float, estimator: str
) -> tuple[YearlyEstimate, FittedLaw | None]:
    """Also the fit of a natural-only run. Every draw keeps the rarity, and so has its own level."""
    factual = climates["factual"]
    other = climates[world]
    method = factual.inference.by(estimator)
    other_method = other.inference.by(estimator)
    odds = odds_of_rarity(1 / period, (method.draws, factual.covariates), (other_method.draws, other.covariates))
    level = method.value(odds.threshold)
    if any(level < climate.inference.sample.lowest_known(climate.covariates) for climate in (factual, other)):
        raise SettingError(
            "event.distribution",
            f"is {event.distribution}, but the {period:.3g}-year level falls short of its peaks' threshold in one "
            "world; use gev",
        )

    sample = factual.inference.sample
    natural_fit = None
    if model.natural:
        fit = fitted_law(sample, method, event.sign, {"factual": _NO_COVARIATES}, [])
        natural_fit = fitted_law(other.inference.sample, other_method, event.sign, {world: _NO_COVARIATES}, [])
    else:
        fit = fitted_law(sample, method, event.sign, model.worlds, list(model.config.model.covariates))
    subject = Subject(
        event=event,
        variable=next(iter(model.run.members.values())).record.names[0],
        units=model.run.units,
        observed=math.nan,
        years=len(sample.years),
        years_left_out=[],
    )
    estimate = yearly_estimate(subject, odds, method, fit)
    return replace(estimate, p1=Estimate(1 / period), return_period=Estimate(period)), natural_fit


def _over_observed_years(
    model: Simulated, pooled: _Pooled, observed: list[int] | None
) -> tuple[list[int] | None, _Pooled | None, str | None]:
    """The years and the fit by which the model is graded, or else why there is none."""
    if not observed:
        return None, None, "no observed dataset was fitted"
    held = np.unique(np.concatenate([years_held(member) for member in model.run.members.values()]))
    held = held[(held >= observed[0]) & (held <= observed[1])]
    if len(held) < FEWEST_YEARS:
        return None, None, f"it has only {len(held)} of the observed years, {observed[0]} to {observed[1]}"
    period = held[[0, -1]].tolist()
    if period == model.run.period and not model.natural:
        return period, pooled, None
    try:
        return period, _fit(model.config, model.run, period, "graded", trend=bool(model.natural)), None
    except DadaError as error:
        return None, None, f"over the observed years, {error}"


def _seasonal_cycle(run: Run, period: list[int]) -> Floats:
    values, months = [], []
    for record in (member.record for member in run.members.values()):
        rows = (record.axis.year >= period[0]) & (record.axis.year <= period[1])
        values.append(record.values[rows, 0])
        months.append(record.axis.month[rows])
    return monthly_means(np.concatenate(values), np.concatenate(months))
