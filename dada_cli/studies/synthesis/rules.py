"""World Weather Attribution's rules for a study's datasets, and whether another seed would give the same rows.

A dataset's estimate and bounds are quantiles of its draws. Of n draws, the share below the true p-quantile has the
variance p (1 − p) / n, and between two seeds twice that. So each dataset keeps the quantiles that another seed might
have given in their place, and the rules are run again on many choices among those. A borrowed bound, or one that is
infinite under one seed and not under the next, then shows in the rows as it would in a second run.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.synthesis import Combination, Scale, rows_alone, synthesise
from dada_cli.estimates import Estimate
from dada_cli.extremes.methods import Method
from dada_cli.extremes.odds import Odds
from dada_cli.remarks import Remark, withholding
from dada_cli.streams import generator
from dada_cli.studies.synthesis.summary import (
    COUNTERFACTUAL,
    MODEL,
    NAMES,
    OBSERVED,
    QUANTITIES,
    RATIO,
    ROWS,
    StudySummary,
)
from dada_cli.wording.labels import listed
from dada_cli.wording.odds import ENDLESS

RERUNS = 40

_SCORES = np.array([NormalDist().inv_cdf((rerun + 0.5) / RERUNS) for rerun in range(RERUNS)])
_MOST_MOVEMENT = 0.25
_MOST_MOVED = 0.1  # of the reruns

Alternatives = Mapping[str, Mapping[str, Floats]]
"""By dataset and world: what `other_seeds` gave."""


def other_seeds(worlds: Iterable[str], answers: Mapping[str, tuple[Method, Odds]], sign: float) -> Floats:
    """Equally likely values of a dataset's estimate, low end and high end, shaped (world, quantity, 3, rerun).

    `answers` has the odds against those of the study's `worlds` that the dataset has, with their method.
    """
    absent = np.full((len(QUANTITIES), 3, RERUNS), np.nan)
    return np.array([_other_quantiles(*answers[world], sign) if world in answers else absent for world in worlds])


def _other_quantiles(method: Method, odds: Odds, sign: float) -> Floats:
    ratio = odds.risk_ratio
    if method.is_posterior:
        ratio = np.where(odds.beyond_both_bounds, np.nan, ratio)
    change = odds.intensity_change_percent
    if change is None:
        change = sign * odds.intensity_change
    shares = np.array([[0.5], [(1 - method.level) / 2], [(1 + method.level) / 2]])
    found = np.full((len(QUANTITIES), 3, RERUNS), np.nan)
    for row, values in zip(found, (ratio, change), strict=True):
        draws = np.sort(method.scatter(values))
        count = int((~np.isnan(draws)).sum())
        if count:
            ranks = count * shares + _SCORES * np.sqrt(2 * count * shares * (1 - shares))
            row[:] = draws[ranks.astype(int).clip(0, count - 1)]
        if not method.is_posterior:
            row[0] = values[0]
    return found


def with_rules(summary: StudySummary, alternatives: Alternatives) -> StudySummary:
    """The summary with the rules' rows and workings. A row that depends on the seed is withheld."""
    datasets = summary.datasets.values()
    summary = replace(summary, synthesis={}, workings={})
    unsteady = []
    for world in dict.fromkeys([COUNTERFACTUAL, *(world for each in datasets for world in each.worlds)]):
        summary.synthesis[world] = {}
        summary.workings[world] = {}
        fitted = any(each.period and each.used and each.against(world).conventional for each in datasets)
        for quantity in QUANTITIES:
            observed = _usable(summary, OBSERVED, world, quantity)
            models = _usable(summary, MODEL, world, quantity)
            if observed or models or fitted:
                rows, workings = synthesise(observed, models, _scale(summary, quantity), summary.level)
                summary.synthesis[world][quantity] = rows
                summary.workings[world][quantity] = workings
                unsteady += [(world, quantity, row) for row in _unsteady(summary, alternatives, world, quantity)]
    return summary.with_remarks(_withholdings(summary, unsteady))


