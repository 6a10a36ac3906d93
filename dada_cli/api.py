"""The four verbs for Python users. A config is a path or a dict, and without `output` nothing is left on disk."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]
ConfigLike = PathLike | Mapping[str, Any]


class Results(Mapping[str, Any]):
    """What `--json` prints, as a mapping whose keys are also attributes. Infinities are floats, and undefined is None.

    `arrays` holds the result file's datasets by name, and `folder` is the output folder, if there is one.
    """

    def __init__(self, summary: dict[str, Any], load: Callable[[], dict[str, Any]], folder: Path | None) -> None:
        self._summary, self._load, self.folder = summary, load, folder
        self._arrays = None if folder else load()

    @property
    def arrays(self) -> dict[str, Any]:
        if self._arrays is None:
            self._arrays = self._load()
        return self._arrays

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
        return f"Results({self._summary!r})"


def simulate(config: ConfigLike, *, output: PathLike | None = None, overwrite: bool = False) -> Results:
    """Run both worlds: the event's p0 and p1, and one observed trajectory."""
    from dada_cli.experiments.simulate import simulate

    return _run("simulate", simulate, config, output, overwrite)


def assimilate(
    config: ConfigLike, observations: Any = None, *, output: PathLike | None = None, overwrite: bool = False
) -> Results:
    """Compare the evidence in both worlds.

    `observations` is a file's path, or an array (time, observation) with NaN where missing, context first. Without it,
    the config's own file is used, or else a simulated trajectory.
    """
    from dada_cli.experiments.assimilate import assimilate

    file, array = (observations, None) if isinstance(observations, str | os.PathLike) else (None, observations)
    return _run("assimilate", lambda loaded, run: assimilate(loaded, run, array), config, output, overwrite, file)


def sweep(
    config: ConfigLike,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Score both methods over the grid. If cells fail, the rest are stored and ComputationError lists them."""
    from dada_cli.experiments.sweep import sweep

    return _run("sweep", lambda loaded, run: sweep(loaded, run, jobs, scheduler), config, output, overwrite)


def report(folder: PathLike) -> Path:
    """Draw what the folder holds, and return the path of its `report.html`."""
    from dada_cli.report.page import write_report

    return write_report(Path(folder), lambda warning: warnings.warn(warning, stacklevel=2))


def _run(
    verb: str,
    experiment: Callable[[Any, Any], Any],
    config: ConfigLike,
    output: PathLike | None,
    overwrite: bool,
    observations: PathLike | None = None,
) -> Results:
    import tempfile
    from functools import partial

    from dada_cli.config.loading import load_config
    from dada_cli.experiments.running import Run, require_no_failures

    loaded = load_config(config, (), observations)
    command = () if isinstance(config, Mapping) or verb == "assimilate" else ("dada", verb, os.fspath(config))
    with ExitStack() as stack:
        folder = Path(output if output is not None else stack.enter_context(tempfile.TemporaryDirectory()))
        outcome = experiment(loaded, Run(folder, overwrite, command))
        require_no_failures(outcome)
        for warning in outcome.summary.get("warnings", ()):
            warnings.warn(warning, stacklevel=3)
        summary = outcome.summary | {"up_to_date": outcome.up_to_date}
        return Results(summary, partial(_arrays, outcome.path.absolute()), None if output is None else folder)


def _arrays(path: Path) -> dict[str, Any]:
    from dada_cli.store.results import read_result

    return {name: variable.values for name, variable in read_result(path).variables.items()}
