"""What `scan` gives. docs/reference/results-scan.md explains each key and dataset."""

import math
from dataclasses import dataclass, replace
from itertools import chain
from typing import Annotated, ClassVar

from dada_cli.arrays import Floats, Ints
from dada_cli.estimates import Estimate
from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.store.layout import Dims, Result, Texts
from dada_cli.studies.observed.headline import absent_number, all_columns, event_title, with_caveat
from dada_cli.studies.observed.results import Bands
from dada_cli.studies.observed.summary import EventChoice, RecordFacts
from dada_cli.wording.dates import date_range
from dada_cli.wording.headline import Headline, KeyNumber, evidence_number, likelihood_number, rarity_number
from dada_cli.wording.labels import counted, listed, measured
from dada_cli.wording.tables import (
    RISK_RATIO,
    TWO_DECIMALS,
    WITHHELD,
    Cell,
    Number,
    Table,
    exact,
)

ODDS_COLUMNS = ("Return period, years", "Risk ratio", "Compared with")

_INDICES = {"mean": "a mean", "sum": "a total", "max": "a peak", "min": "a low"}
_SIDES = {"rain": ("wet", "dry"), "temperature": ("warm", "cold")}
_ORDINARY = 4.0  # years


@dataclass(frozen=True, kw_only=True)
class WindowOdds(EventChoice):
    """The posterior's numbers, under the keys of a record's `conventional`. None stands for undefined or withheld."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {
        "return_period": ("p1", "p0"),
        "intensity_change": ("intensity_change_percent",),
    }

    return_period: Estimate | None
    risk_ratio: Estimate | None
    intensity_change: Estimate | None
    intensity_change_percent: Estimate | None = None
    p1: Estimate | None
    p0: Estimate | None
    threshold: float
    units: str | None
    index: str | None = None
    years: int
    compared: str  # such as "the hottest week of each year"
    worlds: dict[str, str]  # what the finding calls the two, in this window's year


@dataclass(frozen=True, kw_only=True)
class WindowCount:
    """How many of the other `years` `reached` a window's level, as they were. It needs no fit."""

    reached: int
    years: int
    return_period: Estimate
    threshold: float
    units: str | None
    index: str
    tail: str
    compared: str


@dataclass(frozen=True, kw_only=True)
class ScoredWindow:
    """None stands for withheld."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {"log_ratio": ("log_ratio_uncorrected", "pn", "worlds")}

    start: str
    end: str
    log_ratio: float | None
    log_ratio_uncorrected: float | None = None
    log_ratio_unconditional: float | None = None  # with model.given
    pn: float | None
    mean: float | None  # of the first column
    worlds: dict[str, float] | None = None  # the log ratio against each further world
    conventional: WindowOdds | None = None
    counted: WindowCount | None = None  # where no fit gives a return period

    @property
    def rarity(self) -> WindowOdds | WindowCount | None:
        """Whichever has a return period."""
        return self.conventional if self.conventional and self.conventional.return_period else self.counted

    @property
    def return_period(self) -> Estimate | None:
        return self.rarity.return_period if self.rarity else None


@dataclass(frozen=True, kw_only=True)
class ScanSummary(RecordFacts):
    """`latest`, `top` and `skill` are by length. `covariates` are those of the last fitted year, as for `skill`."""

    transform: str
    slow: bool
    order: int
    scanned: list[int]  # the first and last year
    windows: int
    latest: dict[str, ScoredWindow]
    top: dict[str, list[ScoredWindow]]
    skill: dict[str, HeldOutSkill | None]  # None with too few years

    @property
    def has_odds(self) -> bool:
        windows = (*self.latest.values(), *chain(*self.top.values()))
        return any(window.conventional or window.counted for window in windows)

    @property
    def latest_periods(self) -> dict[str, Estimate]:
        """By length, the return periods of the latest windows that have one."""
        return {length: period for length, window in self.latest.items() if (period := window.return_period)}

    @property
    def rarest_latest(self) -> str | None:
        """By the low end of the return period, since an estimate near a fit's bound may be any number."""
        periods = self.latest_periods
        return max(periods, key=lambda length: periods[length].low, default=None)


@dataclass(frozen=True)
class ScanCurves:
    """Of the covariate's highest third of years against its lowest. NaN for a length that has none."""

    thirds_gini: Annotated[Floats, Dims("length", gaps=True)]
    roc_false: Annotated[Floats, Dims("roc_false")]
    roc_true: Annotated[Floats, Dims("length", "roc_false", gaps=True)]
    reliability_stated: Annotated[Floats, Dims("length", "reliability_bin", gaps=True)]
    reliability_share: Annotated[Floats, Dims("length", "reliability_bin", gaps=True)]
    reliability_count: Annotated[Floats, Dims("length", "reliability_bin", gaps=True)]


