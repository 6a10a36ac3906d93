"""What a reader would call the variable, the covariates and the worlds of an observed series."""

import re
from collections.abc import Mapping

from dada_cli.studies.observed.event_words import compared_with
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.quantities import event_series, named_quantity
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.schema import CovariateChange, RecordConfig
from dada_cli.studies.observed.summary import Names
from dada_cli.wording.worlds import CovariateName, Difference, world_name, years_name

_ByWorld = Mapping[str, Mapping[str, float]]  # by covariate, then by world

_DAILY_VARIABLES = {
    "the daily maximum temperature": r"tx|t(as)?_?max|max_?t(p|emp)?",
    "the daily minimum temperature": r"tn|t(as)?_?min|min_?t(p|emp)?",
    "the daily mean temperature": r"tg|t_?(mean|avg)|mean_?temp",
    "the precipitation": r"pr|prcp|prec|precip|ppt|rr|tp",
}


def names_of(inputs: Inputs, event_year: int) -> Names:
    """A question's worlds are named as they are in the event's year. A scan's are named by what holds in every year."""
    config = inputs.config
    year = values = compared = None
    if isinstance(inputs, Question):
        year = year_name(inputs, event_year)
        values = inputs.covariates_by_world(event_year)
        if inputs.definition:
            compared = compared_with(inputs.definition, inputs.timeline.step, inputs.length)
    units = {covariate.name: covariate.units for covariate in inputs.covariates}
    covariates = covariate_names(config, units)
    series = event_series(inputs.record, config.event.direction if config.event else None)
    quantity = named_quantity(series, config.observations.label)
    variable = None
    if quantity in ("temperature", "rain") and inputs.timeline.step == "day":
        known = (words for words, pattern in _DAILY_VARIABLES.items() if re.fullmatch(pattern, series.name, re.I))
        variable = next(known, None)
    if not variable and series.description:
        variable = f"the {series.description}"
    return Names(
        file=inputs.name,
        place=inputs.record.place,
        variable=variable,
        quantity=quantity,
        compared=compared,
        covariates={name: each.words for name, each in covariates.items()},
        covariate_units={name: each.units for name, each in covariates.items() if each.units},
        baseline=_baseline(config, covariates),
        worlds=world_names(config, covariates, year, values),
    )


def year_name(question: Question, event_year: int) -> str:
    """A winter is counted in the year of its January, so that of a window in December 2010 is 2010–11."""
    own = question.timeline.year[question.window]
    if own[0] <= event_year <= own[-1]:
        return str(event_year)
    first = min(int(own[0]), event_year)
    return f"{first}–{(first + 1) % 100:02d}"


def covariate_names(config: RecordConfig, units: Mapping[str, str | None]) -> dict[str, CovariateName]:
    return {name: CovariateName(name, each.label, units.get(name)) for name, each in config.model.covariates.items()}


def world_names(
    config: RecordConfig,
    covariates: Mapping[str, CovariateName],
    year: int | str | None,
    values: _ByWorld | None = None,
) -> dict[str, str]:
    """`values` are the covariates in `year`, if there is only one set of them."""
    factual = config.worlds["factual"]
    names = {"factual": "the actual climate" if year is None else f"the climate of {year}"}
    if factual:
        names["factual"] = "the factual world"
    for world, changes in list(config.worlds.items())[1:]:
        differences = []
        for name, covariate in covariates.items():
            change = changes.get(name)
            if change == factual.get(name):
                continue
            by = values[name][world] - values[name]["factual"] if values else _shift(factual.get(name), change)
            differences.append(_difference(covariate, change, by))
        if None in differences:
            names[world] = f"the {world} world"
        else:
            names[world] = world_name([each for each in differences if each and each.by != 0])
    return names


def _baseline(config: RecordConfig, covariates: Mapping[str, CovariateName]) -> str | None:
    for name, change in config.worlds["counterfactual"].items():
        if change.span and covariates[name].is_global_temperature:
            return years_name((change.span[0], change.span[-1]))
    return None


def _shift(factual: CovariateChange | None, other: CovariateChange | None) -> float | None:
    """The other world's covariate less the factual one's, where the config alone tells it."""
    first, second = (each.shift if each else 0.0 for each in (factual, other))
    if first is not None and second is not None:
        return second - first
    if factual and other and factual.value is not None and other.value is not None:
        return other.value - factual.value
    return None


def _difference(covariate: CovariateName, change: CovariateChange | None, by: float | None) -> Difference | None:
    """None if there are no short words for it."""
    if change and change.span:
        return Difference(covariate, by, years=(change.span[0], change.span[-1]))
    if change and change.value is not None:
        return Difference(covariate, by, value=change.value)
    return None if by is None else Difference(covariate, by)
