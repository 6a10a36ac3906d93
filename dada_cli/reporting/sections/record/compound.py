"""The figure and the methods of a compound event."""

from dataclasses import replace
from typing import Any

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.reporting.sections.evidence import file_name
from dada_cli.reporting.sections.lead import odds_panel
from dada_cli.reporting.sections.meaning import Explanation, of_observed, of_the_values
from dada_cli.reporting.sections.observed.methods import answer_methods
from dada_cli.studies.record.compound.results import CompoundEvidence
from dada_cli.studies.record.compound.summary import CompoundSummary
from dada_cli.studies.record.compound.tables import level_text
from dada_cli.wording.dates import date_range, season_name
from dada_cli.wording.labels import INDICES, counted, listed, with_units

_DASHES = (":", "--", "-")  # from the shortest return period to the longest
_LEAD_PERIOD = 100
_WIDE = 5  # amounts that range over such a factor get a logarithmic axis
_ROOM = 0.08  # beyond what is drawn, as a share of its range


def compound_chart(result: CompoundEvidence) -> Chart:
    chart = Chart("compound", result.summary.title or "The joint event in each world")
    looks = look.world_looks(list(result.world))
    for pair in range(len(result.contours.pair_x)):
        chart.add(_pair, result, pair, looks)
    for margin in range(len(result.margins.margin)):
        chart.add(_return_levels, result, margin, looks)
    return chart


def compound_lead(result: CompoundEvidence) -> Chart:
    summary = result.summary
    odds = summary.conventional
    chart = Chart("headline", "The joint event, then and now")
    looks = look.world_looks(list(result.world))
    for pair in range(len(summary.variables) - 1):
        chart.add(_lead_pair, result, pair, looks)
    if odds.p1 and odds.p0 and odds.risk_ratio:
        chances = {"factual": odds.p1, "counterfactual": odds.p0}
        chances |= {name: each.conventional.p0 for name, each in (summary.worlds or {}).items() if each.conventional.p0}
        chart.add(odds_panel, chances, odds.risk_ratio, summary.called, "such a year")
    return chart


def compound_meaning(summary: CompoundSummary, level: float) -> list[Explanation]:
    labels = list(summary.labels.values())
    together = Explanation(
        "Several extremes in one year",
        f"The event is a year in which each of {listed(labels)} is at least as extreme as it was this time. That is "
        "rarer than any of them alone. How much rarer depends on how closely they go together, which is learned from "
        "the record and taken to be the same in every climate.",
    )
    event, *others = of_observed(summary.called, level, has_event=True, has_values=False)
    if summary.log_ratio:
        others.insert(0, of_the_values(summary.called, True, f"the very values of {labels[0]} alone"))
    return [together, event, *others]


def _lead_pair(result: CompoundEvidence, pair: int, looks: dict[str, look.Look]) -> Panel:
    """With one contour for each world."""
    contours = result.contours
    panel = _pair(result, pair, looks)
    years, *_, event = panel.series
    position = list(contours.contour_period).index(_LEAD_PERIOD)
    lines = []
    for number, (world, style) in enumerate(looks.items()):
        line = contours.contour_x[pair, number, position], contours.contour_y[pair, number, position]
        lines.append(Series(result.summary.called.world(world), *line, replace(style, width=1.8)))
    title = "The event among the years"
    reading = f"Each dot is a year, and the star is the event.{_steps(result, pair)}"
    if result.summary.conventional.return_period:
        title = f"What comes together once in {_LEAD_PERIOD} years"
        reading += (
            f" Each line joins the pairs of levels that its climate passes together once in {_LEAD_PERIOD} years."
        )
    return replace(panel, title=title, reading=reading, series=[years, *lines, event])


def _pair(result: CompoundEvidence, pair: int, looks: dict[str, look.Look]) -> Panel:
    summary = result.summary
    contours = result.contours
    names = [contours.pair_x[pair], contours.pair_y[pair]]
    across, up = (summary.conventional.margins[name] for name in names)
    x, y = (_dots(result)[list(result.margins.margin).index(name)] for name in names)
    series = [Series("each year", x, y, look.GREY, "dots")]
    for number, (world, style) in enumerate(looks.items()):
        for position, (period, dash) in enumerate(zip(contours.contour_period, _DASHES, strict=True)):
            line = contours.contour_x[pair, number, position], contours.contour_y[pair, number, position]
            name = f"{world}, 1 in {period:,g}"
            legend = name if world == "factual" or dash == "-" else ""
            series.append(Series(name, *line, replace(style, dash=dash), legend=legend))
    series.append(Series("the event", across.threshold, up.threshold, look.INK, "star"))

    labels = [summary.labels[name] for name in names]
    reading = f"Each year's extremes of {listed(labels)} as they were observed, and the event.{_steps(result, pair)}"
    title = f"{labels[1]} against {labels[0]}"
    if summary.conventional.return_period:
        periods = listed([f"{period:,g}" for period in contours.contour_period])
        title = "Return periods of both together"
        reading += (
            f" The dotted, dashed and solid lines join the levels that each world passes together once in {periods} "
            "years, by maximum likelihood."
        )
        if len(summary.variables) > 2:
            reading += " They are for this pair, whatever the third variable does."
    return Panel(
        title,
        reading,
        _axis(summary, names[0], np.r_[x, across.threshold], contours.contour_x[pair, ..., -1]),
        _axis(summary, names[1], np.r_[y, up.threshold], contours.contour_y[pair, ..., 0]),
        series,
    )


