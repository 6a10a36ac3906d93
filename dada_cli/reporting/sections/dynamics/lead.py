"""The figures that the pages of an estimate, a simulation and a sweep lead with."""

import math

import numpy as np

from dada_cli.estimates import Estimate, Interval
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Series
from dada_cli.reporting.sections.lead import Row, ranges_remark, rows_panel
from dada_cli.studies.dynamics.results import FilterEvidence, SimulatedOdds, Simulation
from dada_cli.studies.dynamics.sweep.results import SkillSweep
from dada_cli.wording.labels import MODEL_UNITS, setting_name, with_units
from dada_cli.wording.phrases import figure

_FAINTEST = 1e-3  # of the best fit


def estimate_lead(result: FilterEvidence, observed: Panel | None) -> Chart | None:
    """What was `observed`, and the first estimate that isn't withheld."""
    estimates = (result.summary.estimate or {}).items()
    known = [(row, key, estimate) for row, (key, estimate) in enumerate(estimates) if estimate]
    if not known or not result.profiles:
        return None
    row, key, estimate = known[0]
    values = result.profiles.profile_value[row]
    evidence = result.profiles.profile_log_evidence[row]
    fit = np.exp(evidence - np.nanmax(evidence))
    near = np.flatnonzero(fit > _FAINTEST)
    shown = slice(max(0, near[0] - 1), near[-1] + 2)
    name = setting_name(key)
    chart = Chart("headline", "The observations, and what they say")
    chart.append(observed)
    panel = Panel(
        f"Which {name} fits them best",
        "How likely the observations are under each value, against the best. The grey stretch is the estimate's range.",
        Axis(name),
        Axis("Fit (1 is the best)", limits=(0, 1.08)),
        [
            Series("fit", values[shown], fit[shown], look.FACTUAL, "curve", legend=""),
            Series("the estimate", estimate.value, 1.0, look.INK, "star"),
        ],
        shaded=("its range", max(estimate.low, np.nanmin(values)), min(estimate.high, np.nanmax(values))),
    )
    chart.append(panel)
    return chart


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
