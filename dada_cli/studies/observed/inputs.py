"""A record, its covariates and its worlds, checked against the config: what every verb starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.attribution.yearly import Statistic
from dada_cli.covariates import (
    Break,
    Change,
    Covariate,
    CovariateChanges,
    covariates_along,
    covariates_in_years,
    in_world,
    independence,
)
from dada_cli.errors import SettingError
from dada_cli.observations import Record
from dada_cli.remarks import Remark
from dada_cli.studies.observed.quantities import known_statistic
from dada_cli.studies.observed.schema import RecordConfig
from dada_cli.studies.observed.summary import RecordBreak
from dada_cli.timeline import Timeline
from dada_cli.trajectories.sample import FEWEST_YEARS, Sample, Stretch, require_variation

_COLLINEAR = 1e-4

AnyInputs = TypeVar("AnyInputs", bound="Inputs")


@dataclass(frozen=True)
class Inputs:
    """`name` is that of the record's file, and `period` the first and last calendar year to fit.

    `covariates` are those of the config, and then one for each step that is fitted. `given` holds the series of
    `model.given` as they were read. They have no effect until `given.py` has made them the regressors `pattern`.
    """

    config: RecordConfig
    name: str
    record: Record
    timeline: Timeline
    period: tuple[int, int]
    covariates: tuple[Covariate, ...]
    learned_from: Floats | None = field(default=None, kw_only=True)  # (time, covariate), if other data are fitted
    breaks: tuple[RecordBreak, ...] = field(default=(), kw_only=True)
    screening: tuple[Remark, ...] = field(default=(), kw_only=True)  # on what was left out of the record
    given: Record | None = field(default=None, kw_only=True)
    pattern: Floats | None = field(default=None, kw_only=True)  # (time, regressor)

    @property
    def covariates_seen(self) -> Floats:
        """By the fit, shaped (time, covariate). A world beyond them is extrapolated."""
        if self.learned_from is not None:
            return self.learned_from
        return covariates_in_years(self.covariates, self.fitted_years)

    @property
    def observed(self) -> Bools:
        return np.asarray(~np.isnan(self.record.values).all(axis=1))

    @property
    def statistic(self) -> Statistic | None:
        return known_statistic(self.record, is_aggregated=bool(self.config.observations.aggregate))

    @property
    def in_period(self) -> Bools:
        return (self.timeline.year >= self.period[0]) & (self.timeline.year <= self.period[1])

    @cached_property
    def fitted(self) -> Bools:
        """The rows that a fit may use."""
        return self.in_period & self.observed

    @property
    def fitted_years(self) -> Ints:
        return np.unique(self.timeline.year[self.fitted])

    @property
    def fitted_values(self) -> Floats:
        return np.where(self.fitted[:, None], self.record.values, np.nan)

    @property
    def fitted_covariates(self) -> Floats:
        return covariates_along(self.covariates, self.timeline[self.fitted])

    @property
    def sample(self) -> Sample:
        first, last = np.flatnonzero(self.fitted)[[0, -1]]
        rows = slice(first, last + 1)
        return Sample(self.timeline[rows], self.fitted_values[rows], self.regressors(rows), self.pattern_width)

    @property
    def pattern_width(self) -> int:
        return 0 if self.pattern is None else self.pattern.shape[1]

    def regressors(self, rows: slice = slice(None)) -> Floats:
        """The covariates as they were observed, and then any pattern, shaped (time, covariate)."""
        covariates = covariates_along(self.covariates, self.timeline[rows])
        if self.pattern is None:
            return covariates
        return np.hstack([covariates, self.pattern[rows]])

    def bears_on(self, columns: Sequence[int]) -> Bools:
        """Which covariates those columns would have alone. A step in the wind is none in the temperature."""
        return np.array(
            [not isinstance(each, Break) or not set(each.columns).isdisjoint(columns) for each in self.covariates]
        )

    @cached_property
    def worlds(self) -> dict[str, CovariateChanges]:
        """Factual, counterfactual, and then any others."""
        return {world: tuple(self._change(world, each) for each in self.covariates) for world in self.config.worlds}

    @property
    def log_ratio_keys(self) -> list[tuple[str, ...]]:
        """Where the JSON has the trajectory's log ratio against each other world."""
        return [("log_ratio",), *(("worlds", name, "log_ratio") for name in list(self.worlds)[2:])]

    def in_worlds(self, observed: Floats) -> Floats:
        """From covariates shaped (..., covariate) to each world's, with the worlds as a new first axis."""
        return np.array([in_world(world, observed) for world in self.worlds.values()])

    def worlds_in_year(self, year: int) -> Floats:
        """Shaped (world, covariate)."""
        return self.in_worlds(covariates_in_years(self.covariates, np.array([year]))[0])

    def covariates_by_world(self, year: int) -> dict[str, dict[str, float]]:
        pairs = zip(self.covariates, self.worlds_in_year(year).T.tolist(), strict=True)
        return {
            covariate.name: dict(zip(self.worlds, values, strict=True))
            for covariate, values in pairs
            if not isinstance(covariate, Break)
        }

    def covered(self, rows: slice = slice(None)) -> Bools:
        """Which of the rows lie in a year that every covariate has."""
        return np.asarray(~np.isnan(covariates_in_years(self.covariates, self.timeline.year[rows])).any(axis=1))

    def stretch(self, rows: slice, context: int = 0) -> Stretch:
        """Those rows in every world, after as much of the context as the record has."""
        start = max(rows.start - context, 0)
        timeline = self.timeline[start : rows.stop]
        worlds = self.in_worlds(self.regressors(slice(start, rows.stop)))
        return Stretch(self.record.values[start : rows.stop], timeline.phase, worlds, rows.start - start)

    def _change(self, world: str, covariate: Covariate) -> Change:
        setting = self.config.worlds[world].get(covariate.name)
        if setting is None:
            return Change()
        if setting.span is None:
            return Change(setting.shift or 0.0, setting.value)
        years = np.array(setting.span)
        values = covariate.in_years(years)
        if len(lacking := years[np.isnan(values)]):
            ((key, written),) = setting.plain().items()
            raise SettingError(
                f"worlds.{world}.{covariate.name}.{key}",
                f"is {written}, but {extent(covariate)} has no value for {year_list(lacking)}; choose years that it "
                "covers, or a shift",
            )
        return Change(value=float(values.mean()))


