"""The posterior at a site that borrows from the others: the shape, for a map, or all that a region shares.

Both are found by importance sampling, as `posterior` explains. A map has thousands of sites, so here the sites are
sampled side by side, and with few draws: the proposal starts at the posterior's own mode, and its points are spread
evenly instead of at random. They are the same at every site, so that none depends on its batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.extremes.draws import LOWEST_SHAPE, SHAPE
from dada_cli.extremes.fit import Fit
from dada_cli.extremes.lattice import student_points, uniform_points
from dada_cli.extremes.posterior import Posterior
from dada_cli.extremes.profile import Profile, best_given, profile_at

MAP_DRAWS = 768

_ADAPTING_DRAWS = 192
_MOST_ADAPTATIONS = 8
_WELL_ADAPTED = 0.45  # effective draws, as a share of all
_NARROWING = 0.92  # of a Student's t with 4 degrees of freedom, whose own variance is 2
_TOO_FEW = 200  # effective draws, below which a site is sampled again with more
_MORE = 16
_CANDIDATES = 32


@dataclass(frozen=True)
class LinearPrior:
    """A normal prior on `contrast` · parameters, whose centre may differ from draw to draw."""

    contrast: Floats  # (parameter,)
    centres: Floats  # (draw,), or (1,)
    width: float

    def joined(self, means: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Its product with normal distributions, which have these `means` (..., parameter)."""
        along = covariance @ self.contrast
        gain = along / (along @ self.contrast + self.width**2)[..., None]
        misses = self.centres - means @ self.contrast
        return means + misses[..., None] * gain, covariance - gain[..., :, None] * along[..., None, :]


@dataclass(frozen=True)
class _Target:
    """The posteriors of a batch. Each array has a value for every sample of the fit."""

    fit: Fit
    inflation: Floats
    shape_centre: Floats
    shape_width: Floats
    priors: Sequence[LinearPrior]

    def weighted_draws(
        self, samples: Ints, centres: Floats, covariances: Floats, start: int, count: int
    ) -> tuple[Floats, Floats]:
        """Draws (sample, parameter, draw) from each sample's proposal, and their log weights (sample, draw)."""
        steps, log_proposal = _steps(start, count, int(self.fit.free.sum()))
        parameters = centres[:, :, None] + _roots(covariances, self.fit.free) @ steps.T
        departures = (parameters[:, SHAPE] - self.shape_centre[samples, None]) / self.shape_width[samples, None]
        log_likelihood = _heights(self.fit, samples, parameters) / self.inflation[samples, None]
        log_weights = log_likelihood - 0.5 * departures**2 - log_proposal
        for prior in self.priors:
            log_weights -= 0.5 * ((prior.contrast @ parameters - prior.centres) / prior.width) ** 2
        return parameters, log_weights


def sample_sites(
    fit: Fit,
    inflation: Floats,
    shape_centre: Floats,
    shape_width: Floats,
    draws: int = MAP_DRAWS,
    priors: Sequence[LinearPrior] = (),
) -> Posterior:
    """Of a batch, under flat priors but for a normal one on each sample's shape. The arguments are shaped (sample,).

    The likelihood has the power 1/τ, where τ is the `inflation`. A sample whose τ is NaN is passed over. Any
    further `priors` hold for every sample.
    """
    count, size = fit.maximum.shape
    target = _Target(fit, inflation, shape_centre, shape_width, priors)
    chosen = np.full((size, count, draws), np.nan)  # so that each quantity's draws lie together
    effective = np.zeros(count)
    usable = np.flatnonzero(fit.estimate.succeeded & ~np.isnan(inflation))
    samples, centres, covariances = _modes(target, usable)
    for prior in priors:
        centres, covariances = prior.joined(centres, covariances)
    _adapt(target, samples, centres, covariances)

    waiting = np.arange(len(samples))
    for proposed in (draws, _MORE * draws):
        own = samples[waiting]
        parameters, log_weights = target.weighted_draws(own, centres[waiting], covariances[waiting], 0, proposed)
        weights = _normalised(log_weights)
        effective[own] = _effective(weights)
        picks = _resampled(weights, draws)
        for parameter in range(size):
            chosen[parameter, own] = np.take_along_axis(parameters[:, parameter], picks, axis=1)
        waiting = waiting[effective[own] < _TOO_FEW]
    return Posterior(replace(fit.estimate, parameters=chosen.T), effective)


def _modes(target: _Target, samples: Ints) -> tuple[Ints, Floats, Floats]:
    """The samples that have one, and the centre and covariance of a normal distribution near each one's posterior."""
    fit = target.fit
    starts = fit.estimate.parameters[samples]
    if not fit.free[SHAPE]:
        return samples, starts, fit.covariance[samples] * target.inflation[samples, None, None]
    # Near a shape of −1 the information has no limit, and says nothing of the likelihood further up.
    own_variance = fit.covariance[samples, SHAPE, SHAPE] * target.inflation[samples]
    own_share = 1 / (1 + own_variance / target.shape_width[samples] ** 2)
    blended = own_share * starts[:, SHAPE] + (1 - own_share) * target.shape_centre[samples]
    starts[:, SHAPE] = np.maximum(blended, LOWEST_SHAPE / 2)
    profile = profile_at(fit, samples, starts, np.arange(len(fit.free)) == SHAPE)
    samples = profile.samples
    inflation = target.inflation[samples, None, None]
    precision = np.maximum(profile.information, 0) / inflation + target.shape_width[samples, None, None] ** -2
    of_shape = profile.tangent @ profile.tangent.swapaxes(1, 2) / precision
    return samples, profile.parameters, profile.own_covariance * inflation + of_shape


