"""What `assimilate` and `scan` give for a field. See docs/reference/results-field.md."""

from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

from dada_cli.arrays import Floats, Ints
from dada_cli.estimates import Estimate
from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.store.layout import Dims, Result, Texts
from dada_cli.store.plain import INLINE
from dada_cli.studies.observed.headline import absent_number, all_columns, event_title, with_caveat
from dada_cli.studies.observed.scan_results import ScanResult, ScanSummary, overconfidence_cell
from dada_cli.studies.observed.summary import (
    FittedLaw,
    FurtherWorld,
    PosteriorEstimate,
    RecordFacts,
    Window,
    YearlyAnswer,
    YearlyEstimate,
)
from dada_cli.studies.results import QUANTITY_COLUMNS
from dada_cli.wording.dates import date_range
from dada_cli.wording.headline import (
    Headline,
    KeyNumber,
    evidence_number,
    intensity_number,
    likelihood_number,
    rarity_number,
)
from dada_cli.wording.labels import ESTIMATORS, amount, counted, with_units
from dada_cli.wording.odds import size
from dada_cli.wording.tables import (
    LOG_RATIO,
    PN_OF_LOG,
    RATIO_OF_LOG,
    RISK_RATIO,
    TWO_DECIMALS,
    WITHHELD,
    Cell,
    Number,
    Table,
    exact,
)

MAPS = "maps.nc"

LARGEST_ON_A_MAP = 1e6
"""A posterior's return period or risk ratio that is larger, or has no limit, is mapped as this: a million or more."""

_REGIONAL_PERIOD = "regional.return_period"

_ByPlace = Annotated[Floats, Dims("place", gaps=True)]
_Bounded = Annotated[Floats, Dims("bound", "place", gaps=True)]  # the estimate, then the interval's ends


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
    year_start: int | None = None
    response: str | None = None
    units: str | None
    years: int
    sites_fitted: int
    sites_significant: int
    sites_without_event: int
    sites_withheld: int | None = None  # whose fit fails a check, so that they have no return period or risk ratio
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
    answer: YearlyAnswer = field(metadata=INLINE)


@dataclass(frozen=True, kw_only=True)
class PooledEstimate(YearlyEstimate):
    """Unlike a record's, its response may be withheld."""

    FOLLOWING = YearlyEstimate.FOLLOWING | {"intensity_change": ("intensity_change_percent", "fit")}

    intensity_change: Estimate | None  # type: ignore[assignment]
    fit: FittedLaw | None  # type: ignore[assignment]


@dataclass(frozen=True, kw_only=True)
class PooledPosterior(PooledEstimate, PosteriorEstimate):
    pass


@dataclass(frozen=True, kw_only=True)
class RegionalAnswer(PooledEstimate, YearlyAnswer):
    """From all the `sites`, for the one that `site` names.

    `response_spread` is the standard deviation of the sites' true changes in intensity, in per cent if the fit scales.
    """

    posterior: PooledPosterior
    maximum_likelihood: PooledEstimate
    site: str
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


@dataclass(frozen=True)
class Places:
    """Every place of the layout, row by row. `has_data` is 1 at a site."""

    layout_shape: Annotated[Ints, Dims("layout_axis")]
    lat: _ByPlace
    lon: _ByPlace
    has_data: Annotated[Ints, Dims("place")]


@dataclass(frozen=True)
class EvidenceMaps:
    anomaly: _ByPlace
    response: _ByPlace
    fingerprint: _ByPlace
    contribution: Annotated[Floats, Dims("place", gaps=True, follows="log_ratio")]


