"""What a finding and its tables say of the weather pattern."""

import math
import re
from typing import TYPE_CHECKING

from dada_cli.estimates import Estimate
from dada_cli.studies.observed.given_results import AnomalyParts
from dada_cli.studies.observed.summary import RecordFacts, RecordSummary
from dada_cli.wording.labels import amount, listed, with_units
from dada_cli.wording.odds import rough_ratio
from dada_cli.wording.tables import Cell, Format, Number, Table, exact

if TYPE_CHECKING:  # whose module needs a record's tables, and so this one
    from dada_cli.studies.observed.scan_results import ScanSummary

_UNNAMED = re.compile(r"column \d+")
_OF_WARMING = re.compile(r"cooler|warm|gmst|global.+temp", re.IGNORECASE)


def pattern_name(summary: RecordFacts) -> str:
    names = summary.given or []
    if all(_UNNAMED.fullmatch(name) for name in names):
        return "the weather pattern"
    return f"the weather pattern ({listed(names, 6)})"


def forcing_name(summary: RecordFacts) -> str:
    """What the counterfactual world lacks."""
    called = summary.called
    changed = {name: values["factual"] - values["counterfactual"] for name, values in summary.covariates.items()}
    names = [called.covariate(name) for name, change in changed.items() if change]
    is_warmer = all(change >= 0 for change in changed.values())
    if len(names) == 1 and is_warmer and _OF_WARMING.search(f"{names[0]} {called.world('counterfactual')}"):
        return "the warming"
    return f"the change in {listed(names)}" if names else "the forcing"


def cannot_tell_sentence(summary: RecordFacts) -> str:
    return (
        f"Both worlds are given the same pattern, so this can't tell whether {forcing_name(summary)} made the pattern "
        "itself likelier."
    )


def pattern_sentences(summary: RecordSummary, unconditional: str | None) -> str:
    """They follow the conditional answer. `unconditional` reads on from "the values are", unless it is withheld."""
    assert summary.trajectory and summary.given_fit
    beside = "The ratio without the pattern is withheld."
    if unconditional:
        values = "the same values are" if summary.trajectory.observations > 1 else "the same value is"
        if not summary.log_ratio:
            values = "the window's exact values are"
        beside = f"Without the pattern, {values} {unconditional}."
    sentences = _parts_sentences(summary, summary.trajectory.anomaly) if summary.trajectory.anomaly else []
    if summary.given_fit.period != summary.period:
        first, last = summary.given_fit.period
        sentences.append(f"The pattern's series limit that fit to {first}–{last}.")
    return f"{beside}\n\n{' '.join([*sentences, cannot_tell_sentence(summary)])}"


def scan_paragraph(summary: "ScanSummary") -> str:
    """The latest windows of the least length and of the greatest, without the pattern."""
    lengths = list(summary.latest)
    factors = []
    for length in dict.fromkeys([lengths[0], lengths[-1]]):
        log_ratio = summary.latest[length].log_ratio_unconditional
        factor = "withheld"
        if log_ratio is not None:
            likelier = summary.called.world("factual" if log_ratio >= 0 else "counterfactual")
            factor = f"{rough_ratio(abs(log_ratio))} in favour of {likelier}"
        factors.append(f"of the latest {length}-{summary.step} window is {factor}")
    return f"Without the pattern, the ratio {', and that '.join(factors)}. {cannot_tell_sentence(summary)}"


def parts_table(summary: RecordSummary) -> Table | None:
    parts = summary.trajectory.anomaly if summary.trajectory else None
    if not parts:
        return None
    shown = Format(lambda value: _rounded(value, parts_decimals(parts) + 1))
    rows: list[list[Cell]] = [
        [f"Usual in {summary.called.world('counterfactual')}", exact(parts.baseline, shown)],
        ["+ the weather pattern", Number(parts.pattern, shown)],
        [f"+ {forcing_name(summary)}", Number(parts.warming, shown)],
        ["+ what is left", exact(parts.left, shown)],
        ["= observed", exact(parts.observed, shown)],
    ]
    heading = with_units(f"Mean of {summary.name_of(parts.variable)}", parts_units(summary, parts))
    return Table(["Part", heading], rows, "The parts of the anomaly")


def parts_units(summary: RecordSummary, parts: AnomalyParts) -> str | None:
    """A mean of several days' rain, in mm, would be read as their total."""
    if summary.called.quantity == "rain" and parts.units in ("mm", "cm", "in") and summary.window.length > 1:
        return f"{parts.units} a {summary.step}"
    return parts.units


def _parts_sentences(summary: RecordSummary, parts: AnomalyParts) -> list[str]:
    decimals = parts_decimals(parts)
    total = parts.total

    def measured(value: float, signed: bool = False) -> str:
        return amount(_rounded(value, decimals, signed), parts_units(summary, parts))

    def with_range(part: Estimate) -> str:
        if not part.interval:
            return measured(part.value, signed=True)
        low, high = (_rounded(end, decimals) for end in (part.low, part.high))
        return f"{measured(part.value, signed=True)} ({low} to {high})"

    what = "The window's mean" if summary.window.length > 1 else "The value"
    if len(summary.columns) > 1:
        what += f" of {parts.variable}"
    when = {"day": "for those dates", "month": "for that time of year", "year": "for a year"}[summary.step]
    return [
        f"{what}, {measured(parts.observed)}, is {measured(abs(total))} {'below' if total < 0 else 'above'} the "
        f"{measured(parts.baseline)} that is usual {when} in {summary.called.world('counterfactual')}.",
        f"The weather pattern explains {with_range(parts.pattern)} of that anomaly, {forcing_name(summary)} "
        f"{with_range(parts.warming)}, and {measured(parts.left, signed=True)} is left.",
        f"Any trend in the pattern itself is counted with {forcing_name(summary)}.",
    ]


def parts_decimals(parts: AnomalyParts) -> int:
    """Enough for two digits of the largest part, and one more if an interval's ends would look alike."""
    largest = max(abs(parts.pattern.value), abs(parts.warming.value), abs(parts.left))
    decimals = max(1 - math.floor(math.log10(largest)), 0) if largest else 1
    widths = [part.high - part.low for part in (parts.pattern, parts.warming) if part.interval]
    return decimals + any(width < 10**-decimals for width in widths)


def _rounded(value: float, decimals: int, signed: bool = False) -> str:
    value = round(value, decimals) + 0.0
    return f"{value:{'+' if signed and value else ''},.{decimals}f}"
