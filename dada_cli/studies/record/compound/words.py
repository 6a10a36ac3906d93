"""A compound event's finding: the joint event, each variable alone, further worlds, the trajectory, and cautions."""

from dataclasses import replace

from dada_cli.arrays import Ints
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.studies.observed import words as record
from dada_cli.studies.observed.headline import all_columns, observed_sentence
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
    each_alone = []
    steps = []
    for variable in variables:
        own = alone[variable.name]
        assert own.conventional and own.conventional.posterior
        opening += record.opening_sentences(replace(own, title=None))
        opening.append(observed_sentence(own, own.conventional))
        opening += [in_own_keys(sentence, variable.key) for sentence in variable.question.comparison]
        each_alone.append(_about(f"For {variable.label} alone", record.three_numbers(own, own.conventional.posterior)))
        if own.breaks:
            steps += _about(f"For {variable.label}", [record.breaks_sentence(own)])
    paragraphs = [
        opening,
        [*_definition(summary, variables), *_odds(summary), *_dependence(summary)],
        *each_alone,
        [_further(summary, name, world) for name, world in (summary.worlds or {}).items()],
        _trajectory(summary),
        [*steps, record.worlds_sentence(summary), *_basis(summary, variables, years), record.limits_sentence(summary)],
    ]
    return "\n\n".join(" ".join(sentences) for sentences in paragraphs if sentences)


def _about(opening: str, sentences: list[str]) -> list[str]:
    first, *others = sentences
    return [f"{opening}, {first[0].lower()}{first[1:]}", *others]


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
        sentences.append(f"The probability that it lies beyond a fitted bound in that world is {share}.")
    return sentences


def _dependence(summary: CompoundSummary) -> list[str]:
    odds = summary.conventional
    sentences = [_pair_sentence(summary, pair) for pair in odds.dependence.pairs]
    period = odds.return_period_if_independent
    if period and period > LONGEST_PERIOD:
        sentences.append("If they were independent, it would come less than once in a million years.")
    elif period and rough(period) != "1":
        sentences.append(f"If they were independent, it would come once in {rough(period)} years.")
    return sentences


def _pair_sentence(summary: CompoundSummary, pair: PairCorrelation) -> str:
    margins = summary.conventional.margins
    both = [f"{'high' if margins[name].tail == 'upper' else 'low'} {summary.labels[name]}" for name in pair.between]
    correlation = pair.correlation
    link = "tend to come in the same years" if correlation.value > 0 else "tend to come in different years"
    if correlation.includes(0):
        link = "show no clear link"
    numbers = f"{correlation.value:.2f} ({correlation.low:.2f} to {correlation.high:.2f})"
    return f"Beyond their trends, {listed(both)} {link}: the correlation is {numbers}."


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
    subject = all_columns(replace(summary.without_event(), title="any"))
    return [
        f"The trajectory answer is about {subject} alone, and not about the joint event.",
        record.trajectory_sentences(summary.without_event(), summary.trajectory),
    ]


def _basis(summary: CompoundSummary, variables: list[Variable], years: Ints) -> list[str]:
    odds = summary.conventional
    fits = [f"{DISTRIBUTIONS[odds.margins[each.name].distribution].title} for {each.label}" for each in variables]
    own = "with" if all(each.question.includes_event for each in variables) else "without"
    interval = odds.dependence.degrees_of_freedom.interval
    assert interval
    return [
        f"The odds are medians from Bayesian fits ({'; '.join(fits)}), joined by a Student's t copula that is fitted "
        f"to {len(years)} years of {years[0]}–{years[-1]}, {own} the event's own year.",
        "The dependence is taken to be the same in every world.",
        f"Ranges are {interval.level:.0%} intervals.",
    ]
