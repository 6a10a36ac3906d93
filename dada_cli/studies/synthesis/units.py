"""Whether a dataset that states no unit is in that of the others. Its ten-year level must show it."""

import statistics
from collections.abc import Mapping

import numpy as np

from dada_cli.attribution.yearly import YearlyIndex
from dada_cli.errors import SettingError
from dada_cli.studies.synthesis.entries import Entry, in_per_cent
from dada_cli.studies.synthesis.schema import StudyConfig

_FROM_CELSIUS = {"degC": (1.0, 0.0), "degF": (1.8, 32.0), "K": (1.0, 273.15)}  # factor and zero
_ANOMALY = 10  # degrees; a level nearer to zero may be a difference
_NEAR = 0.4  # of the way to the same level in another unit
_BIAS = 1.5  # the factor that a dataset may be off by; knots are 1.9 times m/s


def ten_year_level(yearly: YearlyIndex, sign: float) -> float:
    """What one year in ten passes. It needs no fit, and doesn't depend on the event's threshold."""
    return sign * float(np.quantile(yearly.highest, 0.9))


def require_one_unit(
    config: StudyConfig,
    entries: list[Entry],
    levels: Mapping[str, float],
    units: Mapping[str, str | None],
    unit: str | None,
) -> None:
    """`levels` are the ten-year levels of the datasets in use, and `unit` is that of those that state one."""
    is_relative = in_per_cent(config, entries) and config.event.threshold is None
    if len(levels) < 2 or (is_relative and unit not in _FROM_CELSIUS):
        return
    stated = [name for name in levels if units[name]]
    others = stated or list(levels)[:1]
    reference = statistics.median(levels[name] for name in others)
    for entry in entries:
        if entry.name not in levels or entry.name in others:
            continue
        level = levels[entry.name]
        if stated and not _is_in(str(unit), level, reference):
            raise SettingError(
                f"{entry.key}.units",
                f"is required: {entry.name} states no unit, and its ten-year level, {level:.4g}, doesn't show that it "
                f"is in {unit}, in which the others have {reference:.4g}. If it is in another, add convert_to: {unit}",
            )
        if not stated and (_is_in_fahrenheit(level, reference) or _is_in_fahrenheit(reference, level)):
            raise SettingError(
                f"{entry.key}.units",
                f"is required, and so is that of {others[0]}: their ten-year levels, {level:.4g} and {reference:.4g}, "
                "differ as °C and °F do. Give each its units, and set observations.convert_to",
            )


def _is_in(unit: str, level: float, reference: float) -> bool:
    """Whether `level` is much nearer to `reference` than to what that would be in any other unit."""
    if unit not in _FROM_CELSIUS:
        return level * reference > 0 and 1 / _BIAS < level / reference < _BIAS
    factor, zero = _FROM_CELSIUS[unit]
    others = [scale for name, scale in _FROM_CELSIUS.items() if name != unit]
    rivals = [(reference - zero) / factor * other_factor + other_zero for other_factor, other_zero in others]
    if abs(reference) < _ANOMALY * factor:
        rivals += [reference / factor * other_factor for other_factor, _ in others if other_factor != factor]
    return abs(level - reference) < _NEAR * min(abs(rival - reference) for rival in rivals)


def _is_in_fahrenheit(level: float, celsius: float) -> bool:
    fahrenheit = 1.8 * celsius + 32
    return -25 < celsius < 60 and abs(level - fahrenheit) < 0.25 * (fahrenheit - celsius)
