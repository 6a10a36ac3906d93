"""A sweep's finished work: `cells/plan.json`, and one small file for each cell and way of assimilating it."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from dada_cli.store.files import write_bytes
from dada_cli.store.provenance import Provenance, digest, to_json
from dada_cli.store.results import Writer, damaged, reading, require_readable
from dada_cli.version import FORMAT_VERSION

CELLS, PLAN = "cells", "plan.json"


class Cell(NamedTuple):
    position: tuple[int, ...]  # on each axis
    pieces: tuple[str, ...]  # fingerprints, one for each of the plan's methods


@dataclass(frozen=True)
class Plan:
    """All that is needed to assemble sweep.h5 from the cells."""

    provenance: Provenance
    axes: dict[str, list[str]]  # each axis's values, as text
    methods: list[str]  # dada, then the compare labels
    cells: list[Cell]
    notes: list[str] = field(default_factory=list)

    def digest(self) -> str:
        """Of the cells and their order, which covers the files that only some of them use."""
        return digest([list(self.axes), self.methods, self.cells])

    def point(self, cell: Cell) -> dict[str, str]:
        return {axis: values[index] for (axis, values), index in zip(self.axes.items(), cell.position, strict=True)}


def write_plan(folder: Path, plan: Plan) -> None:
    (folder / CELLS).mkdir(exist_ok=True)
    content = vars(plan) | {"provenance": vars(plan.provenance), "format_version": FORMAT_VERSION}
    write_bytes(folder / CELLS / PLAN, to_json(content).encode())


def read_plan(folder: Path) -> Plan | None:
    path = folder / CELLS / PLAN
    if not path.exists():
        return None
    try:
        content = json.loads(path.read_bytes())
        require_readable(path, content["format_version"])
        cells = [Cell(tuple(position), tuple(pieces)) for position, pieces in content["cells"]]
        if not all(piece.isalnum() for cell in cells for piece in cell.pieces):
            raise ValueError("a cell's name is not a fingerprint")
        return Plan(Provenance(**content["provenance"]), content["axes"], content["methods"], cells, content["notes"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from None


def piece_path(folder: Path, fingerprint: str) -> Path:
    return folder / CELLS / f"{fingerprint}.h5"


def encode_piece(provenance: Provenance, summary: Mapping[str, Any], table: Mapping[str, NDArray[Any]]) -> bytes:
    """The file's content. The arrays in `table` share their first axis, and are stored as one row an event."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        Writer(file).describe(provenance, summary)
        if table:
            layout = [(name, values.dtype, values.shape[1:]) for name, values in table.items()]
            rows = np.rec.fromarrays(list(table.values()), dtype=layout)
            file.create_dataset("events", data=rows, chunks=rows.shape, fletcher32=True)
    return buffer.getvalue()


def read_piece(folder: Path, fingerprint: str) -> tuple[dict[str, Any], NDArray[Any]]:
    """The summary, and the table as a structured array."""
    with reading(piece_path(folder, fingerprint)) as file:
        text, rows = np.empty((), h5py.string_dtype()), np.empty(0)
        h5py.h5a.open(file.id, b"summary").read(text)  # the low-level calls halve the time, over thousands of files
        if b"events" in file.id:
            dataset = h5py.h5d.open(file.id, b"events")
            dtype, held = _row_types(dataset.get_type().encode())
            dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, rows := np.empty(dataset.shape, dtype), held)
        return json.loads(text.item()), rows


@lru_cache(maxsize=16)
def _row_types(stored: bytes) -> tuple[np.dtype[Any], Any]:
    dtype = h5py.h5t.decode(stored).dtype
    return dtype, h5py.h5t.py_create(dtype)


def finished_cells(folder: Path, plan: Plan) -> list[Cell]:
    return [cell for cell in plan.cells if all(piece_path(folder, piece).exists() for piece in cell.pieces)]
