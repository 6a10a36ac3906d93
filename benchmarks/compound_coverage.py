"""How often do a compound event's 90% intervals cover the truth? Run: python -m benchmarks.compound_coverage

Each record is a few variables' yearly values, drawn from known margins and a known copula, in a climate that warms by
1.2 degrees. "Uncoupled" is the posterior with each margin's draws and the copula's paired at random.
"""

import argparse
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.synthetic_record import warming
from dada_cli.arrays import Floats
from dada_cli.attribution.compound import CompoundFit, JointDraws, Margin
from dada_cli.attribution.yearly_fit import YearlyFit
from dada_cli.errors import DadaError
from dada_cli.extremes.copula import Copula
from dada_cli.extremes.dependence import serial_inflation
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.extremes.draws import Draws, Response
from dada_cli.extremes.fit import fit_samples
from dada_cli.extremes.posterior import sample_posterior
from dada_cli.resampling import percentiles
from dada_cli.streams import generator

LEVEL = 0.9
WORLDS = np.array([[1.2], [0.0]])
DRAWS = 2000
REFITS = 199


def margin(name: str, response: Response, location: float, scale: float, shape: float, slope: float) -> Draws:
    return Draws(DISTRIBUTIONS[name], response, np.zeros(1), np.array([location, np.log(scale), shape, slope]))


WARMTH = margin("normal", "shift", 0, 1, 0, 1.2)
DRYNESS = margin("normal", "scale", -8, 1, 0, -0.07)  # rain, negated
HEAT = margin("gev", "shift", 30, 1.5, -0.15, 1.2)
SURGE = margin("gumbel", "shift", 2, 0.3, 0, 0.1)


@dataclass(frozen=True)
class Truth:
    """Each variable's event comes once in `period` years. `late` is how many early years the last variable lacks."""

    margins: list[Draws]
    correlation: float
    freedom: float
    years: int
    period: float
    late: int = 0

    @property
    def correlations(self) -> Floats:
        return self.correlation + (1 - self.correlation) * np.eye(len(self.margins))

    def chances(self, random: np.random.Generator) -> Floats:
        """Of exceeding each year's values, shaped (year, variable)."""
        values = stats.multivariate_t(shape=self.correlations, df=self.freedom).rvs(self.years, random)
        return np.asarray(stats.t.sf(values, self.freedom))

    def log_joint(self, log_probabilities: Floats) -> float:
        copula = Copula(self.correlations[None], np.array([float(self.freedom)]))
        return float(copula.log_joint(log_probabilities[None])[0])


class Lopsided(Truth):
    """Clayton's copula, under which extreme years go together far more closely than mild ones. It is no Student's t.

    Its θ gives the rank correlation that a Student's t would have with `correlation`.
    """

    @property
    def theta(self) -> float:
        kendall = 2 / np.pi * np.arcsin(self.correlation)
        return float(2 * kendall / (1 - kendall))

    def chances(self, random: np.random.Generator) -> Floats:
        shared = random.gamma(1 / self.theta, size=(self.years, 1))
        return np.asarray((1 + random.exponential(size=(self.years, 2)) / shared) ** (-1 / self.theta))

    def log_joint(self, log_probabilities: Floats) -> float:
        return float(-np.log(np.exp(-self.theta * log_probabilities).sum() - 1) / self.theta)


TRUTHS = {
    "like the Amazon": Truth([WARMTH, DRYNESS], 0.72, 10, 45, 100),
    "independent": Truth([WARMTH, DRYNESS], 0, 1000, 70, 20),
    "opposed": Truth([WARMTH, DRYNESS], -0.4, 20, 70, 10),
    "nearly the same": Truth([WARMTH, WARMTH], 0.95, 30, 45, 50),
    "GEV and Gumbel": Truth([HEAT, SURGE], 0.5, 4, 100, 20, late=40),
    "three variables": Truth([WARMTH, DRYNESS, SURGE], 0.5, 8, 70, 20),
    "lopsided": Lopsided([WARMTH, DRYNESS], 0.5, np.nan, 70, 50),
}


def drawn_fit(truth: Truth, random: np.random.Generator) -> CompoundFit:
    covariates = warming(0, truth.years).values[:, None]
    margins = []
    for number, (true, chances) in enumerate(zip(truth.margins, truth.chances(random).T, strict=True)):
        years = np.arange(truth.late if number == len(truth.margins) - 1 else 0, truth.years)
        highest = true.return_level(chances, covariates)[years]
        fit = fit_samples(true.distribution, highest, covariates[years], true.response)
        sample = YearlyFit(fit, years, highest, covariates[years])
        inflation = serial_inflation(sample.residuals, years, 1, 2)
        posterior = sample_posterior(fit, random, draws=DRAWS, inflation=inflation)
        margins.append(Margin(sample, posterior.draws, len(years) / float(inflation), truth.years, WORLDS))
    return CompoundFit(margins, run=1)


def log_period_and_ratio(draws: JointDraws, thresholds: list[float]) -> Floats:
    """Shaped (draw, 2)."""
    log_p1, log_p0 = (
        draws.copula.log_joint(draws.log_probabilities(thresholds, [world] * len(thresholds))) for world in WORLDS
    )
    with np.errstate(invalid="ignore"):
        return np.column_stack([-log_p1, log_p1 - log_p0])


def coverage(name: str, records: int, with_bootstrap: bool) -> dict[str, Floats]:
    """By method: the share of the records that cover the return period, and the risk ratio."""
    truth = TRUTHS[name]
    thresholds = [float(each.return_level(1 / truth.period, WORLDS[0])) for each in truth.margins]
    alone = [each.log_survival(threshold, WORLDS) for each, threshold in zip(truth.margins, thresholds, strict=True)]
    log_p1, log_p0 = map(truth.log_joint, np.transpose(alone))
    true = np.array([-log_p1, log_p1 - log_p0])
    covered = defaultdict(list)
    for record in range(records):
        random = generator(0, "compound", name, record)
        try:
            fit = drawn_fit(truth, random)
        except DadaError:
            continue
        posterior = fit.posterior(random, thresholds)
        shuffled = JointDraws([each[random.permutation(DRAWS)] for each in posterior.margins], posterior.copula)
        by_method = {
            "posterior": log_period_and_ratio(posterior, thresholds),
            "uncoupled": log_period_and_ratio(shuffled, thresholds),
        }
        if with_bootstrap:
            by_method["bootstrap"] = log_period_and_ratio(fit.bootstrap(random, REFITS, pivotal=True), thresholds)[1:]
        for method, values in by_method.items():
            low, high = percentiles(values, LEVEL)
            covered[method].append((low <= true) & (true <= high))
    return {method: np.mean(hits, axis=0) for method, hits in covered.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=300)
    parser.add_argument("--truths", nargs="+", choices=TRUTHS, default=list(TRUTHS))
    parser.add_argument("--bootstrap", action="store_true", help="also that of maximum likelihood, which is slower")
    arguments = parser.parse_args()
    print(f"Coverage of the return period and of the risk ratio, in {arguments.records} records each")
    with threadpool_limits(1):
        for name in arguments.truths:
            shares = coverage(name, arguments.records, arguments.bootstrap).items()
            cells = "   ".join(f"{method} {period:.1%} {ratio:.1%}" for method, (period, ratio) in shares)
            print(f"{name:16} {cells}", flush=True)


if __name__ == "__main__":
    main()
