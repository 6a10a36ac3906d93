"""Define the event from the window and the record. A key that is given is obeyed, and the others are chosen here."""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.definition import (
    Standing,
    carried_to_the_event,
    dates_around,
    lognormal_shortfall,
    recorded_months,
    season_of_extremes,
    standing_of,
)
from dada_cli.attribution.yearly import Statistic, index_of, signed_statistic, window_index
from dada_cli.covariates import covariates_along
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.quantities import Quantity, event_series, named_quantity, quantity_of
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.studies.observed.summary import EventChoice
from dada_cli.timeline import Timeline

_MOSTLY_OVERLAPPING = 1.5  # a season of at most so many windows holds runs that all share over half their steps
_NEAR_ZERO = 0.05  # of the median total
_FAR_TOO_RARE = 2.0  # times
_SEASON = 88 / 365  # of a year
_SPELL = 21 / 365


@dataclass(frozen=True)
class Definition:
    """`event` has every key. `standing` is the window's among the same dates of other years, if those are enough."""

    event: RecordEvent
    quantity: Quantity
    standing: Standing | None
    is_tail_given: bool
    is_snow: bool


def define_event(inputs: Inputs, window: slice, given: RecordEvent) -> Definition:
    series = event_series(inputs.record, given.direction)
    quantity = quantity_of(series, inputs.config.observations.label)
    others = np.where(inputs.fitted, series.values, np.nan)
    others[window] = np.nan
    observed = float(index_of(series.values[window], given.index))
    level = observed if given.threshold is None else given.threshold
    of_level = _standing(inputs, window, given, others, level)
    event = given.model_copy(update={"tail": given.tail or _tail(inputs, given, of_level)})
    if inputs.timeline.step != "year":
        is_unusual = bool(of_level and (of_level.is_high if event.tail == "upper" else of_level.is_low))
        event = _with_season(inputs, window, event, others, level, is_unusual)
    distribution = "gev"
    if _has_one_mean_a_year(inputs, window, event):
        if quantity != "rain" or given.response == "shift":
            distribution = "normal"
        elif _stays_clear_of_zero(inputs, window, others):
            distribution = _distribution_of_totals(inputs, window, event, others, level)
    standing = _standing(inputs, window, given, others, observed)
    is_snow = named_quantity(series, inputs.config.observations.label) == "snow"
    event = event.with_defaults(distribution, response_of(quantity))
    return Definition(event, quantity, standing, given.tail is not None, is_snow)


def choice_of(event: RecordEvent) -> EventChoice:
    return EventChoice(
        tail=event.side,
        season=event.season or None,
        dates=event.dates,
        year_start=event.year.start,
        distribution=str(event.distribution),
        response="scale" if event.scales else "shift",
    )


def response_of(quantity: Quantity) -> str:
    """Warming multiplies an amount of water, and adds to anything else."""
    return "scale" if quantity in ("rain", "flow") else "shift"


def _standing(inputs: Inputs, window: slice, event: RecordEvent, others: Floats, level: float) -> Standing | None:
    return standing_of(level, *_on_the_same_dates(inputs, window, event, others))


def _on_the_same_dates(inputs: Inputs, window: slice, event: RecordEvent, others: Floats) -> tuple[Floats, Floats]:
    """Each other year's index, and its covariates and steps less the event's, shaped (year, covariate)."""
    rows = inputs.timeline.same_dates(window)
    covariates = covariates_along(inputs.covariates, inputs.timeline)
    middle = (window.stop - window.start - 1) // 2
    differences = covariates[rows[:, middle]] - covariates[window.start + middle]
    return window_index(others[rows], event.index, event.min_coverage), differences


def _tail(inputs: Inputs, event: RecordEvent, standing: Standing | None) -> str:
    if inputs.timeline.step == "year" and inputs.statistic not in ("mean", "sum"):
        # The least of some yearly maxima is a mild year, and no extreme.
        return "lower" if "min" in (inputs.statistic, event.index) else "upper"
    if event.index == "min":
        return "upper" if standing and standing.is_high else "lower"
    return "lower" if standing and standing.is_low else "upper"


