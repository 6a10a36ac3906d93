"""How much of a site's trend could be its own wandering: station moves, a drifting sensor, or slow weather.

A test that takes the years as independent finds a trend in almost any random walk. So each site's residuals are
compared with some kinds of noise: independent years, the same plus a random walk, and autoregressions. One site's
record can hardly tell these apart, so how common each kind is among the sites is estimated first (empirical Bayes).
The mere chance of a random walk would explain any trend away, so walks count only if the whole field shows them.
"""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.trajectories.field.anomalies import regress

_WALKS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)  # variance over the record, in that of a year's noise
_MEMORIES = (0.0, 0.15, 0.3, 0.5, 0.7)
_CONVINCING = 3.0  # nats
_ROUNDS = 200
_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Drift:
    """For each site and kind of noise, its probability, and the factor by which it widens the response's variance.

    `strength` is each site's squared response over the variance that independent years would give it.
    """

    probability: Floats
    inflation: Floats
    strength: Floats
    independent_sites: float  # that the field is worth

    @property
    def expected(self) -> Floats:
        """Each site's factor, averaged over its kinds of noise."""
        return np.asarray((self.probability * self.inflation).sum(axis=1))

    def share(self, areas: Floats) -> float:
        """Of the squared response beyond what independent years give, the part to expect from wandering alone.

        A field without trends would give 0/0, so the divisor is at least what chance can make of it.
        """
        areas, chance = areas / areas.sum(), _STANDARD_ERRORS * np.sqrt(2 / self.independent_sites)
        wandering = areas @ (self.expected - 1)
        return float(np.clip(wandering / max(areas @ (self.strength - 1), chance), 0, 1))


def measure_drift(values: Floats, years: Ints, covariates: Floats, difference: Floats, span: int = 1) -> Drift:
    """`values` is (year, site), with NaN for gaps. The response is that to a `difference` of the covariates.

    Values that each `span` several years overlap, which is no sign of wandering.
    """
    seen, spread = ~np.isnan(values), covariates.std(axis=0)
    terms = np.column_stack([np.ones(len(years)), (covariates - covariates.mean(axis=0)) / spread])
    direction, count = np.append(0.0, difference / spread), terms.shape[1]
    coefficients = regress(values, terms)
    residuals = np.nan_to_num(values - terms @ coefficients)
    noise = np.maximum((residuals**2).sum(axis=0), 1e-300) / np.maximum(seen.sum(axis=0) - count, 1)
    information = np.einsum("ys,yp,yq->spq", seen, terms, terms, optimize=True) + 1e-9 * np.eye(count)
    strength = (direction @ coefficients) ** 2 / (noise * (np.linalg.inv(information) @ direction @ direction))

    # The residuals' principal components under a random walk are nearly independent under every kind of noise.
    walk = np.minimum.outer(years, years) - years[0]
    rest = np.linalg.svd(terms)[0][:, count:]
    basis = rest @ np.linalg.eigh(rest.T @ walk @ rest)[1]
    kinds = [kind for each in sorted({1, span}) for kind in _kinds_of_noise(years, each)]
    spectra = np.array([(basis * (kind @ basis)).sum(axis=0) for kind in kinds])
    contrast = direction @ np.linalg.pinv(terms)
    of_response = np.array([contrast @ kind @ contrast for kind in kinds]) / (contrast @ contrast)

    components = residuals.T @ basis / np.sqrt(noise)[:, None]
    power = components**2 + 1e-300
    level = power @ (1 / spectra.T) / power.sum(axis=1, keepdims=True)  # each kind's noise, over the residuals' own
    log_likelihood = -0.5 * (np.log(spectra).sum(axis=1) + basis.shape[1] * np.log(level))
    log_likelihood *= seen.mean(axis=0)[:, None]
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)) + 1e-300
    independent = _independent_sites(components)
    prior = _prior(likelihood, np.ones(len(kinds)))
    without_walks = _prior(likelihood, np.resize([0.0] * len(_WALKS) + [1.0] * len(_MEMORIES), len(kinds)))
    if independent * np.log((likelihood @ prior) / (likelihood @ without_walks)).mean() < _CONVINCING:
        prior = without_walks
    return Drift(likelihood * prior / (likelihood @ prior)[:, None], level * of_response, strength, independent)


def _kinds_of_noise(years: Ints, span: int) -> list[Floats]:
    """The covariances of their running means over `span` years: the walks, and then the steady kinds."""
    time = np.arange(np.ptp(years) + span)
    ahead = time - (years - years[0])[:, None]
    means = ((ahead >= 0) & (ahead < span)) / span
    walk, lags = np.minimum.outer(time, time) / time[-1], abs(np.subtract.outer(time, time))
    kinds = [np.eye(len(time)) + size * walk for size in _WALKS] + [memory**lags for memory in _MEMORIES]
    return [means @ kind @ means.T for kind in kinds]


def _prior(likelihood: Floats, allowed: Floats) -> Floats:
    """How common each allowed kind must be to make all the sites most likely. `likelihood` is (site, kind)."""
    prior = allowed / allowed.sum()
    for _ in range(_ROUNDS):
        prior = prior * ((1 / (likelihood @ prior)) @ likelihood) / len(likelihood)
    return prior


def _independent_sites(components: Floats) -> float:
    """From (site, component). The patterns of two components overlap by 1/n on average, if there are n such sites."""
    products = components.T @ components
    overlaps = products**2 / np.maximum(np.outer(products.diagonal(), products.diagonal()), 1e-300)
    return float(1 / max(overlaps[np.triu_indices(len(overlaps), 1)].mean(), 1 / len(components)))
