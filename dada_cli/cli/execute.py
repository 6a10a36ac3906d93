"""What simulate, assimilate and sweep share: load, run with a progress bar, print."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

import click

from dada_cli.cli.printing import print_aside, print_json, print_result
from dada_cli.cli.program import program
from dada_cli.config.options import Options
from dada_cli.errors import ComputationError, InputError
from dada_cli.forking import Forked, can_fork
from dada_cli.runs.made_config import folder_of_stored, store_config
from dada_cli.runs.running import Run
from dada_cli.runs.verbs import perform_verb
from dada_cli.runs.workers.processes import cores
from dada_cli.store.layout import Result
from dada_cli.store.results import result_path
from dada_cli.studies.registry import study_of
from dada_cli.wording.commands import command_line
from dada_cli.wording.labels import counted


def execute(
    command: str,
    config: Path | None,
    output: Path | None,
    assignments: tuple[str, ...],
    overwrite: bool,
    quiet: bool,
    verbose: bool,
    as_json: bool,
    refresh: bool,
    obs: str | None = None,
    window: str | None = None,
    column: str | None = None,
    report: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    if quiet and verbose:
        raise InputError("--quiet and --verbose contradict each other; give one of them")
    options = Options(config, assignments, obs, window, column)
    if command == "assimilate" and config is None and obs and window is None:
        raise InputError("give the event's dates too, as in --window 2022-07-18/2022-07-19")
    with redirect_stdout(sys.stderr), options.naming_them():  # a user's model may print
        study = study_of(options)
    folder = output or folder_of_stored(options) or Path("outputs", options.folder_name())
    words = [*options.words(command), "-o", str(folder)]
    run = Run(folder, overwrite, words, whole=False, jobs=jobs, scheduler=scheduler)

    def announce(line: str) -> None:
        if not quiet:
            print_aside(f"note: {line}")

    draw = _page_drawer(folder, jobs or cores()) if report else None
    with (
        redirect_stdout(sys.stderr),
        options.naming_them(),
        _announcing_logs(announce),
        _progress_bar(run, quiet) as run.progress,
    ):
        outcome = perform_verb(command, study, run, refresh, announce)
    made = store_config(study.config, command, folder, overwrite) if config is None else None
    result = outcome.result
    if as_json:
        print_json(outcome.as_json())
    elif not quiet:
        print_result(result, verbose)
    for warning in (*result.summary.warnings, *run.warnings):
        print_aside(f"warning: {options.reworded(warning)}")
    if verbose:
        for note in result.summary.notes:
            print_aside(f"note: {options.reworded(note)}")
    elif not quiet and not as_json:
        click.echo(_what_verbose_adds(result))
    if not quiet:
        path = result_path(folder, type(result))
        state = f"{path} is up to date." if outcome.up_to_date else f"Wrote {path}."
        argument = command_line([f"./{folder}" if str(folder).startswith("-") else str(folder)])
        if made:
            click.echo(f"Its settings are in {made}, ready to edit.", err=as_json)
        click.echo(state if report else f"{state} Draw it with: {program()} report {argument}", err=as_json)
    if draw:
        page, warnings = draw()
        for warning in warnings:
            print_aside(f"warning: {warning}")
        if not quiet:
            click.echo(f"Wrote {page}", err=as_json)
    if run.unwritten:
        raise ComputationError("\n".join(run.unwritten))
    result.require_complete()
    if not result.has_answer:
        raise ComputationError("no answer is left to quote, for the reason in the warning. The result is stored.")


def _page_drawer(folder: Path, processes: int) -> Callable[[], tuple[Path, list[str]]]:
    """It returns the page and its warnings. Where another core is free, that loads Matplotlib meanwhile."""

    def load() -> None:
        from dada_cli.reporting.page import prepare

        prepare()

    def draw() -> tuple[Path, list[str]]:
        from dada_cli.reporting.page import write_report

        warnings: list[str] = []
        return write_report(folder, warnings.append, processes), warnings

    if processes == 1 or not can_fork():
        return draw
    child = Forked(draw, click.get_current_context().with_resource(ExitStack()), load)

    def draw_in_child() -> tuple[Path, list[str]]:
        child.begin()
        return child.result()

    return draw_in_child


def _what_verbose_adds(result: Result) -> str:
    if notes := result.summary.notes:
        return f"Add --verbose for all the numbers, and {counted(len(notes), 'note')} on what was read and decided."
    return "Add --verbose for all the numbers."


class _Once(logging.Handler):
    def __init__(self, announce: Callable[[str], None]) -> None:
        super().__init__()
        self.announce = cache(announce)

    def emit(self, record: logging.LogRecord) -> None:
        self.announce(record.getMessage())


@contextmanager
def _announcing_logs(announce: Callable[[str], None]) -> Iterator[None]:
    logger, handler = logging.getLogger("dada_cli"), _Once(announce)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _progress_bar(run: Run, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    bars: list[Any] = []

    def progress(done: int, total: int) -> None:
        from tqdm import tqdm

        if not bars:
            tqdm.monitor_interval = 0  # its thread would outlive the bar, and keep the report from forking
            pause = 0.2 if sys.stderr.isatty() else 10.0
            unit, delay = run.unit, 10 * min(pause, 1.0) if run.unit == "draw" else 0.0
            hidden = quiet or done == total
            bars.append(tqdm(total=total, initial=done, unit=unit, disable=hidden, mininterval=pause, delay=delay))
        bars[0].total = total  # a sweep's later cells may ask for more
        bars[0].update(done - bars[0].n)

    try:
        yield progress
    finally:
        for bar in bars:
            bar.close()
