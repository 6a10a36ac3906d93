"""The report of a whole study."""

from collections.abc import Sequence
from dataclasses import replace

from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.sections.base import Section
from dada_cli.reporting.sections.meaning import CHOICES, FORCING, Explanation
from dada_cli.reporting.sections.observed.choices import add_conventional, empty_chart
from dada_cli.reporting.sections.sweep import SweepSection
from dada_cli.reporting.sections.synthesis.charts import fit_charts, grades_chart, seasons_chart
from dada_cli.reporting.sections.synthesis.forest import forest_charts
from dada_cli.reporting.sections.synthesis.lead import study_lead, study_meaning
from dada_cli.reporting.sections.synthesis.methods import study_methods, sweep_methods
from dada_cli.reporting.sections.synthesis.page_tables import grades_table, observed_table
from dada_cli.studies.synthesis.results import StudyResult
from dada_cli.studies.synthesis.sweep_results import StudySweep
from dada_cli.wording.tables import Table


class StudySection(Section[StudyResult]):
    RESULT, VERB, HEADING = StudyResult, "assimilate", "The study"
    REFERENCES = (
        *Section.REFERENCES,
        "Otto et al. (2024), Advances in Statistical Climatology, Meteorology and Oceanography 10, "
        "doi:10.5194/ascmo-10-159-2024.",
    )

    def lead(self) -> Chart:
        return study_lead(self.result.summary)

    def meaning(self) -> list[Explanation]:
        return study_meaning(self.result.summary)

    def charts(self) -> list[Chart]:
        summary, arrays = self.result.summary, self.result.arrays
        charts = [*forest_charts(summary), grades_chart(summary)]
        return [*charts, seasons_chart(summary, arrays), *fit_charts(summary, arrays)] if arrays else charts

    def tables(self) -> Sequence[Table | None]:
        summary = self.result.summary
        return [*self.result.tables(), grades_table(summary), observed_table(summary)]

    def methods(self) -> list[str]:
        return study_methods(self.config, self.result.summary)


class StudySweepSection(SweepSection[StudySweep]):
    RESULT = StudySweep
    REFERENCES = StudySection.REFERENCES

    def meaning(self) -> list[Explanation]:
        return [CHOICES, FORCING]

    def charts(self) -> list[Chart]:
        rows = self.result.summary.rows
        chart = empty_chart(rows)
        add_conventional(chart, rows, "The answer that leads each cell's study.")
        return [chart]

    def tables(self) -> Sequence[Table | None]:
        (table,) = self.result.tables()
        return [replace(table, note=table.note + self.every_row("cell"))]

    def methods(self) -> list[str]:
        return [*sweep_methods(self.result.summary.rows), *self.grid_method()]


SECTIONS = [StudySection, StudySweepSection]
