"""Run a filter on any number of windows, in batches that stay in the processor's cache."""

from dataclasses import replace

import numpy as np

from dada_cli.filters.base import Evidence, Filter, Problem

BATCH_FLOATS = 320_000
WIDEST = 2512  # no multiple of 512, whose rows would all fall in the same cache sets
VECTOR_PASS = 16  # a width that is no multiple of it leaves each loop a scalar remainder


def run_in_batches(method: Filter, problem: Problem) -> Evidence:
    """The batches depend on the problem alone, so the result doesn't depend on what else runs."""
    each = method.floats(problem.world.size, problem.world.observer.size)
    width = min(WIDEST, max(1, BATCH_FLOATS // each))
    width -= width % VECTOR_PASS if width > VECTOR_PASS else 0
    parts = [
        method.run(
            replace(problem, observations=np.ascontiguousarray(problem.observations[:, :, start : start + width]))
        )
        for start in range(0, problem.windows, width)
    ]
    sizes = [part.effective_size for part in parts if part.effective_size is not None]
    return Evidence(
        np.hstack([part.terms for part in parts]),
        np.hstack([part.misfit for part in parts]),
        effective_size=np.hstack(sizes) if sizes else None,
    )
