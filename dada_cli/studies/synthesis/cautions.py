"""What a reader must know before quoting a study."""

from dada_cli.remarks import Remark, note, warning
from dada_cli.studies.synthesis.model_notes import model_notes
from dada_cli.studies.synthesis.summary import MODEL, NAMES, RULES, StudySummary
from dada_cli.wording.labels import listed
from dada_cli.wording.odds import rough


def warnings_of(summary: StudySummary) -> list[Remark]:
    found = [warning(f"{name} is left out: {each.reason}") for name, each in summary.datasets.items() if each.failure]
    fitted = {name: each for name, each in summary.datasets.items() if each.used and each.step}
    ungraded = {name: [str(each.reason)] for name, each in fitted.items() if each.kind == MODEL and not each.grade}
    for reason, names in _by_text(ungraded).items():
        found.append(warning(f"{listed(names, 5)}: used, though {reason}."))
    models = [each for each in summary.datasets.values() if each.kind == MODEL]
    if any(each.grade for each in models) and not any(each.used for each in models):
        found.append(
            warning(
                "No model is used, so nothing is combined.", "Read their grades; synthesis.keep: all uses them all."
            )
        )
    of_rules = warning if summary.method == RULES else note  # they are no limit of a posterior
    found += map(of_rules, [*_of_rarities(summary), *_left_out_by_rules(summary)])
    for text, names in _by_text({name: each.warnings for name, each in fitted.items()}).items():
        found.append(warning(f"{listed(names, 5)}: {text}"))
    return found


def _left_out_by_rules(summary: StudySummary) -> list[str]:
    texts = []
    for world, by_quantity in summary.workings.items():
        for quantity, workings in by_quantity.items():
            for why, names in _by_text({name: [why] for name, why in workings.left_out.items()}).items():
                texts.append(
                    f"The rules' {NAMES[quantity]} against the {world} world leaves out {listed(names, 5)}: {why}."
                )
    return texts


def _of_rarities(summary: StudySummary) -> list[str]:
    """A risk ratio grows with the rarity of the event, so those of different rarities don't belong together."""
    observed = summary.observed_return_period
    models = summary.return_period
    if not observed or not models or not summary.asks_models_another_event:
        return []
    return [
        f"The event's return period is {rough(observed)} years in the observations, but was set to {rough(models)} "
        "for the models. A risk ratio depends on the rarity, so theirs are not of the same event."
    ]


def notes_of(summary: StudySummary) -> list[Remark]:
    """Those of the readers stay with each dataset."""
    notes = model_notes(summary)
    for name, dataset in summary.datasets.items():
        if dataset.repeats_another:
            notes.append(note(f"{name} is left out: {dataset.reason}."))
    unstated = [name for name, each in summary.datasets.items() if each.used and each.step and not each.units]
    if summary.units and unstated:
        notes.append(note(f"No unit is stated for {listed(unstated, 5)}, so it is taken to be {summary.units}."))
    for world, by_quantity in summary.workings.items():
        for quantity in by_quantity:
            used = (name for name, each in summary.datasets.items() if each.used)
            if lacking := [name for name in used if not summary.answer(name, world, quantity)]:
                notes.append(note(f"There is no {NAMES[quantity]} against the {world} world for {listed(lacking, 5)}."))
    return notes


def _by_text(texts: dict[str, list[str]]) -> dict[str, list[str]]:
    """From each name's texts to each text's names."""
    names: dict[str, list[str]] = {}
    for name, own in texts.items():
        for text in own:
            names.setdefault(text, []).append(name)
    return names
