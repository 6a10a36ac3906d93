"""The sweep of a record: how both answers move with each choice."""

import numpy as np

from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.sections.lead import ratio_axis
from dada_cli.reporting.sections.observed.choices import add_conventional, choices_panel, empty_chart, frame
from dada_cli.studies.record.sweep import ChoiceRow


def choices_chart(rows: list[ChoiceRow]) -> Chart:
    chart = empty_chart(rows)
    source = "The risk ratio, from the posterior." if rows[0].has_posterior else "The risk ratio."
    add_conventional(chart, rows, source)
    ratios = [row.log_ratio for row in rows]
    ends = np.array([end for each in ratios if each for end in (each.low, each.value, each.high)])
    reading = "The second answer, for the very values that were observed."
    axes = frame("These exact values", reading, ratio_axis("Times as likely with the forcing", ends), 0)
    chart.add(choices_panel, rows, "log_ratio", ratios, look.DADA, axes)
    return chart
