"""A compound event's finding: the joint event, each variable alone, further worlds, the trajectory, and cautions."""

from dataclasses import replace

from dada_cli.arrays import Ints
from dada_cli.studies.observed import words as record
from dada_cli.studies.observed.headline import observed_sentence
from dada_cli.studies.observed.summary import RecordSummary
from dada_cli.studies.record.compound.headline import joint_event
from dada_cli.studies.record.compound.loading import Variable, in_own_keys
from dada_cli.studies.record.compound.summary import CompoundSummary, CompoundWorld, PairCorrelation
from dada_cli.wording.dates import month_name
from dada_cli.wording.labels import listed
from dada_cli.wording.odds import LONGEST_PERIOD, period_clause, ratio_clause, rough

_WORTH_SAYING = 0.05  # the probability that the event is impossible


def finding(summary: CompoundSummary, variables: list[Variable], alone: dict[str, RecordSummary], years: Ints) -> str:
    """`alone` holds each variable's own summary, and `years` are those that all of them have."""
    opening = [f"{summary.title.rstrip('.')}."] if summary.title else []
    steps = []
    for variable in variables:
        own = alone[variable.name]
        assert own.conventional
        opening += record.opening_sentences(replace(own, title=None))
        opening.append(observed_sentence(own, own.conventional))
        opening += [in_own_keys(sentence, variable.key) for sentence in variable.question.comparison]
        if sentence := record.breaks_sentence(own):
            steps.append(f"For {variable.label}, {sentence[0].lower()}{sentence[1:]}")
    paragraphs = [
        opening,
        [*_definition(summary, variables), *_odds(summary)],
        [*(_alone(summary, name) for name in summary.variables), *_dependence(summary)],
        [_further(summary, name, world) for name, world in (summary.worlds or {}).items()],
        _trajectory(summary),
        [*steps, record.worlds_sentence(summary), _basis(summary, variables, years), record.limits_sentence(summary)],
    ]
    return "\n\n".join(" ".join(filter(None, sentences)) for sentences in paragraphs if sentences)


def _definition(summary: CompoundSummary, variables: list[Variable]) -> list[str]:
    sentences = [f"The joint event is a year with {joint_event(summary)}."]
    if not all(map(_has_fixed_dates, variables)):
        sentences.append(
            "They count wherever they fall in that year or its season, and need not come at the same time."
        )
    starts = {each.label: each.question.year.start for each in variables if not each.question.year.season}
    if len(set(starts.values())) > 1 or len({each.question.event_year for each in variables}) > 1:
        paired = listed([f"{_year_name(each)} for {each.label}" for each in variables])
        sentences.append(f"Years are paired as the event's own are: {paired}.")
    return sentences


def _has_fixed_dates(variable: Variable) -> bool:
    """Whether a year holds just one run of the window's length, or a few that mostly overlap."""
    question = variable.question
    months = len(question.year.season or range(12))
    return bool(question.year.season or question.timeline.step == "year") and 12 * question.span_in_years > months - 0.2


def _year_name(variable: Variable) -> str:
    question = variable.question
    start = question.year.start
    if start == 1:
        return str(question.event_year)
    first = question.timeline.years_from(start)[question.window][(question.length - 1) // 2]
    return f"the year from {month_name(start)} {first}"


def _odds(summary: CompoundSummary) -> list[str]:
    odds = summary.conventional
    if not odds.return_period:
        return ["How rare it is, and its risk ratio, are withheld. See the warning."]
    sentences = [f"In {summary.called.world('factual')} it comes {period_clause(odds.return_period)}."]
    if not odds.risk_ratio:
        return [*sentences, "It most likely lies beyond the bounds of both worlds, so no risk ratio can be given."]
    other = summary.called.world("counterfactual")
    sentences.append(f"It is {ratio_clause(odds.risk_ratio, f'in {other}')}.")
    if (chance := odds.impossible["counterfactual"]) > _WORTH_SAYING:
        share = "over 99%" if chance > 0.99 else f"{chance:.0%}"
        sentences.append(f"By the fits, the chance that it is outright impossible there is {share}.")
    return sentences


def _alone(summary: CompoundSummary, name: str) -> str:
    odds = summary.conventional.margins[name]
    label = summary.labels[name]
    if not odds.return_period:
        return f"The odds of {label} alone are withheld."
    sentence = (
        f"Alone, {label} this {'high' if odds.tail == 'upper' else 'low'} comes {period_clause(odds.return_period)}"
    )
    if not odds.risk_ratio:
        return f"{sentence}."
    other = f"in {summary.called.world('counterfactual')}"
    return f"{sentence}, and is {ratio_clause(odds.risk_ratio, other)}."


def _dependence(summary: CompoundSummary) -> list[str]:
    odds = summary.conventional
    links = "; those of ".join(_link(summary, pair) for pair in odds.dependence.pairs)
    sentences = [f"Beyond their trends, the extremes of {links}."]
    period = odds.return_period_if_independent
    if period and period > LONGEST_PERIOD:
        sentences.append("If they were independent, the joint event would come less than once in a million years.")
    elif period and rough(period) != "1":
        sentences.append(f"If they were independent, the joint event would come once in {rough(period)} years.")
    return sentences


def _link(summary: CompoundSummary, pair: PairCorrelation) -> str:
    correlation = pair.correlation
    link = f"tend to come in {'the same' if correlation.value > 0 else 'different'} years"
    if correlation.includes(0):
        link = "show no clear link"
    numbers = f"correlation {correlation.value:.2f}, from {correlation.low:.2f} to {correlation.high:.2f}"
    return f"{listed([summary.labels[name] for name in pair.between])} {link} ({numbers})"


def _further(summary: CompoundSummary, name: str, world: CompoundWorld) -> str:
    odds = world.conventional.turned_round()
    where = f"In the {name} world"
    if name in summary.called.worlds:
        where = f"In {summary.called.world(name)} ({name})"
    if not odds.return_period:
        return f"{where}, the joint event's odds are withheld too."
    if not odds.risk_ratio:
        return f"{where}, the joint event lies beyond a fitted bound as well."
    ratio = ratio_clause(odds.risk_ratio, f"in {summary.called.world('factual')}")
    return f"{where}, the joint event comes {period_clause(odds.return_period)}. It is {ratio}."


def _trajectory(summary: CompoundSummary) -> list[str]:
    if not summary.trajectory:
        return []
    first, *_ = summary.labels.values()
    subject = first if len(summary.columns) == 1 else listed(summary.columns, 4)
    return [
        f"The trajectory answer is about {subject} alone, not the joint event.",
        record.trajectory_sentences(summary.without_event(), summary.trajectory),
    ]


def _basis(summary: CompoundSummary, variables: list[Variable], years: Ints) -> str:
    own = "with" if all(each.question.includes_event for each in variables) else "without"
    interval = summary.conventional.dependence.degrees_of_freedom.interval
    assert interval
    return (
        f"The variables share {len(years)} fitted years of {years[0]}–{years[-1]}, {own} the event's own, and their "
        f"dependence is taken to be the same in every world. Ranges are {interval.level:.0%} intervals."
    )
