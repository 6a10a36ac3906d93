"""The observations to assimilate, cut to the context and the window."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.errors import InputError, SettingError
from dada_cli.experiments.setup import Setup
from dada_cli.models.world import BLOWN_UP
from dada_cli.observations import ReadOptions, Record, TimeAxis, read_observed


@dataclass(frozen=True)
class Observed:
    values: Floats  # (time, observation): the context, then the window; NaN where missing
    times: Ints  # of the window
    labels: list[str] | None = None  # its dates, if it has them
    units: tuple[str | None, ...] = ()
    truth: Floats | None = None  # (time, variable) in the window, if simulated
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def from_file(setup: Setup) -> Observed:
    settings, path = setup.config.settings.observations, setup.config.path("observations.file")
    assert settings is not None
    hidden = [setup.observed[index] for index in np.setdiff1d(np.arange(len(setup.observed)), setup.kept)]
    return _cut(setup, read_observed(path, setup.observed, ReadOptions(**settings.read_options()), hidden), str(path))


def from_array(setup: Setup, observations: Any) -> Observed:
    """(time, observation), with the columns in the order of the config, or named as in a pandas table."""
    names, source = setup.observed, "the observations"
    if hasattr(observations, "columns") and (len(names) > 1 or len(observations.columns) > 1):
        if absent := [name for name in names if name not in observations.columns]:
            raise InputError(f"{source} have no column {absent[0]}; name the columns {', '.join(names[:10])}")
        observations = observations[list(names)]
    try:
        values: Floats = np.ma.filled(np.ma.array(observations, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} are not an array of numbers ({error}); give one, or a file's path") from None
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.shape[1] != len(names) or not len(values):
        raise InputError(f"{source} have shape {values.shape}; give (time, {len(names)}), a column an observation")
    if (np.abs(values) > BLOWN_UP).any():
        raise InputError(f"{source} hold an infinite or absurdly large value; use NaN for a missing one")
    return _cut(setup, Record(values, names, (), TimeAxis.counting(len(values), -setup.context)), source)


def _cut(setup: Setup, record: Record, source: str) -> Observed:
    window, context, axis = setup.config.settings.window, setup.context, record.axis
    start, stop, warnings = context, len(axis), list(record.warnings)
    with setup.config.document.locating():
        if isinstance(window, dict):
            start, stop = _locate(axis, window, "start"), _locate(axis, window, "end") + 1
            if stop <= start:
                raise SettingError("window.end", "lies before window.start; swap them")
        elif axis.step == "count" and 0 > axis.count[0] != -context:
            warnings.append(
                f"{source} starts at time {axis.count[0]}, but prior.context is {context}, so the window starts at "
                f"time {axis.count[0] + context}. Set prior.context: {-axis.count[0]} to start it at 0."
            )
        if start < context or stop <= start:
            raise SettingError(
                "prior.context", f"needs {context} times before the window, which {source} lacks; lower it"
            )
    if np.isnan(record.values[start:stop, setup.kept]).all():
        raise InputError(
            f"{source}: the window has no observations, since every value is missing. Choose another window."
        )
    counted = axis.step == "count"
    times, labels = (axis.count[start:stop], None) if counted else (np.arange(stop - start), axis.labels(start, stop))
    return Observed(
        record.values[start - context : stop], times, labels, record.units, None, record.notes, tuple(warnings)
    )


def _locate(axis: TimeAxis, window: dict[str, str], key: str) -> int:
    try:
        return axis.locate(window[key], end=key == "end")
    except InputError as error:
        raise SettingError(f"window.{key}", f"can't be used: {error}") from None
