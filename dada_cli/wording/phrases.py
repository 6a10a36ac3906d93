"""Numbers in words that can be quoted: a ratio never overflows, and a PN never rounds to certainty."""

import math
from collections.abc import Callable

from dada_cli.attribution.causation import pn_from_log_ratio
from dada_cli.estimates import Estimate

_NAMED_POWERS = {6: "million", 9: "billion"}


def figure(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 10**digits <= abs(value) < 1e7:
        return f"{float(f'{value:.{digits}g}'):,.0f}"
    return f"{value:.{digits}g}"


def within(value: float, width: float) -> str:
    """With enough digits to tell apart the ends of an interval of that width."""
    if not value or not 0 < width < math.inf:
        return figure(value)
    return figure(value, int(min(max(2 + math.log10(abs(value) / width), 3), 10)))


def ratio_text(log_ratio: float) -> str:
    """exp(log_ratio), such as 35.7, 360 million or 5.6×10^51."""
    if math.isinf(log_ratio) or abs(log_ratio) < math.log(1e6):
        return figure(math.exp(log_ratio))
    exponent = log_ratio / math.log(10)
    digits, carry = f"{10 ** (exponent % 1):.1e}".split("e")
    power = math.floor(exponent) + int(carry)
    if word := _NAMED_POWERS.get(power - power % 3):
        return f"{float(digits) * 10 ** (power % 3):.3g} {word}"
    return f"{digits}×10^{power}"


def pn_text(log_ratio: float) -> str:
    """1 − exp(−log_ratio)."""
    if math.isinf(log_ratio):
        return "1" if log_ratio > 0 else "−∞"
    if log_ratio > math.log(1e6):
        return f"1 − {ratio_text(-log_ratio)}"
    if log_ratio < -math.log(1e6):
        return f"−{ratio_text(-log_ratio)}"
    return figure(pn_from_log_ratio(log_ratio), 3 + max(0, int(log_ratio / math.log(10)) - 1))


def pn_of_ratio(ratio: float | None) -> str:
    return "undefined" if ratio is None else pn_text(math.log(ratio) if ratio > 0 else -math.inf)


def probability(value: float) -> str:
    """With enough digits to stay short of 1."""
    return pn_text(-math.log1p(-value)) if 0.99 < value < 1 else figure(value)


def nats(value: float) -> str:
    return f"{value:,.3f}" if abs(value) >= 0.1 else figure(value)


def with_error(value: float, error: float) -> str:
    if math.isnan(value):
        return "undefined"
    return f"{value:.3f}" if math.isnan(error) else f"{value:.3f} ± {error:.3f}"


def span(low: float, high: float, show: Callable[[float], str] = figure) -> str:
    if low == math.inf:
        return "∞ in nearly every draw"
    return f"at least {show(low)}" if high == math.inf and low > 0 else f"{show(low)} to {show(high)}"


def evidence_sentence(estimate: Estimate) -> str:
    """Of a log ratio."""
    log_ratio = estimate.value
    if log_ratio == 0:
        return "The observations are equally likely in both worlds (PN = 0): they say nothing about the forcing."
    likelier, other = ("factual", "counterfactual") if log_ratio > 0 else ("counterfactual", "factual")
    spread = doubt = ""
    if estimate.interval:
        said = estimate if log_ratio > 0 else estimate.negated()
        spread = f" (the filter's own 95% sampling range: {ratio_text(said.low)} to {ratio_text(said.high)})"
        if said.low < 0 < said.high:
            doubt = " That range includes 1, so even the direction is unsettled."
    meaning = (
        "that is the probability, under these two models, that the forcing was necessary for this exact sequence"
        if log_ratio > 0
        else "a negative PN is no probability, and means that the observations favour the counterfactual world"
    )
    return (
        f"The observations are {ratio_text(abs(log_ratio))} times as likely in the {likelier} world as in the "
        f"{other} one{spread}, so PN = {pn_text(log_ratio)}: {meaning}.{doubt}"
    )


def titled(title: str, sentence: str) -> str:
    return f"{title}{'' if title[-1] in '.?!:' else '.'} {sentence}"


def further_sentence(world: str, log_ratio: float) -> str:
    """Of the factual world against a further one."""
    if log_ratio == 0:
        return f"The observations are as likely in the {world} world as in the factual one."
    likelier, other = ("factual", world) if log_ratio > 0 else (world, "factual")
    times = ratio_text(abs(log_ratio))
    return f"The observations are {times} times as likely in the {likelier} world as in the {other} world."


def event_sentence(p1: float, p0: float, risk_ratio: Estimate | None) -> str:
    if p1 == p0 == 0 or not risk_ratio or not (interval := risk_ratio.interval):
        return "The event has probability 0 in both worlds, so its risk ratio and PN are undefined."
    start = (
        f"The event has probability {figure(p1)} a window in the factual world and {figure(p0)} in the counterfactual"
    )
    if p0 == 0 and not interval.low > 0:
        return f"{start}, but its risk ratio is undetermined: the 95% interval runs from 0 to ∞."
    if p0 == 0:
        return f"{start}: a risk ratio of at least {figure(interval.low)} (95%)."
    ratio = f"a risk ratio of {figure(p1 / p0)} (95%: {figure(interval.low)} to {figure(interval.high)})"
    if p1 < p0:
        return f"{start}: {ratio}. The estimate says that the forcing made it rarer, so its PN is negative."
    return f"{start}: {ratio}, and PN = {pn_text(math.log(p1 / p0))}."
