"""A whole study's headline."""

import math
from dataclasses import replace

from dada_cli.estimates import Estimate
from dada_cli.studies.observed.headline import event_title
from dada_cli.studies.synthesis.summary import CHANGE, COUNTERFACTUAL, MODEL, OBSERVED, RATIO, StudySummary
from dada_cli.wording.headline import (
    HOW_MUCH_LIKELIER,
    HOW_MUCH_MORE_INTENSE,
    HOW_RARE,
    Headline,
    KeyNumber,
    intensity_number,
    likelihood_number,
    rarity_number,
)
from dada_cli.wording.labels import counted, listed

_SOURCES = {"combined": "observations and models", "observed": "the observations", "models": "the models"}


def study_headline(summary: StudySummary) -> Headline:
    counts = {"observed dataset": summary.names(OBSERVED, True), "climate model": summary.names(MODEL, True)}
    sources = listed([counted(len(names), noun) for noun, names in counts.items() if names])
    event = f"A study of {summary.label or 'the event'}, from {sources}."
    if any(workings.disagree for workings in summary.workings.get(COUNTERFACTUAL, {}).values()):
        event += " Observations and models disagree, which a combined number hides."
    title = event_title(summary.title, summary.called, summary.window)
    return Headline(title, event, [_rarity(summary), _likelihood(summary), _intensity(summary)])


def _rarity(summary: StudySummary) -> KeyNumber:
    world = summary.called.world("factual")
    periods = summary.observed_periods
    if not summary.observed_return_period:
        return KeyNumber(HOW_RARE, "undetermined", "by the observations")
    if len(periods) == 1:
        answer = summary.datasets[next(iter(periods))].conventional
        assert answer and answer.return_period
        return rarity_number(answer.return_period, world, summary.level)
    spread = Estimate.between(summary.observed_return_period, min(periods.values()), max(periods.values()))
    number = rarity_number(spread, world)
    return replace(number, range=number.range and f"{number.range}, by dataset")


def _likelihood(summary: StudySummary) -> KeyNumber:
    if not (found := _leading_row(summary, RATIO)):
        return KeyNumber(HOW_MUCH_LIKELIER, "undetermined", "by these datasets")
    row, ratio = found
    filled_low, filled_high = summary.filled(COUNTERFACTUAL, RATIO, row)
    if filled_low or filled_high:  # an end that rests on a filled bound says nothing, and nor does the estimate
        low = 0.0 if filled_low else ratio.low
        high = math.inf if filled_high else ratio.high
        ratio = Estimate.between(high if filled_high else low, low, high)
    return _from(row, likelihood_number(ratio, summary.called.world(COUNTERFACTUAL), summary.level))


def _intensity(summary: StudySummary) -> KeyNumber:
    if not (found := _leading_row(summary, CHANGE)):
        return KeyNumber(HOW_MUCH_MORE_INTENSE, "undetermined", "by these datasets")
    row, change = found
    tail = summary.event.tail if summary.event else None
    other = summary.called.world(COUNTERFACTUAL)
    return _from(row, intensity_number(change, summary.change_units, other, tail, summary.level))


def _leading_row(summary: StudySummary, quantity: str) -> tuple[str, Estimate] | None:
    rows = summary.synthesis.get(COUNTERFACTUAL, {}).get(quantity)
    for row in _SOURCES:
        if estimate := getattr(rows, row, None):
            return row, estimate
    return None


def _from(row: str, number: KeyNumber) -> KeyNumber:
    return number if row == "combined" else replace(number, label=f"{number.label}, by {_SOURCES[row]}")
