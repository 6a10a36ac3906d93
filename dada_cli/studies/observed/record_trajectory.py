"""The trajectory answer of one record, with its variants, its checks, and the arrays behind its figures."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dada_cli.arrays import Floats
from dada_cli.attribution.yearly import index_of
from dada_cli.estimates import Estimate
from dada_cli.inference.scan import COVERAGE, Scanner
from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.remarks import Remark, withholding
from dada_cli.store.layout import texts
from dada_cli.streams import generator
from dada_cli.studies.evidence import accumulate, totals_of
from dada_cli.studies.observed.columns import fit_record
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.rain_answer import rain_answer
from dada_cli.studies.observed.results import Bands, Innovations, OtherYears, TrajectoryArrays, WholeRecord
from dada_cli.studies.observed.summary import CheckResult, FurtherWorld, Rank, TrajectorySummary
from dada_cli.studies.observed.trajectory import HeldOutTest, WeighedWindow, held_out_test
from dada_cli.studies.observed.trajectory_remarks import (
    check_doubt,
    check_remarks,
    model_remarks,
    skill_remarks,
    ties_remedy,
)
from dada_cli.studies.results import ByObservation
from dada_cli.trajectories.checks import Diagnosis
from dada_cli.trajectories.protocol import Fit, Progress, WindowEvidence
from dada_cli.trajectories.registry import MODELS, make_model

QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

_PRECEDING = 30  # no order is higher
_MARGINS = {"day": 30, "month": 12, "year": 30}
_NORMAL_QUANTILES = 199


@dataclass(frozen=True)
class RecordTrajectory:
    summary: TrajectorySummary
    worlds: dict[str, FurtherWorld]  # those after the counterfactual one
    arrays: TrajectoryArrays
    whole_record: WholeRecord | None
    remarks: list[Remark]
    scanner: Scanner  # of the fitted years
    test: HeldOutTest


def trajectory_answer(
    question: Question, progress: Progress | None = None, unconditional: HeldOutTest | None = None
) -> RecordTrajectory:
    """`progress` is told of the bootstrap's draws. `unconditional` is the test without the question's pattern."""
    config = question.config
    scanner, of_columns = fit_record(question)
    fit = scanner.fit
    weighed = WeighedWindow.of(question, fit)
    diagnosis = weighed.diagnosis
    continuous = all(check.passed for check in diagnosis.checks if check.name == "continuity")
    worlds = question.world_covariates[:2]
    test = HeldOutTest(question.length)
    if continuous and np.ptp(worlds, axis=0).any():
        test = held_out_test(question, scanner, question.length, worlds)
    if unconditional:
        test = test.within(unconditional)
    draws, remarks = weighed.draws(generator(config.seed, "record", "trajectory"), progress)
    log_ratio, *further = weighed.log_ratios(draws, test.correction)

    remarks += [*model_remarks(question, fit if continuous else None), *of_columns]
    if doubt := check_doubt(question, diagnosis) or test.doubt:
        remedy = "" if continuous else ties_remedy(question)
        found = f"The trajectory ratio is withheld: {doubt}."
        remarks += [withholding(key, found, remedy) for key in question.log_ratio_keys]
    else:
        remarks += [*check_remarks(question, diagnosis), *skill_remarks(question, test)]

    def corrected(evidence: WindowEvidence) -> float:
        return test.correction.apply(Estimate(float(evidence.log_ratio))).value

    others = _other_years(weighed)
    higher = int((others.other_log_ratio > weighed.evidence.log_ratio).sum())
    rain, rain_arrays = rain_answer(weighed, draws, test.correction)
    arrays = replace(_arrays(weighed, draws.log_ratios[0], others, test.correction.share), rain=rain_arrays)
    gaussian = fit.gaussian
    if not gaussian and not fit.model.allows_ties:
        gaussian = make_model(replace(fit.model.design, transform="none")).fit(fit.sample)
    preceded = question.stretch(question.window, config.prior.context or _PRECEDING)
    has_past = not np.isnan(preceded.values[: preceded.context]).all()
    summary = TrajectorySummary(
        **vars(totals_of(arrays.terms)),
        log_ratio_uncorrected=float(weighed.evidence.log_ratio),
        filter=fit.filter,
        transform=fit.transform,
        slow=config.model.slow and MODELS[fit.transform].has_memory,
        order=fit.order,
        context=weighed.window.context,
        log_ratio_gaussian=corrected(gaussian.evidence(weighed.window)) if gaussian else None,
        log_ratio_from_climatology=corrected(fit.evidence(question.stretch(question.window))),
        log_ratio_given_preceding=corrected(fit.evidence(preceded)) if has_past else None,
        rank=Rank(1 + higher, len(others.other_year) + 1),
        checks=_check_results(question, diagnosis, test.skill),
        skill=test.skill,
        rain=rain,
    )
    summary = replace(summary, log_ratio=log_ratio)
    further_worlds = weighed.further_worlds(further)
    return RecordTrajectory(summary, further_worlds, arrays, _whole_record(question, fit), remarks, scanner, test)


def bands(inputs: Inputs, fit: Fit, window: slice, before: int = 1, after: int = 1) -> Bands:
    """With so many margins on each side of the window."""
    timeline = inputs.timeline
    margin = _MARGINS[timeline.step]
    rows = slice(max(window.start - before * margin, 0), min(window.stop + after * margin, len(timeline)))
    around = inputs.stretch(rows)
    scores = np.multiply.outer(special.ndtri(QUANTILES), np.ones(around.values.shape))
    with np.errstate(all="ignore"):
        band = np.array([fit.quantiles(scores, around.phase, world) for world in around.worlds])
    known = np.isin(timeline.month[rows], timeline.month[inputs.fitted]) & inputs.covered(rows)
    if inputs.pattern is not None:  # which may have ended
        known &= inputs.observed[rows]
    places = np.arange(rows.start, rows.stop) - window.start
    labels = inputs.record.axis.labels(rows.start, rows.stop)
    return Bands(QUANTILES, places, texts(labels), around.values, np.where(known[:, None], band, np.nan))


def _check_results(question: Question, diagnosis: Diagnosis, skill: HeldOutSkill | None) -> list[CheckResult]:
    results = []
    for check in diagnosis.checks:
        column = None if check.column is None else question.record.names[check.column]
        results.append(CheckResult(check.name, column, check.value, check.expected, check.passed))
    if skill and (skill.overconfidence or skill.miscalibrated):
        overconfidence = skill.overconfidence.value if skill.overconfidence else math.nan
        results.append(CheckResult("overconfidence", None, overconfidence, 1.0, not skill.miscalibrated))
    return results


def _other_years(weighed: WeighedWindow) -> OtherYears:
    """The log ratio that the event's two worlds give to its dates, in each fitted year that has most of them."""
    question = weighed.question
    window = weighed.window
    rows = question.timeline.same_dates(question.window)
    wanted = ~np.isnan(question.record.values[question.window])
    present = (~np.isnan(question.fitted_values[rows]) & wanted).sum(axis=(1, 2))
    is_own = question.labels[rows[:, 0]] == question.labels[question.window.start]
    starts = rows[(present >= COVERAGE * wanted.sum()) & ~is_own, 0]

    padded = np.pad(question.fitted_values, ((window.context, 0), (0, 0)), constant_values=np.nan)
    with_context = padded[starts[:, None] + np.arange(len(window.values))]
    like_window = np.where(np.isnan(window.values), np.nan, with_context)
    years = question.timeline.year[starts]
    if question.pattern is None:
        return OtherYears(years, weighed.fit.evidence(replace(window, values=like_window)).log_ratio)

    patterns = np.pad(question.pattern, ((window.context, 0), (0, 0)))
    log_ratios = np.empty(len(starts))
    for number, start in enumerate(starts):
        worlds = window.worlds.copy()
        worlds[..., -patterns.shape[1] :] = patterns[start : start + len(window.values)]
        log_ratios[number] = weighed.fit.evidence(replace(window, values=like_window[number], worlds=worlds)).log_ratio
    return OtherYears(years, log_ratios)


