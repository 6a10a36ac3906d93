"""A record's finding, in words that a careful scientist could quote.

Its paragraphs give the event with its three numbers, any further worlds, the trajectory answer, and the cautions.
"""

import math
from collections.abc import Sequence

import numpy as np

from dada_cli.arrays import Ints
from dada_cli.estimates import Estimate
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.studies.observed.given_words import pattern_name, pattern_sentences
from dada_cli.studies.observed.headline import all_columns, observed_sentence, part_of_year
from dada_cli.studies.observed.rain_words import rain_sentences
from dada_cli.studies.observed.summary import (
    FurtherWorld,
    Names,
    PosteriorEstimate,
    RecordBreak,
    RecordFacts,
    RecordSummary,
    TrajectorySummary,
    YearlyEstimate,
)
from dada_cli.wording.dates import date_range
from dada_cli.wording.labels import amount, listed, measured
from dada_cli.wording.odds import (
    NEGLIGIBLE,
    change_clause,
    is_open_above,
    period_clause,
    ratio_clause,
    rough_ratio,
    size,
)
from dada_cli.wording.phrases import figure

_SLIGHT_CORRECTION = 1.1
_WORTH_SAYING = 0.05  # the probability that the event is impossible


def finding(summary: RecordSummary, years: Ints, includes_event: bool, comparison: Sequence[str] = ()) -> str:
    """`years` are those that the leading answer is fitted to, and `comparison` says what the event is set against."""
    posterior = summary.conventional.posterior if summary.conventional else None
    differ = _differs(summary, "counterfactual")
    opening = opening_sentences(summary)
    trajectory = trajectory_sentences(summary, summary.trajectory) if summary.trajectory and differ else ""
    if posterior:
        opening += [observed_sentence(summary, posterior), *comparison, *_three_numbers(summary, posterior)]
    else:
        opening.append(trajectory)
        trajectory = ""
    further = [_further(summary, name, world) for name, world in (summary.worlds or {}).items()]
    cautions = [worlds_sentence(summary), breaks_sentence(summary), _basis(summary, posterior, years, includes_event)]
    if differ:
        cautions.append(limits_sentence(summary))
    paragraphs = [" ".join(filter(None, part)) for part in (opening, further, [trajectory], cautions)]
    return "\n\n".join(filter(None, paragraphs))


def opening_sentences(summary: RecordFacts) -> list[str]:
    sentences = [f"{summary.title.rstrip('.')}."] if summary.title else []
    if summary.simulation:
        sentences.append(f"The data are a simulation ({summary.simulation}), so this is no real event.")
    return sentences


def breaks_sentence(summary: RecordFacts) -> str:
    if not summary.breaks:
        return ""
    steps = listed([break_clause(each, summary.units_of(each.column)) for each in summary.breaks], 4)
    them = "it" if len(summary.breaks) == 1 else "them"
    text = f"The record steps {steps}, as a station's move would make it. The fit allows for {them}"
    if not isinstance(summary, RecordSummary) or not summary.conventional or not summary.without_breaks:
        return f"{text}."
    odds, without = summary.conventional, summary.without_breaks
    quoted = odds.intensity_change_percent or odds.intensity_change
    change = without.intensity_change_percent or without.intensity_change
    assert quoted
    if quoted.includes(change.value) and change.includes(quoted.value) and quoted.includes(0) == change.includes(0):
        return f"{text}."
    units = "%" if without.intensity_change_percent else odds.units
    clause = change_clause(change, units, f"in {summary.called.world('counterfactual')}")
    return f"{text}, and that matters. Without {them} (model.breaks: none), an equally rare event would be {clause}."


def break_clause(step: RecordBreak, units: str | None) -> str:
    """Such as "down by 2.0 °C around January 1990"."""
    direction = "down" if step.size.value < 0 else "up"
    where = f" at {step.column}" if step.column else ""
    when = "on" if step.date.count("-") == 2 else "around"
    return (
        f"{direction} by {amount(size(abs(step.size.value)), units)}{where} {when} {date_range(step.date, step.date)}"
    )


def worlds_sentence(summary: RecordFacts, when: str = "") -> str:
    """What the counterfactual world's name leaves unsaid, which may be nothing."""
    called = summary.called
    changed, held = [], []
    for name, values in summary.covariates.items():
        factual = amount(figure(values["factual"]), called.covariate_units.get(name))
        if values["factual"] == values["counterfactual"]:
            held.append(f"{called.covariate(name)} ({factual})")
        else:
            changed.append(f"{called.covariate(name)} at {figure(values['counterfactual'])} instead of {factual}")
    if not changed:
        return "The counterfactual world is the factual one, so nothing is attributed."
    sentences = []
    if called.world("counterfactual") == "the counterfactual world":
        sentences.append(f"The counterfactual world has {listed(changed)}{when}.")
    elif called.baseline and called.baseline not in called.world("counterfactual"):
        sentences.append(f"The other world has the global temperature of {called.baseline}.")
    if held:
        values_held = "its value" if len(held) == 1 else "their values"
        sentences.append(f"Both worlds hold {listed(held)} at {values_held}, so the numbers are conditional on that.")
    return " ".join(sentences)


