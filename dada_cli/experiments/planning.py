"""Check every cell of a sweep before any runs, and work out which are still to do."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dada_cli.config.base import Config
from dada_cli.config.cells import compare_of, grid_of, points
from dada_cli.config.sweep import Sweep, label
from dada_cli.errors import InputError
from dada_cli.experiments.comparing import effect_of, idle_axes, require_comparable
from dada_cli.experiments.conventional import event_of
from dada_cli.experiments.resources import Cost, filter_cost, prior_cost, require_memory, windows_cost
from dada_cli.experiments.running import Run, provenance_of
from dada_cli.experiments.setup import Setup, set_up
from dada_cli.experiments.tasks import Job, Task, piece_configs, piece_provenances
from dada_cli.store.cells import Cell, Plan, piece_path, read_piece
from dada_cli.store.provenance import digest, file_digest
from dada_cli.store.results import NewerFormat


@dataclass(frozen=True)
class Planned:
    plan: Plan
    job: Job
    tasks: list[Task]  # one a cell, each wanting every piece
    sequences: int  # in all; 0 for a record
    cost: Cost  # its memory is for each worker


def plan_sweep(config: Config[Any], run: Run | None) -> Planned:
    if config.kind == "forecasts":
        raise config.document.error("model.name", "is forecasts, which has nothing to sweep; use `dada assimilate`")
    grid, job = grid_of(config), Job(config.document, compare_of(config), {})
    axes = {axis: [label(value) for value in values] for axis, values in grid.items()}
    for axis in ("observations", "truth") if config.kind == "dynamics" else ():
        for key in (key for key in grid if key.split(".")[0] == axis):
            raise config.document.error(
                f"sweep.grid.{key}", "has no effect on a sweep, which draws its own sequences; remove it"
            )
    cells, tasks, idle, notes, tally = [], [], set(job.compare), dict[str, None](), _Tally()
    outcomes = []
    positions = itertools.product(*(range(len(values)) for values in grid.values()))
    for number, (position, point) in enumerate(zip(positions, points(config), strict=True)):
        configs = piece_configs(job, point)
        cells.append(Cell(position, tuple(each.fingerprint for each in piece_provenances(configs, point))))
        setups = list(map(set_up, configs)) if config.kind == "dynamics" else []
        effects = [effect_of(each) for each in setups] or [digest(each.resolved) for each in configs]
        idle -= {name for name, effect in zip(job.compare, effects[1:], strict=True) if effect != effects[0]}
        outcomes.append(hash(tuple(effects)))
        notes |= dict.fromkeys(configs[0].notes)
        for each in configs:
            for key, written in each.files.items():
                if written not in job.files:
                    job.files[written] = file_digest(each.path(key)), each.path(key).read_bytes()
        family = tally.add(setups, list(job.compare)) if setups else str(number)
        tasks.append(Task(number, point, tuple(range(len(configs))), None, family))
    for name in sorted(idle):
        raise config.document.error(
            f"sweep.compare.{name}", "changes nothing that has an effect in any cell; correct it or remove it"
        )
    notes |= dict.fromkeys(idle_axes(axes, outcomes))
    provenance = provenance_of(
        "sweep", config, run, without=("observations", "truth") if config.kind == "dynamics" else ()
    )
    provenance.settings["sweep"] = Sweep().plain() | provenance.settings.get("sweep", {}) | {"grid": axes}
    provenance.inputs.update(
        {
            f"sweep: {written}": {"file": written, "sha256": found[0]}
            for written, found in job.files.items()
            if written not in config.files.values()
        }
    )
    plan = Plan(provenance, axes, ["dada", *job.compare], cells, list(notes))
    provenance.settings["sweep"]["cells"] = plan.digest()
    return Planned(plan, job, tasks, tally.sequences, tally.cost)


class _Tally:
    """Checks the cells of simulated worlds, and adds up their cost."""

    def __init__(self) -> None:
        self.cost, self.sequences, self.simulated = Cost(), 0, set[str]()

    def add(self, setups: list[Setup], labels: list[str]) -> str:
        """Returns the cell's family."""
        truth = setups[0]
        for name, setup in zip(labels, setups[1:], strict=True):
            require_comparable(truth, setup, f"sweep.compare.{name}")
        sweep, times, samples = truth.config.settings.sweep or Sweep(), truth.span()[1], event_of(truth)["samples"]
        directions = sweep.directions or 1
        count, numbers = (
            directions * sweep.sequences,
            (times + max(each.context for each in setups)) * len(truth.observed),
        )
        cost = Cost(
            0.004 + samples * numbers * directions * 6e-10,
            8 * (4 * samples * (numbers + directions) + 4 * count * numbers),
            8e3 + 30 * count,
        )
        family = "".join(truth.truth_key(world) for world in truth.worlds[::-1])
        shared = windows_cost(truth, times, samples) + prior_cost(truth)
        cost += replace(shared, seconds=0) if family in self.simulated else shared
        for setup in setups:
            own = filter_cost(setup, times, count)
            require_memory(setup, cost + own)
            cost += replace(own, disk=6e3 + 16 * count)
        self.simulated.add(family)
        self.sequences += count
        self.cost = replace(self.cost + cost, memory=max(self.cost.memory, cost.memory))
        return family


def unfinished(folder: Path, planned: Planned) -> list[Task]:
    """The tasks whose pieces are absent, damaged, or made for other sequences than their cell's."""
    tasks = []
    for task, cell in zip(planned.tasks, planned.plan.cells, strict=True):
        stored = [_stored_summary(folder, piece) for piece in cell.pieces]
        sequences = stored[0] and stored[0].get("sequences")
        wanted = tuple(
            k for k, summary in enumerate(stored) if summary is None or summary.get("sequences") != sequences
        )
        if wanted:
            tasks.append(replace(task, wanted=wanted, sequences=sequences or None))
    return sorted(tasks, key=lambda task: task.family)


def _stored_summary(folder: Path, piece: str) -> dict[str, Any] | None:
    try:
        return read_piece(folder, piece)[0] if piece_path(folder, piece).exists() else None
    except NewerFormat:
        raise
    except InputError:
        return None
