"""Small experiments, and ways to read their reports."""

import csv
import html
import re
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np

import dada_cli
from dada_cli.reporting.drawing.sheet import house_style, lay_out
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.page import charts_of

EXAMPLES = Path(dada_cli.__file__).parent / "examples"
SCRIPT, DOLLAR, FORMULA, PATH = "<script>x()</script>", "$x_{ $", "=1+1", "_/../../up"

SCALAR = {
    "model": {"name": "linear", "transition": 0.8},
    "worlds": {"factual": {"forcing": 0.3}, "counterfactual": {"forcing": 0}},
    "noise": {"model": 1, "observation": 0.5},
}
WORLDS = SCALAR | {
    "model": {
        "name": "linear",
        "transition": np.diag([0.8, 0.5, 0.2]).tolist(),
        "variables": [DOLLAR, SCRIPT, FORMULA],
    },
    "window": 44,
    "event": {"index": "max", "probability": 0.05, "samples": 2000, "distribution": "gev"},
    "sweep": {
        "grid": {"worlds.factual.forcing": [0.2, 0.02, 0.1], "noise.model": [1, [1, 2, 3]]},
        "directions": 3,
        "sequences": 40,
        "compare": {FORMULA: {"noise.model": {"times": 2}}, PATH: {"noise.observation": 2}},
    },
}


def quietly(verb, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return verb(*arguments, **options)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def drawn(folder, figure, panel, series, *columns):
    """Columns of a figure's CSV, as numbers."""
    rows = [r for r in read_csv(folder / "figures" / f"{figure}.csv") if (r["panel"], r["series"]) == (panel, series)]
    assert rows
    return np.array([[float(row[column] or "nan") for row in rows] for column in columns]).squeeze()


def page_text(folder):
    return html.unescape(re.sub(r"<[^>]*>", " ", (folder / "report.html").read_text(encoding="utf-8")))


def charts(folder):
    return {chart.name: chart for chart, _ in charts_of(read_folder(folder))}


def panel(chart, title):
    (found,) = (each for each in chart.panels if each.title == title)
    return found


def checked_texts(chart):
    """Lay a chart out, assert that no text leaves its tile or meets another, and return them all."""
    found = []
    with house_style(print):
        figure, tiles, boxes = lay_out(chart)
        figure.draw_without_rendering()
        for tile, box in zip(tiles, boxes, strict=True):
            texts = [tile.title, *(tile.legend.texts if tile.legend else ())]
            for axis in (tile.axes.xaxis, *(each.yaxis for each in (tile.axes, tile.second, tile.bar) if each)):
                texts += [axis.label, *axis.get_ticklabels()]
            extents = [(text, text.get_window_extent()) for text in texts if text.get_text()]
            top, plot = figure.bbox.height - box.top, tile.axes.get_window_extent()
            assert plot.width > 0.25 * box.width
            for text, extent in extents:
                assert box.left <= extent.x0 and extent.x1 <= box.left + box.width, text
                assert top - box.height <= extent.y0 and extent.y1 <= top, text
                assert not extent.overlaps(plot), text
            upright = [(text, extent.padded(-1)) for text, extent in extents if text.get_rotation() != 45]
            for (one, first), (other, second) in combinations(upright, 2):
                assert not first.overlaps(second), (one, other)
            found += [text.get_text() for text in texts]
    return found
