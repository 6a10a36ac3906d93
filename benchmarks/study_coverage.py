"""How often a whole study's 90% intervals hold the truth, on synthetic studies.

    python benchmarks/study_coverage.py [STUDIES [CASE ...]]

Each has two observed datasets, and models whose slopes scatter by 20% about their mean. The cases are numbered from 0.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas
from scipy import stats
from synthetic_study import LOCATION, SCALE, SHAPE, SLOPE, KeptParts, model, observations, warming

from dada_cli.studies.synthesis.summary import StudySummary

RARITY = 50
COOLER = 1.2
SCATTER = 0.2

FACTUAL = stats.genextreme(-SHAPE, LOCATION + SLOPE * warming(np.array(2022)), SCALE)
LEVEL = float(FACTUAL.isf(1 / RARITY))
RATIO = 1 / RARITY / FACTUAL.sf(LEVEL + SLOPE * COOLER)
CHANGE = SLOPE * COOLER


@dataclass(frozen=True)
class Case:
    title: str
    response: float | None  # the models' mean, as a share of the truth. With None, the truth is like one more model
    members: tuple[int, ...] = (1, 1, 2, 3, 3, 5)
    shape: float = SHAPE  # the models'


CASES = [
    Case("six models, and the truth is like a seventh", None),
    Case("six models with half the true response", 0.5),
    Case("three models with half the true response", 0.5, (5, 5, 5)),
    Case("twenty models with half the true response", 0.5, (3,) * 20),
    Case("twelve models whose shape is 0.15 too low", 1.0, (8,) * 12, SHAPE - 0.15),
]


def study(seed: int, case: Case) -> StudySummary:
    generator = np.random.default_rng(seed)
    covariate, datasets = observations(generator)
    mean = SLOPE * (case.response or 1 / generator.normal(1, SCATTER))
    runs = [model(generator, count, mean * generator.normal(1, SCATTER), shape=case.shape) for count in case.members]
    config = {
        "model": {"covariates": {"gmst": {"file": covariate, "smooth": 4}}},
        "worlds": {"counterfactual": {"gmst": {"shift": -COOLER}}},
        "window": {"start": 2022, "end": 2022},
        "event": {"threshold": LEVEL, "include_event": True},
        "trajectory": False,
        "bootstrap": {"draws": 19},
        "datasets": {
            "observed": {f"o{k}": {"file": each} for k, each in enumerate(datasets)},
            "models": {
                f"m{k}": {"file": run.txx, "members": "member", "covariates": {"gmst": {"file": run.gmst}}}
                for k, run in enumerate(runs)
            },
        },
        "synthesis": {"return_period": RARITY},
    }
    return KeptParts().study(config)


def scores(result: StudySummary) -> Iterator[dict[str, Any]]:
    """One for each way of answering. The ratio's shares are of the studies that have one."""
    conflicts = {
        "observed": False,
        "combined": result.workings["counterfactual"]["intensity_change"].disagree,
        "posterior": bool(result.prior and result.prior.in_conflict),
    }
    for name, conflict in conflicts.items():
        if change := result.row("counterfactual", "intensity_change", name):
            ratio = result.row("counterfactual", "risk_ratio", name)
            period = result.row("counterfactual", "return_period", name)
            yield {
                "answer": name,
                "covers": change.includes(CHANGE),
                "width": change.high - change.low,
                "conflict": conflict,
                "has ratio": bool(ratio),
                "ratio covers": float(ratio.includes(RATIO)) if ratio else np.nan,
                "ratio too high": float(ratio.low > RATIO) if ratio else np.nan,
                "period covers": float(period.includes(RARITY)) if period else np.nan,
            }


def main(studies: int, cases: list[Case]) -> None:
    warnings.simplefilter("ignore")
    print(f"The true change is {CHANGE:.2f}, and the true risk ratio {RATIO:.1f}")
    for case in cases:
        found = pandas.DataFrame(score for seed in range(studies) for score in scores(study(seed, case)))
        table = found.groupby("answer", sort=False).mean()
        table["studies"] = found["answer"].value_counts()
        print(f"\n{case.title}\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    count, *chosen = [int(each) for each in sys.argv[1:]] or [100]
    main(count, [CASES[each] for each in chosen] or CASES)
