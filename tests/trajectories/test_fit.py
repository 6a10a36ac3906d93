from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.vector_ar.var_model import VAR, VARProcess

from benchmarks.synthetic_record import Climate
from dada_cli.errors import InputError
from dada_cli.resampling import resample_years
from dada_cli.timeline import Timeline
from dada_cli.trajectories.autoregressive.likelihood import Likelihood
from dada_cli.trajectories.autoregressive.marginal import Marginal, Standardisation
from dada_cli.trajectories.autoregressive.model import AutoregressiveFit, Parameters
from dada_cli.trajectories.autoregressive.process import Autoregression, Process
from dada_cli.trajectories.checks import diagnose
from dada_cli.trajectories.protocol import Fit
from dada_cli.trajectories.sample import Sample, Stretch
from tests.trajectories.samples import annual, daily, fitted


def fit_without_slow(sample, **design):
    return fitted(sample, slow=False, **design)


def july(values):
    phase = (198.5 + np.arange(len(values))) / 365
    return Stretch(np.array(values)[:, None], phase, np.multiply.outer([1.2, 0], np.ones((len(values), 1))))


def failures(fit, window):
    diagnosis = diagnose(fit, window, fit.evidence(window))
    return {check.name for check in diagnosis.checks if not check.passed}


def small_problem(transform, columns, order, gaps):
    """A model with random parameters, and 25 months of values that have nothing to do with it."""
    generator = np.random.default_rng(1)
    units = Standardisation(np.zeros(columns), np.ones(columns)), Standardisation(np.zeros(1), np.ones(1))
    marginal = Marginal(transform.split()[0], 1, 1, *units, stretches=transform == "skew first")
    weather = Autoregression(columns, order)
    parameters = Parameters(
        0.12 * generator.normal(size=(columns, marginal.width)),
        0.12 * generator.normal(size=len(weather.pairs)),
        np.zeros((0, columns, columns)),
    )
    values = np.where(generator.random((25, columns)) < gaps, np.nan, generator.lognormal(0, 0.6, (25, columns)))
    months = np.arange(25)
    timeline = Timeline("month", months // 12, 1 + months % 12, np.ones(25, dtype=int), months / 12 % 1)
    sample = Sample(timeline, values, generator.normal(size=(25, 1)))
    fit = AutoregressiveFit(None, sample, marginal, Process(weather, ()), parameters)
    return fit, values, timeline.phase, sample.covariates


def likelihood_of(fit):
    parameters = np.append(fit.parameters.coefficients, fit.parameters.correlations)
    return Likelihood.of(fit.marginal, fit.order, fit.sample), parameters


def dense_log_density(fit, values, phase, covariates):
    """From statsmodels' autocovariances and a numerical Jacobian."""
    columns, order = values.shape[1], fit.order
    coefficients, noise = fit.process.weather.regression(fit.parameters.correlations)
    lags = coefficients.reshape(columns, order, columns).transpose(1, 0, 2)[::-1]
    autocovariance = VARProcess(lags, None, noise).acf(len(values))
    assert np.diag(autocovariance[0]) == pytest.approx(1)
    times = range(len(values))
    covariance = np.block(
        [[autocovariance[t - s] if t >= s else autocovariance[s - t].T for s in times] for t in times]
    )
    low, middle, high = (fit.normal_scores(values + h, phase, covariates).ravel() for h in (-1e-6, 0, 1e-6))
    seen = ~np.isnan(middle)
    gaussian = stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(middle[seen])
    return gaussian + np.log((high - low)[seen] / 2e-6).sum()


@pytest.fixture(scope="module")
def skewed():
    return fit_without_slow(daily(Climate(), 80), harmonics=1)


@pytest.mark.parametrize(
    ("transform", "columns", "order"), [("skew", 1, 1), ("log", 1, 3), ("skew first", 1, 1), ("skew", 2, 2)]
)
def test_evidence_with_gaps_is_the_dense_density(transform, columns, order):
    fit, values, phase, covariates = small_problem(transform, columns, order, 0.3)
    found = fit.evidence(Stretch(values, phase, np.array([covariates, covariates - 1])))
    dense = [dense_log_density(fit, values, phase, world) for world in (covariates, covariates - 1)]
    assert found.terms.sum(axis=(1, 2)) == pytest.approx(dense)
    later = fit.evidence(Stretch(values, phase, np.array([covariates] * 2), context=5))
    before = dense_log_density(fit, values[:5], phase[:5], covariates[:5])
    assert later.terms[0].sum() == pytest.approx(dense[0] - before)
    assert later.log_ratio == 0


@pytest.mark.parametrize(("transform", "order"), [("skew", 2), ("none", 1), ("skew first", 3)])
def test_the_likelihood_without_gaps_is_exact(transform, order):
    fit, *data = small_problem(transform, 1, order, 0)
    likelihood, parameters = likelihood_of(fit)
    assert likelihood.value_and_gradient(parameters, np.ones(25))[0] == pytest.approx(dense_log_density(fit, *data))


@pytest.mark.parametrize(("transform", "order"), [("skew", 0), ("none", 1), ("skew", 3), ("skew first", 2)])
def test_derivatives_match_finite_differences(transform, order):
    likelihood, parameters = likelihood_of(small_problem(transform, 1, order, 0.2)[0])
    weights = np.arange(25.0) % 3
    weights[10:16] = 0  # as for a year that a resample leaves out

    def differences(which):
        def function(point):
            return likelihood.value_and_gradient(point, weights)[which]

        return (
            np.array([function(parameters + h) - function(parameters - h) for h in 1e-6 * np.eye(len(parameters))])
            / 2e-6
        )

    assert likelihood.value_and_gradient(parameters, weights)[1] == pytest.approx(differences(0), 1e-5, 1e-5)
    scores, information = likelihood.by_part(parameters, weights, [0, 7, 25])
    assert scores.sum(axis=0) == pytest.approx(differences(0), 1e-5, 1e-5)
    assert -information.sum(axis=0) == pytest.approx(differences(1), 1e-5, 1e-5)


@pytest.mark.parametrize("transform", ["skew", "skew first"])
def test_quantiles_invert_normal_scores(transform):
    fit, values, *place = small_problem(transform, 2, 1, 0)
    assert fit.quantiles(fit.normal_scores(values, *place), *place) == pytest.approx(values)


def test_simulated_series_have_independent_standard_normal_innovations():
    fit, _, *place = small_problem("skew first", 2, 2, 0)
    innovations = fit.log_density(fit.simulate(*place, np.random.default_rng(2), 8000), *place)[1]
    assert np.cov(innovations.reshape(8000, -1).T) == pytest.approx(np.eye(50), abs=0.06)


def test_an_annual_record_is_a_regression_with_autoregressive_errors():
    trend = np.linspace(0, 1, 120)[:, None]
    values = 5 + 2 * trend[:, 0] + 3 * Climate().anomalies(np.random.default_rng(2), (120,))
    fit = fit_without_slow(annual(values, trend), order=2)
    oracle = ARIMA(values, exog=trend, order=(2, 0, 0)).fit()
    assert "too few" in fit.fallback
    (column,) = fit.columns
    log_likelihood = column.likelihood.value_and_gradient(column.parameters, np.ones(120))[0]
    assert log_likelihood - 120 * np.log(values.std()) == pytest.approx(oracle.llf, abs=1e-4)
    coefficients = fit.process.weather.regression(column.correlations)[0]
    assert coefficients[0, ::-1] == pytest.approx(oracle.arparams, abs=1e-3)
    slopes = (
        fit.bootstrap(fit.resample(400, np.random.default_rng(3))).coefficients[:, 0, 1] * values.std() / trend.std()
    )
    assert slopes.std() == pytest.approx(oracle.bse[1], rel=0.25)


def test_a_step_that_both_worlds_share_is_fitted_even_where_held_out_years_hide_it():
    generator = np.random.default_rng(9)
    trend, step = np.linspace(0, 1, 300), np.arange(300) >= 270
    values = 2 * trend - 3 * step + 0.3 * generator.normal(size=300)
    sample = annual(values, np.column_stack([trend, step]))
    fit = fitted(sample)
    for each in (fit, fit.without(step), fitted(sample.without(step))):
        cool, warm = each.quantiles(np.zeros((2, 1)), np.full(2, 0.5), np.array([[0.0, 0.0], [1.0, 0.0]]))[:, 0]
        assert (cool, warm) == pytest.approx((0, 2), abs=0.15)


def test_several_columns_are_a_vector_autoregression():
    generator, transition = np.random.default_rng(4), np.array([[0.5, 0.3], [-0.2, 0.6]])
    values = generator.normal(size=(3000, 2)) @ [[1, 0.5], [0, 2]]
    for time in range(1, 3000):
        values[time] += transition @ values[time - 1]
    oracle, unit = VAR(values).fit(1), values.std(axis=0)
    for gaps, tolerance in ((0, 0.003), (0.2, 0.04)):
        fit = fit_without_slow(
            annual(np.where(generator.random(values.shape) < gaps, np.nan, values)), transform="none"
        )
        coefficients = fit.process.weather.regression(fit.parameters.correlations)[0]
        assert unit[:, None] * coefficients / unit == pytest.approx(oracle.coefs[0], abs=tolerance)


def test_the_log_transform_is_a_gaussian_fit_of_the_logarithms():
    values = np.random.default_rng(5).lognormal(size=80)
    logged, plain = (
        fit_without_slow(annual(values), transform="log"),
        fit_without_slow(annual(np.log(values))),
    )
    assert logged.own_evidence().terms.sum() == pytest.approx(plain.own_evidence().terms.sum() - np.log(values).sum())


def test_the_seasonal_response_and_skew_are_recovered():
    climate = Climate(stretches=True)
    fit = fit_without_slow(daily(climate, 80), harmonics=1)
    phase, anomalies = np.repeat([0.04, 0.54], 3), np.tile([-2.0, 0, 2], 2)
    for warmth in (0.0, 1.2):
        quantiles = fit.quantiles(anomalies[:, None], phase, np.full((6, 1), warmth))
        assert quantiles[:, 0] == pytest.approx(climate.temperature(anomalies, phase, warmth), abs=0.5)
    assert fit.parameters.correlations[0] == pytest.approx(climate.persistence, abs=0.015)
    assert fit.own_evidence().terms.sum() > fit.gaussian.own_evidence().terms.sum() + 50


def test_a_year_of_weight_two_counts_as_if_it_came_twice():
    sample = daily(Climate(), 30)
    sample.values[::365] = sample.values[1::365] = np.nan  # so that no term spans two years
    model, window = fit_without_slow(sample, harmonics=1, transform="none").model, july([26.0, 27.0])
    counts = resample_years(np.random.default_rng(6), 30, 1)[0]
    rows = (365 * np.arange(30).repeat(counts.astype(int))[:, None] + np.arange(365)).ravel()
    spliced = model.fit(Sample(sample.timeline, sample.values[rows], sample.covariates[rows]))
    weighted = model.fit(sample, counts.repeat(365))
    assert weighted.evidence(window).log_ratio == pytest.approx(spliced.evidence(window).log_ratio, abs=1e-4)


def test_the_quick_bootstrap_agrees_with_full_refits():
    fit, window = fitted(daily(Climate(), 30), harmonics=1, transform="none"), july([26.0, 27.0])
    quick = fit.ratio_draws(window, 12, np.random.default_rng(6)).log_ratios[0]
    refitted = Fit.ratio_draws(fit, window, 12, np.random.default_rng(6)).log_ratios[0]
    assert np.corrcoef(quick, refitted)[0, 1] > 0.9
    assert quick.std() == pytest.approx(refitted.std(), rel=0.2)


def test_checks_pass_the_true_model_and_catch_each_fault(skewed):
    ordinary, sample = july([19.0, 20.0]), daily(Climate(), 30)
    assert failures(skewed, ordinary) == set()
    assert failures(skewed, july([19.0, 40.0])) == {"surprise"}
    assert failures(fit_without_slow(sample, order=0, harmonics=1), ordinary) == {"whiteness"}
    lopsided = fit_without_slow(daily(Climate(skew=0.9, persistence=0.2), 30), harmonics=2, transform="none")
    assert {"upper_tail", "lower_tail"} <= failures(lopsided, ordinary)
    rain = fit_without_slow(Sample(sample.timeline, np.maximum(sample.values - 17, 0), sample.covariates), harmonics=0)
    assert "equal values" in rain.fallback
    assert {"continuity", "spread"} <= failures(rain, ordinary)


def test_a_long_window_is_checked_for_slow_variability(skewed):
    summer, sample = july(np.full(60, 18.0)), skewed.sample
    assert "persistence" not in failures(skewed, summer)
    good_and_bad_years = np.random.default_rng(7).normal(size=80).repeat(365)[:, None]
    slow = fit_without_slow(replace(sample, values=sample.values + good_and_bad_years), harmonics=1, transform="none")
    assert "persistence" in failures(slow, summer)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.full(50, 3.0), "constant"),
        (np.arange(9.0), "too few years"),
        (np.where(np.arange(80) % 2, np.nan, np.sin(np.arange(80))), "consecutive"),
        (np.outer(np.sin(np.arange(80) ** 2), [1, 2]), "collinear"),
    ],
)
@pytest.mark.parametrize("slow", [False, True])
def test_a_record_that_cannot_be_fitted_says_why(values, cause, slow):
    with pytest.raises(InputError, match=cause):
        fitted(annual(values), slow=slow)


