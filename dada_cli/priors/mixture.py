"""A prior that follows the attractor's shape: Gaussian kernels over samples of it."""

import math

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.errors import InputError
from dada_cli.filters.distributions import Gaussian, Mixture
from dada_cli.filters.mixture import weigh
from dada_cli.models.linear import Linear
from dada_cli.models.noise import Noise
from dada_cli.models.world import World
from dada_cli.priors.climatology import CHAINS, attractor, exact_climatology
from dada_cli.streams import Normals

BANDWIDTHS = 2 ** -(np.arange(1, 14) / 2)
HELD_OUT = 512


def mixture(world: World, time: int, samples: int, bandwidth: float | None, rng: Normals) -> Mixture | Gaussian:
    """Each kernel's covariance is bandwidth² times the climatology's.

    The centres are drawn towards their mean by √(1 − bandwidth²), so the mixture keeps the climatology's covariance.
    A linear model's climatology is exactly Gaussian, and no mixture can better it.
    """
    if isinstance(world.model, Linear):
        return exact_climatology(world, time)
    states = attractor(world, time, samples, rng)
    mean, spread = states.mean(axis=1, keepdims=True), Noise.of(np.atleast_2d(np.cov(states)))
    if bandwidth is None:
        if not spread.definite:
            raise InputError(
                f"the {world.name} world's climatology has no spread in some direction, so no kernel width fits it. "
                "Set prior.bandwidth, or raise noise.model."
            )
        bandwidth = best_bandwidth(spread.whiten(states - mean))
    return Mixture(mean + math.sqrt(1 - bandwidth**2) * (states - mean), Noise.of(bandwidth**2 * spread.covariance))


def best_bandwidth(white: Floats) -> float:
    """The width under which whitened states from some chains are likeliest, given kernels on the other chains."""
    size, count = white.shape
    held = np.arange(count) % CHAINS % 8 == 0
    trial, centres = white.compress(held, axis=1)[:, :HELD_OUT].copy(), white.compress(~held, axis=1)

    def score(width: float) -> float:
        log_means = weigh(math.sqrt(1 - width**2) / width * centres, trial / width, centres[:0])[0]
        return float(log_means.mean()) - size * math.log(width)

    return float(max(BANDWIDTHS, key=score))
