"""Which trajectory model a record gets, and with what settings, where the config doesn't say."""

import numpy as np

from dada_cli.errors import SettingError
from dada_cli.studies.observed.definition import response_of
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.quantities import event_series, quantity_of
from dada_cli.studies.observed.rain_design import is_daily_rain, millimetres_of, why_not_rain
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.trajectories.protocol import Design, TrajectoryModel
from dada_cli.trajectories.registry import MODELS, make_model

_ARBITRARY_ZERO = {"degC", "degF"}
_MOST_OF_THE_YEAR = 9  # months


def trajectory_model(inputs: Inputs) -> TrajectoryModel:
    return make_model(design_of(inputs))


def design_of(inputs: Inputs) -> Design:
    model = inputs.config.model
    event = _event_of(inputs)
    transform = model.transform or _default_transform(inputs)
    if transform == "log" and _ARBITRARY_ZERO & set(inputs.record.units):
        raise SettingError(
            "model.transform",
            "is log, which needs positive values on a scale with a true zero, unlike °C and °F; remove it, or set "
            "observations.convert_to: K",
        )
    if transform == "rain" and (reason := why_not_rain(inputs)):
        raise SettingError("model.transform", f"is rain, which describes one place's daily rain, but {reason}")
    harmonics = model.harmonics
    if harmonics is None:
        harmonics = harmonics_enough(inputs)
    sign = event.sign if event else 1.0
    if inputs.statistic in ("max", "min"):
        sign = 1.0 if inputs.statistic == "max" else -1.0
    return Design(
        transform=transform,
        order=model.order,
        harmonics=Design.harmonics if harmonics is None else harmonics,
        response_harmonics=model.response_harmonics,
        slow=model.slow,
        sign=sign,
        scales=bool(event and event.scales),
        millimetres=millimetres_of(inputs) if transform == "rain" else 1.0,
        wet_threshold=model.wet_threshold,
        seed=inputs.config.seed,
    )


def months_fitted(inputs: Inputs) -> int:
    return len(np.unique(inputs.timeline.month[inputs.fitted]))


def harmonics_enough(inputs: Inputs) -> int | None:
    """For a record that covers only part of each year, and None for any other."""
    months = months_fitted(inputs)
    if inputs.timeline.step == "year" or months >= _MOST_OF_THE_YEAR:
        return None
    enough = 1 + months // 5
    if inputs.timeline.step == "month":
        return min(enough, (months - 1) // 2)
    return enough


def _default_transform(inputs: Inputs) -> str:
    """Yearly values are extremes if the record says so, or if its event's distribution is one of extremes.

    An order asks for an autoregression.
    """
    if is_daily_rain(inputs):
        return "rain"
    event = _event_of(inputs)
    if inputs.timeline.step != "year" or len(inputs.record.names) > 1 or inputs.config.model.order is not None:
        return "skew"
    known = inputs.statistic in ("max", "min")
    if not event:
        return "gev" if known else "skew"
    if event.distribution in ("normal", "lognormal", "skewed_lognormal") and not known:
        return "skew"
    return str(event.distribution) if event.distribution in MODELS else "gev"


def _event_of(inputs: Inputs) -> RecordEvent | None:
    """A scan has no window, so there the keys that an event leaves open follow the record alone."""
    if not (event := inputs.config.event):
        return None
    quantity = quantity_of(event_series(inputs.record, event.direction), inputs.config.observations.label)
    return event.with_defaults("normal" if inputs.statistic in ("mean", "sum") else "gev", response_of(quantity))
