"""Typed summaries as JSON holds them, and back.

A dataclass is an object. A field whose default is None is left out while it is None, unless it was withheld; any other
None is null. A key that a stored file may lack must have a default.
"""

import math
import typing
from collections.abc import Collection, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any

from dada_cli.estimates import Estimate, FlatEstimate, Interval, NestedEstimate

INLINE = {"inline": True}
"""As a field's metadata: its keys stand among its parent's in the JSON. They come and go with the first of them."""

BARE_NULL = {"bare null": True}
"""As the metadata of an estimate: where it is None, its interval has no key."""


def to_plain(value: Any, hint: Any = None, nulls: Collection[str] = (), place: str = "") -> Any:
    """`nulls` are the dotted keys of withheld numbers, and `place` is the start of those that lie within `value`."""
    if without_none(hint) == NestedEstimate and value:
        return {"value": value.value, "low": value.low, "high": value.high}
    if is_dataclass(value):
        own_nulls = [place + key for key in getattr(value, "withheld", None) or ()]
        return _dataclass_to_plain(value, [*nulls, *own_nulls], place)
    if isinstance(value, dict):
        item_hint = _item_hint(hint)
        return {key: to_plain(item, item_hint, nulls, f"{place}{key}.") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item, None, nulls, f"{place}{position}.") for position, item in enumerate(value)]
    return value


def _dataclass_to_plain(group: Any, nulls: Collection[str], place: str) -> dict[str, Any]:
    withheld = set()
    for name, following in getattr(group, "FOLLOWING", {}).items():
        if place + name in nulls:
            withheld |= {name, *following}
    plain: dict[str, Any] = {}
    for each, hint in typed_fields(group.__class__):
        name = each.name
        value = getattr(group, name)
        if value is None and each.default is None and name not in withheld and place + name not in nulls:
            continue
        if each.metadata == INLINE:
            plain |= to_plain(value, hint, nulls, place)
        elif each.metadata == BARE_NULL and value is None:
            plain[name] = None
        elif without_none(hint) is Estimate:
            plain |= _paired(name, value)
        elif without_none(hint) == FlatEstimate:
            plain |= _flat(name, value)
        elif _item_hint(hint) is Estimate:
            plain[name] = {key: item.value for key, item in value.items()}
            if any(item.interval for item in value.values()):
                plain[f"{name}_interval"] = {key: to_plain(item.interval) for key, item in value.items()}
        else:
            plain[name] = to_plain(value, hint, nulls, f"{place}{name}.")
    return plain


def _paired(name: str, estimate: Estimate | None) -> dict[str, Any]:
    """A finite value that has no interval has no key for one."""
    if not estimate:
        return {name: None, f"{name}_interval": None}
    if not estimate.interval and math.isfinite(estimate.value):
        return {name: estimate.value}
    return {name: estimate.value, f"{name}_interval": to_plain(estimate.interval)}


def _flat(name: str, estimate: Estimate | None) -> dict[str, Any]:
    plain: dict[str, Any] = dict.fromkeys([name, f"{name}_low", f"{name}_high"])
    if estimate:
        plain[name] = estimate.value
    if estimate and estimate.interval:
        plain |= {f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    return plain


def from_plain(hint: Any, value: Any) -> Any:
    """The inverse of `to_plain`. Keys that the type lacks are passed over, and null is NaN where a float is due."""
    if value is None:
        return math.nan if hint is float else None
    hint = without_none(hint)
    if isinstance(hint, UnionType) and all(map(is_dataclass, typing.get_args(hint))):
        hint = _first_that_fits(typing.get_args(hint), value)
    if hint == NestedEstimate:
        return Estimate.between(*(from_plain(float, value[key]) for key in ("value", "low", "high")))
    if hasattr(hint, "__dataclass_fields__"):
        return _dataclass_from_plain(hint, value)
    if isinstance(value, dict):
        return {key: from_plain(_item_hint(hint), item) for key, item in value.items()}
    if isinstance(value, list):
        return [from_plain(typing.get_args(hint)[0], item) for item in value]
    return value


def _first_that_fits(groups: tuple[Any, ...], plain: Mapping[str, Any]) -> Any:
    """The first of some dataclasses whose required keys are all there, or else the last."""
    for group in groups:
        if all(each.name in plain for each in fields(group) if each.default is each.default_factory is MISSING):
            break
    return group


def _dataclass_from_plain(group: Any, plain: Mapping[str, Any]) -> Any:
    known = {}
    for each, hint in typed_fields(group):
        name = each.name
        if each.metadata == INLINE:
            if fields(without_none(hint))[0].name in plain:
                known[name] = from_plain(hint, plain)
        elif name not in plain:
            continue
        elif without_none(hint) is Estimate:
            known[name] = _estimate(hint, plain[name], plain.get(f"{name}_interval"))
        elif without_none(hint) == FlatEstimate:
            ends = {"low": plain[f"{name}_low"], "high": plain[f"{name}_high"]}
            known[name] = _estimate(hint, plain[name], None if ends["low"] is None else ends)
        elif _item_hint(hint) is Estimate:
            intervals = plain.get(f"{name}_interval", {})
            known[name] = {key: _estimate(Estimate, item, intervals.get(key)) for key, item in plain[name].items()}
        else:
            known[name] = from_plain(hint, plain[name])
    return group(**known)


def _estimate(hint: Any, value: float | None, interval: Mapping[str, Any] | None) -> Estimate | None:
    if value is None and interval is None and hint is not Estimate:
        return None
    return Estimate(from_plain(float, value), from_plain(Interval, interval))


@cache
def typed_fields(group: Any) -> list[tuple["Field[Any]", Any]]:
    """Each field of a dataclass, with its annotation."""
    hints = typing.get_type_hints(group, include_extras=True)
    return [(each, hints[each.name]) for each in fields(group)]


@cache
def without_none(hint: Any) -> Any:
    return typing.get_args(hint)[0] if type(None) in typing.get_args(hint) else hint


@cache
def _item_hint(hint: Any) -> Any:
    """The type of a mapping's values, or None for any other type."""
    hint = without_none(hint)
    return typing.get_args(hint)[1] if typing.get_origin(hint) in (dict, Mapping) else None
