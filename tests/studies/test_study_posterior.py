"""A whole study's posterior, its sweep, and the rows of the rules that depend on the seed."""

from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
from scipy import stats

import dada_cli
from dada_cli.errors import InputError
from tests.commands import run_json, save
from tests.studies.whole_studies import WARMING, YEARS, write_model, write_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SLOPES = np.linspace(-10, 10, 40_001)


def study(here, slopes=(1.6, 2.0, 2.4), observed=2.0, **changes):
    for name, slope in zip("ABC", slopes, strict=False):
        write_model(name, slope=slope)
    return write_study(here, observed, **{"synthesis": {"keep": "all"}, "bootstrap": {"draws": 19}} | changes)


def fitted_years():
    return pandas.read_csv("obs.csv").query("year != 2019")


def inflation_in(result, name="Station"):
    return (len(YEARS) - 1) / result.datasets[name]["conventional"]["posterior"]["independent_years"]


def exact_density(values, covariates, prior, inflation, slopes=SLOPES):
    """Of the first covariate's slope, in a normal fit. With flat priors on the rest, the data give Student's t."""
    design = np.column_stack([covariates, np.ones(len(values))])
    estimate, (squares,), *_ = np.linalg.lstsq(design, values, rcond=None)
    freedom = len(values) / inflation - design.shape[1]
    error = np.sqrt(squares / freedom * np.linalg.inv(design.T @ design)[0, 0])
    density = stats.t.pdf(slopes, freedom, estimate[0], error) * stats.t.pdf(
        slopes, 4, prior["centre"], prior["spread"]
    )
    return density / density.sum()


def quantiles(density, slopes=SLOPES):
    return np.interp([0.5, 0.05, 0.95], density.cumsum(), slopes)


def row(result, quantity="intensity_change", name="posterior", world="counterfactual"):
    return list(result.synthesis[world][quantity][name].values())


def test_observed_datasets_are_mixed_under_the_models_prior_whatever_the_seed(here):
    config = study(here)
    other = pandas.read_csv("obs.csv").eval("x = x + 0.8 * g")
    other.to_csv("other.csv", index=False)
    config["datasets"]["observed"]["Other"] = {"file": "other.csv", "columns": "x", "units": "degC"}
    result = dada_cli.assimilate(config, jobs=1)
    prior = result.prior["response"]
    data = fitted_years()
    densities = [
        exact_density(values, data.g, prior, inflation_in(result)) for values in (data.x, data.x + 0.8 * data.g)
    ]
    assert row(result) == pytest.approx(quantiles(sum(densities) / 2), abs=0.01)
    assert prior["centre"] == pytest.approx(2.0, abs=0.2) and result.prior["shape"] is None
    assert result.method == "posterior" and "conflict" not in result.sentence
    assert result.sentence.index("with the models as their prior") < result.sentence.index("World Weather")

    again = dada_cli.assimilate(config | {"seed": 5, "synthesis": {"keep": "all", "method": "rules"}}, jobs=1)
    for quantity in ("risk_ratio", "return_period", "intensity_change"):
        assert row(again, quantity) == pytest.approx(row(result, quantity), rel=1e-6)
    assert again.sentence.index("With both combined") < again.sentence.index("as the observations' prior")


def test_the_odds_are_those_of_a_grid_over_every_parameter(here):
    result = dada_cli.assimilate(study(here, slopes=(0.9, 1.0, 1.1)), jobs=1)
    prior = result.prior["response"]
    data = fitted_years()
    event = pandas.read_csv("obs.csv").query("year == 2019").iloc[0]
    axes = np.linspace(26.5, 29, 90), np.linspace(0.3, 3.5, 90), np.geomspace(0.6, 1.4, 60)
    level, slope, scale = np.meshgrid(*axes, indexing="ij")
    squares = sum((x - level - slope * (g - event.g)) ** 2 for x, g in zip(data.x, data.g, strict=True))
    likelihood = (np.exp(-squares / 2 / scale**2) / scale ** len(data)) ** (1 / inflation_in(result))
    weights = likelihood * stats.t.pdf(slope, 4, prior["centre"], prior["spread"])
    p1, p0 = stats.norm.sf(event.x, level, scale), stats.norm.sf(event.x, level - slope, scale)
    for quantity, values in (("risk_ratio", p1 / p0), ("return_period", 1 / p1)):
        order = values.argsort(axis=None)
        exact = quantiles(weights.ravel()[order] / weights.sum(), values.ravel()[order])
        assert row(result, quantity) == pytest.approx(exact, rel=0.03)


