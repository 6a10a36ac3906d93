"""Attribute an event in an observed record: both answers, from two worlds fitted to the record itself."""

import math
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from dada_cli.config.base import Config
from dada_cli.config.cells import cell_config, grid_of, points
from dada_cli.config.record import CovariateFile, RecordConfig
from dada_cli.errors import SettingError
from dada_cli.experiments.evidence import by_observation, compare_worlds
from dada_cli.experiments.record_arrays import conventional_arrays, trajectory_arrays
from dada_cli.experiments.record_cautions import conventional_cautions
from dada_cli.experiments.record_conventional import answer_conventional, extremes_of
from dada_cli.experiments.record_question import Question, cautions, pose, year_list
from dada_cli.experiments.record_summary import conventional_summary, question_summary, trajectory_summary
from dada_cli.experiments.record_trajectory import answer_trajectory
from dada_cli.experiments.record_words import finding
from dada_cli.experiments.resources import Cost, record_cost
from dada_cli.fitting.bootstrap import Progress
from dada_cli.fitting.covariates import Covariate
from dada_cli.observations import ReadOptions, Record, read_record
from dada_cli.store.results import Result

_CELLS_CHECKED = 200


def attribute(config: Config[RecordConfig], progress: Progress | None = None) -> Result:
    """`progress` is told how many bootstrap draws are done, and of how many."""
    with config.document.locating():
        return answer(*_read(config), progress)


def sweep_cell(config: Config[RecordConfig]) -> dict[str, Any]:
    return attribute(config).summary


def answer(question: Question, sources: dict[str, Record], progress: Progress | None = None) -> Result:
    """`sources` holds what was read from each file, by its name."""
    event = question.config.event
    with threadpool_limits(1):
        conventional = answer_conventional(question, event) if event else None  # the quicker to fail
        trajectory = answer_trajectory(question, progress)

    values = question.record.values[question.window]
    terms, innovations = trajectory.evidence.terms, trajectory.evidence.innovations
    result = compare_worlds(
        terms.sum(axis=2), np.nansum(innovations**2, axis=2), (~np.isnan(values)).sum(axis=1), trajectory.interval
    )
    variables = result.variables | by_observation(question.record.names, values, terms, innovations)
    variables |= trajectory_arrays(question, trajectory)
    summary = result.summary | question_summary(question) | trajectory_summary(question, trajectory)
    warnings = [warning for source in sources.values() for warning in source.warnings]
    warnings += [*cautions(question), *trajectory.warnings]
    notes = [f"{name}: {note}" for name, source in sources.items() for note in source.notes]
    if conventional:
        summary["conventional"] = conventional_summary(question, conventional)
        variables |= conventional_arrays(question, conventional)
        warnings += conventional_cautions(question, conventional)
    else:
        notes.append("Add an event section, such as {index: mean, distribution: gev}, for the conventional answer.")
    return Result(summary | {"warnings": warnings, "notes": notes, "sentence": finding(summary)}, variables)


def describe(config: Config[RecordConfig]) -> list[str]:
    """What was read from each file, and what will be fitted. The cells of a sweep are checked too."""
    lines = []
    with config.document.locating():
        question, sources = _read(config)
        extremes = extremes_of(question, question.config.event) if question.config.event else None
    for name, source in sources.items():
        units = zip(source.names, source.units, strict=True)
        columns = ", ".join(f"{column} ({unit or 'no unit stated'})" for column, unit in units)
        lines.append(
            f"{name}: {columns}, every {source.axis.step_text} from {source.axis.labels(0, 1)[0]} to "
            f"{source.axis.labels(-1)[0]}; {np.nanmin(source.values):g} to {np.nanmax(source.values):g}, "
            f"{np.isnan(source.values).sum():,} values missing"
        )
        lines += [f"  {line}" for line in (*source.notes, *source.warnings)]
    posed = question_summary(question)
    lines.append("window: {start} to {end}, {length:,} times".format(**posed["window"]))
    lines += [
        "{}: {factual:.4g} in the factual world, {counterfactual:.4g} in the counterfactual".format(name, **values)
        for name, values in posed["covariates"].items()
    ]
    lines.append(
        f"assimilate: fits {(~np.isnan(question.fitted_values)).sum():,} values of "
        f"{year_list(question.fitted_years)}, and refits them {question.config.bootstrap.draws:,} times; "
        f"{_cost(question)}"
    )
    if extremes:
        lines.append(f"conventional: {len(extremes.yearly.years)} years, and {len(extremes.yearly.thin)} left out")
    if "sweep" in config.resolved:
        lines.append(_describe_sweep(config, sources))
    return [*lines, *cautions(question)]


def _cost(question: Question) -> Cost:
    return record_cost(int(question.fitted.sum()), len(question.record.names), question.config.bootstrap.draws)


def _describe_sweep(config: Config[RecordConfig], sources: dict[str, Record]) -> str:
    cells, costs = math.prod(map(len, grid_of(config).values())), []
    for point in islice(points(config), _CELLS_CHECKED):
        cell = cell_config(config.document, point)
        with cell.document.locating():
            costs.append(_cost(_read(cell, sources if _same_reading(cell, config) else None)[0]))
    seconds = cells * sum(cost.seconds for cost in costs) / len(costs)
    return f"sweep: {cells:,} cells; {Cost(seconds, max(cost.memory for cost in costs), 2e4 * cells)}"


def _same_reading(one: Config[RecordConfig], other: Config[RecordConfig]) -> bool:
    first, second = ((each.settings.observations, each.settings.model.covariates) for each in (one, other))
    return first == second


def _read(config: Config[RecordConfig], known: dict[str, Record] | None = None) -> tuple[Question, dict[str, Record]]:
    """The question, and each file's content by a name for it: the record first, then the covariates."""
    settings = config.settings
    if "observations.file" not in config.files:
        raise SettingError("observations.file", "is required by a fitted model; name the record there, or with --obs")
    sections = {"observations": settings.observations} | {
        f"model.covariates.{name}": covariate for name, covariate in settings.model.covariates.items()
    }
    sources = dict(known or {})
    for key, section in () if known else sections.items():
        path = config.path(f"{key}.file")
        source = read_record(path, ReadOptions(**section.read_options()), key=key)
        if isinstance(section, CovariateFile):
            source = _annual(source, key)
        sources[path.name if key == "observations" else f"{path.name} ({key.rpartition('.')[2]})"] = source
    record, *series = sources.values()
    covariates = (
        Covariate.trimmed(name, int(source.axis.year[0]), source.values[:, 0])
        for name, source in zip(settings.model.covariates, series, strict=True)
    )
    return pose(settings, record, tuple(covariates)), sources


def _annual(source: Record, key: str) -> Record:
    """A covariate with several values a year stands for its annual means."""
    axis = source.axis
    if axis.step == "year":
        return source
    if axis.step == "count" or axis.per_year < 1:
        raise SettingError(f"{key}.file", "needs a value for every year; name its column of years with time")
    seen, rows = ~np.isnan(source.values[:, 0]), axis.year - axis.year[0]
    counts, totals = np.bincount(rows, seen), np.bincount(rows, np.where(seen, source.values[:, 0], 0.0))
    complete = counts >= 0.95 * axis.per_year
    if not complete.any():
        raise SettingError(f"{key}.file", "has no complete year to average; give a file of annual values")
    warning = f"{key} has a value every {axis.step_text}, so the means of its complete calendar years are used."
    return replace(
        source,
        values=np.where(complete, totals / np.maximum(counts, 1), np.nan)[:, None],
        axis=axis.annual(len(counts), int(axis.year[0])),
        warnings=(*source.warnings, warning),
    )
