"""A world: the hidden Markov model of equations 4 and 5 of the paper."""

from dataclasses import dataclass

from dada_cli.arrays import Floats
from dada_cli.errors import ComputationError
from dada_cli.models.base import SILENCE, Model
from dada_cli.models.noise import Noise
from dada_cli.models.observer import Observer
from dada_cli.streams import Normals

NOISE_BLOCK = 2**16  # numbers drawn at once
BLOWN_UP = 1e100  # beyond this, squares and products of states start to overflow


@dataclass(frozen=True, eq=False)
class World:
    """Times here count observations: 0 is the window's first, and a context lies before it."""

    name: str
    model: Model
    noise: Noise  # added at every model step
    observer: Observer
    every: int = 1

    @property
    def size(self) -> int:
        return len(self.noise.variances)

    def model_time(self, time: int) -> float:
        return time * self.every * self.model.dt

    def wander(self, states: Floats, time: int, steps: int, rng: Normals, held: bool = False) -> None:
        """Advance (variable, many) by model steps from an observation time, each state with noise of its own."""
        block = max(1, NOISE_BLOCK // states.size)
        for done in range(0, steps, block):
            count = min(block, steps - done)
            noise = SILENCE if self.noise.silent else self.noise.scale(rng.standard_normal((count, *states.shape)))
            self.model.advance(states, time * self.every + (0 if held else done), count, noise, held)

    def blow_up(self, when: str) -> ComputationError:
        return ComputationError(
            f"the {self.name} world blew up {when}: its state grew without bound. "
            "Use a smaller model.dt or model.integrator: rk4, or check its parameters, noise and prior."
        )


def bounded(values: Floats) -> bool:
    """False for NaN too."""
    return bool(values.max() < BLOWN_UP and values.min() > -BLOWN_UP)
