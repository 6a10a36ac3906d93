"""A toy heat model, and the damage that its heat does. Both functions take x shaped (variable, many)."""

import numpy as np
from numpy.typing import NDArray

Block = NDArray[np.float64]


def heat(x: Block, t: float, warming: float, coupling: float) -> Block:
    """The tendency of a temperature anomaly and of the soil's dryness. Heat dries the soil, and dry soil heats."""
    temperature, dryness = x
    return np.array(
        [
            (warming + coupling * np.tanh(dryness) - temperature) / 3,
            (0.5 * temperature - dryness) / 15,
        ]
    )


def losses(x: Block, t: float) -> Block:
    """What is observed: the day's damage, which is slight in mild weather and then grows steeply."""
    return np.logaddexp(0, x[:1] - 1) ** 2
