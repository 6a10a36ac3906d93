"""Lines of text as rows of cells."""

import csv
import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import TypeVar

from dada_cli.observations.reading import Reading
from dada_cli.observations.tables.dates import CLOCK, is_date
from dada_cli.observations.tables.numbers import is_formula, is_number

T = TypeVar("T")

JUDGED = 60  # columns that are looked at to tell data from prose
FIXED = "fixed"

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}  # the first wins a tie
# A spreadsheet writes #N/A, #REF! and ##### in place of a cell, and those rows are data.
_COMMENT = re.compile(r'\s*"?(?:#(?!N/?[AV]\b|[A-Z/0]+[!?]|#{2,}"?[,;\t])|//(?!/)|%|!|```)')
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LONGEST_CELL = 20  # lines


class Merged(str):
    """A copy of the cell above, with which this one is merged in a workbook. It can name a row, but is no value."""


@dataclass(frozen=True)
class Grid:
    """Every row of a file or sheet that isn't a comment, blank ones too, with the line on which it starts."""

    rows: list[list[str]]
    lines: list[int]
    comments: dict[int, str]  # by line, without the comment mark
    delimiter: str = ""  # none in a workbook
    ends_cleanly: bool = True  # with a line break
    ends_short: bool = False  # the lines are aligned to one width, and the last stops before it
    text: list[str] = field(default_factory=list)  # every line as it is written

    @property
    def is_spaced(self) -> bool:
        return self.delimiter == " "

    def split(self, comment: str) -> list[str]:
        return split(comment, "\t" if self.delimiter in ("", FIXED) else self.delimiter)

    def in_place(self, line: int) -> str:
        """A line with each character in its column, and without comment marks."""
        return _in_place(self.text[line - 1])


def _in_place(line: str) -> str:
    if not line[:1].isdigit() and (mark := _COMMENT.match(line)):
        line = " " * mark.end() + line[mark.end() :]
    return line.partition(" # ")[0].expandtabs().rstrip()


def is_value(cell: str) -> bool:
    """A number, a date, or a formula that stands for one."""
    return is_number(cell) or is_date(cell) or is_formula(cell)


def delimiter_in_words(delimiter: str) -> str:
    if delimiter == FIXED:
        return "in columns of the given widths"
    return f"separated by {_DELIMITERS[delimiter]}s" if delimiter in _DELIMITERS else f"separated by {delimiter!r}"


def first_line(reading: Reading) -> int:
    """The first line that the options allow to hold data."""
    header, rows = reading.options.header, reading.options.rows
    if rows is not None and not (1 <= len(rows) <= 2 and 1 <= rows[0] <= rows[-1]):
        raise reading.error(f"{reading.setting('rows')} must be the first and last line of the data, as in [5, 120]")
    if header not in (None, "none") and not (
        isinstance(header, int) and 1 <= header < (rows[0] if rows else header + 1)
    ):
        raise reading.error(f"{reading.setting('header')} must be none, or the number of a line above the data")
    return rows[0] if rows else header + 1 if isinstance(header, int) else 1


