"""Daily rain through every verb: the default model, its split evidence, and the records that it must leave alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import dada_cli
from benchmarks.synthetic_rain import RainClimate, days_of, with_change_of_gauge
from dada_cli.reporting.folder import read_folder

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DATES = days_of(1995, 30)
WARMING = pd.Series(np.linspace(0, 1.5, 30), pd.Index(range(1995, 2025), name="year"))
TRUE = RainClimate(frequency=0.1, intensity=0.3).rain(np.random.default_rng(0), DATES, WARMING[DATES.year].to_numpy())
RAIN = pd.Series(TRUE.round(1), DATES, name="rain")
AUTUMN = {"start": "2024-09-01", "end": "2024-11-30"}


def config(record=RAIN, units="mm", model=(), **sections):
    settings = {"name": "fitted", "order": 1, "harmonics": 1, "covariates": {"warming": {"file": WARMING}}}
    return {
        "observations": {"file": record} | ({"units": units} if units else {}),
        "model": settings | dict(model),
        "worlds": {"counterfactual": {"warming": {"shift": -1.2}}},
        "window": AUTUMN,
        "bootstrap": {"draws": 49},
    } | sections


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("rain")


@pytest.fixture(scope="module")
def autumn(folder):
    return dada_cli.assimilate(config(), output=folder)


def test_the_evidence_is_split_into_how_often_and_how_hard(autumn, folder):
    often, hard = autumn.rain["occurrence"], autumn.rain["amount"]
    wet = RAIN[AUTUMN["start"] : AUTUMN["end"]].loc[lambda rain: rain >= 1]
    assert (autumn.transform, autumn.rain["wet_threshold"], autumn.rain["gauge_step"]) == ("rain", 1, 0.1)
    assert (often["observed"], hard["observed"]) == pytest.approx((len(wet), wet.mean()))
    assert often["log_ratio"] + hard["log_ratio"] == pytest.approx(autumn.log_ratio)
    assert autumn.arrays["amount_log_ratio"].sum() == pytest.approx(hard["log_ratio"])
    assert f"{len(wet)} wet days" in autumn.sentence and "how hard it fell" in autumn.sentence
    [section] = read_folder(folder).sections
    assert [len(chart.panels) for chart in section.charts() if chart.name == "rain"] == [3]
    assert "extended generalised Pareto" in " ".join(section.methods())


def test_each_world_expects_what_the_generator_gives(autumn):
    dates = days_of(1700, 300)
    for world, warming in {"factual": 1.5, "counterfactual": 0.3}.items():
        rain = RainClimate(frequency=0.1, intensity=0.3).rain(np.random.default_rng(1), dates, warming)
        rain = rain[dates.month.isin([9, 10, 11])]
        assert autumn.rain["occurrence"][world] == pytest.approx(91 * np.mean(rain >= 0.95), rel=0.1)
        assert autumn.rain["amount"][world] == pytest.approx(rain[rain >= 0.95].mean(), rel=0.1)


@pytest.mark.parametrize(("units", "factor", "name"), [("kg m-2 s-1", 1 / 86400, "pr"), (None, 0.001, "value")])
def test_units_and_drizzle_change_nothing(autumn, units, factor, name):
    drizzly = RAIN.where(RAIN > 0, np.random.default_rng(0).uniform(0, 0.3, len(RAIN)))
    found = dada_cli.assimilate(config((factor * drizzly).rename(name), units))
    assert found.log_ratio == pytest.approx(autumn.log_ratio, rel=1e-4)
    assert any("look like metres" in note for note in found.notes) == (units is None)


def test_one_day_says_little_and_a_dry_spell_has_no_amounts():
    day = str(RAIN["2024"].idxmax().date())
    found = dada_cli.assimilate(config(window={"start": day, "end": day}))
    assert 0 < found.log_ratio < np.log(10) and "One day says little" in found.sentence

    spell = {"start": "2024-10-15", "end": "2024-11-30"}
    dry = dada_cli.assimilate(config(RAIN.mask(RAIN.index.isin(pd.date_range(**spell)), 0.0), window=spell))
    assert dry.log_ratio < 0 and dry.rain["amount"]["log_ratio"] == 0 and "No day was wet" in dry.sentence


def test_a_scan_a_sweep_and_a_study_give_the_same_ratio(here):
    settings = config(model={"period": [1995, 2023]}, scan={"lengths": [91], "period": [2024, 2024]})
    settings["observations"]["file"] = RAIN[: AUTUMN["end"]]
    alone = dada_cli.assimilate(settings).log_ratio
    assert dada_cli.scan(settings).latest["91"]["log_ratio"] == pytest.approx(alone)
    del settings["scan"]
    swept = dada_cli.sweep(settings | {"sweep": {"grid": {"model.wet_threshold": [1]}}}, output="sweep", jobs=1)
    assert swept.arrays["log_ratio"][0] == pytest.approx(alone)
    settings["datasets"] = {"observed": {"station": settings.pop("observations")}}
    study = dada_cli.assimilate(settings | {"event": {"index": "sum", "season": [9, 10, 11]}}, jobs=1)
    assert study.datasets["station"]["log_ratio"] == pytest.approx(alone)


def test_a_record_of_one_season_with_gaps_is_answered():
    seen = DATES.month.isin([8, 9, 10, 11]) & (np.random.default_rng(0).random(len(DATES)) > 0.05)
    found = dada_cli.assimilate(config(RAIN[seen], model={"breaks": "none"}))  # so few days make its rise a step
    interval = found.rain["amount"]["change_percent_interval"]
    assert found.log_ratio is not None and interval["low"] < 100 * np.expm1(0.3 * 1.2) < interval["high"] + 10


def test_a_change_of_gauge_raises_the_threshold_or_withholds_the_ratio():
    changed = pd.Series(with_change_of_gauge(TRUE, "light days often skipped"), DATES, name="rain")
    found = dada_cli.assimilate(config(changed))
    assert found.rain["wet_threshold"] >= 2 and any("light rain" in note for note in found.notes)
    changed[:] = with_change_of_gauge(TRUE, "nothing under 1 mm")
    forced = dada_cli.assimilate(config(changed, model={"wet_threshold": 0.3}, event={"index": "sum"}))
    assert forced.log_ratio is None and forced.rain is None
    assert "raise model.wet_threshold" in forced.withheld["log_ratio"]["reason"]


def lying_snow():
    return pd.Series(np.maximum(signal.lfilter([1], [1, -0.97], TRUE) - 70, 0), DATES, name="snow")


@pytest.mark.parametrize(
    ("record", "units", "reason"),
    [
        (lying_snow(), "mm", "carries over"),
        (lying_snow().rename("value"), None, "carries over"),
        (RAIN.rename("discharge"), "m3/s", "one of flow"),
        (RAIN.where(DATES.month > 3, 0).resample("MS").sum(), "mm", "one value a month"),
        (RAIN.where(DATES.day_of_year % 120 == 0, 0), "mm", "wet days, where 100"),
        (pd.DataFrame({"rain": RAIN, "rain2": RAIN[::-1].to_numpy()}), "mm", "several columns"),
    ],
)
def test_other_records_with_many_zeros_are_refused(record, units, reason):
    for model in ({}, {"transform": "rain"}):
        with pytest.raises(dada_cli.InputError, match=reason):
            dada_cli.scan(config(record, units, model))
