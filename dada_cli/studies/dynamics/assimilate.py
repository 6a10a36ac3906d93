"""Assimilate observations in every world, and set the conventional answer beside the result."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from dada_cli.activity import announcing
from dada_cli.filters import LETKF
from dada_cli.filters.geometry import Sphere
from dada_cli.remarks import note
from dada_cli.store.forecasts import forecast_file, writing_forecasts
from dada_cli.store.layout import Variable
from dada_cli.store.provenance import Provenance
from dada_cli.studies.dynamics.beside import event_answer, with_conventional
from dada_cli.studies.dynamics.estimate import with_estimates
from dada_cli.studies.dynamics.evidence import assimilate_worlds
from dada_cli.studies.dynamics.observed import Observed, from_simulation
from dada_cli.studies.dynamics.results import (
    FilterEvidence,
    Simulation,
)
from dada_cli.studies.dynamics.setup import Setup
from dada_cli.studies.protocol import Computation, Workspace
from dada_cli.studies.results import WORLDS
from dada_cli.wording.phrases import titled


@announcing("assimilating")
def assimilate(
    setup: Setup, source: Observed | Computation[Simulation], provenance: Provenance, workspace: Workspace
) -> FilterEvidence:
    """`source` is the observations, or the simulation that makes them."""
    simulation = None
    if isinstance(source, Observed):
        observed = source
    else:
        simulation = workspace.obtain(source)
        observed = from_simulation(setup, simulation)
    event = event_answer(setup, len(observed.times), simulation)

    folder, saving = workspace.folder, setup.config.filter.get("save_forecasts")
    if folder and saving:
        provenance = replace(provenance, kind="forecasts", command=workspace.command)
        result = _saving_forecasts(setup, observed, folder, provenance)
    else:
        result = assimilate_worlds(setup, observed)
    if setup.config.settings.estimate:
        result = with_estimates(result, setup, observed, workspace.progress)
    summary = with_conventional(result.summary, setup, observed, event) if event else result.summary
    if title := setup.config.settings.title:
        summary = replace(summary, title=title, sentence=titled(title, summary.sentence))
    remarks = setup.forcing_remarks()
    if stale := [name for name in map(forecast_file, WORLDS) if folder and not saving and (folder / name).exists()]:
        remarks.append(note(f"This run saves no forecasts, and didn't write {' or '.join(stale)}."))
    return replace(result, summary=summary.with_remarks(remarks))


def _site_variables(setup: Setup) -> dict[str, Variable]:
    """The observations' places as `model: forecasts` reads them, if the filter has a geometry."""
    world = setup.filtered[0]
    sites = world.observer.sites
    if sites is None or not isinstance(setup.method, LETKF):
        return {}
    if isinstance(setup.method.geometry_of(world), Sphere):
        return {"latitude": Variable(("obs",), sites[:, 0]), "longitude": Variable(("obs",), sites[:, 1])}
    return {"site": Variable(("obs",), sites + 1) if sites.ndim == 1 else Variable(("obs", "axis"), sites)}


def _saving_forecasts(setup: Setup, observed: Observed, folder: Path, provenance: Provenance) -> FilterEvidence:
    seen = observed.times, [setup.observed[k] for k in setup.kept], observed.values[setup.context :, setup.kept]
    members, listeners = setup.config.filter["members"], []
    with ExitStack() as stack:
        for world in setup.filtered:
            path, variances = folder / forecast_file(world.name), world.observer.noise.variances
            if columns := setup.config.worlds[world.name].error_columns:
                variances = observed.error_variances(columns)[setup.context :, setup.kept]
            writer = writing_forecasts(path, provenance, seen, variances, members, _site_variables(setup))
            listeners.append(stack.enter_context(writer))
        return assimilate_worlds(setup, observed, listeners)