def _with_season(
    inputs: Inputs, window: slice, event: RecordEvent, others: Floats, level: float, is_unusual: bool
) -> RecordEvent:
    """`level` is the event's, and may be unusual for its dates. A season of some months starts its own year."""
    if event.season or event.dates:
        return event.model_copy(update={"season": list(event.months or ())})
    timeline = inputs.timeline
    length = window.stop - window.start
    statistic = signed_statistic(event.index, event.sign)
    extremes = season_of_extremes(event.sign * others, timeline, length, statistic)
    season = event.season
    if season is None:
        touched = list(dict.fromkeys(timeline.month[window].tolist()))
        months_spanned = 1 + np.count_nonzero(np.diff(timeline.month[window]))
        is_in_season = extremes.holds(float(timeline.phase[window][(length - 1) // 2]), is_unusual, event.sign * level)
        if event.threshold is not None and event.sign * event.threshold >= extremes.typical:
            is_in_season = True
        # From its own month's milder extremes, the odds of such a spell would be extrapolated to thousands of years.
        if event.sign * level > extremes.rare and length <= _SPELL * inputs.record.axis.per_year:
            is_in_season = True
        fills_half_a_year = length > inputs.record.axis.per_year / 2 + 2
        if months_spanned <= 12 and (fills_half_a_year or not is_in_season):
            season = touched
            dates = dates_around(event.sign * others, timeline, window)
            if dates and not _stands_out_in(
                touched, event.sign * level, event.sign * others, timeline, length, statistic
            ):
                event = event.model_copy(update={"dates": [f"{date // 100:02d}-{date % 100:02d}" for date in dates]})
        else:
            season = recorded_months(others, timeline) or []
    if season or event.year_start:
        return event.model_copy(update={"season": season})
    return event.model_copy(update={"season": season, "year_start": extremes.year_start()})


def _stands_out_in(
    months: list[int], level: float, others: Floats, timeline: Timeline, length: int, statistic: Statistic
) -> bool:
    """Whether few years' extreme of those months passes the level, in the upper tail."""
    in_months = np.where(np.isin(timeline.month, months), others, np.nan)
    return level > season_of_extremes(in_months, timeline, length, statistic).rare


def _has_one_mean_a_year(inputs: Inputs, window: slice, event: RecordEvent) -> bool:
    """Or a few that mostly overlap. Their highest is still near normal, where that of many runs is not."""
    if event.index not in ("mean", "sum"):
        return False
    if inputs.timeline.step == "year":
        return inputs.statistic in ("mean", "sum")
    steps_a_season = inputs.record.axis.per_year * len(event.season or range(12)) / 12
    if event.dates:
        steps_a_season = inputs.record.axis.per_year * float(event.year.in_season(inputs.timeline).mean())
    if inputs.timeline.step == "month" and inputs.statistic in ("max", "min"):
        return False
    return bool(steps_a_season <= _MOSTLY_OVERLAPPING * (window.stop - window.start))


def _stays_clear_of_zero(inputs: Inputs, window: slice, others: Floats) -> bool:
    """A dry climate's totals are too skewed for a normal, and one near 0 would rule a fit to their logarithms."""
    means = index_of(others[inputs.timeline.same_dates(window)], "mean")
    means = means[~np.isnan(means)]
    return not len(means) or bool(means.min() > _NEAR_ZERO * np.median(means))


def _distribution_of_totals(inputs: Inputs, window: slice, event: RecordEvent, others: Floats, level: float) -> str:
    """The logarithms of rain's totals are skewed, so a lognormal makes a deep drought too rare.

    A field keeps it, since its event is chosen from the mean of its sites.
    """
    if event.tail == "upper" or inputs.config.model.name == "field":
        return "lognormal"
    totals, differences = _on_the_same_dates(inputs, window, event, others)
    known = ~np.isnan(totals) & ~np.isnan(differences).any(axis=1)
    totals = np.exp(carried_to_the_event(np.log(totals[known]), differences[known]))  # or a step would hide the skew
    # Other studies fit a lognormal to a season's total, so there the skew must be beyond doubt.
    errors = 0.0 if window.stop - window.start < _SEASON * inputs.record.axis.per_year else 2.0
    if lognormal_shortfall(level, totals, errors) > _FAR_TOO_RARE:
        return "skewed_lognormal"
    return "lognormal"
