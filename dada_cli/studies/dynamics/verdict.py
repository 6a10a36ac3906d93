"""Whether each log ratio may be quoted, and the words for it."""

import math
from dataclasses import dataclass

import numpy as np

from dada_cli.errors import ComputationError, InputError
from dada_cli.estimates import Interval
from dada_cli.filters import Cubature, Kalman, Particle
from dada_cli.filters.health import TOO_CURVED, alarming, collapse_floor, curvature
from dada_cli.inference.sampling import FEWEST_FAMILIES
from dada_cli.remarks import Remark, note, warning, withholding
from dada_cli.streams import generator
from dada_cli.studies.dynamics.answer import Answer
from dada_cli.studies.dynamics.observed import Observed
from dada_cli.studies.dynamics.results import SecondOpinion
from dada_cli.studies.dynamics.sampling import automatic_answer, is_quotable
from dada_cli.studies.dynamics.setup import Setup
from dada_cli.studies.evidence import ratio_key
from dada_cli.studies.results import EvidenceTerms
from dada_cli.wording.phrases import figure, ratio_text

CHECKING_SHARE = 0.1  # of the budget
FAR_OFF = 4.0  # tolerances. A filter that is named, or an approximation, is held to no more
USE_AUTO = "Use filter.name: auto."


@dataclass(frozen=True)
class Verdict:
    """On the factual world's log ratio against one other."""

    remark: Remark | None = None
    second: SecondOpinion | None = None
    bounds: Interval | None = None  # what is known of it, if it is withheld
    sentence: str = ""  # for the finding

    @property
    def trusted(self) -> bool:
        return not self.remark or self.remark.effect != "withholding"


def judge(setup: Setup, observed: Observed, answer: Answer, terms: EvidenceTerms) -> dict[int, Verdict]:
    """By the other world's number."""
    others = range(1, len(setup.worlds))
    if setup.config.settings.uncertain and answer.accuracy != "approximate":
        return {other: _averaged(setup, answer, terms, other) for other in others}
    if answer.accuracy == "exact" or _is_exact(setup):
        return dict.fromkeys(others, Verdict())
    if answer.accuracy == "sampled":
        return {other: _sampled(setup, answer, terms, other) for other in others}
    if answer.accuracy == "approximate":
        return {other: _approximated(setup, answer, terms, other) for other in others}
    check = None
    if setup.config.filter.get("second_opinion", True) and any(answer.log_ratio(other) for other in others):
        try:
            check = automatic_answer(setup, observed, CHECKING_SHARE)
        except (ComputationError, InputError):
            check = None  # more members reach stranger states, where a model may fail that served the filter well
    return {other: _named(setup, answer, check, terms, other) for other in others}


def _is_exact(setup: Setup) -> bool:
    linear = all(world.linear and world.observer.linear for world in setup.filtered)
    return linear and isinstance(setup.method, Kalman | Cubature)


def _withheld(terms: EvidenceTerms, other: int, cause: str, remedy: str) -> Remark:
    found = f"The log ratio against the {terms.world[other]} world can't be trusted: {cause}"
    return withholding(ratio_key(terms, other), found, remedy)


def _unresolved(answer: Answer, terms: EvidenceTerms, other: int, cause: str, remedy: str) -> Verdict:
    """Withheld, with whatever bounds were reached."""
    bounds = answer.intervals[other]
    subject = f"With 95% confidence, the log ratio against the {terms.world[other]} world"
    sentence = ""
    if math.isfinite(bounds.high - bounds.low):
        sentence = f"{subject} lies between {figure(bounds.low)} and {figure(bounds.high)}."
    elif bounds.low > 0:
        sentence = f"{subject} is at least {figure(bounds.low)}."
    elif bounds.high < 0:
        sentence = f"{subject} is at most {figure(bounds.high)}."
    return Verdict(_withheld(terms, other, cause, remedy), bounds=bounds if sentence else None, sentence=sentence)


def _beyond_tolerance(setup: Setup, answer: Answer, terms: EvidenceTerms, other: int) -> Remark | None:
    tolerance = setup.config.tolerance(answer.log_ratio(other))
    if answer.error(other) <= tolerance:
        return None
    return warning(
        f"The log ratio against the {terms.world[other]} world is known to within {figure(answer.error(other), 2)}, "
        f"and not to the tolerance of {figure(tolerance, 2)}.",
        "Quote it with its interval, or raise filter.budget.",
    )


def _sampled(setup: Setup, answer: Answer, terms: EvidenceTerms, other: int) -> Verdict:
    if is_quotable(setup, answer, other):
        return Verdict(_beyond_tolerance(setup, answer, terms, other))
    cause = "the budget ended before independent runs agreed on it."
    assert answer.families is not None
    worst = min((0, other), key=answer.families.__getitem__)
    if answer.families[worst] < FEWEST_FAMILIES:
        cause = f"in the {terms.world[worst]} world, too few of the sampled paths came near the observations."
    return _unresolved(answer, terms, other, cause, "Raise filter.budget, or shorten the window.")


