"""The last paragraph of a study's finding: what it rests on, and what its event and its worlds are."""

from typing import Any

from dada_cli.studies.observed.words import break_clause
from dada_cli.studies.synthesis.summary import COUNTERFACTUAL, MODEL, OBSERVED, POSTERIOR, StudySummary
from dada_cli.wording.labels import amount, counted, listed
from dada_cli.wording.odds import rough

_LONGEST_PERIOD = 1e6


def basis(summary: StudySummary, config: dict[str, Any]) -> list[str]:
    """`config` is resolved."""
    counts = []
    for kind, noun in ((OBSERVED, "observed dataset"), (MODEL, "model")):
        used, total = len(summary.names(kind, only_used=True)), len(summary.names(kind))
        if total:
            counts.append(counted(total, noun) if used == total else f"{used} of {counted(total, noun)}")
    bad = sum(each.used and each.grade == "bad" for each in summary.datasets.values())
    graded = f", including {bad} graded bad" if bad else ""
    institutes = f" ({counted(len(set(summary.prior.institutes.values())), 'institute')})" if summary.prior else ""
    sentences = [f"This rests on {listed(counts)}{institutes}{graded}, with {100 * summary.level:.10g}% intervals."]
    if (compared := summary.called.compared) and compared != "each year's value":
        sentences.append(f"The event is compared with {compared}.")
    sentences += _event(summary, config)
    sentences += _of_observed_datasets(summary)
    answers = {name: each.conventional for name, each in summary.datasets.items() if each.used and each.conventional}
    natural = [name for name, answer in answers.items() if answer.counterfactual_fit]
    if sum(bool(answer.fit) for answer in answers.values()) > len(natural):
        for world, words in world_changes(config["worlds"]).items():
            if summary.method != POSTERIOR or world not in summary.called.worlds:  # else the finding has named it
                sentences.append(f"The {world} world has {words}.")
        changes = config["worlds"][COUNTERFACTUAL].values()
        if (
            summary.method != POSTERIOR
            and summary.names(MODEL, True)
            and any({"year", "years"} & set(each) for each in changes)
        ):
            sentences.append("Each model has its own warming since then, which may be more or less than the observed.")
    if natural:
        runs = [f"{name} ({' to '.join(map(str, summary.datasets[name].period or ()))})" for name in natural]
        sentences.append(f"For {listed(runs, 4)}, the two worlds are the runs with all forcings and natural ones only.")
    return sentences


def _of_observed_datasets(summary: StudySummary) -> list[str]:
    sentences = []
    for name in summary.names(OBSERVED, only_used=True):
        dataset = summary.datasets[name]
        if dataset.simulation:
            sentences.append(f"{name} stands for observations, but is a simulation ({dataset.simulation}).")
        if dataset.breaks:
            steps = listed([break_clause(each, dataset.units) for each in dataset.breaks], 4)
            sentences.append(f"{name} steps {steps}, which its fit allows for.")
    return sentences


def _event(summary: StudySummary, config: dict[str, Any]) -> list[str]:
    event, sentences = config["event"], []
    if any(summary.datasets[name].period for name in summary.names(OBSERVED, only_used=True)):
        if "threshold" in event:
            level, side = (
                amount(f"{event['threshold']:g}", summary.units),
                "more" if event["tail"] == "upper" else "less",
            )
            sentences.append(f"The event is an index of {level} or {side}, whatever was observed.")
        elif "probability" in event:
            sentences.append(f"The event is the {rough(1 / event['probability'])}-year level, whatever was observed.")
    periods, when = summary.observed_periods, "in the factual world" if config["worlds"]["factual"] else "now"
    if (rarity := summary.observed_return_period) and rarity > _LONGEST_PERIOD:
        names = [name for name, period in periods.items() if period > _LONGEST_PERIOD]
        sentences.append(f"The event lies at or beyond the bound that is fitted to {listed(names, 4)}.")
    elif rarity and "probability" not in event:
        answer = summary.datasets[next(iter(periods))].conventional
        spread = f" ({rough(min(periods.values()))} to {rough(max(periods.values()))}, by dataset)"
        if len(periods) == 1:
            spread = ""
            if answer and answer.return_period and (ends := answer.return_period.interval):
                endless = ends.high > _LONGEST_PERIOD
                spread = f" (at least {rough(ends.low)})" if endless else f" ({rough(ends.low)} to {rough(ends.high)})"
        source = "By the observations alone" if summary.prior else "By the observations"
        sentences.append(f"{source}, such an event {when} comes about once in {rough(rarity)} years{spread}.")
    if summary.return_period and summary.method != POSTERIOR:
        sentences.append(f"A model's event is its own {rough(summary.return_period)}-year level.")
    return sentences


def world_changes(worlds: dict[str, dict[str, dict[str, Any]]]) -> dict[str, str]:
    """What each world that changes a covariate has."""

    def words(name: str, change: dict[str, Any]) -> str:
        if (shift := change.get("shift")) is not None:
            return f"{name} {abs(shift):g} {'lower' if shift < 0 else 'higher'} than in the event's year"
        if "years" in change:
            return f"{name} as in {change['years'][0]}–{change['years'][1]}"
        return f"{name} at {change['value']:g}" if "value" in change else f"{name} as in {change['year']}"

    return {world: listed([words(*item) for item in changes.items()]) for world, changes in worlds.items() if changes}
