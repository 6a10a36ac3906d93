"""The shortest config, and none at all."""

import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import dada_cli
from dada_cli.config import shortest
from dada_cli.errors import InputError
from dada_cli.studies.observed.loading import read_sources
from dada_cli.studies.registry import load_study
from tests.commands import LINEAR, run, run_json, save
from tests.observations.server import serving

YEARS = np.arange(1880, 2024)
WARMING = np.round(-0.2 + 1.3 * ((YEARS - 1880) / 143) ** 3 + 0.05 * np.sin(YEARS), 2)
QUICK = ("--set", "trajectory=false", "--set", "bootstrap.draws=19")
SHORTEST = {"observations": {"file": "station.csv"}, "window": {"start": "2022-07", "end": "2022-07"}}


def gistemp():
    """In NASA's layout, with a last year that is not complete."""
    lines = ["Land-Ocean: Global Means", "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,J-D,D-N,DJF,MAM,JJA,SON"]
    lines += [",".join([str(year), *[f"{value:.2f}"] * 18]) for year, value in zip(YEARS, WARMING, strict=True)]
    return "\n".join([*lines, ",".join(["2024", "1.20", *["***"] * 17])]) + "\n"


def write_station(first=1950, name="station.csv"):
    """Monthly, to July 2025. It warms twice as fast as the globe."""
    dates = pd.period_range(f"{first}-01", "2025-07", freq="M")
    climate = 10 - 8 * np.cos(2 * np.pi * (dates.month - 1) / 12) + 2 * np.interp(dates.year, YEARS, WARMING)
    high = np.array(climate + np.random.default_rng(3).normal(0, 0.5, len(dates)))
    high[dates == "2022-07"] += 0.7
    pd.DataFrame({"high (degC)": high, "low (degC)": high - 7}, dates.rename("date")).round(2).to_csv(name)


@pytest.fixture(autouse=True)
def files(here, monkeypatch):
    (here / "copy.csv").write_text(gistemp(), "utf-8")
    monkeypatch.setenv("DADA_GMST", "copy.csv")
    monkeypatch.setenv("DADA_CACHE", str(here / "cache"))
    write_station()


def ask(*more, window="2022-07", column="high"):
    return run_json("assimilate", "--obs", "station.csv", "--window", window, "--column", column, *QUICK, *more)


def test_the_defaults_are_those_of_the_manual(here):
    resolved = load_study(SHORTEST).config.resolved
    gmst = resolved["model"]["covariates"]["gmst"]
    assert resolved["model"]["name"] == "fitted"
    assert (gmst["file"], gmst["smooth"], gmst["extend"]) == (str(here / "copy.csv"), 4, "trend")
    assert resolved["worlds"] == {"factual": {}, "counterfactual": {"gmst": {"years": [1880, 1900]}}}
    assert "event" in resolved
    for without in ({"event": False}, {"model": {"name": "fitted"}}):
        silent = load_study(SHORTEST | without).config.resolved
        assert "event" not in silent
        assert load_study(silent).config.resolved == silent
    assert "event" in load_study(SHORTEST | {"model": {"period": [1960, 2020]}}).config.resolved


def test_what_is_half_given_is_not_completed():
    with pytest.raises(InputError, match="model is required"):
        load_study({key: value for key, value in LINEAR.items() if key != "model"})
    with pytest.raises(InputError, match="worlds is required"):
        load_study(SHORTEST | {"model": {"covariates": {"own": {"file": "copy.csv"}}}})
    with pytest.raises(InputError, match=r"not among model\.covariates"):
        load_study(SHORTEST | {"worlds": {"counterfactual": {"own": {"shift": -1}}}})


@pytest.mark.parametrize("first", [1850, 1950])
def test_a_record_of_any_start_is_compared_with_1880_to_1900(first):
    write_station(first)
    found = ask()
    smooth = pd.Series(WARMING, YEARS).rolling(4, center=True, min_periods=1).mean()
    expected = {"factual": smooth[2022], "counterfactual": smooth.loc[1880:1900].mean()}
    assert found["covariates"]["gmst"] == pytest.approx(expected)
    assert found["period"][0] == max(first, 1880)
    change = 2 * (expected["factual"] - expected["counterfactual"])
    assert found["conventional"]["intensity_change"] == pytest.approx(change, abs=0.4)
    assert not found["warnings"]


