"""What `assimilate` stores for a compound event. docs/reference/results-record.md explains each dataset."""

from dataclasses import dataclass
from typing import Annotated

from dada_cli.arrays import Floats, Ints
from dada_cli.store.layout import Dims, Texts
from dada_cli.studies.observed.results import RecordEvidence
from dada_cli.studies.record.compound.headline import compound_headline
from dada_cli.studies.record.compound.summary import CompoundSummary
from dada_cli.studies.record.compound.tables import compound_csv, compound_tables
from dada_cli.wording.headline import Headline
from dada_cli.wording.tables import Table

_Levels = Annotated[Floats, Dims("margin", "world", "return_period", gaps=True)]
_Contours = Annotated[
    Floats, Dims("pair", "world", "contour_period", "contour_point", gaps=True, follows="conventional.return_period")
]


@dataclass(frozen=True)
class MarginArrays:
    """In each variable's units. Years are named as the first variable names them, and levels are the posterior's."""

    margin: Annotated[Texts, Dims("margin")]
    year: Annotated[Ints, Dims("year")]
    margin_extreme: Annotated[Floats, Dims("margin", "year", gaps=True)]
    margin_extreme_in_world: Annotated[Floats, Dims("margin", "world", "year", gaps=True)]
    margin_return_period: Annotated[Floats, Dims("margin", "year", gaps=True)]
    return_period: Annotated[Floats, Dims("return_period")]
    margin_return_level: _Levels
    margin_return_level_low: _Levels
    margin_return_level_high: _Levels
    margin_extreme_without_steps: Annotated[Floats | None, Dims("margin", "year", gaps=True)] = None


@dataclass(frozen=True)
class Contours:
    """The levels of two variables that are passed together once in `contour_period` years, by maximum likelihood."""

    pair_x: Annotated[Texts, Dims("pair")]
    pair_y: Annotated[Texts, Dims("pair")]
    contour_period: Annotated[Floats, Dims("contour_period")]
    contour_x: _Contours
    contour_y: _Contours


@dataclass(frozen=True, kw_only=True)
class CompoundEvidence(RecordEvidence):
    TABLES = (*RecordEvidence.TABLES, "compound.csv")

    summary: CompoundSummary
    margins: MarginArrays
    contours: Contours

    def without_event(self) -> RecordEvidence:
        """The trajectory answer, if there is one."""
        return RecordEvidence(summary=self.summary.without_event(), world=self.world, trajectory=self.trajectory)

    def csv_tables(self) -> list[Table | None]:
        return [*super().csv_tables(), compound_csv(self.summary)]

    @property
    def has_answer(self) -> bool:
        """A variable's own answer is one too."""
        joint = self.summary.conventional
        has_margin = any(each.intensity_change for each in joint.margins.values())
        return bool(joint.return_period or has_margin or self.summary.log_ratio)

    def headline(self) -> Headline:
        return compound_headline(self.summary)

    def tables(self) -> list[Table]:
        return compound_tables(self.summary)
