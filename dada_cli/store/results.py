"""Result files: HDF5 with named dimensions, a summary and their provenance."""

import io
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from dada_cli.errors import InputError
from dada_cli.store.files import atomic
from dada_cli.store.provenance import Provenance, to_json
from dada_cli.version import FORMAT_VERSION

SIMULATION, EVIDENCE, SWEEP = "simulation.h5", "evidence.h5", "sweep.h5"

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."  # the marker that NetCDF-4 defines
_SCALAR = h5py.h5s.create(h5py.h5s.SCALAR)
_ATTRIBUTE_TYPES = {
    kind: (dtype, h5py.h5t.py_create(dtype, logical=True), h5py.h5t.py_create(dtype))
    for kind, dtype in (("text", h5py.string_dtype()), ("whole", np.dtype(np.int64)))
}
_JSON_ATTRIBUTES = ("config", "settings", "inputs", "versions")


@dataclass(frozen=True)
class Variable:
    """An array of numbers or text. One named after its only dimension is that dimension's coordinate."""

    dimensions: tuple[str, ...]
    values: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]  # what --json prints
    variables: dict[str, Variable] = field(default_factory=dict)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.asarray(self.variables[name].values)

    def __contains__(self, name: str) -> bool:
        return name in self.variables


class Writer:
    def __init__(self, file: h5py.File) -> None:
        self.file = file

    def reserve(self, name: str, dimensions: tuple[str, ...], shape: tuple[int, ...], **options: Any) -> h5py.Dataset:
        """Create a dataset. Those with `chunks` carry a checksum."""
        dataset = self.file.create_dataset(name, shape, fletcher32="chunks" in options, **options)
        if dimensions == (name,):
            dataset.make_scale(name)
            return dataset
        for axis, (dimension, size) in enumerate(zip(dimensions, shape, strict=True)):
            if dimension not in self.file:
                self.file.create_dataset(dimension, (size,), "f4").make_scale(f"{_BARE_DIMENSION}{size:10}")
            assert self.file[dimension].shape == (size,), (name, dimension)
            dataset.dims[axis].attach_scale(self.file[dimension])
        return dataset

    def add(self, variables: Mapping[str, Variable]) -> None:
        for name, variable in sorted(variables.items(), key=lambda item: item[1].dimensions != (item[0],)):
            values, options = np.asarray(variable.values), dict[str, Any]()
            if values.dtype.kind in "UOT":
                values, options["dtype"] = values.astype(object), h5py.string_dtype()
            elif values.dtype.kind == "b":
                values = values.astype(np.int8)
            if values.dtype.kind != "O" and values.size > 1:
                options["chunks"] = values.shape if values.nbytes < 2**20 else True
            dataset = self.reserve(name, variable.dimensions, values.shape, data=values, **options)
            dataset.attrs.update({key: value for key, value in variable.attributes.items() if value is not None})

    def describe(self, provenance: Provenance, summary: Mapping[str, Any]) -> None:
        plain = {"kind": provenance.kind, "command": provenance.command, "revision": provenance.revision}
        plain |= {"format_version": FORMAT_VERSION, "fingerprint": provenance.fingerprint}
        plain |= {key: to_json(getattr(provenance, key)) for key in _JSON_ATTRIBUTES}
        plain |= {"seed": provenance.config["seed"], "summary": to_json(summary)}
        for key, value in plain.items():  # as `attrs.update` would, but faster, which tells over many cells
            dtype, stored, held = _ATTRIBUTE_TYPES["text" if isinstance(value, str) else "whole"]
            h5py.h5a.create(self.file.id, key.encode(), stored, _SCALAR).write(np.array(value, dtype), held)


class _Guarded(io.FileIO):
    """A file that holds back a failed write, since HDF5 can't close cleanly after one."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def writing(path: Path) -> Iterator[Writer]:
    with atomic(path) as temporary, _Guarded(temporary, "w+") as raw:
        try:
            with h5py.File(raw, "w", libver=("v110", "v110"), track_order=True) as file:
                yield Writer(file)
        finally:
            if raw.failure:
                raise raw.failure


def write_result(path: Path, provenance: Provenance, result: Result) -> None:
    with writing(path) as writer:
        writer.add(result.variables)
        writer.describe(provenance, result.summary)


class NewerFormat(InputError):
    """A file from a later release, which must not be mistaken for a damaged one."""


def require_readable(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise NewerFormat(
            f"{path} has format_version {version}, and this dada reads up to {FORMAT_VERSION}. Upgrade dada to open it."
        )


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} is damaged, or is not a dada result ({str(error).splitlines()[0][:120]}). "
        "Restore it from a copy, or run its command again with --overwrite."
    )


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            require_readable(path, int(file.attrs["format_version"]))
            yield file
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise damaged(path, error) from None


def read_header(path: Path) -> tuple[Provenance, dict[str, Any]]:
    """The provenance and the summary."""
    with reading(path) as file:
        attributes = file.attrs
        parsed = {key: json.loads(attributes[key]) for key in _JSON_ATTRIBUTES}
        provenance = Provenance(
            attributes["kind"], command=attributes["command"], revision=int(attributes["revision"]), **parsed
        )
        return provenance, json.loads(attributes["summary"])


def read_result(path: Path, without: Collection[str] = ()) -> Result:
    """Everything in the file, less the arrays along the dimensions in `without`."""
    variables = {}
    with reading(path) as file:
        for name, dataset in file.items():
            if dataset.is_scale and bytes(dataset.attrs["NAME"]).startswith(_BARE_DIMENSION.encode()):
                continue
            dimensions = (name,) if dataset.is_scale else tuple(axis[0].name[1:] for axis in dataset.dims)
            if not set(dimensions) & set(without):
                values = dataset.asstr()[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]
                attributes = {key: dataset.attrs[key] for key in dataset.attrs if not key.isupper()}
                variables[name] = Variable(dimensions, values, attributes)
        return Result(json.loads(file.attrs["summary"]), variables)
