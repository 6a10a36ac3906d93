"""What `assimilate` gives for another system's forecasts."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Annotated, ClassVar

from dada_cli.arrays import Floats, Ints
from dada_cli.privacy import value_without_secrets
from dada_cli.store.layout import Dims, Texts
from dada_cli.studies.results import EvidenceResult, EvidenceSummary, roughly
from dada_cli.wording.headline import KeyNumber
from dada_cli.wording.labels import counted
from dada_cli.wording.tables import (
    Cell,
    Table,
)

_MOST_TYPES = 15  # in the table


def files_name(written: str | list[str]) -> str:
    """Of a world's `file`."""
    return PurePath(value_without_secrets(written)).name if isinstance(written, str) else counted(len(written), "file")


@dataclass(frozen=True)
class Share:
    """Some of the observations, and their part of the log ratio."""

    observations: int
    log_ratio: float


@dataclass(frozen=True)
class Outliers(Share):
    """Those that any world's own system rejected as too far from its forecast. They count all the same."""

    by_world: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class ForecastsSummary(EvidenceSummary):
    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {"log_ratio": ("pn", "by_type", "outliers")}

    dropped: dict[str, int] | None = None  # by reason; None in a result from before any were
    outliers: Outliers | None = None
    by_type: dict[str, Share] | None = None
    members: dict[str, int] | None = None  # by world; 0 for a mean and a spread alone
    radius: float | None = None  # of the localisation, given or chosen


@dataclass(frozen=True)
class ByType:
    type: Annotated[Texts, Dims("type")]
    type_count: Annotated[Ints, Dims("type")]
    log_evidence_by_type: Annotated[Floats, Dims("world", "type")]


@dataclass(frozen=True)
class ByPlace:
    """A place is a site or, where sites are many, a box of them."""

    place_site: Annotated[Floats, Dims("place", "axis", attribute="space")]  # the mean of its observations' sites
    place_count: Annotated[Ints, Dims("place")]
    log_evidence_by_place: Annotated[Floats, Dims("world", "place")]
    space: str  # ring, flat or sphere


@dataclass(frozen=True, kw_only=True)
class ForecastsEvidence(EvidenceResult):
    summary: ForecastsSummary
    by_type: ByType | None = None
    by_place: ByPlace | None = None

    def sequence_numbers(self) -> list[KeyNumber]:
        ratio, *pn = super().sequence_numbers()
        if ratio.is_withheld:
            return [ratio]
        return [roughly(ratio, "an approximation, since each forecast is taken as Gaussian"), *pn]

    def tables(self) -> list[Table]:
        tables = super().tables()
        types = self.summary.by_type or {}
        if len(types) > 1:
            largest = sorted(types, key=lambda name: -abs(types[name].log_ratio))[:_MOST_TYPES]
            rows: list[list[Cell]] = [[name, types[name].observations, types[name].log_ratio] for name in largest]
            title = "By type of observation"
            if len(types) > _MOST_TYPES:
                title += f", the {_MOST_TYPES} largest"
            tables.append(Table(["Type", "Count", "Log ratio"], rows, title))
        return tables
