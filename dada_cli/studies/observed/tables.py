"""The tables that go with a record's finding."""

import math

from dada_cli.studies.observed.given_words import parts_table
from dada_cli.studies.observed.rain_words import rain_table
from dada_cli.studies.observed.summary import RecordSummary, TrajectorySummary, YearlyAnswer, YearlyEstimate
from dada_cli.studies.results import QUANTITY_COLUMNS
from dada_cli.wording.labels import symbol
from dada_cli.wording.odds import ENDLESS
from dada_cli.wording.phrases import figure, pn_of_ratio, pn_text
from dada_cli.wording.tables import (
    LOG_RATIO,
    PROBABILITY,
    RATIO_OF_LOG,
    RISK_RATIO,
    WITHHELD,
    Cell,
    Format,
    Number,
    Table,
    exact,
)

PN_OF_RISK = Format(lambda ratio: f"over {pn_of_ratio(ENDLESS)}" if ratio > ENDLESS else pn_of_ratio(ratio))
_PN_NOT_BELOW_ZERO = Format(lambda log_ratio: pn_text(max(log_ratio, 0)))


def record_tables(summary: RecordSummary) -> list[Table]:
    tables = []
    if summary.conventional:
        tables.append(_conventional(summary.conventional))
    if summary.trajectory:
        tables.append(_trajectory(summary, summary.trajectory))
    if of_rain := rain_table(summary):
        tables.append(of_rain)
    if of_parts := parts_table(summary):
        tables.append(of_parts)
    if summary.worlds:
        tables.append(_further_worlds(summary))
    return tables


def fits_of(answer: YearlyAnswer) -> dict[str, YearlyEstimate]:
    """Each way of fitting, under the heading of its column."""
    if answer.posterior:
        return {"Posterior median": answer.posterior, "Maximum likelihood": answer.maximum_likelihood}
    return {"Maximum likelihood": answer.maximum_likelihood}


def units_suffix(answer: YearlyEstimate) -> str:
    return f", {symbol(answer.units)}" if answer.units else ""


def _conventional(answer: YearlyAnswer) -> Table:
    fits = fits_of(answer)
    by_fit = [_conventional_cells(odds) for odds in fits.values()]
    names = dict.fromkeys(name for cells in by_fit for name in cells)
    rows: list[list[Cell]] = [[name, *(cells.get(name, "none") for cells in by_fit)] for name in names]
    note = f"The threshold is {figure(answer.threshold, 4)} {symbol(answer.units)}".rstrip()
    if answer.observed_index not in (None, answer.threshold):
        note += f", and the observed index {figure(answer.observed_index, 4)}"
    for heading, odds in fits.items():
        if interval := odds.interval:
            note += f". {heading}: {interval.method}"
    fit = f"{answer.distribution}, {answer.response}, {answer.tail} tail, {answer.years} years fitted"
    return Table(["Quantity", *fits], rows, f"The event (conventional; {fit})", f"{note}.")


def _conventional_cells(odds: YearlyEstimate) -> dict[str, Cell]:
    """PN and PS are probabilities only if the forcing made the event likelier."""
    cells: dict[str, Cell] = {
        "Factual return period, years": Number(odds.return_period, absent="withheld"),
        "Risk ratio p₁/p₀": _ratio_cell(odds),
        f"Change in intensity{units_suffix(odds)}": Number(odds.intensity_change, absent="withheld"),
    }
    if odds.intensity_change_percent:
        cells["Change in intensity, per cent"] = Number(odds.intensity_change_percent)
    cells["p₁, factual, a year"] = Number(odds.p1, PROBABILITY, "withheld")
    cells["p₀, counterfactual, a year"] = Number(odds.p0, PROBABILITY, "withheld")
    if odds.risk_ratio and odds.risk_ratio.value >= 1:
        cells["PN = 1 − p₀/p₁"] = exact(odds.risk_ratio.value, PN_OF_RISK)
        cells["PS, of sufficient causation"] = exact(odds.ps, PROBABILITY)
        cells["PNS, of both"] = exact(odds.pns, PROBABILITY)
    return cells


