"""The headline of a record, and the parts of it that a field, a scan and a whole study share."""

from dataclasses import replace

from dada_cli.store.layout import Remarked
from dada_cli.studies.observed.summary import Names, RecordFacts, RecordSummary, Window, YearlyEstimate
from dada_cli.wording.dates import date_range, season_name
from dada_cli.wording.headline import (
    HOW_MUCH_LIKELIER,
    HOW_MUCH_MORE_INTENSE,
    HOW_RARE,
    Headline,
    KeyNumber,
    evidence_number,
    intensity_number,
    likelihood_number,
    rarity_number,
)
from dada_cli.wording.labels import counted, listed, measured

_NAMELESS = {"value", "values", "data", "y", "v"}
_VERBS = {"mean": "averaged", "sum": "totalled", "max": "peaked at", "min": "fell to"}
_KINDS = {  # whatever the tail, then for the upper tail and for the lower
    "temperature": ("Temperature", "Heat", "Cold"),
    "rain": ("Precipitation", "Wet weather", "Dry weather"),
    "snow": ("Snow", "Much snow", "Little snow"),
    "flow": ("River flow", "High river flow", "Low river flow"),
}
_COMMON = 2.0  # years. An event that comes more often isn't called heat or cold


def record_headline(summary: RecordSummary, mean: float | None = None) -> Headline:
    """`mean` is that of the window's values, which says what happened where there is no event."""
    odds = summary.conventional
    names = summary.called
    if not odds:
        title = event_title(summary.title, names, summary.window)
        event = f"The values of {all_columns(summary)}, {date_range(summary.window.start, summary.window.end)}."
        if mean is not None:
            event = f"{_value_clause(summary, all_columns(summary), 'mean', mean, summary.units[0])}."
        return Headline(title, with_caveat(summary, event), [trajectory_number(summary), *_unconditional(summary)])
    is_unusual = odds.occurred and (not odds.return_period or odds.return_period.value > _COMMON)
    is_mild = bool(odds.season) or summary.step != "day"
    title = event_title(summary.title, names, summary.window, odds.tail if is_unusual else None, is_mild)
    event = observed_sentence(summary, odds)
    if odds.threshold != odds.observed_index:
        level = measured(odds.threshold, odds.units)
        event += f" The numbers are for {level} or {'more' if odds.tail == 'upper' else 'less'}."
    return Headline(title, with_caveat(summary, event), conventional_numbers(summary, odds, names))


def conventional_numbers(
    summary: Remarked, odds: YearlyEstimate, names: Names, key: str = "conventional"
) -> list[KeyNumber]:
    """`key` is where the JSON has `odds`."""
    other = names.world("counterfactual")
    rarity = absent_number(HOW_RARE, summary, f"{key}.return_period")
    if odds.return_period:
        rarity = rarity_number(odds.return_period, names.world("factual"))
        if part := part_of_year(odds):
            rarity = replace(rarity, meaning=f"for {part}, {rarity.meaning}")
    likelihood = absent_number(HOW_MUCH_LIKELIER, summary, f"{key}.risk_ratio", odds.reason)
    if odds.risk_ratio:
        likelihood = likelihood_number(odds.risk_ratio, other)
    elif rarity.is_withheld and not likelihood.is_withheld:
        likelihood = replace(rarity, label=HOW_MUCH_LIKELIER)
    intensity = absent_number(HOW_MUCH_MORE_INTENSE, summary, f"{key}.intensity_change")
    if odds.intensity_change_percent:
        intensity = intensity_number(odds.intensity_change_percent, "%", other, odds.tail)
    elif odds.intensity_change:
        intensity = intensity_number(odds.intensity_change, odds.units, other, odds.tail)
    return [rarity, likelihood, intensity]


def part_of_year(odds: YearlyEstimate) -> str | None:
    """The season that the event is compared with, unless that is the whole year."""
    if odds.season and (odds.dates or len(odds.season) < 12):
        return season_name(odds.season, odds.dates)
    return None


