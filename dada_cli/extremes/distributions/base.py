"""What the engine needs to know of a distribution.

A distribution is given in standard form, for z = (x − location) / scale, with at most one shape parameter ξ. The
engine adds the location, the scale and their response to the covariates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dada_cli.arrays import Floats

Terms = Callable[[Any, Any], tuple[Any, Any, Any, Any, Any, Any]]
"""From z and ξ to a function f and its derivatives: (f, f_z, f_zz, f_ξ, f_zξ, f_ξξ), all floats.

It is compiled into the engine's loops, and is also called with arrays. So it has no branches, and uses only arithmetic,
`abs`, the three functions below, and others like itself. It must be finite at z = 0.
"""


@dataclass(frozen=True, kw_only=True)
class Distribution:
    title: str
    """As in "a Gumbel distribution"."""
    log_density: Terms
    """−∞ outside the support."""
    log_survival: Callable[[ArrayLike, ArrayLike], Floats]
    """From z and ξ to log P(Z > z), accurate however far out z lies."""
    upper_quantile: Callable[[ArrayLike, ArrayLike], Floats]
    """From a probability and ξ to the z that is exceeded with it. 0 and 1 give the bounds, which may be infinite."""
    has_shape: bool = False
    """If not, ξ is held at 0. If so, ξ is above −1, and is near 0 for most weather."""
    logarithmic: bool = False
    """Whether it describes the logarithms of the values. Covariates then multiply the values."""
    log_below: Terms | None = None
    """log P(Z ≤ z). With it, sites that share a shape can take it from their upper values."""
    log_no_peak: Terms | None = None
    """Only for a distribution that is fitted to peaks: the log probability that a year has none above z."""

    @property
    def of_peaks(self) -> bool:
        return self.log_no_peak is not None


def exp(x: Any) -> Any:
    """Compiled, it is that of `dada_cli.elementary`, as is `log`."""
    return np.exp(x)


def log(x: Any) -> Any:
    return np.log(x)


def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(condition, chosen, otherwise)
