"""What a finding and its table say of daily rain: how much of the evidence is how often, and how much how hard."""

from dada_cli.estimates import Estimate
from dada_cli.studies.observed.rain_results import RainEvidence, RainPart
from dada_cli.studies.observed.summary import RecordSummary
from dada_cli.wording.labels import amount, counted, symbol
from dada_cli.wording.odds import NEGLIGIBLE, rough_ratio
from dada_cli.wording.phrases import figure
from dada_cli.wording.tables import LOG_RATIO, Cell, Number, Table

_FEW_DAYS = 7
_WEAK = 2.3  # a log ratio: a factor of 10


def rain_sentences(summary: RecordSummary) -> str:
    """They follow the trajectory's ratio. Empty for any other record."""
    answer = summary.trajectory
    if not (answer and answer.rain and answer.log_ratio):
        return ""
    rain = answer.rain
    sentences = [_what_fell(summary, rain, answer.observations)]
    has_evidence = abs(answer.log_ratio.value) > NEGLIGIBLE
    if has_evidence and rain.amount.observed is None:
        sentences.append("So all of the evidence lies in how seldom it was wet.")
    elif has_evidence:
        often = "That it was wet at all" if answer.observations == 1 else "How often it was wet"
        sentences.append(
            f"{often} gives {_factor(summary, rain.occurrence.log_ratio)}, and how hard it fell gives "
            f"{_factor(summary, rain.amount.log_ratio)}."
        )
    if answer.observations <= _FEW_DAYS and abs(answer.log_ratio.value) < _WEAK:
        days = "One day says" if answer.observations == 1 else "A few days say"
        sentences.append(
            f"{days} little, however extreme: the weather varies far more than the worlds differ, so a ratio near 1 "
            "is no sign that they are alike."
        )
    return " ".join(filter(None, sentences))


def rain_table(summary: RecordSummary) -> Table | None:
    if not (summary.trajectory and (rain := summary.trajectory.rain)):
        return None
    units = summary.units[0]
    names = ("How often: wet days", f"How hard: mean of a wet day{', ' + symbol(units) if units else ''}")
    rows = [[name, *_cells(part)] for name, part in zip(names, (rain.occurrence, rain.amount), strict=True)]
    columns = ["Part", "Observed", "Factual", "Counterfactual", "Change, per cent", "Log ratio"]
    note = f"A wet day has {_threshold(summary, rain)}. The two log ratios sum to the whole."
    return Table(columns, rows, "How often and how hard", note)


def _cells(part: RainPart) -> list[Cell]:
    observed = "none" if part.observed is None else figure(part.observed)
    expected = [figure(part.factual), figure(part.counterfactual)]
    return [observed, *expected, Number(part.change_percent), Number(part.log_ratio, LOG_RATIO)]


def _threshold(summary: RecordSummary, rain: RainEvidence) -> str:
    return f"{amount(figure(rain.wet_threshold, 2), summary.units[0])} or more"


def _what_fell(summary: RecordSummary, rain: RainEvidence, days: int) -> str:
    threshold = _threshold(summary, rain)
    if rain.amount.observed is None:
        return f"{'The day was not' if days == 1 else 'No day was'} wet, with {threshold}."
    if days == 1:
        return ""
    wet = counted(round(rain.occurrence.observed or 0), "wet day")
    mean = amount(figure(rain.amount.observed, 2), summary.units[0])
    given = " under this pattern" if summary.given else ""
    return (
        f"There {'was' if rain.occurrence.observed == 1 else 'were'} {wet} ({threshold}) with a mean of {mean}, where "
        f"{summary.called.world('factual')} expects {figure(rain.occurrence.factual, 2)} with "
        f"{amount(figure(rain.amount.factual, 2), summary.units[0])}{given}."
    )


def _factor(summary: RecordSummary, log_ratio: Estimate) -> str:
    """Such as "a factor of 2.1 for the climate of 2022 (1.4 to 3)"."""
    if rough_ratio(abs(log_ratio.value)) == "1":
        return "no evidence either way"
    world = summary.called.world("factual")
    if log_ratio.value < 0:
        world = summary.called.world("counterfactual")
        log_ratio = log_ratio.negated()
    factor = f"a factor of {rough_ratio(log_ratio.value)} for {world}"
    if log_ratio.includes(0):
        return f"{factor} (which could be chance)"
    return f"{factor} ({rough_ratio(log_ratio.low)} to {rough_ratio(log_ratio.high)})"
