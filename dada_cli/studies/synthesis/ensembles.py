"""A model run's members, checked against the study's question and made ready to fit."""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.attribution.yearly import EventYear
from dada_cli.config.observations import Span
from dada_cli.covariates import covariates_in_years
from dada_cli.errors import InputError, SettingError
from dada_cli.observations import Record, TimeAxis, read_record
from dada_cli.remarks import Remark, remarks_from, warning
from dada_cli.store.provenance import digest
from dada_cli.studies.observed.extremes import index_units
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.observed.model_runs import LoadedRun, Member, ModelRun, read_run
from dada_cli.studies.observed.schema import RecordConfig, RecordEvent
from dada_cli.studies.synthesis.schema import ModelEntry, StudyConfig
from dada_cli.timeline import Timeline

_STEPS = ("year", "month", "day")
_HISTORY = (1976, 2005)
_YEARS_TO_TELL_APART = 20
_VALUES_TO_TELL_APART = 60


@dataclass(frozen=True)
class Run:
    """The members that cover `period`."""

    members: dict[str, Member[Record]]
    left_out: dict[str, str]
    period: list[int]
    step: str
    length: int  # of the index, in steps
    year: EventYear
    units: str | None
    institute: str | None = None


@dataclass(frozen=True)
class Simulated:
    config: RecordConfig
    run: Run
    natural: Run | None
    worlds: dict[str, Floats]  # the model's own covariates in each; empty beside a natural-only run
    remarks: list[Remark]


def load_model(config: StudyConfig, entry: ModelEntry, key: str, observed_steps: list[str]) -> Simulated:
    record, natural_run = config.record, entry.natural_run
    year = _event_year(record.window, config.event) if record.window else 0
    remarks: list[Remark] = []

    for changes in () if natural_run else record.worlds.values():
        for name in sorted(changes.keys() - entry.covariates.keys()):
            raise SettingError(
                f"{key}.covariates.{name}",
                f"is required, since a model responds to its own {name}, not to the observed one; name its file",
            )

    def load(run: ModelRun, key: str, period: list[int] | None) -> Run:
        covariates = {} if natural_run else record.model.covariates
        loaded = read_run(run, config.document, key, covariates, year, read_record)
        remarks.extend(remarks_from(loaded.notes, loaded.warnings))
        covered = _covering(loaded, record, config.event, key, period, observed_steps)
        units = index_units(covered.units, config.event, covered.step, covered.length)
        return replace(covered, units=units, institute=entry.institute or loaded.institute)

    run = load(entry, key, entry.compared_years or entry.period or record.model.period)
    if run.step == "year" and set(observed_steps) - {"year"}:
        remarks.append(
            warning("It has one value a year, which is taken to be the event's index already.", "Check that it is.")
        )
    if not natural_run:
        return Simulated(record, run, None, _worlds(record, run, year, key), remarks)
    natural = load(natural_run, f"{key}.counterfactual", entry.compared_years)
    if (natural.units, natural.step) != (run.units, run.step):
        held, other = (f"{each.units or 'no stated unit'} every {each.step}" for each in (run, natural))
        raise SettingError(f"{key}.counterfactual", f"has {other}, but the run {held}; set convert_to or aggregate")
    if record.window and not run.period[0] <= year <= run.period[1]:
        remarks.append(
            warning(
                f"Its factual climate is that of {run.period[0]} to {run.period[1]}, not of {year}, so it measures "
                "the effect of another amount of forcing."
            )
        )
    return Simulated(record, run, natural, {}, remarks)


def timeline_of(axis: TimeAxis) -> Timeline:
    assert axis.step in ("day", "month", "year")
    return Timeline(axis.step, axis.year, axis.month, axis.day, axis.phase)


def years_held(member: Member[Record]) -> Ints:
    """Those with values, and with every covariate."""
    years = np.unique(member.record.axis.year[~np.isnan(member.record.values[:, 0])])
    return years[~np.isnan(covariates_in_years(member.covariates, years)).any(axis=1)]


def identity_of(member: Member[Record]) -> str:
    """A digest of the order of its values, which no unit, file name or period changes.

    It takes the years that nearly all histories hold, so a run with two scenarios is still one run.
    """
    values = member.record.values[:, 0]
    years = member.record.axis.year
    known = ~np.isnan(values)
    historical = known & (years >= _HISTORY[0]) & (years <= _HISTORY[1])
    if len(np.unique(years[historical])) >= _YEARS_TO_TELL_APART:
        known = historical
    order = np.argsort(values[known][:_VALUES_TO_TELL_APART], kind="stable")
    return digest(order.tolist())[:16]


