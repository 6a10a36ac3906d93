"""What is chosen when `event` leaves it open, and what is refused, on the example's synthetic station."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dada_cli
from dada_cli.errors import InputError
from dada_cli.extremes.distributions.skewed_lognormal import SKEWED_LOGNORMAL
from dada_cli.studies.observed.quantities import EventSeries, quantity_of
from tests.studies.records import WARMING, config, days, months, quietly, warned

CHOSEN = ("tail", "season", "year_start", "distribution", "response")


def ask(record, start, end, event=(), units="degC", **sections):
    sections = {"observations": {"units": units}, "trajectory": False, "event": dict(event)} | sections
    return quietly(dada_cli.assimilate, config(window={"start": start, "end": end}, **sections), record)


def chosen(answer):
    return tuple(answer["conventional"][key] for key in CHOSEN)


def moved(start, end, change):
    """With a window set that far from the mean of its months."""
    record = days()
    window = record[start:end].index
    record[window] = record[record.index.month.isin(window.month)].mean() + change
    return record


def rain():
    dates = days().index
    random = np.random.default_rng(3)
    return pd.Series(random.gamma(0.7, 6, len(dates)) * (random.random(len(dates)) < 0.45), dates, name="x").round(1)


@pytest.mark.parametrize(
    ("start", "end", "change", "choice", "words"),
    [
        ("2020-07-18", "2020-07-20", 8, ("upper", None, 1, "gev"), "the hottest 3 days of each year"),
        ("2020-01-10", "2020-01-16", -8, ("lower", None, 7, "gev"), "the coldest week of each winter"),
        ("2020-02-20", "2020-02-21", 9, ("upper", [2], 1, "gev"), "the warmest 2 days of each February"),
        ("2020-07-18", "2020-07-18", -8, ("lower", [7], 1, "gev"), "the coldest day of each July"),
        ("2019-12-29", "2020-01-02", 8, ("upper", [12, 1], 12, "gev"), "5 days of each December to January"),
        ("2020-03-01", "2020-05-31", 3, ("upper", [3, 4, 5], 1, "normal"), "with each March to May"),
        ("2020-10-01", "2020-10-31", -3, ("lower", [10], 1, "normal"), "with each October"),
        ("2020-01-01", "2020-12-31", 2, ("upper", list(range(1, 13)), 1, "normal"), "each calendar year"),
    ],
)
def test_the_window_and_the_record_define_the_event(start, end, change, choice, words):
    answer = ask(moved(start, end, change), start, end)
    assert chosen(answer) == (*choice, "shift")
    assert words in answer.sentence and "ordinary" not in answer.sentence
    assert answer["conventional"]["return_period"] > 3


def test_a_december_s_climate_is_named_by_its_winter():
    assert "the climate of 2019–20," in ask(moved("2019-12-20", "2019-12-26", -9), "2019-12-20", "2019-12-26").sentence


def test_a_southern_summer_is_not_cut_in_two():
    record = days()
    record.index += pd.Timedelta(days=183)
    record["2020-01-10":"2020-01-12"] += 8
    answer = ask(record[:"2024-06-30"], "2020-01-10", "2020-01-12")
    assert chosen(answer)[:3] == ("upper", None, 7) and "of each summer" in answer.sentence


def test_the_choices_give_what_the_same_keys_would():
    record = moved("2020-01-10", "2020-01-16", -8)
    keys = {"tail": "lower", "season": "all", "year_start": 7, "distribution": "gev", "response": "shift"}
    left_open, given = (ask(record, "2020-01-10", "2020-01-16", event) for event in ({}, keys))
    assert left_open["conventional"] == given["conventional"]


def test_a_key_that_is_given_is_obeyed_and_the_finding_says_what_that_means():
    answer = ask(moved("2020-01-10", "2020-01-16", -8), "2020-01-10", "2020-01-16", {"tail": "upper", "season": "all"})
    assert chosen(answer)[:2] == ("upper", None)
    assert "That is cold for those dates" in answer.sentence and "nearly every year" in answer.sentence


def test_a_threshold_and_not_the_window_sets_the_tail():
    answer = ask(moved("2020-07-18", "2020-07-18", -8), "2020-07-18", "2020-07-18", {"threshold": 27})
    assert chosen(answer)[:2] == ("upper", None)


def test_ordinary_weather_is_called_ordinary():
    assert "That is ordinary" in ask(moved("2000-04-10", "2000-04-12", 0), "2000-04-10", "2000-04-12").sentence


def test_rain_scales_and_a_season_s_total_is_lognormal():
    record = rain()
    record["2020-06-10"] = 80
    record["2020-09-01":"2020-11-30"] *= 0.7
    assert chosen(ask(record, "2020-06-10", "2020-06-10", units="mm")) == ("upper", None, 1, "gev", "scale")
    drought = ask(record, "2020-09-01", "2020-11-30", {"index": "sum", "season": [9, 10, 11]}, units="mm")
    assert chosen(drought) == ("lower", [9, 10, 11], 1, "lognormal", "scale")


def test_a_downpour_that_is_rare_for_any_season_is_compared_with_all_of_them():
    record = rain()
    record[record.index.month.isin([3, 4, 5])] *= 0.3
    yearly = record.groupby(record.index.year).max()
    record["2020-04-15"] = yearly.quantile(0.9)
    odds = ask(record, "2020-04-15", "2020-04-15", units="mm")["conventional"]
    assert (
        odds["season"] is None and odds["return_period_interval"]["low"] < 10 < odds["return_period_interval"]["high"]
    )
    record["2020-04-15"] = yearly.quantile(0.1)
    assert ask(record, "2020-04-15", "2020-04-15", units="mm")["conventional"]["season"] == [4]


def test_the_headline_names_the_season_that_an_event_is_rare_for():
    assert "years for July, in the climate of 2020" in repr(
        ask(moved("2020-07-18", "2020-07-18", -7), *["2020-07-18"] * 2)
    )


def test_a_total_of_rain_is_given_only_if_it_was_measured():
    record = rain().rename("rain")
    whole = ask(record, "2020-06-01", "2020-08-31", units="mm")
    assert f"which makes {record['2020-06':'2020-08'].sum():.1f} mm in all" in whole.sentence
    record["2020-07-01":"2020-07-09"] = np.nan
    gappy = ask(record, "2020-06-01", "2020-08-31", units="mm")
    assert "a day, without 9 days that the record lacks." in gappy.sentence and gappy.window["missing"] == 9


def test_a_season_far_out_in_the_dry_tail_needs_no_proof_of_its_skew():
    """A gamma's logarithms are skewed, here by under two standard errors. The truth is once in 2,000 years."""
    months_ = days()["1971":].resample("MS").mean().index
    years = months_.year.unique()
    totals = stats.gamma(14, scale=16)
    others = np.random.default_rng(0).permutation(totals.ppf((np.arange(len(years) - 1) + 0.5) / (len(years) - 1)))
    by_year = np.insert(others, 2000 - years[0], totals.ppf(1 / 2000))
    record = pd.Series(by_year[months_.year - years[0]] / 3, months_, name="rain")
    odds = ask(record, "2000-09", "2000-11", {"season": [9, 10, 11]}, units="mm")["conventional"]
    assert odds["distribution"] == "skewed_lognormal" and 400 < odds["return_period"] < 5000
    stepped = record.where(record.index.year >= 1990, 0.6 * record)
    odds = ask(stepped, "2000-09", "2000-11", {"season": [9, 10, 11]}, units="mm", model={"breaks": ["1990-01"]})
    assert odds.conventional["distribution"] == "skewed_lognormal"


