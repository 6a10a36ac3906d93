"""The figures that a simulation's page and a sweep's lead with."""

import math

from dada_cli.estimates import Estimate, Interval
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Series
from dada_cli.reporting.sections.lead import Row, ranges_remark, rows_panel
from dada_cli.studies.dynamics.results import SimulatedOdds, Simulation
from dada_cli.studies.dynamics.sweep.results import SkillSweep
from dada_cli.wording.labels import MODEL_UNITS, with_units
from dada_cli.wording.phrases import figure


def simulation_lead(result: Simulation) -> Chart:
    chart = Chart("simulation_headline", "The simulation")
    chart.add(_one_run, result)
    if odds := result.summary.conventional:
        chart.add(_chances, odds)
    return chart


def _one_run(result: Simulation) -> Panel:
    run = result.trajectory
    return Panel(
        "One simulated sequence",
        f"The first observed series, in the {result.summary.truth} world.",
        Axis("Time (observation intervals)", whole=True),
        Axis(with_units(result.observed[0], MODEL_UNITS)),
        [Series("observations", run.time, run.observations[:, 0], look.GREY, "curve", legend="")],
    )


def _chances(odds: SimulatedOdds) -> Panel:
    rows = []
    for (world, style), chance in zip(look.WORLDS.items(), (odds.p1, odds.p0), strict=True):
        share = chance.transformed(lambda probability: 100 * probability)
        rows.append(Row(f"the {world} world", share, f"{figure(share.value)}% of {odds.per}s", style))
    highest = max(row.estimate.high for row in rows) or 1
    axis = Axis(f"Share of {odds.per}s with the event (%)", limits=(0, 1.05 * highest))
    reading = f"How often each world has the event. {ranges_remark(rows)}"
    return rows_panel("How often the event comes", reading, axis, rows)


def skill_lead(result: SkillSweep) -> Chart:
    summary = result.summary
    rows = []
    for method, (name, style) in zip(result.method, look.method_looks(list(result.method)).items(), strict=True):
        gini = summary.gini[method]
        reach = look.Z95 * summary.gini_se[method]
        if not math.isnan(gini):
            interval = None if math.isnan(reach) else Interval(gini - reach, gini + reach, 0.95)
            rows.append(Row(name, Estimate(gini, interval), f"{gini:.2f}", style))
    chart = Chart("sweep_headline", "The skill of each method")
    if rows:
        axis = Axis("Gini index (0 is chance, 1 is perfect)", limits=(min(0, *(row.estimate.low for row in rows)), 1))
        reading = f"Over the whole sweep. {ranges_remark(rows)}"
        chart.add(rows_panel, "How well each method tells the worlds apart", reading, axis, rows)
    return chart
