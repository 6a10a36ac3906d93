"""The Python interface as a notebook shows it."""

import math
import re
from html.parser import HTMLParser
from pathlib import Path
from unicodedata import normalize

import nbformat
import pytest
from nbclient import NotebookClient

import dada_cli
from dada_cli.wording.finding import Finding
from dada_cli.wording.headline import Headline, KeyNumber
from dada_cli.wording.tables import Table
from tests.commands import LINEAR, LINEAR_SWEEP, run, save

NOTEBOOK = Path(__file__).parents[1] / "docs/tutorials/python.ipynb"
MARKUP = "<script>x()</script> & $y$"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.text += " "

    def handle_data(self, data):
        self.text += data


def words(text):
    return " ".join(text.split())


def test_the_notebook_is_stored_without_outputs_and_its_links_hold():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    links = re.findall(r"\]\((.+?)\)", "".join(cell.source for cell in notebook.cells))
    assert links and all((NOTEBOOK.parent / link).is_file() for link in links)


@pytest.mark.slow
def test_the_notebook_runs_to_a_finding_and_a_plot(here, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path_factory.mktemp("ipython")))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    claims = "import math; assert math.isclose(evidence.sum(), result.log_ratio) and (low < high).all()"
    notebook.cells.append(nbformat.v4.new_code_cell(claims))
    NotebookClient(notebook).execute()

    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output]
    (finding,) = (each for each in shown if "A synthetic heat wave" in each["text/plain"])
    for text in (words(finding["text/plain"]), Page(finding["text/html"]).text):
        assert "times as likely in the climate of 2024" in text and "The conventional fit leaves out" in text
    assert sum("image/png" in each for each in shown) == 1
    assert not list(here.iterdir())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("verb", ["simulate", "assimilate", "sweep"])
def test_a_result_shows_what_the_terminal_does(here, verb):
    config = LINEAR_SWEEP if verb == "sweep" else LINEAR | {"event": LINEAR_SWEEP["event"]}
    jobs = {"jobs": 1} if verb == "sweep" else {}
    result = getattr(dada_cli, verb)(save(here / "c.yaml", config), output="out", **jobs)
    table_and_sentence = run(verb, "c.yaml", "-o", "out", "--verbose").stdout.partition("\n\nout")[0]
    assert words(result.sentence) in words(table_and_sentence)
    assert repr(result).startswith(table_and_sentence) and str(result) == repr(result)
    in_html = normalize("NFKC", Page(result._repr_html_()).text)
    assert set(table_and_sentence.replace(":", "").split()) <= set(in_html.replace(":", "").split())


def test_the_terminal_keeps_the_tables_and_the_notes_for_verbose(here):
    config = save(here / "c.yaml", LINEAR | {"event": LINEAR_SWEEP["event"]})
    result = dada_cli.assimilate(config, output="out")
    terse = run("assimilate", config, "-o", "out")
    verbose = run("assimilate", config, "-o", "out", "--verbose")
    assert words(result.sentence) in words(terse.stdout) and len(terse.output.splitlines()) <= 24
    assert f"{math.exp(abs(result.log_ratio)):.3g} times" in terse.stdout.split("\n\n")[1]
    for detail in ("log f1", *result.notes[:1]):
        assert detail in verbose.output and detail not in terse.output
    assert result.notes and f"{len(result.notes)} note" in terse.stdout
    assert "contradict" in run("assimilate", config, "--quiet", "--verbose", code=2).stderr


def test_a_user_s_text_is_shown_as_it_was_typed():
    headline = Headline(MARKUP, numbers=[KeyNumber("How rare", MARKUP)])
    table = Table(["name", "value"], [["name", MARKUP]], MARKUP)
    finding = Finding(headline, f"It was {MARKUP}\n\nMore.", [table], [MARKUP], [MARKUP])
    page = Page(finding.as_html())
    assert "script" not in page.tags and page.text.count(MARKUP) == finding.as_text().count(MARKUP) == 7
    assert f"Warning: {MARKUP}" in page.text and f"warning: {MARKUP}" in finding.as_text()
