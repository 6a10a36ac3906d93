"""How far an estimate by maximum likelihood may be from the truth."""

from dataclasses import replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.extremes.draws import LOCATION, LOG_SCALE, SHAPE, SLOPES, Draws
from dada_cli.extremes.fit import Fit
from dada_cli.extremes.newton import maximise

_HELD_SHAPE = -0.9
_TOLERANCE = 1e-8


def refit(fit: Fit, counts: Floats) -> Draws:
    """Fit each resample, from the estimate. `counts` (draw, year) says how often each year was drawn, in every sample.

    The draws are shaped (draw, *batch), and are NaN where a refit failed. A resample that repeats its largest values
    can drive the shape to −1, where there is no maximum. To drop it would hide the shortest tails, so it stays at −0.9.
    """
    counts = np.ascontiguousarray(counts, dtype=float)
    assert counts.shape[1] == fit.likelihood.years
    resamples, samples = np.divmod(np.arange(len(counts) * len(fit.maximum)), len(fit.maximum))
    starts = fit.maximum[samples]
    search = maximise(fit.likelihood, starts, samples, counts, resamples, fit.free, _TOLERANCE, _HELD_SHAPE)
    parameters = np.where(search.converged[:, None], search.parameters, np.nan)

    abrupt = ~search.converged & (search.parameters[:, SHAPE] <= _HELD_SHAPE)
    starts = search.parameters[abrupt]
    starts[:, SHAPE] = _HELD_SHAPE
    free = fit.free.copy()
    free[SHAPE] = False
    held = maximise(fit.likelihood, starts, samples[abrupt], counts, resamples[abrupt], free, _TOLERANCE)
    parameters[abrupt] = np.where(held.converged[:, None], held.parameters, np.nan)
    return fit.draws_from(parameters.reshape(len(counts), *fit.maximum.shape))


def reverse_errors(estimate: Draws, refits: Draws) -> Draws:
    """For each refit, the truth that the estimate would miss as the refit misses the estimate: the pivotal bootstrap.

    Maximum likelihood makes short tails too short, and refits repeat that error, so their own percentiles overstate the
    risk ratio. Reversing each error corrects for it instead. Errors of location and slope are measured in the refit's
    own scale, as in the bootstrap-t.
    """
    errors = refits.parameters - estimate.parameters
    rescale = np.exp(-errors[..., LOG_SCALE])
    errors[..., LOCATION] *= rescale
    errors[..., SLOPES] *= rescale[..., None]
    return replace(estimate, parameters=estimate.parameters - errors)


def asymptotic_draws(fit: Fit, generator: np.random.Generator, count: int, inflation: float = 1.0) -> Draws:
    """From the normal distribution that a lone sample's estimate tends to. Where it is long, this saves the refits."""
    root = np.linalg.cholesky(inflation * fit.covariance[np.ix_(fit.free, fit.free)])
    parameters = np.tile(fit.estimate.parameters, (count, 1))
    parameters[:, fit.free] += generator.standard_normal((count, len(root))) @ root.T
    return replace(fit.estimate, parameters=parameters)
