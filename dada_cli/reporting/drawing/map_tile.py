"""A panel that is a map: cells or stations, coastlines, a graticule, and a colour bar below. Lengths are in inches."""

from typing import Any, cast

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba

from dada_cli.arrays import Floats
from dada_cli.reporting.drawing.maps import Map
from dada_cli.reporting.drawing.projection import Projection, coastlines
from dada_cli.reporting.drawing.tile import LABEL, PAD, WIDTH, Margins, Tile

_LEFT, _RIGHT, _TALLEST = 0.42, 0.08, 2.7
_BAR_BELOW, _BAR_HEIGHT, _BOTTOM = 0.32, 0.09, 0.68
_MISSING, _OUTSIDE = "#b0b0b0", "#eeeeee"  # white is a class of the scale
_LEAST_SPAN = 0.004  # Earth radii
_DOTS_ACROSS = 45
_STEPS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)  # degrees


class MapTile(Tile):
    def _draw(self) -> dict[str, Any]:
        drawn = self.panel.map
        assert drawn is not None
        shown = ~np.isnan(drawn.values) | drawn.missing
        projection = Projection.suiting(drawn.lat[shown], drawn.lon[shown])
        scale = LinearSegmentedColormap.from_list("", list(drawn.classes.colours), N=len(drawn.classes.edges) + 1)
        palette = scale(np.arange(scale.N))
        colours = palette[np.searchsorted(drawn.classes.edges, drawn.values[shown])]
        colours[np.isnan(drawn.values[shown])] = to_rgba(_MISSING)
        centres = projection.project(drawn.lat[shown], projection.east_of_centre(drawn.lon[shown]))
        is_grid = drawn.lat.ndim == 2 and min(drawn.lat.shape) > 1
        if is_grid:
            corners = projection.cells(drawn.lat, drawn.lon)[shown]
            cells = PolyCollection(
                cast(Any, corners), facecolors=colours, linewidths=0, antialiased=False, rasterized=True
            )
            self.axes.add_collection(cells, autolim=False)
            self._frame(corners.reshape(-1, 2), 0.02)
        else:
            size = float(np.clip(4000 / len(centres), 5, 45))
            self.axes.scatter(
                centres[:, 0], centres[:, 1], s=size, c=colours, edgecolors="#333333", linewidths=0.3, zorder=3
            )
            self._frame(centres, 0.08)
        if drawn.dotted is not None:
            self._dots(centres, drawn.dotted[shown], is_grid)
        if drawn.marked:
            _, lat, lon = drawn.marked
            self._ring(projection.project(np.array([lat]), projection.east_of_centre(np.array([lon]))))
        coast = projection.line(*coastlines()).T
        self.axes.plot(*coast, color="white", alpha=0.45, linewidth=0.8, zorder=2)  # to show on the darkest classes
        self.axes.plot(*coast, color="#262626", linewidth=0.35, zorder=2)
        self._graticule(projection, drawn.lat[shown], drawn.lon[shown])
        self._classes_bar(drawn, palette)
        return {}

    def _frame(self, points: Floats, margin: float) -> None:
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        span = np.maximum((high - low) + 2 * margin * (high - low).max(), _LEAST_SPAN)
        width = WIDTH - 2 * PAD - _LEFT - _RIGHT
        self.plot_height = float(np.clip(width * span[1] / span[0], 1.2, _TALLEST))
        span = np.array([width, self.plot_height]) * max(span[0] / width, span[1] / self.plot_height)
        (left, bottom), (right, top) = (low + high - span) / 2, (low + high + span) / 2
        self.axes.set(xlim=(left, right), ylim=(bottom, top), facecolor=_OUTSIDE)
        self.axes.spines[:].set_visible(True)

    def _dots(self, centres: Floats, dotted: Any, is_grid: bool) -> None:
        """On a fine grid, one cell speaks for its neighbours, so that the dots leave the colours visible."""
        if is_grid:
            squares = np.round(centres / (np.ptp(self.axes.get_xlim()) / _DOTS_ACROSS), 0)
            nearest_first = np.argsort(np.hypot(*(centres * _DOTS_ACROSS / np.ptp(self.axes.get_xlim()) - squares).T))
            chosen = nearest_first[np.unique(squares[nearest_first], axis=0, return_index=True)[1]]
            centres, dotted = centres[chosen], dotted[chosen]
        self.axes.plot(*centres[dotted].T, "o", color="black", markersize=1.3, markeredgewidth=0, zorder=4)

    def _ring(self, place: Floats) -> None:
        """Black within white, to show on every class. It leaves the place's own colour visible."""
        for colour, width in (("white", 2.8), ("black", 1.3)):
            style: dict[str, Any] = {"markeredgecolor": colour, "markeredgewidth": width, "markerfacecolor": "none"}
            self.axes.plot(*place.T, "o", markersize=12, zorder=5, clip_on=False, **style)

    def _graticule(self, projection: Projection, lat: Floats, lon: Floats) -> None:
        """Parallels are named on the left edge and meridians on the bottom, where they reach it."""
        whole, east = not projection.azimuthal, projection.east_of_centre(lon)
        across, up = np.degrees(np.ptp(self.axes.get_xlim())), np.degrees(np.ptp(self.axes.get_ylim()))
        across = min(max(across / np.cos(np.radians(projection.lat * (not whole))), np.ptp(east)), 360)
        steps = [next((step for step in _STEPS if span / step <= 6), 60) for span in (across, up)]
        along = np.linspace(-1, 1, 401)
        meridians = np.arange(np.ceil((projection.lon - across) / steps[0]), (projection.lon + across) / steps[0])
        parallels = np.arange(np.ceil((lat.mean() - up) / steps[1]), (lat.mean() + up) / steps[1]) * steps[1]
        ticks: tuple[dict[float, str], ...] = {}, {}
        for value in (each for each in meridians * steps[0] if abs(each - projection.lon) <= 180):
            north = (lat.mean() + 1.5 * up * along).clip(-90, 90)
            points = projection.project(north, np.full(len(along), value - projection.lon))
            ticks[0].update(self._grid_line(points, 0, _degrees((value + 180) % 360 - 180, "WE")))
        for value in parallels[abs(parallels) < 90]:
            points = projection.project(np.full(len(along), value), min(across, 180) * along)
            ticks[1].update(self._grid_line(points, 1, _degrees(value, "SN")))
        for axis, found in zip((self.axes.xaxis, self.axes.yaxis), ticks, strict=True):
            places = sorted(found)
            while len(places) > 2 and np.diff(places).min() < np.ptp(axis.get_view_interval()) / 8:
                places = places[::2]
            axis.set_ticks(places, [found[place] for place in places])

    def _grid_line(self, points: Floats, side: int, label: str) -> dict[float, str]:
        """Draws it, and gives its label by its place on the bottom (0) or the left (1) edge."""
        self.axes.plot(*points.T, color="#808080", alpha=0.4, linewidth=0.3, zorder=1.5)
        limits = self.axes.get_xlim(), self.axes.get_ylim()
        beyond = points[:, 1 - side] - limits[1 - side][0]
        for k in np.flatnonzero((beyond[:-1] < 0) & (beyond[1:] >= 0))[:1]:
            place = float(np.interp(0, beyond[k : k + 2], points[k : k + 2, side]))
            if limits[side][0] < place < limits[side][1]:
                return {place: label}
        return {}

    def _classes_bar(self, drawn: Map, palette: Any) -> None:
        self.bar, labels = self.figure.add_axes((0, 0, 1, 1)), list(drawn.classes.labels)
        self.bar.imshow(palette[None], aspect="auto", interpolation="none", extent=(-1, len(labels), 0, 1))
        if self._row_width(labels) > WIDTH - 0.9:
            labels = [text if min(k, len(labels) - 1 - k) % 3 == 0 else "" for k, text in enumerate(labels)]
        self.bar.set_xticks(range(len(labels)), labels)
        self.bar.set(yticks=[], xlabel=self._wrap(drawn.name, WIDTH - 0.7, LABEL, most=1))
        self.bar.spines[:].set_visible(True)

    def measure(self) -> tuple[float, Margins]:
        return self._height(self.title) + 0.04, Margins(_LEFT, _RIGHT, _BOTTOM)

    def place(self, left: float, top: float, header: float, margins: Margins) -> None:
        super().place(left, top, header, margins)
        assert self.bar is not None
        plot, height = self.axes.get_position(), self.figure.get_size_inches()[1]
        self.bar.set_position((plot.x0, plot.y0 - _BAR_BELOW / height, plot.width, _BAR_HEIGHT / height))


def _degrees(value: float, sides: str) -> str:
    size = round(abs(value), 6)
    return f"{size:g}°{'' if size in (0, 180) else sides[int(value > 0)]}"
