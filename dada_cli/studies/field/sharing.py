"""What a field's sites have in common: which of them can be pooled, and the shape that each borrows from the others."""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.extremes.agreement import Agreement, agreement
from dada_cli.extremes.draws import SHAPE, as_fitted
from dada_cli.extremes.fit import Fit
from dada_cli.extremes.pooling import Pooled, fit_pooled
from dada_cli.extremes.posterior import SHAPE_PRIOR
from dada_cli.extremes.upper_shape import UpperShape, upper_shape
from dada_cli.studies.field.extremes import SiteExtremes
from dada_cli.studies.field.persistence import Persistence, measure_persistence
from dada_cli.studies.field.summary import ShapePrior
from dada_cli.studies.observed.conventional import inflation_of

APART = 4.0  # standard deviations from the other sites
_MAD_OF_NORMAL = 0.6745


@dataclass(frozen=True)
class SitePriors:
    """Each site's normal prior on its shape. `common` is that of all the sites that borrow.

    `persistence` is the factor by which slow swings widen the variance of each one's response.
    """

    centres: Floats
    widths: Floats
    persistence: Floats
    common: ShapePrior | None = None

    def at(self, sites: slice | Ints) -> "SitePriors":
        return replace(
            self, centres=self.centres[sites], widths=self.widths[sites], persistence=self.persistence[sites]
        )


@dataclass(frozen=True)
class Sharing:
    """`pooled` shares the shape alone, if there is one. It is None where fewer than two sites can be pooled.

    It leaves out the sites whose fit fails its check, and those whose tail stands `apart` from the others'.
    """

    fit: Fit  # of each site alone
    inflation: Floats  # each site's τ
    widening: Floats  # of each site's asymptotic variances: τ, and a little more for a short record
    persistence: Persistence | None  # of the sites whose fit succeeded, if any did
    of_response: Floats  # each site's persistence, for an interval
    of_departure: Floats  # as `widening`, for how far a site's response lies from the others'
    apart: Bools
    pooled: Pooled | None
    shapes: Agreement | None
    upper: UpperShape

    def site_priors(self) -> SitePriors:
        """What the others say, times the usual prior, which is all that is left where they say nothing."""
        count = len(self.apart)
        if not self.pooled or not self.shapes:
            return SitePriors(np.zeros(count), np.full(count, SHAPE_PRIOR), self.of_response)
        variance = self.shapes.prior_width**2 + self.upper.variance
        share = SHAPE_PRIOR**2 / (SHAPE_PRIOR**2 + variance)
        centre = share * (float(self.pooled.unbiased()[0]) + self.upper.shift)
        width = (share * variance) ** 0.5
        return SitePriors(
            centres=np.where(self.apart, 0.0, centre),
            widths=np.where(self.apart, SHAPE_PRIOR, width),
            persistence=self.of_response,
            common=ShapePrior(centre=centre, width=width, spread=self.shapes.spread, sites_apart=int(self.apart.sum())),
        )


def agreement_in(pooled: Pooled, estimates: Floats, contrasts: Floats, widening: Floats) -> Agreement:
    """Of a function of each pooled site's own parameters, whose gradients are the `contrasts` (site, parameter)."""
    variances = np.einsum("sp,spq,sq->s", contrasts, pooled.profile.own_covariance, contrasts)
    return agreement(estimates, variances * widening[pooled.sites], pooled.influence(contrasts))


def share_between_sites(extremes: SiteExtremes) -> Sharing:
    sample = extremes.fitted()
    fit = sample.fit
    counts = sample.counts
    inflation = inflation_of(sample, extremes.sampling.span)
    shortness = counts / np.maximum(counts - fit.free.sum(), 1)
    widening = inflation * shortness
    measured = fit.estimate.succeeded
    persistence = None
    of_response, of_departure = np.ones((2, len(counts)))
    if measured.any():
        values = as_fitted(extremes.highest[:, measured], fit.estimate.log_sign)
        span, of_steps = extremes.sampling.span, extremes.of_steps[measured]
        persistence = measure_persistence(
            values, extremes.years, extremes.covariates, extremes.difference, span, of_steps
        )
        of_response[measured] = persistence.for_interval(extremes.sampling.level)
        of_departure[measured] = np.maximum(persistence.of_own_part, of_response[measured]) * shortness[measured]
    usable = fit.estimate.succeeded & ~np.isnan(inflation) & sample.follows_distribution(counts / inflation)
    shared = fit.free & (np.arange(len(fit.free)) == SHAPE)
    apart = np.zeros(len(counts), dtype=bool)
    pooled = fit_pooled(fit, np.flatnonzero(usable), shared)
    if pooled and shared.any():
        apart[pooled.sites] = _stand_apart(_signed_roots(pooled) / np.sqrt(widening[pooled.sites]))
        if apart.any():
            pooled = fit_pooled(fit, np.flatnonzero(usable & ~apart), shared)
    sharing = Sharing(
        fit, inflation, widening, persistence, of_response, of_departure, apart, pooled, None, UpperShape()
    )
    if not pooled or not shared.any():
        return sharing

    years = counts[pooled.sites]
    variances = years.sum() / pooled.profile.information.sum() / years
    departures = _signed_roots(pooled) * np.sqrt(variances)
    shapes = agreement(departures, variances * widening[pooled.sites], pooled.shared_scores[:, :, 0])
    upper = upper_shape(pooled, pooled.residuals(extremes.highest, extremes.covariates))
    return replace(sharing, shapes=shapes, upper=upper)


def _stand_apart(scores: Floats) -> Bools:
    """Which lie far from the rest, by their own errors and by how much the rest differ. Chance makes them N(0, 1)."""
    distances = abs(scores - np.median(scores))
    return np.asarray(distances > APART * max(np.median(distances) / _MAD_OF_NORMAL, 1))


def _signed_roots(pooled: Pooled) -> Floats:
    """How far each site's shape lies above the pooled one, in standard errors.

    It is the root of twice the log-likelihood that pooling costs the site, which is far nearer to a normal
    distribution than the site's own estimate is.
    """
    fit = pooled.fit
    own_height = fit.likelihood.at(fit.maximum[pooled.sites], pooled.sites)[0]
    direction = np.sign(fit.estimate.shape[pooled.sites] - pooled.maximum[0])
    return np.asarray(direction * np.sqrt(2 * np.maximum(own_height - pooled.profile.height, 0)))
