"""What follows from a trajectory model's fit and its checks, for a record or a field's index."""

from typing import TYPE_CHECKING, cast

from dada_cli.remarks import Remark, note, warning
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.rain_design import assumed_unit, why_not_rain
from dada_cli.studies.observed.trajectory import HeldOutTest
from dada_cli.studies.observed.trajectory_design import harmonics_enough, months_fitted
from dada_cli.trajectories.checks import Check, Diagnosis
from dada_cli.trajectories.protocol import Design, Fit
from dada_cli.trajectories.rain.gauge import Gauge
from dada_cli.wording.labels import amount, counted
from dada_cli.wording.phrases import figure

if TYPE_CHECKING:
    from dada_cli.trajectories.rain.model import RainFit


def model_remarks(inputs: Inputs, fit: Fit | None = None) -> list[Remark]:
    """Of the model's settings, and of its fit if there is one yet."""
    found = []
    enough = harmonics_enough(inputs)
    if enough is not None:
        covered = f"The record covers {counted(months_fitted(inputs), 'month')} a year"
        given = inputs.config.model.harmonics
        if given is None:
            found.append(note(f"{covered}, so model.harmonics is {enough} instead of {Design.harmonics}."))
        elif given > enough:
            found.append(warning(f"{covered}, which {given} harmonics overfit.", "Remove model.harmonics."))
    if fit and fit.fallback:
        found.append(note(f"The trajectory model is Gaussian (transform: none): {fit.fallback}."))
    if fit and fit.transform == "rain":
        found += _gauge_remarks(inputs, cast("RainFit", fit).gauge)
    elif fit and inputs.config.model.wet_threshold:
        found.append(note(f"model.wet_threshold is not used, since the model is {fit.transform} and not rain."))
    return found


def _gauge_remarks(inputs: Inputs, gauge: Gauge) -> list[Remark]:
    found = []
    threshold = amount(figure(gauge.threshold, 2), inputs.record.units[0])
    if (unit := assumed_unit(inputs)) and not inputs.config.model.wet_threshold:
        taken = f"The record states no unit of rain. Its values look like {unit}, so a wet day has {threshold} or more."
        found.append(note(taken, "To change that, set observations.units or model.wet_threshold."))
    if gauge.raised:
        changed = "The recording of light rain seems to change within the record"
        found.append(note(f"{changed}, so a day counts as wet only from {threshold} on."))
    return found


def ties_remedy(inputs: Inputs) -> str:
    """For a record with many equal values, and a model that doesn't allow for them."""
    if reason := why_not_rain(inputs):
        return f"The model of daily rain can't be used, since {reason}. Take sums or means over longer times."
    return "If these are days of rain, set model.transform: rain."


def skill_remarks(inputs: Inputs, test: HeldOutTest) -> list[Remark]:
    """Of ratios that are not withheld."""
    if test.doubt or not test.skill:
        return []
    if test.remark:
        return [test.remark]
    ratios = f"log ratios of {test.length}-{inputs.timeline.step} windows"
    overconfidence = test.skill.overconfidence
    share = test.correction.share
    if not overconfidence and share < 1:
        shrunk = f"multiplied by {share:.2f}"
        return [note(f"On held-out years, the skill of {ratios} can't be told from none, so they are {shrunk}.")]
    if share < 1:
        return [note(f"The {ratios} are divided by {1 / share:.2f}, their overconfidence on held-out years.")]
    if overconfidence and test.skill.miscalibrated:
        return [
            warning(
                f"On held-out years, the {ratios} are only {overconfidence.value:.2f} times what they could be. They "
                "are not sharpened, so they understate the evidence."
            )
        ]
    return []


def check_doubt(inputs: Inputs, diagnosis: Diagnosis) -> str | None:
    """Why the window's ratio is withheld, if its model fails a check in a way that could overstate it."""
    failures = diagnosis.failures("overstates")
    for check in failures:
        if check.name == "continuity":
            return f"its model doesn't suit this record{_where(inputs, check)}: {check.finding}"
    if failures:
        return f"its model {_failure(inputs, failures[0])}"
    return None


def check_remarks(inputs: Inputs, diagnosis: Diagnosis) -> list[Remark]:
    """Of the failures that leave the ratio standing."""
    warnings = [
        warning(f"The trajectory ratio may understate the evidence. Its model {_failure(inputs, check)}.")
        for check in diagnosis.failures("understates")
    ]
    notes = [
        note(f"The trajectory model {_failure(inputs, check)}. This window's ratio doesn't rest on that.")
        for check in diagnosis.failures("none")
    ]
    return warnings + notes


def _failure(inputs: Inputs, check: Check) -> str:
    return f"fails its {check.name.replace('_', ' ')} check{_where(inputs, check)}: {check.finding}"


def _where(inputs: Inputs, check: Check) -> str:
    names = inputs.record.names
    if len(names) == 1 or check.column is None:
        return ""
    return f" for {names[check.column]}"
