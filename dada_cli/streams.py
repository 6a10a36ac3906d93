"""Random numbers addressed by what they are for, so that no result depends on the order of work."""

import hashlib
from typing import Any

import numpy as np

from dada_cli.arrays import Floats

REMEMBERED_BYTES = 16 * 2**20


def _entropy(key: tuple[object, ...]) -> int:
    return int.from_bytes(hashlib.sha256("\0".join(map(str, key)).encode()).digest()[:16], "little")


def generator(*key: object) -> np.random.Generator:
    """A stream of its own for each key, such as `(seed, "truth", world)`."""
    return np.random.Generator(np.random.SFC64(_entropy(key)))


class Streams:
    """A filter's random numbers: the same purpose and time always give the same draws.

    Philox is a counter-based generator, so moving to a time costs no more than setting its counter.
    """

    def __init__(self, *key: object) -> None:
        self._key = key
        self._generators: dict[str, tuple[np.random.Generator, Any]] = {}
        self._remembered: dict[tuple[object, ...], Floats] = {}
        self._room = REMEMBERED_BYTES

    def at(self, purpose: str, time: int) -> np.random.Generator:
        """The generator for a purpose, set to a time. It is good until the next call with that purpose."""
        if purpose not in self._generators:
            bits = np.random.Philox(key=_entropy((*self._key, purpose)))
            self._generators[purpose] = np.random.Generator(bits), bits.state
        rng, state = self._generators[purpose]
        state["state"]["counter"][2] = time % 2**64
        rng.bit_generator.state = state
        return rng

    def normal(self, purpose: str, time: int, shape: tuple[int, ...]) -> Floats:
        """Standard normal draws, kept for the next batch of windows. Callers must not change them."""
        draws = self._remembered.get((purpose, time, shape))
        if draws is None:
            draws = self.at(purpose, time).standard_normal(shape)
            cost = draws.nbytes + 400  # the bookkeeping counts too, over a long series of small draws
            if cost <= self._room:
                self._room -= cost
                self._remembered[purpose, time, shape] = draws
        return draws
