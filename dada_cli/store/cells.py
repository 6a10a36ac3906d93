"""What a sweep's parts hold: a file in `cells/` for each cell and way of assimilating it, and `plan.json`."""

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

from dada_cli.privacy import shareable_prose
from dada_cli.store.files import write_bytes
from dada_cli.store.parts import PartFiles, unless_damaged
from dada_cli.store.plain import from_plain
from dada_cli.store.provenance import Provenance, digest, to_json
from dada_cli.store.results import Writer, damaged, require_readable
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
    content = vars(plan) | {"notes": shareable_prose(plan.notes)}
    content |= {"provenance": vars(plan.provenance.shareable()), "format_version": FORMAT_VERSION}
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
        plan = Plan(Provenance(**content["provenance"]), content["axes"], content["methods"], cells, content["notes"])
        sweep = plan.provenance.settings["sweep"]
        if (sweep["grid"], sweep["cells"]) != (plan.axes, plan.digest()):
            raise ValueError("its cells have changed since it was written")
        return plan
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from None


class Piece(NamedTuple):
    """One cell under one method."""

    summary: Any  # a dataclass
    table: Mapping[str, NDArray[Any]]  # arrays that share their first axis, stored as one row an event


def encode_piece(provenance: Provenance, piece: Piece) -> bytes:
    """The low-level calls save time, which tells over thousands of files."""
    buffer = io.BytesIO()  # not HDF5's own file image, to which its version 1.14.4 gives a wrong checksum
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        Writer(file).describe(provenance, piece.summary)
        if piece.table:
            layout = np.dtype([(name, values.dtype, values.shape[1:]) for name, values in piece.table.items()])
            rows = np.empty(len(next(iter(piece.table.values()))), layout)
            for name, values in piece.table.items():
                rows[name] = values
            kind, space, settings = _dataset_of(layout, len(rows))
            h5py.h5d.create(file.id, b"events", kind, space, settings).write(h5py.h5s.ALL, h5py.h5s.ALL, rows, kind)
    return buffer.getvalue()


@lru_cache(maxsize=16)
def _dataset_of(layout: np.dtype[Any], rows: int) -> tuple[Any, Any, Any]:
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_chunk((rows,))
    settings.set_fletcher32()
    settings.set_obj_track_times(False)
    return h5py.h5t.py_create(layout), h5py.h5s.create_simple((rows,)), settings


@dataclass(frozen=True)
class Pieces:
    """Reads a sweep's part files as pieces, by their fingerprints."""

    files: PartFiles
    summary: Any  # a dataclass, or a union of them

    def path(self, name: str) -> Path:
        return self.files.path(name)

    def read(self, name: str) -> Piece:
        with self.files.reading(name) as reader:
            table = {}
            if b"events" in reader.file.id:  # the low-level calls halve the time, over thousands of files
                dataset = h5py.h5d.open(reader.file.id, b"events")
                dtype, held = _row_types(dataset.get_type().encode())
                dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, rows := np.empty(dataset.shape, dtype), held)
                table = {column: rows[column] for column in dtype.names or ()}
            return Piece(from_plain(self.summary, reader.summary()), table)

    def sound_summary(self, name: str) -> Any:
        """None for a piece that is absent or damaged."""
        if name not in self.files:
            return None
        return unless_damaged(lambda: self.read(name).summary)


@lru_cache(maxsize=16)
def _row_types(stored: bytes) -> tuple[np.dtype[Any], Any]:
    dtype = h5py.h5t.decode(stored).dtype
    return dtype, h5py.h5t.py_create(dtype)
