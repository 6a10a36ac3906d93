"""A model run's members, each with its scenarios joined. The caller reads each as a series or as a field."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from dada_cli.errors import InputError
from dada_cli.observations.formats import FORMATS, open_gridded
from dada_cli.observations.netcdf.opening import DAMAGE
from dada_cli.observations.netcdf.places import is_global, label_texts, labelled_dimensions, names_a_place
from dada_cli.observations.netcdf.simulations import institute_in
from dada_cli.observations.netcdf.slices import Slice
from dada_cli.observations.readers import NoValues
from dada_cli.observations.reading import Reading, listing
from dada_cli.observations.record import ReadOptions
from dada_cli.observations.sources.files import kind_of, unpacked
from dada_cli.observations.sources.memory import InMemory

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

_SMALL = 50e6  # bytes; such a file is loaded once, instead of a member at a time
_GLOBE = {"lat": [-90, 90], "lon": [0, 360]}


class Reader(Protocol[T_co]):
    """Such as `read_record`. NetCDF comes as slices that are open during the call, and tables as paths."""

    def __call__(self, source: Any, options: ReadOptions, /, *, key: str) -> T_co: ...


@dataclass(frozen=True)
class RunLayout:
    files: Mapping[str, Sequence[Path]] | InMemory  # by the member in their names, which is empty if there is none
    members: str | None = None  # a dimension
    join: Mapping[str, Sequence[str]] = field(default_factory=dict)  # entries of a dimension that continue one another
    optional: Sequence[str] = ()  # those of the dimensions that a file may lack
    global_mean: bool = False  # a field of the whole globe stands for its mean, unless a place is selected


@dataclass(frozen=True)
class Members(Generic[T]):
    by_label: dict[str, T]  # a run without members has one, whose label is empty
    empty: list[str]
    by_position: bool  # the labels only count, since the file gives none
    institute: str | None = None


def read_members(layout: RunLayout, options: ReadOptions, key: str, read: Reader[T]) -> Members[T]:
    found, empty, by_position = dict[str, T](), dict[str, InputError](), False
    institute = None
    groups = {"": layout.files} if isinstance(layout.files, InMemory) else layout.files
    for in_name, files in groups.items():
        reading = Reading(Path(files.name) if isinstance(files, InMemory) else files[0], options, key)
        try:
            with ExitStack() as stack:
                sources = list(_opened(reading, files, stack))
                pieces = _by_member(reading, sources, layout)
                datasets = [each.dataset for each in sources if isinstance(each, Slice)]
                by_position |= any(layout.members in set(each.dims) - set(each.variables) for each in datasets)
                institute = institute or next(filter(None, map(institute_in, datasets)), None)
                joins = any(name in (*each.dims, *each.variables) for each in datasets for name in layout.join)
                own = replace(options, join=layout.join) if joins else options
                whole = layout.global_mean and datasets and not names_a_place(options.select or {})
                if whole and is_global(datasets[0], options.columns):
                    own = replace(own, select={**(options.select or {}), **_GLOBE})
                for in_file, source in pieces.items():
                    label = " ".join(filter(None, [in_name, in_file]))
                    try:
                        found[label] = read(source, own, key=key)
                    except NoValues as error:
                        empty[label] = error
        except DAMAGE as error:
            raise reading.error(f"is truncated, damaged or not CF NetCDF ({error}); download it again") from None
    if not found:
        raise next(iter(empty.values()))
    return Members(found, list(empty), by_position, institute)


def _opened(reading: Reading, files: Sequence[Path] | InMemory, stack: ExitStack) -> Iterator[Path | Slice]:
    if isinstance(files, InMemory):
        yield Slice(files.name, files.undecoded())
        return
    for path in files:
        reading.path = path
        for own, local in unpacked(reading):
            if (kind := kind_of(own, local)) not in FORMATS:
                yield path
                break
            if local != path:  # a temporary copy
                with open_gridded(own, local, kind) as dataset:
                    yield Slice(str(own.path), dataset.load())
            else:
                dataset = stack.enter_context(open_gridded(reading, path, kind))
                yield Slice(str(path), dataset.load() if dataset.nbytes < _SMALL else dataset)


def _by_member(reading: Reading, sources: list[Path | Slice], layout: RunLayout) -> dict[str, list[Path | Slice]]:
    """The pieces to join for each member. A file that may lack members, and does, serves them all."""
    pieces: dict[str, list[Path | Slice]] = {}
    for source in sources:
        own, scenarios = replace(reading, path=Path(source)), [source]
        for name, wanted in layout.join.items():
            scenarios = [part for each in scenarios for part in _scenarios(own, each, name, wanted, layout)]
        for scenario in scenarios:
            members = _split(own, scenario, layout.members, "members", layout) if layout.members else None
            for label, piece in members.items() if members else [("", scenario)]:
                pieces.setdefault(label, []).append(piece)
    shared = pieces.pop("") if "" in pieces and len(pieces) > 1 else []
    return {label: [*shared, *own_pieces] for label, own_pieces in pieces.items()}


def _scenarios(
    reading: Reading, source: Path | Slice, name: str, wanted: Sequence[str], layout: RunLayout
) -> list[Path | Slice]:
    if (entries := _split(reading, source, name, "join", layout)) is None:
        return [source]
    if absent := [each for each in wanted if each not in entries]:
        raise reading.error(f"has no {name} {absent[0]}; {reading.setting('join')} can list {listing(entries)}")
    return [entries[each] for each in wanted]


def _split(reading: Reading, source: Path | Slice, name: str, key: str, layout: RunLayout) -> dict[str, Slice] | None:
    """By each label of a dimension, or of a coordinate along one. None if the file may lack it, and does."""
    dataset: Any = source.dataset if isinstance(source, Slice) else None
    if dataset is None or name not in (*dataset.dims, *dataset.variables):
        if name in layout.optional:
            return None
        held = "a table has none" if dataset is None else f"the file has {listing(dataset.dims)}"
        raise reading.error(f"{reading.setting(key)} names the dimension {name}, but {held}")
    coordinate = dataset[name].variable
    dimensions, labels = labelled_dimensions(coordinate), label_texts(coordinate)
    if len(dimensions) > 1 or len(np.unique(labels)) < len(labels):
        raise reading.error(
            f"{name} doesn't give each entry of one dimension its own label; check {reading.setting(key)}"
        )
    assert isinstance(source, Slice)
    return {
        label: Slice(f"{source.name} [{label}]", dataset.isel(dict.fromkeys(dimensions, slice(index, index + 1))))
        for index, label in enumerate(labels)
    }
