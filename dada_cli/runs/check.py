"""Validate a config, read its data, and say how large its jobs are."""

from typing import Any

from dada_cli.config.addresses import addresses_in, describe_address, to_fetch
from dada_cli.config.cells import points
from dada_cli.runs.sweep.planning import plan_sweep
from dada_cli.studies.protocol import Study


def check(study: Study[Any]) -> list[str]:
    """Lines for a person to read. Raises as the commands themselves would on a mistake in the input."""
    lines = [*study.config.notes, *(describe_address(study.config, each) for each in addresses_in(study.config))]
    if to_fetch(study.config):
        return [*lines, "The data were not read. A run fetches them, and so does `dada check --refresh`."]
    return [*lines, *read_inputs(study)]


def read_inputs(study: Study[Any]) -> list[str]:
    """Read all that any verb would, and describe it."""
    lines = study.describe()
    if "sweep" in study.config.resolved and study.sweep_of_parts():
        lines.append(f"sweep: {len(list(points(study.config))):,} cells; a fit that several have is made once")
    elif "sweep" in study.config.resolved:
        planned = plan_sweep(study)
        if planned.sequences:  # otherwise the cells' size depends on their data, and the study has described it
            lines.append(f"sweep: {len(planned.tasks):,} cells, {planned.sequences:,} sequences; {planned.cost}")
    return lines
