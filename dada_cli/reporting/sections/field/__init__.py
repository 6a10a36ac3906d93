"""The report of a field."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.sections import meaning
from dada_cli.reporting.sections.base import Section
from dada_cli.reporting.sections.field import charts, methods
from dada_cli.reporting.sections.lead import odds_panel
from dada_cli.reporting.sections.meaning import Explanation
from dada_cli.reporting.sections.observed import scan_tables
from dada_cli.reporting.sections.observed.scan import ScanSection
from dada_cli.studies.field.results import FieldEvidence, FieldScan, FieldScanSummary
from dada_cli.studies.field.tables import skill_table
from dada_cli.wording.odds import ENDLESS
from dada_cli.wording.tables import Table


class FieldSection(Section[FieldEvidence]):
    RESULT = FieldEvidence
    VERB = "assimilate"
    HEADING = "The event"

    def lead(self) -> Chart:
        """Where it was rare, and the odds at the peak; or failing those, the first maps that there are."""
        summary = self.result.summary
        conventional = charts.conventional_maps(self.result)
        maps = [*conventional.panels, *charts.evidence_maps(self.result).panels]
        chart = Chart("headline", "The event on the map", maps[:1], conventional.remark)
        odds = summary.leading[1] if summary.leading else None
        if odds and odds.risk_ratio and odds.p1 and odds.p0 and odds.p1.value > 1 / ENDLESS:
            chances = {"factual": odds.p1, "counterfactual": odds.p0}
            panel = odds_panel(chances, odds.risk_ratio, summary.called)
            place = "at the peak" if summary.peak else f"at a typical {summary.site_kind}"
            chart.append(replace(panel, title=f"{panel.title} {place}"))
        elif len(maps) > 1:
            chart.append(maps[1])
        return chart

    def meaning(self) -> list[Explanation]:
        summary = self.result.summary
        called = summary.called
        explanations = []
        if summary.conventional:
            explanations.append(meaning.of_the_event(called, f"the extremes at each {summary.site_kind}"))
        if summary.peak:
            explanations.append(_of_the_peak(summary.site_kind))
        if summary.trajectory and summary.trajectory.log_ratio:
            pattern = "the whole map that was observed, taken as one pattern"
            explanations.append(meaning.of_the_values(called, bool(summary.conventional), pattern))
        return [*explanations, meaning.of_the_ranges(called, summary.level, "observations")]

    def charts(self) -> list[Chart]:
        makers = (charts.conventional_maps, charts.regional, charts.evidence_maps, charts.held_out)
        return [make(self.result) for make in makers]

    def methods(self) -> list[str]:
        return methods.answer_methods(self.config, self.result.summary)


def _of_the_peak(noun: str) -> Explanation:
    return Explanation(
        "One place, many records",
        f"The numbers are for the {noun} where the event was rarest. Where all the {noun}s respond alike, all their "
        "records help to fix them. They are the odds at one given place. The chance that some place in the region "
        "sees such an event is larger.",
    )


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
