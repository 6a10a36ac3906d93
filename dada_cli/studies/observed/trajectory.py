"""The trajectory answer of any observed series, be it a record or a field's index.

The window is weighed in each world by one fit. The fit's draws give the interval, and windows as long as the event's
are scored out of sample to test such ratios, and to correct them. Nothing
here knows which model was fitted.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.causation import pn_from_log_ratio
from dada_cli.errors import ComputationError
from dada_cli.estimates import Estimate
from dada_cli.inference.scan import Scanner
from dada_cli.inference.scan_skill import SkillWindows, fixed_log_ratios, measure_skill
from dada_cli.inference.scan_skill_result import Correction, HeldOutSkill
from dada_cli.remarks import Remark, note, warning
from dada_cli.resampling import percentile_interval, resample_years, run_of_years
from dada_cli.streams import generator
from dada_cli.studies.observed.given import response_harmonics
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.summary import FurtherWorld
from dada_cli.trajectories.checks import Diagnosis
from dada_cli.trajectories.one_column import OneColumnFit, diagnose_evidence
from dada_cli.trajectories.pattern import ChanceTrends
from dada_cli.trajectories.protocol import Fit, Progress, RatioDraws, WindowEvidence
from dada_cli.trajectories.sample import FEWEST_YEARS, Stretch

MENDABLE = 2.5
"""The correction can mend an overconfidence up to this, in a record of several columns."""

_FAILED_SHARE = 0.1
_CHANCE_TRENDS = 100


@dataclass(frozen=True)
class WeighedWindow:
    question: Question
    fit: Fit
    window: Stretch
    evidence: WindowEvidence

    @classmethod
    def of(cls, question: Question, fit: Fit) -> "WeighedWindow":
        window = question.stretch(question.window, question.config.prior.context)
        return cls(question, fit, window, fit.evidence(window))

    def draws(self, random: np.random.Generator, progress: Progress | None = None) -> tuple[RatioDraws, list[Remark]]:
        wanted = self.question.config.bootstrap.draws
        draws = self.fit.ratio_draws(self.window, wanted, random, progress)
        if self.fit.sample.given:
            draws = replace(draws, log_ratios=draws.log_ratios + self._by_chance(draws.log_ratios.shape[1], random))
        return draws, require_refits(wanted - draws.failed, wanted, "the trajectory's model")

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose_evidence(self.fit, self.window, self.evidence)

    def log_ratios(self, draws: RatioDraws, correction: Correction) -> list[Estimate]:
        """Of the factual world against each other one."""
        level = self.question.config.bootstrap.level
        method = f"{draws.method}, {draws.log_ratios.shape[1]} draws"
        return [
            correction.apply(Estimate(float(log_ratio), percentile_interval(own, level, method)))
            for log_ratio, own in zip(self.evidence.log_ratios, draws.log_ratios, strict=True)
        ]

    def further_worlds(self, log_ratios: list[Estimate]) -> dict[str, FurtherWorld]:
        """From the corrected log ratios of the worlds after the counterfactual one."""
        worlds = {}
        for position, name in list(enumerate(self.question.worlds))[2:]:
            log_ratio = log_ratios[position - 2]
            worlds[name] = FurtherWorld(
                log_f=float(self.evidence.terms[position].sum()),
                log_ratio=log_ratio,
                log_ratio_uncorrected=float(self.evidence.log_ratios[position - 1]),
                pn=pn_from_log_ratio(log_ratio.value),
            )
        return worlds

    def _by_chance(self, draws: int, random: np.random.Generator) -> Floats:
        """How far the pattern's chance trends move each log ratio, shaped (world − 1, draw)."""
        rows = slice(self.question.window.start - self.window.context, self.question.window.stop)
        by_world = chance_worlds(self.question, self.fit, rows, min(draws, _CHANCE_TRENDS), random)
        moves = []
        for worlds, log_ratio in zip(by_world, self.evidence.log_ratios, strict=True):
            against_them = replace(self.window, worlds=np.concatenate([self.window.worlds[:1], worlds]))
            moves.append(np.resize(self.fit.evidence(against_them).log_ratios - log_ratio, draws))
        return np.array(moves)


def chance_worlds(inputs: Inputs, fit: Fit, rows: slice, draws: int, random: np.random.Generator) -> Floats:
    """Each world but the factual one, as other years would have made it, by another chance trend in the pattern.

    Shaped (world − 1, draw, time, covariate).
    """
    sample = fit.sample
    slow = sample.slow_covariates.shape[1]
    seen = sample.observed
    years = len(sample.years)
    counts = resample_years(random, years, draws, run_of_years(years))
    pattern = sample.covariates[seen, slow:]
    harmonics = response_harmonics(inputs)
    trends = ChanceTrends.of(pattern, sample.timeline[seen], sample.slow_covariates[seen], counts, harmonics)
    factual, *others = inputs.stretch(rows).worlds
    worlds = np.repeat(np.array(others)[:, None], draws, axis=1)
    for drawn, world in zip(worlds, others, strict=True):
        drawn[..., slow:] += trends.shifts(inputs.timeline[rows], (world - factual)[:, :slow])
    return worlds


