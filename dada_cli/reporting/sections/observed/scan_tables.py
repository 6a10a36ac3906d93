"""The tables of a scan."""

from dada_cli.studies.observed.scan_results import (
    ODDS_COLUMNS,
    ScanResult,
    ScoredWindow,
    log_ratio_cell,
    odds_cells,
    overconfidence_cell,
)
from dada_cli.studies.observed.scan_words import selection_sentence
from dada_cli.wording.labels import counted, with_units
from dada_cli.wording.phrases import figure, ratio_text
from dada_cli.wording.tables import (
    TWO_DECIMALS,
    Cell,
    Number,
    Table,
)

_SHOWN = 5


def latest(result: ScanResult) -> Table:
    rows = [_row(result, length, window) for length, window in result.summary.latest.items()]
    return Table(_header(result), rows, "The latest windows", "scan.csv has every window.")


def strongest(result: ScanResult) -> Table:
    rows = [_row(result, length, each) for length, windows in result.summary.top.items() for each in windows[:_SHOWN]]
    note = f"{selection_sentence(result.summary)} Those of one length don't overlap. The JSON has ten of each."
    return Table(_header(result), rows, "The strongest windows", note)


def skill(result: ScanResult) -> Table | None:
    rows: list[list[Cell]] = []
    for each in filter(None, result.summary.skill.values()):
        verdict = "passed" if each.overconfidence else "can't tell"
        figures = [Number(estimate, TWO_DECIMALS) for estimate in (each.gap, each.separation, each.gini)]
        window = counted(each.length, result.summary.step)
        rows.append([window, *figures, overconfidence_cell(each), "FAILED" if each.miscalibrated else verdict])
    if not rows:
        return None
    note = "The gap is how far apart the two worlds' log ratios lie, and the separation is that in standard deviations."
    columns = ["Window", "Gap", "Separation", "Gini", "Overconfidence", "Check"]
    return Table(columns, rows, "Skill on held-out years", note)


def _header(result: ScanResult) -> list[str]:
    summary = result.summary
    mean = "Mean" if len(summary.columns) == 1 else f"Mean of {summary.columns[0]}"
    header = ["Window", "Dates", with_units(mean, summary.units[0]), "Log ratio", "Likelier world, and by what factor"]
    if summary.has_odds:
        header += ODDS_COLUMNS
    return header


def _row(result: ScanResult, length: str, window: ScoredWindow) -> list[Cell]:
    dates = " to ".join(dict.fromkeys([window.start, window.end]))
    verdict = ""
    if window.log_ratio is not None:
        verdict = f"{'factual' if window.log_ratio >= 0 else 'counterfactual'}, {ratio_text(abs(window.log_ratio))}"
    row: list[Cell] = [
        counted(int(length), result.summary.step),
        dates,
        figure(window.mean),
        log_ratio_cell(window),
        verdict,
    ]
    if result.summary.has_odds:
        row += odds_cells(window)
    return row
