"""One fit to many sites, which share some parameters θ and keep the others, λ, as their own.

The sites' log-likelihoods are added as if they were independent. That sum, a composite likelihood, has its maximum in
the right place however the sites depend on one another, but it is too sharp. So the covariance of θ is measured from
how the years differ, with all the sites of a year as one block (the sandwich of Godambe; Varin, Reid and Firth, 2011).
"""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.extremes.draws import SHAPE
from dada_cli.extremes.fit import Fit
from dada_cli.extremes.profile import Profile, derivatives, profile_at

_MOST_STEPS = 60
_LAST_GAIN = 1e-7  # of twice the log-likelihood, for each site
_LONGEST_SHAPE_STEP = 0.1
_STARTING_SHAPES = (-0.4, 0.4)
_NUDGE = 1e-5


@dataclass(frozen=True)
class Pooled:
    """`profile` is at the maximum, and holds the `shared` parameters.

    `scores` (year, site, parameter) is the gradient of each value's log density there, and zero in a gap.
    """

    fit: Fit
    shared: Bools
    profile: Profile
    scores: Floats

    @property
    def sites(self) -> Ints:
        return self.profile.samples

    @property
    def maximum(self) -> Floats:
        """θ."""
        return self.profile.parameters[0, self.shared]

    @property
    def shared_scores(self) -> Floats:
        """u, shaped (year, site, shared): each value's pull on θ, less what its site's λ takes up."""
        return np.asarray(np.einsum("ysp,spk->ysk", self.scores, self.profile.tangent))

    def residuals(self, values: Floats, covariates: Floats) -> Floats:
        """The pooled sites' values in standard form. `values` (year, site) has all the sites of the fit."""
        estimate = replace(self.fit.estimate, parameters=self.profile.parameters)
        return estimate.standardise(values[:, self.sites], covariates[:, None])

    def influence(self, contrasts: Floats) -> Floats:
        """How far each value moves a weighted sum of its site's own λ. From (site, parameter) to (year, site)."""
        per_score = np.einsum("spq,sq->sp", self.profile.own_covariance, contrasts)
        return np.asarray(np.einsum("ysp,sp->ys", self.scores, per_score))

    def unbiased(self) -> Floats:
        """θ, less the bias that the sites' own parameters give the shape.

        Maximum likelihood makes each site's tail too short, by a term in 1/years that more sites don't average away.
        Integrating over λ, instead of maximising, removes it. By Laplace's method that adds −½ log det I_λλ to each
        site's profile, and one step of Newton's method finds the new maximum.
        """
        if not self.shared[SHAPE]:
            return self.maximum
        profile = self.profile
        own = np.flatnonzero(self.fit.free & ~self.shared)

        def log_determinants(nudge: float) -> Floats:
            information = derivatives(self.fit, self.sites, profile.parameters + nudge * profile.tangent[:, :, 0])[2]
            return np.asarray(np.linalg.slogdet(information[:, own[:, None], own])[1])

        gradient = np.zeros(len(self.maximum))
        gradient[0] = -0.5 * np.sum(log_determinants(_NUDGE) - log_determinants(-_NUDGE)) / (2 * _NUDGE)
        return np.asarray(self.maximum + np.linalg.solve(profile.information.sum(axis=0), gradient))

    def covariance(self) -> Floats:
        """Of θ, if years are independent. It is H⁻¹, times the factor by which the sites' shared weather widens it.

        H is the information of all the sites. The factor compares B = Σ_year (Σ_site u)(Σ_site u)ᵀ with
        A = Σ_year Σ_site u uᵀ, which is what B would be for independent sites. With L for a Cholesky factor,

            covariance = L_H⁻ᵀ L_A⁻¹ B L_A⁻ᵀ L_H⁻¹.

        The usual sandwich H⁻¹ B H⁻¹ tends to the same. But a bounded tail gives a few values very large scores, which
        cancel in B/A. So copies of one site have exactly that site's covariance.
        """
        scores = self.shared_scores
        by_value = scores.reshape(-1, scores.shape[-1])
        if_independent = np.linalg.cholesky(by_value.T @ by_value)
        information = np.linalg.cholesky(self.profile.information.sum(axis=0))
        by_year = np.linalg.solve(information.T, np.linalg.solve(if_independent, scores.sum(axis=1).T))
        return np.asarray(by_year @ by_year.T)


def fit_pooled(fit: Fit, sites: Ints, shared: Bools) -> Pooled | None:
    """Of those `sites` of a batch, from their own fits. None if the composite likelihood has no maximum.

    A site that has no maximum of its own parameters along the way is left out.
    """
    if len(sites) < 2:
        return None
    starts = fit.estimate.parameters[sites]
    starts[:, shared] = np.median(starts[:, shared], axis=0)
    starts[:, SHAPE] = starts[:, SHAPE].clip(*_STARTING_SHAPES)
    profile = profile_at(fit, sites, starts, shared)
    share = 1.0  # of Newton's step
    for _ in range(_MOST_STEPS):
        if len(profile.samples) < max(len(sites) / 2, 2):
            return None
        step, is_last = _newton_step(profile, shared)
        if is_last:
            return Pooled(fit, shared, profile, _scores(fit, profile))
        trial = profile_at(fit, profile.samples, profile.parameters + profile.tangent @ (share * step), shared)
        kept = np.isin(profile.samples, trial.samples)
        if 2 * kept.sum() > len(kept) and trial.height.sum() > profile.height[kept].sum():
            profile = trial
            share = 1.0
        else:
            share /= 2
    return None


def _newton_step(profile: Profile, shared: Bools) -> tuple[Floats, bool]:
    """An uphill step of θ, and whether it is at the maximum already."""
    gradient = profile.gradient.sum(axis=0)
    information = profile.information.sum(axis=0)
    units = np.sqrt(abs(information.diagonal()))
    curvatures, directions = np.linalg.eigh(information / np.outer(units, units))
    step = directions @ (directions.T @ (gradient / units) / abs(curvatures)) / units
    is_last = bool((curvatures > 0).all() and gradient @ step < _LAST_GAIN * len(profile.samples))
    if shared[SHAPE]:
        step /= max(abs(step[0]) / _LONGEST_SHAPE_STEP, 1)
    return step, is_last


def _scores(fit: Fit, profile: Profile) -> Floats:
    one_year = np.eye(fit.likelihood.years)
    return np.array([derivatives(fit, profile.samples, profile.parameters, counts)[1] for counts in one_year])
