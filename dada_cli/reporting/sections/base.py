"""A stored result, and what the page shows of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.sections.meaning import Explanation
from dada_cli.store.layout import Result
from dada_cli.store.provenance import Provenance
from dada_cli.wording.tables import (
    Table,
)

R = TypeVar("R", bound=Result)


@dataclass(frozen=True)
class Section(ABC, Generic[R]):
    """A kind of study has one subclass for each of its results, and lists them in its module's `SECTIONS`."""

    RESULT: ClassVar[type[Result]]
    VERB: ClassVar[str]  # that makes the result
    HEADING: ClassVar[str]
    REFERENCES: ClassVar[tuple[str, ...]] = (
        "Hannart et al. (2016), Climatic Change 136, 155–174, doi:10.1007/s10584-016-1595-3.",
    )

    name: str  # of the file
    provenance: Provenance
    result: R
    planned: int | None = None  # the cells of a sweep that is unfinished

    @classmethod
    def serves(cls, config: dict[str, Any]) -> bool:
        """Of two sections whose results have one name, the first that serves a config has its result."""
        return True

    @property
    def config(self) -> dict[str, Any]:
        return self.provenance.config

    @abstractmethod
    def charts(self) -> list[Chart]: ...

    def lead(self) -> Chart | None:
        """The figure under the headline, for a reader who is no specialist. Without one, the first chart stands there.

        It may be one of `charts`. `lead.py` has panels to make it from.
        """
        return None

    def meaning(self) -> list[Explanation]:
        """Up to four short paragraphs, which tell a newcomer what the answers mean. `meaning.py` has the usual ones."""
        return []

    def tables(self) -> Sequence[Table | None]:
        """Those of the result itself, and any that only the page has."""
        return self.result.tables()

    @abstractmethod
    def methods(self) -> list[str]:
        """The sentences of its methods paragraph."""

    def finding(self) -> str:
        return self.result.summary.sentence

    def credit(self) -> str:
        return f"All computations used dada {self.provenance.versions['dada']}, with random seed {self.config['seed']}."

    def unused_settings(self) -> list[str]:
        """Keys that are among its settings, or missing from a section of them, and don't decide its numbers."""
        return []

    def is_repeated_by(self, others: Sequence["Section[Any]"]) -> bool:
        """Whether other results of the folder give its finding and tables already."""
        return False

    def mismatch(self, other: "Section[Any]") -> str | None:
        """Why a result of the same settings still isn't of the same experiment."""
        return None
