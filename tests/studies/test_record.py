import json
import math
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from scipy import stats

import dada_cli
from benchmarks.record_speed import central_england
from dada_cli.cli.main import dada
from dada_cli.runs.examples import FOLDER
from tests.studies.records import noted

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = ("bootstrap.draws=19", "model.harmonics=1")


@pytest.fixture(autouse=True)
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(dada, ["init", "record"]).exit_code == 0


def run(*settings, command="assimilate", config="record.yaml", flags=()):
    assignments = [word for setting in (*QUICK, *settings) for word in ("--set", setting)]
    return CliRunner().invoke(dada, [command, config, *assignments, *flags], catch_exceptions=False)


def answer(*settings, **options):
    result = run(*settings, flags=("--json", "--overwrite"), **options)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def station():
    return pd.read_csv(FOLDER / "record_station.csv", comment="#", index_col="date", parse_dates=True)


def example_config(**sections):
    config = yaml.safe_load((FOLDER / "record.yaml").read_text("utf-8"))
    config["model"]["harmonics"] = 1
    return config | {"bootstrap": {"draws": 19}} | sections


def ratios(found):
    event = found["conventional"]
    intervals = found["log_ratio_interval"], event["return_period_interval"]
    ends = [float(interval[end]) for interval in intervals for end in ("low", "high")]
    return [found["log_ratio"], found["log_ratio_given_preceding"], float(event["risk_ratio"]), *ends]


def warned(found, words):
    return any(words in warning for warning in found["warnings"])


def test_central_england_in_july_2022(public_data):
    config = central_england(public_data) | {"bootstrap": {"draws": 39}}
    found = dada_cli.assimilate(config)
    assert math.exp(found.log_ratio) == pytest.approx(10.1, abs=0.1)  # as in the tutorial
    assert math.exp(found.log_ratio_given_preceding) == pytest.approx(2.4, abs=0.1)
    assert math.exp(found.log_ratio_gaussian) == pytest.approx(13.5, abs=0.1)
    keys = "return_period", "risk_ratio", "intensity_change"
    assert [found.conventional["maximum_likelihood"][key] for key in keys] == pytest.approx([70, 50, 2.3], rel=0.05)
    assert found.conventional["risk_ratio"] == pytest.approx(30, rel=0.05)


def test_portland_2021_lies_beyond_the_fitted_bound(public_data):
    files = [f"observations.file={public_data}/maxtmax_ghcn-portland.dat", "model.period=[1938, 2020]"]
    files += [f"model.covariates.warming.file={public_data}/gmst.dat", "window={start: 2021, end: 2021}"]
    found = answer(*files)
    event = found["conventional"]
    keys = "threshold", "p1", "p0", "risk_ratio", "pn"
    for estimate in (event, event["maximum_likelihood"]):
        assert [estimate[key] for key in keys] == [46.7, None, None, None, None]
    assert "are withheld" in found["sentence"] and warned(found, "yet it happened")
    assert event["posterior"]["impossible"]["factual"] == pytest.approx(0.91, abs=0.04)
    assert "nan" not in run(*files).output.lower()
    assert answer(*files, "model.period=[1938, 2021]", "event.include_event=true")["conventional"]["p1"] > 0


