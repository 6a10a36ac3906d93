"""The verbs of two worlds fitted to a field."""

from typing import Any

import numpy as np

from dada_cli.config.base import Config
from dada_cli.config.document import Document
from dada_cli.errors import InputError
from dada_cli.observations import is_labelled
from dada_cli.store.provenance import Provenance
from dada_cli.studies.cost import Cost
from dada_cli.studies.field.answer import answer
from dada_cli.studies.field.conventional import POSTERIOR_IN_FITS, block_size
from dada_cli.studies.field.extremes import site_extremes
from dada_cli.studies.field.loading import COPIES, read_field_sources, with_runs
from dada_cli.studies.field.maps_file import write_maps
from dada_cli.studies.field.results import FieldEvidence, FieldScan
from dada_cli.studies.field.scan import scan_field
from dada_cli.studies.field.schema import FieldConfig, resolve
from dada_cli.studies.field.summary import MAPS
from dada_cli.studies.field.trajectory import fit_field, world_difference
from dada_cli.studies.observed.cautions import fit_cautions
from dada_cli.studies.observed.inputs import require_covariates, require_years, year_list
from dada_cli.studies.observed.question import make_question
from dada_cli.studies.protocol import Computation, Study, Workspace
from dada_cli.wording.labels import counted

_SECONDS_A_FIT_AND_YEAR, _SECONDS_A_VALUE = 4e-8, 2e-6


class FieldStudy(Study[Config[FieldConfig]]):
    def resolve(self, document: Document) -> Config[FieldConfig]:
        return resolve(document)

    def take_observations(self, document: Document, observations: Any) -> Document:
        if not is_labelled(observations):
            raise InputError("a field needs dates and places, which an array lacks; give an xarray or pandas object")
        return document.with_data("observations.file", observations)

    def assimilate(self) -> Computation[FieldEvidence]:
        loaded, provenance = read_field_sources(self.config), self._provenance(FieldEvidence.NAME, "scan")

        def compute(run: Workspace) -> FieldEvidence:
            levelled, inputs = loaded.levelled(self.config)
            with self.config.document.locating():
                result = answer(make_question(inputs), levelled, run, provenance)
            if run.folder:
                write_maps(run.folder / MAPS, result, loaded.field.sites)
            return result

        part = "block" if self.config.settings.event else None
        return Computation(FieldEvidence, provenance, compute, companions=[MAPS], part=part)

    def scan(self) -> Computation[FieldScan]:
        loaded = read_field_sources(self.config)

        def compute(run: Workspace) -> FieldScan:
            levelled, inputs = loaded.levelled(self.config)
            with self.config.document.locating():
                return scan_field(inputs, levelled)

        return Computation(
            FieldScan, self._provenance(FieldScan.NAME, "window", "event", "prior", "trajectory"), compute
        )

    def _provenance(self, name: str, *without: str) -> Provenance:
        with self.config.document.locating():
            return with_runs(self.provenance(name, without), self.config)

    def describe(self) -> list[str]:
        settings = self.config.settings
        loaded, inputs = read_field_sources(self.config).levelled(self.config)
        field = loaded.field
        lat, lon = field.sites.points
        lines = [
            f"{inputs.name}: {field.name} ({field.unit or 'no unit stated'}) at "
            f"{counted(len(field.sites), field.sites.noun)}, lat {lat.min():g} to {lat.max():g} and lon {lon.min():g} "
            f"to {lon.max():g}, every {field.axis.step_text} from {field.axis.labels(0, 1)[0]} to "
            f"{field.axis.labels(-1)[0]}; {np.nanmin(field.values):g} to {np.nanmax(field.values):g}, "
            f"{np.isnan(field.values).mean():.1%} of the values missing",
            *(f"{key}: {counted(len(run.members), 'member')}" for key, run in loaded.runs.items()),
            *(f"  {line}" for line in loaded.remarks),
        ]
        with self.config.document.locating():
            question = make_question(inputs) if settings.window else None
            require_years(inputs)
            require_covariates(inputs)
            year = question.event_year if question else int(inputs.fitted_years[-1])
            world_difference(inputs, year)
            if loaded.runs:  # only the fit shows whether the runs and the observations go together
                fit_field(inputs, loaded, year)
            if not question:
                return [*lines, f"scan: fits {year_list(inputs.fitted_years)}", "assimilate: needs a window"]
            seconds, sites = 3 + _SECONDS_A_VALUE * field.values.size, len(field.sites)
            lines.append(f"window: {question.dates.start} to {question.dates.end}, {counted(question.length, 'time')}")
            if event := question.config.event:
                years, draws = len(site_extremes(question, loaded, event).years), settings.bootstrap.draws
                blocks = counted(-(-sites // block_size(draws)), "block")
                lines.append(f"conventional: {years} years and {draws:,} draws at each {field.sites.noun}, in {blocks}")
                seconds += _SECONDS_A_FIT_AND_YEAR * sites * years * (draws + POSTERIOR_IN_FITS)
        cost = Cost(seconds, COPIES * field.values.nbytes + 1e8, 1e5 + 500 * sites)
        return [
            *lines,
            f"assimilate: fits {year_list(question.fitted_years)}; {cost}",
            *map(str, fit_cautions(question, year)),
        ]
