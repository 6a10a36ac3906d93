"""The LETKF on a plane, against the exact ratio: python benchmarks/plane.py [MEMBERS [RADIUS]]

A tracer drifts and spreads on a doubly periodic grid. The factual world has a source in the middle.
"""

import sys

import numpy as np

import dada_cli

SIDE = 16
POINTS = np.indices((SIDE, SIDE)).reshape(2, -1).T


def main(members: int = 400, radius: float = 6) -> None:
    here, ahead = np.eye(SIDE), np.roll(np.eye(SIDE), 1, axis=0)
    down, across = (0.15 * (ahead + ahead.T - 2 * here) - speed * (here - ahead) for speed in (0.15, 0.1))
    transition = 0.98 * (np.eye(SIDE**2) + np.kron(down, here) + np.kron(here, across))
    gaps = np.abs(np.arange(SIDE) - np.arange(SIDE)[:, None])
    values, vectors = np.linalg.eigh(np.exp(-(np.minimum(gaps, SIDE - gaps) ** 2) / 8))
    line = (vectors * np.maximum(values, 1e-6)) @ vectors.T
    source = 0.1 * np.exp(-((POINTS - SIDE / 2) ** 2).sum(axis=1) / 8)
    config = {
        "seed": 3,
        "model": {"name": "linear", "transition": transition, "sites": POINTS},
        "worlds": {"factual": {"forcing": source}, "counterfactual": {}},
        "noise": {"model": {"covariance": 0.09 * np.kron(line, line)}, "observation": 0.3},
        "observe": {"stride": 3},
        "window": 40,
        "prior": {"context": 20},
    }
    method = {"name": "letkf", "members": members, "radius": radius, "periodic": [SIDE, SIDE], "replicates": 5}
    local = dada_cli.assimilate(config | {"filter": method | {"inflation": 1, "second_opinion": False}})
    interval, exact = local.log_ratio_interval, dada_cli.assimilate(config).log_ratio
    print(f"exact {exact:.2f}; letkf {local.log_ratio:.2f} ({interval['low']:.2f} to {interval['high']:.2f})")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
