"""A field's finding: the whole field's ratio, how far it can be trusted, the sites one by one, and the cautions."""

from dada_cli.estimates import Estimate
from dada_cli.observations.fields.sites import UNNAMED
from dada_cli.studies.field.results import FieldScanSummary, FieldSummary, SiteAnswers, WholeField
from dada_cli.studies.observed.summary import RecordFacts
from dada_cli.studies.observed.words import (
    break_clause,
    breaks_sentence,
    evidence_clause,
    opening_sentences,
    worlds_sentence,
)
from dada_cli.wording.dates import date_range
from dada_cli.wording.labels import amount, counted, listed
from dada_cli.wording.odds import ENDLESS, likelier, rough, rough_ratio, size


def finding(summary: FieldSummary, file: str, compared: str) -> str:
    """`compared` says what each site's value is set against."""
    opening = opening_sentences(summary)
    dates, name = date_range(summary.window.start, summary.window.end), summary.columns[0]
    what = summary.label or (file if name == UNNAMED else f"{name} in {file}")
    paragraphs = []
    if whole := summary.trajectory:
        subject = f"the pattern of {what} at {counted(whole.sites_in_index, summary.site_kind)} for {dates}"
        paragraphs.append(_whole_field(summary, whole, subject))
    if summary.conventional:
        by_site = _by_site(summary, summary.conventional, "" if whole else f" for {what} in {dates}")
        paragraphs.append(f"At each {summary.site_kind}, the event is compared with {compared}. {by_site}")
    paragraphs[0] = " ".join([*opening, paragraphs[0]])
    limits = f"{_limits(summary, whole.members if whole else None)} Ranges are {summary.level:.0%} intervals."
    return "\n\n".join([*paragraphs, " ".join(filter(None, [_breaks(summary), worlds_sentence(summary), limits]))])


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


def _by_site(summary: FieldSummary, sites: SiteAnswers, subject: str) -> str:
    noun, sentences = summary.site_kind, []
    extent = "the area" if noun == "cell" else "the stations"
    period, ratio, change = sites.median_return_period, sites.median_risk_ratio, sites.median_intensity_change
    if period is not None and ratio is not None and change is not None:
        where = f"{noun.capitalize()} by {noun}"
        if sites.sites_answered < summary.sites:
            where, extent = f"At the {sites.sites_answered:,} of {summary.sites:,} {noun}s that have an answer", "those"
        years = "1 year" if rough(period) == "1" else f"{'over 10,000' if period > 1e4 else rough(period)} years"
        sentences += [
            f"{where}{subject}, the median return period is {years}, and the median risk ratio "
            f"{rough(ratio) if 0.95 < ratio < ENDLESS else _turned(ratio)}.",
            f"An equally rare event is typically {amount(size(abs(change)), sites.units)} "
            f"{'lower' if change < 0 else 'higher'} in the factual world.",
            f"By its interval, the event is likelier there at {sites.share_likelier:.0%} of {extent}, and rarer at "
            f"{sites.share_rarer:.0%}.",
        ]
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
    steps = listed([break_clause(each, summary.units[0]) for each in summary.breaks], 3)
    return f"Against their neighbours, stations step {steps}. Those steps were taken out first."


def _limits(summary: RecordFacts, members: int | None) -> str:
    source = f"The worlds are fitted to {summary.years} years of {summary.period[0]}–{summary.period[1]}"
    if members:
        source = f"The whole field's worlds are learned from {counted(members, 'model run')}"
    return (
        f"{source}. They rest on a statistical relation to {listed(list(summary.covariates))}, which doesn't prove a "
        "cause, and the intervals leave out the choice of model."
    )
