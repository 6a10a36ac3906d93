"""The report of a field."""

from collections.abc import Sequence
from typing import ClassVar

from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.sections import meaning
from dada_cli.reporting.sections.base import Section
from dada_cli.reporting.sections.field import charts, methods
from dada_cli.reporting.sections.meaning import Explanation
from dada_cli.reporting.sections.observed import scan_tables
from dada_cli.reporting.sections.observed.scan import ScanSection
from dada_cli.studies.field.results import FieldEvidence, FieldScan, FieldScanSummary
from dada_cli.studies.field.tables import skill_table
from dada_cli.wording.tables import Table


class FieldSection(Section[FieldEvidence]):
    RESULT = FieldEvidence
    VERB = "assimilate"
    HEADING = "The event"

    def lead(self) -> Chart:
        """What was observed, and how much likelier it has become; or failing those, the first maps that there are."""
        evidence = charts.evidence_maps(self.result)
        conventional = charts.conventional_maps(self.result)
        likelier = [panel for panel in conventional.panels if panel.title == "How much likelier"]
        first = [*evidence.panels, *conventional.panels][:2]
        return Chart("headline", "The event on the map", [*first[:1], *(likelier or first[1:])], evidence.remark)

    def meaning(self) -> list[Explanation]:
        summary = self.result.summary
        called = summary.called
        explanations = []
        if summary.conventional:
            explanations.append(meaning.of_the_event(called, f"the extremes at each {summary.site_kind}"))
        if summary.trajectory and summary.trajectory.log_ratio:
            pattern = "the whole map that was observed, taken as one pattern"
            explanations.append(meaning.of_the_values(called, bool(summary.conventional), pattern))
        return [*explanations, meaning.of_the_ranges(called, summary.level, "observations")]

    def charts(self) -> list[Chart]:
        makers = (charts.conventional_maps, charts.regional, charts.evidence_maps, charts.held_out)
        return [make(self.result) for make in makers]

    def methods(self) -> list[str]:
        return methods.answer_methods(self.config, self.result.summary)


class FieldScanSection(ScanSection):
    RESULT: ClassVar[type[FieldScan]] = FieldScan

    @property
    def summary(self) -> FieldScanSummary:
        assert isinstance(self.result, FieldScan)
        return self.result.summary

    def tables(self) -> Sequence[Table | None]:
        summary = self.summary
        windows = [scan_tables.latest(self.result), scan_tables.strongest(self.result)]
        return [*windows, *skill_table(summary.skill, summary.skill_area_mean, summary.index, summary.step)]

    def methods(self) -> list[str]:
        summary = self.summary
        opening, *rest = super().methods()
        index = methods.index_methods(self.config, summary.index, summary.members)
        return [opening, *index, *rest, *methods.skill_method(summary.members)]


SECTIONS = [FieldSection, FieldScanSection]
