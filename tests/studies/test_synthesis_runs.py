"""A whole study survives bad datasets and interruptions, and refuses what has no answer."""

import signal
import sys
from pathlib import Path

import pandas
import pytest

from tests.commands import run, run_json, save
from tests.runs.test_survival import started, wait_for
from tests.studies.whole_studies import assimilate, write_model, write_study


def test_adding_or_mending_a_model_computes_that_model_alone(here):
    write_model("A"), write_study(here)
    assert assimilate()["computed"] == 2
    Path("m_B.nc").write_bytes(Path("m_A.nc").read_bytes()[:900])
    result = assimilate()
    assert result["computed"] == 0 and not result["datasets"]["B"]["used"]
    assert result["warnings"][0].startswith("B is left out: m_B.nc: is truncated")
    assert assimilate()["up_to_date"]
    Path("m_B.nc").write_bytes(Path("m_A.nc").read_bytes())
    result = assimilate()
    assert result["computed"] == 1 and "B is left out: its data are those of A." in result["notes"]
    assert "seed" in run("assimilate", "s.yaml", "--set", "seed=1", code=2).stderr


def test_a_named_dataset_that_fails_exits_2_and_the_rest_are_stored(here):
    write_model("A"), write_study(here)
    result = assimilate("datasets.observed.Lost.file=lost.csv", code=2)
    assert "lost.csv is not a file" in result["datasets"]["Lost"]["reason"]
    assert result["synthesis"]["counterfactual"]["intensity_change"]["combined"]
    assert "lost.csv is not a file" in Path("outputs/s/datasets.csv").read_text()


def test_different_units_are_refused_unless_converted(here):
    write_model("A", units="K"), write_study(here)
    for verb in (["check"], ["assimilate", "-j", 1]):
        assert "Station in degC; A in K" in run(*verb, "s.yaml", code=2).stderr
    assert assimilate("observations.convert_to=K")["units"] == "K"


def test_a_dataset_without_a_unit_must_have_the_others_level(here):
    write_model("A", units=""), write_study(here)
    table = pandas.read_csv("obs.csv")
    table.assign(x=1.8 * table.x + 32).to_csv("us.csv", index=False)
    other = "datasets.observed.US={file: us.csv, columns: x}"
    level = f"{1.8 * table.x[table.year != 2019].quantile(0.9) + 32:.4g}"
    for verb in (["check"], ["assimilate", "-j", 1]):
        for number, threshold in enumerate(["null", 27]):  # a threshold is the same number in every unit
            folder = ["-o", number] if verb != ["check"] else []
            asked = ["--set", other, "--set", f"event.threshold={threshold}"]
            refusal = run(*verb, "s.yaml", *asked, *folder, code=2).stderr
            assert "datasets.observed.US.units is required" in refusal and level in refusal
    settled = assimilate(other, "datasets.observed.US.units=degF", "datasets.observed.US.convert_to=degC")["datasets"]
    changes = [settled[name]["conventional"]["intensity_change"] for name in ("US", "Station")]
    assert changes[0] == pytest.approx(changes[1], rel=0.05)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("datasets.models.{name}.file=none_{name}.nc", "matches no file"),
        ("datasets.models.{name}.memebrs=run", "did you mean datasets.models.{name}.members?"),
        ("datasets.models.{name}.covariates.h.file=obs.csv", "is not among model.covariates"),
        ("datasets.models.a.use=false", "to amend one that a pattern finds"),
        ("datasets.models.A.period=[1900, 2020]", "doesn't cover 1900 to 2020: it has 1961 to 2020"),
        ("datasets.models.A.years=[2001, 2020]", "write period"),
        ("datasets.models.Station.risk_ratio=[2, 1, 3]", "gives a second dataset the name Station"),
        ("datasets.models.G.risk_ratio=[1, 2, 3]", "the value between its bounds"),
        ("datasets.models.G.intensity_change_percent=[2, 1, 3]", "needs fits that scale"),
        ("datasets.observed.Station.use=false", "synthesis.return_period is required"),
        ("datasets.models.A.covariates={}", "responds to its own g"),
        ("worlds.counterfactual={}", "is the same as the factual world"),
        ("datasets.observed.Station.period=[2015, 2020]", "datasets.observed.Station.period leaves too few"),
        ("datasets.models.G={worlds: {futur: {risk_ratio: [2, 1, 3]}}}", "futur is not among worlds"),
        ("bootstrap.interval=pivotal", "must be percentile"),
        ("observations.file=obs.csv", "list that record under datasets.observed"),
        ("synthesys.keep=all", "did you mean synthesis?"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(here, assignment, message):
    write_model("A", 2), write_study(here)
    assert (
        message
        in run("check", "s.yaml", "--set", assignment.replace("=none_{name}.nc", "='none_{name}.nc'"), code=2).stderr
    )


def test_a_study_has_no_other_verb(here):
    save(here / "s.yaml", {"datasets": {"models": {"A": {"risk_ratio": [2, 1, 3]}}}})
    assert "nothing to scan" in run("scan", "s.yaml", code=2).stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_example_killed_in_mid_run_resumes_to_the_same_tables(here):
    run("init", "study")
    command = ["assimilate", "study.yaml", "--set", "bootstrap.draws=199", "--set", "trajectory=false"]
    assert run_json(*command, "-o", "whole", "-j", 1)["sentence"].startswith("A synthetic example")
    with started("dada_cli", *command, "-o", "cut", "-j", 1, cwd=here) as process:
        wait_for(lambda: len(list(here.glob("cut/parts/*.h5"))) >= 3)
        process.send_signal(signal.SIGKILL)
        process.wait()
    kept = len(list(here.glob("cut/parts/*.h5")))
    assert run_json(*command, "-o", "cut", "-j", 2)["computed"] == 7 - kept
    for name in ("datasets.csv", "synthesis.csv"):
        assert (here / "cut" / name).read_bytes() == (here / "whole" / name).read_bytes()
