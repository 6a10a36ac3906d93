"""A sample's likelihood as a function of some of its parameters, with the others at their best: its profile.

Call the held parameters θ, and the sample's own λ. With I the information at the best λ, that λ moves with θ at the
rate −I_λλ⁻¹ I_λθ. The profile's information is what is left of I_θθ after that move: I_θθ − I_θλ I_λλ⁻¹ I_λθ.

Everything here is in the data's own units, since those are the ones in which samples can share a parameter.
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.extremes.draws import LOG_SCALE
from dada_cli.extremes.fit import Fit
from dada_cli.extremes.newton import maximise

_WIDENINGS = (0.0, 0.3, 1.0, 3.0, 6.0)  # of a start's log scale, until its support holds every value
_TOLERANCE = 1e-11


@dataclass(frozen=True)
class Profile:
    """Of each of the `samples` of a fit, at its own row of `parameters`."""

    samples: Ints
    parameters: Floats  # (sample, parameter)
    height: Floats  # (sample,): the log-likelihood, up to a constant of the sample's
    gradient: Floats  # (sample, held)
    information: Floats  # (sample, held, held)
    tangent: Floats  # (sample, parameter, held): how every parameter moves with the held ones
    own_covariance: Floats  # (sample, parameter, parameter): I_λλ⁻¹, and zero elsewhere


def best_given(fit: Fit, samples: Ints, starts: Floats, held: Bools) -> Floats:
    """Each row of `starts`, with the parameters that aren't `held` at their best for its sample. NaN if none are."""
    offset, factor = (each[samples] for each in fit.units.conversion())
    whole = np.ones((1, fit.likelihood.years))
    best = np.full(starts.shape, np.nan)
    waiting = np.arange(len(samples))
    for widening in _WIDENINGS:
        trials = (starts[waiting] - offset[waiting]) / factor[waiting]
        trials[:, LOG_SCALE] += widening
        first = np.zeros_like(waiting)
        search = maximise(fit.likelihood, trials, samples[waiting], whole, first, fit.free & ~held, _TOLERANCE)
        best[waiting[search.converged]] = search.parameters[search.converged]
        waiting = waiting[~search.converged]
        if not len(waiting):
            break
    return np.asarray(offset + factor * best)


def derivatives(
    fit: Fit, samples: Ints, parameters: Floats, counts: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """The log-likelihood, its gradient and the information, for each sample. `counts` weights the years."""
    offset, factor = (each[samples] for each in fit.units.conversion())
    height, gradient, hessian = fit.likelihood.at((parameters - offset) / factor, samples, counts)
    return height, gradient / factor, -hessian / factor[:, :, None] / factor[:, None, :]


def profile_at(fit: Fit, samples: Ints, starts: Floats, held: Bools) -> Profile:
    """At the `held` parameters of `starts`. Samples that have no maximum there are left out."""
    parameters = best_given(fit, samples, starts, held)
    found = ~np.isnan(parameters).any(axis=1)
    samples = samples[found]
    parameters = parameters[found]
    height, gradient, information = derivatives(fit, samples, parameters)
    own = np.flatnonzero(fit.free & ~held)
    own_covariance = np.zeros_like(information)
    own_covariance[:, own[:, None], own] = np.linalg.inv(information[:, own[:, None], own])
    tangent = (np.eye(len(held)) - own_covariance @ information)[:, :, held]
    return Profile(
        samples=samples,
        parameters=parameters,
        height=height,
        gradient=gradient[:, held],
        information=information[:, held] @ tangent,
        tangent=tangent,
        own_covariance=own_covariance,
    )