def require_refits(succeeded: int, wanted: int, what: str, tolerated: float = _FAILED_SHARE) -> list[Remark]:
    """An error if over the share `tolerated` of a bootstrap's refits failed, and a warning if some did."""
    failed = wanted - succeeded
    if failed > tolerated * wanted:
        raise ComputationError(
            f"{failed} of {wanted} bootstrap refits of {what} failed, so no interval can be trusted; "
            "use a longer period or a simpler model"
        )
    doubt = " Don't trust its intervals." if failed > _FAILED_SHARE * wanted else ""
    return (
        [warning(f"{failed} of {wanted} bootstrap refits of {what} failed, and are left out.{doubt}")] if failed else []
    )


@dataclass(frozen=True)
class HeldOutTest:
    """How ratios of windows of one length fare on held-out years. `doubt` says why they are withheld, if they are."""

    length: int
    skill: HeldOutSkill | None = None
    correction: Correction = field(default_factory=Correction)
    doubt: str | None = None
    remark: Remark | None = None  # why the correction is not the one that `skill` alone would give

    def within(self, unconditional: "HeldOutTest") -> "HeldOutTest":
        """For a ratio given the weather pattern, beside the same test without it.

        A chance trend in the pattern is counted as a response, and held-out years can't tell, since it was taken out
        of their pattern too. So only the test without the pattern can show that there is a response at all.
        """
        skill = unconditional.skill
        share = unconditional.correction.share
        if not skill or skill.overconfidence or self.doubt or share >= self.correction.share:
            return self
        if unconditional.doubt:
            return replace(self, doubt="without the weather pattern, held-out years show no response to rest it on")
        remark = note(
            f"Without the weather pattern, the skill of windows of length {self.length} can't be told from none on "
            f"held-out years. So the log ratios given the pattern are multiplied by {share:.2f} too."
        )
        return replace(self, correction=Correction(share, self.correction.most), remark=remark)


def held_out_test(inputs: Inputs, scanner: Scanner, length: int, worlds: Floats) -> HeldOutTest:
    """The one measure of overconfidence, for `assimilate` and `scan` alike.

    The scanner's record is the fitted years. `worlds`, shaped (2, covariate), gives the difference to tell apart.
    """
    if scanner.fit.doubt:
        return HeldOutTest(length, doubt=scanner.fit.doubt)
    windows = tested_windows(inputs, scanner, length)
    if scanner.years_kept(length) < FEWEST_YEARS or not windows.years:
        return _untested(scanner.fit, length, "the record is too short to test such ratios on held-out years")
    try:
        log_ratios = fixed_log_ratios(scanner, windows, scanner.tested_worlds(worlds))
    except ComputationError as error:
        return _untested(scanner.fit, length, f"such ratios couldn't be tested on held-out years, since {error}")
    settings = inputs.config.bootstrap
    random = generator(inputs.config.seed, "record", "skill", length)
    counts = windows.resample(random, settings.draws, inputs.record.axis.per_year)
    difference = worlds[0] - worlds[1]
    if isinstance(scanner.fit, OneColumnFit):  # which is tested, as it is fitted, without other columns' steps
        own = scanner.fit.regressors[: len(difference)]
        windows, difference = replace(windows, covariates=windows.covariates[:, own]), difference[own]
    skill = measure_skill(windows, log_ratios, difference, counts, settings.level)
    if skill.miscalibrated and not skill.overconfidence:
        return HeldOutTest(length, skill, doubt="on held-out years such ratios are large, and yet show no skill")
    if _beyond_mending(scanner.fit, skill):
        doubt = (
            f"on held-out years such ratios are over {MENDABLE} times too large, which is more than can be corrected; "
            "use fewer observations.columns, or put those that describe the weather pattern under model.given"
        )
        return HeldOutTest(length, skill, doubt=doubt)
    if scanner.fit.averages_parameters and not skill.miscalibrated:
        return HeldOutTest(length, skill)  # it has allowed for the error of its parameters once already
    return HeldOutTest(length, skill, Correction.of(skill))


def tested_windows(inputs: Inputs, scanner: Scanner, length: int) -> SkillWindows:
    """Only years whose covariates were observed, and not extended, can test a ratio."""
    last_real = min(covariate.last_year - covariate.added_years for covariate in inputs.covariates)
    ends = scanner.ends(length)
    return SkillWindows.of(scanner, length, ends[scanner.record.timeline.year[ends] <= last_real])


def _beyond_mending(fit: Fit, skill: HeldOutSkill) -> bool:
    """Several columns fail in a few years and by much, so no one factor suits them all."""
    if fit.sample.values.shape[1] == 1 or not skill.overconfidence:
        return False
    return skill.overconfidence.value > MENDABLE


def _untested(fit: Fit, length: int, doubt: str) -> HeldOutTest:
    """One year's ratio from a density that is averaged over the parameters needs no correction, and so no test."""
    if fit.averages_parameters and length == 1:
        return HeldOutTest(length)
    return HeldOutTest(length, doubt=doubt)
