"""A whole study's time and memory, against R's extRemes, and how its time grows with a model's members.

The study is that of docs/tutorials/study.md. extRemes fits two bootstrap resamples of every dataset, and its time for
all the draws is worked out from those.
"""

import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from common import DATA, fresh, r_with_extremes, require_data
from synthetic_study import SLOPE, model

import dada_cli
from dada_cli.covariates import covariates_in_years
from dada_cli.errors import InputError
from dada_cli.studies.registry import load_study
from dada_cli.studies.synthesis.ensembles import ObservedFacts, load_model
from dada_cli.studies.synthesis.observed import load_observed

DRAWS = 1000
YEARS = np.arange(1950, 2025)
R = """
suppressMessages(library(extRemes)); set.seed(0)
samples <- lapply(commandArgs(TRUE), read.csv)
fit <- function(d) fevd(x, d[sample(nrow(d), replace = TRUE), ], location.fun = ~gmst, type = "GEV")
invisible(fit(samples[[1]]))
spent <- system.time(for (d in samples) for (draw in 1:2) suppressWarnings(fit(d)))
cat((spent[["user.self"]] + spent[["sys.self"]]) / 2)
"""


def paris(folder: Path) -> dict[str, Any]:
    run = {"file": f"{folder}/tx3x/{{name}}.nc", "units": "K", "join": {"period": ["historical", "ssp585"]}}
    run |= {"members": "run", "covariates": {"gmst": {"file": f"{folder}/gmst/{{name}}.nc"}}}
    covariate = {"file": f"{folder}/GMST_GISTEMP_tas_year_1880-2024.nc", "smooth": 4}
    return {
        "observations": {"convert_to": "degC"},
        "model": {"name": "fitted", "period": [1950, 2024], "covariates": {"gmst": covariate}},
        "worlds": {"factual": {}, "counterfactual": {"gmst": {"shift": -1.2}}, "future": {"gmst": {"shift": 0.8}}},
        "window": {"start": 2019, "end": 2019},
        "bootstrap": {"draws": DRAWS},
        "datasets": {
            "observed": {"ERA5": {"file": f"{folder}/PARIS_ERA5*.nc"}, "Montsouris": {"file": f"{folder}/MF-*.nc"}},
            "models": {"{name}": run},
        },
    }


def seconds_in_r(config: dict[str, Any], rscript: str, scratch: Path) -> float:
    """For one fit of every dataset."""
    study: Any = load_study(config)
    files = []
    for entry in study.entries:
        try:
            if entry.kind == "observed":
                members: Any = [load_observed(study.config, entry.settings, entry.key).question]
            else:
                members = load_model(study.config, entry.settings, entry.key, ObservedFacts()).run.members.values()
        except InputError:
            continue
        values = np.concatenate([each.record.values[:, 0] for each in members])
        years = np.concatenate([each.record.axis.year for each in members])
        covariates = np.concatenate([covariates_in_years(each.covariates, each.record.axis.year) for each in members])
        values[~np.isin(years, YEARS)] = np.nan
        files.append(scratch / f"{len(files)}.csv")
        table = np.column_stack([values, covariates - np.nanmean(covariates)])
        table = table[~np.isnan(table).any(axis=1)]  # some members end early
        np.savetxt(files[-1], table, delimiter=",", header="x,gmst", comments="")
    (scratch / "fit.R").write_text(R)
    return float(subprocess.run([rscript, scratch / "fit.R", *files], capture_output=True, check=True).stdout)


def seconds_for(members: int, scratch: Path) -> float:
    file = str(scratch / "run.nc")
    model(np.random.default_rng(0), members, SLOPE).to_netcdf(file)
    run = {
        "file": file,
        "columns": "txx",
        "members": "member",
        "covariates": {"gmst": {"file": file, "column": "gmst"}},
    }
    config = {
        "model": {"covariates": {"gmst": {"smooth": 4}}},
        "worlds": {"counterfactual": {"gmst": {"shift": -1.2}}},
        "window": {"start": 2019, "end": 2019},
        "datasets": {"models": {"run": run}},
        "synthesis": {"return_period": 50},
    }
    start = time.process_time()
    dada_cli.assimilate(config, jobs=1)
    return time.process_time() - start


def main() -> None:
    require_data()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        scratch, config = Path(name), paris(DATA / "paris")
        (scratch / "paris.yaml").write_text(yaml.safe_dump(config))
        run = partial(fresh, scratch / "out", "assimilate", scratch / "paris.yaml")
        run()  # compiles
        ours = {jobs: run("-j", jobs) for jobs in (1, 2)}
        for jobs, usage in ours.items():
            print(f"Paris, -j {jobs}: {usage.cpu:.0f} s of CPU, {usage.megabytes:.0f} MB")
        if rscript := r_with_extremes():
            theirs = (DRAWS + 1) * seconds_in_r(config, rscript, scratch)
            print(f"extRemes, for its fits alone: {theirs:.0f} s of CPU, {theirs / ours[1].cpu:.0f} times as long")
        _, *times = (seconds_for(members, scratch) for members in (1, 2, 20, 200))  # the first pays for imports
        print("2, 20 and 200 members:", ", ".join(f"{each:.2f} s" for each in times), end="; ")
        print(f"{times[1] / times[0]:.1f} and {times[2] / times[1]:.1f} times as long")


if __name__ == "__main__":
    main()
