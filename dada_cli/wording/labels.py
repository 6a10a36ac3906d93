"""Names, lists and units as a reader wants them. What a user typed is never altered."""

import json
import re
from collections.abc import Sequence
from typing import Any

from dada_cli.wording.phrases import figure

MODEL_UNITS = "model units"

ESTIMATORS = {"posterior": "as posterior medians", "maximum_likelihood": "by maximum likelihood"}
INDICES = {"max": "maximum", "min": "minimum", "mean": "mean", "sum": "sum"}

_SYMBOLS = {"degC": "°C", "degF": "°F"}
_SETTINGS = {
    "worlds.factual.forcing": f"Factual forcing ({MODEL_UNITS})",
    "worlds.counterfactual.forcing": f"Counterfactual forcing ({MODEL_UNITS})",
    "worlds.factual.angle": "Angle of the factual forcing (degrees)",
    "noise.model": f"Model noise ({MODEL_UNITS} a step)",
    "noise.observation": f"Observation noise ({MODEL_UNITS})",
    "window": "Window (observation intervals)",
    "prior.context": "Context (observation times)",
    "filter.members": "Ensemble size (members)",
}
_LONGEST_VALUE = 70
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 12) -> str:
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else items
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def power_of_ten(power: int) -> str:
    return "10" + str(power).translate(_SUPERSCRIPTS)


def typeset(text: str) -> str:
    """Numbers as a journal would print them."""
    return with_powers(text).replace("-", "−")


def with_powers(text: str) -> str:
    """Such as 10⁵¹ for 10^51."""
    return re.sub(r"10\^(-?\d+)", lambda found: power_of_ten(int(found[1])), text)


def capitalised(words: str) -> str:
    """Only the first letter changes, unlike with `str.capitalize`."""
    return words[:1].upper() + words[1:]


def symbol(units: str | None) -> str:
    return _SYMBOLS.get(units or "", units or "")


def amount(text: str, units: str | None) -> str:
    return f"{text} {symbol(units)}" if units else text


def measured(value: float, units: str | None) -> str:
    """A value of the record, such as "26.25 °C" or "0.939 mm"."""
    value += 0.0  # which turns −0 into 0
    return amount(figure(value, 4 if abs(value) >= 10 else 3), units)


def with_units(quantity: str, units: str | None) -> str:
    """A column's name may end in its unit already."""
    if not units or quantity.endswith((f"({symbol(units)})", f"({units})", f"[{units}]")):
        return quantity
    return f"{quantity} ({symbol(units)})"


def method_name(method: str) -> str:
    return "DADA" if method == "dada" else method


def setting_label(key: str) -> str:
    """For an axis."""
    return _SETTINGS.get(key, key)


def setting_name(key: str) -> str:
    """For the middle of a sentence."""
    return _SETTINGS[key].partition(" (")[0].lower() if key in _SETTINGS else key.removeprefix("model.parameters.")


def setting_text(value: Any) -> str:
    """A config's value. One too long for a sentence is described instead."""
    if value is None:
        return "unset"
    if isinstance(value, str):
        return value
    text = _inline(value)
    return text if len(text) <= _LONGEST_VALUE else "as listed in the config"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value)
