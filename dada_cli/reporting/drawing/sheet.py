"""Lay a chart's panels out on one sheet, and make its files.

Each panel keeps to its own rectangle. So the page can show the panels one by one, cut from the same picture, and they
stack on a phone without shrinking.
"""

import io
import math
import warnings
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager, get_font
from matplotlib.text import Text
from PIL import Image

from dada_cli.reporting.drawing.chart import Chart, Panel
from dada_cli.reporting.drawing.fonts import WHOLE, drop_fallbacks, font_families
from dada_cli.reporting.drawing.tile import LABEL, PAD, SMALL, WIDTH, Tile

DPI = 200

_STYLE = {
    "text.parse_math": False,  # a user's $ is a dollar sign
    "text.hinting": "no_hinting",  # which is slow, and does nothing for letters of 20 pixels
    "axes.titley": 1.0,  # or each drawing looks for room for a title that the axes never have
    "font.size": SMALL,
    "axes.labelsize": LABEL,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
}


class Box(NamedTuple):
    """In pixels, from the top left."""

    left: int
    top: int
    width: int
    height: int


@dataclass(frozen=True)
class Sheet:
    png: bytes
    pdf: bytes
    tiles: list[tuple[Box, bytes]]  # each panel as a PNG


@contextmanager
def house_style(warn: Callable[[str], None]) -> Iterator[None]:
    """Our settings alone, whatever the user's matplotlibrc says."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith("backend")}
    style: Any = defaults | _STYLE
    with (
        font_families() as families,
        matplotlib.rc_context(style | {"font.family": families}),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", "Glyph")
        yield
    others = [each for each in caught if not str(each.message).startswith("Glyph")]
    if len(others) < len(caught):
        warn("No font here has every letter of your labels, so the figures show boxes for some. Install Noto Sans.")
    for each in others:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def lay_out(chart: Chart) -> tuple[Figure, list[Tile], list[Box]]:
    """Call within `house_style`."""
    figure = Figure((WIDTH, WIDTH), DPI)
    renderer, several = FigureCanvasAgg(figure).get_renderer(), len(chart.panels) > 1
    tiles = [
        _tile_class(panel)(figure, renderer, f"({letter})" if several else "", panel)
        for letter, panel in chart.lettered()
    ]
    columns = len(tiles) if len(tiles) <= 3 else 2
    measured, boxes, headers, depth = [tile.measure() for tile in tiles], [], [], 0
    for first in range(0, len(tiles), columns):
        row = range(first, min(first + columns, len(tiles)))
        header = max(measured[k][0] for k in row)
        height = math.ceil(DPI * (header + max(tiles[k].plot_height + measured[k][1].bottom for k in row) + 2 * PAD))
        boxes += [Box(round(DPI * WIDTH) * (k - first), depth, round(DPI * WIDTH), height) for k in row]
        headers += [header] * len(row)
        depth += height
    figure.set_size_inches(columns * WIDTH + 1e-6, depth / DPI + 1e-6)
    for tile, box, header, (_, margins) in zip(tiles, boxes, headers, measured, strict=True):
        tile.place(box.left / DPI, (depth - box.top) / DPI, header, margins)
    return figure, tiles, boxes


def _tile_class(panel: Panel) -> type[Tile]:
    if not panel.map:
        return Tile
    from dada_cli.reporting.drawing.map_tile import MapTile  # which loads the readers' geometry

    return MapTile


def render(chart: Chart) -> Sheet:
    """Call within `house_style`."""
    figure, _, boxes = lay_out(chart)
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    drop_fallbacks(texts)
    canvas, pdf = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    pixels = np.array(canvas.buffer_rgba())
    panels = [pixels[box.top :, box.left :][: box.height, : box.width] for box in boxes]
    with ThreadPoolExecutor(1) as beside:  # compressing frees the interpreter, which meanwhile writes the PDF
        pictures = beside.map(_png, [pixels, *panels])
        with matplotlib.rc_context({"pdf.fonttype": _font_type(texts)}):
            figure.savefig(pdf, format="pdf", metadata={"Title": chart.title, "CreationDate": None})
    whole, *tiles = pictures
    return Sheet(whole, pdf.getvalue(), list(zip(boxes, tiles, strict=True)))


def _font_type(texts: list[Text]) -> int:
    """TrueType, since many journals refuse Type 3, unless a label needs a fallback font, which may not be TrueType."""
    known = get_font(fontManager.findfont(WHOLE)).get_charmap()
    letters = {letter for text in texts for letter in text.get_text() if not letter.isspace()}
    return 42 if all(ord(letter) in known for letter in letters) else 3


def _png(pixels: Any) -> bytes:
    """Runs of one colour are nearly all that there is to compress, and looking for those alone is quick."""
    buffer = io.BytesIO()
    Image.fromarray(pixels).convert("RGB").save(buffer, "png", dpi=(DPI, DPI), compress_type=zlib.Z_RLE)
    return buffer.getvalue()
