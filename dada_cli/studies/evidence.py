"""From each time's evidence in each world to the totals that every kind of study reports."""

import math
from collections.abc import Sequence

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.attribution.causation import pn_from_log_ratio
from dada_cli.estimates import Estimate, Interval
from dada_cli.remarks import Remark, warning
from dada_cli.store.layout import texts
from dada_cli.studies.results import WORLDS, EvidenceSummary, EvidenceTerms, EvidenceTotals, WorldComparison
from dada_cli.wording.phrases import evidence_sentence, further_sentence


def accumulate(
    times: Ints, log_evidence: Floats, misfit: Floats, counts: Ints, worlds: Sequence[str] = WORLDS, share: float = 1.0
) -> EvidenceTerms:
    """From the evidence terms and misfits (world, time), and the number of observations at each time.

    `share` of the log ratio is kept, where that is corrected for overconfidence.
    """
    log_ratio = share * (log_evidence[0] - log_evidence[1]).cumsum() + 0.0  # never −0.0
    with np.errstate(over="ignore"):
        pn = 0.0 - np.expm1(-log_ratio)
    return EvidenceTerms(texts(worlds), times, log_evidence, misfit, counts, log_ratio, pn)


def totals_of(terms: EvidenceTerms, interval: Interval | None = None) -> EvidenceTotals:
    log_ratio, count = float(terms.log_ratio[-1]), int(terms.observation_count.sum())
    return EvidenceTotals(
        log_f1=math.fsum(terms.log_evidence[0]),
        log_f0=math.fsum(terms.log_evidence[1]),
        log_ratio=Estimate(log_ratio, interval),
        pn=pn_from_log_ratio(log_ratio),
        times=len(terms.time),
        observations=count,
        mean_squared_innovation=dict(zip(terms.world, (terms.misfit.sum(axis=1) / count).tolist(), strict=True)),
    )


def comparison_of(terms: EvidenceTerms, other: int, interval: Interval | None = None) -> WorldComparison:
    log_ratio = math.fsum(terms.log_evidence[0] - terms.log_evidence[other])
    log_f, pn = math.fsum(terms.log_evidence[other]), pn_from_log_ratio(log_ratio)
    return WorldComparison(log_f=log_f, log_ratio=Estimate(log_ratio, interval), pn=pn)


def misfit_warnings(terms: EvidenceTerms) -> list[Remark]:
    from dada_cli.filters.health import misfit_warning  # which brings every filter, and a record needs none

    factual, counterfactual = terms.misfit[:2].sum(axis=1)
    found = misfit_warning(factual, counterfactual, int(terms.observation_count.sum()))
    return [warning(found)] if found else []


def ratios_sentence(summary: EvidenceSummary) -> str:
    """The factual world against each of the others."""
    sentences = [evidence_sentence(summary.log_ratio) if summary.log_ratio else _withheld_sentence("counterfactual")]
    for name, world in (summary.worlds or {}).items():
        sentences.append(further_sentence(name, world.log_ratio.value) if world.log_ratio else _withheld_sentence(name))
    return " ".join(sentences)


def _withheld_sentence(world: str) -> str:
    return f"No ratio is given for the factual against the {world} world. See the warning."


def ratio_key(terms: EvidenceTerms, other: int) -> tuple[str, ...]:
    """Where the JSON has the log ratio against the world of that number."""
    return ("log_ratio",) if other == 1 else ("worlds", terms.world[other], "log_ratio")
