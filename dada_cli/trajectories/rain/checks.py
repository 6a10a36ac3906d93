"""Checks of each part of the model of rain. In a day's innovation, the many dry days would hide the amounts' misfit."""

import numpy as np
from scipy import special

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.trajectories.checks import CHANCE, SPREAD_LIMIT, STANDARD_ERRORS
from dada_cli.trajectories.protocol import Check

_FEWEST_WET_DAYS = 20


def wet_days(wet: Bools, chances: Floats) -> Check:
    """Of the days in season, and the chance that each was given."""
    expected = chances.sum()
    error = np.sqrt(chances @ (1 - chances))
    count = int(wet.sum())
    passed = abs(count - expected) <= max(SPREAD_LIMIT * expected, STANDARD_ERRORS * error, _FEWEST_WET_DAYS)
    finding = f"this season has {count} wet days, where it expects {expected:.0f}; try more model.harmonics"
    return Check("wet_days", 0, float(wet.mean()), float(chances.mean()), bool(passed), finding)


def wet_amounts(scores: Floats, window_is_wet: bool) -> list[Check]:
    """`scores` are the normal scores of the season's wet days, among wet days."""
    if len(scores) < _FEWEST_WET_DAYS:
        return []
    value = float(np.sqrt(np.mean(scores**2)))
    passed = abs(value - 1) <= max(SPREAD_LIMIT, STANDARD_ERRORS / np.sqrt(2 * len(scores)))
    finding = f"the amounts of this season's wet days vary {value:.2f} times as much as it says"
    if not window_is_wet:
        return [Check("amounts", 0, value, 1.0, bool(passed), finding, "none")]
    return [Check("amounts", 0, value, 1.0, bool(passed), finding, "overstates" if value > 1 else "understates")]


def wet_spells(errors: Floats, variances: Floats, starts: Ints, length: int) -> Check:
    """Does the count of wet days vary from year to year as it should, in spells as long as the window?

    `errors` is each day's wetness less its forecast chance, and `variances` that error's. Both are 0 in a gap.
    """
    rows = starts[:, None] + np.arange(length)
    squares = np.pad(errors, (0, length))[rows].sum(axis=1) ** 2
    expected = np.pad(variances, (0, length))[rows].sum(axis=1)
    telling = expected > 1  # fewer wet days than that are far from normal
    total = float(np.sum(squares[telling] / expected[telling]))
    years = int(telling.sum())
    value = float(np.sqrt(total / years)) if years else 1.0
    finding = (
        f"the number of wet days in spells as long as the window varies {value:.2f} times as much from year to year "
        "as it allows, so it overstates the evidence; try a record of monthly or yearly sums"
    )
    passed = value <= 1 + SPREAD_LIMIT or special.chdtrc(years, total) >= CHANCE
    return Check("wet_spells", 0, value, 1.0, bool(passed), finding)
