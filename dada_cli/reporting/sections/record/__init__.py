"""The report of a record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.sections.base import Section
from dada_cli.reporting.sections.evidence import EvidenceSection
from dada_cli.reporting.sections.evidence_charts import by_observation, evidence_charts
from dada_cli.reporting.sections.meaning import CHOICES, FORCING, Explanation, of_observed
from dada_cli.reporting.sections.observed.charts import event_chart, has_sound_fit
from dada_cli.reporting.sections.observed.given import parts_charts
from dada_cli.reporting.sections.observed.lead import record_lead
from dada_cli.reporting.sections.observed.methods import answer_methods
from dada_cli.reporting.sections.observed.scan import ScanSection
from dada_cli.reporting.sections.record import tables
from dada_cli.reporting.sections.record.check_charts import checks_chart
from dada_cli.reporting.sections.record.compound import (
    COPULA_METHODS,
    compound_chart,
    compound_lead,
    compound_meaning,
    compound_methods,
)
from dada_cli.reporting.sections.record.rain_charts import rain_chart
from dada_cli.reporting.sections.record.sweep_charts import choices_chart
from dada_cli.reporting.sections.sweep import SweepSection
from dada_cli.studies.observed.results import RecordEvidence
from dada_cli.studies.record.compound.results import CompoundEvidence
from dada_cli.studies.record.sweep import ChoiceSweep
from dada_cli.studies.results import EvidenceResult
from dada_cli.wording.tables import Table

_SHORTEST_COURSE = 5  # times. A shorter window has no course to draw


def _with_age(finding: str, section: Section[Any]) -> str:
    if "slow" in section.config["model"]:
        return finding
    return (
        f"{finding}\n\nThis result is from an earlier release, and has model.slow: false. Its trajectory model has no "
        "slow variability, so it overstates the evidence of a window of a month or more. It has no Bayesian fit."
    )


class _Course(EvidenceSection[EvidenceResult]):
    """How the evidence builds up through the window, as other kinds of study show it."""

    @property
    def _has_pn(self) -> bool:
        log_ratio = self.result.summary.log_ratio
        return bool(log_ratio and log_ratio.value > 0)

    def charts(self) -> list[Chart]:
        if self.result.summary.times >= _SHORTEST_COURSE:
            return evidence_charts(self, with_pn=self._has_pn)
        sources = Chart("sources", "Where the evidence comes from")
        if self.result.by_observation:
            sources.add(by_observation, self.result.by_observation)
        return [sources]

    def tables(self) -> Sequence[Table | None]:
        return [self.table_over_time()] if self.result.summary.times >= _SHORTEST_COURSE and self._has_pn else []

    def methods(self) -> list[str]:
        return []


class RecordSection(Section[RecordEvidence]):
    RESULT = RecordEvidence
    VERB = "assimilate"
    HEADING = "The event"

    @property
    def course(self) -> _Course | None:
        evidence = self.result.evidence
        return _Course(self.name, self.provenance, evidence) if evidence and self.result.summary.log_ratio else None

    def finding(self) -> str:
        return _with_age(super().finding(), self)

    def lead(self) -> Chart:
        return record_lead(self.result)

    def meaning(self) -> list[Explanation]:
        summary = self.result.summary
        level = self.config["bootstrap"]["level"]
        return of_observed(
            summary.called, level, bool(summary.conventional), bool(summary.log_ratio), bool(summary.given)
        )

    def charts(self) -> list[Chart]:
        course = self.course.charts() if self.course else ()
        return [
            event_chart(self.result),
            *parts_charts(self.result),
            rain_chart(self.result),
            *course,
            checks_chart(self.result),
        ]

    def tables(self) -> Sequence[Table | None]:
        summary = self.result.summary
        return [
            *self.result.tables(),
            tables.parameters_table(summary.conventional) if summary.conventional and has_sound_fit(summary) else None,
            *(self.course.tables() if self.course else ()),
            tables.checks_table(summary),
        ]

    def methods(self) -> list[str]:
        return answer_methods(self.config, self.result.summary)


class CompoundSection(Section[CompoundEvidence]):
    RESULT = CompoundEvidence
    VERB = "assimilate"
    HEADING = "The joint event"

    @classmethod
    def serves(cls, config: dict[str, Any]) -> bool:
        return bool(config.get("event", {}).get("with"))

    def lead(self) -> Chart:
        return compound_lead(self.result)

    def meaning(self) -> list[Explanation]:
        return compound_meaning(self.result.summary, self.config["bootstrap"]["level"])

    def charts(self) -> list[Chart]:
        charts = [compound_chart(self.result)]
        if self.result.trajectory:
            first, *_ = self.result.summary.labels.values()
            event, *others = RecordSection(self.name, self.provenance, self.result.without_event()).charts()
            charts += [replace(event, title=f"The trajectory answer, for {first} alone"), *others]
        return charts

    def tables(self) -> Sequence[Table | None]:
        summary = self.result.summary
        parameters = []
        for name, margin in summary.conventional.margins.items():
            if margin.return_period:
                table = tables.parameters_table(margin)
                parameters.append(replace(table, title=f"{table.title} of {summary.labels[name]}"))
        return [*self.result.tables(), *parameters, tables.checks_table(summary.without_event())]

    def methods(self) -> list[str]:
        return compound_methods(self.config, self.result.summary)


class ChoicesSection(SweepSection[ChoiceSweep]):
    RESULT = ChoiceSweep

    def finding(self) -> str:
        return _with_age(super().finding(), self)

    def meaning(self) -> list[Explanation]:
        return [CHOICES, FORCING]

    def charts(self) -> list[Chart]:
        return [choices_chart(self.result.summary.rows)]

    def tables(self) -> Sequence[Table | None]:
        (table,) = self.result.tables()
        return [replace(table, note=table.note + self.every_row("cell"))]

    def methods(self) -> list[str]:
        config = self.config
        transforms = {row.transform for row in self.result.summary.rows} - {""}
        if len(transforms) == 1:  # the default depends on the record
            config = config | {"model": config["model"] | {"transform": transforms.pop()}}
        of_copula = COPULA_METHODS if CompoundSection.serves(config) else []
        return [*answer_methods(config, None), *of_copula, *self.grid_method()]


SECTIONS = [CompoundSection, RecordSection, ScanSection, ChoicesSection]
