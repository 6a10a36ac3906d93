import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dada_cli
from benchmarks.record_skill import config_of
from dada_cli.estimates import Estimate
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.page import charts_of, tables_of
from dada_cli.studies.observed.scan_results import latest_verdict
from tests.commands import LINEAR, run, run_json, save
from tests.studies.records import COOLER, WARMING, config, days, months, noted, quietly, warned


def scan(record=None, **sections):
    return quietly(dada_cli.scan, config(**sections), months() if record is None else record)


def test_a_window_outside_the_period_has_the_ratio_that_assimilate_gives():
    settings = {"model": {"period": [1971, 2020]}, "worlds": COOLER | {"future": {"warming": {"value": 2}}}}
    found = scan(**settings)
    alone = quietly(dada_cli.assimilate, config(window={"start": "2024-10", "end": "2024-12"}, **settings), months())
    latest = found.latest["3"]
    assert (latest["start"], latest["end"]) == ("2024-10", "2024-12")
    assert latest["log_ratio"] == pytest.approx(alone.log_ratio) == found.arrays["log_ratio"][1, -1]
    assert latest["worlds"]["future"] == pytest.approx(alone.worlds["future"]["log_ratio"])
    assert latest["mean"] == pytest.approx(months()[-3:].mean())


def test_the_strongest_windows_and_the_skill_follow_from_the_stored_ratios():
    warming = pd.read_csv(WARMING["file"], comment="#")
    middle = float(warming["warming"][-9:].mean() + warming["warming"][:-9].mean()) / 2  # where skill is measured
    ends = {"factual": middle + 0.6, "counterfactual": middle - 0.6}
    found = scan(worlds={world: {"warming": {"value": value}} for world, value in ends.items()})
    logs, labels = found.arrays["log_ratio"], list(found.arrays["time_label"])
    assert found.arrays["length"].tolist() == [1, 3, 12] and np.isnan(logs[2, :11]).all()
    ends = sorted(labels.index(window["end"]) for window in found.top["12"])
    assert len(ends) == 10 and min(np.diff(ends)) >= 12 and found.top["12"][0]["log_ratio"] == np.nanmax(logs[2])

    logs = found.arrays["log_ratio_uncorrected"]
    covariate = np.interp(found.arrays["time"], warming["year"] + 0.5, warming["warming"])
    slopes, variances = [], []
    for month in range(12):
        seen = ~np.isnan(logs[0, month::12])
        line, squares, *_ = np.polyfit(covariate[month::12][seen], logs[0, month::12][seen], 1, full=True)
        slopes.append(line[0])
        variances.append(squares[0] / (seen.sum() - 2))
    gap, skill = 1.2 * np.mean(slopes), found.skill["1"]
    assert skill["overconfidence"] == pytest.approx(np.mean(variances) / gap, rel=0.01)
    assert skill["separation"] == pytest.approx(gap / math.sqrt(np.mean(variances)), rel=0.01)
    assert "doesn't mean a rare event" in found.sentence


def test_one_command_monitors_a_growing_file_whose_covariate_lacks_this_year(here):
    pd.read_csv(WARMING["file"], comment="#")[:-1].to_csv("warming.csv", index=False)
    model = {"period": [1995, 2023], "covariates": {"warming": {"file": "warming.csv", "extend": "trend"}}}
    save(here / "monitor.yaml", config(model, observations={"file": "station.csv"}, scan={"lengths": [1, 30]}))
    tables = []
    for today in ("2023-12-31", "2024-01-01", "2024-07-20"):
        days().interpolate()["1995":today].to_csv("station.csv")
        found = run_json("scan", "monitor.yaml", "--overwrite")
        assert [window["end"] for window in found["latest"].values()] == [today, today]
        assert noted(found, "extended, not observed") == (today > "2024")
        tables.append(pd.read_csv("outputs/monitor/scan.csv", index_col="time"))
    pd.testing.assert_frame_equal(tables[2][:"2024-01-01"], tables[1], rtol=1e-9)
    assert tables[2].loc["2024-07-20", "log_ratio_1"] == pytest.approx(found["latest"]["1"]["log_ratio"])
    assert run_json("scan", "monitor.yaml")["up_to_date"]

    stale = run_json("scan", "monitor.yaml", "--overwrite", "--set", "model.covariates.warming.extend=null")
    assert stale["latest"]["1"]["end"] == "2023-12-31" and warned(stale, "extend to hold or trend")
    assert "scan: " in run("check", "monitor.yaml").output
    assert "is required, except by" in run("assimilate", "monitor.yaml", code=2).stderr


def test_the_report_of_a_scan(here):
    found = quietly(dada_cli.scan, config(), months(), output="out")
    contents = read_folder(Path("out"))
    panels = {panel.title: panel for chart, _ in charts_of(contents) for panel in chart.panels}
    assert {"The record", "Windows of 12 months", "Their evidence", "ROC curves", "Reliability"} <= set(panels)
    assert panels["Overconfidence"].series[0].y.tolist() == [each["overconfidence"] for each in found.skill.values()]
    curve = panels["ROC curves"].series[2]
    assert 2 * np.trapezoid(curve.y, curve.x) - 1 == pytest.approx(found.arrays["thirds_gini"][2], abs=0.02)
    assert any("picked from" in table.note for table in tables_of(contents))


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"worlds": {}}, "nothing to attribute"),
        ({"scan": {"period": [1900, 1950]}}, "cover 1971 to 2024"),
        ({"scan": {"lengths": [1, 5000]}}, "no such window"),
        ({"scan": {"lengths": [0]}}, "scan.lengths"),
        ({"model": {"period": [2000, 2010]}}, "once those of a window of 1 are held out"),
    ],
)
def test_a_scan_that_has_no_answer_says_why(sections, words):
    with pytest.raises(dada_cli.InputError, match=words):
        scan(**sections)


