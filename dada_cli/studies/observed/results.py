"""What `assimilate` stores for a record. docs/reference/results-record.md explains each dataset."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.store.layout import Dims, Result, Texts
from dada_cli.studies.observed.given_results import AnomalyCourse
from dada_cli.studies.observed.headline import record_headline
from dada_cli.studies.observed.rain_results import RainArrays
from dada_cli.studies.observed.summary import RecordSummary
from dada_cli.studies.observed.tables import record_tables
from dada_cli.studies.results import ByObservation, EvidenceResult, EvidenceSummary, EvidenceTerms, EvidenceTotals
from dada_cli.wording.headline import Headline
from dada_cli.wording.tables import (
    Table,
)


@dataclass(frozen=True)
class Innovations:
    """Of the factual model, in the event's season of the fitted years."""

    lag: Annotated[Ints, Dims("lag")]
    innovation_autocorrelation: Annotated[Floats, Dims("lag", "observed")]
    innovation_count: Annotated[Ints, Dims("observed")]
    normal_quantile: Annotated[Floats, Dims("normal_quantile")]
    innovation_quantile: Annotated[Floats, Dims("normal_quantile", "observed", gaps=True)]


@dataclass(frozen=True)
class Bands:
    """Each world's quantiles through the window and around it. They are NaN where the fit can't speak."""

    quantile: Annotated[Floats, Dims("quantile")]
    around: Annotated[Ints, Dims("around")]
    around_label: Annotated[Texts, Dims("around")]
    around_observations: Annotated[Floats, Dims("around", "observed", gaps=True)]
    band: Annotated[Floats, Dims("world", "quantile", "around", "observed", gaps=True)]


@dataclass(frozen=True)
class OtherYears:
    other_year: Annotated[Ints, Dims("other_year")]
    other_log_ratio: Annotated[Floats, Dims("other_year", follows="log_ratio")]


_Levels = Annotated[Floats, Dims("world", "return_period", gaps=True, attribute="units")]
_Curves = Annotated[Floats, Dims("covariate", "curve_period", "curve_point", gaps=True, attribute="units")]


@dataclass(frozen=True)
class PosteriorCurves:
    units: str | None
    posterior_curve_level: _Curves
    posterior_curve_level_low: _Curves
    posterior_curve_level_high: _Curves


@dataclass(frozen=True)
class CovariateCurves:
    units: str | None
    covariate: Annotated[Texts, Dims("covariate")]
    yearly_covariate: Annotated[Floats, Dims("covariate", "year")]
    world_covariate: Annotated[Floats, Dims("world", "covariate")]
    yearly_extreme_adjusted: Annotated[Floats, Dims("covariate", "year", attribute="units")]
    curve_period: Annotated[Floats, Dims("curve_period")]
    curve_covariate: Annotated[Floats, Dims("covariate", "curve_point")]
    curve_level: _Curves
    curve_level_low: _Curves
    curve_level_high: _Curves
    posterior: PosteriorCurves | None = None


@dataclass(frozen=True)
class PosteriorLevels:
    """Medians and credible bands. `fitted_quantile` is where the fit expects each year's rank in the factual world."""

    units: str | None
    posterior_return_level: _Levels
    posterior_return_level_low: _Levels
    posterior_return_level_high: _Levels
    fitted_quantile: Annotated[Floats, Dims("year", gaps=True, attribute="units")]


@dataclass(frozen=True)
class YearlyExtremes:
    units: str | None
    year: Annotated[Ints, Dims("year")]
    yearly_extreme: Annotated[Floats, Dims("year", attribute="units")]
    yearly_extreme_in_world: Annotated[Floats, Dims("world", "year", attribute="units")]
    yearly_return_period: Annotated[Floats, Dims("year")]
    return_period: Annotated[Floats, Dims("return_period")]
    return_level: _Levels
    return_level_low: _Levels
    return_level_high: _Levels
    curves: CovariateCurves | None = None
    posterior: PosteriorLevels | None = None


@dataclass(frozen=True)
class WholeRecord:
    """Every year's extreme, or without an event its mean over the window's dates, and the fit's median for that."""

    record_year: Annotated[Ints, Dims("record_year")]
    record_index: Annotated[Floats, Dims("record_year")]
    record_trend: Annotated[Floats, Dims("record_year", gaps=True)]
    record_fitted: Annotated[Ints, Dims("record_year")]  # 1 or 0, like the next
    record_event: Annotated[Ints, Dims("record_year")]


@dataclass(frozen=True)
class TrajectoryArrays:
    terms: EvidenceTerms
    by_observation: ByObservation
    time_label: Annotated[Texts, Dims("time")]
    observed_units: Annotated[Texts, Dims("observed")]
    bootstrap_log_ratio: Annotated[Floats, Dims("draw", follows="log_ratio")]
    innovations: Innovations
    bands: Bands
    other_years: OtherYears | None = None
    anomaly: AnomalyCourse | None = None
    rain: RainArrays | None = None


@dataclass(frozen=True, kw_only=True)
class RecordEvidence(Result):
    NAME = EvidenceResult.NAME
    TABLES: ClassVar[tuple[str, ...]] = EvidenceResult.TABLES

    summary: RecordSummary
    world: Annotated[Texts, Dims("world")]
    trajectory: TrajectoryArrays | None = None
    extremes: YearlyExtremes | None = None
    whole_record: WholeRecord | None = None

    @classmethod
    def required(cls, summary: Mapping[str, Any]) -> Collection[str]:
        return ["trajectory"] if "log_ratio" in summary else []

    @property
    def evidence(self) -> EvidenceResult | None:
        """The trajectory answer, in the form that every kind of study shares."""
        if not (self.trajectory and (answer := self.summary.trajectory)):
            return None
        totals = {each.name: getattr(answer, each.name) for each in fields(EvidenceTotals)}
        return EvidenceResult(
            summary=EvidenceSummary(**totals, filter=answer.filter, sentence=self.summary.sentence),
            terms=self.trajectory.terms,
            by_observation=self.trajectory.by_observation,
            time_label=self.trajectory.time_label,
            observed_units=self.trajectory.observed_units,
        )

    def csv_tables(self) -> list[Table | None]:
        return [*evidence.csv_tables()] if (evidence := self.evidence) else [None]

    @property
    def has_answer(self) -> bool:
        if self.summary.trajectory and self.summary.trajectory.log_ratio_unconditional:
            return True
        return bool(
            (self.summary.conventional and self.summary.conventional.intensity_change) or self.summary.log_ratio
        )

    def headline(self) -> Headline:
        if self.trajectory and len(self.summary.columns) == 1:
            return record_headline(self.summary, float(np.nanmean(self.trajectory.by_observation.observations)))
        return record_headline(self.summary)

    def tables(self) -> list[Table]:
        return record_tables(self.summary)
