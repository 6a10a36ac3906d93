"""The sweep of a record: how both answers move with each choice."""

from dataclasses import replace
from typing import Any

import numpy as np

from dada_cli.report import look
from dada_cli.report.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.report.evidence_charts import LOG_RATIO
from dada_cli.report.folder import Stored
from dada_cli.report.words import with_units


def choice_charts(stored: Stored) -> list[Chart]:
    rows = stored.summary["rows"]
    remark = (
        f"Each row gathers the cells that share one choice: a point a cell, with its {rows[0]['level']:.0%} interval, "
        "in the order of the cells' table. A choice matters where its rows differ. An open arrowhead is an interval "
        "without an end, and a filled one an estimate off the scale. Undefined answers are left out."
    )
    chart = Chart("choices", "How the answers move with each choice", remark=remark)
    units = {row["units"] for row in rows}
    change = with_units("Factual less counterfactual", units.pop() if len(units) == 1 else None)
    frames = {
        "log_ratio": _frame("The log ratio", "DADA's answer: above 0 favours the factual world.", Axis(LOG_RATIO), 0),
        "risk_ratio": _frame("The risk ratio", "The conventional answer.", Axis("p₁/p₀", log=True), 1),
        "return_period": _frame("The return period", "The event's, in the factual world.", Axis("Years", log=True)),
        "intensity_change": _frame("The change in intensity", "How an equally rare event differs.", Axis(change), 0),
    }
    for key, frame in frames.items():
        chart.add(_choices, rows, key, frame)
    return [chart]


def _frame(title: str, reading: str, axis: Axis, neutral: float | None = None) -> Panel:
    rules = [] if neutral is None else [Rule("no effect", look.REFERENCE, x=neutral)]
    return Panel(title, reading, axis, Axis(""), rules=rules)


def _choices(rows: list[dict[str, Any]], key: str, frame: Panel) -> Panel:
    groups: dict[str, list[dict[str, Any]]] = {}
    for axis, name in _short_names(list(rows[0]["cell"])).items():
        for row in rows:
            groups.setdefault(f"{name}: {row['cell'][axis]}", []).append(row)
    groups, points = groups or {"as configured": rows}, list[list[Any]]()
    for place, members in enumerate(groups.values()):
        for row, offset in zip(members, np.linspace(-0.36, 0.36, len(members) + 2)[1:-1], strict=True):
            if row[key] is not None and not (key == "log_ratio" and "continuity" in row["failed_checks"]):
                points.append([row[key], place, row[f"{key}_low"], row[f"{key}_high"], offset])
    value, places, low, high, offsets = np.array(points, dtype=float).reshape(-1, 5).T
    style = look.DADA if key == "log_ratio" else look.CONVENTIONAL
    series = Series(key, value, places, style, "points", low, high, across=True, offset=offsets, legend="")
    return replace(frame, y=Axis("", names=list(groups)), series=[series])


def _short_names(axes: list[str]) -> dict[str, str]:
    """The last two parts of each dotted key, if those tell the axes apart."""
    short = {axis: ".".join(axis.split(".")[-2:]) for axis in axes}
    return short if len(set(short.values())) == len(axes) else dict(zip(axes, axes, strict=True))
