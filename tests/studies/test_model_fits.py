"""Which years and covariates a study's models are fitted to, and how they are graded. Least squares is the oracle."""

import numpy as np
import pandas
import pytest
import xarray

import dada_cli
from dada_cli.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

YEARS = np.arange(1951, 2101)
WARMING = (YEARS - 1951) / 50
OBSERVED = YEARS <= 2020
NOW = WARMING[YEARS == 2019][0]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, len(YEARS)))


def model(values, **covariates):
    """`values` is shaped (member, year), and each covariate likewise or (year,)."""
    covariates.setdefault("g", 287 + WARMING)
    variables = {name: (("run", "year")[-each.ndim :], each) for name, each in {"x": values, **covariates}.items()}
    data = xarray.Dataset(variables, {"run": [f"r{k}" for k in range(len(values))], "year": YEARS})
    own = {name: {"file": data, "column": name} for name in covariates}
    return {"file": data, "columns": "x", "members": "run", "units": "degC", "covariates": own}


def study(models, worlds=None, nino=None, **changes):
    table = pandas.DataFrame({"x": 25 + 2 * WARMING + noise(seed=9), "g": WARMING}, pandas.Index(YEARS, name="year"))
    names = ["g"]
    if nino is not None:
        table["nino"] = nino
        names.append("nino")
    table = table[OBSERVED]
    config = {
        "model": {"covariates": {name: {"file": table, "column": name} for name in names}},
        "worlds": {"factual": {}, "counterfactual": {"g": {"shift": -1}}} | (worlds or {}),
        "window": {"start": 2019, "end": 2019},
        "event": {"distribution": "normal", "tail": "upper"},
        "trajectory": False,
        "bootstrap": {"draws": 19},
        "datasets": {"observed": {"Station": {"file": table, "columns": "x", "units": "degC"}}, "models": models},
        "synthesis": {"return_period": 20, "method": "rules"},
    }
    return dada_cli.assimilate(config | changes, jobs=1)


def change(dataset, world=None):
    answer = dataset["worlds"][world] if world else dataset
    return answer["conventional"]["maximum_likelihood"]["intensity_change"]


def slope(values, years):
    known = ~np.isnan(values) & years
    return np.polyfit(np.broadcast_to(WARMING, values.shape)[known], values[known], 1)[0]


STRAIGHT = 20 + 2 * WARMING + noise(4)
BENT = 20 + WARMING + 3 * np.maximum(WARMING - NOW, 0) + noise(20, seed=1)
RAGGED = np.where(np.array([[2100], [2050], [2014], [1990]]) >= YEARS, STRAIGHT, np.nan)
BRANCHED = np.where(YEARS <= 2010, STRAIGHT[0], STRAIGHT)


@pytest.fixture(scope="module")
def fitted():
    models = {
        "straight": model(STRAIGHT),
        "bent": model(BENT),
        "bent to 2100": model(BENT) | {"period": [1951, 2100]},
        "ragged": model(RAGGED),
        "ends": model(np.where(YEARS <= 2030, 20 + 2 * WARMING + noise(2, seed=5), np.nan)),
        "twice": model(STRAIGHT[[0, 1, 0]]),
        "branched": model(BRANCHED),
        "zeros": model(STRAIGHT, g=WARMING + np.array([[0], [287], [-0.6], [0]])),
        "hot": model(STRAIGHT, g=2 * WARMING),
        "late": model(STRAIGHT, g=np.where(YEARS > 1970, 287 + WARMING, np.nan)),
    }
    worlds = {
        "future": {"g": {"shift": 0.99}},
        "level": {"g": {"value": 0.2}},
        "early": {"g": {"years": [1951, 1960]}},
    }
    return study(models, worlds, bootstrap={"draws": 199})


def test_the_default_period_ends_with_the_observations(fitted):
    assert fitted.datasets["bent"]["period"] == [1951, 2020]
    assert change(fitted.datasets["bent"]) == pytest.approx(slope(BENT, OBSERVED))
    assert change(fitted.datasets["bent to 2100"]) == pytest.approx(slope(BENT, True))


def test_a_warmer_world_has_the_years_up_to_its_warming(fitted):
    assert fitted.datasets["straight"]["worlds"]["future"]["period"] == [1951, 2069]
    assert change(fitted.datasets["straight"], "future") == pytest.approx(-0.99 * slope(STRAIGHT, YEARS <= 2069))


def test_a_response_that_bends_is_measured_on_the_way_to_the_warmer_world(fitted):
    assert fitted.datasets["bent"]["worlds"]["future"]["period"] == [2019, 2069]
    assert change(fitted.datasets["bent"], "future") == pytest.approx(-0.99 * 4, abs=0.3)


def test_a_world_that_a_model_never_reaches_has_no_answer(fitted):
    assert "future" not in fitted.datasets["ends"]["worlds"]
    assert any(each.startswith("ends: It never reaches the future world's g") for each in fitted.warnings)
    with pytest.raises(InputError, match="never reaches the g"):
        study({"A": model(STRAIGHT)}, {"counterfactual": {"g": {"shift": 3}}}).require_complete()


