"""The forest plot, in the colours that readers of attribution studies know."""

import numpy as np

from dada_cli.estimates import Estimate
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.reporting.drawing.look import Look
from dada_cli.studies.synthesis.summary import (
    COUNTERFACTUAL,
    MODEL,
    NAMES,
    OBSERVED,
    POSTERIOR,
    QUANTITIES,
    RATIO,
    StudySummary,
)
from dada_cli.wording.labels import with_units
from dada_cli.wording.odds import ENDLESS

DATASET_LOOKS = {OBSERVED: Look("#9ecae1"), MODEL: Look("#f4a6a0")}
_ROW_LOOKS = {
    "observed": Look("#2171b5"),
    "models": Look("#d7301f"),
    "combined": Look("#c51b9e"),
    "unweighted": Look("#ffffff"),
    POSTERIOR: Look("#6a3d9a"),
}
_ROW_NAMES = {"observed": "OBSERVATIONS", "models": "MODELS", "combined": "COMBINED", "unweighted": "unweighted"}


def forest_charts(summary: StudySummary) -> list[Chart]:
    charts = []
    for number, (world, by_quantity) in enumerate(summary.synthesis.items()):
        remark = (
            f"Each bar is a {100 * summary.level:.10g}% interval, and its black mark the estimate: blue for "
            "observations, red for models, and magenta for both combined. Dark bars are each group's synthesis. A "
            "white box adds the spread within the group to a dataset's own interval. The unweighted bar gives both "
            "groups equal weight. An open arrowhead is a bound off the scale or without end, and a filled one such an "
            "estimate. Datasets that failed, or aren't kept, aren't drawn."
        )
        if summary.prior:
            remark += (
                " The top three bars are the prior that the models give, the observed data alone, and in purple the "
                "posterior, which joins those two. The other dark bars are by World Weather Attribution's rules."
            )
        if world != COUNTERFACTUAL:
            remark += f" A ratio below 1 means that the event is likelier in the {world} world."
        chart = Chart(
            f"synthesis_{number + 1}" if number else "synthesis",
            f"The factual world against the {world} one",
            remark=remark,
        )
        for quantity in (each for each in QUANTITIES if each in by_quantity):
            chart.add(_forest, summary, world, quantity)
        charts.append(chart)
    return charts


def boxes(name: str, rows: dict[int, Estimate], style: Look, legend: str = "") -> Series:
    """`rows` are by their place on the y axis."""
    value, low, high = np.array([[row.value, row.low, row.high] for row in rows.values()]).reshape(-1, 3).T
    return Series(name, value, list(rows), style, "boxes", low, high, across=True, legend=legend)


def _bayesian_rows(summary: StudySummary, world: str, quantity: str) -> tuple[list[str], list[Series]]:
    """The names and the bars of the prior, the data and the posterior, and a blank row below them."""
    if not summary.prior or world not in summary.prior.alone:
        return [], []
    alone = summary.prior.alone[world][quantity]
    bars = [
        ("prior", alone.models, _ROW_LOOKS["models"]),
        ("data", alone.observed, _ROW_LOOKS["observed"]),
        (POSTERIOR, summary.row(world, quantity, POSTERIOR), _ROW_LOOKS[POSTERIOR]),
    ]
    series = [boxes(name, {place: row}, style) for place, (name, row, style) in enumerate(bars) if row]
    last = "POSTERIOR (withheld)" if summary.row_is_withheld(world, quantity, POSTERIOR) else "POSTERIOR"
    return ["PRIOR: the models", "DATA: the observations", last, ""], series


def _forest(summary: StudySummary, world: str, quantity: str) -> Panel:
    workings = summary.workings[world][quantity]
    filled = {*workings.filled_low, *workings.filled_high}
    names, series = _bayesian_rows(summary, world, quantity)
    for kind, group in ((OBSERVED, "observed"), (MODEL, "models"), (None, "combined"), (None, "unweighted")):
        if kind and (members := summary.names(kind, only_used=True)):
            places = {name: len(names) + place for place, name in enumerate(members)}
            names += members
            own = {places[name]: row for name in members if (row := summary.answer(name, world, quantity))}
            wide = {
                places[name]: workings.widened[name] for name in members if name in workings.widened.keys() - filled
            }
            dropped = {places[name]: own.pop(places[name]) for name in members if name in workings.left_out}
            series.append(boxes("left out by the rules", dropped, look.PALE, "left out by the rules"))
            series += [boxes("with its group's spread", wide, Look("#ffffff")), boxes(kind, own, DATASET_LOOKS[kind])]
        if row := summary.open_ended(world, quantity, group):
            series.append(boxes(f"synthesis: {group}", {len(names): row}, _ROW_LOOKS[group]))
            names.append(_ROW_NAMES[group])
        elif summary.row_is_withheld(world, quantity, group):
            names.append(f"{_ROW_NAMES[group]} (withheld)")
    if quantity == RATIO:
        ends = np.concatenate([each for one in series for each in (one.x, one.low, one.high)] + [[0.5, 2]])
        ends = ends[(ends > 0) & np.isfinite(ends)].clip(1 / ENDLESS, ENDLESS)
        axis = Axis(f"Factual over {world}", log=True, limits=(ends.min() / 1.5, ends.max() * 1.5))
        reading = "How many times as likely such an event is."
        if filled:
            reading += " Where an infinite bound was filled, a synthesis is drawn without that end."
    else:
        axis = Axis(with_units(f"Factual {'against' if summary.per_cent else 'less'} {world}", summary.change_units))
        reading = "How an equally rare event differs."
    neutral = Rule("", look.THRESHOLD, x=1.0 if quantity == RATIO else 0.0)
    return Panel(NAMES[quantity].capitalize(), reading, axis, Axis("", names=names, rows=True), series, [neutral])
