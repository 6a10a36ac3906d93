"""The report of a dynamical model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.sections.base import Section
from dada_cli.reporting.sections.dynamics import methods
from dada_cli.reporting.sections.dynamics.filter_charts import filter_charts
from dada_cli.reporting.sections.dynamics.lead import estimate_lead, simulation_lead, skill_lead
from dada_cli.reporting.sections.dynamics.simulation_charts import simulation_charts
from dada_cli.reporting.sections.dynamics.sweep_charts import sweep_charts
from dada_cli.reporting.sections.dynamics.sweep_tables import events_table
from dada_cli.reporting.sections.evidence import EvidenceSection
from dada_cli.reporting.sections.evidence_charts import evidence_lead, observations_panel
from dada_cli.reporting.sections.meaning import (
    ESTIMATES,
    MODEL_RANGES,
    SEQUENCE,
    SKILL,
    THRESHOLD,
    TWO_WORLDS,
    Explanation,
)
from dada_cli.reporting.sections.sweep import SweepSection
from dada_cli.studies.dynamics.results import FilterEvidence, Simulation
from dada_cli.studies.dynamics.sweep.results import SkillSweep
from dada_cli.wording.labels import MODEL_UNITS, counted
from dada_cli.wording.tables import Table


class FilterSection(EvidenceSection[FilterEvidence]):
    RESULT = FilterEvidence

    def lead(self) -> Chart:
        """Estimates lead the headline, so the first of them takes the ratio's place."""
        observed = observations_panel(self, units=MODEL_UNITS)
        return estimate_lead(self.result, observed) or evidence_lead(self, observed)

    def meaning(self) -> list[Explanation]:
        summary = self.result.summary
        explanations = [TWO_WORLDS, SEQUENCE]
        if summary.estimate:
            explanations.append(ESTIMATES)
        if summary.conventional:
            explanations.append(THRESHOLD)
        return [*explanations, MODEL_RANGES]

    def charts(self) -> list[Chart]:
        return filter_charts(self)

    def methods(self) -> list[str]:
        return [
            *methods.worlds(self.config),
            methods.window(self.provenance, self.result.summary.times),
            *methods.assimilation(self.config, self.result.summary),
            *methods.averaging(self.config),
            *methods.checks(self.result.summary),
            *methods.event(self.config.get("event"), self.result.summary.conventional),
        ]

    def unused_settings(self) -> list[str]:
        return ["truth"] if "observations" in self.provenance.settings else []


class SimulationSection(Section[Simulation]):
    RESULT = Simulation
    VERB = "simulate"
    HEADING = "The simulation"

    def lead(self) -> Chart:
        return simulation_lead(self.result)

    def meaning(self) -> list[Explanation]:
        return [TWO_WORLDS, THRESHOLD, MODEL_RANGES] if self.result.summary.conventional else [TWO_WORLDS]

    def charts(self) -> list[Chart]:
        return simulation_charts(self.result, self.config.get("event", {}).get("index"))

    def methods(self) -> list[str]:
        return [
            *methods.worlds(self.config),
            methods.window(self.provenance, self.result.summary.times),
            *methods.event(self.config.get("event"), self.result.summary.conventional),
        ]

    def unused_settings(self) -> list[str]:
        return ["observe.keep"]

    def is_repeated_by(self, others: Sequence[Section[Any]]) -> bool:
        odds = self.result.summary.conventional
        for other in others:
            if isinstance(other, FilterSection):
                repeated = other.result.summary.conventional
                return not odds or (repeated is not None and vars(odds).items() <= vars(repeated).items())
        return False

    def mismatch(self, other: Section[Any]) -> str | None:
        if not isinstance(other, FilterSection) or other.result.summary.times == self.result.summary.times:
            return None
        return (
            f"{other.name} covers {counted(other.result.summary.times, 'time')}, and {self.name} has windows of "
            f"{self.result.summary.times:,}, so they describe different events."
        )


class SkillSection(SweepSection[SkillSweep]):
    RESULT = SkillSweep

    def finding(self) -> str:
        """The sentence has no interval of its own."""
        summary = self.result.summary
        dada, usual = summary.gini_se["dada"], summary.gini_se["conventional"]
        if np.isnan(dada):
            return summary.sentence
        if np.isnan(usual):
            return f"{summary.sentence} DADA's index has a standard error of {dada:.2g}."
        return f"{summary.sentence} The two indices have standard errors of {dada:.2g} and {usual:.2g}."

    def lead(self) -> Chart:
        return skill_lead(self.result)

    def meaning(self) -> list[Explanation]:
        if not (compare := self.settings.get("compare")):
            return [TWO_WORLDS, SKILL]
        return [TWO_WORLDS, SKILL, Explanation("The variants of DADA", methods.variants(compare))]

    def charts(self) -> list[Chart]:
        return sweep_charts(self.result)

    def tables(self) -> Sequence[Table | None]:
        return [*self.result.tables(), events_table(self.result, self.every_row("event"))]

    def methods(self) -> list[str]:
        sentences, window = methods.worlds(self.config), self.config["window"]
        if isinstance(window, int):
            sentences.append(f"A window held {counted(window + 1, 'observation time')}.")
        return [
            *sentences,
            *methods.assimilation(self.config),
            *methods.averaging(self.config),
            *methods.event(self.config.get("event") or methods.default_event(), None, self.settings.get("directions")),
            *self.grid_method(),
            *methods.scoring(self.settings, self.result.summary.sequences),
        ]


SECTIONS = [FilterSection, SimulationSection, SkillSection]
