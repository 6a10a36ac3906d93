"""The JSON of a record's `assimilate`. docs/reference/results-record.md explains each key."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

from dada_cli.estimates import Estimate, Interval
from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.store.layout import Summary
from dada_cli.store.plain import BARE_NULL, INLINE
from dada_cli.studies.observed.given_results import AnomalyParts, GivenFit
from dada_cli.studies.observed.rain_results import RainEvidence
from dada_cli.studies.results import EvidenceTotals


@dataclass(frozen=True)
class Window:
    start: str
    end: str
    length: int
    missing: int | None = None  # steps without a value, if there are any


@dataclass(frozen=True, kw_only=True)
class RecordBreak:
    """A step in the yearly means, from `date` on. `column` names the column or the station, if there are several."""

    date: str
    size: Estimate
    column: str | None = None


@dataclass(frozen=True, kw_only=True)
class WithoutBreaks:
    """What the conventional answer would be if the steps that were found were the climate's own."""

    intensity_change: Estimate
    intensity_change_percent: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class EventChoice:
    """The keys of `event` that are chosen if they aren't given."""

    tail: str
    season: list[int] | None
    dates: list[str] | None = None
    year_start: int
    distribution: str
    response: str


@dataclass(frozen=True)
class Rank:
    position: int  # 1 if no other year has so high a ratio
    of: int


@dataclass(frozen=True)
class CheckResult:
    name: str
    column: str | None  # None for all columns together
    value: float
    expected: float
    passed: bool


@dataclass(frozen=True, kw_only=True)
class FittedLaw:
    """In the record's own sign. `location`, `scale` and `bound` are by world, and `slopes` by covariate.

    A posterior has no `log_likelihood` or `aic`.
    """

    location: dict[str, Estimate]
    scale: dict[str, Estimate]
    shape: Estimate | None = field(metadata=BARE_NULL)
    bound: dict[str, float]
    slopes: dict[str, Estimate]
    log_likelihood: float | None
    aic: float | None = None
    peaks: int | None


@dataclass(frozen=True, kw_only=True)
class YearlyEstimate:
    """The factual world against one other, by one way of fitting. None stands for undefined or withheld."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {
        "risk_ratio": ("pn",),
        "return_period": ("p1", "p0", "ps", "pns"),
        "intensity_change": ("intensity_change_percent",),
    }

    threshold: float
    p1: Estimate | None
    p0: Estimate | None
    risk_ratio: Estimate | None
    pn: float | None
    ps: float | None
    pns: float | None
    per: str
    distribution: str
    reason: str | None
    return_period: Estimate | None
    intensity_change: Estimate | None
    intensity_change_percent: Estimate | None = None
    units: str | None
    variable: str
    response: str
    index: str
    tail: str
    season: list[int] | None
    dates: list[str] | None = None
    year_start: int | None = None
    observed_index: float | None
    occurred: bool | None
    years: int
    years_left_out: list[int]
    draws_with_p0_zero: int
    draws_with_both_zero: int
    fit: FittedLaw

    @property
    def interval(self) -> Interval | None:
        """One of its intervals, for their level and method. That of the fit's scale is never withheld."""
        return (self.intensity_change or self.fit.scale["factual"]).interval

    def turned_round(self) -> "YearlyEstimate":
        """The other world against the factual one, as the finding and the tables give a further world.

        Only the ratio and the changes are turned. The return period becomes that in the other world.
        """
        percent = self.intensity_change_percent
        return replace(
            self,
            return_period=self.p0 and self.p0.inverted(),
            risk_ratio=self.risk_ratio and self.risk_ratio.inverted(),
            intensity_change=self.intensity_change and self.intensity_change.negated(),
            intensity_change_percent=percent and percent.per_cent_reversed(),
        )


@dataclass(frozen=True, kw_only=True)
class PosteriorEstimate(YearlyEstimate):
    impossible: dict[str, float]  # by world: the probability that the event lies beyond the bound
    independent_years: float | None = None  # what `years` are worth


