"""Filters, each of which yields the evidence of a world. Each is a frozen dataclass whose fields are its settings."""

from dada_cli.filters.cubature import Cubature
from dada_cli.filters.enkf import EnKF
from dada_cli.filters.etkf import ETKF
from dada_cli.filters.kalman import Kalman
from dada_cli.filters.letkf import LETKF
from dada_cli.filters.particle import Particle

FILTERS: dict[str, type] = {
    "kalman": Kalman,
    "cubature": Cubature,
    "enkf": EnKF,
    "etkf": ETKF,
    "letkf": LETKF,
    "particle": Particle,
}
