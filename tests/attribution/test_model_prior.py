"""The prior that models give, against mathematics."""

import numpy as np
import pytest
from scipy import integrate, stats

from dada_cli.attribution.model_prior import StudentPrior, prior_from_models
from dada_cli.extremes.lattice import student_points, uniform_points
from dada_cli.studies.synthesis.independence import institute_in_name


def prior_of(values, errors, institutes=None):
    values = np.array(values, dtype=float)
    return prior_from_models(
        values, np.broadcast_to(errors, values.shape), institutes or list(map(str, values.cumsum()))
    )


def test_the_prior_is_the_hierarchical_models_prediction_widened():
    values, errors = np.array([1.2, 2.5, 1.9, 3.1]), np.array([0.2, 0.6, 0.3, 0.9])
    mean, scatter = np.meshgrid(np.linspace(-12, 16, 281), np.linspace(0, 9, 121))
    students = stats.t(4).ppf((np.arange(200) + 0.5) / 200)
    density = np.ones_like(mean)
    for value, error in zip(values, errors, strict=True):
        gaps = (value - mean[..., None] - scatter[..., None] * students) / error
        density *= np.exp(-0.5 * gaps**2).mean(axis=-1)
    density *= stats.halfnorm.pdf(scatter, scale=np.sqrt(np.mean(values**2 + errors**2)))

    def expected(quantity):
        return integrate.trapezoid((quantity * density).sum(axis=1)) / integrate.trapezoid(density.sum(axis=1))

    centre = expected(mean)
    prior = prior_of(values, errors)
    assert prior.centre == pytest.approx(centre, rel=0.01)
    assert prior.spread == pytest.approx(1.5 * expected(scatter**2 + (mean - centre) ** 2) ** 0.5, rel=0.02)


def test_many_models_give_their_scatter_less_their_sampling_noise():
    values = 2 + 0.3 * student_points(0, 400, 2)[:, 0] + 0.4 * stats.norm.ppf(uniform_points(0, 400, 2)[:, 1])
    assert prior_of(values, 0.4).spread == pytest.approx(1.5 * 0.3, rel=0.1)


def test_one_odd_model_does_not_set_the_scatter_of_all():
    usual = np.linspace(1.6, 2.4, 15)
    assert prior_of([*usual, 6.0], 0.1).spread < 1.4 * prior_of(usual, 0.1).spread


def test_an_institute_has_one_vote_however_many_models_it_has():
    once = prior_of([1, 2, 4], 0.3, ["a", "b", "c"])
    often = prior_of([1, 2, *[4] * 9], 0.3, ["a", "b", *["c"] * 9])
    assert vars(often) == pytest.approx(vars(once))
    assert prior_of([1, 2, *[4] * 9], 0.3).centre > once.centre + 1


def test_few_models_that_agree_do_not_make_a_narrow_prior():
    three, one_institute = prior_of([2, 2, 2], 0.3), prior_of([2, 2, 2], 0.3, ["a"] * 3)
    assert 2 * prior_of([2] * 30, 0.3).spread < 0.3 * 2 < three.spread < one_institute.spread / 2


def test_the_chance_of_a_gap_is_that_of_students_t():
    prior = StudentPrior(centre=1, spread=0.5)
    for value in (-3, 0.9, 2.4):
        assert prior.chance_of_gap(np.array([value])) == pytest.approx(2 * stats.t(4).sf(abs(value - 1) / 0.5))


def test_the_lattice_is_even_and_turns_into_students_t():
    points = uniform_points(7, 5000, 4)
    assert np.mean((points < 0.5).all(axis=1)) == pytest.approx(1 / 16, abs=1e-3)
    assert student_points(7, 5000, 4) == pytest.approx(stats.t(4).ppf(points), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "institute"),
    [
        ("MOHC_UKESM1-0-LL", "MOHC"),
        ("HadGEM2-ES", "MOHC"),
        ("tas_CanESM5_ssp585", "CCCma"),
        ("CSIRO-ARCCSS_ACCESS-CM2", "CSIRO"),
        ("EC-EARTH", "EC-Earth-Consortium"),
        ("inmcm4", "INM"),
        ("THU_CIESM", "THU"),
        ("Castle", "Castle"),
        ("model_a", "model_a"),
        ("Model_2", "Model_2"),
    ],
)
def test_a_name_tells_the_institute(name, institute):
    assert institute_in_name(name) == institute
