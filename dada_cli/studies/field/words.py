"""A field's finding: the peak and the region, the sites one by one, the whole field's ratio, and the cautions."""

from dada_cli.estimates import Estimate
from dada_cli.studies.field.headline import elsewhere_sentence, level_text, peak_sentence, variable_of
from dada_cli.studies.field.results import FieldScanSummary
from dada_cli.studies.field.summary import FieldSummary, RegionalAnswer, SiteAnswers, WholeField
from dada_cli.studies.observed.summary import RecordFacts, YearlyEstimate
from dada_cli.studies.observed.words import (
    break_clause,
    breaks_sentence,
    evidence_clause,
    intensity_clause,
    opening_sentences,
    worlds_sentence,
)
from dada_cli.wording.dates import date_range
from dada_cli.wording.labels import counted, listed
from dada_cli.wording.odds import ENDLESS, likelier, period_clause, ratio_clause, rough, rough_ratio, size

_BEYOND_THE_RECORD = 10  # times its years


def finding(summary: FieldSummary) -> str:
    dates = date_range(summary.window.start, summary.window.end)
    paragraphs = []
    if summary.leading:
        paragraphs += [_at_peak(summary, *summary.leading), _about_the_region(summary)]
    elif summary.conventional:
        paragraphs.append(f"No {summary.site_kind} gives an answer for {variable_of(summary)} in {dates}.")
    if summary.conventional:
        paragraphs[-1] = f"{paragraphs[-1]} {_by_site(summary, summary.conventional)}".lstrip()
    if whole := summary.trajectory:
        sites = counted(whole.sites_in_index, summary.site_kind)
        subject = f"the pattern at {sites}"
        if not summary.conventional:
            subject = f"the pattern of {variable_of(summary)} at {sites} for {dates}"
        paragraphs.append(_whole_field(summary, whole, subject))
    paragraphs[0] = " ".join([*opening_sentences(summary), paragraphs[0]])
    limits = f"{_limits(summary, whole.members if whole else None)} Ranges are {summary.level:.0%} intervals."
    return "\n\n".join([*paragraphs, " ".join(filter(None, [_breaks(summary), worlds_sentence(summary), limits]))])


def _at_peak(summary: FieldSummary, key: str, odds: YearlyEstimate) -> str:
    noun = summary.site_kind
    called = summary.called
    regional = summary.regional
    sentences = [f"Each {noun} is compared with its own climate, by {called.compared or 'its yearly extremes'}."]
    place = "there"
    if summary.peak:
        sentences.insert(0, peak_sentence(summary))
    elif regional:
        place = f"at a typical {noun} ({regional.site})"
    source = f"By that {noun}'s own record"
    if key == "regional" and regional:
        source = f"By {_pooled(summary, regional)} together"
    other = f"in {called.world('counterfactual')}"
    if not odds.return_period:
        sentences.append(f"How rare {level_text(odds)} is {place}, and its risk ratio, are withheld. See the warning.")
        return " ".join([*sentences, f"{source}, an equally rare event is {intensity_clause(odds, other)}."])

    when = f"in {called.world('factual')}"
    sentences.append(f"{source}, {when}, {level_text(odds)} comes {place} {period_clause(odds.return_period)}.")
    if odds.risk_ratio:
        sentences.append(f"It is {ratio_clause(odds.risk_ratio, other)}.")
        other = "in that world"
    else:
        sentences.append("It most likely lies beyond the bound of both worlds, and has no risk ratio.")
    sentences.append(f"An equally rare event is {intensity_clause(odds, other)}.")
    if summary.includes_event:
        sentences.append("The fit includes the event's own year.")
    if odds.return_period.low > _BEYOND_THE_RECORD * odds.years:
        sentences.append("So far beyond the record, these odds rest on the form of the tail.")
    return " ".join([*sentences, elsewhere_sentence(summary, odds)]).rstrip()


def _about_the_region(summary: FieldSummary) -> str:
    """What the leading numbers mean, and what they don't."""
    assert summary.leading
    key, odds = summary.leading
    noun = summary.site_kind
    peak = summary.peak
    regional = summary.regional
    sentences = []
    if odds.return_period and peak and odds.threshold == peak.value:
        sentences.append(
            f"That return period is for one given place: somewhere among {counted(peak.candidates, noun)}, an equally "
            "rare event comes more often."
        )
    elif odds.return_period:
        sentences.append("That return period is for one given place.")
    if not regional:
        return " ".join(sentences)
    if not regional.intensity_change:
        return " ".join([*sentences, f"No one fit suits all the {noun}s, so there is no answer for the region."])
    if key == "peak":
        change = intensity_clause(regional, f"in {summary.called.world('counterfactual')}")
        sentences.append(f"By {_pooled(summary, regional)} together, an equally rare event is {change}.")
    worth = round(float(f"{regional.independent_sites:.2g}"))
    if 2 * worth <= regional.sites:
        sentences.append(f"The {noun}s share their weather, and tell about as much as {_independent(worth)}.")
    if regional.response_varies:
        sentences.append(
            f"The change is their average, from which a {noun}'s own differs by about {regional.spread_text}."
        )
    return " ".join(sentences)


def _pooled(summary: FieldSummary, regional: RegionalAnswer) -> str:
    share = "all" if regional.sites == summary.sites else f"{regional.sites:,} of the"
    return f"{share} {counted(summary.sites, summary.site_kind)}"


