"""A file's lines, in whichever encoding it was saved."""

import re
from pathlib import Path

from dada_cli.decoding import decode
from dada_cli.observations.reading import Reading

MAX_LINES = 10_000_000
MAX_LINE_BYTES = 20_000_000

_CONTROL_CODES = "".join(map(chr, [*range(0x09), *range(0x0E, 0x20)]))
_CONTROL = re.compile(f"[{_CONTROL_CODES}]")


def read_lines(reading: Reading, path: Path) -> list[str]:
    """The last is empty if the file ends with a line break."""
    _check_size(reading, path)
    text = _text(reading, path.read_bytes()).replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if any(code in text for code in _CONTROL_CODES) and (control := _CONTROL.search(text)):  # the first is far quicker
        line = text.count("\n", 0, control.start()) + 1
        rows = reading.options.rows or ()
        if len(rows) < 2 or rows[0] <= line <= rows[1]:
            raise reading.error(
                "holds binary data, so it is damaged or not a table; save it again as CSV, xlsx or NetCDF or, if it "
                f"is text, set {reading.setting('encoding')}, as to utf-16",
                line,
            )
    return text.split("\n")


def _check_size(reading: Reading, path: Path) -> None:
    """A block at a time, so that a file which is no table is never held whole."""
    feeds = 0
    returns = 0
    unbroken = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            feeds += block.count(b"\n")
            returns += block.count(b"\r")
            if max(feeds, returns) > MAX_LINES:
                raise reading.error(
                    f"has more than the limit of {MAX_LINES:,} lines; cut it down, or save it as NetCDF"
                )
            last_break = max(block.rfind(b"\n"), block.rfind(b"\r"))
            unbroken = len(block) - 1 - last_break + (unbroken if last_break < 0 else 0)
            if unbroken > MAX_LINE_BYTES:
                raise reading.error(
                    f"this line is longer than the limit of {MAX_LINE_BYTES // 10**6} MB, so the file is no table; "
                    "save it with a line for each time, or as NetCDF",
                    max(feeds, returns) + 1,
                )


def _text(reading: Reading, data: bytes) -> str:
    key = reading.setting("encoding")
    if encoding := reading.options.encoding:
        try:
            return data.decode(encoding)
        except UnicodeError as error:
            raise reading.error(
                f"is not valid {encoding.upper()} text: it is truncated, or {key} must be another, like cp1252",
                data.count(b"\n", 0, getattr(error, "start", 0)) + 1,
            ) from None
        except (LookupError, ValueError):
            raise reading.error(f"{encoding!r} is no encoding; set {key} to one like utf-8, cp1252 or cp932") from None
    if (decoded := decode(data)) is None:
        raise reading.error(
            f"is not text in Unicode or Windows-1252. If it is in another encoding, set {key}, as to cp932 or cp1251; "
            "if it is truncated or holds binary data, save it again as CSV, xlsx or NetCDF"
        )
    text, encoding = decoded
    if encoding == "cp1252":
        reading.notes.append(f"the text is not UTF-8 and was read as Windows-1252; if names look wrong, set {key}")
    return text
