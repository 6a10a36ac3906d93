"""The one way that kernels are compiled and cached.

Numba judges a cached kernel by the kernel's own file, though the machine code also holds the helpers and constants of
other files. So each kernel's cached name carries a digest of every module of ours that its own imports, at any depth.
"""

import ast
import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import resources
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OUR_IMPORT = re.compile(rb"^(?:from dada_cli\S* import (?:\([^)]*\)|.*)|import .*\bdada_cli\b.*)", re.M)


def kernel(function: F) -> F:
    """Compile a loop. Multiplies and adds may fuse; NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"contract"})


def summing_kernel(function: F) -> F:
    """Compile a loop whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, fastmath={"contract", "reassoc"})


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it. Called from Python, it stays Python."""
    return cast(F, register_jitable(fastmath={"contract"}, forceinline=True, error_model="numpy")(function))


def load_compiler() -> None:
    """Spend now the time that a process's first kernel takes to load."""
    rtsys.initialize(cpu_target.target_context)


class _Announcer(event.Listener):
    """Logs that a kernel of ours is not in the cache."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("dada_cli."):
            logging.getLogger(__name__).info("compiling what this command needs. Each part is compiled only once.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


class _MendingCache(FunctionCache):
    """Numba's cache, in which a damaged file counts as absent. Unpickling one may raise anything."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own first imports all that it can compile, which is slow. Machine code needs only the runtime."""
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next run's time
            try:
                super().save_overload(sig, data)
            except Exception:
                self.flush()  # the index is damaged, so begin another
                super().save_overload(sig, data)


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_source_digest(function.__module__)}"  # Numba names the cache's files after it
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}  # the wrapper is slow to compile
    compiled = numba.njit(function, **options)
    try:
        compiled._cache = _MendingCache(function)  # as `cache=True` does with Numba's own class
    except RuntimeError:  # no folder can hold the cache: compile in every run instead
        logging.getLogger(__name__).info("no folder can keep compiled code. Set NUMBA_CACHE_DIR to one that can.")
    return cast(F, compiled)


@cache
def _source_digest(module: str) -> str:
    needed, waiting = set(), {module}
    while waiting:
        needed |= waiting
        waiting = {imported for name in waiting for imported in _imports(name)} - needed
    return hashlib.sha256(b"".join(_source(name) for name in sorted(needed))).hexdigest()[:12]


@cache
def _source(module: str) -> bytes:
    """Empty for a name that is not a module of ours."""
    package, _, rest = module.partition(".")
    if package != "dada_cli" or not rest:
        return b""
    stem = rest.replace(".", "/")
    for file in (resources.files(package) / f"{stem}.py", resources.files(package) / f"{stem}/__init__.py"):
        if file.is_file():
            return file.read_bytes()
    return b""


@cache
def _imports(module: str) -> list[str]:
    """Whatever the module's top-level imports could mean. A kernel sees no others."""
    names = []
    for node in ast.parse(b"\n".join(_OUR_IMPORT.findall(_source(module)))).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names
