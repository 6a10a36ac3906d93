"""A field's headline: where the event was most extreme, and its three numbers there."""

from dataclasses import replace

from dada_cli.estimates import Estimate
from dada_cli.observations.fields.sites import UNNAMED
from dada_cli.studies.field.summary import FieldSummary, SiteAnswers, WholeField
from dada_cli.studies.observed.headline import (
    absent_number,
    all_columns,
    conventional_numbers,
    event_title,
    with_caveat,
)
from dada_cli.studies.observed.summary import (
    YearlyEstimate,
)
from dada_cli.wording.dates import date_range
from dada_cli.wording.headline import (
    Headline,
    KeyNumber,
    evidence_number,
    intensity_number,
    likelihood_number,
    rarity_number,
)
from dada_cli.wording.labels import counted, measured
from dada_cli.wording.odds import ENDLESS, likelier

_VERBS = {"mean": "averaged", "sum": "totalled", "max": "peaked at", "min": "fell to"}
_UNUSUAL = 10.0  # years. The most extreme of many sites passes a shorter return period in an ordinary year


def field_headline(summary: FieldSummary) -> Headline:
    window = summary.window
    sites = counted(summary.sites, summary.site_kind)
    event = f"The values of {all_columns(summary)} at {sites}, {date_range(window.start, window.end)}."
    tail = None
    numbers = []
    if summary.leading:
        key, odds = summary.leading
        event = f"{peak_sentence(summary) or event} {_source_sentence(summary, key, odds)}"
        event = f"{event} {elsewhere_sentence(summary, odds)}".rstrip()
        numbers = conventional_numbers(summary, odds, summary.called, key)
        if odds.occurred and (not odds.return_period or odds.return_period.value > _UNUSUAL):
            tail = odds.tail
    elif summary.conventional:
        numbers = _typical_site(summary, summary.conventional)
    if not numbers and summary.trajectory:
        numbers = [_pattern_number(summary, summary.trajectory)]
    is_mild = summary.step != "day" or bool(summary.conventional and summary.conventional.season)
    title = event_title(summary.title, summary.called, window, tail, is_mild)
    return Headline(title, with_caveat(summary, event), numbers)


def variable_of(summary: FieldSummary) -> str:
    """What was observed, and in which file unless a title says where."""
    if summary.columns[0] == UNNAMED and not summary.label:
        return f"the record in {summary.called.file}"
    return all_columns(summary)


def peak_sentence(summary: FieldSummary) -> str:
    """Empty without a peak."""
    if not (peak := summary.peak):
        return ""
    window = summary.window
    dates = date_range(window.start, window.end)
    when = f"From {dates}"
    verb = _VERBS[peak.answer.index]
    if window.length == 1:
        when = f"{'On' if summary.step == 'day' else 'In'} {dates}"
        verb = "was"
    value = measured(peak.value, peak.answer.units)
    return f"{when}, {variable_of(summary)} was most extreme at {peak.title}, where it {verb} {value}."


def elsewhere_sentence(summary: FieldSummary, odds: YearlyEstimate) -> str:
    """Empty unless the peak's risk ratio is clearly not the typical site's."""
    typical = summary.conventional.median_risk_ratio if summary.conventional else None
    if not summary.peak or not odds.risk_ratio or typical is None or odds.risk_ratio.includes(typical):
        return ""
    if not 1 / ENDLESS < typical < ENDLESS:
        return ""
    noun = summary.site_kind
    return f"That {noun} is not typical: at the median {noun}, the event is {likelier(typical)}."


def level_text(odds: YearlyEstimate) -> str:
    """Such as "338.3 mm or more"."""
    return f"{measured(odds.threshold, odds.units)} or {'more' if odds.tail == 'upper' else 'less'}"


def _source_sentence(summary: FieldSummary, key: str, odds: YearlyEstimate) -> str:
    noun = summary.site_kind
    level = "" if odds.threshold == odds.observed_index else f"{level_text(odds)} at "
    if key == "peak" or not summary.regional:
        return f"The numbers are for {level}that {noun}, from its own record."
    place = f"that {noun}" if summary.peak else f"a typical {noun}"
    return f"The numbers are for {level}{place}, from {counted(summary.regional.sites, noun)} together."


def _typical_site(summary: FieldSummary, sites: SiteAnswers) -> list[KeyNumber]:
    """The medians over the sites, which have no intervals."""
    period, ratio, change = sites.median_return_period, sites.median_risk_ratio, sites.median_intensity_change
    if period is None or ratio is None or change is None:
        return []
    other = summary.called.world("counterfactual")
    numbers = [
        rarity_number(Estimate(period), summary.called.world("factual")),
        likelihood_number(Estimate(ratio), other),
        intensity_number(Estimate(change), sites.units, other, sites.tail),
    ]
    return [replace(each, label=f"{each.label}, at a typical {summary.site_kind}") for each in numbers]


def _pattern_number(summary: FieldSummary, whole: WholeField) -> KeyNumber:
    label = "This exact pattern"
    if not whole.log_ratio:
        return absent_number(label, summary, "log_ratio", whole.reason)
    names = summary.called
    return evidence_number(label, whole.log_ratio, names.world("factual"), names.world("counterfactual"))
