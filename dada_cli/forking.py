"""Work that is done in a copy of this process, on another core.

A new process would take longer to load its modules than to do such work. A forked one has them loaded already.
"""

import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Generic, TypeVar

from dada_cli.interrupts import REPEATER

T = TypeVar("T")


def can_fork() -> bool:
    """Another thread might hold a lock, which would then stay shut in the copy. The one that waits for Ctrl-C can't."""
    others = [each for each in threading.enumerate() if each is not threading.current_thread()]
    return sys.platform == "linux" and all(each.name == REPEATER for each in others)


class Forked(Generic[T]):
    """A child that runs `prepare` at once, and `work` when it is told to begin. It ends with the `stack`."""

    def __init__(self, work: Callable[[], T], stack: ExitStack, prepare: Callable[[], object] | None = None) -> None:
        self._work = work
        self._connection, childs_end = multiprocessing.Pipe()
        stack.enter_context(self._connection)
        child = multiprocessing.get_context("fork").Process(target=self._serve, args=(childs_end, prepare))
        with childs_end, suppress(OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of that one thread
            child.start()
            stack.callback(child.join)
            stack.callback(child.kill)

    def begin(self) -> None:
        with suppress(OSError):
            self._connection.send(None)

    def result(self) -> T:
        """If the child failed, the work is done here, where an error reaches the user."""
        try:
            found: T = self._connection.recv()
        except (EOFError, OSError):
            return self._work()
        return found

    def _serve(self, connection: Connection, prepare: Callable[[], object] | None) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt means
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._connection.close()  # or waiting for a parent that was killed would never end
        with suppress(Exception):
            if prepare:
                prepare()
            connection.recv()
            connection.send(self._work())
