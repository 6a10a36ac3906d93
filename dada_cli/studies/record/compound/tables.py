"""The tables that go with a compound event's finding."""

from dataclasses import replace

from dada_cli.studies.observed.summary import YearlyEstimate
from dada_cli.studies.observed.tables import PN_OF_RISK, record_tables
from dada_cli.studies.record.compound.summary import CompoundSummary, JointAnswer, JointEstimate
from dada_cli.wording.labels import listed, measured
from dada_cli.wording.tables import (
    PROBABILITY,
    RISK_RATIO,
    TWO_DECIMALS,
    WITHHELD,
    Cell,
    Number,
    Table,
    exact,
)

_ESTIMATORS = {"posterior": "Posterior median", "maximum_likelihood": "Maximum likelihood"}


def compound_tables(summary: CompoundSummary) -> list[Table]:
    tables = [_joint(summary), _margins(summary)]
    if summary.worlds:
        tables.append(_further_worlds(summary))
    if summary.trajectory:
        first, *_ = summary.labels.values()
        alone = f"{listed(summary.columns, 4) if len(summary.columns) > 1 else first} alone"
        for table in record_tables(summary.without_event()):
            tables.append(replace(table, title=f"{table.title}, for {alone}"))
    return tables


def compound_csv(summary: CompoundSummary) -> Table:
    """A row for the joint event and for each variable, against each other world, by each estimator."""
    answers = {"counterfactual": summary.conventional}
    answers |= {name: world.conventional for name, world in (summary.worlds or {}).items()}
    rows: list[list[Cell]] = []
    for world, answer in answers.items():
        for estimator in _ESTIMATORS:
            joint: JointEstimate = getattr(answer, estimator)
            rows.append(["joint", None, world, estimator, *_odds(joint), None, Number(None), None])
            for name, margin in answer.margins.items():
                own: YearlyEstimate = getattr(margin, estimator)
                intensity: list[Cell] = [own.threshold, Number(own.intensity_change), own.units]
                rows.append(["alone", name, world, estimator, *_odds(own), *intensity])
    odds = ["return_period", "risk_ratio", "p1", "p0"]
    return Table(["event", "variable", "world", "estimator", *odds, "threshold", "intensity_change", "units"], rows)


def level_text(odds: YearlyEstimate) -> str:
    """Such as "26.25 °C or more"."""
    return f"{measured(odds.threshold, odds.units)} or {'more' if odds.tail == 'upper' else 'less'}"


def _odds(odds: JointEstimate | YearlyEstimate) -> list[Cell]:
    return [Number(odds.return_period), Number(odds.risk_ratio), Number(odds.p1), Number(odds.p0)]


def _period_and_ratio(odds: JointEstimate | YearlyEstimate) -> list[Cell]:
    if not odds.return_period:
        return [WITHHELD, WITHHELD]
    return [Number(odds.return_period), Number(odds.risk_ratio, RISK_RATIO)]


def _joint(summary: CompoundSummary) -> Table:
    answer = summary.conventional
    by_fit = [_joint_cells(getattr(answer, estimator), summary.labels) for estimator in _ESTIMATORS]
    names = dict.fromkeys(name for cells in by_fit for name in cells)
    rows: list[list[Cell]] = [[name, *(cells.get(name, "none") for cells in by_fit)] for name in names]
    title = f"The joint event (conventional; Student's t copula, {answer.years} years fitted)"
    return Table(["Quantity", *_ESTIMATORS.values()], rows, title, _joint_note(answer))


def _joint_note(answer: JointAnswer) -> str:
    note = "A correlation above 0 says that the variables tend to be extreme together, each in its own tail."
    for estimator, heading in _ESTIMATORS.items():
        if interval := getattr(answer, estimator).dependence.degrees_of_freedom.interval:
            note += f" {heading}: {interval.method}."
    return note


def _joint_cells(odds: JointEstimate, labels: dict[str, str]) -> dict[str, Cell]:
    cells = dict(zip(["Factual return period, years", "Risk ratio p₁/p₀"], _period_and_ratio(odds), strict=True))
    cells["p₁, factual, a year"] = Number(odds.p1, PROBABILITY, "withheld")
    cells["p₀, counterfactual, a year"] = Number(odds.p0, PROBABILITY, "withheld")
    if odds.risk_ratio and odds.risk_ratio.value >= 1:
        cells["PN = 1 − p₀/p₁"] = exact(odds.risk_ratio.value, PN_OF_RISK)
    if odds.return_period:
        cells["Return period if independent"] = exact(odds.return_period_if_independent)
    for pair in odds.dependence.pairs:
        between = "" if odds.dependence.correlation else f", {listed([labels[name] for name in pair.between])}"
        cells[f"Correlation{between}"] = Number(pair.correlation, TWO_DECIMALS)
    cells["Degrees of freedom"] = Number(odds.dependence.degrees_of_freedom)
    return cells


def _margins(summary: CompoundSummary) -> Table:
    margins = summary.conventional.margins.values()
    periods, ratios = zip(*map(_period_and_ratio, margins), strict=True)
    rows: list[list[Cell]] = [
        ["Event", *map(level_text, margins)],
        ["Fit", *(f"{each.distribution}, {each.response}, {each.years} years" for each in margins)],
        ["Return period, years", *periods],
        ["Risk ratio", *ratios],
        ["Change in intensity", *map(_change, margins)],
    ]
    columns = ["Quantity", *summary.labels.values()]
    note = "Each change in intensity is in the variable's own units. compound.csv has maximum likelihood too."
    return Table(columns, rows, "Each variable alone (posterior medians)", note)


def _change(margin: YearlyEstimate) -> Number:
    return Number(margin.intensity_change, absent="withheld")


def _further_worlds(summary: CompoundSummary) -> Table:
    rows: list[list[Cell]] = []
    for name, world in (summary.worlds or {}).items():
        covariates = [values[name] for values in summary.covariates.values()]
        rows.append([name, *covariates, *_period_and_ratio(world.conventional.turned_round())])
    columns = ["World", *summary.covariates, "Return period, years", "Risk ratio"]
    note = "Each world is set against the factual one, as in the finding; the JSON has it the other way round."
    return Table(columns, rows, "The joint event in further worlds (posterior medians)", note)
