"""The config of forecasts that another system made in each world."""

from typing import Any

from dada_cli.config.base import Config
from dada_cli.config.document import Document
from dada_cli.config.fields import Section, Seed, Text, validate


class _Model(Section):
    name: Text


class _World(Section):
    file: Text


class _Worlds(Section):
    factual: _World
    counterfactual: _World


class Forecasts(Section):
    seed: Seed = 0
    model: _Model
    worlds: _Worlds


def resolve(document: Document) -> Config[Any]:
    settings = validate(Forecasts, document.data)
    files = {f"worlds.{name}.file": world.file for name, world in settings.worlds}
    return Config("forecasts", document, settings, settings.plain(), files)
