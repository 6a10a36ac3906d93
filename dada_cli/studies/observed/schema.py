"""The config of two worlds fitted to an observed record."""

import re
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from dada_cli.attribution.yearly import EventYear
from dada_cli.config import fields, shapes
from dada_cli.config.base import Config
from dada_cli.config.document import Document
from dada_cli.config.fields import BadValue, Flag, Fraction, Number, Section, Seed, Text, Times, Whole, validate
from dada_cli.config.observations import Files, Observations, ReadSettings, Span
from dada_cli.config.regions import region_files
from dada_cli.config.shapes import accepts
from dada_cli.config.shortest import with_defaults
from dada_cli.config.sweep import Grid
from dada_cli.errors import SettingError
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.extremes.distributions.base import Distribution
from dada_cli.studies.worlds import worlds_section
from dada_cli.trajectories.registry import MODELS

_NOT_FOR_RECORDS = {
    "noise": "its noise is fitted to the record",
    "filter": "the Kalman filter is exact for it",
    "observe": "observations.columns says what is observed",
}

_MOST_LENGTHS = 12

Year = Annotated[int, PlainValidator(fields.whole(-99_999, 99_999))]
Month = Annotated[int, PlainValidator(fields.whole(1, 12))]


@accepts(shapes.list_of(shapes.WHOLE, minItems=2, maxItems=2))
def _period(value: Any) -> list[int]:
    if not isinstance(value, list) or len(value) != 2:
        raise BadValue(f"is {fields.shown(value)}; give the first and the last year, as in [1901, 2021]")
    first, last = map(fields.whole(-99_999, 99_999), value)
    if last < first:
        raise BadValue(f"is {fields.shown(value)}; give the earlier year first")
    return [first, last]


Period = Annotated[list[int], PlainValidator(_period)]


@accepts(shapes.one_or_more(shapes.WHOLE | {"minimum": 1, "maximum": 12}), {"enum": ["all", []]})
def _season(value: Any) -> list[int]:
    """All year is the empty list."""
    if value in ("all", []):
        return []
    listed = value if isinstance(value, list) else [value]
    if not listed or any(isinstance(month, str) for month in listed):
        raise BadValue(f"is {fields.shown(value)}; list months by number, as in [6, 7, 8], or write all")
    return list(dict.fromkeys(map(fields.whole(1, 12), listed)))


@accepts(shapes.list_of({"type": "string"}, minItems=2, maxItems=2))
def _dates(value: Any) -> list[str]:
    pair = value if isinstance(value, list) else []
    if len(pair) != 2 or not all(re.fullmatch(r"(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])", str(each)) for each in pair):
        raise BadValue(f"is {fields.shown(value)}; give the first and last day as month-day, as in [04-16, 05-16]")
    if pair[0][:2] == pair[1][:2] and pair[1] < pair[0]:
        raise BadValue(f"is {fields.shown(value)}; give the earlier day first")
    return pair


@accepts(shapes.one_or_more(shapes.WHOLE))
def _lengths(value: Any) -> list[int]:
    listed = value if isinstance(value, list) else [value]
    if not 0 < len(listed) <= _MOST_LENGTHS:
        raise BadValue(f"is {fields.shown(value)}; list 1 to {_MOST_LENGTHS} numbers of steps, as in [1, 7, 30]")
    return sorted(set(map(fields.whole(1, 100_000), listed)))


@accepts(shapes.NUMBER | {"exclusiveMinimum": 0, "maximum": 1})
def coverage(value: Any) -> float:
    if not 0 < fields.number(value) <= 1:
        raise BadValue(f"is {value}; give a share above 0 and up to 1")
    return float(value)


@accepts(shapes.TEXT, shapes.list_of(shapes.NUMBER))
def _direction(value: Any) -> Any:
    return fields.vector(value) if isinstance(value, list) else fields.text(value)


@accepts(shapes.one_of(MODELS))
def _transform(value: Any) -> str:
    return fields.choice(*MODELS)(value)


@accepts(shapes.NUMBER | {"exclusiveMinimum": 0})
def _wet_threshold(value: Any) -> float:
    if fields.number(value) <= 0:
        raise BadValue(f"is {value}; give an amount above 0, in the record's unit")
    return float(fields.number(value))


