"""Write a folder's report: one self-contained page, and each figure's files."""

import base64
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import yaml

from dada_cli.privacy import shareable_prose
from dada_cli.reporting.drawing.chart import COLUMNS, Chart
from dada_cli.reporting.drawing.sheet import Box
from dada_cli.reporting.drawing.together import load_writers, render_all
from dada_cli.reporting.folder import Folder, read_folder
from dada_cli.reporting.sections.base import Section
from dada_cli.reporting.sections.evidence import file_name
from dada_cli.reporting.sections.meaning import WITHHELD, Explanation
from dada_cli.store.files import csv_bytes, printable
from dada_cli.store.report_files import FIGURES, PAGE, make_room, write_report_files
from dada_cli.version import __version__
from dada_cli.wording.headline import Headline, KeyNumber
from dada_cli.wording.labels import listed, with_powers
from dada_cli.wording.tables import Table

FORMATS = ("png", "pdf", "csv")

_MOST_SOURCES = 5
_LONGEST_LARGE = 14  # letters
_HEDGES = ("at most once in", "less than once in", "once in", "at least", "over", "roughly")


@dataclass(frozen=True)
class Drawn:
    chart: Chart
    tiles: list[tuple[Box, str]]  # each panel as a PNG, in base 64


@dataclass(frozen=True)
class Answer:
    """What the page says of one result, in the order in which it is read."""

    heading: str
    headline: Headline
    lead: Drawn | None
    finding: str
    warnings: list[str]
    meaning: list[Explanation]
    notes: list[str]
    methods: str


def write_report(folder: Path, warn: Callable[[str], None], processes: int = 1) -> Path:
    """`warn` gets what is amiss with the folder. The results' own warnings are on the page.

    `processes` may draw the figures, as `render_all` says.
    """
    contents = read_folder(folder)
    for flag in contents.flags:
        warn(flag)
    charts = charts_of(contents)
    make_room(folder, [PAGE, *(f"{FIGURES}/{chart.name}.{suffix}" for chart, _ in charts for suffix in FORMATS)])
    files = {}
    figures: dict[str, list[Drawn]] = {section.name: [] for section in contents.sections}
    sheets = render_all([chart for chart, _ in charts], warn, processes)
    for chart, source in charts:
        sheet = sheets[chart.name]
        for suffix, content in zip(FORMATS, (sheet.png, sheet.pdf, csv_bytes(COLUMNS, chart.rows())), strict=True):
            files[f"{FIGURES}/{chart.name}.{suffix}"] = content
        figures[source].append(Drawn(chart, [(box, base64.b64encode(png).decode()) for box, png in sheet.tiles]))
    leads = {section.name: figures[section.name].pop(0) for section in contents.answers if figures[section.name]}
    page = _template().render(
        name=folder.resolve().name,
        flags=contents.flags,
        answers=_answers(contents, leads),
        figures=[drawn for own in figures.values() for drawn in own],
        tables=tables_of(contents),
        sections=contents.sections,
        sources=_sources(contents),
    )
    write_report_files(folder, files | {PAGE: printable(page).encode()})
    return folder / PAGE


def prepare() -> None:
    """Spend now the time that a process's first page takes to load."""
    load_writers()
    _template()


def charts_of(contents: Folder) -> list[tuple[Chart, str]]:
    """Each with the name of the file that it is drawn from. A result's first is the one that it leads with."""
    found = []
    answers = [section.name for section in contents.answers]
    for section in contents.sections:
        charts = section.charts()
        if section.name in answers and (lead := section.lead()):
            charts = [lead, *(chart for chart in charts if chart.name != lead.name)]
        found += [(chart, section.name) for chart in charts if chart.panels]
    return found


def tables_of(contents: Folder) -> list[Table]:
    return [table for section in contents.answers for table in section.tables() if table]


def methods_of(section: Section[Any]) -> str:
    return " ".join([*section.methods(), section.credit()])


def _answers(contents: Folder, leads: dict[str, Drawn]) -> list[Answer]:
    """Nothing is said twice. A sweep's warning that only repeats an earlier one, with its count of cells, is a note."""
    answers = []
    said: list[str] = []
    explained: list[str] = []
    for section in contents.answers:
        summary = section.result.summary
        headline = section.result.headline()
        repeats = [warning for warning in summary.warnings if warning.endswith(tuple(said))]
        meaning = section.meaning()
        if any(number.is_withheld for number in headline.numbers):
            meaning = [WITHHELD, *meaning]
        meaning = [each for each in meaning if each.heading not in explained]
        answers.append(
            Answer(
                heading=f"{section.HEADING} (unfinished)" if section.planned else section.HEADING,
                headline=headline,
                lead=leads.get(section.name),
                finding=headline.without_title(section.finding()),
                warnings=[warning for warning in summary.warnings if warning not in repeats],
                meaning=meaning,
                notes=[note for note in repeats + summary.notes if note not in said],
                methods=methods_of(section),
            )
        )
        said += summary.warnings + summary.notes
        explained += [each.heading for each in meaning]
    return answers


def _sources(contents: Folder) -> str:
    """The names of the input files, so that a page credits its data without being unfolded."""
    inputs = [each for section in contents.sections for each in section.provenance.inputs.values()]
    names = dict.fromkeys(file_name(each) for each in inputs if not each["file"].startswith("<"))
    return listed(list(names), _MOST_SOURCES)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, finalize=_shareable
    )
    environment.filters |= {"typeset": _typeset, "powers": with_powers}
    environment.globals |= {"formats": FORMATS, "version": __version__, "as_yaml": _as_yaml, "hedged": _hedged}
    environment.globals["has_long_value"] = _has_long_value
    return environment.from_string(resources.files("dada_cli.reporting").joinpath("page.html").read_text("utf-8"))


def _typeset(text: str) -> str:
    """Powers are raised, a minus is no hyphen, and a number stays on one line with its degrees."""
    text = re.sub(r"(?<![^\s(])-(?=\d)", "−", with_powers(text))
    return text.replace(" °", "\N{NO-BREAK SPACE}°")


def _hedged(number: KeyNumber) -> tuple[str, str]:
    """Words such as "at least", which are set smaller, and the rest of the value."""
    hedge = next((words for words in _HEDGES if number.value.startswith(f"{words} ")), "")
    return hedge, _typeset(number.value.removeprefix(hedge).lstrip())


def _has_long_value(headline: Headline) -> bool:
    """Then all its values are set smaller, so that they stay alike."""
    return any(len(_hedged(number)[1]) > _LONGEST_LARGE for number in headline.numbers)


def _shareable(value: Any) -> Any:
    """Older results may hold an address's query, or the home folder. The template's own markup is left alone."""
    return shareable_prose(value) if type(value) is str else value


def _as_yaml(config: dict[str, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    plain = json.loads(json.dumps(config).replace("\\udc", "\\\\udc"))  # no anchors, and no bytes that aren't UTF-8
    return yaml.dump(plain, Dumper=dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)
