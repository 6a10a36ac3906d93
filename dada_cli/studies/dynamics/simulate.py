"""Run both worlds: their climatology, the event's odds, and one observed trajectory."""

from dataclasses import replace

import numpy as np

from dada_cli.activity import announcing
from dada_cli.arrays import Floats
from dada_cli.filters.distributions import Gaussian, Prior, Samples
from dada_cli.remarks import note
from dada_cli.store.layout import texts
from dada_cli.studies.dynamics.conventional import event_odds
from dada_cli.studies.dynamics.illustrations import attractors, illustrate_event
from dada_cli.studies.dynamics.results import Simulation, SimulationSummary, Trajectory, Truth
from dada_cli.studies.dynamics.setup import Setup
from dada_cli.studies.dynamics.truth import trajectory
from dada_cli.studies.dynamics.words import difference_sentence
from dada_cli.studies.results import WORLDS


@announcing("simulating")
def simulate(setup: Setup) -> Simulation:
    (start, times), source = setup.span(), setup.config.settings.truth
    world, pair = setup.worlds[setup.names.index(source)], setup.pair()
    states, observations = trajectory(setup, world, times)
    priors = pair.priors()
    truth = Truth(setup.by_variable([states], [world])[0], source)
    sentence = f"Simulated {times:,} observation times in the {source} world."
    summary = SimulationSummary(
        conventional=None, times=times, truth=source, difference=difference_sentence(setup.config), sentence=sentence
    )
    answer = None
    remarks = [note("The config has no event, so there is no conventional answer.")]
    if setup.config.settings.event:
        answer, further, remarks = event_odds(setup, times)
        summary = replace(summary, conventional=answer.odds, worlds=further or None)
    summary = summary.with_remarks([*remarks, *setup.forcing_remarks()])
    if summary.conventional:
        summary = replace(summary, sentence=summary.conventional.sentence)
    return Simulation(
        summary=summary,
        world=texts(WORLDS),
        variable=texts(setup.variables),
        observed=texts(setup.observed),
        prior_mean=setup.by_variable([prior.mean for prior in priors], pair.worlds),
        prior_spread=setup.by_variable([_spread(prior) for prior in priors], pair.worlds),
        trajectory=Trajectory(np.arange(start - setup.context, start + times), observations, truth),
        event=illustrate_event(pair, times, answer) if answer else None,
        attractors=attractors(pair, times, answer),
    )


def _spread(prior: Prior) -> Floats:
    if isinstance(prior, Samples):
        return np.asarray(prior.values.std(axis=1, ddof=1))
    return prior.spread.deviations if isinstance(prior, Gaussian) else np.sqrt(prior.covariance.diagonal())
