"""The pages of keys show one section at a time. Each must make a valid config with its page's first example.

Every file that they name gets the same two rows, since only a forcing's data are read.
"""

import re
from pathlib import Path

import pytest

from dada_cli.config.parsing import parse
from dada_cli.studies.registry import load_study
from tests.docs.pages import PAGES, ROOT, blocks_of, name_of

KEYS = [page for page in PAGES if page.match("reference/keys-*.md")]
DATES = {"window": {"start": "2022-07-18", "end": "2022-07-19"}}


def combined(whole, sections):
    """A section replaces that of the whole, but for the study's `model` and `datasets`, which it adds to."""
    config = whole | sections
    if sections.get("model", {}).get("name") in ("python", "linear", "lorenz96"):
        return config | {"worlds": {}}
    return config | {key: whole[key] | sections[key] for key in ("model", "datasets") if key in whole.keys() & sections}


def make_files(text):
    for name in re.findall(r"""(?:file|sites): "?((?:[\w*+./-]|\{\w+\})+)""", text):
        path = Path(re.sub(r"\{\w+\}|\*", "KIOST", name))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("year,total\n1880,0\n1881,1\n", "utf-8")


@pytest.mark.parametrize("page", KEYS, ids=name_of)
def test_each_example_of_the_keys_resolves(here, page):
    Path("heat.py").write_text(blocks_of(ROOT / "docs/how-to/own-model.md")[0].text, "utf-8")
    examples = []
    for block in blocks_of(page):
        make_files(block.text)
        examples.append(parse(block.text, page.name)[0])
    whole = examples[0] | DATES if page.stem == "keys-reading" else examples[0]
    for sections in examples:
        load_study(combined(whole, sections))