def _ratio_cell(odds: YearlyEstimate) -> Number:
    return Number(odds.risk_ratio, RISK_RATIO) if odds.return_period else WITHHELD


def _trajectory(summary: RecordSummary, answer: TrajectorySummary) -> Table:
    given = f"given the {summary.step}s before"
    start = given if answer.context else "from climatology"
    title = f"This exact sequence (DADA; transform {answer.transform}, {start}, {summary.years} years fitted)"
    unconditional: list[list[Cell]] = []
    if summary.given_fit:
        title = f"This exact sequence given the weather pattern (DADA; {start}, {summary.given_fit.years} years fitted)"
        unconditional = [
            ["Log ratio without the pattern", Number(answer.log_ratio_unconditional, LOG_RATIO, "withheld")]
        ]
    failed = ", ".join(answer.failed_checks).replace("_", " ")
    checks: list[Cell] = ["Model checks", f"failed: {failed}" if failed else "passed"]
    if not (log_ratio := answer.log_ratio):
        return Table(QUANTITY_COLUMNS, [["Log ratio", WITHHELD], *unconditional, checks], title)

    rows: list[list[Cell]] = [["Log ratio", Number(log_ratio, LOG_RATIO)]]
    if log_ratio.value >= 0:
        sign, ratio = 1, "f₁/f₀"
        rows.append([f"Ratio {ratio}", Number(log_ratio, RATIO_OF_LOG)])
        rows.append(["PN = 1 − f₀/f₁", Number(log_ratio, _PN_NOT_BELOW_ZERO)])
    else:
        sign, ratio = -1, "f₀/f₁"
        rows.append([f"Ratio {ratio}", Number(log_ratio.negated(), RATIO_OF_LOG)])
    others = {
        "uncorrected": answer.log_ratio_uncorrected,
        "from climatology": answer.log_ratio_from_climatology,
        given: answer.log_ratio_given_preceding,
    }
    if answer.filter == "kalman":  # yearly extremes are far from Gaussian
        others["if Gaussian"] = answer.log_ratio_gaussian
    for how, other in others.items():
        if other is not None and not math.isclose(other, log_ratio.value):
            rows.append([f"{ratio} {how}", exact(sign * other, RATIO_OF_LOG)])
    if answer.rank:
        rows.append(["Rank among the same dates", f"{answer.rank.position} of {answer.rank.of}"])
    if answer.skill:
        rows.append(["Overconfidence", Number(answer.skill.overconfidence)])
    note = f"Interval: {log_ratio.interval.method}." if log_ratio.interval else ""
    return Table(QUANTITY_COLUMNS, [*rows, *unconditional, checks], title, note)


def _further_worlds(summary: RecordSummary) -> Table:
    columns = ["World", *summary.covariates]
    if summary.conventional:
        columns += ["Return period, years", "Risk ratio", f"Change in intensity{units_suffix(summary.conventional)}"]
    if summary.trajectory:
        columns.append("Log ratio")
    rows = []
    for name, world in (summary.worlds or {}).items():
        row: list[Cell] = [name, *(values[name] for values in summary.covariates.values())]
        if world.conventional:
            odds = world.conventional.turned_round()
            row += [
                Number(odds.return_period, absent="withheld"),
                _ratio_cell(odds),
                Number(odds.intensity_change, absent="withheld"),
            ]
        if summary.trajectory:
            row.append(Number(world.log_ratio.negated()) if world.log_ratio else WITHHELD)
        rows.append(row)
    note = "Each world is set against the factual one, as in the finding; the JSON has it the other way round."
    if summary.conventional and summary.conventional.posterior:
        note += " The conventional numbers are posterior medians."
    return Table(columns, rows, "Further worlds against the factual one", note)
