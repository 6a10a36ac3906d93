"""The JSON of a compound event. docs/reference/results-record.md explains each key."""

from dataclasses import dataclass, field, fields, replace
from typing import ClassVar

from dada_cli.estimates import Estimate
from dada_cli.studies.observed.summary import FurtherWorld, RecordBreak, RecordSummary, Window, YearlyAnswer


@dataclass(frozen=True, kw_only=True)
class PairCorrelation:
    between: list[str]
    correlation: Estimate


@dataclass(frozen=True, kw_only=True)
class Dependence:
    """A correlation is above 0 where the variables tend to be extreme together, each in its own tail."""

    copula: str
    correlation: Estimate | None = None  # of the only pair, if there are two variables
    pairs: list[PairCorrelation]
    degrees_of_freedom: Estimate


@dataclass(frozen=True, kw_only=True)
class JointEstimate:
    """Of a year in which every variable is at least so extreme. None stands for undefined or withheld."""

    FOLLOWING: ClassVar[dict[str, tuple[str, ...]]] = {
        "risk_ratio": ("pn",),
        "return_period": ("p1", "p0", "ps", "pns", "return_period_if_independent"),
    }

    p1: Estimate | None
    p0: Estimate | None
    risk_ratio: Estimate | None
    pn: float | None
    ps: float | None
    pns: float | None
    per: str
    reason: str | None
    return_period: Estimate | None
    return_period_if_independent: float | None
    occurred: bool | None
    years: int  # that every variable has
    draws_with_p0_zero: int
    draws_with_both_zero: int
    dependence: Dependence

    def turned_round(self) -> "JointEstimate":
        """The other world against the factual one. The return period becomes that in the other world."""
        period = self.p0 and self.p0.inverted()
        return replace(self, return_period=period, risk_ratio=self.risk_ratio and self.risk_ratio.inverted())


@dataclass(frozen=True, kw_only=True)
class JointPosterior(JointEstimate):
    impossible: dict[str, float]  # by world: the probability that some variable lies beyond its bound
    independent_years: float


@dataclass(frozen=True, kw_only=True)
class JointAnswer(JointPosterior):
    """The numbers that the finding quotes, which are the posterior's."""

    estimator: str
    posterior: JointPosterior
    maximum_likelihood: JointEstimate
    margins: dict[str, YearlyAnswer]


@dataclass(frozen=True, kw_only=True)
class CompoundWorld(FurtherWorld):
    conventional: JointAnswer = field()  # type: ignore[assignment]


@dataclass(frozen=True, kw_only=True)
class VariableFacts:
    label: str
    file: str
    quantity: str | None
    step: str
    window: Window
    event_year: int
    breaks: list[RecordBreak]
    simulation: str | None = None


@dataclass(frozen=True, kw_only=True)
class CompoundSummary(RecordSummary):
    """What it has of a record's summary, the trajectory answer included, is about the first variable alone."""

    variables: dict[str, VariableFacts]
    conventional: JointAnswer = field()  # type: ignore[assignment]
    worlds: dict[str, CompoundWorld] | None = None  # type: ignore[assignment]

    @property
    def labels(self) -> dict[str, str]:
        return {name: facts.label for name, facts in self.variables.items()}

    def without_event(self) -> RecordSummary:
        """What the observations would have given with no `event`."""
        worlds = {
            name: FurtherWorld(**vars(each) | {"conventional": None}) for name, each in (self.worlds or {}).items()
        }
        shared = {each.name: getattr(self, each.name) for each in fields(RecordSummary)}
        return replace(RecordSummary(**shared), conventional=None, worlds=worlds or None)
