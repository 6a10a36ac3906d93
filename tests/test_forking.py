"""Drawing on other cores, through the real command, since a test's own threads would keep it from forking."""

import os
import subprocess
import sys

import pytest

from dada_cli.runs.examples import FOLDER

WITH_A_LOG_OF_FORKS = """
import os
from dada_cli.cli.main import main

def log():
    with open("forks", "a") as file:
        file.write("x")

os.register_at_fork(after_in_child=log)
main()
"""


def draw(here, folder, jobs):
    arguments = ["assimilate", FOLDER / "record.yaml", "--set", "bootstrap.draws=19", "-o", folder, "-j", str(jobs)]
    command = [sys.executable, "-c", WITH_A_LOG_OF_FORKS, *arguments, "--report"]
    return subprocess.run(command, cwd=here, capture_output=True, text=True)


@pytest.mark.slow
def test_two_cores_draw_the_same_figures_as_one(here):
    assert draw(here, "one", 1).returncode == 0 and not (here / "forks").exists()
    assert draw(here, "two", 2).stdout.endswith("report.html\n") and (here / "forks").read_text() == "xx"
    names = os.listdir(here / "one/figures")
    assert len(names) > 3 and sorted(names) == sorted(os.listdir(here / "two/figures"))
    for name in names:
        assert (here / "one/figures" / name).read_bytes() == (here / "two/figures" / name).read_bytes(), name


@pytest.mark.slow
def test_an_error_in_drawing_reaches_the_user(here):
    (here / "out").mkdir()
    (here / "out/report.html").write_text("my own")
    finished = draw(here, "out", 2)
    assert finished.returncode == 2 and "report.html" in finished.stderr and "Traceback" not in finished.stderr
    assert (here / "out/report.html").read_text() == "my own" and (here / "out/evidence.h5").exists()
