"""An uncertainty interval that says how it was made."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Interval:
    """Bounds may be infinite. `level` is a probability, such as 0.9."""

    low: float
    high: float
    level: float
    method: str
