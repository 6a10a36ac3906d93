"""The conventional answer's numbers as the JSON has them, by either method, in the data's own sign."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.causation import pn_from_log_ratio, ps
from dada_cli.attribution.yearly_fit import YearlyFit
from dada_cli.estimates import Estimate
from dada_cli.extremes.methods import Method
from dada_cli.extremes.odds import Odds
from dada_cli.studies.observed.conventional import ConventionalAnswer
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.studies.observed.summary import FittedLaw, PosteriorEstimate, YearlyAnswer, YearlyEstimate


@dataclass(frozen=True, kw_only=True)
class Subject:
    """What an answer is about. `observed` carries `event.sign`, and is NaN where nothing was observed."""

    event: RecordEvent
    variable: str
    units: str | None
    observed: float
    years: int
    years_left_out: list[int]


def fitted_law(
    sample: YearlyFit, method: Method, sign: float, worlds: dict[str, Floats], names: list[str]
) -> FittedLaw:
    """`worlds` holds each one's covariates, and `names` theirs."""
    draws = method.draws
    locations = {}
    scales = {}
    bounds = {}
    for world, covariates in worlds.items():
        location, scale = draws.location_and_scale(covariates)
        locations[world] = method.estimate(sign * location)
        scales[world] = method.estimate(scale)
        bounds[world] = method.value(sign * draws.return_level(0.0, covariates))
    slopes = sign * draws.slopes if draws.response == "shift" else draws.slopes
    return FittedLaw(
        location=locations,
        scale=scales,
        shape=method.estimate(draws.shape) if draws.distribution.has_shape else None,
        bound=bounds,
        slopes={name: method.estimate(slope) for name, slope in zip(names, slopes.T, strict=True)},
        log_likelihood=None if method.is_posterior else float(sample.fit.log_likelihood),
        aic=None if method.is_posterior else float(sample.fit.aic),
        peaks=sample.peaks,
    )


def yearly_answer(question: Question, answer: ConventionalAnswer, world: int = 1) -> YearlyAnswer:
    """A record's, of the factual world against the one at the position `world`."""
    inference = answer.inference
    log_chances = inference.posterior.draws[:, None].log_survival(answer.threshold(inference.posterior), answer.worlds)
    posterior = PosteriorEstimate(
        **vars(estimate_by(inference.posterior, question, answer, world)),
        impossible=dict(zip(question.worlds, np.isinf(log_chances).mean(axis=0).tolist(), strict=True)),
        independent_years=float(inference.independent_years),
    )
    return YearlyAnswer(
        **vars(posterior),
        estimator=inference.posterior.estimator,
        posterior=posterior,
        maximum_likelihood=estimate_by(inference.maximum_likelihood, question, answer, world),
    )


def estimate_by(method: Method, question: Question, answer: ConventionalAnswer, world: int = 1) -> YearlyEstimate:
    extremes = answer.extremes
    subject = Subject(
        event=extremes.event,
        variable=extremes.name,
        units=extremes.units,
        observed=extremes.observed,
        years=len(extremes.yearly.years),
        years_left_out=extremes.yearly.thin.tolist(),
    )
    worlds = dict(zip(question.worlds, answer.worlds, strict=True))
    names = [covariate.name for covariate in question.covariates]
    fit = fitted_law(answer.inference.sample, method, extremes.sign, worlds, names)
    return yearly_estimate(subject, answer.odds(method, world), method, fit)


def yearly_estimate(subject: Subject, odds: Odds, method: Method, fit: FittedLaw) -> YearlyEstimate:
    """Of a record or a model. `odds` are those under `method.draws`."""
    event = subject.event
    threshold = method.value(odds.threshold)
    percent = odds.intensity_change_percent
    observed = not math.isnan(subject.observed)
    return YearlyEstimate(
        threshold=event.sign * threshold,
        **probabilities_of(odds, method),
        intensity_change=method.estimate(event.sign * odds.intensity_change),
        intensity_change_percent=None if percent is None else method.estimate(percent),
        units=subject.units,
        variable=subject.variable,
        distribution=str(event.distribution),
        response="scale" if event.scales else "shift",
        index=event.index,
        tail=event.side,
        season=event.season or None,
        dates=event.dates,
        year_start=event.year_start,
        observed_index=event.sign * subject.observed if observed else None,
        occurred=subject.observed >= threshold if observed else None,
        years=subject.years,
        years_left_out=subject.years_left_out,
        fit=fit,
    )


def probabilities_of(odds: Odds, method: Method) -> dict[str, Any]:
    """The keys that follow from p1 and p0 alone, which a compound event has too."""
    p1 = np.exp(odds.log_p1)
    p0 = np.exp(odds.log_p0)
    period = method.estimate(odds.return_period)
    ratio = method.as_estimate(method.risk_ratio(odds))
    defined = not math.isnan(ratio.value)
    pn = reason = None
    if defined:
        pn = pn_from_log_ratio(math.log(ratio.value) if ratio.value else -math.inf)
    elif method.is_posterior:
        share = odds.beyond_both_bounds.mean()
        reason = f"the event lies beyond the bound of both worlds, with a posterior probability of {share:.2f}"
    else:
        reason = "the event lies beyond the fitted bound of both worlds, so p1 = p0 = 0"
        period = Estimate(period.value)
    return {
        "p1": method.estimate(p1),
        "p0": method.estimate(p0),
        "risk_ratio": ratio if defined else None,
        "pn": pn,
        "ps": _sufficiency(p1, p0, method),
        "pns": method.value(p1 - p0),
        "per": "year",
        "reason": reason,
        "return_period": period,
        "draws_with_p0_zero": int(np.isinf(method.scatter(odds.log_p0)).sum()),
        "draws_with_both_zero": int(method.scatter(odds.beyond_both_bounds.astype(float)).sum()),
    }


def _sufficiency(p1: Floats, p0: Floats, method: Method) -> float | None:
    """PS. In a posterior, a draw under which both worlds have the event every year counts as 0."""
    if not method.is_posterior:
        return ps(float(p1[0]), float(p0[0]))
    with np.errstate(all="ignore"):
        return method.value(np.nan_to_num((p1 - p0) / (1 - p0), neginf=-np.inf))
