"""Assimilate observations in both worlds, and set the conventional answer beside the result."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.events import event_index
from dada_cli.config.base import Config
from dada_cli.config.components import WORLDS
from dada_cli.errors import InputError
from dada_cli.experiments.conventional import conventional_answer, event_of, sign_of
from dada_cli.experiments.evidence import assimilate_worlds
from dada_cli.experiments.observed import Observed, from_array, from_file
from dada_cli.experiments.resources import assimilation_cost, require_memory, simulation_cost
from dada_cli.experiments.running import Outcome, Run, produce, provenance_of, refuse_strangers
from dada_cli.experiments.setup import Setup, set_up
from dada_cli.experiments.simulate import describe_odds, simulation
from dada_cli.store.files import locked
from dada_cli.store.forecasts import forecast_file, writing_forecasts
from dada_cli.store.provenance import Provenance
from dada_cli.store.results import EVIDENCE, SIMULATION, Result, read_result
from dada_cli.store.tables import PN, write_pn


def assimilate(config: Config[Any], run: Run, array: Any = None) -> Outcome:
    """`array` takes the place of `observations.file`."""
    if config.kind == "dynamics":
        return _assimilate_dynamics(config, run, array)
    if array is not None:
        raise InputError(
            f"a {config.kind} model reads its observations from files, not from an array; name them in the config"
        )
    if config.kind == "fitted":
        from dada_cli.experiments import record

        compute = partial(record.attribute, config, run.progress)
    else:
        from dada_cli.experiments import outside

        compute = partial(outside.attribute, config)
    provenance = provenance_of("evidence", config, run, without=("sweep",))
    with locked(run.folder):
        return produce(run, EVIDENCE, provenance, compute, (PN, write_pn))


def _assimilate_dynamics(config: Config[Any], run: Run, array: Any) -> Outcome:
    setup, given = set_up(config), None
    provenance = provenance_of("evidence", config, run, without=("sweep", *["observations"] * (array is not None)))
    if array is not None:
        given = from_array(setup, array)
        stamps = repr(given.labels or given.times[0].item()).encode()
        digest = hashlib.sha256(np.ascontiguousarray(given.values).tobytes() + stamps).hexdigest()
        provenance.settings["observations"] = {"file": f"sha256:{digest}"}
        provenance.inputs["observations"] = {"file": "an array", "sha256": digest}
    elif "observations.file" in config.files:
        given = from_file(setup)
    times = len(given.times) if given else setup.span()[1]
    require_memory(setup, simulation_cost(setup, times) + assimilation_cost(setup, times))

    forecasts = list(map(forecast_file, WORLDS))
    saved = forecasts if config.resolved["filter"].get("save_forecasts") else []

    def compute() -> Result:
        refuse_strangers(run, EVIDENCE, saved)
        observed, odds = (given, _odds(setup, times)) if given else _simulated(setup, run)
        with _forecast_listeners(setup, observed, run, provenance) as listeners:
            result = assimilate_worlds(setup, observed, listeners)
        if odds:
            _add_conventional(result.summary, setup, observed, *odds)
        if stale := [name for name in forecasts if name not in saved and (run.folder / name).exists()]:
            result.summary["notes"].append(f"This run saves no forecasts, and didn't write {' or '.join(stale)}.")
        return result

    with locked(run.folder):
        return produce(run, EVIDENCE, provenance, compute, (PN, write_pn), companions=saved)


EventOdds = tuple[dict[str, Any], Floats, list[str]]  # the conventional summary, the direction and the warnings


def _odds(setup: Setup, times: int) -> EventOdds | None:
    if not setup.config.settings.event:
        return None
    answer = conventional_answer(setup, times)
    return answer.summary, answer.direction, answer.warnings


def _simulated(setup: Setup, run: Run) -> tuple[Observed, EventOdds | None]:
    simulation(setup, run, reuse=True)
    stored, context = read_result(run.folder / SIMULATION, without=("sample",)), setup.context
    note = f"No observations were named, so these are simulated from the {stored.summary['truth']} world."
    observed = Observed(
        stored["observations"], stored["time"][context:], truth=stored["truth"][context:], notes=(note,)
    )
    conventional = stored.summary["conventional"]
    return observed, conventional and (conventional, stored["direction"], stored.summary["warnings"])


def _add_conventional(
    summary: dict[str, Any],
    setup: Setup,
    observed: Observed,
    odds: dict[str, Any],
    direction: Floats,
    warnings: list[str],
) -> None:
    event, used = event_of(setup), direction != 0
    window = observed.values[setup.context :, used]
    complete = window[~np.isnan(window).any(axis=1)]
    index = (
        float(event_index(complete[:, :, None], direction[None, used], event["index"])[0, 0]) if len(complete) else None
    )
    occurred = None if index is None else bool(sign_of(event) * (index - odds["threshold"]) >= 0)
    summary["conventional"] = odds | {"observed_index": index, "occurred": occurred}
    summary["warnings"] += warnings
    summary["sentence"] += " " + describe_odds(odds)
    if occurred is False:
        summary["sentence"] += " These observations don't reach the event's threshold."
    if len(complete) < len(window):
        summary["notes"].append(f"The observed index rests on {len(complete)} of the window's {len(window)} times.")


@contextmanager
def _forecast_listeners(
    setup: Setup, observed: Observed, run: Run, provenance: Provenance
) -> Iterator[list[Callable[[int, Floats], None] | None]]:
    method = setup.config.resolved["filter"]
    if not method.get("save_forecasts"):
        yield [None, None]
        return
    values, names = observed.values[setup.context :, setup.kept], [setup.observed[k] for k in setup.kept]
    with ExitStack() as stack:
        yield [
            stack.enter_context(
                writing_forecasts(
                    run.folder / forecast_file(world.name),
                    replace(provenance, kind="forecasts"),
                    (observed.times, names, values),
                    world.observer.noise.variances,
                    method["members"],
                )
            )
            for world in setup.filtered
        ]
