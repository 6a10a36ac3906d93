"""The conventional answer, set beside the evidence of the same observations."""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.events import event_index
from dada_cli.remarks import note
from dada_cli.studies.dynamics.conventional import event_odds, event_of, sign_of
from dada_cli.studies.dynamics.observed import Observed
from dada_cli.studies.dynamics.results import FilterSummary, ObservedOdds, Simulation, SimulationSummary
from dada_cli.studies.dynamics.setup import Setup
from dada_cli.studies.dynamics.words import measure_words


@dataclass(frozen=True)
class EventAnswer:
    summary: SimulationSummary  # with the odds in every world, and the remarks on them
    direction: Floats


def event_answer(setup: Setup, times: int, simulation: Simulation | None) -> EventAnswer | None:
    """That of the simulation which made the observations, if one did. None if the config has no event."""
    if not setup.config.settings.event:
        return None
    if simulation and simulation.event:
        return EventAnswer(simulation.summary, simulation.event.direction)
    answer, further, remarks = event_odds(setup, times)
    summary = SimulationSummary(conventional=answer.odds, worlds=further, times=times, truth="", sentence="")
    return EventAnswer(summary.with_remarks(remarks), answer.direction)


def with_conventional(summary: FilterSummary, setup: Setup, observed: Observed, answer: EventAnswer) -> FilterSummary:
    event = event_of(setup)
    simulated = answer.summary
    odds = simulated.conventional
    assert odds
    used = answer.direction != 0
    window = observed.values[setup.context :, used]
    complete = window[~np.isnan(window).any(axis=1)]
    index = occurred = None
    if len(complete):
        index = float(event_index(complete[:, :, None], answer.direction[None, used], event["index"])[0, 0])
        occurred = bool(sign_of(event) * (index - odds.threshold) >= 0)
    measure = measure_words(event, len(answer.direction))
    own = ObservedOdds(**vars(odds), observed_index=index, occurred=occurred, tail=event["tail"], measure=measure)
    remarks = []
    if len(complete) < len(window):
        remarks.append(note(f"The observed index rests on {len(complete)} of the window's {len(window)} times."))
    if observed.errors:
        remarks.append(
            note("The event's simulated windows have observation errors of their columns' root mean square.")
        )
    if setup.config.settings.uncertain:
        remarks.append(note("The event's odds are for the settings as the config gives them, and aren't averaged."))

    worlds = dict(summary.worlds or {})
    for name, further in (simulated.worlds or {}).items():
        worlds[name] = replace(worlds[name], conventional=further.conventional)
    return replace(
        summary,
        conventional=own,
        worlds=worlds or None,
        sentence=f"{summary.sentence} {own.outcome} {odds.sentence}",
        warnings=summary.warnings + simulated.warnings,
        notes=summary.notes + simulated.notes,
        withheld=(summary.withheld or {}) | (simulated.withheld or {}) or None,
    ).with_remarks(remarks)