@accepts(shapes.one_of(DISTRIBUTIONS))
def _distribution(value: Any) -> str:
    return fields.choice(*DISTRIBUTIONS)(value)


@accepts({"enum": ["auto", "none"]}, shapes.one_or_more({"type": ["string", "integer"]}))
def _breaks(value: Any) -> str | list[str]:
    if value in ("auto", "none"):
        return str(value)
    if value is False or value == []:
        return "none"
    return list(map(fields.text, value if isinstance(value, list) else [value]))


Breaks = Annotated[Literal["auto", "none"] | list[str], PlainValidator(_breaks)]


class CovariateFile(ReadSettings):
    file: Files
    """A path, a pattern, an `https://` address, or a list of them. It has one value a year; a monthly or daily file
    stands for the means of its complete years."""
    column: Text | None = None
    """The column or NetCDF variable to read. Needed when several could be the series."""
    label: Text | None = None
    """What the finding and the figures call it, such as `the El Niño index`. Its unit is the file's, or `units`.
    Default: "global temperature" for a name such as `gmst`, and otherwise its name."""
    smooth: Annotated[int, PlainValidator(fields.whole(1, 1000))] = 1
    """The years in a centred running mean. 1 leaves the series as it is."""
    extend: Literal["hold", "trend"] | None = None
    """How to go on past the series' end: `hold` repeats its last smoothed value, and `trend` carries that on at the
    slope of the last 30 years. Without it, the series must cover the period and the window."""

    def read_options(self) -> dict[str, Any]:
        return super().read_options() | ({"columns": (self.column,)} if self.column else {})


class ObservedFile(Observations):
    simulation: Flag = False
    """Confirms that a file which calls itself a simulation is to stand for the observations. The finding says so."""


class RecordObservations(ObservedFile):
    label: Text | None = None
    """What the finding and the figures call the variable. Default: the column's name."""


class GivenFile(Observations):
    file: Files
    """A path, a pattern, an `https://` address, or a list of them. It has a value at each of the record's steps."""
    columns: fields.Names | None = None
    """Up to 12 columns or NetCDF variables that describe the circulation, such as pressure, wind or an index. Needed
    when several could be the series."""


class FittedModel(Section):
    name: Text = "fitted"
    """`fitted`: both worlds are fitted to the record itself."""
    period: Period | None = None
    """The first and last calendar year to fit, as in `[1901, 2021]`. Default: the years that the record and the
    covariates share."""
    slow: Flag = True  # always in the resolved config, since a stored one without it means false
    """Whether the trajectory answer allows for weather that stays warm or cold over months and years. Without that, it
    overstates the evidence of a long window."""
    order: Annotated[int, PlainValidator(fields.whole(0, 30))] | None = None
    """How many earlier steps each value depends on: the order of the autoregression. Default: 2 for days, else 1."""
    harmonics: Whole | None = None
    """How many waves describe each seasonal cycle: at most 12 for days and 5 for months. An annual record has none.
    Default: 3; fewer for a record of under nine months a year."""
    response_harmonics: Whole | None = None
    """The same, for the way in which the response to a covariate follows the season. Default: 1; for daily rain, 0
    unless the record clearly shows such a response."""
    transform: Annotated[str, PlainValidator(_transform)] | None = None
    """The shape of the values' distribution in the trajectory answer: `skew`, with a skewness that follows the season;
    `none`, for a Gaussian; `log`, for a Gaussian logarithm; `rain`, for dry and wet days; or for one value a year,
    `gev`, `gumbel`, `normal`, `lognormal` or `skewed_lognormal`. Default: `rain` where daily values pile up at zero;
    the event's own for a record of yearly extremes; else `skew`."""
    wet_threshold: Annotated[float, PlainValidator(_wet_threshold)] | None = None
    """For `transform: rain`, the least amount of a wet day, in the record's unit. Anything less counts as dry.
    Default: about 1 mm, or more where the recording of light rain has changed."""
    breaks: Breaks = "auto"
    """Steps in the record, such as a station's move, which both answers then fit. `auto` finds those that are beyond
    doubt, a list of dates declares the first day after each, and `none` fits none."""
    covariates: dict[str, CovariateFile] = Field(default_factory=dict)
    """The yearly series that carry the forcing, usually global mean temperature, each under a name of your choice.
    Default: if `worlds` is left out too, `gmst`, which is NASA's GISTEMP, smoothed over 4 years and extended by its
    trend. It is downloaded, unless the variable `DADA_GMST` names a copy."""
    given: GivenFile | None = None
    """Series that describe the weather pattern, which all worlds share. The trajectory answer is then conditional on
    them, and the event's anomaly is split into the pattern's part, the warming's, and the rest."""


