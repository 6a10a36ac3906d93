"""The distribution of a wet day's amount: the extended generalised Pareto of Naveau et al. (2016).

The chance that a wet day exceeds the threshold by more than x millimetres is

    S(x) = 1 − (1 − T)^κ,        T = (1 + ξ x / σ)^(−1/ξ).

T is the generalised Pareto's, with scale σ and tail ξ > 0. The power κ shapes the light days, and leaves the tail as
heavy as it was. A recorded amount stands for one step of the gauge, from a to b, and has the probability S(a) − S(b).
"""

import numpy as np
from scipy import special

from dada_cli.arrays import Floats

_NODES, _WEIGHTS = special.roots_sh_legendre(48)
_HEAVIEST = 0.9  # from ξ = 1 on there is no mean


def survival(amounts: Floats, log_scale: Floats, power: float, tail: float) -> Floats:
    """S, for amounts above 0."""
    pareto = (1 + tail * amounts * np.exp(-log_scale)) ** (-1 / tail)
    return np.asarray(-np.expm1(power * np.log1p(-pareto)))


def exceeded(chance: Floats, log_scale: Floats, power: float, tail: float) -> Floats:
    """The inverse of S."""
    with np.errstate(divide="ignore"):
        pareto = -np.expm1(np.log1p(-chance) / power)
    return np.asarray(np.exp(log_scale) * (pareto**-tail - 1) / tail)


def mean(log_scale: Floats, power: Floats, tail: Floats) -> Floats:
    """σ (κ B(κ, 1 − ξ) − 1) / ξ."""
    tail = np.minimum(tail, _HEAVIEST)
    return np.asarray(np.exp(log_scale) * (power * special.beta(power, 1 - tail) - 1) / tail)


def information(power: Floats, tail: Floats) -> Floats:
    """Fisher's, that one wet day holds on log σ: the mean square of the score, by quadrature over the quantiles."""
    power = np.asarray(power)[..., None]
    tail = np.asarray(tail)[..., None]
    below = _NODES ** (1 / power)
    slope = -np.expm1(tail * np.log1p(-below)) / tail
    score = (1 + tail) * slope - 1 - (power - 1) * slope * (1 - below) / below
    return np.asarray(score**2 @ _WEIGHTS)


def log_probability(edges: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """log (S(a) − S(b)), shaped (day,), and its gradient (3, day).

    `edges` holds a and b, shaped (2, day), and `parameters` log σ, log κ and log ξ, shaped (3, day).
    """
    scale, power, tail = np.exp(parameters)
    scaled = np.maximum(edges / scale, 1e-300)  # a is 0 for the lightest days
    log_pareto = -np.log1p(tail * scaled) / tail
    pareto = np.exp(log_pareto)
    below = -np.expm1(log_pareto)
    log_distribution = power * np.where(pareto < 0.5, np.log1p(-np.minimum(pareto, 0.5)), np.log(below))
    distribution = np.exp(log_distribution)
    by_log_pareto = power * distribution * pareto / below
    slope = scaled / (1 + tail * scaled)
    gradients = np.array(  # of S, at both edges
        [by_log_pareto * slope, -distribution * log_distribution, -by_log_pareto * (log_pareto + slope)]
    )
    chance = -distribution[1] * np.expm1(log_distribution[0] - log_distribution[1])
    return np.log(chance), (gradients[:, 0] - gradients[:, 1]) / chance
