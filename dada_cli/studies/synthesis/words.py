"""A study's finding."""

from typing import Any

from dada_cli.attribution.model_prior import FEWEST_MODELS
from dada_cli.attribution.synthesis import Combination
from dada_cli.estimates import Estimate
from dada_cli.studies.observed.words import is_corrected
from dada_cli.studies.synthesis.basis import basis
from dada_cli.studies.synthesis.summary import (
    CHANGE,
    CONFLICT,
    COUNTERFACTUAL,
    MODEL,
    NAMES,
    OBSERVED,
    PERIOD,
    POSTERIOR,
    RATIO,
    ParameterPrior,
    StudySummary,
)
from dada_cli.wording.labels import amount, listed
from dada_cli.wording.odds import ENDLESS, directions, is_open_above, likelier, period_clause, rough, rough_ratio, size

_MOST_TRAJECTORIES = 4


def finding(summary: StudySummary, config: dict[str, Any], standing: list[str]) -> str:
    """`config` is resolved, and `standing` says if what was observed is no extreme of the event's tail."""
    opening = [f"{summary.title.rstrip('.')}."] if summary.title else []
    if summary.method == POSTERIOR:
        paragraphs = [_posterior(summary, world) for world in summary.synthesis]
        other_answer = _rules_in_brief(summary)
    else:
        paragraphs = [_comparison(summary, world) for world in summary.synthesis]
        other_answer = _posterior_in_brief(summary)
    paragraphs.insert(1, [*other_answer, *_not_in_posterior(summary), *_trajectories(summary)])  # before further worlds
    paragraphs[0] = [*opening, *_conflict(summary), *standing, *paragraphs[0]]
    paragraphs.append(basis(summary, config))
    return "\n\n".join(" ".join(sentences) for sentences in paragraphs if sentences)


def quotable_end(filled: tuple[int, int]) -> str | None:
    """Of a ratio whose infinities were filled, the end that still means something: `low`, `high` or `neither`."""
    low, high = filled
    if low and high:
        return "neither"
    return "low" if high else "high" if low else None


def _conflict(summary: StudySummary) -> list[str]:
    if not summary.prior or not summary.prior.in_conflict:
        return []
    chance = f"{100 * summary.prior.conflict:.0f}%" if summary.prior.conflict >= 0.01 else "under 1%"
    return [conflict_sentence(summary), f"So wide a gap has a chance of {chance}: quote both beside any joint answer."]


def conflict_sentence(summary: StudySummary) -> str:
    """What each side says, wherever the gap between them is too wide for chance. Otherwise it is empty."""
    prior = summary.prior
    if not prior or not prior.in_conflict:
        return ""
    gaps = []
    for covariate, response in prior.responses.items():
        if response.conflict < CONFLICT and len(prior.responses) > 1:
            gaps.append(f"the response to {summary.called.covariate(covariate)} is {_two_sides(response)}")
        elif response.conflict < CONFLICT:
            alone = prior.alone[COUNTERFACTUAL][CHANGE]
            assert alone.observed and alone.models
            gaps.append(
                f"an equally rare event is {_change(alone.observed, summary.change_units)} by the observations alone, "
                f"but {_change(alone.models, summary.change_units)} by the models"
            )
    if prior.shape and prior.shape.conflict < CONFLICT:
        gaps.append(f"the shape of the tail is {_two_sides(prior.shape)}")
    return f"Observations and models conflict: {'; and '.join(gaps)}."


def _two_sides(parameter: ParameterPrior) -> str:
    observed = parameter.observed
    return (
        f"{size(observed.value)} ({size(observed.low)} to {size(observed.high)}) by the observations alone, but about "
        f"{size(parameter.centre)} by the models"
    )


def _heading(summary: StudySummary, world: str) -> str:
    if world != COUNTERFACTUAL:
        return f"The {world} world against the factual one"
    what = f" for {summary.label}" if summary.label else ""
    return f"The factual world against the {world} one{what}"


