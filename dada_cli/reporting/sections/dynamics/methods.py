"""The methods paragraph of a dynamical model, written from its resolved config."""

from typing import Any

from dada_cli.config.document import assigned
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.reporting.sections.evidence import EVIDENCE_METHOD, file_name
from dada_cli.store.provenance import Provenance
from dada_cli.studies.dynamics.results import FilterSummary
from dada_cli.studies.dynamics.sweep.favouring import STRONG
from dada_cli.studies.results import EventOdds
from dada_cli.wording.labels import INDICES, counted, listed, setting_name, setting_text

Settings = dict[str, Any]

_MODELS = {"lorenz63": "the forced Lorenz-63 model", "lorenz96": "the Lorenz-96 model", "linear": "a linear model"}
_FILTERS = {
    "kalman": "the Kalman filter",
    "cubature": "a cubature Kalman filter",
    "enkf": "a stochastic ensemble Kalman filter",
    "etkf": "an ensemble transform Kalman filter",
    "letkf": "a local ensemble transform Kalman filter",
    "particle": "a particle filter",
    "auto": "a filter chosen for the model (Kalman's if it is linear)",
}
_PRIORS = {
    "auto": "its own climate",
    "climatology": "its own climatology",
    "mixture": "a Gaussian mixture fitted to samples of its own climatology",
    "given": "a given Gaussian distribution",
}


def _settings(settings: Settings, without: tuple[str, ...] = ("name",)) -> str:
    return ", ".join(_setting(key, value) for key, value in settings.items() if key not in without)


def _setting(key: str, value: Any) -> str:
    text = setting_text(value)
    return f"{key} {text}" if text.startswith("as listed") else f"{key} = {text}"


def _aside(text: str) -> str:
    return f" ({text})" if text else ""


def _noise(value: Any) -> str:
    if isinstance(value, dict) and "function" in value:
        return f"Gaussian noise whose standard deviation depended on the state by {value['function']}"
    if isinstance(value, dict) and "columns" in value:
        return f"Gaussian noise of the standard deviations in {listed(value['columns'])}"
    if isinstance(value, dict):
        return f"Gaussian noise of covariance {setting_text(value['covariance'])}"
    return "no noise" if value == 0 else f"Gaussian noise of standard deviation {setting_text(value)}"


def _world(shared: Settings, own: Settings) -> str:
    model = own.get("model")
    if isinstance(model, dict) and "name" in model:
        rest = _settings(model | own, ("name", "model"))
        return f"{_MODELS.get(model['name'], 'a model of our own')} instead{_aside(rest)}"
    return _settings(shared | own, ()) or "those settings"


def worlds(config: Settings) -> list[str]:
    for key, ends in config.get("uncertain", {}).items():
        config = assigned(config, key.split("."), f"{ends['from']:g} to {ends['to']:g}")
    model, observe = config["model"], config["observe"]
    varied = tuple(key for world in config["worlds"].values() for key in world if key not in ("model", "noise"))
    shared = {key: model[key] for key in varied if key in model}
    own = {name: _world(shared, world) for name, world in config["worlds"].items()}
    factual, counterfactual = own.pop("factual"), own.pop("counterfactual")
    common = _aside(_settings(model, ("name", *varied)))
    name = _MODELS.get(model["name"], "a model of our own" if model["name"] == "python" else model["name"])
    if "function" in observe or "operator" in observe:
        how = f"the function {observe['function']}" if "function" in observe else "a linear operator"
        seen = f"the state through {how}"
    elif observe.get("stride", 1) > 1:
        seen = f"one in {observe['stride']} of the variables"
    else:
        seen = listed(observe["variables"]) if "variables" in observe else "all variables"
    steps = "model step" if observe["every"] == 1 else f"{observe['every']} model steps"
    return [
        f"We used {name}{common}, with {_noise(config['noise']['model'])} added at each step.",
        f"The factual world had {factual}, and the counterfactual world {counterfactual}.",
        *(f"The {world} world had {settings}." for world, settings in own.items()),
        f"We observed {seen} every {steps}, with {_noise(config['noise']['observation'])}.",
    ]


def window(provenance: Provenance, times: int) -> str:
    source = provenance.inputs.get("observations.file") or provenance.inputs.get("observations")
    origin = f"read from {file_name(source)}" if source else f"simulated in the {provenance.config['truth']} world"
    return f"The window held {counted(times, 'observation time')}, {origin}."


def assimilation(config: Settings, summary: FilterSummary | None = None) -> list[str]:
    """Without a summary, of a sweep."""
    method = config["filter"]
    prior = config["prior"]
    if summary and summary.accuracy:
        method = {"name": summary.filter, "smooth": method.get("smooth")}
    details = _settings(
        method, ("name", "replicates", "share_noise", "save_forecasts", "smooth", "second_opinion", "budget")
    )
    starts = [_PRIORS.get(name := (prior.get(w) or prior)["name"], name) for w in ("factual", "counterfactual")]
    start = f"Each world started from {starts[0]}"
    if starts[0] != starts[1]:
        start = f"The factual world started from {starts[0]}, and the counterfactual from {starts[1]}"
    if context := prior.get("context"):
        start += f", {counted(context, 'observation time')} before the window; those were assimilated but not scored"
    sentences = [
        f"The observations were assimilated in each world with {_FILTERS.get(method['name'], method['name'])}"
        f"{_aside(details)}.",
        f"{start}.",
    ]
    if keep := config["observe"].get("keep"):
        sentences.append(f"The filter saw only {listed(keep)}.")
    if method.get("smooth"):
        sentences.append("The states were smoothed by the backward pass of Rauch, Tung and Striebel.")
    if "share_noise" in method:
        sentences.append(
            f"The two filters used {'the same' if method['share_noise'] else 'independent'} random numbers."
        )
    if method.get("replicates", 1) > 1:
        interval = ", whose spread gave a 95% Student's t interval" if summary else ""
        sentences.append(f"The log evidence was averaged over {method['replicates']} runs of the filter{interval}.")
    return [*sentences, EVIDENCE_METHOD]


