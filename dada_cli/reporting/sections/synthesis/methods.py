"""The methods paragraph of a whole study, written from its resolved config and from what was used."""

from typing import Any

from dada_cli.attribution.model_prior import WIDENING
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.reporting.sections.evidence import EVIDENCE_METHOD
from dada_cli.reporting.sections.observed.methods import (
    OVERCONFIDENCE,
    correction_method,
    posterior_methods,
    with_choices,
)
from dada_cli.studies.synthesis.basis import world_changes
from dada_cli.studies.synthesis.summary import MODEL, NAMES, OBSERVED, POSTERIOR, ROWS, Dataset, StudySummary
from dada_cli.studies.synthesis.sweep_results import StudyRow
from dada_cli.trajectories.registry import MODELS
from dada_cli.wording.dates import season_name
from dada_cli.wording.labels import INDICES, counted, listed
from dada_cli.wording.phrases import figure

Settings = dict[str, Any]

_KEPT = {
    "all": "No model was left out for its grade.",
    "reasonable": "Models graded bad were left out.",
    "good": "Only models graded good were used.",
}
_EVERY = 1000


def study_methods(config: Settings, summary: StudySummary) -> list[str]:
    config = with_choices(config, summary.event)
    fitted = {name: each for name, each in summary.datasets.items() if each.period}
    observed = {name: each for name, each in fitted.items() if each.kind == OBSERVED and each.used}
    models = {name: each for name, each in fitted.items() if each.kind == MODEL}
    sentences = []
    if observed:
        sentences.append(f"We analysed the observed record{'s' if len(observed) > 1 else ''} {_with_years(observed)}.")
    if models:
        members = counted(sum(each.members or 0 for each in models.values()), "member")
        sentences.append(
            f"We analysed {counted(len(models), 'climate model')}, with {members} in all: {_with_years(models)}."
        )
    if given := [name for name, each in summary.datasets.items() if each.used and not each.period]:
        sentences.append(f"The results of {listed(given, _EVERY)} were taken as given.")
    if failed := [name for name, each in summary.datasets.items() if each.failure]:
        sentences.append(f"{listed(failed, _EVERY)} could not be read or fitted.")
    if fitted:
        sentences += _fits(config, list(fitted.values()), bool(observed))
    if models:
        sentences += _models(config, summary, models)
    sentences += _posterior(summary)
    sentences += _synthesis(summary)
    sentences += _trajectories(observed)
    return [*sentences, f"Intervals are {100 * summary.level:.10g}%."]


def sweep_methods(rows: list[StudyRow]) -> list[str]:
    sentences = ["Each cell was a whole study, whose datasets were fitted and graded under its own choices."]
    if by_posterior := sum(row.method == POSTERIOR for row in rows):
        sentences.append(
            f"In {counted(by_posterior, 'cell')}, the answer was the observations' posterior, with a Student's t prior "
            "from the models."
        )
    if by_rules := len(rows) - by_posterior:
        sentences.append(
            f"In {counted(by_rules, 'cell')}, the answer was by World Weather Attribution's rules (Otto et al., 2024)."
        )
    return sentences


def _trajectories(observed: dict[str, Dataset]) -> list[str]:
    """Results of format 1 don't name their model, which was always a state-space one."""
    by_model: dict[str, list[str]] = {}
    corrected = []
    for name, dataset in observed.items():
        if dataset.log_ratio:
            model = MODELS[dataset.transform].method if dataset.transform else "a state-space model"
            by_model.setdefault(model, []).append(name)
            corrected += correction_method(dataset.log_ratio.value, dataset.log_ratio_uncorrected)
    if not by_model:
        return []
    sentences = [
        f"For the trajectory of {listed(names, _EVERY)} we fitted {model}." for model, names in by_model.items()
    ]
    sentences.append(f"That gave the density of the event's own values in each world. {EVIDENCE_METHOD}")
    if corrected:
        sentences += [OVERCONFIDENCE, corrected[0]]
    return sentences


def _with_years(datasets: dict[str, Dataset]) -> str:
    by_period: dict[str, list[str]] = {}
    for name, each in datasets.items():
        by_period.setdefault("–".join(map(str, each.period or ())), []).append(name)
    return "; ".join(f"{listed(names, _EVERY)} ({period})" for period, names in by_period.items())


def _fits(config: Settings, fitted: list[Dataset], any_observed: bool) -> list[str]:
    event, sentences = config["event"], []
    extremes = "maxima" if event["tail"] == "upper" else "minima"
    sample = "yearly values" if not DISTRIBUTIONS[event["distribution"]].of_peaks else "declustered peaks"
    if finer := next((each for each in fitted if each.step != "year"), None):
        season = f", within {season_name(event['season'], event.get('dates'))}" if event.get("season") else ""
        sentences.append(f"The index was the running {finer.length}-{finer.step} {INDICES[event['index']]}{season}.")
        sample = sample.replace("values", extremes)
    sentences.append(f"The event lay in the {event['tail']} tail.")
    distribution = DISTRIBUTIONS[event["distribution"]]
    law = f"A {distribution.title} law was fitted to each dataset's {sample} by maximum likelihood"
    if any(each.conventional and not each.conventional.counterfactual_fit for each in fitted):
        covariates = [
            name + (f" (a {each['smooth']}-year running mean)" if each["smooth"] > 1 else "")
            for name, each in config["model"]["covariates"].items()
        ]
        scales = event["response"] == "scale" or distribution.logarithmic
        response = "its location and scale growing exponentially with" if scales else "its location linear in"
        sentences.append(f"{law}, with {response} {listed(covariates)}.")
        sentences += [f"The {world} world had {changes}." for world, changes in world_changes(config["worlds"]).items()]
    else:
        sentences.append(f"{law}.")
    if any_observed:
        level = f"{event['threshold']:.10g}" if "threshold" in event else "its own observed value"
        if "probability" in event:
            level = f"the level with a probability of {event['probability']:.10g} a year"
        own_year = "included in" if event["include_event"] else "left out of"
        sentences.append(f"An observed record's event was {level}, and the event's year was {own_year} its fit.")
    sentences.append(f"That fit's intervals are percentiles of {config['bootstrap']['draws']:,} bootstrap refits.")
    if any(each.conventional and each.conventional.estimator == "posterior" for each in fitted):
        if any((each.members or 0) > 1 for each in fitted):
            sentences.append("For a large ensemble, the normal approximation took their place.")
        sentences += posterior_methods(event)
    return sentences


