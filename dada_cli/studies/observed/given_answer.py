"""The trajectory answer given the weather pattern, beside the unconditional one, and the parts of the anomaly."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import special

from dada_cli.arrays import Bools, Floats, group_means
from dada_cli.errors import DadaError
from dada_cli.estimates import Estimate, Interval
from dada_cli.remarks import Remark, note, withholding
from dada_cli.resampling import resample_years, run_of_years
from dada_cli.streams import generator
from dada_cli.studies.observed.given import KEY, Conditioned, response_harmonics, rows_of_slow_changes
from dada_cli.studies.observed.given_results import AnomalyCourse, AnomalyParts
from dada_cli.studies.observed.quantities import EventSeries, event_series
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.record_trajectory import RecordTrajectory, trajectory_answer
from dada_cli.studies.observed.trajectory import chance_worlds
from dada_cli.trajectories.parts import Calibration, Expected, expected_values
from dada_cli.trajectories.pattern import ChanceTrends, splines
from dada_cli.trajectories.protocol import Fit, Progress

UNCONDITIONAL = "log_ratio_unconditional"

_GROUPS = 8
_USUAL_YEARS = 24
_CHANCE_TRENDS = 40
_SLOW_CHANGES = 100
_NEARBY = 1 / 8  # of a year, on each side of the window's dates
_COVERAGE = 0.8
_WORTH_A_NOTE = 0.05  # of the pattern's part


def conditional_answer(
    question: Question, given: Conditioned[Question], progress: Progress | None = None
) -> RecordTrajectory:
    """`question` is the one that a run without `model.given` answers."""
    unconditional = trajectory_answer(question)
    answer = trajectory_answer(given.inputs, progress, unconditional.test)
    summary = replace(answer.summary, log_ratio_unconditional=unconditional.summary.log_ratio)
    arrays = answer.arrays
    remarks = [*given.remarks, *answer.remarks, *of_unconditional(unconditional.remarks, answer.remarks)]
    if not any(remark.key == ("log_ratio",) for remark in answer.remarks):
        calibration = _calibration(given.inputs, answer.scanner.fit)
        if split := _split(given.inputs, answer.scanner.fit, calibration):
            summary = replace(summary, anomaly=split[0])
            arrays = replace(arrays, anomaly=split[1])
            remarks += _calibration_notes(calibration)
        else:
            found = "The trajectory ratio is withheld: the window's weather pattern lies far beyond any fitted year's."
            remedy = f"Check the window's values in {KEY}.file, or remove {KEY}."
            remarks += [withholding(key, found, remedy) for key in question.log_ratio_keys]
    return replace(answer, summary=summary, arrays=arrays, whole_record=unconditional.whole_record, remarks=remarks)


def of_unconditional(remarks: list[Remark], of_conditional: list[Remark]) -> list[Remark]:
    """The remarks of the answer without the pattern, as they stand beside the other. Of its ratios one is quoted."""
    kept = []
    for remark in remarks:
        about = remark.about("Without the weather pattern")
        if remark.key[-1:] == ("log_ratio",) and remark.key[0] != "worlds":
            kept.append(withholding((*remark.key[:-1], UNCONDITIONAL), about.found, about.remedy))
        elif remark.effect != "withholding" and remark not in of_conditional:
            kept.append(about)
    return kept


def _calibration(question: Question, fit: Fit) -> Calibration:
    """From the fitted years' windows on the same dates, and as many beside them as lie in the same season."""
    timeline = question.timeline
    length = question.length
    beside = int(_NEARBY * question.record.axis.per_year / length)
    rows = timeline.same_dates(question.window) + length * np.arange(-beside, beside + 1)[:, None, None]
    inside = (rows >= 0) & (rows < len(timeline))
    rows = rows.clip(0, len(timeline) - 1)  # (place, year, time)
    observed = _of_event(question, question.fitted_values).values
    known = inside & ~np.isnan(observed[rows])
    counts = known.sum(axis=2)
    place, year = np.nonzero(counts >= max(_COVERAGE * counts.max(), 1))

    needed = np.unique(rows[known])
    regressors = question.regressors()[needed]
    without_pattern = regressors.copy()
    without_pattern[:, -fit.sample.given :] = 0
    means = np.zeros((2, *question.record.values.shape))
    means[:, needed] = [fit.mean(timeline.phase[needed], each) for each in (regressors, without_pattern)]
    expected, plain = (_of_event(question, each).values for each in means)

    def anomalies(values: Floats) -> Floats:
        """Each window's mean, about that of its place in the year."""
        of_windows = values[rows[place, year]].mean(axis=1, where=known[place, year])
        return np.asarray(of_windows - group_means(of_windows, place))

    groups = year // math.ceil(length / question.record.axis.per_year)
    return Calibration.of(anomalies(expected - plain), anomalies(observed - expected), groups)


def _calibration_notes(calibration: Calibration) -> list[Remark]:
    if abs(calibration.factor - 1) < _WORTH_A_NOTE:
        return []
    return [
        note(
            f"The pattern's part of the anomaly is multiplied by {calibration.factor:.2f}, which is how far such "
            "windows followed it in the fitted years."
        )
    ]


