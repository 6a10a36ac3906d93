"""Time from a file to a page, cold and warm: python -m benchmarks.one_command

Cold is a first run: no compiled kernel, and no download. GISTEMP comes from a server on this machine. The peer is R's
extRemes, which is handed the yearly maxima, and fits and resamples them for the conventional answer alone.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import h5py
import numpy as np

from benchmarks.common import DATA, OURS, r_with_extremes, require_data
from dada_cli.arrays import Floats

ROUNDS = 3
QUESTION = ["--obs", str(DATA / "meantemp_daily_totals.txt"), "--window", "2022-07-18/2022-07-19", "--quiet"]
IN_R = """
suppressMessages(library(extRemes))
years <- read.table(commandArgs(TRUE)[1], col.names = c("x", "gmst"))
fit <- function(rows) fevd(x, years[rows, ], location.fun = ~gmst)$results$par
draws <- replicate(1000, fit(sample(nrow(years), replace = TRUE)))
"""


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, format: str, *arguments: object) -> None:
        pass


@contextmanager
def serving_gistemp() -> Iterator[str]:
    with HTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=str(DATA))) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/GLB.Ts+dSST.csv"
        server.shutdown()


def seconds_of(command: list[str], environment: dict[str, str]) -> Floats:
    """Of the CPU, and on the clock."""
    before = os.times()
    subprocess.run(command, env=os.environ | environment, check=True, stdout=subprocess.DEVNULL)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return np.array([cpu, after.elapsed - before.elapsed])


def main() -> None:
    require_data()
    with tempfile.TemporaryDirectory() as scratch, serving_gistemp() as address:
        output = Path(scratch, "out")
        environment = {"PYTHONPATH": str(OURS), "PYTHONDONTWRITEBYTECODE": "", "DADA_GMST": address}
        environment |= {name: f"{scratch}/{name}" for name in ("DADA_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
        dada = [sys.executable, "-P", "-m", "dada_cli"]

        def assimilate(*more: str) -> Floats:
            shutil.rmtree(output, ignore_errors=True)
            return seconds_of([*dada, "assimilate", *QUESTION, "-o", str(output), *more], environment)

        def report() -> Floats:
            return seconds_of([*dada, "report", str(output)], environment)

        seconds = {"cold: the command": assimilate(), "cold: its report": report()}
        # They take turns, so that a busy moment hits all alike.
        warm = np.min([[assimilate(), report(), assimilate("--report")] for _ in range(ROUNDS)], axis=0)
        seconds |= zip(("warm: the command", "warm: its report", "warm: both, with --report"), warm, strict=True)
        if rscript := r_with_extremes():
            with h5py.File(output / "evidence.h5") as result:
                np.savetxt(
                    f"{scratch}/years", np.column_stack([result["yearly_extreme"], result["yearly_covariate"][0]])
                )
            Path(scratch, "peer.R").write_text(IN_R, "utf-8")
            seconds["extRemes: 1,000 refits"] = seconds_of([rscript, f"{scratch}/peer.R", f"{scratch}/years"], {})
    for work, (cpu, clock) in seconds.items():
        print(f"{work:28}{cpu:6.1f} s of CPU{clock:6.1f} s in all{cpu / warm[0, 0]:6.2f} times the warm command's CPU")


if __name__ == "__main__":
    main()
