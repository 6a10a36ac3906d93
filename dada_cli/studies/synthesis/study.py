"""The verbs of a whole study. Each dataset is a part: the observed ones first, since they set the models' question."""

import math
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, Self

from dada_cli.config.document import Document
from dada_cli.errors import DadaError, InputError
from dada_cli.store.provenance import Provenance
from dada_cli.studies.cost import Cost
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.protocol import Computation, Part, Study, Workspace
from dada_cli.studies.synthesis.combining import combine, common_units, dataset_of, observed_rarity
from dada_cli.studies.synthesis.definition import EventWords, define_shared_event
from dada_cli.studies.synthesis.ensembles import ObservedFacts, Simulated, load_model, observed_facts
from dada_cli.studies.synthesis.entries import Entry, list_entries, require_one_kind_of_change, with_digests
from dada_cli.studies.synthesis.model_notes import members_left_out
from dada_cli.studies.synthesis.observed import Observed, attribute_observed, load_observed
from dada_cli.studies.synthesis.results import DatasetResult, StudyResult
from dada_cli.studies.synthesis.schema import GivenEntry, ModelEntry, ObservedEntry, StudyConfig, resolve
from dada_cli.studies.synthesis.simulated import attribute_model, model_level
from dada_cli.studies.synthesis.summary import OBSERVED, Dataset
from dada_cli.studies.synthesis.sweep import sweep_of
from dada_cli.studies.synthesis.units import require_one_unit
from dada_cli.wording.labels import counted

_FREE = ("datasets", "synthesis", "title", "observations.label")  # a change to these needs no --overwrite
_MEMORY = 2e8  # bytes for one dataset, beside the interpreter's


