"""The sweep of a record: one row of both answers for each cell of the grid."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any

import numpy as np

from dada_cli.estimates import Estimate, FlatEstimate
from dada_cli.remarks import remarks_from
from dada_cli.store.cells import Cell, Pieces, Plan
from dada_cli.store.layout import Dims, Texts, Variable, texts
from dada_cli.store.plain import typed_fields, without_none
from dada_cli.studies.observed.summary import RecordSummary, YearlyEstimate
from dada_cli.studies.record.compound.summary import JointEstimate
from dada_cli.studies.results import FailedCell, SweepResult, SweepSummary, grid_points
from dada_cli.wording import tables
from dada_cli.wording.headline import HOW_MUCH_LIKELIER, HOW_MUCH_MORE_INTENSE, HOW_RARE, Headline, KeyNumber
from dada_cli.wording.labels import amount, counted, listed
from dada_cli.wording.odds import ENDLESS, ratio_cell, rough, size
from dada_cli.wording.phrases import ratio_text
from dada_cli.wording.tables import (
    RATIO_OF_LOG,
    RISK_RATIO,
    Number,
    Table,
)

_MOST_ROWS = 60  # that are shown
_THREE_NUMBERS = ("risk_ratio", "return_period", "intensity_change")


@dataclass(frozen=True)
class ChoiceRow:
    """None stands for a number that is undefined, is withheld, or wasn't asked for."""

    cell: dict[str, str]
    log_ratio: FlatEstimate | None
    log_ratio_gaussian: float | None
    log_ratio_given_preceding: float | None
    trajectory_pn: float | None
    threshold: float | None
    p0: float | None
    p1: float | None
    pn: float | None
    ps: float | None
    pns: float | None
    risk_ratio: FlatEstimate | None
    return_period: FlatEstimate | None
    intensity_change: FlatEstimate | None
    level: float
    units: str
    transform: str
    failed_checks: str
    warnings: str
    estimator: str = ""  # of the conventional numbers above
    posterior_risk_ratio: FlatEstimate | None = None
    posterior_return_period: FlatEstimate | None = None
    posterior_intensity_change: FlatEstimate | None = None
    threshold_maximum_likelihood: float | None = None
    p0_maximum_likelihood: float | None = None
    p1_maximum_likelihood: float | None = None
    pn_maximum_likelihood: float | None = None
    ps_maximum_likelihood: float | None = None
    pns_maximum_likelihood: float | None = None
    risk_ratio_maximum_likelihood: FlatEstimate | None = None
    return_period_maximum_likelihood: FlatEstimate | None = None
    intensity_change_maximum_likelihood: FlatEstimate | None = None

    @property
    def has_posterior(self) -> bool:
        return self.estimator == "posterior"

    @property
    def conventional(self) -> tuple[Estimate | None, Estimate | None, Estimate | None]:
        return self.risk_ratio, self.return_period, self.intensity_change


_COLUMNS = [each.name for each in fields(ChoiceRow) if each.name != "cell"]
_ESTIMATES = [each.name for each, hint in typed_fields(ChoiceRow) if without_none(hint) == FlatEstimate]


@dataclass(frozen=True, kw_only=True)
class ChoiceSummary(SweepSummary):
    title: str | None = None
    rows: list[ChoiceRow]
    sequences: int  # these three are here so that every sweep has them: 0, None and None
    gini: None
    gini_floored: None

    @property
    def has_event(self) -> bool:
        return any(row.estimator for row in self.rows)

    @property
    def has_intensity(self) -> bool:
        """A compound event has none, nor any one threshold."""
        return any(row.threshold is not None for row in self.rows)

    @property
    def has_trajectory(self) -> bool:
        return any(row.transform for row in self.rows)