def _covering(
    loaded: LoadedRun[Record],
    config: RecordConfig,
    event: RecordEvent,
    key: str,
    period: list[int] | None,
    observed_steps: list[str],
) -> Run:
    first = next(iter(loaded.members.values())).record
    _require_one_series(loaded, key, observed_steps)
    held = {label: years_held(member) for label, member in loaded.members.items()}
    longest = max(held, key=lambda label: len(held[label]))
    if not len(held[longest]):
        raise SettingError(key, "has no year in common with its covariates")
    wanted = np.arange(period[0], period[1] + 1) if period else held[longest]
    lacking = {label: np.setdiff1d(wanted, years) for label, years in held.items()}
    members = {label: member for label, member in loaded.members.items() if not len(lacking[label])}
    if not members:
        whose = "its longest member" if len(held) > 1 else "it"
        covariates = " with its covariates" if loaded.members[longest].covariates else ""
        raise SettingError(
            key,
            f"doesn't cover {year_list(wanted)}: {whose} has {year_list(held[longest])}{covariates}. Give it its own "
            f"{'period' if covariates else 'years'}",
        )
    short = {label: f"lacks {year_list(years)}" for label, years in lacking.items() if len(years)}
    run = Run(
        members, loaded.left_out | short, wanted[[0, -1]].tolist(), first.axis.step, 1, EventYear(), first.units[0]
    )
    window = config.window
    if run.step == "year":
        return replace(run, length=len(_dates(window, "year"))) if window and _precision(window) == "year" else run
    if not window:
        raise SettingError(
            "window", f"is required, since {key} has a value every {run.step}; it sets the index's length"
        )
    length = len(_dates(window, run.step))
    if event.season and first.axis.calendar == "360_day":
        length = min(length, 30 * len(event.season))
    return replace(run, length=length, year=event.year)


def _require_one_series(loaded: LoadedRun[Record], key: str, observed_steps: list[str]) -> None:
    records = [member.record for member in loaded.members.values()]
    axis = records[0].axis
    if len(records[0].names) > 1:
        raise SettingError(f"{key}.columns", "must name one series; a model's members are told apart by `members`")
    if len(sorts := {f"{each.units[0] or 'no stated unit'} every {each.axis.step_text}" for each in records}) > 1:
        raise SettingError(key, f"has members in {' and in '.join(sorted(sorts))}; set convert_to or aggregate")
    if axis.step not in _STEPS:
        raise SettingError(key, "needs a value every day, month or year; set its time or its aggregate")
    if observed_steps and axis.step not in ("year", *observed_steps):
        finer = _STEPS.index(axis.step) > _STEPS.index(observed_steps[0])
        remedy = f"set {key}.aggregate: {{to: {observed_steps[0]}, by: …}}" if finer else "give it finer values"
        raise SettingError(
            key,
            f"has a value every {axis.step}, but the observations one every {observed_steps[0]}, so its index would "
            f"be another; {remedy}",
        )


def _precision(window: Span) -> str:
    return _STEPS[min(2, max(window.start.count("-"), window.end.count("-")))]


def _dates(window: Span, step: str) -> Timeline:
    """The window on the real calendar, since a model's own may lack its dates."""
    try:
        first, last = (int(text.split("-")[0]) for text in (window.start, window.end))
        years = max(last - first + 1, 1)
        axes = {"year": TimeAxis.annual(years, first), "month": TimeAxis.monthly(12 * years, first)}
        axis = axes.get(step) or TimeAxis.daily(366 * years, first)
        dates = timeline_of(axis)[axis.locate(window.start, end=False) : axis.locate(window.end, end=True) + 1]
    except (ValueError, InputError) as error:
        raise SettingError("window", f"can't be used: {error}") from None
    if not len(dates):
        raise SettingError("window.end", f"is {window.end}, before window.start, {window.start}")
    return dates


def _event_year(window: Span, event: RecordEvent) -> int:
    dates = _dates(window, _precision(window))
    return int((EventYear() if dates.step == "year" else event.year).labels(dates)[(len(dates) - 1) // 2])


def _worlds(config: RecordConfig, run: Run, event_year: int, key: str) -> dict[str, Floats]:
    """The model's climate of a year is the mean of its members' covariates."""

    def in_year(column: int, name: str, year: int) -> float:
        values = [member.covariates[column].in_years(np.array([year]))[0] for member in run.members.values()]
        if np.isnan(values).all():
            raise SettingError(key, f"has no {name} for {year}; give that covariate extend: hold or trend")
        return float(np.nanmean(values))

    worlds = {}
    for world, changes in config.worlds.items():
        values = []
        for column, name in enumerate(config.model.covariates):
            change = changes.get(name)
            if change and change.value is not None:
                values.append(change.value)
            elif change and change.span:
                values.append(float(np.mean([in_year(column, name, year) for year in change.span])))
            else:
                values.append(in_year(column, name, event_year) + ((change and change.shift) or 0.0))
        worlds[world] = np.array(values)
    return worlds
