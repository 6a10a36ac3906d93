"""A methods paragraph for each result, written from its resolved config."""

import calendar
from pathlib import PurePath
from typing import Any

from dada_cli.report.folder import Stored
from dada_cli.report.simulation_charts import INDICES, LAWS
from dada_cli.report.words import counted, listed, setting_text

REFERENCE = "Hannart et al. (2016), Climatic Change 136, 155–174, doi:10.1007/s10584-016-1595-3."

Settings = dict[str, Any]

_MODELS = {"lorenz63": "the forced Lorenz-63 model", "lorenz96": "the Lorenz-96 model", "linear": "a linear model"}
_FILTERS = {
    "kalman": "the Kalman filter",
    "cubature": "a cubature Kalman filter",
    "enkf": "a stochastic ensemble Kalman filter",
    "etkf": "an ensemble transform Kalman filter",
    "letkf": "a local ensemble transform Kalman filter",
    "particle": "a particle filter",
}
_PRIORS = {
    "climatology": "its own climatology",
    "mixture": "a Gaussian mixture over samples of its own climatology",
    "given": "a given Gaussian distribution",
}
_TRANSFORMS = {
    "skew": "mapped to normal by a sinh-arcsinh transform",
    "log": "taken on the logarithm of the values",
    "none": "taken as Gaussian",
}
_EVIDENCE = (
    "Following Hannart et al. (2016), the evidence f of each world was the product of its one-step forecast densities "
    "of the observations, and the probability of necessary causation was PN = 1 − f₀/f₁, where 1 is the factual world "
    "and 0 the counterfactual."
)


def methods_of(stored: Stored) -> str:
    config, kind = stored.config, stored.provenance.kind
    if stored.is_record:
        sentences = [*_record(stored), *_record_event(stored), *_grid(stored)]
    elif config["model"]["name"] == "forecasts":
        sentences = [*_forecasts(stored), _EVIDENCE]
    else:
        sentences = [*_worlds(config), *_window(stored)]
        sentences += [] if kind == "simulation" else [*_assimilation(config, kind), _EVIDENCE]
        sentences += [*_event(stored), *_grid(stored), *(_scoring(stored) if kind == "sweep" else ())]
    seed = "" if config["model"]["name"] == "forecasts" else f", with random seed {config['seed']}"
    return " ".join([*sentences, f"All computations used dada {stored.provenance.versions['dada']}{seed}."])


def _settings(settings: Settings, without: tuple[str, ...] = ("name",)) -> str:
    return ", ".join(_setting(key, value) for key, value in settings.items() if key not in without)


def _setting(key: str, value: Any) -> str:
    text = setting_text(value)
    return f"{key} {text}" if text.startswith("as listed") else f"{key} = {text}"


def _aside(text: str) -> str:
    return f" ({text})" if text else ""


def _file(source: Settings) -> str:
    return PurePath(source["file"]).name


def _noise(value: Any) -> str:
    if isinstance(value, dict):
        return f"Gaussian noise of covariance {setting_text(value['covariance'])}"
    return "no noise" if value == 0 else f"Gaussian noise of standard deviation {setting_text(value)}"


def _worlds(config: Settings) -> list[str]:
    model, observe = config["model"], config["observe"]
    varied = tuple(key for world in config["worlds"].values() for key in world)
    shared = {key: model[key] for key in varied if key in model}
    factual, counterfactual = (_settings(shared | config["worlds"][key], ()) for key in ("factual", "counterfactual"))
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
        f"The factual world had {factual or 'those settings'}, and the counterfactual world "
        f"{counterfactual or 'those settings'}.",
        f"We observed {seen} every {steps}, with {_noise(config['noise']['observation'])}.",
    ]


def _window(stored: Stored) -> list[str]:
    config, given = stored.config, stored.provenance.inputs
    if stored.provenance.kind == "sweep":
        window = config["window"]
        return [f"A window held {counted(window + 1, 'observation time')}."] if isinstance(window, int) else []
    source = given.get("observations.file") or given.get("observations")
    origin = f"read from {_file(source)}" if source else f"simulated in the {config['truth']} world"
    return [f"The window held {counted(stored.summary['times'], 'observation time')}, {origin}."]


