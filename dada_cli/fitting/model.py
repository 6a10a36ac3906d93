"""The model of a record: a seasonal map from observations to anomalies, and an autoregression for those.

Each channel of the map (see `transform`) is a sum of harmonics of the year. The mean has one such sum for the
seasonal cycle and one for the response to each covariate. Two worlds differ in their covariates alone.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.fitting.autoregression import Autoregression
from dada_cli.fitting.transform import Transform, invert

TransformName = Literal["skew", "none", "log"]


@dataclass(frozen=True)
class Standardisation:
    """Removes the units of each column."""

    centre: Floats
    unit: Floats

    def apply(self, values: Floats) -> Floats:
        return (values - self.centre) / self.unit


@dataclass(frozen=True)
class RecordModel:
    """All but the parameters, which are one row of coefficients for each column, and then the correlations.

    `values` are shaped (time, column), `phase` (time,) and `covariates` (time, covariate). `parameters` or `values`
    may have leading axes, which the results keep.
    """

    transform: TransformName
    harmonics: int
    dynamics: Autoregression
    value_units: Standardisation
    covariate_units: Standardisation

    @cached_property
    def spans(self) -> list[slice]:
        """Where each channel's coefficients lie in a column's row."""
        terms = 2 * self.harmonics + 1
        widths = [terms * (1 + len(self.covariate_units.unit))] + [terms] * (3 if self.transform == "skew" else 1)
        return [slice(int(end) - width, int(end)) for width, end in zip(widths, np.cumsum(widths), strict=True)]

    @property
    def width(self) -> int:
        return self.spans[-1].stop

    def coefficients(self, parameters: Floats) -> Floats:
        """Shaped (..., column, coefficient)."""
        columns = self.dynamics.columns
        return parameters[..., : columns * self.width].reshape(*parameters.shape[:-1], columns, self.width)

    def correlations(self, parameters: Floats) -> Floats:
        return parameters[..., self.dynamics.columns * self.width :]

    def regressors(self, phase: Floats, covariates: Floats) -> list[Floats]:
        """What each channel's coefficients multiply, shaped (coefficient, time)."""
        angles = 2 * np.pi * np.arange(1, self.harmonics + 1)[:, None] * phase
        seasonal = np.vstack([np.ones(len(phase)), np.cos(angles), np.sin(angles)])
        responses = [seasonal * covariate for covariate in self.covariate_units.apply(covariates).T]
        return [np.vstack([seasonal, *responses])] + [seasonal] * (len(self.spans) - 1)

    def channels(self, parameters: Floats, regressors: list[Floats]) -> list[Floats]:
        """Each shaped (..., column, time)."""
        coefficients = self.coefficients(parameters)
        return [coefficients[..., span] @ regressor for span, regressor in zip(self.spans, regressors, strict=True)]

    def standardise(self, values: Floats) -> Floats:
        return self.value_units.apply(np.log(values) if self.transform == "log" else values)

    def anomalies(self, parameters: Floats, values: Floats, phase: Floats, covariates: Floats) -> tuple[Floats, Floats]:
        """z, and log dz/dy in the record's own units, each shaped (..., time, column)."""
        channels = self.channels(parameters, self.regressors(phase, covariates))
        mapped = Transform(self.standardise(values).swapaxes(-1, -2), channels)
        log_jacobian = mapped.log_jacobian().swapaxes(-1, -2) - np.log(self.value_units.unit)
        if self.transform == "log":
            log_jacobian = log_jacobian - np.log(values)
        anomalies = mapped.anomaly.swapaxes(-1, -2)
        return anomalies, np.broadcast_to(log_jacobian, anomalies.shape)

    def values(self, parameters: Floats, anomalies: Floats, phase: Floats, covariates: Floats) -> Floats:
        """The inverse of `anomalies`. With a normal quantile as the anomaly, it gives that quantile of the world."""
        channels = self.channels(parameters, self.regressors(phase, covariates))
        standard = invert(anomalies, [channel.swapaxes(-1, -2) for channel in channels])
        values = self.value_units.centre + self.value_units.unit * standard
        return np.exp(values) if self.transform == "log" else values
