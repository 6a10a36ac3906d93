"""Pearl's probabilities of causation (equations 1 and 2 of the paper). None stands for undefined."""

import math


def risk_ratio(p1: float, p0: float) -> float | None:
    if p0 == 0:
        return None if p1 == 0 else math.inf
    return p1 / p0


def pn(p1: float, p0: float) -> float | None:
    """The probability of necessary causation, 1 − p0/p1. It is negative where the forcing made the event rarer."""
    inverse = risk_ratio(p0, p1)
    return None if inverse is None else 1 - inverse


def ps(p1: float, p0: float) -> float | None:
    """The probability of sufficient causation, 1 − (1 − p1)/(1 − p0)."""
    if p0 == 1:
        return None if p1 == 1 else -math.inf
    return (p1 - p0) / (1 - p0)


def pn_from_log_ratio(log_ratio: float) -> float:
    """1 − f0/f1, from log f1 − log f0."""
    try:
        return 0.0 - math.expm1(-log_ratio)
    except OverflowError:
        return -math.inf
