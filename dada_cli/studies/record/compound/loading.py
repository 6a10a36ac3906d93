"""Read a compound event's further variables, and put to each the question that a record alone would get."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Ints
from dada_cli.config.base import Config
from dada_cli.config.regions import with_region
from dada_cli.errors import SettingError
from dada_cli.observations import ReadOptions, Record, name_of, read_record
from dada_cli.remarks import Remark, remarks_from
from dada_cli.studies.observed.breaks import with_breaks
from dada_cli.studies.observed.extremes import Extremes, extremes_of
from dada_cli.studies.observed.inputs import Inputs, make_inputs
from dada_cli.studies.observed.loading import Sources
from dada_cli.studies.observed.quantities import event_series
from dada_cli.studies.observed.question import Question, make_question
from dada_cli.studies.observed.schema import RecordConfig
from dada_cli.studies.record.compound.schema import KEY, as_record, observations_of, other_variables
from dada_cli.trajectories.sample import FEWEST_YEARS

_KEY_OF_A_RECORD = re.compile(r"(?<![\w.])(?:(?:event|observations)\.(?!with\b)(?=[a-z])|model\.(?=breaks))")


@dataclass(frozen=True)
class OtherSource:
    file: str
    record: Record


@dataclass(frozen=True)
class Variable:
    """`key` is that of its entry in the config, and None for the first, which is the observations' own."""

    name: str
    key: str | None
    question: Question

    @property
    def label(self) -> str:
        return self.question.config.observations.label or self.name

    def extremes(self) -> Extremes:
        assert self.question.config.event
        with under(self.key):
            return extremes_of(self.question, self.question.config.event)


def read_others(config: Config[RecordConfig]) -> dict[str, OtherSource]:
    """By the entry's name."""
    others = {}
    with config.document.locating():
        for name, other in other_variables(config.settings).items():
            source = config.source(f"{KEY}.{name}.file" if other.file else "observations.file")
            options = with_region(observations_of(config.settings, name).read_options(), config.document)
            others[name] = OtherSource(
                name_of(source), read_record(source, ReadOptions(**options), key=f"{KEY}.{name}")
            )
    return others


def reading_remarks(sources: Sources, others: dict[str, OtherSource]) -> list[Remark]:
    remarks = sources.remarks
    for other in others.values():
        remarks += remarks_from([f"{other.file}: {text}" for text in other.record.notes], other.record.warnings)
    return remarks


def variables_of(config: Config[RecordConfig], sources: Sources, others: dict[str, OtherSource]) -> list[Variable]:
    settings = config.settings
    assert settings.event
    inputs = sources.inputs(config)
    with config.document.locating():
        question = _question(inputs)
        variables = [Variable(event_series(question.record, settings.event.direction).name, None, question)]
        for name, other in others.items():
            key = f"{KEY}.{name}"
            if name == variables[0].name:
                raise SettingError(key, "has the name of the observations' own column; give it another")
            with under(key):
                own = as_record(settings, name, other.record.axis.step, question.dates)
                inputs = with_breaks(make_inputs(own, other.file, other.record, sources.covariates(settings)))
                variables.append(Variable(name, key, _question(inputs)))
            _require_near(question, variables[-1])
    return variables


def _question(inputs: Inputs) -> Question:
    """A variable is named for what it added to the event, so it takes the lower tail more readily than it would alone.

    In the upper tail, a rather dry summer's rain is passed in most years, and the joint answer would be that of a hot
    and wet one. So rain or flow need only be below its median, and low yearly values need not be known to be means.
    """
    question = make_question(inputs)
    event, definition = inputs.config.event, question.definition
    assert event and definition
    is_of_maxima = event.index == "max" or (inputs.timeline.step == "year" and inputs.statistic == "max")
    if event.tail or event.threshold is not None or is_of_maxima or not (standing := definition.standing):
        return question
    is_dry = definition.quantity in ("rain", "flow") and standing.as_low < standing.as_high
    if definition.event.tail == "lower" or not (is_dry or standing.is_low):
        return question
    lower = inputs.config.model_copy(update={"event": event.model_copy(update={"tail": "lower"})})
    return make_question(replace(inputs, config=lower))


def shared_years(variables: list[Variable], years: list[Ints]) -> Ints:
    """Of those that each has fitted, named as the first variable names them."""
    first = variables[0].question.event_year
    named = [own - variable.question.event_year + first for variable, own in zip(variables, years, strict=True)]
    shared = named[0]
    for each in named[1:]:
        shared = np.intersect1d(shared, each)
    if len(shared) < FEWEST_YEARS:
        spans = ", ".join(f"{each.name} has {own[0]} to {own[-1]}" for each, own in zip(variables, years, strict=True))
        raise SettingError(
            KEY,
            f"leaves too few years that every variable has: {len(shared)}, where {FEWEST_YEARS} are needed to tell how "
            f"they go together ({spans}). Give records that overlap more",
        )
    return shared


def in_own_keys(text: str, key: str | None) -> str:
    """What is said of a record's keys, such as event.tail, with those of the entry at `key` in their place."""
    return _KEY_OF_A_RECORD.sub(lambda _: f"{key}.", text) if key else text


@contextmanager
def under(key: str | None) -> Iterator[None]:
    """Put any mistake in a setting down to the entry at `key`."""
    try:
        yield
    except SettingError as error:
        if not key:
            raise
        problem = in_own_keys(error.problem, key)
        own = key if error.key == "event" else in_own_keys(error.key, key)
        if own.startswith(key):
            raise SettingError(own, problem) from None
        if own.startswith("window"):
            problem += f". To give it other dates, set {key}.window"
        raise SettingError(key, f"can't be fitted: {own} {problem}") from None


def _require_near(first: Question, other: Variable) -> None:
    one = first.timeline.time[first.window]
    another = other.question.timeline.time[other.question.window]
    if max(one[0] - another[-1], another[0] - one[-1]) > 1 + 1e-9:
        raise SettingError(
            f"{other.key}.window",
            f"lies over a year from the event's window, {first.dates.start} to {first.dates.end}, so the two are not "
            "one event; move it, or remove it",
        )
