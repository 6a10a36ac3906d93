"""A field's maps, its regional answer, and its ratio on held-out years."""

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.reporting.drawing.maps import Classes, Map
from dada_cli.studies.field.results import FieldEvidence
from dada_cli.studies.field.summary import MAPS
from dada_cli.wording.dates import date_range
from dada_cli.wording.labels import ESTIMATORS, with_units

_MOST_SITES = 64


def evidence_maps(result: FieldEvidence) -> Chart:
    summary, maps, whole = result.summary, result.evidence, result.summary.trajectory
    chart = Chart("evidence_maps", summary.title or "Where the evidence lies", remark=_remark(result))
    if not maps or not whole:
        return chart
    units, noun = summary.units[0], summary.site_kind
    climate = "the baseline years" if whole.members else "the fitted years"
    panels = [
        (
            f"What was observed, {date_range(summary.window.start, summary.window.end)}",
            f"The window's mean, less that of {climate}.",
            with_units("Anomaly", units),
            maps.anomaly,
        ),
        (
            "The response",
            f"The factual world less the counterfactual{', in the model runs' if whole.members else ''}.",
            with_units("Difference", units),
            maps.response,
        ),
    ]
    if whole.log_ratio:
        panels += [
            (
                "The fingerprint",
                f"Each {noun}'s weight in the index. A negative one cancels weather that the others share.",
                "Relative weight",
                maps.fingerprint,
            ),
            (
                "Where the evidence lies",
                f"The parts add up to the log ratio, {whole.log_ratio.value:.2f}. Orange favours the factual world. "
                f"A part is no attribution of that {noun}'s own weather.",
                f"Part of the log ratio, a {noun}",
                maps.contribution,
            ),
        ]
    for title, reading, name, values in panels:
        chart.append(_panel(result, title, reading, name, values, Classes.around_zero(values)))
    return chart


def conventional_maps(result: FieldEvidence) -> Chart:
    summary, maps = result.summary, result.conventional
    chart = Chart("conventional_maps", f"The conventional answer, by {summary.site_kind}", remark=_remark(result))
    if not maps or not summary.conventional:
        return chart
    ratios, change, name = (
        Classes.of_ratios(),
        maps.intensity_change[0],
        with_units("Change", summary.conventional.units),
    )
    if maps.intensity_change_percent is not None:
        change, name = maps.intensity_change_percent[0], "Change (%)"
    factual = summary.called.world("factual")
    least = np.clip(1.0, maps.risk_ratio[1], maps.risk_ratio[2])
    dots = (
        f"How an equally rare event differs in {factual} from one in {summary.called.world('counterfactual')}. "
        f"Where a {summary.site_kind} has no dot, that could be chance (at a false discovery rate of 10%)."
    )
    how = f"{ESTIMATORS[summary.conventional.estimator].capitalize()}."
    impossible = None
    if maps.impossible_counterfactual is not None and (maps.impossible_counterfactual >= 0.5).any():
        impossible = (maps.impossible_counterfactual >= 0.5).astype(float)
        how += " Dots mark where the event is most likely impossible in the counterfactual world."
    nearest = f"The value nearest to 1 in each {summary.level:.0%} interval."
    rarity = f"Once in how many years each {summary.site_kind} sees what it saw, in {factual}. Darker is rarer."
    periods = maps.return_period[0]
    if maps.includes_event is not None:
        periods = np.where(maps.includes_event == 1, np.inf, periods)
        rarity += f" Dots mark values beyond the fit of the other years. {MAPS} has their odds with this year included."
    panels = [
        _panel(
            result,
            "How rare",
            rarity,
            "Return period (years)",
            periods,
            Classes.of_periods(),
            maps.includes_event,
        ),
        _panel(
            result,
            "The change in an equally rare event",
            dots,
            name,
            change,
            Classes.around_zero(change),
            maps.significant,
        ),
        _panel(result, "How much likelier", how, "Risk ratio", maps.risk_ratio[0], ratios, impossible),
        _panel(result, "How much likelier, at least", nearest, "Risk ratio", least, ratios),
    ]
    for panel in panels:
        chart.append(panel)
    return chart


def regional(result: FieldEvidence) -> Chart:
    chart = Chart("regional", f"All the {result.summary.site_kind}s together")
    chart.add(_return_levels, result)
    chart.add(_responses, result)
    return chart


