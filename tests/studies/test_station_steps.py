"""Taking steps out of a network's stations must not make a response, or hide that they wander."""

import numpy as np
import pytest
import statsmodels.api as sm

import dada_cli
from benchmarks.synthetic_field import WARMING, YEARS, field_config, network
from dada_cli.covariates import Break
from dada_cli.studies.field.breaks import StationSteps
from tests.studies.records import quietly


def attributed(folder, data, **sections):
    return quietly(dada_cli.assimilate, field_config(folder, bootstrap={"draws": 19}, **sections), data, jobs=1)


def test_many_stations_without_steps_seldom_get_one(tmp_path):
    """With the proof that one record needs, half of such networks would."""
    networks = [network(np.random.default_rng(seed), 150, "long gaps")[0] for seed in range(10)]
    assert sum(bool(attributed(tmp_path, data).breaks) for data in networks) <= 2


def test_stations_that_wander_are_still_seen_to_when_their_steps_are_out(tmp_path):
    answers = [attributed(tmp_path, network(np.random.default_rng(seed), 150, "random walks")[0]) for seed in range(8)]
    assert any(answer.breaks for answer in answers)
    assert not any(answer["quotable"] for answer in answers)


def test_the_errors_of_many_large_steps_are_seldom_learned_as_a_response(tmp_path):
    answers = [attributed(tmp_path, network(np.random.default_rng(seed), 150, "large moves")[0]) for seed in range(8)]
    assert all(len(answer.breaks) > 30 for answer in answers)
    assert sum(answer["index"] == "area mean" for answer in answers) >= 5


def test_a_mended_station_s_response_is_as_uncertain_as_in_a_regression_with_its_step(tmp_path):
    data, _ = network(np.random.default_rng(0), 20)
    values = np.random.default_rng(1).standard_normal((60, 20)) + 2 * WARMING[:, None]
    values[:, 0] += 8 * (YEARS >= 1995)
    answer = attributed(tmp_path, data.copy(data={"t": values}), event={"distribution": "normal"}, trajectory=False)
    assert [step["date"] for step in answer.breaks] == ["1995"]
    fit = sm.OLS(values[:-1, 0], np.column_stack([np.ones(60), WARMING, YEARS >= 1995])[:-1]).fit()
    _, low, high = answer.arrays["intensity_change"][:, 0]
    assert high - low == pytest.approx(np.ptp(fit.conf_int(0.1)[1]), rel=0.2)
    assert 0.2 < answer.arrays["p_value"][0] / fit.pvalues[1] < 5


def test_the_factor_is_the_scatter_of_responses_whose_steps_were_measured_against_neighbours():
    random = np.random.default_rng(0)
    shared, own = 0.8 * random.standard_normal((60, 20_000)), 0.6 * random.standard_normal((60, 20_000))
    steps = 1.0 * (YEARS[:, None] >= [1980, 2000])
    sizes = np.linalg.lstsq(np.column_stack([np.ones(60), WARMING, steps]), own)[0][2:]
    mended, untouched = (np.polyfit(WARMING, each, 1)[0].var() for each in (shared + own - steps @ sizes, shared + own))
    station = StationSteps(0, tuple(Break("", 1961, step) for step in steps.T), own_share=0.36)
    assert station.inflation(YEARS, WARMING[:, None], np.ones(1)) == pytest.approx(mended / untouched, rel=0.04)
