"""Ctrl-C that always stops.

Python raises KeyboardInterrupt wherever the main thread happens to be. In a destructor or in a callback from compiled
code, such as the compiler's, it is printed and dropped. An import may turn it into another error, and a user's model
may catch it. So an interrupt is remembered, and raised again until it gets out.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

AGAIN_AFTER = 0.05  # seconds
REPEATER = "repeater of interrupts"  # the name of its thread

_interrupted = threading.Event()


def stop_if_interrupted() -> None:
    """For just before a step that can't be taken back."""
    if _interrupted.is_set() and not _interrupt_in(sys.exception()):
        raise KeyboardInterrupt


@contextmanager
def heeding_interrupts() -> Iterator[None]:
    """After an interrupt, the block ends in KeyboardInterrupt. A program's own signal handlers are left alone."""
    signals = [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) is signal.default_int_handler]
    if not signals or threading.current_thread() is not threading.main_thread():
        yield
        return
    ended = threading.Event()
    repeating = threading.Event()
    report_unraisable = sys.unraisablehook

    def repeat() -> None:
        while not ended.wait(AGAIN_AFTER):
            if _interrupted.is_set():
                repeating.set()
                _thread.interrupt_main(signals[0])

    def interrupt(number: int, frame: Any) -> None:
        _interrupted.set()
        if ended.is_set():
            return
        if not repeating.is_set():
            raise KeyboardInterrupt
        repeating.clear()
        stop_if_interrupted()  # which lets the tidying after the first one finish

    def report_unless_interrupted(unraisable: Any) -> None:
        if not _interrupted.is_set():
            report_unraisable(unraisable)

    repeater = threading.Thread(target=repeat, name=REPEATER, daemon=True)
    repeater.start()
    failure = None
    try:
        sys.unraisablehook = report_unless_interrupted
        for each in signals:
            signal.signal(each, interrupt)
        yield
        ended.set()
    except BaseException as error:
        ended.set()
        failure = error
    repeater.join()
    for each in signals:
        signal.signal(each, signal.default_int_handler)
    sys.unraisablehook = report_unraisable
    if _interrupted.is_set():
        _interrupted.clear()
        failure = _interrupt_in(failure) or KeyboardInterrupt()
    if failure:
        raise failure


def _interrupt_in(error: BaseException | None) -> BaseException | None:
    """The error itself, or the interrupt during which it was raised."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error
