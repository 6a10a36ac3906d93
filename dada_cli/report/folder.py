"""What an output folder holds, and what a reader must be told about it."""

import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from dada_cli.errors import InputError
from dada_cli.report.words import counted, listed, setting_text
from dada_cli.store.cells import CELLS, Plan, finished_cells, read_plan
from dada_cli.store.provenance import Provenance, differences
from dada_cli.store.results import EVIDENCE, SIMULATION, SWEEP, Result, read_header, read_result
from dada_cli.version import REVISION

# The dimensions that no figure needs, and that grow with the job.
_UNREAD = {SIMULATION: ("sample", "time"), EVIDENCE: (), SWEEP: ("sequence", "observed")}
_MOST_FAILURES = 5


class Absent(Exception):
    """A dataset that the file doesn't have. Whatever needed it is left out of the report."""


@dataclass(frozen=True)
class Stored:
    name: str
    provenance: Provenance
    result: Result

    @property
    def config(self) -> dict[str, Any]:
        return self.provenance.config

    @property
    def summary(self) -> dict[str, Any]:
        return self.result.summary

    @property
    def is_record(self) -> bool:
        return bool(self.config["model"]["name"] == "fitted")

    @property
    def quotable(self) -> bool:
        """False where the trajectory model can't describe the record at all, so that its ratio means nothing."""
        return all(check["passed"] for check in self.summary.get("checks", ()) if check["name"] == "continuity")

    def __contains__(self, name: str) -> bool:
        return name in self.result

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.result:
            raise Absent(name)
        return self.result[name]


@dataclass(frozen=True)
class Folder:
    simulation: Stored | None
    evidence: Stored | None
    sweep: Stored | None
    flags: list[str]  # about the folder itself, beside each result's own warnings

    @property
    def results(self) -> list[Stored]:
        return [each for each in (self.evidence, self.simulation, self.sweep) if each]

    @property
    def answers(self) -> list[Stored]:
        """The results, less a simulation that has nothing to add to the evidence."""
        if self.evidence and self.simulation:
            odds, repeated = self.simulation.summary.get("conventional"), self.evidence.summary.get("conventional")
            if not odds or odds.items() <= (repeated or {}).items():
                return [each for each in self.results if each is not self.simulation]
        return self.results


def read_folder(path: Path) -> Folder:
    if not path.is_dir():
        problem = "is a file" if path.exists() else "doesn't exist"
        raise InputError(f"{path} {problem}. Name the output folder of `dada simulate`, `assimilate` or `sweep`.")
    simulation, evidence, sweep = (_read(path / name) for name in (SIMULATION, EVIDENCE, SWEEP))
    plan, flags = read_plan(path), []
    if plan and not (sweep and sweep.provenance.fingerprint == plan.provenance.fingerprint):
        sweep, flag = _unfinished(path, plan, earlier=sweep is not None)
        flags.append(flag)
    folder = Folder(simulation, evidence, sweep, flags)
    if not folder.results:
        raise InputError(
            f"{path} has nothing to draw yet. {flags[0]}"
            if flags
            else f"{path} holds no results: no {SIMULATION}, {EVIDENCE}, {SWEEP} or {CELLS}/. "
            "Run `dada simulate`, `assimilate` or `sweep` with -o naming this folder."
        )
    flags += [*_failures(sweep), *_mismatches(folder), *_outdated(folder)]
    return folder


def _read(path: Path) -> Stored | None:
    if not path.exists():
        return None
    return Stored(path.name, read_header(path)[0], read_result(path, without=_UNREAD[path.name]))


def _unfinished(path: Path, plan: Plan, earlier: bool) -> tuple[Stored | None, str]:
    """Summarise the finished cells outside the folder, which a running sweep may be writing."""
    cells = finished_cells(path, plan)
    flag = f"The sweep is unfinished: {len(cells):,} of its {counted(len(plan.cells), 'cell')} are done."
    if 0 < len(cells) < len(plan.cells):
        flag += " The report covers those alone. They are no fair sample of the grid, so its numbers will move."
    if earlier:
        flag += f" The folder's {SWEEP} and its tables are from an earlier sweep, and are not shown."
    flag += " Run the same `dada sweep` command again to finish it."
    if not cells:
        return None, flag
    from dada_cli.store.sweep_file import layout_of  # loads the compiler, which a finished folder does without

    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch, SWEEP)
        layout_of(plan.provenance.config).assemble(path, plan, cells, target, {"planned": len(plan.cells)})
        return Stored(f"{CELLS}/", plan.provenance, read_result(target, without=_UNREAD[SWEEP])), flag


def _failures(sweep: Stored | None) -> Iterator[str]:
    if failed := sweep and sweep.summary.get("failed"):
        causes = [
            f"At {', '.join(f'{axis}={value}' for axis, value in each['cell'].items())}: {each['cause']}"
            for each in failed[:_MOST_FAILURES]
        ]
        more = [f"And {len(failed) - len(causes):,} more."] * (len(failed) > len(causes))
        yield " ".join([f"The sweep's numbers leave out {counted(len(failed), 'cell')} that failed.", *causes, *more])


def _mismatches(folder: Folder) -> Iterator[str]:
    for one, other in itertools.combinations(folder.results, 2):
        shared = [key for key in one.provenance.settings if key in other.provenance.settings]
        first, second = ({key: each.provenance.settings[key] for key in shared} for each in (one, other))
        free = [*_unused(one), *_unused(other)]
        changes = [
            f"the content of {key}"
            if "sha256:" in f"{mine}{theirs}"
            else f"{key} ({setting_text(mine)} against {setting_text(theirs)})"
            for key, mine, theirs in differences(first, second)
            if not any(f"{key}.".startswith(f"{each}.") for each in free)
        ]
        if changes:
            yield (
                f"{one.name} and {other.name} come from different configs, so don't read them as one experiment. "
                f"They differ in {listed(changes, 6)}."
            )
        elif other is folder.simulation and one.summary.get("times") != other.summary.get("times"):
            yield (
                f"{one.name} covers {counted(one.summary['times'], 'time')}, and {other.name} has windows of "
                f"{other.summary['times']:,}, so they describe different events."
            )


def _unused(stored: Stored) -> list[str]:
    """Keys that are among a result's settings, or missing from a section of them, and don't decide its numbers."""
    settings = stored.provenance.settings
    if stored.provenance.kind == "simulation":
        return ["observe.keep"]
    if sweep := settings.get("sweep"):
        return [*sweep["grid"], *["event.direction"] * bool(sweep.get("directions"))]
    return ["truth"] * ("observations" in settings)


def _outdated(folder: Folder) -> Iterator[str]:
    if old := [each.name for each in folder.results if each.provenance.revision < REVISION]:
        yield f"A fix has changed dada's numbers since it wrote {listed(old)}. Run again with --overwrite."
