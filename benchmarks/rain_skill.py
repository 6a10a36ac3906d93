"""Is the ratio of daily rain honest on real years? Run: python -m benchmarks.rain_skill DATA_FOLDER [NAME ...]

Each record is scanned, and its skill on held-out years is printed before any correction. Below some stands that of
the plainest model of its kind: two harmonics, one day of memory, and no slow states.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import dada_cli

RECORDS: dict[str, tuple[dict[str, Any], list[int]]] = {
    "De Bilt": ({"file": "long/etmgeg_260.zip", "columns": "RH"}, [1906, 2022]),
    "Central Park": ({"file": "long/USW00094728.dly.gz", "columns": "PRCP"}, [1881, 2019]),
    "Valentia": ({"file": "long/dly2275.csv", "columns": "rain"}, [1942, 2022]),
    "Hong Kong": ({"file": "long/daily_HKO_RF_ALL.csv"}, [1884, 2022]),
    "Fort Collins": ({"file": "long/fort_collins_daily.csv", "columns": "Prec"}, [1900, 1999]),
    "South-west England": ({"file": "rain.csv"}, [1914, 1961]),
}
for place in ("Vancouver", "Kugluktuk", "Amos"):
    at_place = {"columns": "pr", "select": {"location": place}}
    RECORDS[place] = (at_place | {"file": "ahccd_1950-2013.nc"}, [1950, 2013])
    RECORDS[f"CanESM2 {place}"] = (at_place | {"file": "runs/CanESM2_1950-2100.nc", "simulation": True}, [1950, 2100])
del RECORDS["CanESM2 Amos"]  # the file repeats Vancouver's rain there

COMPARED = ("De Bilt", "Central Park", "CanESM2 Vancouver", "CanESM2 Kugluktuk")
PLAIN = {"slow": False, "order": 1, "harmonics": 2, "response_harmonics": 0}


def config_of(data: Path, name: str, **model: Any) -> dict[str, Any]:
    """Against GISTEMP over four years, with worlds 1.2 °C apart; a climate model's, against its own warming, 3 °C."""
    observations, period = RECORDS[name]
    observations = observations | {"file": str(data / observations["file"])}
    warming: dict[str, Any] = {"file": str(data / "GLB.Ts+dSST.csv"), "column": "J-D", "smooth": 4}
    shift = -1.2
    if observations.get("simulation"):
        warming = {"file": observations["file"], "column": "tasmax", "select": observations["select"], "smooth": 21}
        shift = -3.0
    return {
        "observations": observations,
        "model": {"name": "fitted", "period": period, "covariates": {"warming": warming}} | model,
        "worlds": {"counterfactual": {"warming": {"shift": shift}}},
        "scan": {"period": [period[1] - 1, period[1]]},  # skill is measured on all the fitted years
    }


def print_skill(name: str, found: dada_cli.Results) -> None:
    cells = []
    for skill in found.skill.values():
        if not skill:
            cells.append(f"{'withheld':27}")
            continue
        ends = skill["overconfidence_interval"]
        honesty = f"{skill['overconfidence']:.2f} ({ends['low']:.2f} to {ends['high']:.2f})" if ends else "undefined"
        cells.append(f"{skill['separation']:5.3f} {honesty + '!' * skill['miscalibrated']:21}")
    print(f"{name:30}", *cells, flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    data = Path(sys.argv[1]).resolve()
    print("The separation and the overconfidence at 1, 7, 30, 91 and 365 days. A ! marks a failed check.")
    for name in sys.argv[2:] or RECORDS:
        print_skill(name, dada_cli.scan(config_of(data, name)))
        if name in COMPARED:
            print_skill("  the plain model", dada_cli.scan(config_of(data, name, **PLAIN)))


if __name__ == "__main__":
    main()
