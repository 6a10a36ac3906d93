"""The two ways from a fit to estimates with intervals: maximum likelihood with its bootstrap, and the posterior."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.estimates import Estimate, Interval
from dada_cli.extremes.bootstrap import asymptotic_draws, refit, reverse_errors
from dada_cli.extremes.draws import Draws
from dada_cli.extremes.fit import Fit
from dada_cli.extremes.odds import Odds
from dada_cli.extremes.posterior import Posterior
from dada_cli.resampling import median_and_percentiles

_FAILED_SHARE = 0.1


@dataclass(frozen=True)
class Method:
    """Turns a quantity's values under `draws`, shaped (draw, ...), into an estimate and the ends of its interval.

    For a posterior, the estimate is the median. For maximum likelihood it is the first row, and the bootstrap's refits
    follow. A value that is NaN, as under a refit that failed, counts for nothing.
    """

    draws: Draws
    is_posterior: bool
    level: float
    name: str

    @property
    def estimator(self) -> str:
        return "posterior" if self.is_posterior else "maximum_likelihood"

    def thinned(self, most: int) -> "Method":
        """With about so many of a posterior's draws, which are enough for a curve."""
        if not self.is_posterior:
            return self
        return replace(self, draws=self.draws[:: max(len(self.draws) // most, 1)])

    def scatter(self, values: Floats) -> Floats:
        """The rows that the interval is made from."""
        return values if self.is_posterior else values[1:]

    def summary(self, values: Floats) -> Floats:
        """The estimate, the low end and the high end, shaped (3, ...). Adding 0 turns −0 into 0."""
        summary = median_and_percentiles(self.scatter(values), self.level)
        if not self.is_posterior:
            summary[0] = values[0]
        return summary + 0.0

    def risk_ratio(self, odds: Odds) -> Floats:
        """As `summary`, and NaN where the estimate puts the event beyond the bounds of both worlds.

        A posterior leaves out the draws in which neither world allows the event, since they have no ratio.
        """
        neither = odds.beyond_both_bounds
        if not self.is_posterior:
            return np.where(neither[0], np.nan, self.summary(odds.risk_ratio))
        return np.where(neither.mean(axis=0) >= 0.5, np.nan, self.summary(np.where(neither, np.nan, odds.risk_ratio)))

    def value(self, values: Floats) -> float:
        """Of a lone sample, like the next two."""
        return float(self.summary(values)[0])

    def estimate(self, values: Floats) -> Estimate:
        return self.as_estimate(self.summary(values))

    def as_estimate(self, summary: Floats) -> Estimate:
        value, low, high = summary.tolist()
        if np.isnan(low):
            return Estimate(value)
        return Estimate(value, Interval(low, high, self.level, self.name))


def by_maximum_likelihood(fit: Fit, resamples: Iterable[Floats], level: float, interval: str, drawn: str) -> Method:
    """`resamples` gives counts (draw, year), and `drawn` says what they draw. `interval` is pivotal or percentile.

    Refits that failed count for nothing. If over a tenth of a sample's did, the others are no fair sample of the
    errors, so it gets no interval.
    """
    refits = replace(fit.estimate, parameters=np.concatenate([refit(fit, counts).parameters for counts in resamples]))
    succeeded = refits.succeeded.sum(axis=0)
    refits.parameters[:, succeeded < (1 - _FAILED_SHARE) * len(refits)] = np.nan
    if interval == "pivotal":
        refits = reverse_errors(fit.estimate, refits)
    draws = replace(refits, parameters=np.concatenate([fit.estimate.parameters[None], refits.parameters]))
    return Method(draws, False, level, f"{interval} bootstrap of {drawn}, {succeeded.max()} draws")


def by_normal_approximation(
    fit: Fit, generator: np.random.Generator, count: int, inflation: float, level: float
) -> Method:
    """Maximum likelihood for a lone sample that is long enough to need no refits. `inflation` is its τ."""
    errors = asymptotic_draws(fit, generator, count, inflation)
    draws = replace(errors, parameters=np.vstack([fit.estimate.parameters, errors.parameters]))
    return Method(draws, False, level, f"normal approximation of the parameters, {count} draws")


def by_posterior(posterior: Posterior, level: float) -> Method:
    return Method(posterior.draws, True, level, f"credible interval of the posterior, {len(posterior.draws)} draws")
