"""Does rain with no response give false evidence? Run: python -m benchmarks.rain_chance [RECORDS [ROW ...]]

Records of 60 years are drawn with no response to warming, and the first half of each is written down in another way.
The last year's final 91 days are attributed. A 90% interval should exclude "no evidence" in at most 10% of them.
In the last three rows the old gauge caught less of all rain. Names of rows after RECORDS choose among them.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import dada_cli
from benchmarks.synthetic_rain import CHANGES_OF_GAUGE, RainClimate, days_of, with_change_of_gauge
from benchmarks.synthetic_record import warming

FIRST_YEAR, YEARS = 1965, 60
DATES = days_of(FIRST_YEAR, YEARS)
WARMING = warming(FIRST_YEAR, YEARS)
NEW_GAUGE = "1995-01-01"
LESS_CAUGHT = {"a tenth less caught": 0.9, "the same, with its date": 0.9, "a quarter less caught": 0.75}
DECLARED = {"the same, with its date": {"breaks": [NEW_GAUGE]}}


def recorded(rain: np.ndarray, change: str) -> np.ndarray:
    if change in LESS_CAUGHT:
        return np.where(DATES < NEW_GAUGE, LESS_CAUGHT[change] * rain, rain).round(1)
    return with_change_of_gauge(rain, change)


def attributed(rain: np.ndarray, model: dict[str, list[str]]) -> dada_cli.Results:
    covariate = pd.Series(WARMING.values, pd.Index(WARMING.years, name="year"))
    return dada_cli.assimilate(
        {
            "observations": {"file": pd.Series(rain, DATES, name="rain"), "units": "mm"},
            "model": {"name": "fitted", "covariates": {"warming": {"file": covariate}}} | model,
            "worlds": {"counterfactual": {"warming": {"shift": -1.2}}},
            "window": {"start": "2024-10-02", "end": "2024-12-31"},
            "event": False,
            "bootstrap": {"draws": 99},
        }
    )


def excludes_zero(interval: dict[str, float]) -> bool:
    return interval["low"] > 0 or interval["high"] < 0


def main() -> None:
    warnings.simplefilter("ignore")
    records = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    print(f"Of {records} records: those withheld; those whose interval excludes 0 for the log ratio, and for the")
    print("change in wet days and in their amount; those changes' means, in per cent, with their standard errors;")
    print("and the largest ratio, either way.")
    for number, change in enumerate([*CHANGES_OF_GAUGE, *LESS_CAUGHT]):
        if sys.argv[2:] and change not in sys.argv[2:]:
            continue
        counts = np.zeros(4, dtype=int)
        changes = []
        log_ratios = []
        for seed in range(records):
            rain = RainClimate().rain(np.random.default_rng([number, seed]), DATES, np.zeros(len(DATES)))
            found = attributed(recorded(rain, change), DECLARED.get(change, {}))
            if found.log_ratio is None:
                counts[0] += 1
                continue
            parts = [found.rain["occurrence"], found.rain["amount"]]
            intervals = [found.log_ratio_interval, *(part["change_percent_interval"] for part in parts)]
            counts[1:] += list(map(excludes_zero, intervals))
            log_ratios.append(found.log_ratio)
            changes.append([part["change_percent"] for part in parts])
        errors = np.std(changes, axis=0) / np.sqrt(len(changes))
        means = [f"{mean:+.1f} ± {error:.1f}" for mean, error in zip(np.mean(changes, axis=0), errors, strict=True)]
        largest = f"{np.exp(np.abs(log_ratios).max()):.1f}"
        print(f"{change:26}", *(f"{count:3}" for count in counts), *means, largest, sep="  ", flush=True)


if __name__ == "__main__":
    main()
