"""The JSON Schema of a config of any kind.

`docs/make_keys.py` saves it beside the examples, so that `dada schema` and `dada init` have nothing to import.
"""

import pkgutil

from dada_cli.config.amending import has_model, key_shape
from dada_cli.config.shapes import Shape
from dada_cli.config.shortest import DYNAMICAL_KEYS
from dada_cli.studies.registry import KINDS, Kind


def kind_shape(kind: Kind) -> Shape:
    """Of a kind that declares none, anything is allowed."""
    return pkgutil.resolve_name(kind.shape)() if kind.shape else {}


def json_schema() -> Shape:
    """Kinds are told apart as `registry.kind_of` does it. The keys that decide are offered whatever the kind so far."""
    *others, last = KINDS
    shape = kind_shape(last)
    deciding: Shape = {"model": {"properties": {"name": key_shape(shape, "model.name")}}}
    for kind in reversed(others):
        own = kind_shape(kind)
        if kind.key:
            deciding[kind.key] = {"description": key_shape(own, kind.key)["description"]}
        condition = {"required": [kind.key]} if kind.key else has_model([str(kind.model)])
        if kind.model == "fitted":
            naming: list[Shape] = [{"required": [key]} for key in DYNAMICAL_KEYS]
            naming.append({"required": ["model"], "properties": {"model": {"type": "object", "required": ["name"]}}})
            condition = {"anyOf": [condition, {"not": {"anyOf": naming}}]}
        shape = {"if": condition, "then": own, "else": shape}
    return {"$schema": "http://json-schema.org/draft-07/schema#", "type": "object", "properties": deciding} | shape
