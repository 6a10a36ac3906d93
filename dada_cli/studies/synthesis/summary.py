"""The JSON of a whole study. docs/reference/results-study.md explains each key."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

from dada_cli.attribution.model_prior import StudentPrior
from dada_cli.attribution.synthesis import Combination, Workings
from dada_cli.estimates import Estimate, NestedEstimate
from dada_cli.store.layout import Remarked, Summary
from dada_cli.studies.observed.summary import EventChoice, FittedLaw, Names, PosteriorEstimate, RecordBreak, Window

OBSERVED, MODEL = "observed", "model"
RATIO, CHANGE = QUANTITIES = ("risk_ratio", "intensity_change")
PERIOD = "return_period"
NAMES = {RATIO: "risk ratio", CHANGE: "change in intensity", PERIOD: "return period"}
ROWS = ("observed", "models", "combined", "unweighted")  # the rules'
POSTERIOR = "posterior"
RULES = "rules"
CONFLICT = 0.1  # a gap whose chance is less than this is one
COUNTERFACTUAL = "counterfactual"
REPEATS = "its data are those of"

_OTHER_EVENT = 3  # a factor between return periods


@dataclass(frozen=True, kw_only=True)
class DatasetEstimate:
    """The factual world against one other. The keys are a record's; a dataset that gives its result has few of them."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {"risk_ratio": ("pn", "p0"), "return_period": ("p1", "p0")}

    risk_ratio: Estimate | None
    intensity_change: Estimate | None = None
    intensity_change_percent: Estimate | None = None
    threshold: float | None = None
    p1: float | None = None
    p0: float | None = None
    pn: float | None = None
    return_period: Estimate | None = None
    units: str | None = None
    tail: str | None = None
    season: list[int] | None = None
    year_start: int | None = None
    distribution: str | None = None
    response: str | None = None
    years: int | None = None  # of all members together
    reason: str | None = None
    fit: FittedLaw | None = None
    counterfactual_fit: FittedLaw | None = None  # of a natural-only run


@dataclass(frozen=True, kw_only=True)
class DatasetAnswer(DatasetEstimate):
    """The numbers that the study uses. A dataset that was fitted also has those of each estimator."""

    estimator: str | None = None
    posterior: PosteriorEstimate | None = None
    maximum_likelihood: DatasetEstimate | None = None

    def estimate(self, quantity: str, per_cent: bool) -> Estimate | None:
        if quantity == RATIO:
            return self.risk_ratio
        return self.intensity_change_percent if per_cent else self.intensity_change


@dataclass(frozen=True)
class Measured:
    """A parameter's estimate by maximum likelihood, and its standard error. Neither depends on the seed."""

    value: float
    error: float


@dataclass(frozen=True, kw_only=True)
class ModelResponse:
    """What a model's fit tells of the real world's. These are `Draws.slopes` and `Draws.shape`, as they were fitted.

    So for a lower tail they are those of the negated values.
    """

    slopes: dict[str, Measured]  # by covariate, where it is the model's own; none beside a natural-only run
    shape: Measured | None  # if the distribution has one


@dataclass(frozen=True, kw_only=True)
class DatasetWorld:
    conventional: DatasetAnswer | None = None
    period: list[int] | None = None  # of a model's own fit for a world that is warmer than its `period`
    response: ModelResponse | None = None  # in that fit
    log_ratio: Estimate | None = None
    log_ratio_uncorrected: float | None = None


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    labels: list[str]
    left_out: dict[str, str]  # why
    correlation: float | None  # between two members' residuals in the same year
    years_together: bool  # whether the bootstrap kept a year's members together
    institute: str | None = None  # by its entry, or else by its files' attributes
    runs: list[str] = field(default_factory=list)  # for each member, a digest that is the same wherever that run recurs
    rezeroed: list[str] = field(default_factory=list)  # the covariates whose series were put on one zero


@dataclass(frozen=True, kw_only=True)
class Failure:
    exit_code: int  # the study's
    lasting: bool


@dataclass(frozen=True, kw_only=True)
class Dataset(Remarked):
    kind: str
    members: int | None
    grade: str | None
    used: bool
    reason: str | None
    conventional: DatasetAnswer | None
    worlds: dict[str, DatasetWorld] = field(default_factory=dict)
    log_ratio: Estimate | None = None
    log_ratio_uncorrected: float | None = None
    transform: str | None = None  # names the trajectory's model
    failed_checks: list[str] | None = None  # of that model
    quotable: bool | None = None  # false if its ratio is withheld
    units: str | None = None
    ten_year_level: float | None = None  # of its yearly extremes, by counting
    step: str | None = None
    length: int | None = None  # of the index, in steps
    period: list[int] | None = None
    breaks: list[RecordBreak] | None = None
    simulation: str | None = None  # how an observed dataset says that it is one
    graded_period: list[int] | None = None
    parameters: dict[str, NestedEstimate] = field(default_factory=dict)  # those that are graded, over `graded_period`
    ensemble: Ensemble | None = None
    response: ModelResponse | None = None
    failure: Failure | None = None

    @property
    def repeats_another(self) -> bool:
        return (self.reason or "").startswith(REPEATS)

    @property
    def denies_the_event(self) -> bool:
        """Whether its return period is withheld because its fit has the event as impossible."""
        withheld = (self.withheld or {}).get("conventional.return_period")
        return bool(withheld and withheld.value == math.inf)

    def against(self, world: str) -> DatasetWorld:
        if world != COUNTERFACTUAL:
            return self.worlds.get(world, DatasetWorld())
        return DatasetWorld(conventional=self.conventional, log_ratio=self.log_ratio)


@dataclass(frozen=True, kw_only=True)
class ParameterPrior(StudentPrior):
    conflict: float  # the chance of a gap between models and observations at least this wide
    observed: NestedEstimate  # by the observations alone
    posterior: NestedEstimate


