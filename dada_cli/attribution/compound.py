"""Several variables' yearly extremes together: each one's own fit, and a copula between them.

The margins are fitted first, each to all of its own years. The copula is then fitted to the years that they share. As
everywhere in the engine, each variable's event lies in its upper tail.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import special

from dada_cli.arrays import Floats, Ints
from dada_cli.attribution.yearly_fit import YearlyFit
from dada_cli.extremes.bootstrap import refit, reverse_errors
from dada_cli.extremes.copula import (
    FREEDOMS,
    HIGHEST_SCORE,
    Copula,
    fit_copula,
    reverse_copula_errors,
    sample_copula,
)
from dada_cli.extremes.draws import Draws
from dada_cli.resampling import resample_years

_REFITS_AT_ONCE = 250
_REFIT_FREEDOMS = FREEDOMS[::8]
_COUPLING_REFITS = 500  # which give the correlations of the errors to within 0.045
_FAILED_SHARE = 0.1
_CONTOUR_OFFSETS = np.sinh(np.linspace(-3.3, 3.3, 81)) / 4  # in normal scores, and closest at the contour's corner


@dataclass(frozen=True)
class Margin:
    """One variable. `worlds` holds each world's covariates, the factual first, and `posterior` its own draws.

    Years are paired across variables by their distance from `event_year`, so that they overlap as the event's own do.
    """

    sample: YearlyFit
    posterior: Draws
    independent_years: float
    event_year: int
    worlds: Floats

    @property
    def years(self) -> Ints:
        return self.sample.years - self.event_year

    def scores(self, draws: Draws) -> Floats:
        """Each year's normal score under each draw. A fit to peaks says nothing of mild years, so there ranks serve."""
        sample = self.sample
        if sample.peaks is None:
            scores = -special.ndtri_exp(draws[:, None].log_survival(sample.highest, sample.covariates))
            return np.asarray(scores.clip(-HIGHEST_SCORE, HIGHEST_SCORE))
        ranks = 1 + np.argsort(np.argsort(sample.residuals))
        return np.where(draws.succeeded[:, None], special.ndtri(ranks / (len(ranks) + 1)), np.nan)


@dataclass(frozen=True)
class JointDraws:
    """Draws of every margin's parameters and of the copula's, which belong together row by row."""

    margins: list[Draws]
    copula: Copula

    def log_probabilities(self, thresholds: Sequence[float], covariates: Sequence[Floats]) -> Floats:
        """Of each variable alone, shaped (draw, variable)."""
        with np.errstate(all="ignore"):
            each = zip(self.margins, thresholds, covariates, strict=True)
            return np.column_stack([draws.log_survival(threshold, world) for draws, threshold, world in each])


