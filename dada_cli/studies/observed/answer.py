"""The answers to a question about a record, as its typed result. Nothing here touches a file."""

from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from dada_cli.remarks import Remark, note
from dada_cli.store.layout import texts
from dada_cli.studies.observed import arrays
from dada_cli.studies.observed.cautions import conventional_cautions, question_cautions
from dada_cli.studies.observed.conventional import ConventionalAnswer, conventional_answer
from dada_cli.studies.observed.estimates import yearly_answer
from dada_cli.studies.observed.given import conditioned_question
from dada_cli.studies.observed.given_answer import conditional_answer
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.naming import names_of
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.record_trajectory import RecordTrajectory, trajectory_answer
from dada_cli.studies.observed.results import RecordEvidence, WholeRecord
from dada_cli.studies.observed.summary import (
    FurtherWorld,
    RecordFacts,
    RecordSummary,
)
from dada_cli.studies.observed.without_breaks import change_without_breaks
from dada_cli.studies.observed.words import finding
from dada_cli.trajectories.protocol import Progress


def answer(
    question: Question,
    of_reading: Sequence[Remark] = (),
    progress: Progress | None = None,
    conventional: ConventionalAnswer | None = None,
) -> RecordEvidence:
    """`of_reading` are the readers' remarks. `progress` is told of the bootstrap's draws.

    A caller that has the `conventional` answer already hands it over.
    """
    event, by_dates = question.config.event, question.for_trajectory
    remarks = [*of_reading, *question_cautions(question)]
    trajectory = without_breaks = None
    whole_record: WholeRecord | None = None
    with threadpool_limits(1):
        given = conditioned_question(by_dates) if question.given else None
        if event:  # the quicker to fail
            conventional = conventional or conventional_answer(question, event)
            remarks += conventional_cautions(question, conventional)
            without_breaks = change_without_breaks(question, conventional)
            whole_record = arrays.whole_record_of_extremes(question, conventional)
        else:
            remarks.append(note("Add event: {} for the conventional answer."))
        if question.config.trajectory:
            trajectory = (
                conditional_answer(by_dates, given, progress) if given else trajectory_answer(by_dates, progress)
            )
            remarks += trajectory.remarks
            whole_record = whole_record or trajectory.whole_record

    summary = RecordSummary(
        **vars(facts(by_dates if trajectory else question, question.event_year)),
        window=question.dates,
        trajectory=trajectory.summary if trajectory else None,
        conventional=yearly_answer(question, conventional) if conventional else None,
        worlds=_further_worlds(question, trajectory, conventional) or None,
    ).with_remarks(remarks)
    if summary.conventional and summary.conventional.intensity_change:
        summary = replace(summary, without_breaks=without_breaks)
    if given:
        summary = replace(summary, given=given.names, given_fit=given.fit)
    fitted_years = conventional.extremes.yearly.years if conventional else by_dates.fitted_years
    sentence = finding(summary, fitted_years, question.includes_event, question.comparison)
    return RecordEvidence(
        summary=replace(summary, sentence=sentence),
        world=texts(question.worlds),
        trajectory=trajectory.arrays if trajectory else None,
        extremes=arrays.yearly_extremes(question, conventional) if conventional else None,
        whole_record=whole_record,
    )


def facts(inputs: Inputs, year: int) -> RecordFacts:
    """With the covariates of `year`, and no sentence yet. Its only remarks say what was left out of the record."""
    years = inputs.fitted_years
    return RecordFacts(
        title=inputs.config.title,
        label=inputs.config.observations.label,
        columns=list(inputs.record.names),
        units=list(inputs.record.units),
        step=inputs.timeline.step,
        period=[int(years[0]), int(years[-1])],
        years=len(years),
        covariates=inputs.covariates_by_world(year),
        breaks=list(inputs.breaks),
        simulation=inputs.record.simulation,
        called=names_of(inputs, year),
        sentence="",
    ).with_remarks(inputs.screening)


def _further_worlds(
    question: Question, trajectory: RecordTrajectory | None, conventional: ConventionalAnswer | None
) -> dict[str, FurtherWorld]:
    worlds = {}
    for position, name in list(enumerate(question.worlds))[2:]:
        worlds[name] = trajectory.worlds[name] if trajectory else FurtherWorld()
        if conventional:
            worlds[name] = replace(worlds[name], conventional=yearly_answer(question, conventional, position))
    return worlds
