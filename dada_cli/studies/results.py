"""The parts of a result that several kinds of study share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar

from numpy.typing import NDArray

from dada_cli.arrays import Floats, Ints
from dada_cli.errors import ComputationError
from dada_cli.estimates import Estimate
from dada_cli.store.layout import Dims, Result, Summary, Texts, texts
from dada_cli.wording.headline import Headline, KeyNumber, evidence_number, level_of
from dada_cli.wording.labels import counted
from dada_cli.wording.phrases import pn_text, ratio_text
from dada_cli.wording.tables import (
    LOG_RATIO,
    PN_OF_LOG,
    RATIO_OF_LOG,
    WITHHELD,
    Cell,
    Number,
    Table,
    exact,
)

WORLDS = ("factual", "counterfactual")
QUANTITY_COLUMNS = ("Quantity", "Estimate")
CERTAIN = math.log(1e4)  # the log ratio beyond which PN leads as "over 99.99%"


@dataclass(frozen=True, kw_only=True)
class EventOdds:
    """The conventional answer. None stands for undefined or withheld."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {"risk_ratio": ("pn",)}

    threshold: float
    p1: Estimate
    p0: Estimate
    risk_ratio: Estimate | None
    pn: float | None
    ps: float | None
    pns: float
    per: str  # window or year
    distribution: str


@dataclass(frozen=True, kw_only=True)
class EvidenceTotals:
    """None stands for withheld."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {"log_ratio": ("pn",)}

    log_f1: float
    log_f0: float
    log_ratio: Estimate | None
    pn: float | None
    times: int
    observations: int
    mean_squared_innovation: dict[str, float]  # by world


@dataclass(frozen=True, kw_only=True)
class WorldComparison:
    """Of the factual world against a further one. None stands for withheld."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {"log_ratio": ("pn",)}

    log_f: float
    log_ratio: Estimate | None
    pn: float | None


@dataclass(frozen=True, kw_only=True)
class EvidenceSummary(Summary, EvidenceTotals):
    title: str | None = None
    filter: str
    difference: str | None = None  # a sentence on what the two worlds differ in
    worlds: Mapping[str, WorldComparison] | None = None


@dataclass(frozen=True)
class EvidenceTerms:
    world: Annotated[Texts, Dims("world")]
    time: Annotated[Ints, Dims("time")]
    log_evidence: Annotated[Floats, Dims("world", "time")]
    misfit: Annotated[Floats, Dims("world", "time")]
    observation_count: Annotated[Ints, Dims("time")]
    log_ratio: Annotated[Floats, Dims("time", follows="log_ratio")]  # up to each time, like `pn`
    pn: Annotated[Floats, Dims("time", follows="log_ratio")]


@dataclass(frozen=True)
class ByObservation:
    observed: Annotated[Texts, Dims("observed")]
    observations: Annotated[Floats, Dims("time", "observed", gaps=True)]
    log_evidence_by_observation: Annotated[Floats, Dims("world", "time", "observed")]
    innovation: Annotated[Floats, Dims("world", "time", "observed", gaps=True)]