@dataclass(frozen=True, kw_only=True)
class Alone:
    """A quantity by each of the two things that the posterior joins."""

    observed: NestedEstimate | None = None
    models: NestedEstimate | None = None


@dataclass(frozen=True, kw_only=True)
class StudyPrior:
    """A response is the change for a unit of its covariate: of the values, or of their logarithm if the fit scales."""

    covariate: str  # that `response` is to
    response: ParameterPrior
    further_responses: dict[str, ParameterPrior]  # by covariate
    shape: ParameterPrior | None
    conflict: float  # the least of the parameters'
    bends: dict[str, dict[str, StudentPrior]]  # by further world and covariate: what is added to the response
    observed: list[str]  # the datasets whose posteriors are mixed
    weights: dict[str, float]  # by model
    institutes: dict[str, str]  # likewise
    alone: dict[str, dict[str, Alone]]  # by world, then by quantity

    @property
    def responses(self) -> dict[str, ParameterPrior]:
        return {self.covariate: self.response} | self.further_responses

    @property
    def in_conflict(self) -> bool:
        return self.conflict < CONFLICT


@dataclass(frozen=True, kw_only=True)
class StudySummary(Summary):
    title: str | None = None
    label: str | None = None
    called: Names = field(default_factory=Names)
    window: Window | None = None  # in the dataset that defines the event
    event: EventChoice | None = None
    level: float
    estimator: str  # of the datasets that were fitted
    units: str | None
    per_cent: bool  # whether the synthesis's changes in intensity are
    return_period: float | None  # at which the models are attributed
    observed_return_period: float | None  # the geometric mean
    datasets: dict[str, Dataset]
    synthesis: dict[str, dict[str, Combination]]  # by world, then by quantity
    workings: dict[str, dict[str, Workings]]  # likewise
    method: str = RULES  # whose answer the finding leads with
    prior: StudyPrior | None = None

    def row(self, world: str, quantity: str, name: str) -> Estimate | None:
        """Of the synthesis."""
        row: Estimate | None = getattr(self.synthesis.get(world, {}).get(quantity), name, None)
        return row

    def row_is_withheld(self, world: str, quantity: str, name: str) -> bool:
        return self.is_withheld("synthesis", world, quantity, name)

    def open_ended(self, world: str, quantity: str, name: str) -> Estimate | None:
        """The row, with no end that rests on a filled bound."""
        if not (row := self.row(world, quantity, name)):
            return None
        filled_low, filled_high = self.filled(world, quantity, name)
        return Estimate.between(row.value, 0.0 if filled_low else row.low, math.inf if filled_high else row.high)

    def quoted(self, world: str, quantity: str, name: str) -> Estimate | None:
        """Likewise, and with an estimate that rests on a filled bound moved to that end, where no words give it."""
        if not (row := self.open_ended(world, quantity, name)):
            return None
        filled_low, filled_high = self.filled(world, quantity, name)
        if filled_high:
            return replace(row, value=row.high)
        return replace(row, value=row.low) if filled_low else row

    @property
    def leading_row(self) -> str:
        return POSTERIOR if self.method == POSTERIOR else self.rules_row

    @property
    def rules_row(self) -> str:
        """A study with one group of datasets has that group's row alone."""
        if not self.names(MODEL, only_used=True):
            return "observed"
        return "combined" if self.names(OBSERVED, only_used=True) else "models"

    @property
    def change_units(self) -> str | None:
        return "%" if self.per_cent else self.units

    @property
    def observed_periods(self) -> dict[str, float]:
        """The event's return period in each observed dataset that is used, and has one."""
        answers = {name: self.datasets[name].conventional for name in self.names(OBSERVED, only_used=True)}
        return {name: answer.return_period.value for name, answer in answers.items() if answer and answer.return_period}

    @property
    def asks_models_another_event(self) -> bool:
        """Whether the rarity that the models were asked about is far from the observed one."""
        observed = self.observed_return_period
        if not observed or not self.return_period or not self.names(MODEL, only_used=True):
            return False
        return not 1 / _OTHER_EVENT <= observed / self.return_period <= _OTHER_EVENT

    def left_out(self, name: str, world: str) -> str:
        """Why the rules couldn't use a dataset's answers, if they couldn't."""
        found = self.workings.get(world, {}).items()
        return "; ".join(f"{NAMES[key]}: {each.left_out[name]}" for key, each in found if name in each.left_out)

    def names(self, kind: str, only_used: bool = False) -> list[str]:
        return [name for name, each in self.datasets.items() if each.kind == kind and (each.used or not only_used)]

    def answer(self, name: str, world: str, quantity: str) -> Estimate | None:
        answer = self.datasets[name].against(world).conventional
        return answer.estimate(quantity, self.per_cent) if answer else None

    def filled(self, world: str, quantity: str, row: str) -> tuple[int, int]:
        """How many of the datasets behind a row had their low end filled, and how many their high end.

        One that the rules left out for a ratio of 0 or infinity counts too, since that end of the row lacks it.
        """
        if row == POSTERIOR or quantity not in self.workings[world]:
            return 0, 0
        workings = self.workings[world][quantity]
        low = list(workings.filled_low)
        high = list(workings.filled_high)
        for name in workings.left_out if quantity == RATIO else ():
            ratio = self.answer(name, world, RATIO)
            if ratio and ratio.value == 0:
                low.append(name)
            elif ratio and ratio.value == math.inf:
                high.append(name)
        kinds = {"observed": [OBSERVED], "models": [MODEL]}.get(row, [OBSERVED, MODEL])
        return (
            sum(self.datasets[name].kind in kinds for name in low),
            sum(self.datasets[name].kind in kinds for name in high),
        )
