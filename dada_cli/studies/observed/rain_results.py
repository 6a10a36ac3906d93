"""What daily rain adds to a trajectory answer. docs/reference/results-record.md explains each key and dataset."""

from dataclasses import dataclass
from typing import Annotated

from dada_cli.arrays import Floats
from dada_cli.estimates import Estimate
from dada_cli.store.layout import Dims


@dataclass(frozen=True, kw_only=True)
class RainPart:
    """How often it rained, as a number of wet days, or how hard, as a wet day's mean amount.

    `factual` and `counterfactual` are what each world expects of the window, and `change_percent` compares them.
    """

    log_ratio: Estimate
    observed: float | None  # None for the amount of a window with no wet day
    factual: float
    counterfactual: float
    change_percent: Estimate


@dataclass(frozen=True, kw_only=True)
class RainEvidence:
    """The two parts' log ratios sum to the whole. The threshold and the gauge's step are in the record's unit."""

    wet_threshold: float
    gauge_step: float
    occurrence: RainPart
    amount: RainPart


@dataclass(frozen=True)
class RainArrays:
    """What each day adds to each part, and the log ratio of any one day in the window's season, by its rain."""

    occurrence_log_ratio: Annotated[Floats, Dims("time", follows="log_ratio")]
    amount_log_ratio: Annotated[Floats, Dims("time", follows="log_ratio")]
    day_amount: Annotated[Floats, Dims("day_amount")]
    day_log_ratio: Annotated[Floats, Dims("day_amount", follows="log_ratio")]
