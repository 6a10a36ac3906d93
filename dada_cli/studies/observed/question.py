"""A question about one window of a record, with every setting checked against the data."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import compress

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.attribution.yearly import EventYear
from dada_cli.config.observations import Span
from dada_cli.covariates import Break
from dada_cli.errors import InputError, SettingError
from dada_cli.observations import Record
from dada_cli.studies.observed.breaks import require_no_break_on_the_way
from dada_cli.studies.observed.definition import Definition, define_event
from dada_cli.studies.observed.event_words import comparison_sentences
from dada_cli.studies.observed.inputs import AnyInputs, Inputs, extent, require_covariates, require_years
from dada_cli.studies.observed.quantities import event_series
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.studies.observed.summary import Window
from dada_cli.trajectories.sample import FEWEST_YEARS


@dataclass(frozen=True)
class Question(Inputs):
    """`window` holds the event's rows of the record. If `config` has an event, every key of it is settled."""

    window: slice
    year: EventYear
    definition: Definition | None
    with_every_step: "Question | None" = field(default=None, kw_only=True)  # if this lacks those of other columns

    @property
    def length(self) -> int:
        return self.window.stop - self.window.start

    @property
    def span_in_years(self) -> float:
        return self.length / self.record.axis.per_year

    @cached_property
    def labels(self) -> Ints:
        """Each row's year, as the event defines years."""
        return self.year.labels(self.timeline)

    @property
    def event_year(self) -> int:
        return int(self.labels[self.window][(self.length - 1) // 2])

    @property
    def includes_event(self) -> bool:
        return bool(self.config.event and self.config.event.include_event)

    @cached_property
    def fitted(self) -> Bools:
        """The event's own year is wholly in or wholly out, whatever the period."""
        own_year = np.isin(self.labels, self.labels[self.window])
        return np.where(own_year, self.includes_event, self.in_period) & self.observed

    @cached_property
    def for_trajectory(self) -> "Question":
        """Its years are calendar years, so that event.season can't change its answer."""
        return replace(self.with_every_step or self, year=EventYear())

    @property
    def dates(self) -> Window:
        start, end = (self.record.axis.labels(row, row + 1)[0] for row in (self.window.start, self.window.stop - 1))
        return Window(start, end, self.length, int((~self.observed[self.window]).sum()) or None)

    @property
    def comparison(self) -> list[str]:
        """The sentences that say what the window is compared with."""
        return comparison_sentences(self.definition, self.timeline.step, self.length) if self.definition else []

    @property
    def world_covariates(self) -> Floats:
        """In the event's year, shaped (world, covariate)."""
        return self.worlds_in_year(self.event_year)


def make_question(inputs: Inputs) -> Question:
    config = inputs.config
    if config.window is None:
        raise SettingError("window", "is required, except by `dada scan`; give its start and end, or --window")
    window = locate_window(config.window, inputs.record)
    require_no_break_on_the_way(inputs, window)
    definition = None
    year = EventYear()
    if config.event:
        if inputs.timeline.step == "year" and config.event.year != EventYear():
            key = "event.season" if config.event.season else "event.year_start"
            raise SettingError(key, "needs a daily or monthly record")
        definition = define_event(_with_the_events_steps(inputs), window, config.event)
        config = config.model_copy(update={"event": definition.event})
        year = definition.event.year
    known = {each.name: getattr(inputs, each.name) for each in fields(Inputs)}
    known["config"] = config
    question = Question(**known, window=window, year=year, definition=definition)
    question = _on_its_side_of_breaks(question)
    if len((own := _with_the_events_steps(question)).covariates) < len(question.covariates):
        question = replace(own, with_every_step=question)
    if config.trajectory:
        require_values_in_window(question, ~inputs.observed[window], "values")
    included = config.event and config.event.include_event
    reason = "" if included else ", and the event's own year stays out unless event.include_event is true"
    for each in (question, question.for_trajectory) if config.trajectory else (question,):
        require_years(each, reason)
        _require_months(each)
        _require_covariates_in_window(each)
        require_covariates(each)
    return question


def _with_the_events_steps(inputs: AnyInputs) -> AnyInputs:
    """A step that only other columns take would blur the event's response."""
    if not (event := inputs.config.event):
        return inputs
    kept = inputs.bears_on(event_series(inputs.record, event.direction).columns)
    if kept.all():
        return inputs
    breaks = compress(inputs.breaks, kept[-len(inputs.breaks) :])
    return replace(inputs, covariates=tuple(compress(inputs.covariates, kept)), breaks=tuple(breaks))


def _on_its_side_of_breaks(question: Question) -> Question:
    """In the year of a step, the event is either before it or after it."""
    time = float(question.timeline.time[question.window].mean())
    covariates = [
        each.seen_from(question.event_year, time) if isinstance(each, Break) else each for each in question.covariates
    ]
    return replace(question, covariates=tuple(covariates))


def require_values_in_window(question: Question, missing: Bools, what: str) -> None:
    """A few days must not stand for a month."""
    needed = (question.config.event or RecordEvent()).min_coverage
    if 1 - missing.mean() < needed - 1e-9:
        present = np.flatnonzero(~missing) + question.window.start
        remedy = "Choose another window"
        if len(present):
            first, last = (question.record.axis.labels(row, row + 1)[0] for row in present[[0, -1]])
            remedy = f"Those that it has lie from {first} to {last}. Choose a window that the record covers"
        raise SettingError(
            "window",
            f"lacks {what} at {missing.sum():,} of its {len(missing):,} times, and needs {needed:.0%} of them "
            f"(event.min_coverage). {remedy}",
        )


def require_window_in_season(question: Question) -> None:
    if question.year.season:
        if not question.year.in_season(question.timeline[question.window]).all():
            if question.year.dates:
                raise SettingError("event.dates", "must hold every day of the window")
            raise SettingError("event.season", "must hold every month of the window")
        if np.ptp(question.labels[question.window]):
            raise SettingError("event.season", "can't hold a window that runs over two years; move event.year_start")


def locate_window(dates: Span, record: Record) -> slice:
    rows = []
    for key, text in (("start", dates.start), ("end", dates.end)):
        try:
            rows.append(record.axis.locate(text, end=key == "end"))
        except InputError as error:
            raise SettingError(f"window.{key}", f"can't be used: {error}") from None
    if rows[1] < rows[0]:
        raise SettingError("window.end", f"is {dates.end}, before window.start, {dates.start}")
    window = slice(rows[0], rows[1] + 1)
    record.refuse_dropped(window)
    if np.isnan(record.values[window]).all():
        causes = "".join(f" ({note})" for note in record.notes if "counted as missing" in note)
        raise SettingError("window", f"has no observations: every value in it is missing from the record{causes}")
    return window


def _require_months(question: Question) -> None:
    timeline = question.timeline
    for name, seen in zip(question.record.names, ~np.isnan(question.record.values.T), strict=True):
        for month in np.unique(timeline.month[question.window][seen[question.window]]):
            years = len(np.unique(timeline.year[question.fitted & seen & (timeline.month == month)]))
            if years < FEWEST_YEARS:
                raise SettingError(
                    "window",
                    f"falls in month {month}, for which {name} has too few years to fit: {years}, where "
                    f"{FEWEST_YEARS} are needed",
                )


def _require_covariates_in_window(question: Question) -> None:
    of_event = np.union1d(question.timeline.year[question.window], question.event_year)
    for covariate in question.covariates:
        key = f"model.covariates.{covariate.name}"
        if len(lacking := of_event[np.isnan(covariate.in_years(of_event))]):
            remedy = f"; choose a later window, or give a longer series in {key}.file"
            if lacking[0] > covariate.last_year:
                remedy = f"; set {key}.extend to hold or trend"
            raise SettingError(key, f"doesn't cover the window: {extent(covariate)} lacks {lacking[0]}{remedy}")