def test_the_example_recovers_its_planted_response_and_stores_what_its_figures_need():
    found = dada_cli.assimilate(example_config(bootstrap={"draws": 99}))
    event, arrays = found.conventional["maximum_likelihood"], found.arrays
    assert event["intensity_change_interval"]["low"] < 1.2 * 1.5 < event["intensity_change_interval"]["high"]
    assert event["threshold"] == pytest.approx(station().loc["2024-07-18":"2024-07-20", "temperature"].mean())
    assert all(check["passed"] for check in found.checks)

    hottest = station()["temperature"].loc[:"2023"].rolling(3, center=True).mean().groupby(lambda day: day.year).max()
    assert arrays["yearly_extreme"] == pytest.approx(hottest.drop(event["years_left_out"]).to_numpy())
    laws = [
        stats.genextreme(-event["fit"]["shape"], event["fit"]["location"][world], event["fit"]["scale"][world])
        for world in arrays["world"]
    ]
    assert [law.sf(event["threshold"]) for law in laws] == pytest.approx([event["p1"], event["p0"]])
    assert arrays["return_level"] == pytest.approx(np.array([law.isf(1 / arrays["return_period"]) for law in laws]))
    assert arrays["curve_level"][0, :, -1] == pytest.approx(laws[0].isf(1 / arrays["curve_period"]))
    assert (arrays["return_level_low"] < arrays["return_level_high"]).all()
    assert arrays["log_evidence_by_observation"].sum(axis=(1, 2)) == pytest.approx([found.log_f1, found.log_f0])
    first_day = arrays["band"][0, :, list(arrays["around"]).index(0), 0]
    assert first_day[-1] < arrays["observations"][0, 0]
    assert arrays["innovation_quantile"][20:-20, 0] == pytest.approx(arrays["normal_quantile"][20:-20], abs=0.1)


@pytest.mark.parametrize("distribution", ["gev", "gpd"])
def test_units_and_sign_change_no_ratio(distribution):
    law = f"event.distribution={distribution}"
    celsius = answer(law)
    for name, factor, offset, tail in (("degF", 1.8, 32, "upper"), ("K", 1, 273.15, "upper"), ("degC", -1, 0, "lower")):
        (station() * factor + offset).to_csv("other.csv")
        other = answer(law, "observations.file=other.csv", f"observations.units={name}", f"event.tail={tail}")
        assert ratios(other) == pytest.approx(ratios(celsius), rel=1e-5)
        for key, shift in (("intensity_change", 0), ("threshold", offset)):
            assert other["conventional"][key] == pytest.approx(factor * celsius["conventional"][key] + shift, rel=1e-6)
        assert other["log_f1"] == pytest.approx(celsius["log_f1"] - 3 * math.log(abs(factor)))


def test_the_events_year_stays_out_of_both_fits():
    table = station()
    table.loc["2024-08-01":"2024-09-30"] += 9
    table.to_csv("other.csv")
    assert ratios(answer("observations.file=other.csv")) == ratios(answer())
    assert answer("event.include_event=true")["conventional"]["years"] == answer()["conventional"]["years"] + 1


def test_three_ways_to_name_a_world_agree_and_equal_worlds_give_exactly_zero():
    found = [answer(f"worlds.counterfactual.warming={{{way}}}") for way in ("shift: -1.2", "value: 0", "year: 1971")]
    assert ratios(found[1]) == ratios(found[2]) == pytest.approx(ratios(found[0]), rel=1e-4)
    same = answer("worlds.counterfactual.warming.shift=0")
    assert (same["log_ratio"], same["conventional"]["risk_ratio"]) == (0, 1)


def test_swapped_worlds_give_a_negative_pn_and_words_that_are_turned_round():
    swapped = answer("worlds={factual: {warming: {shift: -1.2}}, counterfactual: {}}")
    assert swapped["log_ratio"] == pytest.approx(-answer()["log_ratio"])
    assert swapped["pn"] < 0
    assert "as likely in a world 1.2 °C warmer as in the factual world" in swapped["sentence"]
    assert "times rarer" in swapped["sentence"] and "PN" not in swapped["sentence"]


def test_a_context_makes_the_conditional_answer_the_main_one():
    plain, given = answer(), answer("prior.context=30")
    assert given["log_ratio"] == pytest.approx(plain["log_ratio_given_preceding"])
    assert given["log_ratio_from_climatology"] == pytest.approx(plain["log_ratio"])