def _averaged(setup: Setup, answer: Answer, terms: EvidenceTerms, other: int) -> Verdict:
    """Over the settings of `uncertain`, for which no second opinion is cheap."""
    if not is_quotable(setup, answer, other):
        cause = "the budget ended before its average over the uncertain settings was known."
        return _unresolved(answer, terms, other, cause, "Narrow their ranges, name fewer, or raise filter.budget.")
    if answer.accuracy or _is_exact(setup):
        return Verdict(_beyond_tolerance(setup, answer, terms, other))
    return _named(setup, answer, None, terms, other)


def _approximated(setup: Setup, answer: Answer, terms: EvidenceTerms, other: int) -> Verdict:
    if curved := _too_curved(setup, answer):
        remedy = "To have such a filter's number all the same, name it, and set filter.second_opinion: false."
        return Verdict(_withheld(terms, other, f"particles couldn't resolve it, and {curved}", remedy))
    size = abs(answer.log_ratio(other))
    if answer.error(other) > max(FAR_OFF * setup.config.tolerance(size), size / 2):
        cause = "it changes too much from run to run, or with the ensemble's size or reach."
        return _unresolved(answer, terms, other, cause, "Raise filter.budget, or add a prior.context.")
    return Verdict(_beyond_tolerance(setup, answer, terms, other))


def _too_curved(setup: Setup, answer: Answer) -> str | None:
    """Why a Gaussian filter is known to mislead here, if it is."""
    if setup.filtered[0].observer.linear or answer.filter == "particle":
        return None
    rng = generator(setup.config.seed, "curvature")
    share = max(
        curvature(world, trace.forecast_mean[setup.context :], trace.forecast_spread[setup.context :], rng)
        for world, trace in zip(setup.filtered, answer.traces, strict=True)
    )
    if share < TOO_CURVED:
        return None
    return (
        f"observe.function is far from linear: its curvature makes {share:.0%} of an observation's variance, which "
        f"the {answer.filter} filter takes for Gaussian."
    )


def _named(setup: Setup, answer: Answer, check: Answer | None, terms: EvidenceTerms, other: int) -> Verdict:
    if not answer.log_ratio(other):
        return Verdict()
    if isinstance(setup.method, Particle) and answer.effective_sizes is not None:
        least = answer.effective_sizes[[0, other]].min(axis=1)
        if least.min() < collapse_floor(setup.method.members):
            cause = (
                f"the particle filter collapsed in the {terms.world[(0, other)[least.argmin()]]} world, to an "
                f"effective size of {least.min():.1f} of {setup.method.members:,}."
            )
            return Verdict(_withheld(terms, other, cause, "Use filter.name: auto, or more filter.members."))
    if not setup.config.filter.get("second_opinion", True):
        return Verdict(note("Nothing checked this ratio, since filter.second_opinion is off."))
    if check and math.isfinite(check.error(other)) and not _too_curved(setup, check):
        return _compared(setup, answer, check, terms, other)
    if curved := _too_curved(setup, answer):
        return Verdict(_withheld(terms, other, curved, USE_AUTO))
    if alarming(terms.misfit[[0, other]], terms.observation_count):
        cause = (
            "the forecasts miss the observations by far more than the filter expected, and no cheap check could tell "
            "a filter that lost the track from a world that is wrong."
        )
        return Verdict(_withheld(terms, other, cause, USE_AUTO))
    return Verdict(note("No check of this filter's ratio was cheap enough.", "filter.name: auto measures its error."))


def _compared(setup: Setup, answer: Answer, check: Answer, terms: EvidenceTerms, other: int) -> Verdict:
    own = answer.log_ratio(other)
    better = check.log_ratio(other)
    members = None
    if check.errors:
        members = check.errors.members
    elif check.sampling:
        members = max(check.sampling[0].particles, check.sampling[other].particles)
    interval = check.intervals.get(other)
    second = SecondOpinion(filter=check.filter, members=members, log_ratio=better, log_ratio_interval=interval)
    gap = abs(own - better) - check.error(other)
    tolerance = setup.config.tolerance(better)
    quality = "A larger ensemble's" if check.errors else "The exact"
    found = f"{quality} log ratio is {figure(better)}"
    if interval:
        found += f" (95%: {figure(interval.low)} to {figure(interval.high)})"
    found += f", where the {answer.filter} filter gives {figure(own)}."
    if gap > FAR_OFF * tolerance:
        return Verdict(_withheld(terms, other, found[0].lower() + found[1:], USE_AUTO), second)
    if check.error(other) > max(FAR_OFF * tolerance, abs(better) / 2):
        cause = (
            "larger ensembles don't agree on it among themselves." if check.errors else "no cheap check resolved it."
        )
        return Verdict(_withheld(terms, other, cause, USE_AUTO), second)
    if gap > tolerance and not np.isclose(own, better):
        against = f"Against the {terms.world[other]} world: " if other > 1 else ""
        likelier = terms.world[0 if better > 0 else other]
        plainly = f"So the ratio is rough: that check makes it {ratio_text(abs(better))}, for the {likelier} world."
        return Verdict(note(against + found, USE_AUTO), second, sentence=f"{against}{found} {plainly}")
    return Verdict(second=second)
