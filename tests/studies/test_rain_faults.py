"""Daily rain whose record is at fault: a new gauge, gaps that are written as 0, and dry days that are left blank."""

import numpy as np
import pandas as pd
import pytest

import dada_cli
from benchmarks.rain_skill import config_of
from benchmarks.synthetic_rain import RainClimate, days_of
from benchmarks.synthetic_record import warming
from dada_cli.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DATES = days_of(1951, 70)
WARMING = pd.Series(warming(1951, 70).values, pd.Index(range(1951, 2021), name="year"))
EARLY = DATES.year < 1986
CHANCE = np.random.default_rng(9).random(len(DATES))


def drawn(seed=0, **climate):
    rain = RainClimate(**climate).rain(np.random.default_rng(seed), DATES, WARMING[DATES.year].to_numpy())
    return pd.Series(rain.round(1), DATES, name="rain")


def config(record, **sections):
    return {
        "observations": {"file": record, "units": "mm"},
        "model": {"name": "fitted", "covariates": {"warming": {"file": WARMING}}},
        "worlds": {"counterfactual": {"warming": {"shift": -1.0}}},
        "window": {"start": "2020-09-01", "end": "2020-11-30"},
        "event": {"tail": "upper", "year_start": 1},
        "trajectory": False,
        "bootstrap": {"draws": 49},
    } | sections


def ask(record, **sections):
    return dada_cli.assimilate(config(record, **sections))


def left_out(answer):
    return [text for text in answer.warnings if "left out" in text]


@pytest.mark.parametrize("seed", range(4))
def test_a_gauge_that_caught_a_quarter_less_is_found(seed):
    rain = drawn(seed)
    [step] = ask(rain.mask(EARLY, 0.75 * rain).round(1)).breaks
    assert abs(int(step["date"][:4]) - 1986) <= 3 and step["size"] > 0


@pytest.mark.parametrize("intensity", [0.0, 0.15, 0.3])
def test_a_true_response_is_no_step(intensity):
    assert ask(drawn(intensity=intensity)).breaks == []


def test_a_step_in_how_often_it_rains_is_found_too():
    [step] = ask(drawn().mask(EARLY & (CHANCE < 0.5), 0.0)).breaks
    assert abs(int(step["date"][:4]) - 1986) <= 3


def test_a_gap_that_is_written_as_zeros_counts_as_a_gap():
    rain = drawn()
    rain[["1956-12-31", "1959-01-01"]] = 5.0
    gap = DATES.year.isin([1957, 1958])
    zeros, blank = ask(rain.mask(gap, 0.0)), ask(rain.mask(gap))
    assert zeros.conventional == blank.conventional
    assert "1957-01-01 to 1958-12-31" in left_out(zeros)[0] and not left_out(blank)
    window = {"start": "1958-09-01", "end": "1959-01-31"}
    with pytest.raises(InputError, match=r"observations\.suspect is needed"):
        ask(rain.mask(gap, 0.0), window=window)
    kept = ask(None, window=window, observations={"file": rain.mask(gap, 0.0), "units": "mm", "suspect": "keep"})
    assert kept.conventional["observed_index"] == pytest.approx(rain["1959-01"].sum() / 153)


def test_a_dry_season_is_no_gap():
    assert not left_out(ask(drawn().mask(DATES.month.isin(range(2, 9)), 0.0)))


@pytest.mark.parametrize("share", [0.15, 0.6, 1.0])
def test_years_whose_dry_days_are_blank_are_left_out(share):
    rain = drawn()
    answer = ask(rain.mask(EARLY & (rain == 0) & (share > CHANCE)))
    assert "1951 to 1985" in left_out(answer)[0]
    assert answer.conventional["risk_ratio"] == ask(rain.mask(EARLY)).conventional["risk_ratio"]


def test_a_scan_leaves_them_out_too():
    rain = drawn()
    settings = config(rain.mask(EARLY & (rain == 0) & (CHANCE < 0.15)), scan={"lengths": [1]}, event=False)
    found = dada_cli.scan({key: value for key, value in settings.items() if key not in ("window", "trajectory")})
    assert found.period == [1986, 2020] and left_out(found)


def test_blanks_that_fall_at_random_or_in_the_dry_season_stay():
    rain = drawn(season=0.8)
    assert not left_out(ask(rain.mask(EARLY & (CHANCE < 0.1))))
    assert not left_out(ask(rain.mask(EARLY & DATES.month.isin([6, 7, 8]) & (CHANCE < 0.3))))


def test_an_event_among_such_years_needs_all_its_days():
    rain = drawn()
    rain = rain.mask(EARLY & (rain == 0) & (CHANCE < 0.15))
    day = f"{rain['1960'].idxmax():%Y-%m-%d}"
    assert ask(rain, window={"start": day, "end": day}).conventional["observed_index"] == rain[day]
    with pytest.raises(InputError, match="has blank days"):
        ask(rain, window={"start": "1960-09-01", "end": "1960-11-30"})


def test_a_record_with_no_sound_years_is_refused():
    rain = drawn()
    with pytest.raises(InputError, match="write 0"):
        ask(rain.mask((DATES.year < 2020) & (rain == 0) & (CHANCE < 0.15)))


@pytest.mark.parametrize("name", ["De Bilt", "Central Park", "Valentia", "Hong Kong", "Fort Collins"])
def test_real_records_are_taken_as_they_are(public_data, name):
    window = {"start": "1998-09-01", "end": "1998-11-30"}
    answer = dada_cli.assimilate(config_of(public_data, name) | {"window": window, "event": {}, "trajectory": False})
    assert answer.breaks == [] and not left_out(answer)
