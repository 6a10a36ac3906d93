"""An estimate and its interval as a reader would say them. A ratio below 1 is turned round, and so is a decrease."""

import math

from dada_cli.estimates import Estimate, inverse
from dada_cli.wording.labels import amount
from dada_cli.wording.phrases import figure, ratio_text

ENDLESS = 1e4
"""A risk ratio beyond this says no more than "very large": it hangs on the last digits of a fitted bound."""

LONGEST_PERIOD = 1e6
NEGLIGIBLE = 0.02  # a log ratio that isn't worth a word
TEMPERATURES = {"degC", "degF", "K"}


def rough(value: float) -> str:
    """Two significant digits, or three near 1, where a ratio's second digit is its first of interest."""
    return figure(float(f"{value:.{3 if 0.95 < abs(value) < 1.2 else 2}g}"))


def size(value: float) -> str:
    """Two significant digits, a trailing zero included."""
    return f"{value:#.2g}".rstrip(".") if 1e-3 < abs(value) < 99 else rough(value)


def rough_ratio(log_ratio: float) -> str:
    return rough(math.exp(log_ratio)) if abs(log_ratio) < math.log(1e6) else ratio_text(log_ratio)


def is_open_above(log_ratio: Estimate) -> bool:
    """Whether its interval's upper end is so far above the estimate that it says no more than "far likelier"."""
    return math.isinf(log_ratio.high) or log_ratio.high - log_ratio.value > math.log(ENDLESS)


def likelier(ratio: float) -> str:
    """Such as "3 times as likely" or "25 times rarer"."""
    turned = inverse(ratio) if ratio < 1 else ratio
    times = f"over {ENDLESS:,.0f}" if turned > ENDLESS else rough(turned)
    if times == "1":
        return "just as likely"
    return f"{times} times {'rarer' if ratio < 1 else 'as likely'}"


def ratio_clause(ratio: Estimate, other: str) -> str:
    """Reads on from "such an event is". `other` names what it is compared with, as in "in the factual world"."""
    if ratio.low > 0.98 and ratio.high < 1.02:
        return f"just as likely as {other}"
    if ratio.low < 1 / ENDLESS and ratio.high > ENDLESS:
        return (
            f"not clearly more or less likely than {other}: the record allows anything from far rarer to far likelier"
        )
    if ratio.includes(1):
        return (
            f"not clearly more or less likely than {other}: the estimate is {likelier(ratio.value)}, but the "
            f"interval runs from {likelier(ratio.low)} to {likelier(ratio.high)}"
        )
    comparison = "as likely as"
    if ratio.high < 1:
        ratio = ratio.inverted()
        comparison = "rarer than"
    if ratio.low > ENDLESS:
        return f"over {ENDLESS:,.0f} times {comparison} {other}"
    if ratio.high > ENDLESS:
        estimate = f"the estimate is {rough(ratio.value)}, and " if ratio.low <= ratio.value <= ENDLESS else ""
        return f"at least {rough(ratio.low)} times {comparison} {other} ({estimate}the record sets no upper limit)"
    return f"{rough(ratio.value)} times {comparison} {other} ({rough(ratio.low)} to {rough(ratio.high)})"


def ratio_cell(ratio: float) -> str:
    """For a table. A ratio below 1 is turned round, and one that is endless is not given to three digits."""
    if ratio < 1 and figure(inverse(ratio)) != "1":
        return likelier(ratio) if inverse(ratio) > ENDLESS else f"{figure(inverse(ratio))} times rarer"
    return f"over {ENDLESS:,.0f}" if ratio > ENDLESS else figure(ratio)


def ratio_range(low: float, high: float) -> str:
    if low > ENDLESS or inverse(high) > ENDLESS:
        return f"{ratio_cell(low)} throughout"
    if low > 0.995 and high < 1.005:
        return "1 throughout"
    if low > 1:
        return f"at least {figure(low)}" if high > ENDLESS else f"{figure(low)} to {figure(high)}"
    if high < 1:
        return f"{ratio_range(inverse(high), inverse(low))} times rarer"
    return f"{likelier(low)} to {likelier(high)}"


def has_one_end(years: Estimate) -> bool:
    """Whether only a return period's lower end is worth quoting. The rest is extrapolation."""
    return years.high > LONGEST_PERIOD or years.value > ENDLESS


def period_clause(years: Estimate) -> str:
    """Reads on from "such an event comes"."""
    if years.low > LONGEST_PERIOD:
        return "less than once in a million years"
    if has_one_end(years):
        estimate = f"the estimate is {rough(years.value)}, and " if years.value <= ENDLESS else ""
        return f"at most once in {rough(years.low)} years ({estimate}it may be far rarer)"
    if years.high < 1.2:
        return "nearly every year"
    return f"about once in {rough(years.value)} years ({rough(years.low)} to {rough(years.high)})"


def directions(units: str | None) -> tuple[str, str]:
    """The words for more and for less."""
    return ("warmer", "colder") if units in TEMPERATURES else ("higher", "lower")


def change_clause(change: Estimate, units: str | None, other: str) -> str:
    """Reads on from "an equally rare event is". For a change in per cent, `units` is "%"."""
    more, less = directions(units)

    def signed(value: float) -> str:
        text = f"{size(abs(value))}%" if units == "%" else amount(size(abs(value)), units)
        return f"{text} {less if value < 0 else more}"

    if change.includes(0):
        return (
            f"not clearly {more} or {less} than {other}: the estimate is {signed(change.value)}, but the "
            f"interval runs from {signed(change.low)} to {signed(change.high)}"
        )
    low, high = sorted([abs(change.low), abs(change.high)])
    return f"{signed(change.value)} than {other} ({size(low)} to {size(high)})"
