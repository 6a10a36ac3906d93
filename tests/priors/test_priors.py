import numpy as np
import pytest

from dada_cli.errors import InputError
from dada_cli.filters.distributions import Samples
from dada_cli.models.forcing import Forcing
from dada_cli.models.linear import Linear
from dada_cli.models.lorenz63 import Lorenz63
from dada_cli.models.lorenz96 import Lorenz96
from dada_cli.models.python import PythonModel
from dada_cli.priors.climatology import climatology
from dada_cli.priors.mixture import best_bandwidth, mixture
from dada_cli.streams import generator
from tests.systems import make_world

RAMP = Forcing(np.array([-10.0, 0.0]), np.array([[0.0], [1.0]]))


def test_a_linear_climatology_is_exact_and_holds_the_forcing():
    prior = climatology(make_world(Linear(np.array(0.9), RAMP), 0.5, 1), -5, 0, generator())
    assert (prior.mean[0], prior.covariance[0, 0]) == pytest.approx((5.0, 0.25 / 0.19))


def test_a_simulated_climatology_matches_the_exact_one():
    model = PythonModel(lambda x, t, push: 0.9 * x + push, "step", variables=("x",), parameters={"push": RAMP})
    prior = climatology(make_world(model, 0.5, 1), -5, 20000, generator(0))
    assert (prior.mean[0], prior.covariance[0, 0]) == pytest.approx((5.0, 0.25 / 0.19), rel=0.04)


def test_an_unstable_model_has_no_climatology():
    with pytest.raises(InputError, match=r"factual world has no climatology.*given"):
        climatology(make_world(Linear(np.array(1.0)), 1, 1), 0, 0, generator())


def test_a_large_state_is_held_as_samples_with_the_published_moments():
    prior = climatology(make_world(Lorenz96(size=400), 0, 1), 0, 30, generator(0))
    assert isinstance(prior, Samples)
    assert (prior.values.mean(), prior.values.std()) == pytest.approx((2.3, 3.6), abs=0.1)  # Lorenz and Emanuel (1998)


def test_a_mixture_keeps_the_climatology_s_moments():
    world = make_world(Lorenz63(), 0.1, 1)
    mixed, plain = mixture(world, 0, 4096, None, generator(0)), climatology(world, 0, 4096, generator(0))
    np.testing.assert_allclose(mixed.mean, plain.mean)
    np.testing.assert_allclose(mixed.covariance, plain.covariance, rtol=1e-3)


def test_the_bandwidth_finds_the_width_of_two_narrow_peaks():
    rng = np.random.default_rng(0)
    peaks = rng.choice([-1.0, 1.0], (1, 4096)) + 0.05 * rng.standard_normal((1, 4096))
    assert best_bandwidth(peaks) < 0.05 < 0.15 < best_bandwidth(rng.standard_normal((1, 4096)))
