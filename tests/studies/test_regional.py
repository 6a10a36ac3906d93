"""A field's peak, its regional answer, and the shape that its maps borrow, on networks whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray

import dada_cli
from benchmarks.field_coverage import RAIN, trial
from benchmarks.synthetic_field import Storms
from dada_cli.errors import InputError
from dada_cli.studies.field import conventional
from tests.commands import run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def drawn(seed=0, **settings):
    return Storms(**{"stations": 12, "years": 40} | settings).draw(np.random.default_rng(seed))


def attribute(record, folder, output=None, **event):
    return dada_cli.assimilate(record.config(folder, **event), record.data, jobs=1, output=output)


def set_event(record, site, chance):
    """Give a station's last year the value that has this chance."""
    standard = np.broadcast_to(record.standard.isf(chance), record.levels.shape)
    values = record.warmed(record.levels + record.sign * record.scales * standard, 1.0)
    record.data.x.values[-1, site] = values[site]


def ordinary_but_for(record, site, chance=0.005):
    set_event(record, slice(None), 0.3)
    set_event(record, site, chance)
    return record


@pytest.mark.parametrize(
    "settings", [{}, RAIN, {"lower": True, "shape": None, "gaps": True}], ids=["heat", "rain", "cold"]
)
def test_the_finding_leads_with_the_peak_and_the_region_is_surer_than_it(here, settings):
    record = ordinary_but_for(drawn(**settings), 3)
    found = attribute(record, here)
    peak, regional = found["peak"], found["regional"]
    value = float(record.data.x[-1, 3])
    assert (peak["name"], peak["lat"], peak["value"]) == ("S3", float(record.data.lat[3]), value)
    assert "most extreme at S3" in found["sentence"].split(". ")[0] and "one given place" in found["sentence"]
    assert peak["risk_ratio"] == pytest.approx(found.arrays["risk_ratio"][0, 3], rel=1e-6)
    assert regional["threshold"] == value and regional["posterior"].items() <= regional.items()

    def ends(answer, name):
        return answer[f"{name}_interval"]["low"], answer[f"{name}_interval"]["high"]

    low, high = ends(regional, "intensity_change")
    assert low < value - record.warmed(value, -1.0)[3] < high
    assert high - low < np.ptp(ends(peak, "intensity_change"))
    assert 200 / 10 < regional["return_period"] < 200 * 10


def test_normal_sites_share_the_slope_of_weighted_least_squares(here):
    record = drawn(lower=True, shape=None, gaps=True)
    values = record.data.x.values[:-1]
    warming = np.where(np.isnan(values), np.nan, record.warming[:-1, None])
    x, y = (each - np.nanmean(each, axis=0) for each in (warming, values))
    slope = 1.0
    for _ in range(20):
        weights = 1 / np.nanmean((y - slope * x) ** 2, axis=0)
        slope = np.nansum(weights * x * y) / np.nansum(weights * x * x)
    assert attribute(record, here)["regional"]["intensity_change"] == pytest.approx(slope, abs=0.01)


def test_the_regional_interval_covers_although_storms_are_shared():
    """Taking these stations for independent would cover in under half."""
    storms = Storms(stations=15, years=30, shared=0.7, shape=None)
    trials = pd.DataFrame(trial(storms.draw(np.random.default_rng(seed))) for seed in range(40))
    assert 0.8 <= trials["change"].mean() <= 0.98 and trials["width"].mean() < 1
    assert trials["no region"].mean() < 0.05


def test_neither_a_short_record_nor_a_faulty_value_is_the_peak(here):
    record = ordinary_but_for(drawn(years=60), 3)
    set_event(record, 5, 1e-5)
    record.data.x.values[:-19, 5] = np.nan
    record.data.x.values[-1, 7] += 30
    found = attribute(record, here)
    assert found["peak"]["name"] == "S3"
    assert "at S7 lies so far beyond" in " ".join(found["warnings"]) and "(S5)" in " ".join(found["notes"])
    assert np.isnan(found.arrays["return_period"][:, 7]).all()


def test_a_faulty_year_at_one_station_bends_no_other_s_tail(here):
    record = ordinary_but_for(drawn(years=60, shape=-0.25, shared=0), 3)
    clean = attribute(record, here)
    record.data.x.values[10, 7] += 15
    faulty = attribute(record, here)
    assert faulty["regional"]["sites"] == clean["regional"]["sites"] - 1
    assert faulty["regional"]["fit"]["shape"] == pytest.approx(clean["regional"]["fit"]["shape"], abs=0.03)


