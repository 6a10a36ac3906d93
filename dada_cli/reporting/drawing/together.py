"""Draw several charts, each core taking a share. Matplotlib holds the interpreter's lock, so threads don't help."""

import importlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial

from dada_cli.forking import Forked, can_fork
from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.drawing.sheet import Sheet, house_style, render

_MOST_PROCESSES = 4

_Drawn = tuple[dict[str, Sheet], list[str]]  # by the chart's name; and the warnings


def render_all(charts: Sequence[Chart], warn: Callable[[str], None], processes: int = 1) -> dict[str, Sheet]:
    """By name. Only a process that is ours alone should ask for more `processes`, since it is forked."""
    own, *others = _shares(charts, min(processes, _MOST_PROCESSES, len(charts)) if can_fork() and charts else 1)
    load_writers()  # once for all, rather than in each
    with ExitStack() as stack:
        children = [Forked(partial(_draw, share), stack) for share in others]
        for child in children:
            child.begin()
        drawn = [_draw(own), *(child.result() for child in children)]
    for warning in dict.fromkeys(warning for _, warnings in drawn for warning in warnings):
        warn(warning)
    return {name: sheet for sheets, _ in drawn for name, sheet in sheets.items()}


def load_writers() -> None:
    importlib.import_module("matplotlib.backends.backend_pdf")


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
