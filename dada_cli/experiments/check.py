"""Validate a config, read its data, and say how large its jobs are."""

from typing import Any

import numpy as np

from dada_cli.config.base import Config
from dada_cli.experiments.observed import from_file
from dada_cli.experiments.planning import plan_sweep
from dada_cli.experiments.resources import assimilation_cost, require_memory, simulation_cost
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
        if planned.sequences:  # a record's cells are sized as they are read
            lines.append(f"sweep: {len(planned.tasks):,} cells, {planned.sequences:,} sequences; {planned.cost}")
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
    return [*lines, f"simulate: {simulating}", f"assimilate: {assimilating}"]
