"""A model's covariate is put on one zero, and what its members truly differ by is left alone."""

import numpy as np
import pytest
import xarray
from scipy import signal

from dada_cli.config.document import read_document
from dada_cli.config.fields import validate
from dada_cli.covariates import Covariate
from dada_cli.errors import InputError
from dada_cli.observations import read_record
from dada_cli.studies.observed.model_runs import ModelRun, read_run
from dada_cli.studies.observed.zeros import across_members, across_seams

YEARS = np.arange(1900, 2051)
FORCED = 2.5 * ((YEARS - 1900) / 150) ** 3


def ensemble(members, seed=0):
    """Global temperatures with weather and a slow swing, as large as a climate model's."""
    weather, swing = np.random.default_rng(seed).normal(size=(2, members, 200 + len(YEARS)))
    variability = signal.lfilter([0.09], [1, -0.4], weather) + signal.lfilter([0.015], [1, -0.95], swing)
    return FORCED + variability[:, 200:]


def covariates(values):
    return {str(k): Covariate.trimmed("g", 1900, row) for k, row in enumerate(values)}


def test_true_differences_are_left_alone():
    for seed in range(20):
        members = covariates(ensemble(10, seed))
        assert not across_members(members, 2020)
        assert not across_seams(members, dict.fromkeys(members, (2015.0,)), 2020)


def test_a_bend_or_a_volcano_at_a_seam_is_no_step():
    bent = covariates(ensemble(30) + 0.05 * np.maximum(YEARS - 2015, 0))
    assert not across_seams(bent, dict.fromkeys(bent, (2015.0,)), 2020)
    cooled = covariates(ensemble(30) - 0.4 * (YEARS >= 1991) * 0.6 ** np.abs(YEARS - 1991))
    assert not across_seams(cooled, dict.fromkeys(cooled, (1981.0, 1991.0, 2001.0)), 2020)


@pytest.mark.parametrize("zero", [287.0, 14.0, -0.6])
def test_only_the_members_with_another_zero_are_moved(zero):
    true = ensemble(5)
    moved = across_members(covariates(true + zero * np.array([[1], [0], [0], [1], [0]])), 2020)
    assert list(moved) == ["0", "3"]
    assert moved["3"].values == pytest.approx(true[3], abs=0.1)


def test_a_member_that_shares_no_year_is_moved_too():
    true = ensemble(3)
    apart = np.where([YEARS < 2015, YEARS < 2015, YEARS >= 2015], true + np.array([[0], [0], [287]]), np.nan)
    assert across_members(covariates(apart), 2020)["2"].values == pytest.approx(true[2, 115:], abs=0.25)


def test_members_together_show_a_step_that_none_does_alone():
    true = ensemble(20)
    members = covariates(true - 0.3 * (YEARS >= 2015))
    moved = across_seams(members, dict.fromkeys(members, (2015.0,)), 2020)
    assert np.array([each.values for each in moved.values()]) == pytest.approx(true, abs=0.06)


def covariate_of(history, scenario, units=(None, None), overlap=0, names=("historical", "ssp585"), monthly=False):
    """A run whose history ends with November 2014 if it is `monthly`, and otherwise with that year and the overlap."""
    steps = 12 if monthly else 1
    seam = 115 * steps - monthly
    for name, values, unit, rows in zip(
        names, (history, scenario), units, (slice(seam + overlap), slice(seam, None)), strict=True
    ):
        days = (np.arange(len(YEARS) * steps)[rows] + 0.5) * 360 / steps
        time = ("time", days, {"units": "days since 1900-01-01", "calendar": "360_day"})
        variables = {"g": ("time", values.repeat(steps)[rows], {"units": unit} if unit else {})}
        xarray.Dataset(variables | {"x": ("time", np.sin(days))}, {"time": time}).to_netcdf(f"m_{name}.nc")
    document = read_document(
        {"run": {"file": "m_*.nc", "columns": "x", "covariates": {"g": {"file": "m_*.nc", "column": "g"}}}}
    )
    run = read_run(validate(ModelRun, document.data["run"]), document, "run", {}, 2020, read_record, {})
    return run.members[""].covariates[0].values


@pytest.mark.parametrize(
    ("zeros", "layout"),
    [
        ((0, 287), {}),
        ((287, 0), {"units": ("K", "K")}),
        ((287, 14), {"units": ("K", "degC")}),
        ((0, -0.9), {"overlap": 6}),
        ((0, 287), {"names": ("1900-2014", "2015-2050")}),
        ((0, 287), {"monthly": True}),
    ],
)
def test_a_scenario_with_another_zero_goes_on_from_its_history(here, zeros, layout):
    (true,) = ensemble(1)
    found = covariate_of(true + zeros[0], true + zeros[1], **layout)
    assert found - found[0] == pytest.approx(true - true[0], abs=0.2)


def test_a_scenario_takes_over_from_a_history_that_runs_on_for_decades(here):
    history, scenario = ensemble(2)
    assert covariate_of(history, scenario, overlap=25) == pytest.approx(np.where(YEARS < 2015, history, scenario))


def test_a_scenario_in_another_size_of_degree_is_refused(here):
    with pytest.raises(InputError, match="convert_to"):
        covariate_of(FORCED, 1.8 * FORCED, units=("degC", "degF"))
