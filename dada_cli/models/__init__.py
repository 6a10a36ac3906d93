"""Dynamical models. Each is a frozen dataclass whose fields are its settings in a config."""

from dada_cli.models.linear import Linear
from dada_cli.models.lorenz63 import Lorenz63
from dada_cli.models.lorenz96 import Lorenz96
from dada_cli.models.python import PythonModel

MODELS: dict[str, type] = {
    "lorenz63": Lorenz63,
    "linear": Linear,
    "lorenz96": Lorenz96,
    "python": PythonModel,
}
