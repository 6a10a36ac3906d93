"""`model.given`: check the weather pattern's series against the record, and make a question conditional on them."""

from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.covariates import Break, covariates_along
from dada_cli.errors import SettingError
from dada_cli.observations import Record
from dada_cli.observations.axis import TimeAxis
from dada_cli.remarks import Remark, note, warning
from dada_cli.studies.observed.given_results import GivenFit
from dada_cli.studies.observed.given_series import require_no_codes
from dada_cli.studies.observed.inputs import AnyInputs, Inputs, year_list
from dada_cli.studies.observed.quantities import EventSeries, quantity_of
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.trajectories import pattern
from dada_cli.trajectories.sample import FEWEST_YEARS
from dada_cli.wording.labels import counted, listed

KEY = "model.given"
MOST_SERIES = 12

_NO_WEATHER = 1e-4  # of a series' standard deviation, which is left once its slow changes are out
_REDUNDANT = 1e-3  # of a series' variance, which the series before it leave unexplained
_THE_RECORD_ITSELF = 0.85  # of the record's variance, explained by all series
_A_THERMOMETER = 0.5  # the same, by one series that warms with the record
_THERMOMETERS = 0.75  # the same, by all that do
_CARRIED = 0.25  # of the record's response, above which a series warms with it
_BEYOND_CHANCE = 2.6  # standard errors of a series' response
_SAME_SEASONS = 0.5  # of the variance of the record's seasonal cycle
_CALENDARS_APART = {"360_day", "julian"}  # whose dates name other days than the rest's do


@dataclass(frozen=True)
class Conditioned(Generic[AnyInputs]):
    """`inputs` have the pattern among their regressors, and no values at the times for which it is unknown."""

    inputs: AnyInputs
    names: list[str]
    fit: GivenFit
    remarks: list[Remark]


def conditioned_question(question: Question) -> Conditioned[Question]:
    series = _on_the_records_times(question)
    remarks = _require_window(question, ~_known(series))
    found = _conditioned(question, series, rows_of_slow_changes(question))
    _require_months(found.inputs)
    return replace(found, remarks=[*found.remarks, *remarks])


def rows_of_slow_changes(question: Question) -> Bools:
    """They are fitted from the period up to the window, but not to the event's own years."""
    year = question.timeline.year
    own_years = year[question.window]
    reach = (year >= min(question.period[0], own_years[0])) & (year <= max(question.period[1], own_years[-1]))
    return np.asarray(reach & (question.includes_event | ~np.isin(year, own_years)))


def conditioned_inputs(inputs: Inputs) -> Conditioned[Inputs]:
    """For a scan, which may score any year."""
    found = _conditioned(inputs, _on_the_records_times(inputs), np.ones(len(inputs.timeline), dtype=bool))
    last, last_known = (int(np.flatnonzero(each.observed)[-1]) for each in (inputs, found.inputs))
    if last_known == last:
        return found
    stale = warning(
        f"The scan stops at {_label(inputs.record.axis, last_known)}, short of the record's "
        f"{_label(inputs.record.axis, last)}, since the series of {KEY} do.",
        "Bring them up to date.",
    )
    return replace(found, remarks=[*found.remarks, stale])


def response_harmonics(inputs: Inputs) -> int:
    """The pattern must be free of any trend that the fitted response could follow."""
    return max(inputs.config.model.response_harmonics or 0, 1)


def _conditioned(inputs: AnyInputs, series: Floats, rows: Bools) -> Conditioned[AnyInputs]:
    """`rows` are those to which the series' slow changes may be fitted."""
    assert inputs.given
    timeline = inputs.timeline
    covariates = covariates_along(inputs.covariates, timeline)
    _require_years(inputs, series)
    rows = rows & inputs.covered()
    anomalies = pattern.without_slow_changes(series, timeline, covariates, rows, response_harmonics(inputs))
    complete = inputs.fitted & _known(series)
    used, remarks = _distinct(inputs.given.names, series[complete], anomalies[complete])
    anomalies = anomalies[:, used]

    known = _known(anomalies)
    record = replace(inputs.record, values=np.where(known[:, None], inputs.record.values, np.nan))
    fitted = timeline[inputs.fitted & known]
    # A step before the series begin is no step in what is left of the record.
    varying = tuple(each for each in inputs.covariates if not isinstance(each, Break) or np.ptp(each.along(fitted)))
    conditional = replace(
        inputs, record=record, covariates=varying, pattern=pattern.with_memory(anomalies, timeline.step)
    )
    weather = pattern.without_slow_changes(
        conditional.fitted_values,
        timeline,
        covariates_along(varying, timeline),
        conditional.fitted,
        response_harmonics(inputs),
    )
    for column in used:
        require_no_codes(inputs.given.names[column], series[:, column], weather[:, 0], timeline)
    explained = _require_no_thermometer(conditional, weather, used, series[:, used], anomalies)

    years = conditional.fitted_years
    if len(lost := np.setdiff1d(inputs.fitted_years, years)):
        remarks.append(
            note(
                f"The series of {KEY} lack {year_list(lost)}, so the answer given them is fitted to "
                f"{counted(len(years), 'year')}. The other answers use all {len(inputs.fitted_years)}."
            )
        )
    fit = GivenFit(period=[int(years[0]), int(years[-1])], years=len(years), explained=explained)
    return Conditioned(conditional, [inputs.given.names[column] for column in used], fit, remarks)


