"""Write a folder's report: one self-contained page, and each figure's files."""

import base64
import json
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import yaml

from dada_cli.errors import InputError
from dada_cli.report.chart import COLUMNS, Chart
from dada_cli.report.choice_charts import choice_charts
from dada_cli.report.evidence_charts import evidence_charts
from dada_cli.report.folder import Folder, Stored, read_folder
from dada_cli.report.health_charts import health_charts
from dada_cli.report.methods import REFERENCE, methods_of
from dada_cli.report.record_charts import record_charts
from dada_cli.report.sheet import house_style, render
from dada_cli.report.simulation_charts import simulation_charts
from dada_cli.report.sweep_charts import sweep_charts
from dada_cli.report.tables import tables_of
from dada_cli.store.files import write_bytes, write_csv
from dada_cli.version import __version__

PAGE, FIGURES = "report.html", "figures"
FORMATS = ("png", "pdf", "csv")
NAMES = (
    *("event", "evidence", "sources", "health", "checks", "conventional", "attractors"),
    *("skill", "skill_details", "reliability", "choices"),
)
"""Every figure that a report can have, in the page's order."""

_VERBS = {"simulation": "simulate", "evidence": "assimilate", "sweep": "sweep"}
_HEADINGS = {"simulation": "The simulation", "evidence": "The observed sequence", "sweep": "The sweep"}


def write_report(folder: Path, warn: Callable[[str], None]) -> Path:
    """`warn` gets what is amiss with the folder. The results' own warnings are on the page."""
    contents = read_folder(folder)
    for flag in contents.flags:
        warn(flag)
    charts = charts_of(contents)
    _prepare(folder / FIGURES, keep={chart.name for chart, _ in charts})
    with house_style(warn):
        figures = [_write_figure(folder / FIGURES, chart) | {"source": source} for chart, source in charts]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(resources.files("dada_cli.report").joinpath("page.html").read_text("utf-8"))
    page = template.render(
        name=folder.resolve().name,
        flags=contents.flags,
        findings=_findings(contents),
        figures=figures,
        formats=FORMATS,
        tables=list(tables_of(contents)),
        reference=REFERENCE,
        sources=list(map(_provenance, contents.results)),
        version=__version__,
    )
    write_bytes(folder / PAGE, page.encode(errors="backslashreplace"))
    return folder / PAGE


def charts_of(contents: Folder) -> list[tuple[Chart, str]]:
    """Each with the name of the file that it is drawn from."""
    makers: list[tuple[Callable[[Stored], list[Chart]], Stored]] = []
    if contents.simulation:
        makers.append((simulation_charts, contents.simulation))
    if contents.evidence:
        makers.append((record_charts if contents.evidence.is_record else health_charts, contents.evidence))
    if contents.evidence and contents.evidence.quotable:
        makers.append((evidence_charts, contents.evidence))
    if contents.sweep:
        makers.append((choice_charts if contents.sweep.is_record else sweep_charts, contents.sweep))
    charts = [(chart, stored.name) for make, stored in makers for chart in make(stored) if chart.panels]
    return sorted(charts, key=lambda pair: NAMES.index(pair[0].name))


def _prepare(figures: Path, keep: set[str]) -> None:
    """Remove our figures of results that are gone, so that none is mistaken for a current one."""
    try:
        figures.mkdir(exist_ok=True)
        for name in set(NAMES) - keep:
            for suffix in FORMATS:
                (figures / f"{name}.{suffix}").unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{figures} can't be used for the figures: {error.strerror}. Move what is in the way, or report on a copy "
            "of the folder."
        ) from None


def _write_figure(figures: Path, chart: Chart) -> dict[str, Any]:
    sheet = render(chart)
    write_bytes(figures / f"{chart.name}.png", sheet.png)
    write_bytes(figures / f"{chart.name}.pdf", sheet.pdf)
    write_csv(figures / f"{chart.name}.csv", COLUMNS, chart.rows())
    return {"chart": chart, "tiles": [(box, base64.b64encode(png).decode()) for box, png in sheet.tiles]}


def _findings(contents: Folder) -> list[dict[str, Any]]:
    """A sweep's warning that only repeats an earlier one, with its count of cells, becomes a note."""
    findings, said = [], list[str]()
    for stored in contents.answers:
        summary = stored.summary
        warnings, notes = summary.get("warnings", []), summary.get("notes", [])
        repeats = [warning for warning in warnings if warning.endswith(tuple(said))]
        findings.append(
            {
                "heading": _HEADINGS[stored.provenance.kind] + " (unfinished)" * ("planned" in summary),
                "sentence": summary["sentence"] + _standard_errors(summary),
                "warnings": [warning for warning in warnings if warning not in repeats],
                "notes": [note for note in repeats + notes if note not in said],
                "methods": methods_of(stored),
            }
        )
        said += warnings + notes
    return findings


def _standard_errors(summary: dict[str, Any]) -> str:
    """A sweep's sentence has no interval of its own."""
    errors: list[Any] = [(summary.get("gini_se") or {}).get(method) for method in ("dada", "conventional")]
    return "" if None in errors else " The two indices have standard errors of {:.2g} and {:.2g}.".format(*errors)


def _provenance(stored: Stored) -> dict[str, Any]:
    provenance = stored.provenance
    plain = json.loads(json.dumps(provenance.config))  # shared objects would come out as anchors
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return {
        "name": stored.name,
        "provenance": provenance,
        "verb": _VERBS[provenance.kind],
        "config": yaml.dump(plain, Dumper=dumper, sort_keys=False, default_flow_style=None, allow_unicode=True),
    }
