import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import dada_cli
from dada_cli.runs.examples import FOLDER
from tests.commands import LINEAR, LORENZ, run, run_json, save

pytestmark = pytest.mark.filterwarnings("ignore:(Neither world|The particle filter):UserWarning")


def test_the_nile(here, public_data):
    config = {
        "model": {"name": "linear", "transition": 1},
        "worlds": {},
        "noise": {"model": {"covariance": [[1469.1]]}, "observation": math.sqrt(15099)},
        "prior": {"name": "given", "mean": 0, "covariance": 1e7},
    }
    result = run_json("assimilate", save(here / "nile.yaml", config), "--obs", public_data / "nile.csv")
    assert result["log_f1"] == pytest.approx(-641.5856, abs=5e-5)


@pytest.mark.parametrize("prior", ["climatology", "mixture"])
@pytest.mark.parametrize("name", ["kalman", "cubature", "enkf", "etkf", "letkf", "particle"])
def test_identical_worlds_give_exactly_zero(name, prior):
    base = LINEAR if name == "kalman" else LORENZ
    result = dada_cli.assimilate(
        base | {"worlds": {}, "filter": {"name": name}, "prior": {"name": prior, "samples": 1024}}
    )
    assert (result.log_ratio, result.pn, result.log_f1 - result.log_f0) == (0, 0, 0)


def test_worlds_with_their_own_noise_differ_by_chance():
    assert dada_cli.assimilate(LINEAR | {"worlds": {}, "filter": {"name": "enkf", "share_noise": False}}).log_ratio != 0


def test_a_hundred_thousand_observations_do_not_underflow():
    values = np.random.default_rng(0).normal(0.4, 1, 100_000)
    config = LINEAR | {"model": {"name": "linear", "transition": 0}, "noise": {"model": 1, "observation": 0}}
    result = dada_cli.assimilate(config, values)
    assert result.log_f0 == pytest.approx(norm.logpdf(values).sum(), abs=1e-6)
    assert result.log_ratio == pytest.approx((0.2 * values - 0.02).sum(), abs=1e-6)
    assert re.search(r"PN = 1 − \d\.\d×10\^-\d+:", result.sentence)


def test_an_overwhelmingly_negative_pn_is_strict_json(here):
    save(here / "obs.csv", "x1\n" + "-30\n" * 500)
    result = run_json("assimilate", save(here / "c.yaml", LINEAR), "--obs", "obs.csv")
    assert result["pn"] == "-inf" and "favour the counterfactual world" in result["sentence"]
    assert "Neither world fits" in result["warnings"][0] and "only which is less wrong" in result["sentence"]


def test_the_simulated_table_an_array_and_the_default_all_agree(here):
    config = save(here / "c.yaml", LORENZ | {"prior": {"context": 4, "samples": 512}, "observe": {"every": 3}})
    default = run_json("assimilate", config)
    table = pd.read_csv("outputs/c/observations.csv", dtype=str).astype(float)
    assert table.time.tolist() == list(range(-4, 21))
    assert (
        run_json("assimilate", config, "--obs", "outputs/c/observations.csv", "-o", "b")["log_f1"] == default["log_f1"]
    )
    assert dada_cli.assimilate(config, table[["z", "x", "y"]]).log_f1 == default["log_f1"]
    assert pd.read_csv("outputs/c/pn.csv").iloc[-1].pn == pytest.approx(default["pn"])


def test_a_context_gives_the_evidence_conditional_on_it():
    values = np.random.default_rng(0).standard_normal(12)
    whole, first = (dada_cli.assimilate(LINEAR, part).log_f1 for part in (values, values[:5]))
    assert dada_cli.assimilate(LINEAR | {"prior": {"context": 5}}, values).log_f1 == pytest.approx(whole - first)


def test_model_time_is_zero_at_the_window_s_start(here):
    forcing = {"times": [-1, 0, 1], "values": [0, 5, 0]}
    config = LINEAR | {"model": {"name": "linear", "transition": 0}, "worlds": {"factual": {"forcing": forcing}}}
    config |= {"window": {"start": "2020-01-03", "end": "2020-01-05"}, "prior": {"context": 1}}
    save(here / "obs.csv", "date,value\n" + "".join(f"2020-01-0{day},{day}\n" for day in range(1, 8)))
    result = dada_cli.assimilate(config, "obs.csv")
    assert result.log_f1 == pytest.approx(norm.logpdf([3, 4, 5], [0, 5, 0], math.sqrt(1.25)).sum())


def test_an_absent_time_is_a_missing_observation(here):
    save(here / "obs.csv", "time,x1\n0,1.5\n1,\n3,0.5\n")
    assert (
        dada_cli.assimilate(LINEAR, "obs.csv").log_f1 == dada_cli.assimilate(LINEAR, [1.5, np.nan, np.nan, 0.5]).log_f1
    )


