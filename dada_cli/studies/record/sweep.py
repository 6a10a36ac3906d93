"""The sweep of a record: one row of both answers for each cell of the grid."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from dada_cli.estimates import Estimate, FlatEstimate
from dada_cli.store.cells import Cell, Pieces, Plan
from dada_cli.store.layout import texts
from dada_cli.studies.observed.choices import (
    RowsSummary,
    RowsSweep,
    cells_remarks,
    conventional_spreads,
    ratio_spread,
    spread_number,
    spread_sentence,
)
from dada_cli.studies.observed.summary import RecordSummary, YearlyEstimate
from dada_cli.studies.record.compound.summary import JointEstimate
from dada_cli.studies.results import FailedCell, grid_points
from dada_cli.wording import tables
from dada_cli.wording.headline import Headline
from dada_cli.wording.phrases import ratio_text
from dada_cli.wording.tables import (
    RATIO_OF_LOG,
    RISK_RATIO,
    Number,
    Table,
)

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
    given: str = ""  # the series of model.given, on which the trajectory's numbers are conditional
    log_ratio_unconditional: FlatEstimate | None = None

    @property
    def has_posterior(self) -> bool:
        return self.estimator == "posterior"

    @property
    def conventional(self) -> tuple[Estimate | None, Estimate | None, Estimate | None]:
        return self.risk_ratio, self.return_period, self.intensity_change


_COLUMNS = [each.name for each in fields(ChoiceRow) if each.name != "cell"]


@dataclass(frozen=True, kw_only=True)
class ChoiceSummary(RowsSummary):
    rows: list[ChoiceRow]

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

    @property
    def has_given(self) -> bool:
        return any(row.given for row in self.rows)


@dataclass(frozen=True, kw_only=True)
class ChoiceSweep(RowsSweep):
    summary: ChoiceSummary

    @property
    def columns(self) -> list[str]:
        """Those of each estimator only if a cell has its numbers."""
        rows = self.summary.rows
        columns = _COLUMNS
        if not any(row.has_posterior for row in rows):
            columns = [name for name in columns if not name.startswith("posterior_")]
        if not self.summary.has_event:
            columns = [name for name in columns if name != "estimator" and not name.endswith("_maximum_likelihood")]
        if not self.summary.has_given:
            columns = [name for name in columns if name not in ("given", "log_ratio_unconditional")]
        return columns

    def headline(self) -> Headline:
        rows = self.summary.rows
        if self.summary.has_event:
            rarity, likelihood, intensity = conventional_spreads(rows)
            if not self.summary.has_intensity:
                return self.headline_of([rarity, likelihood])
            return self.headline_of([rarity, likelihood, intensity])
        ratios = [row.log_ratio for row in rows]
        meaning = "as likely with the forcing as without"
        label = "These exact values, given the weather pattern" if self.summary.has_given else "These exact values"
        return self.headline_of([spread_number(label, ratios, ratio_text, "times", meaning)])

    def tables(self) -> list[Table]:
        summary = self.summary
        columns = []
        if summary.has_event:
            columns += ["Risk ratio", "Return period, years"]
        if summary.has_intensity:
            columns.append("Change in intensity")
        if summary.has_trajectory:
            columns += ["f₁/f₀", "Failed checks"]
        if summary.has_given:
            columns.append("f₁/f₀ without the pattern")

        def line(row: ChoiceRow) -> list[tables.Cell]:
            cells: list[tables.Cell] = []
            if summary.has_event:
                cells += [Number(row.risk_ratio, RISK_RATIO), Number(row.return_period)]
            if summary.has_intensity:
                cells.append(Number(row.intensity_change))
            if summary.has_trajectory:
                absent = "withheld" if row.transform else ""
                cells += [Number(row.log_ratio, RATIO_OF_LOG, absent), row.failed_checks or "none"]
            if summary.has_given:
                cells.append(Number(row.log_ratio_unconditional, RATIO_OF_LOG, "withheld" if row.given else ""))
            return cells

        note = ""
        if any(row.has_posterior for row in summary.rows):
            note = "The conventional numbers are posterior medians."
        return [self.table_of(columns, line, note)]


def assemble(plan: Plan, cells: Sequence[Cell], pieces: Pieces, failed: list[FailedCell], reserve: Any) -> ChoiceSweep:
    answers: list[RecordSummary] = [pieces.read(cell.pieces[0]).summary for cell in cells]
    rows = [_row(plan.point(cell), answer, _level(plan, answer)) for cell, answer in zip(cells, answers, strict=True)]
    summary = ChoiceSummary(
        title=answers[0].title,
        cells=len(cells),
        rows=rows,
        sequences=0,
        gini=None,
        gini_floored=None,
        sentence=_sentence(rows),
        failed=failed,
    ).with_remarks(cells_remarks(answers))
    sentences = texts(answer.sentence for answer in answers)
    return ChoiceSweep(summary=summary, grid=grid_points([row.cell for row in rows]), sentence=sentences)


def _row(point: dict[str, str], answer: RecordSummary, level: float) -> ChoiceRow:
    odds, trajectory = answer.conventional, answer.trajectory
    numbers: dict[str, Any] = dict.fromkeys(_COLUMNS)

    if trajectory:
        numbers["log_ratio"] = _without_level(trajectory.log_ratio)
        numbers["log_ratio_gaussian"] = trajectory.log_ratio_gaussian
        numbers["log_ratio_given_preceding"] = trajectory.log_ratio_given_preceding
        numbers["log_ratio_unconditional"] = _without_level(trajectory.log_ratio_unconditional)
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
        "given": " ".join(answer.given or []),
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
    parts = ratio_spread("the conventional risk ratio", [row.risk_ratio for row in rows if row.estimator])
    if logs := [row.log_ratio.value for row in rows if row.log_ratio]:
        given = ", given the weather pattern," if any(row.given for row in rows) else ""
        parts.append(
            f"the ratio of the exact values{given} runs from {ratio_text(min(logs))} to {ratio_text(max(logs))}"
        )
    if withheld := sum(bool(row.transform) for row in rows) - len(logs):
        parts.append(f"the ratio of the exact values is withheld in {withheld}")
    return spread_sentence(len(rows), parts)
