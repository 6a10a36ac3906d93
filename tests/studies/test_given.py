"""`model.given`, on synthetic days whose parts are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import dada_cli
from benchmarks.synthetic_circulation import FLOWS, HEAT_WAVE, WET_WINTER, days, rainy_days, warming_series
from dada_cli.errors import InputError
from dada_cli.estimates import Estimate
from dada_cli.inference.scan_skill_result import Correction, HeldOutSkill
from dada_cli.studies.observed.given import conditioned_question
from dada_cli.studies.observed.loading import read_sources
from dada_cli.studies.observed.trajectory import HeldOutTest
from dada_cli.studies.registry import load_study
from tests.studies.records import noted, quietly, warned

YEARS = 24
TABLE = days(np.random.default_rng(5), YEARS, response=2.0)
TREND = np.linspace(0, 1, len(TABLE))


def config(given=TABLE[FLOWS], record=TABLE["temperature"], **sections):
    model = {"name": "fitted", "harmonics": 1, "transform": "none", "breaks": "none"}
    model["covariates"] = {"warming": {"file": warming_series(YEARS)}}
    if given is not None:
        model["given"] = {"file": given, "columns": list(given)}
    return {
        "observations": {"file": record, "units": "degC"},
        "model": model,
        "worlds": {"counterfactual": {"warming": {"shift": -1.2}}},
        "window": {"start": HEAT_WAVE.start, "end": HEAT_WAVE.stop},
        "bootstrap": {"draws": 59},
    } | sections


def conditioned(*arguments, **sections):
    """Without any fit."""
    resolved = load_study(config(*arguments, **sections)).config
    return conditioned_question(read_sources(resolved).question(resolved).for_trajectory)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("given")


@pytest.fixture(scope="module")
def found(folder):
    return quietly(dada_cli.assimilate, config(), output=folder)


@pytest.fixture(scope="module")
def plain():
    return quietly(dada_cli.assimilate, config(None))


def test_the_unconditional_ratio_is_that_of_a_run_without_the_pattern(found, plain):
    assert found["given"] == FLOWS
    assert found["log_ratio_unconditional"] == plain["log_ratio"]
    assert found["log_ratio_unconditional_interval"] == plain["log_ratio_interval"]
    assert not {"given", "anomaly", "log_ratio_unconditional"} & plain.keys()


def test_the_gap_is_that_of_the_weather_that_the_pattern_leaves(found, plain):
    """For a shift d of an autoregression, it is d² times the sum of the inverse covariance."""
    covariance = 1.5**2 * 0.7 ** np.abs(np.subtract.outer(range(7), range(7)))
    assert found["skill"]["gap"] == pytest.approx(2.4**2 * np.linalg.inv(covariance).sum(), rel=0.3)
    assert found["skill"]["separation"] > 1.2 * plain["skill"]["separation"]


def test_the_parts_are_those_that_were_planted_and_add_up(found):
    parts = found["anomaly"]
    truth = TABLE[HEAT_WAVE].mean()
    assert parts["observed"] == pytest.approx(truth["temperature"])
    assert parts["pattern"] == pytest.approx(truth["pattern"], abs=0.3)
    assert parts["warming"] == pytest.approx(2.4, abs=0.5)
    assert parts["baseline"] + parts["warming"] == pytest.approx(truth["season"] + truth["warming"], abs=0.4)
    assert parts["baseline"] + parts["pattern"] + parts["warming"] + parts["left"] == pytest.approx(parts["observed"])


def test_the_finding_and_the_page_say_what_it_cannot_tell(found, folder):
    for words in ("Given the weather pattern (westerly and southerly)", "Without the pattern", "itself likelier"):
        assert words in found["sentence"]
    page = dada_cli.report(folder).read_text("utf-8")
    assert "Was it just the weather pattern?" in page
    assert "natural cubic spline" in page


def test_a_westerly_is_mild_in_winter():
    winter = slice("2024-01-10", "2024-01-16")
    table = TABLE.copy()
    table.loc["2024-01-01":"2024-01-16", FLOWS] = [20, 0]
    found = quietly(dada_cli.assimilate, config(table[FLOWS], window={"start": winter.start, "end": winter.stop}))
    assert found["anomaly"]["pattern"] == pytest.approx(15 * 0.08 / (1 - 0.6), abs=0.4)


@pytest.mark.parametrize("shape", ["straight", "warming", "warming in summer", "seasons"])
def test_slow_changes_leave_no_trace_even_in_the_last_year(shape):
    summer = (TABLE["season"] - 10) / 7
    added = {
        "straight": 40 * TREND,
        "warming": 20 * TABLE["warming"],
        "warming in summer": 20 * TABLE["warming"] * summer,
        "seasons": 30 * summer**2,
    }[shape]
    changed = conditioned(TABLE[FLOWS].assign(westerly=TABLE["westerly"] + added))
    np.testing.assert_allclose(changed.inputs.pattern, conditioned().inputs.pattern, atol=2e-3)


def test_the_events_own_year_shapes_no_other_years_pattern():
    table = TABLE[FLOWS].copy()
    table.loc["2024"] += 15
    before = TABLE.index.year < 2024
    changed, kept = (conditioned(each).inputs.pattern[before] for each in (table, TABLE[FLOWS]))
    np.testing.assert_allclose(changed / changed.std(axis=0), kept / kept.std(axis=0), atol=1e-9)


def test_noise_changes_nothing(plain):
    noise = pd.DataFrame({"noise": np.random.default_rng(0).normal(size=len(TABLE)) + 5 * TREND}, TABLE.index)
    found = quietly(dada_cli.assimilate, config(noise))
    assert found["log_ratio_uncorrected"] == pytest.approx(plain["log_ratio_uncorrected"], rel=0.05)
    assert plain["log_ratio_interval"]["low"] < found["log_ratio"] < plain["log_ratio_interval"]["high"]
    assert abs(found["anomaly"]["pattern"]) < 0.15


def test_series_that_add_nothing_are_left_out():
    found = conditioned(TABLE[FLOWS].assign(flat=3.0, both=TABLE["westerly"] - TABLE["southerly"], rise=TREND))
    assert found.names == FLOWS
    assert [str(remark).split()[0] for remark in found.remarks] == ["flat", "both", "rise"]
    np.testing.assert_allclose(found.inputs.pattern, conditioned().inputs.pattern)


def test_times_without_a_pattern_are_left_out_of_that_answer_alone(plain):
    found = quietly(dada_cli.assimilate, config(TABLE[FLOWS]["2005":].drop(pd.Timestamp("2024-07-17"))))
    assert found["given_fit"]["period"] == [2005, 2023]
    assert found["observations"] == 6
    assert found["anomaly"]["observed"] == pytest.approx(TABLE["temperature"][HEAT_WAVE].drop("2024-07-17").mean())
    assert found["log_ratio_unconditional"] == plain["log_ratio"]
    assert noted(found, "lack 1 of the window's 7 times")


@pytest.mark.parametrize("start", [0, -180])
def test_a_direction_is_given_as_the_parts_of_a_unit_wind(start):
    parts = TABLE[FLOWS] - TABLE[FLOWS].mean()
    degrees = (np.degrees(np.arctan2(*parts.to_numpy().T)) - start) % 360 + start
    found = conditioned(pd.DataFrame({"wind": degrees}, TABLE.index))
    assert found.names == ["sin(wind)", "cos(wind)"]
    expected = conditioned(parts.div(np.hypot(*parts.to_numpy().T), axis=0))
    np.testing.assert_allclose(found.inputs.pattern, expected.inputs.pattern, atol=1e-6)


def test_codes_of_weather_types_are_refused_but_whole_amounts_are_not():
    eighths = pd.qcut(TABLE["southerly"], 8, labels=False)
    assert conditioned(eighths.to_frame("steps")).names == ["steps"]
    with pytest.raises(InputError, match="8 whole numbers act as codes"):
        conditioned(eighths.map(dict(enumerate([3, 6, 0, 5, 2, 7, 1, 4]))).to_frame("type"))


def neighbour(noise):
    return (TABLE["temperature"] + noise * np.random.default_rng(1).normal(size=len(TABLE))).to_frame("next door")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (TABLE[FLOWS][:"2019"], "doesn't cover the window.* to 2019-12-31"),
        (TABLE[FLOWS]["2017":], "only 7 fitted years"),
        (TABLE[FLOWS].resample("MS").mean(), "observations.aggregate: {to: month"),
        (TABLE[FLOWS][-4000:].resample("12h").ffill(), "model.given.aggregate: {to: day"),
        (TABLE[FLOWS].assign(westerly=1, southerly=TREND), "holds no weather"),
        (neighbour(0.0), "too like the record itself"),
        (neighbour(1.5), "follows the warming"),
        (TABLE[["temperature"]].shift(1), "too like the record itself"),
    ],
)
def test_series_that_cannot_serve_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        conditioned(given)


def test_days_of_another_calendar_are_matched_by_date_or_refused():
    def in_calendar(calendar):
        return TABLE[FLOWS].rename_axis("time").to_xarray().convert_calendar(calendar, align_on="date")

    without_leap_days = conditioned(in_calendar("noleap")).inputs
    assert (~without_leap_days.observed).sum() == 6
    assert np.corrcoef(without_leap_days.pattern[:, 0], TABLE["westerly"])[0, 1] > 0.99
    times = xr.date_range("2001-01-01", periods=360 * YEARS, calendar="360_day", use_cftime=True)
    with pytest.raises(InputError, match="360_day calendar"):
        conditioned(xr.Dataset({"flow": ("time", TABLE["westerly"].to_numpy()[: len(times)])}, {"time": times}))


def test_a_scan_has_both_ratios_and_stops_with_the_pattern():
    settings = {"scan": {"lengths": [7]}}
    found = quietly(dada_cli.scan, config(TABLE[FLOWS][:"2024-06-30"], **settings))
    plain = quietly(dada_cli.scan, config(None, **settings))
    times = len(found.arrays["time"])
    assert found["given"] == FLOWS
    assert found["latest"]["7"]["end"] == "2024-06-30"
    assert warned(found, "stops at 2024-06-30")
    np.testing.assert_allclose(found.arrays["log_ratio_unconditional"], plain.arrays["log_ratio"][:, :times])
    assert found["latest"]["7"]["log_ratio_unconditional"] == pytest.approx(plain.arrays["log_ratio"][0, times - 1])
    assert found["skill"]["7"]["separation"] > 1.2 * plain["skill"]["7"]["separation"]


def test_a_sweep_has_both_ratios_in_each_row(tmp_path):
    monthly = TABLE.resample("MS").mean()
    settings = config(monthly[FLOWS], monthly["temperature"], window={"start": "2024-06", "end": "2024-08"})
    settings["sweep"] = {"grid": {"model.given.columns": [["westerly"], FLOWS]}}
    found = quietly(dada_cli.sweep, settings, output=tmp_path, jobs=1)
    rows = pd.read_csv(tmp_path / "events.csv")
    assert "given the weather pattern" in found["sentence"]
    assert list(rows["given"]) == ["westerly", "westerly southerly"]
    assert rows["log_ratio_unconditional"].nunique() == 1
    assert rows["log_ratio"].nunique() == 2


def test_a_trend_that_only_the_pattern_brings_needs_the_unconditional_test():
    """Held-out years confirm it given the pattern, whose trend was taken out of them too."""
    none = Estimate(-0.1)
    without = HeldOutTest(7, HeldOutSkill(7, 40, none, none, none, None, False), Correction(0.0))
    assert HeldOutTest(7, correction=Correction(0.8, 1.0)).within(without).correction.share == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"trajectory": False, "event": {}},
        {"model": config()["model"] | {"name": "field"}},
        {"observations": {}, "datasets": {"observed": {"station": {"file": TABLE["temperature"]}}}},
    ],
)
def test_what_cannot_use_it_refuses_it(changes):
    with pytest.raises(InputError, match=r"model\.given"):
        load_study(config(**changes))


def test_a_chance_trend_makes_no_thermometer():
    """The flow explains most of the rain's seasons, so whatever trend it has by chance, the rain has too."""
    for seed in range(6):
        table = rainy_days(np.random.default_rng(seed), YEARS)
        assert conditioned(table[["flow"]], observations={"file": table["rain"], "units": "mm"}).names == ["flow"]