def test_members_give_the_years_that_they_have(fitted):
    assert fitted.datasets["ragged"]["members"] == 4
    assert change(fitted.datasets["ragged"]) == pytest.approx(slope(RAGGED, OBSERVED))


def test_years_that_members_repeat_count_once(fitted):
    assert fitted.datasets["twice"]["ensemble"]["left_out"] == {"r2": "repeats another member"}
    assert fitted.datasets["branched"]["conventional"]["years"] == 70 + 3 * 10
    assert set(fitted.datasets["twice"]["ensemble"]["runs"]) < set(fitted.datasets["straight"]["ensemble"]["runs"])


def test_members_with_other_zeros_give_the_same_answer(fitted):
    assert change(fitted.datasets["zeros"]) == pytest.approx(slope(STRAIGHT, OBSERVED))
    assert "The series of g differ in their zeros in zeros, so are put on one." in fitted.notes


def test_a_value_of_the_warming_is_on_the_observed_zero(fitted):
    assert change(fitted.datasets["straight"], "level") == pytest.approx((NOW - 0.2) * slope(STRAIGHT, OBSERVED))
    with pytest.raises(InputError, match="may have another zero"):
        study(
            {},
            {"counterfactual": {"g": {"value": 0.2}}},
            model={"covariates": {"g": {}}},
            datasets={"models": {"A": model(STRAIGHT)}},
        )


def test_years_are_the_models_own_or_else_the_observed_change(fitted):
    since = NOW - WARMING[:10].mean()
    assert change(fitted.datasets["hot"], "early") == pytest.approx(since * slope(STRAIGHT, OBSERVED))
    assert change(fitted.datasets["late"], "early") == pytest.approx(since * slope(STRAIGHT, OBSERVED & (YEARS > 1970)))


def test_a_model_is_given_the_observed_index_and_not_its_own_of_that_year():
    observed, own = noise(seed=2), noise(4, seed=3)
    observed[YEARS == 2019] = 1.5
    own[:, YEARS == 2019] = -1
    values = STRAIGHT + 0.8 * own
    models = {"anomalies": model(values, nino=own), "kelvin": model(values, nino=300 + own), "none": model(values)}
    worlds = {"neutral": {"nino": {"value": 0}}, "then": {"nino": {"year": 1998}}}
    datasets = study(models | {"none": models["none"] | {"use": False}}, worlds, observed).datasets
    design = np.column_stack([np.ones(4 * 70), np.tile(WARMING[OBSERVED], 4), own[:, OBSERVED].ravel()])
    response = np.linalg.lstsq(design, values[:, OBSERVED].ravel(), rcond=None)[0][2]
    for name in ("anomalies", "kelvin"):
        assert change(datasets[name], "neutral") == pytest.approx(1.5 * response)
        assert change(datasets[name], "then") == pytest.approx((1.5 - observed[YEARS == 1998][0]) * response)
    assert "responds to its own nino" in datasets["none"]["reason"]


def test_a_model_needs_its_own_warming_even_if_no_world_changes_it():
    entry = model(STRAIGHT, nino=noise(4, seed=3))
    del entry["covariates"]["g"]
    with pytest.raises(InputError, match="responds to its own g"):
        study({"A": entry}, {"counterfactual": {"nino": {"value": 0}}}, noise(seed=2)).require_complete()


def test_more_members_never_make_a_grade_worse_and_no_seed_changes_it():
    """Every member has exactly the same spread, so the ensembles differ only in their size."""
    design = np.column_stack([np.ones(70), WARMING[OBSERVED]])
    draws = noise(45, seed=4)[:, OBSERVED].T
    residuals = (draws - design @ np.linalg.lstsq(design, draws, rcond=None)[0]).T
    residuals = np.pad(residuals / residuals.std(axis=1, keepdims=True), ((0, 0), (0, 80)), constant_values=np.nan)
    spreads = (0.5, 0.8, 1.0, 1.3, 2.0)
    sizes = {1: slice(1), 4: slice(1, 5), 40: slice(5, 45)}
    models = {
        f"{spread} {size}": model(20 + 2 * WARMING + spread * residuals[sizes[size]])
        for spread in spreads
        for size in sizes
    }
    datasets = study(models).datasets
    grades = {spread: {datasets[f"{spread} {size}"]["grade"] for size in sizes} for spread in spreads}
    assert grades == {0.5: {"bad"}, 0.8: {"reasonable"}, 1.0: {"good"}, 1.3: {"reasonable"}, 2.0: {"bad"}}
    again = study({"1.3 4": models["1.3 4"]}, seed=5).datasets
    assert all(again[name]["parameters"] == datasets[name]["parameters"] for name in again)


def test_a_large_ensemble_needs_no_refits_for_its_interval(fitted):
    interval = fitted.datasets["bent"]["conventional"]["maximum_likelihood"]["intensity_change_interval"]
    assert interval["method"].startswith("normal approximation")
    assert interval["high"] - interval["low"] == pytest.approx(2 * 1.645 / WARMING[OBSERVED].std() / 1400**0.5, rel=0.2)
