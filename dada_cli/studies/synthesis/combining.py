"""From each dataset's answer to the study's: grade the models, choose which to use, and join them in both ways."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dada_cli.attribution.model_prior import FEWEST_MODELS
from dada_cli.errors import InputError
from dada_cli.estimates import Estimate, Interval
from dada_cli.observations.series.units import canonical
from dada_cli.remarks import note
from dada_cli.store.layout import texts
from dada_cli.studies.observed.definition import choice_of
from dada_cli.studies.protocol import PartFailure
from dada_cli.studies.synthesis.cautions import notes_of, warnings_of
from dada_cli.studies.synthesis.definition import EventWords
from dada_cli.studies.synthesis.entries import Entry, in_per_cent
from dada_cli.studies.synthesis.fitted import RETURN_PERIODS
from dada_cli.studies.synthesis.grading import graded
from dada_cli.studies.synthesis.independence import without_repeats
from dada_cli.studies.synthesis.observed import Observed, observed_sample
from dada_cli.studies.synthesis.posterior import with_posterior
from dada_cli.studies.synthesis.results import DatasetResult, StudyArrays, StudyResult
from dada_cli.studies.synthesis.rules import with_rules
from dada_cli.studies.synthesis.schema import GivenAnswer, GivenEntry, StudyConfig
from dada_cli.studies.synthesis.summary import (
    CHANGE,
    COUNTERFACTUAL,
    MODEL,
    OBSERVED,
    POSTERIOR,
    RULES,
    Dataset,
    DatasetAnswer,
    DatasetWorld,
    Failure,
    StudySummary,
)
from dada_cli.studies.synthesis.units import require_one_unit
from dada_cli.studies.synthesis.words import finding
from dada_cli.wording.labels import listed

Outcomes = Mapping[str, DatasetResult | PartFailure]
"""By name, for the datasets that have files."""


def dataset_of(entry: Entry, outcomes: Outcomes, level: float) -> Dataset:
    """Before it is graded."""
    blank = Dataset(kind=entry.kind, members=None, grade=None, used=False, reason=None, conventional=None)
    if isinstance(given := entry.settings, GivenEntry):
        worlds = {
            name: DatasetWorld(conventional=_given(each, given.factor, level))
            for name, each in (given.worlds or {}).items()
        }
        period = Estimate(given.return_period) if given.return_period else None
        answer = replace(_given(given, given.factor, level), return_period=period)
        units = canonical(given.convert_to or given.units) if given.units else None
        dataset = replace(blank, conventional=answer, worlds=worlds, units=units)
    elif isinstance(outcome := outcomes[entry.name], PartFailure):
        code = 0 if not entry.settings.use else 1 if not outcome.lasting else 2 if entry.named else 0
        return replace(blank, reason=outcome.cause, failure=Failure(exit_code=code, lasting=outcome.lasting))
    else:
        dataset = outcome.summary.dataset
    return replace(dataset, used=entry.settings.use)


def _given(given: GivenAnswer, factor: float, level: float) -> DatasetAnswer:
    keys: dict[str, Any] = {"risk_ratio": None}
    for name in GivenAnswer.model_fields:
        if row := getattr(given, name):
            row = [factor * end for end in row] if name == CHANGE else row
            keys[name] = Estimate(row[0], Interval(row[1], row[2], level, "given in the config"))
    return DatasetAnswer(**keys)


def common_units(units: Mapping[str, str | None]) -> str | None:
    """`units` are by dataset."""
    by_unit: dict[str, list[str]] = {}
    for name, unit in units.items():
        if unit:
            by_unit.setdefault(unit, []).append(name)
    if len(by_unit) > 1:
        sorts = "; ".join(f"{listed(names, 3)} in {unit}" for unit, names in by_unit.items())
        raise InputError(
            f"the datasets are in different units: {sorts}. Give those that differ convert_to: {next(iter(by_unit))}, "
            "or set observations.convert_to for all."
        )
    return next(iter(by_unit), None)


def observed_rarity(observed: Iterable[Dataset]) -> float | None:
    """The geometric mean of the return periods, which is infinite if one of them is.

    There is none if a fit denies the event, since the others alone would make it too common.
    """
    observed = list(observed)
    if any(each.used and each.denies_the_event for each in observed):
        return None
    periods = [each.conventional.return_period for each in observed if each.used and each.conventional]
    known = [period.value for period in periods if period is not None]
    return math.exp(statistics.fmean(map(math.log, known))) if known else None


def combine(
    config: StudyConfig,
    entries: list[Entry],
    outcomes: Outcomes,
    return_period: float | None,
    words: EventWords,
    load: Callable[[Entry], Observed],
) -> StudyResult:
    """`load` reads an observed dataset."""
    level = config.record.bootstrap.level
    datasets = {entry.name: dataset_of(entry, outcomes, level) for entry in entries}
    datasets = without_repeats(datasets)
    stated = {name: each.units for name, each in datasets.items() if each.used}
    units = common_units(stated)
    levels = {name: found for name in stated if (found := datasets[name].ten_year_level) is not None}
    require_one_unit(config, entries, levels, stated, units)
    observed = [each for each in datasets.values() if each.kind == OBSERVED and each.used]
    for entry in entries:
        dataset = datasets[entry.name]
        if entry.kind == MODEL and not dataset.repeats_another:
            dataset = graded(dataset, [each for each in observed if each.parameters], config.settings.synthesis.keep)
        if not entry.settings.use and not dataset.failure:
            dataset = replace(dataset, reason="; ".join(filter(None, ["left out by use: false", dataset.reason])))
        datasets[entry.name] = dataset
    if not any(each.used for each in datasets.values()):
        name, first = next(iter(datasets.items()))
        raise InputError(f"no dataset can be used. The first, {name}: {first.reason}")

    summary = StudySummary(
        title=config.record.title,
        label=config.record.observations.label,
        called=words.names,
        window=words.window,
        event=choice_of(config.event),
        level=level,
        estimator=config.settings.synthesis.estimator,
        units=units,
        per_cent=in_per_cent(config, entries),
        return_period=return_period,
        observed_return_period=observed_rarity(observed),
        datasets=datasets,
        synthesis={},
        workings={},
        sentence="",
    )
    alternatives = {
        name: dict(zip(config.record.worlds, outcome.other_seeds, strict=True))
        for name, outcome in outcomes.items()
        if isinstance(outcome, DatasetResult) and outcome.other_seeds is not None
    }
    summary = with_rules(summary, alternatives)
    summary = _with_leading_answer(summary, config, entries, load)
    summary = _with_counterfactual_named(summary, config)
    summary = summary.with_remarks([*words.cautions, *warnings_of(summary), *notes_of(summary)])
    summary = replace(summary, sentence=finding(summary, config.resolved, words.standing))
    return StudyResult(summary=summary, arrays=_arrays(config, outcomes, units))


def _with_leading_answer(
    summary: StudySummary, config: StudyConfig, entries: list[Entry], load: Callable[[Entry], Observed]
) -> StudySummary:
    """With the posterior wherever there is one. It leads, unless the config asks for the rules."""
    fitted = [entry for entry in entries if summary.datasets[entry.name].used and summary.datasets[entry.name].step]
    observed = [
        entry for entry in fitted if entry.kind == OBSERVED and summary.answer(entry.name, COUNTERFACTUAL, CHANGE)
    ]
    models = sum(entry.kind == MODEL for entry in fitted)
    asked = config.settings.synthesis.method
    if not observed:
        need = "an observed dataset that is fitted, and whose extremes follow the distribution"
    elif models < FEWEST_MODELS:
        need = f"{FEWEST_MODELS} models that are fitted and used, and this study has {models}"
    else:
        need = f"{FEWEST_MODELS} models with a response of their own to what the counterfactual world changes"
        samples = {entry.name: observed_sample(load(entry), summary.datasets[entry.name]) for entry in observed}
        summary = with_posterior(summary, config.event, samples)
    if summary.prior:
        return replace(summary, method=asked or POSTERIOR)
    if asked == POSTERIOR:
        raise config.document.error("synthesis.method", f"is posterior, which needs {need}; write {RULES}, or add some")
    if not asked and fitted and summary.names(OBSERVED) and summary.names(MODEL):
        return summary.with_remarks([note(f"The finding is by the rules, since a posterior needs {need}.")])
    return summary


def _with_counterfactual_named(summary: StudySummary, config: StudyConfig) -> StudySummary:
    """A natural-only run has its own counterfactual world, and so may a result from elsewhere.

    The rules average those as they are, so their answer isn't for the world that the covariates describe.
    """
    answers = [each.conventional for each in summary.datasets.values() if each.used and each.conventional]
    is_mixed = summary.method == RULES and any(each.counterfactual_fit for each in answers)
    if not is_mixed and config.record.worlds[COUNTERFACTUAL] != config.record.worlds["factual"]:
        return summary
    worlds = summary.called.worlds | {COUNTERFACTUAL: "the counterfactual world"}
    return replace(summary, called=replace(summary.called, worlds=worlds))


def _arrays(config: StudyConfig, outcomes: Outcomes, units: str | None) -> StudyArrays | None:
    fitted = {name: each for name, each in outcomes.items() if isinstance(each, DatasetResult)}
    if not fitted:
        return None
    level, low, high = np.stack([each.levels for each in fitted.values()], axis=1)
    periods, points = np.stack([each.points for each in fitted.values()], axis=1)
    cycles = np.array([each.seasonal_cycle for each in fitted.values()])
    names, worlds = texts(fitted), texts(config.record.worlds)
    return StudyArrays(
        units, names, worlds, RETURN_PERIODS, level, low, high, periods, points, np.arange(1, 13), cycles
    )