def test_a_conflict_comes_first_with_both_sides_and_the_prior_gives_way(here):
    result = dada_cli.assimilate(study(here, slopes=(0.4, 0.5, 0.6), observed=5.0), output="out", jobs=1)
    alone = result.prior["alone"]["counterfactual"]["intensity_change"]
    assert result.prior["conflict"] < 0.01 and result.sentence.startswith("Observations and models conflict")
    assert f"{alone['observed']['value']:.1f} °C warmer" in result.sentence.split(". ")[0]
    assert alone["models"]["value"] == pytest.approx(result.prior["response"]["centre"], abs=0.01)
    assert row(result)[0] == pytest.approx(alone["observed"]["value"], abs=0.2)

    page = dada_cli.report("out").read_text("utf-8")
    assert "as a prior for the observations" in page
    drawn = pandas.read_csv("out/figures/synthesis.csv").query("panel == 'b'").groupby("series").x.first()
    expected = [alone["models"]["value"], alone["observed"]["value"], row(result)[0]]
    assert drawn[["prior", "data", "posterior"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("event", "is_logarithmic"),
    [({"distribution": "normal"}, False), ({"distribution": "lognormal"}, True)],
)
def test_a_lower_tail_has_its_prior_in_the_datas_own_sign(here, event, is_logarithmic):
    config = study(here, (-2.6, -3.0, -3.4), -4.0, event=event | {"tail": "lower"})
    result = dada_cli.assimilate(config | {"synthesis": {"keep": "all", "return_period": 20}}, jobs=1)
    prior = result.prior["response"]
    data = fitted_years()
    if is_logarithmic:
        exact = 100 * np.expm1(
            quantiles(
                exact_density(np.log(data.x), data.g, prior, inflation_in(result), slopes=SLOPES / 20), SLOPES / 20
            )
        )
    else:
        exact = quantiles(exact_density(data.x, data.g, prior, inflation_in(result)))
    assert prior["centre"] == pytest.approx(-0.17 if is_logarithmic else -3.0, rel=0.1)
    assert row(result) == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize(("distribution", "tail"), [("gev", "lower"), ("gumbel", "upper")])
def test_a_fit_that_scales_is_drawn_towards_the_models(here, distribution, tail):
    event = {"distribution": distribution, "tail": tail, "response": "scale", "probability": 0.05}
    config = study(here, (0.6, 0.8, 1.0), 2.0, event=event, worlds={"counterfactual": {"g": {"shift": -0.1}}})
    result = dada_cli.assimilate(config, jobs=1)
    response = result.prior["response"]
    assert 0 < response["centre"] < response["posterior"]["value"] < response["observed"]["value"]
    assert row(result)[0] == pytest.approx(100 * np.expm1(0.1 * response["posterior"]["value"]), rel=1e-3)
    assert (result.prior["shape"] is None) == (distribution == "gumbel")


def test_a_step_keeps_a_flat_prior_and_dependent_years_count_for_less(here):
    config = study(here)
    table = pandas.read_csv("obs.csv")
    noise = pandas.Series(np.random.default_rng(3).normal(size=len(YEARS))).ewm(alpha=0.35).mean()
    table["x"] = 25 + 2 * WARMING + 2 * noise + 3 * (YEARS >= 1990)
    table.to_csv("obs.csv", index=False)
    config["datasets"]["observed"]["Station"]["breaks"] = [1990]
    result = dada_cli.assimilate(config | {"synthesis": {"keep": "all", "return_period": 20}}, jobs=1)
    data = fitted_years()
    inflation = inflation_in(result)
    density = exact_density(data.x, np.column_stack([data.g, data.year >= 1990]), result.prior["response"], inflation)
    assert inflation > 1.5 and row(result) == pytest.approx(quantiles(density), abs=0.03)


def test_each_covariate_that_a_world_changes_has_its_prior(here):
    config = study(here)
    generator = np.random.default_rng(0)
    for name in "ABC":
        model = xarray.load_dataset(f"m_{name}.nc")
        model["n"] = (("run", "year"), generator.normal(size=model.x.shape))
        model["x"].values += 0.5 * model.n.values
        model.to_netcdf(f"m_{name}.nc")
    table = pandas.read_csv("obs.csv").assign(n=generator.normal(size=len(YEARS))).eval("x = x + 0.7 * n")
    table.to_csv("obs.csv", index=False)
    config["model"]["covariates"]["n"] = {"file": "obs.csv", "column": "n"}
    config["datasets"]["models"]["{name}"]["covariates"]["n"] = {"file": "m_{name}.nc", "column": "n"}
    config["worlds"]["neutral"] = {"n": {"shift": -1}}
    result = dada_cli.assimilate(config, jobs=1)
    prior = result.prior["further_responses"]["n"]
    data = fitted_years()
    assert prior["centre"] == pytest.approx(0.5, abs=0.1)
    exact = quantiles(exact_density(data.x, data[["n", "g"]], prior, inflation_in(result)))
    assert row(result, world="neutral") == pytest.approx(exact, abs=0.01)


def test_a_warmer_world_follows_the_bend_in_the_models_response(here):
    config = study(
        here, worlds={"factual": {}, "counterfactual": {"g": {"shift": -1}}, "future": {"g": {"shift": 1.5}}}
    )
    years = np.arange(1961, 2101)
    warming = (years - 1961) / 40
    for seed, name in enumerate("ABC"):
        noise = np.random.default_rng(seed).normal(size=(6, len(years)))
        values = 20 + 2 * warming + 2 * np.maximum(warming - 1.45, 0) + noise
        variables = {"x": (("run", "year"), values, {"units": "degC"}), "g": ("year", 287 + warming)}
        xarray.Dataset(variables, {"run": list("abcdef"), "year": years}).to_netcdf(f"m_{name}.nc")
    result = dada_cli.assimilate(config, jobs=1)
    straight = -1.5 * row(result)[0]
    bend = row(result, name="models", world="future")[0] + 1.5 * row(result, name="models")[0]
    assert bend < -1 and row(result, world="future")[0] == pytest.approx(straight + bend, abs=0.15)


def test_a_world_that_neither_models_nor_observations_reach_has_no_posterior(here):
    shifts = {"factual": 0, "counterfactual": -1, "hot": 2, "today": 0.2}
    worlds = {name: {"g": {"shift": shift}} for name, shift in shifts.items()}
    config = study(here, worlds=worlds, window={"start": 2010, "end": 2010})
    for name in "AB":
        xarray.load_dataset(f"m_{name}.nc").sel(year=slice(2011)).to_netcdf(f"m_{name}.nc")
    result = dada_cli.assimilate(config | {"synthesis": {"keep": "all", "return_period": 20}}, jobs=1)
    assert [result.synthesis["hot"][each]["posterior"] for each in ("risk_ratio", "intensity_change")] == [None, None]
    assert "is withheld, since fewer than 3 models reach it" in result.sentence
    assert not result.prior["alone"]["hot"]["intensity_change"].get("models")
    assert row(result, world="today")[0] == pytest.approx(-0.2 * row(result)[0])


def test_a_run_counts_once_under_any_name_and_an_institute_shares_its_weight(here):
    config = study(here)
    before = dada_cli.assimilate(config, output="out", jobs=1)
    part = xarray.load_dataset("m_A.nc").isel(run=[1])
    part["x"] = (part.x + 273.15).assign_attrs(units="K")
    part.to_netcdf("m_0.nc")
    config["datasets"]["models"]["0"] = {"convert_to": "degC"}
    after = dada_cli.assimilate(config, output="out", jobs=1)
    assert after.datasets["0"]["reason"] == "its data are those of A" and row(after) == row(before)

    config["datasets"]["models"] |= {"A": {"institute": "Met Office"}, "B": {"institute": "met-office"}}
    weights = dada_cli.assimilate(config, output="out", jobs=1).prior["weights"]
    assert weights == pytest.approx({"A": 0.25, "B": 0.25, "C": 0.5})


def test_a_natural_only_run_and_a_published_model_tell_of_the_response(here):
    config = study(here, slopes=(2.0, 2.0), worlds={"counterfactual": {"g": {"shift": -0.5}}})
    write_model("all", 20, slope=0.8)
    write_model("nat", 20, slope=0.0)
    for name in ("all", "nat"):
        Path(f"m_{name}.nc").rename(f"{name}.nc")
    paired = {"file": "all.nc", "columns": "x", "members": "run", "counterfactual": {"file": "nat.nc"}}
    config["datasets"]["models"] |= {"N": paired | {"years": [2001, 2020]}, "P": {"intensity_change": [1, 0.8, 1.2]}}
    config["datasets"]["observed"]["Published"] = {"intensity_change": [1, 0, 2]}
    result = dada_cli.assimilate(config, jobs=1)
    assert list(result.prior["weights"]) == ["A", "B", "N", "P"] and result.prior["observed"] == ["Station"]
    assert result.prior["response"]["centre"] == pytest.approx(2.0, abs=0.2)
    assert "The posterior can't use Published" in result.sentence
    by_rules = dada_cli.assimilate(config | {"synthesis": {"keep": "all", "method": "rules"}}, jobs=1)
    assert "in a world with g 0.50 lower" in repr(result) and "in a world with g" not in repr(by_rules)


def test_published_results_alone_are_against_the_counterfactual_world():
    given = {"risk_ratio": [5, 2, 12], "intensity_change": [1, 0.8, 1.2]}
    result = dada_cli.assimilate({"datasets": {"observed": {"O": given}, "models": {"M": given}}})
    assert "as likely as in the counterfactual world" in repr(result)


def test_a_low_year_among_values_that_may_be_maxima_is_said_to_be_low(here):
    config = study(here)
    table = pandas.read_csv("obs.csv")
    table.loc[table.year == 2019, "x"] -= 3.5
    table.to_csv("obs.csv", index=False)
    with pytest.warns(UserWarning, match=r"set event\.tail: lower"):
        assert "is cold for a year, but" in dada_cli.assimilate(config, jobs=1).sentence
    config["event"]["tail"] = "lower"
    result = dada_cli.assimilate(config, jobs=1)
    assert not result.warnings and result.synthesis["counterfactual"]["return_period"]["posterior"]["value"] > 10


def test_with_two_models_the_rules_lead_and_a_posterior_is_refused(here):
    config = study(here, slopes=(2.0, 2.0))
    result = dada_cli.assimilate(config, output="out", jobs=1)
    assert result.method == "rules" and "prior" not in result and "this study has 2" in " ".join(result.notes)
    with pytest.raises(InputError, match=r"synthesis\.method is posterior, which needs 3 models"):
        dada_cli.assimilate(config | {"synthesis": {"keep": "all", "method": "posterior"}}, output="out", jobs=1)


def test_an_event_that_the_posterior_denies_has_no_odds(here):
    config = study(here, event={"distribution": "gev", "include_event": False})
    pandas.read_csv("obs.csv").eval("x = x + 9 * (year == 2019)").to_csv("obs.csv", index=False)
    result = dada_cli.assimilate(config | {"synthesis": {"keep": "all", "return_period": 50}}, jobs=1)
    rows = result.synthesis["counterfactual"]
    assert rows["risk_ratio"]["posterior"] is None and rows["return_period"]["posterior"] is None
    assert "include_event" in result.withheld["synthesis.counterfactual.risk_ratio.posterior"]["reason"]
    assert rows["intensity_change"]["posterior"] and "the risk ratio is withheld" in result.sentence


@pytest.mark.parametrize(("draws", "is_withheld"), [(39, True), (3999, False)])
def test_a_row_of_the_rules_is_withheld_if_other_seeds_do_move_it(here, draws, is_withheld):
    config = write_study(here, bootstrap={"draws": draws}, synthesis={"estimator": "maximum_likelihood"})
    del config["datasets"]["models"]
    results = [dada_cli.assimilate(config | {"seed": seed}, jobs=1) for seed in range(4)]
    highs = [each.datasets["Station"]["conventional"]["risk_ratio_interval"]["high"] for each in results]
    assert (max(highs) / min(highs) > 1.25) == is_withheld
    result = results[0]
    assert (result.synthesis["counterfactual"]["risk_ratio"]["observed"] is None) == is_withheld
    assert ("synthesis.counterfactual.risk_ratio.observed" in result.get("withheld", {})) == is_withheld
    assert ("the risk ratio is withheld" in result.sentence) == is_withheld


def test_a_sweep_fits_each_dataset_once_for_each_choice_that_changes_it(here):
    grid = {"model.period": [[1961, 2020], [1981, 2020]], "datasets.models.C.use": [True, False]}
    config = study(here, sweep={"grid": grid})
    alone = run_json("assimilate", "s.yaml", "-j", 1, "--set", "model.period=[1961, 2020]")
    swept = run_json("sweep", "s.yaml", "-j", 1)
    assert (alone["computed"], swept["computed"], swept["cells"]) == (4, 4, 4)
    first, second, *_ = swept["rows"]
    assert first["risk_ratio_low"] == alone["synthesis"]["counterfactual"]["risk_ratio"]["posterior"]["low"]
    assert [(each["method"], each["models"]) for each in (first, second)] == [("posterior", 3), ("rules", 2)]
    assert run_json("sweep", "s.yaml", "-j", 1)["up_to_date"]

    grid["event.distribution"] = ["normal", "lognormal"]
    grid["model.period"] = [[1981, 2020], [2015, 2020]]
    save(here / "s.yaml", config)
    swept = run_json("sweep", "s.yaml", "-j", 1, code=1)
    assert (swept["computed"], swept["cells"], len(swept["failed"])) == (4, 4, 4)
    table = pandas.read_csv("outputs/s/events.csv")
    assert table.units.tolist() == ["degC", "%"] * 2
    assert "every combination of model.period" in dada_cli.report("outputs/s").read_text("utf-8")
    drawn = pandas.read_csv("outputs/s/figures/choices.csv").query("series == 'intensity_change'")
    assert set(drawn.x.round(6)) == set(table.intensity_change[::2].round(6))
