"""Stand-ins for the files that a page tells its reader to bring, by the name that the page gives them.

Their values are invented, or are those of the examples.
"""

import gzip
import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from dada_cli.runs.examples import FOLDER


def station():
    """The daily temperatures of `dada init record`."""
    table = pd.read_csv(FOLDER / "record_station.csv", comment="#", index_col=0, parse_dates=True)
    return table.iloc[:, 0].asfreq("D").interpolate()


def kelvin_grid(path, latitudes, longitudes):
    """Every six hours, about the station's temperatures."""
    days = station()
    times = pd.date_range(days.index[0], periods=4 * len(days), freq="6h")
    noise = np.random.default_rng(1).normal(0, 1, (len(times), len(latitudes), len(longitudes)))
    values = 273.15 + days.to_numpy().repeat(4)[:, None, None] + noise
    coordinates = {"time": times, "lat": latitudes, "lon": longitudes}
    Path(path).parent.mkdir(exist_ok=True)
    xr.DataArray(values, coordinates, name="t2m", attrs={"units": "K"}).to_netcdf(path, engine="scipy")


def workbook(public):
    days = station()
    table = {"station": 260, "date": days.index.strftime("%d/%m/%Y"), "wind": 30, "value": (10 * days).round()}
    pd.DataFrame(table).to_excel("export.xlsx", sheet_name="Daily", index=False)


def gauge(public):
    """Every three hours."""
    days = station()
    times = pd.date_range(days.index[0], days.index[-1], freq="3h")
    rng = np.random.default_rng(2)
    depths = rng.gamma(0.7, 6, len(days)) * (rng.random(len(days)) < 0.45)
    depths[days.index.get_loc("2024-07-19")] = 55
    rain = (depths.repeat(8)[: len(times)] / 8).round(2)
    pd.DataFrame({"time": times, "rain": rain}).to_csv("gauge.csv", index=False)


def network(public):
    warming = pd.read_csv(FOLDER / "field_warming.csv", comment="#", index_col=0).iloc[:, 0]
    rng = np.random.default_rng(3)
    names = ["A", "B", "C", "D", "E", "F"]
    values = 30 + 1.5 * warming.to_numpy()[:, None] + rng.normal(0, 1.5, (len(warming), len(names)))
    pd.DataFrame(values.round(1), warming.index, names).to_csv("tmax.csv")
    places = {"station": names, "lat": [45, 46, 47, 48, 49, 50], "lon": [3, 7, 2, 8, 4, 6]}
    pd.DataFrame(places).to_csv("stations.csv", index=False)


def dart_runs(public):
    for world, forcing in (("factual", "8.5"), ("counterfactual", "8.0")):
        path = Path(world, "all", "obs_seq.final")
        path.parent.mkdir(parents=True)
        path.write_bytes(gzip.decompress((public() / f"dart/l96_a_forcing{forcing}.final.gz").read_bytes()))


def program(public):
    """It damps state.txt and adds the forcing. The docs' tests have the working directory on the PATH."""
    step = '{for (i = 1; i <= NF; i++) printf "%.17g ", 0.5 * $i + forcing; print ""}'
    Path("my_model").write_text(
        f"#!/bin/sh\nawk -v forcing=$2 '{step}' state.txt > next && mv next state.txt\n", "utf-8"
    )
    os.chmod("my_model", 0o755)


MAKERS = {
    "era5_t2m_*.nc": lambda public: kelvin_grid("era5_t2m_all.nc", [45.0, 50.0], [5.0, 10.0]),
    "era5/t2m_*.nc": lambda public: kelvin_grid("era5/t2m_all.nc", [52.0, 52.25], [5.0, 5.25]),
    "era5_europe.nc": lambda public: kelvin_grid("era5_europe.nc", [45.0, 55.0, 65.0, 75.0], [-15.0, 5.0, 25.0, 45.0]),
    "export.xlsx": workbook,
    "gauge.csv": gauge,
    "tmax.csv": network,
    "factual/*/obs_seq.final": dart_runs,
    "my_model": program,
}
"""Each is called with a function that gives the folder of public data."""
