"""One answer from all the sites. They share the response and the shape, and each keeps its location and its scale.

Odds belong to a place, since they depend on its scale. So the answer is given at one site: the peak.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dada_cli.arrays import Floats
from dada_cli.extremes.agreement import Agreement
from dada_cli.extremes.dependence import serial_inflation
from dada_cli.extremes.draws import LOCATION, LOG_SCALE, SLOPES
from dada_cli.extremes.lattice import uniform_points
from dada_cli.extremes.methods import Method
from dada_cli.extremes.pooling import Pooled, fit_pooled
from dada_cli.extremes.posterior import SHAPE_PRIOR
from dada_cli.extremes.profile import Profile, profile_at
from dada_cli.extremes.site_posterior import LinearPrior, complete_draws
from dada_cli.studies.field.extremes import SiteExtremes
from dada_cli.studies.field.sharing import APART, Sharing

_DRAWS = 4000
_FEWEST_DEGREES = 3
_SIGNIFICANCE = 0.01
_MOST_RESPONSE_SPREAD = 0.25  # as a share of the mean response
_MOST_SHAPE_SPREAD = 0.1


@dataclass(frozen=True)
class RegionalFit:
    """Both methods hold the draws of one site. `responses` says how far the sites' own responses agree.

    A response is what the factual world adds to a value, or to its logarithm if the fit scales.
    """

    posterior: Method
    maximum_likelihood: Method
    sites: int
    independent_sites: float
    independent_years: float
    responses: Agreement
    shapes_differ: bool
    residuals: Floats  # every pooled value, in standard form

    @property
    def responses_vary(self) -> bool:
        """Whether they differ by more than chance."""
        return self.responses.p_value < _SIGNIFICANCE

    @property
    def responses_differ(self) -> bool:
        """Whether they differ by so much that no one response speaks for them."""
        return self.responses_vary and self.responses.spread > _MOST_RESPONSE_SPREAD * abs(self.responses.mean)


def fit_region(extremes: SiteExtremes, sharing: Sharing, site: int) -> RegionalFit | None:
    """At that site. None where the sites can't be pooled.

    Only the slopes of the covariates that differ between the worlds are shared. Any others stay each site's own.
    """
    if not sharing.pooled:
        return None
    fit = sharing.fit
    contrast = np.zeros(len(fit.free))  # from parameters to the response
    contrast[SLOPES] = extremes.worlds[0] - extremes.worlds[1]
    shared = sharing.pooled.shared | (contrast != 0)
    pooled = fit_pooled(fit, sharing.pooled.sites, shared)
    if not pooled:
        return None
    start = fit.estimate.parameters[[site]]
    start[:, shared] = pooled.maximum
    profile = profile_at(fit, np.array([site]), start, shared)
    if not len(profile.samples):
        return None

    years = float(np.median(extremes.counts[pooled.sites]))
    residuals = pooled.residuals(extremes.highest, extremes.covariates)
    inflation = _inflation(extremes, residuals)
    of_one_year = pooled.covariance()
    covariance = of_one_year * inflation * years / (years - fit.free.sum())
    freedom = max(years / inflation / 2, _FEWEST_DEGREES)
    values = _shared_draws(pooled, sharing, covariance, freedom)
    prior = _scale_prior(extremes, sharing, pooled, profile, values)
    draws = complete_draws(fit, profile, shared, values, float(sharing.inflation[site]), prior)
    refits = _asymptotic_draws(pooled, profile, covariance, float(sharing.widening[site]))

    response = contrast[shared]
    if_independent = response @ np.linalg.solve(pooled.profile.information.sum(axis=0), response)
    count = len(pooled.sites)
    own = sharing.pooled.profile.parameters
    shapes = sharing.shapes
    level = extremes.sampling.level
    adjusted = "adjusted by years as blocks"
    return RegionalFit(
        posterior=Method(
            replace(fit.estimate, parameters=draws), True, level, f"credible interval of the posterior, {adjusted}"
        ),
        maximum_likelihood=Method(
            replace(fit.estimate, parameters=refits), False, level, f"normal approximation, {adjusted}"
        ),
        sites=count,
        independent_sites=float(np.clip(count * if_independent / (response @ of_one_year @ response), 1, count)),
        independent_years=years / inflation,
        responses=sharing.agreement_in(sharing.pooled, own @ contrast, np.broadcast_to(contrast, own.shape)),
        shapes_differ=bool(shapes and shapes.p_value < _SIGNIFICANCE and shapes.spread > _MOST_SHAPE_SPREAD),
        residuals=residuals[~np.isnan(residuals)],
    )


def _inflation(extremes: SiteExtremes, residuals: Floats) -> float:
    """τ of the sites' mean residual, which has all the memory that they share. `residuals` is (year, site)."""
    seen = ~np.isnan(residuals)
    kept = seen.any(axis=1)
    mean = residuals[kept].mean(axis=1, where=seen[kept])
    regressors = 1 + extremes.covariates.shape[1]
    return float(serial_inflation(mean, extremes.years[kept], extremes.sampling.span, regressors))


