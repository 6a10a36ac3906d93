"""How far the Paris study's rows move with the seed, and which rows of the rules are withheld for that.

    python benchmarks/study_seeds.py [SEEDS]

A number's movement is its largest value over its smallest, less 1. A ratio over 10,000 is quoted as no more than that.
A withheld row's is that of the estimate under `withheld`.
"""

import sys
import warnings

import numpy as np
from common import DATA, require_data
from study_speed import paris

import dada_cli
from dada_cli.wording.odds import ENDLESS


def movement(numbers: list[float]) -> str:
    sizes = np.minimum(np.abs(numbers), ENDLESS)
    return f"{min(numbers):.3g} to {max(numbers):.3g} ({sizes.max() / sizes.min() - 1:.0%})"


def main(seeds: int) -> None:
    require_data()
    warnings.simplefilter("ignore")
    results = [dada_cli.assimilate(paris(DATA / "paris") | {"seed": seed}, jobs=1) for seed in range(seeds)]
    print("Models used:", [len(result.prior["weights"]) for result in results])
    print("The chance of the gap:", movement([result.prior["conflict"] for result in results]))
    for world, by_quantity in results[0].synthesis.items():
        for quantity, names in by_quantity.items():
            for name in names:
                rows = [row for result in results if (row := result.synthesis[world][quantity].get(name))]
                ends = [f"{end} {movement([row[end] for row in rows])}" for end in ("value", "low", "high") if rows]
                if len(rows) < seeds:
                    key = f"synthesis.{world}.{quantity}.{name}"
                    hidden = [each[key]["value"] for result in results if key in (each := result.get("withheld", {}))]
                    ends.append(f"withheld under {len(hidden)}, at {movement(hidden)}")
                print(f"{world} {quantity} {name}: {'; '.join(ends)}")
    for name in results[0].prior["observed"]:
        datasets = [result.datasets[name] for result in results]
        ratios = movement([np.exp(each["log_ratio"]) for each in datasets])
        lows = movement([np.exp(each["log_ratio_interval"]["low"]) for each in datasets])
        periods = movement([each["conventional"]["return_period"] for each in datasets])
        print(f"{name}: trajectory {ratios}; its low {lows}; return period {periods}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
