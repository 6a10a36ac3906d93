"""How far sites really differ in a parameter, given that their estimates are noisy, and that they share their noise.

Each site's estimate d is its true value plus an error of variance v. The true values scatter with a standard deviation
s. With weights w = 1/v, the scatter of the estimates is Cochran's Q = Σ w (d − d̄)², whose expectation is

    Q₀ + c s²,   where c = Σw − Σw²/Σw.

For S independent sites Q₀ is S − 1, and Q is a chi-square with as many degrees of freedom. Sites that share their
weather err together, which lowers both. The errors' correlations are measured from how each year moves each estimate.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from dada_cli.arrays import Floats

_ALLOWANCE = 1.3  # variances are asymptotic, and those of a short record may be too small by this factor
_SPREADS = np.linspace(0, 1, 400) ** 2  # the values of s that are tried, as shares of the widest
_LEAST_OWN_SHARE = 1e-6


@dataclass(frozen=True)
class Agreement:
    mean: float  # d̄
    spread: float  # s, as far as chance can't explain it
    p_value: float  # of s = 0
    prior_width: float  # the standard deviation of the normal prior that one site may take from all


def agreement(estimates: Floats, variances: Floats, influence: Floats) -> Agreement:
    """`influence` (year, site) is how far each year moves each site's estimate, in any unit of the site's.

    If the errors of two sites have the correlation ρ on average, then a share ρ of v stays however many sites there
    are. A prior that leaves a site with that much doubt, and with the doubt that s adds, has the variance

        (s² + ρ (1 − ρ) v) / (1 − ρ)².

    There, s² is its posterior mean under a flat prior on s. So a few sites, or copies of one, lend next to nothing.
    """
    count = len(estimates)
    weights = 1 / variances
    mean = weights @ estimates / weights.sum()
    scatter = weights @ (estimates - mean) ** 2
    per_variance = weights.sum() - weights @ weights / weights.sum()
    by_chance, freedom = _chance_scatter(influence, weights)
    spread = np.sqrt(max(scatter - _ALLOWANCE * by_chance, 0) / per_variance)

    typical = 1 / weights.mean()
    squares = (_SPREADS * (10 * np.sqrt(typical) + 3 * spread)) ** 2
    expected = by_chance + per_variance * squares
    log_likelihood = -freedom / 2 * (np.log(expected) + scatter / expected)
    posterior = np.exp(log_likelihood - log_likelihood.max()) * np.gradient(_SPREADS)
    own_share = by_chance / count  # 1 − ρ
    prior_variance = (posterior @ squares / posterior.sum() + own_share * (1 - own_share) * typical) / own_share**2
    return Agreement(
        mean=float(mean),
        spread=float(spread),
        p_value=float(special.chdtrc(freedom, freedom * scatter / (_ALLOWANCE * by_chance))),
        prior_width=float(np.sqrt(prior_variance)),
    )


def _chance_scatter(influence: Floats, weights: Floats) -> tuple[float, float]:
    """Q₀ and the degrees of freedom of Q. With C the covariance of the terms of Q, they are tr C and (tr C)² / tr C².

    Both come from the products of the years' patterns, so that no matrix of sites by sites is formed. tr C² is taken
    from pairs of different years, which leaves out the noise of each year's own square.
    """
    count = len(weights)
    patterns = influence / np.linalg.norm(influence, axis=0)
    of_mean = np.sqrt(weights / weights.sum())
    patterns -= np.outer(patterns @ of_mean, of_mean)
    products = patterns @ patterns.T
    own = products.diagonal()
    if own.sum() < _LEAST_OWN_SHARE * count:
        return _LEAST_OWN_SHARE * count, 1.0
    freedom = (own.sum() ** 2 - own @ own) / (np.sum(products**2) - own @ own)
    return float(own.sum()), float(np.clip(freedom, 1, count - 1))
