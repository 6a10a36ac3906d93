"""A stationary vector autoregression of unit variance, described by its correlations.

The stack (z[t − p], …, z[t]) has a block Toeplitz correlation matrix G. Every positive definite G belongs to exactly
one stationary autoregression of order p, by the Yule–Walker equations. G is linear in the correlations, so the
likelihood has simple derivatives, and it is itself the climatological prior of the filter's state.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dada_cli.arrays import Floats


@dataclass(frozen=True)
class Autoregression:
    """Methods take `correlations` shaped (..., correlation), and keep the leading axes."""

    columns: int
    order: int

    @property
    def size(self) -> int:
        return self.columns * (self.order + 1)

    @cached_property
    def basis(self) -> Floats:
        """dG by each correlation, shaped (correlation, stack, stack)."""
        units = np.eye(self.columns)
        entries = [
            np.kron(np.eye(self.order + 1, k=-lag), np.outer(units[later], units[earlier]))
            for lag in range(self.order + 1)
            for later in range(self.columns)
            for earlier in range(self.columns if lag else later)
        ]
        lower = np.reshape(entries, (-1, self.size, self.size))
        return lower + lower.transpose(0, 2, 1)

    def matrix(self, correlations: Floats) -> Floats:
        """G."""
        return np.eye(self.size) + np.einsum("...r,rij->...ij", correlations, self.basis)

    def is_stationary(self, correlations: Floats) -> bool:
        return bool(np.isfinite(correlations).all() and np.linalg.eigvalsh(self.matrix(correlations))[0] > 1e-10)

    def regression(self, correlations: Floats) -> tuple[Floats, Floats]:
        """Φ and Σ in z[t] = Φ (z[t − p], …, z[t − 1]) + e, where e has covariance Σ."""
        matrix, past = self.matrix(correlations), self.size - self.columns
        coefficients = np.linalg.solve(matrix[..., :past, :past], matrix[..., :past, past:]).swapaxes(-1, -2)
        return coefficients.astype(float), matrix[..., past:, past:] - coefficients @ matrix[..., :past, past:]

    def stack(self, series: Floats) -> Floats:
        """From (column, p + time) to (stack, time)."""
        length = series.shape[1] - self.order
        return np.concatenate([series[:, lag : lag + length] for lag in range(self.order + 1)])

    def residuals(self, correlations: Floats, anomalies: Floats) -> Floats:
        """e for anomalies shaped (time, column). It is NaN wherever a value in the stack is missing."""
        stacked = self.stack(np.pad(anomalies.T, ((0, 0), (self.order, 0)), constant_values=np.nan))
        past = self.size - self.columns
        return (stacked[past:] - self.regression(correlations)[0] @ stacked[:past]).T

    def run(self, correlations: Floats, shocks: Floats, generator: np.random.Generator) -> Floats:
        """The anomalies that `shocks` (e), shaped (draw, time, column), drive from a stationary start."""
        coefficients, _ = self.regression(correlations)
        root = np.linalg.cholesky(self.matrix(correlations))
        past = (generator.standard_normal((len(shocks), self.size)) @ root.T)[:, self.columns :]
        anomalies = np.empty_like(shocks)
        for time in range(shocks.shape[1]):
            anomalies[:, time] = past @ coefficients.T + shocks[:, time]
            past = np.hstack([past, anomalies[:, time]])[:, self.columns :]
        return anomalies

    def innovations(self, correlations: Floats, anomalies: Floats) -> tuple[Floats, Floats]:
        """The Kalman filter from climatology, for anomalies shaped (..., time, column) with NaN in gaps.

        Returns each value's forecast error in standard deviations, and its log density; both are NaN in a gap. A value
        is forecast from all earlier times and the earlier columns of its own time, so the log densities sum to the
        exact joint one. The leading axes of both arguments broadcast, which filters all bootstrap draws at once.
        """
        coefficients, noise = self.regression(correlations)
        past = self.size - self.columns
        transition = np.tile(np.eye(self.size, k=self.columns), (*noise.shape[:-2], 1, 1))
        transition[..., past:, self.columns :] = coefficients
        covariance = self.matrix(correlations)
        batch = np.broadcast_shapes(correlations.shape[:-1], anomalies.shape[:-2])
        mean = np.zeros((*batch, self.size))
        errors, variances = np.full((2, *batch, *anomalies.shape[-2:]), np.nan)
        for time in range(anomalies.shape[-2]):
            for column in range(self.columns):
                spread, variance = covariance[..., past + column], covariance[..., past + column, past + column]
                error = anomalies[..., time, column] - mean[..., past + column]
                errors[..., time, column], variances[..., time, column] = error, variance
                seen = ~np.isnan(error)[..., None]
                gain = seen * spread / variance[..., None]
                mean = mean + gain * np.where(seen, error[..., None], 0.0)
                covariance = covariance - gain[..., :, None] * spread[..., None, :]
            mean = (transition @ mean[..., None])[..., 0]
            covariance = transition @ covariance @ transition.swapaxes(-1, -2)
            covariance[..., past:, past:] += noise
        return errors / np.sqrt(variances), -0.5 * (errors**2 / variances + np.log(2 * np.pi * variances))
