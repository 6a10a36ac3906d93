"""The README and the manual, as blocks of code, links and headings."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@dataclass(frozen=True)
class Block:
    """Its first line may say `# NAME`, `# In NAME` or `# Needs …`, as docs/README.md explains."""

    line: int
    language: str
    text: str

    @property
    def file(self):
        found = re.match(r"# (?:In )?(\w+\.\w+)(\. Needs .+)?\n", self.text)
        return found and found[1]

    @property
    def is_fragment(self):
        return self.text.startswith(f"# In {self.file}")

    @property
    def has_needs(self):
        return bool(re.match(r"# ((In )?\w+\.\w+\. )?Needs \w", self.text))

    @property
    def installs(self):
        return self.text.startswith("# Needs a download of the dependencies")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@cache
def tokens_of(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text("utf-8"))


def blocks_of(page):
    """However they are written: fenced, indented, in a list, or as HTML."""
    kinds = ("fence", "code_block", "html_block")
    return [
        Block(token.map[0] + 1, token.info, token.content)
        for token in tokens_of(page)
        if token.type in kinds and not token.content.startswith("<!--")
    ]


def spans_of(page, kind):
    return [child for token in tokens_of(page) for child in token.children or () if child.type == kind]


def links_of(page):
    images = [span.attrs["src"] for span in spans_of(page, "image")]
    return images + [span.attrs["href"] for span in spans_of(page, "link_open")]


def anchors_of(page):
    """As GitHub makes them, with a number for a heading that repeats."""
    tokens, anchors, seen = tokens_of(page), set(), []
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            words = "".join(child.content for child in heading.children)
            slug = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            anchors.add(f"{slug}-{seen.count(slug)}" if slug in seen else slug)
            seen.append(slug)
    return anchors