def _clauses(summary: StudySummary, world: str, row: str) -> str:
    clauses = [_clause(summary, world, quantity, row) for quantity in (RATIO, CHANGE)]
    return ", and ".join(filter(None, clauses))


def _posterior(summary: StudySummary, world: str) -> list[str]:
    assert summary.prior
    if world not in summary.prior.alone:  # only results that are given have it
        return _comparison(summary, world)
    factual = summary.called.world("factual")
    other = summary.called.world(world)
    clauses = _clauses(summary, world, POSTERIOR)
    if summary.row_is_withheld(world, CHANGE, POSTERIOR):
        return [f"The answer for {other} is withheld, since fewer than {FEWEST_MODELS} models reach it."]
    if world != COUNTERFACTUAL:
        return [f"In {other}, against {factual}, {clauses}."]
    what = f" of {summary.label}" if summary.label else ""
    sentences = [
        f"By the observations{what}, with the models as their prior: in {factual}, against {other}, {clauses}."
    ]
    if period := summary.row(world, PERIOD, POSTERIOR):
        sentences.append(f"Such an event comes {period_clause(period)} in {factual}.")
    return sentences


def _not_in_posterior(summary: StudySummary) -> list[str]:
    if not (prior := summary.prior):
        return []
    used = [name for name, each in summary.datasets.items() if each.used]
    if absent := [name for name in used if name not in (*prior.observed, *prior.weights)]:
        return [f"The posterior can't use {listed(absent, 4)}, which only the rules take."]
    return []


def _rules_in_brief(summary: StudySummary) -> list[str]:
    if not (clauses := _clauses(summary, COUNTERFACTUAL, "combined")):
        return []
    sentences = [f"By World Weather Attribution's rules instead, {clauses}."]
    if summary.asks_models_another_event:
        assert summary.return_period
        sentences.append(f"There, a model's event is its own {rough(summary.return_period)}-year level.")
    elif not conflict_sentence(summary) and (disputed := _disputed(summary, COUNTERFACTUAL)):
        sentences.append(f"By those rules, the groups disagree on the {disputed}.")
    return sentences


def _posterior_in_brief(summary: StudySummary) -> list[str]:
    if not summary.prior:
        return []
    clauses = _clauses(summary, COUNTERFACTUAL, POSTERIOR)
    return [f"With the models as the observations' prior instead, {clauses}."]


def _comparison(summary: StudySummary, world: str) -> list[str]:
    """Each group first, then whether they disagree, and only then their combination."""
    sentences = []
    subjects = {"observed": "in the observations", "models": "in the models", "combined": "with both combined"}
    for row, subject in subjects.items():
        if row == "combined":
            sentences += _disagreement(summary, world)
        if clauses := _clauses(summary, world, row):
            sentences.append(f"{subject}, {clauses}.")
            if row != "combined":
                sentences += _absent(summary, world, OBSERVED if row == "observed" else MODEL)
            sentences += _models_one_by_one(summary, world) if row == "models" else []
    if not sentences:
        return [f"No dataset gives an answer for the {world} world that the rules can use."]
    first = f"{_heading(summary, world)}: {sentences[0]}"
    return [first, *(each[0].upper() + each[1:] for each in sentences[1:]), *_fills(summary, world)]


def _as_said(summary: StudySummary, world: str, quantity: str, row: Estimate) -> Estimate:
    """A further world is spoken of against the factual one, which is the other way round from the tables."""
    if world == COUNTERFACTUAL:
        return row
    if quantity == RATIO:
        return row.inverted()
    return row.per_cent_reversed() if summary.per_cent else row.negated()


def _clause(summary: StudySummary, world: str, quantity: str, name: str) -> str:
    if summary.row_is_withheld(world, quantity, name):
        return f"the {NAMES[quantity]} is withheld"
    if not (row := summary.row(world, quantity, name)):
        if quantity == RATIO and name != "combined" and RATIO in summary.workings[world]:
            return _without_synthesis(summary, world, name)
        return ""
    row = _as_said(summary, world, quantity, row)
    if quantity == CHANGE:
        return f"an equally rare event is {_change(row, summary.change_units)}"
    if name == POSTERIOR and 1 < row.low <= row.value <= ENDLESS < row.high:
        return f"such an event is {_ratio(row, None)} (the estimate is {rough(row.value)}, with no upper limit)"
    low, high = summary.filled(world, quantity, name)
    return f"such an event is {_ratio(row, quotable_end((low, high) if world == COUNTERFACTUAL else (high, low)))}"


