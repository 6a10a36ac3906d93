"""Both answers for a record as plain data: what `--json` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from dada_cli.attribution.causation import pn_from_log_ratio, ps
from dada_cli.experiments.record_conventional import ConventionalAnswer
from dada_cli.experiments.record_question import WORLDS, Question
from dada_cli.experiments.record_trajectory import TrajectoryAnswer


def question_summary(question: Question) -> dict[str, Any]:
    record, window, years = question.record, question.window, question.fitted_years
    start, end = (record.axis.labels(row, row + 1)[0] for row in (window.start, window.stop - 1))
    values = question.world_covariates.T.tolist()
    return {
        "columns": list(record.names),
        "units": list(record.units),
        "step": question.timeline.step,
        "window": {"start": start, "end": end, "length": question.length},
        "period": [int(years[0]), int(years[-1])],
        "years": len(years),
        "covariates": {
            covariate.name: dict(zip(WORLDS, pair, strict=True))
            for covariate, pair in zip(question.covariates, values, strict=True)
        },
    }


def trajectory_summary(question: Question, answer: TrajectoryAnswer) -> dict[str, Any]:
    names = question.record.names
    return {
        "filter": "kalman",
        "transform": answer.fits.main.model.transform,
        "context": answer.context,
        "log_ratio_gaussian": answer.gaussian_log_ratio,
        "log_ratio_from_climatology": answer.log_ratio_from_climatology,
        "log_ratio_given_preceding": answer.log_ratio_given_preceding,
        "rank": {"position": answer.rank, "of": len(answer.other_years) + 1},
        "checks": [
            {
                "name": check.name,
                "column": None if check.column is None else names[check.column],
                "value": check.value,
                "expected": check.expected,
                "passed": check.passed,
            }
            for check in answer.diagnosis.checks
        ],
    }


def conventional_summary(question: Question, answer: ConventionalAnswer) -> dict[str, Any]:
    extremes, estimate, draws = answer.extremes, answer.estimate, answer.draws
    event, sign, undefined = extremes.event, extremes.sign, bool(estimate.beyond_both_bounds)
    p1, p0 = float(np.exp(estimate.log_p1)), float(np.exp(estimate.log_p0))
    return {
        "threshold": sign * answer.threshold,
        "p1": p1,
        "p0": p0,
        "risk_ratio": None if undefined else float(estimate.risk_ratio),
        "risk_ratio_interval": None if undefined else asdict(answer.interval("risk_ratio")),
        "pn": None if undefined else pn_from_log_ratio(float(estimate.log_p1 - estimate.log_p0)),
        "ps": ps(p1, p0),
        "pns": p1 - p0,
        "per": "year",
        "reason": "the event lies beyond the fitted bound of both worlds, so p1 = p0 = 0" if undefined else None,
        "return_period": float(estimate.return_period),
        "return_period_interval": None if undefined else asdict(answer.interval("return_period")),
        "intensity_change": sign * float(estimate.intensity_change) + 0.0,
        "intensity_change_interval": asdict(answer.interval("intensity_change")),
        "units": extremes.units,
        "variable": extremes.name,
        "distribution": event.distribution,
        "response": event.response,
        "index": event.index,
        "tail": event.side,
        "season": event.season,
        "observed_index": None if np.isnan(extremes.observed) else sign * extremes.observed,
        "occurred": None if np.isnan(extremes.observed) else extremes.observed >= answer.threshold,
        "years": len(extremes.yearly.years),
        "years_left_out": extremes.yearly.thin.tolist(),
        "draws_with_p0_zero": int(np.isinf(draws.log_p0).sum()),
        "draws_with_both_zero": int(draws.beyond_both_bounds.sum()),
        "fit": _fit_summary(question, answer),
    }


def _fit_summary(question: Question, answer: ConventionalAnswer) -> dict[str, Any]:
    """In the record's own sign."""
    fit, sign = answer.law.fit, answer.extremes.sign
    location, scale, _ = np.broadcast_arrays(*fit.law(covariates=answer.worlds))
    slopes = fit.slopes * (sign if fit.response == "shift" else 1)
    return {
        "location": dict(zip(WORLDS, (sign * location).tolist(), strict=True)),
        "scale": dict(zip(WORLDS, scale.tolist(), strict=True)),
        "shape": None if fit.family == "normal" else fit.shape,
        "bound": dict(zip(WORLDS, (sign * answer.bounds).tolist(), strict=True)),
        "slopes": dict(zip((covariate.name for covariate in question.covariates), slopes.tolist(), strict=True)),
        "log_likelihood": fit.log_likelihood,
        "peaks": answer.law.peaks,
    }
