"""From a file or a dict to a Config, by the schema that its model calls for."""

import os
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from dada_cli.config.base import Config
from dada_cli.config.document import Document, lookup, read_document
from dada_cli.config.dynamics import Dynamics
from dada_cli.config.fields import shown, suggestion, validate
from dada_cli.errors import InputError, SettingError
from dada_cli.models import MODELS

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]

RESOLVERS = dict.fromkeys(MODELS, "resolving") | {"fitted": "record", "forecasts": "forecasts"}
"""For each `model.name`, the module here whose `resolve(document)` gives its Config."""


def load_config(
    source: ConfigSource, assignments: Iterable[str] = (), observations: str | os.PathLike[str] | None = None
) -> Config[Any]:
    """`assignments` are those of --set. `observations` is a file, named from the working directory."""
    document = read_document(source)
    for assignment in assignments:
        document = document.with_assignment(assignment)
    if observations is not None:
        if not os.path.isfile(observations):
            raise InputError(f"{os.fspath(observations)}: there is no such file of observations. Check the path.")
        file = os.fspath(observations) if document.folder == Path() else os.path.abspath(observations)
        document = document.with_value("observations.file", file, "--obs")
    return require_effect(resolve(document))


def require_effect(config: Config[Any]) -> Config[Any]:
    """Refuse a --set or an axis on a shared setting that neither world uses."""
    for key, _ in config.document.overrides if config.kind == "dynamics" else ():
        name = key.removeprefix("model.").removeprefix("parameters.").partition(".")[0]
        declared = name in config.resolved["model"].get("parameters", {})
        shared = (
            key.startswith("model.parameters." if declared else "model.")
            and lookup(config.document.data, key) is not None
        )
        if shared and all(name in world for world in config.resolved["worlds"].values()):
            raise config.document.error(
                key, f"has no effect, since both worlds set their own; change worlds.factual.{name} or its counterpart"
            )
    return config


def resolve(document: Document) -> Config[Any]:
    with document.locating():
        name = lookup(document.data, "model.name")
        if name is None and not isinstance(document.data.get("model"), dict):
            validate(Dynamics, document.data)  # names the misspelt or missing section
        if not isinstance(name, str) or name not in RESOLVERS:
            raise SettingError("model.name", f"is {shown(name)}; {suggestion(str(name), RESOLVERS)}")
        config: Config[Any] = import_module(f"dada_cli.config.{RESOLVERS[name]}").resolve(document)
        for key in config.files:
            if not os.path.isfile(config.path(key)):
                raise SettingError(
                    key, f"names {config.path(key)}, which is not a file; paths start at the config's folder"
                )
    return config
