"""Steps in daily rain, such as a new gauge that catches more.

That multiplies every amount, and hardly changes how often it rains. So the amounts of the wet days show it more
sharply than the totals do, and they are searched first.

Rain responds so faintly that a missed step passes for a response many times the true one. Fitting a large step that
explains the trend away errs toward "no evidence", so it needs less proof than usual. Any other step leaves a response
that the record alone may not show, so it needs more.
"""

import numpy as np

from dada_cli.arrays import Floats, group_means
from dada_cli.attribution.breaks import BEYOND_DOUBT, Proof, find_break_times
from dada_cli.timeline import Timeline

OF_AMOUNTS = Proof(if_it_explains=2.5, otherwise=5.0, least_size=0.2)  # the climate's own jumps reach a sixth
OF_TOTALS = Proof(if_it_explains=BEYOND_DOUBT, otherwise=5.0)

_ENOUGH = 0.4  # of a usual year's wet days


def find_rain_break_times(excess: Floats, totals: Floats, timeline: Timeline, regressors: Floats) -> list[float]:
    """As `find_break_times`. `totals` are the monthly anomalies of all rain.

    `excess` is each day's amount beyond the threshold of a wet day, in the gauge's steps. A dry day's is negative.
    """
    times = find_break_times(_log_amounts(excess, timeline)[:, None], regressors, OF_AMOUNTS)
    return sorted([*times, *find_break_times(totals, regressors, OF_TOTALS, known=times)])


def _log_amounts(excess: Floats, timeline: Timeline) -> Floats:
    """For each year, the logarithm of how much heavier its wet days were than is usual in their months."""
    is_wet = excess >= 0
    amounts = excess[is_wet] + 0.5
    usual = group_means(amounts, timeline.month[is_wet])
    year = timeline.year - timeline.year[0]
    wet_days = np.bincount(year, is_wet)
    totals = np.bincount(year[is_wet], amounts / usual, minlength=len(wet_days))
    enough = wet_days > _ENOUGH * np.median(wet_days[wet_days > 0])
    return np.log(np.where(enough, totals, np.nan) / np.maximum(wet_days, 1))
