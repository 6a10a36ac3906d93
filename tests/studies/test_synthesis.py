"""A whole study's numbers and words."""

import csv
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
from scipy import stats

import dada_cli
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.page import tables_of
from tests.attribution.test_synthesis import MODELS, OBSERVED, PUBLISHED
from tests.commands import run, run_json, save
from tests.studies.whole_studies import WARMING, YEARS, assimilate, write_model, write_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def given(observed, models, key="intensity_change", **settings):
    groups = {"observed": observed, "models": models}
    datasets = {
        group: {f"{group} {k}.0": {key: list(row)} for k, row in enumerate(rows)} for group, rows in groups.items()
    }
    return {"datasets": datasets, "bootstrap": {"level": 0.95}} | settings


def least_squares(values):
    """The slope on warming, and the spread about it."""
    covariate = np.broadcast_to(WARMING, values.shape).ravel()
    line = stats.linregress(covariate, values.ravel())
    return line.slope, np.std(values.ravel() - line.slope * covariate)


def test_a_published_table_needs_only_its_datasets(here):
    config = save(here / "s.yaml", given(OBSERVED, MODELS))
    rows = run_json("assimilate", config)["synthesis"]["counterfactual"]["intensity_change"]
    assert list(rows) == ["observed", "models", "combined", "unweighted"]
    assert np.array([list(row.values()) for row in rows.values()]) == pytest.approx(np.array(PUBLISHED), abs=5e-4)
    table = list(csv.DictReader(Path("outputs/s/synthesis.csv").read_text().splitlines()))
    assert float(table[2]["low"]) == rows["combined"]["low"]
    save(here / "resolved.yaml", run("check", config).stdout)
    assert run_json("assimilate", "resolved.yaml", "-o", "outputs/s")["up_to_date"]


def test_per_cent_is_combined_as_a_logarithm():
    result = dada_cli.assimilate(given([(10, 0, 21)], [(21, 10, 33.1)], "intensity_change_percent"))
    combined = result.synthesis["counterfactual"]["intensity_change"]["combined"]
    assert combined["value"] == pytest.approx(100 * (1.1**1.5 - 1)) and "15% higher" in result.sentence


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(20, 5, "inf")], ["models, such an event is at least 5 times as likely.", "filled for 1 of the 2"]),
        ([(0.05, 0, 0.2)], ["models, such an event is at least 5 times rarer.", "filled for 1 of the 2"]),
        ([("inf", 7, "inf")], ["at least 7 times as likely in every dataset", "observations, such an event is not"]),
        ([(0.05, 0, 0.1), (0.8, 0.2, "inf")], ["models, such an event is more or less likely by an undetermined"]),
        (
            [("inf", 100, "inf"), ("inf", 50, "inf"), (2, 0.8, 5)],
            ["from 1 of the 3, without models 0.0 and models 1.0, where such an event is at least 50 times"],
        ),
    ],
)
def test_only_the_end_that_was_not_filled_is_quoted(rows, words):
    sentence = dada_cli.assimilate(given([(1, 0.01, 100)], rows, "risk_ratio")).sentence
    assert all(each in sentence for each in words), sentence


def test_a_model_is_attributed_at_the_observed_rarity_and_an_observed_dataset_as_a_record(here):
    values = write_model("A")
    worlds = {"factual": {}, "counterfactual": {"g": {"shift": -1}}, "early": {"g": {"year": 1961}}}
    config = write_study(here, worlds=worlds, trajectory=True)
    result = assimilate()
    station, model = result["datasets"].values()
    record = {key: value for key, value in config.items() if key != "datasets"}
    record |= {"observations": config["datasets"]["observed"]["Station"]}
    alone = dada_cli.assimilate(record | {"bootstrap": {"draws": 99, "interval": "percentile"}})
    assert station["log_ratio"] == alone.log_ratio
    for key in ("risk_ratio", "risk_ratio_interval", "intensity_change_interval"):
        assert station["conventional"][key] == alone.conventional[key]

    rarity, (slope, spread) = alone.conventional["return_period"], least_squares(values)
    level = stats.norm.isf(1 / rarity)
    assert (model["members"], model["grade"], model["used"]) == (3, "good", True)
    assert model["conventional"]["maximum_likelihood"]["risk_ratio"] == pytest.approx(
        1 / rarity / stats.norm.sf(level + slope / spread), rel=1e-4
    )
    early = model["worlds"]["early"]["conventional"]
    assert early["maximum_likelihood"]["intensity_change"] == pytest.approx(slope * WARMING[-2], rel=1e-5)
    assert early["intensity_change"] == pytest.approx(slope * WARMING[-2], rel=0.02)
    assert list(result["synthesis"]) == ["counterfactual", "early"]
    assert not result["workings"]["counterfactual"]["intensity_change"]["disagree"]


