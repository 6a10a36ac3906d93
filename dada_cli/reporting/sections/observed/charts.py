"""An event in a real record: against the whole record, its season, and the covariate."""

from dataclasses import replace

import numpy as np

from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.reporting.sections.evidence_charts import LOG_RATIO, NO_DIFFERENCE
from dada_cli.studies.observed.results import (
    Bands,
    CovariateCurves,
    OtherYears,
    RecordEvidence,
    WholeRecord,
    YearlyExtremes,
)
from dada_cli.studies.observed.summary import Names, RecordFacts, RecordSummary, TrajectorySummary, YearlyAnswer
from dada_cli.wording.dates import date_range
from dada_cli.wording.labels import symbol, typeset, with_units
from dada_cli.wording.phrases import figure

Looks = dict[str, look.Look]

_MOST_COLUMNS = 6
_PERIOD_DASHES = ("-", "--", ":")


def event_chart(result: RecordEvidence) -> Chart:
    summary, extremes, answer = result.summary, result.extremes, result.summary.conventional
    looks = look.world_looks(list(result.world))
    chart = Chart("event", "The event in each world", remark=columns_remark(summary))
    if result.whole_record:
        chart.add(_whole_record, summary, result.whole_record)
    if extremes and answer:
        axis = index_axis(summary, answer)
        if not summary.is_withheld("conventional", "return_period"):  # which could be read off the lines
            chart.add(_return_levels, answer, extremes, axis, looks, summary.called)
        if extremes.curves and has_sound_fit(summary):
            for number in range(len(summary.covariates)):
                chart.add(_against_covariate, answer, extremes.curves, axis, number, looks, summary.called)
        elif not result.whole_record:
            chart.add(_against_year, answer, extremes, axis)
    if result.trajectory and (trajectory := summary.trajectory) and trajectory.log_ratio:
        for column in drawn_columns(summary):
            chart.add(season_panel, summary, result.trajectory.bands, column, looks)
        if result.trajectory.other_years:
            chart.add(_other_years, summary, trajectory, result.trajectory.other_years)
    return chart


def has_sound_fit(summary: RecordSummary) -> bool:
    """If not, its trend and its parameters would give away the number that is withheld."""
    if summary.conventional:
        return not summary.is_withheld("conventional", "intensity_change")
    return not summary.is_withheld("log_ratio")


def drawn_columns(summary: RecordFacts) -> range:
    return range(min(len(summary.columns), _MOST_COLUMNS))


def columns_remark(summary: RecordFacts) -> str:
    columns = len(summary.columns)
    return f"Only the first {_MOST_COLUMNS} of the {columns} columns are drawn." if columns > _MOST_COLUMNS else ""


def world_legend(called: Names, world: str) -> str:
    """A series keeps the world's key as its name, which is what its CSV file has."""
    return called.worlds.get(world, world)


def index_axis(summary: RecordSummary, answer: YearlyAnswer) -> Axis:
    index = f", {summary.window.length}-{summary.step} {answer.index}" if summary.window.length > 1 else ""
    return Axis(with_units(summary.name_of(answer.variable).removeprefix("the ") + index, answer.units))


