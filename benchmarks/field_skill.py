"""Is a field's ratio honest, and does it beat the area mean? python -m benchmarks.field_skill [PART ...]

The parts are worlds, regions, none, data and runs. All but `none` need the public data files.
"""

import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray

import dada_cli
from benchmarks.common import DATA
from benchmarks.synthetic_field import FAULTS, field_config, network
from dada_cli.arrays import Floats
from dada_cli.studies.field.loading import read_field_sources
from dada_cli.studies.field.trajectory import fit_field
from dada_cli.studies.registry import load_study

GISTEMP = str(DATA / "fields" / "gistemp1200_annual_1951-2018.nc")
GMST = {"gmst": {"file": str(DATA / "GLB.Ts+dSST.csv"), "smooth": 4}}
REGIONS = {
    "Europe": ([35, 70], [-10, 40]),
    "North America": ([25, 70], [-130, -60]),
    "South America": ([-55, 12], [-82, -34]),
    "Africa": ([-35, 37], [-18, 52]),
    "India": ([6, 35], [68, 90]),
    "China": ([20, 50], [75, 135]),
    "Siberia": ([50, 75], [60, 180]),
    "Australia": ([-44, -10], [112, 154]),
    "Mediterranean": ([30, 45], [-10, 40]),
    "North Atlantic": ([30, 65], [-60, -10]),
    "Globe": ([-90, 90], [-180, 180]),
    # These had no part in choosing the method.
    "Arctic": ([66, 90], [-180, 180]),
    "Antarctica": ([-90, -60], [-180, 180]),
    "Middle East": ([12, 42], [34, 63]),
    "South-east Asia": ([-10, 25], [92, 141]),
    "Central America": ([7, 25], [-110, -60]),
    "Southern Africa": ([-35, -15], [12, 40]),
}
FIELDS = 50


def config_of(observations: dict[str, Any], **sections: Any) -> dict[str, Any]:
    return {
        "observations": observations,
        "model": {"name": "field", "covariates": GMST},
        "worlds": {"factual": {}, "counterfactual": {"gmst": {"shift": -1}}},
        "bootstrap": {"draws": 199},
    } | sections


def skill_text(skill: dict[str, Any]) -> str:
    overconfidence = skill.get("overconfidence")
    return f"{skill['separation']:5.2f}; {f'{overconfidence:.2f}' if overconfidence else 'none'}"


def print_scan(name: str, summary: Mapping[str, Any]) -> None:
    for length, skill in summary["skill"].items():
        of_mean, drift = skill_text(summary["skill_area_mean"][length]), summary["drift_share"] or 0
        verdict = summary["reasons"].get(length, "")
        print(f"{name:16} {length:>3}  field {skill_text(skill)}  mean {of_mean}  drift {drift:.2f}  {verdict}")


def worlds(folder: Path) -> None:
    """Learn from three members of both ensembles, and score 1980–1999 of each fourth. The truth is known.

    Real observations need a baseline of their own, which adds its weather to every anomaly. Members of one model
    don't: for them, ten years that all share are put before 1890, and serve as the baseline.
    """
    runs = [xarray.load_dataset(DATA / "runs" / f"B06_{name}_europe_4members.nc") for name in ("all", "nat")]
    shared = runs[1].sel(year=slice(1890, 1899)).mean("member").assign_coords(year=np.arange(1880, 1890))
    runs = [xarray.concat([shared.expand_dims(member=run.member), run], "year") for run in runs]
    means = [run.TREFHT.weighted(np.cos(np.radians(run.lat))).mean(("lat", "lon")) for run in runs]
    # A field of two copies of the area mean has nothing else to find.
    flat = [
        xarray.Dataset({"TREFHT": mean.expand_dims(lat=[50.0], lon=[0.0, 1.0]), "gmst": run.gmst})
        for run, mean in zip(runs, means, strict=True)
    ]
    for baseline, whose in (([1880, 1889], "shared"), ([1890, 1919], "own")):
        for name, pair in (("field", runs), ("area mean", flat)):
            factual, other = np.hstack([held_out_member(pair, member, baseline, folder) for member in range(4)])
            gini = 2 * (np.subtract.outer(factual, other) > 0).mean() - 1
            overconfidence = (factual.var(ddof=1) + other.var(ddof=1)) / 2 / (factual.mean() - other.mean())
            print(f"B06, {whose} baseline, {name}: Gini {gini:.3f}, overconfidence {overconfidence:.2f}")


