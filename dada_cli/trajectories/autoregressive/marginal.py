"""The distribution of a single value, as a map to its anomaly that follows the season and the covariates.

Each channel of the map (see `transform`) is a sum of harmonics of the year. So is the response to each covariate, and
two worlds differ in their covariates alone.

With a skew, the response is the channel b, after the skew, so that warming stretches a long tail. It must enter where
slow variability does, or the filter could tell the two apart by the shape of the values alone. Otherwise the response
is part of the mean m, and shifts all values alike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.trajectories.autoregressive.transform import Transform, invert


@dataclass(frozen=True)
class Standardisation:
    """Removes the units of each column."""

    centre: Floats
    unit: Floats

    @classmethod
    def of(cls, values: Floats) -> "Standardisation":
        """`values` is shaped (time, column). A constant column becomes 0."""
        deviation = np.nanstd(values, axis=0)
        return cls(np.nanmean(values, axis=0), np.where(deviation > 0, deviation, 1.0))

    def apply(self, values: Floats) -> Floats:
        return (values - self.centre) / self.unit


@dataclass(frozen=True)
class Marginal:
    """All of the map but its coefficients, which are shaped (..., column, coefficient).

    `values` are shaped (..., time, column), `phase` (time,) and `covariates` (time, covariate). Either the
    coefficients or the values may have leading axes, which the results keep.
    """

    transform: str  # skew, none or log
    harmonics: int
    response_harmonics: int
    value_units: Standardisation
    covariate_units: Standardisation
    stretches: bool = False

    @cached_property
    def uses(self) -> list[slice]:
        """Which rows of `terms` each channel's coefficients multiply."""
        seasonal = slice(0, 2 * self.harmonics + 1)
        end = seasonal.stop + (2 * self.response_harmonics + 1) * len(self.covariate_units.unit)
        if self.transform != "skew":
            return [slice(0, end), seasonal]
        if self.stretches:
            return [seasonal] * 4 + [slice(seasonal.stop, end)]
        return [slice(0, end)] + [seasonal] * 3

    @cached_property
    def spans(self) -> list[slice]:
        """Where each channel's coefficients lie in a column's row."""
        widths = [rows.stop - rows.start for rows in self.uses]
        return [slice(int(end) - width, int(end)) for width, end in zip(widths, np.cumsum(widths), strict=True)]

    @property
    def width(self) -> int:
        """The number of a column's coefficients."""
        return self.spans[-1].stop

    def terms(self, phase: Floats, covariates: Floats) -> Floats:
        """The harmonics, and then those of the response times each covariate, shaped (term, time)."""
        cosines = [np.ones(len(phase)), np.cos(2 * np.pi * phase)]
        sines = [np.zeros(len(phase)), np.sin(2 * np.pi * phase)]
        for _ in range(1, max(self.harmonics, self.response_harmonics)):
            cosines.append(2 * cosines[1] * cosines[-1] - cosines[-2])
            sines.append(2 * cosines[1] * sines[-1] - sines[-2])

        def waves(count: int) -> list[Floats]:
            return [*cosines[: count + 1], *sines[1 : count + 1]]

        standard = self.covariate_units.apply(covariates).T
        response = [wave * covariate for covariate in standard for wave in waves(self.response_harmonics)]
        return np.array(waves(self.harmonics) + response)

    def channels(self, coefficients: Floats, terms: Floats) -> list[Floats]:
        """Each shaped (..., time), with the leading axes of the coefficients."""
        return [coefficients[..., span] @ terms[rows] for span, rows in zip(self.spans, self.uses, strict=True)]

    def standardise(self, values: Floats) -> Floats:
        if self.transform == "log":
            values = np.log(values)
        return self.value_units.apply(values)

    def anomalies(
        self, coefficients: Floats, values: Floats, phase: Floats, covariates: Floats
    ) -> tuple[Floats, Floats]:
        """z, and log dz/dy in the record's own units, each shaped (..., time, column)."""
        channels = self.channels(coefficients, self.terms(phase, covariates))
        mapped = Transform(self.standardise(values).swapaxes(-1, -2), channels)
        anomalies = mapped.anomaly.swapaxes(-1, -2)
        log_jacobian = mapped.log_jacobian().swapaxes(-1, -2) - np.log(self.value_units.unit)
        if self.transform == "log":
            log_jacobian = log_jacobian - np.log(values)
        return anomalies, np.broadcast_to(log_jacobian, anomalies.shape)

    def values(self, coefficients: Floats, anomalies: Floats, phase: Floats, covariates: Floats) -> Floats:
        """The inverse of `anomalies`."""
        channels = self.channels(coefficients, self.terms(phase, covariates))
        standard = invert(anomalies, [channel.swapaxes(-1, -2) for channel in channels])
        values = self.value_units.centre + self.value_units.unit * standard
        if self.transform == "log":
            return np.exp(values)
        return values
