"""A whole study against a known truth: one member of a model of the Paris study stands for the observations.

    python benchmarks/study_members.py [YEARS ...]

The truth is a fit to that model's other members, and the study has the other institutes' models. A model with at least
three whole members gives up to four cases. The record has so many YEARS, up to 2024, and the event is the true 50-year
level of 2025.

That truth is an estimate too. "covers, net" adds its standard error to each end's distance, in quadrature.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas
import xarray
from common import DATA, require_data
from synthetic_study import KeptParts

from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.extremes.fit import fit_samples
from dada_cli.studies.synthesis.independence import institute_in_name
from dada_cli.studies.synthesis.summary import StudySummary

PARIS = DATA / "paris"
YEARS = np.arange(1950, 2026)
NAMES = sorted(path.stem for path in PARIS.glob("gmst/*.nc") if (PARIS / "tx3x" / path.name).exists())
RARITY = 50
COOLER = 1.2
MEMBERS = 4
FEWEST_MEMBERS = 3
Z = 1.645  # for 90%


@dataclass(frozen=True)
class Case:
    model: str
    extremes: pandas.Series
    warming: pandas.Series
    change: float
    error: float  # the standard error of that
    ratio: float


def members_of(folder: str, name: str) -> pandas.DataFrame:
    """A column for each member that has every year."""
    with xarray.open_dataset(PARIS / folder / f"{name}.nc", decode_times=False) as file:
        (values,) = file.data_vars.values()
        history = values.sel(period="historical").to_pandas()
        scenario = values.sel(period="ssp585").to_pandas()
    return scenario.combine_first(history).loc[YEARS].dropna(axis=1).rename_axis("year") - 273.15


def cases() -> Iterator[Case]:
    for name in NAMES:
        extremes = members_of("tx3x", name)
        warming = members_of("gmst", name).rolling(4, min_periods=1, center=True).mean()
        members = [each for each in extremes if each in warming]
        for member in members[:MEMBERS] if len(members) >= FEWEST_MEMBERS else ():
            others = [each for each in members if each != member]
            values = extremes[others].to_numpy().ravel()
            fit = fit_samples(DISTRIBUTIONS["gev"], values, warming[others].to_numpy().reshape(-1, 1))
            truth = fit.estimate
            now = warming[member].to_numpy()[-1:]
            record = extremes[member].rename("txx")
            record.iloc[-1] = level = float(truth.return_level(1 / RARITY, now))
            with np.errstate(divide="ignore"):
                ratio = float(1 / RARITY / truth.survival(level, now - COOLER))
            change = float(truth.slopes[0] * COOLER)
            error = float(np.sqrt(fit.covariance[-1, -1]) * COOLER)
            yield Case(name, record, warming[member].rename("gmst"), change, error, ratio)


def study(case: Case, years: int, keep: str, kept: KeptParts) -> StudySummary:
    run = {"file": f"{PARIS}/tx3x/{{name}}.nc", "units": "K", "join": {"period": ["historical", "ssp585"]}}
    run |= {"members": "run", "covariates": {"gmst": {"file": f"{PARIS}/gmst/{{name}}.nc"}}}
    observed = {"file": case.extremes, "units": "degC", "period": [2025 - years, 2024]}
    observed["covariates"] = {"gmst": {"file": case.warming, "smooth": 1}}
    institute = institute_in_name(case.model)
    config = {
        "observations": {"convert_to": "degC"},
        "model": {"period": [1950, 2025], "covariates": {"gmst": {"smooth": 4}}, "breaks": "none"},
        "worlds": {"counterfactual": {"gmst": {"shift": -COOLER}}},
        "window": {"start": 2025, "end": 2025},
        "event": {"distribution": "gev", "tail": "upper", "include_event": False},
        "trajectory": False,
        "bootstrap": {"draws": 19},
        "datasets": {
            "observed": {"member": observed},
            "models": {name: run | {"use": institute_in_name(name) != institute} for name in NAMES},
        },
        "synthesis": {"return_period": RARITY, "keep": keep},
    }
    return kept.study(config)


def scores(case: Case, result: StudySummary) -> Iterator[dict[str, Any]]:
    """One for each way of answering. The share of ratios that are too high is among those that aren't withheld."""
    for name in ("observed", "combined", "posterior"):
        if change := result.row("counterfactual", "intensity_change", name):
            ratio = result.row("counterfactual", "risk_ratio", name)
            period = result.row("counterfactual", "return_period", name)
            end = change.high if case.change > change.value else change.low
            yield {
                "answer": name,
                "covers": change.includes(case.change),
                "covers, net": abs(case.change - change.value) <= np.hypot(end - change.value, Z * case.error),
                "width": change.high - change.low,
                "error": (change.value - case.change) ** 2,
                "has ratio": bool(ratio),
                "ratio too high": float(ratio.low > case.ratio) if ratio else np.nan,
                "period covers": float(period.includes(RARITY)) if period else np.nan,
                "conflict": name == "posterior" and bool(result.prior and result.prior.in_conflict),
            }


def main(lengths: list[int]) -> None:
    require_data()
    warnings.simplefilter("ignore")
    every = list(cases())
    print(f"{len(every)} cases, from {len({case.model for case in every})} models")
    print(f"The truth's own RMS error is {np.sqrt(np.mean([case.error**2 for case in every])):.2f}")
    kept = KeptParts()
    for years, keep in product(lengths, ("reasonable", "all")):
        found = pandas.DataFrame(score for case in every for score in scores(case, study(case, years, keep, kept)))
        table = found.groupby("answer", sort=False).mean()
        table["error"] **= 0.5
        table["of the rules'"] = table["width"] / table["width"]["combined"]
        table["cases"] = found["answer"].value_counts()
        print(f"\n{years} years, keep: {keep}\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]] or [75, 45, 30])
