"""What the text above a table says that a column holds: in a line of a legend, or in the title of a lone series."""

import re
from dataclasses import dataclass

from dada_cli.observations.series.units import scaled_unit, unit_in_name
from dada_cli.observations.tables.table import Table

_QUANTITY = re.compile(r"\b(?:temperature|rain(?:fall)?|precipitation|snow(?:fall)?|discharge|evaporation)\b", re.I)
_WORDS = re.compile(r"[^\W\d_][\w' ,.-]{2,70}")


@dataclass(frozen=True)
class Legend:
    """`words` are such as "maximum air temperature". `unit` is given only if the text has no factor with it."""

    words: str | None = None
    unit: str | None = None


def legend_of(table: Table, name: str, is_only_series: bool) -> Legend:
    """From a line like "rain: - Precipitation Amount (mm)", or a title like "Daily Total Rainfall (mm) at Oxford"."""
    prose = [text[:500].strip().strip('",;') for text in table.prose[:200]]
    entry = re.compile(rf"(?:\d+- ?\d+ )?\s*{re.escape(name)}\s*[:=][\s-]*(.+)")
    texts = [match[1] for text in prose if (match := entry.fullmatch(text))]
    if not texts and is_only_series:
        texts = [text for text in prose[:5] if _is_title(text)]
    legends = {_legend(text) for text in texts}
    return legends.pop() if len(legends) == 1 else Legend()


def _is_title(text: str) -> bool:
    """It names a quantity, and then its unit. A line with a colon states some other fact."""
    return bool(_QUANTITY.search(text.partition("(")[0]) and unit_in_name(text)[0] and not re.search("[:=]", text))


def _legend(text: str) -> Legend:
    english = text.rpartition(" / ")[2]  # KNMI gives Dutch first
    words = " ".join(re.split(r"[(\[;]| in (?=[(\d°])", english)[0].split())
    unit, factor = unit_in_name(english)
    if len({scaled_unit(each)[0] for each in re.findall(r"\(([^()]*)\)", english)} - {None}) > 1:
        return Legend()
    return Legend(
        words=re.sub(r"\b[A-Z][a-z]+\b", lambda word: word[0].lower(), words) if _WORDS.fullmatch(words) else None,
        unit=unit if factor == 1 else None,
    )
