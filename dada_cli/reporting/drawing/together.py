"""Draw several charts, each core taking a share.

Matplotlib holds the interpreter's lock, so threads don't help, and a new process would take longer to load it than to
draw. A forked one has it loaded already.
"""

import importlib
import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection

from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.drawing.sheet import Sheet, house_style, render

_MOST_PROCESSES = 4

_Drawn = tuple[dict[str, Sheet], list[str]]  # by the chart's name; and the warnings


def render_all(charts: Sequence[Chart], warn: Callable[[str], None], processes: int = 1) -> dict[str, Sheet]:
    """By name. Only a process that is ours alone should ask for more `processes`, since it is forked."""
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    own, *others = _shares(charts, min(processes, _MOST_PROCESSES, len(charts)) if can_fork and charts else 1)
    with ExitStack() as stack:
        waiting = [_started(share, stack) for share in others]
        drawn = [_draw(own), *(result() for result in waiting)]
    for warning in dict.fromkeys(warning for _, warnings in drawn for warning in warnings):
        warn(warning)
    return {name: sheet for sheets, _ in drawn for name, sheet in sheets.items()}


def _shares(charts: Sequence[Chart], count: int) -> list[list[Chart]]:
    """With about as many panels in each."""
    shares: list[list[Chart]] = [[] for _ in range(count)]
    for chart in sorted(charts, key=lambda chart: -len(chart.panels)):
        min(shares, key=lambda share: sum(len(each.panels) for each in share)).append(chart)
    return shares


def _draw(charts: Sequence[Chart]) -> _Drawn:
    warnings: list[str] = []
    with house_style(warnings.append):
        sheets = {chart.name: render(chart) for chart in charts}
    return sheets, warnings


def _started(charts: Sequence[Chart], stack: ExitStack) -> Callable[[], _Drawn]:
    """Returns what waits for them. If the child fails they are drawn here, where an error reaches the user."""
    importlib.import_module("matplotlib.backends.backend_pdf")  # once for all, rather than in each
    ours, theirs = multiprocessing.Pipe(duplex=False)
    stack.enter_context(ours)
    child = multiprocessing.get_context("fork").Process(target=_send, args=(charts, ours, theirs))
    with theirs, suppress(OSError):
        child.start()
        stack.callback(child.join)
        stack.callback(child.kill)

    def result() -> _Drawn:
        try:
            return ours.recv()
        except (EOFError, OSError):
            return _draw(charts)

    return result


def _send(charts: Sequence[Chart], parents_end: Connection, own_end: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt means
    parents_end.close()  # or sending to a parent that was killed would wait for ever
    with suppress(Exception):
        own_end.send(_draw(charts))
