"""Array types, layout and grouping."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    room = np.empty(size + 8)
    start = -room.__array_interface__["data"][0] % 64 // 8
    return room[start : start + size].reshape(shape)


def group_means(values: Floats | Bools, groups: Ints) -> Floats:
    """For each value, the mean of all in its group, such as its calendar month."""
    return np.asarray(np.bincount(groups, values)[groups] / np.bincount(groups)[groups])