@dataclass(frozen=True, kw_only=True)
class EvidenceResult(Result):
    """Of `dada assimilate`. It covers the window, without the context."""

    NAME = "evidence"
    TABLES = ("pn.csv",)

    summary: EvidenceSummary
    terms: EvidenceTerms
    by_observation: ByObservation | None = None
    time_label: Annotated[Texts | None, Dims("time")] = None
    observed_units: Annotated[Texts | None, Dims("observed")] = None

    @property
    def time_names(self) -> NDArray[Any]:
        return self.terms.time if self.time_label is None else self.time_label

    def csv_tables(self) -> list[Table]:
        """A row a time. `log_f1`, `log_f0`, `log_ratio` and `pn` cover the window up to that time."""
        terms = self.terms
        pair = terms.log_evidence[:2]
        columns = [self.time_names, *pair.cumsum(axis=1), terms.log_ratio, terms.pn, *pair]
        header = ["time", "log_f1", "log_f0", "log_ratio", "pn", "term_factual", "term_counterfactual"]
        return [Table(header, list(zip(*(column.tolist() for column in columns), strict=True)))]

    @property
    def has_answer(self) -> bool:
        further = (self.summary.worlds or {}).values()
        return bool(self.summary.log_ratio) or any(world.log_ratio for world in further)

    def headline(self) -> Headline:
        summary = self.summary
        observations = f"{counted(summary.observations, 'observation')} at {counted(summary.times, 'time')}"
        event = f"{observations}, set against a factual world with the forcing and a counterfactual one without."
        if summary.difference:
            event = f"{observations}, set against two worlds. {summary.difference}"
        return Headline(summary.title or "Did the forcing cause what was observed?", event, self.sequence_numbers())

    def sequence_numbers(self) -> list[KeyNumber]:
        """The ratio and, where it is a probability, PN."""
        label = "This exact sequence"
        if not (log_ratio := self.summary.log_ratio):
            return [KeyNumber.withheld(label, self.summary.why_withheld("log_ratio") or "")]
        ratio = evidence_number(label, log_ratio, show=ratio_text)
        if log_ratio.low <= 0:
            return [ratio]
        label = "Necessary cause (PN)"
        meaning = "is the probability that this sequence needed the forcing"
        if log_ratio.low > CERTAIN:
            return [ratio, KeyNumber(label, "over 99.99%", meaning)]
        ends = f"{pn_text(log_ratio.low)} to {pn_text(log_ratio.high)}" if log_ratio.interval else ""
        return [ratio, KeyNumber(label, pn_text(log_ratio.value), meaning, ends, level_of(log_ratio))]

    def tables(self) -> list[Table]:
        return [self.trajectory_table(), *self.further_worlds_table()]

    def trajectory_table(self, more_rows: Sequence[Sequence[Cell]] = ()) -> Table:
        summary = self.summary
        title = f"This exact sequence (DADA; {summary.filter}, {counted(summary.times, 'time')})"
        if not (log_ratio := summary.log_ratio):
            return Table(QUANTITY_COLUMNS, [["Log ratio", WITHHELD], *more_rows], title)
        rows: list[Sequence[Cell]] = [
            ["Log ratio", Number(log_ratio, LOG_RATIO)],
            ["Ratio f₁/f₀", Number(log_ratio, RATIO_OF_LOG)],
            ["PN = 1 − f₀/f₁", Number(log_ratio, PN_OF_LOG)],
            ["log f₁, factual", exact(summary.log_f1, LOG_RATIO)],
            ["log f₀, counterfactual", exact(summary.log_f0, LOG_RATIO)],
        ]
        note = ""
        if log_ratio.interval:
            note = f"Interval: {log_ratio.interval.method}. It covers the error of the computation alone."
        return Table(QUANTITY_COLUMNS, [*rows, *more_rows], title, note)

    def further_worlds_table(self) -> list[Table]:
        rows: list[list[Cell]] = []
        for name, world in (self.summary.worlds or {}).items():
            if world.log_ratio:
                ratio = exact(world.log_ratio.value, RATIO_OF_LOG)
                rows.append([name, Number(world.log_ratio, LOG_RATIO), ratio, exact(world.log_f, LOG_RATIO)])
            else:
                rows.append([name, WITHHELD])
        if not rows:
            return []
        return [Table(["World", "Log ratio", "f₁/f", "log f"], rows, "The factual world against the others")]


def roughly(number: KeyNumber, remark: str) -> KeyNumber:
    """An approximation, with a `remark` on it after its range."""
    value = f"roughly {number.value}" if number.value[0].isdigit() else number.value
    return replace(number, value=value, range="; ".join(filter(None, [number.range_text, remark])), level=None)


@dataclass(frozen=True)
class FailedCell:
    cell: dict[str, str]  # its value on each axis
    cause: str

    def __str__(self) -> str:
        place = ", ".join(f"{axis}={value}" for axis, value in self.cell.items())
        return f"{place}: {self.cause}" if place else self.cause


@dataclass(frozen=True, kw_only=True)
class SweepSummary(Summary):
    cells: int  # that didn't fail
    failed: list[FailedCell] = field(default_factory=list)


@dataclass(frozen=True)
class GridPoints:
    axis: Annotated[Texts, Dims("axis")]
    cell_value: Annotated[Texts, Dims("cell", "axis")]


def grid_points(points: list[dict[str, str]]) -> GridPoints | None:
    """From each cell's value on each axis. None for a sweep without a grid."""
    return GridPoints(texts(points[0]), texts(list(point.values()) for point in points)) if points[0] else None


@dataclass(frozen=True, kw_only=True)
class SweepResult(Result):
    NAME = "sweep"

    summary: SweepSummary
    grid: GridPoints | None = None

    @property
    def worth_retrying(self) -> bool:
        return bool(self.summary.failed)

    def require_complete(self) -> None:
        if failed := self.summary.failed:
            them = "them" if len(failed) > 1 else "it"
            lines = [
                f"{counted(len(failed), 'cell')} failed, and the summaries leave {them} out:",
                *map(str, failed[:20]),
            ]
            if len(failed) > 20:
                lines.append(f"… and {len(failed) - 20} more, listed by --json")
            raise ComputationError("\n  ".join(lines))