@dataclass(frozen=True, kw_only=True)
class ScanResult(Result):
    NAME = "scan"
    TABLES = ("scan.csv",)

    summary: ScanSummary
    length: Annotated[Ints, Dims("length")]
    time: Annotated[Floats, Dims("time")]  # in years
    time_label: Annotated[Texts, Dims("time")]
    world: Annotated[Texts, Dims("world")]
    observed: Annotated[Texts, Dims("observed")]
    observations: Annotated[Floats, Dims("time", "observed", gaps=True)]
    log_ratio: Annotated[Floats, Dims("length", "time", gaps=True)]
    log_ratio_uncorrected: Annotated[Floats | None, Dims("length", "time", gaps=True)] = None
    log_ratio_unconditional: Annotated[Floats | None, Dims("length", "time", gaps=True)] = None
    further_log_ratio: Annotated[Floats | None, Dims("further_world", "length", "time", gaps=True)] = None
    further_world: Annotated[Texts | None, Dims("further_world")] = None
    bands: Bands
    curves: ScanCurves

    @property
    def has_answer(self) -> bool:
        if self.summary.rarest_latest:
            return True
        return any(not math.isnan(value) for row in self.log_ratio for value in row)

    def csv_tables(self) -> list[Table]:
        columns = [[None if math.isnan(value) else value for value in row] for row in self.log_ratio.tolist()]
        header = ["time", *(f"log_ratio_{length}" for length in self.length)]
        return [Table(header, list(zip(self.time_label.tolist(), *columns, strict=True)))]

    def headline(self) -> Headline:
        """The latest window of the least length and of the greatest, and the strongest of the least."""
        summary = self.summary
        first, last = summary.scanned
        title = summary.title or f"{event_title(None, summary.called, None)}, {first} to {last}"
        event = f"A scan of {all_columns(summary)}, {first} to {last}: how much likelier each stretch of it has become."
        if summary.given:
            event += " Each ratio is given the weather pattern."
        lengths = list(summary.latest)
        if numbers := _odds_numbers(summary):
            event = f"A scan of {all_columns(summary)}, {first} to {last}. {latest_verdict(summary)}".rstrip()
            return Headline(title, with_caveat(summary, event), numbers)
        numbers = [
            _window_number(summary, "Latest", length, summary.latest[length], f"latest.{length}")
            for length in dict.fromkeys([lengths[0], lengths[-1]])
        ]
        for strongest in summary.top[lengths[0]][:1]:
            numbers.append(_window_number(summary, "Strongest", lengths[0], strongest, f"top.{lengths[0]}.0"))
        return Headline(title, with_caveat(summary, event), numbers)

    def tables(self) -> list[Table]:
        summary = self.summary
        rows = []
        for length, latest in summary.latest.items():
            top = summary.top[length][0]
            row: list[Cell] = [counted(int(length), summary.step)]
            row += [latest.end, log_ratio_cell(latest), top.end, log_ratio_cell(top)]
            skill = summary.skill[length]
            row += [exact(skill.gini.value, TWO_DECIMALS) if skill else "", overconfidence_cell(skill)]
            rows.append(row)
        columns = ["Window", "Latest ends", "Log ratio", "Strongest ends", "Log ratio", "Gini", "Overconfidence"]
        tables = [Table(columns, rows, "Each length of window")]
        if summary.has_odds:
            tables.append(_odds_table(summary))
        return tables


def _odds_table(summary: ScanSummary) -> Table:
    rows: list[list[Cell]] = []
    for length, latest in summary.latest.items():
        for which, window in (("latest", latest), ("strongest", summary.top[length][0])):
            rows.append([f"{counted(int(length), summary.step)}, {which}", window.end, *odds_cells(window)])
    return Table(["Window", "Ends", *ODDS_COLUMNS], rows, "How rare they are (conventional)")


def odds_cells(window: ScoredWindow) -> list[Cell]:
    """Under `ODDS_COLUMNS`."""
    odds = window.conventional
    if count := window.counted:
        return [f"counted: in {_share_of_years(count)}", WITHHELD if odds else "no fit", count.compared]
    if not odds:
        return ["no fit", "no fit", ""]
    if not odds.return_period:
        return [WITHHELD, WITHHELD, odds.compared]
    return [Number(odds.return_period), Number(odds.risk_ratio, RISK_RATIO), odds.compared]


