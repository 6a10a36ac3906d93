"""Whether a model's extremes vary as the observed ones do."""

from dataclasses import replace

from dada_cli.attribution.synthesis import GRADES, grade
from dada_cli.studies.synthesis.summary import Dataset
from dada_cli.wording.phrases import figure


def graded(model: Dataset, observed: list[Dataset], keep: str) -> Dataset:
    """A model that can't be graded is used, since nothing speaks against it."""
    if model.failure:
        return model
    grades, reasons = [], []
    for name, own in model.parameters.items():
        found, low, high = grade(own, [each.parameters[name] for each in observed])
        grades.append(found)
        seen, spread = f"the observed {figure(low)} to {figure(high)}", f"{figure(own.low)} to {figure(own.high)}"
        verdict = {
            "good": f"is within {seen}",
            "reasonable": f"is outside {seen}, but its interval, {spread}, overlaps that",
            "bad": f"and its whole interval, {spread}, are outside {seen}",
        }[found]
        reasons.append(f"its {name}, {figure(own.value)}, {verdict}")
    if not grades:
        return replace(model, reason=f"not graded: {model.reason or 'its result is given'}")
    worst = max(grades, key=GRADES.index)
    used = model.used and (keep == "all" or GRADES.index(worst) <= GRADES.index(keep))
    return replace(model, grade=worst, used=used, reason="; ".join(reasons))
