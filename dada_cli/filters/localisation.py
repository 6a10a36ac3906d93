"""Which observations lie near a site, and how much each counts there."""

from typing import NamedTuple

import numpy as np

from dada_cli.arrays import Floats, Ints


class Neighbours(NamedTuple):
    """Both (place, neighbour), padded with weights of zero."""

    which: Ints
    weight: Floats


def gaspari_cohn(ratio: Floats) -> Floats:
    """The fifth-order taper of Gaspari and Cohn (1999) at distance / half-width: 1 at 0, and 0 from 2 on."""
    near, far = np.minimum(ratio, 1), np.clip(ratio, 1, 2)
    inner = 1 + near**2 * (-5 / 3 + near * (5 / 8 + near * (1 / 2 - near / 4)))
    outer = (2 - far) ** 4 * (far**2 + 2 * far - 0.5) / (12 * far)
    return np.where(ratio <= 1, inner, outer)


def neighbours(places: Floats, sites: Floats, radius: float, period: int | None, earlier: bool = False) -> Neighbours:
    """The observations at `sites` within reach of each place, on a line or on a ring.

    With `earlier`, the places are the observations themselves, and each sees only those listed before it.
    """
    order = np.argsort(sites, kind="stable")
    line, reach = sites[order], 2 * radius
    if period is not None:
        line, reach = np.concatenate([line - period, line, line + period]), min(reach, period / 2)
    low, high = np.searchsorted(line, places - reach), np.searchsorted(line, places + reach)
    high = np.minimum(high, low + len(sites))
    slots = low[:, None] + np.arange(max(1, (high - low).max()))
    inside = slots < high[:, None]
    slots = np.minimum(slots, len(line) - 1)
    index = order[slots % len(sites)]
    if earlier:
        inside &= index < np.arange(len(places))[:, None]
    weight = np.where(inside, gaspari_cohn(np.abs(line[slots] - places[:, None]) / radius), 0.0)
    packed = np.argsort(weight == 0, axis=1, kind="stable")[:, : max(1, np.count_nonzero(weight, axis=1).max())]
    return Neighbours(np.take_along_axis(index, packed, axis=1), np.take_along_axis(weight, packed, axis=1))
