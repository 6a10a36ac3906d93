"""The filters' analysis error on five set-ups whose scores DAPPER lists."""

from typing import Any

import numpy as np

import dada_cli

BURN_IN = 400
LORENZ63 = {
    "model": {"name": "lorenz63", "integrator": "rk4"},
    "observe": {"every": 25},
    "noise": {"model": 0, "observation": 2**0.5},
    "prior": {"mean": [1.5, -1.5, 25.5], "covariance": 2},
}
LORENZ96 = {
    "model": {"name": "lorenz96"},
    "noise": {"model": 0, "observation": 1},
    "prior": {"mean": [1] + [0] * 39, "covariance": 0.001},  # as there, the filter starts near the truth
}
SET_UPS: list[tuple[dict[str, Any], dict[str, Any], float]] = [
    (LORENZ63, {"name": "enkf", "members": 100, "inflation": 1.01}, 0.56),
    (LORENZ63, {"name": "etkf", "members": 10, "inflation": 1.02}, 0.60),
    (LORENZ96, {"name": "enkf", "members": 40, "inflation": 1.06}, 0.22),
    (LORENZ96, {"name": "etkf", "members": 24, "inflation": 1.013}, 0.18),
    (LORENZ96, {"name": "letkf", "members": 7, "inflation": 1.04, "radius": 7.3}, 0.22),
]


def analysis_error(base: dict[str, Any], method: dict[str, Any], times: int, seed: int) -> float:
    """The time mean of the RMS analysis error after the burn-in."""
    arrays = dada_cli.assimilate(
        base | {"worlds": {}, "filter": method, "window": BURN_IN + times, "seed": seed}
    ).arrays
    return float(np.sqrt(((arrays["analysis_mean"][0] - arrays["truth"])[BURN_IN:] ** 2).mean(axis=1)).mean())


if __name__ == "__main__":
    for base, method, listed in SET_UPS:
        errors = [analysis_error(base, method, 2000, seed) for seed in range(9)]
        print(
            f"{base['model']['name']} {method}: listed {listed}, median {np.median(errors):.3f} of", np.round(errors, 3)
        )
