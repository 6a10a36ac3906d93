"""The model of a record whose values map to normal anomalies, which follow an autoregression with slow states.

The fit has two stages, so that its cost grows only with the number of columns. Each column's map is fitted by maximum
likelihood (`column`). Then the anomalies' correlations and slow covariances are fitted by their moments (`moments`).
A window's density is the Kalman filter's, times the Jacobian of the map.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.covariates import independence
from dada_cli.errors import SettingError
from dada_cli.resampling import resample_years, run_of_years
from dada_cli.trajectories.autoregressive.column import ColumnFit, fit_gaussian, fit_skewed, require_pairs
from dada_cli.trajectories.autoregressive.kalman import StateSpace
from dada_cli.trajectories.autoregressive.marginal import Marginal, Standardisation
from dada_cli.trajectories.autoregressive.moments import YearlyMoments
from dada_cli.trajectories.autoregressive.process import Autoregression, Process, SlowState, slow_states
from dada_cli.trajectories.protocol import Fit, Progress, RatioDraws, TrajectoryModel, require_finite, running_sum
from dada_cli.trajectories.sample import Sample, Stretch

_MATCHING_ROUNDS = 40
_MATCHING_ROUNDS_OF_A_DRAW = 6  # few, since they start from the estimate
_NUMBERS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Parameters:
    """Of one fit, or with a leading axis for many draws."""

    coefficients: Floats  # (..., column, coefficient)
    correlations: Floats  # (..., correlation)
    slow_covariances: Floats  # (..., slow state, column, column), as shares of the anomalies' variance

    def __getitem__(self, draws: int | slice) -> "Parameters":
        return Parameters(self.coefficients[draws], self.correlations[draws], self.slow_covariances[draws])


class AutoregressiveModel(TrajectoryModel):
    def fit(self, sample: Sample, weights: Floats | None = None) -> "AutoregressiveFit":
        """`skew` falls back to `none` for all columns, if any has no such fit."""
        if weights is None:
            weights = np.ones(len(sample.timeline))
        covariate_units = Standardisation.of(sample.covariates[sample.observed])
        alone = [replace(sample, values=values[:, None]) for values in sample.values.T]

        def fit_columns(transform: str) -> list[ColumnFit]:
            design = replace(self.design, transform=transform)
            return [fit_gaussian(column, weights, design, covariate_units) for column in alone]

        gaussian = fit_columns("none")
        if self.design.transform == "none":
            return self.join(sample, gaussian)
        if self.design.transform == "log":
            return replace(self.join(sample, fit_columns("log")), gaussian_columns=gaussian)
        skewed = []
        for column in gaussian:
            fitted = fit_skewed(column)
            if isinstance(fitted, str):
                return replace(self.join(sample, gaussian), why_not_skewed=fitted)
            skewed.append(fitted)
        return replace(self.join(sample, skewed), gaussian_columns=gaussian)

    def join(self, sample: Sample, columns: Sequence[ColumnFit]) -> "AutoregressiveFit":
        """The second stage: fit the process that the columns' anomalies follow together."""
        units = [column.marginal.value_units for column in columns]
        value_units = Standardisation(np.hstack([u.centre for u in units]), np.hstack([u.unit for u in units]))
        marginal = replace(columns[0].marginal, value_units=value_units)
        coefficients = np.array([column.coefficients for column in columns])
        with np.errstate(all="ignore"):  # the seasonal terms may run wild in a season without data
            anomalies = marginal.anomalies(coefficients, sample.values, sample.timeline.phase, sample.covariates)[0]

        weather = Autoregression(len(columns), columns[0].order)
        _require_distinct_columns(weather, anomalies)
        require_pairs(weather, anomalies)
        regressors = 1 + sample.slow_covariates.shape[1]
        states: tuple[SlowState, ...] = ()
        if self.design.slow:
            memory = max(column.correlations[0] for column in columns) if weather.order else 0.0
            states = slow_states(sample.timeline.step, weather.order, memory, int(sample.observed.sum()), regressors)
        process = Process(weather, states)

        moments = YearlyMoments.of(process, anomalies, sample.year_row, regressors)
        counts = columns[0].weights[np.searchsorted(sample.timeline.year, sample.years)]
        correlations, covariances = moments.estimate(counts[None], np.zeros(moments.spans.shape[1:]), _MATCHING_ROUNDS)
        parameters = Parameters(coefficients, correlations[0], covariances[0])
        return AutoregressiveFit(self, sample, marginal, process, parameters, columns, moments)


