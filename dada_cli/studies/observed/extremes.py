"""From a question about a record to the sample that the conventional method fits: each year's extreme of an index."""

import math
import re
from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.yearly import Statistic, YearlyIndex, signed_statistic, window_index, yearly_index
from dada_cli.covariates import covariates_in_years
from dada_cli.errors import SettingError
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.observed.quantities import event_series
from dada_cli.studies.observed.question import Question, require_values_in_window, require_window_in_season
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.trajectories.sample import FEWEST_YEARS

_YEARS_A_PARAMETER = 4
MOST_ZEROS = 0.2  # of the years. No density describes extremes that are so often 0


@dataclass(frozen=True)
class Extremes:
    """What the conventional method fits. For the lower tail, `sign` is −1 and every value here is negated."""

    event: RecordEvent
    sign: float
    series: Floats
    name: str
    units: str | None
    statistic: Statistic
    observed: float
    yearly: YearlyIndex
    covariates: Floats


def index_units(units: str | None, event: RecordEvent, step: str, length: int) -> str | None:
    """A sum of rates is an amount: days of mm/day make mm, and a rate in other terms is multiplied by the step."""
    if not units or event.index != "sum" or length == 1:
        return units
    if units.endswith(f"/{step}"):
        return units.removesuffix(f"/{step}")
    return (
        f"{units} × {step}" if re.search(r"/\s*(s|h|hr|hour|day|month|yr|year)$|\b(s|h|d|day)\^?-1$", units) else units
    )


def extremes_of(question: Question, event: RecordEvent) -> Extremes:
    unsigned = event_series(question.record, event.direction)
    name = unsigned.name
    units = index_units(unsigned.units, event, question.timeline.step, question.length)
    sign, statistic = event.sign, statistic_of(event)
    series = sign * unsigned.values
    observed = float(window_index(series[question.window], statistic, event.min_coverage))
    if np.isnan(observed) and event.is_as_observed:
        if np.isnan(series[question.window]).all():
            raise SettingError("window", f"has no observation of {name}, so the event needs an event.threshold")
        require_values_in_window(question, np.isnan(series[question.window]), f"values of {name}")
        raise SettingError(
            "window", f"lacks values of {name}, so it has no sum; set event.threshold, or event.index: mean"
        )
    if observed == 0 and event.scales and event.is_as_observed:
        raise SettingError(
            "window",
            f"has {name} at 0 throughout, and a fit that scales can't say how rare that is. Choose a longer window, or "
            "set event.threshold to a small amount",
        )
    require_window_in_season(question)

    own_year = question.event_year if event.include_event else None
    used = np.where(question.fitted, series, np.nan)
    yearly = yearly_index(
        used, question.timeline, question.year, question.length, statistic, event.min_coverage, own_year
    )
    if own_year is not None and own_year not in yearly.years:
        raise SettingError(
            "event.include_event", f"is true, but {own_year} has no run with enough values; lower event.min_coverage"
        )
    own = yearly.years == own_year
    if own.any() and yearly.coverage[own][0] < event.min_coverage and own[yearly.highest.argmin()]:
        raise SettingError(
            "event.include_event",
            f"is true, but {own_year} is incomplete, and so far milder than any other year: its season of extremes "
            "can't have come. Set event.season to the event's own months, or leave the year out",
        )
    require_fittable(event, yearly, len(question.covariates))
    covariates = covariates_in_years(question.covariates, yearly.years)
    if len(lacking := yearly.years[np.isnan(covariates).any(axis=1)]):
        raise SettingError("model.covariates", f"don't cover {year_list(lacking)}; shorten model.period")
    return Extremes(event, sign, series, name, units, statistic, observed, yearly, covariates)


def statistic_of(event: RecordEvent) -> Statistic:
    """Of the values times `event.sign`."""
    return signed_statistic(event.index, event.sign)


def years_needed(event: RecordEvent, covariates: int) -> int:
    return max(FEWEST_YEARS, _YEARS_A_PARAMETER * (2 + event.family.has_shape + covariates))


def require_fittable(event: RecordEvent, yearly: YearlyIndex, covariates: int) -> None:
    sign, needed = event.sign, years_needed(event, covariates)
    if len(yearly.years) < needed:
        thin = f", and {len(yearly.thin)} more fall short of event.min_coverage" if len(yearly.thin) else ""
        raise SettingError(
            "event",
            f"has too few years to fit: {len(yearly.years)}, where {needed} are needed{thin}. "
            "Lengthen model.period or, if the record covers part of each year, set event.season",
        )
    if event.family.logarithmic and (sign * yearly.highest <= 0).any():
        raise SettingError(
            "event.distribution", f"is {event.distribution}, which needs positive values, but this index reaches 0"
        )
    if event.scales and (share := np.mean(yearly.highest == 0)) > MOST_ZEROS:
        raise SettingError(
            "window",
            f"is too short for this climate: in {share:.0%} of the years, the run that it is compared with is 0 "
            "throughout, and no distribution describes that. Choose a longer window",
        )
    if event.response == "scale" and (sign * yearly.highest < 0).any():
        raise SettingError("event.response", "is scale, which suits amounts, but this index has negative values")


def years_spanned(span_in_years: float) -> int:
    """The years that one value of an index of this length can reach."""
    return max(math.ceil(span_in_years - 0.01), 1)
