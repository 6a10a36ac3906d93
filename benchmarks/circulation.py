"""Is the ratio given the weather pattern honest, and sharper? Run: python -m benchmarks.circulation [PART ...]

`skill` scans real records with and without their pattern. `useless` adds series that should change nothing. `columns`
takes several series as ordinary columns instead. `synthetic` counts how often the intervals hold a known truth, and
`rain` does so for a stormy winter.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import dada_cli
from benchmarks.common import DATA, require_data
from benchmarks.synthetic_circulation import (
    FLOWS,
    HEAT_WAVE,
    WET_WINTER,
    days,
    rainy_days,
    true_log_ratio,
    warming_series,
)
from dada_cli.errors import InputError
from dada_cli.inference.scan import Scanner
from dada_cli.observations import ReadOptions, read_record
from dada_cli.streams import generator
from dada_cli.studies.observed.columns import fit_record
from dada_cli.studies.observed.given import conditioned_inputs, conditioned_question
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.loading import read_sources
from dada_cli.studies.observed.record_trajectory import trajectory_answer
from dada_cli.studies.observed.trajectory import held_out_test
from dada_cli.studies.registry import load_study
from dada_cli.trajectories.one_column import OneColumnFit

LENGTHS = (1, 7, 30, 91, 365)
LAMB = ["PM_1000", "w", "s", "z"]
GMST = {"file": str(DATA / "GLB.Ts+dSST.csv"), "column": "J-D", "smooth": 4}


def table_of(file: str, columns: list[str], **options: Any) -> pd.DataFrame:
    record = read_record(DATA / file, ReadOptions(columns=tuple(columns), **options))
    dates = pd.to_datetime({"year": record.axis.year, "month": record.axis.month, "day": record.axis.day})
    return pd.DataFrame(record.values, pd.DatetimeIndex(dates, name="date"), columns)


def central_england() -> pd.DataFrame:
    return table_of("meantemp_daily_totals.txt", ["Value"]).rename(columns={"Value": "temperature"})["1881":"2019"]


def lamb() -> pd.DataFrame:
    return table_of("circulation/lamb_1871-2019.csv.gz", LAMB)["1881":]


def config_of(record: pd.DataFrame, given: pd.DataFrame | None = None) -> dict[str, Any]:
    model: dict[str, Any] = {"name": "fitted", "covariates": {"gmst": GMST}}
    if given is not None:
        model["given"] = {"file": given, "columns": list(given)}
    return {
        "observations": {"file": record, "columns": list(record)},
        "model": model,
        "worlds": {"counterfactual": {"gmst": {"shift": -1.2}}},
        "bootstrap": {"draws": 399},
    }


def inputs_of(record: pd.DataFrame, given: pd.DataFrame | None = None) -> Inputs:
    config = load_study(config_of(record, given)).config
    inputs = read_sources(config).inputs(config)
    return conditioned_inputs(inputs).inputs if inputs.given else inputs


def print_skill(name: str, inputs: Inputs, scanner: Scanner | None = None) -> None:
    scanner = scanner or fit_record(inputs)[0]
    worlds = inputs.worlds_in_year(int(inputs.fitted_years[-1]))[:2]
    separations = []
    overconfidences = []
    for length in LENGTHS:
        test = held_out_test(inputs, scanner, length, worlds)
        assert test.skill
        separations.append(f"{test.skill.separation.value:5.2f}")
        shown = f"{test.skill.overconfidence.value:.2f}" if test.skill.overconfidence else "none"
        overconfidences.append(f"{shown + '!' * test.skill.miscalibrated + 'w' * bool(test.doubt):7}")
    print(f"{name:44}", *separations, "  ", *overconfidences, flush=True)


def skill() -> None:
    print("Separation, then overconfidence, at 1, 7, 30, 91 and 365 days. ! is beyond chance, and w withheld.")
    nao = table_of("circulation/norm.daily.nao.index.b500101.current.ascii", ["column 4"]).set_axis(["nao"], axis=1)
    pairs = {
        "Central England, Lamb": (central_england()[:"2018"], lamb()),
        "De Bilt, NAO": (table_of("long/etmgeg_260.zip", ["TG"])["1950":"2020"], nao),
        "Valentia, NAO": (table_of("long/dly2275.csv", ["maxtp"])["1950":"2020"], nao),
    }
    for name, (record, given) in pairs.items():
        print_skill(f"{name}: alone", inputs_of(record))
        print_skill(f"{name}: given", inputs_of(record, given))


def useless() -> None:
    print("The log ratio of Central England's summer of 2018, with its 90% interval.")
    record = central_england()
    pattern = lamb()
    noise = pd.Series(generator("circulation").standard_normal(len(pattern)), pattern.index)
    straight = np.linspace(0, 3, len(pattern))
    yearly = read_record(DATA / "GLB.Ts+dSST.csv", ReadOptions(columns=("J-D",)))
    like_warming = 3 * np.interp(pattern.index.year, yearly.axis.year, yearly.values[:, 0])
    cases = {
        "nothing": None,
        "noise": noise.to_frame("noise"),
        "noise plus the unsmoothed warming": (noise + like_warming).to_frame("noise"),
        "Lamb": pattern,
        "Lamb and noise with a straight trend": pattern.assign(noise=noise + straight),
        "Lamb, each with a straight trend": pattern + np.outer(straight, pattern.std()),
    }
    for name, given in cases.items():
        config = load_study(config_of(record, given) | {"window": {"start": "2018-06-01", "end": "2018-08-31"}}).config
        question = read_sources(config).question(config).for_trajectory
        if question.given:
            question = conditioned_question(question).inputs
        found = trajectory_answer(question).summary.log_ratio
        assert found
        print(f"given {name:38} {found.value:.2f} ({found.low:.2f} to {found.high:.2f})", flush=True)


def columns() -> None:
    print("Separation, then overconfidence, at 1, 7, 30, 91 and 365 days. ! is beyond chance, and w withheld.")
    norway = pd.read_csv(DATA / "stations/norway_tmax_daily.csv.gz", index_col=0, parse_dates=True)
    fullest = norway.isna().mean().sort_values().index[:5]
    records = {
        "Central England and Lamb": central_england().join(lamb())[:"2018"],
        "De Bilt, five variables": table_of("long/etmgeg_260.zip", ["TG", "TX", "PG", "UG", "FG"])["1906":"2022"],
        "De Bilt, three temperatures": table_of("long/etmgeg_260.zip", ["TG", "TN", "TX"])[:"2022"],
        "Valentia, five variables": table_of("long/dly2275.csv", ["maxtp", "mintp", "cbl", "wdsp", "hm"])[
            "1945":"2023"
        ],
        "Five Norwegian stations": norway[fullest].add_prefix("station ")[:"2020"],
    }
    for name, record in records.items():
        inputs = inputs_of(record)
        scanner = fit_record(inputs)[0]
        if isinstance(scanner.fit, OneColumnFit):
            print_skill(f"{name}: all", inputs, Scanner(scanner.fit.together, scanner.record))
            name += f": {record.columns[scanner.fit.column]}"
        print_skill(name, inputs, scanner)


def synthetic(records: int) -> None:
    print(f"Shares of {records} records of 40 years, for a planted hot week.")
    for response in (1.2, 0.0):
        rows = []
        for seed in range(records):
            table = days(generator("circulation", seed), 40, response)
            found = dada_cli.assimilate(synthetic_config(table, "temperature", FLOWS, HEAT_WAVE))
            if found["log_ratio"] is None:
                continue
            parts = found["anomaly"]
            truths = {"pattern": table.loc[HEAT_WAVE, "pattern"].mean(), "warming": 1.2 * response}
            covered = [holds(parts[f"{name}_interval"], truth) for name, truth in truths.items()]
            errors = [parts[name] - truth for name, truth in truths.items()]
            truth = true_log_ratio(table, 1.2 * response)
            rows.append([*covered, holds(found["log_ratio_interval"], truth), *errors, found["log_ratio"] - truth])
        means = np.mean(rows, axis=0)
        print(
            f"response {response}: {len(rows)} quoted. The pattern's interval covers {means[0]:.0%} (bias "
            f"{means[3]:+.2f}), the warming's {means[1]:.0%} ({means[4]:+.2f}), and the log ratio's {means[2]:.0%} "
            f"({means[5]:+.2f}, of {truth:.2f})",
            flush=True,
        )


def rain(records: int) -> None:
    print(f"Shares of {records} records of 40 years with no trend, for a planted stormy winter.")
    rows = []
    refused = 0
    for seed in range(records):
        table = rainy_days(generator("circulation", "rain", seed), 40, storms=1.2)
        config = synthetic_config(table, "rain", ["flow"], WET_WINTER)
        config["observations"]["units"] = "mm"
        try:
            found = dada_cli.assimilate(config)
        except InputError:
            refused += 1
            continue
        if found["log_ratio"] is None:
            continue
        truth = table.loc[WET_WINTER, "expected"].mean() - table.loc[: WET_WINTER.start, "expected"].mean()
        parts = found["anomaly"]
        changes = [holds(found["rain"][part]["change_percent_interval"], 0) for part in ("occurrence", "amount")]
        rows.append([holds(parts["pattern_interval"], truth), parts["pattern"] / truth - 1, *changes])
    means = np.mean(rows, axis=0)
    print(
        f"{refused} refused, and {len(rows)} quoted. The pattern's interval covers {means[0]:.0%} (bias "
        f"{means[1]:+.0%}). Those of the change in how often and how hard hold 0 in {means[2]:.0%} and {means[3]:.0%}"
    )


def holds(interval: dict[str, Any], truth: float) -> bool:
    return bool(interval["low"] <= truth <= interval["high"])


def synthetic_config(table: pd.DataFrame, column: str, given: list[str], window: slice) -> dict[str, Any]:
    return {
        "observations": {"file": table[column]},
        "model": {
            "name": "fitted",
            "covariates": {"warming": {"file": warming_series(table.index.year.nunique())}},
            "given": {"file": table[given], "columns": given},
        },
        "worlds": {"counterfactual": {"warming": {"shift": -1.2}}},
        "window": {"start": window.start, "end": window.stop},
        "bootstrap": {"draws": 199},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["skill", "useless", "columns", "synthetic", "rain"])
    parser.add_argument("--records", type=int, default=50)
    arguments = parser.parse_args()
    require_data()
    warnings.simplefilter("ignore")
    parts = {"skill": skill, "useless": useless, "columns": columns, "synthetic": lambda: synthetic(arguments.records)}
    parts["rain"] = lambda: rain(arguments.records)
    with threadpool_limits(1):
        for name in arguments.parts:
            parts[name]()


if __name__ == "__main__":
    main()
