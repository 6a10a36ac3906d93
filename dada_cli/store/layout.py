"""Typed results, and how they map to named arrays.

A result is a frozen dataclass. Its `summary` is what `--json` prints, and each field that is annotated with `Dims` is a
dataset. Any other dataclass within it is a group of datasets that come and go together. A key or a dataset that a
stored file may lack must have a default; without one, its absence is an error.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dada_cli.estimates import Estimate
from dada_cli.remarks import Remark
from dada_cli.store.plain import INLINE, from_plain, typed_fields, without_none
from dada_cli.wording.headline import Headline
from dada_cli.wording.tables import Table

Texts = NDArray[np.object_]


def texts(items: Iterable[Any]) -> Texts:
    return np.array(list(items), dtype=object)


class Dims:
    """A dataset's dimensions.

    With `gaps`, NaN marks a missing value. `attribute` names a field to store with it. `follows` is the key of a number
    in the summary, and the dataset is NaN throughout where that number is withheld.
    """

    def __init__(
        self, *names: str, gaps: bool = False, attribute: str | None = None, follows: str | None = None
    ) -> None:
        self.names = names
        self.gaps = gaps
        self.attribute = attribute
        self.follows = follows


class Variable(NamedTuple):
    """A dataset as it is stored. One named after its only dimension is that dimension's coordinate."""

    dimensions: tuple[str, ...]
    values: Any
    attributes: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Withheld:
    value: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class Remarked:
    """A summary, or a part of one, with its remarks as the JSON holds them. Only `with_remarks` writes these fields.

    A class that holds a number that may be withheld says in `FOLLOWING` which of its other fields go with that one.
    """

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    withheld: dict[str, Withheld] | None = None  # by dotted key

    def with_remarks(self, remarks: Iterable[Remark]) -> Self:
        """Call this before the finding is worded. A withheld number becomes None, so that nothing can print it."""
        summary = self
        for remark in remarks:
            if remark.effect == "withholding":
                summary = summary._withholding(remark)
            if remark.effect == "note":
                summary = replace(summary, notes=list(dict.fromkeys([*summary.notes, str(remark)])))
            else:
                summary = replace(summary, warnings=list(dict.fromkeys([*summary.warnings, str(remark)])))
        return summary

    def is_withheld(self, *key: str) -> bool:
        return ".".join(key) in (self.withheld or {})

    def why_withheld(self, key: str) -> str | None:
        """`key` is dotted. None if that number isn't withheld."""
        withheld = (self.withheld or {}).get(key)
        return withheld.reason if withheld else None

    def _withholding(self, remark: Remark) -> Self:
        if self.is_withheld(*remark.key):
            return self
        summary, number = _without(self, remark.key)
        if number is None:
            return self
        value = number.value if isinstance(number, Estimate) else number
        withheld = (self.withheld or {}) | {".".join(remark.key): Withheld(value, str(remark))}
        return replace(summary, withheld=withheld)


@dataclass(frozen=True, kw_only=True)
class Summary(Remarked):
    sentence: str


def _without(holder: Any, key: tuple[str, ...]) -> tuple[Any, Any]:
    """A copy of a dataclass, a dict or a list, with None at a key of its JSON, and what stood there."""
    name, *rest = key
    if isinstance(holder, list):
        by_position, number = _without({str(position): item for position, item in enumerate(holder)}, key)
        return list(by_position.values()), number
    if isinstance(holder, dict):
        inner, number = _without(holder[name], tuple(rest)) if rest else (None, holder[name])
        return holder | {name: inner}, number
    if name not in (each.name for each in fields(holder)):
        (inline,) = (each.name for each in fields(holder) if each.metadata == INLINE)
        return _without(holder, (inline, *key))
    if rest:
        inner, number = _without(getattr(holder, name), tuple(rest))
        return replace(holder, **{name: inner}), number
    following = getattr(holder, "FOLLOWING", {}).get(name, ())
    return replace(holder, **dict.fromkeys([name, *following])), getattr(holder, name)


