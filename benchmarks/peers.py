"""Time dada's filters beside other libraries on the same work, on one core, after checking that they agree.

Run it with `make bench`. Times are CPU times, the best of several turns, without compilation.
"""

import os

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
os.environ.update(OPENBLAS_NUM_THREADS="1", MPLBACKEND="agg", JAX_PLATFORMS="cpu")

from collections.abc import Callable
from functools import partial

import numpy as np
import peer_filters as peers
from common import best_seconds, example, factual_evidence, factual_windows, setup_of

from dada_cli.arrays import Floats
from dada_cli.filters.base import Problem
from dada_cli.filters.localisation import gaspari_cohn


def agree(what: str, gap: float, allowed: float) -> None:
    print(f"{what}: they differ by {gap:.2g}, where {allowed:g} is allowed", flush=True)
    if not gap <= allowed:
        raise SystemExit("That is not the same work, so no ratio is given.")


def race(unit: str, ours: tuple[Callable[[], object], int], forms: dict[str, tuple[Callable[[], object], int]]) -> None:
    """Each entry is a call and the work that it does. The peer's best form counts."""
    entries = [ours, *forms.values()]
    rates = [
        work / seconds for (_, work), seconds in zip(entries, best_seconds([call for call, _ in entries]), strict=True)
    ]
    rate, form = max(zip(rates[1:], forms, strict=True))
    print(f"    dada {rates[0]:,.0f} {unit}/s; {form} {rate:,.0f} {unit}/s; ratio {rates[0] / rate:.1f}\n", flush=True)


def lorenz63() -> None:
    enkf, cubature = (setup_of(example("paper", {"filter.name": name})) for name in ("enkf", "cubature"))
    windows = factual_windows(enkf, 10_000)
    theirs = windows.transpose(2, 0, 1).copy()
    for name, setup, allowed, count, forms in (
        (
            "EnKF",
            enkf,
            1.0,
            2000,
            {f"cuthbert in chunks of {k}": peers.cuthbert_enkf(enkf, k) for k in (50, 250, 1000)},
        ),
        ("EnKF", enkf, 1.0, 100, {"DAPPER in a bare loop": peers.dapper_enkf(enkf)}),
        (
            "cubature",
            cubature,
            1e-4,
            10_000,
            {f"dynamax in chunks of {k}": peers.dynamax_unscented(cubature, k) for k in (250, 1000, 5000)},
        ),
    ):
        # EnKFs with different random numbers agree only to their sampling error, and dynamax adds a jitter.
        ours, gaps = factual_evidence(setup, windows)[:count], []
        for form in forms.values():
            gaps.append(np.abs(form(theirs[:count]) - ours).mean())
        agree(f"Lorenz-63 {name}, mean gap in a log evidence of {ours.mean():.0f}", max(gaps), allowed)
        timed = {label: (partial(form, theirs[:count]), count) for label, form in forms.items()}
        race("windows", (partial(factual_evidence, setup, windows), len(theirs)), timed)


def kalman(size: int, times: int = 100_000) -> None:
    rng = np.random.default_rng(size)
    transition = 0.9 * np.linalg.qr(rng.standard_normal((size, size)))[0]
    model = {"name": "linear", "transition": transition}
    setup = setup_of({"model": model, "worlds": {}, "noise": {"model": 1, "observation": 0.5}, "window": times - 1})
    values = factual_windows(setup, 1)
    values[rng.random(values.shape) < 0.1] = np.nan
    forms = {
        f"statsmodels, {name}": peers.statsmodels_kalman(setup, values[:, :, 0], name == "univariate")
        for name in ("conventional", "univariate")
    }
    ours = factual_evidence(setup, values)[0]
    agree(f"Kalman, {size} variables, relative gap", max(abs(form() / ours - 1) for form in forms.values()), 1e-9)
    race(
        "steps",
        (partial(factual_evidence, setup, values), times),
        {name: (form, times) for name, form in forms.items()},
    )


def localised_evidence(forecasts: Floats, values: Floats, radius: float) -> float:
    """The definition, written out, for a ring observed at every site with unit variance."""
    total, size = 0.0, values.shape[1]
    for members, value in zip(forecasts, values, strict=True):
        covariance, departure = np.cov(members), value - members.mean(axis=1)
        for site in range(size):
            apart = site - np.arange(site)
            weights = gaspari_cohn(np.minimum(apart, size - apart) / radius)
            near = np.flatnonzero(weights)
            gain = np.linalg.solve(covariance[np.ix_(near, near)] + np.diag(1 / weights[near]), covariance[near, site])
            variance = 1 + covariance[site, site] - gain @ covariance[near, site]
            total -= 0.5 * ((departure[site] - gain @ departure[near]) ** 2 / variance + np.log(2 * np.pi * variance))
    return total


def letkf(members: int, radius: float, times: int = 100) -> None:
    """DAPPER gives no evidence, so it is worked out from its forecasts, outside the timing. dada's time includes it."""
    method = {"name": "letkf", "members": members, "radius": radius, "rotate": False}
    prior = {"name": "given", "mean": np.random.default_rng(0).normal(2, 3, 40), "covariance": 1}
    noise = {"model": 0, "observation": 1}
    setup = setup_of(
        {
            "model": {"name": "lorenz96"},
            "worlds": {},
            "noise": noise,
            "window": times - 1,
            "prior": prior,
            "filter": method,
        }
    )
    windows, world = factual_windows(setup, 48), setup.worlds[0]
    one, first = windows[:, :, :1].copy(), []
    ours = setup.method.run(
        Problem(world, setup.prior(world), one[:20], setup.streams(0)[0], on_forecast=lambda _, x: first.append(x))
    )
    exact = peers.dapper_letkf(setup, first[0], 1)
    gap = abs(localised_evidence(exact(one[:20, :, 0]), one[:20, :, 0], radius) / ours.terms.sum() - 1)
    agree(f"Lorenz-96 LETKF, {members} members, relative gap", gap, 1e-3)  # DAPPER cuts its taper off at 0.001
    for label, form in (
        ("DAPPER", exact),
        ("DAPPER with sites in pairs, an approximation,", peers.dapper_letkf(setup, first[0], 2)),
    ):
        for unit, block in (("steps of 48 windows", windows), ("steps of one window", one)):
            race(
                unit,
                (partial(factual_evidence, setup, block), times * block.shape[2]),
                {label: (partial(form, one[:, :, 0]), times)},
            )


if __name__ == "__main__":
    lorenz63()
    for size in (1, 3, 8, 20):
        kalman(size)
    letkf(7, 7.3)
    letkf(20, 5.0)
