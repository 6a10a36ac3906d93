"""Fit one column's map to anomalies by maximum likelihood, with an autoregression of its own.

The likelihood is a sum over years, and so are its gradient and its Hessian. These say how far each year pulls the
estimate, so the bootstrap needs no refits, and they shorten the search for a fit without some years.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dada_cli.arrays import Bools, Floats
from dada_cli.errors import ComputationError, InputError, SettingError
from dada_cli.timeline import Step
from dada_cli.trajectories.autoregressive.likelihood import Likelihood, maximise
from dada_cli.trajectories.autoregressive.marginal import Marginal, Standardisation
from dada_cli.trajectories.autoregressive.process import Autoregression
from dada_cli.trajectories.autoregressive.transform import LOG_SCALE, MEAN, OFFSET
from dada_cli.trajectories.protocol import Design
from dada_cli.trajectories.sample import FEWEST_YEARS, FLOOR_SHARE, Sample, floor_share, require_variation

_MOST_HARMONICS = {"day": 12, "month": 5}
_VALUES_A_PARAMETER = 4
_VALUES_A_SHAPE_PARAMETER = 30
_FEWEST_VALUES_FOR_SHAPE = 400
_LEVERAGE = 1.5  # times the pull that the whole record's curvature gives


@dataclass(frozen=True)
class ColumnFit:
    """`sample` has one column. `parameters` are the map's coefficients, and then the correlations at each lag."""

    marginal: Marginal
    order: int
    sample: Sample
    weights: Floats
    parameters: Floats

    @property
    def coefficients(self) -> Floats:
        return self.parameters[: self.marginal.width]

    @property
    def correlations(self) -> Floats:
        return self.parameters[self.marginal.width :]

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood.of(self.marginal, self.order, self.sample)

    @cached_property
    def by_year(self) -> tuple[Floats, Floats]:
        """The gradient and the information of each year that has values."""
        starts = np.searchsorted(self.sample.timeline.year, self.sample.years)
        return self.likelihood.by_part(self.parameters, self.weights, np.append(starts, len(self.weights)))

    def influence(self) -> Floats:
        """Each year's pull, shaped (year, parameter): the way to the estimate from the fit without that year.

        That is one Newton step, unless the year holds so much of the curvature that one step can't be trusted. An odd
        year of a very persistent record does, such as a marine heat wave's, and then the rest are really refitted.
        """
        scores, information = self.by_year
        total = information.sum(axis=0)
        pulls = (_invert(total - information) @ scores[..., None])[..., 0]
        plain = scores @ _invert(total)
        stretched = ((pulls @ total) * pulls).sum(axis=1) > _LEVERAGE**2 * (plain * scores).sum(axis=1)
        for row in np.flatnonzero(stretched):
            others = self.parameters_without(self.sample.timeline.year == self.sample.years[row])
            if others is None:
                pulls[row] = plain[row]
            else:
                pulls[row] = self.parameters - others
        return np.asarray(pulls - pulls.mean(axis=0))

    def parameters_without(self, held_out: Bools) -> Floats | None:
        """The maximum without some whole years, and without the terms that are conditional on them."""
        touched = np.convolve(held_out, np.ones(self.order + 1))[: len(held_out)] > 0
        weights = np.where(touched, 0.0, self.weights)
        kept = np.isin(self.sample.years, self.sample.timeline.year[~touched])
        information = self.by_year[1][kept].sum(axis=0)
        newton_step = _invert(information) @ self.by_year[0][kept].sum(axis=0)
        for start in (self.parameters + newton_step, self.parameters):  # a step may overshoot
            is_stationary = self.likelihood.autoregression.is_stationary(start[self.marginal.width :])
            if is_stationary and (found := maximise(self.likelihood, start, weights, information)) is not None:
                return found
        return None

    def without(self, held_out: Bools) -> "ColumnFit":
        parameters = self.parameters_without(held_out)
        if parameters is None:
            first, last = self.sample.timeline.year[held_out][[0, -1]]
            raise ComputationError(
                f"the fit without the years {first} to {last} found no maximum of the likelihood; "
                "lengthen model.period, or lower model.harmonics or model.order"
            )
        return replace(self, sample=self.sample.without(held_out), parameters=parameters)


def fit_gaussian(sample: Sample, weights: Floats, design: Design, covariate_units: Standardisation) -> ColumnFit:
    """Of the values, or of their logarithms if the design's transform is `log`."""
    _require_data(sample, design.transform)
    values = sample.values
    if design.transform == "log":
        values = np.log(values)
    order, harmonics, response_harmonics = _terms_for_step(design, sample.timeline.step)
    marginal = Marginal(design.transform, harmonics, response_harmonics, Standardisation.of(values), covariate_units)
    start = ColumnFit(marginal, order, sample, weights, _least_squares_start(marginal, order, sample))
    parameters = maximise(start.likelihood, start.parameters, weights)
    if parameters is None:
        raise ComputationError(
            "the fit of the record found no maximum of the likelihood; a season may have no data, or values that "
            "never vary; lower model.harmonics or model.order"
        )
    return replace(start, parameters=parameters)


