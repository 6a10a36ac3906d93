"""A scan: the record's evidence over time, its latest days, and the ratio's skill on held-out years."""

from dataclasses import replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.reporting.sections.evidence_charts import LOG_RATIO, NO_DIFFERENCE
from dada_cli.reporting.sections.observed.charts import band_panel, break_rules, columns_remark, drawn_columns
from dada_cli.studies.observed.scan_results import ScanResult
from dada_cli.studies.observed.scan_words import selection_sentence
from dada_cli.timeline import STEPS_A_YEAR
from dada_cli.wording.labels import counted, with_units
from dada_cli.wording.tables import Number

_YEAR = Axis("Year", whole=True)
_FEWEST_IN_A_BIN = 30
_DIAGONAL = (0, 1), (0, 1)


def history(result: ScanResult) -> Chart:
    remark = (
        "Above 0, a window favours the factual world. A counterfactual that is a shift moves with each window's own "
        f"climate, so then the evidence has no trend. {selection_sentence(result.summary)}"
    )
    chart = Chart("scan", result.summary.title or "The record and its evidence", remark=remark)
    chart.add(_record, result)
    for number, log_ratios in enumerate(result.log_ratio):
        if not np.isnan(log_ratios).all():
            chart.add(_over_time, result, number)
    return chart


def latest(result: ScanResult) -> Chart:
    summary, looks = result.summary, look.world_looks(list(result.world))
    chart = Chart("scan_latest", f"The latest {summary.step}s", remark=columns_remark(summary))
    for column in drawn_columns(summary):
        chart.add(band_panel, "Against each world", "up to the last window", summary, result.bands, column, looks)
    if result.has_answer:
        chart.add(_latest_ratios, result)
    return chart


def skill(result: ScanResult) -> Chart:
    chart = Chart("scan_skill", "The ratio on held-out years")
    for make in (_gini, _overconfidence, _roc, _reliability):
        chart.add(make, result)
    return chart


def _length_looks(result: ScanResult) -> dict[str, look.Look]:
    names = [counted(int(length), result.summary.step) for length in result.length]
    return dict(zip(names, look.shades(look.DADA, len(names)), strict=True))


def _record(result: ScanResult) -> Panel:
    summary, values = result.summary, result.observations[:, 0]
    years, rows = np.unique(np.floor(result.time), return_inverse=True)
    counts = np.bincount(rows, ~np.isnan(values))
    means = np.where(
        counts >= 0.9 * np.median(counts[counts > 0]), np.bincount(rows, np.nan_to_num(values)) / counts, np.nan
    )
    what = "Each year's value" if summary.step == "year" else "The mean of each year that is nearly complete"
    series = Series("observed", years + 0.5, means, look.INK, legend="")
    axis = Axis(with_units(summary.column_name(0), summary.units[0]))
    return Panel("The record", f"{what}.", _YEAR, axis, [series], break_rules(summary))


def _over_time(result: ScanResult, number: int) -> Panel:
    summary, length, logs = result.summary, int(result.length[number]), result.log_ratio[number]
    top = [window for window in summary.top[str(length)] if window.log_ratio is not None]
    rows = np.flatnonzero(np.isin(result.time_label, [window.end for window in top]))
    series = [Series("every window", result.time, logs, replace(look.GREY, width=0.4))]
    reading = f"The log ratio of the {length}-{summary.step} window that ends at each time."
    if length < STEPS_A_YEAR[summary.step]:
        years, of_time = np.unique(np.floor(result.time), return_inverse=True)
        means = np.bincount(of_time, np.nan_to_num(logs)) / np.bincount(of_time, ~np.isnan(logs))
        series.append(Series("each year's mean", years + 0.5, means, replace(look.DADA, width=1.2)))
    series.append(Series(f"the {len(top)} strongest", result.time[rows], logs[rows], look.FACTUAL, "points"))
    title = f"Windows of {counted(length, summary.step)}"
    return Panel(title, reading, _YEAR, Axis(LOG_RATIO), series, [NO_DIFFERENCE])


