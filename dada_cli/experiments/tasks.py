"""A sweep's work as self-contained tasks, which any process on any machine can do."""

import tempfile
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from dada_cli.config.base import Config
from dada_cli.config.cells import Point, cell_config, compared_config
from dada_cli.config.document import Document
from dada_cli.config.sweep import label
from dada_cli.errors import DadaError
from dada_cli.experiments.cell import draw_sequences, score
from dada_cli.experiments.running import provenance_of
from dada_cli.experiments.setup import set_up
from dada_cli.store.cells import encode_piece
from dada_cli.store.files import write_bytes
from dada_cli.store.provenance import Provenance, digest, file_digest


@dataclass(frozen=True)
class Job:
    """What all of a sweep's tasks share."""

    document: Document
    compare: dict[str, dict[str, Any]]
    files: dict[str, tuple[str, bytes]]  # by the path as written: the digest and content when the sweep began


@dataclass(frozen=True)
class Task:
    number: int  # of the cell in the plan
    point: Point
    wanted: tuple[int, ...]  # pieces: 0 is the cell's own method, and the compare entries follow
    sequences: str | None  # the digest of the sequences that its stored pieces scored
    family: str  # tasks of one family share their simulations


@dataclass
class Done:
    number: int
    pieces: dict[int, bytes] = field(default_factory=dict)
    failure: str | None = None
    exit_code: int = 1


def stream_key(point: Point) -> str:
    return digest({axis: label(value) for axis, value in point.items()})


def piece_configs(job: Job, point: Point) -> list[Config[Any]]:
    cell = cell_config(job.document, point)
    return [cell, *(compared_config(cell, name, entry) for name, entry in job.compare.items())]


def piece_provenances(configs: list[Config[Any]], point: Point) -> list[Provenance]:
    """A piece depends on its cell, which decides the sequences, and on the config that assimilates them."""
    simulated = configs[0].kind == "dynamics"
    unused = ("observations", "truth") if simulated else ()
    own = provenance_of("cell", configs[0], None, unused, {"stream": stream_key(point)} if simulated else None)
    return [own, *(provenance_of("cell", config, None, unused, {"cell": own.fingerprint}) for config in configs[1:])]


def perform(job: Job, task: Task) -> Done:
    """Never raises for a cell's own failure, so that the others go on."""
    done, method = Done(task.number), ""
    try:
        configs = piece_configs(_localised(job), task.point)
        provenances, labels = piece_provenances(configs, task.point), ["", *(f"under {name}, " for name in job.compare)]
        if configs[0].kind == "fitted":
            from dada_cli.experiments.record import sweep_cell

            for piece in task.wanted:
                method = labels[piece]
                done.pieces[piece] = encode_piece(provenances[piece], sweep_cell(configs[piece]), {})
            return done
        truth = set_up(configs[0])
        sequences = draw_sequences(truth, stream_key(task.point))
        drawn = sequences.digest
        # Another kind of processor rounds differently and so draws other sequences. Then all pieces are made again.
        for piece in task.wanted if task.sequences == drawn else range(len(configs)):
            method = labels[piece]
            ratios, alarms = score(truth, set_up(configs[piece]) if piece else truth, sequences)
            table = ({} if piece else sequences.table) | {"log_ratio": ratios}
            done.pieces[piece] = encode_piece(provenances[piece], {"sequences": drawn, "alarms": alarms}, table)
    except DadaError as error:
        done.failure, done.exit_code = f"{method}{error}", error.exit_code
    except MemoryError:
        done.failure = f"{method}it ran out of memory. Use fewer workers (-j), or lower event.samples."
    except Exception as error:
        done.failure = f"{method}dada itself failed with {type(error).__name__}: {error}. Please report it."
    return done


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="dada-")


def _localised(job: Job) -> Job:
    """Use the shipped copy of any file that isn't here as it was when the sweep began."""
    copies = {}
    for written, (expected, content) in job.files.items():
        path = job.document.path(written)
        if not path.is_file() or file_digest(path) != expected:
            copies[written] = copy = Path(_scratch().name, expected, path.name)
            if not copy.exists():
                copy.parent.mkdir(exist_ok=True)
                write_bytes(copy, content)
    return replace(job, document=replace(job.document, copies=copies))
