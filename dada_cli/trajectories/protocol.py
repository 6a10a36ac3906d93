"""What a model of a series must do, so that a window can be weighed in two worlds.

A world is a setting of the covariates c, and a model gives the density f(y | c) of any stretch y of the series. The
trajectory answer is log f(y | c₁) − log f(y | c₀). `assimilate`, `scan`, the test of skill and the bootstrap use
nothing but the two classes here.

A new model writes `TrajectoryModel.fit`, and the three abstract methods of `Fit`. The other methods follow from
those, and are worth overriding only for speed, or where times depend on one another.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.errors import ComputationError
from dada_cli.resampling import resample_years, run_of_years
from dada_cli.trajectories.sample import Sample, Stretch

Progress = Callable[[int, int], None]

_SCORES = np.linspace(-4.5, 4.5, 19)


@dataclass(frozen=True)
class Design:
    """The settings of a trajectory model. `transform` names it, and None stands for the model's own default."""

    transform: str = "skew"
    order: int | None = None
    harmonics: int = 3
    response_harmonics: int | None = None
    slow: bool = True
    sign: float = 1.0  # −1 for a record of minima
    scales: bool = False  # whether the covariates multiply yearly extremes, instead of adding to them
    millimetres: float = 1.0  # in one unit of a record of rain
    wet_threshold: float | None = None  # in the record's unit
    seed: int = 0


@dataclass(frozen=True)
class WindowEvidence:
    """Each value's log density given those before it, and its innovation. Both are (world, ..., time, column).

    An innovation is the value's normal score in its own forecast, so under the true model they are independent and
    standard normal. A gap has a term of 0 and a NaN innovation.
    """

    terms: Floats
    innovations: Floats

    @property
    def log_ratios(self) -> Floats:
        """Of the factual world against each other one, shaped (world − 1, ...)."""
        return (self.terms[0] - self.terms[1:]).sum(axis=(-2, -1))

    @property
    def log_ratio(self) -> Floats:
        """log f1 − log f0."""
        return np.asarray(self.log_ratios[0])


@dataclass(frozen=True)
class RatioDraws:
    """A window's log ratios under parameters that the record can't tell apart, shaped (world − 1, draw)."""

    log_ratios: Floats
    method: str
    failed: int = 0  # refits, which are left out
    parts: Floats | None = None  # (part, draw), if the model splits log f1 − log f0


@dataclass(frozen=True)
class Check:
    """`column` is None for a check of all columns together. `finding` says in plain words what a failure means."""

    name: str
    column: int | None
    value: float
    expected: float
    passed: bool
    finding: str
    effect: Literal["overstates", "understates", "none"] = "overstates"  # what a failure may do to this window's ratio


@dataclass(frozen=True)
class TrajectoryModel(ABC):
    """A model before it has seen any data."""

    design: Design

    allows_ties: ClassVar[bool] = False
    """Whether it describes many values at the lowest one, as dry days are."""

    @abstractmethod
    def fit(self, sample: Sample, weights: Floats | None = None) -> "Fit":
        """`weights`, shaped (time,), says how often each time counts, and is the same throughout a year.

        Raises a ComputationError if there is no fit.
        """