@dataclass(frozen=True)
class ConventionalMaps:
    """The plain names are by the summary's `estimator`. Only an event that is defined by its probability has a
    threshold of its own for maximum likelihood."""

    return_period: _Bounded
    risk_ratio: _Bounded
    intensity_change: _Bounded
    threshold: _ByPlace
    p_value: _ByPlace
    significant: _ByPlace
    return_period_maximum_likelihood: _Bounded
    risk_ratio_maximum_likelihood: _Bounded
    intensity_change_maximum_likelihood: _Bounded
    intensity_change_percent: Annotated[Floats | None, Dims("bound", "place", gaps=True)] = None
    intensity_change_percent_maximum_likelihood: Annotated[Floats | None, Dims("bound", "place", gaps=True)] = None
    threshold_maximum_likelihood: Annotated[Floats | None, Dims("place", gaps=True)] = None
    impossible_factual: Annotated[Floats | None, Dims("place", gaps=True)] = None
    impossible_counterfactual: Annotated[Floats | None, Dims("place", gaps=True)] = None


@dataclass(frozen=True)
class RegionalLevels:
    """Return levels at the regional answer's site. The pooled ones are every site's yearly extremes, carried there."""

    regional_period: Annotated[Floats, Dims("regional_period")]
    regional_level: Annotated[Floats, Dims("bound", "world", "regional_period", gaps=True, follows=_REGIONAL_PERIOD)]
    pooled_period: Annotated[Floats, Dims("pooled_period")]
    pooled_level: Annotated[Floats, Dims("pooled_period", gaps=True, follows=_REGIONAL_PERIOD)]


@dataclass(frozen=True)
class HeldOutYears:
    """Each year's mean log ratio between two fixed worlds, from fits that never saw it."""

    held_out_index: Annotated[Texts, Dims("held_out_index")]
    held_out_year: Annotated[Ints, Dims("held_out_year")]
    held_out_log_ratio: Annotated[Floats, Dims("held_out_index", "held_out_year")]


@dataclass(frozen=True, kw_only=True)
class FieldEvidence(Result):
    NAME = "evidence"

    summary: FieldSummary
    places: Places
    evidence: EvidenceMaps | None = None
    conventional: ConventionalMaps | None = None
    regional: RegionalLevels | None = None
    held_out: HeldOutYears | None = None

    @property
    def has_answer(self) -> bool:
        whole = self.summary.trajectory
        has_ratio = whole and (whole.log_ratio or whole.log_ratio_area_mean is not None)
        return bool(self.summary.conventional or has_ratio)

    def headline(self) -> Headline:
        summary = self.summary
        window = summary.window
        sites = counted(summary.sites, summary.site_kind)
        event = f"The values of {all_columns(summary)} at {sites}, {date_range(window.start, window.end)}."
        numbers = _typical_site(summary, summary.conventional) if summary.conventional else []
        if not numbers and summary.trajectory:
            numbers = [_pattern_number(summary, summary.trajectory)]
        return Headline(event_title(summary.title, summary.called, window), with_caveat(summary, event), numbers)

    def tables(self) -> list[Table]:
        summary = self.summary
        tables = []
        if whole := summary.trajectory:
            tables.append(_whole_field_table(summary, whole))
            tables += skill_table(whole.skill, whole.skill_area_mean, whole.index, summary.step)
        if summary.conventional:
            tables.append(_sites_table(summary, summary.conventional))
        return tables


@dataclass(frozen=True, kw_only=True)
class FieldScanSummary(ScanSummary):
    site_kind: str
    sites: int
    index: str
    skill_area_mean: dict[str, HeldOutSkill | None]
    drift_share: float | None
    reasons: dict[str, str]  # by length: why its ratios are withheld
    members: int | None = None


@dataclass(frozen=True, kw_only=True)
class FieldScan(ScanResult):
    """The record that is scanned is the field's index."""

    summary: FieldScanSummary


