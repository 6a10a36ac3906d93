"""The part of a finding that says what was compared with what."""

from collections.abc import Sequence

from dada_cli.studies.observed.definition import Definition
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.wording.dates import month_name, season_name
from dada_cli.wording.labels import counted

_ADJECTIVES = {  # for the upper tail, then for the lower
    "temperature": (("warm", "warmest"), ("cold", "coldest")),
    "rain": (("wet", "wettest"), ("dry", "driest")),
}
_PLAIN = (("high", "highest"), ("low", "lowest"))


def comparison_sentences(definition: Definition, step: str, length: int) -> list[str]:
    """They follow the sentence that gives the window's value."""
    event = definition.event
    sentences = [f"It is compared with {compared_with(definition, step, length)}."]
    if step == "year" and length == 1:  # there is nothing else to compare it with
        sentences = []
    standing = definition.standing
    if not standing:
        return sentences
    (high, _), (low, _) = _adjectives(definition)
    when = "for a year" if step == "year" else "for those dates"
    if standing.is_low and event.tail == "upper":
        sentences.insert(0, f"That is {low} {when}, but the event is defined by the {high} tail (event.tail: upper).")
    elif standing.is_high and event.tail == "lower":
        sentences.insert(0, f"That is {high} {when}, but the event is defined by the {low} tail (event.tail: lower).")
    elif not standing.is_low and not standing.is_high:
        sentences.insert(0, f"That is ordinary {when} in the climate of its time.")
    return sentences


def compared_with(definition: Definition, step: str, length: int) -> str:
    """Such as "the coldest week of each winter"."""
    event = definition.event
    if step == "year":
        return "each year's value" if length == 1 else f"each run of {length} years"
    if length > {"day": 366, "month": 12}[step]:
        return f"each run of {counted(length, step)}"
    if event.season and fills_season(event.season, step, length):
        return "each calendar year" if list(event.season) == list(range(1, 13)) else f"each {season_name(event.season)}"
    _, superlative = _adjectives(definition)[event.tail == "lower"]
    if superlative == "warmest" and not event.season:
        superlative = "hottest"
    if event.index == ("max" if event.tail == "upper" else "min") or length == 1:
        run = step
    elif (step, length) == ("day", 7):
        run = "week"
    else:
        run = counted(length, step)
    return f"the {superlative} {run} of each {_period(event, definition.quantity == 'temperature')}"


def fills_season(season: Sequence[int], step: str, length: int) -> bool:
    return length == len(season) if step == "month" else length >= 30.5 * len(season) - 2.5


def _adjectives(definition: Definition) -> tuple[tuple[str, str], tuple[str, str]]:
    return _PLAIN if definition.is_snow else _ADJECTIVES.get(definition.quantity, _PLAIN)


def _period(event: RecordEvent, is_temperature: bool) -> str:
    if event.season:
        return season_name(event.season, event.dates)
    if event.year_start in (None, 1):
        return "year"
    if is_temperature and event.year_start == 7:
        return "winter" if event.tail == "lower" else "summer"
    return f"year from {month_name(event.year_start or 1)}"