def make_inputs(config: RecordConfig, name: str, record: Record, covariates: tuple[Covariate, ...]) -> Inputs:
    """`covariates` are as they were read: they are smoothed and extended here."""
    if record.simulation and not config.observations.simulation:
        raise SettingError(
            "observations.file",
            f"says that it is a simulation ({record.simulation}), whose weather on the window's dates is not the "
            "event's. List it under datasets.models to attribute it at the observed rarity; or, if it is to stand for "
            "the observations, set observations.simulation: true",
        )
    axis = record.axis
    if axis.step not in ("day", "month", "year"):
        held = "no dates" if axis.step == "count" else f"a value every {axis.step_text}"
        raise SettingError("observations.file", f"has {held}, but a fitted model needs days, months or years")
    timeline = Timeline(axis.step, axis.year, axis.month, axis.day, axis.phase)
    prepared = []
    for covariate in covariates:
        setting = config.model.covariates[covariate.name]
        smooth = covariate.smoothed(setting.smooth)
        # A winter that has begun is named after the next year.
        prepared.append(smooth.extended(int(timeline.year[-1]) + 1, setting.extend) if setting.extend else smooth)
    first, last = config.model.period or _shared_years(timeline.year[~np.isnan(record.values).all(axis=1)], prepared)
    return Inputs(config, name, record, timeline, (first, last), tuple(prepared))


def _shared_years(observed: Ints, covariates: list[Covariate]) -> tuple[int, int]:
    """The first and the last."""
    shared = observed
    for covariate in covariates:
        shared = shared[(shared >= covariate.first_year) & (shared <= covariate.last_year)]
        if not len(shared):
            raise SettingError(
                f"model.covariates.{covariate.name}",
                f"shares no year with the record ({observed[0]} to {observed[-1]}): it has {covariate.first_year} to "
                f"{covariate.last_year}. Give a series that covers the record",
            )
    return int(shared[0]), int(shared[-1])


def require_years(inputs: Inputs, reason: str = "") -> None:
    """`reason` says why some years of the period aren't fitted."""
    if (years := len(inputs.fitted_years)) < FEWEST_YEARS:
        first, last = inputs.timeline.year[inputs.observed][[0, -1]]
        if not inputs.config.model.period and inputs.period != (first, last):
            reason = f", of which the covariates have {inputs.period[0]} to {inputs.period[1]}{reason}"
        raise SettingError(
            "model.period" if inputs.config.model.period else "observations.file",
            f"leaves too few years to fit: {years}, where {FEWEST_YEARS} are needed. The record runs from {first} to "
            f"{last}{reason}",
        )
    require_variation(inputs.fitted_values)


def require_covariates(inputs: Inputs) -> None:
    if inputs.config.worlds["factual"] == inputs.config.worlds["counterfactual"]:
        name = next(iter(inputs.config.model.covariates), None)
        remedy = (
            f"write it as in {{{name}: {{shift: -1.2}}}}" if name else "give model.covariates, and change one in it"
        )
        raise SettingError("worlds.counterfactual", f"is the factual world, so there is nothing to attribute; {remedy}")
    fitted = inputs.fitted_years
    for covariate in inputs.covariates:
        key, values = f"model.covariates.{covariate.name}", covariate.in_years(fitted)
        if len(lacking := fitted[np.isnan(values)]):
            covered = [max(int(fitted[0]), covariate.first_year), min(int(fitted[-1]), covariate.last_year)]
            at_ends = covered[0] < covered[1] and not ((lacking >= covered[0]) & (lacking <= covered[1])).any()
            extend = f", or {key}.extend to hold or trend" if lacking[0] > covariate.last_year else ""
            raise SettingError(
                key,
                f"doesn't cover the period {fitted[0]} to {fitted[-1]}: {extent(covariate)} lacks "
                f"{year_list(lacking)}; set model.period to {covered if at_ends else 'years that it covers'}{extend}",
            )
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise SettingError(key, "is constant over the period, so its effect can't be estimated")
    if independence(inputs.fitted_covariates) < _COLLINEAR:
        names = ", ".join(covariate.name for covariate in inputs.covariates)
        raise SettingError("model.covariates", f"are collinear: one of {names} is a combination of the others; drop it")
    _ = inputs.worlds


def extent(covariate: Covariate) -> str:
    return f"{covariate.name} ({covariate.first_year} to {covariate.last_year})"


def year_list(years: Ints) -> str:
    """Such as "1901 to 1905, 1917"."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    named = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]
    return ", ".join(named[:6]) + (" and others" if len(named) > 6 else "")
