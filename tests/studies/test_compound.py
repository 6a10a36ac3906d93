"""Compound events, under event.with."""

import csv
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import dada_cli
from dada_cli.errors import InputError
from dada_cli.reporting.folder import read_folder
from dada_cli.runs.examples import FOLDER
from dada_cli.studies.registry import load_study
from tests.studies.records import days, months, noted, quietly, warned

SUMMERS = pd.read_csv(FOLDER / "compound_summers.csv", comment="#", index_col="year")
RAIN = {"tail": "lower", "distribution": "lognormal", "units": "mm"}


def yearly(values, name="value"):
    values = pd.Series(values, SUMMERS.index)
    return pd.Series(values.to_numpy(), pd.to_datetime(values.index.astype(str)), name=name)


def config(others=None, event=(), **sections):
    base = {
        "observations": {"file": str(FOLDER / "compound_summers.csv"), "columns": "temperature", "units": "degC"},
        "model": {"name": "fitted", "covariates": {"warming": {"file": str(FOLDER / "compound_warming.csv")}}},
        "worlds": {"factual": {}, "counterfactual": {"warming": {"shift": -1.2}}},
        "window": {"start": 2024, "end": 2024},
        "event": {"distribution": "normal", "with": others or {"rain": RAIN}} | dict(event),
        "trajectory": False,
        "bootstrap": {"draws": 39},
    }
    return base | sections


def run(*arguments, **sections):
    return quietly(dada_cli.assimilate, config(*arguments, **sections))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("compound") / "out"


@pytest.fixture(scope="module")
def pair(folder):
    worlds = config()["worlds"] | {"future": {"warming": {"shift": 0.8}}}
    return quietly(dada_cli.assimilate, config(worlds=worlds, trajectory=True), output=folder)


def test_each_margin_is_the_answer_of_its_variable_alone(pair):
    observations = config()["observations"] | {"columns": "rain", "units": "mm"}
    event = {"tail": "lower", "distribution": "lognormal", "with": None}
    alone = run(event=event, observations=observations)["conventional"]
    margins = pair["conventional"]["margins"]
    assert list(margins) == ["temperature", "rain"]
    for key in ("return_period", "risk_ratio_interval", "intensity_change", "threshold"):
        assert margins["rain"][key] == alone[key]
        assert margins["rain"]["maximum_likelihood"][key] == alone["maximum_likelihood"][key]
    assert "intensity_change" not in pair["conventional"]


def test_every_world_has_the_probability_of_scipys_multivariate_t(pair):
    for answer, key in [(pair["conventional"], "p1"), (pair["worlds"]["future"]["conventional"], "p0")]:
        fit = answer["maximum_likelihood"]
        correlation = fit["dependence"]["correlation"]
        freedom = fit["dependence"]["degrees_of_freedom"]
        levels = stats.t.ppf([each["maximum_likelihood"][key] for each in answer["margins"].values()], freedom)
        joint = stats.multivariate_t(shape=[[1, correlation], [correlation, 1]], df=freedom)
        assert fit[key] == pytest.approx(joint.cdf(levels, maxpts=20_000, random_state=0), rel=0.01)
    interval = pair["conventional"]["dependence"]["correlation_interval"]
    assert interval["low"] < 0.6 < interval["high"]


def test_the_finding_says_what_each_answer_is_about(pair):
    assert "The joint event is a year with both temperature of" in pair["sentence"]
    assert "The trajectory answer is about temperature alone" in pair["sentence"]
    alone = run(event={"with": None}, trajectory=True)
    assert pair["log_ratio"] == alone["log_ratio"]