def test_a_neighbour_is_refused_even_if_its_warming_could_be_chance():
    for seed in range(4):
        table = days(np.random.default_rng(seed), YEARS, response=0.2)
        noise = 1.5 * np.random.default_rng(1).normal(size=len(table))
        record = table["temperature"] + 0.3 * TREND
        with pytest.raises(InputError, match="too like the record itself"):
            conditioned((record + noise).to_frame("next door"), record)


def test_a_pattern_far_beyond_the_fitted_ones_is_withheld():
    table = TABLE[FLOWS].copy()
    record = TABLE["temperature"].copy()
    table.loc[HEAT_WAVE, "southerly"] += 80
    record[HEAT_WAVE] += 0.07 * 80 * np.cumsum(0.6 ** np.arange(7))
    found = quietly(dada_cli.assimilate, config(table, record))
    assert found["log_ratio"] is None
    assert not found.get("anomaly")
    assert warned(found, "far beyond any fitted year's")


def test_the_patterns_part_follows_what_it_did_to_other_seasons():
    """A summer's mean follows the wind half as much as its days do, which the model's memory can't describe."""
    wind = TABLE["southerly"].astype(float).copy()
    summer = slice("2024-06-01", "2024-08-31")
    wind[summer] += 6
    summers = wind.where(wind.index.month.isin([6, 7, 8])).groupby(wind.index.year).transform("mean")
    effect = 0.1 * wind - 0.05 * summers * wind.index.month.isin([6, 7, 8])
    noise = np.random.default_rng(2).normal(size=len(wind))
    record = (TABLE["season"] + TABLE["warming"] + effect + noise).rename("temperature")
    window = {"start": summer.start, "end": summer.stop}
    parts = quietly(dada_cli.assimilate, config(wind.to_frame(), record, window=window))["anomaly"]
    truth = effect[summer].mean()
    assert parts["pattern_interval"]["low"] < truth < parts["pattern_interval"]["high"] < 1.8 * truth