def _typical_site(summary: FieldSummary, sites: SiteAnswers) -> list[KeyNumber]:
    """The medians over the sites, which have no intervals."""
    period, ratio, change = sites.median_return_period, sites.median_risk_ratio, sites.median_intensity_change
    if period is None or ratio is None or change is None:
        return []
    other = summary.called.world("counterfactual")
    numbers = [
        rarity_number(Estimate(period), summary.called.world("factual")),
        likelihood_number(Estimate(ratio), other),
        intensity_number(Estimate(change), sites.units, other, sites.tail),
    ]
    return [replace(each, label=f"{each.label}, at a typical {summary.site_kind}") for each in numbers]


def _pattern_number(summary: FieldSummary, whole: WholeField) -> KeyNumber:
    label = "This exact pattern"
    if not whole.log_ratio:
        return absent_number(label, summary, "log_ratio", whole.reason)
    names = summary.called
    return evidence_number(label, whole.log_ratio, names.world("factual"), names.world("counterfactual"))


def _whole_field_table(summary: FieldSummary, whole: WholeField) -> Table:
    rows: list[list[Cell]] = [["Log ratio", Number(whole.log_ratio, LOG_RATIO, "withheld")]]
    if whole.log_ratio:
        rows.append(["Ratio f₁/f₀", Number(whole.log_ratio, RATIO_OF_LOG)])
        if whole.log_ratio.low > 0:
            rows.append(["PN = 1 − f₀/f₁", Number(whole.log_ratio, PN_OF_LOG)])
        if whole.log_ratio_uncorrected not in (None, whole.log_ratio.value):
            rows.append(["Log ratio, uncorrected", exact(whole.log_ratio_uncorrected, LOG_RATIO)])
    of_mean = whole.log_ratio_area_mean
    rows.append(["Log ratio of the area mean", WITHHELD if of_mean is None else exact(of_mean, LOG_RATIO)])
    for name, world in (summary.worlds or {}).items():
        rows.append([f"Log ratio against the {name} world", Number(world.log_ratio, LOG_RATIO, "withheld")])
    source = "model runs" if whole.members else f"{summary.years} years"
    index = f"{whole.index} of {counted(whole.sites_in_index, summary.site_kind)}"
    return Table(QUANTITY_COLUMNS, rows, f"The whole field ({index}, fitted to {source})")


def skill_table(
    own: dict[str, HeldOutSkill | None], of_mean: dict[str, HeldOutSkill | None], index: str, step: str
) -> list[Table]:
    """Of an index beside the area mean, each by length. Empty if no skill could be measured."""
    rows: list[list[Cell]] = []
    for length in own:
        for name, skill in {index: own[length], "area mean": of_mean.get(length)}.items():
            if skill:
                figures = [Number(skill.separation, TWO_DECIMALS), exact(skill.gini.value, TWO_DECIMALS)]
                rows.append([counted(int(length), step), name, *figures, overconfidence_cell(skill)])
    if not rows:
        return []
    note = "Separation is how far apart the two worlds' log ratios lie, in standard deviations."
    return [Table(["Window", "Index", "Separation", "Gini", "Overconfidence"], rows, "Skill on held-out years", note)]


def _sites_table(summary: FieldSummary, sites: SiteAnswers) -> Table:
    noun = summary.site_kind
    nouns = f"{noun.capitalize()}s"
    rows: list[list[Cell]] = [
        ["Median return period, years", exact(sites.median_return_period)],
        ["Median risk ratio", exact(sites.median_risk_ratio, RISK_RATIO)],
        [with_units("Median change in intensity", sites.units), exact(sites.median_intensity_change)],
        [f"{nouns} fitted", sites.sites_fitted],
        [f"{nouns} masked", summary.sites_failed],
        [f"{nouns} with a significant response", sites.sites_significant],
    ]
    note = (
        f"Medians are of the {sites.sites_answered:,} with a risk ratio, and are no answer for the region's mean. "
        f"{MAPS} has each {noun}'s, {ESTIMATORS[sites.estimator]}, with intervals."
    )
    return Table(QUANTITY_COLUMNS, rows, f"The event, {noun} by {noun} (conventional; {sites.distribution})", note)
