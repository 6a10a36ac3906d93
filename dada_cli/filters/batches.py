"""Run a filter on any number of windows, in batches that stay in the processor's cache."""

from dataclasses import replace

import numpy as np

from dada_cli.filters.base import Evidence, Filter, Problem

BATCH_FLOATS = 100_000
WIDEST = 1024


def run_in_batches(method: Filter, problem: Problem) -> Evidence:
    """The batches depend on the problem alone, so the result doesn't depend on what else runs."""
    each = method.floats(problem.world.size, problem.world.observer.size)
    batches = -(-problem.windows // min(WIDEST, max(1, BATCH_FLOATS // each)))
    parts = [
        method.run(replace(problem, observations=np.ascontiguousarray(observations)))
        for observations in np.array_split(problem.observations, batches, axis=2)
    ]
    sizes = [part.effective_size for part in parts if part.effective_size is not None]
    return Evidence(
        np.hstack([part.terms for part in parts]),
        np.hstack([part.misfit for part in parts]),
        effective_size=np.hstack(sizes) if sizes else None,
    )