def test_a_column_of_noise_with_a_gap_adds_no_evidence():
    table = station()
    table["noise"] = np.random.default_rng(0).normal(size=len(table))
    table.loc["2024-07-19", "noise"] = np.nan
    table.to_csv("other.csv")
    both = answer("observations={file: other.csv, columns: [noise, temperature]}", "event.direction=temperature")
    one = answer()
    assert both["log_ratio"] == pytest.approx(one["log_ratio"], abs=0.2)
    assert both["conventional"]["p1"] == one["conventional"]["p1"]
    assert noted(both, "lacks 1 of its 6")


def test_a_monthly_winter_is_a_regression_on_the_other_winters():
    monthly = station().resample("MS").mean()
    monthly.set_axis(monthly.index.strftime("%Y-%m")).to_csv("other.csv")
    config = example_config(
        observations={"file": "other.csv"},
        trajectory=False,
        window={"start": "1999-12", "end": "2000-02"},
        event={"season": [12, 1, 2], "tail": "lower", "distribution": "normal"},
    )
    event = dada_cli.assimilate(config).conventional["maximum_likelihood"]
    winters = monthly["temperature"].rolling(3).mean().loc[lambda each: each.index.month == 2].dropna()
    others = winters.drop("2000-02-01")
    assert event["years"] == len(others)
    warming = pd.read_csv("record_warming.csv", comment="#", index_col="year")["warming"]
    line = np.polyfit(warming[others.index.year], others, 1)
    spread = np.std(others.to_numpy() - np.polyval(line, warming[others.index.year]))
    assert event["p1"] == pytest.approx(stats.norm.cdf(winters["2000-02-01"], np.polyval(line, warming[2000]), spread))


def test_rainfall_under_a_smooth_model_is_sent_to_its_own():
    rain = station()
    rain["temperature"] = np.random.default_rng(1).exponential(5, len(rain)) * (rain["temperature"] * 10 % 2 < 1)
    rain.to_csv("other.csv")
    found = answer("observations={file: other.csv, label: rain}", "event={response: scale, probability: 0.05}")
    assert "is withheld" in found["sentence"] and found["log_ratio"] is None
    assert warned(found, "set model.transform: rain")
    assert found["conventional"]["return_period"] == pytest.approx(20, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["worlds.counterfactual.warming.shift=-3"], ["far outside the range"]),
        (["model.period=[1990, 2015]", "model.order=0"], ["rest on 26 years", "whiteness"]),
    ],
)
def test_doubtful_questions_are_warned_of(settings, words):
    found = answer(*settings)
    assert [each for each in words if not warned(found, each)] == []


def test_a_covariate_that_ends_early_needs_extending():
    pd.read_csv("record_warming.csv", comment="#")[:-2].to_csv("other.csv", index=False)
    shorter = "model.covariates.warming.file=other.csv"
    assert "set model.covariates.warming.extend" in run(shorter).stderr
    held = answer(shorter, "model.covariates.warming.extend=hold")
    assert held["covariates"]["warming"]["factual"] == pytest.approx(1.2 * (51 / 53) ** 2, abs=5e-4)
    assert noted(held, "extended, not observed")


def test_a_sweep_tabulates_what_assimilate_gives_and_adds_only_new_cells():
    grid = "sweep.grid={model.transform: [none], worlds.counterfactual.warming.shift: [-0.6%s]}"
    assert run(grid % "", command="sweep", flags=["-j1"]).exit_code == 0
    grown = json.loads(run(grid % ", -1.2", command="sweep", flags=["-j1", "--json"]).stdout)
    assert (grown["cells"], grown["computed"]) == (2, 1)
    row = pd.read_csv("outputs/record/events.csv").iloc[1]
    alone = answer("model.transform=none")
    assert (row["log_ratio"], row["log_ratio_low"]) == pytest.approx(
        (alone["log_ratio"], alone["log_ratio_interval"]["low"])
    )
    assert (row["p1"], row["trajectory_pn"]) == pytest.approx((alone["conventional"]["p1"], alone["pn"]))
    assert "is up to date" in run("model.transform=none").output


