"""Load a user's function, and report its failures at the user's own file and line."""

import inspect
import sys
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.config.base import Config
from dada_cli.config.document import lookup
from dada_cli.config.fields import suggestion
from dada_cli.errors import InputError, SettingError
from dada_cli.store.provenance import file_digest

RUNAWAY = 1e20  # a state this large has blown up, and the function is not to blame for overflowing on it


@dataclass(frozen=True)
class UserFunction:
    """f(x, t, **parameters), checked on every call."""

    function: Callable[..., Any]
    file: str
    name: str
    world: str
    rows: int | None  # of its result, once known

    @property
    def place(self) -> str:
        code = getattr(inspect.unwrap(self.function), "__code__", None)
        return f"{self.file}:{code.co_firstlineno}" if code and code.co_filename == self.file else self.file

    def shaped(self, states: Floats, time: float, /, **parameters: Any) -> Floats:
        """The result as (row, many), whatever its values."""
        many = states.shape[1]
        try:
            with np.errstate(all="ignore"):
                result = self.function(states.copy(), time, **parameters)
        except (Exception, SystemExit) as error:
            if not np.abs(states).max() < RUNAWAY and self.rows:
                return np.full((self.rows, many), np.nan)
            arguments = ", ".join(["x", "t", *(f"{key}=…" for key in parameters)])
            raise InputError(
                f"{_line_of(error, self.file) or self.place}: {self.name} raised {type(error).__name__}: {error}. "
                f"It is called as {self.name}({arguments}), with x shaped "
                f"(variable, many), here in the {self.world} world at t = {time:g}."
            ) from None
        try:
            values = np.atleast_2d(np.array(result, order="C")).astype(float, casting="same_kind", copy=False)
            found = f"shape {np.shape(result)}"
        except (TypeError, ValueError):
            values, found = np.empty((0, 0)), f"a {type(result).__name__} that is no rectangular array of real numbers"
        if values.shape != (self.rows or len(values), many):
            raise InputError(
                f"{self.place}: {self.name} returned {found} for x of shape {states.shape}. Return shape "
                f"({self.rows or 'observation'}, {many}), with a column for each column of x."
            )
        return values

    def __call__(self, states: Floats, time: float, /, **parameters: Any) -> Floats:
        values = self.shaped(states, time, **parameters)
        if not np.isfinite(values).all() and np.abs(states).max() < RUNAWAY:
            column = states[:, np.isfinite(values).all(axis=0).argmin()]
            raise InputError(
                f"{self.place}: {self.name} returned {'NaN' if np.isnan(values).any() else 'infinity'} in the "
                f"{self.world} world at t = {time:g}, for x = {np.array2string(column, precision=4, threshold=8)}. "
                "Make it finite for every state, since noise can carry a state anywhere."
            )
        return values


def load_function(config: Config[Any], key: str, world: str, rows: int | None) -> UserFunction:
    path, name = config.path(key), lookup(config.resolved, key).rpartition(":")[2]
    file = str(config.document.folder / config.files[key])
    module = _execute(file, file_digest(path), path.read_bytes())
    if not callable(function := getattr(module, name, None)):
        defined = [each for each, value in vars(module).items() if inspect.isfunction(value)]
        hint = suggestion(name, defined) if defined else "define it there"
        raise SettingError(key, f"names {name}, which is not a function in {file}; {hint}")
    return UserFunction(function, file, name, world, rows)


@lru_cache(maxsize=8)
def _execute(file: str, digest: str, source: bytes) -> types.ModuleType:
    module = sys.modules[f"dada_user_{digest}"] = types.ModuleType(f"dada_user_{digest}")
    module.__file__ = file
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        raise InputError(f"{file}:{error.lineno}: this isn't valid Python: {error.msg}. Correct that line.") from None
    except (Exception, SystemExit) as error:
        place = _line_of(error, file) or file
        raise InputError(
            f"{place}: loading the file raised {type(error).__name__}: {error}. Correct that line."
        ) from None
    return module


def _line_of(error: BaseException, file: str) -> str | None:
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
    return f"{file}:{lines[-1]}" if lines else None
