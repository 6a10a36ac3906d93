"""The `dada` command. Heavy imports wait until a command needs them."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from dada_cli.cli.program import as_started
from dada_cli.errors import DadaError
from dada_cli.interrupts import heeding_interrupts
from dada_cli.privacy import without_secrets
from dada_cli.version import __version__

C = TypeVar("C", bound=Callable[..., Any])


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Report failures in words, with the exit code of their kind."""
        try:
            with heeding_interrupts():
                return super().invoke(ctx)
        except click.UsageError as error:
            if without_secrets(error.message) == error.message:
                raise
            raise click.UsageError(without_secrets(error.message), error.ctx) from None
        except DadaError as error:
            message, code = "\n".join([f"error: {error}", *getattr(error, "__notes__", ())]), error.exit_code
        except BrokenPipeError:
            raise  # click ends quietly on it
        except OSError as error:
            message, code = f"error: {error}. Check that path's permissions and the disk's free space.", 1
        except MemoryError:
            message, code = "error: out of memory. `dada check` estimates what the job needs.", 1
        except KeyboardInterrupt as interrupt:
            advice = getattr(interrupt, "__notes__", ["Run the same command to start again."])
            message, code = " ".join(["Interrupted.", *advice]), 130
        click.echo(without_secrets(message), err=True)
        raise click.exceptions.Exit(code)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="dada")
def dada() -> None:
    """Tell how far a forcing caused a weather event: by data assimilation, and by the conventional method.

    \b
    Start with a daily record and an event's dates, or with an example:
      dada assimilate --obs station.csv --window 2022-07-18/2022-07-19
      dada init
    """


def _from_home(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    """A stored command has ~ for the home folder, and no shell expands that within quotes."""
    return path and Path(os.path.expanduser(path))


_config = click.argument("config", type=click.Path(path_type=Path), callback=_from_home)
_config_or_none = click.argument("config", type=click.Path(path_type=Path), callback=_from_home, required=False)
_obs = click.option("--obs", type=click.Path(), metavar="FILE", help="The observations.  [default: the config's]")
_column = click.option("--column", metavar="NAME", help="The column to read, if the file has several.")
_window = click.option("--window", metavar="DATES", help="The event: 2022-07-18/2022-07-19, or one day, month or year.")
_report = click.option("--report", is_flag=True, help="Draw the page too, as `dada report` does.")
_set = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Override a dotted key; repeatable."
)
_refresh = click.option("--refresh", is_flag=True, help="Fetch the config's addresses anew, and never use an old copy.")
_jobs = click.option(
    "-j", "--jobs", type=click.IntRange(1), metavar="N", help="The number of cores to use.  [default: all]"
)
_scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run the cells or datasets on this Dask cluster.")


def _run_options(command: C) -> C:
    options = (
        click.option(
            "-o",
            "--output",
            type=click.Path(path_type=Path),
            callback=_from_home,
            metavar="FOLDER",
            help="[default: in outputs/, named after the config or the file]",
        ),
        _set,
        _refresh,
        click.option("--overwrite", is_flag=True, help="Replace what the folder holds."),
        click.option("--quiet", is_flag=True, help="Print only warnings and errors, and JSON if asked for."),
        click.option("-v", "--verbose", is_flag=True, help="Print the full tables and the notes too."),
        click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."),
    )
    for option in reversed(options):
        command = option(command)
    return command


def _example_names(context: click.Context, parameter: click.Parameter, typed: str) -> list[str]:
    from dada_cli.runs.examples import NAMES

    return [name for name in NAMES if name.startswith(typed)]


@dada.command()
@click.argument("name", required=False, shell_complete=_example_names)
@click.option("--overwrite", is_flag=True, help="Replace files of the same name.")
def init(name: str | None, overwrite: bool) -> None:
    """List the example configs, or copy one here."""
    from dada_cli.cli.starting import print_examples, start_example

    if name is None:
        print_examples()
    else:
        start_example(name.removesuffix(".yaml"), overwrite)


@dada.command()
@_config_or_none
@_obs
@_window
@_column
@_set
@_refresh
def check(
    config: Path | None,
    obs: str | None,
    window: str | None,
    column: str | None,
    assignments: tuple[str, ...],
    refresh: bool,
) -> None:
    """Validate a config, and show its settings, data and size."""
    from dada_cli.cli.printing import print_check
    from dada_cli.config.options import Options
    from dada_cli.runs.check import check
    from dada_cli.runs.downloads import update_copies
    from dada_cli.studies.registry import study_of

    options = Options(config, assignments, obs, window, column)
    with redirect_stdout(sys.stderr), options.naming_them():  # a user's model may print
        study = study_of(options)
        if refresh:
            update_copies(study, refresh, lambda line: None)
        lines = check(study)
    print_check(study.config.resolved, lines)


@dada.command()
@_config
@_run_options
def simulate(**options: Any) -> None:
    """Run both worlds: the event's odds, and one trajectory."""
    from dada_cli.cli.execute import execute

    execute("simulate", **options)


@dada.command()
@_config_or_none
@_obs
@_window
@_column
@_report
@_run_options
@_jobs
@_scheduler
def assimilate(**options: Any) -> None:
    """Compare the evidence for observations in both worlds.

    With --obs and --window, no config is needed: the event is compared with the climate of 1880 to 1900.
    """
    from dada_cli.cli.execute import execute

    execute("assimilate", **options)


@dada.command()
@_config_or_none
@_obs
@_column
@_report
@_run_options
@_jobs
@_scheduler
def scan(**options: Any) -> None:
    """Attribute every window of a record, on held-out years."""
    from dada_cli.cli.execute import execute

    execute("scan", **options)


@dada.command()
@_config
@_run_options
@_jobs
@_scheduler
def sweep(**options: Any) -> None:
    """Score both methods over a grid of settings."""
    from dada_cli.runs.workers.processes import starting_early

    with starting_early(1 if options["scheduler"] else options["jobs"], "dada_cli.runs.sweep.tasks"):
        from dada_cli.cli.execute import execute

        execute("sweep", **options)


@dada.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--open", "show", is_flag=True, help="Open the page in the browser.")
def report(folder: Path, show: bool) -> None:
    """Draw what a folder holds, as a page and figures."""
    from dada_cli.reporting.page import write_report
    from dada_cli.runs.workers.processes import cores

    page = write_report(folder, lambda warning: click.echo(without_secrets(f"warning: {warning}"), err=True), cores())
    click.echo(f"Wrote {page}")
    if show:
        import webbrowser

        if not webbrowser.open(page.resolve().as_uri()):
            click.echo("warning: no browser was found; open that file yourself.", err=True)


@dada.command()
def schema() -> None:
    """Print a JSON Schema of the config, for YAML editors."""
    from dada_cli.runs.examples import SCHEMA

    click.echo(SCHEMA.read_bytes(), nl=False)


def _reserve_output() -> None:
    """Send what compiled code or a child process prints to standard error, so that a pipe gets only the answer."""
    with suppress(AttributeError, OSError):
        if not sys.stdout.isatty():
            private = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding=sys.stdout.encoding)
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            sys.stdout = private


def main() -> None:
    _reserve_output()
    gc.set_threshold(50_000)  # imports and figures make many objects and little garbage
    atexit.register(gc.freeze)  # or Python spends half a second on a last search for it
    # Once glibc has freed a block this large, it reuses the memory of arrays instead of mapping it anew for each.
    bytes(30_000_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # dada's matrices are small or thin: threads only spin on them
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    dada(prog_name="dada", obj=as_started(), windows_expand_args=False)  # dada expands patterns itself
