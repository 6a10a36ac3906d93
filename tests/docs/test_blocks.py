"""Every block of the README and the manual is run. See reader.py.

Commands in running text, such as the benchmarks and `make paper`, are only checked for their spelling. The pages of
keys are left to test_keys.py. Every command runs at its full size, but only the README's report draws its
pictures: the others build their charts and page, and leave the drawing to tests/reporting.
"""

import os

import pytest

from dada_cli.errors import InputError
from dada_cli.observations.sources import download
from dada_cli.reporting.drawing.sheet import Sheet
from tests.docs.pages import PAGES, ROOT, blocks_of, name_of, spans_of
from tests.docs.reader import follow, require_spelling
from tests.docs.supplies import answer_from_public_data

WRITTEN = [page for page in PAGES if blocks_of(page) and not page.match("reference/keys*.md")]
SMALL = """```yaml
# a.yaml
model: {name: linear, transition: 0.5}
worlds: {factual: {}, counterfactual: {}}
noise: {model: 1, observation: 1}
```
"""


@pytest.fixture(autouse=True)
def offline(here, monkeypatch):
    monkeypatch.setenv("DADA_CACHE", str(here / "cache"))
    monkeypatch.setenv("PATH", str(here), prepend=os.pathsep)
    monkeypatch.delenv("DADA_GMST", raising=False)
    monkeypatch.setattr(download, "_request", answer_from_public_data)


@pytest.mark.slow
@pytest.mark.parametrize("page", WRITTEN, ids=name_of)
def test_a_page_can_be_followed(page, monkeypatch):
    if page != ROOT / "README.md":
        monkeypatch.setattr("dada_cli.reporting.drawing.together.render", lambda chart: Sheet(b"", b"", []))
    follow(page)


def test_commands_in_running_text_are_spelled_right():
    for page in PAGES:
        for span in spans_of(page, "code_inline"):
            require_spelling(span.content)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```\ndada init\n```", "neither run nor checked"),
        ("    dada init", "neither run nor checked"),
        ("- item\n\n  ~~~bash\n  dada init\n  ~~~", "neither run nor checked"),
        ("```yaml\nseed: 1\n```", "first line must be"),
        ("```yaml\n# In a.yaml\nwindwo: 3\n```", "windwo"),
        ("```yaml\n# In a.yaml\nobservations: {file: absent.csv}\n```", "absent.csv"),
        ("```sh\ncurl -O https://example.invalid/a.csv\n```", "download nothing"),
        ("```sh\ndada assimilate absent.yaml\n```", "absent.yaml"),
        ("```sh\ncp absent.csv b.csv\n```", "absent.csv"),
        ("```sh\ndada assimilate a.yaml --obs https://example.invalid/a.csv\n```", "download nothing"),
        ("```sh\n# Needs a download of the dependencies\ndada sweep a.yaml --schedule x\n```", "--schedule"),
        ("```sh\n# Needs a download of the dependencies\nmake papers\n```", "make papers"),
        ("```console\n$ dada assimilate a.yaml\n  log ratio  0.0002\n```", "the page shows"),
        ("```python\nimport dada_cli\ndada_cli.assimilate('a.yaml').odds\n```", "odds"),
    ],
)
def test_a_faulty_block_fails(here, text, complaint):
    (here / "page.md").write_text(f"{SMALL}\n{text}\n", "utf-8")
    with pytest.raises((AssertionError, AttributeError, InputError), match=complaint):
        follow(here / "page.md")