def test_the_stored_result_has_its_table_and_its_contours(pair, folder):
    with (folder / "compound.csv").open(encoding="utf-8-sig") as file:
        first, *others = csv.DictReader(file)
    assert float(first["return_period"]) == pytest.approx(pair["conventional"]["return_period"])
    assert len(others) == 11
    (section,) = read_folder(folder).sections
    assert section.result.headline().numbers[2].meaning == "for temperature and rain"
    assert section.charts()[0].name == "compound"
    assert [panel.title for panel in section.lead().panels] == [
        "What comes together once in 100 years",
        "How often such a year comes",
    ]
    assert "copula" in " ".join(section.methods())

    point = (0, 0, 1, 30)  # on the factual world's contour of 100 years
    event = {"threshold": float(pair.arrays["contour_x"][point])}
    at_point = run({"rain": RAIN | {"threshold": float(pair.arrays["contour_y"][point])}}, event)["conventional"]
    assert at_point["maximum_likelihood"]["return_period"] == pytest.approx(100, rel=1e-3)


def test_the_same_column_twice_is_that_column_alone():
    answer = run({"again": {"columns": "temperature", "distribution": "normal"}})["conventional"]
    for key in ("return_period", "risk_ratio"):
        alone = answer["margins"]["temperature"]
        assert answer[key] == pytest.approx(alone[key], rel=0.01)
        for end in ("low", "high"):
            assert answer[f"{key}_interval"][end] == pytest.approx(alone[f"{key}_interval"][end], rel=0.01)


def test_three_variables_one_of_them_short_and_bounded():
    noise = stats.genextreme(0.4).rvs(len(SUMMERS), random_state=0) + 3 * np.linspace(0, 1, len(SUMMERS)) ** 2
    noise[-1] = noise[-2:].mean() + 1
    result = run({"rain": RAIN, "wind": {"file": yearly(noise)[20:], "distribution": "gev"}})
    answer = result["conventional"]
    assert [answer["years"], answer["margins"]["rain"]["years"]] == [49, 69]
    assert noted(result, "the 49 that they share: 1975 to 2023")
    fit = answer["maximum_likelihood"]
    assert answer["margins"]["wind"]["maximum_likelihood"]["p0"] == fit["p0"] == 0
    assert fit["risk_ratio"] == np.inf
    assert 0 < fit["p1"] < answer["margins"]["rain"]["maximum_likelihood"]["p1"]
    assert [each["between"] for each in answer["dependence"]["pairs"]][1:] == [
        ["temperature", "wind"],
        ["rain", "wind"],
    ]


def test_a_margin_that_fails_its_check_withholds_the_joint_answer():
    two_humps = np.random.default_rng(0).choice([0.0, 10.0], len(SUMMERS)) + SUMMERS["rain"] / 100
    result = run({"odd": {"file": yearly(two_humps), "distribution": "normal", "tail": "upper"}})
    answer = result["conventional"]
    for each in (answer, answer["posterior"], answer["maximum_likelihood"]):
        assert {each[key] for key in ("return_period", "risk_ratio", "p1", "p0", "return_period_if_independent")} == {
            None
        }
    assert answer["margins"]["odd"]["return_period"] is None
    assert answer["margins"]["temperature"]["return_period"] > 1
    assert {"conventional.return_period", "conventional.margins.odd.return_period"} <= result["withheld"].keys()
    assert warned(result, "Try another event.with.odd.distribution")
    assert np.isnan(result.arrays["contour_x"]).all()


def test_years_that_start_in_different_months_are_paired_as_the_events_own():
    """Both years hold the same July and August, though one of them is named after the next calendar year."""
    series = days()
    series[series.index.month <= 6] -= 20
    sections = {"observations": {"file": series}, "window": {"start": "2023-07-18", "end": "2023-07-20"}}
    event = {"distribution": "gumbel", "tail": "upper", "season": "all"}
    result = run({"again": event | {"file": series, "year_start": 7}}, event, **sections)
    assert [each["event_year"] for each in result["variables"].values()] == [2023, 2024]
    assert result["conventional"]["dependence"]["correlation"] > 0.98
    assert "2023 for temperature and the year from July 2023 for again" in result["sentence"]
    assert "need not come at the same time" in result["sentence"]


