"""A study has one event, which its observations define for every dataset."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dada_cli.errors import DadaError
from dada_cli.observations.series.units import canonical
from dada_cli.remarks import Remark
from dada_cli.studies.observed.cautions import tail_cautions
from dada_cli.studies.observed.definition import response_of
from dada_cli.studies.observed.event_words import standing_sentences
from dada_cli.studies.observed.naming import covariate_names, names_of, world_names, year_name
from dada_cli.studies.observed.quantities import EventSeries, quantity_of
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.summary import Names, Window
from dada_cli.studies.synthesis.entries import Entry
from dada_cli.studies.synthesis.observed import load_observed
from dada_cli.studies.synthesis.schema import ObservedEntry, StudyConfig


@dataclass(frozen=True)
class EventWords:
    """What a study calls things, and the event's dates if a dataset is fitted."""

    names: Names
    window: Window | None
    standing: list[str]  # the sentence, if any, that says that the window is no extreme of the event's tail
    cautions: list[Remark]  # about the choice of that tail, which the datasets take as given


def define_shared_event(config: StudyConfig, entries: list[Entry]) -> tuple[StudyConfig, EventWords]:
    """The config with every key of its event settled, and the words for that event."""
    question = _defining_question(config, entries)
    if question and question.definition:
        event = question.definition.event
        if question.timeline.step == "year":  # which says nothing of the models' seasons
            event = event.model_copy(update={"season": config.event.season, "year_start": config.event.year_start})
        event = event.with_defaults()
    else:
        observations = config.record.observations
        units = observations.convert_to or observations.units
        unread = EventSeries(np.empty(0), "", canonical(units) if isinstance(units, str) else None)
        event = config.event.with_defaults(response=response_of(quantity_of(unread, observations.label)))
    record = config.record.model_copy(update={"event": event})
    return replace(config, record=record, resolved=config.resolved | {"event": event.plain()}), _words(config, question)


def _words(config: StudyConfig, question: Question | None) -> EventWords:
    """Each dataset may have covariates of its own, so the worlds are named by the config's settings."""
    names = names_of(question, question.event_year) if question else Names()
    covariates = covariate_names(config.record, names.covariate_units)
    worlds = world_names(config.record, covariates, year_name(question, question.event_year) if question else None)
    names = replace(names, file=None, worlds=worlds)
    if not question or not question.definition:
        return EventWords(names, None, [], [])
    standing = standing_sentences(question.definition, question.timeline.step, "The observed value")
    return EventWords(names, question.dates, standing, tail_cautions(question))


def _defining_question(config: StudyConfig, entries: list[Entry]) -> Question | None:
    """That of the first observed dataset with days or months, or else of the first that can be read."""
    first = None
    for entry in entries:
        if isinstance(entry.settings, ObservedEntry) and entry.settings.use:
            with suppress(DadaError):  # it is reported when that dataset's turn comes
                question = load_observed(config, entry.settings, entry.key).question
                if question.timeline.step != "year":
                    return question
                first = first or question
    return first
