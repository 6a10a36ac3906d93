"""The config that a command made from its options, stored beside the result for the user to edit."""

import itertools
import os
from pathlib import Path
from typing import Any

from dada_cli.config.base import Config
from dada_cli.config.document import assigned, lookup
from dada_cli.config.options import Options
from dada_cli.config.writing import as_yaml
from dada_cli.observations.sources.locate import is_address
from dada_cli.privacy import HIDDEN, shareable_values
from dada_cli.store.files import printable, write_bytes
from dada_cli.store.written import Written

_COMMENTS = {
    "observations": "The record. `units` and `label` say what it holds, if the file doesn't.",
    "window": "The event's first and last day, month or year.",
    "event": "What counts as such an event. Keys that are left out, such as tail and season, follow from the window.",
    "model": "Both worlds are fitted to the record. Add `period: [FIRST, LAST]` to choose the years.",
    "worlds": "The climates to compare. `{shift: -1.2}` is a world 1.2 °C cooler than that of the event's year.",
}


def store_config(config: Config[Any], verb: str, folder: Path, overwrite: bool) -> Path:
    """As config.yaml or, if that name is taken by another, as config2.yaml and so on."""
    content = _text(config, verb).encode()
    written = Written(folder)
    names = itertools.chain(["config.yaml"], (f"config{number}.yaml" for number in itertools.count(2)))
    while True:
        path = folder / next(names)
        if path.is_file() and path.read_bytes() == content:
            return path
        if not os.path.lexists(path) or (overwrite and written.is_ours(path.name)):
            written.add({path.name: content})
            write_bytes(path, content)
            return path


def folder_of_stored(options: Options) -> Path | None:
    """The output folder in which the config was stored, edited since or not, unless it is put to another event."""
    if not isinstance(options.config, Path) or options.window or options.column or options.files:
        return None
    config = options.config
    return config.parent if config.name in Written(config.parent).names else None


def _text(config: Config[Any], verb: str) -> str:
    """Its paths are absolute, so that a copy of it works anywhere."""
    data = config.document.data
    for key in config.files:
        if lookup(data, key) is not None:
            entries = [_absolute(entry) for entry in config.entries(key)]
            data = assigned(data, key.split("."), entries[0] if len(entries) == 1 else entries)
    data = shareable_values(data)
    lines = [f"# Made by `dada {verb}`. Edit it, and run `dada {verb}` on it with -o FOLDER, or with --overwrite."]
    if HIDDEN in str(data):
        lines.append(f"# An address's query may hold a secret, so it is not stored: put its values back for {HIDDEN}")
    for key in dict.fromkeys([*_COMMENTS, *data]):
        if key in data:
            if key in _COMMENTS:
                lines += ["", f"# {_COMMENTS[key]}"]
            lines.append(as_yaml({key: data[key]}).rstrip())
    return printable("\n".join(lines) + "\n")


def _absolute(entry: str) -> str:
    return entry if is_address(entry) else os.path.abspath(os.path.expanduser(entry))