@pytest.mark.parametrize(("values", "label"), [(yearly(SUMMERS["rain"]), "2024"), (months(), "2024-07")])
def test_a_coarser_variable_takes_the_time_that_holds_the_window(values, label):
    sections = {"observations": {"file": days()}, "window": {"start": "2024-07-18", "end": "2024-07-20"}}
    lines = load_study(config({"slow": {"file": values}}, **sections)).describe()
    assert any(line.startswith(f"slow: mean of {label} to {label};") for line in lines)


@pytest.mark.parametrize(
    ("name", "quantile", "keys", "tail"),
    [
        ("rain", 0.35, {}, "lower"),
        ("rain", 0.65, {}, "upper"),
        ("rain", 0.35, {"tail": "upper"}, "upper"),
        ("rx1day", 0.05, {}, "upper"),
        ("pressure", 0.35, {}, "upper"),
        ("pressure", 0.05, {}, "lower"),
    ],
)
def test_a_rather_dry_year_is_not_taken_for_a_wet_one(name, quantile, keys, tail):
    values = 100 + 10 * stats.norm.ppf((np.arange(len(SUMMERS)) * 0.618 + 0.3) % 1)
    values[-1] = np.quantile(values, quantile)
    lines = load_study(config({name: {"file": yearly(values, name), **keys}})).describe()
    assert any(line.startswith(f"{name}: mean of 2024 to 2024; {tail} tail") for line in lines)


def test_the_title_calls_only_the_unusual_high_or_low():
    snow = SUMMERS["rain"].where(SUMMERS.index < 2024, SUMMERS["rain"].min())
    found = run({"snow": {"file": yearly(snow), "tail": "upper", "distribution": "lognormal"}})
    assert repr(found).startswith(f"High temperature and snow of {snow.min():.4g} or more, 2024")


def test_the_headline_has_each_variables_range(pair, folder):
    (section,) = read_folder(folder).sections
    margins = pair["conventional"]["margins"].values()
    ends = [each["return_period_interval"][end] for each in margins for end in ("low", "high")]
    shown = re.findall(r"[\d.,]*\d", section.result.headline().numbers[2].range)
    assert [float(each.replace(",", "")) for each in shown] == pytest.approx(ends, rel=0.06)


def test_the_dots_are_on_the_events_side_of_a_step(tmp_path):
    def dots(step):
        wind = yearly(np.random.default_rng(0).normal(20, 1, len(SUMMERS)) + step * (SUMMERS.index < 1990))
        others = {"wind": {"file": wind, "tail": "upper", "distribution": "normal", "breaks": [1990]}}
        quietly(dada_cli.assimilate, config(others), output=tmp_path / str(step))
        panel = read_folder(tmp_path / str(step)).sections[0].lead().panels[0]
        assert "event's side" in panel.reading
        return wind[:-1].to_numpy(), panel.series[0].y

    raw, drawn = dots(8)
    np.testing.assert_allclose(drawn, dots(0)[1], atol=1e-3)
    np.testing.assert_allclose(drawn[-30:], raw[-30:])


def test_a_dry_spell_too_short_to_fit_asks_for_a_longer_window(public_data):
    settings = {
        "observations": {"file": str(public_data / "long/etmgeg_260.zip"), "columns": "TN"},
        "model": {"name": "fitted", "covariates": {"gmst": {"file": str(public_data / "GLB.Ts+dSST.csv")}}},
        "worlds": {"counterfactual": {"gmst": {"shift": -1.2}}},
        "window": {"start": "2012-02-02", "end": "2012-02-11"},
    }
    with pytest.raises(InputError, match=r"event\.with\.RH\.window is too short"):
        run(event={"distribution": "gev", "with": {"RH": {"index": "sum"}}}, **settings)


def test_the_other_files_enter_the_fingerprint(tmp_path):
    copy = shutil.copy(FOLDER / "compound_summers.csv", tmp_path / "rain.csv")
    settings = config({"rain": RAIN | {"file": str(copy), "columns": "rain"}})
    before = load_study(settings).provenance("evidence").fingerprint
    copy.write_text(copy.read_text("utf-8").replace("\n1955,", "\n1954,"), "utf-8")
    assert load_study(settings).provenance("evidence").fingerprint != before


