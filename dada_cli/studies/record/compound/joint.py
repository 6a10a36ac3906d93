"""From each variable's conventional answer to the joint event's odds, by both methods."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.compound import CompoundFit, JointDraws, Margin
from dada_cli.extremes.methods import Method
from dada_cli.extremes.odds import Odds
from dada_cli.resampling import run_of_overlapping_years
from dada_cli.streams import generator
from dada_cli.studies.observed.conventional import ConventionalAnswer
from dada_cli.studies.observed.estimates import probabilities_of
from dada_cli.studies.observed.summary import YearlyAnswer
from dada_cli.studies.record.compound.loading import Variable
from dada_cli.studies.record.compound.summary import (
    Dependence,
    JointAnswer,
    JointEstimate,
    JointPosterior,
    PairCorrelation,
)


@dataclass(frozen=True)
class JointMethod:
    """Log probabilities under one method's draws. `alone` is (world, draw, variable), and `joint` (world, draw)."""

    method: Method
    draws: JointDraws
    alone: Floats
    joint: Floats


@dataclass(frozen=True)
class JointInference:
    fit: CompoundFit
    posterior: JointMethod
    maximum_likelihood: JointMethod

    @property
    def has_bootstrap(self) -> bool:
        return not np.isnan(self.maximum_likelihood.joint[0, 1:]).all()


def infer_jointly(variables: list[Variable], answers: list[ConventionalAnswer]) -> JointInference:
    config = variables[0].question.config
    margins = []
    for variable, answer in zip(variables, answers, strict=True):
        own = answer.inference
        year = variable.question.event_year
        margins.append(Margin(own.sample, own.posterior.draws, float(own.independent_years), year, answer.worlds))
    span = max(answer.inference.span for answer in answers)
    fit = CompoundFit(margins, run_of_overlapping_years(min(len(margin.years) for margin in margins), span))

    def under(method: Method, draws: JointDraws, thresholds: list[float]) -> JointMethod:
        worlds = zip(*(margin.worlds for margin in margins), strict=True)
        alone = np.array([draws.log_probabilities(thresholds, covariates) for covariates in worlds])
        return JointMethod(method, draws, alone, np.array([draws.copula.log_joint(each) for each in alone]))

    first = answers[0].inference
    thresholds = [answer.threshold(answer.inference.posterior) for answer in answers]
    draws = fit.posterior(generator(config.seed, "compound", "posterior"), thresholds)
    posterior = under(first.posterior, draws, thresholds)

    bootstrap = config.bootstrap
    thresholds = [answer.threshold(answer.inference.maximum_likelihood) for answer in answers]
    draws = fit.bootstrap(
        generator(config.seed, "compound", "refits"), bootstrap.draws, bootstrap.interval == "pivotal"
    )
    name = f"{bootstrap.interval} bootstrap of whole years, {np.isfinite(draws.copula.freedom[1:]).sum()} draws"
    return JointInference(fit, posterior, under(replace(first.maximum_likelihood, name=name), draws, thresholds))


def joint_answer(
    inference: JointInference, worlds: list[str], world: int, margins: dict[str, YearlyAnswer]
) -> JointAnswer:
    """Of the factual world against the one at the position `world`. `margins` are each variable's own against it."""
    posterior = JointPosterior(
        **vars(_estimate(inference.fit, inference.posterior, world, margins)),
        impossible=dict(zip(worlds, np.isinf(inference.posterior.joint).mean(axis=1).tolist(), strict=True)),
        independent_years=inference.fit.independent_years,
    )
    return JointAnswer(
        **vars(posterior),
        estimator=inference.posterior.method.estimator,
        posterior=posterior,
        maximum_likelihood=_estimate(inference.fit, inference.maximum_likelihood, world, margins),
        margins=margins,
    )


def _estimate(fit: CompoundFit, by: JointMethod, world: int, margins: dict[str, YearlyAnswer]) -> JointEstimate:
    occurred = [getattr(margin, by.method.estimator).occurred for margin in margins.values()]
    with np.errstate(over="ignore"):
        if_independent = by.method.value(np.exp(-by.alone[0].sum(axis=1)))
    return JointEstimate(
        **probabilities_of(_odds(fit, by, world), by.method),
        return_period_if_independent=if_independent,
        occurred=None if None in occurred and False not in occurred else all(occurred),
        years=len(fit.shared_years),
        dependence=_dependence(by, list(margins)),
    )


def _odds(fit: CompoundFit, by: JointMethod, world: int) -> Odds:
    """Where neither world allows the event, the variables that are out of reach say which world comes nearer to it."""
    changes = []
    for margin, draws in zip(fit.margins, by.draws.margins, strict=True):
        level = margin.sample.highest.mean()
        changes.append(level - draws.transfer_level(level, margin.worlds[0], margin.worlds[world]))
    nearer = np.sum(np.sign(changes).T, axis=1, where=np.isinf(by.alone[0]) | np.isinf(by.alone[world]))
    return Odds(np.full(len(nearer), np.nan), by.joint[0], by.joint[world], nearer, None)


def _dependence(by: JointMethod, names: list[str]) -> Dependence:
    copula = by.draws.copula
    pairs = [
        PairCorrelation(between=[names[i], names[j]], correlation=by.method.estimate(copula.correlations[:, i, j]))
        for i, j in itertools.combinations(range(len(names)), 2)
    ]
    return Dependence(
        copula="student_t",
        correlation=pairs[0].correlation if len(pairs) == 1 else None,
        pairs=pairs,
        degrees_of_freedom=by.method.estimate(copula.freedom),
    )
