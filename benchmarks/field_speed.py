"""The speed and memory of a field's maps: python -m benchmarks.field_speed"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray
import yaml

from benchmarks.common import DATA, best_seconds, r_with_extremes, require_data, run_dada
from benchmarks.field_coverage import sampling
from benchmarks.field_skill import GISTEMP, config_of
from dada_cli.extremes.bootstrap import refit
from dada_cli.extremes.distributions.gev import GEV
from dada_cli.extremes.fit import fit_samples
from dada_cli.extremes.methods import Method, by_maximum_likelihood, by_posterior
from dada_cli.extremes.odds import odds_of_level
from dada_cli.observations import read_record
from dada_cli.resampling import resample_years
from dada_cli.studies.field.conventional import sample_posteriors
from dada_cli.studies.field.extremes import SiteExtremes
from dada_cli.studies.field.sharing import share_between_sites
from dada_cli.studies.observed.schema import RecordEvent

IN_R = """
suppressMessages(library(extRemes))
d <- read.csv(commandArgs(TRUE)[1], header = FALSE)
fit <- function(k) fevd(y, data.frame(y = d[[k]], g = d[[1]]), location.fun = ~g)$results$value
invisible(fit(2))
seconds <- system.time(heights <- sapply(2:ncol(d), fit))
cat(sum(seconds[1:2]), -heights)
"""


def fits(folder: Path, rscript: str | None) -> None:
    """The 77 cells around Paris: 85 years, with a covariate."""
    grid = xarray.load_dataset(DATA / "paris" / "IDF_ERA5_TX3x_year_1940-2024.nc", decode_times=False)
    values = grid.TX3x.values.reshape(85, -1).astype(float) - 273.15
    covariates = read_record(DATA / "paris" / "GMST_GISTEMP_tas_year_1880-2024.nc").values[-85:]
    fitted, counts = fit_samples(GEV, values, covariates), resample_years(np.random.default_rng(0), 85, 199)
    cold, drawn = best_seconds([lambda: fit_samples(GEV, values, covariates), lambda: refit(fitted, counts)])
    cold, drawn = cold / 77, drawn / 77 / 199
    print(f"A GEV fit: {1e6 * cold:.0f} µs from five cold starts, {1e6 * drawn:.1f} µs for a draw")
    if not rscript:
        return
    np.savetxt(folder / "cells.csv", np.column_stack([covariates, values]), delimiter=",")
    (folder / "fit.R").write_text(IN_R)
    output = subprocess.run([rscript, folder / "fit.R", folder / "cells.csv"], capture_output=True, check=True).stdout
    seconds, *heights = map(float, output.split())
    ahead = fitted.log_likelihood - heights
    print(
        f"extRemes: {1e3 * seconds / 77:.1f} ms, {seconds / 77 / cold:.0f} and {seconds / 77 / drawn:.0f} times those"
    )
    print(f"Our log-likelihoods less theirs: {ahead.min():.1e} to {ahead.max():.1e}")


def maps() -> None:
    """GISTEMP's cells, from their yearly values to a risk ratio with its interval, by each method."""
    grid = xarray.load_dataarray(GISTEMP, decode_times=False)
    values = grid.values.reshape(len(grid), -1).astype(float)
    values = values[:, (~np.isnan(values)).sum(axis=0) >= 17]
    warming = np.convolve(np.pad(np.nanmean(values, axis=1), (3, 0), "edge"), np.ones(4) / 4, "valid")[:, None]
    extremes = SiteExtremes(
        event=RecordEvent().with_defaults(),
        years=1951 + np.arange(len(values) - 1),
        highest=values[:-1],
        observed=values[-1],
        covariates=warming[:-1],
        worlds=np.array([warming[-1], warming[-1] - 1]),
        sampling=sampling(199),
        refused={},
        units=None,
    )
    counts = resample_years(np.random.default_rng(0), len(extremes.years), 199)

    def ratios(method: Method, few: SiteExtremes) -> None:
        method.risk_ratio(odds_of_level(method.draws, few.observed, *few.worlds))

    def bootstrap(cells: SiteExtremes) -> None:
        for first in range(0, len(cells.observed), 300):
            few = cells.at(slice(first, first + 300))
            ratios(by_maximum_likelihood(few.fitted().fit, [counts], 0.9, "percentile", "whole years"), few)

    def posterior(cells: SiteExtremes) -> None:
        sharing = share_between_sites(cells)
        priors = sharing.site_priors()
        for first in range(0, len(cells.observed), 300):
            own = slice(first, first + 300)
            few = cells.at(own)
            draws = sample_posteriors(few, priors.at(own), [], few.fitted().fit, sharing.inflation[own])
            ratios(by_posterior(draws, 0.9), few)

    seconds = []
    for work in (bootstrap, posterior):
        work(extremes.at(slice(64)))  # to compile
        start = time.process_time()
        work(extremes)
        seconds.append(time.process_time() - start)
    print(
        f"{values.shape[1]:,} cells: the bootstrap's map takes {seconds[0]:.1f} s, and the posterior's, with the shape "
        f"that they share, {seconds[1]:.1f} s, or {seconds[1] / seconds[0]:.2f} times as long"
    )


def whole_runs(folder: Path) -> None:
    """GISTEMP, with 199 draws of a GEV. A tenth of the cells is every tenth longitude."""
    xarray.load_dataset(GISTEMP).isel(lon=slice(None, None, 10)).to_netcdf(folder / "tenth.nc")
    seconds = {}
    for name, file, jobs in (("tenth", folder / "tenth.nc", 1), ("all", GISTEMP, 1), ("all, 2 workers", GISTEMP, 2)):
        config = config_of({"file": str(file)}, window={"start": 2016, "end": 2016}, event={"distribution": "gev"})
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
        usage = run_dada("assimilate", folder / "config.yaml", "-o", folder / "out", "--overwrite", "-j", jobs)
        seconds[name] = usage.cpu
        print(f"{name}: {usage.cpu:.1f} s of CPU, {usage.wall:.1f} s in all, {usage.megabytes:.0f} MB")
    print(f"Ten times the cells take {seconds['all'] / seconds['tenth']:.1f} times as long")


if __name__ == "__main__":
    require_data()
    with tempfile.TemporaryDirectory() as scratch:
        fits(Path(scratch), r_with_extremes())
        maps()
        whole_runs(Path(scratch))
