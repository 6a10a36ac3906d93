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
_LONGEST_IN_A_SEASON = {"day": 122, "month": 4}


def comparison_sentences(definition: Definition, step: str, length: int) -> list[str]:
    """They follow the sentence that gives the window's value."""
    sentences = standing_sentences(definition, step, "That")
    if step != "year" or length > 1:  # or else there is nothing else to compare it with
        sentences.append(f"It is compared with {compared_with(definition, step, length)}.")
    return sentences


def standing_sentences(definition: Definition, step: str, subject: str) -> list[str]:
    """One if the window is no extreme of the event's tail, and otherwise none."""
    tail = definition.event.tail
    if not (standing := definition.standing):
        return []
    (high, _), (low, _) = _adjectives(definition)
    when = "for a year" if step == "year" else "for those dates"
    if standing.is_low and tail == "upper":
        return [f"{subject} is {low} {when}, but the event is defined by the {high} tail (event.tail: upper)."]
    if standing.is_high and tail == "lower":
        return [f"{subject} is {high} {when}, but the event is defined by the {low} tail (event.tail: lower)."]
    if not standing.is_low and not standing.is_high:
        return [f"{subject} is ordinary {when} in the climate of its time."]
    return []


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
    period = _period(event, definition.quantity == "temperature" and length <= _LONGEST_IN_A_SEASON[step])
    return f"the {superlative} {run} of each {period}"


def fills_season(season: Sequence[int], step: str, length: int) -> bool:
    return length == len(season) if step == "month" else length >= 30.5 * len(season) - 2.5


def _adjectives(definition: Definition) -> tuple[tuple[str, str], tuple[str, str]]:
    return _PLAIN if definition.is_snow else _ADJECTIVES.get(definition.quantity, _PLAIN)


def _period(event: RecordEvent, is_summer_or_winter: bool) -> str:
    if event.season:
        return season_name(event.season, event.dates)
    if event.year_start in (None, 1):
        return "year"
    if is_summer_or_winter and event.year_start == 7:
        return "winter" if event.tail == "lower" else "summer"
    return f"year from {month_name(event.year_start or 1)}"