def _shared_draws(pooled: Pooled, sharing: Sharing, covariance: Floats, freedom: float) -> Floats:
    """The posterior of the shared parameters, shaped (draw, shared).

    It is a Student's t, since their covariance is itself measured from the years. The shape has its usual prior,
    and is that of one site, which may differ a little from the others'.
    """
    centre = pooled.unbiased()
    if sharing.shapes:
        centre[0] += sharing.upper.shift
        covariance = covariance.copy()
        covariance[0, 0] += sharing.upper.variance + sharing.shapes.spread**2
        gain = covariance[0] / (covariance[0, 0] + SHAPE_PRIOR**2)
        centre = centre - gain * centre[0]
        covariance = covariance - np.outer(gain, covariance[0])
    points = uniform_points(0, _DRAWS, len(centre) + 1)
    steps = special.ndtri(points[:, 1:]) * np.sqrt(freedom / special.chdtri(freedom, points[:, :1]))
    return np.asarray(centre + steps @ np.linalg.cholesky(covariance).T)


def _asymptotic_draws(pooled: Pooled, profile: Profile, covariance: Floats, widening: float) -> Floats:
    """One site's estimate by maximum likelihood, and then draws from the normal distribution that it tends to."""
    free = np.flatnonzero(pooled.fit.free)
    tangent = profile.tangent[0]
    whole = profile.own_covariance[0] * widening + tangent @ covariance @ tangent.T
    steps = special.ndtri(uniform_points(0, _DRAWS, len(free)))
    draws = profile.parameters.repeat(_DRAWS + 1, axis=0)
    draws[1:, free] += steps @ np.linalg.cholesky(whole[np.ix_(free, free)]).T
    return draws


def _scale_prior(
    extremes: SiteExtremes, sharing: Sharing, pooled: Pooled, profile: Profile, values: Floats
) -> LinearPrior | None:
    """What the other sites say of this one's scale, under each of the shared `values`. None if it is unlike theirs.

    The most extreme of many sites tends to be one whose scale came out too small by chance. This prior undoes that.
    """
    scaling = pooled.fit.units.scaling
    scales, contrasts = _relative_scales(pooled.profile.parameters, scaling)
    scales += 1 / extremes.counts[pooled.sites]  # the bias of maximum likelihood
    others = sharing.agreement_in(pooled, scales, contrasts)
    (own,), (contrast,) = _relative_scales(profile.parameters, scaling)
    error = np.sqrt(contrast @ profile.own_covariance[0] @ contrast * sharing.widening[profile.samples[0]])
    if abs(own - others.mean) > APART * np.hypot(error, others.prior_width):
        return None
    with_shared = np.einsum("sp,spk->k", contrasts, pooled.profile.tangent) / len(contrasts)
    centres = others.mean + (values - pooled.maximum) @ with_shared
    return LinearPrior(contrast, centres - own + contrast @ profile.parameters[0], others.prior_width)


def _relative_scales(parameters: Floats, scaling: bool) -> tuple[Floats, Floats]:
    """Each site's log σ, or log(σ/μ) if the fit scales, and its gradient (site, parameter)."""
    scales = parameters[:, LOG_SCALE].copy()
    gradients = np.zeros_like(parameters)
    gradients[:, LOG_SCALE] = 1
    if scaling:
        scales -= np.log(abs(parameters[:, LOCATION]))
        gradients[:, LOCATION] = -1 / parameters[:, LOCATION]
    return scales, gradients
