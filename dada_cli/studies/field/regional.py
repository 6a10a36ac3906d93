"""One answer from all the sites. They share the response and the shape, and each keeps its location and its scale.

Odds belong to a place, since they depend on its scale. So the answer is given at one site: the peak.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dada_cli.arrays import Floats
from dada_cli.extremes.agreement import Agreement
from dada_cli.extremes.draws import LOCATION, LOG_SCALE, SLOPES
from dada_cli.extremes.lattice import uniform_points
from dada_cli.extremes.methods import Method
from dada_cli.extremes.pooling import Pooled, fit_pooled
from dada_cli.extremes.posterior import SHAPE_PRIOR
from dada_cli.extremes.profile import Profile, profile_at
from dada_cli.extremes.site_posterior import LinearPrior, complete_draws
from dada_cli.studies.field.extremes import SiteExtremes
from dada_cli.studies.field.sharing import APART, Sharing, agreement_in

_DRAWS = 4000
_FEWEST_DEGREES = 3
_SIGNIFICANCE = 0.01
_MOST_RESPONSE_SPREAD = 0.25  # as a share of the mean response
_MOST_SHAPE_SPREAD = 0.1


@dataclass(frozen=True)
class RegionalFit:
    """Both methods hold the draws of one site. `responses` says how far the sites' own responses agree.

    They are compared without an allowance for wandering, which would hide the true difference of land and sea.
    A response is what the factual world adds to a value, or to its logarithm if the fit scales.
    """

    posterior: Method
    maximum_likelihood: Method
    sites: int
    independent_sites: float
    independent_years: float
    responses: Agreement
    may_be_wandering: bool  # whether the sites' wandering could give all that their responses differ by
    shapes: Agreement | None
    most_are_left_out: bool  # of the sites that could be fitted
    sites_apart: int
    site_is_apart: bool  # in its tail
    site_responds_apart: bool
    residuals: Floats  # every pooled value, in standard form

    @property
    def responses_vary(self) -> bool:
        """Whether they differ by more than chance."""
        return self.responses.p_value < _SIGNIFICANCE

    @property
    def responses_differ(self) -> bool:
        """Whether they differ by so much that no one response speaks for them."""
        return self.responses_vary and self.responses.spread > _MOST_RESPONSE_SPREAD * abs(self.responses.mean)

    @property
    def shapes_differ(self) -> bool:
        return bool(self.shapes and self.shapes.p_value < _SIGNIFICANCE and self.shapes.spread > _MOST_SHAPE_SPREAD)

    @property
    def gives_odds(self) -> bool:
        is_unlike = self.site_is_apart or self.site_responds_apart
        return not (self.responses_differ or self.most_are_left_out or self.shapes_differ or is_unlike)


def fit_region(extremes: SiteExtremes, sharing: Sharing, site: int) -> RegionalFit | None:
    """At that site. None where the sites can't be pooled.

    Only the slopes of the covariates that differ between the worlds are shared. Any others stay each site's own.
    """
    if not sharing.pooled or not sharing.persistence:
        return None
    fit = sharing.fit
    contrast = _response_contrast(extremes, sharing)
    shared = sharing.pooled.shared | (contrast != 0)
    pooled = fit_pooled(fit, sharing.pooled.sites, shared)
    if not pooled or not (profile := _profile_of(pooled, site)):
        return None

    years = float(np.median(extremes.counts[pooled.sites]))
    residuals = pooled.residuals(extremes.highest, extremes.covariates)
    inflation = sharing.persistence.memory
    of_one_year = pooled.covariance()
    widths = np.sqrt(np.where(contrast[shared] != 0, sharing.persistence.of_mean, inflation))
    covariance = of_one_year * np.outer(widths, widths) * years / (years - fit.free.sum())
    freedom = max(years / inflation / 2, _FEWEST_DEGREES)
    values = _shared_draws(pooled, sharing, covariance, freedom)
    prior = _scale_prior(extremes, sharing, pooled, profile, values)
    draws = complete_draws(fit, profile, shared, values, float(sharing.inflation[site]), prior)
    draws = _with_wandering_level(draws, values, float(sharing.of_response[site] / sharing.inflation[site]))
    refits = _asymptotic_draws(pooled, profile, covariance, float(sharing.widening[site]))

    response = contrast[shared]
    if_independent = response @ np.linalg.solve(pooled.profile.information.sum(axis=0), response)
    count = len(pooled.sites)
    responses = _responses(sharing.pooled, contrast, sharing.widening * extremes.of_steps)
    alone = _profile_of(sharing.pooled, site)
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
        responses=responses,
        may_be_wandering=_responses(sharing.pooled, contrast, sharing.of_departure).p_value >= _SIGNIFICANCE,
        shapes=sharing.shapes,
        most_are_left_out=bool(2 * count < fit.estimate.succeeded.sum()),
        sites_apart=int(sharing.apart.sum()),
        site_is_apart=bool(sharing.apart[site]),
        site_responds_apart=bool(alone and not _response_prior(contrast, responses, sharing, alone)),
        residuals=residuals[~np.isnan(residuals)],
    )


def priors_from_others(extremes: SiteExtremes, sharing: Sharing, site: int) -> list[LinearPrior]:
    """What all the sites say of one's response and scale, as far as they agree, for a fit that shares neither."""
    pooled = sharing.pooled
    if not pooled or not (profile := _profile_of(pooled, site)):
        return []
    contrast = _response_contrast(extremes, sharing)
    responses = _responses(pooled, contrast, sharing.widening * extremes.of_steps)
    priors = [
        _response_prior(contrast, responses, sharing, profile),
        _scale_prior(extremes, sharing, pooled, profile, pooled.maximum[None]),
    ]
    return [prior for prior in priors if prior]


