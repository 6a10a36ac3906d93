"""Does the factual model describe the record, in the season of the event?

A century of days makes the slightest misfit significant. So a check fails only if the misfit is both large enough to
matter and too large to be chance. A failure bears on a window's ratio only if that ratio rests on what failed: a single
value's doesn't rest on the correlations, nor a warm spell's on the cold tail.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.timeline import Timeline
from dada_cli.trajectories.protocol import Check, Fit, WindowEvidence
from dada_cli.trajectories.sample import FLOOR_SHARE, Stretch, floor_share

TAIL = 0.01
LAGS = 10
CHANCE = 1e-3
STANDARD_ERRORS = 3.3
SPREAD_LIMIT = 0.15

_SEASON_REACH = 0.125  # of a year, on each side of the window
_CORRELATION_LIMIT = 0.15
_TAIL_FACTOR = 2.5
_IN_THE_TAIL = 0.1  # a window rests on a tail if this share of its values lie in it
_SURPRISE_CHANCE = 0.01
_SURPRISE_SIZE = 1.5  # standard deviations, as a root mean square


@dataclass(frozen=True)
class Diagnosis:
    """`innovations` is shaped (time in season, column), with NaN in gaps, and `autocorrelation` (lag, column)."""

    checks: tuple[Check, ...]
    innovations: Floats
    autocorrelation: Floats

    def failures(self, effect: str) -> list[Check]:
        return [check for check in self.checks if not check.passed and check.effect == effect]


def diagnose(fit: Fit, window: Stretch, found: WindowEvidence) -> Diagnosis:
    """`found` is the window's evidence."""
    sample = fit.sample
    phases = window.phase[window.context :]
    season = in_season(sample.timeline, phases)
    innovations = np.where(season[:, None], fit.innovations, np.nan)
    starts = 1 + np.flatnonzero(np.diff((sample.timeline.phase - phases[0]) % 1) < 0)
    autocorrelation = np.empty((LAGS, sample.values.shape[1]))
    checks: list[Check] = []
    for column, series in enumerate(innovations.T):
        autocorrelation[:, column], pairs = _autocorrelation(series)
        if not fit.model.allows_ties:
            checks.append(_continuity(sample.values[season, column], column))
        known = series[~np.isnan(series)]
        own = found.innovations[0, :, column]
        if len(known) > 1:
            whiteness = _whiteness(autocorrelation[:, column], pairs, column)
            if len(window.values) == 1:
                whiteness = replace(whiteness, effect="none")
            checks += [whiteness, _spread(known, column)]
            checks += [_tail(known, own, column, "upper"), _tail(-known, -own, column, "lower")]
        if len(phases) > LAGS and len(starts):
            checks.append(_persistence(fit.innovations[:, column], starts, len(phases), column))
    checks += fit.further_checks(season, starts, window)
    checks.append(_surprise(found.innovations[0], sample.observed.sum() / len(phases)))
    return Diagnosis(tuple(checks), innovations[~np.isnan(innovations).all(axis=1)], autocorrelation)


def in_season(timeline: Timeline, phases: Floats) -> Bools:
    """The times within a month and a half of the window's dates, in any year."""
    length = float((np.diff(phases) % 1).sum())
    return (timeline.phase - phases[0] + _SEASON_REACH) % 1 <= length + 2 * _SEASON_REACH


def _autocorrelation(series: Floats) -> tuple[Floats, Floats]:
    """At lags 1 to LAGS, and the number of pairs behind each."""
    seen = ~np.isnan(series)
    centred = np.where(seen, series - series[seen].sum() / max(seen.sum(), 1), 0.0)
    lags = range(1, LAGS + 1)
    pairs = np.array([max((seen[lag:] & seen[:-lag]).sum(), 1) for lag in lags], dtype=float)
    variance = centred @ centred / max(seen.sum(), 1) or 1.0
    return np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / pairs / variance, pairs


