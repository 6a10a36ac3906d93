"""The arrays behind a compound event's figure, so that a report can be drawn from the result file alone."""

import itertools

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.compound import CompoundFit, contour
from dada_cli.covariates import Break
from dada_cli.store.layout import texts
from dada_cli.studies.observed.conventional import ConventionalAnswer
from dada_cli.studies.observed.results import YearlyExtremes
from dada_cli.studies.record.compound.loading import Variable
from dada_cli.studies.record.compound.results import Contours, MarginArrays

CONTOUR_PERIODS = np.array([10.0, 100.0, 1000.0])

_COMMONEST = 1 - 1e-6  # a probability beyond which a contour has long been straight


def margin_arrays(
    variables: list[Variable], fit: CompoundFit, answers: list[ConventionalAnswer], each: list[YearlyExtremes]
) -> MarginArrays:
    names = [variable.name for variable in variables]

    def in_all_years(by_margin: list[Floats]) -> Floats:
        spread = np.full((len(names), *by_margin[0].shape[:-1], len(fit.all_years)), np.nan)
        for row, margin, values in zip(spread, fit.margins, by_margin, strict=True):
            row[..., np.isin(fit.all_years, margin.years)] = values
        return spread

    levels = [extremes.posterior for extremes in each if extremes.posterior]
    return MarginArrays(
        margin=texts(names),
        year=fit.all_years + fit.margins[0].event_year,
        margin_extreme=in_all_years([extremes.yearly_extreme for extremes in each]),
        margin_extreme_in_world=in_all_years([extremes.yearly_extreme_in_world for extremes in each]),
        margin_return_period=in_all_years([extremes.yearly_return_period for extremes in each]),
        return_period=each[0].return_period,
        margin_return_level=np.array([own.posterior_return_level for own in levels]),
        margin_return_level_low=np.array([own.posterior_return_level_low for own in levels]),
        margin_return_level_high=np.array([own.posterior_return_level_high for own in levels]),
        margin_extreme_without_steps=in_all_years(list(map(_without_steps, variables, answers))),
    )


def _without_steps(variable: Variable, answer: ConventionalAnswer) -> Floats:
    """Each year's extreme in its own climate, but on the event's side of every step, as the contours are."""
    is_step = [isinstance(covariate, Break) for covariate in variable.question.covariates]
    covariates = np.where(is_step, answer.worlds[0], answer.extremes.covariates)
    return answer.extremes.sign * answer.inference.sample.in_world(covariates)


def contours(names: list[str], fit: CompoundFit, answers: list[ConventionalAnswer]) -> Contours:
    """The copula is the same in every world, so one contour in probabilities serves them all."""
    pairs = list(itertools.combinations(range(len(names)), 2))
    xs = []
    ys = []
    for first, second in pairs:
        copula = fit.estimate.copula.of_pair(first, second)
        chances = np.array([contour(copula, period) for period in CONTOUR_PERIODS]).clip(max=_COMMONEST)
        xs.append(_levels(answers[first], chances[..., 0]))
        ys.append(_levels(answers[second], chances[..., 1]))
    x_names = texts(names[first] for first, _ in pairs)
    y_names = texts(names[second] for _, second in pairs)
    return Contours(x_names, y_names, CONTOUR_PERIODS, np.array(xs), np.array(ys))


def _levels(answer: ConventionalAnswer, chances: Floats) -> Floats:
    """With the worlds as a new first axis. A fit to peaks has none short of its threshold."""
    worlds = answer.worlds[:, None, None]
    levels = answer.inference.estimate.return_level(chances, worlds)
    return np.where(levels >= answer.inference.sample.lowest_known(worlds), answer.extremes.sign * levels, np.nan)
