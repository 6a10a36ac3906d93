"""Ensemble forecasts that another system wrote, in NetCDF-4 or HDF5, read one time at a time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from dada_cli.arrays import Floats
from dada_cli.errors import InputError

LAYOUT = {"observation": ("time", "obs"), "error_variance": ("time", "obs"), "forecast": ("time", "member", "obs")}
DIMENSIONS = {
    "time": r"t|.*times?|.*dates?|steps?|cycles?",
    "member": r".*members?|ens(emble)?|reali[sz]ations?|number",
    "obs": r"n?obs(ervations?)?|stations?|sites?|locations?",
}
NETCDF_FILLS = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -2147483647}
"""What NetCDF leaves in values that were never written, where no fill value is stated."""

LARGEST = 1e30  # anything larger is an undeclared fill value


def _role_of(dimension: str) -> str | None:
    return next((role for role, pattern in DIMENSIONS.items() if re.fullmatch(pattern, dimension, re.I)), None)


class ForecastFile:
    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path, self._file = path, file
        self._roles: dict[str, str] = {}  # the file's names for our dimensions, as its earlier arrays show them
        self._axes = {name: self._find_axes(name) for name in LAYOUT}
        shapes = {name: tuple(file[name].shape[axis] for axis in axes) for name, axes in self._axes.items()}
        self.times, self.members, self.size = shapes["forecast"]
        if not shapes["observation"] == shapes["error_variance"] == (self.times, self.size):
            raise self._error(f"its arrays don't fit together: {shapes}. {self._expected()}")
        if self.members < 2:
            raise self._error("it has under two members, which give no covariance. Use a larger ensemble.")
        units = {self.units(name) for name in ("observation", "forecast")} - {None}
        if len(units) > 1:
            raise self._error(
                f"observation and forecast differ in units, {' and '.join(sorted(map(str, units)))}. Convert one."
            )

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}")

    @staticmethod
    def _expected() -> str:
        return "It must hold " + ", ".join(f"{name}({', '.join(axes)})" for name, axes in LAYOUT.items()) + "."

    def _find_axes(self, name: str) -> list[int]:
        """Where each dimension stands: by its name where that tells, and otherwise by position."""
        dataset, wanted = self._file.get(name), LAYOUT[name]
        if not isinstance(dataset, h5py.Dataset) or dataset.ndim != len(wanted) or dataset.dtype.kind not in "fiu":
            raise self._error(f"it has no numeric {name} of {len(wanted)} dimensions. {self._expected()}")
        named = [axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in dataset.dims]
        roles = [self._roles.get(each) or _role_of(each) for each in named]
        placed = {each: roles.index(each) for each in wanted if roles.count(each) == 1}
        others = iter(axis for axis in range(len(wanted)) if axis not in placed.values())
        axes = [placed[each] if each in placed else next(others) for each in wanted]
        self._roles |= {named[axis]: each for axis, each in zip(axes, wanted, strict=True) if named[axis]}
        return axes

    def units(self, name: str) -> str | None:
        units = self._file[name].attrs.get("units")
        return units.decode(errors="replace") if isinstance(units, bytes) else units if isinstance(units, str) else None

    def coordinate(self, name: str) -> NDArray[Any] | None:
        """The values along `time` or `obs`, if the file gives them."""
        dataset = self._file.get(name)
        if not isinstance(dataset, h5py.Dataset) or dataset.shape != (self.times if name == "time" else self.size,):
            return None
        if b"not a netCDF variable" in bytes(dataset.attrs.get("NAME", b"")):
            return None
        return np.asarray(
            dataset.asstr(errors="replace")[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]
        )

    def _read(self, name: str, time: int) -> NDArray[Any]:
        """Unpacked, with NaN for what is missing. Single precision stays single, to halve the memory."""
        dataset, axes = self._file[name], self._axes[name]
        try:
            raw = dataset[tuple(time if axis == axes[0] else slice(None) for axis in range(len(axes)))]
        except OSError:
            raise self._error(f"{name} is damaged at time index {time}. Fetch the file again.") from None
        raw, attributes = raw.T if axes[1] > axes[-1] else raw, dataset.attrs
        fills = [fill for key in ("_FillValue", "missing_value") for fill in np.ravel(attributes.get(key, []))]
        if "_FillValue" not in attributes:
            fills += [NETCDF_FILLS.get(raw.dtype.str[1:], np.nan), dataset.fillvalue or np.nan]
        packed = raw.dtype.kind != "f" or "scale_factor" in attributes or "add_offset" in attributes
        values = raw.astype(float) if packed else raw
        for fill in (fill for fill in fills if fill == fill):
            values[raw == raw.dtype.type(fill)] = np.nan
        if packed:
            values *= np.ravel(attributes.get("scale_factor", 1))[0]
            values += np.ravel(attributes.get("add_offset", 0))[0]
        return np.asarray(values)

    def observed(self, time: int) -> tuple[Floats, Floats]:
        """The observations, and their error variances, which are zero where the observation is missing."""
        values, variances = (self._read(name, time).astype(float) for name in ("observation", "error_variance"))
        variances[np.isnan(values)] = 0.0
        self._require(
            ~(np.abs(values) > LARGEST), "observation", time, "is huge. If it is a fill value, state it as _FillValue"
        )
        self._require(
            (variances >= 0) & (variances < LARGEST),
            "error_variance",
            time,
            "is missing or negative. Give one, or drop that observation",
        )
        if np.count_nonzero((variances == 0) & ~np.isnan(values)) and np.count_nonzero(~np.isnan(values)) > 2000:
            raise self._error(
                f"error_variance is zero at time index {time}. With over 2,000 observations, give each a positive one."
            )
        return values, variances

    def forecast(self, time: int, observations: Floats) -> NDArray[Any]:
        """(member, observation), complete wherever there is an observation."""
        members = self._read("forecast", time)
        sound = np.isnan(observations) | ((members.max(axis=0) < LARGEST) & (members.min(axis=0) > -LARGEST))
        self._require(sound, "forecast", time, "is missing in some member. Drop that observation in both worlds' files")
        return members

    def _require(self, sound: NDArray[Any], name: str, time: int, problem: str) -> None:
        if not sound.all():
            raise self._error(f"{name} at time index {time}, obs index {sound.argmin()} {problem}.")


@contextmanager
def open_forecasts(path: Path) -> Iterator[ForecastFile]:
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError:
        raise InputError(
            f"{path} is not a whole NetCDF-4 or HDF5 file. Fetch it again, or convert NetCDF-3 with `nccopy -k nc4`."
        ) from None
    with file:
        yield ForecastFile(path, file)
