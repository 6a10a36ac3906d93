"""What a whole study stores, and what each of its datasets does on the way."""

from dataclasses import dataclass
from typing import Annotated

from dada_cli.arrays import Floats, Ints
from dada_cli.errors import ComputationError, InputError
from dada_cli.store.layout import Dims, Result, Summary, Texts
from dada_cli.studies.results import EvidenceResult
from dada_cli.studies.synthesis import tables
from dada_cli.studies.synthesis.headline import study_headline
from dada_cli.studies.synthesis.summary import Dataset, StudySummary
from dada_cli.wording.headline import Headline
from dada_cli.wording.labels import listed
from dada_cli.wording.tables import (
    Table,
)


@dataclass(frozen=True, kw_only=True)
class DatasetSummary(Summary):
    dataset: Dataset


@dataclass(frozen=True, kw_only=True)
class DatasetResult(Result):
    """One dataset, before it is graded. Its arrays are its row of `StudyArrays`."""

    NAME = "dataset"

    summary: DatasetSummary
    levels: Annotated[Floats, Dims("end", "world", "return_period", gaps=True)]  # the estimate, then low and high
    points: Annotated[Floats, Dims("coordinate", "world", "point", gaps=True)]  # return periods, then values
    seasonal_cycle: Annotated[Floats, Dims("month", gaps=True)]
    other_seeds: Annotated[Floats | None, Dims("world", "quantity", "end", "rerun", gaps=True)] = None  # see `rules`


_Levels = Annotated[Floats, Dims("dataset", "world", "return_period", gaps=True, attribute="units")]


@dataclass(frozen=True)
class StudyArrays:
    """Of the datasets that were fitted. Points are yearly extremes, carried to each world by the fit."""

    units: str | None
    dataset: Annotated[Texts, Dims("dataset")]
    world: Annotated[Texts, Dims("world")]
    return_period: Annotated[Floats, Dims("return_period")]
    return_level: _Levels
    return_level_low: _Levels
    return_level_high: _Levels
    point_return_period: Annotated[Floats, Dims("dataset", "world", "point", gaps=True)]
    point_level: Annotated[Floats, Dims("dataset", "world", "point", gaps=True, attribute="units")]
    month: Annotated[Ints, Dims("month")]
    seasonal_cycle: Annotated[Floats, Dims("dataset", "month", gaps=True, attribute="units")]


@dataclass(frozen=True, kw_only=True)
class StudyResult(Result):
    NAME = EvidenceResult.NAME
    TABLES = ("datasets.csv", "synthesis.csv")

    summary: StudySummary
    arrays: StudyArrays | None = None

    def csv_tables(self) -> list[Table]:
        return [tables.datasets_csv(self.summary), tables.synthesis_csv(self.summary)]

    def headline(self) -> Headline:
        return study_headline(self.summary)

    def tables(self) -> list[Table]:
        return tables.answer_tables(self.summary)

    @property
    def worth_retrying(self) -> bool:
        return any(each.failure and not each.failure.lasting for each in self.summary.datasets.values())

    def require_complete(self) -> None:
        codes = {name: each.failure.exit_code for name, each in self.summary.datasets.items() if each.failure}
        if names := [name for name, code in codes.items() if code]:
            error = InputError if InputError.exit_code in codes.values() else ComputationError
            raise error(
                f"the study is stored without {listed(names)}. {names[0]}: {self.summary.datasets[names[0]].reason}\n"
                "Put that right and run it again, which computes only what is missing; or give the entry use: false."
            )
