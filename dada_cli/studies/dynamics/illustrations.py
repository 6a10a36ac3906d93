"""What a report needs to draw a simulation. None of it enters the answer."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.events import event_index
from dada_cli.attribution.tails import fit_tail
from dada_cli.errors import DadaError
from dada_cli.filters.base import Problem
from dada_cli.filters.kalman import Kalman
from dada_cli.models.python import PythonModel
from dada_cli.priors.climatology import LARGE
from dada_cli.streams import Streams, generator
from dada_cli.studies.dynamics import results
from dada_cli.studies.dynamics.conventional import Conventional, leading_axes, sign_of, signed_index
from dada_cli.studies.dynamics.setup import Setup
from dada_cli.studies.dynamics.truth import batch_width, batches, noisy_windows, trajectory

DENSITY_BINS, DENSITY_POINTS = 96, 1_000_000
PATHS, PATH_LENGTH = 12, 21
SERIES_WINDOWS, LONGEST_SERIES = 30, 200
BAND = (0.025, 0.975)


def illustrate_event(setup: Setup, times: int, answer: Conventional) -> results.SimulatedEvent:
    fitted = bool(answer.estimate.tails)
    return results.SimulatedEvent(
        direction=answer.direction,
        index=sign_of(answer.event) * answer.signed,
        series=_series(setup, times, answer),
        counted=_counted_levels(answer),
        fitted=_fitted_levels(answer) if fitted else None,
        convergence=_convergence(setup, times, answer) if fitted else None,
    )


def attractors(setup: Setup, times: int, answer: Conventional | None) -> results.Attractors | None:
    """Both worlds' densities in the factual world's leading plane, and windows in which the event occurred."""
    if not 2 <= len(setup.observed) <= setup.worlds[0].size <= LARGE:
        return None
    if not answer and any(isinstance(world.model, PythonModel) and setup.given_prior(world) for world in setup.worlds):
        return None  # nothing else needs free runs of this model, which may be a slow program
    axes, times_used = leading_axes(setup, times, 2), min(times, 500)
    count = max(1, 3 * DENSITY_POINTS // (max(3, setup.worlds[0].size) * (times_used + setup.context)))
    count = min(count, 50_000, answer.event["samples"] if answer else count)
    points = []
    for world in setup.worlds:
        projected = (
            axes @ batch.values[setup.context :] for batch in batches(setup, world, times_used, count, "density")
        )
        points.append(np.hstack([each.transpose(1, 0, 2).reshape(2, -1) for each in projected]))
    low = np.min([each.min(axis=1) for each in points], axis=0)
    high = np.max([each.max(axis=1) for each in points], axis=0)
    if not (high - low > 1e-9 * np.abs([low, high]).max()).all():
        return None
    margin = 0.04 * (high - low)
    edges = np.linspace(low - margin, high + margin, DENSITY_BINS + 1).T
    densities = [np.histogram2d(each[0], each[1], list(edges), density=True)[0] for each in points]
    centres = (edges[:, 1:] + edges[:, :-1]) / 2
    paths = _event_paths(setup, times, answer, axes) if answer else None
    return results.Attractors(axes, centres[0], centres[1], np.array(densities), paths)


def _event_paths(setup: Setup, times: int, answer: Conventional, axes: Floats) -> results.EventPaths | None:
    """The first few event windows of each world, replayed. A long one is cut to the stretch around its peak."""
    paths, worlds, length, samples = [], [], min(times, PATH_LENGTH), answer.event["samples"]
    for number, world in enumerate(setup.worlds):
        wanted = np.flatnonzero(answer.signed[number] >= answer.estimate.threshold)[:PATHS]
        width = batch_width(setup, world, times, samples)
        rounds = range(wanted[-1] // width + 1 if len(wanted) else 0)
        for done, batch in zip(rounds, noisy_windows(setup, world, times, samples), strict=False):
            for window in wanted[wanted // width == done] % width:
                peak = (sign_of(answer.event) * batch[:, :, window] @ answer.direction).argmax()
                start = np.clip(peak - length // 2, 0, times - length)
                paths.append(batch[start : start + length, :, window] @ axes.T)
                worlds.append(number)
    return results.EventPaths(np.array(paths), np.array(worlds)) if paths else None


def _series(setup: Setup, times: int, answer: Conventional) -> results.IndexSeries | None:
    """A run of many windows along the event's direction, with each window's index."""
    world = setup.worlds[0]
    if times > LONGEST_SERIES or setup.given_prior(world) or not world.model.autonomous or world.noise_scale:
        return None
    observations = trajectory(setup, world, times * SERIES_WINDOWS, "series")[1][setup.context :]
    windows = observations.reshape(SERIES_WINDOWS, times, -1).transpose(1, 2, 0)
    index = event_index(windows, answer.direction[None], answer.event["index"])[0]
    return results.IndexSeries(observations @ answer.direction, index)


def _counted_levels(answer: Conventional) -> results.CountedLevels:
    """Levels against return periods, in windows."""
    samples = answer.event["samples"]
    ranks = np.unique(np.geomspace(1, max(1, samples // 2), 80).astype(int))[::-1]
    return results.CountedLevels((samples + 1) / ranks, sign_of(answer.event) * np.sort(answer.signed)[:, -ranks])


def _fitted_levels(answer: Conventional) -> results.FittedLevels:
    event, p1 = answer.event, answer.estimate.p1
    longest = max(10 * event["samples"], 2 / p1 if p1 else 0)
    periods = np.geomspace(max(2, 1 / event.get("tail_fraction", 1)) * 1.01, min(longest, 1e15), 60)
    levels = sign_of(event) * np.array([tail.level(1 / periods) for tail in answer.estimate.tails])
    return results.FittedLevels(periods, levels[:, 0], *np.quantile(levels[:, 1:], BAND, axis=1))


def _convergence(setup: Setup, times: int, answer: Conventional) -> results.Convergence | None:
    """The fitted p1 from the first n windows as n grows and, where the Kalman filter applies, both methods' cost."""
    event, world = answer.event, setup.worlds[0]
    fraction, rows, rng = event.get("tail_fraction", 1), [], generator(setup.config.seed, "convergence")
    timed = world.linear and world.observer.linear and world.size <= LARGE

    def estimate(index: Floats) -> Floats:
        return fit_tail(index, event["distribution"], fraction, rng, 1000).probability(answer.estimate.threshold)[:, 0]

    def from_scratch(size: int) -> None:
        estimate(signed_index(setup, world, times, size, answer.direction))

    for size in np.unique(np.geomspace(min(25 / fraction, event["samples"]), event["samples"], 14).round().astype(int)):
        with suppress(DadaError):  # a small sample may have no fit, and then has no point
            draws = estimate(answer.signed[0, :size])
            seconds = _seconds(partial(from_scratch, int(size))) if timed else 0.0
            rows.append((size, draws[0], *np.quantile(draws[1:], BAND), seconds))
    if not rows:
        return None
    sizes, p1, low, high, conventional = map(np.array, zip(*rows, strict=True))
    dada = None
    if timed:
        values = trajectory(setup, world, times)[1][:, :, None]
        problem = Problem(world, setup.prior(world), values, Streams(), -setup.context)
        with suppress(DadaError):  # these observations may have no density
            dada = min(_seconds(lambda: Kalman().run(problem)) for _ in range(5))
    return results.Convergence(sizes, p1, low, high, conventional if timed else None, dada)


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
