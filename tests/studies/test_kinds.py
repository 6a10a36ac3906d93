"""A kind of study is one module and one line of the registry."""

import math
import re
from dataclasses import replace
from pathlib import Path

import pytest

import dada_cli
from dada_cli.studies import registry
from tests import toy_kind
from tests.commands import LINEAR, run, run_json, save

USES = {"synthesis": {"record"}, "field": {"record"}}  # both are built on the model of a record


@pytest.fixture
def coins(here, monkeypatch):
    monkeypatch.setattr(registry, "KINDS", [toy_kind.KIND, *registry.KINDS])
    save(here / "tosses.txt", "H H T H")
    config = {"model": {"name": "coins"}, "worlds": {"factual": 0.75, "counterfactual": 0.5}, "tosses": "tosses.txt"}
    return save(here / "coins.yaml", config)


def test_a_new_kind_is_checked_assimilated_stored_and_reported(coins):
    assert "# 4 tosses" in run("check", coins).stdout
    assert run_json("assimilate", coins)["log_ratio"] == pytest.approx(math.log(1.5**3 * 0.5))
    again = run("assimilate", coins, "--verbose").stdout
    assert "log ratio  0.523" in again and "is up to date" in again
    assert Path("outputs/coins/tosses.csv").read_text().splitlines()[3] == f"2,{math.log(0.5)}"
    run("report", "outputs/coins")
    page = Path("outputs/coins/report.html").read_text("utf-8")
    assert all(words in page for words in ("1.69 times as likely", "We tossed a coin.", "figures/tosses.png", "0.523"))
    assert dada_cli.assimilate(coins).to_xarray().terms.dims == ("toss",)


@pytest.mark.parametrize("verb", ["simulate", "sweep"])
def test_a_verb_that_the_kind_lacks_is_refused(coins, verb):
    assert f"model.name is coins, which has nothing to {verb}" in run(verb, coins, code=2).stderr


def test_raising_one_kind_s_revision_leaves_the_others_results_current(coins):
    linear = save(Path("linear.yaml"), LINEAR)
    run("assimilate", coins), run("assimilate", linear)
    registry.KINDS[0] = replace(toy_kind.KIND, own_revision=8)
    assert "revision 7" in run("assimilate", coins, code=2).stderr
    assert "A fix has changed" in run("report", "outputs/coins").stderr
    assert run_json("assimilate", linear)["up_to_date"]


def test_a_fix_to_a_part_makes_stale_the_kinds_that_are_built_on_it(coins, monkeypatch):
    linear = save(Path("linear.yaml"), LINEAR)
    run("assimilate", coins), run("assimilate", linear)
    monkeypatch.setitem(registry.REVISIONS, "trajectories", registry.REVISIONS["trajectories"] + 1)
    assert run_json("assimilate", linear)["up_to_date"]
    monkeypatch.setitem(registry.REVISIONS, "filters", registry.REVISIONS["filters"] + 1)
    assert "was computed by revision" in run("assimilate", linear, code=2).stderr
    assert run_json("assimilate", coins)["up_to_date"]


def test_only_the_registry_knows_the_kinds_apart():
    root = Path(dada_cli.__file__).parent
    kinds = {kind.study.split(".")[2] for kind in registry.KINDS}
    for path in root.rglob("*.py"):
        named = set(re.findall(r"dada_cli\.(?:studies|reporting\.sections)\.(\w+)", path.read_text("utf-8"))) & kinds
        own = kinds & set(path.relative_to(root).with_suffix("").parts)
        used = {other for kind in own for other in USES.get(kind, ())}
        assert named <= own | used or path.name == "registry.py", path
