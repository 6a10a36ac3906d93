import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from dada_cli.extremes.copula import Copula, fit_copula, reverse_copula_errors, sample_copula
from dada_cli.extremes.orthant import log_orthant, upper_quantile


def matrix(*pairs):
    size = 2 if len(pairs) == 1 else 3
    upper = np.zeros((size, size))
    upper[np.triu_indices(size, 1)] = pairs
    return np.eye(size) + upper + upper.T


def orthant(levels, pairs, freedom):
    return log_orthant(np.array([levels], dtype=float), matrix(*pairs)[None], np.array([float(freedom)]))[0]


def joint(probabilities, pairs, freedom):
    with np.errstate(divide="ignore"):
        logs = np.log([probabilities])
    return np.exp(Copula(matrix(*pairs)[None], np.array([float(freedom)])).log_joint(logs)[0])


def by_conditioning(h, k, correlation, freedom):
    """A pair's log probability by another formula, on a fine grid: the second's tail, given the first."""
    y = np.arcsinh(h) + np.append(0, np.geomspace(1e-7, 25, 6000))
    x = np.sinh(y)
    spread = np.sqrt((1 - correlation**2) * (freedom + x**2) / (freedom + 1))
    tail = np.maximum(special.stdtr(freedom + 1, (correlation * x - k) / spread), 1e-320)
    logs = stats.t.logpdf(x, freedom) + np.log(np.cosh(y)) + np.log(tail)
    return logs.max() + np.log(integrate.simpson(np.exp(logs - logs.max()), x=y))


def by_density(levels, pairs, freedom):
    """The density itself, summed over a product rule."""
    nodes, weights = special.roots_legendre(90)
    share = (nodes + 1) / 2
    unit = max(5, max(levels) / freedom)
    beyond = unit * (share / (1 - share)) ** 2
    log_weights = np.log(weights * unit * share / (1 - share) ** 3)
    grid = np.stack(np.meshgrid(*(level + beyond for level in levels), indexing="ij"), axis=-1)
    logs = stats.multivariate_t(shape=matrix(*pairs), df=freedom).logpdf(grid)
    return special.logsumexp(logs + log_weights[:, None, None] + log_weights[:, None] + log_weights)


def drawn_scores(pairs, freedom, years, seed):
    values = stats.multivariate_t(shape=matrix(*pairs), df=freedom, seed=seed).rvs(years)
    return stats.norm.ppf(stats.t.cdf(values, freedom))


@pytest.mark.parametrize("probability", [0.999, 0.3, 1e-6, 1e-40, 1e-200])
def test_quantiles_match_the_closed_form_of_two_degrees_of_freedom(probability):
    exact = (1 - 2 * probability) / np.sqrt(2 * probability * (1 - probability))
    assert upper_quantile(np.log(probability), 2.0) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("pairs", [(0.7,), (-0.99,), (0.5, -0.3, 0.2), (-0.45, -0.45, -0.45), (0.999, 0.999, 0.999)])
@pytest.mark.parametrize("freedom", [2, 200])
def test_the_orthant_at_the_medians_is_sheppards(pairs, freedom):
    size = len(matrix(*pairs))
    exact = 0.5**size + np.arcsin(pairs).sum() / (2 ** (size - 1) * np.pi)
    assert np.exp(orthant([0] * size, pairs, freedom)) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("correlation", [-0.9, 0, 0.72, 0.999])
@pytest.mark.parametrize("freedom", [2, 7.5, 200])
def test_a_pair_is_accurate_however_rare(correlation, freedom):
    for probabilities in [(0.6, 0.9), (0.01, 0.995), (0.01, 0.02), (1e-9, 0.3), (1e-12, 1e-10), (1e-60, 1e-45)]:
        levels = upper_quantile(np.log(probabilities), freedom)
        exact = by_conditioning(*levels, correlation, freedom)
        assert np.log(joint(probabilities, [correlation], freedom)) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("pairs", [(0.7, 0.5, 0.6), (0.6, 0.6, -0.2), (-0.4, -0.4, -0.4)])
