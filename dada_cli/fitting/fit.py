"""Fit the model of a record by joint maximum likelihood: mean, response, variance, shape and autoregression at once."""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.errors import ComputationError, InputError, SettingError
from dada_cli.fitting.autoregression import Autoregression
from dada_cli.fitting.covariates import independence
from dada_cli.fitting.likelihood import RecordLikelihood
from dada_cli.fitting.model import RecordModel, Standardisation, TransformName
from dada_cli.fitting.timeline import Timeline

FEWEST_YEARS = 10
FLOOR_SHARE = 0.05
"""A record with more than this share of values at its minimum, like daily rainfall, has no density."""

_MOST_HARMONICS = {"day": 12, "month": 5}
_VALUES_A_PARAMETER = 4
_VALUES_A_SHAPE_PARAMETER = 30
_FEWEST_VALUES_FOR_SHAPE = 400
_ITERATIONS = 50


@dataclass(frozen=True)
class Sample:
    """`values` is shaped (time, column), NaN where missing or left out; `covariates` (time, covariate)."""

    timeline: Timeline
    values: Floats
    covariates: Floats


@dataclass(frozen=True)
class RecordFit:
    """`log_likelihood` is in the record's own units."""

    model: RecordModel
    parameters: Floats
    log_likelihood: float
    sample: Sample

    @property
    def correlations(self) -> Floats:
        return self.model.correlations(self.parameters)

    def anomalies(self) -> Floats:
        """The sample's standard normal anomalies, shaped (time, column)."""
        sample = self.sample
        with np.errstate(all="ignore"):  # the seasonal terms may run wild in a season without data
            return self.model.anomalies(self.parameters, sample.values, sample.timeline.phase, sample.covariates)[0]


@dataclass(frozen=True)
class Fits:
    """The fit that was asked for and the Gaussian one. If `fallback` gives a reason, the first is Gaussian too."""

    main: RecordFit
    gaussian: RecordFit
    fallback: str | None = None


def fit_record(sample: Sample, order: int = 1, harmonics: int = 3, transform: TransformName = "skew") -> Fits:
    """An annual record has no seasonal terms, whatever `harmonics` says."""
    step = sample.timeline.step
    if step == "year":
        harmonics = 0
    elif harmonics > _MOST_HARMONICS[step]:
        raise SettingError("model.harmonics", f"can be at most {_MOST_HARMONICS[step]} with one value a {step}")
    gaussian = _fit_gaussian(sample, order, harmonics, "none")
    if transform == "none":
        return Fits(gaussian, gaussian)
    if transform == "log":
        return Fits(_fit_gaussian(sample, order, harmonics, "log"), gaussian)

    needed = max(_FEWEST_VALUES_FOR_SHAPE, _VALUES_A_SHAPE_PARAMETER * 2 * (2 * harmonics + 1))
    count = int((~np.isnan(sample.values)).sum(axis=0).min())
    if count < needed:
        return Fits(gaussian, gaussian, f"{count} values are too few to fit the skewness, which needs {needed}")
    if floor_share(sample.values).max() > FLOOR_SHARE:
        return Fits(gaussian, gaussian, "no smooth transform can spread out the many equal values of this record")
    model = replace(gaussian.model, transform="skew")
    coefficients = gaussian.model.coefficients(gaussian.parameters)
    start = np.pad(coefficients, ((0, 0), (0, model.width - gaussian.model.width)))
    skewed = _finish(model, sample, np.append(start, gaussian.correlations))
    if skewed is None:
        return Fits(gaussian, gaussian, "the fit of the skewness found no maximum of the likelihood")
    return Fits(skewed, gaussian)


def require_variation(values: Floats) -> None:
    for column in values.T:
        if len(distinct := np.unique(column[~np.isnan(column)])) == 1:
            raise SettingError(
                "observations.file", f"holds a series that is constant at {distinct[0]:g}; it can't be fitted"
            )


def floor_share(values: Floats) -> Floats:
    """For each column, the share of its values that repeat its minimum."""
    repeats = (values == np.nanmin(values, axis=0)).sum(axis=0)
    return np.where(repeats >= 5, repeats / (~np.isnan(values)).sum(axis=0), 0.0)