def test_a_deep_short_drought_is_not_made_rarer_than_it_is():
    """A month's total of this rain is near a gamma, whose logarithms are skewed. Few years' are so low."""
    months_ = days()["1971":].resample("MS").mean().index
    totals = stats.gamma(5, scale=16)
    record = pd.Series(totals.rvs(len(months_), random_state=4), months_, name="rain")
    septembers = (record.index.month == 9) & (record.index.year != 2000)
    quantiles = totals.ppf((np.arange(septembers.sum()) + 0.5) / septembers.sum())
    record[septembers] = np.random.default_rng(0).permutation(quantiles)
    record["2000-09-01"] = totals.ppf(1 / 500)
    left_open, lognormal = (
        ask(record, "2000-09", "2000-09", {"season": 9} | event, units="mm")["conventional"]
        for event in ({}, {"distribution": "lognormal"})
    )
    assert left_open["distribution"] == "skewed_lognormal"
    assert 200 < left_open["return_period"] < 1250 < lognormal["return_period"]


def test_odds_that_no_record_could_bear_out_are_withheld_if_the_event_happened():
    """Eight standard deviations are rarer than once in a billion years, by the normal distribution."""
    record = months()
    julys = record[record.index.month == 7]
    record["2020-07-01"] = julys.mean() + 8 * julys.std()
    found = ask(record, "2020-07", "2020-07", {"season": 7})
    assert found["conventional"]["distribution"] == "normal" and warned(found, "yet it happened")
    assert found["conventional"]["return_period"] is found["conventional"]["risk_ratio"] is None
    supposed = ask(months(), "2020-07", "2020-07", {"season": 7, "tail": "upper", "threshold": record["2020-07-01"]})
    assert supposed["conventional"]["return_period"] > 1e6


