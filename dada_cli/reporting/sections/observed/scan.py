"""The report of a scan."""

from collections.abc import Sequence

from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.sections.base import Section
from dada_cli.reporting.sections.meaning import GIVEN, WINDOWS, Explanation, of_the_event, of_the_values
from dada_cli.reporting.sections.observed import scan_charts, scan_tables
from dada_cli.reporting.sections.observed.lead import scan_lead
from dada_cli.reporting.sections.observed.methods import scan_methods
from dada_cli.studies.observed.scan_results import ScanResult
from dada_cli.wording.tables import Table


class ScanSection(Section[ScanResult]):
    RESULT = ScanResult
    VERB = "scan"
    HEADING = "The scan"

    def lead(self) -> Chart:
        return scan_lead(self.result)

    def meaning(self) -> list[Explanation]:
        summary = self.result.summary
        has_odds = summary.has_odds
        explanations = [of_the_event(summary.called)] if has_odds else []
        explanations.append(of_the_values(summary.called, has_odds, "the very values of each window"))
        if summary.given:
            explanations.append(GIVEN)
        return [*explanations, WINDOWS]

    def charts(self) -> list[Chart]:
        return [make(self.result) for make in (scan_charts.history, scan_charts.latest, scan_charts.skill)]

    def tables(self) -> Sequence[Table | None]:
        return [make(self.result) for make in (scan_tables.latest, scan_tables.strongest, scan_tables.skill)]

    def methods(self) -> list[str]:
        return scan_methods(self.config, self.result.summary)