@dataclass(frozen=True, kw_only=True)
class YearlyAnswer(YearlyEstimate):
    """The numbers that the finding quotes: the posterior's, but for results of the first release, which have none."""

    impossible: dict[str, float] | None = None
    independent_years: float | None = None
    estimator: str
    posterior: PosteriorEstimate | None = None
    maximum_likelihood: YearlyEstimate


@dataclass(frozen=True, kw_only=True)
class TrajectorySummary(EvidenceTotals):
    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {
        "log_ratio": (
            "pn",
            "log_ratio_uncorrected",
            "log_ratio_gaussian",
            "log_ratio_from_climatology",
            "log_ratio_given_preceding",
            "rank",
            "rain",
        )
    }

    log_ratio_uncorrected: float | None = None
    log_ratio_unconditional: Estimate | None = None  # with model.given, as are the anomaly's parts
    anomaly: AnomalyParts | None = None
    filter: str
    transform: str
    slow: bool = False
    order: int | None = None
    context: int
    log_ratio_gaussian: float | None
    log_ratio_from_climatology: float | None
    log_ratio_given_preceding: float | None
    rank: Rank | None
    checks: list[CheckResult]
    skill: HeldOutSkill | None = None
    rain: RainEvidence | None = None

    @property
    def failed_checks(self) -> list[str]:
        return list(dict.fromkeys(check.name for check in self.checks if not check.passed))


@dataclass(frozen=True, kw_only=True)
class FurtherWorld:
    """The factual world against this one."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {"log_ratio": ("pn", "log_ratio_uncorrected")}

    log_f: float | None = None
    log_ratio: Estimate | None = None
    log_ratio_uncorrected: float | None = None
    pn: float | None = None
    conventional: YearlyAnswer | None = None


@dataclass(frozen=True, kw_only=True)
class Names:
    """What the headline, the finding and the figures call things. Results of format 1 have none of these."""

    file: str | None = None
    place: str | None = None  # a station's name, or its coordinates
    variable: str | None = None  # where the column's name is a known abbreviation
    quantity: str | None = None  # temperature, rain, snow or flow, where that is sure
    compared: str | None = None  # such as "the hottest day of each year"
    covariates: dict[str, str] = field(default_factory=dict)
    covariate_units: dict[str, str] = field(default_factory=dict)
    worlds: dict[str, str] = field(default_factory=dict)  # such as "a world 1.2 °C cooler"
    baseline: str | None = None  # the years whose global temperature the counterfactual world has, as in "1880–1900"

    def world(self, name: str) -> str:
        """Reads on from "in"."""
        return self.worlds.get(name, f"the {name} world")

    def covariate(self, name: str) -> str:
        return self.covariates.get(name, name)


@dataclass(frozen=True, kw_only=True)
class RecordFacts(Summary):
    """What was fitted, whatever the verb."""

    title: str | None = None
    label: str | None = None
    columns: list[str]
    units: list[str | None]
    step: str
    period: list[int]
    years: int
    covariates: dict[str, dict[str, float]]  # by name, then by world
    breaks: list[RecordBreak] | None = None
    given: list[str] | None = None  # the weather pattern's series
    given_fit: GivenFit | None = None
    simulation: str | None = None  # how the file says that it is one
    called: Names = field(default_factory=Names)

    def name_of(self, column: str) -> str:
        """What to call a column, or a weighted sum of them, that is the study's main variable."""
        return self.label or (self.called.variable if len(self.columns) == 1 else None) or column

    def units_of(self, column: str | None) -> str | None:
        """Those of the first column for any other name, such as a station's."""
        return self.units[self.columns.index(column) if column in self.columns else 0]

    def column_name(self, number: int) -> str:
        return self.name_of(self.columns[0]) if len(self.columns) == 1 else self.columns[number]


@dataclass(frozen=True, kw_only=True)
class RecordSummary(RecordFacts):
    window: Window
    trajectory: TrajectorySummary | None = field(default=None, metadata=INLINE)
    conventional: YearlyAnswer | None = None
    worlds: dict[str, FurtherWorld] | None = None
    without_breaks: WithoutBreaks | None = None

    @property
    def log_ratio(self) -> Estimate | None:
        """None if it wasn't asked for, or is withheld."""
        return self.trajectory.log_ratio if self.trajectory else None
