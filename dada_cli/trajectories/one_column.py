"""A fit to several columns, of which only one tells the worlds apart.

The evidence of several columns rests most on whatever combination of them varies least, such as the difference of two
thermometers. There a slow drift, which no forcing caused, passes for a sharp response. Where held-out years show that,
the model keeps the response of one column y, and takes the others to follow that column alike in every world:

    f(y, others | c) = f(y | c) f(others | y).

The second factor cancels from a ratio. It is taken from the fit to all columns, in the factual world.
"""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.trajectories.checks import Diagnosis, diagnose
from dada_cli.trajectories.protocol import Fit, Progress, RatioDraws, WindowEvidence
from dada_cli.trajectories.sample import Sample, Stretch


def _column_of(sample: Sample, column: int, regressors: Bools) -> Sample:
    return replace(sample, values=sample.values[:, [column]], covariates=sample.covariates[:, regressors])


@dataclass(frozen=True)
class OneColumnFit(Fit):
    """`together` is the fit to all the columns, and `alone` that to the one numbered `column`.

    That has only the covariates that `regressors` marks, since another column's step is none of its own.
    """

    together: Fit
    alone: Fit
    column: int
    regressors: Bools

    filter = "kalman"

    @classmethod
    def of(cls, together: Fit, column: int, regressors: Bools) -> "OneColumnFit":
        alone = together.model.fit(_column_of(together.sample, column, regressors))
        return cls(together.model, together.sample, together, alone, column, regressors)

    @property
    def transform(self) -> str:
        return self.alone.transform

    @property
    def fallback(self) -> str | None:
        return self.alone.fallback

    @property
    def order(self) -> int:
        return self.alone.order

    @property
    def gaussian(self) -> "OneColumnFit | None":
        if gaussian := self.alone.gaussian:
            return replace(self, alone=gaussian)
        return None

    def log_density(self, values: Floats, phase: Floats, covariates: Floats) -> tuple[Floats, Floats]:
        """In the factual world. `evidence` has the others."""
        return self.together.log_density(values, phase, covariates)

    def normal_scores(self, values: Floats, phase: Floats, covariates: Floats) -> Floats:
        own = self.alone.normal_scores(values[..., [self.column]], phase, covariates[..., self.regressors])
        return self._with_column(self.together.normal_scores(values, phase, covariates), own)

    def quantiles(self, scores: Floats, phase: Floats, covariates: Floats) -> Floats:
        own = self.alone.quantiles(scores[..., [self.column]], phase, covariates[..., self.regressors])
        return self._with_column(self.together.quantiles(scores, phase, covariates), own)

    def response(self, phase: Floats, factual: Floats, other: Floats) -> Floats:
        return self.alone.response(phase, factual[..., self.regressors], other[..., self.regressors])

    def evidence(self, stretch: Stretch) -> WindowEvidence:
        factual = self.together.evidence(replace(stretch, worlds=stretch.worlds[:1]))
        own = self.alone.evidence(self.own_stretch(stretch))
        terms = np.repeat(factual.terms, len(stretch.worlds), axis=0)
        terms[..., [self.column]] += own.terms - own.terms[0]
        innovations = np.repeat(factual.innovations, len(stretch.worlds), axis=0)
        return WindowEvidence(terms, self._with_column(innovations, own.innovations))

    def score_windows(self, record: Sample, worlds: Floats, length: int, ends: Ints) -> Floats:
        own = _column_of(record, self.column, self.regressors)
        return self.alone.score_windows(own, worlds[..., self.regressors], length, ends)

    def without(self, held_out: Bools) -> "OneColumnFit":
        """No ratio rests on `together`, so that is kept."""
        return replace(self, sample=self.sample.without(held_out), alone=self.alone.without(held_out))

    def ratio_draws(
        self, stretch: Stretch, draws: int, generator: np.random.Generator, progress: Progress | None = None
    ) -> RatioDraws:
        return self.alone.ratio_draws(self.own_stretch(stretch), draws, generator, progress)

    def own_stretch(self, stretch: Stretch) -> Stretch:
        return replace(stretch, values=stretch.values[..., [self.column]], worlds=stretch.worlds[..., self.regressors])

    def _with_column(self, of_all: Floats, own: Floats) -> Floats:
        joined = np.array(of_all)
        joined[..., [self.column]] = own
        return joined


def diagnose_evidence(fit: Fit, window: Stretch, evidence: WindowEvidence) -> Diagnosis:
    """As `diagnose`, but with the checks of only those columns that the ratio rests on."""
    diagnosis = diagnose(fit, window, evidence)
    if not isinstance(fit, OneColumnFit):
        return diagnosis
    own = fit.own_stretch(window)
    checks = diagnose(fit.alone, own, fit.alone.evidence(own)).checks
    return replace(diagnosis, checks=tuple(replace(check, column=fit.column) for check in checks))