def test_land_and_sea_get_no_regional_answer_even_when_reopened(here):
    record = ordinary_but_for(drawn(years=60), 3)
    record.data.x.values[:, ::2] += 2 * record.warming[:, None]
    attribute(record, here, "out")
    found = attribute(record, here, "out")
    regional = found["regional"]
    for answer in (regional, regional["posterior"], regional["maximum_likelihood"]):
        assert [answer[key] for key in ("intensity_change", "risk_ratio", "return_period", "p1")] == [None] * 4
    assert regional["response_spread"] == pytest.approx(1, abs=0.4)
    assert "don't share one response" in found["withheld"]["regional.risk_ratio"]["reason"]
    assert found["peak"]["includes_event"] and found["peak"]["borrows_response"]
    assert "By that station's own record" in found["sentence"] and "no answer for the region" in found["sentence"]
    run("report", "out")
    assert "all together" not in set(pd.read_csv("out/figures/regional.csv").series)
    marks = pd.read_csv("out/figures/conventional_maps.csv").query("series == 'peak'")
    assert set(marks.y) == {found["peak"]["lat"]}


def test_a_fit_that_the_event_refutes_learns_from_it_unless_told_not_to(here):
    record = drawn(shape=-0.25, shared=0.8, scale_spread=0)
    record.data.x.values[-1] = record.warmed(record.levels + 5.5 * record.scales, 1.0)  # the true bound is at 4
    chosen, never, always = (attribute(record, here, include_event=each) for each in (None, False, True))
    assert never["regional"]["return_period"] is None and not never["regional"]["includes_event"]
    assert chosen["regional"]["includes_event"] and "includes the event's own year" in chosen["sentence"]
    assert chosen["regional"]["fit"]["shape"] == pytest.approx(always["regional"]["fit"]["shape"], abs=0.01)
    assert np.isfinite(chosen["regional"]["return_period"])
    np.testing.assert_array_equal(chosen.arrays["intensity_change"], never.arrays["intensity_change"])


def test_a_cell_whose_fit_denies_the_event_takes_its_year_and_no_other_does(here):
    record = ordinary_but_for(drawn(years=60, shape=-0.3, shared=0, scale_spread=0), 3)
    set_event(record, slice(None), 0.05)
    record.data.x.values[-1, 3] = record.warmed(record.levels + 5.0, 1.0)[3]  # the true bound is at 3.3
    chosen, never = (attribute(record, here, include_event=each) for each in (None, False))
    is_peak = np.arange(12) == 3
    assert (np.isnan(never.arrays["return_period"][0]) == is_peak).all() and "includes_event" not in never.arrays
    assert (chosen.arrays["includes_event"] == is_peak).all() and not chosen["warnings"]
    assert 60 < chosen.arrays["return_period"][0, 3] < 1e6 and chosen["peak"]["return_period"] > 60
    np.testing.assert_array_equal(chosen.arrays["risk_ratio"][:, ~is_peak], never.arrays["risk_ratio"][:, ~is_peak])
    assert (chosen["conventional"]["sites_withheld"], never["conventional"]["sites_withheld"]) == (0, 1)


@pytest.mark.parametrize("settings", [{}, {"scales": True, "shape": 0.1}], ids=["shift", "scale"])
def test_where_sites_wander_the_intervals_cover_and_agree_with_the_test(here, settings):
    """Nothing responds. Intervals that allowed only for a memory from one year to the next would miss in a third."""
    found = attribute(drawn(stations=100, years=70, response=0.0, wandering=0.3, **settings), here)
    _, low, high = found.arrays["intensity_change"]
    is_clear = (low > 0) | (high < 0)
    p = found.arrays["p_value"]
    assert is_clear.mean() < 0.12 and not is_clear[p > 0.15].any() and is_clear[p < 0.05].all()
    change = found["peak"]["intensity_change_interval"]
    assert change["low"] < 0 < change["high"]
    assert "or only wander" in found["withheld"]["regional.intensity_change"]["reason"]


def test_a_peak_that_responds_unlike_the_rest_keeps_its_own_response(here):
    record = drawn(stations=60, years=60, shape=None, shared=0, response=3.0)
    record.responses[3] = 0.0
    record.data.x.values[:, 3] -= 3 * record.warming
    found = attribute(ordinary_but_for(record, 3), here)
    slope = np.polyfit(record.warming, record.data.x.values[:, 3], 1)[0]
    assert found["regional"]["risk_ratio"] is None and "own record" in found["sentence"]
    assert found["peak"]["includes_event"] and found["peak"]["intensity_change"] == pytest.approx(slope, abs=0.03)


