"""Score every window of a record out of sample: each by a fit that saw none of its years.

The fitted years are cut into blocks. A window whose last fitted year lies in a block is scored by a fit without that
block, and without the years before it that such a window can reach. Any other window is scored by the fit to all.
"""

from dataclasses import dataclass, field

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.errors import SettingError
from dada_cli.timeline import Timeline
from dada_cli.trajectories.protocol import Fit, running_sum
from dada_cli.trajectories.sample import FEWEST_YEARS, Sample

BLOCKS = 6
COVERAGE = 0.8
"""A window is scored if it has this share of its values."""

_SHORTEST_YEAR = {"day": 360, "month": 12, "year": 1}


@dataclass(frozen=True)
class Scanner:
    """`record` holds every time that may be scored, fitted or not, with its covariates as they were observed."""

    fit: Fit
    record: Sample
    _refits: dict[tuple[int, int], Fit] = field(default_factory=dict, repr=False)

    @property
    def fitted_years(self) -> Ints:
        return self.fit.sample.years

    @property
    def blocks(self) -> list[Ints]:
        return np.array_split(self.fitted_years, BLOCKS)

    def tested_worlds(self, worlds: Floats) -> Floats:
        """Two fixed worlds (2, covariate) that differ as these do, between which to measure the skill of ratios.

        A true ratio's skill is the same wherever they lie. But each block's log ratios gain an offset that grows with
        the error of that block's fitted response, and far from the data a few such offsets can pass for skill or hide
        it. So the worlds are moved together to `midpoint`.
        """
        return np.asarray(worlds - worlds.mean(axis=0) + self.midpoint)

    @property
    def midpoint(self) -> Floats:
        """Halfway between the covariates of the last block and those of the others.

        The last block holds most of the warming, so the fit without it is the least sure of the response. With the
        worlds here, an error in that response leaves the block's mean log ratio unchanged, to first order.
        """
        sample = self.fit.sample
        last = np.isin(sample.timeline.year, self.blocks[-1])
        recent = sample.slow_covariates[sample.observed & last].mean(axis=0)
        earlier = sample.slow_covariates[sample.observed & ~last].mean(axis=0)
        return np.asarray((recent + earlier) / 2)

    def ends(self, length: int) -> Ints:
        return scorable_ends(self.record, length)

    def log_ratios(self, worlds: Floats, length: int, ends: Ints) -> Floats:
        """Of the first world against each other one, shaped (world − 1, end). `worlds` is (world, time, covariate)."""
        year, fitted = self.record.timeline.year, self.fitted_years
        latest = fitted[np.maximum(np.searchsorted(fitted, year[ends], side="right") - 1, 0)]
        touches = (latest <= year[ends]) & (latest >= year[ends - length + 1])
        found = np.empty((len(worlds) - 1, len(ends)))
        if not touches.all():
            found[:, ~touches] = self.fit.score_windows(self.record, worlds, length, ends[~touches])
        for block in self.blocks:
            if (own := touches & np.isin(latest, block)).any():
                refit, record = self.without(int(block[0]) - _reach(self.record.timeline, length), int(block[-1]))
                found[:, own] = refit.score_windows(record, worlds, length, ends[own])
        return found

    def responses(self, worlds: Floats, length: int) -> Floats:
        """Each block's fit's mean response to the fixed `worlds` (2, covariate), as a share of the whole fit's."""

        sample = self.fit.sample
        phase = np.unique(sample.timeline.phase[sample.observed])
        with_usual_pattern = np.pad(worlds, ((0, 0), (0, sample.given)))
        factual, other = (np.tile(world, (len(phase), 1)) for world in with_usual_pattern)

        reach = _reach(self.record.timeline, length)
        refits = [self.without(int(block[0]) - reach, int(block[-1]))[0] for block in self.blocks]
        whole = self.fit.response(phase, factual, other)
        responses = np.array([refit.response(phase, factual, other) for refit in refits])
        return np.asarray(responses @ whole / (whole @ whole))

    def years_kept(self, length: int) -> int:
        """The fewest years that any of the fits for this length has."""
        fitted, reach = self.fitted_years, _reach(self.record.timeline, length)
        return min(int(((fitted < block[0] - reach) | (fitted > block[-1])).sum()) for block in self.blocks)

    def require_years(self, length: int) -> None:
        if (kept := self.years_kept(length)) < FEWEST_YEARS:
            raise SettingError(
                "model.period",
                f"leaves {kept} years to fit once those of a window of {length} are held out, where {FEWEST_YEARS} "
                "are needed; lengthen it, or shorten scan.lengths",
            )

    def without(self, first: int, last: int) -> tuple[Fit, Sample]:
        """The fit that saw none of those years, and the record for it to score."""
        if (first, last) not in self._refits:
            year = self.fit.sample.timeline.year
            self._refits[first, last] = self.fit.without((year >= first) & (year <= last))
        return self._refits[first, last], self.record


def scorable_ends(record: Sample, length: int) -> Ints:
    """The last row of each window that has enough of its values, and covariates throughout."""
    present = running_sum((~np.isnan(record.values)).mean(axis=1), length)
    covered = running_sum((~np.isnan(record.covariates).any(axis=1)).astype(float), length)
    return np.flatnonzero((present >= COVERAGE * length - 1e-6) & (covered == length)) + length - 1


def strongest(log_ratio: Floats, length: int, count: int) -> Ints:
    """The ends of the highest windows that don't overlap, highest first. `log_ratio` is NaN where there is none."""
    remaining, ends = np.where(np.isnan(log_ratio), -np.inf, log_ratio), list[int]()
    while len(ends) < count and np.isfinite(remaining[end := int(remaining.argmax())]):
        ends.append(end)
        remaining[max(end - length + 1, 0) : end + length] = -np.inf
    return np.array(ends, dtype=np.int64)


def _reach(timeline: Timeline, length: int) -> int:
    """How many calendar years before its last a window can touch. Lengths up to a year share their fits."""
    if timeline.step == "year":
        return length - 1
    per_year = max(int(np.bincount(timeline.year - timeline.year[0])[1:-1].min()), _SHORTEST_YEAR[timeline.step])
    return max(-(-(length - 1) // per_year), 1)