def _ratios(summary: StudySummary, world: str, kind: str) -> list[Estimate]:
    answers = (summary.answer(name, world, RATIO) for name in summary.names(kind, only_used=True))
    return [_as_said(summary, world, RATIO, each) for each in answers if each]


def _without_synthesis(summary: StudySummary, world: str, group: str) -> str:
    """The rules can use none of the group's ratios, but their bounds may still agree on a direction."""
    kind = OBSERVED if group == "observed" else MODEL
    ratios, used = _ratios(summary, world, kind), summary.names(kind, only_used=True)
    if len(ratios) == len(used) > 0 and (shared := _shared_direction(ratios)):
        return f"such an event is {shared} in every dataset"
    fitted = any(summary.datasets[name].period and summary.datasets[name].against(world).conventional for name in used)
    return "the risk ratio is undetermined" if ratios or fitted else ""


def _shared_direction(ratios: list[Estimate]) -> str:
    """The least that every one of them says, if they all exclude 1 on the same side."""
    widest = Estimate.between(1.0, min(each.low for each in ratios), max(each.high for each in ratios))
    return _ratio(widest, "low" if widest.low > 1 else "high") if widest.low > 1 or widest.high < 1 else ""


def _ratio(row: Estimate, end: str | None) -> str:
    if end == "neither":
        return "more or less likely by an undetermined factor (both ends of its range rest on filled bounds)"
    if end == "low" or (not end and row.low > 1 and row.high > ENDLESS):
        if row.low > 1:
            return likelier(row.low) if row.low > ENDLESS else f"at least {likelier(row.low)}"
        return f"not clearly more likely (it may be {likelier(row.low)}, or far likelier)"
    if end == "high" or (row.high < 1 and row.low < 1 / ENDLESS):
        if row.high < 1:
            return likelier(row.high) if row.high < 1 / ENDLESS else f"at least {likelier(row.high)}"
        return f"not clearly rarer (it may be {likelier(row.high)}, or far rarer)"
    if row.low <= 1 <= row.high:
        return (
            f"not clearly more or less likely ({likelier(row.value)}; from {likelier(row.low)} to {likelier(row.high)})"
        )
    ends = (row.low, row.high) if row.low > 1 else (1 / row.high, 1 / row.low)
    return f"{likelier(row.value)} ({rough(ends[0])} to {rough(ends[1])})"


def _change(row: Estimate, units: str | None) -> str:
    more, less = directions(units)

    def signed(value: float) -> str:
        text = f"{size(abs(value))}%" if units == "%" else amount(size(abs(value)), units)
        return f"{text} {less if value < 0 else more}"

    if row.low <= 0 <= row.high:
        return f"not clearly {more} or {less} ({signed(row.value)}; from {signed(row.low)} to {signed(row.high)})"
    low, high = sorted([abs(row.low), abs(row.high)])
    return f"{signed(row.value)} ({size(low)} to {size(high)})"


def _disputed(summary: StudySummary, world: str) -> str:
    """The quantities on which the rules find the two groups to disagree."""
    return " and the ".join(NAMES[quantity] for quantity, each in summary.workings[world].items() if each.disagree)


def _disagreement(summary: StudySummary, world: str) -> list[str]:
    if not (disputed := _disputed(summary, world)):
        return []
    detail = _how_changes_differ(summary.synthesis[world][CHANGE]) if NAMES[CHANGE] in disputed else ""
    return [
        f"observations and models disagree on the {disputed}{detail}.",
        "a combined number hides that, so quote both groups beside it.",
    ]


