"""What a kind of study provides.

    config → load (files to arrays) → compute (arrays to a typed result) → store → report

A verb's method does the loading, and returns the rest as a `Computation`. Whether that runs, and whether its result is
stored, is for the layer above to decide.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

import numpy as np

from dada_cli.config.base import Config
from dada_cli.config.cells import Point
from dada_cli.config.document import Document, lookup
from dada_cli.errors import InputError
from dada_cli.store.cells import Cell, Piece, Pieces, Plan
from dada_cli.store.layout import Result
from dada_cli.store.parts import PARTS
from dada_cli.store.provenance import Provenance
from dada_cli.studies.cost import Cost
from dada_cli.studies.fingerprints import decisive_settings, inputs_of
from dada_cli.studies.results import FailedCell, SweepResult

C = TypeVar("C", bound=Config[Any])
R = TypeVar("R", bound=Result)

Reserve = Callable[[tuple[int, ...], str, tuple[int, ...]], Any]
"""Gives an array of a shape, dtype and chunks, to fill in pieces. It may be on disk."""

Assembly = Callable[[Reserve], R]
"""Puts together a result that may be too large for memory, in the arrays that it reserves."""


def reserve_in_memory(shape: tuple[int, ...], dtype: str, chunks: tuple[int, ...]) -> Any:
    return np.empty(shape, dtype)


@dataclass(frozen=True)
class Computation(Generic[R]):
    result: type[R]
    provenance: Provenance
    compute: Callable[["Workspace"], R | Assembly[R]]
    companions: Sequence[str] = ()  # further files that `compute` streams into the folder, if there is one
    source: "Computation[Any] | None" = None  # what `compute` obtains, whose tables are mended along with its own
    part: str | None = None  # what it calls a part, such as "dataset", if it has `Workspace.parts` do its work
    kept_in: str = PARTS  # the subfolder of its parts
    begun: bool = False  # whether it was begun in the folder, so that tables and a report there are its own
    extendable: Collection[str] = ()  # keys whose change replaces the stored result without --overwrite
    reusable: bool = True  # False if its numbers may depend on files that no fingerprint covers
    cautions: Callable[[R], Sequence[str]] = lambda result: ()
    """Further warnings, for a stored result as for a new one: of what its fingerprint doesn't cover."""


@dataclass(frozen=True)
class Part(Generic[R]):
    """A share of a computation that any worker can do, and that is kept once it is done.

    `provenance` holds all that decides its numbers, and no more. `load` is called in the main process, and only if the
    part is to be computed. It reads the inputs and returns the work, which must pickle: a `partial` of a function.
    """

    result: type[R]
    provenance: Provenance
    load: Callable[[], Callable[[], R]]


@dataclass(frozen=True)
class PartFailure:
    cause: str
    exit_code: int = 1
    lasting: bool = False  # whether the same input would fail again


class Workspace(Protocol):
    """What a computation may ask of the run that it is part of."""

    @property
    def folder(self) -> Path | None: ...

    @property
    def command(self) -> str: ...

    @property
    def progress(self) -> Callable[[int, int], None]:
        """Takes the work done, and the total."""

    def obtain(self, computation: Computation[R]) -> R:
        """Another verb's result, which is stored or reused as if that verb had been run."""

    def parts(self, parts: Sequence[Part[R]], later: int = 0, memory: float = 0.0) -> list[R | PartFailure]:
        """Each part's result, stored or computed on the run's cores or cluster. This reports its own progress.

        `later` counts the parts of calls still to come, and `memory` is what one part needs, in bytes.
        """


