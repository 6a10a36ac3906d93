"""Whether a world's forecasts fit the data. A ratio of two bad fits means little."""

import math

import numpy as np

from dada_cli.arrays import Bools, Floats

TOO_LARGE, TOO_SMALL = 1.5, 1 / 3  # mean squared normalised innovations, which should be 1
CHANCE = 1e-3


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
