"""The methods paragraph of a record, written from its resolved config."""

from dataclasses import fields
from typing import Any

from dada_cli.attribution.breaks import BEYOND_DOUBT
from dada_cli.attribution.rain_breaks import OF_AMOUNTS, OF_TOTALS
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.reporting.sections.evidence import EVIDENCE_METHOD, file_name
from dada_cli.reporting.sections.observed.given import given_methods
from dada_cli.studies.observed.scan_results import ScanSummary
from dada_cli.studies.observed.summary import EventChoice, RecordFacts, RecordSummary, TrajectorySummary
from dada_cli.trajectories.registry import MODELS, Entry
from dada_cli.wording.dates import season_name
from dada_cli.wording.labels import INDICES, counted, listed, setting_text

Settings = dict[str, Any]

OVERCONFIDENCE = (
    "Overconfidence is the variance of the held-out log ratios about their regression on the real covariates, over "
    "the gap that this regression puts between the two worlds."
)

_WINDOWS_ODDS = (
    "Each listed window's return period and risk ratio are posterior medians, with credible intervals, from a fit of "
    "its own to the yearly extremes of its tail and season. They hold in the climate of the window's year."
)


def _covariate(name: str, source: Settings) -> str:
    smooth = f", as a {source['smooth']}-year running mean" if source.get("smooth", 1) > 1 else ""
    return f"{name} ({file_name(source)}{smooth})"


def _world(changes: Settings) -> str:
    verbs = {"shift": "shifted by", "value": "set to", "year": "at its value of", "years": "at its mean over"}
    parts = [
        f"{name} {verbs.get(how, how)} {'–'.join(map(str, amount)) if how == 'years' else setting_text(amount)}"
        for name, change in changes.items()
        for how, amount in change.items()
    ]
    return listed(parts) or "them as observed"


def with_choices(config: Settings, answer: object) -> Settings:
    """The config, with the keys of its event that were left to be chosen as an `answer` holds them."""
    if not answer:
        return config
    chosen = {each.name: getattr(answer, each.name, None) for each in fields(EventChoice)}
    return config | {"event": config["event"] | {key: value for key, value in chosen.items() if value}}


def answer_methods(config: Settings, summary: RecordSummary | None) -> list[str]:
    """A sweep has no one summary."""
    config = with_choices(config, summary and summary.conventional)
    own = "included" if config.get("event", {}).get("include_event") else "left out"
    sentences = [*data_methods(config, summary, f", with the event's own year {own}"), *_event_method(config)]
    if config.get("trajectory", True):
        answer = summary.trajectory if summary else None
        dates = " to ".join(dict.fromkeys(map(str, config["window"].values())))
        context = config.get("prior", {}).get("context")
        start = f"given the {counted(context, 'time')} before" if context else "starting from each world's climatology"
        method = f"bootstrap, {config['bootstrap']['draws']:,} draws"
        if answer and answer.log_ratio and answer.log_ratio.interval:
            method = answer.log_ratio.interval.method
        source = "That model"
        if _entry(config["model"], answer).has_memory and (not answer or answer.filter == "kalman"):
            source = "The Kalman filter"
        sentences += [
            *model_methods(config["model"], summary.step if summary else None, answer),
            *given_methods(config, summary),
            f"{source} gave the density of the observations of {dates}, {start}.",
            EVIDENCE_METHOD,
            f"Its interval is from a {method.replace(',', ', with')}.",
            "For an extreme event the ratio compares two tails, whose form the interval takes as given.",
        ]
        if answer and answer.skill:
            sentences.append(f"Windows of that length were also scored out of sample. {OVERCONFIDENCE}")
        if answer and answer.log_ratio:
            sentences += correction_method(answer.log_ratio.value, answer.log_ratio_uncorrected)
    return [*sentences, f"Intervals are {config['bootstrap']['level']:.0%}."]


def scan_methods(config: Settings, summary: ScanSummary) -> list[str]:
    return [
        *data_methods(config, summary, ""),
        *model_methods(config["model"], summary.step, summary),
        *given_methods(config, summary),
        EVIDENCE_METHOD,
        f"Every window of {listed(list(summary.latest))} {summary.step}s with 80% of its values was scored from each "
        "world's climatology, by a fit that saw none of its years: the fitted years were held out in six blocks.",
        "A counterfactual that is a shift applies to each window's own covariates, so for early years it is a climate "
        "that the fit never saw.",
        f"To measure skill, two fixed worlds differed as they did in {summary.period[1]}. {OVERCONFIDENCE}",
        *dict.fromkeys(
            sentence
            for window in summary.latest.values()
            for sentence in correction_method(window.log_ratio, window.log_ratio_uncorrected)
        ),
        f"Intervals are {config['bootstrap']['level']:.0%}, from a bootstrap of runs of years.",
        *([_WINDOWS_ODDS] if summary.has_odds else []),
    ]


def data_methods(config: Settings, summary: RecordFacts | None, own_year: str) -> list[str]:
    period = config["model"].get("period")
    if summary:  # an event's year may lie outside the period
        first, last = period or summary.period
        period = max(first, summary.period[0]), min(last, summary.period[1])
    years = f", over {period[0]}–{period[1]}" if period else ""
    covariates = listed([_covariate(*item) for item in config["model"].get("covariates", {}).items()])
    worlds = [f"the {name} world had {_world(changes)}" for name, changes in config["worlds"].items()]
    return [
        f"We used the record in {file_name(config['observations'])}{years}{own_year}.",
        f"Its covariates were {covariates}: {'; '.join(worlds)}." if covariates else "It had no covariates.",
        "A world may lie somewhat outside the range of the covariates that was fitted, where the response is assumed "
        "to go on as within it.",
        *_breaks_method(config["model"].get("breaks"), summary),
    ]


