"""The figure that a record's page leads with: the event among the years, and how its odds differ between the worlds."""

import re
from dataclasses import replace

import numpy as np

from dada_cli.estimates import Estimate
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Label, Panel, Rule, Series
from dada_cli.reporting.sections.lead import Row, odds_panel, ranges_remark, ratio_panel, rows_panel
from dada_cli.reporting.sections.observed.charts import band_panel, break_rules, has_sound_fit, index_axis, season_panel
from dada_cli.studies.observed.given_results import AnomalyParts
from dada_cli.studies.observed.given_words import forcing_name, parts_decimals, parts_units
from dada_cli.studies.observed.results import RecordEvidence, WholeRecord
from dada_cli.studies.observed.scan_results import ScanResult, ScanSummary, side_word
from dada_cli.studies.observed.summary import RecordSummary
from dada_cli.wording.labels import amount, capitalised, counted, measured, typeset, with_units
from dada_cli.wording.odds import ENDLESS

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
        chart.add(odds_panel, chances, odds.risk_ratio, summary.called)
    elif summary.trajectory and summary.trajectory.anomaly:
        chart.add(_parts_panel, summary, summary.trajectory.anomaly)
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
        reading = f"The dots show {each}. The red line is the level of the event."
    else:
        units = summary.units[0]
        axis = Axis(with_units(summary.column_name(0), units))
        observed = float(values[is_own][0]) if is_own.any() else None
        each = "the same dates in each year"
        reading = "Each dot is a year's mean over the event's dates."
    series = [Series("each year", years, values, _YEARS, "dots")]
    if has_sound_fit(summary):
        series.append(Series("a typical year, by the fit", years, record.record_trend, _TYPICAL))
    labels = []
    if observed is not None and np.isfinite(observed):
        own_years = dict.fromkeys(date.split("-")[0] for date in (summary.window.start, summary.window.end))
        text = f"{'–'.join(own_years)}: {re.sub('^-', '−', measured(observed, units))}"
        others = values[~is_own]
        if observed > np.nanmax(others) or observed < np.nanmin(others):
            series.append(Series("the event", year, observed, _EVENT, "star"))
            labels.append(Label(text, float(year), observed, _EVENT.colour))
        else:  # a label would hide other years
            series.append(Series("the event", year, observed, _EVENT, "star", legend=f"the event, {text}"))
    return Panel(capitalised(each), reading, Axis("Year", whole=True), axis, series, rules, labels=labels)


def _parts_panel(summary: RecordSummary, parts: AnomalyParts) -> Panel:
    decimals = parts_decimals(parts)
    units = parts_units(summary, parts)

    def signed(value: float) -> str:
        return amount(typeset(f"{value:+,.{decimals}f}"), units)

    rows = [
        Row("the weather pattern", parts.pattern, signed(parts.pattern.value), look.COUNTERFACTUAL),
        Row(forcing_name(summary), parts.warming, signed(parts.warming.value), look.FACTUAL),
        Row("the rest", Estimate(parts.left), signed(parts.left), look.PALE),
    ]
    reading = (
        f"The bars add up to {signed(parts.total)}: how far the event was from what is usual for its dates in "
        f"{summary.called.world('counterfactual')}. {ranges_remark(rows)}"
    )
    axis = Axis(with_units("Difference from the usual", units))
    return rows_panel("What made it differ from the usual", reading, axis, rows, neutral=0.0)


def scan_lead(result: ScanResult) -> Chart:
    summary = result.summary
    looks = look.world_looks(list(result.world))
    chart = Chart("scan_headline", f"The latest {summary.step}s")
    chart.add(band_panel, "What was observed lately", "up to its end", summary, result.bands, 0, looks)
    if summary.rarest_latest:
        chart.add(_latest_rarity, summary)
        return chart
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


def _latest_rarity(summary: ScanSummary) -> Panel:
    names = []
    rows: dict[bool, list[list[float]]] = {}  # by whether they are counted
    for place, (length, window) in enumerate(summary.latest.items()):
        name = counted(int(length), summary.step)
        if not (rarity := window.rarity) or not (period := rarity.return_period):
            names.append(f"{name}: no answer")
            continue
        names.append(f"{name} this {side_word(summary, rarity)}")
        rows.setdefault(bool(window.counted), []).append([place, period.value, period.low, period.high])
    series = []
    for is_counted, own in sorted(rows.items()):
        places, value, lowest, highest = np.array(own).T
        name, style = ("counted", _YEARS) if is_counted else ("fitted", _TYPICAL)
        legend = name if True in rows else ""
        series.append(Series(name, value, places, style, "range", lowest, highest, across=True, legend=legend))
    reading = (
        "Each row is a spell that ends with the record. Its dot is the best estimate of how often such a spell comes "
        "in its season, and its line the range. The further right, the rarer."
    )
    if True in rows:
        reading += " A grey row has no fit, and comes from counting the years that had such a spell."
    furthest = max(period.high for period in summary.latest_periods.values())
    axis = Axis("Once in so many years", log=True, limits=(0.8, 1.3 * float(np.clip(furthest, 10, ENDLESS))))
    return Panel("How rare the latest spells are", reading, axis, Axis("", names=names), series)
