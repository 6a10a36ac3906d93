"""Read a record and its covariates."""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.config.base import Config
from dada_cli.config.regions import with_region
from dada_cli.covariates import Covariate
from dada_cli.errors import SettingError
from dada_cli.observations import ReadOptions, Record, name_of, read_record
from dada_cli.observations.series.aggregation import yearly_means
from dada_cli.remarks import Remark, remarks_from
from dada_cli.studies.observed.breaks import with_breaks
from dada_cli.studies.observed.given_series import with_directions_resolved
from dada_cli.studies.observed.inputs import Inputs, make_inputs
from dada_cli.studies.observed.question import Question, make_question
from dada_cli.studies.observed.schema import RecordConfig, Schema

_COVARIATE_COVERAGE = 0.95  # of a year, and of each season that bears on its mean


@dataclass(frozen=True)
class Sources:
    by_name: dict[str, Record]  # the record first, then the covariates, then any given series
    given: Record | None = None

    @property
    def remarks(self) -> list[Remark]:
        found = []
        for name, source in self.by_name.items():
            found += remarks_from([f"{name}: {text}" for text in source.notes], source.warnings)
        return found

    def covariates(self, settings: RecordConfig) -> tuple[Covariate, ...]:
        """Before any smoothing."""
        series = list(self.by_name.values())[1 : 1 + len(settings.model.covariates)]
        return tuple(
            Covariate.trimmed(name, int(source.axis.year[0]), source.values[:, 0], source.units[0])
            for name, source in zip(settings.model.covariates, series, strict=True)
        )

    def as_read(self, config: Config[Schema]) -> Inputs:
        """Without any steps."""
        name, record = next(iter(self.by_name.items()))
        with config.document.locating():
            inputs = make_inputs(config.settings, name, record, self.covariates(config.settings))
        return replace(inputs, given=self.given)

    def inputs(self, config: Config[Schema]) -> Inputs:
        inputs = self.as_read(config)
        with config.document.locating():
            return with_breaks(inputs)

    def question(self, config: Config[Schema]) -> Question:
        inputs = self.inputs(config)
        with config.document.locating():
            return make_question(inputs)


def read_sources(config: Config[RecordConfig]) -> Sources:
    with config.document.locating():
        if "observations.file" not in config.files:
            raise SettingError(
                "observations.file", "is required by a fitted model; name the record there, or with --obs"
            )
        source = config.source("observations.file")
        options = ReadOptions(**with_region(config.settings.observations.read_options(), config.document))
        by_name = {name_of(source): read_record(source, options), **read_covariates(config)}
        if not (setting := config.settings.model.given):
            return Sources(by_name)
        source = config.source("model.given.file")
        options = ReadOptions(**with_region(setting.read_options(), config.document))
        given = with_directions_resolved(read_record(source, options, key="model.given"), bool(setting.aggregate))
        return Sources(by_name | {f"{name_of(source)} (model.given)": given}, given)


def read_covariates(config: Config[Schema]) -> dict[str, Record]:
    found = {}
    for name, covariate in config.settings.model.covariates.items():
        key = f"model.covariates.{name}"
        source, options = config.source(f"{key}.file"), with_region(covariate.read_options(), config.document)
        found[f"{name_of(source)} ({name})"] = annual_covariate(
            read_record(source, ReadOptions(**options), key=key), key
        )
    return found


def annual_covariate(source: Record, key: str) -> Record:
    """A covariate with several values a year stands for its annual means."""
    axis = source.axis
    if axis.step == "year":
        return source
    if axis.step == "count" or axis.per_year < 1:
        raise SettingError(f"{key}.file", "needs a value for every year; name its column of years with time")
    years, means = yearly_means(axis, source.values[:, :1], _COVARIATE_COVERAGE)
    if np.isnan(means).all():
        raise SettingError(f"{key}.file", "has no complete year to average; give a file of annual values")
    note = f"there is a value every {axis.step_text}, so the means of the complete calendar years are used"
    return replace(source, values=means, axis=years, notes=(*source.notes, note))
