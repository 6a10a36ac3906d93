"""What a record measures, as far as its unit, its name and its values tell."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.yearly import Statistic
from dada_cli.errors import SettingError
from dada_cli.observations import Record

Quantity = Literal["temperature", "rain", "flow", "other"]
"""Rain includes snow."""

_TEMPERATURE_UNITS = {"degC", "degF", "K"}
_DEPTH_UNITS = re.compile(r"(mm|in|kg m-2)\b.*|c?m/day")
_FLOW_UNITS = re.compile(r"(m3|ft3|l)/s|cfs|cumecs?", re.IGNORECASE)
_NAMES: dict[Quantity, str] = {
    "other": r"evap\w*|[pa]?et[op0]?|level|sealevel|height|tide|anomal\w*|spe?i|index|days|duration|moisture|pressure",
    "temperature": r"temp\w*|t(as)?(max|min|mean|avg)|tas|t[gxn][xn]?|t2m|sst|(max|min)tp?|m[xn]t",
    "rain": r"\w*(rain|precip|snow)\w*|pr|prcp|prec|ppt|rr|rx|tp|snwd|swe",
    "flow": r"\w*(flow|discharge|runoff)\w*",
}
_SNOW = re.compile(r"^(?!.*(rain|precip)).*(snow|snwd|\bswe\b)", re.IGNORECASE)
_NAMES_OF_EXTREMES: dict[Statistic, str] = {"max": r"t[xn]\d*x|rx\d+d(ay)?", "min": r"t[xn]\d*n"}  # TXx, Rx1day, TNn
_NAMES_OF_MEANS = {"mean", "avg", "average", "total", "spi", "spei"}
_DRY_SHARE = 0.1  # of the days. Few other things are so often exactly 0 and never less


@dataclass(frozen=True)
class EventSeries:
    """The column that holds the event, or the weighted sum of several."""

    values: Floats
    name: str
    units: str | None
    description: str | None = None  # the file's own
    columns: tuple[int, ...] = (0,)  # of the record


def event_series(record: Record, direction: str | list[float] | None) -> EventSeries:
    """`direction` is a column's name, a weight for each, or None for the first."""
    names = record.names
    if direction is None or (direction == "leading" and len(names) == 1):
        direction = names[0]
    folded = [name.casefold() for name in names]
    if isinstance(direction, str) and direction.casefold() in folded:
        column = names.index(direction) if direction in names else folded.index(direction.casefold())
        name = names[column]
        return EventSeries(
            record.values[:, column], name, record.units[column], record.descriptions.get(name), (column,)
        )
    if isinstance(direction, str) or len(direction) != len(names) or not any(direction):
        raise SettingError("event.direction", f"must be one of {', '.join(names)}, or a weight for each of them")
    used = np.flatnonzero(direction)
    units = {record.units[column] for column in used}
    return EventSeries(
        values=record.values[:, used] @ np.array(direction, dtype=float)[used],
        name=" + ".join(f"{direction[column]:g} × {names[column]}" for column in used),
        units=units.pop() if len(units) == 1 else None,
        columns=tuple(used.tolist()),
    )


def quantity_of(series: EventSeries, label: str | None) -> Quantity:
    """An amount that goes below 0 is an anomaly, and no longer counts as rain or flow."""
    if series.units in _TEMPERATURE_UNITS:
        return "temperature"
    values = series.values[~np.isnan(series.values)]
    quantity = _named(label or "") or _named(series.name) or _named(series.description or "")
    quantity = quantity or _measured(series.units, values)
    if quantity in ("rain", "flow") and len(values) and values.min() < -1e-3 * values.max():
        return "other"
    return quantity


def named_quantity(series: EventSeries, label: str | None) -> Quantity | Literal["snow"] | None:
    """Only what is sure enough to head a page. Millimetres, or many zeros, may also be evaporation or sunshine."""
    quantity = quantity_of(series, label)
    if quantity == "rain" and _SNOW.search(label or series.description or series.name):
        return "snow"
    is_named = quantity in (_named(label or ""), _named(series.name), _named(series.description or ""))
    is_knmi_rain = quantity == "rain" and series.name == "RH"
    if quantity != "other" and (quantity != "rain" or is_named or is_knmi_rain):
        return quantity
    return None


def _named(name: str) -> Quantity | None:
    words = re.findall(r"[a-z]+2m|[a-z]+", name.casefold())
    for quantity, pattern in _NAMES.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return quantity
    return None


def _measured(units: str | None, values: Floats) -> Quantity:
    if units is None:
        is_often_dry = len(values) and np.mean(values == 0) > _DRY_SHARE
        return "rain" if is_often_dry else "other"
    if _DEPTH_UNITS.fullmatch(units):
        return "rain"
    return "flow" if _FLOW_UNITS.fullmatch(units) else "other"


def known_statistic(record: Record, is_aggregated: bool) -> Statistic | None:
    """What each value is over its step, if that is known.

    A file of yearly maxima often keeps the word "mean" from the days that it was made of, so its name must agree.
    """
    if is_aggregated or record.statistic in ("max", "min"):
        return record.statistic
    name = record.names[0]
    for statistic, pattern in _NAMES_OF_EXTREMES.items():
        if re.fullmatch(pattern, name, re.IGNORECASE):
            return statistic
    if re.search("max|min", name, re.IGNORECASE):
        return None
    is_named_a_mean = any(word in _NAMES_OF_MEANS for word in re.findall("[a-z]+", name.casefold()))
    return record.statistic or ("mean" if is_named_a_mean else None)