@pytest.mark.parametrize(
    ("name", "words"),
    [("rain", ["12.5 mm a day, which makes 50 mm in all", "wettest 4 days"]), ("SNOW", ["highest 4 days"])],
)
def test_rain_is_given_as_a_total_too_and_snow_is_not_called_wet(name, words):
    record = rain().rename(name)
    record["2020-06-10":"2020-06-13"] = [20, 0, 5, 25]
    sentence = ask(record, "2020-06-10", "2020-06-13", {"tail": "upper"}, units="mm")["sentence"]
    assert all(each in sentence for each in words)


def test_the_skewed_lognormal_is_the_exponential_of_a_shifted_lognormal():
    z = np.linspace(-2.5, 5.5, 9)
    oracle = stats.lognorm(0.3, loc=-1 / 0.3, scale=1 / 0.3)
    value, by_z, by_zz, by_shape, by_both, by_shapes = SKEWED_LOGNORMAL.log_density(z, 0.3)
    assert value == pytest.approx(oracle.logpdf(z))
    assert SKEWED_LOGNORMAL.log_survival(z, 0.3) == pytest.approx(oracle.logsf(z))
    assert SKEWED_LOGNORMAL.upper_quantile(oracle.sf(z), 0.3) == pytest.approx(z)

    def slopes(along_z, along_shape):
        above, below = (SKEWED_LOGNORMAL.log_density(z + h * along_z, 0.3 + h * along_shape) for h in (1e-6, -1e-6))
        return (np.array(above) - np.array(below)) / 2e-6

    assert slopes(1, 0)[[0, 1]] == pytest.approx(np.array([by_z, by_zz]), abs=1e-5)
    assert slopes(0, 1)[[0, 1, 3]] == pytest.approx(np.array([by_shape, by_both, by_shapes]), abs=1e-5)


def test_a_window_across_a_month_s_end_in_autumn_is_compared_with_its_own_dates():
    record = days()
    date = 100 * record.index.month + record.index.day
    near = record[(date >= 916) & (date <= 1016)]
    highest = near.groupby(near.index.year).apply(lambda year: year.rolling(3).mean().max())
    record["1998-09-30":"1998-10-02"] = highest.quantile(0.9)
    answer = ask(record, "1998-09-30", "1998-10-02")
    assert (answer["conventional"]["season"], answer["conventional"]["dates"]) == ([9, 10], ["09-16", "10-16"])
    assert "16 September to 16 October" in answer.sentence
    assert 6 < answer["conventional"]["return_period"] < 25
    assert ask(record, "1998-09-30", "1998-10-02", {"dates": ["09-16", "10-16"]}).conventional == answer.conventional
    assert ask(record, "1998-09-30", "1998-10-02", {"season": [9, 10]})["conventional"]["return_period"] < 5
    months_ = record[record.index.month.isin([9, 10])]
    record["1998-09-30":"1998-10-02"] = months_.rolling(3).mean().groupby(months_.index.year).max().quantile(0.9)
    rare_for_both_months = ask(record, "1998-09-30", "1998-10-02")["conventional"]
    assert rare_for_both_months["season"] == [9, 10] and "dates" not in rare_for_both_months


def test_a_dry_spell_that_most_years_match_is_refused():
    record = rain()
    record["2020-06-01":"2020-06-07"] = 0
    with pytest.raises(InputError, match="Choose a longer window"):
        ask(record, "2020-06-01", "2020-06-07", units="mm")


def test_a_record_of_part_of_each_year_keeps_to_its_months():
    record = moved("2020-07-18", "2020-07-20", 8)
    answer = ask(record[record.index.month.isin(range(4, 11))], "2020-07-18", "2020-07-20")
    assert answer["conventional"]["season"] == list(range(4, 11))


@pytest.mark.parametrize(
    ("by", "choice"), [("mean", ("lower", "normal")), ("max", ("upper", "gev")), ("min", ("lower", "gev"))]
)
def test_yearly_values_follow_what_they_are_known_to_be(by, choice):
    record = days()
    record["2020"] -= 2.5
    answer = ask(record, 2020, 2020, observations={"units": "degC", "aggregate": {"to": "year", "by": by}})
    assert (answer["conventional"]["tail"], answer["conventional"]["distribution"]) == choice


