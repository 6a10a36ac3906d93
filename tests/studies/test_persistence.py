"""What slow swings add to the variance of a field's responses, against simulations and closed forms."""

import numpy as np
import pytest
from scipy import optimize, stats

from dada_cli.extremes.distributions.gev import GEV
from dada_cli.extremes.draws import Draws
from dada_cli.studies.field.persistence import Persistence, measure_persistence, stretched
from dada_cli.trajectories.field.drift import Drift, measure_drift

YEARS = np.arange(70)
WARMING = (YEARS / 69)[:, None] ** 1.5
ONE = np.ones(1)


def weather(generator):
    return 0.6 * generator.standard_normal((70, 1)) + 0.8 * generator.standard_normal((70, 30))


def test_a_chance_swing_of_shared_weather_is_seldom_taken_for_wandering():
    fields = [weather(np.random.default_rng(seed)) for seed in range(200)]
    drifts = [measure_drift(field, YEARS, WARMING, ONE) for field in fields]
    factors = [(drift.probability * drift.inflation).sum(axis=1).mean() for drift in drifts]
    alarms = [field for field, factor in zip(fields, factors, strict=True) if factor > 2]
    kept = [measure_persistence(field, YEARS, WARMING, ONE).for_interval(0.9).mean() > 2 for field in alarms]
    assert alarms and np.mean(kept) <= 0.5


@pytest.mark.parametrize(("walks", "least"), [(1, 0.5), (30, 0.8)], ids=["shared", "each its own"])
def test_random_walks_widen_the_sites_and_their_mean(walks, least):
    """A site's plain interval would cover in a quarter. A walk that all share is one series, and can go unseen."""
    errors = []
    for generator in map(np.random.default_rng, range(60)):
        field = weather(generator) + 0.25 * generator.standard_normal((70, walks)).cumsum(axis=0)
        found = measure_persistence(field, YEARS, WARMING, ONE)
        fits = [stats.linregress(WARMING[:, 0], values) for values in (field[:, 0], field.mean(axis=1))]
        factors = found.for_interval(0.9)[0], found.of_mean
        errors.append([fit.slope / fit.stderr / factor**0.5 for fit, factor in zip(fits, factors, strict=True)])
    covered = (np.abs(errors) < 1.645).mean(axis=0)
    assert (covered > least).all() and (np.std(errors, axis=0) > 0.6).all()


def test_one_factor_gives_the_interval_of_the_mixture():
    drift = Drift(np.array([[0.8, 0.2]]), np.array([[1.0, 25.0]]), ONE, 1.0)
    end = optimize.brentq(lambda x: 0.8 * stats.norm.sf(x) + 0.2 * stats.norm.sf(x, scale=5) - 0.05, 0, 20)
    factor = Persistence(drift, ONE, 1.0, 1.0).for_interval(0.9)
    assert stats.norm.isf(0.05) * factor**0.5 == pytest.approx(end, rel=1e-3)


@pytest.mark.parametrize("response", ["shift", "scale"])
def test_stretching_widens_the_response_and_leaves_the_fit_at_its_pivot(response):
    parameters = np.random.default_rng(0).normal([20, 0, -0.1, 0.3, 0.1], 0.05, (500, 1, 5))
    draws = Draws(GEV, response, np.zeros(2), parameters)
    difference, pivot = np.array([2.0, 0.0]), np.array([[0.7, -0.2]])
    wider = stretched(draws, difference, np.array([0.6]), np.array([3.0]), pivot)
    np.testing.assert_allclose(wider.slopes @ difference - 0.6, 3 * (draws.slopes @ difference - 0.6), atol=1e-12)
    np.testing.assert_allclose(wider.return_level(0.01, pivot), draws.return_level(0.01, pivot))
    assert wider.slopes[..., 1].std() == pytest.approx(0.05, rel=0.1)
