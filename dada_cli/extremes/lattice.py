"""Points that fill a space more evenly than random ones, so that an integral over them needs no seed."""

import numpy as np

from dada_cli.arrays import Floats


def uniform_points(start: int, count: int, size: int) -> Floats:
    """So many points of a Kronecker sequence in the unit cube, from the one at `start`. Shaped (count, size).

    Point n is the fractional part of ½ + n (1/φ, 1/φ², …), where φ is the root of φ^(size + 1) = φ + 1.
    """
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (size + 1))
    places = 0.5 + np.outer(np.arange(start + 1, start + count + 1), root ** -np.arange(1.0, size + 1))
    return np.asarray(places - np.floor(places))


def student_points(start: int, count: int, size: int) -> Floats:
    """The same points, with each coordinate turned into a Student's t with 4 degrees of freedom.

    That one's quantile has a closed form: with u = 2p − 1 and s = 2 sin(arcsin(u) / 3), it is 2s / √(1 − s²).
    """
    sine = 2 * np.sin(np.arcsin(2 * uniform_points(start, count, size) - 1) / 3)
    return np.asarray(2 * sine / np.sqrt(1 - sine**2))
