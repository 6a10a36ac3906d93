"""The model of daily rain: whether a day is wet, and if so how wet, given the days before.

A window's probability is the product of its days' forecasts (`forecast`). Each has two factors, so the evidence splits
exactly into how often it rained and how hard. The forecasts come from two regressions (`regression`), moved by slow
states (`slow`), of amounts as the gauge recorded them (`gauge`).

The first days of a window, and those after a gap, know fewer earlier days than the model's order. So there is a pair of
regressions for each depth, from 0 known days to the order. That of depth 0 is the climatology.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, special

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.errors import ComputationError, SettingError
from dada_cli.resampling import resample_years, run_of_years
from dada_cli.streams import generator
from dada_cli.trajectories.protocol import (
    Check,
    Fit,
    Progress,
    RatioDraws,
    TrajectoryModel,
    require_finite,
)
from dada_cli.trajectories.rain import amounts, checks
from dada_cli.trajectories.rain.forecast import AMOUNT, OCCURRENCE, forecast_windows
from dada_cli.trajectories.rain.gauge import CHANGED, Gauge, find_gauge
from dada_cli.trajectories.rain.regression import Regression, Regressors, fit_amounts, fit_occurrence
from dada_cli.trajectories.rain.slow import FADING, SlowMoments
from dada_cli.trajectories.sample import Sample, Stretch

_ORDER = 2
_MOST_HARMONICS = 12
_SEASONAL_CHANCE = 0.01  # that a response which is the same all year is taken to follow the season
_FEWEST_WET_DAYS = 20  # for any one regression
_SMALLEST_CHANCE = 1e-16
_SHORTEST_SPELL = 10  # days
_MOST_HIDDEN = 0.5  # of a run's influence
_LEAST_FREEDOM = 5

Regressions = Sequence[tuple[Regression, Regression]]
"""Of the occurrence and of the amount, for each depth."""


@dataclass(frozen=True)
class Parameters:
    """Of one fit, or with a leading axis for many draws. A depth has zeros for the days that it doesn't know."""

    occurrence: Floats  # α, shaped (..., depth, column)
    amount: Floats  # β, likewise
    shapes: Floats  # κ and ξ, shaped (..., depth, 2)
    slow: Floats  # (..., scale, part, part)

    def __getitem__(self, draw: int) -> "Parameters":
        return Parameters(self.occurrence[draw], self.amount[draw], self.shapes[draw], self.slow[draw])

    @classmethod
    def of(cls, regressions: Regressions, departures: Floats, slow: Floats) -> "Parameters":
        """After each year is counted so many times more, shaped (draw, year)."""
        occurrence = np.zeros((len(departures), len(regressions), len(regressions[-1][0].parameters)))
        amount = np.zeros_like(occurrence)
        shapes = np.empty((*occurrence.shape[:2], 2))
        for depth, (of_occurrence, of_amount) in enumerate(regressions):
            width = len(of_occurrence.parameters)
            occurrence[:, depth, :width] = of_occurrence.parameters + departures @ of_occurrence.influence
            moved = of_amount.parameters + departures @ of_amount.influence
            amount[:, depth, :width] = moved[:, :-2]
            shapes[:, depth] = np.exp(moved[:, -2:])
        return cls(occurrence, amount, shapes, slow)


