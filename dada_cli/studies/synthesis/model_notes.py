"""What was decided about the models' members and years. Each note speaks of all the models that it holds for."""

from dada_cli.remarks import Remark, note
from dada_cli.studies.synthesis.summary import StudySummary
from dada_cli.wording.labels import counted, listed

_NAMED = 4  # models in a note


def model_notes(summary: StudySummary) -> list[Remark]:
    ensembles = {name: each.ensemble for name, each in summary.datasets.items() if each.ensemble}
    notes = []
    left_out = {name: each.left_out for name, each in ensembles.items() if each.left_out}
    if len(left_out) == 1:
        notes += [note(f"{name}: {members_left_out(reasons)}") for name, reasons in left_out.items()]
    elif left_out:
        count = counted(sum(map(len, left_out.values())), "member")
        notes.append(
            note(f"{count} of {listed(list(left_out), _NAMED)} are left out. Each model's ensemble.left_out says why.")
        )
    if rezeroed := [name for name, each in ensembles.items() if each.rezeroed]:
        covariates = listed(sorted({covariate for name in rezeroed for covariate in ensembles[name].rezeroed}))
        notes.append(
            note(f"The series of {covariates} differ in their zeros in {listed(rezeroed, _NAMED)}, so are put on one.")
        )
    if together := [name for name, each in ensembles.items() if each.years_together]:
        notes.append(note(f"The members of {listed(together)} vary together, so they count for fewer."))
    return notes


def members_left_out(reasons: dict[str, str]) -> str:
    """`reasons` are by member."""
    if not reasons:
        return ""
    groups: dict[str, list[str]] = {}
    for label, why in reasons.items():
        groups.setdefault(why, []).append(label)
    parts = [f"{listed(labels, 3)} ({why})" for why, labels in groups.items()]
    return f"{counted(len(reasons), 'member')} left out: {'; '.join(parts)}"
