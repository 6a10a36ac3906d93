"""Labels that fit, users' text as typed, and results of awkward shapes."""

import math
import re
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import dada_cli
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import MOST_POINTS, Axis, Chart, Panel, Series
from dada_cli.reporting.drawing.scales import ticks_of
from dada_cli.reporting.drawing.sheet import house_style, lay_out, render
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.page import FORMATS, tables_of
from dada_cli.reporting.sections.lead import ratio_axis
from tests.reporting.folders import (
    DOLLAR,
    FORMULA,
    PATH,
    SCALAR,
    SCRIPT,
    charts,
    checked_texts,
    panel,
    quietly,
    read_csv,
)

pytestmark = pytest.mark.slow


def test_labels_fit_and_show_users_text_as_typed(simulated):
    texts = {text for chart in charts(simulated).values() for text in checked_texts(chart)}
    assert {DOLLAR, FORMULA, PATH, SCRIPT, f"{DOLLAR} (model units)"} <= texts


def test_a_records_labels_fit_and_carry_its_units(record):
    assert "temperature (°C)" in {text for chart in charts(record).values() for text in checked_texts(chart)}


def test_every_figure_has_its_three_files_under_our_names(simulated):
    names = {"evidence", "sources", "health", "conventional", "attractors", "skill", "skill_details", "reliability"}
    names |= {"headline", "sweep_headline"}
    assert {path.name for path in (simulated / "figures").iterdir()} == {f"{n}.{s}" for n in names for s in FORMATS}
    assert list(simulated.parent.iterdir()) == [simulated]
    for name in names:
        assert (simulated / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (simulated / f"figures/{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_users_text_is_no_formula_in_a_csv(simulated):
    cells = {cell for path in (simulated / "figures").glob("*.csv") for row in read_csv(path) for cell in row.values()}
    assert f"'{FORMULA}" in cells
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


def test_a_long_series_keeps_its_peaks_its_gap_and_its_total(tmp_path):
    values = np.random.default_rng(0).normal(1.5, 1.5, (100_000, 1))
    values[30_000:40_000], values[77_777] = np.nan, 30
    result = quietly(dada_cli.assimilate, SCALAR, values, output=tmp_path)
    found = charts(tmp_path)
    seen = found["evidence"].panels[0].series[0]
    assert len(seen.x) <= MOST_POINTS and seen.x[np.nanargmax(seen.y)] == 77_777
    assert np.isnan(seen.y[(seen.x >= 30_000) & (seen.x < 40_000)]).all()
    assert sum(bars.y.sum() for bars in panel(found["sources"], "By time").series) == pytest.approx(result.log_ratio)

    assert result.pn == 1
    digits, power = tables_of(read_folder(tmp_path))[0].text_rows()[2][1].removeprefix("1 − ").split("×10^")
    assert math.log10(float(digits)) + int(power) == pytest.approx(-result.log_ratio / math.log(10), abs=0.03)
    assert any(text.startswith("ends the window at 1 − ") for text in checked_texts(found["evidence"]))


def test_one_time_in_identical_worlds_with_an_impossible_event(tmp_path):
    worlds, event = {"factual": {}, "counterfactual": {}}, {"threshold": 99, "samples": 200}
    quietly(dada_cli.assimilate, SCALAR | {"window": 0, "worlds": worlds, "event": event}, output=tmp_path)
    for chart in charts(tmp_path).values():
        checked_texts(chart)
    assert [table.text_rows()[0][1] for table in tables_of(read_folder(tmp_path))] == ["0", "undefined"]


def test_a_sweep_with_no_grid_and_no_event_draws_what_it_can(tmp_path):
    quietly(dada_cli.sweep, SCALAR | {"window": 2}, output=tmp_path, jobs=1)
    assert [each.title for each in charts(tmp_path)["skill"].panels] == ["ROC curves"]


def chart_of(series, y=None):
    chart = Chart("skill", "A title")
    chart.add(lambda: Panel("A panel", "", Axis("x", log=True), y or Axis("y"), series))
    return chart


def test_infinite_numbers_become_arrowheads_on_the_edge():
    points = Series("r", [5, np.inf, 0], [0, 1, 2], look.DADA, "points", [2, 9, 0], [np.inf, np.inf, 3], across=True)
    with house_style(print):
        axes = lay_out(chart_of([points]))[1][0].axes
    low, high = axes.get_xlim()
    assert 1 < low < 2 and 9 < high < 20
    series = [line for line in axes.lines if line.get_transform() == axes.transData]
    marks = {(line.get_marker(), *point) for line in series for point in line.get_xydata().tolist()}
    assert marks == {("o", 5, 0), (">", high, 0), (">", high, 1), ("<", low, 2)}


def test_a_panel_with_nothing_defined_is_left_out():
    assert not chart_of([Series("r", [1, 2], [np.nan, np.nan], look.DADA)]).panels


def test_many_long_labels_still_fit():
    looks = look.method_looks(["conventional", "dada", *(f"entry {k} " + "word " * k for k in range(24))])
    assert len({(each.colour, each.dash, each.marker) for each in looks.values()}) == 26
    series = [Series(name, [1e-9, 1e30], [0, 39], style, "curve") for name, style in looks.items()]
    checked_texts(chart_of(series, Axis("y " * 60, names=["long" * 40] * 40)))


def test_a_users_matplotlib_settings_change_nothing():
    import matplotlib

    chart = chart_of([Series("r", [1, 2], [3, 4], look.DADA)])
    with house_style(print):
        plain = render(chart)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "k"}), house_style(print):
        assert render(chart) == plain