@dataclass(frozen=True, kw_only=True)
class ChoiceSweep(SweepResult):
    TABLES = ("events.csv",)

    summary: ChoiceSummary
    sentence: Annotated[Texts, Dims("cell")]

    @property
    def columns(self) -> list[str]:
        """Those of each estimator only if a cell has its numbers."""
        rows = self.summary.rows
        columns = _COLUMNS
        if not any(row.has_posterior for row in rows):
            columns = [name for name in columns if not name.startswith("posterior_")]
        if not self.summary.has_event:
            columns = [name for name in columns if name != "estimator" and not name.endswith("_maximum_likelihood")]
        return columns

    def derived_variables(self) -> dict[str, Variable]:
        """Each column of the rows."""
        table = self._answers()
        columns = zip(table.csv_header(), zip(*table.csv_rows(), strict=True), strict=True)
        return {
            name: Variable(("cell",), np.array(values, dtype=object if isinstance(values[0], str) else float))
            for name, values in columns
        }

    def csv_tables(self) -> list[Table]:
        rows, answers = self.summary.rows, self._answers()
        lines = [[*row.cell.values(), *line] for row, line in zip(rows, answers.rows, strict=True)]
        return [Table([*rows[0].cell, *answers.columns], lines)]

    def _answers(self) -> Table:
        columns = self.columns
        lines = []
        for row in self.summary.rows:
            lines.append([Number(getattr(row, name)) if name in _ESTIMATES else getattr(row, name) for name in columns])
        return Table(columns, lines)

    def headline(self) -> Headline:
        """How far each answer moves from one cell to another."""
        summary = self.summary
        rows = summary.rows
        event = f"The answer under {counted(len(rows), 'choice')} of {listed(list(rows[0].cell)) or 'settings'}."
        if summary.has_event:
            numbers = [
                _spread(HOW_RARE, [row.return_period for row in rows], _years, "years", "from one event to the next"),
                _spread(HOW_MUCH_LIKELIER, [row.risk_ratio for row in rows], ratio_cell, None, "is the risk ratio"),
            ]
            if summary.has_intensity:
                changes = [row.intensity_change for row in rows]
                meaning = "is the change in an equally rare event"
                numbers.append(_spread(HOW_MUCH_MORE_INTENSE, changes, size, rows[0].units, meaning))
        else:
            ratios = [row.log_ratio for row in rows]
            numbers = [_spread("These exact values", ratios, ratio_text, "times", "as likely in the factual world")]
        return Headline(summary.title or "How much do the choices matter?", event, numbers)

    def tables(self) -> list[Table]:
        summary = self.summary
        columns = list(summary.rows[0].cell)
        if summary.has_event:
            columns += ["Risk ratio", "Return period, years"]
        if summary.has_intensity:
            columns.append("Change in intensity")
        if summary.has_trajectory:
            columns += ["f₁/f₀", "Failed checks"]
        lines = []
        for row in summary.rows[:_MOST_ROWS]:
            line: list[tables.Cell] = [*row.cell.values()]
            if summary.has_event:
                line += [Number(row.risk_ratio, RISK_RATIO), Number(row.return_period)]
            if summary.has_intensity:
                line.append(Number(row.intensity_change))
            if summary.has_trajectory:
                absent = "withheld" if row.transform else ""
                line += [Number(row.log_ratio, RATIO_OF_LOG, absent), row.failed_checks or "none"]
            lines.append(line)
        title = "The answers under each choice"
        if len(summary.rows) > _MOST_ROWS:
            title += f" (the first {_MOST_ROWS} of {len(summary.rows):,} cells)"
        note = ""
        if any(row.has_posterior for row in summary.rows):
            note = "The conventional numbers are posterior medians."
        return [Table(columns, lines, title, note, summary.rows[0].level)]


def _spread(
    label: str, estimates: list[Estimate | None], show: Callable[[float], str], units: str | None, meaning: str
) -> KeyNumber:
    values = [each.value for each in estimates if each]
    if not values:
        return KeyNumber.withheld(label, "It is undefined or withheld under every choice.")
    ends = " to ".join(dict.fromkeys([show(min(values)), show(max(values))]))
    among = f"{len(values)} of the {len(estimates)}" if len(values) < len(estimates) else "the"
    return KeyNumber(label, amount(ends, units), meaning, f"the least and the greatest over {among} choices")


def _years(period: float) -> str:
    return f"over {ENDLESS:,.0f}" if period > ENDLESS else rough(period)


