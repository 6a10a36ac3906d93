"""What a reader must know before quoting the answers for a record."""

import numpy as np

from dada_cli.covariates import independence
from dada_cli.remarks import Remark, note, warning
from dada_cli.studies.observed.conventional import ConventionalAnswer
from dada_cli.studies.observed.conventional_remarks import record_remarks
from dada_cli.studies.observed.extremes import Extremes
from dada_cli.studies.observed.inputs import Inputs, year_list
from dada_cli.studies.observed.question import Question

_ARBITRARY_ZERO = {"degC", "degF"}
_SHORT_RECORD = 30
_NEARLY_COLLINEAR = 0.05
_FAR_OUTSIDE = 0.75  # times the range. Nearly every study has a world a little outside, as its methods say


def fit_cautions(inputs: Inputs, year: int) -> list[Remark]:
    """Of the record and its worlds, as they are in `year`."""
    found = []
    if (years := len(inputs.fitted_years)) < _SHORT_RECORD:
        found.append(warning(f"The fits rest on {years} years, too few to show whether their form suits the record."))
    first, last = inputs.fitted_years[[0, -1]]
    if inputs.config.model.period and (first > inputs.period[0] + 1 or last < inputs.period[1] - 1):
        found.append(note(f"model.period is {list(inputs.period)}, but the fits have data for {first} to {last} only."))
    if not inputs.config.model.period and (inputs.observed & ~inputs.in_period).any():
        found.append(
            note(f"The fits use {inputs.period[0]} to {inputs.period[1]}, the years that the covariates have.")
        )
    if independence(inputs.fitted_covariates) < _NEARLY_COLLINEAR:
        found.append(warning("The covariates are nearly collinear, so the record can hardly tell their effects apart."))
    by_covariate = zip(inputs.covariates, inputs.worlds_in_year(year).T, inputs.covariates_seen.T, strict=True)
    for covariate, values, seen in by_covariate:
        if max(last, year) > (ends := covariate.last_year - covariate.added_years):
            found.append(note(f"{covariate.name} ends in {ends}. Its later values are extended, not observed."))
        for name, value in zip(inputs.worlds, values, strict=True):
            if max(seen.min() - value, value - seen.max()) > _FAR_OUTSIDE * np.ptp(seen):
                found.append(
                    warning(
                        f"The {name} world has {covariate.name} = {value:.4g}, far outside the range that the fit saw "
                        f"({seen.min():.4g} to {seen.max():.4g}), so its climate rests on the response being linear."
                    )
                )
    return found


def tail_cautions(question: Question) -> list[Remark]:
    """Of yearly values that were taken for maxima, since they don't say what they are."""
    definition = question.definition
    if question.timeline.step != "year" or question.statistic or not definition or not definition.standing:
        return []
    if definition.is_tail_given or not definition.standing.is_low or definition.event.tail != "upper":
        return []
    found = "The event's year is a low one, but the answer is about the upper tail, as for yearly maxima."
    return [warning(found, "If the values are means, totals or minima, set event.tail: lower.")]


def question_cautions(question: Question) -> list[Remark]:
    found = [*fit_cautions(question, question.event_year), *tail_cautions(question)]
    window = question.record.values[question.window]
    if missing := int(np.isnan(window).sum()):
        found.append(note(f"The window lacks {missing} of its {window.size} values. The answers use the others."))
    return found


def conventional_cautions(question: Question, answer: ConventionalAnswer) -> list[Remark]:
    return [*_of_data(question, answer.extremes), *record_remarks(answer, question.worlds)]


def _of_data(question: Question, extremes: Extremes) -> list[Remark]:
    event, yearly, found = extremes.event, extremes.yearly, []
    if event.direction is None and len(question.record.names) > 1:
        found.append(
            note(f"The conventional answer is for {extremes.name}, the first column; event.direction picks another.")
        )
    if event.scales and extremes.units in _ARBITRARY_ZERO:
        found.append(warning("A fit that scales depends on where zero is, which is arbitrary in °C and °F."))
    if event.include_event and (share := yearly.coverage[yearly.years == question.event_year][0]) < event.min_coverage:
        found.append(
            warning(
                f"The event's year, {question.event_year}, has only {share:.0%} of its values. It is fitted all the "
                "same, and its extreme so far stands for the whole year's."
            )
        )
    if len(yearly.thin):
        found.append(
            note(
                f"The conventional fit leaves out {len(yearly.thin)} of {len(yearly.thin) + len(yearly.years)} years, "
                "with too few values in all or in the season of the extremes, where a run that reaches into the "
                f"event's year has none (event.min_coverage is {event.min_coverage:g}): {year_list(yearly.thin)}."
            )
        )
    return found
