"""A climate model's answer. Its event is its own level of the observed rarity, never its weather on the same dates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.yearly import YearlyIndex, pool, yearly_index
from dada_cli.attribution.yearly_fit import YearlyFit
from dada_cli.covariates import covariates_in_years
from dada_cli.errors import DadaError, SettingError
from dada_cli.estimates import Estimate
from dada_cli.extremes.dependence import shared_weather
from dada_cli.extremes.draws import SLOPES
from dada_cli.extremes.methods import Method
from dada_cli.extremes.odds import Odds, odds_of_rarity
from dada_cli.remarks import Remark, note, warning
from dada_cli.studies.observed.conventional import BATCH_DRAWS, Inference, Sampling, fit_index, infer
from dada_cli.studies.observed.conventional_remarks import inference_remarks
from dada_cli.studies.observed.estimates import Subject, fitted_law, yearly_estimate
from dada_cli.studies.observed.extremes import require_fittable, statistic_of, years_spanned
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.observed.schema import RecordConfig, RecordEvent
from dada_cli.studies.observed.summary import FittedLaw, PosteriorEstimate, YearlyEstimate
from dada_cli.studies.synthesis.ensembles import Run, Simulated, identity_of, timeline_of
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
from dada_cli.studies.synthesis.rules import other_seeds
from dada_cli.studies.synthesis.summary import COUNTERFACTUAL, MODEL, Dataset, DatasetAnswer, DatasetWorld, Ensemble
from dada_cli.studies.synthesis.units import ten_year_level
from dada_cli.trajectories.sample import FEWEST_YEARS
from dada_cli.wording.labels import ESTIMATORS

_NO_COVARIATES = np.empty(0)
_BENDS = 2.5  # standard errors between the response on the way to a warmer world and that of all the years before it
_LONG_SAMPLE = 500  # yearly values, whose estimates are close to normal
_FEWEST_VALUES = 60  # to measure the response on that way


@dataclass(frozen=True)
class _Pooled:
    """One fit to all of a run's members, in the years of `period`."""

    sample: YearlyFit
    period: list[int]
    remarks: list[Remark]


@dataclass(frozen=True)
class _Comparison:
    """The factual world and one other, and the years that were fitted for them."""

    factual: Climate
    other: Climate
    period: list[int]

    def odds(self, return_period: float, estimator: str) -> tuple[Method, Odds]:
        """With the factual world's method. Every draw keeps the rarity, and so has its own level."""
        method = self.factual.inference.by(estimator)
        other = (self.other.inference.by(estimator).draws, self.other.covariates)
        return method, odds_of_rarity(1 / return_period, (method.draws, self.factual.covariates), other)


def attribute_model(
    model: Simulated, return_period: float, observed_years: list[int] | None, estimator: str
) -> DatasetResult:
    config = model.config
    run = model.run
    event = config.event
    assert event
    pooled = _fit(config, run, run.period)
    inference = _infer(config, run, pooled, "factual", estimator)
    remarks = [*model.remarks, *pooled.remarks, *_extrapolations(model, pooled.sample.covariates)]
    left_out = dict(run.left_out)
    factual = Climate(inference, model.worlds.covariates.get("factual", _NO_COVARIATES))
    if model.natural:
        natural = _fit(config, model.natural, run.period)
        other = Climate(_infer(config, model.natural, natural, COUNTERFACTUAL, estimator), _NO_COVARIATES)
        comparisons = {COUNTERFACTUAL: _Comparison(factual, other, run.period)}
        remarks += natural.remarks
        left_out |= {f"natural-only {label}": why for label, why in model.natural.left_out.items()}
    else:
        comparisons = {
            world: _compared(model, factual, world, estimator) for world in list(model.worlds.covariates)[1:]
        }

    worlds = {}
    for world, comparison in comparisons.items():
        worlds[world] = DatasetWorld(conventional=_answer(model, event, comparison, world, return_period, estimator))
        remarks += _fit_remarks(comparison, world, inference)
        if comparison.factual is not factual:
            response = model_response(comparison.factual.inference, model.own_covariates)
            worlds[world] = replace(worlds[world], period=comparison.period, response=response)

    graded_period, graded, reason = _over_observed_years(model, pooled, observed_years)
    parameters = graded_parameters(graded.sample.fit.estimate) if graded else {}
    shared = inference.shared_weather
    counterfactual = worlds.pop(COUNTERFACTUAL)
    dataset = Dataset(
        kind=MODEL,
        members=len(run.members),
        grade=None,
        used=True,
        reason=reason,
        conventional=counterfactual.conventional,
        worlds=worlds,
        units=run.units,
        ten_year_level=model_level(model),
        step=run.step,
        length=run.length,
        period=run.period,
        graded_period=graded_period,
        parameters={name: Estimate(float(value)) for name, value in parameters.items()},
        ensemble=Ensemble(
            labels=list(filter(None, run.members)),
            left_out=left_out,
            correlation=shared.correlation if shared else None,
            years_together=bool(shared and shared.significant),
            institute=run.institute,
            runs=list(dict.fromkeys(map(identity_of, run.members.values()))),
            rezeroed=list(run.rezeroed),
        ),
        response=counterfactual.response or model_response(inference, model.own_covariates),
    ).with_remarks(remarks)
    cycle = None if run.step == "year" else _seasonal_cycle(run, graded_period or run.period)
    climates = {"factual": factual} | {world: comparison.other for world, comparison in comparisons.items()}
    result = dataset_result(dataset, list(map(climates.get, config.worlds)), estimator, event.sign, cycle)
    odds = {world: comparison.odds(return_period, estimator) for world, comparison in comparisons.items()}
    return replace(result, other_seeds=other_seeds(config.worlds, odds, event.sign))


