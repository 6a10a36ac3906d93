"""Steps in a record: found, declared and fitted."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray

import dada_cli
from dada_cli.attribution.breaks import step_size
from dada_cli.errors import InputError
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.page import charts_of
from dada_cli.runs.examples import FOLDER
from tests.studies.records import WARMING, config, days, quietly

HEAT = {"window": {"start": "2024-07-18", "end": "2024-07-20"}, "observations": {"units": "degC"}, "event": {}}


def stepped(size=-3.0):
    record = days()
    record["2000-05-01":] += size
    return record


def ask(record, breaks="auto", **options):
    return quietly(dada_cli.assimilate, config({"breaks": breaks}, **HEAT), record, **options)


def test_the_size_and_its_error_are_those_of_generalised_least_squares():
    random = np.random.default_rng(0)
    trend, step = np.linspace(0, 1, 60) ** 2, 1.0 * (np.arange(60) >= 25)
    values = trend + step + np.convolve(random.normal(0, 0.3, 61), [1, 0.6], "valid")
    design = np.column_stack([np.ones(60), trend, step])
    residuals = sm.OLS(values, design).fit().resid
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    correlation += (3 + 3 * correlation) / 60
    expected = sm.GLS(values, design, sigma=correlation ** np.abs(np.arange(60)[:, None] - np.arange(60))).fit()
    size, error, _ = step_size(values, trend[:, None], step)
    assert (size, error) == pytest.approx((expected.params[2], expected.bse[2]))


def test_a_step_is_found_named_and_marked(here):
    assert ask(days()).breaks == []
    answer = ask(stepped(), output="out")
    (step,) = answer.breaks
    assert "2000-02" <= step["date"] <= "2000-08"
    assert step["size_interval"]["low"] < -3 < step["size_interval"]["high"]
    assert "The record steps down by" in answer.sentence and list(answer.covariates) == ["warming"]
    (chart, _), *_ = charts_of(read_folder(Path("out")))
    assert any(rule.name.startswith("step") and 2000 < rule.x < 2001 for rule in chart.panels[0].rules)
    assert answer.conventional["intensity_change"] > 0 > ask(stepped(), "none").conventional["intensity_change"]


def test_the_finding_says_what_rests_on_a_step_that_was_found():
    found, none = (ask(stepped(), breaks) for breaks in ("auto", "none"))
    assert found.without_breaks["intensity_change"] == pytest.approx(none.conventional["intensity_change"])
    assert f"would be {-none.conventional['intensity_change']:.1f} °C colder" in found.sentence
    assert "Without it" not in ask(stepped(), ["2000-05-01"]).sentence


def test_a_step_that_the_event_s_season_lacks_changes_too_little_to_say():
    record = days()
    record[(record.index >= "2000") & ~record.index.month.isin([5, 6, 7, 8, 9])] -= 5
    answer = ask(record)
    assert answer.breaks and answer.without_breaks and "Without it" not in answer.sentence


def test_with_its_step_declared_neither_answer_depends_on_its_size():
    one, other = days(), days()
    one[:"1999-12-31"] += 4
    one, other = (ask(record, ["2000-01-01"]) for record in (one, other))
    assert one.breaks[0]["size"] == pytest.approx(other.breaks[0]["size"] - 4, abs=0.1)
    for key in ("risk_ratio", "intensity_change"):
        assert one.conventional[key] == pytest.approx(other.conventional[key], rel=0.1)
    assert one.log_f1 - one.log_f0 == pytest.approx(other.log_f1 - other.log_f0, rel=0.02)


def test_a_scan_fits_the_step_too():
    settings = config(scan={"lengths": [30]})
    clean, moved = (quietly(dada_cli.scan, settings, record) for record in (days(), stepped()))
    assert len(moved.breaks) == 1
    assert 0.3 < moved.skill["30"]["gap"] / clean.skill["30"]["gap"] < 3


@pytest.mark.parametrize(("date", "words"), [("2023-06", "under 3 fitted years"), ("1950", "can't be used")])
def test_a_declared_step_that_cannot_be_fitted_is_refused(date, words):
    with pytest.raises(InputError, match=words):
        ask(days(), [date])


def test_one_station_s_step_is_taken_out_and_a_jump_of_the_whole_region_stays():
    warming = pd.read_csv(WARMING["file"], comment="#").to_numpy()
    years, random = warming[:, 0].astype(int), np.random.default_rng(1)
    shared = 20 + warming[:, 1] + random.normal(0, 0.5, len(years)) + 2.0 * (years >= 1988)
    values = shared[:, None] + random.normal(0, 0.3, (len(years), 8))
    places = {"lat": ("station", np.arange(8.0) + 45), "lon": ("station", np.arange(8.0)), "station": list("ABCDEFGH")}
    settings = config({"name": "field"}, window={"start": 2024, "end": 2024}, event={}, trajectory=False)

    def attributed(values):
        field = xarray.DataArray(values, {"time": years, **places}, ("time", "station"), name="x")
        return quietly(dada_cli.assimilate, settings, field, jobs=1)

    clean = attributed(values)
    moved = attributed(values + 3.0 * np.outer(years < 2000, np.arange(8) == 2))
    assert clean.breaks == []
    assert [(step["column"], step["date"]) for step in moved.breaks] == [("C", "2000")]
    assert moved.arrays["intensity_change"][0] == pytest.approx(clean.arrays["intensity_change"][0], abs=0.4)
    settings["observations"] = {"units": "mm", "label": "rain"}
    assert attributed(values + 3.0 * np.outer(years < 2000, np.arange(8) == 2)).breaks == []
    settings["model"]["breaks"] = [2000]
    with pytest.raises(InputError, match="every station at once"):
        attributed(values)


@pytest.mark.parametrize(
    ("file", "column", "years"),
    [
        ("long/USW00094728.dly.gz", "TMAX", range(1917, 1922)),
        ("long/CLMMAXT_HKO_.csv", None, range(1979, 1984)),
        ("long/etmgeg_260.zip", "TG", None),
        ("long/dly2275.csv", "maxtp", None),
        ("meantemp_daily_totals.txt", None, None),
    ],
)
def test_real_records(public_data, file, column, years):
    gmst = {"file": str(public_data / "GLB.Ts+dSST.csv"), "column": "J-D", "smooth": 4}
    settings = config(
        {"covariates": {"warming": gmst}, "period": [1880, 2024]},
        observations={"file": str(public_data / file), "columns": column},
        window={"start": "2018-07-20", "end": "2018-07-22"},
        event={},
        trajectory=False,
    )
    found = [int(step["date"][:4]) for step in quietly(dada_cli.assimilate, settings).breaks]
    assert any(year in years for year in found) if years else not found


def test_a_step_that_is_declared_for_a_grid_is_fitted_at_every_cell():
    grid = xarray.load_dataarray(FOLDER / "field_grid.nc").isel(lat=slice(4, 7), lon=slice(6, 9))
    model = {"name": "field", "breaks": [1990], "covariates": {"warming": {"file": str(FOLDER / "field_warming.csv")}}}
    settings = config(model, window={"start": 2024, "end": 2024}, event={"include_event": True})
    moved = grid.copy(data=grid.to_numpy() + 3.0 * (np.arange(1955, 2025) < 1990)[:, None, None])
    one, other = (quietly(dada_cli.assimilate, settings, each, jobs=1) for each in (grid, moved))
    assert other.breaks[0]["size"] == pytest.approx(one.breaks[0]["size"] - 3, abs=0.01)
    changes = [answer.conventional["median_intensity_change"] for answer in (one, other)]
    assert changes[0] == pytest.approx(changes[1], abs=0.05)


def test_a_step_between_the_period_and_the_window_is_refused():
    settings = config({"period": [1971, 1998]}, **HEAT, trajectory=False)
    assert quietly(dada_cli.assimilate, settings, days()).breaks == []
    with pytest.raises(InputError, match="doesn't reach the step"):
        dada_cli.assimilate(settings, stepped())
