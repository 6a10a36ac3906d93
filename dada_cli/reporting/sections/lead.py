"""Panels for the figure that a page leads with. Its reader is no specialist, so marks are labelled where they stand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.estimates import Estimate
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Label, Panel, Rule, Series
from dada_cli.reporting.drawing.look import Look
from dada_cli.studies.observed.summary import Names
from dada_cli.wording.headline import rarity_number
from dada_cli.wording.labels import capitalised, power_of_ten
from dada_cli.wording.odds import ENDLESS, rough

_ABOVE = -0.2  # rows: where a row's label stands


@dataclass(frozen=True)
class Row:
    """`words` give the estimate as a reader would say it."""

    name: str
    estimate: Estimate
    words: str
    look: Look


def rows_panel(title: str, reading: str, axis: Axis, rows: Sequence[Row], neutral: float | None = None) -> Panel:
    """Each row is a bar from 0 with its range, or on a logarithmic axis the range alone. `neutral` is ruled."""
    series = []
    labels = []
    for place, row in enumerate(rows):
        value, low, high = row.estimate.value, row.estimate.low, row.estimate.high
        if axis.log:
            series.append(Series(row.name, value, place, row.look, "range", low, high, across=True, legend=""))
        else:
            series.append(Series(row.name, value, place, row.look, "bars", across=True, breadth=0.4, legend=""))
        if row.estimate.interval and not axis.log:
            name = f"{row.name}, with its range"
            series.append(Series(name, value, place, look.INK, "points", low, high, across=True, legend=""))
        labels.append(Label(f"{capitalised(row.name)}:\n{row.words}", None, place + _ABOVE))
    places = Axis("", limits=(-0.75, len(rows) - 0.65), names=[row.name for row in rows], hidden=True)
    rules = [] if neutral is None else [Rule("", look.REFERENCE, x=neutral)]
    return Panel(title, reading, axis, places, series, rules, labels=labels)


def odds_panel(chances: Mapping[str, Estimate], ratio: Estimate, called: Names, event: str = "such an event") -> Panel:
    """How often an event comes in each world. `chances` are its yearly probabilities: the factual world's first.

    `ratio` is that of the first two.
    """
    likeliest = max(max(chance.value for chance in chances.values()), 1 / ENDLESS)
    years = max(100, 10 ** math.ceil(-math.log10(likeliest)))
    looks = look.world_looks(list(chances))
    rows = [
        Row(called.world(world), chance.transformed(lambda p: years * p), _how_often(chance), looks[world])
        for world, chance in chances.items()
    ]
    reading = f"How often {event} would come in {years:,} years of each climate. {ranges_remark(rows)}"
    if ratio.includes(1):
        reading += f" The difference between the {'first ' if len(rows) > 2 else ''}two could be chance."
    axis = Axis(f"Times in {years:,} years", limits=(0, 1.05 * max(1, *(row.estimate.high for row in rows))))
    return rows_panel(f"How often {event} comes", reading, axis, rows)


def ranges_remark(rows: Sequence[Row]) -> str:
    interval = rows[0].estimate.interval
    if not interval:
        return ""
    level = f"{100 * interval.level:.10g}% " if interval.level else ""
    return f"A bar is the best estimate, and its line the {level}range."


def _how_often(chance: Estimate) -> str:
    """In the headline's words."""
    years = chance.inverted()
    number = rarity_number(years, "")
    if number.value.startswith("at most") and years.value <= ENDLESS:
        return f"{number.value} (estimate {rough(years.value)})"
    if number.value.startswith("once") and number.range:
        return f"{number.value} ({number.range.removesuffix(' years')})"
    return number.value


def ratio_axis(label: str, log_ratios: Floats) -> Axis:
    """For natural logarithms of ratios, marked with the ratios themselves. They may be too large for a float."""
    decades = np.append(log_ratios[np.isfinite(log_ratios)], [-0.8, 0.8]) / math.log(10)
    low, high = float(decades.min()), float(decades.max())
    margin = 0.05 * (high - low)
    if high - low < 2:
        ticks = {math.log10(times): str(times) for times in (1, 2, 5, 10, 20, 50)}
        ticks |= {-place: f"1/{text}" for place, text in ticks.items() if place}
    else:
        unit = 10 ** max(0, math.floor(math.log10((high - low) / 6)))
        step = unit * math.ceil((high - low) / 6 / unit)
        powers = range(step * math.floor(low / step), math.ceil(high) + 1, step)
        ticks = {power: _power_name(power) for power in powers}
    inside = {place * math.log(10): text for place, text in ticks.items() if low - margin <= place <= high + margin}
    return Axis(label, limits=((low - margin) * math.log(10), (high + margin) * math.log(10)), ticks=inside)


def _power_name(power: int) -> str:
    if abs(power) > 6:
        return power_of_ten(power)
    return f"{10**power:,}" if power >= 0 else f"1/{10**-power:,}"


def ratio_panel(title: str, reading: str, times: Axis, series: Sequence[Series]) -> Panel:
    """`series` hold log ratios, the factual world's over the counterfactual's."""
    values: list[Any] = [end for each in series for end in (each.y, each.low, each.high) if end is not None]
    axis = ratio_axis("Times as likely with the forcing", np.concatenate([np.atleast_1d(each) for each in values]))
    return Panel(title, reading, times, axis, series, [Rule("no difference", look.REFERENCE, y=0)])