def _adapt(target: _Target, samples: Ints, centres: Floats, covariances: Floats) -> None:
    """Move each proposal to the weighted mean and covariance of its own draws, until enough of those count."""
    waiting = np.arange(len(samples))
    for round_ in range(_MOST_ADAPTATIONS):
        parameters, log_weights = target.weighted_draws(
            samples[waiting], centres[waiting], covariances[waiting], round_ * _ADAPTING_DRAWS, _ADAPTING_DRAWS
        )
        weights = _normalised(log_weights)
        effective = _effective(weights)
        means = (parameters @ weights[:, :, None])[:, :, 0]
        departures = parameters - means[:, :, None]
        trust = effective / (effective + 10)  # a few draws can't give a covariance
        scatter = (weights[:, None] * departures) @ departures.swapaxes(1, 2)
        centres[waiting] += trust[:, None] * (means - centres[waiting])
        covariances[waiting] += trust[:, None, None] * (scatter - covariances[waiting])
        waiting = waiting[effective < _WELL_ADAPTED * _ADAPTING_DRAWS]
        if not len(waiting):
            break


def complete_draws(
    fit: Fit, profile: Profile, shared: Bools, values: Floats, inflation: float, prior: LinearPrior | None
) -> Floats:
    """For each row of `values` (draw, shared), a draw of all the parameters of the one site that `profile` holds.

    Its own are drawn from their posterior given that row: one of a few candidates is picked, by its weight. The result
    is shaped (draw, parameter), and is NaN where the site's values rule the row out.
    """
    draws = len(values)
    own = fit.free & ~shared
    starts = profile.parameters + (values - profile.parameters[:, shared]) @ profile.tangent[0].T
    centres = best_given(fit, profile.samples.repeat(draws), starts, shared)
    covariance = profile.own_covariance[0] * inflation
    if prior:
        centres, covariance = prior.joined(centres, covariance)
    steps, log_proposal = _steps(0, draws * _CANDIDATES, int(own.sum()))
    candidates = centres.repeat(_CANDIDATES, axis=0) + steps @ _roots(covariance[None], own)[0].T
    log_weights = _heights(fit, profile.samples, candidates.T[None])[0] / inflation - log_proposal
    if prior:
        misses = np.nan_to_num(candidates @ prior.contrast - prior.centres.repeat(_CANDIDATES))
        log_weights -= 0.5 * (misses / prior.width) ** 2
    cumulative = _normalised(log_weights.reshape(draws, _CANDIDATES)).cumsum(axis=1)
    picks = (cumulative < uniform_points(0, draws, 1)).sum(axis=1).clip(max=_CANDIDATES - 1)
    chosen = candidates.reshape(draws, _CANDIDATES, -1)[np.arange(draws), picks]
    return np.where(cumulative[:, -1:] > 0, chosen, np.nan)


def _steps(start: int, count: int, size: int) -> tuple[Floats, Floats]:
    """A standard proposal's points (draw, size), and their log density up to a constant."""
    points = student_points(start, count, size)
    return _NARROWING * points, -2.5 * np.log1p(points**2 / 4).sum(axis=1)


def _roots(covariances: Floats, varied: Bools) -> Floats:
    """From (sample, parameter, parameter) to Cholesky factors (sample, parameter, varied)."""
    places = np.flatnonzero(varied)
    roots = np.zeros((*covariances.shape[:2], len(places)))
    roots[:, places] = np.linalg.cholesky(covariances[:, places[:, None], places])
    return roots


def _heights(fit: Fit, samples: Ints, parameters: Floats) -> Floats:
    offset, factor = (each[samples, :, None] for each in fit.units.conversion())
    return fit.likelihood.batch_heights(samples, (parameters - offset) / factor)


def _normalised(log_weights: Floats) -> Floats:
    """Each row sums to 1, or to 0 if all its draws are impossible."""
    highest = np.nan_to_num(log_weights.max(axis=1, keepdims=True), neginf=0.0)
    weights = np.exp(log_weights - highest)
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1))


def _effective(weights: Floats) -> Floats:
    return np.asarray(weights.sum(axis=1) / np.maximum((weights**2).sum(axis=1), 1e-300))


def _resampled(weights: Floats, draws: int) -> Ints:
    """So many equally likely places in each row, by systematic resampling."""
    rows, count = weights.shape
    reached = np.rint(weights.cumsum(axis=1) * draws).astype(np.int64)
    reached[:, -1] = draws
    copies = np.diff(reached, axis=1, prepend=0)
    return np.tile(np.arange(count), rows).repeat(copies.ravel()).reshape(rows, draws)
