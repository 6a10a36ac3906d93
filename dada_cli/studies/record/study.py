"""The verbs of two worlds fitted to an observed record."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from dada_cli.config.base import Config
from dada_cli.config.cells import Point, cell_document, grid_of, points
from dada_cli.config.document import Document
from dada_cli.errors import InputError
from dada_cli.observations import is_labelled
from dada_cli.remarks import note
from dada_cli.store.cells import Piece
from dada_cli.store.provenance import digest
from dada_cli.studies.cost import Cost
from dada_cli.studies.observed.answer import answer
from dada_cli.studies.observed.cautions import question_cautions
from dada_cli.studies.observed.extremes import extremes_of
from dada_cli.studies.observed.given import conditioned_question
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.observed.loading import Sources, read_sources
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.results import RecordEvidence
from dada_cli.studies.observed.scan import plan_scan, scan
from dada_cli.studies.observed.scan_results import ScanResult
from dada_cli.studies.observed.schema import RecordConfig
from dada_cli.studies.observed.summary import RecordSummary
from dada_cli.studies.observed.trajectory_remarks import model_remarks
from dada_cli.studies.protocol import CellPlan, Computation, Study, Sweeper, Workspace
from dada_cli.studies.record.compound.answer import compound_answer
from dada_cli.studies.record.compound.describing import describe_variables
from dada_cli.studies.record.compound.loading import OtherSource, read_others, reading_remarks, variables_of
from dada_cli.studies.record.compound.results import CompoundEvidence
from dada_cli.studies.record.compound.schema import KEY, other_variables, resolve
from dada_cli.studies.record.compound.summary import CompoundSummary
from dada_cli.studies.record.sweep import ChoiceSweep, assemble
from dada_cli.studies.record.sweep_units import require_same_units
from dada_cli.trajectories.protocol import Progress

_CELLS_CHECKED = 200
_NO_SCAN = "can't be used in a scan, which scores one variable's windows; remove it, or use `dada assimilate`"


def _attribute(
    config: Config[RecordConfig], sources: Sources, others: dict[str, OtherSource], progress: Progress | None = None
) -> RecordEvidence:
    with config.document.locating():
        if others:
            return compound_answer(variables_of(config, sources, others), reading_remarks(sources, others), progress)
        return answer(sources.question(config), sources.remarks, progress)


class ChoiceSweeper(Sweeper):
    result = ChoiceSweep
    piece_summary = CompoundSummary | RecordSummary
    unused = ("scan",)
    assemble = staticmethod(assemble)
    require_comparable = staticmethod(require_same_units)

    def plan(self, configs: Sequence[Config[RecordConfig]], labels: Sequence[str]) -> CellPlan:
        return CellPlan([digest(configs[0].resolved)])

    def compute(
        self, configs: Sequence[Config[RecordConfig]], point: Point, wanted: Sequence[int], basis: str | None
    ) -> Iterator[tuple[int, Callable[[], Piece]]]:
        config = configs[0]
        yield 0, lambda: Piece(_attribute(config, read_sources(config), read_others(config)).summary, {})


class RecordStudy(Study[Config[RecordConfig]]):
    sweeper = ChoiceSweeper()

    def resolve(self, document: Document) -> Config[RecordConfig]:
        return resolve(document)

    def take_observations(self, document: Document, observations: Any) -> Document:
        if not is_labelled(observations):
            raise InputError(
                "a record needs dates, which an array lacks; give a pandas or xarray object, or a file's path"
            )
        return document.with_data("observations.file", observations)

    def assimilate(self) -> Computation[RecordEvidence]:
        sources = read_sources(self.config)
        others = read_others(self.config)
        result = CompoundEvidence if others else RecordEvidence
        provenance = self.provenance(result.NAME, without=("sweep", "scan"))
        return Computation(result, provenance, lambda run: _attribute(self.config, sources, others, run.progress))

    def scan(self) -> Computation[ScanResult]:
        if other_variables(self.config.settings):
            raise self.config.document.error(KEY, _NO_SCAN)
        sources = read_sources(self.config)
        unused = ["sweep", "window", "prior", "trajectory"]
        provenance = self.provenance(ScanResult.NAME, without=unused)
        remarks = sources.remarks
        if self.config.settings.prior.context:
            remarks.append(note("A scan starts every window from climatology, whatever prior.context says."))

        def compute(run: Workspace) -> ScanResult:
            inputs = sources.inputs(self.config)
            with self.config.document.locating():
                return scan(plan_scan(inputs), remarks)

        return Computation(ScanResult, provenance, compute)

    def describe(self) -> list[str]:
        """The cells of a sweep are checked too."""
        sources = read_sources(self.config)
        others = read_others(self.config)
        of_others = [(f"{other.file} ({KEY}.{name})", other.record) for name, other in others.items()]
        lines = []
        for name, source in [*sources.by_name.items(), *of_others]:
            units = zip(source.names, source.units, strict=True)
            columns = ", ".join(f"{column} ({unit or 'no unit stated'})" for column, unit in units)
            lines.append(
                f"{name}: {columns}, every {source.axis.step_text} from {source.axis.labels(0, 1)[0]} to "
                f"{source.axis.labels(-1)[0]}; {np.nanmin(source.values):g} to {np.nanmax(source.values):g}, "
                f"{np.isnan(source.values).sum():,} values missing"
            )
            lines += [f"  {line}" for line in (*source.notes, *source.warnings)]
        settings, inputs = self.config.settings, sources.inputs(self.config)
        if others and settings.scan:
            lines.append(f"scan: {KEY} {_NO_SCAN}")
        elif not others and (settings.scan or not (settings.window or settings.sweep)):
            with self.config.document.locating():
                plan = plan_scan(inputs)
            first, last = inputs.timeline.year[plan.rows][[0, -1]]
            lines.append(
                f"scan: {sum(map(len, plan.ends.values())):,} windows of {first} to {last}, with lengths of "
                f"{', '.join(map(str, plan.ends))}; fits {year_list(inputs.fitted_years)}"
            )
            lines += map(str, plan.remarks)
            if not settings.window and not settings.sweep:
                return [*lines, "assimilate: needs a window"]
        question = sources.question(self.config)
        lines.append(f"window: {question.dates.start} to {question.dates.end}, {question.length:,} times")
        for name, values in question.covariates_by_world(question.event_year).items():
            lines.append(f"{name}: {', '.join(f'{value:.4g} in the {world} world' for world, value in values.items())}")
        lines.append(
            f"assimilate: fits {(~np.isnan(question.fitted_values)).sum():,} values of "
            f"{year_list(question.fitted_years)}, and refits them {question.config.bootstrap.draws:,} times; "
            f"{_cost(question)}"
        )
        if others:
            with self.config.document.locating():
                lines += describe_variables(variables_of(self.config, sources, others))
        elif question.config.event:
            with self.config.document.locating():
                yearly = extremes_of(question, question.config.event).yearly
            lines.append(f"conventional: {len(yearly.years)} years, and {len(yearly.thin)} left out")
            lines += question.comparison
        remarks = question_cautions(question)
        if question.given:
            with self.config.document.locating():
                given = conditioned_question(question.for_trajectory)
            lines.append(
                f"given: {', '.join(given.names)}, in {year_list(given.inputs.fitted_years)}, explain "
                f"{given.fit.explained:.0%} of the variance of the record's anomalies"
            )
            remarks += given.remarks
        if "sweep" in self.config.resolved:
            lines.append(self._describe_sweep(sources))
        if question.config.trajectory:
            remarks += model_remarks(question)
        return [*lines, *map(str, remarks)]

    def _describe_sweep(self, sources: Sources) -> str:
        own, cells, costs = self.config.settings, math.prod(map(len, grid_of(self.config).values())), []
        for point in islice(points(self.config), _CELLS_CHECKED):
            cell = self.varied(cell_document(self.config.document, point)).config
            alike = (
                cell.settings.observations == own.observations
                and cell.settings.model.covariates == own.model.covariates
                and cell.settings.model.given == own.model.given
            )
            own_sources = sources if alike else read_sources(cell)
            if others := read_others(cell):
                variables_of(cell, own_sources, others)
            costs.append(_cost(own_sources.question(cell)))
        seconds = cells * sum(cost.seconds for cost in costs) / len(costs)
        return f"sweep: {cells:,} cells; {Cost(seconds, max(cost.memory for cost in costs), 2e4 * cells)}"


def _cost(question: Question) -> Cost:
    """Of fitting the record, and refitting it for each draw."""
    times, columns = int(question.fitted.sum()), len(question.record.names)
    draws, values = question.config.bootstrap.draws, times * columns
    if not question.config.trajectory:
        return Cost(2 + 2e-4 * draws, 100 * values, 1e5)
    if question.given:  # which is fitted beside the record alone, and has more parameters
        values *= 3
    return Cost(2 + 4e-4 * draws * columns + 4e-5 * values, 1200 * values, 1e5)
