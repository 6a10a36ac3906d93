"""A model run's members, checked against the study's question and made ready to fit."""

from dataclasses import dataclass, field, replace

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.attribution.yearly import EventYear
from dada_cli.config.observations import Span
from dada_cli.covariates import Covariate, covariates_in_years
from dada_cli.errors import InputError, SettingError
from dada_cli.observations import Record, TimeAxis, read_record
from dada_cli.remarks import Remark, remarks_from, warning
from dada_cli.store.provenance import digest
from dada_cli.studies.observed.extremes import index_units
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.observed.model_runs import LoadedRun, Member, ModelRun, read_run
from dada_cli.studies.observed.schema import RecordConfig, RecordEvent
from dada_cli.studies.synthesis.entries import Entry
from dada_cli.studies.synthesis.model_worlds import ModelWorlds, model_worlds, observed_covariates
from dada_cli.studies.synthesis.schema import ModelEntry, StudyConfig
from dada_cli.timeline import Timeline

_STEPS = ("year", "month", "day")
_MAY_LACK = 0.1  # of the years in which a run is compared with its natural-only one
_HISTORY = (1976, 2005)
_YEARS_TO_TELL_APART = 20
_VALUES_TO_TELL_APART = 60


@dataclass(frozen=True)
class Run:
    """The members that have years in `period`."""

    members: dict[str, Member[Record]]
    held: dict[str, Ints]  # each member's years with values and covariates, less those that repeat an earlier member's
    left_out: dict[str, str]
    period: list[int]
    step: str
    length: int  # of the index, in steps
    year: EventYear
    units: str | None
    institute: str | None = None
    rezeroed: tuple[str, ...] = ()  # the covariates that were put on one zero

    @property
    def years(self) -> Ints:
        """Those that any member holds."""
        return np.unique(np.concatenate(list(self.held.values())))


@dataclass(frozen=True)
class ObservedFacts:
    """What the models are told of the observed datasets."""

    years: list[int] | None = None  # the first and the last that any was fitted to
    steps: list[str] = field(default_factory=list)
    covariates: dict[str, Covariate] = field(default_factory=dict)

    def including(self, years: list[int], step: str) -> "ObservedFacts":
        """With one more dataset."""
        every = [*years, *(self.years or ())]
        return replace(self, years=[min(every), max(every)], steps=sorted({*self.steps, step}))

    @property
    def fingerprint(self) -> dict[str, object]:
        series = {name: repr((each.first_year, each.values.tolist())) for name, each in self.covariates.items()}
        return {"years": self.years, "steps": self.steps, "observed_covariates": digest(series)}


def observed_facts(
    config: StudyConfig, entries: list[Entry], years: list[int] | None, steps: list[str]
) -> ObservedFacts:
    if not any(entry.needs_covariates for entry in entries if isinstance(entry.settings, ModelEntry)):
        return ObservedFacts(years, steps)
    return ObservedFacts(years, steps, observed_covariates(config, entries, event_year(config)))


@dataclass(frozen=True)
class Simulated:
    config: RecordConfig
    run: Run
    natural: Run | None
    worlds: ModelWorlds  # empty beside a natural-only run
    remarks: list[Remark]
    own_covariates: dict[str, int] = field(default_factory=dict)  # the column of each that isn't the study's


def load_model(config: StudyConfig, entry: ModelEntry, key: str, observed: ObservedFacts) -> Simulated:
    record = config.record
    natural_run = entry.natural_run
    year = event_year(config)
    remarks: list[Remark] = []

    def load(run: ModelRun, key: str) -> Run:
        covariates = {} if natural_run else record.model.covariates
        loaded = read_run(run, config.document, key, covariates, year, read_record, record.worlds)
        remarks.extend(remarks_from(loaded.notes, loaded.warnings))
        _require_one_series(loaded, key, observed.steps)
        held = _without_repeats(loaded.members)
        if natural_run:
            period = _own_period(held, entry.compared_years, key, "years")
        elif entry.period:
            period = _own_period(held, entry.period, key, "period")
        else:
            period = _default_period(held, record.model.period, observed.years, year, key)
        covered = _covering(loaded, held, period, key, is_steady=bool(natural_run))
        covered = _with_index(covered, record.window, config.event, key)
        units = index_units(covered.units, config.event, covered.step, covered.length)
        return replace(covered, units=units, institute=entry.institute or loaded.institute)

    run = load(entry, key)
    if run.step == "year" and set(observed.steps) - {"year"}:
        remarks.append(
            warning("It has one value a year, which is taken to be the event's index already.", "Check that it is.")
        )
    if not natural_run:
        covariates = [member.covariates for member in run.members.values()]
        worlds = model_worlds(record, covariates, observed.covariates, year, run.period, run.years, key)
        own = {name: column for column, name in enumerate(record.model.covariates) if name in entry.covariates}
        return Simulated(record, run, None, worlds, [*remarks, *worlds.remarks], own)
    natural = load(natural_run, f"{key}.counterfactual")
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
    return Simulated(record, run, natural, ModelWorlds(), remarks)


