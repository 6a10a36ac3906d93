"""Array types, and the one way that kernels are compiled."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

F = TypeVar("F", bound=Callable[..., Any])


def aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    room = np.empty(size + 8)
    start = -room.__array_interface__["data"][0] % 64 // 8
    return room[start : start + size].reshape(shape)


def _compile(function: F, **options: Any) -> F:
    import numba

    options["no_cfunc_wrapper"] = True  # never used, and slow to compile
    try:
        return cast(F, numba.njit(function, cache=True, nogil=True, error_model="numpy", **options))
    except RuntimeError:  # no folder can hold the cache: compile in every run instead
        return cast(F, numba.njit(function, nogil=True, error_model="numpy", **options))


def kernel(function: F) -> F:
    """Compile a loop. Multiplies and adds may fuse; NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"contract"})


def summing_kernel(function: F) -> F:
    """Compile a loop whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, fastmath={"contract", "reassoc"})


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it."""
    return _compile(function, fastmath={"contract"}, forceinline=True)