def test_sites_borrow_a_shape_only_as_far_as_they_agree(here):
    def attributed(**settings):
        return attribute(drawn(stations=60, years=60, **settings), here)

    assert attributed(shared=0)["conventional"]["shape_prior"]["width"] < 0.07
    assert attributed(shared=0.99)["conventional"]["shape_prior"]["width"] > 0.2
    differing = attributed(shared=0, shape=0.0, shape_spread=0.2)
    assert differing["conventional"]["shape_prior"]["width"] == pytest.approx(0.17, abs=0.05)
    assert differing["regional"]["risk_ratio"] is None and differing["regional"]["intensity_change"] > 0


def test_a_cell_beyond_the_counterfactual_bound_says_so_and_is_not_infinite(here):
    record = drawn(shape=-0.35, response=3.0, shared=0)
    set_event(record, slice(None), 0.1)
    attribute(record, here, "out")
    maps = xarray.load_dataset("out/maps.nc")
    assert (maps.impossible_counterfactual > 0.5).all() and (maps.risk_ratio == 1e6).all()
    assert "or more" in maps.risk_ratio.comment and np.isinf(maps.risk_ratio_high).all()
    assert np.isfinite(maps.risk_ratio_low).all() and np.isfinite(maps.return_period).all()


def test_no_number_depends_on_the_blocks_or_the_seed(here, monkeypatch):
    record = drawn(stations=70, gaps=True)
    whole = attribute(record, here)
    monkeypatch.setattr(conventional, "_FITS_A_BLOCK", 1)
    monkeypatch.setattr(conventional, "_SITES_AT_ONCE", 25)
    in_blocks = dada_cli.assimilate(record.config(here) | {"seed": 5}, record.data, jobs=1)
    assert in_blocks["regional"] == whole["regional"]
    np.testing.assert_allclose(in_blocks.arrays["risk_ratio"], whole.arrays["risk_ratio"], rtol=1e-9)


def test_an_event_of_a_given_probability_needs_no_peak(here):
    record = drawn()
    longer = replace(record, data=record.data.copy(deep=True))
    longer.data.x.values[-1, 1:] = np.nan
    longer.data.x.values[:-10, 0] = np.nan
    found = attribute(longer, here, probability=0.02)
    assert "peak" not in found and "typical station" in found["sentence"]
    assert found["regional"]["p1"] == pytest.approx(0.02, rel=0.01)


def test_colorado_s_flood_is_placed_in_the_foothills_near_boulder(here, public_data):
    stations = public_data / "stations"
    config = {
        "observations": {
            "file": str(stations / "colorado_prcp_daily.csv.gz"),
            "sites": str(stations / "colorado_stations.csv"),
            "units": "mm",
        },
        "model": {"name": "field", "covariates": {"gmst": {"file": str(public_data / "GLB.Ts+dSST.csv"), "smooth": 4}}},
        "worlds": {"factual": {}, "counterfactual": {"gmst": {"shift": -1}}},
        "window": {"start": "2013-09-11", "end": "2013-09-13"},
        "event": {"index": "sum", "season": [4, 5, 6, 7, 8, 9, 10]},
        "trajectory": False,
        "bootstrap": {"draws": 19},
    }
    found = dada_cli.assimilate(config, jobs=1)
    peak = found["peak"]
    assert np.hypot(peak["lat"] - 40.0, peak["lon"] + 105.3) < 0.3 and peak["value"] > 300
    assert peak["name"] in peak["title"] != peak["name"] and peak["title"] in found["sentence"]
    regional = found["regional"]
    assert regional["includes_event"] and regional["independent_sites"] < 15
    assert 300 < regional["return_period_interval"]["low"] < 64 * 30 * 5


def test_a_station_without_any_rain_gets_no_fitted_odds(here):
    record = drawn(**RAIN)
    record.data.x.values[-1, 3] = 0.0
    with pytest.raises(InputError, match="window is 0 throughout at 1 station"):
        attribute(record, here, tail="lower", distribution="lognormal")
    assert attribute(record, here).conventional["sites_fitted"] == 12  # a flood merely spared it
    record.data.x.values[::2, 3] = 0.0
    assert attribute(record, here).conventional["sites_fitted"] == 11
    record.data.x.values[::2] = 0.0
    with pytest.raises(InputError, match="too short for this climate"):
        attribute(record, here)
