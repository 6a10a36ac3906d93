"""The evidence of daily rain, split into how often it rained and how hard."""

import numpy as np

from dada_cli.estimates import Estimate
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.reporting.sections.evidence_charts import LOG_RATIO, NO_DIFFERENCE
from dada_cli.studies.observed.rain_results import RainArrays, RainEvidence
from dada_cli.studies.observed.results import RecordEvidence
from dada_cli.studies.observed.summary import RecordSummary
from dada_cli.wording.labels import with_units

_OFTEN = look.Look("#2a9d8f", "--", "s")
_HARD = look.Look("#cc6677", "-.", "^")
_SHORTEST_COURSE = 5  # days


def rain_chart(result: RecordEvidence) -> Chart:
    """It has no panels for any other record."""
    chart = Chart("rain", "How often it was wet, and how hard it fell")
    summary = result.summary
    answer = summary.trajectory
    if not (answer and answer.rain and answer.log_ratio and result.trajectory and result.trajectory.rain):
        return chart
    arrays = result.trajectory.rain
    chart.add(_parts, answer.rain, answer.log_ratio)
    if not arrays.day_log_ratio.any():  # the worlds are alike, or the correction has left nothing of the ratio
        return chart
    if summary.window.length >= _SHORTEST_COURSE:
        chart.add(_course, arrays, list(result.trajectory.time_label))
    wettest = float(np.nanmax(result.trajectory.by_observation.observations))
    chart.add(_single_day, summary, arrays, wettest)
    return chart


def _parts(rain: RainEvidence, whole: Estimate) -> Panel:
    parts = {
        "how often": (rain.occurrence.log_ratio, _OFTEN),
        "how hard": (rain.amount.log_ratio, _HARD),
        "both": (whole, look.DADA),
    }
    series = [
        Series(name, place, part.value, style, "points", part.low, part.high, legend="")
        for place, (name, (part, style)) in enumerate(parts.items())
    ]
    return Panel(
        "The two parts of the evidence",
        "The log ratio from which days were wet, that from the wet days' amounts, and their sum, each with its "
        "interval. Above 0, the observations favour the factual world.",
        Axis("Part", names=list(parts), limits=(-0.5, 2.5)),
        Axis(LOG_RATIO),
        series,
        [NO_DIFFERENCE],
    )


def _course(arrays: RainArrays, labels: list[str]) -> Panel:
    days = np.arange(len(labels))
    often = arrays.occurrence_log_ratio.cumsum()
    hard = arrays.amount_log_ratio.cumsum()
    return Panel(
        "How each builds up",
        "The same, summed from the window's first day. Every day adds to the first part, and only wet days to the "
        "second.",
        Axis("Date", names=labels),
        Axis(LOG_RATIO),
        [
            Series("both", days, often + hard, look.DADA),
            Series("how often", days, often, _OFTEN),
            Series("how hard", days, hard, _HARD),
        ],
        [NO_DIFFERENCE],
    )


def _single_day(summary: RecordSummary, arrays: RainArrays, wettest: float) -> Panel:
    amounts = arrays.day_amount
    log_ratios = arrays.day_log_ratio
    return Panel(
        "What one day can say",
        "The log ratio of a single day at that time of year, by its amount, up to the wettest in the record.",
        Axis(with_units(summary.column_name(0).removeprefix("the "), summary.units[0])),
        Axis(LOG_RATIO),
        [
            Series("a wet day", amounts[1:], log_ratios[1:], look.DADA),
            Series("a dry day", amounts[0], log_ratios[0], _OFTEN, "points"),
        ],
        [NO_DIFFERENCE, Rule("the window's wettest day", look.THRESHOLD, x=wettest)],
    )