def fit_skewed(gaussian: ColumnFit, stretches: bool = True) -> ColumnFit | str:
    """From the Gaussian fit of the same column. Text says why there is none."""
    sample = gaussian.sample
    shape_parameters = 2 * (2 * gaussian.marginal.harmonics + 1)
    needed = max(_FEWEST_VALUES_FOR_SHAPE, _VALUES_A_SHAPE_PARAMETER * shape_parameters)
    count = int(sample.observed.sum())
    if count < needed:
        return f"{count} values are too few to fit the skewness, which needs {needed}"
    if floor_share(sample.values).max() > FLOOR_SHARE:
        return "no smooth transform can spread out the many equal values of this record"
    marginal = replace(gaussian.marginal, transform="skew", stretches=stretches)
    start = replace(gaussian, marginal=marginal, parameters=_without_skew(marginal, gaussian))
    parameters = maximise(start.likelihood, start.parameters, start.weights)
    if parameters is None:
        return "the fit of the skewness found no maximum of the likelihood"
    return replace(start, parameters=parameters)


def require_pairs(autoregression: Autoregression, anomalies: Floats) -> Floats:
    """How many pairs of values lie behind each correlation, if all have enough. `anomalies` is (time, column)."""
    seen = (~np.isnan(autoregression.stack(anomalies.T))).astype(float)
    pairs = np.tensordot(autoregression.basis, seen @ seen.T, axes=2)
    if (pairs < 2 * (autoregression.order + 1) * _VALUES_A_PARAMETER).any():
        raise SettingError(
            "model.order", "can't be fitted: too few values are observed together or at consecutive times"
        )
    return pairs


def _terms_for_step(design: Design, step: Step) -> tuple[int, int, int]:
    """The order, the harmonics, and those of the response. An annual record has no seasonal terms.

    Beside slow states, days need a second lag. And the response keeps one harmonic: further ones fit mostly noise,
    which a long window would count as evidence.
    """
    order = design.order
    if order is None:
        order = 2 if step == "day" else 1
    if step == "year":
        return order, 0, 0
    response = design.response_harmonics
    if response is None:
        response = min(design.harmonics, 1)
    for key, count in (("harmonics", design.harmonics), ("response_harmonics", response)):
        if count > _MOST_HARMONICS[step]:
            raise SettingError(f"model.{key}", f"can be at most {_MOST_HARMONICS[step]} with one value a {step}")
    return order, design.harmonics, response


def _require_data(sample: Sample, transform: str) -> None:
    years = len(sample.years)
    if years < FEWEST_YEARS:
        raise SettingError("model.period", f"holds too few years to fit: {years}, where {FEWEST_YEARS} are needed")
    require_variation(sample.values)
    lowest = np.nanmin(sample.values)
    if transform == "log" and lowest <= 0:
        raise SettingError("model.transform", f"log needs positive values, but the record falls to {lowest:g}")


def _least_squares_start(marginal: Marginal, order: int, sample: Sample) -> Floats:
    seen = sample.observed
    needed = _VALUES_A_PARAMETER * (marginal.width + order)
    if seen.sum() < needed:
        raise SettingError(
            "model.period",
            f"holds too few years to fit this model: {seen.sum()} values, where {needed} are needed; "
            "lengthen it, or use fewer harmonics, lags or covariates",
        )
    regressors = marginal.terms(sample.timeline.phase, sample.covariates)
    series = marginal.standardise(sample.values)[:, 0]
    mean = np.linalg.lstsq(regressors[:, seen].T, series[seen], rcond=1e-8)[0]
    residuals = series - mean @ regressors
    spread = np.nanstd(residuals)
    if spread < 1e-7:
        raise InputError("the season and the covariates explain the series exactly, so it has no weather to fit")
    coefficients = np.zeros(marginal.width)
    coefficients[marginal.spans[MEAN]] = mean
    coefficients[marginal.spans[LOG_SCALE].start] = np.log(spread)

    autoregression = Autoregression(1, order)
    anomalies = residuals[:, None] / spread
    pairs = require_pairs(autoregression, anomalies)
    stacks = np.nan_to_num(autoregression.stack(anomalies.T))
    correlations = np.tensordot(autoregression.basis, stacks @ stacks.T, axes=2) / pairs
    while not autoregression.is_stationary(correlations):
        correlations *= 0.95
    return np.append(coefficients, correlations)


def _without_skew(marginal: Marginal, gaussian: ColumnFit) -> Floats:
    """The parameters of a skewed map that is, or is near, the Gaussian fit."""
    mean, log_scale = (gaussian.coefficients[span] for span in gaussian.marginal.spans)
    start = np.zeros(marginal.width)
    start[marginal.spans[MEAN]] = mean[marginal.uses[MEAN]]
    start[marginal.spans[LOG_SCALE]] = log_scale
    if marginal.stretches:
        sample = gaussian.sample
        seasonal = marginal.terms(sample.timeline.phase, sample.covariates)[marginal.uses[LOG_SCALE]]
        usual_scale = np.exp(log_scale @ seasonal[:, sample.observed].mean(axis=1))
        start[marginal.spans[OFFSET]] = mean[marginal.uses[OFFSET]] / usual_scale
    return np.append(start, gaussian.correlations)


def _invert(information: Floats) -> Floats:
    """A direction that the years left in say nothing of stays where it is."""
    curvature, axes = np.linalg.eigh(information)
    known = curvature > 1e-12 * curvature[..., -1:]
    scaled = axes * (known / np.where(known, curvature, 1.0))[..., None, :]
    return np.asarray(scaled @ axes.swapaxes(-1, -2))
