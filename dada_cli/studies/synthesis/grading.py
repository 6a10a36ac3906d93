"""Whether a model's extremes vary as the observed ones do.

A model's own interval narrows with its members, so by that a large ensemble would fail for an error that a single run
gets away with. Every model is therefore given the interval that a record of the observed size has. Its grade then
depends on its estimate alone.
"""

import math
import statistics
from dataclasses import replace

from dada_cli.attribution.synthesis import GRADES, grade
from dada_cli.estimates import Estimate
from dada_cli.studies.synthesis.summary import Dataset
from dada_cli.wording.phrases import figure


def graded(model: Dataset, observed: list[Dataset], keep: str) -> Dataset:
    """A model that can't be graded is used, since nothing speaks against it."""
    if model.failure:
        return model
    if not model.parameters:
        return replace(model, reason=f"not graded: {model.reason or 'its result is given'}")
    parameters = {}
    grades = []
    reasons = []
    for name, own in model.parameters.items():
        references = [each.parameters[name] for each in observed]
        parameters[name] = at_observed_size(name, own.value, references)
        found, low, high = grade(parameters[name], references)
        seen = f"the observed {figure(low)} to {figure(high)}"
        spread = f"{figure(parameters[name].low)} to {figure(parameters[name].high)}"
        verdict = {
            "good": f"is within {seen}",
            "reasonable": f"is outside {seen}, but its interval at the observed size, {spread}, overlaps that",
            "bad": f"and its whole interval at the observed size, {spread}, are outside {seen}",
        }[found]
        grades.append(found)
        reasons.append(f"its {name}, {figure(own.value)}, {verdict}")
    worst = max(grades, key=GRADES.index)
    used = model.used and (keep == "all" or GRADES.index(worst) <= GRADES.index(keep))
    return replace(model, parameters=parameters, grade=worst, used=used, reason="; ".join(reasons))


def at_observed_size(name: str, value: float, observed: list[Estimate]) -> Estimate:
    """The value, with an interval of the observed ones' mean width. For a spread, that is the width in logarithms."""
    if name == "shape":
        reach = statistics.fmean(each.high - each.low for each in observed) / 2
        return Estimate.between(value, value - reach, value + reach)
    factor = math.sqrt(statistics.geometric_mean(each.high / each.low for each in observed))
    return Estimate.between(value, value / factor, value * factor)
