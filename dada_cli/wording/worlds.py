"""A world as a reader would name it, such as "a world 1.2 °C cooler", from what it does to the covariates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from dada_cli.wording.labels import amount, listed
from dada_cli.wording.odds import TEMPERATURES, size
from dada_cli.wording.phrases import figure

_GLOBAL_TEMPERATURE = re.compile(
    r"(global|world)( (mean|average|annual|surface|air))* (temp\w*|warming)|\b(gmst|gsat|gmta?|gistemp|hadcrut\d?)\b"
    r"|^warming$"
)
_MOST_DEGREES = 20  # a larger change, of no stated unit, is in hundredths of a degree or the like


@dataclass(frozen=True)
class CovariateName:
    name: str
    label: str | None = None
    units: str | None = None

    @property
    def is_global_temperature(self) -> bool:
        """The unit can't tell alone: an El Niño index is in °C too, and a lower one makes no cooler world."""
        words = re.sub(r"[\W_]+", " ", (self.label or self.name).casefold()).strip()
        return bool(_GLOBAL_TEMPERATURE.search(words)) and (not self.units or self.units in TEMPERATURES)

    @property
    def words(self) -> str:
        if self.label:
            return self.label
        return "global temperature" if self.is_global_temperature else self.name


@dataclass(frozen=True)
class Difference:
    """How a world differs from the factual one in a covariate.

    `by` is the difference itself, where there is only one. `value` and `years` are the config's, if it gives them.
    """

    covariate: CovariateName
    by: float | None = None
    value: float | None = None
    years: tuple[int, int] | None = None

    @property
    def warming(self) -> str:
        """Such as "1.2 °C cooler". Empty unless that is known to be what it is."""
        units = "degC" if self.covariate.units == "K" else self.covariate.units  # a difference is the same in both
        if self.by is None or not self.covariate.is_global_temperature or abs(self.by) > _MOST_DEGREES:
            return ""
        return f"{amount(size(abs(self.by)), units or 'degrees')} {'cooler' if self.by < 0 else 'warmer'}"

    @property
    def clause(self) -> str:
        """Reads on from "a world with"."""
        words = self.covariate.words
        if self.value is not None:
            return f"{words} at {amount(figure(self.value), self.covariate.units)}"
        if self.years:
            return f"{words} as in {years_name(self.years)}"
        assert self.by is not None
        return f"{words} {amount(size(abs(self.by)), self.covariate.units)} {'lower' if self.by < 0 else 'higher'}"


def world_name(differences: Sequence[Difference]) -> str:
    """Reads on from "in"."""
    if not differences:
        return "a world like the factual one"
    temperatures = [each for each in differences if each.covariate.is_global_temperature]
    if len(temperatures) == 1:
        (temperature,) = temperatures
        others = listed([each.clause for each in differences if each is not temperature])
        rest = f" with {others}" if others else ""
        if temperature.warming:
            return f"a world {temperature.warming}{rest}"
        if temperature.years:
            return f"the climate of {years_name(temperature.years)}{rest}"
    return f"a world with {listed([each.clause for each in differences])}"


def years_name(years: tuple[int, int]) -> str:
    first, last = years
    return str(first) if first == last else f"{first}–{last}"
