"""A model run's members, each with its scenarios joined. The caller reads each as a series or as a field."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar, cast

import numpy as np

from dada_cli.errors import InputError
from dada_cli.observations.formats import FORMATS, open_gridded
from dada_cli.observations.netcdf.opening import DAMAGE
from dada_cli.observations.netcdf.places import is_global, label_texts, labelled_dimensions, names_a_place
from dada_cli.observations.netcdf.simulations import institute_in
from dada_cli.observations.netcdf.slices import Slice
from dada_cli.observations.readers import NoValues, read_record
from dada_cli.observations.reading import Reading, listing
from dada_cli.observations.record import ReadOptions
from dada_cli.observations.runs.together import read_together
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
                stretches = _stretches(reading, sources, layout)
                datasets = [each.dataset for each in sources if isinstance(each, Slice)]
                by_position |= any(layout.members in set(each.dims) - set(each.variables) for each in datasets)
                institute = institute or next(filter(None, map(institute_in, datasets)), None)
                joins = any(name in (*each.dims, *each.variables) for each in datasets for name in layout.join)
                own = replace(options, join=layout.join) if joins else options
                whole = layout.global_mean and datasets and not names_a_place(options.select or {})
                if whole and is_global(datasets[0], options.columns):
                    own = replace(own, select={**(options.select or {}), **_GLOBE})
                for in_file, member in _read_each(reading, stretches, layout, own, read).items():
                    label = " ".join(filter(None, [in_name, in_file]))
                    if isinstance(member, NoValues):
                        empty[label] = member
                    else:
                        found[label] = member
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


def _stretches(reading: Reading, sources: list[Path | Slice], layout: RunLayout) -> list[Path | Slice]:
    """The files, or those of their entries that are to be joined."""
    for name, wanted in layout.join.items():
        sources = [
            part
            for each in sources
            for part in _scenarios(replace(reading, path=Path(each)), each, name, wanted, layout)
        ]
    return sources


def _read_each(
    reading: Reading, stretches: list[Path | Slice], layout: RunLayout, options: ReadOptions, read: Reader[T]
) -> dict[str, T | NoValues]:
    """By the label in the files. Single series of members that every stretch holds are read together."""
    found: dict[str, T | NoValues] = {}
    is_one_series = read is read_record and len(options.columns or ()) <= 1
    if is_one_series and (common := _common_members(reading, stretches, layout)):
        dimension, labels = common
        none = NoValues(*reading.error("has no values: every one is missing").args)
        try:
            records = read_together(cast(list[Slice], stretches), dimension, options, reading.key)
        except NoValues as error:
            return dict.fromkeys(labels, error)
        return {label: cast(T, record) or none for label, record in zip(labels, records, strict=True)}
    for label, pieces in _by_member(reading, stretches, layout).items():
        try:
            found[label] = read(pieces, options, key=reading.key)
        except NoValues as error:
            found[label] = error
    return found


def _common_members(reading: Reading, stretches: list[Path | Slice], layout: RunLayout) -> tuple[str, list[str]] | None:
    """The dimension of the members and their labels, if those are the same in every stretch."""
    if not layout.members:
        return None
    first, *others = (
        _entries(replace(reading, path=Path(each)), each, layout.members, "members", layout) for each in stretches
    )
    if first is None or not first[0] or any(other != first for other in others):
        return None
    return first[0][0], first[1]


def _by_member(reading: Reading, stretches: list[Path | Slice], layout: RunLayout) -> dict[str, list[Path | Slice]]:
    """The pieces to join for each member. A file that may lack members, and does, serves them all."""
    pieces: dict[str, list[Path | Slice]] = {}
    for stretch in stretches:
        own = replace(reading, path=Path(stretch))
        members = _split(own, stretch, layout.members, "members", layout) if layout.members else None
        for label, piece in members.items() if members else [("", stretch)]:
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
    if (entries := _entries(reading, source, name, key, layout)) is None:
        return None
    dimensions, labels = entries
    assert isinstance(source, Slice)
    return {
        label: Slice(
            f"{source.name} [{label}]", source.dataset.isel(dict.fromkeys(dimensions, slice(index, index + 1)))
        )
        for index, label in enumerate(labels)
    }


def _entries(
    reading: Reading, source: Path | Slice, name: str, key: str, layout: RunLayout
) -> tuple[tuple[str, ...], list[str]] | None:
    """The dimension that `name` labels, unless it is a lone label, and its labels."""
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
    return dimensions, labels