@dataclass(frozen=True)
class AutoregressiveFit(Fit):
    model: AutoregressiveModel
    marginal: Marginal
    process: Process
    parameters: Parameters
    columns: Sequence[ColumnFit] = ()
    moments: YearlyMoments | None = None
    gaussian_columns: Sequence[ColumnFit] = ()  # if the fit is not Gaussian itself
    why_not_skewed: str | None = None

    filter = "kalman"

    @property
    def transform(self) -> str:
        return self.marginal.transform

    @property
    def fallback(self) -> str | None:
        return self.why_not_skewed

    @property
    def order(self) -> int:
        return self.process.weather.order

    @property
    def gaussian(self) -> "AutoregressiveFit | None":
        if self.transform == "none":
            return self
        if not self.gaussian_columns:
            return None
        return self.model.join(self.sample, self.gaussian_columns)

    @cached_property
    def shifted(self) -> "AutoregressiveFit | None":
        """For a skewed fit, the same with the response in the mean. None if there is no such fit."""
        if not (self.marginal.stretches and self.gaussian_columns and self.sample.covariates.size):
            return None
        columns = []
        for gaussian in self.gaussian_columns:
            column = fit_skewed(gaussian, stretches=False)
            if isinstance(column, str):
                return None
            columns.append(column)
        return self.model.join(self.sample, columns)

    @cached_property
    def state_space(self) -> StateSpace:
        return self.process.state_space(self.parameters.correlations, self.parameters.slow_covariances)

    def log_density(self, values: Floats, phase: Floats, covariates: Floats) -> tuple[Floats, Floats]:
        """Either the values or the parameters may have a leading axis."""
        anomalies, log_jacobian = self.marginal.anomalies(self.parameters.coefficients, values, phase, covariates)
        in_groups = anomalies.reshape(-1, *anomalies.shape[-2:], 1)
        innovations, log_density = self.state_space.innovations(in_groups)
        return log_density.reshape(anomalies.shape) + log_jacobian, innovations.reshape(anomalies.shape)

    def normal_scores(self, values: Floats, phase: Floats, covariates: Floats) -> Floats:
        return self.marginal.anomalies(self.parameters.coefficients, values, phase, covariates)[0]

    def quantiles(self, scores: Floats, phase: Floats, covariates: Floats) -> Floats:
        return self.marginal.values(self.parameters.coefficients, scores, phase, covariates)

    def simulate(self, phase: Floats, covariates: Floats, generator: np.random.Generator, draws: int) -> Floats:
        return self.quantiles(self.state_space.simulate(generator, draws, len(phase)), phase, covariates)

    def without(self, held_out: Bools) -> "AutoregressiveFit":
        """The first fit only shortens the search."""
        return self.model.join(self.sample.without(held_out), [column.without(held_out) for column in self.columns])

    def ratio_draws(
        self, stretch: Stretch, draws: int, generator: np.random.Generator, progress: Progress | None = None
    ) -> RatioDraws:
        """A skewed record may be stretched by the covariates, as this fit has it, or shifted as a whole.

        Both are fitted. Held-out years test only the stretch, so the shift may widen the interval and never narrow
        it: a draw takes the shift's ratio if that model is the likelier on its years, and moves it from the middle.
        """
        counts = self.resample(draws, generator)
        log_ratios = self._plausible_log_ratios(counts, stretch)
        method = "bootstrap of runs of years"
        if shifted := self.shifted:
            advantage = (shifted.own_evidence().terms - self.own_evidence().terms).sum(axis=(0, 2))
            shifts = counts @ np.bincount(self.sample.year_row, advantage) > 0
            if shifts.any():
                of_shift = shifted._plausible_log_ratios(counts, stretch)
                outward = np.sign(log_ratios - np.median(log_ratios, axis=1, keepdims=True))
                log_ratios = np.where(shifts & (outward * (of_shift - log_ratios) > 0), of_shift, log_ratios)
            method += " that allows for a shift in place of a stretch"
        if progress:
            progress(draws, draws)
        return RatioDraws(log_ratios, method)

    def resample(self, draws: int, generator: np.random.Generator) -> Floats:
        """How often each year is drawn, shaped (draw, year). Years are drawn in runs, since neighbours are alike."""
        years = len(self.sample.years)
        return resample_years(generator, years, draws, run_of_years(years))

    def bootstrap(self, counts: Floats) -> Parameters:
        """The parameters of those resamples, with no refit.

        Each year moves a column's coefficients by as much as leaving it out would, and the anomalies' moments are
        summed anew.
        """
        assert self.moments
        years = self.sample.years
        run = run_of_years(len(years))
        # The pulls sum to zero, which hides a share run / years of the variance.
        departures = (counts - 1) * np.sqrt((len(years) - 1) / (len(years) - run))
        coefficients = []
        for column in self.columns:
            moved = column.parameters + departures[:, np.isin(years, column.sample.years)] @ column.influence()
            coefficients.append(moved[:, : self.marginal.width])
        estimates = self.moments.estimate(counts, self.parameters.slow_covariances, _MATCHING_ROUNDS_OF_A_DRAW)
        return Parameters(np.stack(coefficients, axis=1), *estimates)

    def score_windows(self, record: Sample, worlds: Floats, length: int, ends: Ints) -> Floats:
        """Each time is mapped to its anomaly once, and the windows are filtered side by side."""
        rows = slice(int(ends.min()) - length + 1, int(ends.max()) + 1)
        starts = ends - length + 1 - rows.start
        values = record.values[rows]
        missing = np.isnan(values)
        phase = record.timeline.phase[rows]
        with np.errstate(all="ignore"):
            coefficients = self.parameters.coefficients
            mapped = [self.marginal.anomalies(coefficients, values, phase, world[rows]) for world in worlds]
        anomalies, log_jacobians = np.moveaxis(np.array(mapped), 0, -1)  # each (time, column, world)
        anomalies = np.ascontiguousarray(anomalies)
        by_time = np.where(missing[..., None], 0.0, log_jacobians[..., :1] - log_jacobians[..., 1:]).sum(axis=1)
        log_ratios = running_sum(np.nan_to_num(by_time), length)[starts]

        # Windows without gaps share the filter's covariances. Any other has its own.
        complete = running_sum(missing.sum(axis=1).astype(float), length)[starts] == 0
        at_once = max(_NUMBERS_AT_ONCE // (length * anomalies[0].size), 16)
        for shared in (True, False):
            chosen = np.flatnonzero(complete == shared)
            for first in range(0, len(chosen), at_once):
                batch = chosen[first : first + at_once]
                windows = anomalies[starts[batch, None] + np.arange(length)]
                if shared:
                    windows = windows.transpose(1, 2, 0, 3).reshape(1, length, values.shape[1], -1)
                squares = self.state_space.misfit(windows).reshape(len(batch), -1)
                log_ratios[batch] += 0.5 * (squares[:, 1:] - squares[:, :1])
        require_finite(log_ratios)
        return log_ratios.T

    def _plausible_log_ratios(self, counts: Floats, stretch: Stretch) -> Floats:
        """The bootstrap's log ratios, less their bias, shaped (world − 1, draw).

        Any error in the parameters lowers a long window's ratio on average. So the draws lie below the estimate by as
        much as the estimate lies below the truth, and they are moved up by twice that.
        """
        draws = self.bootstrap(counts)
        at_once = max(_NUMBERS_AT_ONCE // stretch.values.size, 1)
        batches = [draws[first : first + at_once] for first in range(0, len(counts), at_once)]
        log_ratios = np.hstack([replace(self, parameters=batch).evidence(stretch).log_ratios for batch in batches])
        bias = np.median(log_ratios, axis=1) - self.evidence(stretch).log_ratios
        return np.asarray(log_ratios - 2 * bias[:, None])


def _require_distinct_columns(weather: Autoregression, anomalies: Floats) -> None:
    together = anomalies[~np.isnan(anomalies).any(axis=1)]
    if len(together) > 4 * weather.size and independence(together) < 1e-8:
        raise SettingError("observations.columns", "are collinear: one is a combination of the others; drop it")
