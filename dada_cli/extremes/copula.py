"""Student's t copula: how two or three variables depend on one another, whatever the distribution of each.

Each variable is carried, by its own distribution function, to a Student's t with ν degrees of freedom. Together those
are taken to be a multivariate t, with the correlation matrix R. The lower ν is, the more often the variables are
extreme in the same year, even where R shows no correlation. As ν grows, the copula becomes the Gaussian one.

Data come as normal scores: each value carried to a standard normal instead.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from dada_cli.arrays import Floats
from dada_cli.extremes.orthant import LOWEST_LOG_PROBABILITY, log_orthant, upper_quantile

FREEDOMS = np.geomspace(2, 200, 97)
"""The values of ν that are tried, 5% apart. The prior gives each the same weight, and so is flat in log ν."""

HIGHEST_SCORE = 7.0

_SCORES = np.linspace(-HIGHEST_SCORE, HIGHEST_SCORE, 701)
_RIDGE = 1e-10  # keeps R invertible where one variable fixes another
_THE_SAME = 1 - 1e-7  # a correlation
_TOLERANCE = 1e-4
_MOST_STEPS = 50


@dataclass(frozen=True)
class Copula:
    """`correlations` is (draw, variable, variable), and `freedom` (draw,). Both are NaN where a fit failed."""

    correlations: Floats
    freedom: Floats

    def __getitem__(self, draws: Any) -> "Copula":
        return Copula(self.correlations[draws], self.freedom[draws])

    @classmethod
    def joined(cls, copulas: list["Copula"]) -> "Copula":
        correlations = np.concatenate([each.correlations for each in copulas])
        return cls(correlations, np.concatenate([each.freedom for each in copulas]))

    def of_pair(self, first: int, second: int) -> "Copula":
        pair = [first, second]
        return Copula(self.correlations[:, pair][:, :, pair], self.freedom)

    def log_joint(self, log_probabilities: Floats) -> Floats:
        """From each variable's log probability of exceeding its level (draw, variable) to that of all at once."""
        log_joint = log_probabilities.min(axis=1) + 0 * self.freedom
        possible = log_joint > LOWEST_LOG_PROBABILITY
        log_joint[log_joint <= LOWEST_LOG_PROBABILITY] = -np.inf
        freedom = self.freedom[possible]
        levels = upper_quantile(log_probabilities[possible], freedom[:, None])
        log_joint[possible] = np.minimum(log_orthant(levels, self.correlations[possible], freedom), log_joint[possible])
        return np.asarray(log_joint)


def fit_copula(scores: Floats, counts: Floats, freedoms: Floats = FREEDOMS) -> Copula:
    """The maximum of each sample's likelihood. `scores` is (sample, year, variable), and `counts` (sample, year)."""
    correlations, heights = _profile(scores, counts, freedoms)
    best = heights.argmax(axis=0)
    return Copula(correlations[best, np.arange(len(scores))], freedoms[best])


def sample_copula(scores: Floats, years: float, regressors: int, generator: np.random.Generator, draws: int) -> Copula:
    """From the posterior. `scores` (year, variable) are worth so many independent `years`.

    ν is drawn by its profile likelihood. Given ν, the scatter matrix of the d variables is inverse Wishart about its
    estimate, and R is its correlation matrix. That is exact for normal variables, and leaves each one's mean and spread
    unknown, as they are. A year of a Student's t tells (ν + d) / (ν + d + 2) as much about R as a normal one would.
    """
    count, size = scores.shape
    correlations, heights = _profile(scores[None], np.ones((1, count)), FREEDOMS)
    chosen = generator.choice(len(FREEDOMS), draws, p=special.softmax(heights[:, 0] * years / count))
    freedom = FREEDOMS[chosen]
    information = np.maximum((years - regressors) * (freedom + size) / (freedom + size + 2), 2) + size - 2

    # Bartlett's decomposition of a Wishart matrix.
    triangle = np.tril(generator.standard_normal((draws, size, size)), -1)
    triangle[:, range(size), range(size)] = np.sqrt(generator.chisquare(information[:, None] - np.arange(size)))
    root = np.linalg.cholesky(correlations[:, 0])[chosen] @ np.linalg.inv(triangle).mT
    return Copula(_normalised(root @ root.mT), freedom)


def reverse_copula_errors(estimate: Copula, refits: Copula) -> Copula:
    """As `bootstrap.reverse_errors`, on Fisher's scale. ν, whose estimate often lies at an end of its range, stays.

    Of three variables, the last two have their partial correlation reversed, which keeps R a correlation matrix.
    """
    partials = np.tanh(2 * np.arctanh(_partials(estimate.correlations)) - np.arctanh(_partials(refits.correlations)))
    if partials.shape[1] == 3:
        with_first = partials[:, :2]
        partials[:, 2] = with_first.prod(axis=1) + partials[:, 2] * np.sqrt((1 - with_first**2).prod(axis=1))
    correlations = np.ones_like(refits.correlations)
    rows, columns = np.triu_indices(correlations.shape[1], 1)
    correlations[:, rows, columns] = partials
    correlations[:, columns, rows] = partials
    return Copula(correlations, refits.freedom)


