"""What a sweep of a dynamical model gives."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any

from dada_cli.arrays import Floats, Ints
from dada_cli.attribution import causation
from dada_cli.store.layout import Dims, Texts
from dada_cli.studies.dynamics.sweep.favouring import STRONG
from dada_cli.studies.results import WORLDS, SweepResult, SweepSummary
from dada_cli.wording.headline import Headline, KeyNumber
from dada_cli.wording.labels import counted, method_name
from dada_cli.wording.phrases import with_error
from dada_cli.wording.tables import PROBABILITY, Cell, Table, exact

_SKILL_OF = {"conventional": "Skill of the conventional method", "dada": "Skill of DADA"}


@dataclass(frozen=True)
class ScoredPiece:
    """The summary of one cell under one method."""

    sequences: str  # the digest of those that it scored
    alarms: list[str]
    random: bool = False  # whether its filter draws random numbers
    sturdier: bool = False  # whether another filter took over from the one that was planned
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class SkillSummary(SweepSummary):
    """Each figure is by method, and NaN where it is undefined."""

    events: int
    sequences: int
    gini: dict[str, float]
    gini_se: dict[str, float]
    gini_floored: dict[str, float]
    gini_floored_se: dict[str, float]
    calibration_error: dict[str, float]
    truth: str | None = None  # the further world, if sequences were drawn from one
    wrongly_favoured: dict[str, dict[str, float]] | None = None  # the share of those, by method and then by world

    def figures(self, method: str) -> list[str]:
        return [
            with_error(self.gini[method], self.gini_se[method]),
            with_error(self.gini_floored[method], self.gini_floored_se[method]),
            f"{self.calibration_error[method]:.3f}",
        ]


@dataclass(frozen=True)
class SequenceScores:
    factual: Annotated[Any, Dims("event", "sequence")]
    chain: Annotated[Any, Dims("event", "sequence")]
    log_ratio: Annotated[Any, Dims("method", "event", "sequence")]


@dataclass(frozen=True)
class SweptEvents:
    event_cell: Annotated[Ints, Dims("event")]
    threshold: Annotated[Floats, Dims("event")]
    p1: Annotated[Floats, Dims("event")]
    p0: Annotated[Floats, Dims("event")]
    direction: Annotated[Floats | None, Dims("event", "observed")] = None  # unless the grid varies what is observed


@dataclass(frozen=True, kw_only=True)
class SkillSweep(SweepResult):
    TABLES = ("events.csv", "gini.csv")
    LARGE = ("sequence", "observed")

    summary: SkillSummary
    method: Annotated[Texts, Dims("method")]
    scores: SequenceScores | None = None
    events: SweptEvents
    group_axis: Annotated[Texts, Dims("group")]
    group_value: Annotated[Texts, Dims("group")]
    group_position: Annotated[Floats, Dims("group")]
    group_second_axis: Annotated[Texts, Dims("group")]
    group_second_value: Annotated[Texts, Dims("group")]
    group_sequences: Annotated[Ints, Dims("group")]
    gini: Annotated[Floats, Dims("method", "group")]
    gini_se: Annotated[Floats, Dims("method", "group")]
    gini_floored: Annotated[Floats, Dims("method", "group")]
    gini_floored_se: Annotated[Floats, Dims("method", "group")]
    roc_false: Annotated[Floats, Dims("method", "cut")]
    roc_true: Annotated[Floats, Dims("method", "cut")]
    roc_cut: Annotated[Floats, Dims("method", "cut")]
    reliability_count: Annotated[Floats, Dims("method", "bin")]
    reliability_stated: Annotated[Floats, Dims("method", "bin")]
    reliability_share: Annotated[Floats, Dims("method", "bin")]
    wrongly_favoured: Annotated[Floats | None, Dims("method", "group", "favoured", gaps=True)] = None

    def headline(self) -> Headline:
        summary = self.summary
        event = (
            f"{summary.sequences:,} simulated sequences, under {counted(summary.cells, 'set')} of settings. Each "
            "method must tell which of two worlds a sequence came from."
        )
        numbers = []
        for method, gini in list(summary.gini.items())[:3]:
            label = _SKILL_OF.get(method, f"Skill of DADA's variant “{method}”")
            error = summary.gini_se[method]
            if math.isnan(gini):
                numbers.append(KeyNumber(label, "undetermined", "in this sweep"))
            else:
                ends = "" if math.isnan(error) else f"standard error {error:.2g}"
                numbers.append(KeyNumber(label, f"{gini:.2f}", "where 0 is chance and 1 is perfect (Gini index)", ends))
        return Headline("How well can the two worlds be told apart?", event, numbers)

    def tables(self) -> list[Table]:
        table = Table(
            ["Method", "Gini ± s.e.", "Floored at PN = 0", "Calibration error"],
            [[method_name(method), *self.summary.figures(method)] for method in self.method],
            "Skill over the whole sweep",
            "The floored index is the one to set beside Hannart et al. (2016). The calibration error is the mean gap "
            "between the reliability curve and the diagonal.",
        )
        if not self.summary.wrongly_favoured:
            return [table]
        rows: list[list[Cell]] = [
            [method_name(method), *(exact(shares[world], PROBABILITY) for world in WORLDS)]
            for method, shares in self.summary.wrongly_favoured.items()
        ]
        title = f"Share of the {self.summary.truth} world's sequences with a log ratio beyond ±{STRONG:g}"
        return [table, Table(["Method", "For the factual world", "For the counterfactual"], rows, title)]

    def csv_tables(self) -> list[Table]:
        axes = self.grid.axis if self.grid else ()
        groups = ["axis", "value", "second_axis", "second_value"]
        figures = ["gini", "gini_se", "gini_floored", "gini_floored_se"]
        favoured = [] if self.wrongly_favoured is None else [f"{world}_favoured" for world in WORLDS]
        return [
            Table(["event", "cell", *axes, "threshold", "p0", "p1", "pn", "ps", "pns"], list(self._event_rows())),
            Table([*groups, "method", *figures, "sequences", *favoured], list(self._gini_rows())),
        ]

    def _event_rows(self) -> Iterator[list[Any]]:
        events = self.events
        columns = zip(events.event_cell, events.threshold, events.p0.tolist(), events.p1.tolist(), strict=True)
        for event, (cell, threshold, p0, p1) in enumerate(columns):
            point = self.grid.cell_value[cell] if self.grid else ()
            yield [event, cell, *point, threshold, p0, p1, causation.pn(p1, p0), causation.ps(p1, p0), p1 - p0]

    def _gini_rows(self) -> Iterator[list[Any]]:
        labels = self.group_axis, self.group_value, self.group_second_axis, self.group_second_value
        figures = self.gini, self.gini_se, self.gini_floored, self.gini_floored_se
        for group, count in enumerate(self.group_sequences):
            for row, method in enumerate(self.method):
                cells = [*(each[group] for each in labels), method, *(each[row, group] for each in figures), count]
                yield cells if self.wrongly_favoured is None else [*cells, *self.wrongly_favoured[row, group]]
