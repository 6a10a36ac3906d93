"""What every trajectory model is given: the series to fit, and the stretch of it to weigh in each world."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.errors import SettingError
from dada_cli.timeline import Timeline

FEWEST_YEARS = 10
FLOOR_SHARE = 0.05
"""A record with more than this share of values at its minimum, like daily rainfall, has no density."""


@dataclass(frozen=True)
class Sample:
    """`values` is shaped (time, column), with NaN where missing or left out. `covariates` is (time, covariate).

    A covariate is any regressor. One that both worlds share, such as an index of El Niño or a station's move as a
    column of 0 and 1, is fitted like the others and gives no evidence.

    The last `given` covariates describe the weather pattern. They change from one step to the next, have a mean of 0
    and no trend, and are the same in every world. A model may fit them like any other, but should let their effect
    follow the season, and mustn't count them among the slow regressors.
    """

    timeline: Timeline
    values: Floats
    covariates: Floats
    given: int = 0

    @property
    def slow_covariates(self) -> Floats:
        """Those that a world may change: all but the weather pattern's."""
        return self.covariates[:, : self.covariates.shape[1] - self.given]

    def in_fixed_worlds(self, worlds: Floats) -> Floats:
        """From slow covariates that never change, (world, covariate), to all of them, (world, time, covariate)."""
        covariates = np.repeat(self.covariates[None], len(worlds), axis=0)
        covariates[..., : worlds.shape[1]] = worlds[:, None]
        return covariates

    @property
    def observed(self) -> Bools:
        """The times that have any value."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @cached_property
    def years(self) -> Ints:
        """Those that have any value."""
        return np.unique(self.timeline.year[self.observed])

    @property
    def year_row(self) -> Ints:
        """Each time's place in `years`. A time in a year without values borrows a neighbour's."""
        years = self.years
        return np.searchsorted(years, self.timeline.year).clip(max=len(years) - 1)

    def without(self, held_out: Bools) -> "Sample":
        return replace(self, values=np.where(held_out[:, None], np.nan, self.values))


@dataclass(frozen=True)
class Stretch:
    """Values shaped (..., time, column), their phases, and each world's covariates (world, time, covariate).

    The factual world comes first and the counterfactual second. The first `context` times are conditioned on, but
    their own densities are left out.
    """

    values: Floats
    phase: Floats
    worlds: Floats
    context: int = 0


def require_variation(values: Floats) -> None:
    for column in values.T:
        distinct = np.unique(column[~np.isnan(column)])
        if len(distinct) == 1:
            raise SettingError(
                "observations.file", f"holds a series that is constant at {distinct[0]:g}; it can't be fitted"
            )


def floor_share(values: Floats) -> Floats:
    """For each column, the share of its values that repeat its minimum."""
    repeats = (values == np.nanmin(values, axis=0)).sum(axis=0)
    return np.where(repeats >= 5, repeats / (~np.isnan(values)).sum(axis=0), 0.0)