@dataclass(frozen=True)
class Days:
    """A series in one world, as the regressions see it. `x` is shaped (time, column)."""

    excess: Floats
    depths: Ints
    x: Floats
    step: float

    @classmethod
    def of(cls, regressors: Regressors, values: Floats, phase: Floats, covariates: Floats) -> "Days":
        excess = regressors.gauge.excess(values)
        padded = np.append(np.full(regressors.order, np.nan), excess)
        before = sliding_window_view(padded, regressors.order)[:-1, ::-1]
        x = np.hstack([regressors.of_climate(phase, covariates), regressors.of_past(phase, before)])
        return cls(excess, regressors.depths(excess), x, regressors.gauge.step)

    @cached_property
    def edges(self) -> Floats:
        """Of each wet day's step, in mm beyond the threshold, shaped (2, time)."""
        return np.asarray((np.fmax(self.excess, 0) + np.array([[0], [1]])) * self.step)

    def forecast(self, parameters: Parameters, starts: Ints, length: int) -> tuple[Floats, Floats]:
        """The `totals` and `by_day` of `forecast_windows`."""
        shapes = np.column_stack([parameters.shapes, amounts.information(*parameters.shapes.T)])
        scales = np.exp(self.x @ parameters.amount.T)
        edges = np.ascontiguousarray(self.edges.T[:, None] / scales[:, :, None])
        odds = np.exp(self.x @ parameters.occurrence.T)
        stationary = np.zeros((2 * len(FADING), 2 * len(FADING)))
        for scale, covariance in enumerate(parameters.slow):
            stationary[2 * scale : 2 * scale + 2, 2 * scale : 2 * scale + 2] = covariance
        totals = np.zeros(len(starts))
        by_day = np.zeros((len(self.excess), 5))
        states = (FADING.repeat(2), stationary)
        forecast_windows(self.excess, self.depths, odds, edges, shapes, *states, starts, length, totals, by_day)
        return totals, by_day

    def forecasts(self, parameters: Parameters) -> "Forecasts":
        """Of the whole series as one window."""
        by_day = self.forecast(parameters, np.zeros(1, dtype=np.int64), len(self.excess))[1]
        return Forecasts(self.excess, by_day[:, :2], by_day[:, 2], by_day[:, 3:].T)


@dataclass(frozen=True)
class Forecasts:
    """Each day's log probabilities (time, part), its chance of being wet, and S at the ends of its step (2, time)."""

    excess: Floats
    terms: Floats
    wet_chance: Floats
    survival: Floats

    def among_wet_days(self, place: Floats | float) -> Floats:
        """The chance of more rain than at that `place` in the day's step, from 0 to 1, if the day is wet."""
        return np.asarray(self.survival[0] + place * (self.survival[1] - self.survival[0]))

    def innovations(self, place: Floats | float) -> Floats:
        """The normal score of that place in the day's step. All dry days are one step."""
        if_wet = self.wet_chance * self.among_wet_days(place)
        if_dry = 1 - place * (1 - self.wet_chance)
        return np.where(np.isnan(self.excess), np.nan, _normal_score(np.where(self.excess >= 0, if_wet, if_dry)))


class RainModel(TrajectoryModel):
    allows_ties = True

    def fit(self, sample: Sample, weights: Floats | None = None) -> "RainFit":
        design = self.design
        if design.harmonics > _MOST_HARMONICS or (design.response_harmonics or 0) > _MOST_HARMONICS:
            key = "harmonics" if design.harmonics > _MOST_HARMONICS else "response_harmonics"
            raise SettingError(f"model.{key}", f"is too many for a daily record; give at most {_MOST_HARMONICS}")
        counts = np.ones(len(sample.years))
        if weights is not None:
            counts = weights[np.searchsorted(sample.timeline.year, sample.years)]
        covariates = sample.covariates[sample.observed]
        regressors = Regressors(
            gauge=find_gauge(sample.values[:, 0], design.millimetres, design.wet_threshold),
            order=_ORDER if design.order is None else design.order,
            harmonics=design.harmonics,
            response_harmonics=min(design.harmonics, 1),
            centre=covariates.mean(axis=0),
            spread=np.where(np.ptp(covariates, axis=0) > 0, covariates.std(axis=0), 1.0),
            seasonal=np.ones(covariates.shape[1], dtype=bool),
        )
        if design.response_harmonics is None:
            regressors = replace(regressors, seasonal=_follow_the_season(sample, regressors, counts))
        else:
            regressors = replace(regressors, response_harmonics=design.response_harmonics)
        if sample.given:
            regressors = _with_bends(sample, regressors, counts)
        return self.fit_with(sample, regressors, counts)

    def fit_with(self, sample: Sample, regressors: Regressors, counts: Floats, near: Regressions = ()) -> "RainFit":
        """`counts` says how often each year counts. The search starts `near` another fit, if there is one."""
        days = _own_days(sample, regressors)
        regressions = _fit_regressions(days, regressors, sample.year_row, counts, near)
        unmoved = np.zeros((1, len(counts)))
        parameters = Parameters.of(regressions, unmoved, np.zeros((1, len(FADING), 2, 2)))[0]
        moments = None
        if self.design.slow:
            moments = SlowMoments.of(*_scores(days, parameters), sample.year_row, 1 + sample.slow_covariates.shape[1])
            parameters = replace(parameters, slow=moments.covariances(counts[None])[0])
        return RainFit(self, sample, regressors, parameters, regressions, moments)


