"""Read a field, its covariates, and the model runs that its worlds may be learned from."""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from dada_cli.config.base import Config
from dada_cli.config.regions import region_files, with_region
from dada_cli.errors import SettingError
from dada_cli.observations import ReadOptions, Record, name_of
from dada_cli.observations.fields.reader import read_field
from dada_cli.observations.fields.sites import FieldRecord
from dada_cli.remarks import Remark, remarks_from
from dada_cli.store.provenance import Provenance
from dada_cli.studies.cost import machine_memory
from dada_cli.studies.field.breaks import StationSteps, without_station_breaks
from dada_cli.studies.field.schema import FieldConfig, runs_of
from dada_cli.studies.observed.breaks import with_breaks
from dada_cli.studies.observed.definition import response_of
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.loading import Sources, read_covariates
from dada_cli.studies.observed.model_runs import LoadedRun, digest_of, files_of, read_run
from dada_cli.studies.observed.quantities import event_series, quantity_of
from dada_cli.studies.observed.question import locate_window

COPIES = 5
"""The fits need room for about so many times the field."""


@dataclass(frozen=True)
class FieldSources:
    """In `sources`, the field stands as one series that has a value whenever any site has. `runs` are by key."""

    field: FieldRecord
    sources: Sources
    runs: dict[str, LoadedRun[FieldRecord]]
    steps: tuple[StationSteps, ...] = ()  # that were taken out of the field

    @property
    def remarks(self) -> list[Remark]:
        found = self.sources.remarks
        for key, run in self.runs.items():
            left_out = [f"the member {label} {why}, and is left out." for label, why in run.left_out.items()]
            found += [remark.about(key) for remark in remarks_from(run.notes, [*run.warnings, *left_out])]
        return found

    def levelled(self, config: Config[FieldConfig]) -> tuple["FieldSources", Inputs]:
        """With the steps that the config declares among the covariates, or those of single stations taken out."""
        settings = config.settings
        inputs = self.sources.as_read(config)
        is_network = not self.field.sites.is_grid
        with config.document.locating():
            if isinstance(settings.model.breaks, list):
                if is_network:
                    raise SettingError(
                        "model.breaks",
                        "lists dates, which would be steps of every station at once. Remove it, so that each "
                        "station's own are sought, or correct that station's values in the file",
                    )
                return self, with_breaks(inputs)
            window = locate_window(settings.window, inputs.record) if settings.window else None
        quantity = quantity_of(event_series(inputs.record, None), settings.observations.label)
        if settings.model.breaks == "none" or not is_network or response_of(quantity) == "scale":
            return self, inputs
        reference_row = window.start if window else len(inputs.timeline)
        field, breaks, steps = without_station_breaks(self.field, inputs, reference_row)
        return replace(self, field=field, steps=steps), replace(inputs, record=_as_one_series(field), breaks=breaks)


def _as_one_series(field: FieldRecord) -> Record:
    """The sites' mean, from which the event is defined. Sites that come and go don't move it."""
    seen = ~np.isnan(field.values)
    totals = field.values.sum(axis=1, where=seen)
    if np.nanmin(field.values) != 0:  # dry days must stay at 0
        levels = field.values.sum(axis=0, where=seen) / seen.sum(axis=0)
        totals -= np.einsum("ts,s->t", seen, levels - levels.mean())
    with np.errstate(invalid="ignore"):
        mean = totals / seen.sum(axis=1)
    as_record = {each.name: getattr(field, each.name) for each in fields(Record)}
    return replace(Record(**as_record), values=mean[:, None], names=(field.name,), units=(field.unit,))


def read_field_sources(config: Config[FieldConfig]) -> FieldSources:
    settings, document = config.settings, config.document
    read = partial(read_field, room=machine_memory() / COPIES)
    with document.locating():
        if "observations.file" not in config.files:
            raise SettingError("observations.file", "is required by a field; name its grid or its table of stations")
        source, options = (
            config.source("observations.file"),
            with_region(settings.observations.read_options(), document),
        )
        sites = config.path("observations.sites") if settings.observations.sites else None
        field = read(source, ReadOptions(**options), sites=sites)
        if len(field.sites) < 2:
            raise SettingError(
                "observations.select" if settings.observations.select else "observations.file",
                f"leaves one {field.sites.noun}, which is no field; widen it, or use model.name: fitted",
            )
        sources = Sources({name_of(source): _as_one_series(field), **read_covariates(config)})
        until = int(field.axis.year[-1])
        runs = {
            key: read_run(run, document, key, settings.model.covariates, until, read, settings.worlds)
            for key, run in runs_of(settings.model).items()
        }
    return FieldSources(field, sources, runs)


def with_runs(provenance: Provenance, config: Config[FieldConfig]) -> Provenance:
    """The runs' files stand in a list, where no dotted key reaches, so their content is added here."""
    inputs, settings = dict(provenance.inputs), []
    for key, run in runs_of(config.settings.model).items():
        plain = run.plain()
        plain.pop("counterfactual", None)
        for own_key, entry in {
            key: plain,
            **{f"{key}.covariates.{n}": c for n, c in plain["covariates"].items()},
        }.items():
            holders = [(f"{own_key}.file", entry, "file")]
            regions = region_files(entry.get("select"), "select")
            if "select.region" in regions:
                holders.append((f"{own_key}.select.region", entry["select"], "region"))
            elif regions:
                holders.append((f"{own_key}.select.region.file", entry["select"]["region"], "file"))
            for name, holder, field in holders:
                content = digest_of(files_of(holder[field], config.document, name))
                inputs[name] = {"file": ", ".join(np.atleast_1d(holder[field])), "sha256": content}
                holder[field] = f"sha256:{content}"
        settings.append(plain)
    if not settings:
        return provenance
    model = provenance.settings["model"] | {"fit_to": {str(number): each for number, each in enumerate(settings)}}
    return replace(provenance, settings=provenance.settings | {"model": model}, inputs=inputs)
