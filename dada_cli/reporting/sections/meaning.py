"""A few plain lines for a newcomer: what a page's answers mean, how they differ, and how sure they are."""

from typing import NamedTuple

from dada_cli.studies.observed.summary import Names
from dada_cli.wording.labels import listed


class Explanation(NamedTuple):
    heading: str
    text: str


def of_the_event(called: Names, source: str = "the record's own extremes") -> Explanation:
    """The conventional answer. `source` is what it is learned from."""
    return Explanation(
        "Any event this extreme",
        f"The large numbers are about every event at least as extreme as this one. They come from how {source} have "
        f"moved with {_drivers(called)}, and compare {called.world('factual')} with {called.world('counterfactual')}. "
        '"Once in 50 years" means a chance of 1 in 50 each year, not one event every 50 years.',
    )


def of_the_values(called: Names, has_event: bool, values: str = "the very values that were observed") -> Explanation:
    """The trajectory answer."""
    text = (
        f"{'The finding has a second answer,' if has_event else 'The answer is'} about {values}. It says which of the "
        "two climates is likelier to bring just that, and by how much: 1 means no difference. "
    )
    if has_event:
        text += "That is a different question, so the two ratios may differ widely and both be right."
    else:
        text += "It doesn't say how rare they are: a long, ordinary spell can have a large ratio."
    return Explanation("Exactly what happened", text)


def of_the_ranges(called: Names, level: float, source: str = "one record") -> Explanation:
    return Explanation(
        "How sure we are",
        f"A {100 * level:.10g}% range shows how far a number could be off, with the years of data at hand. Quote it "
        'with the number. "At least" and "at most" mean that the data fix only one end. "No clear change" '
        "means that they can't tell, and not that nothing changed. The ranges take the "
        f"statistical model as right, and a link with {_drivers(called)} in {source} doesn't prove a cause.",
    )


WITHHELD = Explanation(
    "Withheld",
    "A number is withheld where it fails a check, as where the statistical model doesn't fit the data. It could then "
    "be far off, so it isn't shown. That doesn't mean that nothing changed.",
)
GIVEN = Explanation(
    "Given the weather pattern",
    "The winds and pressure that brought the event are taken as they were, in both climates. So that ratio asks what "
    "the climate added to this weather pattern. It can't tell whether the pattern itself has become likelier.",
)


def of_observed(
    called: Names, level: float, has_event: bool, has_values: bool, is_given: bool = False
) -> list[Explanation]:
    explanations = [of_the_event(called)] if has_event else []
    if has_values:
        explanations.append(of_the_values(called, has_event))
    if has_values and is_given:
        explanations.append(GIVEN)
    return [*explanations, of_the_ranges(called, level)]


def _drivers(called: Names) -> str:
    return listed(list(called.covariates.values())) or "the forcing"


TWO_WORLDS = Explanation(
    "The two worlds",
    "The factual world is a model with the forcing, the outside influence whose effect is in question. The "
    "counterfactual world is the same model without it.",
)
SEQUENCE = Explanation(
    "This exact sequence",
    "Each world forecasts every observation from those before it. The ratio says how much better the factual world "
    "foresaw them all: 1 means no better. Above 1 it also gives PN, the probability that the sequence would not have "
    "happened without the forcing.",
)
THRESHOLD = Explanation(
    "Any event past the threshold",
    "This answer counts how often each world passes a set level, whatever the path that leads there. It comes "
    "from simulations alone, so it is the same whether or not the observations reach that level. That is a "
    "different question from how likely one exact sequence is, so the two ratios may differ widely and both be right.",
)
MODEL_RANGES = Explanation(
    "How sure we are",
    'The range of a ratio or a probability covers the error of the computation alone. "Roughly" marks an '
    "approximation, which may be further off than any range: set it beside its check, if one is given. Any other "
    "number without a range has an error that is negligible or couldn't be measured. Every number takes the two "
    "models as right, and is only as good as they are.",
)
CHOICES = Explanation(
    "Why try several choices",
    "An answer rests on choices, such as which years to fit, and no single range allows for those. If the numbers "
    "hardly move from one choice to the next, the answer is robust. If they move a lot, quote the spread. Each choice "
    "has its own range besides, which the figure shows.",
)
FORCING = Explanation(
    "The forcing",
    "It is the influence whose effect is in question, such as global warming. The factual world has it, and the "
    "counterfactual one lacks it. A risk ratio is how many times as likely such an event is with it as without.",
)
SKILL = Explanation(
    "What the scores mean",
    "The sequences are simulated, so each one's world is known. DADA judges a sequence by all of its values, and the "
    "conventional method only by the odds of the event that it holds. A score is how well a method ranks the factual "
    "sequences above the others. It may be off by about twice its standard error, and holds for this model alone.",
)
WINDOWS = Explanation(
    "How sure we are",
    "Each window is judged by a fit that saw none of its years. The ratios of exact values have no ranges here: "
    "attribute one window by itself to get those. The strongest windows have the highest such ratios, and needn't be "
    "the rarest. They are picked from very many, so they owe their place partly to chance. And one "
    "record's trend doesn't prove a cause.",
)
ESTIMATES = Explanation(
    "The estimates",
    "An estimate is the value of a setting under which the factual world foresees the observations best. Its range "
    "holds the values that do nearly as well.",
)