@dataclass(frozen=True)
class Fit(ABC):
    """A model fitted to a sample, which can weigh any window.

    In every method, values are shaped (..., time, column), `phase` (time,) and `covariates` (time, covariate).
    """

    model: TrajectoryModel
    sample: Sample

    filter: ClassVar[str] = "none"
    """What carries the past into the forecast of each value."""
    averages_parameters: ClassVar[bool] = False
    """Whether its density is averaged over the parameters that the record allows, and so allows for their error."""

    @abstractmethod
    def log_density(self, values: Floats, phase: Floats, covariates: Floats) -> tuple[Floats, Floats]:
        """In one world, from its climatology: each value's log density given those before it, and its innovation."""

    @abstractmethod
    def normal_scores(self, values: Floats, phase: Floats, covariates: Floats) -> Floats:
        """Φ⁻¹(F(y)), where F is a world's climatological distribution at that time of year."""

    @abstractmethod
    def quantiles(self, scores: Floats, phase: Floats, covariates: Floats) -> Floats:
        """The inverse of `normal_scores`. A score of 0 gives the world's median."""

    @property
    def transform(self) -> str:
        """The name of the model that was fitted, after any fallback."""
        return self.model.design.transform

    @property
    def fallback(self) -> str | None:
        """Why that is not the model that was asked for."""
        return None

    @property
    def order(self) -> int:
        """How many earlier steps each value depends on directly."""
        return 0

    @property
    def gaussian(self) -> "Fit | None":
        """The Gaussian fit to the same sample, if it was made along the way."""
        return None

    @property
    def doubt(self) -> str | None:
        """Why no ratio of this fit can be quoted, whatever the window."""
        return None

    def further_checks(self, season: Bools, starts: Ints, window: Stretch) -> list[Check]:
        """Besides those of the innovations. `season` and `starts` give the sample's times like the window's."""
        return []

    def typical(self, phase: Floats, covariates: Floats) -> Floats:
        """The value that stands for a world at each time, shaped (time, column). By default it is the median."""
        return self.quantiles(np.zeros((len(phase), self.sample.values.shape[1])), phase, covariates)

    def mean(self, phase: Floats, covariates: Floats) -> Floats:
        """A world's mean, ∫ F⁻¹(Φ(z)) φ(z) dz, shaped (time, column). By default it is from the trapezium rule."""
        scores = np.multiply.outer(_SCORES, np.ones((len(phase), self.sample.values.shape[1])))
        weights = np.exp(-(_SCORES**2) / 2)
        with np.errstate(all="ignore"):
            return np.tensordot(weights / weights.sum(), self.quantiles(scores, phase, covariates), axes=1)

    def response(self, phase: Floats, factual: Floats, other: Floats) -> Floats:
        """How two worlds differ, as a vector. By default it is the mean score of one's median in the other."""
        scores = self.normal_scores(self.typical(phase, factual), phase, other)
        return np.asarray(scores[:, :1].mean(axis=0))

    def simulate(self, phase: Floats, covariates: Floats, generator: np.random.Generator, draws: int) -> Floats:
        """Series of one world, shaped (draw, time, column). By default all their values are independent."""
        scores = generator.standard_normal((draws, len(phase), self.sample.values.shape[1]))
        return self.quantiles(scores, phase, covariates)

    def evidence(self, stretch: Stretch) -> WindowEvidence:
        """The stretch's density in each of its worlds."""
        with np.errstate(all="ignore"):
            by_world = [self.log_density(stretch.values, stretch.phase, world) for world in stretch.worlds]
        log_densities, innovations = np.stack(by_world, axis=1)
        terms = np.where(np.isnan(stretch.values), 0.0, log_densities)
        require_finite(terms)
        return WindowEvidence(terms[..., stretch.context :, :], innovations[..., stretch.context :, :])

    def own_evidence(self) -> WindowEvidence:
        """Of the whole sample, in the one world that it was observed in."""
        sample = self.sample
        return self.evidence(Stretch(sample.values, sample.timeline.phase, sample.covariates[None]))

    @cached_property
    def innovations(self) -> Floats:
        """Those of the whole sample, shaped (time, column)."""
        return np.asarray(self.own_evidence().innovations[0])

    def score_windows(self, record: Sample, worlds: Floats, length: int, ends: Ints) -> Floats:
        """The log ratios (world − 1, end) of the windows of `record` that end on those rows.

        `worlds` is shaped (world, time, covariate). Each window starts from each world's climatology.
        """
        log_ratios = np.empty((len(worlds) - 1, len(ends)))
        for number, end in enumerate(ends):
            rows = slice(end - length + 1, end + 1)
            window = Stretch(record.values[rows], record.timeline.phase[rows], worlds[:, rows])
            log_ratios[:, number] = self.evidence(window).log_ratios
        return log_ratios

    def without(self, held_out: Bools) -> "Fit":
        """The same model, fitted without some whole years of its sample."""
        return self.model.fit(self.sample.without(held_out))

    def ratio_draws(
        self, stretch: Stretch, draws: int, generator: np.random.Generator, progress: Progress | None = None
    ) -> RatioDraws:
        """By default from a bootstrap, which draws runs of years and fits each resample."""
        years = len(self.sample.years)
        year_row = self.sample.year_row
        log_ratios = []
        for done, counts in enumerate(resample_years(generator, years, draws, run_of_years(years)), 1):
            try:
                log_ratios.append(self.model.fit(self.sample, counts[year_row]).evidence(stretch).log_ratios)
            except ComputationError:
                continue
            finally:
                if progress:
                    progress(done, draws)
        by_world = np.reshape(log_ratios, (-1, len(stretch.worlds) - 1)).T
        return RatioDraws(by_world, "bootstrap of runs of years", failed=draws - len(log_ratios))


def require_finite(log_evidence: Floats) -> None:
    if not np.isfinite(log_evidence).all():
        raise ComputationError(
            "the evidence overflowed: the window lies absurdly far from a fitted world; check the units of the "
            "observations and the size of each world's change"
        )


def running_sum(series: Floats, length: int) -> Floats:
    """Along the first axis, by each run's start."""
    totals = np.concatenate([np.zeros_like(series[:1]), np.cumsum(series, axis=0)])
    return np.asarray(totals[length:] - totals[: max(len(totals) - length, 0)])
