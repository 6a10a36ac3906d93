"""The conventional answer leads with the posterior everywhere, and withholds what fails its checks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from scipy import stats

from dada_cli.wording.odds import rough
from tests.commands import run, run_json, save
from tests.studies.whole_studies import WARMING, YEARS, assimilate, write_model, write_study

pytestmark = pytest.mark.slow

THREE_NUMBERS = ("risk_ratio", "return_period", "intensity_change")
BOUNDED = 20 + WARMING + stats.genextreme.rvs(0.35, size=len(YEARS), random_state=1)
SKEWED = 20 + WARMING + np.random.default_rng(2).exponential(size=len(YEARS)) ** 1.5


def config_of(here, values, **changes):
    """Of a record, or of a field if `values` is (year, lat, lon). The event is the last year's."""
    pd.DataFrame({"year": YEARS, "g": WARMING}).to_csv("g.csv", index=False)
    if values.ndim == 1:
        file = "x.csv"
        pd.DataFrame({"year": YEARS, "x": values}).to_csv(file, index=False)
    else:
        file = "x.nc"
        places = {"year": YEARS, "lat": 40.0 + np.arange(values.shape[1]), "lon": 1.0 + np.arange(values.shape[2])}
        xarray.Dataset({"x": (list(places), values)}, places).to_netcdf(file)
    config = {
        "observations": {"file": file},
        "model": {"name": "fitted" if values.ndim == 1 else "field", "covariates": {"g": {"file": "g.csv"}}},
        "worlds": {"factual": {}, "counterfactual": {"g": {"shift": -1}}, "future": {"g": {"shift": 0.5}}},
        "window": {"start": 2020, "end": 2020},
        "event": {"distribution": "gev", "tail": "upper"},
        "trajectory": False,
        "bootstrap": {"draws": 39},
    }
    return save(here / "c.yaml", config | changes)


def ending_in(values, last):
    return np.append(values[:-1], last)


def test_a_records_top_level_is_what_its_finding_and_its_sweep_quote(here):
    config = config_of(here, ending_in(BOUNDED, 22.5), sweep={"grid": {"bootstrap.draws": [39]}})
    found = run_json("assimilate", config, "-o", "out")
    answer = found["conventional"]
    assert answer.items() >= answer["posterior"].items()
    assert rough(answer["risk_ratio"]) != rough(answer["maximum_likelihood"]["risk_ratio"])
    assert f"{rough(answer['risk_ratio'])} times" in found["sentence"]
    run("sweep", config, "-o", "out", "-j", 1)
    row = pd.read_csv("out/events.csv").iloc[0]
    for name in (*THREE_NUMBERS, "p0", "pn"):
        assert row[name] == pytest.approx(answer[name])
        assert row[f"{name}_maximum_likelihood"] == pytest.approx(answer["maximum_likelihood"][name])


def test_an_event_of_a_given_probability_has_it_by_both_estimators(here):
    answer = run_json("assimilate", config_of(here, BOUNDED, event={"probability": 0.01}))["conventional"]
    assert (answer["p1"], answer["maximum_likelihood"]["p1"]) == pytest.approx((0.01, 0.01), rel=2e-3)


@pytest.mark.parametrize(
    ("values", "distribution", "remedy"),
    [(ending_in(BOUNDED, 30), "gev", "include_event"), (SKEWED, "normal", "another event.distribution")],
    ids=["it happened", "misfit"],
)
def test_probabilities_that_fail_a_check_are_withheld_everywhere(here, values, distribution, remedy):
    config = config_of(here, values, event={"distribution": distribution, "tail": "upper"})
    code = int(distribution == "normal")  # a misfit leaves no answer
    found = run_json("assimilate", config, "-o", "out", code=code)
    for answer in (found["conventional"], found["worlds"]["future"]["conventional"]):
        for numbers in (answer, answer["posterior"]):
            assert [numbers[key] for key in ("return_period", "risk_ratio", "p1", "p0", "pn", "ps")] == [None] * 6
            assert (numbers["intensity_change"] is None) == (distribution == "normal")
    assert remedy in found["withheld"]["conventional.return_period"]["reason"]
    assert "withheld" in found["sentence"] and "once in" not in found["sentence"]
    assert "withheld" in run("assimilate", config, "-o", "out", code=code).stdout
    run("report", "out")
    assert "withheld" in Path("out/report.html").read_text("utf-8")


