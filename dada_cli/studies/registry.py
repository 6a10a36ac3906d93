"""The kinds of study, and the one place where a config's kind is decided."""

import os
import pkgutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dada_cli.config.document import lookup
from dada_cli.config.options import Options
from dada_cli.config.shortest import leaves_out_model

if TYPE_CHECKING:
    from dada_cli.studies.protocol import Study


REVISIONS = {
    "reading": 1,  # observations/
    "extremes": 1,  # the conventional answer's fits and odds
    "trajectories": 5,  # models of an observed series, their scans and their skill
    "observed": 2,  # what records, fields and whole studies share
    "filters": 1,  # with the priors and the dynamical models
}
"""Raise a part's by one when a fix changes its numbers. The stored results of every kind built on it are then stale."""

_OF_OBSERVED_SERIES = ("reading", "extremes", "trajectories", "observed")


@dataclass(frozen=True)
class Kind:
    """Its code is named and not imported, so that a command loads only what it uses."""

    model: str | None  # the `model.name` that selects it; None for every other name
    own_revision: int  # raise it when a fix changes the numbers of this kind alone
    study: str  # its Study class
    sections: str  # the module that lists its report's SECTIONS
    key: str | None = None  # a top-level key that selects it instead, whatever the model
    shape: str | None = None  # the function that describes its config to editors
    built_on: tuple[str, ...] = ()  # names in REVISIONS

    @property
    def revision(self) -> int:
        """What results store. It must never fall, so a kind that gives up a part adds that part's to its own."""
        return self.own_revision + sum(REVISIONS[part] for part in self.built_on)

    def study_class(self) -> "type[Study[Any]]":
        return pkgutil.resolve_name(self.study)


KINDS = [
    Kind(
        None,
        2,
        "dada_cli.studies.synthesis.study:SynthesisStudy",
        "dada_cli.reporting.sections.synthesis",
        "datasets",
        shape="dada_cli.studies.synthesis.shape:study_shape",
        built_on=_OF_OBSERVED_SERIES,
    ),
    Kind(
        "fitted",
        2,
        "dada_cli.studies.record.study:RecordStudy",
        "dada_cli.reporting.sections.record",
        shape="dada_cli.studies.record.shape:compound_shape",
        built_on=_OF_OBSERVED_SERIES,
    ),
    Kind(
        "field",
        4,
        "dada_cli.studies.field.study:FieldStudy",
        "dada_cli.reporting.sections.field",
        shape="dada_cli.studies.field.shape:field_shape",
        built_on=_OF_OBSERVED_SERIES,
    ),
    Kind(
        "forecasts",
        1,
        "dada_cli.studies.forecasts.study:ForecastsStudy",
        "dada_cli.reporting.sections.forecasts",
        shape="dada_cli.studies.forecasts.shape:forecasts_shape",
        built_on=("reading", "filters"),
    ),
    Kind(
        None,
        1,
        "dada_cli.studies.dynamics.study:DynamicsStudy",
        "dada_cli.reporting.sections.dynamics",
        shape="dada_cli.studies.dynamics.shape:dynamics_shape",
        built_on=("reading", "extremes", "filters"),
    ),
]


def kind_of(config: Mapping[str, Any]) -> Kind:
    """Of a config as it was written, or as a result stores it."""
    name = "fitted" if leaves_out_model(config) else lookup(config, "model.name")
    return next(kind for kind in KINDS if (kind.key in config if kind.key else kind.model in (name, None)))


def load_study(
    config: str | os.PathLike[str] | Mapping[str, Any], assignments: Iterable[str] = (), observations: Any = None
) -> "Study[Any]":
    """`assignments` are those of --set. `observations` is data, or files named from the working directory."""
    return study_of(Options(config, tuple(assignments), observations))


def study_of(options: Options) -> "Study[Any]":
    """No address is fetched yet."""
    document = options.document()
    kind = kind_of(document.data)
    study = kind.study_class()(document, kind.revision, None if options.files else options.observations)
    study.require_effect()
    return study