def checks(summary: FilterSummary) -> list[str]:
    sentences = []
    if summary.accuracy == "exact":
        sentences.append("The model is linear, so that evidence is exact.")
    for world, effort in (summary.sampling or {}).items():
        states = f", each started from {effort.climate_states:,} states of its climate" if effort.climate_states else ""
        sentences.append(
            f"The {world} world's evidence is the mean of {effort.runs} independent runs of {effort.particles:,} "
            f"{effort.method}{states}."
        )
    if errors := summary.approximation:
        local = "" if errors.from_localisation is None else ", and its change with a radius half as wide again"
        sentences.append(
            f"This Gaussian approximation had {errors.members:,} members. Its interval adds up the scatter of "
            f"independent runs, the ratio's change with half the members{local}."
        )
    if second := summary.second_opinion:
        members = f" of {second.members:,} members" if second.members else ""
        outcome = "agreed" if summary.trusted else "did not agree"
        sentences.append(f"The ratio was checked against {_FILTERS[second.filter]}{members}, which {outcome}.")
    if summary.estimate:
        sentences.append(
            f"We estimated {listed(list(summary.estimate))} by maximising the factual world's evidence, with 90% "
            "intervals from the profile likelihood."
        )
    return sentences


def averaging(config: Settings) -> list[str]:
    spans = [f"{key} ({ends['from']:g} to {ends['to']:g})" for key, ends in config.get("uncertain", {}).items()]
    return [f"Each world's evidence was averaged over a uniform prior on {listed(spans, len(spans))}."] if spans else []


def default_event() -> Settings:
    """What a sweep scores when its config has no event."""
    from dada_cli.studies.dynamics.resolving import resolve_event
    from dada_cli.studies.dynamics.schema import Event

    return resolve_event(Event())


def event(event: Settings | None, odds: EventOdds | None, directions: int | None = None) -> list[str]:
    """`directions` is a sweep's number of random ones."""
    if not event:
        return []
    direction = event["direction"]
    along = "the factual world's first principal axis" if direction == "leading" else setting_text(direction)
    if directions:
        along = f"a random direction ({directions:,} in each cell, each an event)"
    elif isinstance(direction, list):
        along = f"the direction {along}"
    level = (
        f"{event['threshold']:.10g}"
        if "threshold" in event
        else f"a threshold with a factual probability of {event['probability']:.10g}"
    )
    estimate = "counted in"
    if (odds.distribution if odds else event["distribution"]) != "empirical":
        share = f"the most extreme {100 * event['tail_fraction']:.10g}% of " if event["distribution"] == "gpd" else ""
        title = DISTRIBUTIONS[event["distribution"]].title
        estimate = f"estimated from a {title} law, fitted by maximum likelihood to {share}the index in"
    sentences = [
        f"For the conventional method, the event was that the window's {INDICES[event['index']]} of the observations, "
        f"projected on {along}, was at or {'above' if event['tail'] == 'upper' else 'below'} {level}.",
        f"Its probabilities p₁ and p₀ were {estimate} {event['samples']:,} simulated windows of each world, giving "
        "PN = 1 − p₀/p₁.",
    ]
    if odds and odds.risk_ratio and (interval := odds.risk_ratio.interval):
        sentences.append(f"The risk ratio has a {interval.level:.0%} interval ({interval.method}).")
    return sentences


def variants(compare: dict[str, Settings]) -> str:
    sentences = ["Each scores the same sequences, but computes the ratio in another way or assumes something else."]
    for label, changes in compare.items():
        sentences.append(f"“{label}” {listed([_change(key, value) for key, value in changes.items()])}.")
    return " ".join(sentences)


def _change(key: str, value: Any) -> str:
    if key == "filter.name" and value in _FILTERS:
        return f"makes its forecasts with {_FILTERS[value]}"
    if key == "prior.name" and value in _PRIORS:
        return f"starts each world from {_PRIORS[value]}"
    if isinstance(value, dict) and list(value) == ["times"]:
        return f"takes {setting_name(key)} to be {setting_text(value['times'])} times what it is"
    return f"sets {setting_name(key)} to {setting_text(value)}"


def scoring(sweep: Settings, sequences: int) -> list[str]:
    sentences = [
        f"For each event we drew {counted(sweep['sequences'], 'window')} from those of both worlds in which it "
        f"occurred, {sequences:,} in all.",
        "DADA scored each by log f₁/f₀ and the conventional method by log p₁/p₀, and we measured how well a score told "
        "the world of origin by the Gini index, 2 AUC − 1, with standard errors that allow for shared windows.",
    ]
    if truth := sweep.get("truth"):
        sentences.append(
            f"We also scored as many windows of the {truth} world in which each event occurred, and counted the log "
            f"ratios beyond ±{STRONG:g}."
        )
    if compare := sweep.get("compare"):
        entries = [f"“{label}” ({_settings(changes, ())})" for label, changes in compare.items()]
        sentences.append(f"The same windows were also assimilated as {listed(entries, len(entries))}.")
    return sentences