def test_check_shows_every_variable():
    lines = "\n".join(load_study(config()).describe())
    assert "rain (mm), every 1 year" in lines
    assert "rain: mean of 2024 to 2024; lower tail, lognormal" in lines
    assert "joint event: 69 years" in lines


def test_a_sweep_gives_the_joint_answer(pair, tmp_path):
    settings = config(sweep={"grid": {"event.with": [{"rain": RAIN}, {}]}})
    rows = quietly(dada_cli.sweep, settings, output=tmp_path, jobs=1)["rows"]
    answer = pair["conventional"]
    assert rows[0]["return_period"] == answer["return_period"]
    assert rows[0]["intensity_change"] is None
    assert rows[1]["return_period"] == answer["margins"]["temperature"]["return_period"]
    assert read_folder(tmp_path).sections[0].charts()[0].panels


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ({name: {"columns": "rain"} for name in "abc"}, "event.with has 3 variables"),
        ({"temperature": {"columns": "rain"}}, "has the name of the observations' own column"),
        ({"a.b": {"columns": "rain"}}, "choose one without dots"),
        ({"snow": None}, "snow"),
        ({"rain": {"with": {}}}, "event.with.rain.with is not a setting"),
        ({"rain": {"season": [6, 7]}}, "event.with.rain.season needs a daily or monthly record"),
        ({"rain": {"window": {"start": 2003, "end": 2003}}}, "event.with.rain.window lies over a year"),
        ({"rain": {"file": yearly(SUMMERS["rain"])[:-1]}}, "event.with.rain can't be fitted: window"),
    ],
)
def test_mistakes_name_their_key(others, message):
    with pytest.raises(InputError, match=message):
        run(others)


def test_records_that_hardly_overlap_are_refused():
    early = yearly(SUMMERS["temperature"].where((SUMMERS.index < 1990) | (SUMMERS.index == 2024)))
    with pytest.raises(InputError, match="too few years that every variable has: 5"):
        run({"rain": RAIN | {"file": yearly(SUMMERS["rain"])[30:]}}, observations={"file": early})


@pytest.mark.parametrize("example", ["field", "study"])
def test_other_kinds_refuse_it(example):
    with pytest.raises(InputError, match=r"event\.with .*single record"):
        load_study(FOLDER / f"{example}.yaml", ["event.with={rain: {tail: lower}}"])


def test_a_scan_refuses_it():
    with pytest.raises(InputError, match=r"event\.with .*scan"):
        dada_cli.scan(config())


def test_the_amazons_drought_of_2023(public_data):
    """Published in the documentation of World Weather Attribution's rwwa."""
    nino = pd.read_csv(public_data / "nino_6monthly.csv", index_col="year")["nino_6m"].clip(lower=0)
    nino.index = pd.to_datetime(nino.index.astype(str))
    settings = yaml.safe_load("""
        worlds: {factual: {}, counterfactual: {gmst: {shift: -1.2}}}
        window: {start: 2023, end: 2023}
        observations: {}
    """)
    settings["observations"]["file"] = str(public_data / "cx_pet6_ms.csv")
    settings["model"] = {"covariates": {"gmst": {"file": str(public_data / "gmst.dat")}, "nino": {"file": nino}}}
    rain = {"file": str(public_data / "cx_pr6_ms.csv"), "tail": "lower", "distribution": "normal", "response": "scale"}
    answer = run({"rain": rain}, {"include_event": True}, **settings)["conventional"]
    periods = [each["maximum_likelihood"]["return_period"] for each in (*answer["margins"].values(), answer)]
    assert periods == pytest.approx([177.96, 122.81, 462.4], rel=0.05)
    assert 0 < answer["maximum_likelihood"]["p0"] < 1e-6
