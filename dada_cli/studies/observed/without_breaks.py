"""The change in intensity without the steps that were found, so that a reader can see what rests on them."""

from dataclasses import replace

from dada_cli.covariates import Break
from dada_cli.errors import ComputationError, SettingError
from dada_cli.extremes.posterior import DRAWS
from dada_cli.studies.observed.conventional import ConventionalAnswer, fit_index, infer, sampling_of
from dada_cli.studies.observed.estimates import estimate_by
from dada_cli.studies.observed.extremes import extremes_of
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.summary import WithoutBreaks


def change_without_breaks(question: Question, answer: ConventionalAnswer) -> WithoutBreaks | None:
    """Of the same event. None if no step was found, or if the extremes can't be described without the steps."""
    if not question.breaks or question.config.model.breaks != "auto":
        return None
    covariates = tuple(each for each in question.covariates if not isinstance(each, Break))
    question = replace(question, covariates=covariates, breaks=())
    event = answer.extremes.event
    sampling = replace(sampling_of(question, question.config.bootstrap.interval, DRAWS), is_refitted=False)
    try:
        extremes = extremes_of(question, event)
        sample = fit_index(extremes.yearly, extremes.covariates, event, question.timeline.step, question.length)
        inference = infer(sample, sampling)
    except (ComputationError, SettingError):
        return None
    if not inference.follows_distribution:
        return None
    odds = estimate_by(
        inference.posterior, question, ConventionalAnswer(extremes, inference, question.world_covariates)
    )
    assert odds.intensity_change
    return WithoutBreaks(intensity_change=odds.intensity_change, intensity_change_percent=odds.intensity_change_percent)
