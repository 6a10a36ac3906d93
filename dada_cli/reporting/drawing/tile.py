"""One panel with its title, legend and labels, which keeps within its own rectangle. Lengths are in inches."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from dada_cli.reporting.drawing import legend, marks
from dada_cli.reporting.drawing.chart import Axis, Label, Panel, Series, field_edges
from dada_cli.reporting.drawing.scales import limits_of, ticks_of

WIDTH, PLOT_HEIGHT, PAD = 3.7, 1.9, 0.08
TITLE, LABEL, SMALL = 9.0, 8.0, 7.5  # points

_LEAST_LEFT, _LEAST_RIGHT = 0.55, 0.12
_HEADER_GAP, _BAR_GAP, _BAR_WIDTH = 0.04, 0.07, 0.09
_LINE, _NAME_WIDTH, _MOST_ROWS = 0.125, 1.3, 40  # of a y axis with names
_ROW, _ROW_NAME_WIDTH = 0.15, 1.5  # of one whose names are rows
_LABELLED_ROW = 0.66  # of a hidden one, with two lines above each row


class Margins(NamedTuple):
    left: float
    right: float
    bottom: float


class Tile:
    def __init__(self, figure: Figure, renderer: RendererAgg, letter: str, panel: Panel) -> None:
        self.figure, self.renderer, self.panel = figure, renderer, panel
        self._widths: dict[tuple[str, float, Any], float] = {}
        self.plot_height = max(PLOT_HEIGHT, self._rows_height())
        self.axes = figure.add_axes((0, 0, 1, 1))
        self.second = self.axes.twinx() if panel.right else None
        self.bar: Axes | None = None
        title = self._wrap(f"{letter}  {panel.title}".lstrip(), WIDTH - 2 * PAD, TITLE, "bold")
        inches = figure.dpi_scale_trans
        self.title = figure.text(0, 0, title, size=TITLE, weight="bold", va="top", transform=inches)
        self.legend = self._legend(self._draw())

    def _rows_height(self) -> float:
        """What the names on the y axis need."""
        if self.panel.y.names is None or self.panel.field:
            return 0.0
        if self.panel.y.hidden:
            return len(self.panel.y.names) * _LABELLED_ROW
        if self.panel.y.rows:
            return len(self.panel.y.names) * _ROW
        names = ticks_of(self.panel.y, 0, len(self.panel.y.names), _MOST_ROWS).values()
        lines = max(self._wrap(name, _NAME_WIDTH, SMALL, most=4).count("\n") + 1 for name in names)
        return len(names) * (_LINE * max(lines, 2) + 0.05)

    def _draw(self) -> dict[str, Any]:
        """Returns the legend's signs by their text."""
        panel, axes, signs = self.panel, self.axes, dict[str, Any]()
        if panel.field:
            self._colour_bar(marks.draw_field(axes, panel.field))
        self._scale(axes, "x", panel.x, list(panel.series))
        self._scale(axes, "y", panel.y, [each for each in panel.series if not each.right])
        if self.second and panel.right:
            self._scale(self.second, "y", panel.right, [each for each in panel.series if each.right])
            self.second.spines["right"].set_visible(True)
            axes.set_zorder(1)
            axes.patch.set_visible(False)
        elif not panel.field:
            marks.draw_grid(axes)
        axes.spines["left"].set_visible(not panel.y.hidden)
        marks.draw_ticks(axes)
        bands = sum(each.low is not None for each in panel.series)
        for series in panel.series:
            sign = marks.draw_series(self.second if series.right and self.second else axes, series, bands)
            signs.setdefault(series.name if series.legend is None else series.legend, sign)
        for rule in panel.rules:
            signs.setdefault(rule.legend or rule.name, marks.draw_rule(axes, rule))
        if panel.shaded:
            name, start, end = panel.shaded
            axes.axvspan(start, end, color="#e3e3e3", linewidth=0, zorder=0.4)
            signs[name] = Patch(color="#e3e3e3")
        for label in panel.labels:
            self._label(label)
        signs.pop("", None)
        return signs

    def _label(self, label: Label) -> None:
        style: dict[str, Any] = {"size": TITLE, "color": label.colour, "textcoords": "offset points", "zorder": 6}
        style["bbox"] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
        if label.x is None:
            text = "\n".join(self._wrap(line, WIDTH - 0.6, TITLE, most=1) for line in label.text.split("\n"))
            self.axes.annotate(
                text, (0, label.y), (2, 1), xycoords=self.axes.get_yaxis_transform(), va="bottom", **style
            )
        elif label.x > np.mean(self.axes.get_xlim()):
            self.axes.annotate(label.text, (label.x, label.y), (-8, 0), ha="right", va="center", **style)
        else:
            self.axes.annotate(label.text, (label.x, label.y), (8, 0), ha="left", va="center", **style)

    def _scale(self, axes: Axes, side: str, axis: Axis, series: list[Series]) -> None:
        values, bands = [getattr(each, side) for each in series], list[Any]()
        for each in series:
            if each.across == (side == "x"):
                (values if each.kind in ("points", "boxes", "range") else bands).extend(
                    b for b in (each.low, each.high) if b is not None
                )
                if each.kind == "bars":
                    values.append(np.zeros(1))
            elif each.kind == "bars":
                reach = 0.4 * each.breadth if len(each.x) > 1 else 1.0
                values += [getattr(each, side) + step for step in (-reach, reach)]
        if axes is self.axes:
            across = "y" if side == "x" else "x"
            values += [[getattr(rule, side)] for rule in self.panel.rules if getattr(rule, across) is None]
        field = self.panel.field
        low, high = field_edges(getattr(field, side)) if field else limits_of(axis, values, bands)
        ticks, room = self._ticks(side, axis, low, high), self.plot_height if side == "y" else WIDTH - 1.3
        limits = (high, low) if side == "y" and axis.names is not None else (low, high)
        axes.set(**{f"{side}scale": "log"} if axis.log else {})
        drawn = getattr(axes, f"{side}axis")
        drawn.set_ticks(list(ticks), list(ticks.values()))
        drawn.set_ticks([], minor=True)
        axes.set(**{f"{side}lim": limits, f"{side}label": self._wrap(axis.label, room, LABEL)})
        if side == "x" and self._row_width(list(ticks.values())) > WIDTH - 1.1:
            for label in drawn.get_ticklabels():
                label.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")

    def _ticks(self, side: str, axis: Axis, low: float, high: float) -> dict[float, str]:
        if axis.hidden:
            return {}
        if axis.rows and axis.names:
            return {place: self._ending(name) for place, name in enumerate(axis.names)}
        if side == "y":
            ticks = ticks_of(axis, low, high, 8 if self.panel.field else _MOST_ROWS)
            if axis.names is None:
                return ticks
            lines = max(1, int(self.plot_height / len(ticks) / _LINE))
            return {place: self._wrap(text, _NAME_WIDTH, SMALL, most=lines) for place, text in ticks.items()}
        for most in range(7, 2, -1):
            ticks = ticks_of(axis, low, high, most)
            if self._row_width(list(ticks.values())) <= WIDTH - 1.1:
                break
        return {place: self._wrap(text, 1.1, SMALL, most=3) for place, text in ticks.items()}

    def _ending(self, name: str) -> str:
        """As much of a row's name as fits. Names that begin alike, as an institute's models do, differ at the end."""
        shown, start = name, 0
        while self._width(shown, SMALL) > _ROW_NAME_WIDTH:
            start += 1
            shown = f"…{name[start:]}"
        if start and 0 < (word := name.find("_", start - 1) + 1) <= len(name) - 6:
            return f"…{name[word:]}"
        return shown

    def _row_width(self, labels: list[str]) -> float:
        return len(labels) * (max((self._width(label, SMALL) for label in labels), default=0) + 0.06)

    def _colour_bar(self, image: Any) -> None:
        field = self.panel.field
        assert field is not None
        self.bar = self.figure.add_axes((0, 0, 1, 1))
        bar, ticks = self.figure.colorbar(image, cax=self.bar), ticks_of(Axis(""), field.low, field.high, 6)
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
        bar.set_label(self._wrap(field.name, self.plot_height, LABEL))

    def _legend(self, signs: dict[str, Any]) -> legend.Legend | None:
        if not signs:
            return None
        room = WIDTH - 2 * PAD
        labels = [self._wrap(text, room - legend.SIGN, SMALL) for text in signs]
        entries = [(sign, label, self._width(label, SMALL)) for sign, label in zip(signs.values(), labels, strict=True)]
        return legend.Legend(self.figure, entries, room + 0.1)

    def _width(self, text: str, size: float, weight: Any = "normal") -> float:
        if (key := (text, size, weight)) not in self._widths:
            font = FontProperties(size=size, weight=weight)
            widths = (self.renderer.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n"))
            self._widths[key] = float(max(widths)) / self.figure.dpi
        return self._widths[key]

    def _wrap(self, text: str, room: float, size: float, weight: str = "normal", most: int = 6) -> str:
        """Break a text into lines that fit. Beyond `most` lines it loses its middle; the CSV has all of it."""
        wrapped, letters = text, len(text)
        while letters > 1 and (width := self._width(wrapped, size, weight)) > room:
            letters = max(1, min(letters - 1, int(letters * room / width) + 1))
            lines = textwrap.wrap(text, letters, break_on_hyphens=False)
            if len(lines) > most:
                rest, half = " ".join(lines[most - 1 :]), (letters - 1) // 2
                lines[most - 1 :] = [f"{rest[:half]}…{rest[len(rest) - half :]}"]
            wrapped = "\n".join(lines)
        return wrapped

    def measure(self) -> tuple[float, Margins]:
        """The height of the title and legend, and the room that the labels need around the plot."""
        least_left = _LEAST_RIGHT if self.panel.y.hidden else _LEAST_LEFT
        self.place(0, 0, 0, Margins(least_left, _LEAST_RIGHT, 0))
        dpi, plot = self.figure.dpi, self.axes.get_window_extent(self.renderer)
        labelled = [self.axes.xaxis, self.axes.yaxis, *(each.yaxis for each in (self.second, self.bar) if each)]
        boxes = [box for each in labelled if (box := each.get_tightbbox(self.renderer))]
        self._fix_axis_labels()
        margins = Margins(
            max(least_left, *((plot.x0 - box.x0) / dpi for box in boxes)),
            max(_LEAST_RIGHT, *((box.x1 - plot.x1) / dpi for box in boxes)),
            max(0, *((plot.y0 - box.y0) / dpi for box in boxes)),
        )
        return self._height(self.title) + self._legend_height + _HEADER_GAP, margins

    def _fix_axis_labels(self) -> None:
        """Each stays as far from the plot as it was just put. Otherwise every drawing measures all the ticks again."""
        dpi = self.figure.dpi
        plot = self.axes.get_window_extent(self.renderer)
        below = (self.axes.xaxis.label.get_position()[1] - plot.y0) / dpi
        beside = (self.axes.yaxis.label.get_position()[0] - plot.x0) / dpi
        inches = self.figure.dpi_scale_trans
        self.axes.xaxis.set_label_coords(0.5, 0, self.axes.transAxes + ScaledTranslation(0, below, inches))
        self.axes.yaxis.set_label_coords(0, 0.5, self.axes.transAxes + ScaledTranslation(beside, 0, inches))

    @property
    def _legend_height(self) -> float:
        return self.legend.height + 0.05 if self.legend else 0.0

    def _height(self, artist: Any) -> float:
        return float(artist.get_window_extent(self.renderer).height / self.figure.dpi) + 0.06 if artist else 0.0

    def place(self, left: float, top: float, header: float, margins: Margins) -> None:
        """`left` and `top` locate the tile's corner."""
        size = np.tile(self.figure.get_size_inches(), 2)
        start, bottom = left + PAD + margins.left, top - PAD - header - self.plot_height
        width = WIDTH - 2 * PAD - margins.left - margins.right
        self.axes.set_position(tuple(np.array([start, bottom, width, self.plot_height]) / size))
        if self.bar:
            self.bar.set_position(
                tuple(np.array([start + width + _BAR_GAP, bottom, _BAR_WIDTH, self.plot_height]) / size)
            )
        self.title.set_position((left + PAD, top - PAD))
        if self.legend:
            self.legend.place(left + PAD, top - PAD - header + self._legend_height + _HEADER_GAP)