def _independent(count: int) -> str:
    return "one alone" if count == 1 else f"{count:,} independent ones"


def _whole_field(summary: FieldSummary, whole: WholeField, subject: str) -> str:
    (skill,), (of_mean,) = whole.skill.values(), whole.skill_area_mean.values()
    if not (log_ratio := whole.log_ratio):
        instead = ""
        if whole.log_ratio_area_mean is not None:
            clause = evidence_clause(Estimate(whole.log_ratio_area_mean), summary.called)
            instead = f" Its area mean passes that test, and is {clause}."
        return f"No ratio is given for {subject}: {whole.reason}.{instead}"
    assert skill and skill.overconfidence
    unclear = ", so it doesn't tell the worlds apart" if log_ratio.includes(0) else ""
    sentences = [f"Taken as a whole, {subject} is {evidence_clause(log_ratio, summary.called)}{unclear}."]
    if whole.log_ratio_area_mean is None:
        sentences.append("That ratio doesn't say how rare the event is.")
    else:
        turned = " the other way" if log_ratio.value * whole.log_ratio_area_mean < 0 else ""
        sentences += [
            f"Its area mean alone gives a factor of {rough_ratio(abs(whole.log_ratio_area_mean))}{turned}.",
            "Neither ratio says how rare the event is.",
        ]
    for name, world in (summary.worlds or {}).items():
        if world.log_ratio:
            sentences.append(f"The same pattern is {evidence_clause(world.log_ratio, summary.called, name)}.")
    beside = f", against {of_mean.separation.value:z.1f} for the area mean" if of_mean else ""
    sentences.append(
        f"On held-out years, such ratios separate the worlds by {skill.separation.value:z.1f} standard "
        f"deviations{beside}. Their overconfidence is {size(skill.overconfidence.value)}, where an honest ratio "
        "has 1."
    )
    if whole.log_ratio_uncorrected not in (None, log_ratio.value):
        sentences.append("The ratio above is corrected for that.")
    if of_mean and whole.area_mean_quotable and of_mean.separation.value > skill.separation.value:
        sentences.append("So here the pattern adds nothing to the area mean.")
    return " ".join(sentences)


def _by_site(summary: FieldSummary, sites: SiteAnswers) -> str:
    noun = summary.site_kind
    sentences = []
    period = sites.median_return_period
    ratio = sites.median_risk_ratio
    if period is not None and ratio is not None:
        where = f"{noun.capitalize()} by {noun}"
        if sites.sites_answered < summary.sites:
            where = f"At the {sites.sites_answered:,} of {summary.sites:,} {noun}s that have an answer"
        years = f"{'over 10,000' if period > 1e4 else rough(period)} {'year' if rough(period) == '1' else 'years'}"
        sentences.append(
            f"{where}, the median return period is {years}, and the median risk ratio "
            f"{rough(ratio) if 0.95 < ratio < ENDLESS else _turned(ratio)}."
        )
    sentences.append(
        f"The response is significant at {sites.sites_significant:,} of {counted(sites.sites_fitted, noun)}, with a "
        "false discovery rate of 10%."
    )
    return " ".join(sentences)


def _turned(ratio: float) -> str:
    return f"over {ENDLESS:,.0f}" if ratio > 1 else f"{rough(ratio)} ({likelier(ratio)})"


def scan_finding(summary: FieldScanSummary) -> str:
    """That of its index as a record, with what a field adds."""
    opening, *middle, _ = summary.sentence.split("\n\n")
    sentences = [f"The index is the {summary.index} of {counted(summary.sites, summary.site_kind)}."]
    pairs = [
        f"{own.separation.value:z.1f} against {of_mean.separation.value:z.1f} at {counted(own.length, summary.step)}"
        for own, of_mean in zip(summary.skill.values(), summary.skill_area_mean.values(), strict=True)
        if own and of_mean
    ]
    if pairs and summary.index != "area mean":
        sentences.append(f"Its held-out separation, against the area mean's, is {listed(pairs)}.")
    for reason in dict.fromkeys(summary.reasons.values()):
        lengths = [counted(int(length), summary.step) for length, own in summary.reasons.items() if own == reason]
        sentences.append(f"Its ratios for windows of {listed(lengths)} are withheld: {reason}.")
    limits = f"{worlds_sentence(summary, f' in {summary.period[1]}')} {_limits(summary, summary.members)}".lstrip()
    return "\n\n".join([f"{opening} {' '.join(sentences)}", *middle, f"{_breaks(summary)} {limits}".lstrip()])


def _breaks(summary: RecordFacts) -> str:
    """Those that were found belong to single stations, and those that were declared to the whole field."""
    if not summary.breaks or not summary.breaks[0].column:
        return breaks_sentence(summary)
    steps = listed([break_clause(each, summary.units[0]) for each in summary.breaks], 2)
    return f"Against their neighbours, stations step {steps}. Those steps were taken out first."


def _limits(summary: RecordFacts, members: int | None) -> str:
    covariates = listed([summary.called.covariate(name) for name in summary.covariates])
    source = f"The worlds are fitted to {summary.years} years of {summary.period[0]}–{summary.period[1]}"
    if members:
        source = f"The whole field's worlds are learned from {counted(members, 'model run')}"
    return (
        f"{source}. They rest on a statistical relation to {covariates}, which doesn't prove a "
        "cause, and the intervals leave out the choice of model."
    )
