"""The shape of a section, read off its class: each key's check, its default, and the docstring below it.

A docstring may end with "Default: …", for a default that depends on other settings or on the data. Docstrings are read
from the source, and only here, so that they cost a run nothing.
"""

import ast
import inspect
import itertools
import typing
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from dada_cli.config import shapes
from dada_cli.config.fields import Section
from dada_cli.config.shapes import Shape


@cache
def docstrings(owner: type) -> dict[str, str]:
    """Of the attributes of a class and its bases, each as one line."""
    found = {}
    for each in (each for each in reversed(owner.__mro__) if each.__module__.startswith("dada_cli.")):
        definition = ast.parse(inspect.getsource(each)).body[0]
        assert isinstance(definition, ast.ClassDef)
        for pair in itertools.pairwise(definition.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[key] = " ".join(text.split())
    return found


def shape_of_key(annotation: Any, description: str | None, default: Any = None) -> Shape:
    """Of a key that may be left out or empty."""
    shape = or_empty(shape_of(annotation))
    details = {"description": description, "default": default}
    return shape | {name: detail for name, detail in details.items() if detail is not None}


def shape_of(annotation: Any) -> Shape:
    """Of a section, a field's annotation or a check. Raises TypeError for a check that declares none."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        checks = [each.func for each in arguments[1:] if isinstance(each, PlainValidator)]
        return shape_of(checks[0] if checks else arguments[0])
    if origin in (typing.Union, UnionType):
        (kind,) = set(arguments) - {NoneType}
        return shape_of(kind)
    if origin is Literal:
        return shapes.one_of(arguments)
    if origin is dict:
        return shapes.by_name(or_empty(shape_of(arguments[1])))
    if origin is list:
        return shapes.list_of(shape_of(arguments[0]))
    if annotation is Any:
        return {}
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return _section(annotation)
    if not hasattr(annotation, "shape"):
        raise TypeError(f"{annotation} doesn't say what it accepts; decorate it with shapes.accepts")
    return _expanded(annotation.shape)


def _section(section: type[Section]) -> Shape:
    keys, texts = {}, docstrings(section)
    required = [key for key, field in section.by_key().items() if field.is_required()]
    for name, field in section.model_fields.items():
        key = field.alias or name
        default = None if key in required or field.default_factory else field.default
        keys[key] = shape_of_key(field.rebuild_annotation(), texts.get(name), default)
    return shapes.mapping(keys, required)


def _expanded(part: Any) -> Any:
    if isinstance(part, dict):
        return _merged({key: _expanded(value) for key, value in part.items()})
    if isinstance(part, list):
        return [_expanded(value) for value in part]
    return shape_of(part) if isinstance(part, type) else part


def _types(shape: Shape) -> list[str]:
    return [shape["type"]] if isinstance(shape["type"], str) else shape["type"]


def _merged(shape: Shape) -> Shape:
    """Alternatives of different types as one shape. It means the same, and editors show it better."""
    if "anyOf" not in shape or not all("type" in each for each in shape["anyOf"]):
        return shape
    types = [kind for each in shape["anyOf"] for kind in _types(each)]
    if len({kind.replace("integer", "number") for kind in types}) < len(types):
        return shape
    keywords = {key: value for each in (*shape["anyOf"], shape) for key, value in each.items() if key != "anyOf"}
    return keywords | {"type": types}


def or_empty(shape: Shape) -> Shape:
    if "enum" in shape:
        return shape | {"enum": [*shape["enum"], None]}
    if "anyOf" in shape:
        return shape | {"anyOf": [*shape["anyOf"], {"type": "null"}]}
    if "type" in shape:
        return shape | {"type": list(dict.fromkeys([*_types(shape), "null"]))}
    return shape