def _response_contrast(extremes: SiteExtremes, sharing: Sharing) -> Floats:
    """From parameters to the response."""
    contrast = np.zeros(len(sharing.fit.free))
    contrast[SLOPES] = extremes.difference
    return contrast


def _responses(pooled: Pooled, contrast: Floats, widening: Floats) -> Agreement:
    own = pooled.profile.parameters
    return agreement_in(pooled, own @ contrast, np.broadcast_to(contrast, own.shape), widening)


def _response_prior(contrast: Floats, responses: Agreement, sharing: Sharing, profile: Profile) -> LinearPrior | None:
    return _prior_on(contrast, float(profile.parameters[0] @ contrast), responses, sharing.of_departure, profile)


def _profile_of(pooled: Pooled, site: int) -> Profile | None:
    """That site at its best, given what is shared. It needn't be among the pooled ones."""
    start = pooled.fit.estimate.parameters[[site]]
    start[:, pooled.shared] = pooled.maximum
    profile = profile_at(pooled.fit, np.array([site]), start, pooled.shared)
    return profile if len(profile.samples) else None


def _with_wandering_level(draws: Floats, shared: Floats, widening: float) -> Floats:
    """A site that wanders knows its level as much less well as its response. `shared` is (draw, shared)."""
    known = ~np.isnan(draws[:, LOCATION])
    if not widening > 1 or not known.any():
        return draws
    terms = np.column_stack([np.ones(len(draws)), shared])
    given_shared = terms @ np.linalg.lstsq(terms[known], draws[known, LOCATION])[0]
    widened = draws.copy()
    widened[:, LOCATION] = given_shared + np.sqrt(widening) * (draws[:, LOCATION] - given_shared)
    return widened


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
    others = agreement_in(pooled, scales, contrasts, sharing.widening)
    (own,), (contrast,) = _relative_scales(profile.parameters, scaling)
    if not (prior := _prior_on(contrast, own, others, sharing.widening, profile)):
        return None
    with_shared = np.einsum("sp,spk->k", contrasts, pooled.profile.tangent) / len(contrasts)
    return replace(prior, centres=prior.centres + (values - pooled.maximum) @ with_shared)


def _prior_on(
    contrast: Floats, own: float, others: Agreement, widening: Floats, profile: Profile
) -> LinearPrior | None:
    """Of a quantity that is `own` at the site of `profile`, with that gradient. None if it is unlike the others'."""
    error = np.sqrt(contrast @ profile.own_covariance[0] @ contrast * widening[profile.samples[0]])
    if abs(own - others.mean) > APART * np.hypot(error, others.prior_width):
        return None
    return LinearPrior(contrast, others.mean - own + profile.parameters @ contrast, others.prior_width)


def _relative_scales(parameters: Floats, scaling: bool) -> tuple[Floats, Floats]:
    """Each site's log σ, or log(σ/μ) if the fit scales, and its gradient (site, parameter)."""
    scales = parameters[:, LOG_SCALE].copy()
    gradients = np.zeros_like(parameters)
    gradients[:, LOG_SCALE] = 1
    if scaling:
        scales -= np.log(abs(parameters[:, LOCATION]))
        gradients[:, LOCATION] = -1 / parameters[:, LOCATION]
    return scales, gradients
