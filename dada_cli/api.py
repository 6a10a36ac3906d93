"""The verbs for Python users. A config is a path or a dict, and without `output` no result is written.

An address in a config is kept in the user's cache, and fetched again when it has changed, or with `refresh`.
"""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dada_cli.errors import DadaError
from dada_cli.interrupts import heeding_interrupts
from dada_cli.privacy import hide_secrets_of, without_secrets

if TYPE_CHECKING:
    import xarray

    from dada_cli.runs.running import Outcome

PathLike = str | os.PathLike[str]
ConfigLike = PathLike | Mapping[str, Any]


class Results(Mapping[str, Any]):
    """What `--json` prints, as a mapping whose keys are also attributes. Infinities are floats, and undefined is None.

    `arrays` holds the result's datasets by name, and `folder` is the output folder, if there is one. Printed or
    displayed, it shows its finding, with any warnings; `dict(result)` shows the keys.
    """

    def __init__(self, outcome: "Outcome[Any]", folder: Path | None) -> None:
        """Only the verbs make one."""
        import numpy as np

        from dada_cli.store.layout import variables_of
        from dada_cli.wording.finding import Finding

        summary = outcome.as_json()
        self._summary = summary
        self._variables = variables_of(outcome.result)
        result = outcome.result
        self._finding = Finding(
            result.headline(), summary["sentence"], result.tables(), summary["warnings"], summary["notes"]
        )
        self.arrays = {name: np.asarray(each.values)[()] for name, each in self._variables.items()}
        self.folder = folder

    def to_xarray(self) -> "xarray.Dataset":
        """The datasets with their dimensions and coordinates, as xarray opens the result file."""
        import xarray

        labelled = {name: (each.dimensions, each.values, each.attributes) for name, each in self._variables.items()}
        return xarray.decode_cf(xarray.Dataset(labelled), decode_times=False, decode_timedelta=False)

    def __getitem__(self, key: str) -> Any:
        return self._summary[key]

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._summary:
            raise AttributeError(key)
        return self._summary[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._summary)

    def __len__(self) -> int:
        return len(self._summary)

    def __repr__(self) -> str:
        return self._finding.as_text()

    def _repr_html_(self) -> str:
        return self._finding.as_html()


def simulate(
    config: ConfigLike, *, output: PathLike | None = None, overwrite: bool = False, refresh: bool = False
) -> Results:
    """Run both worlds: the event's p0 and p1, and one observed trajectory."""
    return _run("simulate", config, output, overwrite, refresh)


def assimilate(
    config: ConfigLike | None = None,
    observations: Any = None,
    *,
    window: str | None = None,
    column: str | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    refresh: bool = False,
) -> Results:
    """Compare the evidence in both worlds.

    `observations` is what a config's `file` may be, or a pandas or xarray object. A dynamical model also takes an array
    (time, observation) with NaN where missing, context first. Without it, the config's own file is used, or else a
    simulated trajectory. `jobs` and `scheduler` are as for `sweep`, and serve a study that is done in parts.
    A large built-in model's worlds run in up to `jobs` threads.

    `window`, such as "2022-07-18/2022-07-19", and `column` take the place of the config's. With `observations` and
    `window`, no config is needed.
    """
    return _run("assimilate", config, output, overwrite, refresh, observations, jobs, scheduler, column, window)


def scan(
    config: ConfigLike | None = None,
    observations: Any = None,
    *,
    column: str | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    refresh: bool = False,
) -> Results:
    """Fit a record once, and attribute every window of it out of sample. The arguments are those of `assimilate`."""
    return _run("scan", config, output, overwrite, refresh, observations, jobs, scheduler, column)


def sweep(
    config: ConfigLike,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    refresh: bool = False,
) -> Results:
    """Score both methods over the grid. If cells fail, the rest are stored and ComputationError lists them."""
    return _run("sweep", config, output, overwrite, refresh, jobs=jobs, scheduler=scheduler)


def report(folder: PathLike) -> Path:
    """Draw what the folder holds, and return the path of its `report.html`."""
    from dada_cli.reporting.page import write_report

    with _guarded():
        return write_report(Path(folder), lambda warning: warnings.warn(without_secrets(warning), stacklevel=2))


def _run(
    verb: str,
    config: ConfigLike | None,
    output: PathLike | None,
    overwrite: bool,
    refresh: bool,
    observations: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    column: str | None = None,
    window: str | None = None,
) -> Results:
    with _guarded():
        from dada_cli.config.options import Options
        from dada_cli.runs.made_config import store_config
        from dada_cli.runs.running import Run
        from dada_cli.runs.verbs import perform_verb
        from dada_cli.studies.registry import study_of

        options = Options(config, (), observations, None if window is None else str(window), column)
        run = Run(None if output is None else Path(output), overwrite, jobs=jobs, scheduler=scheduler)
        if output is not None and (words := options.words(verb)):
            run.words = [*words, "-o", os.fspath(output)]
        study = study_of(options)
        outcome = perform_verb(verb, study, run, refresh)
        if run.folder and config is None and options.files:
            store_config(study.config, verb, run.folder, overwrite)
        outcome.result.require_complete()
    for warning in (*outcome.result.summary.warnings, *run.warnings, *run.unwritten):
        warnings.warn(without_secrets(warning), stacklevel=3)
    return Results(outcome, run.folder)


@contextmanager
def _guarded() -> Iterator[None]:
    """Ctrl-C always stops, and no error shows an address's query."""
    try:
        with heeding_interrupts():
            yield
    except (DadaError, KeyboardInterrupt) as error:
        hide_secrets_of(error)
        raise
