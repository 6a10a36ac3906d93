"""The figure and the methods of an answer that is given the weather pattern."""

from dataclasses import replace
from typing import Any

import numpy as np

from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.reporting.sections.evidence import file_name
from dada_cli.studies.observed.given_results import AnomalyCourse, AnomalyParts
from dada_cli.studies.observed.given_words import cannot_tell_sentence, forcing_name, parts_units
from dada_cli.studies.observed.results import RecordEvidence
from dada_cli.studies.observed.summary import RecordFacts, RecordSummary
from dada_cli.wording.labels import capitalised, listed, with_units

_SHORTEST_COURSE = 3  # times
_MARKED = 45  # times, up to which each gets a marker


def parts_charts(result: RecordEvidence) -> list[Chart]:
    summary = result.summary
    parts = summary.trajectory.anomaly if summary.trajectory else None
    if not parts or not result.trajectory or not result.trajectory.anomaly:
        return []
    chart = Chart("anomaly", "Was it just the weather pattern?", remark=cannot_tell_sentence(summary))
    chart.add(parts_panel, summary, parts)
    if summary.window.length >= _SHORTEST_COURSE:
        chart.add(_course, summary, parts, result.trajectory.anomaly, list(result.trajectory.time_label))
    return [chart]


def given_methods(config: dict[str, Any], summary: RecordFacts | None) -> list[str]:
    """A sweep has no one summary."""
    if not (given := config["model"].get("given")):
        return []
    names = summary.given if summary else given.get("columns")
    series = f"{listed(names)} in {file_name(given)}" if names else f"the series in {file_name(given)}"
    sentences = [
        f"The trajectory answer is conditional on the weather pattern, as described by {series}, which all worlds "
        "shared.",
        "From each series we took out, by least squares, its seasonal cycle, its relation to the covariates, and a "
        "natural cubic spline in time with knots about 20 years apart.",
    ]
    if not summary or summary.step != "year":
        sentences.append(
            "What was left entered the model at the same step, at the step before, and as fading means of earlier "
            "steps, with effects that could follow the season."
        )
    if summary and (fit := summary.given_fit):
        sentences.append(
            f"Over {fit.period[0]}–{fit.period[1]}, the pattern explained {fit.explained:.0%} of the variance of the "
            "record's anomalies."
        )
    if isinstance(summary, RecordSummary) and summary.trajectory and summary.trajectory.anomaly:
        sentences += [
            "The log ratio's interval also allows for chance trends in the pattern.",
            "The anomaly was split by the model's means: the counterfactual world's under the patterns of other years, "
            "then under the window's own, and then the factual world's under that.",
            "The pattern's part was scaled by how the means of like windows followed it in the fitted years. The "
            "parts' intervals are from a jackknife of runs of years, in eight groups, and allow for that scaling.",
        ]
    return [*sentences, "The unconditional ratio is from a fit of its own, without the pattern."]


def parts_panel(summary: RecordSummary, parts: AnomalyParts) -> Panel:
    forcing = "warming" if forcing_name(summary) == "the warming" else "forcing"
    bars = {
        "pattern": (parts.pattern.value, look.COUNTERFACTUAL),
        forcing: (parts.warming.value, look.FACTUAL),
        "left": (parts.left, look.PALE),
        "in all": (parts.total, look.GREY),
    }
    series = [
        Series(name, place, value, style, "bars", legend="")
        for place, (name, (value, style)) in enumerate(bars.items())
    ]
    for place, part in enumerate((parts.pattern, parts.warming)):
        if part.interval:
            name = f"{part.interval.level:.0%} interval"
            mark = replace(look.INK, marker="_")
            series.append(Series(name, place, part.value, mark, "points", part.low, part.high, legend=""))
    return Panel(
        "The parts of the anomaly",
        f"The window's mean, less what is usual for its dates in {summary.called.world('counterfactual')}. The first "
        "three bars add up to the last. Lines are intervals.",
        Axis("", names=list(bars), ticks=dict(enumerate(bars))),
        Axis(with_units("Anomaly", parts_units(summary, parts))),
        series,
        [Rule("", look.REFERENCE, y=0.0)],
    )


def _course(summary: RecordSummary, parts: AnomalyParts, course: AnomalyCourse, labels: list[str]) -> Panel:
    places = np.arange(len(labels))
    series = [
        Series("usual", places, course.anomaly_baseline, replace(look.GREY, dash=":", width=1.3)),
        Series("with the pattern", places, course.expected_counterfactual, look.COUNTERFACTUAL),
        Series(f"and with {forcing_name(summary)}", places, course.expected_factual, look.FACTUAL),
        Series("observed", places, course.anomaly_observed, look.INK, "curve" if len(labels) <= _MARKED else "line"),
    ]
    return Panel(
        "Through the window",
        f"What is usual in {summary.called.world('counterfactual')}, what the model expects there under the window's "
        f"pattern, and what it expects under that pattern in {summary.called.world('factual')}.",
        Axis("Date", names=labels),
        Axis(with_units(capitalised(summary.name_of(parts.variable).removeprefix("the ")), parts.units)),
        series,
    )
