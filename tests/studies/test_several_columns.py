"""Which of a record's columns give evidence, as held-out years decide."""

import numpy as np
import pandas as pd
import pytest

import dada_cli
from tests.studies.records import WARMING, config, noted, quietly

DATES = pd.date_range("1971-01-01", "2024-12-01", freq="MS")
WINDOW = {"start": "2024-06", "end": "2024-08"}


def warming():
    yearly = pd.read_csv(WARMING["file"], comment="#", index_col="year")["warming"]
    return np.interp(DATES.year + (DATES.month - 0.5) / 12, yearly.index + 0.5, yearly)


def answer(table):
    settings = config({"breaks": "none"}, window=WINDOW, observations={"columns": list(table)})
    return quietly(dada_cli.assimilate, settings, observations=table)


@pytest.fixture(scope="module")
def twins():
    """Two thermometers side by side. One drifts up with the warming, until it is mended."""
    noise = np.random.default_rng(3).normal(size=(2, len(DATES)))
    good = 1.5 * warming() + noise[0]
    drift = np.where(DATES.year < 2016, 0.6 * warming(), 0.25)
    return pd.DataFrame({"good": good, "drifting": good + drift + 0.1 * noise[1]}, DATES)


def test_independent_columns_add_their_evidence():
    noise = np.random.default_rng(2).normal(size=(len(DATES), 2))
    table = pd.DataFrame(1.5 * warming()[:, None] + noise, DATES, ["north", "south"])
    both = answer(table)
    assert not noted(both, "alone")
    assert both["skill"]["gap"] == pytest.approx(2 * 3 * (1.5 * 1.2) ** 2, rel=0.25)


def test_a_drift_between_columns_gives_no_evidence(twins):
    both = answer(twins)
    alone = answer(twins[["good"]])
    assert noted(both, "rests on good alone")
    assert both["columns"] == ["good", "drifting"]
    assert both["log_f1"] - both["log_f0"] == pytest.approx(alone["log_ratio_uncorrected"])
    assert both["log_ratio_interval"] == alone["log_ratio_interval"]
    assert both["skill"] == alone["skill"]


def test_a_step_in_one_column_is_not_fitted_in_another(twins):
    table = twins.assign(drifting=twins["drifting"] + 12.0 * (DATES.year >= 1985))
    settings = config(window=WINDOW, event={})
    both = quietly(dada_cli.assimilate, settings | {"observations": {"columns": list(table)}}, observations=table)
    alone = quietly(dada_cli.assimilate, settings, observations=table["good"])
    assert [step["column"] for step in both["breaks"]] == ["drifting"]
    assert both["conventional"] == alone["conventional"]
    assert noted(both, "rests on good alone")
    assert both["log_ratio"] == pytest.approx(alone["log_ratio"])


def test_a_scan_makes_the_same_choice(twins):
    settings = config({"breaks": "none"}, scan={"lengths": [3]})
    both = quietly(dada_cli.scan, settings | {"observations": {"columns": list(twins)}}, observations=twins)
    alone = quietly(dada_cli.scan, settings, observations=twins["good"])
    np.testing.assert_allclose(both.arrays["log_ratio"], alone.arrays["log_ratio"])


def test_columns_that_are_beyond_mending_are_withheld():
    """Both follow the warming for a time, and then stop."""
    noise = np.random.default_rng(4).normal(size=(len(DATES), 2))
    trend = 14 * np.minimum(warming(), 0.4)
    table = pd.DataFrame(trend[:, None] + noise, DATES, ["north", "south"])
    settings = config({"breaks": "none"}, scan={"lengths": [3]}, observations={"columns": list(table)})
    found = quietly(dada_cli.scan, settings, observations=table)
    assert found["skill"]["3"]["overconfidence"] > 2.5
    assert np.isnan(found.arrays["log_ratio"]).all()
    assert "more than can be corrected" in found["withheld"]["latest.3.log_ratio"]["reason"]
