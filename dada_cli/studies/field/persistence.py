"""How far slow swings widen the response, at each site and in the sites' mean. Intervals and tests both take it.

The sites are measured side by side (see `trajectories.field.drift`). But weather that they share is one series, whose
chance swings show at every site. So wandering that the field shows must be borne out, by the sites' mean alone or by
what is left of them without it. And where the mean is most of what they share, it can hide their own wandering, which
is then taken from what is left.

A step that was taken out of a site widens its response too, though its residuals no longer show it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dada_cli.arrays import Floats, Ints
from dada_cli.extremes.dependence import overlap_inflation, serial_inflation
from dada_cli.extremes.draws import LOCATION, LOG_SCALE, SLOPES, Draws
from dada_cli.trajectories.field.anomalies import regress
from dada_cli.trajectories.field.drift import Drift, measure_drift

_WANDERING = 2.0  # times the variance without it
_HIDING = 2.0  # times as many independent sites without their mean as with it
_HALVINGS = 12


@dataclass(frozen=True)
class Persistence:
    """Each factor multiplies the variance that independent years would give a response."""

    drift: Drift
    of_own_part: Floats  # (site,), of what it doesn't share with the mean, which makes the responses differ
    memory: float  # τ of the sites' mean, from one year to the next
    of_mean: float  # the same with any wandering

    def for_interval(self, level: float) -> Floats:
        """Each site's one factor that gives the interval which the mixture of its kinds of noise gives."""
        logs = np.log(self.drift.inflation)
        low, high = logs.min(axis=1), logs.max(axis=1)
        ends = special.ndtri((1 + level) / 2) / np.sqrt(self.drift.inflation)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            covered = (self.drift.probability * special.ndtr(ends * np.exp(middle / 2)[:, None])).sum(axis=1)
            is_enough = covered > (1 + level) / 2
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return np.asarray(np.exp((low + high) / 2))


def measure_persistence(
    values: Floats, years: Ints, covariates: Floats, difference: Floats, span: int = 1, of_steps: Floats | None = None
) -> Persistence:
    """`of_steps` is each site's factor for the steps taken out of it. The rest are as for `measure_drift`."""
    found = _of_swings(values, years, covariates, difference, span)
    if of_steps is None or (of_steps == 1).all():
        return found
    # The errors of the steps' sizes are each site's own, so little of them is left in the mean.
    mean = np.nanmean(_residuals(values, covariates)[~np.isnan(values).all(axis=1)], axis=1)
    left_in_mean = ((of_steps - 1) * found.of_own_part).mean() / max(len(of_steps) * mean.var(), 1)
    drift = replace(found.drift, inflation=found.drift.inflation * of_steps[:, None])
    return Persistence(drift, found.of_own_part * of_steps, found.memory, found.of_mean + float(left_in_mean))


def _residuals(values: Floats, covariates: Floats) -> Floats:
    """Each site's, in its own standard deviations."""
    terms = np.column_stack([np.ones(len(values)), (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)])
    residuals = values - terms @ regress(values, terms)
    return np.asarray(residuals / np.maximum(np.nanstd(residuals, axis=0), 1e-100))


def _of_swings(values: Floats, years: Ints, covariates: Floats, difference: Floats, span: int) -> Persistence:
    drift = measure_drift(values, years, covariates, difference, span)
    kept = ~np.isnan(values).all(axis=1)
    residuals, years, covariates = _residuals(values, covariates)[kept], years[kept], covariates[kept]
    mean = np.nanmean(residuals, axis=1, keepdims=True)
    memory = float(serial_inflation(mean[:, 0], years, span, 1 + covariates.shape[1]))
    walking = float(measure_drift(mean, years, covariates, difference, span).expected[0])
    shared = walking if walking > _WANDERING * memory else memory
    apart = residuals - mean * regress(residuals, mean)
    own = measure_drift(apart, years, covariates, difference, span)
    own_share = np.minimum(np.nanvar(apart, axis=0), 1)[:, None]
    by_parts = replace(
        drift, probability=own.probability, inflation=own_share * own.inflation + (1 - own_share) * shared
    )

    steady = overlap_inflation(len(years), span)
    of_own_part = own.expected
    field_wanders = drift.expected.mean() >= _WANDERING * steady
    if of_own_part.mean() >= _WANDERING * steady:
        is_hidden = not field_wanders and own.independent_sites > _HIDING * drift.independent_sites
        if field_wanders or is_hidden:
            drift = by_parts if is_hidden else drift
            # What the sites' own wandering leaves in their mean is too faint to show there, but it can be added up.
            left_in_mean = (drift.expected.mean() - steady) / max(own.independent_sites * mean.var(), 1)
            return Persistence(drift, of_own_part, memory, max(shared, steady + float(left_in_mean)))
    if not field_wanders:
        return Persistence(drift, drift.expected, memory, memory)
    if shared >= _WANDERING * steady:
        return Persistence(drift, of_own_part, memory, max(shared, float(drift.expected.mean())))
    return Persistence(by_parts, of_own_part, memory, memory)


def stretched(draws: Draws, difference: Floats, centres: Floats, factors: Floats, pivots: Floats) -> Draws:
    """Draws (draw, site) whose response to a `difference` lies so many times as far from each site's centre.

    Each fit turns about its `pivots` (site, covariate), the covariates at which its level doesn't depend on the slopes.
    """
    slopes = draws.slopes - draws.slopes.mean(axis=0)
    along = (slopes * (slopes @ difference)[..., None]).mean(axis=0)
    along /= (along @ difference)[:, None]
    steps = (factors - 1) * (draws.slopes @ difference - centres)
    at_reference = steps * ((draws.reference - pivots) * along).sum(axis=1)
    parameters = draws.parameters.copy(order="K")
    parameters[..., SLOPES] += steps[..., None] * along
    if draws.response == "scale":
        parameters[..., LOCATION] *= np.exp(at_reference)
        parameters[..., LOG_SCALE] += at_reference
    else:
        parameters[..., LOCATION] += at_reference
    return replace(draws, parameters=parameters)
