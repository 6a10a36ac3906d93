"""Where a sweep's time goes, whether its inner loops are vectorised, and how near they run to the arithmetic peak."""

import cProfile
import os
import pstats
import re
import tempfile

scratch = tempfile.TemporaryDirectory()
os.environ.update(OPENBLAS_NUM_THREADS="1", NUMBA_CACHE_DIR=scratch.name)  # cached code can't be inspected

import numpy as np
from common import best_seconds, example

import dada_cli
from dada_cli.attribution import events
from dada_cli.filters import cubature, enkf, lanes
from dada_cli.models import lorenz63

PHASES = {
    "simulating truths": ("cell.py", "_truth"),
    "priors": ("setup.py", "prior"),
    "event indices": ("events.py", "noisy_index"),
    "thresholds and counts": ("conventional.py", "estimate_odds"),
    "EnKF": ("enkf.py", "run"),
    "cubature": ("cubature.py", "run"),
    "planning": ("planning.py", "plan_sweep"),
    "encoding cells": ("cells.py", "encode_piece"),
    "writing them": ("files.py", "write_bytes"),
    "summarising": ("sweep_file.py", "assemble"),
}
MEMBER_STEPS = 2 * 1000 * 21 * 100
FLOPS_A_CELL = {
    ("enkf.py", "_moments"): 18 * MEMBER_STEPS,
    ("enkf.py", "_move"): 27 * MEMBER_STEPS,
    ("events.py", "_reduce"): 2 * 50_000 * 21 * (6 + 10 * 6),
}
KERNELS = (
    lorenz63._advance,
    enkf._moments,
    enkf._move,
    events._reduce,
    cubature._point_moments,
    cubature._update,
    lanes.cholesky,
)

if __name__ == "__main__":
    dada_cli.sweep(example("paper", {"sweep.grid": None}), jobs=1)
    for kernel in KERNELS:
        assembly = kernel.inspect_asm(kernel.signatures[0])
        vector = re.findall(
            r"v(?:fn?m(?:add|sub)\d+|mul|add|sub)pd.*[yz]mm|f(?:ml[as]|mul|add|sub)\s+v\d+\.2d", assembly
        )
        print(f"{kernel.__module__}.{kernel.__name__}: {len(vector)} vector arithmetic instructions")

    profile, cells = cProfile.Profile(), 1000
    profile.runcall(dada_cli.sweep, example("paper"), jobs=1)
    statistics = pstats.Stats(profile)
    seconds = {(os.path.basename(file), name): entry[3] for (file, _, name), entry in statistics.stats.items()}
    shares = {phase: seconds[place] / statistics.total_tt for phase, place in PHASES.items()}
    for phase, share in (shares | {"the rest": 1 - sum(shares.values())}).items():
        print(f"{phase}: {share:.0%}")

    matrix, product = np.ones((2, 400, 400))  # many short turns, so that one of them has the core to itself
    peak = 2 * 400**3 / best_seconds([lambda: np.matmul(matrix, matrix, out=product)], rounds=1000)[0]
    print(f"A matrix product, which stands for the peak: {peak / 1e9:.1f} GFLOP/s")
    for place, flops in FLOPS_A_CELL.items():
        rate = cells * flops / seconds[place]
        print(f"{place[1]}: {rate / 1e9:.1f} GFLOP/s, {rate / peak:.0%} of it")
