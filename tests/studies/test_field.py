"""A field, from its config to its maps."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose

import dada_cli
from benchmarks.synthetic_field import WARMING, YEARS, field_config, network
from dada_cli.errors import InputError
from dada_cli.studies.field import conventional
from tests.commands import run, run_json, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BOX = {"lat": [40, 50], "lon": [0, 10]}


def grid(seed, response=2.0, times=None):
    """4 by 5 cells whose response grows to the east, with shared and local weather."""
    random, lon = np.random.default_rng(seed), np.arange(1.0, 10, 2)
    warming = WARMING if times is None else np.interp(times.year + times.day_of_year / 366, YEARS + 0.5, WARMING)
    values = 20 + response * warming[:, None, None] * lon / 5 + random.normal(size=(len(warming), 1, 1))
    values = values + 0.4 * random.normal(size=(len(warming), 4, 5))
    time = {"year": YEARS} if times is None else {"time": times}
    coordinates = time | {"lat": [42.0, 44, 46, 48], "lon": lon}
    return xarray.Dataset({"t": (list(coordinates), values, {"units": "degC"})}, coordinates)


def as_record(config, select):
    model = config["model"] | {"name": "fitted", "transform": "none"}
    return config | {"model": model, "observations": {"select": select}}


@pytest.mark.slow
def test_the_example_runs_resumes_and_draws_its_maps(here, monkeypatch):
    monkeypatch.setattr(conventional, "_FITS_A_BLOCK", 100 * 169)
    run("init", "field")
    words = "field.yaml", "--set", "bootstrap.draws=19"
    assert "at 271 cells" in run("check", *words).stdout
    answer = run_json("assimilate", *words, "-j", 1)
    assert answer["computed"] == 3 and answer["quotable"] and "SYNTHETIC" in answer["sentence"]
    assert answer["skill"]["1"]["separation"] > answer["skill_area_mean"]["1"]["separation"]
    maps = xarray.load_dataset(path := Path("outputs/field/maps.nc"))
    assert maps.risk_ratio_low.dims == ("lat", "lon") and maps.lat.units == "degrees_north"
    assert float(maps.contribution.sum()) == pytest.approx(answer["log_ratio"])
    assert int(maps.significant.sum()) == answer["conventional"]["sites_significant"]
    withheld = answer["conventional"]["sites_withheld"]
    assert int(maps.return_period.count()) == answer["sites"] - answer["sites_failed"] - withheld

    path.unlink(), next(path.parent.glob("parts/*.h5")).unlink()
    assert run_json("assimilate", *words, "-j", 1)["computed"] == 1
    xarray.testing.assert_identical(xarray.load_dataset(path), maps)
    assert run_json("scan", *words)["skill"]["1"]["separation"] == pytest.approx(answer["skill"]["1"]["separation"])
    assert not run("report", "outputs/field").stderr.count("warning")
    drawn = pd.read_csv("outputs/field/figures/evidence_maps.csv").query("panel == 'b'").iloc[7]
    assert drawn.value == pytest.approx(float(maps.response.sel(lat=drawn.y, lon=drawn.x)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "event",
    [
        {"include_event": True},
        {"distribution": "lognormal", "tail": "lower", "probability": 0.1},
        {"distribution": "gumbel", "response": "scale", "threshold": 23, "season": [6, 7, 8], "index": "max"},
    ],
)
def test_a_cell_s_maps_are_its_answer_as_a_record(here, event):
    data = grid(0, times=pd.date_range("1961-01-15", "2020-12-31", freq="MS"))
    data.t[:600, 0, 0] = np.nan
    config = field_config(here, event=event, trajectory=False, window={"start": "2020-06", "end": "2020-07"})
    config["bootstrap"] = {"draws": 39, "interval": "percentile"}
    assert dada_cli.assimilate(config, data, output="out", jobs=1)["sites_failed"] == 1
    maps = xarray.load_dataset("out/maps.nc")
    assert np.isnan(maps.return_period[0, 0]) and np.isnan(maps.significant[0, 0])
    record = dada_cli.assimilate(as_record(config, {"lat": 44, "lon": 3}), data)["conventional"]
    for name in ("risk_ratio", "return_period", "intensity_change"):
        for suffix, alone, error in (("_maximum_likelihood", record["maximum_likelihood"], 1e-4), ("", record, 0.15)):
            ours = [maps[name + suffix + end].sel(lat=44, lon=3) for end in ("", "_low", "_high")]
            interval = alone[f"{name}_interval"]
            assert_allclose(ours, [alone[name], interval["low"], interval["high"]], rtol=error)


def test_the_area_mean_s_ratio_is_that_of_the_box_as_a_record_and_the_field_beats_it(here):
    config = field_config(here)
    config["worlds"]["future"] = {"warming": {"shift": 1}}
    field, record = dada_cli.assimilate(config, grid(1)), dada_cli.assimilate(as_record(config, BOX), grid(1))
    assert field["log_ratio_area_mean"] == pytest.approx(record["log_ratio"], rel=1e-5)
    covariance, pattern = 1 + 0.16 * np.eye(20), np.tile(np.arange(1, 10, 2) * 0.4, 4)
    skill, best = field["skill"]["1"], np.sqrt(pattern @ np.linalg.solve(covariance, pattern))
    assert 0.75 * best < skill["separation"] < 1.2 * best and 0.5 < skill["overconfidence"] < 2
    assert field["log_ratio_interval"]["low"] < field["log_ratio"] and field["worlds"]["future"]["log_ratio"] > 0


@pytest.mark.parametrize(
    ("fault", "words"), [("stations come and go", "can't be shown"), ("station moves", "own wandering")]
)
def test_no_skill_is_claimed_for_a_network_that_only_changes(here, fault, words):
    answer = dada_cli.assimilate(field_config(here), network(np.random.default_rng(0), fault=fault)[0], output="out")
    assert not answer["quotable"] and answer["sentence"].startswith("No ratio is given")
    assert words in answer["reason"] and xarray.load_dataset("out/maps.nc").anomaly.lat.dims == ("station",)


def test_cells_that_the_window_lacks_are_no_evidence(here):
    config, data = field_config(here), grid(2)
    data.t[:, :, 3:] += 5 * WARMING[:, None, None]
    data.t[-1, :, 3:] = np.nan
    found, cut = dada_cli.assimilate(config, data), dada_cli.assimilate(config, data.isel(lon=slice(3)))
    assert found["log_ratio"] == pytest.approx(cut["log_ratio"]) and found["sites_in_index"] == 12
    assert dada_cli.scan(config | {"scan": {"lengths": [1]}}, data)["latest"]["1"]["end"] == "2019"


def test_a_covariate_that_is_made_of_the_field_is_warned_of(here):
    config, data = field_config(here), grid(2)
    data.t.mean(("lat", "lon")).to_series().to_csv("warming.csv")
    assert "made largely of this field" in " ".join(dada_cli.assimilate(config, data)["warnings"])


def with_runs(folder, response=2.0, **entry):
    """Three members in kelvin, on a finer grid, with a global temperature that has another zero."""
    members = xarray.concat([grid(10 + member, response) for member in range(3)], "member")
    members = members.interp(lon=np.arange(1.0, 9.5)).assign(gmst=("year", 287 + WARMING))
    members["t"] = (members.t + 273.15).assign_attrs(units="K")
    members.to_netcdf(path := str(folder / "runs.nc"))
    own = {
        "file": path,
        "columns": "t",
        "members": "member",
        "covariates": {"warming": {"file": path, "column": "gmst"}},
    }
    config = field_config(folder)
    config["model"] |= {"fit_to": [own | entry], "baseline": [1961, 1990]}
    return config


def test_worlds_from_runs_give_nearly_the_true_ratio_and_their_content_decides_the_result(here):
    config, data = with_runs(here), grid(3)
    found = dada_cli.scan(config | {"scan": {"lengths": [1]}}, data, output="out")
    covariance, pattern = 1 + 0.16 * np.eye(20), np.tile(np.arange(1, 10, 2) * 0.4, 4)
    true = (data.t.values.reshape(60, 20) - 20 - np.outer(WARMING - 0.5, pattern)) @ np.linalg.solve(
        covariance, pattern
    )
    ours = found.arrays["log_ratio"][0]
    assert np.corrcoef(ours, true)[0, 1] > 0.9 and ours.mean() == pytest.approx(true.mean(), rel=0.3)
    assert found["members"] == 3 and not found["reasons"]
    config = with_runs(here, response=-2.0)
    with pytest.raises(InputError, match=r"the content of model\.fit_to\.0\.file"):
        dada_cli.scan(config | {"scan": {"lengths": [1]}}, data, output="out")
    assert "the observations don't behave as the model runs do" in dada_cli.assimilate(config, data)["reason"]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("model.period=[2012, 2020]", "too few years to fit: 8"),
        ("observations.select={region: r.geojson}", "no cell has its centre in the polygon"),
        ("observations.select={lat: [41, 43], lon: [0, 2]}", "leaves one cell"),
        ("worlds.counterfactual={}", "no response to look for"),
        ("event.distribution=gpd", "use gev"),
        ("model.baseline=[1900, 1930]", "choose years that all share"),
        ("model.fit_to=[{file: runs.nc, columns: t, members: member}]", "responds to its own warming"),
        ("model.baseline=null", "is required with model.fit_to"),
        ("observations.convert_to=degF", "the run is in K, the observations in degF"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(here, setting, words):
    grid(0).to_netcdf("grid.nc")
    save(here / "r.geojson", json.dumps({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}))
    config = save(here / "c.yaml", with_runs(here) | {"observations": {"file": "grid.nc"}})
    assert words in run("check", config, "--set", setting, code=2).stderr


@pytest.mark.slow
def test_a_sum_of_days_in_mm_a_day_is_in_mm(here):
    data = grid(0, times=pd.date_range("1991-01-01", "2020-12-31"))
    data.t.attrs["units"] = "mm/day"
    window = {"start": "2020-06-01", "end": "2020-06-03"}
    config = field_config(here, event={"index": "sum"}, trajectory=False, window=window) | {"bootstrap": {"draws": 19}}
    assert dada_cli.assimilate(config, data, output="out", jobs=1).conventional["units"] == "mm"
    maps = xarray.load_dataset("out/maps.nc")
    assert maps.threshold.units == maps.intensity_change.units == "mm"


@pytest.mark.slow
def test_a_single_day_has_a_ratio_and_finds_the_cells_that_respond(here):
    config = field_config(here, event={}, window={"start": "2020-07-01", "end": "2020-07-01"})
    found = dada_cli.assimilate(config, grid(4, 4.0, pd.date_range("1996-01-01", "2020-12-31")), jobs=1)
    assert found["quotable"] and 0.7 < found["skill"]["1"]["overconfidence"] < 1.4
    assert np.isfinite(found.arrays["p_value"]).all() and found.arrays["significant"].reshape(4, 5)[:, -1].all()