def _dots(result: CompoundEvidence) -> Floats:
    levelled = result.margins.margin_extreme_without_steps
    return result.margins.margin_extreme if levelled is None else levelled


def _steps(result: CompoundEvidence, pair: int) -> str:
    """A sentence, if either variable's record has a step."""
    names = (result.contours.pair_x[pair], result.contours.pair_y[pair])
    stepped = [facts.label for name in names if (facts := result.summary.variables[name]).breaks]
    if not stepped:
        return ""
    if result.margins.margin_extreme_without_steps is None:
        return f" The dots keep the steps in the record of {listed(stepped)}, which the fit takes out."
    return f" The years of {listed(stepped)} are moved to the event's side of each step in the record."


def _axis(summary: CompoundSummary, name: str, *shown: Floats) -> Axis:
    """A contour runs on for ever toward mild values, so only what is `shown` sets the limits."""
    facts = summary.variables[name]
    margin = summary.conventional.margins[name]
    index = f", {facts.window.length}-{facts.step} {margin.index}" if facts.window.length > 1 else ""
    axis = Axis(with_units(facts.label + index, margin.units))
    if not shown:
        return axis
    values = np.concatenate([each.ravel() for each in shown])
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    if margin.response == "scale" and 0 < _WIDE * low < high:
        room = (high / low) ** _ROOM
        return replace(axis, log=True, limits=(low / room, high * room))
    return replace(axis, limits=(low - _ROOM * (high - low), high + _ROOM * (high - low)))


def _return_levels(result: CompoundEvidence, number: int, looks: dict[str, look.Look]) -> Panel | None:
    arrays = result.margins
    name = arrays.margin[number]
    margin = result.summary.conventional.margins[name]
    if not margin.return_period:
        return None
    series = []
    for position, (world, style) in enumerate(looks.items()):
        levels = arrays.margin_return_level[number, position]
        if world not in look.WORLDS:
            series.append(Series(world, arrays.return_period, levels, style))
            continue
        band = arrays.margin_return_level_low[number, position], arrays.margin_return_level_high[number, position]
        years = arrays.margin_return_period[number], arrays.margin_extreme_in_world[number, position]
        series.append(Series(world, arrays.return_period, levels, style, "line", *band))
        series.append(Series(f"{world} years", *years, style, "dots", legend=""))
    label = result.summary.labels[name]
    return Panel(
        f"Return levels of {label} alone",
        f"The {DISTRIBUTIONS[margin.distribution].title} fit to {label} in each world, as posterior medians with their "
        "bands. Points are the record's years, carried to that world by the fit.",
        Axis("Return period (years)", log=True),
        _axis(result.summary, name),
        series,
        [Rule("threshold", look.THRESHOLD, y=margin.threshold)],
    )


def compound_methods(config: dict[str, Any], summary: CompoundSummary) -> list[str]:
    """The first variable's as for a record, then each other one's, and then the copula's."""
    first, *others = summary.conventional.margins.items()
    sentences = answer_methods(config, replace(summary.without_event(), conventional=first[1]))
    sentences.append(f"All of that concerns {summary.labels[first[0]]} alone.")
    for name, margin in others:
        facts = summary.variables[name]
        entry = config["event"]["with"][name]
        file = file_name(entry if "file" in entry else config["observations"])
        dates = date_range(facts.window.start, facts.window.end)
        season = f" in {season_name(margin.season, margin.dates)}" if margin.season else ""
        sample = f"yearly {'maxima' if margin.tail == 'upper' else 'minima'}"
        if margin.fit.peaks:
            sample = "declustered peaks"
        steps = f", and with {counted(len(facts.breaks), 'step')}" if facts.breaks else ""
        sentences.append(
            f"We treated {facts.label}, from {file}, in the same way: its index was the {INDICES[margin.index]} over "
            f"{counted(facts.window.length, facts.step)} ({dates}), and a "
            f"{DISTRIBUTIONS[margin.distribution].title} law was fitted to its {sample}"
            f"{season} of {margin.years} years, {'scaling' if margin.response == 'scale' else 'shifting'} with the "
            f"covariates{steps}. Its event was {level_text(margin)}."
        )
    return [*sentences, *COPULA_METHODS]


COPULA_METHODS = [
    "The joint event was a year in which every variable's extreme reached its own level, at any time in that year.",
    "The variables were joined by a Student's t copula, the same in every world, fitted by maximum likelihood "
    "to the years that they shared, given their own fits; its joint probabilities came from quadrature.",
    "Its bootstrap drew whole years for all the variables at once, and refitted them and the copula.",
    "In the posterior, the copula's degrees of freedom had a prior that was flat in their logarithm from 2 to 200, and "
    "its correlations were drawn from an inverse Wishart distribution about their estimate.",
    "Those draws and each variable's own were paired so that their errors had the correlations that a bootstrap of "
    "years showed.",
]