def spread(items: Sequence[T], most: int) -> Sequence[T]:
    """About `most` items from all over the sequence, or all of a short one."""
    return items[:: -(-len(items) // most) or 1]


def comment_in(line: str) -> str | None:
    match = _COMMENT.match(line)
    return '"' * match[0].count('"') + line[match.end() :].lstrip("# ") if match else None


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [(inner or bare).strip() for inner, bare in _WORD.findall(line)] if '"' in line else line.split()
    cells = line.split(delimiter)
    if '"' in line and len(delimiter) == 1:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell beyond the module's size limit: no number or date is
            cells = [line]
    return list(map(str.strip, cells))


def grid_of(reading: Reading, text: list[str]) -> Grid:
    """Lines below the options' last row are ignored, and those above the first have no say in the delimiter."""
    start, limits = first_line(reading), reading.options.rows or ()
    if len(limits) > 1 and limits[1] < len(text):
        text = [*text[: limits[1]], ""]
    comments, lines, kept = {}, [], []
    for number, line in enumerate(text, 1):
        if not line[:1].isdigit() and (comment := comment_in(line)) is not None:
            comments[number] = comment
        else:
            lines.append(number)
            kept.append(line)
    widths = {len(line.rstrip()) if "  " in line else 0 for line in text[-6:-1]}
    ends = not text[-1].strip(), len(text) > 6 and len(widths) == 1 and len(text[-1]) < min(widths)
    if reading.options.widths:
        comments = {number: "\t".join(_by_widths(reading, text[number - 1])) for number in comments}
        return Grid([_by_widths(reading, line) for line in kept], lines, comments, FIXED, *ends, text)

    above = bisect_left(lines, start)
    delimiter = _given_delimiter(reading) or _delimiter([line for line in kept[above:] if line.strip()])
    if any(line.count('"') % 2 for line in kept[above:] if '"' in line):
        kept[above:], lines[above:] = _join_quoted(reading, kept[above:], lines[above:], delimiter)
    rows = [split(line.partition(" #")[0] if " # " in line and '"' not in line else line, delimiter) for line in kept]
    if delimiter == " " and any(":" in line for line in spread(kept[above:], 50)):
        rows = [_join_clock(row) for row in rows]
    return Grid(rows, lines, comments, delimiter, *ends, text)


def _given_delimiter(reading: Reading) -> str | None:
    given = reading.options.delimiter
    names = {name: mark for mark, name in _DELIMITERS.items()} | {FIXED: " ", "whitespace": " ", "\\t": "\t"}
    if given is None or (name := given.lower().removesuffix("s")) in names:
        return given and names[name]
    if not given or re.search(r'[^\W_]|["\r\n]', given):
        raise reading.error(f'{reading.setting("delimiter")} must be a mark like ";", or tab, space or fixed')
    return given


def _by_widths(reading: Reading, line: str) -> list[str]:
    edges, line = [0, *accumulate(reading.options.widths or ())], _in_place(line)
    return [line[start:end].strip() for start, end in pairwise(edges)]


def _delimiter(lines: list[str]) -> str:
    """The delimiter under which most of the text reads as numbers and dates."""
    sample = [line[:2000] for line in (*spread(lines, 60), *lines[-3:])]

    def recognised(delimiter: str) -> int:
        cells = (cell for line in sample for cell in split(line, delimiter))
        return sum(sum(map(str.isalnum, cell)) + 1 for cell in cells if is_value(cell))

    present = [mark for mark in _DELIMITERS if mark == " " or any(mark in line for line in sample)]
    best = max(present, key=lambda mark: recognised(mark) * (0.8 if mark == " " else 1))  # prose has spaces too
    if best == "," and _is_one_column_of_decimals(lines):
        return ";"
    return best


def _is_one_column_of_decimals(lines: list[str]) -> bool:
    """Whether a lone name heads numbers like 1,5, which would otherwise pass for two columns."""
    first = next((row for row, line in enumerate(lines[:1000]) if is_number(line.strip())), 0)
    if first == 0 or "," in lines[first - 1]:
        return False
    body = [line.strip() for line in spread(lines[first:], 60)]
    if all(re.match(r"[12]\d{3},", line) for line in body):  # years and values under a title
        return False
    return all(is_number(line) or "," not in line for line in body)


def _join_quoted(reading: Reading, text: list[str], lines: list[int], delimiter: str) -> tuple[list[str], list[int]]:
    """Make one row of the lines that a quoted cell runs over."""
    opens = re.compile(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*+$')
    joined, starts, row = [], [], 0
    while row < len(text):
        last = row
        if text[row].count('"') % 2 and opens.search(text[row]):
            ahead = range(row + 1, min(row + _LONGEST_CELL, len(text)))
            last = next((other for other in ahead if text[other].count('"') % 2), -1)
            swallowed = text[row + 1 : last + 1]
            if last < 0 or any(
                delimiter in line and is_value(split(line, delimiter)[0]) for line in swallowed if line.strip()
            ):
                is_early = 2 * row < len(text)
                hint = reading.rows_hint(
                    *((lines[row] + 1, lines[-1] - 1) if is_early else (lines[0] + 1, lines[row] - 1))
                )
                raise reading.error(
                    "a quotation mark is never closed: the file is truncated or damaged. If this line is not data, "
                    f"give the lines that are, as in {hint}",
                    lines[row],
                )
        joined.append(" ".join(text[row : last + 1]))
        starts.append(lines[row])
        row = last + 1
    return joined, starts


def _join_clock(row: list[str]) -> list[str]:
    """Where spaces separate cells, a time of day belongs to the date before it."""
    for column in range(1, min(len(row), 5)):
        if CLOCK.fullmatch(row[column]) and is_date(row[column - 1]):
            return [*row[: column - 1], f"{row[column - 1]} {row[column]}", *row[column + 1 :]]
    return row