def _scale(summary: StudySummary, quantity: str) -> Scale:
    if quantity == RATIO:
        return "ratio"
    return "percent" if summary.per_cent else "plain"


def _usable(summary: StudySummary, kind: str, world: str, quantity: str) -> dict[str, Estimate]:
    answers = {name: summary.answer(name, world, quantity) for name in summary.names(kind, only_used=True)}
    return {name: answer for name, answer in answers.items() if answer}


def _unsteady(summary: StudySummary, alternatives: Alternatives, world: str, quantity: str) -> list[str]:
    """The rows that over a tenth of other seeds would move by over a quarter."""
    reruns = _reruns(summary, alternatives, world, quantity)
    unsteady = []
    for name in ROWS:
        if row := getattr(summary.synthesis[world][quantity], name):
            filled = summary.filled(world, quantity, name)
            moved = sum(_has_moved(row, getattr(rerun, name), quantity, filled) for rerun in reruns)
            if moved > _MOST_MOVED * RERUNS:
                unsteady.append(name)
    return unsteady


def _reruns(summary: StudySummary, alternatives: Alternatives, world: str, quantity: str) -> list[Combination]:
    """Observed datasets are drawn with the same random numbers, so they move together. Each model moves alone."""
    answers = {kind: _usable(summary, kind, world, quantity) for kind in (OBSERVED, MODEL)}
    others = {}
    for kind, group in answers.items():
        for name in group.keys() & alternatives.keys():
            random = generator("reruns", name if kind == MODEL else "")
            ends = random.permuted(alternatives[name][world][QUANTITIES.index(quantity)], axis=1)
            others[name] = [Estimate.between(*each) for each in ends.T.tolist()]
    reruns = []
    for rerun in range(RERUNS if others else 0):
        observed, models = (
            {name: others[name][rerun] if name in others else answer for name, answer in group.items()}
            for group in answers.values()
        )
        reruns.append(rows_alone(observed, models, _scale(summary, quantity), summary.level))
    return reruns


def _has_moved(row: Estimate, other: Estimate | None, quantity: str, filled: tuple[int, int]) -> bool:
    """In a number that would be quoted. A change may lie near 0, so it is measured against its interval too."""
    if not other:
        return True
    pairs = [(row.value, other.value)]
    if quantity != RATIO:
        pairs += [(row.low, other.low), (row.high, other.high)]
        width = row.high - row.low
        return any(abs(new - old) > _MOST_MOVEMENT * max(abs(old), width) for old, new in pairs)
    filled_low, filled_high = filled
    if not filled_low and not (row.high < 1 and row.low < 1 / ENDLESS):
        pairs.append((row.low, other.low))
    if not filled_high and not (row.low > 1 and row.high > ENDLESS):
        pairs.append((row.high, other.high))
    return any(abs(_log(new) - _log(old)) > math.log1p(_MOST_MOVEMENT) for old, new in pairs)


def _log(ratio: float) -> float:
    """Beyond the largest ratio that is quoted, all are alike."""
    return math.log(min(max(ratio, 1 / ENDLESS), ENDLESS))


def _withholdings(summary: StudySummary, unsteady: list[tuple[str, str, str]]) -> list[Remark]:
    """`unsteady` has each row's world, quantity and name. They share one text, so that they make one warning."""
    groups: dict[tuple[str, str], list[str]] = {}
    for world, quantity, row in unsteady:
        groups.setdefault((world, quantity), []).append(row)
    places = [
        f"the {NAMES[quantity]} against the {world} world ({listed(rows)})"
        for (world, quantity), rows in groups.items()
    ]
    found = (
        "Rows of World Weather Attribution's rules are withheld, since another seed could move them by over a quarter: "
        f"{'; '.join(places)}."
    )
    remedy = "More bootstrap.draws may steady them." if summary.estimator != "posterior" else ""
    return [withholding(("synthesis", *place), found, remedy) for place in unsteady]