def model_level(model: Simulated) -> float:
    """The ten-year level of all its members."""
    event = model.config.event
    assert event
    return ten_year_level(_pooled_index(model.run, event, model.run.period, trend=True)[0], event.sign)


def _compared(model: Simulated, factual: Climate, world: str, estimator: str) -> _Comparison:
    """A world that is warmer than the model's period has a fit of its own, to the years up to that warming."""
    covariates = model.worlds.covariates[world]
    if world not in model.worlds.later_years:
        return _Comparison(factual, Climate(factual.inference, covariates), model.run.period)
    pooled = _up_to_warming(model, model.worlds.later_years[world], covariates - factual.covariates)
    inference = _infer(model.config, model.run, pooled, world, estimator)
    return _Comparison(Climate(inference, factual.covariates), Climate(inference, covariates), pooled.period)


def _up_to_warming(model: Simulated, way: list[int], difference: Floats) -> _Pooled:
    """All the years up to the end of the `way` from one world to the other; or that way alone, if the response bends.

    Without a bend, the two fits' changes differ with a variance that is the difference of theirs (Hausman's test).
    """
    run = model.run
    first, last = way
    whole = _fit(model.config, run, [run.period[0], last])
    newest_first = np.sort(whole.sample.years)[::-1]
    first = min(first, int(newest_first[:_FEWEST_VALUES][-1]))
    try:
        late = _fit(model.config, _in_common_climate(model), [first, last])
    except DadaError:
        return whole
    gap = (late.sample.fit.estimate.slopes - whole.sample.fit.estimate.slopes) @ difference
    covariance = late.sample.fit.covariance - whole.sample.fit.covariance
    variance = difference @ covariance[SLOPES, SLOPES] @ difference
    if shared := shared_weather(late.sample.residuals, late.sample.years):
        variance *= shared.inflation
    return late if variance > 0 and gap**2 > _BENDS**2 * variance else whole


def _in_common_climate(model: Simulated) -> Run:
    """With the members' mean warming for each one's own. Over a few decades, its wobbles would flatten the response."""
    members = {}
    for label, member in model.run.members.items():
        covariates = (model.worlds.climate.get(column, own) for column, own in enumerate(member.covariates))
        members[label] = replace(member, covariates=tuple(covariates))
    return replace(model.run, members=members)


def _fit_remarks(comparison: _Comparison, world: str, main: Inference) -> list[Remark]:
    """A misfit withholds the ratio against this world alone. Only the `main` fit has its notes kept."""
    place = ("conventional",) if world == COUNTERFACTUAL else ("worlds", world)
    remarks = []
    for climate in (comparison.factual, comparison.other):
        for remark in inference_remarks(climate.inference, ["factual", COUNTERFACTUAL, world], ["risk_ratio"]):
            if remark.key[: len(place)] == place or (not remark.key and climate.inference is main):
                remarks.append(remark)
    return remarks


