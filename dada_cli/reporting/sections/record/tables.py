"""The tables of a record that only the page has."""

from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.studies.observed.summary import RecordSummary, YearlyAnswer
from dada_cli.studies.observed.tables import fits_of, units_suffix
from dada_cli.wording.tables import FOUR_DIGITS, Cell, Number, Table

_CHECKS = {
    "continuity": "Share of values at the lowest one",
    "whiteness": "Largest autocorrelation of the errors",
    "spread": "Size of the errors, over that stated",
    "upper_tail": "Share of errors in the upper tail",
    "lower_tail": "Share of errors in the lower tail",
    "persistence": "Spread of spells as long as the window, over that stated",
    "wet_days": "Share of wet days in the season",
    "amounts": "Spread of the wet days' amounts, over that stated",
    "wet_spells": "Spread of the number of wet days in such spells, over that stated",
    "overconfidence": "Overconfidence on held-out years",
    "surprise": "Chance of errors as large as the window's",
}


def parameters_table(answer: YearlyAnswer) -> Table:
    fits = fits_of(answer)
    laws = [odds.fit for odds in fits.values()]
    suffix = ", of the logarithm" if DISTRIBUTIONS[answer.distribution].logarithmic else units_suffix(answer)
    rows: list[list[Cell]] = []
    for world in answer.fit.location:
        rows.append([f"Location, {world}{suffix}", *(Number(law.location[world], FOUR_DIGITS) for law in laws)])
    if answer.response == "scale" and not DISTRIBUTIONS[answer.distribution].logarithmic:
        for world in answer.fit.scale:
            rows.append([f"Scale, {world}{suffix}", *(Number(law.scale[world]) for law in laws)])
    else:
        rows.append([f"Scale{suffix}", *(Number(law.scale["factual"]) for law in laws)])
    if answer.fit.shape:
        rows.append(["Shape", *(Number(law.shape) for law in laws)])
    if answer.response == "scale":
        suffix = ", of the logarithm"
    for name in answer.fit.slopes:
        rows.append([f"Slope on {name}{suffix}", *(Number(law.slopes[name]) for law in laws)])
    best = answer.maximum_likelihood.fit
    note = f"The greatest log-likelihood is {best.log_likelihood:.2f}"
    if best.aic is not None:
        note += f", and the AIC {best.aic:.1f}. Of laws fitted to the same values, the lowest AIC fits best"
    return Table(["Quantity", *fits], rows, f"The fitted {DISTRIBUTIONS[answer.distribution].title} law", f"{note}.")


def checks_table(summary: RecordSummary) -> Table | None:
    if not summary.trajectory:
        return None
    rows: list[list[Cell]] = []
    for check in summary.trajectory.checks:
        name = _CHECKS.get(check.name, check.name)
        if check.column and len(summary.columns) > 1:
            name += f" ({check.column})"
        rows.append([name, check.value, check.expected, "passed" if check.passed else "FAILED"])
    return Table(["Check", "Found", "Expected", "Result"], rows, "Checks of the trajectory model")