def test_overlapping_means_are_as_uncertain_as_their_years(here):
    values = 20 + WARMING + np.random.default_rng(3).normal(size=len(YEARS))
    changes = {"event": {"distribution": "normal", "tail": "upper"}, "window": {"start": 2016, "end": 2020}}
    found = run_json("assimilate", config_of(here, values, **changes))
    answer = found["conventional"]
    line = stats.linregress(WARMING[:-5], values[:-5])
    width = answer["intensity_change_interval"]["high"] - answer["intensity_change_interval"]["low"]
    assert 0.7 < width / (2 * 1.67 * line.stderr) < 1.5
    assert answer["independent_years"] == pytest.approx(answer["years"] / 5, rel=0.1)
    assert not found["warnings"]
    del changes["event"]["tail"]
    unsaid = run_json("assimilate", config_of(here, values, **changes), "--overwrite")
    assert "set event.tail: lower" in unsaid["warnings"][0]

    changes["window"] = {"start": 2003, "end": 2020}
    assert "count as only" in run("assimilate", config_of(here, values, **changes), "--overwrite", code=2).stderr


def test_the_maps_posterior_is_near_a_truth_that_maximum_likelihood_overshoots(here):
    weather = stats.genextreme(0.2)
    values = 20 + WARMING[:, None, None] + weather.rvs((len(YEARS), 15, 20), random_state=4)
    level = weather.isf(0.05)
    config = config_of(here, values, event={"threshold": float(20 + WARMING[-1] + level)})
    found = run_json("assimilate", config, "-o", "out", "-j", 1)["conventional"]
    truth = 0.05 / weather.sf(level + 1)
    assert found["median_risk_ratio"] == pytest.approx(truth, rel=0.1)
    assert found["maximum_likelihood"]["median_risk_ratio"] > 1.1 * truth
    maps = xarray.load_dataset("out/maps.nc")
    assert float(maps.risk_ratio.median()) == pytest.approx(found["median_risk_ratio"], rel=0.1)
    assert 0.85 < float(((maps.risk_ratio_low <= truth) & (truth <= maps.risk_ratio_high)).mean()) < 0.97
    assert {f"{name}_maximum_likelihood{end}" for name in THREE_NUMBERS for end in ("", "_low")} <= set(maps)


def test_a_site_that_fails_a_check_keeps_only_its_change_in_intensity(here):
    two_kinds = 20 + WARMING + 4 * (YEARS % 3 == 0) + 0.3 * np.random.default_rng(5).normal(size=len(YEARS))
    values = np.column_stack([ending_in(BOUNDED, 22), ending_in(BOUNDED, 30), two_kinds, ending_in(BOUNDED, 21)])
    found = run_json("assimilate", config_of(here, values.reshape(-1, 2, 2)), "-o", "out", "-j", 1)
    maps = xarray.load_dataset("out/maps.nc")
    assert np.isnan(maps.return_period.values.ravel()).tolist() == [False, True, True, False]
    assert int(maps.risk_ratio.count()) == found["conventional"]["sites_withheld"] == 2
    assert int(maps.intensity_change.count()) == 3


@pytest.mark.parametrize("estimator", ["posterior", "maximum_likelihood"])
def test_a_study_combines_and_tabulates_what_its_datasets_lead_with(here, estimator):
    write_study(here)
    write_model("a")
    enough_for_any_seed = "bootstrap.draws=1999"
    found = assimilate(enough_for_any_seed, f"synthesis.estimator={estimator}")
    table = pd.read_csv("outputs/s/datasets.csv", index_col="dataset")
    for name, row in (("Station", "observed"), ("a", "models")):
        answer = found["datasets"][name]["conventional"]
        assert answer["posterior"]["risk_ratio"] != answer["maximum_likelihood"]["risk_ratio"]
        assert answer["risk_ratio"] == answer[estimator]["risk_ratio"] == pytest.approx(table.risk_ratio[name])
        assert found["synthesis"]["counterfactual"]["risk_ratio"][row]["value"] == pytest.approx(answer["risk_ratio"])
    assert found["return_period"] == pytest.approx(found["datasets"]["Station"]["conventional"]["return_period"])


def test_a_study_uses_the_same_data_once(here):
    config = write_study(here)
    write_model("a")
    observed = config["datasets"]["observed"]
    table = pd.read_csv("obs.csv")
    table.assign(x=table.x + 0.1).to_csv("near.csv", index=False)
    observed |= {"Copy": observed["Station"], "Near": {"file": "near.csv", "columns": "x"}}
    save(here / "s.yaml", config)
    assert [assimilate()["datasets"][name]["used"] for name in observed] == [True, False, True]


def test_a_model_needs_its_own_covariate(here):
    config = write_study(here)
    write_model("a")
    config["datasets"]["models"] = {"a": {"file": "m_a.nc", "columns": "x", "members": "run"}}
    assert "datasets.models.a.covariates.g" in run("check", save(here / "s.yaml", config), code=2).stderr
