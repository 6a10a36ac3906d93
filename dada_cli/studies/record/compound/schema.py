"""The config of a record whose event may have further variables, and each of those as a record of its own."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, PlainValidator, field_validator

from dada_cli.config.base import Config
from dada_cli.config.document import Document, lookup
from dada_cli.config.fields import BadValue, Flag, Names, Text, shown
from dada_cli.config.observations import Files, Span
from dada_cli.config.regions import region_files
from dada_cli.errors import SettingError
from dada_cli.studies.observed import schema as record
from dada_cli.studies.observed.schema import RecordConfig, RecordEvent, RecordObservations
from dada_cli.studies.observed.summary import Window

KEY = "event.with"

_MOST_OTHERS = 2
_OF_THE_SEASON = ("season", "dates", "year_start")
_OF_ONE_COLUMN = {"columns", "label", "units", "scale", "convert_to", "anomalies", "aggregate", "span", "suspect"}


class OtherVariable(RecordEvent, RecordObservations):
    file: Files = None
    """Its file, as for `observations`. Default: the observations' own, read as they are, except for the keys that
    describe a column: `units`, `scale`, `convert_to`, `anomalies`, `aggregate`, `span` and `suspect`."""
    columns: Names | None = None
    """Its column or NetCDF variable. Needed when several could be the series. Default: without `file`, the entry's
    name."""
    label: Text | None = None
    """What the finding and the figures call it. Default: the entry's name."""
    window: Span | None = None
    """Its own dates, such as the dry months before a heat wave. They must come within a year of the event's. Default:
    the event's, or the months or the year that it touches, together with any `season`, `dates` and `year_start` that
    `event` gives."""
    min_coverage: Annotated[float, PlainValidator(record.coverage)] | None = None  # type: ignore[assignment]
    """The share of values that its window and its years need. Default: `event.min_coverage`."""
    include_event: Flag | None = None  # type: ignore[assignment]
    """Lets the event's own year into its fit. Default: `event.include_event`."""
    breaks: record.Breaks | None = None
    """Its steps: `auto`, `none` or dates. Default: `model.breaks`, whose dates serve no other file."""


class EventWithOthers(RecordEvent):
    others: dict[str, OtherVariable] | None = Field(None, alias="with")
    """What else held at the same time: one or two more variables, each under a name of your choice. The conventional
    answer is then for a year in which all are at least this extreme."""

    @field_validator("others", mode="before")
    @classmethod
    def _empty_entries(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            raise BadValue(
                f"is {shown(value)}; give each variable a name and its keys, as in {{rain: {{tail: lower}}}}"
            )
        return {name: {} if entry is None else entry for name, entry in value.items()}


class CompoundConfig(RecordConfig):
    event: EventWithOthers | None = None


def other_variables(settings: RecordConfig) -> dict[str, OtherVariable]:
    """Empty unless the event is a compound one."""
    if isinstance(settings.event, EventWithOthers):
        return settings.event.others or {}
    return {}


def resolve(document: Document) -> Config[RecordConfig]:
    config: Config[Any] = record.resolve_as(CompoundConfig, document)
    others = other_variables(config.settings)
    if len(others) > _MOST_OTHERS:
        raise SettingError(KEY, f"has {len(others)} variables, but a compound event has at most three in all; keep two")
    files = {}
    for name, other in others.items():
        if "." in name or not name.isprintable() or not name.strip():
            raise SettingError(KEY, f"has the name {name!r}; choose one without dots, such as rain")
        if other.file:
            files[f"{KEY}.{name}.file"] = other.file
    return replace(config, files={**config.files, **files, **region_files(lookup(config.resolved, KEY), KEY)})


def observations_of(settings: RecordConfig, name: str) -> RecordObservations:
    """How an entry of `event.with` is read."""
    other = other_variables(settings)[name]
    keys: dict[str, Any] = {"label": name}
    if not other.file:
        shared = settings.observations
        keys |= {key: value for key, value in shared if key not in _OF_ONE_COLUMN}
        keys["columns"] = shared.columns if other.direction else [name]
    keys |= {key: value for key, value in other if key in RecordObservations.model_fields and value is not None}
    keys["simulation"] = other.simulation or (not other.file and settings.observations.simulation)
    return RecordObservations().model_copy(update=keys)


def as_record(settings: RecordConfig, name: str, step: str, dates: Window) -> RecordConfig:
    """The config that would give an entry's answer alone. `step` is that of its values, and `dates` are the event's."""
    other = other_variables(settings)[name]
    inherited = ["min_coverage", "include_event"]
    if not other.window and step != "year" and all(getattr(other, key) is None for key in _OF_THE_SEASON):
        inherited += _OF_THE_SEASON
    keys = {key: getattr(settings.event, key) for key in inherited if key != "dates" or step == "day"}
    keys |= {key: value for key, value in other if key in RecordEvent.model_fields and value is not None}
    breaks = other.breaks or settings.model.breaks
    if other.file and not other.breaks and isinstance(breaks, list):
        breaks = "auto"
    changes = {
        "observations": observations_of(settings, name),
        "model": settings.model.model_copy(update={"breaks": breaks}),
        "window": other.window or _touched(dates, step),
        "event": RecordEvent().model_copy(update=keys),
        "trajectory": False,
    }
    return settings.model_copy(update=changes)


def _touched(dates: Window, step: str) -> Span:
    """The months, or the one year, that hold a finer window. Of two years, nothing says which is meant."""
    parts = {"year": 1, "month": 2}.get(step, 3)
    start, end = ("-".join(date.split("-")[:parts]) for date in (dates.start, dates.end))
    if step == "year" and start != end:
        return Span(start=dates.start, end=dates.end)
    return Span(start=start, end=end)
