"""The config of a whole study: a record's, with `datasets` in the place of `observations.file`."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from dada_cli.config import fields, shapes
from dada_cli.config.base import Config
from dada_cli.config.document import Document, assigned, lookup
from dada_cli.config.fields import BadValue, Flag, Section, Text, validate
from dada_cli.config.observations import Observations
from dada_cli.config.shapes import accepts
from dada_cli.errors import SettingError
from dada_cli.observations.series.units import canonical
from dada_cli.studies.observed import schema as record
from dada_cli.studies.observed.model_runs import ModelRun, RunCovariate, RunKeys
from dada_cli.studies.observed.schema import Breaks, ObservedFile, Period, RecordConfig, RecordEvent

NO_FILE = "(each dataset's own)"
"""Stands for the file of a covariate that the study only names."""

_DEGREES = {"K": 1.0, "degC": 1.0, "degF": 5 / 9}  # the size of one
_OWN_KEYS = ("datasets", "synthesis")
KNOWN_KEYS = [*(key for key in RecordConfig.model_fields if key != "scan"), *_OWN_KEYS]


def _bounded(least: float | None) -> Any:
    """[value, low, high]. Only a ratio, whose `least` is 0, may be infinite or at its least."""

    def end(value: Any) -> float:
        endless = least == 0 and str(value).lower() in ("inf", "∞", "infinity")
        return math.inf if endless else fields.number(value)

    @accepts(shapes.list_of({"type": ["number", "string"]} if least == 0 else shapes.NUMBER, minItems=3, maxItems=3))
    def check(value: Any) -> list[float]:
        if not isinstance(value, list) or len(value) != 3:
            raise BadValue(f"is {fields.shown(value)}; give [value, low, high]")
        centre, low, high = map(end, value)
        if not low <= centre <= high:
            raise BadValue(f"is {fields.shown(value)}; give [value, low, high], with the value between its bounds")
        if least is not None and (low < least or low == least != 0):
            raise BadValue(f"is {fields.shown(value)}, but it can't go {'below' if low < least else 'to'} {least:g}")
        return [centre, low, high]

    return PlainValidator(check)


ReturnPeriod = Annotated[float, PlainValidator(fields.between(1, math.inf))]


class GivenAnswer(Section):
    risk_ratio: Annotated[Any, _bounded(0)] = None
    """A risk ratio found elsewhere, as `[value, low, high]` at `bootstrap.level`. Write `.inf` for infinity."""
    intensity_change: Annotated[Any, _bounded(None)] = None
    """Its change in intensity, as `[value, low, high]`."""
    intensity_change_percent: Annotated[Any, _bounded(-100)] = None
    """Instead of `intensity_change`: the change in per cent, from a fit that scales."""

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        if self.intensity_change and self.intensity_change_percent:
            raise BadValue("can't stand beside intensity_change; keep one of them", "intensity_change_percent")
        return self


class GivenEntry(GivenAnswer):
    worlds: dict[str, GivenAnswer] | None = None
    """The same results for the factual world against each further one, by that world's name."""
    return_period: ReturnPeriod | None = None
    """For an observed dataset, the event's return period in it, in years."""
    units: Text | None = None
    """The unit of its change in intensity."""
    convert_to: Text | None = None
    """A unit to convert a change in temperature to. Default: that of `observations`."""
    use: Flag = True
    """With `false` it is listed, but doesn't enter the synthesis."""

    @model_validator(mode="after")
    def _convertible(self) -> Self:
        if self._conversion and not set(self._conversion) <= _DEGREES.keys():
            raise BadValue(
                f"is {self.units}, but only temperatures are converted here; write it in {self.convert_to}", "units"
            )
        return self

    @property
    def _conversion(self) -> tuple[str, ...]:
        units = tuple(canonical(each) for each in (self.units, self.convert_to) if each)
        return units if len(set(units)) == 2 else ()

    @property
    def factor(self) -> float:
        """Converts its changes in intensity."""
        return _DEGREES[self._conversion[0]] / _DEGREES[self._conversion[1]] if self._conversion else 1.0


class ObservedEntry(ObservedFile):
    period: Period | None = None
    """Its own first and last year to fit. Default: `model.period`, or else all that it has."""
    breaks: Breaks | None = None
    """Its own steps, such as a station's move: `auto`, a list of dates, or `none`. Default: `model.breaks`."""
    covariates: dict[str, RunCovariate] = Field(default_factory=dict)
    """Its own covariates, in the place of the config's of the same name."""
    use: Flag = True
    """With `false` it is computed and listed, but doesn't enter the synthesis."""


class NaturalRun(Observations, RunKeys):
    years: Period | None = None
    """The first and last of the years compared, if they aren't given beside `counterfactual`."""