def _assimilation(config: Settings, kind: str) -> list[str]:
    method, prior = config["filter"], config["prior"]
    details = _settings(method, ("name", "replicates", "share_noise", "save_forecasts"))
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
    if "share_noise" in method:
        sentences.append(
            f"The two filters used {'the same' if method['share_noise'] else 'independent'} random numbers."
        )
    if method.get("replicates", 1) > 1:
        interval = ", whose spread gave a 95% Student's t interval" * (kind == "evidence")
        sentences.append(f"The log evidence was averaged over {method['replicates']} runs of the filter{interval}.")
    return sentences


def _default_event() -> Settings:
    """What a sweep scores when its config has no event."""
    from dada_cli.config.dynamics import Event
    from dada_cli.config.resolving import resolve_event

    return resolve_event(Event())


def _event(stored: Stored) -> list[str]:
    if not (event := stored.config.get("event") or (stored.provenance.kind == "sweep" and _default_event())):
        return []
    direction, answer = event["direction"], stored.summary.get("conventional")
    along = "the factual world's first principal axis" if direction == "leading" else setting_text(direction)
    if stored.provenance.kind == "sweep" and (count := stored.provenance.settings["sweep"].get("directions")):
        along = f"a random direction ({count:,} in each cell, each an event)"
    elif isinstance(direction, list):
        along = f"the direction {along}"
    level = (
        f"{event['threshold']:.10g}"
        if "threshold" in event
        else f"a threshold with a factual probability of {event['probability']:.10g}"
    )
    estimate = "counted in"
    if event["distribution"] != "empirical":
        share = f"the most extreme {100 * event['tail_fraction']:.10g}% of " if event["distribution"] == "gpd" else ""
        estimate = (
            f"estimated from a {LAWS[event['distribution']]} law, fitted by maximum likelihood to {share}the index in"
        )
    sentences = [
        f"For the conventional method, the event was that the window's {INDICES[event['index']]} of the observations, "
        f"projected on {along}, was at or {'above' if event['tail'] == 'upper' else 'below'} {level}.",
        f"Its probabilities p₁ and p₀ were {estimate} {event['samples']:,} simulated windows of each world, giving "
        "PN = 1 − p₀/p₁.",
    ]
    if interval := answer and answer["risk_ratio"] is not None and answer.get("risk_ratio_interval"):
        sentences.append(f"The risk ratio has a {interval['level']:.0%} interval ({interval['method']}).")
    return sentences


def _grid(stored: Stored) -> list[str]:
    if stored.provenance.kind != "sweep" or not (grid := stored.provenance.settings["sweep"]["grid"]):
        return []
    axes = [
        f"{axis} ({', '.join(values) if len(values) <= 5 else f'{len(values)} values, {values[0]} to {values[-1]}'})"
        for axis, values in grid.items()
    ]
    summary = stored.summary
    planned = summary.get("planned", summary["cells"] + len(summary.get("failed", ())))
    part = f", of which the results cover {summary['cells']:,}" * (planned != summary["cells"])
    grid_text = f"{'every combination of ' * (len(axes) > 1)}{listed(axes)}"
    return [f"In place of the values above, we swept {grid_text}: {counted(planned, 'cell')}{part}."]


def _scoring(stored: Stored) -> list[str]:
    sweep = stored.provenance.settings["sweep"]
    sentences = [
        f"For each event we drew {counted(sweep['sequences'], 'window')} from those of both worlds in which it "
        f"occurred, {stored.summary['sequences']:,} in all.",
        "DADA scored each by log f₁/f₀ and the conventional method by log p₁/p₀, and we measured how well a score told "
        "the world of origin by the Gini index, 2 AUC − 1, with standard errors that allow for shared windows.",
    ]
    if compare := sweep.get("compare"):
        entries = [f"“{label}” ({_settings(changes, ())})" for label, changes in compare.items()]
        sentences.append(f"The same windows were also assimilated as {listed(entries, len(entries))}.")
    return sentences