def _continuity(values: Floats, column: int) -> Check:
    share = float(floor_share(values[:, None])[0])
    finding = f"{share:.0%} of the values equal the lowest one, which no smooth density describes"
    return Check("continuity", column, share, 0.0, share <= FLOOR_SHARE, finding)


def _whiteness(autocorrelation: Floats, pairs: Floats, column: int) -> Check:
    excess = np.abs(autocorrelation) / np.maximum(_CORRELATION_LIMIT, STANDARD_ERRORS / np.sqrt(pairs))
    lag = int(excess.argmax())
    value = float(autocorrelation[lag])
    finding = (
        f"its forecast errors are correlated ({value:.2f} at lag {lag + 1}), so it misjudges how much each new "
        "observation adds; try a higher model.order"
    )
    return Check("whiteness", column, value, 0.0, bool(excess[lag] <= 1), finding)


def _spread(innovations: Floats, column: int) -> Check:
    value = float(np.sqrt(np.mean(innovations**2)))
    limit = max(SPREAD_LIMIT, STANDARD_ERRORS / np.sqrt(2 * len(innovations)))
    finding = f"its forecast errors in this season are {value:.2f} times their stated size; try more model.harmonics"
    check = Check("spread", column, value, 1.0, bool(abs(value - 1) <= limit), finding)
    if value < 1:
        return replace(check, effect="understates")
    return check


def _persistence(innovations: Floats, starts: Ints, length: int, column: int) -> Check:
    """Slow variability, too faint to show at any one lag, adds up over a long window. Its like begin at `starts`."""
    spells = np.pad(innovations, (0, length), constant_values=np.nan)[starts[:, None] + np.arange(length)]
    counts = np.isfinite(spells).sum(axis=1)
    sums = np.nansum(spells[counts > 0], axis=1) / np.sqrt(counts[counts > 0])
    value = float(np.sqrt(sums @ sums / max(len(sums), 1)))
    finding = (
        f"spells as long as the window vary {value:.2f} times as much from year to year as it allows, so it "
        "overstates the evidence; try a record of monthly or yearly means"
    )
    passed = value <= 1 + SPREAD_LIMIT or special.chdtrc(len(sums), sums @ sums) >= CHANCE
    return Check("persistence", column, value, 1.0, bool(passed), finding)


def _tail(innovations: Floats, of_window: Floats, column: int, side: str) -> Check:
    """Of the upper tail of both."""
    edge = -special.ndtri(TAIL)
    size = len(innovations)
    count = int((innovations > edge).sum())
    share = count / size
    heavy = share > TAIL * _TAIL_FACTOR and special.bdtrc(count - 1, size, TAIL) < CHANCE
    light = share < TAIL / _TAIL_FACTOR and special.bdtr(count, size, TAIL) < CHANCE
    finding = (
        f"{share:.1%} of its forecast errors in this season fall in the {side} {TAIL:.0%} tail, so it misjudges how "
        "rare extremes are"
    )
    check = Check(f"{side}_tail", column, share, TAIL, not (heavy or light), finding)
    if (of_window > edge).sum() < _IN_THE_TAIL * np.isfinite(of_window).sum():
        return replace(check, effect="none")
    if light:
        return replace(check, effect="understates")
    return check


def _surprise(innovations: Floats, windows: float) -> Check:
    """The chance of forecast errors as large as the window's, whose sum of squares is χ² in the factual world.

    An event is studied because it is extreme. So it fails only if it would be surprising even as the most extreme of
    all the `windows` of its length that the record holds.
    """
    known = innovations[~np.isnan(innovations)]
    squares = float(known @ known)
    chance = float(special.chdtrc(len(known), squares))
    stated = f"{chance:.1g}" if chance > 1e-12 else "under 1e-12"
    finding = (
        f"even in the factual world it gives such values a chance of {stated}, so the ratio would compare two far "
        "tails that the record doesn't constrain"
    )
    passed = chance * windows >= _SURPRISE_CHANCE or squares <= _SURPRISE_SIZE**2 * len(known)
    return Check("surprise", None, chance, 0.5, bool(passed), finding)
