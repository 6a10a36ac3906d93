"""A figure as plain data. The picture and the CSV are both made from it, so they can't disagree."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, ParamSpec

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.reporting.drawing.look import INK, Look
from dada_cli.reporting.drawing.maps import Map

P = ParamSpec("P")

MOST_POINTS = 2000  # in a series; a panel is about 600 pixels wide
MOST_BLOCKS = 200  # along each side of a field
COLUMNS = ("panel", "series", "x", "y", "low", "high", "value")


@dataclass(frozen=True)
class Axis:
    label: str
    log: bool = False
    limits: tuple[float, float] | None = None
    names: Sequence[str] | None = None  # of the positions 0, 1, 2, …; on y they run downwards
    ticks: Mapping[float, str] | None = None
    whole: bool = False  # ticks at whole numbers only
    rows: bool = False  # on y: every one of the names is shown, on one line
    hidden: bool = False  # on y: neither its line nor its names are drawn, since labels stand in the panel


@dataclass(frozen=True)
class Series:
    """`low` and `high` make a band around a line or a curve, which marks its points, and error bars on points.

    A range is a point with a bold bar.
    """

    name: str
    x: Any
    y: Any
    look: Look
    kind: Literal["line", "curve", "points", "dots", "bars", "star", "boxes", "range"] = "line"
    low: Any = None
    high: Any = None
    across: bool = False  # the value and its interval lie along x
    right: bool = False  # on the panel's second y axis
    offset: Any = 0.0  # moves the drawn points aside, within their category
    breadth: float = 1  # the positions that a bar stands for
    legend: str | None = None  # in place of the name; empty for no entry


@dataclass(frozen=True)
class Rule:
    """A line across the panel: x or y alone fixes it, and two of each give two of its points."""

    name: str
    look: Look
    x: Any = None
    y: Any = None
    legend: str | None = None  # in place of the name


@dataclass(frozen=True)
class Label:
    """Words beside the point (x, y), on the side that has room. Without x, they stand above y at the left edge."""

    text: str
    x: float | None
    y: float
    colour: str = INK.colour


@dataclass(frozen=True)
class Field:
    """`values` is (x, y), on evenly spaced centres. The colours run from `low` to `high`."""

    name: str
    x: Floats
    y: Floats
    values: Floats
    colours: Sequence[str]
    low: float
    high: float


@dataclass(frozen=True)
class Panel:
    title: str
    reading: str  # its part of the caption
    x: Axis
    y: Axis
    series: Sequence[Series] = ()
    rules: Sequence[Rule] = ()
    field: Field | None = None
    right: Axis | None = None
    shaded: tuple[str, float, float] | None = None  # a named stretch of x
    map: Map | None = None  # in the place of everything else
    labels: Sequence[Label] = ()


@dataclass(frozen=True)
class Chart:
    name: str  # of its files: always ours, never a user's text
    title: str
    panels: list[Panel] = field(default_factory=list)
    remark: str = ""
    folded: bool = False  # on the page, until it is clicked

    def add(self, make: Callable[P, Panel | None], *arguments: P.args, **keywords: P.kwargs) -> None:
        """Make a panel from numbers that may be undefined, and append it."""
        with np.errstate(all="ignore"):
            self.append(make(*arguments, **keywords))

    def append(self, panel: Panel | None) -> None:
        """A panel with nothing to show is left out."""
        if panel and (panel := _drawable(panel)):
            self.panels.append(panel)

    def lettered(self) -> list[tuple[str, Panel]]:
        return [(chr(97 + k % 26) * (1 + k // 26), panel) for k, panel in enumerate(self.panels)]

    def rows(self) -> Iterator[Sequence[Any]]:
        """Every number that is drawn, under `COLUMNS`."""
        for letter, panel in self.lettered():
            for series in panel.series:
                bounds = [[None] * len(series.x) if end is None else end.tolist() for end in (series.low, series.high)]
                for row in zip(_written(series.x, panel.x), _written(series.y, panel.y), *bounds, strict=True):
                    yield letter, series.name, *row, None
            for rule in panel.rules:
                for x, y in np.broadcast(rule.x, rule.y) if rule.name else ():
                    yield letter, rule.name, x, y, None, None, None
            if panel.map:
                yield from ((letter, *row) for row in panel.map.rows())
            if grid := panel.field:
                ys = list(_written(grid.y, panel.y))
                for x, values in zip(_written(grid.x, panel.x), grid.values.tolist(), strict=True):
                    yield from ((letter, grid.name, x, y, None, None, z) for y, z in zip(ys, values, strict=True))


def _written(positions: Floats, axis: Axis) -> Iterable[Any]:
    if axis.names is None:
        return [int(each) if axis.whole and each.is_integer() else each for each in positions.tolist()]
    return [str(axis.names[round(each)]) for each in positions.tolist()]


def _drawable(panel: Panel) -> Panel | None:
    every = list(map(_as_arrays, panel.series))
    kept = [each for each in every if not (np.isnan(each.x) | np.isnan(each.y)).all()]
    if not kept and not panel.field and not panel.map:
        return None
    reading = panel.reading
    if any(len(each.x) > MOST_POINTS for each in kept):
        reading += " Of so many points, only those that shape the picture are drawn."
    return replace(panel, series=list(map(_thinned, kept)), reading=reading)


def _as_arrays(series: Series) -> Series:
    given = {key: value for key in ("x", "y", "low", "high", "offset") if (value := getattr(series, key)) is not None}
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(value, dtype=float)) for value in given.values()))
    changes: dict[str, Any] = dict(zip(given, arrays, strict=True))
    return replace(series, **changes)


def _thinned(series: Series) -> Series:
    """Keep both ends, and the least and greatest value of each stretch. A stretch with no value stays a gap."""
    count = len(series.x)
    if count <= MOST_POINTS:
        return series
    width = -(-2 * count // (MOST_POINTS - 2))
    values = series.x if series.across else series.y
    blocks = np.pad(values, (0, -count % width), constant_values=np.nan).reshape(-1, width)
    starts = np.arange(0, count, width)
    picks = [starts + np.where(np.isnan(blocks), -np.inf, sign * blocks).argmax(axis=1) for sign in (1, -1)]
    rows = np.unique(np.concatenate([[0, count - 1], *picks]))
    return replace(series, **{key: value[rows] for key, value in vars(series).items() if isinstance(value, np.ndarray)})


def field_edges(centres: Floats) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return float(centres[0] - half), float(centres[-1] + half)


def block_sums(values: Floats, axis: int, most: int = MOST_BLOCKS) -> tuple[Floats, int]:
    """Sums over equal runs along an axis, at most `most` of them, and the runs' length. The last may be shorter."""
    width = -(-values.shape[axis] // most)
    return np.add.reduceat(values, np.arange(0, values.shape[axis], width), axis=axis), width