def _forecasts(stored: Stored) -> list[str]:
    worlds, summary = stored.config["worlds"], stored.summary
    return [
        f"We used ensemble forecasts made in a factual world ({_file(worlds['factual'])}) and a counterfactual one "
        f"({_file(worlds['counterfactual'])}), of the same {counted(summary['observations'], 'observation')} at "
        f"{counted(summary['times'], 'time')}.",
        "Each forecast was taken as Gaussian, with the ensemble's mean, and its covariance plus that of the "
        "observation errors.",
    ]


def _covariate(name: str, source: Settings) -> str:
    smooth = f", as a {source['smooth']}-year running mean" if source.get("smooth", 1) > 1 else ""
    return f"{name} ({_file(source)}{smooth})"


def _record_world(changes: Settings) -> str:
    verbs = {"shift": "shifted by", "value": "set to", "year": "at its value of"}
    parts = [
        f"{name} {verbs.get(how, how)} {setting_text(amount)}"
        for name, change in changes.items()
        for how, amount in change.items()
    ]
    return listed(parts) or "the covariates as observed"


def _record(stored: Stored) -> list[str]:
    config, summary = stored.config, stored.summary
    model, window, bootstrap = config["model"], config["window"], config["bootstrap"]
    period = summary.get("period") or model.get("period")
    years = f", over {period[0]}–{period[1]}" if period else ""
    own = "included" if config.get("event", {}).get("include_event") else "left out"
    covariates = listed([_covariate(*item) for item in model.get("covariates", {}).items()])
    seasons = f"The model had {counted(model['harmonics'], 'harmonic')} in each seasonal term."
    dates = " to ".join(dict.fromkeys(map(str, window.values())))
    context, interval = config.get("prior", {}).get("context"), summary.get("log_ratio_interval")
    start = f"given the {counted(context, 'time')} before" if context else "starting from each world's climatology"
    method = interval["method"] if interval else f"bootstrap, {bootstrap['draws']:,} draws"
    return [
        f"We fitted a state-space model to the record in {_file(config['observations'])}{years}, with the event's own "
        f"year {own}.",
        (f"Its mean responded linearly to {covariates}, and its" if covariates else "Its")
        + f" anomalies were autoregressive of order {model['order']}, "
        f"{_TRANSFORMS[summary.get('transform', model['transform'])]}.",
        *[seasons] * (summary.get("step") != "year" and model["harmonics"] > 0),
        f"The factual world had {_record_world(config['worlds']['factual'])}, and the counterfactual world "
        f"{_record_world(config['worlds']['counterfactual'])}.",
        f"The Kalman filter gave the density of the observations of {dates}, {start}.",
        _EVIDENCE,
        f"Intervals are {bootstrap['level']:.0%} ({method}).",
    ]


def _record_event(stored: Stored) -> list[str]:
    if not (event := stored.config.get("event")):
        return []
    extremes = "maxima" if event["tail"] == "upper" else "minima"
    sample = "declustered peaks" if event["distribution"] == "gpd" else f"yearly {extremes}"
    season = f" in {listed([calendar.month_name[month] for month in event['season']])}" if event.get("season") else ""
    response = {
        "shift": "its location linear in the covariates",
        "scale": "its location and scale growing with the covariates by a common factor",
    }[event["response"]]
    if "probability" in event:
        level = f"the level with a factual probability of {event['probability']:.10g} a year"
    else:
        level = f"{event['threshold']:.10g}" if "threshold" in event else "the observed value"
    return [
        f"For the conventional method, the index was the running {INDICES[event['index']]} over the window's length.",
        f"A {LAWS[event['distribution']]} law was fitted by maximum likelihood to its {sample}{season}"
        + f", with {response}" * bool(stored.config["model"].get("covariates"))
        + f", leaving out years with less than {100 * event['min_coverage']:.10g}% of their values.",
        f"The risk ratio p₁/p₀ compares the yearly probabilities of reaching {level}.",
    ]