def _models(config: Settings, summary: StudySummary, models: dict[str, Dataset]) -> list[str]:
    sentences = [
        f"A model's event was its own {summary.return_period:.3g}-year level in its factual climate, in each refit."
    ]
    natural = [name for name, each in models.items() if each.conventional and each.conventional.counterfactual_fit]
    if len(natural) < len(models):
        sentences.append("That climate was set by the mean of its members' covariates in the event's year.")
    if any(world.period for each in models.values() for world in each.worlds.values()):
        sentences.append("For a warmer world, each model was fitted again, to its years up to that warming.")
    if natural:
        sentences.append(
            f"For {listed(natural, _EVERY)}, the counterfactual world was instead a run with natural forcings only, "
            "and each run was fitted alone over the same years, with no covariate."
        )
    if any((each.members or 0) > 1 for each in models.values()):
        sentences.append(
            "Members were pooled, each with the years that it had. Their years were resampled independently, unless an "
            "analysis of variance showed them to vary together (p < 0.05); then a year's members were drawn together."
        )
    if graded := [each for each in models.values() if each.grade]:
        counts = [f"{sum(each.grade == grade for each in graded)} {grade}" for grade in ("good", "reasonable", "bad")]
        sentences += [
            f"Each model was refitted over the observed years, and its {listed(list(graded[0].parameters))} "
            "compared with the envelope of the observed intervals: good if the estimate lay inside, reasonable if the "
            "estimate's interval at the observed sample size overlapped it, and otherwise bad, with the worst "
            f"counting. That gave {listed(counts)}.",
            _KEPT[config["synthesis"]["keep"]],
        ]
    if by_hand := [name for name, each in models.items() if "use: false" in (each.reason or "")]:
        sentences.append(f"We chose to leave out {listed(by_hand, _EVERY)}.")
    return sentences


def _posterior(summary: StudySummary) -> list[str]:
    prior = summary.prior
    if not prior:
        return []
    parameters = {f"the slope on {name}": each for name, each in prior.responses.items()}
    if prior.shape:
        parameters["the shape"] = prior.shape
    priors = [
        f"{name} (centre {figure(each.centre)}, scale {figure(each.spread)})" for name, each in parameters.items()
    ]
    institutes = counted(len(set(prior.institutes.values())), "institute")
    sentences = [
        f"We took {counted(len(prior.weights), 'model')} of {institutes} as a prior for the observations: "
        f"Student's t with 4 degrees of freedom on {listed(priors, _EVERY)}.",
        f"An institute's models shared one weight. The scale was {WIDENING:g} times that of the scatter "
        "expected of a further model, net of sampling error, with a floor for errors that all models share.",
    ]
    if len(prior.observed) > 1:
        sentences.append("The observed datasets' posteriors under that prior were mixed in equal parts.")
    if prior.bends:
        sentences.append(
            f"For the {listed(list(prior.bends))} world, the change in the models' own slopes on the way to it was "
            "added to the posterior's, with its uncertainty."
        )
    return sentences


def _synthesis(summary: StudySummary) -> list[str]:
    also = " also" if summary.prior else ""
    scales = "ratios and percentage changes" if summary.per_cent else "ratios"
    sentences = [
        f"Results were{also} combined by World Weather Attribution's rules (Otto et al., 2024, "
        f"doi:10.5194/ascmo-10-159-2024), with {scales} as logarithms."
    ]
    observed, models = (summary.names(kind, only_used=True) for kind in (OBSERVED, MODEL))
    if observed:
        sentences.append("Observed estimates were averaged, and the spread among them added to their mean uncertainty.")
    if models:
        sentences.append(
            "Models were weighted by their inverse variance, after adding the spread that brought χ² down to its "
            "degrees of freedom; their uncertainty was not reduced for their number."
        )
    if observed and models:
        sentences.append("The two groups were then averaged, by their inverse variance and also with equal weights.")
    if any(each.filled_low or each.filled_high for world in summary.workings.values() for each in world.values()):
        sentences.append(
            "An infinite ratio was replaced by its group's largest finite upper bound, and an infinite upper bound was "
            "put three times as far from the estimate as the lower one, in logarithms; zeros were treated likewise."
        )
    for world, by_quantity in summary.workings.items():
        for quantity, workings in by_quantity.items():
            for name, why in workings.left_out.items():
                sentences.append(f"The {NAMES[quantity]} against the {world} world left out {name}, since {why}.")
    if any(key.rpartition(".")[2] in ROWS for key in summary.withheld or ()):
        sentences.append("A row of those rules was withheld if another random seed could move it by over a quarter.")
    return sentences