def _breaks_method(setting: str | list[str] | None, summary: RecordFacts | None) -> list[str]:
    sentences = []
    is_field = hasattr(summary, "site_kind")
    is_daily_rain = summary and summary.called.quantity == "rain" and summary.step == "day"
    if setting == "auto" and is_daily_rain and not is_field:
        sentences.append(
            "Steps were sought in the yearly amounts of wet days and then in the totals, and taken where the t "
            f"statistic reached {OF_AMOUNTS.otherwise:g}. For a large one that explained the trend away, "
            f"{OF_AMOUNTS.if_it_explains} sufficed, or {OF_TOTALS.if_it_explains} in the totals."
        )
    elif setting == "auto" and (not is_field or (summary and summary.breaks)):
        sentences.append(
            "Steps were sought by regressing the yearly mean anomalies on the covariates and on a step, with "
            f"autoregressive errors, and taken where the t statistic reached {BEYOND_DOUBT}."
        )
        if is_field:
            sentences.append("A step that explained no trend away needed more, by the number of stations searched.")
    if summary and summary.breaks:
        sentences.append(f"We allowed for {counted(len(summary.breaks), 'step')}.")
    return sentences


def model_methods(model: Settings, step: str | None, used: TrajectorySummary | ScanSummary | None) -> list[str]:
    entry = _entry(model, used)
    sentences = [f"For the trajectory we fitted {entry.method}."]
    if not entry.has_memory:
        return sentences
    order = used.order if used and used.order is not None else model.get("order")
    of_order = "" if order is None else f" of order {order}"
    is_rain = entry is MODELS["rain"]
    if is_rain:
        sentences.append(
            "The logit of a wet day and the log scale of its amount were linear in the covariates, and in the wetness "
            f"and log amount of {counted(2 if order is None else order, 'earlier day')}. Amounts were taken as "
            "intervals as wide as the gauge's step, and those under a threshold as dry."
        )
    else:
        sentences.append(f"It responded linearly to the covariates, and its anomalies were autoregressive{of_order}.")
    if model.get("slow", False):
        sentences.append("Further states gave them slow variability, as far as the record's length allowed.")
    else:
        sentences.append("They had no slow variability (model.slow: false).")
    harmonics = model.get("harmonics")
    if harmonics != 0 and step != "year":
        response = model.get("response_harmonics", 1 if "slow" in model else harmonics)
        apart = f", but {response} in the response" if response != harmonics else ""
        if is_rain and "response_harmonics" not in model:
            apart = ", but 1 in the response, and that only where the record clearly showed it"
        number = "up to 3 harmonics" if harmonics is None else counted(harmonics, "harmonic")
        sentences.append(f"The model had {number} in each seasonal term{apart}.")
    return sentences


def correction_method(log_ratio: float | None, uncorrected: float | None) -> list[str]:
    if log_ratio is None or uncorrected in (None, log_ratio):
        return []
    return ["Log ratios were divided by that overconfidence where it exceeded 1."]


def _entry(model: Settings, used: TrajectorySummary | ScanSummary | None) -> Entry:
    return MODELS[used.transform if used else model.get("transform", "skew")]


def _event_method(config: Settings) -> list[str]:
    if not (event := config.get("event")):
        return []
    if not {"tail", "distribution", "response"} <= event.keys():
        return ["Each cell's event was defined from its window and its record, as its own finding says."]
    fits = [f"Its intervals are from a {config['bootstrap'].get('interval', 'pivotal')} bootstrap of whole years."]
    if "slow" in config["model"]:  # which came with the Bayesian fit
        fits += posterior_methods(event, with_dependence="breaks" in config["model"])  # which came with that
    return law_methods(config, fits)


def posterior_methods(event: Settings, with_dependence: bool = True) -> list[str]:
    shape = " and N(0, 0.3²) on the shape" if DISTRIBUTIONS[event["distribution"]].has_shape else ""
    sentences = [
        f"The same law was also given a Bayesian fit, with flat priors on the location, slopes and log scale{shape}, "
        "by importance sampling; the finding quotes its medians and credible intervals."
    ]
    if with_dependence:
        sentences.append(
            "Where years overlapped, or their residuals were correlated, its likelihood was weighted down to the "
            "number of independent years that they were worth."
        )
    return [*sentences, "Far beyond the record's length, a probability rests on the form of the law's tail."]


def law_methods(config: Settings, fits: list[str]) -> list[str]:
    """`fits` says where the intervals come from."""
    event = config["event"]
    extremes = "maxima" if event["tail"] == "upper" else "minima"
    sample = "declustered peaks" if DISTRIBUTIONS[event["distribution"]].of_peaks else f"yearly {extremes}"
    season = f" in {season_name(event['season'], event.get('dates'))}" if event.get("season") else ""
    response = {
        "shift": "its location linear in the covariates",
        "scale": "its location and scale growing with the covariates by a common factor",
    }["scale" if DISTRIBUTIONS[event["distribution"]].logarithmic else event["response"]]
    if "probability" in event:
        level = f"the level with a factual probability of {event['probability']:.10g} a year"
    else:
        level = f"{event['threshold']:.10g}" if "threshold" in event else "the observed value"
    return [
        f"For the conventional method, the index was the running {INDICES[event['index']]} over the window's length.",
        f"A {DISTRIBUTIONS[event['distribution']].title} law was fitted by maximum likelihood to its {sample}{season}"
        + (f", with {response}" if config["model"].get("covariates") else "")
        + f", leaving out years with less than {100 * event['min_coverage']:.10g}% of their values.",
        *fits,
        f"The risk ratio p₁/p₀ compares the yearly probabilities of reaching {level}.",
    ]
