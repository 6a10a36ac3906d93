"""The trajectory models, by the names that `model.transform` takes.

A model is named by its path, so that a config or a report can be read without loading the compiler.
"""

import pkgutil
from dataclasses import dataclass

from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.trajectories.protocol import Design, TrajectoryModel


@dataclass(frozen=True)
class Entry:
    path: str  # of its TrajectoryModel
    method: str  # ends the sentence "For the trajectory we fitted …" in a report
    has_memory: bool = False  # whether model.order, slow and the harmonics apply
    fields: bool = True  # whether it suits the index of a field, which is a sum over many sites and may be negative


_AUTOREGRESSIVE = "dada_cli.trajectories.autoregressive.model:AutoregressiveModel"
_YEARLY = "dada_cli.trajectories.yearly_extremes:YearlyExtremesModel"

MODELS = {
    "skew": Entry(_AUTOREGRESSIVE, "a state-space model of values mapped to normal by a sinh-arcsinh transform", True),
    "none": Entry(_AUTOREGRESSIVE, "a state-space model of values taken as Gaussian", True),
    "log": Entry(_AUTOREGRESSIVE, "a state-space model of the logarithm of the values", True, fields=False),
    "rain": Entry(
        "dada_cli.trajectories.rain.model:RainModel",
        "a logistic regression to whether each day was wet, and an extended generalised Pareto distribution to each "
        "wet day's amount",
        has_memory=True,
        fields=False,
    ),
}
MODELS |= {
    name: Entry(_YEARLY, f"a {each.title} distribution to the years, and averaged it over its posterior", fields=False)
    for name, each in DISTRIBUTIONS.items()
    if not each.of_peaks
}


def make_model(design: Design) -> TrajectoryModel:
    model_class: type[TrajectoryModel] = pkgutil.resolve_name(MODELS[design.transform].path)
    return model_class(design)
