"""Whether a world's forecasts fit the data. A ratio of two bad fits means little."""

import math

import numpy as np

from dada_cli.arrays import Bools, Floats
from dada_cli.models.world import World
from dada_cli.streams import Normals

TOO_LARGE, TOO_SMALL = 1.5, 1 / 3  # mean squared normalised innovations, which should be 1
CHANCE = 1e-3
TOO_CURVED, PROBED_TIMES, PROBES = 0.1, 40, 32


def fits(misfit: Floats | float, count: float) -> Bools:
    """False where the summed squares of `count` innovations are both far from that count and beyond chance."""
    from scipy.special import chdtri

    low, high = min(TOO_SMALL * count, chdtri(count, 1 - CHANCE)), max(TOO_LARGE * count, chdtri(count, CHANCE))
    return np.asarray((misfit >= low) & (misfit <= high))


def misfit_warning(factual: float, counterfactual: float, count: float) -> str | None:
    if fits(factual, count) or fits(counterfactual, count):
        return None
    cause = (
        "The filter may have diverged (use more members, inflation or letkf), or the model or its noise may be wrong."
        if max(factual, counterfactual) > count
        else "The noise levels are probably set too high."
    )
    return (
        f"Neither world fits the observations: the squared normalised innovations average {factual / count:.3g} in "
        f"the factual world and {counterfactual / count:.3g} in the counterfactual, where 1 is expected. "
        f"A ratio of two bad fits means little. {cause}"
    )


def curvature(world: World, means: Floats, spreads: Floats, rng: Normals) -> float:
    """The share of a forecast observation's variance that no linear h could give, for the most curved observation.

    It is averaged over some of the window's forecasts (time, variable). With states m ± d, a linear h has the same
    slope over d as over d / 2, and h(m) as the mean of both ends.
    """
    shares = []
    for row in range(0, len(means), -(-len(means) // PROBED_TIMES)):
        offsets = spreads[row, :, None] * rng.standard_normal((world.size, PROBES))
        low, half_low, middle, half_high, high = (
            world.observer(means[row, :, None] + reach * offsets, world.model_time(row))
            for reach in (-1, -0.5, 0, 0.5, 1)
        )
        linear = half_high - half_low
        curved = (((high + low) / 2 - middle) ** 2 + ((high - low) / 2 - linear) ** 2).mean(axis=1)
        total = curved + (linear**2).mean(axis=1) + world.observer.noise.variances
        shares.append(curved / np.where(total > 0, total, 1))
    return float(np.mean(shares, axis=0).max())


def curvature_warning(name: str, share: float) -> str | None:
    if share < TOO_CURVED:
        return None
    return (
        f"observe.function is far from linear over the forecasts' spread: its curvature makes {share:.0%} of an "
        f"observation's variance. The {name} filter takes that forecast for a Gaussian, so the ratio may be far off. "
        "Use filter.name: particle, or check the ratio against it."
    )


def collapse_floor(particles: int) -> float:
    """An effective sample size below this is a collapse."""
    return min(10.0, math.sqrt(particles))


def collapse_warning(world: str, sizes: Floats, particles: int, first: int) -> str | None:
    if sizes.min() >= collapse_floor(particles):
        return None
    return (
        f"The particle filter collapsed in the {world} world: its effective sample size fell to {sizes.min():.1f} of "
        f"{particles} at time {first + int(sizes.argmin())}. That world's evidence is then too low on average. "
        "Use more filter.members, or a Gaussian filter."
    )
