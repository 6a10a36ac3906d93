"""What the observations say of some settings: where the factual world's evidence is greatest, and how sharply."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.errors import ComputationError, DadaError, InputError
from dada_cli.filters import Particle
from dada_cli.filters.base import Evidence
from dada_cli.filters.health import collapse_floor, fits
from dada_cli.inference.estimation import NowherePossible, Profile, expected_runs, profiles
from dada_cli.remarks import Remark, note, warning, withholding
from dada_cli.store.layout import texts
from dada_cli.studies.dynamics.observed import Observed, problem_of
from dada_cli.studies.dynamics.results import FilterEvidence, Profiles, SettingEstimate
from dada_cli.studies.dynamics.setup import Setup
from dada_cli.studies.dynamics.varying import Varying
from dada_cli.wording.labels import setting_name
from dada_cli.wording.phrases import within

FLAT = 0.05  # nats: a profile that changes by less says nothing


def check_estimates(setup: Setup, observed: Observed | None) -> None:
    """Refuse a key that is misspelt, is no plain number or doesn't bear on the factual world, before any work."""
    varying = Varying(setup, "estimate", observed)
    bearing = varying.bearing_on(["factual"])["factual"]
    for key in varying.ranges:
        if key not in bearing:
            problem = "has no effect on the factual world, whose evidence is the one to maximise; remove it"
            raise setup.config.document.error(f"estimate.{key}", problem)


def with_estimates(
    result: FilterEvidence, setup: Setup, observed: Observed, progress: Callable[[int, int], None]
) -> FilterEvidence:
    varying = Varying(setup, "estimate", observed)
    ranges = varying.ranges
    total = expected_runs(len(ranges))
    failures: list[DadaError] = []
    done = 0

    def runs(values: list[float]) -> list[Evidence]:
        varied = varying.at(dict(zip(ranges, values, strict=True)))
        return [varied.method.run(problem_of(varied, observed, 0, each)) for each in range(varied.replicates)]

    def log_evidence(values: list[float]) -> float:
        nonlocal done
        progress(min(done := done + 1, total - 1), total)
        try:
            return float(np.mean([run.terms[setup.context :].sum() for run in runs(values)]))
        except (ComputationError, InputError) as error:
            failures.append(error)
            return -math.inf

    try:
        found = dict(zip(ranges, profiles(log_evidence, list(ranges.values())), strict=True))
    except NowherePossible:
        raise type(failures[0])(f"estimate failed throughout its ranges. At first, {failures[0]}") from None
    progress(total, total)

    best = {key: profile.value for key, profile in found.items()}
    estimates = {key: _estimate(varying, best, key, profile) for key, profile in found.items()}
    remarks = [
        note("The ratio isn't for the estimates. To allow for unknown settings in it, list them under uncertain.")
    ]
    if failures:
        remarks.append(
            note(f"The estimates pass over {len(failures):,} of {done:,} trials. In the first, {failures[0]}")
        )
    failure = _bad_fit(setup, runs(list(best.values())), result.summary.observations)
    for key, profile in found.items():
        remarks += [withholding(("estimate", key), *failure)] if failure else _checks(key, profile, estimates[key])
    summary = replace(result.summary, estimate=dict(estimates)).with_remarks(remarks)
    assert summary.estimate
    clauses = [_clause(setting_name(key), estimate, found[key]) for key, estimate in summary.estimate.items()]
    summary = replace(summary, sentence=f"{summary.sentence} In the factual world, {'; '.join(clauses)}.")
    values = _padded([each.values for each in found.values()])
    heights = _padded([each.log_evidence for each in found.values()])
    return replace(result, summary=summary, profiles=Profiles(texts(found), values, heights))


def _estimate(varying: Varying, best: dict[str, float], key: str, profile: Profile) -> SettingEstimate:
    """An interval that reaches an end of the range is open there, unless the setting can go no further."""
    span = varying.ranges[key]
    step = 1e-6 * (span.high - span.low)
    interval = profile.interval
    if interval.low == span.low and _is_allowed(varying, best | {key: span.low - step}):
        interval = replace(interval, low=-math.inf)
    if interval.high == span.high and _is_allowed(varying, best | {key: span.high + step}):
        interval = replace(interval, high=math.inf)
    return SettingEstimate(profile.value, interval, log_evidence=float(profile.log_evidence.max()))


def _is_allowed(varying: Varying, values: dict[str, float]) -> bool:
    try:
        varying.at(values)
    except InputError:
        return False
    return True


def _clause(name: str, estimate: SettingEstimate | None, profile: Profile) -> str:
    if not estimate:
        return f"no estimate of {name} is given"
    low = _number(profile.interval.low, profile)
    high = _number(profile.interval.high, profile)
    ends = f"{low} to {high}"
    if estimate.high == math.inf:
        ends = f"at least {low}"
    elif estimate.low == -math.inf:
        ends = f"at most {high}"
    return f"{name} is likeliest at {_number(profile.value, profile)} ({profile.interval.level:.0%}: {ends})"


def _number(value: float, profile: Profile) -> str:
    return within(value, profile.interval.high - profile.interval.low)


def _padded(rows: list[Floats]) -> Floats:
    longest = max(map(len, rows))
    return np.array([np.pad(row, (0, longest - len(row)), constant_values=np.nan) for row in rows])


def _checks(key: str, profile: Profile, estimate: SettingEstimate) -> Iterator[Remark]:
    open_below = estimate.low == -math.inf
    open_above = estimate.high == math.inf
    widen = f"Widen estimate.{key}."
    if np.ptp(profile.log_evidence) < FLAT or (open_below and open_above):
        yield withholding(
            ("estimate", key),
            f"The evidence hardly changes with {key} over its range, so there is no estimate of it. The observations "
            "don't bear on it, or another estimated setting can stand in for it.",
            f"Widen estimate.{key}, or remove it.",
        )
    elif (open_below and profile.value == profile.interval.low) or (
        open_above and profile.value == profile.interval.high
    ):
        found = f"The evidence is greatest at the edge of the range of {key}, so its maximum lies beyond."
        yield withholding(("estimate", key), found, widen)
    elif open_below or open_above:
        yield note(f"The interval of {key} reaches the edge of its range, so it is left open there.", widen)
    if profile.broken:
        yield warning(
            f"The profile of {key} is rough or has several peaks, and its interval spans them all.",
            "Look at it in the report. More filter.members, filter.replicates or prior.samples make a rough one "
            "smoother.",
        )


def _bad_fit(setup: Setup, best: list[Evidence], count: int) -> tuple[str, str] | None:
    """Why no estimate can be given, and the remedy."""
    sizes = [run.effective_size.min() for run in best if run.effective_size is not None]
    if sizes and isinstance(setup.method, Particle) and min(sizes) < collapse_floor(setup.method.members):
        return (
            "The particle filter collapsed even at the best settings, so none is estimated.",
            "Use more filter.members.",
        )
    squares = float(np.mean([run.misfit[setup.context :].sum() for run in best]))
    if not fits(squares, count):
        return (
            "Even at the best settings the factual world doesn't fit, so none is estimated: its squared normalised "
            f"innovations average {squares / count:.3g}, where 1 is expected.",
            "Estimate the noise too, or name a sturdier filter.",
        )
    return None