class Study(ABC, Generic[C]):
    """Two worlds, something observed, and a question. A kind overrides the verbs that it has."""

    sweeper: ClassVar["Sweeper | None"] = None

    def __init__(self, document: Document, revision: int, observations: Any = None) -> None:
        """`observations` are data from Python, in the place of the config's own."""
        self.revision = revision
        if observations is not None:
            document = self.take_observations(document, observations)
        with document.locating():
            self.config = self.resolve(document)
            self.config.require_files()

    @abstractmethod
    def resolve(self, document: Document) -> C:
        """Validate the config and fill in its defaults."""

    @abstractmethod
    def describe(self) -> list[str]:
        """For `dada check`: what was read, and the job's size. Raises as the verbs would on a mistake in the input."""

    def simulate(self) -> Computation[Any]:
        raise self._lacks("simulate")

    def assimilate(self) -> Computation[Any]:
        raise self._lacks("assimilate")

    def scan(self) -> Computation[Any]:
        raise self._lacks("scan")

    def sweep(self) -> "Sweeper":
        if not self.sweeper:
            raise self._lacks("sweep")
        return self.sweeper

    def sweep_of_parts(self) -> Computation[Any] | None:
        """For a kind whose cells share their parts. It has no `sweeper`, since no cell is a task of its own."""
        return None

    def _lacks(self, verb: str) -> InputError:
        name = lookup(self.config.resolved, "model.name")
        return self.config.document.error(
            "model.name", f"is {name}, which has nothing to {verb}; use `dada assimilate`"
        )

    def take_observations(self, document: Document, observations: Any) -> Document:
        name = lookup(document.data, "model.name")
        raise InputError(
            f"a {name} model reads its observations from files, not from an array; name them in the config"
        )

    def require_effect(self) -> None:
        """Refuse a --set or a sweep's axis that can change nothing."""

    def varied(self, document: Document) -> Self:
        """The same kind of study, with another config."""
        return type(self)(document, self.revision)

    def provenance(self, name: str, without: Collection[str] = ()) -> Provenance:
        """Of a result that the config's sections in `without` have no part in."""
        settings, inputs = decisive_settings(self.config, without), inputs_of(self.config, without)
        return Provenance(name, self.config.resolved, settings, self.revision, inputs)


@dataclass(frozen=True)
class CellPlan:
    effects: list[str]  # for each piece; equal for configs that say the same thing in other ways
    family: str | None = None  # cells of one family share work, so they go to one worker
    cost: Cost = field(default_factory=Cost)
    shared_seconds: float = 0.0  # the part of the cost that only a family's first cell pays
    sequences: int = 0


class Sweeper(ABC):
    """How a kind of study is swept. A cell has a piece for its own config, then one for each `compare` entry."""

    result: ClassVar[type[SweepResult]]
    piece_summary: ClassVar[Any]  # a dataclass, or a union of them
    unused: ClassVar[tuple[str, ...]] = ()  # sections of the config that have no part in a sweep

    @abstractmethod
    def plan(self, configs: Sequence[Any], labels: Sequence[str]) -> CellPlan:
        """Check one cell's configs before any cell runs. `labels` are those of the compare entries."""

    @abstractmethod
    def compute(
        self, configs: Sequence[Any], point: Point, wanted: Sequence[int], basis: str | None
    ) -> Iterator[tuple[int, Callable[[], Piece]]]:
        """The number of each piece to make, and the work that makes it. `basis` is that of the stored pieces."""

    @abstractmethod
    def assemble(
        self, plan: Plan, cells: Sequence[Cell], pieces: Pieces, failed: list[FailedCell], reserve: Reserve
    ) -> SweepResult:
        """Summarise `cells`, which are finished."""

    def require_comparable(self, configs: Sequence[Any]) -> None:  # noqa: B027
        """Refuse inputs whose cells can't stand in one table. There is a config for each set of files."""

    def cautions(self, config: Any) -> list[str]:
        """Warnings about the config that a sweep is run with. They are no part of its result."""
        return []

    def notes(self, config: Any) -> list[str]:
        """What a sweep makes of that config, for its result."""
        return []

    def cell_settings(self, point: Point) -> Mapping[str, Any]:
        """What decides a cell's numbers, besides its config."""
        return {}

    def basis(self, summary: Any) -> str | None:
        """What the pieces of one cell must agree on, if they are to be used together."""
        return None

    def forget(self) -> None:  # noqa: B027
        """Free what cells share."""
