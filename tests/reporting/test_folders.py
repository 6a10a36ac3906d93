"""Folders that are empty, unfinished, damaged, mixed, or from another release."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import h5py
import pytest
from click.testing import CliRunner

import dada_cli
from dada_cli.cli.main import dada
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.page import charts_of, tables_of, write_report
from dada_cli.store.cells import read_plan
from dada_cli.store.layout import from_variables, variables_of
from dada_cli.store.plain import to_plain
from tests.reporting.folders import SCALAR, WORLDS, page_text, quietly

pytestmark = pytest.mark.slow


def refusal(folder):
    result = CliRunner().invoke(dada, ["report", str(folder)])
    assert result.exit_code == 2
    return result.stderr


def test_an_empty_or_missing_folder_is_explained(tmp_path):
    assert "holds no results" in refusal(tmp_path)
    assert "doesn't exist" in refusal(tmp_path / "absent")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["simulation.h5", "evidence.h5", "sweep.h5", "cells/plan.json"])
def test_a_damaged_file_is_named(copied, name):
    (copied / name).write_bytes((copied / name).read_bytes()[:900])
    assert f"{name} is damaged" in refusal(copied)


def test_a_newer_format_asks_for_an_upgrade(copied):
    with h5py.File(copied / "evidence.h5", "r+") as file:
        file.attrs["format_version"] = 99
    assert "format_version 99" in (message := refusal(copied))
    assert "Upgrade dada" in message


def test_a_file_in_the_place_of_figures_is_explained(copied):
    shutil.rmtree(copied / "figures")
    (copied / "figures").write_text("mine")
    assert "can't be used for the figures" in refusal(copied)


def interrupt(folder, finished):
    for name in ("sweep.h5", "simulation.h5", "evidence.h5"):
        (folder / name).unlink()
    for cell in read_plan(folder).cells[finished:]:
        (folder / f"cells/{cell.pieces[-1]}.h5").unlink()


def test_an_unfinished_sweep_reports_the_cells_that_it_has(copied, tmp_path):
    interrupt(copied, finished=2)
    (copied / "figures/mine.png").touch()
    warnings = []
    write_report(copied, warnings.append)
    assert len(warnings) == 1 and "unfinished: 2 of its 6 cells" in warnings[0]
    grid = WORLDS["sweep"]["grid"] | {"worlds.factual.forcing": [0.2]}
    part = quietly(dada_cli.sweep, WORLDS | {"sweep": WORLDS["sweep"] | {"grid": grid}}, jobs=1)
    text = page_text(copied)
    assert warnings[0] in text and f"{part.gini['dada']:.3f} ±" in text and "the results cover 2" in text
    assert not (copied / "sweep.h5").exists()
    left = {path.stem for path in (copied / "figures").iterdir()}
    assert left == {"sweep_headline", "skill", "skill_details", "reliability", "mine"}


def test_a_sweep_with_no_finished_cell_says_so(copied):
    interrupt(copied, finished=0)
    assert "0 of its 6 cells" in refusal(copied)


def test_an_earlier_sweep_is_not_shown_for_an_unfinished_one(copied):
    earlier = (copied / "sweep.h5").read_bytes()
    grid = WORLDS["sweep"]["grid"] | {"noise.model": [1]}
    quietly(dada_cli.sweep, WORLDS | {"sweep": WORLDS["sweep"] | {"grid": grid}}, output=copied, jobs=1)
    (copied / "sweep.h5").write_bytes(earlier)
    contents = read_folder(copied)
    assert contents.sections[-1].result.summary.cells == 3
    assert "from an earlier sweep" in contents.flags[0]


def test_failed_cells_are_flagged(tmp_path):
    sweep = {"grid": {"event.threshold": [1, 500]}, "sequences": 20}
    with pytest.raises(dada_cli.DadaError):
        dada_cli.sweep(SCALAR | {"event": {"threshold": 1, "samples": 500}, "sweep": sweep}, output=tmp_path, jobs=1)
    (flag,) = read_folder(tmp_path).flags
    assert "1 cell that failed" in flag and "event.threshold=500" in flag


def test_results_of_different_configs_are_flagged(copied):
    assert read_folder(copied).flags == []
    other = WORLDS | {"noise": {"model": 1, "observation": 0.7}}
    quietly(dada_cli.simulate, other, output=copied, overwrite=True)
    contents = read_folder(copied)
    assert [flag.split(" come ")[0] for flag in contents.flags] == [
        "evidence.h5 and simulation.h5",
        "simulation.h5 and sweep.h5",
    ]
    assert "noise.observation (0.5 against 0.7)" in contents.flags[0]
    assert len(contents.answers) == 3


def test_settings_that_only_one_result_depends_on_are_not_flagged(copied):
    (copied / "simulation.h5").unlink()
    other = WORLDS | {"worlds": {"factual": {"forcing": 0.1}, "counterfactual": {"forcing": 0}}, "sweep": {}}
    quietly(dada_cli.assimilate, other | {"truth": "counterfactual"}, output=copied, overwrite=True)
    assert read_folder(copied).flags == []


def test_numbers_from_before_a_fix_are_flagged(copied):
    with h5py.File(copied / "evidence.h5", "r+") as file:
        file.attrs["revision"] = 0
    (flag,) = read_folder(copied).flags
    assert "evidence.h5" in flag and "--overwrite" in flag


def panels_of(contents):
    return {(chart.name, panel.title) for chart, _ in charts_of(contents) for panel in chart.panels}


@pytest.mark.parametrize(
    ("fixture", "optional", "its_panel", "required"),
    [
        ("simulated", "path_points", ("attractors", "Windows with the event"), {"log_evidence", "prior_mean", "gini"}),
        ("record", "other_year", ("event", "The same dates in other years"), {"log_evidence", "band", "sentence"}),
    ],
)
def test_only_a_dataset_that_is_declared_optional_may_be_absent(fixture, optional, its_panel, required, request):
    contents, lost, refused = read_folder(request.getfixturevalue(fixture)), {}, set()
    for section in contents.sections:
        alone, variables = replace(contents, sections=[section]), variables_of(section.result)
        panels, tables = panels_of(alone), tables_of(alone)
        for name in variables:
            rest = {key: variable for key, variable in variables.items() if key != name}
            try:
                result = from_variables(section.RESULT, rest, to_plain(section.result.summary))
            except KeyError:
                refused.add(name)
                continue
            without = replace(contents, sections=[replace(section, result=result)])
            lost[name] = panels - panels_of(without)
            assert len(lost[name]) < len(panels) and len(tables_of(without)) == len(tables)
    assert lost[optional] == {its_panel} and refused >= required


def test_a_mistyped_dataset_is_an_error(copied):
    with h5py.File(copied / "evidence.h5", "r+") as file:
        file.move("log_evidence", "log_evidense")
    assert "evidence.h5 is damaged" in (message := refusal(copied)) and "lacks 'log_evidence'" in message


def test_a_finished_folder_needs_no_compiler_and_no_sequences(simulated):
    code = (
        "import json, sys, pathlib\n"
        "from dada_cli.reporting.page import charts_of, methods_of, read_folder\n"
        "contents = read_folder(pathlib.Path(sys.argv[1]))\n"
        "charts_of(contents), list(map(methods_of, contents.sections))\n"
        "print(json.dumps([list(sys.modules), contents.sections[-1].result.scores]))"
    )
    modules, scores = json.loads(subprocess.check_output([sys.executable, "-c", code, simulated]))
    assert not {"numba", "dada_cli.runs", "dada_cli.studies.protocol", "dada_cli.cli"} & set(modules)
    assert scores is None
