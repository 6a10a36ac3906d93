"""A panel's legend, in columns. Lengths are in inches.

Matplotlib's own works out its layout anew each time that it is measured or drawn, which took a sixth of the drawing.
"""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

SIGN = 0.42  # an entry's sign and the gaps around it

_SIGN_WIDTH = 0.21
_TEXT_START = 0.27
_PATCH_HEIGHT = 0.075
_LINE = 0.125
_ROW_GAP = 0.01


class Legend:
    def __init__(self, figure: Figure, entries: list[tuple[Line2D | Patch, str, float]], room: float) -> None:
        """Each entry is what was drawn, its words, and their width. They take the fewest rows that fit the `room`."""
        widths = np.array([width + SIGN for _, _, width in entries])
        fitting = [
            count
            for count in range(1, len(entries) + 1)
            if sum(column.max() for column in np.array_split(widths, count)) <= room
        ]
        columns = min(fitting or [1], key=lambda count: (-(-len(entries) // count), count))
        self._corner = Affine2D()
        from_corner = self._corner + figure.dpi_scale_trans
        self.texts: list[Text] = []
        self.height = 0.0
        left = 0.0
        for column in np.array_split(np.arange(len(entries)), columns):
            depth = 0.0
            for position in column:
                drawn, words, _ = entries[position]
                sign = _sign(drawn, left, -depth - _LINE / 2)
                sign.set(transform=from_corner, clip_on=False)
                figure.add_artist(sign)
                depth += _LINE * (1 + words.count("\n"))
                baseline = 0.025 - depth  # of the last line
                self.texts.append(figure.text(left + _TEXT_START, baseline, words, transform=from_corner))
                depth += _ROW_GAP
            self.height = max(self.height, depth)
            left += widths[column].max()

    def place(self, left: float, top: float) -> None:
        self._corner.clear().translate(left, top)


def _sign(drawn: Line2D | Patch, left: float, middle: float) -> Artist:
    sign: Artist
    if isinstance(drawn, Line2D):
        sign = Line2D(left + np.linspace(0, _SIGN_WIDTH, 3), np.full(3, middle), markevery=[1])
    else:
        sign = Rectangle((left, middle - _PATCH_HEIGHT / 2), _SIGN_WIDTH, _PATCH_HEIGHT)
    sign.update_from(drawn)
    return sign
