"""Results as their headline and their finding, or as strict JSON."""

import json
import math
import textwrap
from typing import Any

import click

from dada_cli.privacy import each_text, value_without_secrets, without_secrets
from dada_cli.store.layout import Result
from dada_cli.studies.results import SweepResult
from dada_cli.wording.finding import Finding


def print_aside(line: str) -> None:
    """A note or a warning."""
    click.echo(without_secrets(line), err=True)


def print_json(summary: dict[str, Any]) -> None:
    click.echo(json.dumps(_strict(summary), allow_nan=False, indent=2))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def print_check(resolved: dict[str, Any], lines: list[str]) -> None:
    """As YAML that can be saved and run, with the findings as comments."""
    from dada_cli.config.writing import as_yaml

    click.echo(as_yaml(each_text(resolved, value_without_secrets)))
    for line in ("The config is valid.", *lines):
        click.echo(textwrap.indent(without_secrets(line), "# "))


def print_result(result: Result, verbose: bool) -> None:
    """A sweep's answer is its table, which is therefore always shown."""
    tables = result.tables() if verbose or isinstance(result, SweepResult) else []
    click.echo(Finding(result.headline(), result.summary.sentence, tables).as_text() + "\n")
