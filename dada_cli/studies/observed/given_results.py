"""What `model.given` adds to a result. docs/reference/results-record.md explains each key and dataset."""

from dataclasses import dataclass
from typing import Annotated

from dada_cli.arrays import Floats
from dada_cli.estimates import Estimate
from dada_cli.store.layout import Dims


@dataclass(frozen=True, kw_only=True)
class GivenFit:
    """The years that have the pattern, and the share of the variance of the record's anomalies that it explains."""

    period: list[int]
    years: int
    explained: float


@dataclass(frozen=True, kw_only=True)
class AnomalyParts:
    """Means over the window. `total` is `observed` − `baseline`, and also `pattern` + `warming` + `left`."""

    variable: str
    units: str | None
    observed: float
    baseline: float
    total: float
    pattern: Estimate
    warming: Estimate
    left: float


_AtEachTime = Annotated[Floats, Dims("time", gaps=True)]


@dataclass(frozen=True)
class AnomalyCourse:
    """The same means at each time of the window. They are NaN where the record or the pattern has a gap."""

    anomaly_observed: _AtEachTime
    anomaly_baseline: _AtEachTime
    expected_counterfactual: _AtEachTime
    expected_factual: _AtEachTime
