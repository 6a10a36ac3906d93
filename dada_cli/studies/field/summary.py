"""The JSON of a field's `assimilate`. docs/reference/results-field.md explains each key."""

from dataclasses import dataclass, field
from typing import ClassVar

from dada_cli.estimates import Estimate
from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.store.plain import INLINE
from dada_cli.studies.observed.summary import (
    FurtherWorld,
    RecordFacts,
    Window,
    YearlyAnswer,
)
from dada_cli.wording.labels import amount
from dada_cli.wording.odds import size

MAPS = "maps.nc"

LARGEST_ON_A_MAP = 1e6
"""A posterior's return period or risk ratio that is larger, or has no limit, is mapped as this: a million or more."""


@dataclass(frozen=True, kw_only=True)
class WholeField:
    """`skill` and `skill_area_mean` are by length, as a scan's are. `index` is fingerprint, or area mean."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {"log_ratio": ("pn", "log_ratio_uncorrected")}

    log_ratio: Estimate | None
    log_ratio_uncorrected: float | None = None
    pn: float | None
    log_ratio_area_mean: float | None
    quotable: bool
    reason: str | None  # why not
    area_mean_quotable: bool
    index: str
    skill: dict[str, HeldOutSkill | None]
    skill_area_mean: dict[str, HeldOutSkill | None]
    drift_share: float | None
    sites_in_index: int
    members: int | None = None  # of the runs that the worlds were learned from


@dataclass(frozen=True, kw_only=True)
class SiteMedians:
    """By one way of fitting. The medians and shares are by area, over the `sites_answered`, which have a risk ratio."""

    sites_answered: int
    sites_beyond_both_bounds: int
    median_return_period: float | None
    median_risk_ratio: float | None
    median_intensity_change: float | None
    share_likelier: float  # whose risk ratio's interval lies above 1
    share_rarer: float


@dataclass(frozen=True, kw_only=True)
class ShapePrior:
    """The normal prior on the shape that the sites take from one another. `spread` is how much their shapes differ."""

    centre: float
    width: float
    spread: float
    sites_apart: int  # whose tail is unlike the others', so that they borrow nothing


@dataclass(frozen=True, kw_only=True)
class SiteAnswers(SiteMedians):
    """The numbers that the finding quotes: the posterior's, but for results of format 1, which have none."""

    distribution: str
    tail: str | None = None
    season: list[int] | None = None
    dates: list[str] | None = None
    year_start: int | None = None
    response: str | None = None
    units: str | None
    years: int
    sites_fitted: int
    sites_significant: int
    sites_without_event: int
    sites_withheld: int | None = None  # whose fit fails a check, so that they have no return period or risk ratio
    sites_including_event: int | None = None  # whose odds come from a fit with the event's year, as they had to
    shape_prior: ShapePrior | None = None
    estimator: str
    posterior: SiteMedians | None = None
    maximum_likelihood: SiteMedians


@dataclass(frozen=True, kw_only=True)
class Peak:
    """The most extreme of so many `candidates`. `name` is as in the data, and `title` as a reader would say it."""

    name: str
    title: str
    lat: float
    lon: float
    value: float
    candidates: int
    includes_event: bool = False
    borrows_response: bool = False  # and the scale, besides the shape
    answer: YearlyAnswer = field(metadata=INLINE)


@dataclass(frozen=True, kw_only=True)
class RegionalAnswer(YearlyAnswer):
    """From all the `sites`, for the one that `site` names.

    `response_spread` is the standard deviation of the sites' true changes in intensity, in per cent if the fit scales.
    """

    site: str
    includes_event: bool = False
    sites: int
    independent_sites: float  # what they are worth, for the response
    response_spread: float
    response_p_value: float  # of no spread
    response_varies: bool

    @property
    def spread_text(self) -> str:
        if self.response == "scale":
            return f"{size(self.response_spread)} percentage points"
        return amount(size(self.response_spread), self.units)


@dataclass(frozen=True, kw_only=True)
class FieldSummary(RecordFacts):
    window: Window
    site_kind: str  # cell or station
    sites: int
    sites_failed: int
    level: float
    trajectory: WholeField | None = field(default=None, metadata=INLINE)
    peak: Peak | None = None
    regional: RegionalAnswer | None = None
    conventional: SiteAnswers | None = None
    worlds: dict[str, FurtherWorld] | None = None

    @property
    def leading(self) -> tuple[str, YearlyAnswer] | None:
        """The key and the answer that the finding leads with: the region's, unless the peak's own says more."""
        regional = self.regional
        if regional and regional.return_period:
            return "regional", regional
        if self.peak and self.peak.answer.return_period:
            return "peak", self.peak.answer
        if regional and regional.intensity_change:
            return "regional", regional
        return ("peak", self.peak.answer) if self.peak else None

    @property
    def includes_event(self) -> bool:
        """Whether the leading answer's fit saw the event's own year."""
        source = self.regional if self.leading and self.leading[0] == "regional" else self.peak
        return bool(source and source.includes_event)
