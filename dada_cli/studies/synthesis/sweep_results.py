"""The sweep of a whole study: for each cell, the answer that leads it, with the rules' beside it."""

from collections.abc import Sequence
from dataclasses import dataclass

from dada_cli.estimates import Estimate, FlatEstimate
from dada_cli.store.layout import texts
from dada_cli.studies.observed.choices import (
    RowsSummary,
    RowsSweep,
    cells_remarks,
    changes_in_one_unit,
    conventional_spreads,
    ratio_spread,
    spread_sentence,
)
from dada_cli.studies.results import FailedCell, grid_points
from dada_cli.studies.synthesis.summary import (
    CHANGE,
    CONFLICT,
    COUNTERFACTUAL,
    MODEL,
    OBSERVED,
    PERIOD,
    POSTERIOR,
    RATIO,
    StudySummary,
)
from dada_cli.wording.headline import Headline
from dada_cli.wording.labels import amount, with_units
from dada_cli.wording.odds import ENDLESS, rough, size
from dada_cli.wording.tables import RISK_RATIO, Cell, Number, Table


@dataclass(frozen=True, kw_only=True)
class StudyRow:
    """The factual world against the counterfactual one. None stands for a number that is undefined or withheld."""

    cell: dict[str, str]
    method: str  # of the next three
    risk_ratio: FlatEstimate | None
    return_period: FlatEstimate | None
    intensity_change: FlatEstimate | None
    rules_risk_ratio: FlatEstimate | None
    rules_intensity_change: FlatEstimate | None
    conflict: float | None  # the chance of the gap between models and observations
    observed: int  # datasets that are used
    models: int
    level: float
    units: str
    warnings: str

    @property
    def conventional(self) -> tuple[Estimate | None, Estimate | None, Estimate | None]:
        return self.risk_ratio, self.return_period, self.intensity_change


@dataclass(frozen=True, kw_only=True)
class StudySweepSummary(RowsSummary):
    rows: list[StudyRow]


@dataclass(frozen=True, kw_only=True)
class StudySweep(RowsSweep):
    summary: StudySweepSummary

    def headline(self) -> Headline:
        return self.headline_of(conventional_spreads(self.summary.rows))

    def tables(self) -> list[Table]:
        units = {row.units for row in self.summary.rows}
        change = with_units("Change in intensity", min(units) if len(units) == 1 else None)
        columns = ["Models", "By", "Risk ratio", "Return period, years", change]
        if len(units) > 1:
            columns.append("In")

        def line(row: StudyRow) -> list[Cell]:
            method = f"{row.method}, in conflict" if _is_in_conflict(row) else row.method
            numbers = [Number(row.risk_ratio, RISK_RATIO, "none"), Number(row.return_period, absent="none")]
            cells: list[Cell] = [row.models, method, *numbers, Number(row.intensity_change, absent="none"), row.units]
            return cells[: len(columns)]

        return [self.table_of(columns, line, "A number that is undefined or withheld is given as none.")]


def assemble(cells: Sequence[tuple[dict[str, str], StudySummary]], failed: list[FailedCell]) -> StudySweep:
    """`cells` has each finished one's choices and its study."""
    rows = [_row(point, study) for point, study in cells]
    studies = [study for _, study in cells]
    summary = StudySweepSummary(
        title=studies[0].title,
        cells=len(rows),
        rows=rows,
        sequences=0,
        gini=None,
        gini_floored=None,
        sentence=_sentence(rows),
        failed=failed,
    ).with_remarks(cells_remarks(studies))
    sentences = texts(study.sentence for study in studies)
    return StudySweep(summary=summary, grid=grid_points([row.cell for row in rows]), sentence=sentences)


def _row(point: dict[str, str], study: StudySummary) -> StudyRow:
    period = None
    if study.method == POSTERIOR:
        period = study.open_ended(COUNTERFACTUAL, PERIOD, POSTERIOR)
    elif study.observed_return_period:
        period = Estimate(study.observed_return_period)
    return StudyRow(
        cell=point,
        method=study.method,
        risk_ratio=study.open_ended(COUNTERFACTUAL, RATIO, study.leading_row),
        return_period=period,
        intensity_change=study.open_ended(COUNTERFACTUAL, CHANGE, study.leading_row),
        rules_risk_ratio=study.open_ended(COUNTERFACTUAL, RATIO, study.rules_row),
        rules_intensity_change=study.open_ended(COUNTERFACTUAL, CHANGE, study.rules_row),
        conflict=study.prior.conflict if study.prior else None,
        observed=len(study.names(OBSERVED, only_used=True)),
        models=len(study.names(MODEL, only_used=True)),
        level=study.level,
        units=study.change_units or "",
        warnings=" ".join(study.warnings),
    )


def _is_in_conflict(row: StudyRow) -> bool:
    return row.conflict is not None and row.conflict < CONFLICT


def _sentence(rows: list[StudyRow]) -> str:
    clauses = []
    if changes := [each.value for each in changes_in_one_unit(rows) if each]:
        ends = amount(f"{size(min(changes))} to {size(max(changes))}", rows[0].units)
        clauses.append(f"the change in intensity runs from {ends}")
    ratios = [row.risk_ratio for row in rows]
    clauses += ratio_spread("the risk ratio", ratios)
    sentences = [spread_sentence(len(rows), clauses)]
    if all(ratios) and 1 < (least := min(each.low for each in ratios if each)) < ENDLESS:
        sentences.append(f"In every cell, such an event is at least {rough(least)} times as likely.")
    if conflicts := sum(map(_is_in_conflict, rows)):
        sentences.append(f"Observations and models conflict in {conflicts} of the {len(rows)}.")
    if len({row.method for row in rows}) > 1:
        by_rules = sum(row.method != POSTERIOR for row in rows)
        sentences.append(f"The answer is by the rules in {by_rules}, and is the posterior in the others.")
    return " ".join(sentences)
