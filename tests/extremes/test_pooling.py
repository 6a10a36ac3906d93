"""Sites that share parameters, against SciPy, the sampler of a lone record, and known truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from dada_cli.extremes.agreement import agreement
from dada_cli.extremes.distributions.gev import GEV
from dada_cli.extremes.distributions.normal import NORMAL
from dada_cli.extremes.fit import fit_samples
from dada_cli.extremes.pooling import fit_pooled
from dada_cli.extremes.posterior import sample_posterior
from dada_cli.extremes.profile import profile_at
from dada_cli.extremes.site_posterior import LinearPrior, complete_draws, sample_sites
from dada_cli.extremes.upper_shape import upper_shape

WARMING = np.linspace(0, 1, 40)[:, None]
SHAPE_ONLY = np.array([False, False, True, False])
BOTH = np.array([False, False, True, True])
SLOPE_ONLY = np.array([False, False, False, True])


def sites(count, shape=-0.1, seed=0, warming=WARMING):
    weather = stats.genextreme(-shape).rvs((len(warming), count), random_state=seed)
    return 20 + np.arange(count) % 7 + warming + weather


def pooled_of(values, shared, response="shift", warming=WARMING):
    fit = fit_samples(GEV, values, warming, response)
    return fit_pooled(fit, np.flatnonzero(fit.estimate.succeeded), shared)


@pytest.mark.parametrize("response", ["shift", "scale"])
def test_the_pooled_fit_is_the_maximum_that_scipy_finds(response):
    values = sites(3)
    values[:12, 1] = np.nan

    def deviance(parameters):
        shape, slope = parameters[:2]
        trend = slope * (WARMING - WARMING.mean())
        growth = np.exp(trend) if response == "scale" else 1.0
        location = parameters[2:5] * growth + (trend if response == "shift" else 0.0)
        return -np.nansum(stats.genextreme.logpdf(values, -shape, location, np.exp(parameters[5:]) * growth))

    start = np.concatenate([[0.01, 0.0], np.nanmean(values, axis=0), np.zeros(3)])
    with np.errstate(invalid="ignore"):
        best = optimize.minimize(deviance, start, method="SLSQP", tol=1e-10).x
    assert_allclose(pooled_of(values, BOTH, response).maximum, best[:2], atol=1e-3)


def test_copies_of_one_site_are_worth_that_site_and_independent_ones_add_up():
    one = sites(1)
    alone = fit_samples(GEV, one[:, 0], WARMING).covariance[2:, 2:]
    assert_allclose(pooled_of(one + np.arange(20), BOTH).covariance(), alone, rtol=1e-3)
    years = np.linspace(0, 1, 400)[:, None]
    fit = fit_samples(NORMAL, np.random.default_rng(0).standard_normal((400, 20)), years)
    variance = fit_pooled(fit, np.arange(20), SLOPE_ONLY).covariance()[0, 0]
    assert variance == pytest.approx(1 / (20 * 400 * years.var()), rel=0.25)


def test_the_shape_of_many_short_records_loses_its_bias():
    warming = np.linspace(0, 1, 25)[:, None]
    pooled = pooled_of(sites(1500, 0.1, warming=warming), SHAPE_ONLY, warming=warming)
    assert pooled.maximum[0] > 0.125
    assert pooled.unbiased()[0] == pytest.approx(0.1, abs=0.015)


def test_the_upper_values_lengthen_the_tail_of_normal_maxima_and_hardly_that_of_a_true_gev():
    def shift(values):
        pooled = pooled_of(values, SHAPE_ONLY)
        return upper_shape(pooled, pooled.residuals(values, WARMING)).shift

    assert 0.02 < shift(np.random.default_rng(0).standard_normal((40, 1000, 20)).max(axis=2)) < 0.05
    assert abs(shift(sites(1000))) < 0.015


def test_a_spread_is_found_and_shared_weather_is_not_taken_for_agreement():
    random = np.random.default_rng(1)

    def of_means(values):
        return agreement(values.mean(axis=0), np.full(200, 1 / 100), values - values.mean(axis=0))

    weather = random.standard_normal((100, 200))
    differing = of_means(weather + random.normal(0, 0.3, 200))
    assert differing.spread == pytest.approx(0.3, rel=0.15) and differing.p_value < 1e-6
    assert differing.prior_width == pytest.approx(0.3, rel=0.15)
    alike = of_means(weather)
    assert alike.p_value > 0.05 and alike.prior_width < 0.05
    assert of_means(weather[:, :1] + 0.1 * weather).prior_width > 0.5


def test_the_sites_draws_are_those_of_the_lone_sampler_under_the_same_prior():
    values = sites(3, -0.25)
    centres = np.array([0.0, -0.2, 0.1])
    widths = np.array([0.3, 0.03, 0.1])
    inflation = np.array([1.0, 1.0, 2.0])
    found = sample_sites(fit_samples(GEV, values, WARMING), inflation, centres, widths).draws.parameters
    for site in range(3):

        def prior(parameters, site=site):
            return stats.norm.logpdf(parameters[:, 2], centres[site], widths[site])

        fit = fit_samples(GEV, values[:, site], WARMING)
        exact = sample_posterior(fit, np.random.default_rng(0), prior, 40_000, inflation[site]).draws.parameters
        errors = np.quantile(found[:, site], [0.05, 0.5, 0.95], axis=0) - np.quantile(exact, [0.05, 0.5, 0.95], axis=0)
        assert abs(errors / exact.std(axis=0)).max() < 0.2


def test_a_further_prior_gives_the_lone_sampler_s_draws_too():
    values = sites(1, -0.25)
    slope = LinearPrior(SLOPE_ONLY.astype(float), np.array([0.2]), 0.15)
    fit = fit_samples(GEV, values, WARMING)
    found = sample_sites(fit, np.ones(1), np.zeros(1), np.full(1, 0.3), priors=[slope]).draws.parameters[:, 0]

    def prior(parameters):
        return stats.norm.logpdf(parameters[:, 2:], [0, 0.2], [0.3, 0.15]).sum(axis=1)

    lone = fit_samples(GEV, values[:, 0], WARMING)
    exact = sample_posterior(lone, np.random.default_rng(0), prior, 40_000).draws.parameters
    errors = np.quantile(found, [0.05, 0.5, 0.95], axis=0) - np.quantile(exact, [0.05, 0.5, 0.95], axis=0)
    assert abs(errors / exact.std(axis=0)).max() < 0.2


def test_a_normal_site_s_own_parameters_given_its_slope_have_their_exact_posterior():
    values = np.random.default_rng(2).standard_normal((40, 2)) + WARMING
    fit = fit_samples(NORMAL, values, WARMING)
    profile = profile_at(fit, np.array([0]), fit.estimate.parameters[:1], SLOPE_ONLY)
    slopes = np.ones((4000, 1))
    draws = complete_draws(fit, profile, SLOPE_ONLY, slopes, 1.0, None)
    residuals = values[:, 0] - (WARMING - WARMING.mean())[:, 0]
    shares = np.array([0.05, 0.5, 0.95])
    assert_allclose(
        np.quantile(draws[:, 0], shares), stats.t.ppf(shares, 39, residuals.mean(), stats.sem(residuals)), atol=0.02
    )
    scales = np.sqrt(40 * residuals.var() / stats.chi2.isf(shares, 39))
    assert_allclose(np.quantile(np.exp(draws[:, 1]), shares), scales, rtol=0.015)
    firm = LinearPrior(np.array([0.0, 1, 0, 0]), np.full(4000, 0.3), 0.001)
    assert_allclose(complete_draws(fit, profile, SLOPE_ONLY, slopes, 1.0, firm)[:, 1], 0.3, atol=0.01)
