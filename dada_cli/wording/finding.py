"""A result's headline, its finding and its tables, laid out for a terminal or for a notebook."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from dada_cli.wording.headline import Headline, KeyNumber
from dada_cli.wording.tables import Table

WIDTH = 100

_LEFT = 'style="text-align: left"'


@dataclass(frozen=True)
class Finding:
    headline: Headline
    sentence: str
    tables: Sequence[Table] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()

    def as_text(self) -> str:
        headline = self.headline
        remarks = [f"warning: {each}" for each in self.warnings] + [f"note: {each}" for each in self.notes]
        blocks = [
            _wrapped(headline.title),
            _numbers_text(headline.numbers),
            *map(_wrapped, self._paragraphs),
            *map(_table_text, self.tables),
            "\n".join(map(_wrapped, remarks)),
        ]
        return "\n\n".join(filter(None, blocks))

    def as_html(self) -> str:
        """The answer comes first, then what qualifies it. The classes keep MathJax off a title's dollar signs."""
        blocks = [f"<h4>{escape(self.headline.title)}</h4>"]
        blocks.append("<ul>" + "".join(f"<li>{escape(str(each))}</li>" for each in self.headline.numbers) + "</ul>")
        blocks += [f"<p>{escape(each)}</p>" for each in self._paragraphs]
        blocks += [f"<p><strong>Warning:</strong> {escape(each)}</p>" for each in self.warnings]
        blocks += [f"<p><em>Note:</em> {escape(each)}</p>" for each in self.notes]
        blocks += map(_table_html, self.tables)
        return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *blocks, "</div>"])

    @property
    def _paragraphs(self) -> list[str]:
        return self.headline.without_title(self.sentence).split("\n\n")


def _numbers_text(numbers: Sequence[KeyNumber]) -> str:
    """Each beside its label. Why one is withheld is left to the finding below them."""
    width = max((len(number.label) for number in numbers), default=0)
    lines = []
    for number in numbers:
        text = number.value
        if not number.is_withheld:
            text = str(number).removeprefix(f"{number.label}: ")
        start = f"  {number.label:{width}}  "
        lines.append(textwrap.fill(text, WIDTH, initial_indent=start, subsequent_indent=" " * len(start)))
    return "\n".join(lines)


def _table_text(table: Table) -> str:
    """The header of a list of quantities says nothing, and is left out."""
    rows = table.text_rows()
    if len(table.columns) > 2 or table.columns[0] != "Quantity":
        rows.insert(0, list(table.columns))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
    text = "\n".join([table.heading, *(f"  {line}".rstrip() for line in lines)])
    return _without_subscripts(text)


def _without_subscripts(text: str) -> str:
    """Such as f1/f0, which every terminal can show."""
    return re.sub("(?<=[fp])[₀₁]", lambda found: str("₀₁".index(found[0])), text)


def _table_html(table: Table) -> str:
    lines = ["<table>", f"<caption {_LEFT}>{escape(table.heading)}</caption>", _row_html(table.columns, "th")]
    lines += [_row_html(row, "td") for row in table.text_rows()]
    return "\n".join([*lines, "</table>"])


def _row_html(row: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag} {_LEFT}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"


def _wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, WIDTH, break_on_hyphens=False)