@dataclass(frozen=True)
class RainFit(Fit):
    """Its log densities are log probabilities: of a dry day, or of one step of the gauge."""

    model: RainModel
    regressors: Regressors
    parameters: Parameters
    regressions: Regressions = ()
    moments: SlowMoments | None = None

    filter = "extended kalman"

    @property
    def gauge(self) -> Gauge:
        return self.regressors.gauge

    @property
    def order(self) -> int:
        return self.regressors.order

    @property
    def doubt(self) -> str | None:
        if self.gauge.change <= CHANGED:
            return None
        return (
            f"the share of the lightest wet days, of just over {self.gauge.threshold:.3g}, changes within the record, "
            "as a change of gauge or observer would make it; raise model.wet_threshold, or shorten model.period"
        )

    def log_density(self, values: Floats, phase: Floats, covariates: Floats) -> tuple[Floats, Floats]:
        """A day's innovation is the normal score of the middle of its step."""
        terms = np.empty(values.shape)
        innovations = np.empty(values.shape)
        for index in np.ndindex(values.shape[:-2]):
            forecasts = Days.of(self.regressors, values[index][:, 0], phase, covariates).forecasts(self.parameters)
            terms[index][:, 0] = forecasts.terms.sum(axis=1)
            innovations[index][:, 0] = forecasts.innovations(0.5)
        return terms, innovations

    def parts(self, stretch: Stretch) -> Floats:
        """What each day's occurrence and amount add to log f1 − log f0, shaped (time, part)."""
        factual, other = (days.forecasts(self.parameters).terms for days in self._in_worlds(stretch)[:2])
        return np.asarray(factual - other)[stretch.context :]

    @cached_property
    def innovations(self) -> Floats:
        """At a random place in each day's step, which makes them standard normal (Dunn and Smyth, 1996)."""
        return self._own_forecasts.innovations(self._places)[:, None]

    def further_checks(self, season: Bools, starts: Ints, window: Stretch) -> list[Check]:
        forecasts = self._own_forecasts
        known = ~np.isnan(forecasts.excess)
        wet = forecasts.excess >= 0
        chances = forecasts.wet_chance
        if not (season & known).any():
            return []
        values = window.values[window.context :]
        scores = _normal_score(forecasts.among_wet_days(self._places)[season & wet])
        found = [
            checks.wet_days(wet[season & known], chances[season & known]),
            *checks.wet_amounts(scores, window_is_wet=bool((self.gauge.excess(values) >= 0).any())),
        ]
        if len(values) > _SHORTEST_SPELL:
            found.append(checks.wet_spells(wet - chances, chances * (1 - chances), starts, len(values)))
        return found

    def climate(self, phase: Floats, covariates: Floats, parameters: Parameters | None = None) -> tuple[Floats, Floats]:
        """A world's logit of a wet day and its log σ, where no earlier day is known. Each is shaped (..., time)."""
        parameters = parameters or self.parameters
        x = self.regressors.of_climate(phase, covariates)
        width = x.shape[1]
        return parameters.occurrence[..., 0, :width] @ x.T, parameters.amount[..., 0, :width] @ x.T

    def wet_days(
        self, phase: Floats, covariates: Floats, parameters: Parameters | None = None
    ) -> tuple[Floats, Floats]:
        """A world's chance of a wet day, and a wet day's mean amount in the record's unit. Each is (..., time)."""
        parameters = parameters or self.parameters
        logit, log_scale = self.climate(phase, covariates, parameters)
        power, tail = np.moveaxis(parameters.shapes[..., :1, :], -1, 0)
        excess = amounts.mean(log_scale, power, tail)
        gauge = self.gauge
        return special.expit(logit), (excess + (gauge.first_wet - 0.5) * gauge.step) / gauge.millimetres

    def typical(self, phase: Floats, covariates: Floats) -> Floats:
        """The mean, since the median day is often dry."""
        return self.mean(phase, covariates)

    def mean(self, phase: Floats, covariates: Floats) -> Floats:
        chance, amount = self.wet_days(phase, covariates)
        return np.asarray(chance * amount)[:, None]

    def response(self, phase: Floats, factual: Floats, other: Floats) -> Floats:
        """The change in each part at each time, in units of what a day can tell of it."""
        logit, log_scale = self.climate(phase, factual)
        other_logit, other_log_scale = self.climate(phase, other)
        chance = special.expit(logit)
        of_occurrence = (logit - other_logit) * np.sqrt(chance * (1 - chance))
        of_amount = (log_scale - other_log_scale) * np.sqrt(chance * amounts.information(*self.parameters.shapes[0]))
        return np.concatenate([of_occurrence, of_amount])

    def normal_scores(self, values: Floats, phase: Floats, covariates: Floats) -> Floats:
        """Of the middle of each value's step."""
        logit, log_scale = self.climate(phase, covariates)
        chance = special.expit(logit)
        excess = self.gauge.excess(values[..., 0])
        middle = (np.maximum(excess, 0) + 0.5) * self.gauge.step
        if_wet = chance * amounts.survival(middle, log_scale, *self.parameters.shapes[0])
        return _normal_score(np.where(excess < 0, (1 + chance) / 2, if_wet))[..., None]

    def quantiles(self, scores: Floats, phase: Floats, covariates: Floats) -> Floats:
        logit, log_scale = self.climate(phase, covariates)
        among_wet_days = special.ndtr(-scores[..., 0]) / special.expit(logit)
        amount = amounts.exceeded(np.minimum(among_wet_days, 1), log_scale, *self.parameters.shapes[0])
        return self.gauge.values(np.where(among_wet_days >= 1, -1.0, np.floor(amount / self.gauge.step)))[..., None]

    def simulate(self, phase: Floats, covariates: Floats, generator: np.random.Generator, draws: int) -> Floats:
        """Day by day, with the slow states drawn and not filtered."""
        parameters = self.parameters
        regressors = self.regressors
        climate = regressors.of_climate(phase, covariates)
        roots = np.array([linalg.sqrtm(covariance + 1e-12 * np.eye(2)).real for covariance in parameters.slow])
        states = np.zeros((len(FADING), 2, draws))
        excess = np.full((draws, len(phase) + self.order), np.nan)  # the days before the first wrap round to gaps
        for day in range(len(phase)):
            fading = FADING[:, None, None] * (day > 0)
            states = fading * states + np.sqrt(1 - fading**2) * (roots @ generator.standard_normal(states.shape))
            depth = min(day, self.order)
            past = regressors.of_past(phase[day : day + 1], excess[:, day - 1 - np.arange(self.order)])
            x = np.hstack([np.broadcast_to(climate[day], (draws, climate.shape[1])), past])
            logit = x @ parameters.occurrence[depth] + states[:, OCCURRENCE].sum(axis=0)
            log_scale = x @ parameters.amount[depth] + states[:, AMOUNT].sum(axis=0)
            amount = amounts.exceeded(1 - generator.random(draws), log_scale, *parameters.shapes[depth])
            is_wet = generator.random(draws) < special.expit(logit)
            excess[:, day] = np.where(is_wet, np.floor(amount / self.gauge.step), -1.0)
        return self.gauge.values(excess[:, : len(phase), None])

    def score_windows(self, record: Sample, worlds: Floats, length: int, ends: Ints) -> Floats:
        """The windows are filtered side by side."""
        rows = slice(int(ends.min()) - length + 1, int(ends.max()) + 1)
        starts, places = np.unique(ends - length + 1 - rows.start, return_inverse=True)
        stretch = Stretch(record.values[rows], record.timeline.phase[rows], worlds[:, rows])
        with np.errstate(all="ignore"):
            by_world = [days.forecast(self.parameters, starts, length)[0] for days in self._in_worlds(stretch)]
        totals = np.array(by_world)[:, places]
        require_finite(totals)
        return np.asarray(totals[0] - totals[1:])

    def without(self, held_out: Bools) -> "RainFit":
        """With the same gauge and the same regressors."""
        sample = self.sample.without(held_out)
        return self.model.fit_with(sample, self.regressors, np.ones(len(sample.years)), self.regressions)

    def bootstrap(self, draws: int, generator: np.random.Generator) -> Parameters:
        """The parameters of resampled runs of years, with no refit: each year moves them by its influence.

        The fit has bent toward each run, most toward the warmest, and that hides a share of its influence, which is
        put back as a jackknife would. The spread is itself known only from so many runs, so it is Student's.
        """
        years = len(self.sample.years)
        run = run_of_years(years)
        counts = resample_years(generator, years, draws, run)
        departures = (counts - 1) / (1 - np.minimum(run * _leverages(self.sample), _MOST_HIDDEN))
        freedom = max(years / run - 1 - self.sample.slow_covariates.shape[1], _LEAST_FREEDOM)
        departures *= np.sqrt(freedom / generator.chisquare(freedom, (draws, 1)))
        slow = self.moments.covariances(counts) if self.moments else np.zeros((draws, *self.parameters.slow.shape))
        return Parameters.of(self.regressions, departures, slow)

    def ratio_draws(
        self, stretch: Stretch, draws: int, generator: np.random.Generator, progress: Progress | None = None
    ) -> RatioDraws:
        """The bootstrap's log ratios, less their bias.

        Any error in the parameters lowers a long window's ratio on average. So the draws lie below the estimate by as
        much as the estimate lies below the truth, and they are moved up by twice that.
        """
        drawn = self.bootstrap(draws, generator)
        worlds = self._in_worlds(stretch)

        def log_ratios(parameters: Parameters) -> Floats:
            totals = np.array([days.forecasts(parameters).terms[stretch.context :].sum(axis=0) for days in worlds])
            return np.asarray(totals[0] - totals[1:])

        parts = np.stack([log_ratios(drawn[draw]) for draw in range(draws)], axis=-1)
        parts -= 2 * (np.median(parts, axis=-1) - log_ratios(self.parameters))[..., None]
        if progress:
            progress(draws, draws)
        return RatioDraws(parts.sum(axis=1), "bootstrap of runs of years", parts=parts[0])

    def _in_worlds(self, stretch: Stretch) -> list[Days]:
        return [Days.of(self.regressors, stretch.values[:, 0], stretch.phase, world) for world in stretch.worlds]

    @cached_property
    def _own_forecasts(self) -> Forecasts:
        return _own_days(self.sample, self.regressors).forecasts(self.parameters)

    @cached_property
    def _places(self) -> Floats:
        return generator(self.model.design.seed, "trajectory", "places").random(len(self.sample.values))


