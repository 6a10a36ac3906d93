"""What `simulate` and `assimilate` give for a dynamical model."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

from dada_cli.arrays import Floats, Ints
from dada_cli.estimates import Estimate, Interval
from dada_cli.store.layout import Dims, Result, Summary, Texts
from dada_cli.studies.results import (
    CERTAIN,
    QUANTITY_COLUMNS,
    EventOdds,
    EvidenceResult,
    EvidenceSummary,
    WorldComparison,
    roughly,
)
from dada_cli.wording.headline import Headline, KeyNumber, level_of
from dada_cli.wording.labels import setting_name
from dada_cli.wording.phrases import event_sentence, figure, pn_text, probability, ratio_text, span, within
from dada_cli.wording.tables import (
    FOUR_DIGITS,
    LOG_RATIO,
    PN_OF_RATIO,
    PROBABILITY,
    Cell,
    Number,
    Table,
    exact,
)

_ENSEMBLES = ("enkf", "etkf", "letkf")


@dataclass(frozen=True, kw_only=True)
class SimulatedOdds(EventOdds):
    samples: int
    exceedances: dict[str, int]  # by world
    reason: str | None = None  # why PN is undefined or withheld

    @property
    def sentence(self) -> str:
        if not self.risk_ratio and (self.p1.value or self.p0.value):
            return "No risk ratio is given for the event. See the warning."
        return event_sentence(self.p1.value, self.p0.value, self.risk_ratio)

    def ratio_number(self) -> KeyNumber:
        label = "Any event past the threshold"
        ratio = self.risk_ratio
        if not ratio and (self.p1.value or self.p0.value):
            return KeyNumber.withheld(label, self.reason or "See the warning.")
        if not ratio or (ratio.low == 0 and math.isinf(ratio.high)):
            return KeyNumber(label, "undetermined", "since it is too rare in these simulations")
        if ratio.includes(1):
            meaning = f"between the two worlds; the risk ratio is {figure(ratio.value)}"
            return KeyNumber(label, "no clear difference", meaning, span(ratio.low, ratio.high), level_of(ratio))
        meaning = "as likely in the factual world as in the counterfactual one"
        if ratio.high < 1:
            ratio = ratio.inverted()
            meaning = "less likely in the factual world than in the counterfactual one"
        value = f"at least {figure(ratio.low)}" if math.isinf(ratio.value) else figure(ratio.value)
        return KeyNumber(label, f"{value} times", meaning, span(ratio.low, ratio.high), level_of(ratio))

    def chance_number(self, world: str) -> KeyNumber:
        chance = self.p1 if world == "factual" else self.p0
        ends = span(chance.low, chance.high, probability) if chance.interval else ""
        meaning = f"is the event's probability in a {self.per}"
        return KeyNumber(f"In the {world} world", probability(chance.value), meaning, ends, level_of(chance))

    def table(self) -> Table:
        absent = "withheld" if self.p1.value or self.p0.value else "undefined"
        rows: list[list[Cell]] = [
            ["Risk ratio p₁/p₀", Number(self.risk_ratio, absent=absent)],
            ["PN = 1 − p₀/p₁", Number(self.risk_ratio, PN_OF_RATIO, absent)],
            [f"p₁, factual, a {self.per}", Number(self.p1, PROBABILITY)],
            [f"p₀, counterfactual, a {self.per}", Number(self.p0, PROBABILITY)],
            ["PS, of sufficient causation", exact(self.ps, PROBABILITY)],
            ["PNS, of both", exact(self.pns, PROBABILITY)],
            ["Threshold", exact(self.threshold, FOUR_DIGITS)],
        ]
        interval = self.risk_ratio and self.risk_ratio.interval
        note = f"Interval: {interval.method}." if interval else ""
        title = f"The event (conventional; {self.distribution}, {self.samples:,} windows a world)"
        return Table(QUANTITY_COLUMNS, rows, title, note)


@dataclass(frozen=True, kw_only=True)
class ObservedOdds(SimulatedOdds):
    observed_index: float | None
    occurred: bool | None
    tail: str | None = None
    measure: str | None = None  # such as "mean of damage"

    @property
    def definition(self) -> str:
        """Of the event."""
        if not self.measure:
            return f"an index past {figure(self.threshold, 4)}"
        side = "less" if self.tail == "lower" else "more"
        return f"a window whose {self.measure} is {figure(self.threshold, 4)} or {side}"

    @property
    def outcome(self) -> str:
        """A sentence on whether the observations hold the event."""
        if self.occurred is None:
            return f"The event is {self.definition}."
        verdict = "so it occurred" if self.occurred else "so it did not occur"
        return f"The event is {self.definition}. These observations give {figure(self.observed_index, 4)}, {verdict}."

    def ratio_number(self) -> KeyNumber:
        number = super().ratio_number()
        if self.occurred is False:
            number = replace(number, label="An event that did not occur")
        if number.is_withheld:
            return number
        return replace(number, meaning=f"{number.meaning}, for {self.definition}")

    def table(self) -> Table:
        table = super().table()
        if self.observed_index is None:
            return table
        return replace(table, rows=[*table.rows, ["Observed index", exact(self.observed_index, FOUR_DIGITS)]])


@dataclass(frozen=True)
class Truth:
    truth: Annotated[Floats, Dims("time", "variable", attribute="world")]
    world: str  # in which it was simulated


@dataclass(frozen=True)
class Trajectory:
    """The one simulated run. A context lies at negative times."""

    time: Annotated[Ints, Dims("time")]
    observations: Annotated[Floats, Dims("time", "observed")]
    states: Truth


@dataclass(frozen=True)
class IndexSeries:
    series: Annotated[Floats, Dims("series_time")]
    series_index: Annotated[Floats, Dims("series_window")]


@dataclass(frozen=True)
class CountedLevels:
    counted_period: Annotated[Floats, Dims("counted_period")]
    counted_level: Annotated[Floats, Dims("world", "counted_period")]


@dataclass(frozen=True)
class FittedLevels:
    fitted_period: Annotated[Floats, Dims("fitted_period")]
    fitted_level: Annotated[Floats, Dims("world", "fitted_period")]
    fitted_level_low: Annotated[Floats, Dims("world", "fitted_period")]
    fitted_level_high: Annotated[Floats, Dims("world", "fitted_period")]


@dataclass(frozen=True)
class Convergence:
    sample_size: Annotated[Ints, Dims("sample_size")]
    p1_estimate: Annotated[Floats, Dims("sample_size")]
    p1_estimate_low: Annotated[Floats, Dims("sample_size")]
    p1_estimate_high: Annotated[Floats, Dims("sample_size")]
    conventional_seconds: Annotated[Floats | None, Dims("sample_size")] = None
    dada_seconds: Annotated[float | None, Dims()] = None


@dataclass(frozen=True)
class EventPaths:
    path_points: Annotated[Floats, Dims("path", "path_time", "plane")]
    path_world: Annotated[Ints, Dims("path")]


@dataclass(frozen=True)
class Attractors:
    plane_axes: Annotated[Floats, Dims("plane", "observed")]
    plane_x: Annotated[Floats, Dims("plane_x")]
    plane_y: Annotated[Floats, Dims("plane_y")]
    density: Annotated[Floats, Dims("world", "plane_x", "plane_y")]
    paths: EventPaths | None = None


@dataclass(frozen=True)
class SimulatedEvent:
    direction: Annotated[Floats, Dims("observed")]
    counted: CountedLevels
    index: Annotated[Floats | None, Dims("world", "sample")] = None
    series: IndexSeries | None = None
    fitted: FittedLevels | None = None
    convergence: Convergence | None = None


@dataclass(frozen=True)
class FurtherOdds:
    conventional: SimulatedOdds  # with this world in the counterfactual's place


@dataclass(frozen=True, kw_only=True)
class SimulationSummary(Summary):
    conventional: SimulatedOdds | None
    times: int
    truth: str
    difference: str | None = None  # a sentence on what the two worlds differ in
    worlds: dict[str, FurtherOdds] | None = None


@dataclass(frozen=True, kw_only=True)
class Simulation(Result):
    NAME = "simulation"
    TABLES = ("observations.csv",)
    LARGE = ("sample",)

    summary: SimulationSummary
    world: Annotated[Texts, Dims("world")]
    variable: Annotated[Texts, Dims("variable")]
    observed: Annotated[Texts, Dims("observed")]
    prior_mean: Annotated[Floats, Dims("world", "variable")]
    prior_spread: Annotated[Floats, Dims("world", "variable")]
    trajectory: Trajectory
    event: SimulatedEvent | None = None
    attractors: Attractors | None = None

    def csv_tables(self) -> list[Table]:
        taken = {name.casefold() for name in self.observed}
        heading = next((heading for heading in ("time", "step") if heading not in taken), "timestep")
        rows = zip(self.trajectory.time.tolist(), self.trajectory.observations.tolist(), strict=True)
        return [Table([heading, *self.observed], [[time, *values] for time, values in rows])]

    def headline(self) -> Headline:
        summary = self.summary
        if not (odds := summary.conventional):
            return Headline("A simulation of two worlds", summary.sentence)
        event = (
            f"The event is an index past {figure(odds.threshold, 4)}. It is sought in {odds.samples:,} simulated "
            "windows of a factual world with the forcing, and as many of a counterfactual one without. "
            f"{summary.difference or ''}"
        ).rstrip()
        numbers = [odds.ratio_number(), odds.chance_number("factual"), odds.chance_number("counterfactual")]
        return Headline("How much likelier does the forcing make the event?", event, numbers)

    def tables(self) -> list[Table]:
        return [self.summary.conventional.table()] if self.summary.conventional else []


@dataclass(frozen=True)
class States:
    """Spreads are standard deviations. A world has NaN for the variables that only others have."""

    variable: Annotated[Texts, Dims("variable")]
    forecast_mean: Annotated[Floats, Dims("world", "time", "variable")]
    forecast_spread: Annotated[Floats, Dims("world", "time", "variable")]
    analysis_mean: Annotated[Floats, Dims("world", "time", "variable")]
    analysis_spread: Annotated[Floats, Dims("world", "time", "variable")]


@dataclass(frozen=True)
class Smoothed:
    smoothed_mean: Annotated[Floats, Dims("world", "time", "variable")]
    smoothed_spread: Annotated[Floats, Dims("world", "time", "variable")]


@dataclass(frozen=True, kw_only=True)
class SecondOpinion:
    filter: str
    members: int | None = None
    log_ratio: float
    log_ratio_interval: Interval | None = None


@dataclass(frozen=True, kw_only=True)
class SamplingEffort:
    """What one world's evidence was sampled with."""

    method: str
    runs: int
    particles: int
    climate_states: int | None = None  # that each run looked at