def _known(series: Floats) -> Bools:
    """The times at which every series has a value."""
    return np.asarray(~np.isnan(series).any(axis=1))


def _on_the_records_times(inputs: Inputs) -> Floats:
    """Shaped (time, series), with NaN at a date that they lack."""
    given = inputs.given
    assert given
    axis = inputs.record.axis
    if len(given.names) > MOST_SERIES:
        raise SettingError(
            f"{KEY}.columns", f"has {len(given.names)} series, where {MOST_SERIES} can be fitted; keep the leading ones"
        )
    if given.axis.step != axis.step:
        raise SettingError(f"{KEY}.file", _other_step(given.axis, axis))
    calendars = {given.axis.calendar, axis.calendar}
    if axis.step == "day" and len(calendars) > 1 and calendars & _CALENDARS_APART:
        raise SettingError(
            f"{KEY}.file",
            f"has the {given.axis.calendar} calendar, and the record the {axis.calendar} one, so their days aren't the "
            "same weather; give series of the record's own days",
        )
    series = np.full((len(axis), len(given.names)), np.nan)
    own_rows, their_rows = _shared_rows(axis, given)
    series[own_rows] = given.values[their_rows]
    return series


def _shared_rows(axis: TimeAxis, given: Record) -> tuple[Ints, Ints]:
    """Of the dates that both have: the rows in the record, and those in the given series."""
    digits = {"day": 1, "month": 100, "year": 10_000}[axis.step]
    own, theirs = ((10_000 * each.year + 100 * each.month + each.day) // digits for each in (axis, given.axis))
    _, own_rows, their_rows = np.intersect1d(own, theirs, assume_unique=True, return_indices=True)
    return own_rows, their_rows


def _other_step(given: TimeAxis, record: TimeAxis) -> str:
    if given.step == "count":
        return f"has no dates; name its time column with {KEY}.time"
    found = f"has a value every {given.step_text}, and the record one every {record.step_text}"
    if given.per_year > record.per_year:
        return f"{found}; set {KEY}.aggregate: {{to: {record.step}, by: mean}}"
    remedy = "give series at the record's step"
    if given.step != "other":
        remedy += f", or set observations.aggregate: {{to: {given.step}, by: mean}}"
    return f"{found}; {remedy}"


def _extent(given: Record) -> str:
    first, last = np.flatnonzero(~np.isnan(given.values).all(axis=1))[[0, -1]]
    return f"from {_label(given.axis, first)} to {_label(given.axis, last)}"


def _label(axis: TimeAxis, row: int) -> str:
    return axis.labels(row, row + 1)[0]


def _require_window(question: Question, lacking: Bools) -> list[Remark]:
    """A few days must not stand for a month. `lacking` marks the times at which any series is missing."""
    assert question.given
    window = question.window
    own_rows, their_rows = _shared_rows(question.record.axis, question.given)
    inside = their_rows[(own_rows >= window.start) & (own_rows < window.stop)]
    if len(inside):
        question.given.refuse_dropped(slice(inside[0], inside[-1] + 1))
    lost = int((lacking & question.observed)[window].sum())
    left = (question.observed & ~lacking)[window].mean()
    if lost and left < (question.config.event or RecordEvent()).min_coverage - 1e-9:
        dates = question.dates
        raise SettingError(
            f"{KEY}.file",
            f"doesn't cover the window, {dates.start} to {dates.end}: it lacks {lost:,} of its {question.length:,} "
            f"times. Its series run {_extent(question.given)}. Give series that cover the window, or remove {KEY}",
        )
    if not lost:
        return []
    return [
        note(
            f"The series of {KEY} lack {lost:,} of the window's {question.length:,} times. The answer given them, and "
            "the parts of the anomaly, use the others."
        )
    ]


def _require_years(inputs: Inputs, series: Floats) -> None:
    assert inputs.given
    years = len(np.unique(inputs.timeline.year[inputs.fitted & _known(series)]))
    if years < FEWEST_YEARS:
        raise SettingError(
            f"{KEY}.file",
            f"has all its series in only {counted(years, 'fitted year')} of the record, where {FEWEST_YEARS} are "
            f"needed. They run {_extent(inputs.given)}; give longer ones",
        )


def _require_months(question: Question) -> None:
    timeline = question.timeline
    for month in np.unique(timeline.month[question.window][question.observed[question.window]]):
        years = len(np.unique(timeline.year[question.fitted & (timeline.month == month)]))
        if years < FEWEST_YEARS:
            raise SettingError(
                f"{KEY}.file",
                f"has the window's month {month} in only {counted(years, 'fitted year')}, where {FEWEST_YEARS} are "
                "needed; give longer series",
            )


def _distinct(names: tuple[str, ...], series: Floats, anomalies: Floats) -> tuple[list[int], list[Remark]]:
    """The columns that tell something of the weather which those before them don't. The arrays have no gaps."""
    used: list[int] = []
    remarks = []
    for column, name in enumerate(names):
        own = anomalies[:, column]
        if not np.ptp(series[:, column]) or own.std() <= _NO_WEATHER * series[:, column].std():
            reason = "it is constant, or only a trend and a seasonal cycle"
        elif used and _unexplained(own, anomalies[:, used]) < _REDUNDANT:
            reason = f"it follows from {listed([names[other] for other in used])}"
        else:
            used.append(column)
            continue
        remarks.append(note(f"{name} is left out of {KEY}: {reason}."))
    if not used:
        raise SettingError(
            f"{KEY}.file",
            f"holds no weather: once its seasonal cycle and slow changes are out, nothing is left of {listed(names)}. "
            f"Choose other {KEY}.columns; a slow series belongs under model.covariates",
        )
    return used, remarks


def _unexplained(target: Floats, others: Floats) -> float:
    others = others / others.std(axis=0)
    residuals = target - others @ pattern.least_squares(others, target)
    return float(residuals @ residuals / (target @ target))


def _require_no_thermometer(
    inputs: Inputs, weather: Floats, used: list[int], series: Floats, anomalies: Floats
) -> float:
    """Returns the share of the variance of the record's anomalies, `weather`, that the series explain in column 0.

    Taking the warming out of a series assumes that it would have been the same without the warming. Of a neighbour's
    temperature that is false. The record less that series would then be the warming itself, almost without noise, and
    the ratio as large as one likes. Held-out years would even confirm it.
    """
    assert inputs.given
    timeline = inputs.timeline
    names = [inputs.given.names[column] for column in used]
    units = [inputs.given.units[column] for column in used]
    values = inputs.fitted_values
    shares = []
    for column, name in enumerate(inputs.record.names):
        own = weather[:, column]
        shares.append(pattern.explained_share(own, anomalies, timeline)[0])
        if shares[-1] > _THE_RECORD_ITSELF:
            raise _circular(names, name, shares[-1], "")
        likeness = [
            "measures the same thing"
            if _same_quantity(units[each], inputs.record.units[column])
            else _likeness(inputs, values[:, column], own, series[:, each], anomalies[:, each])
            for each in range(len(names))
        ]
        alike = [each for each in range(len(names)) if likeness[each]]
        suspects = [([each], _A_THERMOMETER) for each in alike] + [(alike, _THERMOMETERS)] * (len(alike) > 1)
        for group, limit in suspects:
            if (share := max(pattern.explained_share(own, anomalies[:, group], timeline))) > limit:
                raise _circular([names[each] for each in group], name, share, f", and {likeness[group[0]]}")
    return max(shares[0], 0.0)


def _same_quantity(units: str | None, other: str | None) -> bool:
    quantities = {quantity_of(EventSeries(np.empty(0), "", each), None) for each in (units, other)}
    return len(quantities) == 1 and quantities != {"other"}


def _likeness(inputs: Inputs, values: Floats, weather: Floats, series: Floats, anomalies: Floats) -> str | None:
    """What shows that a series carries the record's response, if it does. All are shaped (time,).

    Where the series explains much, a chance trend in it is one in the record too, so that shows nothing. But a short
    record's warming can't be told from chance either. A thermometer then shows in that it has the same seasons.
    """
    timeline = inputs.timeline
    known = ~np.isnan(values)
    covariates = covariates_along(inputs.covariates, timeline)
    factual, counterfactual = inputs.worlds_in_year(int(inputs.fitted_years[-1]))[:2]
    of_record, of_series = (
        pattern.SlowChanges.of(np.where(known, each, np.nan), timeline, covariates, factual - counterfactual)
        for each in (values, series)
    )
    slope = weather[known] @ anomalies[known] / (anomalies[known] @ anomalies[known])
    if not of_record.response or slope * of_series.response / of_record.response <= _CARRIED:
        return None
    if abs(of_series.response) > _BEYOND_CHANCE * of_series.error:
        return "follows the warming as that does"
    seasons = of_record.cycle.var()
    if seasons > weather[known].var() and np.var(of_record.cycle - slope * of_series.cycle) < _SAME_SEASONS * seasons:
        return "follows the seasons as that does"
    return None


def _circular(names: list[str], column: str, share: float, warms: str) -> SettingError:
    return SettingError(
        f"{KEY}.file",
        f"is too like the record itself: with {listed(names)} it explains {share:.0%} of the variance of {column}"
        f"{warms}. Such a series, like a neighbour's temperature, would not be the same in the other world, and a "
        "ratio given it would be far too large. Give series of the circulation alone, like pressure, wind or an index",
    )