def test_last_month_is_reached_by_the_trend():
    found = ask(window="2025-07")
    assert WARMING[-4:].mean() < found["covariates"]["gmst"]["factual"] < WARMING[-1] + 0.15


def test_a_span_of_years_must_be_covered():
    config = load_study(SHORTEST, ["observations.columns=high"]).config
    worlds = {"counterfactual": {"gmst": {"years": [1850, 1900]}}}
    config = load_study(config.resolved | {"worlds": worlds}).config
    with pytest.raises(InputError, match="no value for 1850 to 1879"):
        read_sources(config).question(config)


def test_gistemp_is_downloaded_once_and_its_copy_serves_without_a_network(monkeypatch):
    monkeypatch.delenv("DADA_GMST")
    with serving() as server:
        monkeypatch.setattr(shortest, "GISTEMP", f"{server.address}/GLB.csv")
        server.pages["/GLB.csv"] = (200, {"ETag": "a"}, gistemp().encode())
        first = ask()
        assert ask()["up_to_date"]
        assert server.statuses == [200, 304]
    assert ask()["conventional"] == first["conventional"]


def test_without_a_network_or_a_copy_the_error_says_what_to_do(monkeypatch):
    monkeypatch.delenv("DADA_GMST")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}/GLB.csv"
        monkeypatch.setattr(shortest, "GISTEMP", address)
        message = run("assimilate", "--obs", "station.csv", "--window", "2022", code=2).stderr
    assert f"save {address}, and set the variable DADA_GMST" in message
    monkeypatch.setenv("DADA_GMST", "absent.csv")
    assert "DADA_GMST names absent.csv" in run("scan", "--obs", "station.csv", code=2).stderr


def test_the_stored_config_gives_the_same_result_from_anywhere(here, monkeypatch):
    found = ask("-o", "out")
    stored = here / "out/config.yaml"
    assert len(stored.read_text("utf-8").splitlines()) < 35
    monkeypatch.setenv("DADA_GMST", "absent.csv")
    (here / "elsewhere").mkdir()
    monkeypatch.chdir(here / "elsewhere")
    assert run_json("assimilate", stored) == found | {"up_to_date": True}
    assert run_json("assimilate", shutil.copy(stored, "mine.yaml")) == found


def test_each_question_has_its_folder_and_no_edit_is_lost():
    ask()
    ask(column="low")
    ask(window="2022-06/2022-08")
    names = sorted(path.name.rpartition("_")[0] for path in Path("outputs").iterdir())
    assert names == ["station_high_2022-06_2022-08", "station_high_2022-07", "station_low_2022-07"]
    (stored,) = Path("outputs").glob("station_low*/config.yaml")
    made = stored.read_text("utf-8")
    stored.write_text(f"{made}title: Mine\n", "utf-8")
    ask("--overwrite", column="low")
    assert yaml.safe_load(stored.read_text("utf-8"))["title"] == "Mine"
    assert stored.with_name("config2.yaml").read_text("utf-8") == made


def test_options_amend_a_config_and_serve_python():
    expected = ask(column="low")["conventional"]
    config = SHORTEST | {"window": {"start": 2000, "end": 2000}, "trajectory": False, "bootstrap": {"draws": 19}}
    path = save(Path("short.yaml"), config)
    assert run_json("assimilate", path, "--column", "low", "--window", "2022-07")["conventional"] == expected
    assert "low" in run("check", path, "--column", "low").stdout
    found = dada_cli.assimilate(observations="station.csv", window="2022-07", column="low", output="out")
    assert found.conventional["return_period"] == expected["return_period"]
    assert Path("out/config.yaml").is_file()


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ("--window 2022-07", "choose with --column from: high (degC), low (degC)"),
        ("--column high", "--window 2022-07-18/2022-07-19"),
        ("--column high --window 18/07/2022", "as in 2022-07-18/2022-07-19"),
        ("--column high --window 2031", "--window: window.start can't be used: 2031 is outside the record"),
        ("--column high --window 2022 --set model.period=[2015,2020]", "too few years"),
    ],
)
def test_a_mistake_names_an_option(options, remedy):
    assert remedy in run("assimilate", "--obs", "station.csv", *options.split(), code=2).stderr


def test_a_record_s_answer_imports_nothing_slow_that_it_doesnt_need():
    slow = ("scipy.signal", "scipy.interpolate", "scipy.optimize", "scipy.stats", "pandas", "dada_cli.filters")
    code = f"import sys, dada_cli.studies.record.study; print([name for name in {slow} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