def band_panel(title: str, when: str, summary: RecordFacts, bands: Bands, column: int, looks: Looks) -> Panel:
    """`when` says which part of the record `bands` covers. Only the two standard worlds get their band."""
    band, labels, levels = bands.band[..., column], list(bands.around_label), bands.quantile
    if summary.given:
        title += ", given the weather pattern"
    if (band[:, 0] == 0).any():
        return _rain_panel(title, when, summary, bands, looks)
    places, series = np.arange(len(labels)), []
    for k, (world, style) in enumerate(looks.items()):
        legend = world_legend(summary.called, world)
        low, high = (band[k, 0], band[k, -1]) if world in look.WORLDS else (None, None)
        series.append(Series(world, places, band[k, len(levels) // 2], style, "line", low, high, legend=legend))
    return Panel(
        title,
        f"The record {when}, against each world's median and its band from {levels[0]:.0%} to {levels[-1]:.0%}.",
        Axis("Date", names=labels),
        Axis(with_units(summary.column_name(column).removeprefix("the "), summary.units[column])),
        [*series, Series("observed", places, bands.around_observations[:, column], look.INK)],
    )


def _rain_panel(title: str, when: str, summary: RecordFacts, bands: Bands, looks: Looks) -> Panel:
    """Where a band starts at dry days, only its top tells the worlds apart."""
    places = np.arange(len(bands.around))
    series = [Series("observed", places, bands.around_observations[:, 0], look.GREY, "bars")]
    for top, (world, style) in zip(bands.band[:, -1, :, 0], looks.items(), strict=True):
        series.append(Series(world, places, top, style, legend=world_legend(summary.called, world)))
    return Panel(
        title,
        f"The record {when}. Each line is the amount that a world exceeds on {1 - bands.quantile[-1]:.0%} of its days.",
        Axis("Date", names=list(bands.around_label)),
        Axis(with_units(summary.column_name(0), summary.units[0])),
        series,
    )


def season_panel(summary: RecordSummary, bands: Bands, column: int, looks: Looks) -> Panel:
    title, start = (
        "The event against " + ("its years" if summary.step == "year" else "its season"),
        -int(bands.around[0]),
    )
    panel = band_panel(title, "around the window", summary, bands, column, looks)
    return replace(panel, shaded=("window", start - 0.5, start + summary.window.length - 0.5))


def _whole_record(summary: RecordSummary, record: WholeRecord) -> Panel:
    years, values, fitted = record.record_year, record.record_index, record.record_fitted > 0
    if answer := summary.conventional:
        what, axis, rules = f"{_extreme(answer)} index", index_axis(summary, answer), [_threshold(answer)]
    else:
        what, rules = "mean over the window's dates", []
        axis = Axis(with_units(summary.column_name(0), summary.units[0]))
    typical = "fitted median"
    if not answer and summary.trajectory and summary.trajectory.transform == "rain":
        typical = "fitted mean"
    own = record.record_event > 0
    series = [
        Series("fitted years", years[fitted & ~own], values[fitted & ~own], look.GREY, "dots"),
        Series("other years", years[~fitted & ~own], values[~fitted & ~own], replace(look.PALE, marker="s"), "dots"),
        Series(typical, years, record.record_trend if has_sound_fit(summary) else np.nan, look.FACTUAL),
        Series("the event's year", years[own], values[own], look.INK, "star"),
    ]
    trend = ", with the trend that the fit gives it through the covariates" if has_sound_fit(summary) else ""
    reading = f"Each year's {what}{trend}."
    return Panel("The whole record", reading, Axis("Year", whole=True), axis, series, [*rules, *break_rules(summary)])


def break_rules(summary: RecordFacts) -> list[Rule]:
    """A line at each step of the record, on an axis of years. A single station's step is not the whole field's."""
    rules = []
    for step in summary.breaks or ():
        if step.column is None or step.column in summary.columns:
            year, month, *_ = map(int, f"{step.date}-1".split("-"))
            legend = f"a step in the record, {date_range(step.date, step.date)}"
            rules.append(Rule(f"step of {step.date}", look.REFERENCE, x=year + (month - 1) / 12, legend=legend))
    return rules


def _other_years(summary: RecordSummary, answer: TrajectorySummary, others: OtherYears) -> Panel:
    log_ratio = answer.log_ratio
    rank = answer.rank
    assert log_ratio and log_ratio.interval and rank
    year = summary.window.start.split("-")[0]
    series = [Series("other years", others.other_year, others.other_log_ratio, look.GREY, "dots")]
    if year.isdigit():
        name = f"the event, with its {log_ratio.interval.level:.0%} interval"
        series.append(Series(name, int(year), log_ratio.value, look.DADA, "points", log_ratio.low, log_ratio.high))
    return Panel(
        "The same dates in other years",
        "The log ratio that the event's two worlds give to the same dates of each other year. The event ranks "
        f"{rank.position} of {rank.of}. Above 0, the observations favour the factual world.",
        Axis("Year", whole=True),
        Axis(LOG_RATIO),
        series,
        [NO_DIFFERENCE],
    )


def _extreme(answer: YearlyAnswer) -> str:
    return "highest" if answer.tail == "upper" else "lowest"


def _threshold(answer: YearlyAnswer) -> Rule:
    name = f"threshold, {typeset(figure(answer.threshold, 4))} {symbol(answer.units)}".rstrip()
    return Rule(name, look.THRESHOLD, y=answer.threshold)


def _level(answer: YearlyAnswer) -> str:
    assert answer.interval
    return f"{answer.interval.level:.0%}"


def _against_covariate(
    answer: YearlyAnswer, curves: CovariateCurves, axis: Axis, number: int, looks: Looks, called: Names
) -> Panel:
    key = curves.covariate[number]
    name = called.covariate(key)
    worlds = curves.world_covariate[:, number]
    along, extremes = curves.yearly_covariate[number], curves.yearly_extreme_adjusted[number]
    series = [Series(f"each year's {_extreme(answer)}", along, extremes, look.GREY, "dots")]
    how = "by maximum likelihood"
    levels = curves.curve_level, curves.curve_level_low, curves.curve_level_high
    if posterior := curves.posterior:
        how = "as posterior medians"
        levels = (
            posterior.posterior_curve_level,
            posterior.posterior_curve_level_low,
            posterior.posterior_curve_level_high,
        )
    for k, (period, dash) in enumerate(zip(curves.curve_period, _PERIOD_DASHES, strict=False)):
        level, low, high = (each[number, k] for each in levels)
        band, style = (None, None) if k else (low, high), replace(look.CONVENTIONAL, dash=dash)
        series.append(Series(f"1 in {period:g} years", curves.curve_covariate[number], level, style, "line", *band))
    series.append(Series("the window", worlds[0], answer.observed_index, look.INK, "star"))
    reading = (
        f"Each year's {_extreme(answer)} index against {name}, with the return levels {how} and a "
        f"{_level(answer)} band on the first. Vertical lines mark the worlds, and the window's own index is drawn in "
        "the factual one."
    )
    rules = [
        Rule(world, replace(style, width=1), x=worlds[k], legend=world_legend(called, world))
        for k, (world, style) in enumerate(looks.items())
    ]
    if len(curves.covariate) > 1:
        reading += " The points are moved to the other covariates' factual values."
    return Panel(
        f"The index against {name}, {how}",
        reading,
        Axis(with_units(name, called.covariate_units.get(key))),
        axis,
        series,
        rules,
    )


def _against_year(answer: YearlyAnswer, extremes: YearlyExtremes, axis: Axis) -> Panel:
    return Panel(
        "The index, year by year",
        f"Each year's {_extreme(answer)} index.",
        Axis("Year", whole=True),
        axis,
        [Series(f"each year's {_extreme(answer)}", extremes.year, extremes.yearly_extreme, look.GREY, "dots")],
        [_threshold(answer)],
    )


def _return_levels(answer: YearlyAnswer, extremes: YearlyExtremes, axis: Axis, looks: Looks, called: Names) -> Panel:
    series, periods, how = [], extremes.yearly_return_period, "by maximum likelihood"
    curves = extremes.return_level, extremes.return_level_low, extremes.return_level_high
    if bayesian := extremes.posterior:
        how = "as posterior medians"
        curves = (
            bayesian.posterior_return_level,
            bayesian.posterior_return_level_low,
            bayesian.posterior_return_level_high,
        )
    for k, (world, style) in enumerate(looks.items()):
        level, low, high = (each[k] for each in curves)
        legend = world_legend(called, world)
        if world not in look.WORLDS:
            series.append(Series(world, extremes.return_period, level, style, legend=legend))
            continue
        series.append(Series(world, extremes.return_period, level, style, "line", low, high, legend=legend))
        series.append(Series(f"{world} years", periods, extremes.yearly_extreme_in_world[k], style, "dots", legend=""))
    return Panel(
        "Return levels",
        f"The {DISTRIBUTIONS[answer.distribution].title} fit in each world, {how}, with {_level(answer)} bands. Points "
        "are the record's years, carried to that world by the fit. A line meets the threshold at the event's return "
        "period: the horizontal gap between the lines is the risk ratio, and the vertical gap the change in intensity.",
        Axis("Return period (years)", log=True),
        axis,
        series,
        [_threshold(answer)],
    )
