"""What the sections of every kind's `assimilate` share."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, ClassVar, TypeVar

import numpy as np

from dada_cli.privacy import value_without_secrets
from dada_cli.reporting.drawing.chart import Axis
from dada_cli.reporting.drawing.look import Look, world_looks
from dada_cli.reporting.sections.base import Section
from dada_cli.reporting.sections.meaning import MODEL_RANGES, SEQUENCE, TWO_WORLDS, Explanation
from dada_cli.studies.results import EvidenceResult
from dada_cli.wording.labels import with_units
from dada_cli.wording.tables import (
    LOG_RATIO,
    PN_OF_LOG,
    RATIO_OF_LOG,
    Cell,
    Table,
    exact,
)

E = TypeVar("E", bound=EvidenceResult)

_MOST_TIMES = 11  # in the table

EVIDENCE_METHOD = (
    "Following Hannart et al. (2016), the evidence f of each world was the product of its one-step forecast densities "
    "of the observations, and the probability of necessary causation was PN = 1 − f₀/f₁, where 1 is the factual world "
    "and 0 the counterfactual."
)


def file_name(source: dict[str, Any]) -> str:
    """An old result may hold a query, which can be told for one only while its address is whole."""
    return PurePath(value_without_secrets(source["file"])).name


class EvidenceSection(Section[E]):
    VERB = "assimilate"
    HEADING = "The observed sequence"
    TIME_UNIT: ClassVar[str] = "observation intervals"

    @property
    def looks(self) -> list[tuple[str, Look]]:
        """Each world's name and look, in the result's order."""
        return list(world_looks(list(self.result.terms.world)).items())

    def meaning(self) -> list[Explanation]:
        return [TWO_WORLDS, SEQUENCE, MODEL_RANGES]

    def tables(self) -> Sequence[Table | None]:
        return [*self.result.tables(), self.table_over_time()]

    def table_over_time(self) -> Table | None:
        log_ratios = self.result.terms.log_ratio.tolist()
        if len(log_ratios) < 2 or not self.result.summary.log_ratio:
            return None
        rows: list[list[Cell]] = []
        for time in np.unique(np.linspace(0, len(log_ratios) - 1, _MOST_TIMES).round().astype(int)):
            cells = [exact(log_ratios[time], format) for format in (LOG_RATIO, RATIO_OF_LOG, PN_OF_LOG)]
            rows.append([str(self.result.time_names[time]), *cells])
        return Table(["Up to", "Log ratio", "f₁/f₀", "PN"], rows, "PN as the window grows", "pn.csv has every time.")

    def time_axis(self, first: int | None = None) -> tuple[Any, Axis]:
        """The places of the first so many times, and their axis."""
        if self.result.time_label is not None:
            labels = self.result.time_label[:first]
            return np.arange(len(labels)), Axis("Date", names=list(labels))
        return self.result.terms.time[:first], Axis(f"Time ({self.TIME_UNIT})", whole=True)

    def observed_label(self, column: int, otherwise: str = "") -> str:
        """With its units or, if it has none, with `otherwise`."""
        seen, units = self.result.by_observation, self.result.observed_units
        assert seen is not None
        label = self.config.get("observations", {}).get("label") if len(seen.observed) == 1 else None
        return with_units(label or seen.observed[column], ("" if units is None else units[column]) or otherwise)
