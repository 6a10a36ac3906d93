"""A record's steps, found or declared. Each joins the covariates, so that both answers fit it."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from dada_cli.arrays import Floats
from dada_cli.attribution.breaks import find_break_times, monthly_anomalies, step_size, yearly_anomalies
from dada_cli.attribution.rain_breaks import find_rain_break_times
from dada_cli.covariates import Break, covariates_in_years
from dada_cli.errors import InputError, SettingError
from dada_cli.estimates import Estimate, Interval
from dada_cli.studies.observed.dry_days import without_false_dry_days
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.rain_design import column_alone, is_daily_rain, millimetres_of
from dada_cli.studies.observed.summary import RecordBreak
from dada_cli.timeline import Timeline
from dada_cli.trajectories.rain.gauge import find_gauge

_FEWEST_YEARS_A_SIDE = 3  # of a declared step


def with_breaks(inputs: Inputs) -> Inputs:
    """False dry days are left out first, since they would pass for steps."""
    return _with_steps(without_false_dry_days(inputs))


def _with_steps(inputs: Inputs) -> Inputs:
    setting = inputs.config.model.breaks
    if setting == "none" or not inputs.fitted.any():
        return inputs
    timeline = inputs.timeline
    monthly = monthly_anomalies(inputs.fitted_values, timeline)
    years = timeline.year[0] + np.arange(len(monthly))
    regressors = covariates_in_years(inputs.covariates, years)
    columns: dict[int, list[int]] = {}  # by each step's first row: the columns that show it
    if setting == "auto":
        for column in range(monthly.shape[2]):
            for time in _break_times(inputs, column, monthly[:, :, column], regressors):
                row = first_row_from(timeline, years[0] + time)
                near = (other for other in columns if abs(timeline.time[row] - timeline.time[other]) <= 2)
                columns.setdefault(next(near, row), []).append(column)
    else:
        columns = {row: list(range(monthly.shape[2])) for row in _declared_rows(inputs, setting)}

    rows = sorted(columns)
    dates = [date_of(inputs, row, to_the_month=setting == "auto") for row in rows]
    steps = [
        replace(Break.before(f"step of {date}", timeline, row), columns=tuple(columns[row]))
        for date, row in zip(dates, rows, strict=True)
    ]
    anomalies = yearly_anomalies(monthly)
    found = []
    for step, date, row in zip(steps, dates, rows, strict=True):
        column = columns[row][0]
        its_others = [each for each in steps if each is not step and column in each.columns]
        others = covariates_in_years([*inputs.covariates, *its_others], years)
        size = size_of(anomalies[:, column], others, step.in_years(years), inputs.config.bootstrap.level)
        name = inputs.record.names[column] if len(inputs.record.names) > 1 else None
        found.append(RecordBreak(date=date, size=size, column=name))
    return replace(inputs, covariates=(*inputs.covariates, *steps), breaks=tuple(found))


def _break_times(inputs: Inputs, column: int, monthly: Floats, regressors: Floats) -> list[float]:
    alone = column_alone(inputs, column)
    if not is_daily_rain(alone):
        return find_break_times(monthly, regressors)
    rain = alone.fitted_values[:, 0]
    gauge = find_gauge(rain, millimetres_of(alone), inputs.config.model.wet_threshold)
    return find_rain_break_times(gauge.excess(gauge.evened(rain)), monthly, inputs.timeline, regressors)


def require_no_break_on_the_way(inputs: Inputs, window: slice) -> None:
    """Between the fitted period and a window outside it, a step would pass for a part of the event."""
    first, last = inputs.period
    year = int(inputs.timeline.year[window.start])
    model = inputs.config.model
    if first <= year <= last or model.breaks != "auto" or model.name == "field":
        return
    reaching = replace(
        inputs,
        period=(first, int(inputs.timeline.year[-1])) if year > last else (int(inputs.timeline.year[0]), last),
        covariates=tuple(each for each in inputs.covariates if not isinstance(each, Break)),
    )
    for step in _with_steps(reaching).breaks:
        if last < int(step.date.split("-")[0]) <= year or year < int(step.date.split("-")[0]) <= first:
            raise SettingError(
                "model.period",
                f"doesn't reach the step that the record takes around {step.date}, between it and the window. Lengthen "
                "it, so that the step can be fitted; or set model.breaks: none if the step is the climate's own",
            )


def first_row_from(timeline: Timeline, time: float) -> int:
    """Of the month that starts at `time`, which counts years in twelfths."""
    return int(np.searchsorted(12 * timeline.year + timeline.month - 1, round(12 * time)))


def date_of(inputs: Inputs, row: int, to_the_month: bool) -> str:
    label = inputs.record.axis.labels(row, row + 1)[0]
    return label.rpartition("-")[0] if to_the_month and inputs.timeline.step == "day" else label


def size_of(anomalies: Floats, regressors: Floats, step: Floats, level: float) -> Estimate:
    """The step in the yearly mean anomalies."""
    size, error, freedom = step_size(anomalies, regressors, step)
    reach = float(stdtrit(freedom, (1 + level) / 2)) * error
    return Estimate(size, Interval(size - reach, size + reach, level, "regression of the yearly means"))


def _declared_rows(inputs: Inputs, dates: list[str]) -> list[int]:
    rows = []
    for date in dates:
        try:
            rows.append(inputs.record.axis.locate(date, end=False))
        except InputError as error:
            raise SettingError("model.breaks", f"has {date}, which can't be used: {error}") from None
    rows = sorted(set(rows))
    segments = zip(np.split(inputs.timeline.year, rows), np.split(inputs.fitted, rows), strict=True)
    if any(len(np.unique(years[fitted])) < _FEWEST_YEARS_A_SIDE for years, fitted in segments):
        raise SettingError(
            "model.breaks",
            f"has a step with under {_FEWEST_YEARS_A_SIDE} fitted years on one side, so its size can't be told. "
            "Lengthen model.period, or correct the values beyond the step in the file",
        )
    return rows
