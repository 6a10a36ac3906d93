"""What a record's `assimilate` adds to the two plain answers: the posterior, further worlds, rain, and its words."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dada_cli
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.page import charts_of, methods_of, tables_of
from tests.commands import run, save
from tests.studies.records import COOLER, WARMING, config, days, months, quietly, warned

HEAT = {"start": "2024-07-18", "end": "2024-07-20"}


def answer(record=None, **sections):
    return quietly(dada_cli.assimilate, config(**{"window": HEAT} | sections), days() if record is None else record)


def conventional(record=None, event=(), **sections):
    return answer(record, event=dict(event), trajectory=False, **sections)


def rain():
    record = days()
    draws = np.random.default_rng(0).exponential(5, (2, len(record)))
    return pd.Series(draws[0] * (draws[1] > 4), record.index, name="rain")


def test_a_normal_fit_has_students_intervals_and_its_aic():
    event = conventional(days().interpolate(), {"distribution": "normal"}).conventional
    hottest = days().interpolate()[:"2023"].rolling(3, center=True).mean().groupby(lambda day: day.year).max()
    line = stats.linregress(pd.read_csv(WARMING["file"], comment="#")["warming"][:-1], hottest)
    ends = 1.2 * np.array(stats.t.interval(0.9, 51, line.slope, line.stderr))
    posterior = event["posterior"]
    assert [posterior["intensity_change_interval"][end] for end in ("low", "high")] == pytest.approx(ends, abs=0.04)
    assert posterior["fit"]["slopes_interval"]["warming"]["low"] == pytest.approx(ends[0] / 1.2, abs=0.04)
    assert posterior["impossible"] == {"factual": 0, "counterfactual": 0}
    best = event["maximum_likelihood"]
    assert best["fit"]["aic"] == pytest.approx(6 - 2 * best["fit"]["log_likelihood"])
    assert set(best) == set(posterior) - {"impossible", "independent_years"}


def test_percentiles_are_the_mirror_of_the_pivotal_interval():
    shapes = [
        conventional(bootstrap={"draws": 99, "interval": kind}).conventional["maximum_likelihood"]["fit"]
        for kind in ("pivotal", "percentile")
    ]
    pivotal, plain = (fit["shape_interval"] for fit in shapes)
    assert pivotal["low"] + plain["high"] == pytest.approx(2 * shapes[0]["shape"])
    assert plain["method"].startswith("percentile")


def test_a_further_world_s_tables_read_the_same_way_as_its_finding(here):
    study = config(window=HEAT, event={}, worlds={"future": {"warming": {"shift": 0.8}}} | COOLER)
    stored = quietly(dada_cli.assimilate, study, days(), output="out").worlds["future"]
    odds, folder = stored["conventional"]["posterior"], read_folder(Path("out"))
    expected = [1 / odds["p0"], 1 / odds["risk_ratio"], -odds["intensity_change"], -stored["log_ratio"]]
    assert expected[1] > 1 and expected[2] > 0
    table = next(table for table in tables_of(folder) if table.title.startswith("Further worlds"))
    assert [float(cell.split()[0]) for cell in table.text_rows()[0][2:]] == pytest.approx(expected, rel=0.01)


def test_a_further_world_gets_what_it_would_as_the_counterfactual():
    future = {"warming": {"shift": 0.8}}
    three = answer(event={}, worlds={"future": future} | COOLER)
    alone, further = answer(event={}, worlds={"counterfactual": future}), three.worlds["future"]
    assert (further["log_f"], further["log_ratio"]) == pytest.approx((alone.log_f0, alone.log_ratio))
    for key in ("p0", "risk_ratio", "intensity_change"):
        assert further["conventional"][key] == pytest.approx(alone.conventional[key])
        assert further["conventional"]["posterior"][key] == pytest.approx(alone.conventional["posterior"][key])
    assert list(three.arrays["world"]) == ["factual", "counterfactual", "future"] and three.log_ratio > 0
    assert "In a world 0.80 degrees warmer (future), such an event comes" in three.sentence
    with pytest.raises(dada_cli.InputError, match=r"did you mean worlds\.counterfactual"):
        answer(worlds={"factual": {}, "counterfactal": future})


@pytest.mark.parametrize("period", [[1971, 2024], [1971, 2010]])
def test_the_events_year_is_included_though_incomplete_or_outside_the_period(period):
    found = conventional(days().interpolate()[:"2024-07-31"], {"include_event": True}, model={"period": period})
    assert found.arrays["year"][-1] == 2024 and found.arrays["yearly_extreme"][-1] >= found.conventional["threshold"]
    assert warned(found, "has only 58% of its values")
    assert ("1971–2010 and 2024, with the event's own year" in found.sentence) == (period[1] == 2010)


def test_the_season_does_not_change_the_trajectory_answer():
    winter = {"start": "2009-12", "end": "2010-02"}
    events = ({}, {"season": [12, 1, 2]})
    plain, seasonal = (answer(months(), window=winter, event=each | {"distribution": "normal"}) for each in events)
    assert (seasonal.log_ratio, seasonal.log_ratio_interval) == (plain.log_ratio, plain.log_ratio_interval)


@pytest.mark.parametrize("distribution", ["lognormal", "gumbel"])
def test_a_sum_of_rain_changes_by_per_cent(distribution):
    record, event = rain(), {"index": "sum", "distribution": distribution, "response": "scale"}
    record["2024-07-18":"2024-07-20"] = 20.0
    odds = conventional(record, event).conventional
    assert odds["threshold"] == 60 and odds["fit"]["shape"] is None
    assert odds["intensity_change_percent"] == pytest.approx(100 * np.expm1(1.2 * odds["fit"]["slopes"]["warming"]))
    assert odds["intensity_change"] == pytest.approx(60 - 60 / (1 + odds["intensity_change_percent"] / 100))
    record["2024-07-19"] = np.nan
    with pytest.raises(dada_cli.InputError, match="lacks values of rain"):
        conventional(record, event)


def test_the_finding_names_the_event_and_what_is_held():
    index = pd.Series(np.random.default_rng(2).normal(size=54), np.arange(1971, 2025))
    model = {"covariates": {"warming": WARMING, "nino": {"file": index}}}
    found = conventional(title="Nowhere, July 2024", observations={"label": "the air", "units": "degC"}, model=model)
    opening, *_, cautions = found.sentence.split("\n\n")
    assert opening.startswith("Nowhere, July 2024. From 18 to 20 July 2024, the air averaged 26.13 °C.")
    assert "Both worlds hold nino" in cautions and "log_ratio" not in found


def printed_and_drawn(here, record, **sections):
    record.to_csv("record.csv")
    path = save(here / "event.yaml", config(observations={"file": "record.csv"}, **sections))
    printed, contents = run("assimilate", path, "-o", "out", "-v").stdout, read_folder(Path("out"))
    cells = " ".join(cell for table in tables_of(contents) for row in table.text_rows() for cell in row)
    return printed, cells, [panel.title for chart, _ in charts_of(contents) for panel in chart.panels]


def test_a_cold_wave_is_rarer_and_has_no_pn(here):
    record = days()
    record["2024-01-10":"2024-01-16"] -= 7
    window, event = {"start": "2024-01-10", "end": "2024-01-16"}, {"tail": "lower", "season": [12, 1, 2]}
    printed, cells, panels = printed_and_drawn(here, record, window=window, event=event)
    for text in (printed, cells):
        assert "times rarer" in text and "PN" not in text and "PS" not in text
    assert "PN so far" not in panels and {"The ratio so far", "The whole record"} <= set(panels)


def test_the_terminal_withholds_the_trajectory_of_rain_under_a_smooth_model(here):
    event = {"index": "sum", "response": "scale"}
    smooth = config()["model"] | {"transform": "skew"}
    printed, cells, panels = printed_and_drawn(here, rain(), window=HEAT, event=event, model=smooth)
    assert "withheld" in printed and "f1/f0" not in printed and "f₁" not in cells
    assert "Quantiles of the yearly extremes" in panels


def test_the_conventional_answer_alone_is_stored_reported_and_swept(here):
    grid = {"grid": {"event.distribution": ["normal", "gumbel"]}}
    _, cells, panels = printed_and_drawn(here, days(), window=HEAT, event={}, trajectory=False, sweep=grid)
    assert "Shape" in cells and "Forecast errors" not in panels and not Path("out/pn.csv").exists()
    assert "f1/f0" not in run("sweep", "event.yaml", "-o", "out", "-j1").stdout
    rows = pd.read_csv("out/events.csv")
    assert rows["log_ratio"].isna().all() and (rows["posterior_risk_ratio"] > 1).all()
    assert all("Kalman" not in methods_of(section) for section in read_folder(Path("out")).sections)


def test_a_result_of_the_first_release_says_that_it_has_no_slow_variability(here):
    shutil.copytree(Path(__file__).parents[1] / "store" / "format_1" / "record", "old")
    for section in read_folder(Path("old")).sections:
        assert "model.slow: false" in section.finding() and "model.slow: false" in methods_of(section)
        assert "Bayesian" not in methods_of(section)


def test_portland_with_its_event_has_the_posterior_of_an_independent_sampler(public_data):
    gmst = {"file": str(public_data / "GLB.Ts+dSST.csv"), "column": "J-D", "smooth": 4}
    model, window = {"period": [1938, 2021], "covariates": {"warming": gmst}}, {"start": 2021, "end": 2021}
    found = conventional(public_data / "maxtmax_ghcn-portland.dat", {"include_event": True}, model=model, window=window)
    posterior = found.conventional["posterior"]
    period = posterior["return_period_interval"]
    assert (posterior["return_period"], period["low"], period["high"]) == pytest.approx((430, 65, 9000), rel=0.2)
    assert "It is at least 8" in found.sentence or "It is at least 7" in found.sentence


@pytest.mark.parametrize(("rate", "total"), [("mm/day", "mm"), ("mm", "mm"), ("kg m-2 s-1", "kg m-2 s-1 × day")])
def test_a_sum_of_rates_is_an_amount(rate, total):
    record = rain() / 86_400 if "s-1" in rate else rain()
    found = conventional(record, {"index": "sum", "distribution": "gumbel"}, observations={"units": rate})
    assert found.conventional["units"] == total


def test_a_year_whose_season_has_not_come_cannot_be_included():
    with pytest.raises(dada_cli.InputError, match="season of extremes"):
        conventional(
            days()[:"2024-02-20"],
            {"include_event": True, "tail": "upper", "season": "all"},
            window={"start": "2024-02-10", "end": "2024-02-12"},
        )
