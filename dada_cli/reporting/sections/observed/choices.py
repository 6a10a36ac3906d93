"""The sweep of a record or of a whole study: how the answers move with each choice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dada_cli.estimates import Estimate
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.studies.observed.choices import Choice, changes_in_one_unit
from dada_cli.wording.labels import with_units


def empty_chart(rows: Sequence[Choice]) -> Chart:
    remark = (
        f"Each point is one combination of choices, with its {rows[0].level:.0%} range, and a row has all those that "
        "share one choice, in the table's order. A choice matters where its rows differ. An open arrowhead is a range "
        "without an end, and a filled one an estimate off the scale. Undefined answers are left out."
    )
    return Chart("choices", "How the answers move with each choice", remark=remark)


def add_conventional(chart: Chart, rows: Sequence[Choice], source: str) -> None:
    """A panel for each of the three numbers. `source` says whose they are."""
    ratios, periods, _ = zip(*(row.conventional for row in rows), strict=True)
    changes = changes_in_one_unit(rows)
    units = {row.units for row, change in zip(rows, changes, strict=True) if change}
    change = with_units("Change with the forcing", units.pop() if len(units) == 1 else None)
    axes = frame("How rare", "The event's return period, in its own climate.", Axis("Once in so many years", log=True))
    chart.add(choices_panel, rows, "return_period", periods, look.CONVENTIONAL, axes)
    axes = frame("How much likelier", source, Axis("Times as likely with the forcing", log=True), 1)
    chart.add(choices_panel, rows, "risk_ratio", ratios, look.CONVENTIONAL, axes)
    axes = frame("The change in intensity", "How an equally rare event differs.", Axis(change), 0)
    chart.add(choices_panel, rows, "intensity_change", changes, look.CONVENTIONAL, axes)


def frame(title: str, reading: str, axis: Axis, neutral: float | None = None) -> Panel:
    rules = [] if neutral is None else [Rule("no effect", look.REFERENCE, x=neutral)]
    return Panel(title, reading, axis, Axis(""), rules=rules)


def choices_panel(
    rows: Sequence[Choice], name: str, estimates: Sequence[Estimate | None], style: look.Look, axes: Panel
) -> Panel:
    groups: dict[str, list[Estimate | None]] = {}
    for axis, short in _short_names(list(rows[0].cell)).items():
        for row, estimate in zip(rows, estimates, strict=True):
            groups.setdefault(f"{short}: {row.cell[axis]}", []).append(estimate)
    groups, points = groups or {"as configured": list(estimates)}, []
    for place, members in enumerate(groups.values()):
        offsets = np.linspace(-0.36, 0.36, len(members) + 2)[1:-1]
        points += [
            [each.value, each.low, each.high, place, offset]
            for each, offset in zip(members, offsets, strict=True)
            if each
        ]
    value, low, high, places, offsets = np.array(points, dtype=float).reshape(-1, 5).T
    series = Series(name, value, places, style, "points", low, high, across=True, offset=offsets, legend="")
    return replace(axes, y=Axis("", names=list(groups)), series=[series])


def _short_names(axes: list[str]) -> dict[str, str]:
    """The last two parts of each dotted key, if those tell the axes apart."""
    short = {axis: ".".join(axis.split(".")[-2:]) for axis in axes}
    return short if len(set(short.values())) == len(axes) else dict(zip(axes, axes, strict=True))
