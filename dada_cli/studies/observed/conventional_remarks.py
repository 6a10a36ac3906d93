"""What the checks of a fit to yearly extremes do to its answer, in a record or in a model."""

from collections.abc import Iterable

from dada_cli.remarks import Remark, note, withholding
from dada_cli.studies.observed.conventional import ConventionalAnswer, Inference, denies_what_happened
from dada_cli.wording.labels import measured

PROBABILITIES = ("return_period", "risk_ratio")
"""The numbers that rest on the far tail. The change in intensity doesn't, but it does rest on the distribution."""

OVERLAPPING = note("The index is longer than a year, so return periods count overlapping years, not spells.")

_WORTH_SAYING = 0.9  # the share of the years that count


def record_remarks(answer: ConventionalAnswer, worlds: Iterable[str]) -> list[Remark]:
    inference = answer.inference
    extremes = answer.extremes
    remarks = inference_remarks(inference, worlds, (*PROBABILITIES, "intensity_change"))
    if inference.span > 1:
        remarks.append(OVERLAPPING)
    if denies_what_happened(answer.odds(inference.posterior), extremes.observed):
        level = measured(extremes.sign * answer.threshold(inference.posterior), extremes.units)
        found = (
            f"The return period and the risk ratio are withheld: the fit has {level} as all but impossible in the "
            "factual world, yet it happened."
        )
        remedy = "Set event.include_event: true, so that the fit learns from it."
        if extremes.event.include_event:
            remedy = "Try another event.distribution, such as gumbel, which has no bound."
        remarks += withheld_everywhere(worlds, PROBABILITIES, found, remedy)
    return remarks


def inference_remarks(inference: Inference, worlds: Iterable[str], spoiled: Iterable[str]) -> list[Remark]:
    """Of a lone sample. `worlds` are all the config's, and `spoiled` the numbers that a misfit withholds."""
    remarks = []
    years = int(inference.sample.counts)
    if inference.independent_years < _WORTH_SAYING * years:
        remarks.append(
            note(
                f"The {years:,} yearly values depend on one another, so the posterior counts them as "
                f"{inference.independent_years:,.0f}."
            )
        )
    if not inference.has_bootstrap:
        remarks.append(note("Over a tenth of its refits failed, so the fit by maximum likelihood has no intervals."))
    if not inference.follows_distribution:
        found = (
            f"The yearly extremes don't follow a {inference.estimate.distribution.title} distribution, so the "
            "numbers that rest on it are withheld."
        )
        remedy = "Try another event.distribution, or look for faulty values."
        remarks += withheld_everywhere(worlds, spoiled, found, remedy)
    return remarks


def withheld_everywhere(worlds: Iterable[str], numbers: Iterable[str], found: str, remedy: str) -> list[Remark]:
    """Against every other world, at the top of `conventional` and under each estimator."""
    estimators = ("posterior", "maximum_likelihood")
    answers = [("conventional",), *(("worlds", name, "conventional") for name in list(worlds)[2:])]
    places = [*answers, *((*answer, estimator) for answer in answers for estimator in estimators)]
    return [withholding((*place, number), found, remedy) for number in numbers for place in places]
