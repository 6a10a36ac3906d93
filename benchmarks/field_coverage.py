"""Do a region's and a map's intervals hold the truth? python -m benchmarks.field_coverage [NETWORKS [NAME ...]]

Each row is so many synthetic networks, taken through `dada_cli.assimilate`. The truth is the peak's.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import contextlib
import io
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import dada_cli
from benchmarks.synthetic_field import StormRecord, Storms

RAIN: dict[str, Any] = {"shape": 0.1, "scales": True, "response": 0.1}
NETWORKS = {
    "heat": Storms(),
    "rain": Storms(**RAIN, in_extremes=True),
    "local storms": Storms(**RAIN, shared=0.8, reach=3),
    "independent": Storms(shared=0),
    "nearly one": Storms(shared=0.95, scale_spread=0),
    "five stations": Storms(stations=5),
    "25 years": Storms(years=25),
    "25 years of rain": Storms(**RAIN, years=25, in_extremes=True),
    "gaps": Storms(gaps=True),
    "memory": Storms(memory=0.4),
    "cold": Storms(lower=True),
    "normal": Storms(shape=None),
    "shapes differ": Storms(shape_spread=0.15),
    "responses differ": Storms(response_spread=0.7),
}
COUNT = 200


def covers(answer: dict[str, Any], name: str, truth: float) -> bool:
    interval = answer[f"{name}_interval"]
    return bool(interval["low"] <= truth <= interval["high"])


def trial(record: StormRecord, folder: Path) -> dict[str, float]:
    """What one network adds to each column. A column that it lacks was withheld."""
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
        result = dada_cli.assimilate(record.config(folder), record.data, jobs=1)
    change = "intensity_change_percent" if record.storms.scales else "intensity_change"
    changes = 100 * np.expm1(record.responses) if record.storms.scales else record.responses
    observed = record.data.x.values[-1]
    with np.errstate(divide="ignore"):
        ratios = record.chance(observed, 1) / record.chance(observed, 0)
    _, low, high = result.arrays["risk_ratio"]
    found = {"map's ratio": np.mean(((low <= ratios) & (ratios <= high))[~np.isnan(low)])}

    regional = result["regional"]
    site = int(result["peak"]["name"][1:])
    found["withheld"] = regional[change] is None
    if regional[change] is not None:
        interval = regional[f"{change}_interval"]
        _, low, high = result.arrays[change]
        found["change"] = covers(regional, change, changes[site])
        found["width"] = (interval["high"] - interval["low"]) / np.nanmedian(high - low)
        found["no odds"] = regional["risk_ratio"] is None
    if regional["risk_ratio"] is not None:
        found["ratio"] = covers(regional, "risk_ratio", ratios[site])
        found["period"] = covers(regional, "return_period", 1 / record.chance(observed, 1)[site])
    if result["peak"]["return_period"] is not None:
        found["peak's own period"] = covers(result["peak"], "return_period", 1 / record.chance(observed, 1)[site])
    return found


def main(count: int, names: list[str]) -> None:
    print(
        "How often the 90% interval covers; its width over a single station's, and how often it is withheld"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            columns = defaultdict(list)
            for seed in range(count):
                record = NETWORKS[name].draw(np.random.default_rng([seed, list(NETWORKS).index(name)]))
                for column, value in trial(record, Path(folder)).items():
                    columns[column].append(value)
            print(f"{name:17}", *(f"{key} {np.mean(values):.3f} " for key, values in columns.items()), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else COUNT, sys.argv[2:] or list(NETWORKS))
