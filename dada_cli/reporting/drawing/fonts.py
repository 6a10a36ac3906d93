"""The figures' fonts. Most labels are set in a small cut of Matplotlib's DejaVu Sans, which is made once and kept.

The whole font has 6,000 glyphs, and tables that shape many scripts. Matplotlib reads those again for every label, and
again to embed the font in each PDF, which took a third of a report's time.
"""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.text import Text

from dada_cli.errors import DadaError
from dada_cli.store.files import write_bytes

WHOLE = "DejaVu Sans"

_CUT = "DejaVu Sans cut"
_FALLBACKS = ("Noto Sans CJK JP", "Noto Sans", "Arial Unicode MS", "Microsoft YaHei", "Nirmala UI")
_FILES = {400: "DejaVuSans", 700: "DejaVuSans-Bold"}  # by weight
_LETTERS = [*range(0x20, 0x7F), *range(0xA0, 0x100), *map(ord, "–—−’…⁻⁰⁴⁵⁶⁷⁸⁹₀₁₂")]
_EDITION = 1  # of the cut, which is part of its file's name


@contextmanager
def font_families() -> Iterator[list[str]]:
    """In order: each letter is set in the first family that has it."""
    installed = {font.name for font in fontManager.ttflist}
    families = [WHOLE, *(name for name in _FALLBACKS if name in installed)]
    try:
        paths = {weight: str(_cut(name)) for weight, name in _FILES.items()}
    except (OSError, DadaError):  # the cache is full or read-only, and the whole font serves
        paths = {}
    entries = [FontEntry(fname=path, name=_CUT, weight=weight, size="scalable") for weight, path in paths.items()]
    fontManager.ttflist += entries
    try:
        yield [_CUT, *families] if entries else families
    finally:
        for entry in entries:
            fontManager.ttflist.remove(entry)


def drop_fallbacks(texts: Sequence[Text]) -> None:
    """From those that the cut can set alone. Matplotlib looks up each of a text's families whenever it touches it."""
    known = {"\n", *map(chr, _LETTERS)}
    for text in texts:
        if text.get_fontfamily()[0] == _CUT and known.issuperset(text.get_text()):
            text.set_fontfamily(_CUT)


def _cut(name: str) -> Path:
    path = Path(matplotlib.get_cachedir(), f"dada-{_EDITION}-{name}.ttf")
    if path.exists():
        return path
    from fontTools import subset

    options = subset.Options(hinting=False, legacy_kern=True, notdef_outline=True, name_IDs=["*"])
    options.drop_tables = [*options.drop_tables, "GDEF", "GPOS", "GSUB", "MATH", "FFTM"]
    content = io.BytesIO()
    with subset.load_font(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_LETTERS)
        subsetter.subset(font)
        font.save(content)
    write_bytes(path, content.getvalue())
    return path
