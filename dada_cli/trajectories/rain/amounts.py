"""The distribution of a wet day's amount: Burr's twelfth, which has a Weibull's body and a Pareto's tail.

The chance that a wet day exceeds the threshold by more than x millimetres is

    S(x) = (1 + ξ (x / σ)ᵏ)^(−1/ξ),

with scale σ, power k and tail ξ > 0. Far out it falls as x^(−k/ξ), so ξ / k is the shape of the extremes. A recorded
amount stands for one step of the gauge, from a to b, and has the probability S(a) − S(b).
"""

import numpy as np

from dada_cli.arrays import Floats


def survival(amounts: Floats, log_scale: Floats, power: float, tail: float) -> Floats:
    """S."""
    return np.asarray((1 + tail * (amounts * np.exp(-log_scale)) ** power) ** (-1 / tail))


def exceeded(chance: Floats, log_scale: Floats, power: Floats | float, tail: Floats | float) -> Floats:
    """The inverse of S."""
    return np.asarray(np.exp(log_scale) * (np.expm1(-tail * np.log(chance)) / tail) ** (1 / power))


def information(power: float, tail: float) -> float:
    """Fisher's, that one wet day holds on log σ."""
    return power**2 / (1 + 2 * tail)


def log_probability(log_edges: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """log (S(a) − S(b)), shaped (day,), and its gradient (3, day).

    `log_edges` holds log a and log b, shaped (2, day), and `parameters` log σ, log k and log ξ, shaped (3, day).
    """
    log_scale, log_power, log_tail = parameters
    power = np.exp(log_power)
    tail = np.exp(log_tail)
    exponent = np.maximum(power * (log_edges - log_scale), -300.0)  # a is 0 for the lightest days
    stretched = np.exp(exponent)
    log_survival = -np.log1p(tail * stretched) / tail
    slope = stretched / (1 + tail * stretched)
    gradients = np.array([power * slope, -exponent * slope, -log_survival - slope])  # of log S, at both edges
    inside = -np.expm1(log_survival[1] - log_survival[0])
    gradient = gradients[:, 1] + (gradients[:, 0] - gradients[:, 1]) / inside
    return log_survival[0] + np.log(inside), gradient
