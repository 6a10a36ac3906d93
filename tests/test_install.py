import os
import subprocess
import sys

from tests.commands import LORENZ, save

COUNT_COMPILES = """
import sys, dada_cli
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    result = getattr(dada_cli, sys.argv[1])("c.yaml")
print(len(recorder.buffer), result.get("log_ratio"))
"""


def python(*arguments, **environment):
    command = [sys.executable, "-c", *arguments]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout.split()


def test_a_second_run_compiles_nothing(here):
    sweep = {"compare": {"other": {"filter.name": "enkf"}}}
    save(here / "c.yaml", LORENZ | {"event": {"samples": 1000}, "sweep": sweep})
    python(COUNT_COMPILES, "sweep")
    assert python(COUNT_COMPILES, "sweep")[0] == "0"


def test_it_runs_with_nowhere_to_cache(here):
    """As in a read-only install under a read-only home. Root can write anywhere, so the places are taken away."""
    save(here / "c.yaml", LORENZ)
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    compiles, ratio = python(COUNT_COMPILES, "assimilate", **nowhere)
    assert int(compiles) > 0 and abs(float(ratio) - float(python(COUNT_COMPILES, "assimilate")[1])) < 1e-9
