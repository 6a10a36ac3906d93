"""The sweep of a record: how both answers move with each choice."""

from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart
from dada_cli.reporting.sections.evidence_charts import LOG_RATIO
from dada_cli.reporting.sections.observed.choices import add_conventional, choices_panel, empty_chart, frame
from dada_cli.studies.record.sweep import ChoiceRow


def choices_chart(rows: list[ChoiceRow]) -> Chart:
    chart = empty_chart(rows)
    axes = frame("The log ratio", "DADA's answer: above 0 favours the factual world.", Axis(LOG_RATIO), 0)
    chart.add(choices_panel, rows, "log_ratio", [row.log_ratio for row in rows], look.DADA, axes)
    source = "The conventional answer, from the posterior." if rows[0].has_posterior else "The conventional answer."
    add_conventional(chart, rows, source)
    return chart
