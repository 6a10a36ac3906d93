"""A scan's finding: the latest windows, the strongest, and how far the ratios can be trusted."""

from collections.abc import Sequence

from dada_cli.estimates import Estimate
from dada_cli.studies.observed.given_words import pattern_name
from dada_cli.studies.observed.headline import all_columns
from dada_cli.studies.observed.scan_results import (
    ScanSummary,
    ScoredWindow,
    latest_verdict,
    level_words,
    side_word,
    span_name,
)
from dada_cli.studies.observed.words import (
    breaks_sentence,
    evidence_clause,
    limits_sentence,
    opening_sentences,
    worlds_sentence,
)
from dada_cli.wording.dates import date_range
from dada_cli.wording.labels import counted, listed
from dada_cli.wording.odds import period_clause, ratio_clause, rough_ratio


def scan_finding(summary: ScanSummary, doubts: Sequence[str] = ()) -> str:
    """`doubts` follow the latest windows."""
    lengths = list(summary.latest)
    shown = list(dict.fromkeys([lengths[0], lengths[-1]]))
    first, last = summary.scanned
    rarities = _rarities(summary)
    opening = ["A second answer is about the exact values, however ordinary."] if rarities else []
    opening.append(
        f"For {all_columns(summary)}, {summary.windows:,} windows of {first}–{last} were scored, each by a fit "
        "that saw none of its years."
    )
    if summary.given:
        opening.append(f"Every ratio is given {pattern_name(summary)}.")
    for length in shown:
        latest = summary.latest[length]
        named = f"latest {_name(summary, length)}, {_dates(latest)},"
        if latest.log_ratio is None:
            opening.append(f"The ratio of the {named} is withheld.")
        else:
            opening.append(f"The {named} is {evidence_clause(Estimate(latest.log_ratio), summary.called)}.")
    strongest = [
        f"of a {length}-{summary.step} window is {rough_ratio(top.log_ratio)}, for {_dates(top)}"
        for length in shown
        for top in summary.top[length][:1]
        if top.log_ratio is not None
    ]
    selection = f"The highest ratio {', and that '.join(strongest)}. " if strongest else ""
    selection += selection_sentence(summary)
    worlds = f"The model is fitted to {summary.period[0]}–{summary.period[1]}. "
    worlds += worlds_sentence(summary, f" in {summary.period[1]}")
    paragraphs = [
        *rarities,
        " ".join([*opening, *doubts]),
        selection,
        _skill(summary),
        f"{breaks_sentence(summary)} {worlds.rstrip()} {limits_sentence(summary)}".lstrip(),
    ]
    return " ".join([*opening_sentences(summary), "\n\n".join(filter(None, paragraphs))])


def _rarities(summary: ScanSummary) -> list[str]:
    """A paragraph on the rarest of the latest windows, and one on the strongest of the least length."""
    shortest = next(iter(summary.latest))
    length = summary.rarest_latest or shortest
    latest = _rarity(summary, f"The latest {span_name(summary, length)}", length, summary.latest[length])
    top = summary.top[shortest][0]
    name = f"The strongest {span_name(summary, shortest)}, {_dates(top)},"
    if strongest := _rarity(summary, name, shortest, top):
        strongest += f' "Strongest" means that its values most favour {summary.called.world("factual")}.'
    return list(filter(None, [f"{latest_verdict(summary)} {latest}".strip(), strongest]))


def _rarity(summary: ScanSummary, name: str, length: str, window: ScoredWindow) -> str:
    odds = window.conventional
    verb = "is" if length == "1" else "are"
    if count := window.counted:
        why = "Its fitted odds are withheld" if odds else "No fit can give its odds"
        return (
            f"{name} {verb} compared with {count.compared}: {count.reached or 'none'} of the {count.years} other years "
            f"had a spell this {side_word(summary, count)} ({level_words(summary, length, count)}). {why}, so this is "
            "a plain count, which makes no allowance for a changing climate."
        )
    if not odds:
        return ""
    if not odds.return_period:
        return f"{name} {verb} compared with {odds.compared}, but the odds are withheld."
    sentence = (
        f"{name} {verb} compared with {odds.compared}: in {odds.worlds['factual']}, "
        f"{level_words(summary, length, odds)} comes {period_clause(odds.return_period)}."
    )
    if odds.risk_ratio:
        other = f"in {odds.worlds['counterfactual']}"
        sentence += f" That is {ratio_clause(odds.risk_ratio, other)}."
    return sentence


def selection_sentence(summary: ScanSummary) -> str:
    return (
        f"The strongest windows are picked from {summary.windows:,}, so they owe their place partly to chance. And a "
        "large ratio doesn't mean a rare event: evidence adds up, so a long and ordinary window can have one."
    )


def _name(summary: ScanSummary, length: str) -> str:
    return summary.step if length == "1" else f"{length}-{summary.step} window"


def _dates(window: ScoredWindow) -> str:
    return date_range(window.start, window.end)


def _skill(summary: ScanSummary) -> str:
    """A Gini index is quoted only where the gap can be told from zero."""
    sentences = []
    if shown := [skill for skill in summary.skill.values() if skill and skill.overconfidence is not None]:
        ends = {skill.length: skill for skill in (shown[0], shown[-1])}
        ginis = listed([f"{skill.gini.value:.2f} at {counted(length, summary.step)}" for length, skill in ends.items()])
        values = sorted(skill.overconfidence.value for skill in shown if skill.overconfidence)
        extent = " to ".join(dict.fromkeys(f"{value:.2f}" for value in (values[0], values[-1])))
        sentences += [
            f"On these held-out years the ratio's Gini index is {ginis}, where 0 is no skill and 1 is perfect.",
            f"Its overconfidence is {extent}, where an honest ratio has 1.",
        ]
        if any(each.log_ratio != each.log_ratio_uncorrected for each in summary.latest.values()):
            sentences.append("The ratios above are corrected for it.")
    unskilled = [length for length, skill in summary.skill.items() if skill and not skill.overconfidence]
    if unskilled:
        sentences.append(f"For windows of {_lengths(summary, unskilled)} the ratio's skill can't be told from none.")
    if untested := [length for length, skill in summary.skill.items() if not skill]:
        sentences.append(f"For windows of {_lengths(summary, untested)} the ratio could not be tested.")
    return " ".join(sentences)


def _lengths(summary: ScanSummary, lengths: list[str]) -> str:
    return listed([counted(int(length), summary.step) for length in lengths])
