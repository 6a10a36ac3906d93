"""The page: what it says, and how a browser takes it."""

import html
import os
import re
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import dada_cli
from dada_cli.cli.main import dada
from dada_cli.estimates import Estimate
from dada_cli.remarks import withholding
from dada_cli.reporting.folder import Folder, read_folder
from dada_cli.reporting.page import charts_of, methods_of, tables_of
from dada_cli.reporting.sections.observed.lead import years_panel
from dada_cli.store.plain import from_plain, to_plain
from dada_cli.studies.observed.choices import conventional_spreads
from dada_cli.studies.observed.words import finding
from dada_cli.wording.finding import Finding
from dada_cli.wording.headline import Headline
from tests.commands import stored_summary
from tests.reporting.folders import DOLLAR, FORMULA, SCALAR, SCRIPT, charts, drawn, page_text, quietly

pytestmark = pytest.mark.slow

OFFLINE = ("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic")


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("there is no chromium on PATH")
    api = pytest.importorskip("playwright.sync_api")
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    with api.sync_playwright() as playwright:
        flags = [*OFFLINE, "--disable-gpu", "--no-first-run"]
        launched = playwright.chromium.launch(executable_path=program, args=flags, chromium_sandbox=not root)
        yield launched
        launched.close()


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize("fixture", ["simulated", "record"])
def test_the_page_stands_alone_in_a_browser(browser, fixture, width, request, tmp_path):
    folder = request.getfixturevalue(fixture)
    address = shutil.copyfile(folder / "report.html", tmp_path / "report.html").as_uri()
    page, requests, complaints = browser.new_page(viewport={"width": width, "height": 800}, offline=True), [], []
    page.on("request", lambda sent: requests.append(sent.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto(address)
    assert page.locator("#finding img").first.is_visible() and not page.locator("#figures img").first.is_visible()
    assert page.locator("#finding .warning:visible").count() == page.locator("#finding .warning").count()
    page.emulate_media(media="print")
    assert page.evaluate("[...document.querySelectorAll('img, table, pre')].every(each => each.checkVisibility())")
    page.emulate_media(media="screen")
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    images = page.evaluate("[...document.images].map(image => [image.naturalWidth, image.width, image.alt])")
    titles = [each.title for chart in charts(folder).values() for each in chart.panels]
    assert sorted(alt for _, _, alt in images) == sorted(titles)
    assert all(natural > 0 and shown >= 320 for natural, shown, _ in images)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert complaints == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    if width > 1000:
        assert page.evaluate("[...document.querySelectorAll('.scroll')].every(t => t.scrollWidth <= t.clientWidth)")
    assert page.locator("script, b").count() == 0
    if fixture == "simulated":
        assert all(text in page.inner_text("body") for text in (SCRIPT, DOLLAR, FORMULA, "<b>out"))
    page.close()


def test_in_print_the_warnings_stand_between_the_numbers_and_the_figure(browser, record):
    page = browser.new_page(offline=True)
    page.goto((record / "report.html").as_uri())
    page.emulate_media(media="print")
    parts = (".numbers", ".alert", ".warnings .warning", "figure", ".finding", ".meaning")
    tops = [page.locator(f"#finding {part}").first.bounding_box()["y"] for part in parts]
    assert tops == sorted(tops)
    page.close()


def test_the_page_leads_with_the_answer(record):
    summary = stored_summary(record / "evidence.h5")
    text = " ".join(page_text(record).split())
    headline = read_folder(record).sections[0].result.headline()
    finding = headline.without_title(summary["sentence"]).split("\n\n")
    assert summary["warnings"] and len(headline.numbers) == 3
    said = [summary["title"], headline.event]
    said += [part for each in headline.numbers for part in (each.value, each.range_text)]
    said += ["How often such an event would come", *finding, *summary["warnings"], "How sure we are", "Figure 1."]
    said.append("Data: record_station.csv and record_warming.csv. Drawn by")
    place = 0
    for words in said:
        place = text.index(words, place)


def test_the_leading_figure_has_the_event_and_its_odds(record):
    odds = stored_summary(record / "evidence.h5")["conventional"]
    assert drawn(record, "headline", "a", "the event", "x", "y") == pytest.approx([2024, odds["observed_index"]])
    for name, key in (("the climate of 2024", "p1"), ("a world 1.2 °C cooler", "p0")):
        ends = odds[f"{key}_interval"]
        times = drawn(record, "headline", "b", f"{name}, with its range", "x", "low", "high")
        assert times == pytest.approx([100 * odds[key], 100 * ends["low"], 100 * ends["high"]])


def test_every_link_leads_somewhere(simulated):
    page = (simulated / "report.html").read_text(encoding="utf-8")
    for target in re.findall(r'<a href="([^"]*)"', page):
        assert f'id="{target[1:]}"' in page if target.startswith("#") else (simulated / target).is_file()


def test_the_tables_give_both_answers(simulated):
    summary, (dada_table, conventional, *_) = (
        stored_summary(simulated / "evidence.h5"),
        tables_of(read_folder(simulated)),
    )
    odds, values = (
        summary["conventional"],
        {row[0]: row[1].replace("(", "").split() for row in dada_table.text_rows() + conventional.text_rows()},
    )
    assert float(values["Log ratio"][0]) == pytest.approx(summary["log_ratio"], abs=1e-3)
    assert float(values["PN = 1 − p₀/p₁"][0]) == pytest.approx(1 - odds["p0"] / odds["p1"], abs=1e-3)
    low = float(values["PN = 1 − p₀/p₁"][1])
    assert low == pytest.approx(1 - 1 / odds["risk_ratio_interval"]["low"], abs=1e-3)


def test_the_methods_follow_the_config(simulated, record):
    evidence, _, sweep = map(methods_of, read_folder(simulated).sections)
    for words in ("forcing = 0.3", "standard deviation 0.5", "45 observation times", "Kalman", "probability of 0.05"):
        assert words in evidence and words in sweep
    assert "first principal axis" in evidence and "random direction (3 in each cell" in sweep
    assert "6 cells" in sweep and "720 in all" in sweep
    fitted = methods_of(read_folder(record).sections[0])
    for words in ("record_station.csv, over 1971–2023", "taken as Gaussian", "shifted by -1.2", "yearly maxima"):
        assert words in fitted


def test_the_config_on_the_page_reproduces_the_result(simulated, copied):
    page = (simulated / "report.html").read_text(encoding="utf-8")
    configs = [yaml.safe_load(html.unescape(text)) for text in re.findall(r"</summary><pre>(.*?)</pre>", page, re.S)]
    for verb, config in zip((dada_cli.assimilate, dada_cli.simulate, dada_cli.sweep), configs, strict=True):
        assert quietly(verb, config, output=copied).up_to_date


def test_one_remark_withholds_a_ratio_everywhere(record):
    section = read_folder(record).sections[0]
    before = section.result
    log_ratio = before.summary.log_ratio.value
    summary = before.summary.with_remarks([withholding("log_ratio", "It failed.", "Mend it.")])
    result = replace(before, summary=summary)
    contents = Folder([replace(section, result=result)], [])

    plain = to_plain(summary)
    assert plain["withheld"] == {"log_ratio": {"value": log_ratio, "reason": "It failed. Mend it."}}
    assert all(plain[key] is None for key in ("log_ratio", "log_ratio_interval", "pn", "log_ratio_gaussian", "rank"))
    assert from_plain(type(summary), plain) == summary
    assert "is withheld" in finding(summary, before.extremes.year, False)
    assert np.isnan(result.trajectory.terms.pn).all() and np.isnan(result.trajectory.bootstrap_log_ratio).all()
    (table,) = result.csv_tables()
    assert np.isnan([row[table.columns.index("log_ratio")] for row in table.rows]).all()
    assert not {"evidence", "sources"} & {chart.name for chart, _ in charts_of(contents)}
    shown, hidden = (Finding(Headline(""), "", tables).as_text() for tables in (before.tables(), tables_of(contents)))
    assert f"{log_ratio:.3f}" in shown and f"{log_ratio:.3f}" not in hidden and "withheld" in hidden


@pytest.mark.parametrize("number", ["return_period", "intensity_change"])
def test_a_withheld_number_cannot_be_read_off_a_figure_or_a_table(record, number):
    def shown(section):
        contents = Folder([section], [])
        panels = [each for chart, _ in charts_of(contents) for each in chart.panels]
        names = [each.title for each in panels] + [series.name for each in panels for series in each.series]
        return " | ".join(names + [row[0] for table in tables_of(contents) for row in table.text_rows()])

    section = read_folder(record).sections[0]
    summary = section.result.summary.with_remarks([withholding(("conventional", number), "It failed.", "Mend it.")])
    before, after = shown(section), shown(replace(section, result=replace(section.result, summary=summary)))
    telling = {
        "return_period": ["Return levels", "How often such an event comes"],
        "intensity_change": ["a typical year", "fitted median", "The index against", "Location, counterfactual"],
    }
    assert [words for words in telling[number] if words in before and words not in after] == telling[number]


@pytest.mark.parametrize(
    ("start", "end", "years"), [("2023-12-20", "2023-12-22", "2023"), ("2023-12-31", "2024-01-02", "2023–2024")]
)
def test_the_event_is_labelled_by_its_own_dates_though_its_winter_is_named_after_its_end(record, start, end, years):
    result = read_folder(record).sections[0].result
    summary = replace(result.summary, window=replace(result.summary.window, start=start, end=end))
    (label,) = years_panel(summary, result.whole_record).labels
    assert (label.x, label.text.partition(":")[0]) == (2024, years)


@pytest.mark.parametrize(
    ("ratios", "words"),
    [
        ([2.98, 9.96], "How much likelier: 3 to 10 times as likely"),
        ([0.5, 0.04], "How much less likely: 2 to 25 times less likely"),
        ([0.5, 4], "How much likelier: 2 times rarer to 4 times as likely"),
    ],
)
def test_a_sweeps_spread_of_ratios_reads_the_right_way_round(ratios, words):
    rows = [SimpleNamespace(conventional=(Estimate(each), Estimate(61), None), units="degC") for each in ratios]
    rarity, likelihood, _ = conventional_spreads(rows)
    assert str(likelihood).startswith(words)
    assert (rarity.value, rarity.range) == ("once in 61 years", "the same over the choices")


def test_the_command_shows_how_to_reproduce_and_opens_the_page(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda address: opened.append(address) or True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SCALAR))
    assert CliRunner().invoke(dada, ["simulate", "small.yaml", "--set", "seed=3", "-o", "out"]).exit_code == 0
    assert CliRunner().invoke(dada, ["report", "out", "--open"]).exit_code == 0
    assert opened == [(tmp_path / "out/report.html").resolve().as_uri()]
    assert "dada simulate small.yaml --set seed=3 -o out" in page_text(tmp_path / "out")