@pytest.mark.parametrize(
    ("limits", "labels"),
    [
        ((-1.1e-4, 2.1e-4), ["−0.0001", "0", "0.0001", "0.0002"]),
        ((1965, 2025), ["1970", "1980", "1990", "2000", "2010", "2020"]),
        ((-100, 20_100), ["0", "5,000", "10,000", "15,000", "20,000"]),
        ((-1e-9, 3.1e-8), ["0", "1×10⁻⁸", "2×10⁻⁸", "3×10⁻⁸"]),
    ],
)
def test_an_axis_is_labelled_in_one_notation(limits, labels):
    assert list(ticks_of(Axis(""), *limits, 6).values()) == labels


@pytest.mark.parametrize("largest", [0.0, 0.3, 3.0, 12.0, 700.0, 1e6])
def test_an_axis_of_log_ratios_is_marked_with_the_ratios(largest):
    ticks = ratio_axis("", np.array([-largest / 3, largest, np.inf])).ticks
    assert 2 <= len(ticks) <= 8 and ticks[0] == "1"
    for place, text in ticks.items():
        if power := re.fullmatch("10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)", text):
            expected = math.log(10) * int(power[1].translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")))
        else:
            expected = math.log(Fraction(text.replace(",", "")))
        assert place == pytest.approx(expected)


FORKING = """
import os, sys
from dada_cli.reporting.drawing import look, together
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Series

charts = [Chart(name, name) for name in "ab"]
for chart, title in zip(charts, ["Heat", "Żar \\U0010fffd"]):
    chart.append(Panel(title, "", Axis("x"), Axis("y"), [Series("s", [0, 1], [0, 1], look.INK)]))
alone, said = together.render_all(charts, lambda warning: None), []
parent, render, drawn_here = os.getpid(), together.render, []
together.render = lambda chart: drawn_here.append(chart.name) or render(chart)
assert together.render_all(charts, said.append, 2) == alone and len(said) == 1 and "boxes" in said[0]
assert drawn_here == (["a"] if sys.platform == "linux" else ["a", "b"])
together.render = lambda chart: render(chart) if os.getpid() == parent else os._exit(1)
assert together.render_all(charts, said.append, 2) == alone
"""


def test_two_processes_draw_and_warn_as_one_does_even_if_one_dies():
    subprocess.run([sys.executable, "-c", FORKING], check=True)