@dataclass(frozen=True, kw_only=True)
class Result:
    NAME: ClassVar[str]  # it is stored as NAME.h5
    TABLES: ClassVar[tuple[str, ...]] = ()  # the CSV files beside it
    LARGE: ClassVar[tuple[str, ...]] = ()  # dimensions that grow with the job, and whose datasets no report needs

    summary: Summary

    def __post_init__(self) -> None:
        if self.summary.withheld:
            for name, value in _blanked(self, self.summary.withheld).items():
                object.__setattr__(self, name, value)

    @classmethod
    def required(cls, summary: Mapping[str, Any]) -> Collection[str]:
        """The fields that have a default, but that a result with this stored summary must hold."""
        return ()

    def csv_tables(self) -> Sequence[Table | None]:
        """In the order of `TABLES`. None stands for one that this result lacks."""
        return ()

    def derived_variables(self) -> dict[str, Variable]:
        """Datasets that only repeat the summary, and so are stored and never read back."""
        return {}

    def require_complete(self) -> None:
        """Raise if a part of the computation failed."""

    @property
    def worth_retrying(self) -> bool:
        """Whether a part of it failed for a cause that may have passed, such as a lack of memory."""
        return False

    def headline(self) -> Headline:
        """What the terminal and the page lead with. It is made from what is stored, and computes no answer."""
        return Headline("Attribution")

    def tables(self) -> list[Table]:
        """Those that go with the finding: in the terminal, in a notebook and on the page."""
        return []

    @property
    def has_answer(self) -> bool:
        """False if every answer is withheld."""
        return True


def variables_of(group: Any) -> dict[str, Variable]:
    """The datasets of a result, by name."""
    variables = group.derived_variables() if isinstance(group, Result) else {}
    for name, _, dims in _fields(group.__class__):
        value = getattr(group, name)
        if dims and value is not None:
            attributes: dict[str, Any] = {"_FillValue": np.nan} if dims.gaps else {}
            if dims.attribute and getattr(group, dims.attribute) is not None:
                attributes[dims.attribute] = getattr(group, dims.attribute)
            variables[name] = Variable(dims.names, value, attributes)
        elif is_dataclass(value) and not isinstance(value, Summary):
            variables |= variables_of(value)
    return variables


def from_variables(group: Any, variables: Mapping[str, Variable], summary: Mapping[str, Any]) -> Any:
    """The inverse of `variables_of` and `to_plain`. Raises KeyError for a dataset that is required and absent."""
    optional = {each.name for each in fields(group) if each.default is not MISSING}
    if issubclass(group, Result):
        optional -= set(group.required(summary))
    values = {}
    for name, hint, dims in _fields(group):
        try:
            if name == "summary":
                values[name] = from_plain(hint, summary)
            elif dims:
                values[name] = variables[name].values
                if dims.attribute:
                    values[dims.attribute] = variables[name].attributes.get(dims.attribute)
            elif is_dataclass(without_none(hint)):
                values[name] = from_variables(without_none(hint), variables, summary)
        except KeyError:
            if name not in optional:
                raise
    return group(**values)


def _blanked(group: Any, withheld: Collection[str]) -> dict[str, Any]:
    """New values for a group's fields, with NaN in each dataset that follows a withheld number."""
    changes: dict[str, Any] = {}
    for name, _, dims in _fields(group.__class__):
        value = getattr(group, name)
        if dims and value is not None and dims.follows in withheld:
            changes[name] = np.full(np.shape(value), np.nan)
        elif is_dataclass(value) and not isinstance(value, type | Summary):
            changes[name] = replace(value, **_blanked(value, withheld))
    return changes


@cache
def _fields(group: Any) -> list[tuple[str, Any, Dims | None]]:
    """Each field's name, its type and, for a dataset, its dimensions."""
    return [(each.name, hint, getattr(hint, "__metadata__", [None])[0]) for each, hint in typed_fields(group)]
