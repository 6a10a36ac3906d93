"""Folders that are empty, unfinished, damaged, mixed, or from another release."""

import json
import shutil
import subprocess
import sys

import h5py
import pytest
from click.testing import CliRunner

import dada_cli
from dada_cli.cli.main import dada
from dada_cli.report.folder import read_folder
from dada_cli.report.page import charts_of, write_report
from dada_cli.report.tables import tables_of
from dada_cli.store.cells import piece_path, read_plan
from tests.report.folders import SCALAR, WORLDS, page_text, quietly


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
        piece_path(folder, cell.pieces[-1]).unlink()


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
    assert left == {"skill", "skill_details", "reliability", "mine"}


def test_a_sweep_with_no_finished_cell_says_so(copied):
    interrupt(copied, finished=0)
    assert "0 of its 6 cells" in refusal(copied)


def test_an_earlier_sweep_is_not_shown_for_an_unfinished_one(copied):
    earlier = (copied / "sweep.h5").read_bytes()
    grid = WORLDS["sweep"]["grid"] | {"noise.model": [1]}
    quietly(dada_cli.sweep, WORLDS | {"sweep": WORLDS["sweep"] | {"grid": grid}}, output=copied, jobs=1)
    (copied / "sweep.h5").write_bytes(earlier)
    contents = read_folder(copied)
    assert contents.sweep.summary["cells"] == 3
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


@pytest.mark.parametrize("fixture", ["simulated", "record"])
def test_the_report_does_without_any_one_dataset(fixture, request):
    contents = read_folder(request.getfixturevalue(fixture))
    for stored in contents.results:
        for name in list(stored.result.variables):
            variable = stored.result.variables.pop(name)
            assert charts_of(contents) and list(tables_of(contents))
            stored.result.variables[name] = variable


def test_a_finished_folder_needs_no_compiler_and_no_sequences(simulated):
    code = (
        "import json, sys, pathlib\n"
        "from dada_cli.report.page import charts_of, methods_of, read_folder\n"
        "contents = read_folder(pathlib.Path(sys.argv[1]))\n"
        "charts_of(contents), list(map(methods_of, contents.results))\n"
        "print(json.dumps([list(sys.modules), list(contents.sweep.result.variables)]))"
    )
    modules, datasets = json.loads(subprocess.check_output([sys.executable, "-c", code, simulated]))
    assert not {"numba", "dada_cli.experiments", "dada_cli.cli"} & set(modules)
    assert not {"log_ratio", "factual", "chain"} & set(datasets)