def test_tied_temperatures_and_dynamical_models_are_refused():
    with pytest.raises(dada_cli.InputError, match="no smooth density"):
        scan(days().clip(lower=10))
    with pytest.raises(dada_cli.InputError, match="nothing to scan"):
        dada_cli.scan(LINEAR)


@pytest.mark.slow
def test_central_england_is_honest_at_every_length(public_data):
    found = quietly(
        dada_cli.scan, config_of(public_data, {"file": str(public_data / "meantemp_daily_totals.txt")}, 2024)
    )
    assert all(0.8 < skill["overconfidence"] < 1.25 for skill in found.skill.values())
    gaps = np.array([skill["gap"] for skill in found.skill.values()])
    assert (gaps > 0.85 * np.array([0.31, 0.59, 1.3, 2.8, 8.6])).all()  # of an independent Gaussian model


def test_an_unsteady_fit_is_named():
    years = np.arange(1971, 2025)
    found = scan(
        pd.Series(np.random.default_rng(0).normal(size=54) + 6.0 * (years > 2015), years), model={"breaks": "none"}
    )
    assert "as large without 2016–2024" in found.sentence and not warned(scan(), "depends on the years fitted")


def test_the_listed_windows_have_the_odds_that_assimilate_gives(here):
    record = days()["1990":"2024-07-31"]
    record["2024-07-25":] -= 7
    settings = config(event={}, scan={"lengths": [7]})
    scanned = quietly(dada_cli.scan, settings, record, output="out")
    assert all(window["conventional"] for window in scanned.top["7"])
    latest = scanned.latest["7"]
    assert (latest["conventional"]["tail"], latest["conventional"]["season"]) == ("lower", [7])
    for window in (latest, scanned.top["7"][0], scanned.top["7"][-1]):
        dates = f"{window['start']}/{window['end']}"
        alone = quietly(dada_cli.assimilate, settings | {"trajectory": False}, record, window=dates).conventional
        shared = window["conventional"].keys() & alone.keys()
        assert {"return_period_interval", "risk_ratio_interval", "tail", "season"} <= shared
        assert {key: window["conventional"][key] for key in shared} == {key: alone[key] for key in shared}
    assert "the coldest week of each July" in scanned.sentence and "Return period" in repr(scanned)
    assert quietly(dada_cli.scan, settings, record, output="out").top == scanned.top


def rain_until_a_drought():
    """Showers on half of the days. The last 30 days have none, and nor has June 2001."""
    dates = pd.date_range("1985-01-01", "2024-05-03")
    random = np.random.default_rng(3)
    rain = pd.Series(random.gamma(0.8, 5, len(dates)).round(1) * (random.random(len(dates)) < 0.5), dates, name="rain")
    rain["2024-04-04":] = 0.0
    rain["2001-06"] = 0.0
    return rain


def test_a_rainless_window_is_counted_and_leads(here):
    rain = rain_until_a_drought()
    sections = {"observations": {"units": "mm"}, "event": {"season": []}, "scan": {"lengths": [7, 30, 91]}}
    found = quietly(dada_cli.scan, config({"transform": "rain"}, **sections), rain, output="out")
    for length in (7, 30):
        count = found.latest[str(length)]["counted"]
        driest = rain[:"2023"].rolling(length).max().shift(-(length // 2))
        reached = (driest.groupby(driest.index.year).min() == 0).sum()
        assert (count["reached"], count["years"], count["tail"]) == (reached, 39, "lower")
        exact = stats.binomtest(reached, 39).proportion_ci(0.9)
        interval = count["return_period_interval"]
        assert [interval["low"], interval["high"]] == pytest.approx([1 / exact.high, 1 / exact.low])
    contents = read_folder(Path("out"))
    result = contents.sections[0].result
    lead = result.headline().numbers[0]
    assert lead.label.startswith("Latest 30 days") and lead.value == "1 of 39" and "no rain at all" in lead.meaning
    assert list(charts_of(contents)[0][0].panels[1].y.names)[:2] == ["7 days this dry", "30 days this dry"]
    assert re.search(r"a mean of [\d.]+ mm a day or", result.headline().numbers[-1].meaning)

    def with_latest(changed):
        return replace(result.summary, latest=result.summary.latest | changed)

    windows = result.summary.latest
    unanswered = with_latest({"30": replace(windows["30"], counted=None)})
    assert "no answer for the latest 30 days" in latest_verdict(unanswered)
    vague = replace(windows["91"].conventional, return_period=Estimate.between(50_000, 2, math.inf))
    assert with_latest({"91": replace(windows["91"], conventional=vague)}).rarest_latest == "30"
