"""The observations to assimilate, cut to the context and the window."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.errors import InputError, SettingError
from dada_cli.experiments.setup import Setup
from dada_cli.models.world import BLOWN_UP
from dada_cli.observations import ReadOptions, Record, TimeAxis, read_observed
from dada_cli.observations.names import TIME_ROLES, role_of
from dada_cli.store.tables import time_heading

GIVEN = "the observations"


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
    return _cut(setup, _read(setup, path, ReadOptions(**settings.read_options())), str(path))


def _read(setup: Setup, path: Path, options: ReadOptions) -> Record:
    hidden = [setup.observed[index] for index in np.setdiff1d(np.arange(len(setup.observed)), setup.kept)]
    return read_observed(path, setup.observed, options, hidden)


def _from_table(setup: Setup, table: Any) -> Observed:
    """A pandas table, read as its CSV file would be, so that its times count."""
    names, index = setup.observed, table.index
    if table.shape[1] == len(names) and (len(names) == 1 or list(table.columns) == list(range(len(names)))):
        table = table.set_axis(list(names), axis=1)
    labelled = any(index.names) or index.dtype.kind not in "iu"
    timed = any(role_of(str(name)) in TIME_ROLES for name in table.columns if name not in names)
    if not labelled and not timed and (np.diff(index) != 1).any():
        raise InputError(
            f"{GIVEN} have an index with gaps or out of order. If it is the time, use rename_axis('time'); if the "
            "rows are consecutive times, use reset_index(drop=True)."
        )
    if not labelled and sorted(map(str, table.columns)) == sorted(names):
        return from_array(setup, table.rename(columns=str)[list(names)].to_numpy(na_value=np.nan))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "observations.csv")
        label = None if any(index.names) else time_heading(names)
        table.to_csv(path, index=any(index.names) or (labelled and not timed), index_label=label, na_rep="NaN")
        try:
            return _cut(setup, _read(setup, path, ReadOptions()), GIVEN)
        except InputError as error:
            raise InputError(str(error).replace(str(path), f"{GIVEN}, as a CSV file")) from None


def from_array(setup: Setup, observations: Any) -> Observed:
    """(time, observation), with the columns in the order of the config. Or a pandas or xarray object."""
    names, source = setup.observed, GIVEN
    if hasattr(observations, "to_pandas") and getattr(observations, "ndim", 1) in (1, 2):
        observations = observations.to_pandas()
    if hasattr(observations, "to_csv"):
        return _from_table(setup, observations.to_frame() if observations.ndim == 1 else observations)
    try:
        values: Floats = np.ma.filled(np.ma.array(observations, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} are not an array of numbers ({error}); give one, or a file's path") from None
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.shape[1] != len(names) or not len(values):
        raise InputError(f"{source} have shape {values.shape}; give (time, {len(names)}), a column an observation")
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
    if (huge := np.abs(record.values[start - context : stop]) > BLOWN_UP).any():
        row, column = np.argwhere(huge)[0]
        raise InputError(
            f"{source}: {setup.observed[column]} is {record.values[start - context + row, column]:g} at time "
            f"{axis.labels(start - context + row, start - context + row + 1)[0]}; correct it, or mark it as missing"
        )
    counted, notes = axis.step == "count", list(record.notes)
    if (
        counted
        and axis.count[start]
        and not all(each.model.autonomous and each.observer.linear for each in setup.worlds)
    ):
        notes.append(f"Model time, which a forcing follows, is 0 at the window's start: here time {axis.count[start]}.")
    times, labels = (axis.count[start:stop], None) if counted else (np.arange(stop - start), axis.labels(start, stop))
    return Observed(
        record.values[start - context : stop], times, labels, record.units, None, tuple(notes), tuple(warnings)
    )


def _locate(axis: TimeAxis, window: dict[str, str], key: str) -> int:
    try:
        return axis.locate(window[key], end=key == "end")
    except InputError as error:
        raise SettingError(f"window.{key}", f"can't be used: {error}") from None