def assemble(plan: Plan, cells: Sequence[Cell], pieces: Pieces, failed: list[FailedCell], reserve: Any) -> ChoiceSweep:
    answers: list[RecordSummary] = [pieces.read(cell.pieces[0]).summary for cell in cells]
    rows = [_row(plan.point(cell), answer, _level(plan, answer)) for cell, answer in zip(cells, answers, strict=True)]
    counts = Counter(warning for answer in answers for warning in answer.warnings)
    warnings = [f"in {count} of {len(cells)} cells: {warning}" for warning, count in counts.most_common()]
    notes = [note for answer in answers for note in answer.notes]
    summary = ChoiceSummary(
        title=answers[0].title,
        cells=len(cells),
        rows=rows,
        sequences=0,
        gini=None,
        gini_floored=None,
        sentence=_sentence(rows),
        failed=failed,
    ).with_remarks(remarks_from(notes, warnings))
    sentences = texts(answer.sentence for answer in answers)
    return ChoiceSweep(summary=summary, grid=grid_points([row.cell for row in rows]), sentence=sentences)


def _row(point: dict[str, str], answer: RecordSummary, level: float) -> ChoiceRow:
    odds, trajectory = answer.conventional, answer.trajectory
    numbers: dict[str, Any] = dict.fromkeys(_COLUMNS)

    if trajectory:
        numbers["log_ratio"] = _without_level(trajectory.log_ratio)
        numbers["log_ratio_gaussian"] = trajectory.log_ratio_gaussian
        numbers["log_ratio_given_preceding"] = trajectory.log_ratio_given_preceding
        numbers["trajectory_pn"] = trajectory.pn
    if odds:
        quoted = _conventional_numbers(odds)
        numbers |= quoted | {f"posterior_{name}": quoted[name] for name in _THREE_NUMBERS}
        likelihood = _conventional_numbers(odds.maximum_likelihood)
        numbers |= {f"{name}_maximum_likelihood": number for name, number in likelihood.items()}
    numbers["level"] = level
    words: dict[str, Any] = {
        "estimator": odds.estimator if odds else "",
        "units": (odds.units or "") if isinstance(odds, YearlyEstimate) else "",
        "transform": trajectory.transform if trajectory else "",
        "failed_checks": " ".join(trajectory.failed_checks) if trajectory else "",
        "warnings": " ".join(answer.warnings),
    }
    return ChoiceRow(cell=point, **numbers | words)


def _conventional_numbers(odds: YearlyEstimate | JointEstimate) -> dict[str, Any]:
    """A compound event has no one threshold, and no change in intensity."""
    numbers: dict[str, Any] = {name: _without_level(getattr(odds, name, None)) for name in _THREE_NUMBERS}
    numbers["p0"] = odds.p0.value if odds.p0 else None
    numbers["p1"] = odds.p1.value if odds.p1 else None
    return numbers | {"threshold": getattr(odds, "threshold", None), "pn": odds.pn, "ps": odds.ps, "pns": odds.pns}


def _level(plan: Plan, answer: RecordSummary) -> float:
    """That of the cell's own intervals, since the grid may vary it."""
    odds = answer.conventional
    estimate = answer.log_ratio
    if isinstance(odds, JointEstimate):
        estimate = odds.dependence.degrees_of_freedom
    elif odds:
        estimate = odds.fit.scale["factual"]
    if estimate and estimate.interval and estimate.interval.level:
        return estimate.interval.level
    return float(plan.provenance.config["bootstrap"]["level"])


def _without_level(estimate: Estimate | None) -> Estimate | None:
    """A row states its level once."""
    if estimate and estimate.interval:
        return Estimate.between(estimate.value, estimate.low, estimate.high)
    return estimate


def _sentence(rows: list[ChoiceRow]) -> str:
    parts = []
    of_events = [row.risk_ratio for row in rows if row.estimator]
    if ratios := [ratio.value for ratio in of_events if ratio]:
        parts.append(f"the conventional risk ratio runs from {ratio_cell(min(ratios))} to {ratio_cell(max(ratios))}")
    if len(ratios) < len(of_events):
        parts.append(f"the risk ratio is undefined or withheld in {len(of_events) - len(ratios)}")
    if logs := [row.log_ratio.value for row in rows if row.log_ratio]:
        parts.append(f"the trajectory's f1/f0 runs from {ratio_text(min(logs))} to {ratio_text(max(logs))}")
    if withheld := sum(bool(row.transform) for row in rows) - len(logs):
        parts.append(f"the trajectory's ratio is withheld in {withheld}")
    return (
        f"Over {counted(len(rows), 'cell')}, {', and '.join(parts)}. That spread shows how much the choices matter; it "
        "is not a confidence interval, and no cell's own interval includes it."
    )
