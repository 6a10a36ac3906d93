"""Whether two files go on from one another in the same scale of temperature."""

from dataclasses import replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.observations.reading import Reading
from dada_cli.observations.series.stamped import Stamped

_SCALES = {"°F": (1.8, 32.0), "kelvin": (1.0, 273.15)}  # the factor and the zero, from °C
_KELVIN = (220, 330)  # the range of a large area's mean
_FEWEST = 5  # values on each side
_NEAR = 15  # days from the seam
_LEAST_JUMP = 15  # degrees; weather can do less
_CLEAR = 3  # standard deviations of the values on one side
_CLOSE = 0.3  # of the way back from the converted value


def on_one_scale(parts: list[tuple[Reading, Stamped]]) -> list[tuple[Reading, Stamped]]:
    """For series whose zero doesn't matter: any stretch in kelvin that lies beside one that isn't, less 273.15.

    What then remains of a step is left to the caller, who has the `seams`.
    """
    if len({rows.values.shape[1] for _, rows in parts}) > 1:
        return parts
    highest = np.array([np.fmax.reduce(rows.values) for _, rows in parts])  # (part, column)
    lowest = np.array([np.fmin.reduce(rows.values) for _, rows in parts])
    in_kelvin = (lowest > _KELVIN[0]) & (highest < _KELVIN[1])
    in_degrees = (lowest > _KELVIN[0] - 273.15) & (highest < _KELVIN[1] - 273.15)
    is_mixed = in_kelvin.any(axis=0) & in_degrees.any(axis=0)
    units = {unit for _, rows in parts for unit in rows.units}
    relabel = len(units) > 1 and units <= {"K", "degC", None}
    alike = []
    for (reading, rows), own in zip(parts, in_kelvin & is_mixed, strict=True):
        own_units: list[str | None] = ["K" for _ in rows.units] if relabel else rows.units
        alike.append((reading, replace(rows, values=rows.values - 273.15 * own, units=own_units)))
    return alike


def require_one_scale(reading: Reading, rows: Stamped, later_reading: Reading, later: Stamped) -> None:
    """Refuses a jump that a change of scale explains, and the scatter on either side does not."""
    if reading.options.suspect == "keep" or reading.options.any_zero:
        return
    for name in dict.fromkeys(rows.names):
        column = rows.names.index(name)
        unit = rows.units[column]
        if unit is not None and not (reading.options.units and unit in ("degC", "degF", "K")):
            continue
        before, after = _comparable(rows, later, column)
        if min(len(before), len(after)) < _FEWEST:
            continue
        if scale := _other_scale(before, after) or _other_scale(after, before):
            raise later_reading.error(
                f"{rows.own_names.get(name, name)} is about {after.mean():.3g}, but {before.mean():.3g} in "
                f"{reading.path} at that time of year, as if one were in °C and the other in {scale}. State the unit "
                f"in each file, as in a header like T (°C), and set {reading.setting('convert_to')}; or, if the jump "
                f"is real, set {reading.setting('suspect')}: keep"
            )


def _comparable(rows: Stamped, later: Stamped, column: int) -> tuple[Floats, Floats]:
    """Values of one season: those near the seam or, if they are few, those of the month that both have most of."""
    before = rows.values[:, column]
    after = later.values[:, column]
    has_before = ~np.isnan(before)
    has_after = ~np.isnan(after)
    ends = has_before & (abs(rows.stamps.days - later.stamps.days.min()) <= _NEAR)
    starts = has_after & (abs(later.stamps.days - rows.stamps.days.max()) <= _NEAR)
    if min(ends.sum(), starts.sum()) >= _FEWEST:
        return before[ends], after[starts]
    months = rows.stamps.to_the_second()[1]
    later_months = later.stamps.to_the_second()[1]
    shared = [min((months[has_before] == each).sum(), (later_months[has_after] == each).sum()) for each in range(13)]
    month = np.argmax(shared)
    return before[has_before & (months == month)], after[has_after & (later_months == month)]


def _other_scale(celsius: Floats, other: Floats) -> str | None:
    level = celsius.mean()
    for name, (factor, zero) in _SCALES.items():
        expected = factor * level + zero
        scatter = max(celsius.std(), other.std() / factor)
        is_jump = other.mean() - level > max(_LEAST_JUMP, _CLEAR * scatter)
        if is_jump and -60 < level < 50 and abs(other.mean() - expected) < _CLOSE * (0.8 * level + 32):
            return name
    return None
