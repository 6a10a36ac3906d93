"""Series of `model.given` whose numbers are not amounts: directions in degrees, and codes of weather types."""

from dataclasses import replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.errors import SettingError
from dada_cli.observations import Record
from dada_cli.timeline import Timeline
from dada_cli.trajectories.pattern import explained_share

_NEAR_THE_CUT = 30  # degrees, on either side of where the compass starts again
_OFTEN = 0.01  # of the values
_VARIABLE = (990, 999)  # how stations write a wind of no one direction
_MOST_CODES = 50
_BETTER_AS_CODES = 0.05  # of the record's variance, beyond half as much again as the numbers explain


def with_directions_resolved(given: Record, is_aggregated: bool) -> Record:
    """359° lies beside 1°, so each direction gives way to its sine and its cosine."""
    series: list[tuple[str, str | None, Floats]] = []
    notes = []
    for name, units, values in zip(given.names, given.units, given.values.T, strict=True):
        if is_aggregated and units == "degrees":
            raise SettingError(
                "model.given.aggregate",
                f"can't combine {name}, a direction in degrees; give the wind's westerly and southerly parts instead",
            )
        if not _is_direction(values):
            series.append((name, units, values))
            continue
        length = ~np.isin(values, _VARIABLE)
        series.append((f"sin({name})", None, length * np.sin(np.radians(values))))
        series.append((f"cos({name})", None, length * np.cos(np.radians(values))))
        notes.append(f"{name} is a direction in degrees, so its sine and cosine are given")
    if not notes:
        return given
    names, all_units, columns = zip(*series, strict=True)
    return replace(given, values=np.column_stack(columns), names=names, units=all_units, notes=(*given.notes, *notes))


def _is_direction(values: Floats) -> bool:
    """It fills the compass, from 0 or from −180, and is common at both ends, as no amount is."""
    values = values[~np.isnan(values) & ~np.isin(values, _VARIABLE)]
    if not len(values):
        return False
    turned = values + (180 if values.min() < 0 else 0)
    if turned.min() < 0 or turned.max() > 360 or np.ptp(turned) < 335:
        return False
    return bool(min(np.mean(turned <= _NEAR_THE_CUT), np.mean(turned >= 360 - _NEAR_THE_CUT)) >= _OFTEN)


def require_no_codes(name: str, values: Floats, weather: Floats, timeline: Timeline) -> None:
    """Type 20 is not twice type 10. Codes show in that the record's `weather` follows them far better one by one."""
    known = ~np.isnan(values) & ~np.isnan(weather)
    codes = np.unique(values[known])
    if not 2 < len(codes) <= min(_MOST_CODES, known.sum() / 100) or (codes % 1).any():
        return
    month_and_code = timeline.month[known] * len(codes) + codes.searchsorted(values[known])
    _, group, counts = np.unique(month_and_code, return_inverse=True, return_counts=True)
    sums = np.bincount(group, weather[known])
    left = 1 - np.sum(sums**2 / counts) / np.sum(weather[known] ** 2)
    as_codes = 1 - left * known.sum() / max(known.sum() - len(counts), 1)
    as_numbers = explained_share(weather, (values - values[known].mean())[:, None], timeline)[0]
    if as_codes > 1.5 * as_numbers + _BETTER_AS_CODES:
        raise SettingError(
            "model.given.columns",
            f"has {name}, whose {len(codes)} whole numbers act as codes of weather types, and not as amounts. Give "
            "pressure and flows instead, or a column of 0 and 1 for each of the main types",
        )
