"""The figure that a record's page leads with: the event among the years, and how its odds differ between the worlds."""

from dataclasses import replace

import numpy as np

from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Label, Panel, Rule, Series
from dada_cli.reporting.sections.lead import odds_panel, ratio_panel
from dada_cli.reporting.sections.observed.charts import band_panel, break_rules, index_axis, season_panel
from dada_cli.reporting.sections.observed.given import parts_panel
from dada_cli.studies.observed.results import RecordEvidence, WholeRecord
from dada_cli.studies.observed.scan_results import ScanResult
from dada_cli.studies.observed.summary import RecordSummary
from dada_cli.wording.labels import amount, capitalised, counted, typeset, with_units
from dada_cli.wording.phrases import figure

_EVENT = look.Look("#a50f15")
_YEARS = look.Look("#8c8c8c")
_TYPICAL = replace(look.FACTUAL, width=1.8)


def record_lead(result: RecordEvidence) -> Chart:
    summary = result.summary
    odds = summary.conventional
    chart = Chart("headline", "The event, then and now")
    if result.whole_record:
        chart.add(years_panel, summary, result.whole_record)
    if odds and odds.p1 and odds.p0 and odds.risk_ratio:
        chances = {"factual": odds.p1, "counterfactual": odds.p0}
        for name, world in (summary.worlds or {}).items():
            if world.conventional and world.conventional.p0:
                chances[name] = world.conventional.p0
        chart.add(odds_panel, chances, summary.called)
    elif summary.trajectory and summary.trajectory.anomaly:
        chart.add(parts_panel, summary, summary.trajectory.anomaly)
    elif result.trajectory and summary.log_ratio:
        chart.add(season_panel, summary, result.trajectory.bands, 0, look.world_looks(list(result.world)))
    return chart


def years_panel(summary: RecordSummary, record: WholeRecord) -> Panel:
    """The event stands at its own value, which may fall short of its year's extreme."""
    years = record.record_year
    values = record.record_index
    is_own = record.record_event > 0
    year = years[is_own][0] if is_own.any() else years[-1]
    rules = break_rules(summary)
    if odds := summary.conventional:
        axis = index_axis(summary, odds)
        units = odds.units
        observed = odds.observed_index
        each = summary.called.compared or f"the {'highest' if odds.tail == 'upper' else 'lowest'} values of each year"
        rules.append(Rule("", replace(look.REFERENCE, colour=_EVENT.colour), y=odds.threshold))
        reading = f"The dots are {each}. The dotted line is the level of the event."
    else:
        units = summary.units[0]
        axis = Axis(with_units(summary.column_name(0), units))
        observed = float(values[is_own][0]) if is_own.any() else None
        each = "the same dates in each year"
        reading = "Each dot is a year's mean over the event's dates."
    series = [
        Series("each year", years, values, _YEARS, "dots"),
        Series("a typical year, by the fit", years, record.record_trend, _TYPICAL),
    ]
    labels = []
    if observed is not None and np.isfinite(observed):
        text = f"{year}: {amount(typeset(figure(observed, 4)), units)}"
        others = values[~is_own]
        if observed > np.nanmax(others) or observed < np.nanmin(others):
            series.append(Series("the event", year, observed, _EVENT, "star"))
            labels.append(Label(text, float(year), observed, _EVENT.colour))
        else:  # a label would hide other years
            series.append(Series("the event", year, observed, _EVENT, "star", legend=f"the event, {text}"))
    return Panel(capitalised(each), reading, Axis("Year", whole=True), axis, series, rules, labels=labels)


def scan_lead(result: ScanResult) -> Chart:
    summary = result.summary
    looks = look.world_looks(list(result.world))
    chart = Chart("scan_headline", f"The latest {summary.step}s")
    chart.add(band_panel, "What was observed lately", "up to its end", summary, result.bands, 0, looks)
    count = min(len(result.bands.around), len(result.time))
    rows = list(dict.fromkeys([0, len(result.length) - 1]))
    series = []
    for row, style in zip(rows, look.shades(look.DADA, len(rows)), strict=True):
        name = f"over {counted(int(result.length[row]), summary.step)}"
        series.append(Series(name, np.arange(count), result.log_ratio[row, -count:], style))
    reading = (
        f"How many times as likely the values up to each date are in {summary.called.world('factual')} as in "
        f"{summary.called.world('counterfactual')}."
    )
    dates = Axis("Date", names=list(result.time_label[-count:]))
    chart.add(ratio_panel, "How much likelier it was", reading, dates, series)
    return chart