def test_check_says_what_it_read():
    output = run(command="check").output
    assert "temperature (degC), every 1 day from 1971-01-01 to 2024-12-31" in output
    assert "window.start" in run("sweep.grid={window.start: [2030]}", command="check").stderr


def test_check_estimates_a_sweep_as_the_sum_of_its_cells():
    def estimates(*settings):
        output = run(*settings, command="check").output
        return output, [(int(s), int(mb)) for s, mb in re.findall(r"roughly (\d+) s and (\d+) MB of memory", output)]

    few, many = (estimates(f"bootstrap.draws={draws}", "sweep=null")[1][0] for draws in (2000, 12000))
    output, (_, both) = estimates("sweep.grid={bootstrap.draws: [2000, 12000]}")
    assert "sweep: 2 cells" in output and many[0] > 1.5 * few[0]
    assert both == (pytest.approx(few[0] + many[0], abs=1), many[1])


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda lines: [*lines[:9], "1971-01-03,20.0", *lines[9:]], ["other.csv:10", "1971-01-03"]),
        (lambda lines: [*lines[:9], "1971-01-08,warm", *lines[10:]], ["other.csv:10", "warm"]),
        (lambda lines: [*lines[:-1], "2024-12"], ["other.csv:19726"]),
        (lambda lines: ["date,high,low", *(f"{line},1" for line in lines[2:])], ["other.csv", "high", "low"]),
        (lambda lines: [lines[1], *lines[-2000:]], ["record.yaml:", "too few years"]),
        (lambda lines: [lines[1], *(f"{line[:10]},4" for line in lines[2:])], ["constant"]),
        (lambda lines: [line for line in lines if not line.startswith("2024-07")], ["no observations"]),
    ],
)
def test_a_bad_record_exits_2_with_its_cause(edit, words, tmp_path):
    lines = (tmp_path / "record_station.csv").read_text().splitlines()
    (tmp_path / "other.csv").write_text("\n".join(edit(lines)))
    result = run("observations.file=other.csv")
    assert result.exit_code == 2
    assert [each for each in words if each not in result.stderr] == []


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("model.covariates.warming.file=late.csv", "doesn't cover the period 1971 to 2023"),
        ("model.covariates.twin={file: twin.csv}", "collinear"),
        ("model.period=[2000, 2005]", "too few years"),
        ("model.period=[2000, 2012]", "too few years"),
        ("model.transform=log", "positive values"),
        ("window={start: 2030-01-01, end: 2030-01-02}", "outside the record"),
        ("window.end=2024-07-01", "before window.start"),
        ("window.start=2024-02-30", "does not exist"),
        ("worlds.counterfactual.warmin={shift: 1}", "did you mean warming"),
        ("worlds.counterfactual.warming={year: 1900}", "has no value"),
        ("worlds.counterfactual.warming={shift: 1, value: 2}", "exactly one"),
        ("event.season=[1, 2]", "every month of the window"),
        ("event.direction=rain", "one of temperature"),
        ("event={distribution: gpd, threshold: 5, tail: upper}", "short of its peaks' threshold"),
        ("event={distribution: gpd, peak_threshold: 26}", "a GPD needs 15"),
        ("event={tail: lower, response: scale, season: all, year_start: 1}", "negative values"),
        ("noise={model: 1}", "fitted to the record"),
        ("bootstrap.draws=5", "at least 19"),
    ],
)
def test_a_bad_question_exits_2_with_its_cause(setting, words):
    pd.read_csv("record_warming.csv", comment="#")[5:].to_csv("late.csv", index=False)
    shutil.copy("record_warming.csv", "twin.csv")
    result = run(setting)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


def test_simulate_points_to_assimilate():
    result = run(command="simulate")
    assert (result.exit_code, "dada assimilate" in result.stderr) == (2, True)