def limits_sentence(summary: RecordFacts) -> str:
    covariates = listed([summary.called.covariate(name) for name in summary.covariates])
    return f"One record's relation to {covariates} doesn't prove a cause, and the ranges leave out the choice of model."


def evidence_clause(log_ratio: Estimate, called: Names, other: str = "counterfactual") -> str:
    """Reads on from "the values are". The likelier world comes first."""
    worlds = f"in {called.world('factual')} as in {called.world(other)}"
    if log_ratio.value < 0 or log_ratio.low < log_ratio.high == 0:
        worlds = f"in {called.world(other)} as in {called.world('factual')}"
        log_ratio = log_ratio.negated()
    clause = f"{rough_ratio(log_ratio.value)} times as likely {worlds}"
    is_even = rough_ratio(log_ratio.value) == "1"
    if is_even:
        clause = f"just as likely {worlds}"
    if not log_ratio.interval or max(-log_ratio.low, log_ratio.high) < NEGLIGIBLE:
        return clause
    if math.isinf(log_ratio.low):
        return f"{clause}, but the interval has no end the other way"
    if log_ratio.low == 0 == log_ratio.value:
        return f"{clause} (at most {rough_ratio(log_ratio.high)} times)"
    if log_ratio.low < 0 and is_even and math.isfinite(log_ratio.high):
        ends = f"{rough_ratio(log_ratio.high)} times one way, and {rough_ratio(-log_ratio.low)} times the other"
        return f"{clause}, but the interval reaches {ends}"
    if log_ratio.low <= 0:
        return f"{clause}, but the interval reaches {rough_ratio(-log_ratio.low)} times the other way"
    if is_open_above(log_ratio):
        return f"{clause} (at least {rough_ratio(log_ratio.low)})"
    return f"{clause} ({rough_ratio(log_ratio.low)} to {rough_ratio(log_ratio.high)})"


def _differs(summary: RecordFacts, world: str) -> bool:
    return any(values[world] != values["factual"] for values in summary.covariates.values())


def kind_of_event(summary: RecordSummary, odds: YearlyEstimate) -> str:
    """Such as "a 2-day mean of 26.25 °C or more"."""
    length, step = summary.window.length, summary.step
    names = {"mean": "mean", "sum": "total", "max": "maximum", "min": "minimum"}
    index = f"{length}-{step} {names[odds.index]}" if length > 1 else "value"
    article = "an" if index.startswith(("8", "11-", "18-")) else "a"
    level = measured(odds.threshold, odds.units)
    season = f" within {part}" if (part := part_of_year(odds)) else ""
    return f"{article} {index} of {level} or {'more' if odds.tail == 'upper' else 'less'}{season}"


def _three_numbers(summary: RecordSummary, odds: PosteriorEstimate) -> list[str]:
    event = kind_of_event(summary, odds)
    if not odds.intensity_change:
        return [f"How rare {event} is, its risk ratio and its change in intensity are withheld. See the warning."]
    if odds.return_period:
        sentences = [f"In {summary.called.world('factual')}, {event} comes {period_clause(odds.return_period)}."]
    else:
        sentences = [f"How rare {event} is, and its risk ratio, are withheld. See the warning."]
    if not _differs(summary, "counterfactual"):
        return sentences
    other = f"in {summary.called.world('counterfactual')}"
    if not odds.return_period:
        return [*sentences, f"An equally rare event is {intensity_clause(odds, other)}."]
    if not odds.risk_ratio:
        neither = _chance(min(odds.impossible["factual"], odds.impossible["counterfactual"]))
        sentences.append(
            f"The fit gives a probability of {neither} that it lies beyond the bound of both worlds altogether, so no "
            "risk ratio can be given."
        )
        return [*sentences, f"Within the bound, an equally rare event is {intensity_clause(odds, other)}."]
    sentences.append(f"It is {ratio_clause(odds.risk_ratio, other)}.")
    sentences.append(f"An equally rare event is {intensity_clause(odds, 'in that world')}.")
    places = {"counterfactual": "there", "factual": f"in {summary.called.world('factual')}"}
    chances = [
        f"{_chance(odds.impossible[world])} {place}"
        for world, place in places.items()
        if odds.impossible[world] > _WORTH_SAYING
    ]
    if chances:
        sentences.append(f"By the fit, the chance that it is outright impossible is {listed(chances)}.")
    if odds.occurred and odds.impossible["factual"] > _WORTH_SAYING:
        sentences.append("Since it did happen, the fit may overstate how rare it is.")
    return sentences


def _chance(probability: float) -> str:
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def intensity_clause(odds: YearlyEstimate, other: str) -> str:
    if odds.intensity_change_percent:
        return change_clause(odds.intensity_change_percent, "%", other)
    assert odds.intensity_change
    return change_clause(odds.intensity_change, odds.units, other)


