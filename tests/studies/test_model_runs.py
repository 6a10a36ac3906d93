"""Model output in the shapes that it comes in. Each value says which member and year it belongs to."""

import gzip

import numpy as np
import pytest
import xarray

from dada_cli.config.document import read_document
from dada_cli.config.fields import validate
from dada_cli.errors import InputError
from dada_cli.observations import read_record
from dada_cli.observations.runs.patterns import files_by_member, names_in
from dada_cli.studies.observed.model_runs import ModelRun, read_run
from dada_cli.studies.observed.schema import CovariateFile

YEARS = np.arange(2000, 2020)
JOIN = {"period": ["hist", "high"]}


def by_scenario(members, factor=1.0):
    values = factor * (np.add.outer(YEARS - 2000, [100 * int(label[1:]) for label in members]))
    early = (YEARS < 2010)[:, None]
    periods = [np.where(early, values, np.nan), np.where(early, np.nan, -values), np.where(early, np.nan, values)]
    coords = {"period": ["hist", "low", "high"], "time": YEARS, "run": members}
    return xarray.Dataset({"x": (("period", "time", "run"), np.array(periods))}, coords)


def load(shared=None, **keys):
    document = read_document({"run": keys})
    shared = {name: validate(CovariateFile, each) for name, each in (shared or {}).items()}
    return read_run(validate(ModelRun, document.data["run"]), document, "run", shared, 2019, read_record, {})


@pytest.mark.parametrize("form", ["file", "compressed", "object"])
def test_scenarios_are_joined_and_members_matched_by_label(here, form):
    values = by_scenario(["r3", "r1", "r2", "r4"])
    values["x"][:, :, 3] = np.nan
    values.to_netcdf("x.nc")
    (here / "x.nc.gz").write_bytes(gzip.compress((here / "x.nc").read_bytes()))
    swings = xarray.DataArray((-1) ** YEARS, {"time": YEARS})  # so that no member seems to have another zero
    (swings * by_scenario(["r1", "r3", "r9"], 0.01)).to_netcdf("g.nc")
    file = {"file": "x.nc", "compressed": "x.nc.gz", "object": values}[form]
    shared = {"g": {"file": "unused.csv", "smooth": 3}}
    run = load(shared, file=file, members="run", join=JOIN, covariates={"g": {"file": "g.nc"}})
    assert run.left_out == {"r4": "has no values", "r2": "has no g"}
    for label, start in (("r1", 100), ("r3", 300)):
        assert run.members[label].record.values[:, 0].tolist() == list(range(start, start + 20))
        assert run.members[label].covariates[0].values[:2] == pytest.approx([-0.005, (start / 100 + 0.01) / 3])


def test_a_history_that_runs_on_gives_way_to_its_scenario(here):
    values = by_scenario(["r1"])
    values["x"][0, 10] = 55.0
    values.to_netcdf("x.nc")
    assert load(file="x.nc", join=JOIN).members[""].record.values[:, 0].tolist() == list(range(100, 120))


def test_members_in_file_names_take_the_mean_of_their_own_global_field(here):
    lat, lon = np.arange(-85.0, 90, 10), np.arange(0.0, 360, 20)
    for number in (1, 2):
        for scenario, years in (("hist", YEARS[:10]), ("ssp", YEARS[10:])):
            field = (years - 2000 + number)[:, None, None] * np.sin(np.radians(lat))[:, None] ** 2 + 0 * lon
            coords = {"time": years, "lat": lat, "lon": lon}
            xarray.Dataset({"t": (tuple(coords), field)}, coords).to_netcdf(f"t_a_{scenario}_r{number}.nc")
    pattern = "t_*_{member}.nc"
    run = load(file=pattern, select={"lat": 45, "lon": 0}, covariates={"g": {"file": pattern}})
    assert run.members["r2"].record.values[:, 0] == pytest.approx(np.arange(2, 22) / 2)
    assert run.members["r2"].covariates[0].values == pytest.approx(np.arange(2, 22) / 3, rel=0.01)  # the mean of sin²
    xarray.open_dataset("t_a_ssp_r1.nc").isel(lat=slice(9, None)).to_netcdf("north.nc")
    with pytest.raises(InputError, match=r"run\.covariates\.g\.select"):
        load(file=pattern, select={"lat": 45, "lon": 0}, covariates={"g": {"file": "north.nc"}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"members": "member", "join": JOIN}, "run.members names the dimension member, but the file has"),
        ({"members": "run", "join": {"period": ["hist", "ssp5"]}}, "run.join can list hist, low, high"),
        ({"members": "run", "join": {"period": ["low", "high"]}}, "must agree"),
        ({"members": "run"}, "3 values of period"),
        ({"members": "{member}"}, "which run.file lacks"),
        ({"members": "run", "join": JOIN, "covariates": {"g": {"file": "g.nc"}}}, "matched by label"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(here, keys, message):
    by_scenario(["r1", "r2"]).to_netcdf("x.nc")
    by_scenario(["r7", "r8"]).to_netcdf("g.nc")
    with pytest.raises(InputError, match=message):
        load(file="x.nc", **keys)


def test_a_placeholder_is_never_guessed(here):
    for name in ("MOHC_UK1.0_r1.nc", "MOHC_UK1.0_r2.nc", "MOHC_Had_r1.nc"):
        (here / name).touch()
    assert names_in(["{name}_{member}.nc"], here) == ["MOHC_Had", "MOHC_UK1.0"]
    assert list(files_by_member(["./MOHC_UK1.0_{member}.nc"], here)) == ["r1", "r2"]
    with pytest.raises(InputError, match="could be MOHC_Had or MOHC"):
        names_in(["{name}_*.nc"], here)


def test_a_record_that_says_it_is_a_simulation_is_known_for_one(here):
    series = xarray.Dataset({"x": ("time", np.sin(YEARS))}, {"time": YEARS})
    series.to_netcdf("plain.nc")
    series.assign_attrs(experiment_id="ssp585").to_netcdf("run.nc")
    plain, run = (read_record(here / name) for name in ("plain.nc", "run.nc"))
    assert (plain.simulation, run.simulation) == (None, "experiment_id: ssp585")