def _own_days(sample: Sample, regressors: Regressors) -> Days:
    values = regressors.gauge.evened(sample.values[:, 0])
    return Days.of(regressors, values, sample.timeline.phase, sample.covariates)


def _leverages(sample: Sample) -> Floats:
    """Each year's, in a regression of the years' means on the slow covariates."""
    rows = sample.year_row[sample.observed]
    days = np.bincount(rows)
    totals = [np.bincount(rows, covariate) for covariate in sample.slow_covariates[sample.observed].T]
    basis = linalg.orth(np.column_stack([days, *totals]) / np.sqrt(days)[:, None])
    return np.asarray((basis**2).sum(axis=1))


def _fit_regressions(days: Days, regressors: Regressors, years: Ints, counts: Floats, near: Regressions) -> Regressions:
    """Each depth is fitted to all the days that have at least so many known days before them."""
    regressions = []
    for depth in range(regressors.order + 1):
        rows = ~np.isnan(days.excess) & (days.depths >= depth)
        wet = rows & (days.excess >= 0)
        if wet.sum() < _FEWEST_WET_DAYS:
            raise ComputationError(
                f"only {wet.sum()} wet days can be fitted, of {_FEWEST_WET_DAYS} that are needed; lengthen "
                "model.period, or lower model.wet_threshold or model.order"
            )
        x = days.x[:, : regressors.width(depth)]
        starts = [each.parameters for each in near[depth]] if near else [None, None]
        occurrence = fit_occurrence(x[rows], wet[rows], years[rows], counts, starts[OCCURRENCE])
        amount = fit_amounts(x[wet], days.edges[:, wet], years[wet], counts, starts[AMOUNT])
        regressions.append((occurrence, amount))
    return regressions


