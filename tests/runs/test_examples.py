"""The way in: `dada init`, and then only what the terminal prints."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.shell_completion import ShellComplete

from dada_cli.cli.main import dada
from dada_cli.reporting.drawing.sheet import Sheet
from dada_cli.runs.examples import FOLDER, NAMES, SCHEMA
from tests.commands import run, save

ONE_CELL = "event.samples=1000 event.probability=0.05 prior.samples=256 sweep.directions=1 sweep.sequences=10"
PAPER_CELL = f"{ONE_CELL} worlds.factual.forcing=20 noise.model=0.3 noise.observation=1"
SMALLER = {
    "record": "bootstrap.draws=19 model.period=[2004,2024] model.transform=none",
    "rain": "bootstrap.draws=19",
    "compound": "bootstrap.draws=19",
    "circulation": "bootstrap.draws=19",
    "field": "bootstrap.draws=19",
    "study": "bootstrap.draws=19 trajectory=false",
    "ebm": "window.start=2000 window.end=2020",
    "damage": "event.samples=1000 prior.samples=256 filter.tolerance=1",
    "forecasts": "window=10",
    "ar1": "event.samples=2000",
    "trajectory": "event.samples=1000 prior.samples=256 window=20",
    "quick": PAPER_CELL,
    "paper": PAPER_CELL,
    "particle": f"{ONE_CELL} worlds.factual.forcing=20 filter.members=100 filter.replicates=2",
    "lorenz96": f"{ONE_CELL} model.size=8 window=5 prior.context=5",
}


def test_the_list_has_every_example_and_starts_with_observations():
    printed = run("init").stdout
    listed = re.findall(r"^  (\w+) ", printed, re.MULTILINE)
    assert sorted(listed) == sorted(path.stem for path in FOLDER.glob("*.yaml") if "_" not in path.stem)
    assert listed[:6] == ["record", "rain", "compound", "circulation", "field", "study"]
    assert printed.endswith("dada init record\n")


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_printed_commands_lead_to_a_report(here, name, monkeypatch):
    if name != "forecasts":  # drawing would take most of the time, and the other kinds' own tests do it
        monkeypatch.setattr("dada_cli.reporting.drawing.together.render", lambda chart: Sheet(b"", b"", []))
    *computations, report = map(shlex.split, re.findall(r"^  dada (.+)", run("init", name).stdout, re.MULTILINE))
    smaller = [word for each in SMALLER[name].split() for word in ("--set", each)]
    for arguments in computations:
        printed = run(*arguments, *smaller, "-j", 1).stdout
    assert printed.endswith(f"dada {shlex.join(report)}\n")
    page = Path(run(*report).stdout.removeprefix("Wrote ").strip())
    assert page.is_file() and any(page.parent.glob("figures/*.png"))


def test_commands_name_dada_as_it_was_started_when_it_is_not_on_the_path(here):
    script = here / "bin" / "dada"
    script.parent.mkdir()
    script.write_text("from dada_cli.cli.main import main\nmain()\n")
    script.chmod(0o755)

    def first_command(path):
        command, environment = [sys.executable, "bin/dada", "init", "ar1"], os.environ | {"PATH": path}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout

    assert "\n  bin/dada assimilate ar1.yaml\n" in first_command("")
    assert "\n  dada assimilate ar1.yaml\n" in first_command(str(script.parent))


def test_init_keeps_an_edited_config(here):
    save(here / "quick.yaml", "mine")
    assert "--overwrite" in run("init", "quick", code=2).stderr
    assert [path.read_text() for path in here.iterdir()] == ["mine"]


def test_examples_share_one_schema_and_one_that_differs_is_kept(here):
    copy = here / SCHEMA.name
    for name in ("quick", "ar1", "quick.yaml"):
        assert not run("init", name).stderr
    assert copy.read_bytes() == run("schema").stdout_bytes
    copy.write_text("mine")
    assert f"dada schema > {copy.name}" in run("init", "ebm").stderr
    assert copy.read_text() == "mine" and (here / "ebm.yaml").exists()
    run("init", "ebm", "--overwrite")
    assert copy.read_bytes() == SCHEMA.read_bytes()


def test_the_shell_completes_an_example_s_name():
    completions = ShellComplete(dada, {}, "dada", "_DADA_COMPLETE").get_completions(["init"], "f")
    assert [each.value for each in completions] == ["field", "forecasts"]


def test_an_edit_that_clashes_with_the_example_s_sweep_is_traced_to_the_sweep(here):
    run("init", "record")
    text = (here / "record.yaml").read_text("utf-8").replace("{shift: -1.2}", "{year: 1971}")
    line = text[: text.index("worlds.counterfactual.warming.shift")].count("\n") + 1
    error = run("check", save(here / "record.yaml", text), code=2).stderr
    assert f"worlds.counterfactual.warming.shift is set by {here / 'record.yaml'}:{line}" in error