def _further(summary: RecordSummary, name: str, world: FurtherWorld) -> str:
    if not _differs(summary, name):
        return f"The {name} world is the factual one."
    there = summary.called.world(name)
    if name not in there:
        there += f" ({name})"
    here = f"in {summary.called.world('factual')}"
    if not world.conventional or not world.conventional.posterior or not world.conventional.intensity_change:
        if not world.log_ratio:
            return ""
        return f"The same values are {evidence_clause(world.log_ratio, summary.called, name)}."
    odds = world.conventional.posterior.turned_round()
    change = intensity_clause(odds, here)
    if not odds.return_period:
        return f"In {there}, an equally rare event is {change}."
    if not odds.risk_ratio:
        return f"In {there}, the event is beyond the fitted bound as well. An equally rare event there is {change}."
    return (
        f"In {there}, such an event comes {period_clause(odds.return_period)}. It is "
        f"{ratio_clause(odds.risk_ratio, here)}. An equally rare event there is {change}."
    )


def trajectory_sentences(summary: RecordSummary, answer: TrajectorySummary) -> str:
    text = _ratio_sentences(summary, answer)
    if not summary.given:
        return text
    unconditional = None
    if answer.log_ratio_unconditional:
        unconditional = evidence_clause(answer.log_ratio_unconditional, summary.called)
    return f"{text} {pattern_sentences(summary, unconditional)}"


def _ratio_sentences(summary: RecordSummary, answer: TrajectorySummary) -> str:
    if not (log_ratio := answer.log_ratio):
        given = f" given {pattern_name(summary)}" if summary.given else ""
        return f"The trajectory ratio{given} is withheld. See the warning."
    window, step = summary.window, summary.step
    values = f"the exact {'values' if answer.observations > 1 else 'value'} of"
    if not summary.conventional or len(summary.columns) > 1:
        values += f" {all_columns(summary)} for"
    given = f"Given the {step}s before, " if answer.context else "Taken by themselves, "
    if answer.observations == 1 and not answer.context:
        given = "Taken by itself, "
    if summary.given:
        given = f"Given {pattern_name(summary)}{f' and the {step}s before' if answer.context else ''}, "
    verb = "are" if answer.observations > 1 else "is"
    text = f"{given}{values} {date_range(window.start, window.end)} {verb} "
    text += evidence_clause(log_ratio, summary.called)
    if log_ratio.includes(0) or abs(log_ratio.value) < NEGLIGIBLE:
        text += ", so this doesn't tell the worlds apart."
    else:
        text += "."
        other = answer.log_ratio_from_climatology if answer.context else answer.log_ratio_given_preceding
        if other is not None and not math.isclose(other, log_ratio.value):
            turned = " the other way" if other * log_ratio.value < 0 else ""
            how = f"Without the {step}s before" if answer.context else f"Given the {step}s before"
            if summary.given and not answer.context:
                how += " too"
            text += f" {how}, the factor is {rough_ratio(abs(other))}{turned}."
        text += " That ratio doesn't say how rare the event is."
    correction = correction_sentence(log_ratio.value, answer.log_ratio_uncorrected, answer.skill)
    return " ".join(filter(None, [text, correction, rain_sentences(summary)]))


def is_corrected(log_ratio: float, uncorrected: float) -> bool:
    """By enough to be worth saying."""
    return abs(uncorrected) > max(_SLIGHT_CORRECTION * abs(log_ratio), NEGLIGIBLE)


def correction_sentence(log_ratio: float, uncorrected: float | None, skill: HeldOutSkill | None) -> str:
    """Empty where the correction is slight."""
    if uncorrected is None or not is_corrected(log_ratio, uncorrected):
        return ""
    own = rough_ratio(abs(uncorrected))
    if skill and skill.overconfidence:
        return f"It is corrected, for the overconfidence that held-out years show, from the model's own {own}."
    return f"Held-out years can't confirm such ratios for this record, so it is shrunk from the model's own {own}."


def _basis(summary: RecordSummary, odds: PosteriorEstimate | None, years: Ints, includes_event: bool) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    fitted = f"{len(years)} years of {years[0]}–{years[-1]}"
    seems_to_hold_the_event = not includes_event and int(summary.window.start.split("-")[0]) in years  # a December's
    if len(runs) <= 2 and not seems_to_hold_the_event:
        fitted = " and ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    own = f"{'with' if includes_event else 'without'} the event's own year"
    if odds:
        title = DISTRIBUTIONS[odds.distribution].title
        basis = f"The odds are medians of a Bayesian {title} fit to {fitted}, {own}."
    else:
        basis = f"The model is fitted to {fitted}, {own}."
    quoted = odds or summary.log_ratio
    if quoted and quoted.interval:
        basis += f" Ranges are {quoted.interval.level:.0%} intervals."
    return basis