@dataclass(frozen=True, kw_only=True)
class EnsembleErrors:
    """What makes up the interval of an approximate log ratio, in nats."""

    members: int
    from_scatter: float
    from_members: float
    from_localisation: float | None = None


@dataclass(frozen=True, kw_only=True)
class SettingEstimate(Estimate):
    log_evidence: float  # of the factual world, at the estimates


@dataclass(frozen=True)
class Profiles:
    """Each estimated setting's profile, padded with NaN."""

    estimated: Annotated[Texts, Dims("estimated")]
    profile_value: Annotated[Floats, Dims("estimated", "profile_point", gaps=True)]
    profile_log_evidence: Annotated[Floats, Dims("estimated", "profile_point", gaps=True)]


@dataclass(frozen=True)
class SettingPosterior:
    mean: float
    interval: Interval


@dataclass(frozen=True)
class PosteriorCurves:
    """Of each uncertain setting in each world. NaN in a world that the setting doesn't bear on."""

    uncertain: Annotated[Texts, Dims("uncertain")]
    posterior_value: Annotated[Floats, Dims("uncertain", "world", "posterior_point", gaps=True)]
    posterior_density: Annotated[Floats, Dims("uncertain", "world", "posterior_point", gaps=True)]


@dataclass(frozen=True, kw_only=True)
class FilterComparison(WorldComparison):
    trusted: bool
    second_opinion: SecondOpinion | None = None
    log_ratio_bounds: Interval | None = None
    conventional: SimulatedOdds | None = None