def _fit_climatology(sample: Sample, regressors: Regressors, counts: Floats) -> tuple[Regression, Regression]:
    climatology = replace(regressors, order=0)
    return _fit_regressions(_own_days(sample, climatology), climatology, sample.year_row, counts, ())[0]


def _with_bends(sample: Sample, regressors: Regressors, counts: Floats) -> Regressors:
    parts = _fit_climatology(sample, regressors, counts)
    coefficients = np.column_stack([part.parameters[: regressors.width(0)] for part in parts])
    seen = sample.observed
    return regressors.with_bends(sample.timeline.phase[seen], sample.covariates[seen], sample.given, coefficients)


def _follow_the_season(sample: Sample, regressors: Regressors, counts: Floats) -> Bools:
    """Which covariates' slopes clearly differ through the year, by Hotelling's test on the years' influences.

    Rain's response is faint. Harmonics that only fit noise would make three times as much false evidence.
    """
    covariates = len(regressors.seasonal)
    if not regressors.response_harmonics or not covariates:
        return np.zeros(covariates, dtype=bool)
    parts = _fit_climatology(sample, regressors, counts)
    years = len(counts)
    seasonal = np.ones(covariates, dtype=bool)  # the given series stay so
    for covariate in range(sample.slow_covariates.shape[1]):
        columns = regressors.width(0) - 2 * (covariates - covariate) + np.arange(2)
        slopes = np.concatenate([part.parameters[columns] for part in parts])
        influence = np.hstack([part.influence[:, columns] for part in parts])
        squared = slopes @ np.linalg.pinv(influence.T @ influence) @ slopes
        freedom = years - len(slopes)
        chance = special.fdtrc(len(slopes), freedom, squared * freedom / (len(slopes) * years))
        seasonal[covariate] = chance < _SEASONAL_CHANCE
    return seasonal


def _scores(days: Days, parameters: Parameters) -> tuple[Floats, Floats]:
    """Each day's score and information for both parts, shaped (time, part), without any slow states."""
    known = ~np.isnan(days.excess)
    wet = days.excess >= 0
    chance = special.expit(np.einsum("tc,tc->t", days.x, parameters.occurrence[days.depths]))
    log_scale = np.einsum("tc,tc->t", days.x[wet], parameters.amount[days.depths[wet]])
    shapes = parameters.shapes[days.depths[wet]].T
    scores = np.zeros((len(wet), 2))
    information = np.zeros((len(wet), 2))
    scores[known, OCCURRENCE] = (wet - chance)[known]
    information[known, OCCURRENCE] = (chance * (1 - chance))[known]
    scores[wet, AMOUNT] = amounts.log_probability(days.edges[:, wet], np.vstack([log_scale, np.log(shapes)]))[1][0]
    information[wet, AMOUNT] = amounts.information(*parameters.shapes.T)[days.depths[wet]]
    return scores, information


def _normal_score(chance_of_more: Floats) -> Floats:
    return np.asarray(-special.ndtri(np.clip(chance_of_more, _SMALLEST_CHANCE, 1 - _SMALLEST_CHANCE)))
