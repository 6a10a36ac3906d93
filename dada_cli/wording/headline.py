"""What a result leads with: the event, and up to three numbers that a reader can take away.

The numbers are rounded, turned round and called "at least" as the finding's clauses in `odds.py` are.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dada_cli.estimates import Estimate, inverse
from dada_cli.wording.labels import amount
from dada_cli.wording.odds import (
    ENDLESS,
    LONGEST_PERIOD,
    directions,
    has_one_end,
    is_open_above,
    rough,
    rough_ratio,
    size,
)

HOW_RARE = "How rare"
HOW_MUCH_LIKELIER = "How much likelier"
HOW_MUCH_MORE_INTENSE = "How much more intense"

_WITHHELD = "withheld"


@dataclass(frozen=True)
class KeyNumber:
    """`value` and `meaning` read as one phrase: "12 times" "as likely as in a world 1.2 °C cooler"."""

    label: str
    value: str
    meaning: str = ""
    range: str = ""  # such as "4 to 50"
    level: float | None = None  # of the range

    @classmethod
    def withheld(cls, label: str, reason: str) -> "KeyNumber":
        return cls(label, _WITHHELD, reason)

    @property
    def is_withheld(self) -> bool:
        """If so, `meaning` is the reason, in whole sentences."""
        return self.value == _WITHHELD

    @property
    def range_text(self) -> str:
        """Such as "90% range: 4 to 50". Empty without a range."""
        if self.range and self.level:
            return f"{100 * self.level:.10g}% range: {self.range}"
        return self.range

    def __str__(self) -> str:
        if self.is_withheld:
            return f"{self.label}: {self.value}. {self.meaning}"
        text = f"{self.label}: {self.value} {self.meaning}".rstrip()
        return f"{text} ({self.range_text})" if self.range else text


@dataclass(frozen=True)
class Headline:
    """`title` names the event and its place, and `event` is a sentence that says what was observed."""

    title: str
    event: str = ""
    numbers: Sequence[KeyNumber] = ()

    def without_title(self, finding: str) -> str:
        """A finding opens with the config's title, so that it can be quoted alone. Under the headline it needn't."""
        for opening in (f"{self.title.rstrip('.')}. ", f"{self.title} "):
            if finding.startswith(opening) and opening[-2] in ".?!:":
                return finding.removeprefix(opening)
        return finding


def rarity_number(years: Estimate, world: str, level: float | None = None) -> KeyNumber:
    """Of a return period. `world` is such as "the climate of 2022", and `level` serves an interval that states none."""
    meaning = f"in {world}"
    level = level_of(years, level)
    if years.low > LONGEST_PERIOD:
        return KeyNumber(HOW_RARE, "less than once in a million years", meaning)
    if has_one_end(years):
        ends = f"{rough(years.low)} years or more"
        if years.value <= ENDLESS:
            ends += f"; the estimate is {rough(years.value)}"
        return KeyNumber(HOW_RARE, f"at most once in {rough(years.low)} years", meaning, ends, level)
    ends = f"{rough(years.low)} to {rough(years.high)} years" if years.interval else ""
    if years.high < 1.2 or rough(years.value) == "1":
        return KeyNumber(HOW_RARE, "nearly every year", meaning, ends if years.high >= 1.2 else "", level)
    return KeyNumber(HOW_RARE, f"once in {rough(years.value)} years", meaning, ends, level)


def likelihood_number(ratio: Estimate, other: str, level: float | None = None) -> KeyNumber:
    """Of a risk ratio. `other` is such as "a world 1.2 °C cooler"."""
    label = HOW_MUCH_LIKELIER
    level = level_of(ratio, level)
    if ratio.low > 0.98 and ratio.high < 1.02:
        return KeyNumber(label, "just as likely", f"as in {other}")
    if ratio.includes(1):
        meaning = f"from {other}"
        if 1 / ENDLESS <= ratio.value <= ENDLESS and (ratio.low >= 1 / ENDLESS or ratio.high <= ENDLESS):
            meaning += f"; the estimate is {_times(ratio.value)}"
        return KeyNumber(label, "no clear change", meaning, f"{_times(ratio.low)} to {_times(ratio.high)}", level)
    meaning = f"as likely as in {other}"
    if ratio.high < 1:
        ratio = ratio.inverted()
        label = "How much less likely"
        meaning = f"less likely than in {other}"
    if ratio.low > ENDLESS:
        return KeyNumber(label, f"over {ENDLESS:,.0f} times", meaning)
    if ratio.high > ENDLESS:
        ends = f"{rough(ratio.low)} times or more"
        if ratio.low <= ratio.value <= ENDLESS:
            ends += f"; the estimate is {rough(ratio.value)}"
        return KeyNumber(label, f"at least {rough(ratio.low)} times", meaning, ends, level)
    ends = f"{rough(ratio.low)} to {rough(ratio.high)} times" if ratio.interval else ""
    return KeyNumber(label, f"{rough(ratio.value)} times", meaning, ends, level)


def intensity_number(
    change: Estimate, units: str | None, other: str, tail: str | None = "upper", level: float | None = None
) -> KeyNumber:
    """Of the change in an equally rare event. For one in per cent, `units` is "%"."""
    more, less = directions(units)
    level = level_of(change, level)

    def with_units(value: float) -> str:
        return f"{size(abs(value))}%" if units == "%" else amount(size(abs(value)), units)

    def signed(value: float) -> str:
        return f"{with_units(value)} {less if value < 0 else more}"

    if change.includes(0):
        meaning = f"from an equally rare event in {other}; the estimate is {signed(change.value)}"
        ends = f"{signed(change.low)} to {signed(change.high)}" if change.interval else ""
        return KeyNumber(HOW_MUCH_MORE_INTENSE, "no clear change", meaning, ends, level)
    is_stronger = (change.value > 0) == (tail != "lower")
    label = HOW_MUCH_MORE_INTENSE if is_stronger else "How much less intense"
    low, high = sorted([abs(change.low), abs(change.high)])
    ends = f"{size(low)} to {with_units(high)}" if change.interval else ""
    return KeyNumber(label, signed(change.value), f"than an equally rare event in {other}", ends, level)


def evidence_number(
    label: str,
    log_ratio: Estimate,
    factual: str = "the factual world",
    other: str = "the counterfactual one",
    show: Callable[[float], str] = rough_ratio,
) -> KeyNumber:
    """Of the trajectory's log ratio. `show` writes a ratio from its logarithm."""
    level = level_of(log_ratio)
    meaning = f"as likely in {factual} as in {other}"

    def turned(end: float) -> str:
        if math.isinf(end):
            return "far less likely" if end < 0 else "far likelier"
        return f"{show(abs(end))} times {'less likely' if end < 0 else 'as likely'}"

    if log_ratio.low == log_ratio.high == 0:
        return KeyNumber(label, "just as likely", f"in {factual} as in {other}")
    if log_ratio.includes(0):
        meaning = f"between {factual} and {other}; the estimate is {turned(log_ratio.value)}"
        ends = f"{turned(log_ratio.low)} to {turned(log_ratio.high)}"
        return KeyNumber(label, "no clear difference", meaning, ends, level)
    if log_ratio.value < 0:
        log_ratio = log_ratio.negated()
        meaning = f"less likely in {factual} than in {other}"
    ends = ""
    if log_ratio.interval and is_open_above(log_ratio):
        ends = f"{show(log_ratio.low)} times or more"
    elif log_ratio.interval:
        ends = f"{show(log_ratio.low)} to {show(log_ratio.high)} times"
    return KeyNumber(label, f"{show(log_ratio.value)} times", meaning, ends, level)


def level_of(estimate: Estimate, otherwise: float | None = None) -> float | None:
    return (estimate.interval and estimate.interval.level) or otherwise


def _times(ratio: float) -> str:
    """Such as "3 times as likely" or "25 times less likely"."""
    turned = inverse(ratio) if ratio < 1 else ratio
    if turned > ENDLESS:
        return "far less likely" if ratio < 1 else "far likelier"
    if rough(turned) == "1":
        return "just as likely"
    return f"{rough(turned)} times {'less likely' if ratio < 1 else 'as likely'}"