def _latest_ratios(result: ScanResult) -> Panel:
    count = min(len(result.bands.around), len(result.time))
    series = [
        Series(name, np.arange(count), logs[-count:], style)
        for (name, style), logs in zip(_length_looks(result).items(), result.log_ratio, strict=True)
    ]
    axis = Axis("Date", names=list(result.time_label[-count:]))
    reading = "The log ratio of the window of each length that ends at each of those times."
    return Panel("Their evidence", reading, axis, Axis(LOG_RATIO), series, [NO_DIFFERENCE])


def _length_axis(result: ScanResult) -> Axis:
    return Axis(f"Window ({result.summary.step}s)", names=[str(length) for length in result.length])


def _gini(result: ScanResult) -> Panel:
    rows = [Number(each.gini if each else None).numbers() for each in result.summary.skill.values()]
    value, low, high = np.array(rows, dtype=float).T
    places = np.arange(len(rows))
    return Panel(
        "Skill against length",
        "How well the ratio tells the worlds apart, from 0 for not at all to 1 for always: the two worlds of the "
        "config, with an interval, and the real years of the covariate's highest and lowest thirds.",
        _length_axis(result),
        Axis("Gini index"),
        [
            Series("the two worlds", places, value, look.DADA, "points", low, high, offset=-0.08),
            Series(
                "real thirds", places, result.curves.thirds_gini, replace(look.GREY, marker="s"), "points", offset=0.08
            ),
        ],
        [NO_DIFFERENCE],
    )


def _overconfidence(result: ScanResult) -> Panel:
    rows = [Number(each.overconfidence if each else None).numbers() for each in result.summary.skill.values()]
    value, low, high = np.array(rows, dtype=float).T
    return Panel(
        "Overconfidence",
        "The uncorrected log ratio over what held-out years bear out, with its interval. An honest ratio has 1.",
        _length_axis(result),
        Axis("Overconfidence", log=True),
        [Series("overconfidence", np.arange(len(rows)), value, look.DADA, "points", low, high, legend="")],
        [Rule("honest", look.REFERENCE, y=1)],
    )


def _roc(result: ScanResult) -> Panel:
    curves = result.curves
    series = [
        Series(name, curves.roc_false, true, style)
        for (name, style), true in zip(_length_looks(result).items(), curves.roc_true, strict=True)
    ]
    return Panel(
        "ROC curves",
        "No real year is counterfactual, so the covariate's highest and lowest thirds of years stand for two worlds, "
        "set at those thirds' means. The further a curve is above the diagonal, the better the ratio sorts them.",
        Axis("Share of the other third passed", limits=(-0.02, 1.02)),
        Axis("Share of the factual third passed", limits=(-0.02, 1.02)),
        series,
        [Rule("no skill", look.REFERENCE, *_DIAGONAL)],
    )


def _reliability(result: ScanResult) -> Panel:
    curves = result.curves
    fewest = _FEWEST_IN_A_BIN if result.summary.step != "year" else 3
    shares: Floats = np.where(curves.reliability_count >= fewest, curves.reliability_share, np.nan)
    series = [
        Series(name, stated, share, style, "curve")
        for (name, style), stated, share in zip(
            _length_looks(result).items(), curves.reliability_stated, shares, strict=True
        )
    ]
    return Panel(
        "Reliability",
        "Of the windows that the ratio gives a probability of coming from the factual third, the share that did. "
        f"An honest ratio follows the diagonal. Bins of under {fewest} windows are left out, and long windows overlap, "
        "so their curves are rough.",
        Axis("Stated probability", limits=(-0.02, 1.02)),
        Axis("Share from the factual third", limits=(-0.02, 1.02)),
        series,
        [Rule("honest", look.REFERENCE, *_DIAGONAL)],
    )
