"""Whether the model of daily rain suits a record, and in what unit it takes the record to be."""

from dataclasses import replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.quantities import Quantity, event_series, quantity_of
from dada_cli.trajectories.rain.gauge import WET_DAY, likeliest_unit, millimetres_in
from dada_cli.trajectories.sample import FLOOR_SHARE

_FEWEST_WET_DAYS = 100
_LINGERING = 0.65  # the correlation of one wet day's log amount with the next one's. A gauge's is under 0.3
_DRIZZLE = 0.02  # of the usual amount
_DRIZZLY_SHARE = 0.25


def is_daily_rain(inputs: Inputs) -> bool:
    """Do the values pile up at zero, or just above it as a climate model's do, in a way that the model describes?"""
    if why_not_rain(inputs):
        return False
    values = _fitted(inputs)
    values = values[~np.isnan(values)]
    if _quantity(inputs) == "rain":
        return bool(np.mean(values * millimetres_of(inputs) < WET_DAY) > FLOOR_SHARE)
    is_drizzle = values < _DRIZZLE * (values @ values) / values.sum()
    return inputs.record.units[0] in (None, "m") and bool(is_drizzle.mean() > _DRIZZLY_SHARE)


def why_not_rain(inputs: Inputs) -> str | None:
    """Reads on from "the model of daily rain can't be used, since"."""
    if inputs.config.model.name == "field":
        return "this is a field"
    if inputs.timeline.step != "day":
        return f"the record has one value a {inputs.timeline.step}"
    if len(inputs.record.names) > 1:
        return "the record has several columns (observations.columns)"
    if (quantity := _quantity(inputs)) in ("temperature", "flow"):
        return f"the record is one of {quantity}"
    values = _fitted(inputs)
    if not (values > 0).any() or np.nanmin(values) < -0.01 * np.nanmax(values):
        return "the record has negative values, or no positive ones"
    wet = values >= (inputs.config.model.wet_threshold or WET_DAY / millimetres_of(inputs))
    if wet.sum() < _FEWEST_WET_DAYS:
        return f"the fitted years have {wet.sum()} wet days, where {_FEWEST_WET_DAYS} are needed"
    pairs = wet[1:] & wet[:-1]
    logs = np.log([values[1:][pairs], values[:-1][pairs]])
    if pairs.sum() > 20 and np.ptp(logs, axis=1).all() and np.corrcoef(logs)[0, 1] > _LINGERING:
        return "each day's amount mostly carries over to the next, as lying snow and a river's flow do"
    return None


def column_alone(inputs: Inputs, column: int) -> Inputs:
    record = inputs.record
    if len(record.names) == 1:
        return inputs
    only = slice(column, column + 1)
    alone = replace(record, values=record.values[:, only], names=record.names[only], units=record.units[only])
    return replace(inputs, record=alone)


def millimetres_of(inputs: Inputs) -> float:
    """In one unit of the record."""
    return millimetres_in(inputs.record.units[0]) or likeliest_unit(_fitted(inputs))[1]


def assumed_unit(inputs: Inputs) -> str | None:
    """None if the record states one of rain."""
    if millimetres_in(inputs.record.units[0]):
        return None
    return likeliest_unit(_fitted(inputs))[0]


def _fitted(inputs: Inputs) -> Floats:
    return inputs.fitted_values[:, 0]


def _quantity(inputs: Inputs) -> Quantity:
    return quantity_of(event_series(inputs.record, None), inputs.config.observations.label)
