"""Fit a record, and let held-out years say whether all its columns may give evidence, or only one."""

import numpy as np

from dada_cli.errors import ComputationError
from dada_cli.inference.scan import Scanner
from dada_cli.inference.scan_skill import HONEST
from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.remarks import Remark, note
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.trajectory import held_out_test
from dada_cli.studies.observed.trajectory_design import trajectory_model
from dada_cli.trajectories.one_column import OneColumnFit
from dada_cli.trajectories.protocol import Fit

_TESTED_LENGTH = {"day": 30, "month": 1, "year": 1}
"""One length decides for all, so that `assimilate` and `scan` use the same model."""


def fit_record(inputs: Inputs) -> tuple[Scanner, list[Remark]]:
    """A scanner of the fitted years.

    If several columns together are overconfident, the first that is honest by itself gives the evidence. Failing that,
    the very first does, if it is any better than they are.
    """
    fit = trajectory_model(inputs).fit(inputs.sample)
    scanner = Scanner(fit, fit.sample)
    if len(inputs.record.names) == 1:
        return scanner, []
    together = _skill(inputs, scanner)
    if not together or _overconfidence(together) <= HONEST[1]:
        return scanner, []

    chosen = None
    for column in range(len(inputs.record.names)):
        alone = _alone(inputs, fit, column)
        skill = _skill(inputs, alone) if alone else None
        if not alone or not skill or not _is_better(skill, together):
            continue
        is_honest = _overconfidence(skill) <= HONEST[1]
        if is_honest or column == 0:
            chosen = alone, column
        if is_honest:
            break
    if not chosen:
        return scanner, []
    alone, column = chosen
    how = "show no skill"
    if together.overconfidence:
        how = f"have an overconfidence of {together.overconfidence.value:.2f}"
    remark = note(
        f"The trajectory ratio rests on {inputs.record.names[column]} alone: on held-out years, the ratios of all "
        f"{len(inputs.record.names)} columns together {how}, as when some drift for causes of their own.",
        "Columns that describe the weather pattern belong under model.given.",
    )
    return alone, [remark]


def _alone(inputs: Inputs, fit: Fit, column: int) -> Scanner | None:
    regressors = np.pad(inputs.bears_on([column]), (0, fit.sample.given), constant_values=True)
    try:
        return Scanner(OneColumnFit.of(fit, column, regressors), fit.sample)
    except ComputationError:
        return None


def _skill(inputs: Inputs, scanner: Scanner) -> HeldOutSkill | None:
    worlds = inputs.worlds_in_year(int(inputs.fitted_years[-1]))[:2]
    if not np.ptp(worlds, axis=0).any():
        return None
    return held_out_test(inputs, scanner, _TESTED_LENGTH[inputs.timeline.step], worlds).skill


def _overconfidence(skill: HeldOutSkill) -> float:
    return skill.overconfidence.value if skill.overconfidence else np.inf


def _is_better(alone: HeldOutSkill, together: HeldOutSkill) -> bool:
    """Skill is given up only for an overconfidence that is beyond chance."""
    if _overconfidence(alone) >= _overconfidence(together):
        return False
    return together.miscalibrated or alone.separation.value > together.separation.value