def held_out_member(runs: list[xarray.Dataset], member: int, baseline: list[int], folder: Path) -> Floats:
    """Its log ratios (ensemble, year), between the two ensembles' mean global temperatures of those years."""
    entries, values = [], {}
    for world, run in zip(("factual", "counterfactual"), runs, strict=True):
        kept, path = run.drop_isel(member=member), str(folder / f"{world}.nc")
        mean = kept.gmst.mean("member").astype(float)
        mean[10:] = mean[10:].rolling(year=11, center=True, min_periods=1).mean()
        mean -= mean.sel(year=slice(*baseline)).mean()
        kept.assign(gmst=mean).to_netcdf(path)
        entry = {"file": path, "columns": "TREFHT", "members": "member", "period": [1890, 1999]}
        entries.append(entry | {"covariates": {"gmst": {"file": path, "column": "gmst"}}})
        values[world] = {"gmst": {"value": float(mean.sel(year=slice(1980, 1999)).mean())}}
    ratios = []
    for run, entry in zip(runs, entries, strict=True):
        model = {"name": "field", "covariates": entry["covariates"], "fit_to": entries, "baseline": baseline}
        observed = run.TREFHT.isel(member=member)
        config = load_study(config_of({}, model=model, worlds=values), observations=observed).config
        # A scan would withhold the natural run's ratios, since its own years show no warming to test them by.
        loaded, inputs = read_field_sources(config).levelled(config)
        scanner = fit_field(inputs, loaded, 1999).main.scanner
        ends = np.flatnonzero(scanner.record.timeline.year >= 1980)
        ratios.append(scanner.log_ratios(inputs.in_worlds(scanner.record.covariates), 1, ends)[0])
    return np.array(ratios)


def regions(folder: Path) -> None:
    for name, (lat, lon) in REGIONS.items():
        config = config_of({"file": GISTEMP, "select": {"lat": lat, "lon": lon}}, scan={"lengths": [1]})
        print_scan(name, dada_cli.scan(config))


def none(folder: Path) -> None:
    """The counterfactual world is far from the data, which is where a false skill is likeliest."""
    config = field_config(folder, event={}, worlds={"factual": {}, "counterfactual": {"warming": {"shift": -2}}})
    config["bootstrap"] = {"draws": 39}
    planted = [("none", 1.0), ("none", 2.0), ("stations come and go", 2.0), ("large moves", 2.0)]
    for fault, patch in [(fault, 0.0) for fault in FAULTS] + planted:
        rows = []
        for seed in range(FIELDS):
            data, inside = network(np.random.default_rng(seed), 150, fault, patch)
            result = dada_cli.assimilate(config, data, jobs=1)
            marked = result.arrays["significant"] == 1
            false = (marked & ~(inside & (patch > 0))).sum() / max(marked.sum(), 1)
            rows.append([result["quotable"], result["index"] == "area mean", false, marked[inside].mean()])
        claimed, drifting, false, found = np.mean(rows, axis=0)
        print(
            f"{fault:22} patch {patch:g}: skill claimed {claimed:.0%}, called drifting {drifting:.0%}, "
            f"false discovery rate {false:.1%}" + (f", patch found {found:.0%}" if patch else "")
        )


def data(folder: Path) -> None:
    def stations(name: str, sites: str) -> dict[str, str]:
        return {"file": str(DATA / "stations" / name), "sites": str(DATA / "stations" / f"{sites}_stations.csv")}

    rain = stations("colorado_prcp_daily.csv.gz", "colorado")
    for name, observations, lengths in (
        ("Pacific", {"file": str(DATA / "fields" / "sst_daily_*.nc")}, [1, 30, 365]),
        ("Norway", stations("norway_tmax_daily.csv.gz", "norway"), [1, 30, 365]),
        ("Colorado", rain, [1, 30]),
        ("Colorado, months", rain | {"aggregate": {"to": "month", "by": "mean"}}, [1]),
        ("US summer maxima", stations("ushcn_summer_max_degF.csv", "ushcn"), [1]),
    ):
        print_scan(name, dada_cli.scan(config_of(observations, scan={"lengths": lengths})))


def runs(folder: Path) -> None:
    """IPSL's worlds on GISTEMP. The counterfactual world keeps the global temperature of 1880–1900."""
    files = str(DATA / "runs" / "tas_ann_IPSL-CM6A-LR_*_{member}_g025.nc")
    entry = {"file": files, "columns": "tas", "covariates": {"gmst": {"file": files, "column": "tas"}}}
    early = pd.read_csv(GMST["gmst"]["file"], skiprows=1, index_col=0, na_values="***")["J-D"].loc[1880:1900].mean()
    for name in ("Globe", "Europe", "North America"):
        config = config_of(
            {"file": GISTEMP, "select": dict(zip(("lat", "lon"), REGIONS[name], strict=True))},
            model={"name": "field", "covariates": GMST, "fit_to": [entry], "baseline": [1951, 1980]},
            worlds={"factual": {}, "counterfactual": {"gmst": {"value": float(early)}}},
            scan={"lengths": [1]},
        )
        result = dada_cli.scan(config)
        print_scan(name, result)
        scanned = result.to_xarray()
        against = scanned.time.values[scanned.log_ratio.values[0] <= 0]
        print(f"  every year from {int(against.max(initial=1950)) + 1} favours the factual world")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # each result holds its own
    parts = {each.__name__: each for each in (worlds, regions, none, data, runs)}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