def trajectory_number(summary: RecordSummary) -> KeyNumber:
    label = "These exact values, given the weather pattern" if summary.given else "These exact values"
    if not summary.log_ratio:
        return absent_number(label, summary, "log_ratio")
    names = summary.called
    return evidence_number(label, summary.log_ratio, names.world("factual"), names.world("counterfactual"))


def _unconditional(summary: RecordSummary) -> list[KeyNumber]:
    """The number that stands beside one that is given the weather pattern."""
    if not summary.given or not summary.trajectory:
        return []
    label = "Without the pattern"
    if not (log_ratio := summary.trajectory.log_ratio_unconditional):
        return [absent_number(label, summary, "log_ratio_unconditional")]
    return [evidence_number(label, log_ratio, summary.called.world("factual"), summary.called.world("counterfactual"))]


def absent_number(label: str, summary: Remarked, key: str, reason: str | None = None) -> KeyNumber:
    """`reason` says why it is undefined, if it isn't withheld."""
    if withheld := summary.why_withheld(key):
        return KeyNumber.withheld(label, withheld)
    return KeyNumber(label, "undetermined", f"since {reason}" if reason else "")


def event_title(
    title: str | None, names: Names, window: Window | None, tail: str | None = None, is_mild: bool = False
) -> str:
    """Such as "Heat at De Bilt, 24 to 26 July 2019". Without a `tail`, it doesn't say that the event was extreme."""
    if title:
        return title
    neutral, upper, lower = _KINDS.get(names.quantity or "", ("Observations", "High values", "Low values"))
    kind = {"upper": upper, "lower": lower}.get(tail or "", neutral)
    if kind == "Heat" and is_mild:
        kind = "Warmth"
    if names.place:
        kind += f" at {names.place}"
    return f"{kind}, {date_range(window.start, window.end)}" if window else kind


def with_caveat(summary: RecordFacts, sentence: str) -> str:
    return f"{sentence} The data are a simulation, so this is no real event." if summary.simulation else sentence


def observed_sentence(summary: RecordSummary, odds: YearlyEstimate) -> str:
    what = subject(summary, odds.variable)
    if odds.observed_index is None:
        return f"{when_clause(summary.window, summary.step)}, {what} has too few values for an index."
    short = "" if odds.occurred else ", short of the threshold that follows"
    return f"{_value_clause(summary, what, odds.index, odds.observed_index, odds.units)}{short}."


def _value_clause(summary: RecordSummary, what: str, index: str, value: float, units: str | None) -> str:
    window = summary.window
    clause = f"{when_clause(window, summary.step)}, {what} {value_words(window, index, value, units)}"
    is_daily_rain = summary.called.quantity == "rain" and summary.step == "day" and units in ("mm", "in")
    if is_daily_rain and index == "mean" and window.length > 1:
        clause += " a day"
        if not window.missing:
            clause += f", which makes {measured(value * window.length, units)} in all"
    if window.missing:
        clause += f", without {counted(window.missing, summary.step)} that the record lacks"
    return clause


def when_clause(window: Window, step: str | None) -> str:
    dates = date_range(window.start, window.end)
    if window.length > 1:
        return f"From {dates}"
    return f"{'On' if step == 'day' else 'In'} {dates}"


def value_words(window: Window, index: str, value: float, units: str | None) -> str:
    """Such as "averaged 26.25 °C"."""
    verb = _VERBS[index] if window.length > 1 else "was"
    return f"{verb} {measured(value, units)}"


def subject(summary: RecordFacts, column: str) -> str:
    """What was observed, and where. Without a title or a station's name, only the file can say where."""
    names = summary.called
    name = summary.label or column
    if not summary.label and len(summary.columns) == 1 and names.variable:
        name = names.variable
    elif not summary.label and column.casefold() in _NAMELESS:
        name = f"the {_KINDS[names.quantity][0].lower()}" if names.quantity else "the record"
    elif not summary.label and not names.quantity and (names.file or "").startswith(column):
        name = "the record"
    if summary.title:
        return name
    if names.place:
        return f"{name} at {names.place}"
    return f"{name} in {names.file}" if names.file else name


def all_columns(summary: RecordFacts) -> str:
    return subject(summary, listed(summary.columns, 4))
