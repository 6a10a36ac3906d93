"""Draw a panel's series, rules and field on axes whose limits are set."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.patches import Patch

from dada_cli.arrays import Floats
from dada_cli.reporting.drawing.chart import Field, Rule, Series, field_edges

_FEW_POINTS = 40
_BOX = 0.33  # half its height, in rows
_TICK_DOWN: Any = TICKDOWN
_TICK_LEFT: Any = TICKLEFT
_INK = "#1a1a1a"


def draw_series(axes: Axes, series: Series, bands: int) -> Any:
    """`bands` is how many share the panel. Returns the series' sign for the legend."""
    if series.kind == "bars":
        return _bars(axes, series)
    if series.kind in ("line", "curve"):
        return _line(axes, series, bands)
    if series.kind == "boxes":
        return _boxes(axes, series)
    return _points(axes, series)


def _line(axes: Axes, series: Series, bands: int) -> Any:
    look, limits = series.look, axes.get_ylim()
    y = _near(series.y, limits, axes.get_yscale() == "log")
    known = np.pad(~np.isnan(y + series.x), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a point between two gaps has no line to show it
    marked = series.kind == "curve" and len(y) <= _FEW_POINTS
    style: dict[str, Any] = {"marker": look.marker, "markersize": 2 + 1.2 * look.width, "markeredgewidth": 0}
    (line,) = axes.plot(
        series.x, y, color=look.colour, linestyle=look.dash, linewidth=look.width, **(style if marked else {})
    )
    if alone.any() and not marked:
        axes.plot(series.x[alone], y[alone], color=look.colour, linestyle="", **style)
    if series.low is not None:
        low, high = (np.clip(end, min(limits), max(limits)) for end in (series.low, series.high))
        axes.fill_between(series.x, low, high, color=look.colour, alpha=np.clip(0.45 / bands, 0.07, 0.18), linewidth=0)
        if alone.any():
            axes.vlines(series.x[alone], low[alone], high[alone], color=look.colour, linewidth=0.8)
    return line


def _near(values: Floats, limits: tuple[float, float], log: bool) -> Floats:
    """Bring values far off the panel close enough for a line to head for them."""
    low, high = sorted(limits)
    reach = 1e3 * (high - low)
    return np.clip(values, low / 1e3, high * 1e3) if log else np.clip(values, low - reach, high + reach)


def _points(axes: Axes, series: Series) -> Any:
    """A value or a bound beyond the panel, as an infinite one is, becomes an arrowhead on its edge."""
    colour, across = series.look.colour, series.across
    values, places = (series.x, series.y + series.offset) if across else (series.y, series.x + series.offset)
    low, high = sorted(axes.get_xlim() if across else axes.get_ylim())
    is_bold = series.kind == "range"

    def mark(at: Floats, where: Floats, **style: Any) -> Any:
        return axes.plot(*((at, where) if across else (where, at)), linestyle="", color=colour, **style)[0]

    def arrowheads(of: Floats, **style: Any) -> None:
        for beyond, edge, head in ((of < low, low, "v<"[across]), (of > high, high, "^>"[across])):
            if beyond.any():
                mark(np.full(beyond.sum(), edge), places[beyond], marker=head, clip_on=False, zorder=4, **style)

    if series.low is not None:
        ends = (np.clip(end, low, high) for end in (series.low, series.high))
        (axes.hlines if across else axes.vlines)(places, *ends, color=colour, linewidth=3.0 if is_bold else 0.9)
        for end in (series.low, series.high):
            arrowheads(end, markersize=4.5, markerfacecolor="white", markeredgewidth=0.8)
    arrowheads(values, markersize=5.5, markeredgewidth=0)
    inside = (values >= low) & (values <= high)
    size = {"star": 10, "range": 9, "dots": 3 if len(values) <= 60 else 2.1}.get(series.kind, 4)
    marker, layer = ("*", 5) if series.kind == "star" else (series.look.marker, 1.5 if len(values) > 100 else 3)
    return mark(values[inside], places[inside], marker=marker, markersize=size, markeredgewidth=0, zorder=layer)


def _boxes(axes: Axes, series: Series) -> Any:
    """Intervals along x as thick bars, with a mark at each value. What lies beyond the panel becomes an arrowhead."""
    first, last = axes.get_xlim()
    low, high = (np.clip(end, first, last) for end in (series.low, series.high))
    style: dict[str, Any] = {"facecolor": series.look.colour, "edgecolor": _INK, "linewidth": 0.4}
    corners = np.stack(
        [np.column_stack([low, low, high, high]), series.y[:, None] + _BOX * np.array([-1, 1, 1, -1])], 2
    )
    axes.add_collection(PolyCollection(list(corners), zorder=1.5, **style), autolim=False)
    inside = (series.x >= first) & (series.x <= last)
    axes.vlines(series.x[inside], series.y[inside] - _BOX, series.y[inside] + _BOX, color=_INK, linewidth=1.3, zorder=3)
    for values, face in ((series.low, "white"), (series.high, "white"), (series.x, _INK)):
        for beyond, edge, head in ((values < first, first, "<"), (values > last, last, ">")):
            if beyond.any():
                sign: dict[str, Any] = {"marker": head, "ms": 4.5, "mfc": face, "mec": _INK, "mew": 0.5, "zorder": 4}
                axes.plot(np.full(beyond.sum(), edge), series.y[beyond], linestyle="", clip_on=False, **sign)
    return Patch(**style)


def _bars(axes: Axes, series: Series) -> Any:
    values, places = (series.x, series.y) if series.across else (series.y, series.x)
    values = values.clip(*sorted(axes.get_xlim() if series.across else axes.get_ylim()))
    known = ~np.isnan(values)
    sides = places[known, None] + 0.38 * series.breadth * np.array([-1, -1, 1, 1])
    tops = values[known, None] * np.array([0, 1, 1, 0])
    corners = np.stack((tops, sides) if series.across else (sides, tops), axis=2)
    axes.add_collection(PolyCollection(list(corners), color=series.look.colour, linewidth=0.3), autolim=False)
    return Patch(color=series.look.colour)


def draw_grid(axes: Axes) -> None:
    """As one line for each axis, which is far quicker to draw than one for each tick."""
    style: dict[str, Any] = {"color": "#ebebeb", "linewidth": 0.5, "zorder": 0.5}
    x, y = axes.get_xticks(), axes.get_yticks()
    ends = [0, 1, np.nan]
    axes.add_artist(Line2D(np.repeat(x, 3), np.tile(ends, len(x)), transform=axes.get_xaxis_transform(), **style))
    axes.add_artist(Line2D(np.tile(ends, len(y)), np.repeat(y, 3), transform=axes.get_yaxis_transform(), **style))


def draw_ticks(axes: Axes) -> None:
    """Likewise, in the place of the axes' own marks."""
    axes.tick_params(bottom=False, left=False)
    style: dict[str, Any] = {"color": "black", "linestyle": "", "ms": 2.5, "mew": 0.6, "clip_on": False}
    x = [place for place in axes.get_xticks() if axes.viewLim.containsx(place)]
    y = [place for place in axes.get_yticks() if axes.viewLim.containsy(place)]
    axes.add_artist(Line2D(x, [0] * len(x), marker=_TICK_DOWN, transform=axes.get_xaxis_transform(), **style))
    axes.add_artist(Line2D([0] * len(y), y, marker=_TICK_LEFT, transform=axes.get_yaxis_transform(), **style))


def draw_rule(axes: Axes, rule: Rule) -> Any:
    style: dict[str, Any] = {"color": rule.look.colour, "linestyle": rule.look.dash, "linewidth": rule.look.width}
    if rule.y is None:
        return axes.axvline(rule.x, zorder=1.8, **style)
    if rule.x is None:
        return axes.axhline(rule.y, zorder=1.8, **style)
    return axes.axline(*zip(rule.x, rule.y, strict=True), zorder=1.8, **style)


def draw_field(axes: Axes, field: Field) -> AxesImage:
    colours = LinearSegmentedColormap.from_list("", list(field.colours), N=255).with_extremes(bad="#d9d9d9")
    return axes.imshow(
        field.values.T,
        cmap=colours,
        vmin=field.low,
        vmax=field.high,
        origin="lower",
        extent=(*field_edges(field.x), *field_edges(field.y)),
        aspect="auto",
        interpolation="none",
    )