def _partials(correlations: Floats) -> Floats:
    rows, columns = np.triu_indices(correlations.shape[1], 1)
    partials = correlations[:, rows, columns]
    if partials.shape[1] == 3:
        with_first = partials[:, :2]
        partials[:, 2] = (partials[:, 2] - with_first.prod(axis=1)) / np.sqrt((1 - with_first**2).prod(axis=1))
    return np.asarray(partials.clip(-1 + 1e-12, 1 - 1e-12))


def _profile(scores: Floats, counts: Floats, freedoms: Floats) -> tuple[Floats, Floats]:
    """For each ν, the best R (ν, sample, variable, variable), and its log likelihood (ν, sample).

    A variable that only repeats an earlier one, as the same column twice does, has no density beside it. The others are
    fitted without it, and it takes its twin's correlations.
    """
    rough = _normalised(_scatter(scores, counts / counts.sum(axis=1, keepdims=True)))
    twins = (abs(rough).min(axis=0) > _THE_SAME).argmax(axis=1)
    distinct = np.unique(twins)
    correlations, heights = _profile_of_distinct(scores[..., distinct], counts, freedoms)
    copies = (twins[:, None] == distinct) * np.sign(rough[0][:, distinct])
    return _normalised(copies @ correlations @ copies.T + _RIDGE * np.eye(len(twins))), heights


def _profile_of_distinct(scores: Floats, counts: Floats, freedoms: Floats) -> tuple[Floats, Floats]:
    """As `_profile`, by reweighted scoring steps.

    With t a year's d values as Student's t, and δ = tᵀR⁻¹t, the copula's log density is

        log Γ((ν+d)/2) + (d−1) log Γ(ν/2) − d log Γ((ν+1)/2) − ½ log|R|
        − (ν+d)/2 log(1 + δ/ν) + (ν+1)/2 Σ log(1 + t²/ν).
    """
    size = scores.shape[2]
    years = counts.sum(axis=1)
    shares = counts / years[:, None]
    correlations = _normalised(_scatter(scores, shares))[None]
    profile = []
    heights = []
    # A lone sample takes every ν at once. Many take one at a time, each starting from the last.
    for group in np.array_split(freedoms[::-1], min(len(freedoms), len(scores))):
        values = np.sinh([np.interp(scores, _SCORES, _student_scores(each)) for each in group.tolist()])
        freedom = group[:, None, None]
        correlations = correlations[-1:]
        for _ in range(_MOST_STEPS):
            previous = correlations
            weights = (freedom + size) / (freedom + _distances(values, previous))
            correlations = _scoring_step(_scatter(values, shares * weights), previous)
            if abs(correlations - previous).max() < _TOLERANCE:
                break
        gammas = special.gammaln((freedom + np.array([size, 0, 1])) / 2) @ [1, size - 1, -size]
        together = (freedom + size) / 2 * np.log1p(_distances(values, correlations) / freedom)
        alone = (freedom + 1) / 2 * (np.log1p(values**2 / freedom[..., None]) @ np.ones(size))
        log_determinant = np.linalg.slogdet(correlations)[1]
        profile.append(correlations)
        heights.append(years * (gammas - log_determinant / 2) + (counts * (alone - together)).sum(axis=2))
    return np.concatenate(profile)[::-1], np.concatenate(heights)[::-1]


def _scoring_step(scatter: Floats, correlations: Floats) -> Floats:
    """Fisher's scoring: S − RΛR, with the diagonal Λ that gives it a diagonal of ones.

    At its fixed point, the likelihood's gradient R⁻¹(S − R)R⁻¹ is 0 off the diagonal. A step that would leave the
    correlation matrices goes to that of S instead.
    """
    excess = np.diagonal(scatter, axis1=-2, axis2=-1) - 1
    multipliers = np.linalg.solve(correlations**2, excess[..., None])
    step = scatter - correlations @ (multipliers * correlations)
    is_valid = (np.linalg.det(step) > _RIDGE) & (abs(step) < 1 + 1e-6).all(axis=(-2, -1))
    return _normalised(np.where(is_valid[..., None, None], step, scatter))


def _scatter(values: Floats, weights: Floats) -> Floats:
    return np.asarray((values.mT * weights[..., None, :]) @ values + _RIDGE * np.eye(values.shape[-1]))


def _distances(values: Floats, correlations: Floats) -> Floats:
    whitened = values @ np.linalg.inv(np.linalg.cholesky(correlations)).mT
    return np.asarray(whitened**2 @ np.ones(values.shape[-1]))


def _normalised(scatter: Floats) -> Floats:
    spreads = np.sqrt(np.diagonal(scatter, axis1=-2, axis2=-1))
    return np.asarray(scatter / (spreads[..., :, None] * spreads[..., None, :]))


@cache
def _student_scores(freedom: float) -> Floats:
    """asinh of the Student's t that is as rare as each of `_SCORES`. It is nearly straight between them."""
    upper = np.arcsinh(upper_quantile(special.log_ndtr(-_SCORES[len(_SCORES) // 2 + 1 :]), freedom))
    return np.concatenate([-upper[::-1], [0.0], upper])