def _arrays(weighed: WeighedWindow, draws: Floats, others: OtherYears, share: float) -> TrajectoryArrays:
    """Every log ratio is multiplied by `share`."""
    question = weighed.question
    evidence = weighed.evidence
    record = question.record
    values = record.values[question.window]
    misfit = np.nansum(evidence.innovations**2, axis=2)
    counts = (~np.isnan(values)).sum(axis=1)
    times = np.arange(question.length)
    others = replace(others, other_log_ratio=share * others.other_log_ratio)
    return TrajectoryArrays(
        terms=accumulate(times, evidence.terms.sum(axis=2), misfit, counts, list(question.worlds), share),
        by_observation=ByObservation(texts(record.names), values, evidence.terms, evidence.innovations),
        time_label=texts(record.axis.labels(question.window.start, question.window.stop)),
        observed_units=texts(unit or "" for unit in record.units),
        bootstrap_log_ratio=share * draws,
        innovations=_innovations(weighed.diagnosis),
        bands=bands(question, weighed.fit, question.window),
        other_years=others if len(others.other_year) else None,
    )


def _innovations(diagnosis: Diagnosis) -> Innovations:
    counts = (~np.isnan(diagnosis.innovations)).sum(axis=0)
    count = int(np.clip(counts.min(), 1, _NORMAL_QUANTILES))
    levels = (np.arange(count) + 0.5) / count
    quantiles = np.full((count, len(counts)), np.nan)
    for column in np.flatnonzero(counts):
        quantiles[:, column] = np.nanquantile(diagnosis.innovations[:, column], levels, method="hazen")
    lags = 1 + np.arange(len(diagnosis.autocorrelation))
    return Innovations(lags, diagnosis.autocorrelation, counts, special.ndtri(levels), quantiles)


def _whole_record(question: Question, fit: Fit) -> WholeRecord | None:
    """Each year's mean of the first column over the window's dates, and the fit's typical value for that."""
    timeline = question.timeline
    values = question.record.values[:, 0]
    rows = timeline.same_dates(question.window)
    rows = rows[(~np.isnan(values[rows])).mean(axis=1) >= COVERAGE]
    if not len(rows):
        return None
    covariates = np.where(question.covered()[:, None], question.regressors(), np.nan)
    with np.errstate(all="ignore"):
        typical = fit.typical(timeline.phase, covariates)[:, 0]
    return WholeRecord(
        record_year=timeline.year[rows[:, 0]],
        record_index=index_of(values[rows], "mean"),
        record_trend=typical[rows].mean(axis=1),
        record_fitted=question.fitted[rows].any(axis=1).astype(np.int64),
        record_event=(rows[:, 0] == question.window.start).astype(np.int64),
    )