@dataclass(frozen=True, kw_only=True)
class FilterSummary(EvidenceSummary):
    trusted: bool | None = None  # None in a result from before ratios were checked
    second_opinion: SecondOpinion | None = None
    log_ratio_bounds: Interval | None = None  # what is known of a log ratio that is withheld
    accuracy: str | None = None  # exact, sampled or approximate. None for a filter that was named
    sampling: dict[str, SamplingEffort] | None = None  # by world
    approximation: EnsembleErrors | None = None
    worlds: dict[str, FilterComparison] | None = None
    estimate: dict[str, SettingEstimate | None] | None = None  # None stands for withheld
    uncertain: dict[str, dict[str, SettingPosterior]] | None = None  # by key, and by the worlds that it bears on
    effective_sample_size: dict[str, float] | None = None  # the least, by world
    conventional: ObservedOdds | None = None

    @property
    def is_approximate(self) -> bool:
        """Whether the log ratio has an error that no interval of its own covers."""
        if self.accuracy:
            return self.accuracy == "approximate"
        if self.log_ratio and self.second_opinion:
            return not self.log_ratio.includes(self.second_opinion.log_ratio)
        return self.filter in _ENSEMBLES


@dataclass(frozen=True, kw_only=True)
class FilterEvidence(EvidenceResult):
    summary: FilterSummary
    states: States
    smoothed: Smoothed | None = None
    profiles: Profiles | None = None
    posteriors: PosteriorCurves | None = None
    truth: Truth | None = None
    observed_site: Annotated[Floats | None, Dims("observed")] = None
    observed_point: Annotated[Floats | None, Dims("observed", "axis")] = None
    replicate_log_ratio: Annotated[Floats | None, Dims("replicate")] = None
    effective_size: Annotated[Floats | None, Dims("world", "time")] = None

    @property
    def has_answer(self) -> bool:
        return super().has_answer or bool(self.summary.conventional) or any((self.summary.estimate or {}).values())

    def headline(self) -> Headline:
        """Estimates, where they were asked for, come before the ratio."""
        summary = self.summary
        headline = super().headline()
        numbers = [self._estimate_number(key, estimate) for key, estimate in (summary.estimate or {}).items()]
        numbers += headline.numbers
        if summary.conventional:
            numbers.append(summary.conventional.ratio_number())
        event = headline.event
        if self.truth:
            event += f" The observations were simulated in the {self.truth.world} world, so the right answer is known."
        if summary.conventional:
            event += f" {summary.conventional.outcome}"
        return replace(headline, event=event, numbers=numbers[:3])

    def sequence_numbers(self) -> list[KeyNumber]:
        """An approximation is called one, and stands beside its check."""
        numbers = super().sequence_numbers()
        summary = self.summary
        log_ratio, second = summary.log_ratio, summary.second_opinion
        if not log_ratio or not log_ratio.value or not summary.is_approximate:
            return numbers
        ratio, *pn = numbers
        if not second:
            return [roughly(ratio, "an approximation"), *pn]
        source = "a larger ensemble" if second.filter in _ENSEMBLES else "an exact method"
        check = Estimate(second.log_ratio, second.log_ratio_interval)
        turned = check.negated() if log_ratio.high < 0 else check
        found = f"an approximation: {source} gives {ratio_text(turned.value)}"
        if turned.interval:
            found += f", between {ratio_text(turned.low)} and {ratio_text(turned.high)}"
        if min(check.low, log_ratio.low) <= CERTAIN:
            pn = [roughly(number, f"{source} gives {pn_text(check.value)}") for number in pn]
        return [roughly(ratio, found), *pn]

    def _estimate_number(self, key: str, estimate: SettingEstimate | None) -> KeyNumber:
        label = f"Estimate of {setting_name(key)}"
        if not estimate:
            return KeyNumber.withheld(label, self.summary.why_withheld(f"estimate.{key}") or "")
        width = estimate.high - estimate.low
        ends = f"{within(estimate.low, width)} to {within(estimate.high, width)}"
        if math.isinf(estimate.low) and math.isinf(estimate.high):
            ends = "all that was tried"
        elif math.isinf(estimate.high):
            ends = f"at least {figure(estimate.low)}"
        elif math.isinf(estimate.low):
            ends = f"at most {figure(estimate.high)}"
        meaning = "is its likeliest value in the factual world"
        return KeyNumber(label, within(estimate.value, width), meaning, ends, level_of(estimate))

    def tables(self) -> list[Table]:
        summary = self.summary
        checks: list[list[Cell]] = []
        if summary.second_opinion and summary.log_ratio:
            second = summary.second_opinion
            checks.append([f"Log ratio, second opinion ({second.filter})", exact(second.log_ratio, LOG_RATIO)])
        for world, size in (summary.effective_sample_size or {}).items():
            checks.append([f"Least effective size, {world}", size])
        tables = [self.trajectory_table(checks), *self.further_worlds_table()]
        if summary.estimate:
            rows: list[list[Cell]] = [
                [key, Number(each, FOUR_DIGITS, "withheld")] for key, each in summary.estimate.items()
            ]
            tables.append(Table(["Setting", "Estimate"], rows, "Estimates, in the factual world"))
        if summary.uncertain:
            means: list[list[Cell]] = [
                [key, world, Number(Estimate(each.mean, each.interval), FOUR_DIGITS)]
                for key, worlds in summary.uncertain.items()
                for world, each in worlds.items()
            ]
            tables.append(Table(["Setting", "World", "Posterior mean"], means, "Uncertain settings"))
        if summary.conventional:
            tables.append(summary.conventional.table())
        return tables
