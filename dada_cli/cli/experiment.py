"""What simulate, assimilate and sweep share: load, run with a progress bar, print."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import click

from dada_cli.cli.printing import print_json, print_summary
from dada_cli.config.base import Config
from dada_cli.config.loading import load_config
from dada_cli.experiments.running import Outcome, Run, require_no_failures


def execute(
    command: str,
    experiment: Callable[[Config[Any], Run], Outcome],
    config: Path,
    output: Path | None,
    assignments: tuple[str, ...],
    overwrite: bool,
    quiet: bool,
    as_json: bool,
    obs: Path | None = None,
) -> None:
    folder = output or Path("outputs", config.stem)
    typed = ["dada", command, str(config), *(("--obs", str(obs)) if obs else ())]
    typed += [word for assignment in assignments for word in ("--set", assignment)] + ["-o", str(folder)]
    with redirect_stdout(sys.stderr), _progress_bar(command, quiet) as progress:  # a user's model may print
        loaded = load_config(config, assignments, obs)
        outcome = experiment(loaded, Run(folder, overwrite, tuple(typed), progress))
    if as_json:
        print_json(outcome.summary | {"up_to_date": outcome.up_to_date})
    elif not quiet:
        print_summary(command, loaded.kind, outcome.summary)
    for warning in outcome.summary.get("warnings", ()):
        click.echo(f"warning: {warning}", err=True)
    if not quiet:
        for note in outcome.summary.get("notes", ()):
            click.echo(f"note: {note}", err=True)
        state = f"{outcome.path} is up to date." if outcome.up_to_date else f"Wrote {outcome.path}."
        click.echo(f"{state} Draw it with: dada report {folder}", err=as_json)
    require_no_failures(outcome)


@contextmanager
def _progress_bar(command: str, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    bars: list[Any] = []

    def progress(done: int, total: int) -> None:
        from tqdm import tqdm

        if not bars:
            pause = 0.2 if sys.stderr.isatty() else 10.0
            unit, delay = ("cell", 0.0) if command == "sweep" else ("draw", 10 * min(pause, 1.0))
            hidden = quiet or done == total
            bars.append(tqdm(total=total, initial=done, unit=unit, disable=hidden, mininterval=pause, delay=delay))
        bars[0].update(done - bars[0].n)

    try:
        yield progress
    finally:
        for bar in bars:
            bar.close()
