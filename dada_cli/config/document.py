"""A config as the user wrote it: plain data that knows where each key came from."""

import difflib
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dada_cli.config import limits
from dada_cli.config.callables import name_of
from dada_cli.config.parsing import parse
from dada_cli.decoding import decode
from dada_cli.errors import InputError, SettingError
from dada_cli.observations import InMemory, is_labelled
from dada_cli.observations.sources.locate import locate

RIVALS = (("event.threshold", "event.probability"), ("observe.variables", "observe.operator", "observe.stride"))
"""Keys that exclude each other, so that an override of one clears the others."""


@dataclass(frozen=True)
class Document:
    data: dict[str, Any]
    name: str  # for messages
    folder: Path  # what relative paths start from
    origins: Mapping[str, str] = field(default_factory=dict)  # dotted key to "file:line"
    overrides: tuple[tuple[str, str], ...] = ()  # (dotted key, origin), the latest first
    copies: Mapping[str, list[Path]] = field(default_factory=dict)  # the files of each entry, as a worker holds them
    data_given: Mapping[str, InMemory] = field(default_factory=dict)  # by the name that stands for it in `data`
    functions_given: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # likewise

    def path(self, written: str) -> Path:
        return self.copies[written][0] if written in self.copies else self.folder / os.path.expanduser(written)

    def paths(self, written: str) -> list[Path]:
        """The files that a path, a pattern or an address stands for."""
        return self.copies.get(written) or locate(written, self.folder)

    def origin(self, key: str) -> str:
        for changed, origin in self.overrides:
            if f"{key}.".startswith(f"{changed}.") or (changed.startswith(f"{key}.") and key not in self.origins):
                return origin
        while key and key not in self.origins:
            key = key.rpartition(".")[0]
        return self.origins.get(key, self.name)

    def error(self, key: str, problem: str) -> InputError:
        """The key's own line may look right, if a sweep or --set has changed something within it."""
        place = self.origin(key)
        within = [
            (inner, origin) for inner, origin in self.overrides if inner.startswith(f"{key}.") and origin != place
        ]
        remark = f" ({within[0][0]} is set by {within[0][1]})" if within else ""
        return InputError(f"{place}: {SettingError(key, problem)}{remark}")

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give any SettingError its file and line."""
        try:
            yield
        except SettingError as error:
            raise self.error(error.key, error.problem) from None

    def with_value(self, key: str, value: Any, origin: str) -> "Document":
        """A copy with one dotted key set. None removes it."""
        data = self.data
        for rival in (other for group in RIVALS if key in group and value is not None for other in group):
            section, name = rival.split(".")
            if isinstance(data.get(section), dict) and name in data[section]:
                data = assigned(data, [section, name], None)
        parts = _split(key, data)
        if not all(parts) or len(parts) > limits.NESTING:
            raise InputError(f"{origin}: {key!r} isn't a dotted key, such as noise.model")
        return replace(self, data=assigned(data, parts, value), overrides=((key, origin), *self.overrides))

    def with_data(self, key: str, value: Any) -> "Document":
        """A copy with a pandas or xarray object in the place of a file."""
        given = dict(self.data_given)
        return replace(self.with_value(key, _hold(value, given), self.name), data_given=given)

    def with_assignment(self, text: str) -> "Document":
        """Apply one `--set dotted.key=value`. It holds in every cell, so on a grid axis it pins the axis."""
        key, equals, written = (part.strip() for part in text.partition("="))
        origin = f"--set {text}"
        if not equals or not written:
            raise InputError(f"{origin}: write it as dotted.key=value, such as noise.model=0.2")
        value = parse(written, origin)[0]
        if value is None and (meant := _misspelt(self.data, _split(key, self.data))):
            raise InputError(f"{origin}: {key} isn't set, so there is nothing to remove; did you mean {meant}?")
        document = self.with_value(key, value, origin)
        for axis, values in _grid(self.data).items():
            if f"{axis}.".startswith(f"{key}."):
                values = None if (pinned := lookup(document.data, axis)) is None else [pinned]
            elif key.startswith(f"{axis}.") and isinstance(values, list):
                changed = [
                    lookup(self.with_value(axis, each, origin).with_value(key, value, origin).data, axis)
                    for each in values
                ]
                values = [each for number, each in enumerate(changed) if each not in changed[:number]]
            elif value is not None and rivals(key, axis):
                values = None
            else:
                continue
            document = document.with_value(f"sweep.grid.{axis}", values, origin)
        if _grid(self.data) and lookup(document.data, "sweep.grid") == {} and value != {}:
            document = document.with_value("sweep.grid", None, origin)
        return document


def rivals(key: str, other: str) -> bool:
    return key != other and any(key in group and other in group for group in RIVALS)


def _misspelt(data: Any, parts: list[str]) -> str | None:
    """The key in the data that an absent one nearly spells."""
    if not parts or not isinstance(data, dict):
        return None
    if parts[0] in data:
        return (rest := _misspelt(data[parts[0]], parts[1:])) and f"{parts[0]}.{rest}"
    return next((".".join([close, *parts[1:]]) for close in difflib.get_close_matches(parts[0], data, 1, 0.8)), None)


def lookup(data: Any, key: str) -> Any:
    for part in key.split("."):
        data = data.get(part) if isinstance(data, dict) else None
    return data


def _grid(data: dict[str, Any]) -> dict[str, Any]:
    grid = lookup(data, "sweep.grid")
    return grid if isinstance(grid, dict) else {}


def _split(key: str, data: dict[str, Any]) -> list[str]:
    """The path to a key. Those of a grid and of a compare entry hold dots themselves."""
    parts = key.split(".")
    if parts[:2] == ["sweep", "grid"] and len(parts) > 3:
        axis = ".".join(parts[2:-1])
        ranged = axis in _grid(data) and parts[-1] in ("from", "to", "count", "step")
        return [*parts[:2], axis, parts[-1]] if ranged else [*parts[:2], ".".join(parts[2:])]
    if parts[:2] == ["sweep", "compare"] and len(parts) > 4:
        return [*parts[:3], ".".join(parts[3:])]
    return parts


def assigned(data: Any, parts: list[str], value: Any) -> dict[str, Any]:
    """A copy with the value at a path of keys. None removes it."""
    copy = dict(data) if isinstance(data, dict) else {}
    if len(parts) > 1:
        if value is not None or isinstance(copy.get(parts[0]), dict):
            copy[parts[0]] = assigned(copy.get(parts[0]), parts[1:], value)
    elif value is None:
        copy.pop(parts[0], None)
    else:
        copy[parts[0]] = value
    return copy


def read_document(source: str | os.PathLike[str] | Mapping[str, Any]) -> Document:
    if isinstance(source, Mapping):
        given: dict[str, InMemory] = {}
        functions: dict[str, Callable[..., Any]] = {}
        data = _plain(source, "", 0, given, functions)
        return Document(data, "config", Path(), data_given=given, functions_given=functions)
    path = Path(source)
    try:
        with path.open("rb") as file:
            raw = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path, or copy an example with `dada init`.") from None
    if len(raw) > limits.FILE_BYTES:
        raise InputError(f"{path}: is over {limits.FILE_BYTES >> 20} MB, too large for a config. Is it a data file?")
    if (decoded := decode(raw)) is None:
        raise InputError(f"{path}: is not text in Unicode or Windows-1252; save it as UTF-8.")
    data, lines = parse(decoded[0], str(path))
    if not isinstance(data, dict):
        raise InputError(
            f"{path}:1: holds no settings; it needs observations and a window, or a model. `dada init` has examples."
        )
    return Document(data, str(path), path.parent, {key: f"{path}:{line}" for key, line in lines.items()})


def _hold(value: Any, given: dict[str, InMemory]) -> str:
    name = f"<{type(value).__name__} {len(given) + 1}>"
    given[name] = InMemory(value, name)
    return name


def _plain(value: Any, key: str, depth: int, given: dict[str, InMemory], functions: dict[str, Any]) -> Any:
    """Python's and NumPy's values as YAML would give them. Data and functions are set aside, under names."""
    if depth > limits.NESTING:
        raise InputError(f"config: is nested over {limits.NESTING} deep; flatten it")
    if key.rpartition(".")[2] == "file" and is_labelled(value):
        return _hold(value, given)
    if key.rpartition(".")[2] == "function" and callable(value):
        functions[name := name_of(value)] = value
        return name
    if isinstance(value, Mapping):
        return {str(name): _plain(item, str(name), depth + 1, given, functions) for name, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, key, depth + 1, given, functions) for item in value]
    return value if value is None or isinstance(value, int | float | str) else str(value)