def timeline_of(axis: TimeAxis) -> Timeline:
    assert axis.step in ("day", "month", "year")
    return Timeline(axis.step, axis.year, axis.month, axis.day, axis.phase)


def _years_held(member: Member[Record]) -> Ints:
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


def _without_repeats(members: dict[str, Member[Record]]) -> dict[str, Ints]:
    """Each member's years. Members that branch from one history have it once between them."""
    held = {}
    earlier: dict[str, list[Record]] = {}
    for label, member in members.items():
        held[label] = _years_held(member)
        relatives = earlier.setdefault(identity_of(member), [])
        for relative in relatives:
            repeated = np.isclose(
                _totals(member.record, held[label]), _totals(relative, held[label]), rtol=1e-7, atol=0
            )
            held[label] = held[label][~repeated]
        relatives.append(member.record)
    return held


def _totals(record: Record, years: Ints) -> Floats:
    return np.array([np.nansum(record.values[record.axis.year == year]) for year in years])


def _own_period(held: dict[str, Ints], period: list[int] | None, key: str, name: str) -> list[int]:
    """The years that the entry itself asks for, under the key `name`. Some member must reach each end."""
    assert period
    years = _any_years(held, key)
    if not np.isin(period, years).all():
        raise SettingError(
            key, f"doesn't cover {period[0]} to {period[1]}: it has {year_list(years)}. Change its {name}"
        )
    return period


def _default_period(
    held: dict[str, Ints], shared: list[int] | None, observed: list[int] | None, event_year: int, key: str
) -> list[int]:
    """Its years in `model.period`, which is `shared`, up to the end of the observations.

    A response may bend as the world warms, so a scenario's later years say little of the warming so far.
    """
    years = _any_years(held, key)
    first, last = shared or (int(years[0]), event_year)
    if observed:
        end = max(observed[1], event_year)
        last = min(last, end) if shared else end
    inside = years[(years >= first) & (years <= last)]
    if not len(inside):
        asked = f"from {first} to {last}" if shared else f"up to {last}"
        raise SettingError(key, f"has no year {asked}, only {year_list(years)}; add its history, or give it a period")
    return [int(inside[0]), int(inside[-1])]


def _any_years(held: dict[str, Ints], key: str) -> Ints:
    years = np.unique(np.concatenate(list(held.values())))
    if not len(years):
        raise SettingError(key, "has no year in common with its covariates")
    return years


def _covering(loaded: LoadedRun[Record], held: dict[str, Ints], period: list[int], key: str, is_steady: bool) -> Run:
    """A member gives the years that it has. In a fit that `is_steady`, with no covariate, it needs nearly all."""
    wanted = np.arange(period[0], period[1] + 1)
    members = {}
    left_out = dict(loaded.left_out)
    for label, member in loaded.members.items():
        lacking = np.setdiff1d(wanted, held[label])
        if len(lacking) < len(wanted) and (not is_steady or len(lacking) <= _MAY_LACK * len(wanted)):
            members[label] = member
        elif np.isin(lacking, _years_held(member)).any():
            left_out[label] = "repeats another member"
        else:
            left_out[label] = f"lacks {year_list(lacking)}"
    if not members:
        raise SettingError(key, f"has no member that covers {year_list(wanted)}; give it other years")
    first = next(iter(members.values())).record
    return Run(
        members=members,
        held={label: held[label] for label in members},
        left_out=left_out,
        period=period,
        step=first.axis.step,
        length=1,
        year=EventYear(),
        units=first.units[0],
        rezeroed=tuple(loaded.rezeroed),
    )


def _with_index(run: Run, window: Span | None, event: RecordEvent, key: str) -> Run:
    """With the length of the event's index, and the year that its extremes are taken in."""
    if run.step == "year":
        return replace(run, length=len(_dates(window, "year"))) if window and _precision(window) == "year" else run
    if not window:
        raise SettingError(
            "window", f"is required, since {key} has a value every {run.step}; it sets the index's length"
        )
    length = len(_dates(window, run.step))
    if event.season and next(iter(run.members.values())).record.axis.calendar == "360_day":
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


def event_year(config: StudyConfig) -> int:
    """0 in a study that has no window."""
    window = config.record.window
    if not window:
        return 0
    dates = _dates(window, _precision(window))
    return int((EventYear() if dates.step == "year" else config.event.year).labels(dates)[(len(dates) - 1) // 2])