def _split(question: Question, fit: Fit, calibration: Calibration) -> tuple[AnomalyParts, AnomalyCourse] | None:
    """None if the pattern is beyond the calibration's reach."""
    window = question.stretch(question.window)
    observed = _of_event(question, window.values)
    known = ~np.isnan(observed.values)
    usual = _usual_patterns(question)

    def course(fit: Fit) -> Expected:
        expected = expected_values(fit, window, usual)
        return Expected(
            *(np.where(known, _of_event(question, each).values, np.nan) for each in vars(expected).values())
        )

    def parts(expected: Expected) -> Floats:
        """The pattern's and the warming's."""
        return np.diff([each[known].mean() for each in (expected.baseline, expected.counterfactual, expected.factual)])

    expected = course(fit)
    unscaled = parts(expected)[0]
    if abs(unscaled) > calibration.reach * math.sqrt(len(known) / known.sum()):
        return None
    expected = expected.scaled(calibration.factor, 0.0 if fit.model.allows_ties else -np.inf)
    pattern, warming = (Estimate(float(part)) for part in parts(expected))
    if fits := _jackknife(fit):
        refits = np.array([parts(course(each)) for each in fits])
        variances = (len(refits) - 1) * refits.var(axis=0)
        variances[0] += unscaled**2 * calibration.variance + _variance_of_slow_changes(question, fit, known, usual)
        variances[1] += _variance_by_chance(question, fit, known)
        level = question.config.bootstrap.level
        reaches = special.stdtrit(len(refits) - 1, (1 + level) / 2) * np.sqrt(variances)
        pattern, warming = (_within(*pair, level) for pair in zip((pattern, warming), reaches.tolist(), strict=True))

    mean = float(observed.values[known].mean())
    baseline = float(expected.baseline[known].mean())
    summary = AnomalyParts(
        variable=observed.name,
        units=observed.units,
        observed=mean,
        baseline=baseline,
        total=mean - baseline,
        pattern=pattern,
        warming=warming,
        left=mean - baseline - pattern.value - warming.value,
    )
    return summary, AnomalyCourse(observed.values, expected.baseline, expected.counterfactual, expected.factual)


def _jackknife(fit: Fit) -> list[Fit]:
    """Fits that each lack one group of years, or none if any fails.

    Runs of years are dealt to the groups in turn, so that each group has its share of the warmest.
    """
    sample = fit.sample
    years = len(sample.years)
    run = min(run_of_years(years), years // _GROUPS)
    group = sample.year_row // run % _GROUPS
    try:
        return [fit.without(group == each) for each in range(_GROUPS)]
    except DadaError:
        return []


def _of_event(question: Question, values: Floats) -> EventSeries:
    """From (time, column) to the column that holds the event, or the weighted sum of several."""
    event = question.config.event
    return event_series(replace(question.record, values=values), event.direction if event else None)


def _usual_patterns(question: Question) -> Floats:
    """Those of the window's dates in some fitted years, about their own mean: shaped (year, time, regressor)."""
    assert question.pattern is not None
    rows = question.timeline.same_dates(question.window)
    coverage = question.fitted[rows].mean(axis=1)
    rows = rows[coverage >= _COVERAGE * coverage.max()]
    chosen = np.unique(np.linspace(0, len(rows) - 1, _USUAL_YEARS).astype(int))
    patterns = question.pattern[rows[chosen]]
    return np.asarray(patterns - patterns.mean(axis=0))


def _variance_by_chance(question: Question, fit: Fit, known: Bools) -> float:
    """Of the warming's part, from the pattern's chance trends."""
    window = question.stretch(question.window)
    random = generator(question.config.seed, "record", "parts")
    worlds = chance_worlds(question, fit, question.window, _CHANCE_TRENDS, random)[0]
    means = [_of_event(question, fit.mean(window.phase, world)).values[known].mean() for world in worlds]
    return float(np.var(means, ddof=1))


def _variance_of_slow_changes(question: Question, fit: Fit, known: Bools, usual: Floats) -> float:
    """Of the pattern's part, since the slow changes that were taken out of the pattern are partly chance.

    They are off at the window's dates. And their relation to the covariates shifts what is usual in the other world.
    """
    sample = fit.sample
    timeline = question.timeline
    rows = rows_of_slow_changes(question) & question.covered() & question.observed
    window = question.stretch(question.window)
    slow, weather = np.hsplit(question.regressors(), [-sample.given])
    years = len(np.unique(timeline.year[rows]))
    random = generator(question.config.seed, "record", "slow changes")
    counts = resample_years(random, years, _SLOW_CHANGES, run_of_years(years))

    def shifts(along: Floats, at: Floats) -> Floats:
        fitted = along[rows]
        trends = ChanceTrends.of(weather[rows], timeline[rows], fitted, counts, response_harmonics(question))
        return trends.shifts(timeline[question.window], at - fitted.mean(axis=0))

    cooler = window.worlds[1, :, : -sample.given]

    def mean(of_weather: Floats) -> float:
        return float(_of_event(question, fit.mean(window.phase, np.hstack([cooler, of_weather]))).values[known].mean())

    with_splines = np.hstack([slow, splines(timeline.time, rows)])
    draws = zip(shifts(with_splines, with_splines[question.window]), shifts(slow, cooler), itertools.cycle(usual))
    parts = [
        mean(weather[question.window] + at_window - in_world) - mean(other - in_world) + mean(other)
        for at_window, in_world, other in draws
    ]
    # A resample that lacks the years near the window extrapolates wildly, so the tails are no guide.
    return float(np.ptp(np.quantile(parts, special.ndtr([-1, 1]))) / 2) ** 2


def _within(estimate: Estimate, reach: float, level: float) -> Estimate:
    value = estimate.value
    return Estimate(value, Interval(value - reach, value + reach, level, "jackknife of runs of years"))