def test_a_pandas_table_s_times_count():
    expected = dada_cli.assimilate(LINEAR, [1.5, 1 / 3, np.nan, 0.5]).log_f1
    values, days = [0.5, 1.5, 1 / 3], pd.to_datetime(["2020-01-04", "2020-01-01", "2020-01-02"])
    for table in (
        pd.DataFrame({"time": [3, 0, 1], "x1": values}),
        pd.DataFrame({"date": days, "x1": values}).sort_values("date"),
        pd.Series(values, days),
        pd.Series(values, [3, 0, 1]).rename_axis("time"),
        pd.Series(values, days).rename_axis("time").to_xarray(),
    ):
        assert dada_cli.assimilate(LINEAR, table).log_f1 == expected
    with pytest.raises(dada_cli.InputError, match="index has gaps"):
        dada_cli.assimilate(LINEAR, pd.Series([1.5, 1 / 3, np.nan, 0.5]).dropna())


@pytest.mark.parametrize("names", [["time", "b"], ["=x", "-y"], ["Time", "step"]])
def test_the_simulated_table_reads_back_whatever_the_variables_are_called(here, names):
    save(
        here / "c.yaml",
        LINEAR | {"model": {"name": "linear", "transition": np.diag([0.5, 0.2]).tolist(), "variables": names}},
    )
    first = run_json("assimilate", "c.yaml")["log_f1"]
    assert run_json("assimilate", "c.yaml", "--obs", "outputs/c/observations.csv", "-o", "b")["log_f1"] == first


def test_an_absurd_value_exits_2(here):
    save(here / "obs.csv", "time,x1\n0,1\n1,1e200\n")
    assert (
        "x1 is 1e+200 at time 1" in run("assimilate", save(here / "c.yaml", LINEAR), "--obs", "obs.csv", code=2).stderr
    )


def test_a_table_that_starts_late_is_told_where_model_time_starts(here):
    save(here / "obs.csv", "time,x1\n7,1\n8,2\n")
    ramp = {"factual": {"forcing": {"times": [0, 1], "values": [0, 1]}}}
    assert any("window's start: 7" in note for note in dada_cli.assimilate(LINEAR | {"worlds": ramp}, "obs.csv").notes)


def test_keep_hides_variables_from_the_filter_but_not_from_the_event():
    config = LORENZ | {"event": {"samples": 1000}}
    whole, kept = dada_cli.assimilate(config), dada_cli.assimilate(config | {"observe": {"keep": ["x"]}})
    assert kept.conventional == whole.conventional
    only = dada_cli.assimilate(LORENZ | {"observe": {"variables": ["x"]}}, whole.arrays["observations"][:, :1])
    assert kept.log_f1 == only.log_f1


def test_replicates_bracket_the_exact_ratio_as_often_as_they_say():
    values = np.random.default_rng(0).standard_normal(10)
    exact, method = dada_cli.assimilate(LINEAR, values).log_ratio, {"name": "enkf", "members": 500, "replicates": 5}
    found = [
        dada_cli.assimilate(LINEAR | {"seed": seed, "filter": method}, values).log_ratio_interval for seed in range(40)
    ]
    assert sum(each["low"] < exact < each["high"] for each in found) >= 34
    assert max(each["high"] - each["low"] for each in found) < 0.3


def test_a_collapsed_particle_filter_warns():
    config = LINEAR | {"filter": {"name": "particle", "members": 200}, "noise": {"model": 0.01, "observation": 0.01}}
    result = dada_cli.assimilate(config, np.full(10, 0.4))
    assert result.effective_sample_size["counterfactual"] < 10 < result.effective_sample_size["factual"]
    assert any("collapsed in the counterfactual world" in warning for warning in result.warnings)


def test_a_diverged_etkf_warns_and_the_letkf_does_not(here):
    arguments = [
        "assimilate",
        FOLDER / "lorenz96.yaml",
        "--set",
        "event=null",
        "--set",
        "prior.samples=1024",
        "--overwrite",
    ]
    assert run_json(*arguments)["warnings"] == []
    assert "Neither world fits" in run_json(*arguments, "--set", "filter.name=etkf", code=1)["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "code", "message"),
    [
        ({"model": {"name": "lorenz63", "dt": 0.2}}, 1, "the factual world blew up in its spin-up before time 0"),
        (
            {"model": {"name": "lorenz63", "dt": 0.2}, "prior": {"mean": 9, "covariance": 1}},
            1,
            "factual world blew up at time",
        ),
        (LINEAR | {"model": {"name": "linear", "transition": 1.1}}, 2, "has no climatology"),
        (LINEAR | {"noise": {"model": 0, "observation": 0}}, 1, "factual world at time 0, the covariance"),
        (
            {
                "model": {"name": "lorenz96", "size": 400000},
                "worlds": {},
                "filter": {"name": "enkf", "members": 20},
                "prior": {},
                "window": 1,
            },
            2,
            "use filter: {name: letkf, members: 20}, which fits",
        ),
    ],
)
def test_a_question_without_an_answer_says_why(here, changes, code, message, monkeypatch):
    monkeypatch.setattr("dada_cli.studies.dynamics.cost.machine_memory", lambda: 16e9)
    assert message in run("assimilate", save(here / "c.yaml", LORENZ | changes), code=code).stderr
    assert not (here / "outputs/c/evidence.h5").exists()


def test_a_window_without_observations_is_refused():
    with pytest.raises(dada_cli.InputError, match="no observations"):
        dada_cli.assimilate(LINEAR, [np.nan, np.nan])