def _how_changes_differ(rows: Combination) -> str:
    if not rows.observed or not rows.models:
        return ""
    observed, models = rows.observed.value, rows.models.value
    if any(row.low <= 0 <= row.high for row in (rows.observed, rows.models)):
        return ""
    if observed * models < 0:
        return ": they differ even in the direction of the change"
    if abs(observed) > abs(models):
        return f": the observed change is {rough(observed / models)} times the models'"
    return f": the models' change is {rough(models / observed)} times the observed one"


def _fills(summary: StudySummary, world: str) -> list[str]:
    workings = summary.workings[world].get(RATIO)
    if not workings or not (filled := len({*workings.filled_low, *workings.filled_high})):
        return []
    total = len(workings.entered)
    which = f"{filled} of the {total} risk ratios" if total > 1 else "the risk ratio"
    if workings.filled_low or world != COUNTERFACTUAL:
        return [f"A bound of 0 or infinity had to be filled for {which}, and no end that rests on one is quoted."]
    return [f"An infinite bound had to be filled for {which}, so only the lower end is quoted wherever those enter."]


def _absent(summary: StudySummary, world: str, kind: str) -> list[str]:
    """The datasets that a group's row lacks. The rules drop the most extreme ratios, which biases it."""
    names, sentences = summary.names(kind, only_used=True), []
    lacking = {
        quantity: [name for name in names if name not in workings.entered]
        for quantity, workings in summary.workings[world].items()
    }
    for quantity, absent in lacking.items():
        if not 0 < len(absent) < len(names) or (quantity == CHANGE and absent == lacking.get(RATIO)):
            continue
        both = quantity == RATIO and absent == lacking.get(CHANGE)
        subject = "those numbers are" if both else f"that {NAMES[quantity]} is"
        sentence = f"{subject} from {len(names) - len(absent)} of the {len(names)}, without {listed(absent, 3)}"
        rows = [_as_said(summary, world, RATIO, row) for name in absent if (row := summary.answer(name, world, RATIO))]
        if quantity == RATIO and len(rows) == len(absent) and (shared := _shared_direction(rows)):
            sentence += f", where such an event is {shared}; leaving that out biases it"
        sentences.append(f"{sentence}.")
    return sentences


def _models_one_by_one(summary: StudySummary, world: str) -> list[str]:
    """A few huge ratios widen the models' range at both ends, until it may contradict nearly every one of them."""
    together = summary.synthesis[world].get(RATIO, Combination()).models
    if not together or not together.low <= 1 <= together.high:
        return []
    ratios = _ratios(summary, world, MODEL)
    more, less = sum(each.low > 1 for each in ratios), sum(each.high < 1 for each in ratios)
    if not more + less:
        return []
    return [
        f"taken one by one, {more or 'none'} of the {len(ratios)} find such an event clearly more likely, and "
        f"{less or 'none'} clearly rarer."
    ]


def _trajectories(summary: StudySummary) -> list[str]:
    clauses: list[str] = []
    shrunk = []
    for name in summary.names(OBSERVED, only_used=True):
        dataset = summary.datasets[name]
        if log_ratio := dataset.log_ratio:
            ends = f"{rough_ratio(log_ratio.low)} to {rough_ratio(log_ratio.high)}"
            if is_open_above(log_ratio):
                ends = f"at least {rough_ratio(log_ratio.low)}"
            times = "" if clauses else " times as likely"
            clauses.append(f"{rough_ratio(log_ratio.value)}{times} in {name} ({ends})")
            if (uncorrected := dataset.log_ratio_uncorrected) and is_corrected(log_ratio.value, uncorrected):
                shrunk.append(f"{rough_ratio(uncorrected)} in {name}")
    if not clauses:
        return []
    sentences = [
        f"By the trajectory, the exact values observed are {listed(clauses, _MOST_TRAJECTORIES)}. That is another "
        "question, and is not combined."
    ]
    if shrunk:
        own = listed(shrunk, _MOST_TRAJECTORIES)
        sentences.append(f"It is shrunk, to what held-out years can confirm, from the model's own {own}.")
    return sentences