@pytest.mark.parametrize("stretches", [False, True])
def test_the_interval_holds_the_true_ratio_whether_warming_shifts_or_stretches(stretches):
    """With so strong a skew, the two give a hot spell very different ratios."""
    climate = Climate(skew=0.5, response=2.5, stretches=stretches)
    fit, window = fitted(daily(climate, 60), harmonics=1), july([32.0, 33.0])
    log_f1, log_f0 = (climate.log_density(window.values[:, 0], window.phase, world[:, 0]) for world in window.worlds)
    low, high = np.quantile(fit.ratio_draws(window, 199, np.random.default_rng(0)).log_ratios, [0.01, 0.99])
    assert low < log_f1 - log_f0 < high
    assert low < fit.evidence(window).log_ratio < high


def test_the_interval_reaches_the_stronger_evidence_of_a_shift_and_still_holds_the_estimate():
    """A cold spell lies in the short tail, which a shift moves further than a stretch does."""
    fit, window = fitted(daily(Climate(skew=0.5, response=2.5, stretches=False), 60), harmonics=1), july([12.0, 11.5])
    low, high = np.quantile(fit.ratio_draws(window, 199, np.random.default_rng(0)).log_ratios, [0.05, 0.95])
    assert low < fit.shifted.evidence(window).log_ratio < fit.evidence(window).log_ratio < high < 0
