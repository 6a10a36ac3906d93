"""Put a model's own series of a covariate on one zero, across its members and from its history to its scenario.

One member's global temperature may be in kelvin and the next one's an anomaly, or two may have different base periods.
A pooled fit would read that gap as warming to which the extremes don't respond. But members also differ truly, by
their own slow variability. So a gap is closed only if it is beyond what that variability gives.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.covariates import Covariate

_DECADE = 10
_BEYOND_DECADES = 2.5  # standard deviations of the decadal gap between two members
_NEAR = 15  # years on each side of a step
_FEWEST = 3  # likewise
_CLEAR = 4.5  # standard errors of a step
_ALIKE = 6  # likewise, between the steps of members that share one
_BEYOND_DOUBT = 10  # likewise, where a volcano or a bend might pass for one
_KELVIN = 200  # no anomaly of temperature is as high
_HARMLESS = 0.25  # of the series' standard deviation. Such a gap takes under 2% off a slope


@dataclass(frozen=True)
class _Gap:
    size: float
    limit: float  # the most that variability gives


@dataclass(frozen=True)
class _Step:
    size: float
    error: float
    scatter: float  # of single years
    jump: float  # from the last year before it to the first one after


def across_members(members: Mapping[str, Covariate], until: int) -> dict[str, Covariate]:
    """Those that have another zero than the median member, moved to it. `until` is the event's year."""
    longest = max(members.values(), key=lambda member: len(_known(member, until)[0]))
    gaps = {label: _gap(member, longest, until) for label, member in members.items() if member is not longest}
    if not gaps:
        return {}
    usual_limit = statistics.median(gap.limit for gap in gaps.values())
    harmless = _HARMLESS * _known(longest, until)[1].std()
    gaps = {label: gaps.get(label, _Gap(0.0, usual_limit)) for label in members}
    zero = statistics.median_low(gap.size for gap in gaps.values())
    moved = {}
    for label, gap in gaps.items():
        limit = max(gap.limit, usual_limit, harmless)
        if np.nanmin(members[label].values) > _KELVIN:  # which has no base period, so a small gap is a true one
            limit *= 2
        if abs(gap.size - zero) > limit:
            moved[label] = replace(members[label], values=members[label].values - (gap.size - zero))
    return moved


def across_seams(
    members: Mapping[str, Covariate], seams: Mapping[str, Sequence[float]], until: int
) -> dict[str, Covariate]:
    """Those that step where one file takes over from another, without that step. `seams` are each member's, in years.

    Members mostly share a step, so together they show a smaller one than any does alone. But they share a volcano too,
    so of many seams, which aren't all a scenario's, only a step that is beyond doubt in one member counts.
    """
    moved: dict[str, Covariate] = {}
    is_only_seam = max(map(len, seams.values())) == 1
    clear = _CLEAR if is_only_seam else _BEYOND_DOUBT
    for seam in sorted({seam for own in seams.values() for seam in own}):
        joined = {label: moved.get(label, member) for label, member in members.items() if seam in seams[label]}
        steps = {label: step for label, member in joined.items() if (step := _step_at(member, seam))}
        if not steps:
            continue
        shared = _shared(list(steps.values()))
        for label, step in steps.items():
            member = joined[label]
            harmless = _HARMLESS * _known(member, min(until, math.floor(seam) - 1))[1].std()
            is_like_the_others = abs(step.size - shared.size) <= _ALIKE * step.error
            best = shared if is_only_seam and is_like_the_others else step
            if abs(best.size) > max(clear * best.error, harmless) and _is_abrupt(best):
                moved[label] = _without_step(member, seam, best.size)
    return moved


def _known(series: Covariate, until: float = math.inf) -> tuple[Ints, Floats]:
    """Its years with values, and those values: up to a year, if that leaves a decade of them."""
    known = ~np.isnan(series.values)
    if (early := known & (series.years <= until)).sum() >= _DECADE:
        known = early
    return series.years[known], series.values[known]


def _gap(member: Covariate, reference: Covariate, until: int) -> _Gap:
    """The mean of their difference, which the forcing has no part in. Later years may be of different scenarios."""
    differences = replace(member, values=member.values - reference.in_years(member.years))
    _, values = _known(differences, until)
    if len(values) >= 3 * _DECADE:
        decades = np.convolve(values, np.ones(_DECADE) / _DECADE, "valid")
        return _Gap(float(values.mean()), _BEYOND_DECADES * float(decades.std()))
    if len(values) >= _FEWEST:
        return _Gap(float(values.mean()), _BEYOND_DECADES * float(values.std(ddof=1)))
    is_later = member.first_year > reference.first_year
    earlier, later = (reference, member) if is_later else (member, reference)
    if step := _step(*_known(earlier), *_known(later)):
        return _Gap(step.size if is_later else -step.size, _BEYOND_DOUBT * step.error)
    return _Gap(float(np.nanmean(member.values) - np.nanmean(reference.values)), float(np.ptp(_known(reference)[1])))


def _step_at(series: Covariate, seam: float) -> _Step | None:
    """A year that the seam cuts in two is on neither side."""
    years, values = _known(series)
    before = years < math.floor(seam)
    after = years >= seam
    return _step(years[before], values[before], years[after], values[after])


def _step(years_before: Ints, before: Floats, years_after: Ints, after: Floats) -> _Step | None:
    """By least squares on a line and a step, over as many years on each side, so that a bend gives no step."""
    count = min(len(before), len(after), _NEAR)
    if count < _FEWEST:
        return None
    years = np.concatenate([years_before[-count:], years_after[:count]])
    values = np.concatenate([before[-count:], after[:count]])
    design = np.column_stack([np.repeat([0.0, 1.0], count), np.ones(2 * count), years - years.mean()])
    inverse = np.linalg.pinv(design)
    residuals = values - design @ (inverse @ values)
    scatter = math.sqrt(residuals @ residuals / (2 * count - 3))
    error = scatter * float(np.linalg.norm(inverse[0]))
    return _Step(float(inverse[0] @ values), error, scatter, float(after[0] - before[-1]))


def _shared(steps: list[_Step]) -> _Step:
    """The mean of those that agree with the median one."""
    middle = statistics.median_low(step.size for step in steps)
    alike = [step for step in steps if abs(step.size - middle) <= _ALIKE * step.error]
    size, error, scatter, jump = np.mean([[each.size, each.error, each.scatter, each.jump] for each in alike], axis=0)
    return _Step(size, error / math.sqrt(len(alike)), scatter, jump)


def _is_abrupt(step: _Step) -> bool:
    """A change of zero comes in one year, and stands out from the years around it. A slow swing does neither."""
    return step.jump / step.size > 0.5 and abs(step.size) > 1.5 * step.scatter


def _without_step(series: Covariate, seam: float, size: float) -> Covariate:
    values = np.where(series.years >= seam, series.values - size, series.values)
    if seam % 1:
        row = math.floor(seam) - series.first_year
        values[row] = (values[row - 1] + values[row + 1]) / 2
    return replace(series, values=values)
