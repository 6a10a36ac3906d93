"""The likelihood of a batch of samples, in standard units. `lanes` has its equation."""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.extremes.distributions.base import Terms
from dada_cli.extremes.draws import LOWEST_SHAPE, SHAPE
from dada_cli.extremes.lanes import LANES, derivatives_kernel, heights_kernel


@dataclass(frozen=True)
class Points:
    """Points that enter the likelihood alike: yearly values, peaks, or the thresholds that the peaks exceed."""

    terms: Terms
    is_density: bool
    values: Floats  # (point, sample), with NaN for gaps
    covariates: Floats  # (point, covariate)
    weights: Floats  # (point,)
    years: Ints  # (point,): each one's place among the years that a bootstrap draws


@dataclass(frozen=True)
class Likelihood:
    points: tuple[Points, ...]
    scaling: bool

    @property
    def years(self) -> int:
        return 1 + max(int(points.years.max()) for points in self.points)

    @property
    def size(self) -> int:
        return sum(len(points.values) for points in self.points)

    def heights(self, sample: int, parameters: Floats) -> Floats:
        """One sample's log-likelihood under each row of parameters. It is −∞ where a value would be impossible."""
        return self.batch_heights(np.array([sample]), parameters.T[None])[0]

    def batch_heights(self, samples: Ints, parameters: Floats) -> Floats:
        """The same for several `samples`: from (sample, parameter, draw) to (sample, draw)."""
        _, size, draws = parameters.shape
        padded = parameters
        if spare := -draws % LANES:
            padded = np.concatenate([parameters, parameters[..., -1:].repeat(spare, axis=-1)], axis=-1)
        groups = padded.shape[-1] // LANES
        by_group = padded.reshape(len(samples), size, groups, LANES).swapaxes(1, 2)
        in_lanes = np.ascontiguousarray(by_group).reshape(-1, size, LANES)
        height = np.zeros((len(in_lanes), LANES))
        for points in self.points:
            heights_kernel(points.terms)(
                points.values,
                points.covariates,
                points.weights,
                self.scaling,
                float(points.is_density),
                samples.repeat(groups),
                in_lanes,
                height,
            )
        heights = height.reshape(len(samples), groups * LANES)[:, :draws]
        return np.where(np.isfinite(heights) & (parameters[:, SHAPE] > LOWEST_SHAPE), heights, -np.inf)

    def derivatives(
        self, parameters: Floats, samples: Ints, counts: Floats, resamples: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood, its gradient and the lower half of its Hessian, for each row of `parameters`.

        Each row has its own sample, and its own row of `counts` (resample, year). The results stay in lanes: they are
        shaped (group, lane), (group, parameter, lane) and (group, parameter, parameter, lane).
        """
        in_lanes = _in_lanes(parameters)
        groups, size, _ = in_lanes.shape
        height = np.zeros((groups, LANES))
        gradient = np.zeros((groups, size, LANES))
        hessian = np.zeros((groups, size, size, LANES))
        for points in self.points:
            derivatives_kernel(points.terms)(
                points.values,
                points.covariates,
                points.weights,
                points.years,
                self.scaling,
                float(points.is_density),
                counts,
                _in_lanes(samples),
                _in_lanes(resamples),
                in_lanes,
                height,
                gradient,
                hessian,
            )
        return height, gradient, hessian

    def at(
        self, parameters: Floats, samples: Ints | None = None, counts: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood, its gradient and its Hessian, with the rows of `parameters` along the first axis.

        Each row has its own sample: by default, all of them in order. `counts` (year,) weights the years of all.
        """
        if samples is None:
            samples = np.arange(len(parameters))
        if counts is None:
            counts = np.ones(self.years)
        found = self.derivatives(parameters, samples, counts[None], np.zeros_like(samples))
        height, gradient, lower = (_out_of_lanes(each)[: len(samples)] for each in found)
        return height, gradient, lower + np.tril(lower, -1).swapaxes(1, 2)

    def for_few_problems(self) -> "Likelihood":
        """The same likelihood of the whole sample, laid out so that a single problem fills the lanes, if it can be."""
        points, *others = self.points
        if others or points.values.shape[1] > 1 or points.covariates.shape[1]:
            return self
        padded = np.append(points.values, np.full(-len(points.values) % LANES, np.nan))
        values = padded.reshape(-1, LANES)
        rows = len(values)
        folded = replace(
            points,
            values=values,
            covariates=np.empty((rows, 0)),
            weights=np.ones(rows),
            years=np.zeros(rows, dtype=np.int64),
        )
        return _Folded((folded,), self.scaling)


class _Folded(Likelihood):
    """One sample without covariates, dealt out among the lanes. Its likelihood is the sum of theirs."""

    @property
    def size(self) -> int:
        return self.points[0].values.size

    def derivatives(
        self, parameters: Floats, samples: Ints, counts: Floats, resamples: Ints
    ) -> tuple[Floats, Floats, Floats]:
        shares = np.tile(np.arange(LANES), len(parameters))
        found = super().derivatives(parameters.repeat(LANES, axis=0), shares, counts, np.zeros_like(shares))
        height, gradient, hessian = (_in_lanes(each.sum(axis=-1)) for each in found)
        return height, gradient, hessian


def _in_lanes(rows: np.ndarray) -> np.ndarray:
    """From (row, ...) to (group, ..., lane). The last row fills any lanes to spare."""
    if spare := -len(rows) % LANES:
        rows = np.concatenate([rows, rows[-1:].repeat(spare, axis=0)])
    return np.ascontiguousarray(rows.reshape(-1, LANES, *rows.shape[1:]).transpose(0, *range(2, rows.ndim + 1), 1))


def _out_of_lanes(in_lanes: Floats) -> Floats:
    """From (group, ..., lane) to (row, ...)."""
    return np.moveaxis(in_lanes, -1, 1).reshape(-1, *in_lanes.shape[1:-1])