def test_a_scaling_lower_tail_is_combined_in_per_cent(here):
    values = write_model("A", slope=-4.0)
    write_study(here, slope=-4.0, event={"distribution": "lognormal", "tail": "lower"}, synthesis={"return_period": 20})
    result = assimilate("synthesis.keep=all", "synthesis.estimator=maximum_likelihood")
    slope, spread = least_squares(np.log(values))
    answer, rows = result["datasets"]["A"]["conventional"], result["synthesis"]["counterfactual"]
    assert answer["risk_ratio"] == pytest.approx(0.05 / stats.norm.cdf(stats.norm.ppf(0.05) + slope / spread), rel=1e-3)
    assert rows["intensity_change"]["models"]["value"] == pytest.approx(100 * np.expm1(slope), rel=1e-5)
    assert result["datasets"]["A"]["parameters"]["dispersion"]["value"] == pytest.approx(spread, rel=1e-5)


def test_members_are_drawn_together_only_if_they_vary_together(here):
    apart, together = write_model("apart", 20), write_model("together", 20, spread=0.1, shared=1.0)
    write_study(here, bootstrap={"draws": 399})
    datasets = assimilate()["datasets"]
    for name, values, independent in (("apart", apart, 20), ("together", together, 1)):
        assert datasets[name]["ensemble"]["years_together"] == (independent == 1)
        interval = datasets[name]["conventional"]["intensity_change_interval"]
        error = least_squares(values)[1] / WARMING.std() / np.sqrt(independent * len(YEARS))
        assert interval["high"] - interval["low"] == pytest.approx(2 * 1.645 * error, rel=0.25)


def test_grades_decide_which_models_are_used_and_disagreement_comes_before_the_combination(here):
    write_model("A", 8, slope=0.5), write_model("wild", slope=0.5, spread=3)
    write_study(here, slope=3.0)
    result = assimilate()
    wild = result["datasets"]["wild"]
    assert (wild["grade"], wild["used"]) == ("bad", False) and "outside the observed" in wild["reason"]
    assert list(result["workings"]["counterfactual"]["intensity_change"]["entered"]) == ["Station", "A"]
    assert result["sentence"].index("disagree on") < result["sentence"].index("With both combined")
    kept = assimilate("synthesis.keep=all", "datasets.models.A.use=false")
    assert [name for name, each in kept["datasets"].items() if each["used"]] == ["Station", "wild"]
    assert kept["computed"] == 0 and "including 1 graded bad" in kept["sentence"]


def test_given_changes_are_converted_as_differences():
    config = given([(1.8, 0.9, 2.7)], [(1, 0.5, 1.5)], observations={"convert_to": "degC"})
    config["datasets"]["observed"]["observed 0.0"]["units"] = "degF"
    config["datasets"]["models"]["models 0.0"]["units"] = "K"
    result = dada_cli.assimilate(config)
    combined = result.synthesis["counterfactual"]["intensity_change"]["combined"]
    assert result.units == "degC" and list(combined.values()) == pytest.approx([1, 0.5, 1.5])


def test_a_model_that_answers_another_question_is_warned_of(here):
    write_model("A")
    write_study(
        here, event={"distribution": "normal", "threshold": 28}, synthesis={"return_period": 500, "keep": "all"}
    )
    result = assimilate("datasets.models.A.period=[1961, 1985]")
    assert "The event is an index of 28 °C or more" in result["sentence"]
    warnings = " ".join(result["warnings"])
    assert "A: Its factual world is far outside" in warnings and "set to 500 for the models" in warnings


def test_a_natural_only_run_is_the_other_world(here):
    forced, natural = write_model("all", 4)[:, -20:], write_model("nat", 2, slope=0, spread=1.3)[:, -20:]
    entry = {"file": "m_all.nc", "columns": "x", "members": "run", "counterfactual": {"file": "m_nat.nc"}}
    config = {"datasets": {"models": {"M": entry | {"years": [2001, 2020]}}}, "synthesis": {"return_period": 10}}
    answer = dada_cli.assimilate(config | {"event": {"distribution": "normal"}, "bootstrap": {"draws": 39}}).datasets[
        "M"
    ]
    level, other = stats.norm(forced.mean(), forced.std()).isf(0.1), stats.norm(natural.mean(), natural.std())
    best = answer["conventional"]["maximum_likelihood"]
    assert best["risk_ratio"] == pytest.approx(0.1 / other.sf(level), rel=1e-4)
    assert best["intensity_change"] == pytest.approx(level - other.isf(0.1), rel=1e-5)
    assert answer["conventional"]["intensity_change"] == pytest.approx(best["intensity_change"], abs=0.1)


