"""What `assimilate` and `scan` give for a field. See docs/reference/results-field.md."""

from dataclasses import dataclass
from typing import Annotated

from dada_cli.arrays import Floats, Ints
from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.store.layout import Dims, Result, Texts
from dada_cli.studies.field.headline import field_headline
from dada_cli.studies.field.summary import FieldSummary
from dada_cli.studies.field.tables import field_tables
from dada_cli.studies.observed.scan_results import ScanResult, ScanSummary
from dada_cli.wording.headline import (
    Headline,
)
from dada_cli.wording.tables import (
    Table,
)

_REGIONAL_PERIOD = "regional.return_period"

_ByPlace = Annotated[Floats, Dims("place", gaps=True)]
_Bounded = Annotated[Floats, Dims("bound", "place", gaps=True)]  # the estimate, then the interval's ends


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
    includes_event: Annotated[Floats | None, Dims("place", gaps=True)] = None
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
        return field_headline(self.summary)

    def tables(self) -> list[Table]:
        return field_tables(self.summary)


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