@pytest.mark.parametrize("freedom", [4, 200])
def test_a_triple_is_accurate_however_rare(pairs, freedom):
    for probabilities in [(0.7, 0.05, 0.3), (1e-9, 1e-10, 1e-9), (1e-20, 1e-18, 1e-21)]:
        exact = by_density(upper_quantile(np.log(probabilities), freedom), pairs, freedom)
        assert np.log(joint(probabilities, pairs, freedom)) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("freedom", [2, 200])
def test_limits_of_dependence_and_of_probability(freedom):
    one = 1 - 1e-10
    assert joint([1e-9, 1e-9], [one], freedom) == pytest.approx(1e-9, rel=1e-3, abs=0)
    assert joint([0.7, 0.4], [-one], freedom) == pytest.approx(0.1, rel=1e-3)
    assert joint([1.0, 1e-9], [-0.5], freedom) == pytest.approx(1e-9, rel=1e-3, abs=0)
    assert joint([0.0, 0.5], [0.9], freedom) == 0
    pair = joint([1e-8, 1e-5], [0.4], freedom)
    for order in itertools.permutations(range(3)):
        correlations = matrix(one, 0.4, 0.4)[np.ix_(order, order)][np.triu_indices(3, 1)]
        twice = joint(np.array([1e-8, 1e-8, 1e-5])[list(order)], correlations, freedom)
        assert twice == pytest.approx(pair, rel=1e-3, abs=0)
    assert joint([1e-8, 1e-5, 1.0], [0.4, 0.2, -0.3], freedom) == pytest.approx(pair, rel=1e-3, abs=0)


@pytest.mark.parametrize("pairs", [(0.7,), (0.6, -0.5, -0.1)])
def test_the_fit_is_the_maximum_of_scipys_likelihood(pairs):
    scores = drawn_scores(pairs, 4, 150, seed=1)

    def loss(parameters):
        freedom = np.exp(parameters[-1])
        values = stats.t.ppf(stats.norm.cdf(scores), freedom)
        together = stats.multivariate_t(shape=matrix(*parameters[:-1]), df=freedom).logpdf(values)
        return stats.t.logpdf(values, freedom).sum() - together.sum()

    best = optimize.minimize(loss, [*pairs, np.log(4)], method="Nelder-Mead").x
    fit = fit_copula(scores[None], np.ones((1, 150)))
    assert fit.correlations[0] == pytest.approx(matrix(*best[:-1]), abs=0.003)
    assert fit.freedom[0] == pytest.approx(np.exp(best[-1]), rel=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_variable_given_twice_leaves_the_fit_of_the_others(sign):
    scores = drawn_scores([0.7], 10, 80, seed=1)[None]
    pair = fit_copula(scores, np.ones((1, 80)))
    twice = fit_copula(scores[..., [0, 0, 1]] * [1, sign, 1], np.ones((1, 80)))
    correlation = pair.correlations[0, 0, 1]
    assert twice.correlations[0] == pytest.approx(matrix(sign, correlation, sign * correlation))
    assert twice.freedom == pair.freedom


def test_the_posterior_of_a_normal_correlation_has_fishers_spread():
    scores = drawn_scores([0.7], 200, 400, seed=2)
    draws = sample_copula(scores, 100, 1, np.random.default_rng(0), 4000)
    on_fishers_scale = np.arctanh(draws.correlations[:, 0, 1])
    assert on_fishers_scale.mean() == pytest.approx(np.arctanh(np.corrcoef(scores.T)[0, 1]), abs=0.05)
    assert on_fishers_scale.std() == pytest.approx(1 / np.sqrt(97), rel=0.15)


def test_reversed_errors_are_still_correlation_matrices():
    scores = drawn_scores([0.9, 0.9, 0.65], 5, 15, seed=3)
    estimate = fit_copula(scores[None], np.ones((1, 15)))
    draws = sample_copula(scores, 15, 1, np.random.default_rng(0), 500)
    turned = reverse_copula_errors(estimate, draws)
    assert np.linalg.eigvalsh(turned.correlations).min() > 0
    assert reverse_copula_errors(estimate, turned).correlations == pytest.approx(draws.correlations)