class CovariateChange(Section):
    shift: Number | None = None
    """Adds this to the covariate."""
    value: Number | None = None
    """Sets the covariate to this."""
    year: Year | None = None
    """Sets the covariate to its value in that year."""
    years: Period | None = None
    """Sets the covariate to its mean from the first of these years to the last, as in `[1880, 1900]`."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.plain()) != 1:
            raise BadValue("needs exactly one of shift, value, year and years")
        return self

    @property
    def span(self) -> range | None:
        """The years whose mean the covariate is set to, whether `year` or `years` names them."""
        if self.years:
            return range(self.years[0], self.years[1] + 1)
        if self.year is not None:
            return range(self.year, self.year + 1)
        return None


class RecordPrior(Section):
    name: Literal["climatology"] = "climatology"
    """Only `climatology`: each world starts from its own climate."""
    context: Times = 0
    """Makes the main trajectory answer conditional on so many steps before the window."""


class RecordEvent(Section):
    index: Literal["mean", "max", "min", "sum"] = "mean"
    """What measures the event: the `mean`, `max`, `min` or `sum` over a run as long as the window. A sum needs every
    one of its values, and days of mm/day sum to mm."""
    tail: Literal["upper", "lower"] | None = None
    """Which end is extreme: `upper` or `lower`. Default: `lower` where the window is clearly low for its dates,
    otherwise `upper`."""
    direction: Annotated[Any, PlainValidator(_direction)] = None
    """In a record of several columns, the name of the one that holds the event, or a weight for each. Default: the
    first column."""
    threshold: Number | None = None
    """The level that defines the event. Default: the window's own index."""
    probability: Fraction | None = None
    """Instead of `threshold`: the event's yearly probability in the factual world."""
    distribution: Annotated[str, PlainValidator(_distribution)] | None = None
    """The law that is fitted: `gev`, `gumbel`, `normal`, `lognormal` or `skewed_lognormal`, all to each year's
    extreme; or `gpd`, to separate peaks over a threshold. Default: `gev` for the most extreme of many runs; `normal`
    for one mean a year; `lognormal` for such a total of rain, or `skewed_lognormal` for a drought that it would make
    far too rare."""
    response: Literal["shift", "scale"] | None = None
    """How the law follows the covariates. With `shift`, its location is linear in them. With `scale`, location and
    scale grow by a common factor exp(β·c), as suits rainfall. A lognormal always scales. Default: `scale` for rain,
    snow and river flow, otherwise `shift`."""
    season: Annotated[list[int], PlainValidator(_season)] | None = None
    """The consecutive months in which to look, such as `[6, 7, 8]` or `[12, 1, 2]`; or `all`. Default: all year if
    the window lies in the season of the yearly extremes, otherwise the months that it touches."""
    dates: Annotated[list[str], PlainValidator(_dates)] | None = None
    """In a daily record, the first and last day of each year on which to look, as in `[04-16, 05-16]`. Default: all
    of the season, or about a month around a window that crosses a month's end in spring or autumn."""
    year_start: Month | None = None
    """The month in which years begin. A season that spans January starts its own year. Default: one that doesn't
    split the season of the extremes."""
    min_coverage: Annotated[float, PlainValidator(coverage)] = 0.8
    """The share of its values that the window, a run of the index, a year, and a year's season of extremes each need.
    For `sum`, the share of a year's sums."""
    include_event: Flag = False
    """Lets the event's own year into both fits, even if it is incomplete or outside `model.period`."""
    peak_threshold: Number | None = None
    """For `gpd`, instead of `peak_quantile`: a fixed level above which values are peaks."""
    peak_quantile: Fraction | None = None
    """For `gpd`: the quantile of the index above which values are peaks. It follows the covariates. Default: 0.95 for
    days, 0.9 for months, 0.7 for years."""
    separation: Whole | None = None
    """For `gpd`: so many steps without an exceedance end a cluster, of which only the peak counts. 0 keeps every
    exceedance. Default: the window's length; at least 3 days, and a year less for an annual record."""

    @model_validator(mode="after")
    def _no_rivals(self) -> Self:
        for one, other in (("threshold", "probability"), ("peak_threshold", "peak_quantile")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise BadValue(f"can't stand beside event.{one}; keep one of them", other)
        if self.dates and self.season is not None and set(self.season) != set(self.months or ()):
            raise BadValue("lie in other months than event.season; keep one of them", "dates")
        return self

    def with_defaults(self, distribution: str = "gev", response: str = "shift") -> Self:
        """With every key that is still open settled. The properties below are for such an event."""
        settled = {
            "tail": self.tail or ("lower" if self.index == "min" else "upper"),
            "season": list(self.months or ()),
            "year_start": self.year.start,
            "distribution": self.distribution or distribution,
            "response": self.response or response,
        }
        return self.model_copy(update=settled)

    @property
    def year(self) -> EventYear:
        year = EventYear.of(self.year_start, self.months)
        if not self.dates:
            return year
        first, last = (int(date.replace("-", "")) for date in self.dates)
        return replace(year, dates=(first, last))

    @property
    def months(self) -> tuple[int, ...] | None:
        """Those of the season, or that the dates touch. None for all year."""
        if not self.dates:
            return tuple(self.season or ()) or None
        first, last = (int(date[:2]) for date in self.dates)
        count = (last - first) % 12 + 1
        return tuple((first + later - 1) % 12 + 1 for later in range(count))

    @property
    def side(self) -> str:
        assert self.tail
        return self.tail

    @property
    def sign(self) -> float:
        """Values are multiplied by it, so that the event lies in the upper tail."""
        return 1.0 if self.side == "upper" else -1.0

    @property
    def family(self) -> Distribution:
        assert self.distribution
        return DISTRIBUTIONS[self.distribution]

    @property
    def follows_by(self) -> Literal["shift", "scale"]:
        assert self.response
        return self.response

    @property
    def of_peaks(self) -> bool:
        """Only a distribution that is named is one of peaks."""
        return bool(self.distribution) and self.family.of_peaks

    @property
    def scales(self) -> bool:
        """A logarithmic distribution always does."""
        return self.response == "scale" or self.family.logarithmic

    @property
    def is_as_observed(self) -> bool:
        """Whether the window's own value is the event's level."""
        return self.threshold is None and self.probability is None


class Bootstrap(Section):
    draws: Annotated[int, PlainValidator(fields.whole(1, 100_000))] = 1000
    """How many times each bootstrap resamples the years."""
    level: Fraction = 0.9
    """The level of every interval."""
    interval: Literal["pivotal", "percentile"] = "pivotal"
    """How the intervals of the conventional answer by maximum likelihood are made: `pivotal`, which reverses each
    refit's error about the estimate, or plain `percentile`."""

    @model_validator(mode="after")
    def _enough_draws(self) -> Self:
        if self.draws < (needed := round(2 / (1 - self.level)) - 1):
            raise BadValue(f"is {self.draws}, but an interval at level {self.level:g} needs at least {needed}", "draws")
        return self


class ScanSettings(Section):
    lengths: Annotated[list[int], PlainValidator(_lengths)] | None = None
    """Up to 12 lengths of window, in steps. Default: `[1, 7, 30, 91, 365]` for days; `[1, 3, 12]` for months; `[1, 5,
    10]` for years, up to a tenth of those fitted."""
    period: Period | None = None
    """The first and last year in which a window may end. Default: all that the covariates cover."""


class RecordSweep(Section):
    grid: Grid | None = None
    """The settings to vary, as dotted keys. Each has a list, or `from` and `to` with `count` or `step`. Every
    combination is a row of the table."""


class RecordConfig(Section):
    seed: Seed = 0
    """Fixes every random number."""
    title: Text | None = None
    """The event and its place. It opens the finding and heads the main figure."""
    observations: RecordObservations = Field(default_factory=RecordObservations)
    """The record's file, and how to read it. `--obs` can name the file instead."""
    model: FittedModel = Field(default_factory=FittedModel)
    """What is fitted to the observations: the years, and the series that carry the forcing."""
    worlds: Annotated[dict[str, dict[str, CovariateChange]], BeforeValidator(worlds_section)] = Field(
        default_factory=dict
    )
    """The climates to compare, each by how it changes the covariates. A covariate that a world doesn't name is held at
    its value, so the answer is conditional on it. Default: if `model.covariates` is left out too, a counterfactual of
    `{gmst: {years: [1880, 1900]}}`."""
    window: Span | None = None
    """The event's dates. `dada scan` needs none."""
    trajectory: Flag = True
    """Whether to ask how much likelier these very values are in the factual world. `false` gives the conventional
    answer alone."""
    prior: RecordPrior = Field(default_factory=RecordPrior)
    """What the trajectory answer takes as known before the window."""
    event: RecordEvent | None = None
    """What counts as such an event, for the return period, the risk ratio and the change in intensity. `event: {}`
    takes every default, and `false` gives no conventional answer. Default: `{}`, unless `model.name` is given."""
    bootstrap: Bootstrap = Field(default_factory=Bootstrap)
    """How the intervals are made."""
    scan: ScanSettings | None = None
    """The windows that `dada scan` scores."""
    sweep: RecordSweep | None = None
    """The choices over which `dada sweep` tabulates both answers."""

    @field_validator("event", mode="before")
    @classmethod
    def _event_on_or_off(cls, value: Any) -> Any:
        if not isinstance(value, bool):
            return value
        return {} if value else None


Schema = TypeVar("Schema", bound=RecordConfig)


def resolve(document: Document) -> Config[RecordConfig]:
    return resolve_as(RecordConfig, document)


def resolve_as(schema: type[Schema], document: Document) -> Config[Schema]:
    """For any kind of study whose config extends a record's."""
    for key, reason in _NOT_FOR_RECORDS.items():
        if key in document.data:
            raise SettingError(key, f"is not a setting of a fitted model, since {reason}; remove it")
    document = with_defaults(document)
    if document.data.get("worlds") is None:
        raise SettingError("worlds", "is required beside model.covariates; add it (`dada init record` has an example)")
    settings = validate(schema, document.data)
    if not settings.trajectory and not settings.event:
        raise SettingError("trajectory", "is false, which leaves nothing to answer without an event; add event: {}")
    if settings.model.given and not settings.trajectory:
        raise SettingError("model.given", "bears only on the trajectory answer, but trajectory is false; remove one")
    covariates = settings.model.covariates
    for name in covariates:
        if "." in name or not name.isprintable():
            raise SettingError("model.covariates", f"has the name {name!r}; choose one without dots, such as gmst")
    for world, changes in settings.worlds.items():
        for name in sorted(changes.keys() - covariates.keys()):
            hint = "add it there, or leave out worlds too, to compare with the climate of 1880 to 1900"
            if covariates:
                hint = fields.suggestion(name, covariates)
            raise SettingError(f"worlds.{world}.{name}", f"is not among model.covariates; {hint}")

    resolved = settings.plain()
    if settings.event and not settings.event.of_peaks:
        for key in ("peak_threshold", "peak_quantile", "separation"):
            resolved["event"].pop(key, None)
    files = {"observations.file": settings.observations.file} if settings.observations.file else {}
    files |= {f"model.covariates.{name}.file": covariate.file for name, covariate in covariates.items()}
    if settings.model.given:
        files["model.given.file"] = settings.model.given.file
    return Config(
        document, settings, resolved, files | region_files({key: resolved[key] for key in ("observations", "model")})
    )
