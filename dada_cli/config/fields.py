"""The kinds of value that settings take, and the base class of a config's sections."""

import difflib
import json
import math
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, TypeAdapter, ValidationError, model_validator
from pydantic.fields import FieldInfo

from dada_cli.config import limits, shapes
from dada_cli.config.shapes import accepts
from dada_cli.errors import SettingError

T = TypeVar("T")

HUGE = 1e150  # beyond it, a square overflows


class BadValue(ValueError):
    """What is wrong with a value, or with the `key` inside it. The text reads on from the dotted key."""

    def __init__(self, text: str, key: str = "") -> None:
        super().__init__(text)
        self.key = key


class UnknownKey(BadValue):
    def __init__(self, key: str, known: Iterable[str]) -> None:
        super().__init__("is not a setting", key)
        self.known = list(known)


def shown(value: Any) -> str:
    text = "empty" if value is None else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:57] + "…"


def suggestion(name: str, known: Iterable[str], prefix: str = "") -> str:
    names = list(known)
    if close := difflib.get_close_matches(name.lower(), names, 1) or difflib.get_close_matches(name, names, 1):
        return f"did you mean {prefix}{close[0]}?"
    return f"choose from {', '.join(names[:20])}{', …' if len(names) > 20 else ''}"


_NUMBER = TypeAdapter[float](Annotated[float, Field(strict=True, gt=-HUGE, lt=HUGE)])
_ADVICE = {  # by the type of pydantic's error
    "float_type": "; give a number, such as 0.5 or 1e-3, without quotes",
    "int_from_float": ", but it is a count; give a whole number",
}


def _validated(kind: TypeAdapter[T], value: Any, wanted: str) -> T:
    """Pydantic's check, in our words. `wanted` describes the values that are within its limits."""
    try:
        return kind.validate_python(value)
    except ValidationError as failure:
        advice = _ADVICE.get(failure.errors()[0]["type"], f"; give {wanted}")
        raise BadValue(f"is {shown(value)}{advice}") from None


@accepts(shapes.NUMBER)
def number(value: Any) -> float:
    return _validated(_NUMBER, value, "a finite number of ordinary size") + 0.0  # which makes -0.0 into 0.0


@cache
def between(low: float, high: float) -> Callable[[Any], float]:
    kind = TypeAdapter[float](Annotated[float, Field(gt=low, lt=high)])
    shape = shapes.NUMBER | {"exclusiveMinimum": low}
    wanted = f"a number above {low:g}"
    if high < math.inf:
        shape |= {"exclusiveMaximum": high}
        wanted += f" and below {high:g}"

    @accepts(shape)
    def check(value: Any) -> float:
        number(value)
        return _validated(kind, value, wanted)

    return check


@cache
def whole(least: int, most: int = limits.COUNT) -> Callable[[Any], int]:
    kind = TypeAdapter[int](Annotated[int, Field(ge=least, le=most)])

    @accepts(shapes.WHOLE | {"minimum": least, "maximum": most})
    def check(value: Any) -> int:
        number(value)  # pydantic's strict int would refuse 1e5, and its lax one takes true and "5"
        return _validated(kind, value, f"a whole number from {least} to {most:,}")

    return check


