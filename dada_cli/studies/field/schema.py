"""The config of a field: a record's, with a table of stations, and model runs to learn the worlds from."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from dada_cli.config import fields, shapes
from dada_cli.config.base import Config
from dada_cli.config.document import Document, lookup
from dada_cli.config.fields import Flag, Text
from dada_cli.errors import SettingError
from dada_cli.studies.observed import schema as record
from dada_cli.studies.observed.model_runs import ModelRun
from dada_cli.trajectories.registry import MODELS

NOT_FOR_FIELDS = {
    "model.given": "only one record, such as a region's mean, can be given the weather pattern",
    "sweep": "a field is not swept; vary a setting with --set and -o",
    "event.direction": "a field has one variable",
    "event.with": "a compound event is answered for a single record, under model.name: fitted",
}


def _transforms() -> list[str]:
    return [name for name, entry in MODELS.items() if entry.fields]


@shapes.accepts(shapes.one_of(_transforms()))
def _transform(value: Any) -> str:
    return fields.choice(*_transforms())(value)


class FieldObservations(record.RecordObservations):
    sites: Text | None = None
    """For a table of stations, a second table that places them: a row for each, with its name as in `file`, `lat` and
    `lon`."""


class FieldRun(ModelRun):
    counterfactual: ModelRun | None = None
    """A natural-only run, with its own `covariates`. It is read like this run, except where it says otherwise."""


class FieldSettings(record.FittedModel):
    transform: Annotated[str, PlainValidator(_transform)] = "none"
    """The shape of the distribution of the index to which the field is reduced: `none`, for a Gaussian, or `skew`."""
    fit_to: list[FieldRun] | None = None
    """A list of model runs from which to learn both worlds, so that no observed year has a part in the fit. All members
    are pooled. Default: the observations' own trend."""
    baseline: record.Period | None = None
    """Required with `fit_to`: the first and last of the years against which each member, the observations and their
    covariates are made anomalies. All must cover them."""


class FieldEvent(record.RecordEvent):
    include_event: Flag | None = None  # type: ignore[assignment]
    """Lets the event's own year into every fit, or into none. Default: into none, unless
    [the answer at the peak needs it](../method/regions.md#a-peak-is-picked)."""


class FieldConfig(record.RecordConfig):
    observations: FieldObservations = Field(default_factory=FieldObservations)
    """The file of a grid or of stations, and how to read it. A box or a polygon under `select` keeps the cells whose
    centres lie in it."""
    model: FieldSettings
    event: FieldEvent | None = None


def resolve(document: Document) -> Config[FieldConfig]:
    for key, reason in NOT_FOR_FIELDS.items():
        if lookup(document.data, key) is not None:
            raise SettingError(key, f"is not a setting of a field, since {reason}. Remove it")
    if lookup(document.data, "bootstrap.interval") == "pivotal":
        raise SettingError("bootstrap.interval", "is pivotal, but a field's maps have percentile intervals; remove it")
    config = record.resolve_as(FieldConfig, document)
    settings, model = config.settings, config.settings.model
    if settings.worlds["factual"] == settings.worlds["counterfactual"]:
        raise SettingError(
            "worlds.counterfactual",
            "is the factual world, so there is no response to look for; change a covariate of model.covariates in it",
        )
    if settings.event and settings.event.of_peaks:
        name = settings.event.distribution
        raise SettingError("event.distribution", f"is {name}, which a field's maps don't offer; use gev")
    if model.fit_to == []:
        raise SettingError("model.fit_to", "is empty; list model runs, or remove it")
    if model.fit_to and not model.baseline:
        raise SettingError(
            "model.baseline", "is required with model.fit_to; give years that all share, as in [1961, 1990]"
        )
    if model.fit_to and isinstance(model.breaks, list):
        raise SettingError("model.breaks", "lists dates, but with model.fit_to no observed year is fitted; remove it")
    if model.baseline and not model.fit_to:
        raise SettingError("model.baseline", "has no effect without model.fit_to; remove it")
    for key, run in runs_of(model).items():
        if not run.file:
            raise SettingError(f"{key}.file", "is required; name the run's files")
        for name in sorted(run.covariates.keys() - model.covariates.keys()):
            raise SettingError(f"{key}.covariates.{name}", "is not among model.covariates; give it the same name")
    sites = {"observations.sites": settings.observations.sites} if settings.observations.sites else {}
    return replace(config, files={**config.files, **sites})


def runs_of(model: FieldSettings) -> dict[str, ModelRun]:
    """By key. A natural-only run is one more run, which takes the settings that it lacks from its entry."""
    runs: dict[str, ModelRun] = {}
    for number, run in enumerate(model.fit_to or ()):
        runs[key := f"model.fit_to.{number}"] = run
        if other := run.counterfactual:
            if model.covariates.keys() - other.covariates.keys():
                raise SettingError(
                    f"{key}.counterfactual",
                    "needs its own covariates, such as its global mean, to say how far its world lies from the other",
                )
            runs[f"{key}.counterfactual"] = run.model_copy(
                update={name: getattr(other, name) for name in other.model_fields_set}
            )
    return runs
