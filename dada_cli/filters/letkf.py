"""The local ensemble transform Kalman filter (Hunt, Kostelich and Szunyogh, 2007), with a localised evidence.

Each site gets an ETKF analysis of its own from the observations near it, their error variances divided by a
Gaspari–Cohn weight. The evidence sums each observation's log density given its earlier neighbours, weighted likewise.
As the radius grows that becomes the chain rule, and so the ETKF's evidence.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.errors import SettingError
from dada_cli.filters.base import Evidence, Fit, Members, Problem, gaussian_fit
from dada_cli.filters.cycle import cycle
from dada_cli.filters.distributions import Prior
from dada_cli.filters.ensemble import Ensemble, centre
from dada_cli.filters.etkf import require_noisy, whitened_forecast
from dada_cli.filters.local_analysis import LANES, local_forecasts, local_transforms
from dada_cli.filters.localisation import Neighbours, neighbours
from dada_cli.filters.mixture import Posterior
from dada_cli.models.base import Positive
from dada_cli.models.lorenz96 import Lorenz96
from dada_cli.models.observer import Observer
from dada_cli.models.world import World


@dataclass(frozen=True)
class LETKF:
    members: Members = 20
    inflation: Positive = 1.04
    rotate: bool = True
    radius: Positive = 5.0  # the taper's half-width, in sites
    periodic: bool | None = None  # whether the sites form a ring; by default, only for Lorenz-96

    def check(self, world: World) -> None:
        require_noisy(world, "letkf")
        if world.observer.noise.correlated is not None:
            raise SettingError("noise.observation", "is correlated, which letkf can't localise; use etkf")
        if world.observer.sites is None:
            raise SettingError("observe.sites", "is needed by letkf to place each observation; list them, or use etkf")

    def floats(self, variables: int, observations: int) -> int:
        near = min(observations, math.ceil(4 * self.radius * observations / variables) + 1)
        return (variables + observations) * (5 * self.members + 6 * near) + LANES * self.members**2 // variables

    def run(self, problem: Problem) -> Evidence:
        return cycle(problem, lambda start: _Localised(problem, start, self))


@lru_cache(maxsize=2)
def _neighbourhoods(observer: Observer, radius: float, periodic: bool) -> tuple[Neighbours, Neighbours]:
    """Those of the state's sites, and the earlier ones of each observation."""
    sites, period = observer.sites, observer.state_size if periodic else None
    assert sites is not None
    places = np.arange(observer.state_size, dtype=float)
    return neighbours(places, sites, radius, period), neighbours(sites, sites, radius, period, earlier=True)


class _Localised(Ensemble):
    def __init__(self, problem: Problem, start: Prior | Posterior, settings: LETKF) -> None:
        super().__init__(problem, start, settings.members)
        self.settings = settings
        self.periodic = isinstance(self.world.model, Lorenz96) if settings.periodic is None else settings.periodic

    def analyse(self, time: int, observer: Observer, values: Floats) -> Fit:
        of_sites, of_observations = _neighbourhoods(observer, self.settings.radius, self.periodic)
        seen, departure = whitened_forecast(self, time, observer, values)
        expected, deviations = local_forecasts(seen, departure, of_observations)
        pivots = deviations * observer.noise.pivots[:, None]
        fit = gaussian_fit((departure - expected) / deviations, pivots, self.problem.traced)

        mean, anomalies = centre(self.members)
        mean += local_transforms(anomalies, seen, departure, of_sites) / math.sqrt(self.count - 1)
        self.rebuild(time, mean, anomalies, self.settings.inflation, self.settings.rotate)
        return fit