def climb(likelihood: RecordLikelihood, start: Floats, weights: Floats) -> Floats | None:
    """The maximum, by Newton's method with step halving, or None if it finds none."""
    parameters, height = start, likelihood.value(start, weights)
    for _ in range(_ITERATIONS if np.isfinite(height) else 0):
        with np.errstate(all="ignore"):
            gradient, information = likelihood.gradient(parameters, weights), -likelihood.hessian(parameters, weights)
        if not np.isfinite(information).all():
            return None
        curvature, axes = np.linalg.eigh(information)
        floor = 1e-14 * np.abs(curvature).max()
        step = axes @ (gradient @ axes / np.maximum(np.abs(curvature), floor))
        if step @ gradient < 1e-5:
            at_peak = curvature[0] > floor and np.isfinite(likelihood.value(parameters + step, weights))
            return parameters + step if at_peak else None
        for length in 0.5 ** np.arange(40):
            if (reached := likelihood.value(parameters + length * step, weights)) > height:
                parameters, height = parameters + length * step, reached
                break
        else:
            return None
    return None


def _fit_gaussian(sample: Sample, order: int, harmonics: int, transform: TransformName) -> RecordFit:
    _require_data(sample, transform)
    values = np.log(sample.values) if transform == "log" else sample.values
    covariates = sample.covariates[~np.isnan(values).all(axis=1)]
    model = RecordModel(
        transform,
        harmonics,
        Autoregression(values.shape[1], order),
        Standardisation(np.nanmean(values, axis=0), np.nanstd(values, axis=0)),
        Standardisation(covariates.mean(axis=0), covariates.std(axis=0)),
    )
    fit = _finish(model, sample, _least_squares_start(model, sample))
    if fit is None:
        raise ComputationError(
            "the fit of the record found no maximum of the likelihood; a season may have no data, or values that "
            "never vary; lower model.harmonics or model.order"
        )
    return fit


def _require_data(sample: Sample, transform: TransformName) -> None:
    for column in sample.values.T:
        years = len(np.unique(sample.timeline.year[~np.isnan(column)]))
        if years < FEWEST_YEARS:
            raise SettingError("model.period", f"holds too few years to fit: {years}, where {FEWEST_YEARS} are needed")
    require_variation(sample.values)
    if transform == "log" and np.nanmin(sample.values) <= 0:
        raise SettingError(
            "model.transform", f"log needs positive values, but the record falls to {np.nanmin(sample.values):g}"
        )


def _least_squares_start(model: RecordModel, sample: Sample) -> Floats:
    dynamics = model.dynamics
    regressors = model.regressors(sample.timeline.phase, sample.covariates)[0]
    residuals = model.standardise(sample.values).T.copy()
    coefficients = np.zeros((dynamics.columns, model.width))
    needed = _VALUES_A_PARAMETER * (model.width + dynamics.columns * dynamics.order)
    for row, series in zip(coefficients, residuals, strict=True):
        seen = ~np.isnan(series)
        if seen.sum() < needed:
            raise SettingError(
                "model.period",
                f"holds too few years to fit this model: {seen.sum()} values, where {needed} are needed; "
                "lengthen it, or use fewer harmonics, lags or covariates",
            )
        row[model.spans[0]] = np.linalg.lstsq(regressors[:, seen].T, series[seen], rcond=1e-8)[0]
        series -= row[model.spans[0]] @ regressors
        if (spread := np.nanstd(series)) < 1e-7:
            raise InputError("the season and the covariates explain the series exactly, so it has no weather to fit")
        row[model.spans[1].start] = np.log(spread)
        series /= spread

    together = residuals.T[~np.isnan(residuals).any(axis=0)]
    if len(together) > needed and independence(together) < 1e-8:
        raise SettingError("observations.columns", "are collinear: one is a combination of the others; drop it")
    stacks = dynamics.stack(residuals)
    seen, stacks = (~np.isnan(stacks)).astype(float), np.nan_to_num(stacks)
    pairs = np.tensordot(dynamics.basis, seen @ seen.T, axes=2)
    if (pairs < 2 * (dynamics.order + 1) * _VALUES_A_PARAMETER).any():
        raise SettingError(
            "model.order", "can't be fitted: too few values are observed together or at consecutive times"
        )
    correlations = np.tensordot(dynamics.basis, stacks @ stacks.T, axes=2) / pairs
    while not dynamics.is_stationary(correlations):
        correlations *= 0.95
    return np.append(coefficients, correlations)


def _finish(model: RecordModel, sample: Sample, start: Floats) -> RecordFit | None:
    likelihood = RecordLikelihood.of(model, sample.values, sample.timeline.phase, sample.covariates)
    weights = np.ones(len(likelihood))
    parameters = climb(likelihood, start, weights)
    if parameters is None:
        return None
    to_units = likelihood.observed.sum(axis=1) @ np.log(model.value_units.unit)
    if model.transform == "log":
        to_units += np.nansum(np.log(sample.values))
    return RecordFit(model, parameters, likelihood.value(parameters, weights) - float(to_units), sample)
