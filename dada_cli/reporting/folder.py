"""What an output folder holds, and what a reader must be told about it."""

import itertools
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dada_cli.errors import InputError
from dada_cli.reporting.sections.base import Section
from dada_cli.store.cells import CELLS, Pieces, Plan, read_plan
from dada_cli.store.parts import PartFiles
from dada_cli.store.provenance import Provenance, differences
from dada_cli.store.results import companions_of, damaged, read_provenance, read_result
from dada_cli.store.written import digest_of
from dada_cli.studies.registry import kind_of
from dada_cli.studies.results import SweepResult
from dada_cli.wording.labels import counted, listed, setting_text

FILES = ("evidence.h5", "scan.h5", "simulation.h5", "sweep.h5")  # in the page's order
_MOST_FAILURES = 5


@dataclass(frozen=True)
class Folder:
    sections: list[Section[Any]]
    flags: list[str]  # about the folder itself, beside each result's own warnings

    @property
    def answers(self) -> list[Section[Any]]:
        """The sections that have a finding of their own."""
        return [each for each in self.sections if not each.is_repeated_by(self.sections)]


def read_folder(path: Path) -> Folder:
    if not path.is_dir():
        problem = "is a file" if path.exists() else "doesn't exist"
        raise InputError(f"{path} {problem}. Name the output folder of a dada command.")
    found = {name: _read(path / name) for name in FILES if (path / name).exists()}
    plan, sweep, flags = read_plan(path), found.get("sweep.h5"), []
    if plan and not (sweep and sweep.provenance.fingerprint == plan.provenance.fingerprint):
        part, flag = _unfinished(path, plan, earlier=found.pop("sweep.h5", None) is not None)
        flags.append(flag)
        if part:
            found[part.name] = part
    if not found:
        raise InputError(
            f"{path} has nothing to draw yet. {flags[0]}"
            if flags
            else f"{path} holds no results: no {', '.join(FILES)} or {CELLS}/. "
            "Run `dada simulate`, `assimilate`, `scan` or `sweep` with -o naming this folder."
        )
    sections = list(found.values())
    flags += _stray_companions(path, sections)
    return Folder(sections, [*flags, *_failures(sections), *_mismatches(sections), *_outdated(sections)])


def _section_class(path: Path, provenance: Provenance) -> type[Section[Any]]:
    for section in pkgutil.resolve_name(kind_of(provenance.config).sections).SECTIONS:
        if provenance.kind == section.RESULT.NAME and section.serves(provenance.config):
            return section
    raise damaged(path, ValueError(f"it holds a result of the kind {provenance.kind}"))


def _read(path: Path) -> Section[Any]:
    section = _section_class(path, provenance := read_provenance(path))
    return section(path.name, provenance, read_result(path, section.RESULT, whole=False))


def _unfinished(path: Path, plan: Plan, earlier: bool) -> tuple[Section[Any] | None, str]:
    """Summarise the finished cells in memory, since a running sweep may be writing to the folder."""
    from dada_cli.studies.protocol import reserve_in_memory

    sweeper = kind_of(plan.provenance.config).study_class().sweeper  # loads the compiler, unlike a finished folder
    assert sweeper is not None
    pieces = Pieces(PartFiles(path, CELLS), sweeper.piece_summary)
    cells = [cell for cell in plan.cells if all(name in pieces.files for name in cell.pieces)]
    flag = f"The sweep is unfinished: {len(cells):,} of its {counted(len(plan.cells), 'cell')} are done."
    if 0 < len(cells) < len(plan.cells):
        flag += " The report covers those alone. They are no fair sample of the grid, so its numbers will move."
    if earlier:
        flag += " The folder's sweep.h5 and its tables are from an earlier sweep, and are not shown."
    flag += " Run the sweep again, without --overwrite, to finish it."
    if not cells:
        return None, flag
    result = sweeper.assemble(plan, cells, pieces, [], reserve_in_memory)
    return _section_class(path, plan.provenance)(f"{CELLS}/", plan.provenance, result, len(plan.cells)), flag


def _failures(sections: list[Section[Any]]) -> Iterator[str]:
    for result in (each.result for each in sections):
        if isinstance(result, SweepResult) and (failed := result.summary.failed):
            causes = [f"At {each}" for each in failed[:_MOST_FAILURES]]
            if len(failed) > len(causes):
                causes.append(f"And {len(failed) - len(causes):,} more.")
            yield " ".join([f"The sweep's numbers leave out {counted(len(failed), 'cell')} that failed.", *causes])


def _mismatches(sections: list[Section[Any]]) -> Iterator[str]:
    for one, other in itertools.combinations(sections, 2):
        shared = [key for key in one.provenance.settings if key in other.provenance.settings]
        first, second = ({key: each.provenance.settings[key] for key in shared} for each in (one, other))
        free = [*one.unused_settings(), *other.unused_settings()]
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
        elif mismatch := other.mismatch(one):
            yield mismatch


def _stray_companions(path: Path, sections: list[Section[Any]]) -> Iterator[str]:
    for section in sections:
        for name, digest in companions_of(path / section.name).items():
            if digest_of(path / name) not in (digest, None):
                yield f"{name} is not the file that was written with {section.name}. Run its command again to mend it."


def _outdated(sections: list[Section[Any]]) -> Iterator[str]:
    if old := [each.name for each in sections if each.provenance.revision < kind_of(each.config).revision]:
        yield f"A fix has changed dada's numbers since it wrote {listed(old)}. Run again with --overwrite."