def test_yearly_values_that_say_nothing_are_taken_for_maxima():
    record = months().resample("YS").mean()
    record["2020"] -= 2.5
    assert chosen(ask(record, 2020, 2020)) == ("upper", None, 1, "gev", "shift")


@pytest.mark.parametrize(
    ("name", "units", "values", "quantity"),
    [
        ("RH", "mm", [0, 3], "rain"),
        ("PRCP", None, [1, 3], "rain"),
        ("Value", None, [0, 0, 3], "rain"),
        ("x", "m3/s", [1, 3], "flow"),
        ("pet", "mm", [1, 3], "other"),
        ("SeaLevel", "m", [1, 3], "other"),
        ("precip", "mm", [-20, 30], "other"),
        ("SQ", "h", [0, 0, 3], "other"),
        ("maxtp", None, [0, 0, 3], "temperature"),
    ],
)
def test_what_a_record_measures(name, units, values, quantity):
    assert quantity_of(EventSeries(np.array(values, dtype=float), name, units), None) == quantity


@pytest.mark.parametrize("sections", [{}, {"trajectory": True, "event": None}])
def test_a_few_days_do_not_stand_for_a_month(sections):
    record = days()
    record["2020-07-01":"2020-07-20"] = np.nan
    settings = config(window={"start": "2020-07", "end": "2020-07"}, event={}, trajectory=False) | sections
    with pytest.raises(InputError, match=r"at 2. of its 31 times.*2020-07-21 to 2020-07-31"):
        dada_cli.assimilate(settings, record)


def test_years_without_their_summer_are_left_out_as_if_they_were_absent():
    gappy, absent = days().interpolate(), days().interpolate()
    for year in range(1975, 1990, 2):
        gappy[f"{year}-07-01" : f"{year}-08-20"] = np.nan
        absent[str(year)] = np.nan
        gappy[f"{year + 1}-01-01" : f"{year + 1}-02-20"] = np.nan
    found, expected = (ask(record, "2024-07-18", "2024-07-20")["conventional"] for record in (gappy, absent))
    assert found["years_left_out"] == list(range(1975, 1990, 2))
    assert found["intensity_change"] == pytest.approx(expected["intensity_change"], rel=1e-6)


def test_a_missing_counterfactual_is_refused():
    with pytest.raises(InputError, match=r"worlds\.counterfactual is the factual world"):
        ask(days(), "2024-07-18", "2024-07-20", worlds={"factual": {}})


def test_a_simulation_stands_for_observations_only_if_that_is_confirmed():
    run = days().rename_axis("time").to_xarray().to_dataset().assign_attrs(experiment_id="ssp585")
    with pytest.raises(InputError, match=r"observations\.simulation: true"):
        ask(run, "2024-07-18", "2024-07-20")
    answer = ask(run, "2024-07-18", "2024-07-20", observations={"simulation": True})
    assert answer.sentence.startswith("The data are a simulation (experiment_id: ssp585)")


def test_a_study_s_observations_define_the_event_for_its_models():
    observed = moved("2020-01-10", "2020-01-16", -8)
    model = {"file": days() + 0.5, "covariates": {"warming": WARMING}}
    datasets = {"observed": {"Station": {"file": observed}}, "models": {"Model": model}}
    window = {"start": "2020-01-10", "end": "2020-01-16"}
    answer = quietly(dada_cli.assimilate, config(window=window, datasets=datasets, trajectory=False), jobs=1)
    assert tuple(answer["event"][key] for key in CHOSEN) == ("lower", None, 7, "gev", "shift")
    assert "coldest week of each winter" in answer.sentence
    assert answer["datasets"]["Model"]["conventional"]["risk_ratio"] < 1


def test_monthly_rain_that_is_sometimes_nil_is_neither_normal_nor_lognormal():
    record = rain()
    record["1980-01"] = 1e-16
    record["2020-01"] *= 2
    assert chosen(ask(record, "2020-01", "2020-01", {"season": [1]}, units="mm"))[3:] == ("gev", "scale")


def test_a_low_year_of_values_that_say_nothing_is_warned_of_and_a_named_mean_is_not():
    record = months().resample("YS").mean()
    record["2020"] -= 2.5
    assert "event.tail: lower" in ask(record, 2020, 2020).warnings[0]
    named = ask(record.rename("annual_mean_temperature"), 2020, 2020)
    assert chosen(named)[0] == "lower" and not named.warnings
