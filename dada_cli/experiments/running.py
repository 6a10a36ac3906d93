"""Running into an output folder: what decides a result, and when a stored one may be reused or replaced."""

import json
import shlex
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dada_cli.config.base import Config
from dada_cli.config.document import lookup
from dada_cli.config.fields import shown
from dada_cli.errors import ComputationError, InputError
from dada_cli.store.provenance import Provenance, differences, file_digest
from dada_cli.store.results import NewerFormat, Result, read_header, read_result, write_result


def _ignore(*_: Any) -> None:
    """Progress that nobody watches."""


@dataclass(frozen=True)
class Run:
    folder: Path
    overwrite: bool = False
    command: tuple[str, ...] = ()  # as typed, to reproduce the result
    progress: Callable[[int, int], None] = field(default=_ignore)  # gets the work done, and the total


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    path: Path
    up_to_date: bool


def describe_failure(failure: dict[str, Any]) -> str:
    place = ", ".join(f"{axis}={value}" for axis, value in failure["cell"].items())
    return f"{place}: {failure['cause']}" if place else str(failure["cause"])


def require_no_failures(outcome: Outcome) -> None:
    if failed := outcome.summary.get("failed"):
        lines = [
            *map(describe_failure, failed[:20]),
            *[f"… and {len(failed) - 20} more, listed by --json"] * (len(failed) > 20),
        ]
        count = f"{len(failed)} cell{'s' * (len(failed) > 1)}"
        raise ComputationError(
            "\n  ".join([f"{count} failed, and the summaries leave {'them' if len(failed) > 1 else 'it'} out:", *lines])
        )


def decisive_settings(config: Config[Any], without: Collection[str] = ()) -> dict[str, Any]:
    """The resolved settings, less some sections, with each file's path replaced by the digest of its content."""
    settings = {key: value for key, value in config.resolved.items() if key not in without}
    for key, written in config.files.items():
        if (value := lookup(settings, key)) is not None:
            content = "+".join(file_digest(config.path(each)) for each in (key, *config.imports(key).values()))
            settings = with_setting(settings, key, f"sha256:{content}{value.removeprefix(written)}")
    return settings


def with_setting(settings: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    head, _, rest = key.partition(".")
    return settings | {head: with_setting(settings[head], rest, value) if rest else value}


def provenance_of(
    kind: str, config: Config[Any], run: Run | None, without: Collection[str], extra: Mapping[str, Any] | None = None
) -> Provenance:
    inputs = {
        key: {"file": written, "sha256": file_digest(config.path(key))}
        for key, written in config.files.items()
        if key.split(".")[0] not in without
    }
    settings = decisive_settings(config, without) | dict(extra or {})
    return Provenance(kind, config.resolved, settings, inputs, shlex.join(run.command if run else ()))


def conflict(path: Path, stored: Provenance, current: Provenance, free: Collection[str] = ()) -> InputError | None:
    """Why a stored result can't stand for the current settings. Keys in or under `free` may differ."""
    remedy = "Pass --overwrite to replace it, or choose another -o."
    if stored.revision != current.revision:
        return InputError(
            f"{path} was computed by revision {stored.revision} of dada's numerics, not this one. {remedy}"
        )
    changes = [
        f"the content of {key}" if "sha256:" in f"{old}{new}" else f"{key} (was {_value(old)}, now {_value(new)})"
        for key, old, new in differences(stored.settings, json.loads(json.dumps(current.settings)))
        if not any(f"{key}.".startswith(f"{each}.") or each.startswith(f"{key}.") for each in free)
    ]
    if not changes:
        return None
    listed = "; ".join(changes[:4]) + (f"; and {len(changes) - 4} more" if len(changes) > 4 else "")
    return InputError(f"{path} holds a result of other settings. What differs: {listed}. {remedy}")


def _value(value: Any) -> str:
    return "unset" if value is None else shown(value)


def stored_header(path: Path, overwrite: bool) -> tuple[Provenance, dict[str, Any]] | None:
    """None if there is nothing to keep: no file, or a damaged one that may be overwritten."""
    try:
        return read_header(path) if path.exists() else None
    except InputError as error:
        if overwrite and not isinstance(error, NewerFormat):
            return None
        raise


def refuse_strangers(run: Run, result: str, tables: Collection[str]) -> None:
    """A table with no result beside it is someone's own file."""
    for table in tables:
        if (run.folder / table).exists() and not (run.folder / result).exists() and not run.overwrite:
            raise InputError(
                f"{run.folder / table} exists, with no {result} to show that dada wrote it. "
                "Pass --overwrite to replace it, or choose another -o."
            )


def produce(
    run: Run,
    name: str,
    provenance: Provenance,
    compute: Callable[[], Result],
    table: tuple[str, Callable[[Path, Result], None]],
    reuse: bool = False,
    companions: Collection[str] = (),
) -> Outcome:
    """Give the stored result if it is current, and otherwise compute and store it. The folder must be locked.

    `table` is the CSV beside it, and its writer. With `reuse`, a current result is kept even under --overwrite.
    `companions` are files that `compute` writes, so it runs again if one is lost.
    """
    path, table_path = run.folder / name, run.folder / table[0]
    refuse_strangers(run, name, [table[0]])
    if stored := stored_header(path, run.overwrite):
        error = conflict(path, stored[0], provenance)
        if error and not run.overwrite:
            raise error
        if not error and (reuse or not run.overwrite) and all((run.folder / each).exists() for each in companions):
            if not table_path.exists():
                table[1](run.folder, read_result(path))
            return Outcome(stored[1], path, up_to_date=True)
    result = compute()
    table_path.unlink(missing_ok=True)  # so that no interruption leaves an old table beside a new result
    write_result(path, provenance, result)
    table[1](run.folder, result)
    return Outcome(read_header(path)[1], path, up_to_date=False)