def _pooled_index(run: Run, event: RecordEvent, period: list[int], trend: bool) -> tuple[YearlyIndex, Floats]:
    """All members' yearly extremes, and their covariates. With `trend`, the year itself is the covariate."""
    indices = []
    covariates = []
    for label, member in run.members.items():
        timeline = timeline_of(member.record.axis)
        rows = (timeline.year >= period[0]) & (timeline.year <= period[1])
        timeline = timeline[rows]
        series = event.sign * member.record.values[rows, 0]
        series[~np.isin(run.year.labels(timeline), run.held[label])] = np.nan
        if np.isnan(series).all():
            continue
        yearly = yearly_index(series, timeline, run.year, run.length, statistic_of(event), event.min_coverage)
        if not len(yearly.years):
            continue
        indices.append(yearly)
        if trend:
            covariates.append(yearly.years[:, None].astype(float))
        else:
            covariates.append(covariates_in_years(member.covariates, yearly.years))
    if not indices:
        raise SettingError("event", f"has no year from {period[0]} to {period[1]} with enough values to fit")
    return pool(indices), np.vstack(covariates)


def _fit(config: RecordConfig, run: Run, period: list[int], trend: bool = False) -> _Pooled:
    event = config.event
    assert event
    yearly, covariates = _pooled_index(run, event, period, trend)
    require_fittable(event, yearly, covariates.shape[1])
    remarks = []
    thin = yearly.thin[(yearly.thin > period[0]) & (yearly.thin < period[1])]  # a season may overhang the ends
    if len(thin):
        remarks.append(
            note(f"Its fit leaves out {year_list(np.unique(thin))}, in members that have too few values then.")
        )
    return _Pooled(fit_index(yearly, covariates, event, run.step, run.length), period, remarks)


def _infer(config: RecordConfig, run: Run, pooled: _Pooled, purpose: str, estimator: str) -> Inference:
    """A large ensemble is refitted only if the study uses maximum likelihood, since that is most of its time."""
    member = next(iter(run.members.values()))
    key = (config.seed, "model", identity_of(member), purpose)
    sampling = Sampling(
        bootstrap_key=key,
        posterior_key=(*key, "posterior"),
        refits=config.bootstrap.draws,
        posterior_draws=BATCH_DRAWS,
        level=config.bootstrap.level,
        interval="percentile",
        span=years_spanned(run.length / member.record.axis.per_year),
        is_refitted=estimator != "posterior" or len(pooled.sample.years) < _LONG_SAMPLE,
    )
    return infer(pooled.sample, sampling)


def _extrapolations(model: Simulated, seen: Floats) -> list[Remark]:
    """Other worlds usually lie a little outside what a fit saw, so they are told of only if they lie far outside."""
    least = seen.min(axis=0)
    most = seen.max(axis=0)
    found = []
    for world, covariates in model.worlds.covariates.items():
        if world in model.worlds.later_years:
            continue
        beyond = np.maximum(least - covariates, covariates - most) / (most - least)
        if (beyond > (0.1 if world == "factual" else 1.0)).any():
            found.append(
                warning(f"Its {world} world is far outside the covariates that its fit saw; give it a longer period.")
            )
    return found


def _answer(
    model: Simulated, event: RecordEvent, comparison: _Comparison, world: str, period: float, estimator: str
) -> DatasetAnswer:
    """Of the factual world against another, for the level with this return period."""
    inference = comparison.factual.inference
    for climate in (comparison.factual, comparison.other):
        method_of(climate.inference, estimator)
    found = {name: _estimate(model, event, comparison, world, period, name) for name in ESTIMATORS}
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
    model: Simulated, event: RecordEvent, comparison: _Comparison, world: str, period: float, estimator: str
) -> tuple[YearlyEstimate, FittedLaw | None]:
    """Also the fit of a natural-only run."""
    factual = comparison.factual
    other = comparison.other
    method, odds = comparison.odds(period, estimator)
    other_method = other.inference.by(estimator)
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
        fit = fitted_law(sample, method, event.sign, model.worlds.covariates, list(model.config.model.covariates))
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
    held = model.run.years
    held = held[(held >= observed[0]) & (held <= observed[1])]
    if len(held) < FEWEST_YEARS:
        return None, None, f"it has only {len(held)} of the observed years, {observed[0]} to {observed[1]}"
    period = held[[0, -1]].tolist()
    if period == model.run.period and not model.natural:
        return period, pooled, None
    try:
        return period, _fit(model.config, model.run, period, trend=bool(model.natural)), None
    except DadaError as error:
        return None, None, f"over the observed years, {error}"


def _seasonal_cycle(run: Run, period: list[int]) -> Floats:
    values, months = [], []
    for record in (member.record for member in run.members.values()):
        rows = (record.axis.year >= period[0]) & (record.axis.year <= period[1])
        values.append(record.values[rows, 0])
        months.append(record.axis.month[rows])
    return monthly_means(np.concatenate(values), np.concatenate(months))
