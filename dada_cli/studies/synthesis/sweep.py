"""The sweep of a whole study. Each cell is a study, and its datasets are parts, which cells and `assimilate` share.

So a choice that changes no fit, such as the models that are kept, costs only the combining.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar, cast

from dada_cli.config.cells import cell_document, grid_of, points
from dada_cli.config.sweep import label
from dada_cli.errors import ComputationError, DadaError, InputError
from dada_cli.store.layout import Result
from dada_cli.store.provenance import digest
from dada_cli.studies.protocol import Computation, Part, PartFailure, Study, Workspace
from dada_cli.studies.results import FailedCell
from dada_cli.studies.synthesis.results import StudyResult
from dada_cli.studies.synthesis.sweep_results import StudySweep, assemble

R = TypeVar("R", bound=Result)

Cells = list[tuple[dict[str, str], Computation[StudyResult]]]
"""Each one's value on each axis, as text, and its study."""


def cells_of(study: Study[Any]) -> Cells:
    """Raises for a mistake in any cell's config, before any runs."""
    cells = []
    for point in points(study.config):
        cell = study.varied(cell_document(study.config.document, point))
        cells.append(({axis: label(value) for axis, value in point.items()}, cell.assimilate()))
    return cells


def sweep_of(study: Study[Any]) -> Computation[StudySweep]:
    own = study.assimilate()
    cells = cells_of(study)
    axes = {axis: [label(value) for value in values] for axis, values in grid_of(study.config).items()}
    grid = {"grid": axes, "cells": digest([list(axes), [cell.provenance.fingerprint for _, cell in cells]])}
    inputs = dict(own.provenance.inputs)
    for _, cell in cells:
        for each in cell.provenance.inputs.values():
            if each not in inputs.values():
                inputs[f"sweep: {each['file']}"] = each
    settings = own.provenance.settings | {"sweep": grid}
    provenance = replace(own.provenance, kind=StudySweep.NAME, settings=settings, inputs=inputs)
    free = [*own.extendable, "sweep", *axes]
    return Computation(StudySweep, provenance, partial(_compute, cells), part=own.part, extendable=free)


def _compute(cells: Cells, run: Workspace) -> StudySweep:
    """A cell that fails is listed, and tried again by the next run."""
    shared = cast(Workspace, _SharedParts(run))
    finished = []
    failed = []
    errors = []
    for point, cell in cells:
        try:
            result = cell.compute(shared)
            assert isinstance(result, StudyResult)
            result.require_complete()
        except DadaError as error:
            errors.append(error)
            failed.append(FailedCell(point, str(error)))
        else:
            finished.append((point, result.summary))
    if not finished:
        is_bad_input = all(isinstance(error, InputError) for error in errors)
        raise (InputError if is_bad_input else ComputationError)(f"every cell failed. In the first, {failed[0]}")
    return assemble(finished, failed)


@dataclass(frozen=True)
class _SharedParts:
    """Asks the runner for each part once: also for one that fails, and under --overwrite."""

    run: Workspace
    known: dict[str, Any] = field(default_factory=dict)  # by fingerprint

    def parts(self, parts: Sequence[Part[R]], later: int = 0, memory: float = 0.0) -> list[R | PartFailure]:
        names = [part.provenance.fingerprint for part in parts]
        new = {name: part for name, part in zip(names, parts, strict=True) if name not in self.known}
        if new:
            self.known.update(zip(new, self.run.parts(list(new.values()), later, memory), strict=True))
        return [self.known[name] for name in names]
