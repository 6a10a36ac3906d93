"""A validated config."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal

from dada_cli.config.document import Document
from dada_cli.config.fields import S
from dada_cli.config.imports import IMPORTS
from dada_cli.models.base import Model


@dataclass(frozen=True)
class Config(Generic[S]):
    kind: Literal["dynamics", "fitted", "forecasts"]
    document: Document
    settings: S  # as written, and checked
    resolved: dict[str, Any]  # plain data with every default, itself a valid config; stored and fingerprinted
    files: Mapping[str, str]  # dotted key to the path as written
    notes: tuple[str, ...] = ()  # choices made for the user
    models: Mapping[str, Model] = field(default_factory=dict)  # by world; a user's function is still its name

    @property
    def seed(self) -> int:
        return int(self.resolved["seed"])

    def path(self, key: str) -> Path:
        return self.document.path(self.files[key])

    def imports(self, key: str) -> dict[str, str]:
        """The modules that the file of a function needs, each with its key in `files`."""
        return {each.partition(IMPORTS)[2]: each for each in self.files if each.startswith(key + IMPORTS)}