@dataclass(frozen=True)
class CompoundFit:
    """`run` is how many neighbouring years a bootstrap draws together."""

    margins: list[Margin]
    run: int

    @cached_property
    def all_years(self) -> Ints:
        """Counted from the event's, like the next."""
        return reduce(np.union1d, [margin.years for margin in self.margins])

    @cached_property
    def shared_years(self) -> Ints:
        return reduce(np.intersect1d, [margin.years for margin in self.margins])

    @property
    def independent_years(self) -> float:
        """What the shared years are worth: as little as they are to any margin."""
        return len(self.shared_years) * min(margin.independent_years / len(margin.years) for margin in self.margins)

    @cached_property
    def estimate(self) -> JointDraws:
        """By maximum likelihood, as a single draw."""
        margins = [margin.sample.fit.estimate[None] for margin in self.margins]
        return JointDraws(margins, fit_copula(self._scores(margins), np.ones((1, len(self.shared_years)))))

    def bootstrap(self, generator: np.random.Generator, refits: int, pivotal: bool) -> JointDraws:
        """The estimate, and then the refits. If over a tenth of those failed, all of them are NaN."""
        estimate = self.estimate
        sizes = np.diff([*range(0, refits, _REFITS_AT_ONCE), refits])
        parts = [self._refit(generator, size, _REFIT_FREEDOMS) for size in sizes.tolist()]
        if pivotal:
            parts = [_reversed(estimate, part) for part in parts]
        parts.insert(0, estimate)
        margins = [
            replace(draws, parameters=np.concatenate([part.margins[number].parameters for part in parts]))
            for number, draws in enumerate(estimate.margins)
        ]
        copula = Copula.joined([part.copula for part in parts])
        if np.isnan(copula.freedom[1:]).mean() > _FAILED_SHARE:
            copula.freedom[1:] = np.nan
            copula.correlations[1:] = np.nan
        return JointDraws(margins, copula)

    def posterior(self, generator: np.random.Generator, thresholds: Sequence[float]) -> JointDraws:
        """Each margin's own draws, and the copula's, put in rows so that their errors go together.

        A run of hot, dry years makes both fits err the same way. A bootstrap of the years shows how strongly: it gives
        the correlations between the features that decide the answer, which are each margin's level at the event's
        rarity, its slopes, and the strength of the dependence. Normal numbers are drawn with those correlations, and
        each set of draws is put in their order. No draw is changed, so every margin keeps its own posterior.
        """
        margins = [margin.posterior for margin in self.margins]
        count = len(margins[0])
        regressors = 1 + max(margin.sample.covariates.shape[1] for margin in self.margins)
        scores = self._scores(self.estimate.margins)[0]
        copula = sample_copula(scores, self.independent_years, regressors, generator, count)
        features = self._features(JointDraws(margins, copula), thresholds)

        refits = self._refit(generator, _COUPLING_REFITS, self.estimate.copula.freedom)
        errors = np.hstack(self._features(refits, thresholds))[~np.isnan(refits.copula.freedom)]
        correlations = np.corrcoef(special.ndtri((_ranks(errors) + 0.5) / len(errors)), rowvar=False)
        normals = generator.multivariate_normal(np.zeros(len(correlations)), correlations, count, method="eigh")
        targets = np.split(normals, np.cumsum([each.shape[1] for each in features[:-1]]), axis=1)
        *rows, copula_rows = (_matching(each, target) for each, target in zip(features, targets, strict=True))
        return JointDraws([each[order] for each, order in zip(margins, rows, strict=True)], copula[copula_rows])

    def _scores(self, margins: list[Draws]) -> Floats:
        """Shaped (draw, shared year, variable)."""
        each = zip(self.margins, margins, strict=True)
        return np.stack(
            [margin.scores(draws)[:, np.isin(margin.years, self.shared_years)] for margin, draws in each], 2
        )

    def _refit(self, generator: np.random.Generator, refits: int, freedoms: Floats) -> JointDraws:
        """A year that is drawn brings every variable that has it."""
        counts = resample_years(generator, len(self.all_years), refits, self.run)
        margins = [
            refit(margin.sample.fit, counts[:, np.isin(self.all_years, margin.years)]) for margin in self.margins
        ]
        scores = self._scores(margins)
        counts = counts[:, np.isin(self.all_years, self.shared_years)]
        size = len(margins)
        fitted = ~np.isnan(scores).any(axis=(1, 2)) & (np.count_nonzero(counts, axis=1) > size)
        copula = Copula(np.full((refits, size, size), np.nan), np.full(refits, np.nan))
        if fitted.any():
            found = fit_copula(scores[fitted], counts[fitted], freedoms)
            copula.correlations[fitted] = found.correlations
            copula.freedom[fitted] = found.freedom
        return JointDraws(margins, copula)

    def _features(self, joint: JointDraws, thresholds: Sequence[float]) -> list[Floats]:
        """Each margin's, and then the copula's, shaped (draw, feature)."""
        features = []
        for margin, draws, threshold in zip(self.margins, joint.margins, thresholds, strict=True):
            factual = margin.worlds[0]
            rarity = np.median(margin.posterior.survival(threshold, factual)).clip(1e-6, 0.999)
            changed = np.ptp(margin.worlds, axis=0) > 0
            features.append(np.column_stack([draws.return_level(rarity, factual), draws.slopes[:, changed]]))
        return [*features, joint.copula.correlations.sum(axis=(1, 2))[:, None]]


def contour(copula: Copula, period: float) -> Floats:
    """Pairs of probabilities (point, 2) whose joint one is 1/`period`, under one draw of a pair's copula.

    Each is found by bisection, along a line on which the two normal scores differ by a fixed amount.
    """
    copula = copula[np.zeros(len(_CONTOUR_OFFSETS), dtype=int)]
    offsets = np.column_stack([_CONTOUR_OFFSETS, -_CONTOUR_OFFSETS])
    middle = np.zeros((len(offsets), 1))
    for step in 8 * 0.5 ** np.arange(1, 19):
        is_too_likely = copula.log_joint(special.log_ndtr(-middle - offsets)) > -np.log(period)
        middle[:, 0] += np.where(is_too_likely, step, -step)
    return np.asarray(special.ndtr(-middle - offsets))


def _reversed(estimate: JointDraws, refits: JointDraws) -> JointDraws:
    margins = [reverse_errors(one[0], many) for one, many in zip(estimate.margins, refits.margins, strict=True)]
    return JointDraws(margins, reverse_copula_errors(estimate.copula, refits.copula))


def _ranks(values: Floats) -> Ints:
    return np.argsort(np.argsort(values, axis=0), axis=0)


def _matching(features: Floats, targets: Floats) -> Ints:
    """For each row of `targets`, the row of `features` that stands in the same place among its own."""
    rows = np.empty(len(features), dtype=np.int64)
    rows[_nested_order(targets)] = _nested_order(features)
    return rows


def _nested_order(features: Floats) -> Ints:
    """Sort by the first feature and cut into equal groups; sort each group by the second and cut again; and so on."""
    count, size = features.shape
    cuts = int(np.ceil(count ** (1 / size)))
    groups = np.zeros(count, dtype=np.int64)
    for depth, feature in enumerate(features.T, start=1):
        order = np.lexsort([feature, groups])
        groups[order] = np.arange(count) * cuts**depth // count
    return order