def _return_levels(result: FieldEvidence) -> Panel | None:
    summary = result.summary
    answer = summary.regional
    levels = result.regional
    if not answer or not answer.return_period or not levels:
        return None
    noun = summary.site_kind
    series = [Series(f"all {noun}s' years", levels.pooled_period, levels.pooled_level, look.FACTUAL, "dots")]
    for number, (world, style) in enumerate(look.WORLDS.items()):
        level, low, high = levels.regional_level[:, number]
        series.append(Series(summary.called.world(world), levels.regional_period, level, style, "line", low, high))
    return Panel(
        f"Return levels at the {'peak' if summary.peak else f'typical {noun}'}",
        f"The regional fit at {answer.site}, with {summary.level:.0%} bands. Points are the years of all "
        f"{answer.sites:,} {noun}s, carried to that place and to the factual world. Many come from the same storms, so "
        "they say less than their number suggests.",
        Axis("Return period at that place (years)", log=True),
        Axis(with_units("Yearly extreme", answer.units)),
        series,
        [Rule("the event", look.REFERENCE, y=answer.threshold)],
    )


def _responses(result: FieldEvidence) -> Panel | None:
    """Each site's own change, in order, beside the one that they share."""
    summary = result.summary
    answer = summary.regional
    maps = result.conventional
    if not answer or not maps:
        return None
    own = maps.intensity_change
    shared = answer.intensity_change
    label = with_units("Change in intensity", answer.units)
    if maps.intensity_change_percent is not None:
        own = maps.intensity_change_percent
        shared = answer.intensity_change_percent
        label = "Change in intensity (%)"
    noun = summary.site_kind
    count = int((~np.isnan(own[0])).sum())
    ranks = np.unique(np.linspace(0, count - 1, _MOST_SITES).round().astype(int))
    change, low, high = own[:, np.argsort(own[0])[ranks]]
    series = [Series(f"each {noun} alone", ranks + 1, change, look.CONVENTIONAL, "points", low, high)]
    reading = f"Each {noun}'s own change, in order, with its {summary.level:.0%} interval"
    reading += f"; {len(ranks)} of the {count:,} are drawn." if len(ranks) < count else "."
    if shared:
        ends = [0.5, count + 0.5]
        series.append(Series("all together", ends, shared.value, look.FACTUAL, "line", shared.low, shared.high))
        reading += f" If they share one response, about {summary.level:.0%} of the intervals hold it."
    else:
        reading += " The change for the region is withheld."
    axes = Axis(f"{noun.capitalize()}s, in order", whole=True), Axis(label)
    return Panel("Do they share one response?", reading, *axes, series, [Rule("", look.REFERENCE, y=0.0)])


def held_out(result: FieldEvidence) -> Chart:
    chart, years = Chart("held_out", "The ratio on held-out years"), result.held_out
    if not years:
        return chart
    series = [
        Series(name, years.held_out_year, values, look.CONVENTIONAL if name == "area mean" else look.DADA)
        for name, values in zip(years.held_out_index, years.held_out_log_ratio, strict=True)
    ]
    reading = (
        "Each year's mean log ratio between two fixed worlds, from fits that never saw that year. It passes 0 "
        "where the climate is midway between them."
    )
    axes = Axis("Year", whole=True), Axis("Log ratio")
    chart.append(Panel("Year by year", reading, *axes, series, [Rule("", look.REFERENCE, y=0.0)]))
    return chart


def _remark(result: FieldEvidence) -> str:
    peak = result.summary.peak
    ring = f"The ring marks the peak, at {peak.title}. " if peak else ""
    return f"{ring}A dark grey {result.summary.site_kind} has data, but not this quantity. {MAPS} has the numbers."


def _panel(
    result: FieldEvidence,
    title: str,
    reading: str,
    name: str,
    values: Floats,
    classes: Classes,
    dotted: Floats | None = None,
) -> Panel | None:
    if np.isnan(values).all():
        return None
    places, shape = result.places, tuple(result.places.layout_shape)
    lat, lon, values, has_data = (each.reshape(shape) for each in (places.lat, places.lon, values, places.has_data))
    dots = None if dotted is None else dotted.reshape(shape) == 1
    peak = result.summary.peak
    marked = ("peak", peak.lat, peak.lon) if peak else None
    drawn = Map(name, lat, lon, values, classes, np.isnan(values) & (has_data == 1), dots, marked)
    return Panel(title, reading, Axis("Longitude"), Axis("Latitude"), map=drawn)
