"""Score both methods over a grid, computing only the cells that the folder lacks."""

from collections.abc import Generator
from contextlib import closing
from types import ModuleType
from typing import Any

from dada_cli.config.base import Config
from dada_cli.errors import ComputationError, InputError
from dada_cli.experiments.planning import Planned, plan_sweep, unfinished
from dada_cli.experiments.pool import run_locally
from dada_cli.experiments.running import Outcome, Run, conflict, describe_failure, refuse_strangers, stored_header
from dada_cli.experiments.tasks import Done, Task
from dada_cli.store import sweep_file
from dada_cli.store.cells import CELLS, PLAN, Plan, piece_path, read_plan, write_plan
from dada_cli.store.files import locked, write_bytes
from dada_cli.store.results import SWEEP, NewerFormat, read_header, read_result


def sweep(config: Config[Any], run: Run, jobs: int | None = None, scheduler: str | None = None) -> Outcome:
    """Cells that fail are listed under `failed` in the summary, and tried again by the next run."""
    planned, layout, path = plan_sweep(config, run), sweep_file.layout_of(config.resolved), run.folder / SWEEP
    plan = planned.plan
    with locked(run.folder):
        if not (run.folder / CELLS / PLAN).exists():
            refuse_strangers(run, SWEEP, layout.TABLES)
        if summary := _current_summary(run, plan):
            if not all((run.folder / table).exists() for table in layout.TABLES):
                _write_tables(run, layout)
            return Outcome(summary, path, up_to_date=True)
        tasks = (
            sorted(planned.tasks, key=lambda task: task.family)
            if run.overwrite and _same_plan(run, plan)
            else unfinished(run.folder, planned)
        )
        failures = _compute(run, planned, tasks, jobs, scheduler)
        failed = [
            {"cell": plan.point(plan.cells[number]), "cause": failures[number].failure} for number in sorted(failures)
        ]
        if len(failed) == len(plan.cells):
            kind = InputError if all(done.exit_code == 2 for done in failures.values()) else ComputationError
            raise kind(f"every cell failed. In the first, {describe_failure(failed[0])}")
        for table in layout.TABLES:  # so that no interruption leaves an old table beside a new result
            (run.folder / table).unlink(missing_ok=True)
        cells = [cell for number, cell in enumerate(plan.cells) if number not in failures]
        layout.assemble(run.folder, plan, cells, path, {"failed": failed})
        _write_tables(run, layout)
        return Outcome(read_header(path)[1] | {"computed": len(tasks)}, path, up_to_date=False)


def _write_tables(run: Run, layout: ModuleType) -> None:
    layout.write_tables(run.folder, read_result(run.folder / SWEEP, without=sweep_file.LARGE_DIMENSIONS))


def _stored_plan(run: Run) -> Plan | None:
    try:
        return read_plan(run.folder)
    except InputError as error:
        if run.overwrite and not isinstance(error, NewerFormat):
            return None
        raise


def _same_plan(run: Run, plan: Plan) -> bool:
    """Whether the folder already holds this very sweep, finished, so that --overwrite asks for all of it anew."""
    stored = stored_header(run.folder / SWEEP, overwrite=True)
    return stored is not None and stored[0].fingerprint == plan.provenance.fingerprint


def _current_summary(run: Run, plan: Plan) -> dict[str, Any] | None:
    """The stored summary if it is this sweep's. Raises if the folder holds a sweep that this one doesn't extend."""
    stored, earlier = stored_header(run.folder / SWEEP, run.overwrite), _stored_plan(run)
    if run.overwrite:
        return None
    if stored and stored[0].fingerprint == plan.provenance.fingerprint and not stored[1]["failed"]:
        if earlier and earlier.provenance.fingerprint != plan.provenance.fingerprint:
            write_plan(run.folder, plan)
        return stored[1] | {"computed": 0}
    path, before = (
        (run.folder / CELLS / PLAN, earlier.provenance) if earlier else (run.folder / SWEEP, stored and stored[0])
    )
    if before:
        free = ["sweep.grid", "sweep.compare", "sweep.cells", *plan.axes, *before.settings["sweep"]["grid"]]
        if error := conflict(path if path.name == SWEEP else run.folder, before, plan.provenance, free):
            raise error
    return None


def _compute(run: Run, planned: Planned, tasks: list[Task], jobs: int | None, scheduler: str | None) -> dict[int, Done]:
    """Store each piece as it arrives. Returns the failed cells by number."""
    results: Generator[Done, None, None]
    if scheduler and tasks:
        from dada_cli.experiments.cluster import connect, run_on_cluster

        results = run_on_cluster(connect(scheduler), planned.job, tasks)
    else:
        results = run_locally(planned.job, tasks, jobs, planned.cost.memory)
    failures, total = {}, len(planned.tasks)
    with closing(results):
        write_plan(run.folder, planned.plan)
        run.progress(total - len(tasks), total)
        for count, done in enumerate(results, total - len(tasks) + 1):
            for piece, content in done.pieces.items():
                write_bytes(piece_path(run.folder, planned.plan.cells[done.number].pieces[piece]), content)
            if done.failure:
                failures[done.number] = Done(done.number, {}, done.failure, done.exit_code)
            run.progress(count, total)
    return failures