class ModelEntry(ModelRun):
    counterfactual: NaturalRun | None = None
    """A natural-only run, to be the other world instead of a changed covariate. It is read like this run, except where
    it says otherwise."""
    years: Period | None = None
    """With `counterfactual`: the first and last of the years compared. Keep them few enough for the climate to be
    steady. Default: its `period`."""
    institute: Text | None = None
    """Who made it. Models of one institute don't count as independent. Default: what its files' attributes say."""
    use: Flag = True
    """With `false` it is computed and listed, but doesn't enter the synthesis."""

    @model_validator(mode="after")
    def _one_other_world(self) -> Self:
        if not self.counterfactual:
            if self.years:
                raise BadValue("are those compared with a counterfactual run; for a fit's years, write period", "years")
        elif self.covariates:
            raise BadValue(
                "have no part beside a counterfactual run, which is the other world; remove one", "covariates"
            )
        elif not self.compared_years:
            raise BadValue("is required with a counterfactual run; give those compared, as in [1995, 2014]", "years")
        elif self.years not in (None, self.compared_years):
            raise BadValue("differs from counterfactual.years; both runs are taken over the same years", "years")
        elif not self.counterfactual.plain().keys() - {"years"}:
            raise BadValue("needs the file of a natural-only run, or its select or join in this one", "counterfactual")
        return self

    @property
    def compared_years(self) -> list[int] | None:
        return (self.counterfactual.years or self.years or self.period) if self.counterfactual else None

    @property
    def natural_run(self) -> ModelRun | None:
        """It is read as the run itself is, except where it says otherwise."""
        if not self.counterfactual:
            return None
        keys = self.plain() | self.counterfactual.plain()
        return validate(ModelRun, {key: value for key, value in keys.items() if key in ModelRun.model_fields})


class Datasets(Section):
    """Each entry is checked once its pattern has been matched."""

    observed: dict[str, Any] = Field(default_factory=dict)
    """Stations, gridded products and reanalyses, each under a name of your choice. Each gives a file, or a result found
    elsewhere."""
    models: dict[str, Any] = Field(default_factory=dict)
    """Climate models, likewise. An entry named `"{name}"` gives a dataset for each name that its `file` matches, and an
    entry named after one of those amends it."""


class Rules(Section):
    method: Literal["posterior", "rules"] | None = None
    """What the finding leads with: `posterior`, the observations' answer with the models as its prior, or World Weather
    Attribution's `rules`. Default: `posterior` where an observed dataset and three models are fitted and used."""
    return_period: ReturnPeriod | None = None
    """How rare an event to attribute in the models, in years. Default: 1/`event.probability` if that is set, else the
    geometric mean of the observed ones."""
    keep: Literal["good", "reasonable", "all"] = "reasonable"
    """The worst grade of model that is used: `good` or `reasonable`. Or `all`."""
    estimator: Literal["posterior", "maximum_likelihood"] = "posterior"
    """Which of each dataset's two fits is quoted and combined: its `posterior`, or `maximum_likelihood` with
    percentile intervals, as World Weather Attribution's studies have it. That one's risk ratios run high."""


class OwnSettings(Section):
    datasets: Datasets
    """The observed datasets and the climate models. This key makes the config a whole study."""
    synthesis: Rules = Field(default_factory=Rules)
    """How the datasets are combined."""


@dataclass(frozen=True)
class StudyConfig(Config[OwnSettings]):
    record: RecordConfig = None  # type: ignore[assignment]  # what all the datasets share

    @property
    def event(self) -> RecordEvent:
        assert self.record.event
        return self.record.event


def resolve(document: Document) -> StudyConfig:
    data = {key: value for key, value in document.data.items() if value is not None}
    for key in data.keys() - set(KNOWN_KEYS):
        raise SettingError(key, f"is not a setting of a study with datasets; {fields.suggestion(key, KNOWN_KEYS)}")
    settings = validate(OwnSettings, {key: data.get(key, {}) for key in _OWN_KEYS})
    if not settings.datasets.observed and not settings.datasets.models:
        raise SettingError("datasets", "is empty; list them under observed and models (`dada init study` shows how)")
    if lookup(data, "observations.file") is not None:
        raise SettingError("observations.file", "can't stand beside datasets; list that record under datasets.observed")
    if data.get("event") is False:
        raise SettingError("event", "is false, but a study with datasets is of an event; remove it")
    if lookup(data, "event.with") is not None:
        raise SettingError(
            "event.with",
            "can't stand beside datasets, since a compound event is answered for a single record; remove one",
        )
    if lookup(data, "model.name") not in (None, "fitted"):
        raise SettingError("model.name", "must be fitted in a study with datasets")
    if lookup(data, "model.given") is not None:
        raise SettingError(
            "model.given",
            "is not a setting of a study with datasets, whose answer is not conditional on the weather pattern; remove "
            "it here, and give it to an observed dataset in a config of its own",
        )
    if lookup(data, "bootstrap.interval") not in (None, "percentile"):
        raise SettingError("bootstrap.interval", "must be percentile in a study with datasets; remove it")

    shared: dict[str, Any] = {"worlds": {}, "event": {}} | {
        key: value for key, value in data.items() if key not in _OWN_KEYS
    }
    for section, key, value in (("model", "name", "fitted"), ("bootstrap", "interval", "percentile")):
        if isinstance(shared.get(section, {}), dict):
            shared = assigned(shared, [section, key], value)
    covariates = lookup(shared, "model.covariates")
    only_named = (
        [name for name in covariates if not lookup(covariates[name], "file")] if isinstance(covariates, dict) else []
    )
    only_named = [name for name in only_named if isinstance(covariates[name], dict | None)]
    for name in only_named:
        shared = assigned(shared, ["model", "covariates", name, "file"], NO_FILE)
    base = record.resolve(replace(document, data=shared))
    resolved = base.resolved | settings.plain()
    for name in only_named:
        resolved = assigned(resolved, ["model", "covariates", name, "file"], None)
    return StudyConfig(document, settings, resolved, {}, record=base.settings)
