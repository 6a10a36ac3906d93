"""A sweep as a computation whose parts are its cells."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from dada_cli.errors import ComputationError, InputError
from dada_cli.runs.running import Outcome, Run
from dada_cli.runs.sweep.planning import Planned, plan_sweep
from dada_cli.store.cells import CELLS, PLAN, Pieces, read_plan, write_plan
from dada_cli.store.files import locked
from dada_cli.store.provenance import Provenance
from dada_cli.store.results import read_provenance, result_path
from dada_cli.studies.protocol import Assembly, Computation, Study, Sweeper, Workspace
from dada_cli.studies.results import FailedCell, SweepResult
from dada_cli.wording.commands import command_line


def sweep(study: Study[Any], run: Run) -> Outcome[SweepResult]:
    """Cells that fail are listed in the summary, and tried again by the next run."""
    if of_parts := study.sweep_of_parts():
        return run.perform(of_parts)
    sweeper = study.sweep()
    work = _Sweep(run, sweeper, plan_sweep(study, run.command))
    if study.config.document.functions_given:  # another process couldn't import those
        run.jobs = 1
    computation = Computation(
        sweeper.result,
        work.planned.plan.provenance,
        work.compute,
        part="cell",
        kept_in=CELLS,
        begun=run.folder is not None and (run.folder / CELLS / PLAN).exists(),
        extendable=work.extendable(),
        reusable=work.planned.reusable,
        cautions=lambda result: sweeper.cautions(study.config),
    )
    try:
        outcome = run.perform(computation)
    except (KeyboardInterrupt, ComputationError) as error:
        if work.begun and work.planned.reusable:
            error.add_note(f"Finished cells are kept. To go on, {_how_to_resume(run)}")
        raise
    if run.folder and outcome.up_to_date:
        work.restore_plan(run.folder)
    return replace(outcome, computed=run.runner.computed + work.failures)


@dataclass
class _Sweep:
    run: Run
    sweeper: Sweeper
    planned: Planned
    begun: bool = False  # whether this run has written its plan
    failures: int = 0

    def extendable(self) -> list[str]:
        """The grid and the comparisons may change, and so may any key that is an axis now or was one before."""
        keys = ["sweep.grid", "sweep.compare", "sweep.cells", *self.planned.plan.axes]
        if self.run.folder:
            path = result_path(self.run.folder, self.sweeper.result)
            stored = self.run.unless_damaged(lambda: read_provenance(path) if path.exists() else None)
            for earlier in filter(None, (stored, self._last_planned(self.run.folder))):
                keys += earlier.settings.get("sweep", {}).get("grid", [])
        return keys

    def _last_planned(self, folder: Path) -> Provenance | None:
        """Of the sweep that was last begun in the folder, finished or not."""
        plan = self.run.unless_damaged(lambda: read_plan(folder))
        return plan.provenance if plan else None

    def restore_plan(self, folder: Path) -> None:
        """The stored result is wanted again, so a sweep that was begun since must not stand for it in the report."""
        last = self._last_planned(folder)
        if last and last.fingerprint != self.planned.plan.provenance.fingerprint:
            with locked(folder):
                write_plan(folder, self.planned.plan)

    def compute(self, workspace: Workspace) -> Assembly[SweepResult]:
        run = self.run
        plan = self.planned.plan
        if run.folder and (last := self._last_planned(run.folder)):
            run.require_same_settings(run.folder, last, plan.provenance, self.extendable())
        run.runner.reuse = self.planned.reusable and not run.overwrite
        tasks = sorted(self.planned.tasks, key=lambda task: task.family)
        try:
            failures = run.runner.finish(tasks, self.planned.job, memory=self.planned.cost.memory, begin=self._begin)
        finally:
            self.sweeper.forget()
        self.failures = len(failures)
        failed = [FailedCell(plan.point(plan.cells[number]), failures[number].cause) for number in sorted(failures)]
        if len(failed) == len(plan.cells):
            bad_input = all(failure.exit_code == InputError.exit_code for failure in failures.values())
            raise (InputError if bad_input else ComputationError)(f"every cell failed. In the first, {failed[0]}")
        cells = [cell for number, cell in enumerate(plan.cells) if number not in failures]
        pieces = Pieces(run.runner.files, self.sweeper.piece_summary)
        return partial(self.sweeper.assemble, plan, cells, pieces, failed)

    def _begin(self) -> None:
        """Leave the folder so that it can be reported, and resumed without --overwrite."""
        folder = self.run.folder
        if not folder:
            return
        if not self.run.runner.reuse:
            path = result_path(folder, self.sweeper.result)
            swept_before = path.exists() or (folder / CELLS / PLAN).exists()
            self.run.remove_derived_files(folder, self.sweeper.result, with_report=swept_before)
            path.unlink(missing_ok=True)
            self.run.runner.files.discard()
        write_plan(folder, self.planned.plan)
        self.begun = True


def _how_to_resume(run: Run) -> str:
    if not run.words:
        return "call `sweep` again, without `overwrite`."
    words = list(run.words)
    if run.jobs:
        words += ["-j", str(run.jobs)]
    if run.scheduler:
        words += ["--scheduler", run.scheduler]
    return f"run: {command_line(words)}"
