"""Leave out the stretches of daily rain whose dry days are wrongly recorded."""

from dataclasses import replace

import numpy as np

from dada_cli.arrays import Bools, Floats
from dada_cli.attribution.dry_days import false_dry_spells, years_with_blank_dry_days
from dada_cli.errors import InputError, SettingError
from dada_cli.remarks import Remark, note, warning
from dada_cli.studies.observed.inputs import Inputs, year_list
from dada_cli.studies.observed.rain_design import column_alone, is_daily_rain, millimetres_of
from dada_cli.trajectories.rain.gauge import WET_DAY
from dada_cli.trajectories.sample import FEWEST_YEARS

_WRITE_ZEROS = "If the blank days were dry, write 0 for them in the file"


def without_false_dry_days(inputs: Inputs) -> Inputs:
    record = inputs.record
    if inputs.timeline.step != "day" or not inputs.fitted.any() or inputs.config.observations.suspect == "keep":
        return inputs
    values = record.values.copy()
    remarks = []
    for column in range(len(record.names)):
        if is_daily_rain(alone := column_alone(inputs, column)):
            is_wet = values[:, column] * millimetres_of(alone) >= WET_DAY
            remarks += _leave_out_zeros(alone, values[:, column], is_wet)
            remarks += _leave_out_blanks(alone, values[:, column], is_wet)
    if not remarks:
        return inputs
    return replace(inputs, record=replace(record, values=values), screening=tuple(remarks))


def _leave_out_zeros(inputs: Inputs, rain: Floats, is_wet: Bools) -> list[Remark]:
    """In `rain` itself."""
    if not (spells := false_dry_spells(rain, is_wet, inputs.timeline.month)):
        return []
    labels = inputs.record.axis.labels
    dates = [f"{labels(rows.start, rows.start + 1)[0]} to {labels(rows.stop - 1, rows.stop)[0]}" for rows in spells]
    found = (
        f"{inputs.record.names[0]} is 0 on every day from {' and from '.join(dates)}, several times as long as its "
        "other dry spells, as a gap that is written as 0 would be"
    )
    left_out = np.zeros(len(rain), dtype=bool)
    for rows in spells:
        left_out[rows] = True
    if left_out[_window(inputs)].any() and not inputs.config.observations.suspect:
        raise SettingError("observations.suspect", f"is needed: {found}. If it truly didn't rain, set it to keep")
    rain[left_out] = np.nan
    return [_remark(inputs, left_out, f"{found}. Those days are left out.")]


def _leave_out_blanks(inputs: Inputs, rain: Floats, is_wet: Bools) -> list[Remark]:
    """In `rain` itself. A window that has no blank stays."""
    if not len(years := years_with_blank_dry_days(rain, is_wet, inputs.timeline)):
        return []
    found = (
        f"{inputs.record.names[0]} is often blank in dry weather in {year_list(years)}, so those years seem wetter "
        "than they were"
    )
    left_out = np.isin(inputs.timeline.year, years)
    window = _window(inputs)
    if (left_out & np.isnan(rain))[window].any():
        raise SettingError("window", f"has blank days, and {found}. {_WRITE_ZEROS}")
    if left_out[inputs.fitted].any() and len(np.setdiff1d(inputs.fitted_years, years)) < FEWEST_YEARS:
        key = "model.period" if inputs.config.model.period else "observations.file"
        raise SettingError(key, f"leaves too few sound years: {found}. {_WRITE_ZEROS}")
    left_out[window] = False
    rain[left_out] = np.nan
    return [_remark(inputs, left_out, f"{found}. They are left out.", f"{_WRITE_ZEROS}.")]


def _remark(inputs: Inputs, left_out: Bools, found: str, remedy: str = "") -> Remark:
    return (warning if left_out[inputs.fitted].any() else note)(found, remedy)


def _window(inputs: Inputs) -> slice:
    """No rows if there is none, or if it lies outside the record, which the question then refuses."""
    dates, axis = inputs.config.window, inputs.record.axis
    try:
        return slice(axis.locate(dates.start, end=False), axis.locate(dates.end, end=True) + 1) if dates else slice(0)
    except InputError:
        return slice(0)
