"""Validate a config, read its data, and say how large its jobs are."""

from typing import Any

import numpy as np

from dada_cli.config.base import Config
from dada_cli.experiments.observed import from_file
from dada_cli.experiments.planning import plan_sweep
from dada_cli.experiments.resources import BASELINE, Cost, assimilation_cost, require_memory, simulation_cost
from dada_cli.experiments.setup import set_up
from dada_cli.models.linear import Linear


def check(config: Config[Any]) -> list[str]:
    """Lines for a person to read. Raises as the commands themselves would on a mistake in the input."""
    if config.kind == "fitted":
        from dada_cli.experiments.record import describe
    elif config.kind == "forecasts":
        from dada_cli.experiments.outside import describe
    else:
        describe = _describe_dynamics
    lines = [*config.notes, *describe(config)]
    if "sweep" in config.resolved:
        planned = plan_sweep(config, None)
        cells = f"sweep: {len(planned.tasks):,} cells"
        size = f", {planned.sequences:,} sequences; {_in_words(planned.cost)}" if planned.sequences else ""
        lines.append(cells + size.replace("of memory", "of memory a worker"))
    return lines


def _describe_dynamics(config: Config[Any]) -> list[str]:
    setup, lines = set_up(config), []
    for world in setup.worlds:
        if isinstance(world.model, Linear):
            setup.prior(world)  # an unstable one has no climatology
    if "observations.file" in config.files:
        observed = from_file(setup)
        times, labels = len(observed.times), observed.labels or observed.times
        missing = np.count_nonzero(np.isnan(observed.values))
        lines.append(
            f"{config.path('observations.file')}: times {labels[0]} to {labels[-1]}, {missing:,} values missing"
        )
        lines += [f"  {line}" for line in (*observed.notes, *observed.warnings)]
    else:
        times = setup.span()[1]
    simulating = simulation_cost(setup, times)
    assimilating = simulating + assimilation_cost(setup, times)
    require_memory(setup, assimilating)
    lines.append(f"size: {setup.worlds[0].size:,} variables, {len(setup.observed):,} observed, at {times:,} times")
    return [*lines, f"simulate: {_in_words(simulating)}", f"assimilate: {_in_words(assimilating)}"]


def _in_words(cost: Cost) -> str:
    def rounded(value: float, units: tuple[tuple[float, str], ...]) -> str:
        size, name = next((unit for unit in units if value >= 2 * unit[0]), units[-1])
        return f"{max(1, float(f'{value / size:.2g}')):,.0f} {name}"

    seconds, sizes = ((86400, "days"), (3600, "h"), (60, "min"), (1, "s")), ((1e12, "TB"), (1e9, "GB"), (1e6, "MB"))
    return (
        f"roughly {rounded(cost.seconds, seconds)} on one core, {rounded(cost.memory + BASELINE, sizes)} of memory "
        f"and {rounded(cost.disk, sizes)} of disk"
    )