@pytest.fixture(scope="module")
def rain():
    table = rainy_days(np.random.default_rng(3), YEARS, storms=1.8)
    settings = config(table[["flow"]], observations={"file": table["rain"], "units": "mm"})
    settings["model"] |= {"transform": "rain"}
    settings |= {"window": {"start": WET_WINTER.start, "end": WET_WINTER.stop}, "bootstrap": {"draws": 199}}
    return table, quietly(dada_cli.assimilate, settings)


def test_rain_that_levels_off_in_storms_is_not_overrated(rain):
    table, found = rain
    parts = found["anomaly"]
    expected = parts["baseline"] + parts["pattern"] + parts["warming"]
    assert expected == pytest.approx(table.loc[WET_WINTER, "expected"].mean(), rel=0.1)
    wet_days, amount = (found["rain"][part]["factual"] for part in ("occurrence", "amount"))
    assert wet_days * amount / 90 == pytest.approx(table.loc[WET_WINTER, "expected"].mean(), rel=0.1)
    assert f"{parts['observed']:.1f} mm a day" in found["sentence"]
    assert f"{parts['left']:+.1f} mm a day is left" in found["sentence"]


def test_the_change_in_wet_days_allows_for_the_flows_chance_trend(rain):
    """That trend's standard error, times its planted effect on the winter's wet days, is the least of the error."""
    table, found = rain
    flow = table["flow"].where(table.index.month.isin([12, 1, 2])).groupby(table.index.year).mean()[:-2]
    error = 1.2 * stats.linregress(warming_series(YEARS)[flow.index], flow).stderr
    shifts = stats.norm.ppf([0.05, 0.95]) * error
    chances = special.expit(1.4 * np.add.outer(shifts, table.loc[WET_WINTER, "flow"].to_numpy()) - 0.4).mean(axis=1)
    interval = found["rain"]["occurrence"]["change_percent_interval"]
    assert interval["high"] - interval["low"] > 100 * np.ptp(chances) / chances.mean()
