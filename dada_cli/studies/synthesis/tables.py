"""A study's tables: those that go with its finding, and its CSV files."""

from dada_cli.studies.synthesis.summary import (
    CHANGE,
    COUNTERFACTUAL,
    PERIOD,
    POSTERIOR,
    QUANTITIES,
    RATIO,
    ROWS,
    Dataset,
    StudySummary,
)
from dada_cli.studies.synthesis.words import quotable_end
from dada_cli.wording.labels import with_units
from dada_cli.wording.phrases import figure
from dada_cli.wording.tables import RATIO_OF_LOG, WITHHELD, Cell, Number, Table

_PARAMETERS = ("scale", "dispersion", "shape")


def answer_tables(summary: StudySummary) -> list[Table]:
    """That of the answer that leads comes first."""
    if not summary.prior:
        return _rules_tables(summary)
    if summary.method == POSTERIOR:
        return [_posterior_table(summary), *_rules_tables(summary)]
    return [*_rules_tables(summary), _posterior_table(summary)]


def _posterior_table(summary: StudySummary) -> Table:
    assert summary.prior
    change = with_units("Change in intensity", summary.change_units)
    rows: list[list[Cell]] = []
    for world, alone in summary.prior.alone.items():
        quantities = (RATIO, CHANGE, PERIOD) if world == COUNTERFACTUAL else QUANTITIES
        rows += [
            [world, "Prior: the models", *(Number(alone[each].models, absent="") for each in quantities)],
            ["", "Data: the observations", *(Number(alone[each].observed, absent="") for each in quantities)],
            ["", "Posterior", *(synthesis_cell(summary, world, each, POSTERIOR) for each in quantities)],
        ]
    columns = ["Against", "Answer", "Risk ratio", change, "Return period (years)"]
    title = "The factual world, with the models as the prior"
    return Table(columns, rows, title, "The posterior is also in synthesis.csv.", summary.level)


def _rules_tables(summary: StudySummary) -> list[Table]:
    """One for each world. Each dataset's own answers against a further world are in the CSV file alone."""
    columns = ["Dataset", "Risk ratio", with_units("Change in intensity", summary.change_units), "Standing"]
    tables = []
    for world in summary.synthesis:
        rows: list[list[Cell]] = []
        for name, dataset in summary.datasets.items():
            if world == COUNTERFACTUAL:
                cells = [_dataset_cell(summary, name, quantity) for quantity in QUANTITIES]
                rows.append([name, *cells, _standing(dataset)])
        for name in ROWS:
            combined = [synthesis_cell(summary, world, quantity, name) for quantity in QUANTITIES]
            if any(combined):
                rows.append([f"Synthesis: {name}", *combined])
        title = f"The factual world against the {world} one"
        tables.append(Table(columns, rows, title, "Also in synthesis.csv and datasets.csv.", summary.level))
    return tables


def _dataset_cell(summary: StudySummary, name: str, quantity: str) -> Number:
    if summary.datasets[name].is_withheld("conventional", quantity):
        return WITHHELD
    return Number(summary.answer(name, COUNTERFACTUAL, quantity), absent="")


def synthesis_cell(summary: StudySummary, world: str, quantity: str, name: str) -> Cell:
    if summary.row_is_withheld(world, quantity, name):
        return WITHHELD
    if not (row := summary.row(world, quantity, name)):
        return None
    match quotable_end(summary.filled(world, quantity, name)):
        case "neither":
            return "undetermined"
        case "low":
            return f"at least {figure(row.low)}"
        case "high":
            return f"at most {figure(row.high)}"
    return Number(row)


def _standing(dataset: Dataset) -> str:
    words = [dataset.kind, "failed" if dataset.failure else dataset.grade, None if dataset.used else "not used"]
    return ", ".join(filter(None, words))


def trajectory_cell(dataset: Dataset) -> Cell:
    if dataset.quotable is False:
        return WITHHELD
    return Number(dataset.log_ratio, RATIO_OF_LOG, absent="")


def datasets_csv(summary: StudySummary) -> Table:
    """A row for each dataset and world."""
    rows = []
    for name, dataset in summary.datasets.items():
        for world in [COUNTERFACTUAL, *dataset.worlds]:
            rows.append(_dataset_row(summary, name, world))
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def _dataset_row(summary: StudySummary, name: str, world: str) -> dict[str, Cell]:
    dataset = summary.datasets[name]
    against = dataset.against(world)
    answer = against.conventional
    posterior = answer and answer.posterior
    likelihood = answer and answer.maximum_likelihood
    first_year, last_year = dataset.period or (None, None)
    return {
        "dataset": name,
        "kind": dataset.kind,
        "world": world,
        "members": dataset.members,
        "grade": dataset.grade,
        "used": str(dataset.used).lower(),
        RATIO: Number(summary.answer(name, world, RATIO)),
        CHANGE: Number(summary.answer(name, world, CHANGE)),
        "intensity_units": summary.change_units,
        "return_period": Number(answer.return_period if answer else None),
        "log_ratio": Number(against.log_ratio),
        "posterior_risk_ratio": Number(posterior.risk_ratio if posterior else None),
        "risk_ratio_maximum_likelihood": Number(likelihood.risk_ratio if likelihood else None),
        **{parameter: Number(dataset.parameters.get(parameter)) for parameter in _PARAMETERS},
        "threshold": answer.threshold if answer else None,
        "failed_checks": " ".join(dataset.failed_checks or ()),
        "first_year": first_year,
        "last_year": last_year,
        "reason": dataset.reason,
        "left_out_by_the_rules": summary.left_out(name, world),
    }


def synthesis_csv(summary: StudySummary) -> Table:
    columns = ["world", "quantity", "row", "value", "low", "high", "level", "units", "filled_low", "filled_high"]
    rows: list[list[Cell]] = []
    for world, by_quantity in summary.synthesis.items():
        for quantity in by_quantity:
            units = {CHANGE: summary.change_units, PERIOD: "years"}.get(quantity)
            for name in (*ROWS, POSTERIOR):
                filled = summary.filled(world, quantity, name)
                if row := summary.row(world, quantity, name):
                    rows.append([world, quantity, name, row.value, row.low, row.high, summary.level, units, *filled])
                elif summary.row_is_withheld(world, quantity, name):
                    rows.append([world, quantity, name, None, None, None, summary.level, units, *filled])
    return Table(columns, rows)