@accepts(shapes.FLAG)
def flag(value: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if str(value).lower() not in words:
        raise BadValue(f"is {shown(value)}; give true or false")
    return words[str(value).lower()]


@accepts(shapes.TEXT)
def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise BadValue(f"is {shown(value)}; give text, in quotes if it looks like something else")
    if not re.sub("[\u00a0\udc80-\udcff]", " ", str(value)).isprintable():  # a path may have bytes that aren't UTF-8
        raise BadValue(f"is {value!r}; remove the control characters")
    return str(value)


def choice(*options: str) -> Callable[[Any], str]:
    @accepts(shapes.one_of(options))
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise BadValue(f"is {shown(value)}; {suggestion(str(value), options)}")
        return value

    return check


@accepts(shapes.NAMES)
def names(value: Any) -> list[str]:
    listed = [text(item) for item in (value if isinstance(value, list) else [value])]
    if not listed or len(set(listed)) < len(listed):
        raise BadValue(f"is {shown(value)}; list one name or more, each once")
    return listed


@accepts(shapes.NUMBERS)
def numbers(value: Any) -> Any:
    """A number, a list of them, or a matrix."""
    if not isinstance(value, list):
        return number(value)
    if not value or [] in value:
        raise BadValue("has an empty list; give numbers")
    if not isinstance(value[0], list):
        return [number(item) for item in value]
    if any(not isinstance(row, list) or len(row) != len(value[0]) for row in value):
        raise BadValue("has rows of different lengths; give a matrix as a list of equal rows")
    return [[number(item) for item in row] for row in value]


@accepts(shapes.VECTOR)
def vector(value: Any) -> Any:
    """A number or a list of them."""
    if np.ndim(checked := numbers(value)) > 1:
        raise BadValue("is a matrix; give one number or a flat list")
    return checked


@accepts(shapes.NUMBERS)
def covariance(value: Any) -> Any:
    """A variance, a list of them, or a symmetric and semidefinite matrix."""
    matrix = np.array(checked := numbers(value))
    if matrix.ndim == 2 and matrix.shape[0] != matrix.shape[1]:
        raise BadValue(f"has shape {matrix.shape}; a covariance must be square")
    variances = matrix.diagonal() if matrix.ndim == 2 else matrix
    if (variances < 0).any():
        raise BadValue("has a negative variance, so it isn't positive semidefinite; give zero or more")
    if matrix.ndim == 2:
        scale = np.sqrt(np.where(variances > 0, variances, 1e-300))
        with np.errstate(over="ignore"):
            correlation = np.clip(matrix / np.outer(scale, scale), -1e100, 1e100)
        if not np.allclose(correlation, correlation.T, rtol=1e-9, atol=1e-9):
            row, column = np.unravel_index(np.abs(correlation - correlation.T).argmax(), matrix.shape)
            raise BadValue(f"isn't symmetric; make row {row + 1}, column {column + 1} equal to its mirror image")
        if np.linalg.eigvalsh(correlation)[0] < -1e-9:
            raise BadValue(
                "isn't positive semidefinite: its correlations are too strong for its variances; reduce them"
            )
    return checked


def inside(key: str, check: Callable[[Any], Any], value: Any) -> Any:
    """Run a check on the value of a key within the setting being checked."""
    try:
        return check(value)
    except BadValue as problem:
        problem.key = f"{key}.{problem.key}".strip(".")
        raise


def only_keys(value: dict[str, Any], known: Iterable[str]) -> None:
    for key in value:
        if key not in known:
            raise UnknownKey(key, known)


def noise(value: Any) -> Any:
    if isinstance(value, dict):
        only_keys(value, ["covariance"])
        return {"covariance": inside("covariance", covariance, value.get("covariance"))}
    if np.ndim(checked := numbers(value)) > 1:
        raise BadValue("is a matrix; write it as {covariance: matrix}")
    if np.min(checked) < 0:
        raise BadValue(f"is {shown(value)}, but a standard deviation can't be negative; give zero or more")
    return checked


def forcing(value: Any) -> Any:
    if not isinstance(value, dict):
        return vector(value)
    only_keys(value, ["times", "values"])
    times, values = inside("times", vector, value.get("times")), inside("values", numbers, value.get("values"))
    if not isinstance(times, list) or (np.diff(times) <= 0).any():
        raise BadValue("must be a list of increasing times", "times")
    if not isinstance(values, list) or len(values) != len(times):
        raise BadValue(f"must be a list of {len(times)}, one for each of the times", "values")
    return {"times": times, "values": values}


@accepts(shapes.FLAG, shapes.NUMBER, shapes.list_of(shapes.either(shapes.NUMBER, {"enum": [False, None]})))
def periodic(value: Any) -> Any:
    """Whether a line is a ring, or the period of each axis."""
    if isinstance(value, bool | str):
        return flag(value)
    periods = vector([item or 0 for item in value] if isinstance(value, list) else [value])
    if min(periods) < 0:
        raise BadValue("has a negative period; give each axis's length, or 0 for one that has ends")
    return periods


@accepts({"type": "string"})
def function(value: Any) -> str:
    if re.fullmatch(r"<.+ [0-9a-f]{16}>", text(value)):  # stands for a function given from Python
        return str(value)
    file, _, name = text(value).rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise BadValue(f"is {shown(value)}; write it as file.py:name")
    return str(value)


Number = Annotated[float, PlainValidator(number)]
Positive = Annotated[float, PlainValidator(between(0, math.inf))]
Fraction = Annotated[float, PlainValidator(between(0, 1))]
Count = Annotated[int, PlainValidator(whole(1))]
Whole = Annotated[int, PlainValidator(whole(0))]
Times = Annotated[int, PlainValidator(whole(0, limits.WINDOW))]
Seed = Annotated[int, PlainValidator(whole(0, 2**63 - 1))]
Flag = Annotated[bool, PlainValidator(flag)]
Text = Annotated[str, PlainValidator(text)]
Names = Annotated[list[str], PlainValidator(names)]
Numbers = Annotated[Any, PlainValidator(numbers)]
Vector = Annotated[Any, PlainValidator(vector)]
Function = Annotated[str, PlainValidator(function)]


class Section(BaseModel):
    """A mapping of settings. An empty value stands for the default."""

    model_config = ConfigDict(frozen=True, protected_namespaces=(), defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            raise BadValue(f"is {shown(value)}; give a mapping of settings, from {', '.join(cls.by_key())}")
        only_keys(value, cls.by_key())
        return {key: item for key, item in value.items() if item is not None}

    @classmethod
    def by_key(cls) -> dict[str, FieldInfo]:
        """The fields as a config spells them. One whose key is a word of Python's, such as `with`, has an alias."""
        return {field.alias or name: field for name, field in cls.model_fields.items()}

    def plain(self) -> dict[str, Any]:
        return self.model_dump(by_alias=True, exclude_none=True, warnings=False)


S = TypeVar("S", bound=Section)


def validate(section: type[S], data: Any, prefix: str = "") -> S:
    """Raises SettingError for the first mistake. `prefix` is the dotted key at which `data` stands."""
    try:
        return section.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
    place = ".".join(part for part in (prefix, *map(str, error["loc"])) if part)
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, BadValue):
        key = f"{place}.{cause.key}".strip(".")
        if isinstance(cause, UnknownKey) and "." in cause.key and (head := cause.key.partition("."))[0] in cause.known:
            raise SettingError(key, f"can't be dotted here; nest it, as {head[0]}: {{{head[2]}: …}}")
        if isinstance(cause, UnknownKey):
            parent = key.rpartition(".")[0]
            hint = suggestion(key.rpartition(".")[2], cause.known, f"{parent}." if parent else "")
            raise SettingError(key, f"{cause}; {hint}")
        raise SettingError(key, str(cause))
    if error["type"] == "missing":
        raise SettingError(place, "is required; add it (`dada init` has examples)")
    if place in ("model", "filter") and isinstance(error["input"], str):
        raise SettingError(place, f"is {shown(error['input'])}; write it as {place}: {{name: {error['input'][:40]}}}")
    raise SettingError(place, f"is {shown(error['input'])}; {error['msg'].replace('Input should', 'it should', 1)}")
