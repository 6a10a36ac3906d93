"""A whole study's headline, by the answer that leads it."""

from dataclasses import replace

from dada_cli.estimates import Estimate
from dada_cli.studies.observed.headline import absent_number, event_title, value_words, when_clause
from dada_cli.studies.synthesis.summary import (
    CHANGE,
    COUNTERFACTUAL,
    MODEL,
    OBSERVED,
    PERIOD,
    POSTERIOR,
    RATIO,
    StudySummary,
)
from dada_cli.studies.synthesis.words import conflict_sentence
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

_ONE_GROUP = {"observed": "the observations", "models": "the models"}


def study_headline(summary: StudySummary) -> Headline:
    counts = {"observed dataset": summary.names(OBSERVED, True), "climate model": summary.names(MODEL, True)}
    sources = listed([counted(len(names), noun) for noun, names in counts.items() if names])
    event = f"A study of {summary.label or 'the event'}, from {sources}."
    if observed := _what_was_observed(summary):
        event = f"{observed} The answer rests on {sources}."
    disagree = any(workings.disagree for workings in summary.workings.get(COUNTERFACTUAL, {}).values())
    if conflict := conflict_sentence(summary):
        event += f" {conflict}"
    elif disagree and summary.method != POSTERIOR:
        event += " Observations and models disagree, which a combined number hides."
    title = event_title(summary.title, summary.called, summary.window)
    if not summary.title and not summary.window:
        title = "An attribution study"
    return Headline(title, event, [_rarity(summary), _likelihood(summary), _intensity(summary)])


def _what_was_observed(summary: StudySummary) -> str:
    """By the first dataset that has a value for the window, which is named if there are several."""
    names = summary.names(OBSERVED, only_used=True)
    for name in names:
        dataset = summary.datasets[name]
        odds = dataset.conventional.posterior if dataset.conventional else None
        if not summary.window or not odds or odds.observed_index is None or dataset.length != summary.window.length:
            continue
        what = summary.label or summary.called.variable or odds.variable
        value = value_words(summary.window, odds.index, odds.observed_index, odds.units)
        source = f", by {name}" if len(names) > 1 else ""
        caveat = " Those data are a simulation, so this is no real event." if dataset.simulation else ""
        return f"{when_clause(summary.window, dataset.step)}, {what} {value}{source}.{caveat}"
    return ""


def _rarity(summary: StudySummary) -> KeyNumber:
    world = summary.called.world("factual")
    if summary.method == POSTERIOR:
        period = summary.row(COUNTERFACTUAL, PERIOD, POSTERIOR)
        return rarity_number(period, world, summary.level) if period else _absent(HOW_RARE, summary, PERIOD)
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
    if not (ratio := summary.quoted(COUNTERFACTUAL, RATIO, summary.leading_row)):
        return _absent(HOW_MUCH_LIKELIER, summary, RATIO)
    return _sourced(summary, likelihood_number(ratio, summary.called.world(COUNTERFACTUAL), summary.level))


def _intensity(summary: StudySummary) -> KeyNumber:
    if not (change := summary.row(COUNTERFACTUAL, CHANGE, summary.leading_row)):
        return _absent(HOW_MUCH_MORE_INTENSE, summary, CHANGE)
    tail = summary.event.tail if summary.event else None
    other = summary.called.world(COUNTERFACTUAL)
    return _sourced(summary, intensity_number(change, summary.change_units, other, tail, summary.level))


def _absent(label: str, summary: StudySummary, quantity: str) -> KeyNumber:
    return absent_number(label, summary, f"synthesis.{COUNTERFACTUAL}.{quantity}.{summary.leading_row}")


def _sourced(summary: StudySummary, number: KeyNumber) -> KeyNumber:
    if group := _ONE_GROUP.get(summary.leading_row):
        return replace(number, label=f"{number.label}, by {group}")
    return number
