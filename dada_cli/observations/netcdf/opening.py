"""Opens a NetCDF or HDF5 file as an xarray Dataset that is neither loaded nor decoded."""

import mmap
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

DAMAGE = (OSError, RuntimeError, ValueError, TypeError, KeyError, IndexError, AttributeError)
"""What the libraries raise for a file that is cut short or malformed."""

_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}  # HDF5's own, and LZF; h5py lacks the plugins for others, such as zstd
_SMALL = 1 << 18  # bytes


@contextmanager
def open_undecoded(path: Path) -> Iterator[Any]:
    """HDF5 is read through a Python file, so that it shares nothing with a notebook that has the same file open.

    The C libraries share one handle between all who open a path, and then refuse the second or crash.
    """
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        start = file.read(4)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about conventions that don't bear on the values
            dataset = None if start.startswith(b"CDF") else _open_hdf5(file, path)
            if dataset is None:
                dataset = _open_with_library(path)
        stack.enter_context(dataset)
        if start.startswith(b"CDF"):
            try:
                _check_length(path, start)
            except DAMAGE:
                raise ValueError("it is shorter than its header says") from None
        yield dataset


def _open(source: Any, **how: Any) -> Any:
    import xarray

    return xarray.open_dataset(source, decode_cf=False, cache=False, **how)


def _open_with_library(path: Path) -> Any:
    """On Windows the NetCDF library can't find a file whose path is not ASCII, so it is given the bytes instead."""
    try:
        return _open(path, engine="netcdf4")
    except (OSError, UnicodeError):
        if str(path.absolute()).isascii():
            raise
    return _open_from_memory(path)


def _open_from_memory(path: Path) -> Any:
    from xarray.backends import NetCDF4DataStore

    return _open(NetCDF4DataStore(_from_memory(path)), engine="store")  # to guess it, xarray imports every engine


def _from_memory(path: Path, padding: bytes = b"\0") -> Any:
    """The NetCDF library's own Dataset. It reads ahead of a header, so a small file is followed by `padding`."""
    import netCDF4

    if path.stat().st_size < _SMALL:
        return netCDF4.Dataset("memory", memory=path.read_bytes() + padding * _SMALL)
    with path.open("rb") as file:
        return netCDF4.Dataset("memory", memory=mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def _open_hdf5(file: BinaryIO, path: Path) -> Any:
    """None if the file needs the NetCDF library.

    That library opens a small file of its own making four times as fast, and a copy in memory shares no handle.
    """
    import h5py

    fills = {}
    with h5py.File(file, "r") as plain:
        is_small_netcdf = "_NCProperties" in plain.attrs and path.stat().st_size < _SMALL
        for name, array in plain.items():
            if not isinstance(array, h5py.Dataset):
                continue
            storage = array.id.get_create_plist()
            if {storage.get_filter(index)[0] for index in range(storage.get_nfilters())} - _BUILT_IN_FILTERS:
                return None
            if array.dtype.kind in "fiu" and array.dtype.itemsize > 1 and array.fillvalue:
                fills[name] = array.fillvalue
    file.seek(0)
    try:
        dataset = _open_from_memory(path) if is_small_netcdf else _open(file, engine="h5netcdf", phony_dims="sort")
    except DAMAGE:
        return None
    for name in fills.keys() & dataset.variables.keys():
        dataset.variables[name].attrs.setdefault("_FillValue", fills[name])
    return dataset


def _check_length(path: Path, start: bytes) -> None:
    """The NetCDF library reads zeros past the end of a classic file, though not past the end of a map of one."""
    if start != b"CDF\x05":
        from scipy.io import netcdf_file

        netcdf_file(path, mmap=True).close()
    elif _last_values(path, b"\0") != _last_values(path, b"\xff"):  # SciPy lacks this format
        raise ValueError("a value lies in the padding")


def _last_values(path: Path, padding: bytes) -> list[bytes]:
    with _from_memory(path, padding) as dataset:
        dataset.set_auto_maskandscale(False)
        filled = (variable for variable in dataset.variables.values() if variable.size)
        return [variable[(-1,) * variable.ndim or ...].tobytes() for variable in filled]
