"""What the sweeps of a record and of a whole study share: a row of answers for each cell of the grid."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Protocol

import numpy as np

from dada_cli.estimates import Estimate, FlatEstimate
from dada_cli.remarks import Remark, remarks_from
from dada_cli.store.layout import Dims, Summary, Texts, Variable
from dada_cli.store.plain import typed_fields, without_none
from dada_cli.studies.results import SweepResult, SweepSummary
from dada_cli.wording.headline import HOW_MUCH_LIKELIER, HOW_MUCH_MORE_INTENSE, HOW_RARE, Headline, KeyNumber
from dada_cli.wording.labels import amount, counted, listed
from dada_cli.wording.odds import ENDLESS, likelier, ratio_cell, rough, size
from dada_cli.wording.tables import Cell, Number, Table

MOST_ROWS = 60  # that are shown


class Choice(Protocol):
    """A row. It is a dataclass, whose other fields are further columns."""

    @property
    def cell(self) -> dict[str, str]: ...

    @property
    def level(self) -> float: ...

    @property
    def units(self) -> str: ...

    @property
    def conventional(self) -> tuple[Estimate | None, Estimate | None, Estimate | None]:
        """The risk ratio, the return period and the change in intensity."""


@dataclass(frozen=True, kw_only=True)
class RowsSummary(SweepSummary):
    title: str | None = None
    rows: Sequence[Any]
    sequences: int  # these three are here so that every sweep has them: 0, None and None
    gini: None
    gini_floored: None


@dataclass(frozen=True, kw_only=True)
class RowsSweep(SweepResult):
    TABLES = ("events.csv",)

    summary: RowsSummary
    sentence: Annotated[Texts, Dims("cell")]

    @property
    def columns(self) -> list[str]:
        return [each.name for each in fields(self.summary.rows[0]) if each.name != "cell"]

    def derived_variables(self) -> dict[str, Variable]:
        """Each column of the rows."""
        table = self._answers()
        columns = zip(table.csv_header(), zip(*table.csv_rows(), strict=True), strict=True)
        return {
            name: Variable(("cell",), np.array(values, dtype=object if isinstance(values[0], str) else float))
            for name, values in columns
        }

    def csv_tables(self) -> list[Table]:
        rows = self.summary.rows
        answers = self._answers()
        lines = [[*row.cell.values(), *line] for row, line in zip(rows, answers.rows, strict=True)]
        return [Table([*rows[0].cell, *answers.columns], lines)]

    def _answers(self) -> Table:
        rows = self.summary.rows
        columns = self.columns
        estimates = [each.name for each, hint in typed_fields(rows[0].__class__) if without_none(hint) == FlatEstimate]
        lines = []
        for row in rows:
            lines.append([Number(getattr(row, name)) if name in estimates else getattr(row, name) for name in columns])
        return Table(columns, lines)

    def table_of(self, columns: list[str], line: Callable[[Any], list[Cell]], note: str) -> Table:
        """For people: the first rows, each with its choices and then its `line`."""
        rows = self.summary.rows
        title = "The answers under each choice"
        if len(rows) > MOST_ROWS:
            title += f" (the first {MOST_ROWS} of {len(rows):,} cells)"
        lines = [[*row.cell.values(), *line(row)] for row in rows[:MOST_ROWS]]
        return Table([*rows[0].cell, *columns], lines, title, note, rows[0].level)

    def headline_of(self, numbers: list[KeyNumber]) -> Headline:
        rows = self.summary.rows
        settings = listed(list(rows[0].cell)) or "the settings"
        event = f"How far the answer moves when it is worked out for {counted(len(rows), 'choice')} of {settings}."
        return Headline(self.summary.title or "How much do the choices matter?", event, numbers)


def conventional_spreads(rows: Sequence[Choice]) -> list[KeyNumber]:
    """How far each answer moves from one cell to another. Changes in other units than the first's are passed over."""
    ratios, periods, _ = zip(*(row.conventional for row in rows), strict=True)
    changes = changes_in_one_unit(rows)
    rarity = spread_number(HOW_RARE, periods, _roughly, "years", "in the climate of the event")
    return [
        rarity if rarity.is_withheld else replace(rarity, value=f"once in {rarity.value}"),
        _likelihood_spread(ratios),
        spread_number(HOW_MUCH_MORE_INTENSE, changes, size, rows[0].units, "is the change in an equally rare event"),
    ]


def _likelihood_spread(ratios: Sequence[Estimate | None]) -> KeyNumber:
    values = [each.value for each in ratios if each]
    if all(value >= 1 for value in values):
        return spread_number(HOW_MUCH_LIKELIER, ratios, _roughly, "times", "as likely with the forcing as without")
    if all(value < 1 for value in values):
        turned = [each and each.inverted() for each in ratios]
        meaning = "less likely with the forcing than without"
        return spread_number("How much less likely", turned, _roughly, "times", meaning)
    return spread_number(HOW_MUCH_LIKELIER, ratios, likelier, None, "with the forcing")


def changes_in_one_unit(rows: Sequence[Choice]) -> list[Estimate | None]:
    """With None for those that aren't in the first row's, as where one fit shifts and another scales."""
    first = rows[0].units
    return [row.conventional[2] if row.units == first or "%" not in (row.units, first) else None for row in rows]


def spread_number(
    label: str, estimates: Sequence[Estimate | None], show: Callable[[float], str], units: str | None, meaning: str
) -> KeyNumber:
    values = [each.value for each in estimates if each]
    if not values:
        return KeyNumber.withheld(label, "It is undefined or withheld under every choice.")
    ends = dict.fromkeys([show(min(values)), show(max(values))])
    among = f"{len(values)} of the {len(estimates)}" if len(values) < len(estimates) else "the"
    span = "the least and the greatest over" if len(ends) > 1 else "the same over"
    return KeyNumber(label, amount(" to ".join(ends), units), meaning, f"{span} {among} choices")


def _roughly(value: float) -> str:
    return f"over {ENDLESS:,.0f}" if value > ENDLESS else rough(value)


def cells_remarks(answers: Sequence[Summary]) -> list[Remark]:
    """Each once. A warning says how many of the cells have it."""
    counts = Counter(warning for answer in answers for warning in answer.warnings)
    warnings = [f"in {count} of {len(answers)} cells: {warning}" for warning, count in counts.most_common()]
    return remarks_from([note for answer in answers for note in answer.notes], warnings)


def ratio_spread(name: str, ratios: Sequence[Estimate | None]) -> list[str]:
    """Clauses for `spread_sentence`."""
    clauses = []
    if values := [ratio.value for ratio in ratios if ratio]:
        least = ratio_cell(min(values))
        greatest = ratio_cell(max(values))
        clauses.append(f"{name} is {least}" if least == greatest else f"{name} runs from {least} to {greatest}")
    if len(values) < len(ratios):
        clauses.append(f"the risk ratio is undefined or withheld in {len(ratios) - len(values)}")
    return clauses


def spread_sentence(cells: int, clauses: list[str]) -> str:
    return (
        f"Over {counted(cells, 'cell')}, {', and '.join(clauses)}. That spread shows how much the choices matter; it "
        "is not a confidence interval, and each cell's own interval leaves it out."
    )
