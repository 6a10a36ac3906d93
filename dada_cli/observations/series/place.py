"""Where a series was measured, as far as its file tells."""

import math
import re
import string
import unicodedata
from dataclasses import dataclass

_EARTH_RADIUS = 6371  # km
_SAME_SPOT = 2  # km; coordinates are rounded, and instruments move within an airfield
_SAME_LEVEL = 1e-3  # relative


def station_key(name: str) -> str:
    """What is left of a station's name however it was typed or saved: 007, 7 and 7.0 are one, as are all spaces."""
    words = unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split()
    text = " ".join(words).removeprefix("'")
    if number := re.fullmatch(r"0*(\d+)(?:\.0+)?", text):
        return number[1]
    return text


@dataclass(frozen=True)
class Place:
    """`labels` are a station's number and names, and `point` is a latitude and a longitude, in degrees.

    For a mean over several `cells`, the point is their centre. `level` is a height or a pressure, with its unit.
    """

    labels: tuple[str, ...] = ()
    point: tuple[float, float] | None = None
    cells: int = 1
    level: tuple[float, str] | None = None
    network: str = ""  # that numbers the station, such as KNMI

    def __str__(self) -> str:
        words = list(self.labels[:2]) or ["the place"]
        if words[0].isdecimal():
            words.insert(0, "station")
        if self.cells > 1:
            words = [f"the {self.cells:,} cells centred"]
        if self.point:
            lat, lon = self.point
            words.append(f"at lat {lat:.2f}, lon {(lon + 180) % 360 - 180:.2f}")
        if self.level:
            words.append(f"at the level {self.level[0]:g} {self.level[1]}".strip())
        return " ".join(words)

    @property
    def name(self) -> str | None:
        """As a headline gives it. None for an area, or if the file doesn't tell."""
        if self.cells > 1:
            return None
        for label in self.labels:
            if not re.fullmatch(r"\S*\d\S*", label):
                name, comma, region = label.partition(",")  # as in OAKLAND, CA US
                return string.capwords(name) + comma + region if label.isupper() else label
        if self.labels:
            return f"{self.network} station {self.labels[0]}".lstrip()
        if not self.point or math.isnan(sum(self.point)):
            return None
        lat = self.point[0]
        lon = (self.point[1] + 180) % 360 - 180
        return f"{abs(lat):.2f}° {'NS'[lat < 0]}, {abs(lon):.2f}° {'EW'[lon < 0]}"

    def is_not(self, other: "Place") -> bool:
        """Whether the two are known to differ. A station keeps its number when it moves, but may share its name."""
        if self.level and other.level and not math.isclose(self.level[0], other.level[0], rel_tol=_SAME_LEVEL):
            return True
        if self.cells != other.cells:
            return True
        shared = set(map(station_key, self.labels)) & set(map(station_key, other.labels))
        if any(re.search(r"\d", label) for label in shared):
            return False
        if self.point and other.point:
            return distance(self.point, other.point) > _SAME_SPOT * (5 if shared else 1)
        if self._numbers and other._numbers:
            return True
        return bool(self.labels and other.labels and not shared)

    @property
    def _numbers(self) -> list[str]:
        return [label for label in self.labels if re.search(r"\d", label)]


def distance(one: tuple[float, float], other: tuple[float, float]) -> float:
    """In km, along a great circle."""
    lat, lon, other_lat, other_lon = map(math.radians, (*one, *other))
    north = math.sin((other_lat - lat) / 2) ** 2
    east = math.cos(lat) * math.cos(other_lat) * math.sin((other_lon - lon) / 2) ** 2
    return 2 * _EARTH_RADIUS * math.asin(math.sqrt(min(max(north + east, 0), 1)))