def latest_verdict(summary: ScanSummary) -> str:
    """Which of the latest windows stands out, if any does. One without an answer may be the rarest, so it is named."""
    periods = summary.latest_periods
    if not (rarest := summary.rarest_latest) or len(summary.latest) == 1:
        return ""
    end = summary.latest[rarest].end
    spells = f"the spells up to {date_range(end, end)}"
    unjudged = ""
    if lacking := [counted(int(length), summary.step) for length in summary.latest if length not in periods]:
        spells += " that can be judged"
        unjudged = f" There is no answer for the latest {listed(lacking)}."
    if all(period.value < _ORDINARY for period in periods.values()):
        return f"None of {spells} is rare for the climate of its time.{unjudged}"
    return f"Of {spells}, the most clearly rare is the latest {span_name(summary, rarest)}.{unjudged}"


def level_words(summary: ScanSummary, length: str, rarity: WindowOdds | WindowCount) -> str:
    """Such as "a mean of 2.78 mm a day or more"."""
    is_rain = summary.called.quantity == "rain"
    if is_rain and rarity.tail == "lower" and rarity.threshold == 0 and rarity.index != "min":
        return "no rain at all"
    level = measured(rarity.threshold, rarity.units)
    if length != "1" and rarity.index:
        if is_rain and summary.step == "day" and rarity.index == "mean" and rarity.units in ("mm", "in"):
            level += " a day"
        level = f"{_INDICES[rarity.index]} of {level}"
    return f"{level} or {'more' if rarity.tail == 'upper' else 'less'}"


def side_word(summary: ScanSummary, rarity: WindowOdds | WindowCount) -> str:
    return _SIDES.get(summary.called.quantity or "", ("high", "low"))[rarity.tail == "lower"]


def span_name(summary: ScanSummary, length: str) -> str:
    return summary.step if length == "1" else counted(int(length), summary.step)


def _share_of_years(count: WindowCount) -> str:
    return f"{count.reached or 'none'} of {count.years} other years"


def _odds_numbers(summary: ScanSummary) -> list[KeyNumber]:
    """How rare the rarest of the latest windows is and how much likelier, and how rare the strongest short one was."""
    if not (rarest := summary.rarest_latest):
        return []
    shortest = next(iter(summary.top))
    latest = _numbers_of(summary, "Latest", rarest, summary.latest[rarest])
    return [*latest, *_numbers_of(summary, "Strongest", shortest, summary.top[shortest][0])[:1]]


def _numbers_of(summary: ScanSummary, which: str, length: str, window: ScoredWindow) -> list[KeyNumber]:
    label = _label(summary, which, length, window)
    if count := window.counted:
        value = f"{count.reached or 'none'} of {count.years}"
        level = level_words(summary, length, count)
        meaning = f"other years had a spell this {side_word(summary, count)} ({level}), going by {count.compared}"
        return [KeyNumber(label, value, meaning, "a count, since no fit gives its odds")]
    odds = window.conventional
    if not odds or not odds.return_period:
        return []
    rarity = rarity_number(odds.return_period, odds.worlds["factual"])
    meaning = f"for {level_words(summary, length, odds)} {rarity.meaning}, compared with {odds.compared}"
    numbers = [replace(rarity, label=label, meaning=meaning)]
    if odds.risk_ratio:
        likelihood = likelihood_number(odds.risk_ratio, odds.worlds["counterfactual"])
        numbers.append(replace(likelihood, label=f"{likelihood.label} that is"))
    return numbers


def _label(summary: ScanSummary, which: str, length: str, window: ScoredWindow) -> str:
    return f"{which} {span_name(summary, length)} ({date_range(window.start, window.end)})"


def _window_number(summary: ScanSummary, which: str, length: str, window: ScoredWindow, key: str) -> KeyNumber:
    """`key` is where the JSON has the window."""
    label = _label(summary, which, length, window)
    if window.log_ratio is None:
        return absent_number(label, summary, f"{key}.log_ratio")
    names = summary.called
    return evidence_number(label, Estimate(window.log_ratio), names.world("factual"), names.world("counterfactual"))


def log_ratio_cell(window: ScoredWindow) -> Cell:
    return WITHHELD if window.log_ratio is None else exact(window.log_ratio, TWO_DECIMALS)


def overconfidence_cell(skill: HeldOutSkill | None) -> Cell:
    return Number(skill.overconfidence, TWO_DECIMALS) if skill else "too few years"
