"""Dry days that are wrongly recorded: gaps that are written as 0, and dry days that are left blank.

Either makes a part of the record drier or wetter than it was, which a fit would take for the climate. Each function
takes the days' rain, with NaN in a gap, and which of them were wet.
"""

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints, group_means
from dada_cli.timeline import Timeline

_LONG_SPELLS = 10
_TIMES_AS_LONG = 4.0
_FEWEST_MISSED = 30  # wet days
_SCATTERED = 5  # gaps in a year
_LONGEST_GAP = 30  # days. A longer one is more likely a lost page than a dry spell
_CLEAR = 5.0  # standard errors
_HARMLESS = 0.02  # of the days
_MANY = 0.2  # likewise


def false_dry_spells(rain: Floats, is_wet: Bools, month: Ints) -> list[slice]:
    """The runs of zeros that are several times as long as the record's tenth longest.

    A run is measured by the wet days that are usual on its dates, so that a dry season counts for nothing.
    """
    known = np.flatnonzero(~np.isnan(rain))
    starts, stops = _runs(rain[known] == 0)
    if len(starts) < _LONG_SPELLS:
        return []
    usual = np.append(0.0, np.cumsum(group_means(is_wet[known], month[known])))
    missed = usual[stops] - usual[starts]
    is_false = missed > max(_TIMES_AS_LONG * np.sort(missed)[-_LONG_SPELLS], _FEWEST_MISSED)
    return [slice(*ends) for ends in zip(known[starts[is_false]], known[stops[is_false] - 1] + 1, strict=True)]


def years_with_blank_dry_days(rain: Floats, is_wet: Bools, timeline: Timeline) -> Ints:
    """Those with many short gaps, if these fall on dry days. A gap that falls at random does no harm.

    Weather lasts, so a blank dry day shows in its neighbours, which are as seldom wet as those of any dry day. Where
    most dry days are blank, too few are left to show that, but the years have far fewer zeros than the others.
    """
    is_known = ~np.isnan(rain)
    starts, stops = _runs(~is_known)
    is_short = stops - starts <= _LONGEST_GAP
    years, gaps = np.unique(timeline.year[starts[is_short]], return_counts=True)
    years = years[gaps >= _SCATTERED]
    is_blank = np.zeros(len(rain), dtype=bool)
    is_blank[~is_known] = np.repeat(is_short, stops - starts)
    in_them = np.isin(timeline.year, years)
    is_blank &= in_them
    own, others = is_known & in_them, is_known & ~in_them
    if not own.any() or is_blank[in_them].mean() < _HARMLESS:
        return years[:0]
    if is_blank[in_them].mean() > _MANY and others.any() and np.mean(rain[own] == 0) < np.mean(rain[others] == 0) / 2:
        return years
    wetness = np.full(len(rain), np.nan)
    wetness[own] = is_wet[own] - group_means(is_wet[own], timeline.month[own])
    of_blanks, of_dry_days = _beside(is_blank, wetness), _beside(own & ~is_wet, wetness)
    is_clear = of_blanks.sum() < -_CLEAR * wetness[own].std() * np.sqrt(len(of_blanks))
    return years if is_clear and of_blanks.mean() < of_dry_days.mean() / 2 else years[:0]


def _beside(days: Bools, values: Floats) -> Floats:
    """The known values of the day before and the day after each."""
    beside = np.append(values[:-1][days[1:]], values[1:][days[:-1]])
    return np.asarray(beside[~np.isnan(beside)])


def _runs(holds: Bools) -> tuple[Ints, Ints]:
    """Where each starts and stops."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return edges[::2], edges[1::2]