class SynthesisStudy(Study[StudyConfig]):
    def resolve(self, document: Document) -> StudyConfig:
        config = resolve(document)
        self.entries = list_entries(config)
        return config

    def take_observations(self, document: Document, observations: Any) -> Document:
        raise InputError("a study has several datasets; give the data as the `file` of an entry of datasets.observed")

    def _lacks(self, verb: str) -> InputError:
        problem = f"make this a whole study, which has nothing to {verb}; use `dada assimilate`"
        return self.config.document.error("datasets", problem)

    def assimilate(self) -> Computation[StudyResult]:
        config, inputs = self.config, dict[str, dict[str, str]]()
        settings = {key: value for key, value in config.resolved.items() if key != "sweep"}
        settings["model"] = with_digests(config, settings["model"], "model", inputs)
        settings["datasets"] = {
            entry.name: with_digests(config, entry.settings.plain(), f"datasets.{entry.name}", inputs)
            | {"kind": entry.kind, "named": entry.named, "position": position}
            for position, entry in enumerate(self.entries)
        }
        provenance = Provenance(StudyResult.NAME, config.resolved, settings, self.revision, inputs)
        return Computation(StudyResult, provenance, partial(self._compute, settings), part="dataset", extendable=_FREE)

    def sweep_of_parts(self) -> Computation[Any]:
        return sweep_of(self)

    def _with_event_defined(self) -> tuple[Self, EventWords]:
        """This study with every key of its event settled, and the words for that event."""
        defined = copy(self)
        with self.config.document.locating():
            defined.config, words = define_shared_event(self.config, self.entries)
            require_one_kind_of_change(defined.config, self.entries)
        return defined, words

    def _compute(self, settings: dict[str, Any], run: Workspace) -> StudyResult:
        defined, words = self._with_event_defined()
        return defined._attribute(settings | {"event": defined.config.resolved["event"]}, words, run)

    def _attribute(self, settings: dict[str, Any], words: EventWords, run: Workspace) -> StudyResult:
        observed = [entry for entry in self.entries if isinstance(entry.settings, ObservedEntry)]
        models = [entry for entry in self.entries if isinstance(entry.settings, ModelEntry)]

        def part(entry: Entry, load: Callable[[], Callable[[], DatasetResult]], **asked: Any) -> Part[DatasetResult]:
            shared = {key: value for key, value in settings.items() if key not in (*_FREE, "observations")}
            own = settings["datasets"][entry.name].items()
            decisive = shared | asked | {"name": entry.name, "estimator": self._estimator}
            decisive |= {"dataset": {k: v for k, v in own if k not in ("use", "named", "position")}}
            provenance = Provenance(DatasetResult.NAME, {"seed": self.config.seed}, decisive, self.revision)
            return Part(DatasetResult, provenance, load)

        parts = [part(entry, partial(self._observed_work, entry)) for entry in observed]
        found = run.parts(parts, len(models), _MEMORY)
        outcomes = dict(zip((entry.name for entry in observed), found, strict=True))
        level = self.config.record.bootstrap.level
        seen = {entry.name: dataset_of(entry, outcomes, level) for entry in self.entries if entry.kind == OBSERVED}
        used = {name: each for name, each in seen.items() if each.used}
        common_units({name: each.units for name, each in used.items()})
        rarity = self._return_period(seen) if models else None
        if rarity:
            ends = [year for each in used.values() for year in each.period or ()]
            years = [min(ends), max(ends)] if ends else None
            steps = sorted({each.step for each in used.values() if each.step})
            facts = observed_facts(self.config, self.entries, years, steps)
            asked = {"return_period": rarity, **facts.fingerprint}
            parts = [part(entry, partial(self._model_work, entry, rarity, facts), **asked) for entry in models]
            outcomes |= zip((entry.name for entry in models), run.parts(parts, 0, _MEMORY), strict=True)
        return combine(self.config, self.entries, outcomes, rarity, words, self._load_observed)

    @property
    def _estimator(self) -> str:
        return self.config.settings.synthesis.estimator

    def _return_period(self, observed: dict[str, Dataset]) -> float:
        config, probability = self.config, self.config.event.probability
        rarity = config.settings.synthesis.return_period or (probability and 1 / probability)
        rarity = rarity or observed_rarity(observed.values())
        if rarity and 1.001 < rarity < math.inf:
            return rarity
        used = {name: each for name, each in observed.items() if each.used}
        if not used and (failed := [name for name, each in observed.items() if each.failure]):
            raise InputError(
                "no observed dataset gives the event's rarity, which the models need. "
                f"{failed[0]}: {observed[failed[0]].reason}"
            )
        if rarity == math.inf or any(each.denies_the_event for each in used.values()):
            cause, remedy = "lies beyond an observed fit's bound", "set event.include_event: true"
        elif rarity is None:
            cause, remedy = "has no return period in the observed fits", "try another event.distribution"
        else:
            cause, remedy = "comes every year in the observed fits", "check event.tail"
        raise config.document.error(
            "synthesis.return_period", f"is required, since the event {cause}; set it, or {remedy}"
        )

    def _load_observed(self, entry: Entry) -> Observed:
        assert isinstance(entry.settings, ObservedEntry)
        with self.config.document.locating():
            return load_observed(self.config, entry.settings, entry.key)

    def _load_model(self, entry: Entry, facts: ObservedFacts) -> Simulated:
        assert isinstance(entry.settings, ModelEntry)
        with self.config.document.locating():
            return load_model(self.config, entry.settings, entry.key, facts)

    def _observed_work(self, entry: Entry) -> Callable[[], DatasetResult]:
        return partial(attribute_observed, self._load_observed(entry), self._estimator)

    def _model_work(self, entry: Entry, rarity: float, facts: ObservedFacts) -> Callable[[], DatasetResult]:
        return partial(attribute_model, self._load_model(entry, facts), rarity, facts.years, self._estimator)

    def describe(self) -> list[str]:
        defined, words = self._with_event_defined()
        compared = words.names.compared
        return [*([f"event: compared with {compared}"] if compared else []), *defined._describe_datasets()]

    def _describe_datasets(self) -> list[str]:
        lines = []
        units: dict[str, str | None] = {}
        levels: dict[str, float] = {}
        seconds = 0.0
        draws = self.config.record.bootstrap.draws
        facts = observed_facts(self.config, self.entries, None, [])
        for entry in self.entries:
            try:
                if isinstance(entry.settings, GivenEntry):
                    unit, line, remarks = dataset_of(entry, {}, 0.5).units, "its result is given", []
                elif entry.kind == OBSERVED:
                    observed = self._load_observed(entry)
                    question, unit = observed.question, observed.units
                    levels[entry.name] = observed.ten_year_level
                    if entry.settings.use:
                        facts = facts.including(question.fitted_years.tolist(), question.timeline.step)
                    line = f"a value every {question.timeline.step}; fits {year_list(question.fitted_years)}"
                    remarks = list(map(str, observed.remarks))
                    seconds += 2 + draws * (2e-3 + 1.5e-7 * int(question.fitted.sum()))
                else:
                    model = self._load_model(entry, facts)
                    run, unit, (first, last) = model.run, model.run.units, model.run.period
                    levels[entry.name] = model_level(model)
                    line = f"{counted(len(run.members), 'member')}, a value every {run.step}; fits {first} to {last}"
                    remarks = [*filter(None, [members_left_out(run.left_out)]), *map(str, model.remarks)]
                    seconds += len(run.members) * (0.02 + 1e-6 * draws * (last - first + 1))
            except DadaError as error:
                if entry.named and entry.settings.use:
                    raise
                lines.append(f"{entry.name} will be left out: {error}")
                continue
            if entry.settings.use:
                units[entry.name] = unit
            lines += [f"{entry.name} ({unit or 'no unit stated'}): {line}", *(f"  {each}" for each in remarks)]
        levels = {name: level for name, level in levels.items() if name in units}
        with self.config.document.locating():
            require_one_unit(self.config, self.entries, levels, units, common_units(units))
        return [*lines, f"assimilate: {counted(len(units), 'dataset')}; {Cost(seconds, _MEMORY, 1e5 * len(units))}"]
