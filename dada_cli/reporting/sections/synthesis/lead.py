"""What a study's page shows and tells a newcomer: what observations and models say, apart and together."""

import math
from dataclasses import replace

from dada_cli.estimates import Estimate
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel
from dada_cli.reporting.drawing.look import Look
from dada_cli.reporting.sections.lead import Row, rows_panel
from dada_cli.reporting.sections.meaning import Explanation, of_the_event, of_the_ranges, of_the_values
from dada_cli.studies.synthesis.summary import CHANGE, COUNTERFACTUAL, POSTERIOR, RATIO, StudySummary
from dada_cli.wording.headline import intensity_number, likelihood_number
from dada_cli.wording.labels import with_units
from dada_cli.wording.odds import ENDLESS, likelier

_GROUPS = {
    "observed": ("the observations alone", Look("#2171b5")),
    "models": ("the climate models alone", Look("#d7301f")),
    "combined": ("both together", Look("#6a3d9a")),
}


def study_lead(summary: StudySummary) -> Chart:
    remark = f"Each line is a {100 * summary.level:.10g}% range, and an arrowhead one that runs off the scale."
    if summary.leading_row == POSTERIOR and summary.prior and summary.prior.shape:
        remark += " The models also tell how far extremes can reach, so the joint odds needn't lie between the two."
    chart = Chart("headline", "What observations and models say", remark=remark)
    chart.add(_likelihood, summary)
    chart.add(_intensity, summary)
    return chart


def study_meaning(summary: StudySummary) -> list[Explanation]:
    explanations = [of_the_event(summary.called, "the extremes in each dataset")]
    if summary.leading_row in (POSTERIOR, "combined"):
        how = "The models say what change to expect, and the observations then correct that."
        if summary.leading_row == "combined":
            how = "The two are averaged, and the more precise counts for more."
        text = (
            "Observations are real, but short and noisy. Climate models give many more years and tell cause from "
            f"coincidence, but may be wrong for this place. {how}"
        )
        explanations.append(Explanation("Observations and models", text))
    if any(each.used and each.log_ratio for each in summary.datasets.values()):
        explanations.append(of_the_values(summary.called, has_event=True))
    return [*explanations, of_the_ranges(summary.called, summary.level, "observations alone")]


def _estimates(summary: StudySummary, quantity: str) -> dict[str, Estimate]:
    """By group. They are the posterior and its two parts if that leads, and else the rules' rows."""
    if summary.prior and summary.leading_row == POSTERIOR:
        alone = summary.prior.alone[COUNTERFACTUAL][quantity]
        together = summary.row(COUNTERFACTUAL, quantity, POSTERIOR)
        rows = {"observed": alone.observed, "models": alone.models, "combined": together}
        return {group: row for group, row in rows.items() if row}
    estimates = {}
    for group in _GROUPS:
        if row := summary.quoted(COUNTERFACTUAL, quantity, group):
            estimates[group] = row
    return estimates


def _group(summary: StudySummary, group: str) -> tuple[str, Look]:
    """A prior is wider than what the models themselves find, and is named so."""
    name, style = _GROUPS[group]
    if group == "models" and summary.leading_row == POSTERIOR:
        return "the models, allowing for shared errors", style
    return name, style


def _likelihood(summary: StudySummary) -> Panel | None:
    rows = []
    for group, ratio in _estimates(summary, RATIO).items():
        name, style = _group(summary, group)
        words = likelihood_number(ratio, "").value
        if words.endswith("times"):
            words += " less likely" if ratio.high < 1 else " as likely"
        elif ratio.includes(1) and 1 / ENDLESS < ratio.value < ENDLESS:
            words = f"unclear (estimate {likelier(ratio.value)})"
        rows.append(Row(name, ratio, words, style))
    ends = [end for row in rows for end in (row.estimate.low, row.estimate.value, row.estimate.high)]
    shown = [min(max(end, 1 / ENDLESS), ENDLESS) for end in [0.7, 3.0, *ends] if 0 < end < math.inf]
    called = summary.called
    worlds = f"in {called.world('factual')} as in {called.world(COUNTERFACTUAL)}"
    reading = f"How many times as likely such an event is {worlds}."
    axis = Axis("Times as likely (1 is no change)", log=True, limits=(min(shown) / 1.5, max(shown) * 1.5))
    return rows_panel("How the odds have changed", reading, axis, rows, neutral=1.0)


def _intensity(summary: StudySummary) -> Panel | None:
    rows = []
    for group, change in _estimates(summary, CHANGE).items():
        name, style = _group(summary, group)
        words = intensity_number(change, summary.change_units, "").value
        if change.includes(0) and change.value:
            words = f"unclear (estimate {intensity_number(Estimate(change.value), summary.change_units, '').value})"
        rows.append(Row(name, change, words, replace(style, colour=f"{style.colour}b0")))
    axis = Axis(with_units("Change in an equally rare event", summary.change_units))
    reading = "How an event that is as rare in each of those climates differs between them."
    return rows_panel("How the intensity has changed", reading, axis, rows, neutral=0.0)
