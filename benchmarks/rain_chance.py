"""Does rain with no response give false evidence? Run: python -m benchmarks.rain_chance [RECORDS]

Records of 60 years are drawn with no response to warming, and the first half of each is written down in another way.
The last year's final 91 days are attributed. A 90% interval should exclude "no evidence" in at most 10% of them.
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


def attributed(rain: np.ndarray) -> dada_cli.Results:
    covariate = pd.Series(WARMING.values, pd.Index(WARMING.years, name="year"))
    return dada_cli.assimilate(
        {
            "observations": {"file": pd.Series(rain, DATES, name="rain"), "units": "mm"},
            "model": {"name": "fitted", "covariates": {"warming": {"file": covariate}}},
            "worlds": {"counterfactual": {"warming": {"shift": -1.2}}},
            "window": {"start": "2024-10-02", "end": "2024-12-31"},
            "bootstrap": {"draws": 99},
        }
    )


def excludes_zero(interval: dict[str, float]) -> bool:
    return interval["low"] > 0 or interval["high"] < 0


def main() -> None:
    warnings.simplefilter("ignore")
    records = int(sys.argv[1]) if len(sys.argv) > 1 else 15
    print(f"Of {records} records: those withheld; those whose interval excludes 0 for the log ratio, and for the")
    print("change in wet days and in their amount; and those changes' means, in per cent, with their standard errors.")
    for number, change in enumerate(CHANGES_OF_GAUGE):
        counts = np.zeros(4, dtype=int)
        changes = []
        for seed in range(records):
            rain = RainClimate().rain(np.random.default_rng([number, seed]), DATES, np.zeros(len(DATES)))
            found = attributed(with_change_of_gauge(rain, change))
            if found.log_ratio is None:
                counts[0] += 1
                continue
            parts = [found.rain["occurrence"], found.rain["amount"]]
            intervals = [found.log_ratio_interval, *(part["change_percent_interval"] for part in parts)]
            counts[1:] += list(map(excludes_zero, intervals))
            changes.append([part["change_percent"] for part in parts])
        errors = np.std(changes, axis=0) / np.sqrt(len(changes))
        means = [f"{mean:+.1f} ± {error:.1f}" for mean, error in zip(np.mean(changes, axis=0), errors, strict=True)]
        print(f"{change:26}", *(f"{count:3}" for count in counts), *means, sep="  ", flush=True)


if __name__ == "__main__":
    main()