@pytest.mark.slow
def test_daily_values_in_another_calendar_give_the_same_index_and_a_report(here):
    config = write_study(here, window={"start": "2019-07-29", "end": "2019-07-31"})
    days, generator = pandas.date_range("1961", "2020-12-31", name="date"), np.random.default_rng(0)
    pandas.Series(generator.normal(10, 1, len(days)), days, name="x").to_csv("daily.csv")
    cycle = -5 * np.cos(2 * np.pi * (np.arange(360) + 0.5) / 360)
    values = cycle + WARMING[:, None] + generator.normal(size=(len(YEARS), 360))
    time = ("time", np.arange(values.size), {"units": "days since 1961-01-01", "calendar": "360_day"})
    xarray.Dataset({"x": ("time", values.ravel()), "g": ("time", WARMING.repeat(360))}, {"time": time}).to_netcdf(
        "m_A.nc"
    )
    config["datasets"]["observed"] = {"Station": {"file": "daily.csv"}}
    del config["datasets"]["models"]["{name}"]["members"]
    result = dada_cli.assimilate(config | {"synthesis": {"return_period": 20}}, output="out", jobs=1)
    slope, _ = least_squares(np.lib.stride_tricks.sliding_window_view(values, 3, axis=1).mean(axis=2).max(axis=1))
    best = result.datasets["A"]["conventional"]["maximum_likelihood"]
    assert best["intensity_change"] == pytest.approx(slope, rel=1e-5)
    page = dada_cli.report("out").read_text("utf-8")
    assert "<details><summary><strong>Figure 4. Each observed" in page and "running 3-day mean" in page
    assert "Climatic Change 136, 155–174, doi:10.1007/s10584-016-1595-3. Otto et al. (2024), Advances" in page
    drawn = pandas.read_csv("out/figures/seasons.csv").query("series == 'A'")
    assert drawn.y.tolist() == pytest.approx(values[:60].reshape(60, 12, 30).mean(axis=(0, 2)))
    forest = pandas.read_csv("out/figures/synthesis.csv").query("panel == 'b' and y == 'COMBINED'").iloc[0]
    assert forest.low == pytest.approx(result.synthesis["counterfactual"]["intensity_change"]["combined"]["low"])


@pytest.mark.slow
def test_paris_gives_the_reference_values(here, public_data):
    paris = public_data / "paris"
    entry = {"file": f"{paris}/tx3x/{{name}}.nc", "units": "K", "members": "run"}
    entry |= {
        "join": {"period": ["historical", "ssp585"]},
        "covariates": {"gmst": {"file": f"{paris}/gmst/{{name}}.nc"}},
    }
    expected = {  # members, risk ratio, change, scale and shape, by a separate script
        "CSIRO-ARCCSS_ACCESS-CM2": (3, 6.08, 1.83, 2.260, -0.168),
        "NOAA-GFDL_GFDL-ESM4": (3, 38.9, 2.76, 1.917, -0.166),  # two of which end in 2014
    }
    config = {
        "model": {"period": [1950, 2024], "covariates": {"gmst": {"smooth": 4}}},
        "worlds": {"counterfactual": {"gmst": {"shift": -1.2}}},
        "window": {"start": 2019, "end": 2019},
        "bootstrap": {"draws": 19},
        "datasets": {"models": dict.fromkeys([*expected, "CAS_FGOALS-g3"], entry)},
        "synthesis": {"return_period": 50},
    }
    datasets = dada_cli.assimilate(config, jobs=1).datasets
    for name, row in expected.items():
        answer = datasets[name]["conventional"]["maximum_likelihood"]
        found = (
            answer["risk_ratio"],
            answer["intensity_change"],
            answer["fit"]["scale"]["factual"],
            answer["fit"]["shape"],
        )
        assert (datasets[name]["members"], *found) == pytest.approx(row, rel=0.01)
    assert any("its scenario, which takes over" in note for note in datasets["CAS_FGOALS-g3"]["notes"])
    assert not any("which agree" in note for note in datasets["CAS_FGOALS-g3"]["notes"])


def test_a_huge_trajectory_ratio_keeps_its_size_on_the_page(here):
    write_study(here, slope=10, trajectory=True)
    log_ratio = assimilate("datasets.models=null")["datasets"]["Station"]["log_ratio"]
    digits, power = tables_of(read_folder(Path("outputs/s")))[-1].text_rows()[0][4].split()[0].split("×10^")
    exponent = int(power)
    assert np.log10(float(digits)) + exponent == pytest.approx(log_ratio / np.log(10), abs=0.03)
