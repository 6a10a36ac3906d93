"""The answers about a compound event, as its typed result. Each variable is first answered as a record alone."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from dada_cli.arrays import Ints
from dada_cli.errors import ComputationError, SettingError
from dada_cli.remarks import Remark, note, remarks_from, warning
from dada_cli.store.layout import Withheld
from dada_cli.studies.observed.answer import answer
from dada_cli.studies.observed.conventional import ConventionalAnswer, conventional_answer
from dada_cli.studies.observed.conventional_remarks import PROBABILITIES, withheld_everywhere
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.observed.summary import RecordSummary, YearlyAnswer
from dada_cli.studies.record.compound import arrays
from dada_cli.studies.record.compound.joint import JointInference, infer_jointly, joint_answer
from dada_cli.studies.record.compound.loading import Variable, in_own_keys, shared_years, under
from dada_cli.studies.record.compound.results import CompoundEvidence
from dada_cli.studies.record.compound.summary import CompoundSummary, CompoundWorld, JointAnswer, VariableFacts
from dada_cli.studies.record.compound.words import finding
from dada_cli.trajectories.protocol import Progress
from dada_cli.wording.labels import counted, listed

_SHORT_OVERLAP = 30


def compound_answer(
    variables: list[Variable], of_reading: Sequence[Remark] = (), progress: Progress | None = None
) -> CompoundEvidence:
    """`of_reading` are the readers' remarks. `progress` is told of the trajectory's bootstrap."""
    names = [variable.name for variable in variables]
    worlds = list(variables[0].question.worlds)
    with threadpool_limits(1):
        answers = [_conventional(variable) for variable in variables]
        years = shared_years(variables, [each.extremes.yearly.years for each in answers])
        inference = infer_jointly(variables, answers)
        contours = arrays.contours(names, inference.fit, answers)
    records = [answer(each.question, (), progress, own) for each, own in zip(variables, answers, strict=True)]
    alone = {name: record.summary for name, record in zip(names, records, strict=True)}
    first = records[0].summary

    def against(world: str) -> JointAnswer:
        margins = {name: _margin(summary, world) for name, summary in alone.items()}
        return joint_answer(inference, worlds, worlds.index(world), margins)

    joint = against("counterfactual")
    further = {
        name: replace(CompoundWorld(**vars(world)), conventional=against(name))
        for name, world in (first.worlds or {}).items()
    }
    changes: dict[str, Any] = {
        "variables": {variable.name: _facts(variable, alone[variable.name]) for variable in variables},
        "conventional": joint,
        "worlds": further or None,
        "warnings": [],
        "notes": [],
        "withheld": _withheld_of_margins(variables, alone) or None,
    }
    summary = CompoundSummary(**vars(first) | changes).with_remarks(
        [
            *of_reading,
            *_remarks_of_margins(variables, alone),
            *_remarks_of_years(inference, years),
            *_withholdings(variables, joint, worlds),
        ]
    )
    return CompoundEvidence(
        summary=replace(summary, sentence=finding(summary, variables, alone, years)),
        world=records[0].world,
        trajectory=records[0].trajectory,
        margins=arrays.margin_arrays(
            variables, inference.fit, answers, [each.extremes for each in records if each.extremes]
        ),
        contours=contours,
    )


def _conventional(variable: Variable) -> ConventionalAnswer:
    assert variable.question.config.event
    try:
        with under(variable.key):
            return conventional_answer(variable.question, variable.question.config.event)
    except ComputationError as error:
        extremes = variable.extremes()
        if extremes.sign < 0 and (extremes.event.scales or extremes.yearly.highest.max() == 0):
            raise SettingError(
                f"{variable.key}.window" if variable.key else "window",
                f"is too short for {variable.label}: its lowest "
                f"{counted(variable.question.length, variable.question.timeline.step)} of a year come so close to 0 "
                f"that no distribution fits them. Give {variable.label} a longer window",
            ) from None
        raise ComputationError(f"{variable.label}: {in_own_keys(str(error), variable.key)}") from None


def _margin(summary: RecordSummary, world: str) -> YearlyAnswer:
    margin = summary.worlds[world].conventional if summary.worlds and world in summary.worlds else summary.conventional
    assert margin
    return margin


def _facts(variable: Variable, summary: RecordSummary) -> VariableFacts:
    return VariableFacts(
        label=variable.label,
        file=variable.question.name,
        quantity=summary.called.quantity,
        step=summary.step,
        window=summary.window,
        event_year=variable.question.event_year,
        breaks=summary.breaks or [],
        simulation=summary.simulation,
    )


def _about(variable: Variable, text: str) -> str:
    return f"{variable.label}: {in_own_keys(text, variable.key)}"


def _remarks_of_margins(variables: list[Variable], alone: dict[str, RecordSummary]) -> list[Remark]:
    """Each under its variable's name, unless it holds for all of them, as one about a covariate does."""
    said = {name: remarks_from(summary.notes, summary.warnings) for name, summary in alone.items()}
    remarks = []
    for variable in variables:
        for remark in said[variable.name]:
            if all(remark in each for each in said.values()):
                remarks.append(remark)
            else:
                remarks.append(replace(remark, found=_about(variable, remark.found)))
    return remarks


def _withheld_of_margins(variables: list[Variable], alone: dict[str, RecordSummary]) -> dict[str, Withheld]:
    """Under the keys at which the compound event's JSON has them."""
    withheld = {}
    for variable in variables:
        for key, number in (alone[variable.name].withheld or {}).items():
            if answer := re.match(r"(worlds\..+\.)?conventional\.", key):
                key = f"{answer[0]}margins.{variable.name}.{key[answer.end() :]}"
            withheld[key] = Withheld(number.value, _about(variable, number.reason))
    return withheld


def _remarks_of_years(inference: JointInference, years: Ints) -> list[Remark]:
    remarks = []
    if len(years) < len(inference.fit.all_years):
        remarks.append(
            note(
                f"Each variable is fitted to all of its own years, and their dependence to the {len(years)} that they "
                f"share: {year_list(years)}."
            )
        )
    if len(years) < _SHORT_OVERLAP:
        remarks.append(
            warning(f"The variables share {len(years)} years, too few to show the form of their dependence.")
        )
    if not inference.has_bootstrap:
        remarks.append(note("Over a tenth of its refits failed, so the joint maximum likelihood has no intervals."))
    return remarks


def _withholdings(variables: list[Variable], joint: JointAnswer, worlds: list[str]) -> list[Remark]:
    opening = "The joint event's return period and risk ratio are withheld"
    if failed := [variable.label for variable in variables if not joint.margins[variable.name].return_period]:
        found = f"{opening}, since those of {listed(failed)} are."
        return withheld_everywhere(worlds, PROBABILITIES, found, "The warning on each says what to try.")
    if joint.occurred and joint.impossible["factual"] >= 0.5:
        found = f"{opening}: the fits have it as all but impossible in the factual world, yet it happened."
        remedy = "Set event.include_event: true, so that they learn from it."
        if all(variable.question.includes_event for variable in variables):
            remedy = "Try distribution: gumbel, which has no bound."
        return withheld_everywhere(worlds, PROBABILITIES, found, remedy)
    return []
