"""Results that an earlier release wrote. The configs and the synthetic data beside them are what made them."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import dada_cli
from dada_cli.reporting.folder import read_folder
from dada_cli.store.layout import variables_of
from dada_cli.store.plain import to_plain
from dada_cli.store.results import read_provenance, read_result
from dada_cli.studies.registry import kind_of
from dada_cli.wording.finding import Finding
from dada_cli.wording.headline import Headline
from tests.commands import run, run_json, stored_arrays, stored_summary


@pytest.fixture(autouse=True)
def stored(here):
    shutil.copytree(Path(__file__).with_name("format_1"), here, dirs_exist_ok=True)


RESULTS = {
    "lorenz": ["simulation", "evidence", "sweep"],
    "record": ["evidence", "sweep"],
    "yearly": ["evidence", "scan", "sweep"],
    "field": ["evidence", "scan"],
    "study": ["evidence"],
    "forecasts": ["evidence"],
}
FINDINGS = {
    "lorenz": ["1.06 times"],
    "record": ["280 times"],
    "yearly": ["the estimate is 530", "62,000, for 1969", "from 6.79 to 530"],
    "field": ["the median risk ratio 3.7", "4,400, for 2001"],
    "study": ["at least 34 times"],
    "forecasts": ["1.88 times"],
}


def opened(folder, name):
    (section,) = (each for each in read_folder(Path(folder)).sections if each.name == f"{name}.h5")
    return read_result(Path(folder, f"{name}.h5"), section.RESULT)


def by_likelihood(key):
    """The name of a column or a map that format 1 had by maximum likelihood."""
    return re.sub("(_low|_high)?$", r"_maximum_likelihood\1", key, count=1)


def as_format_1(ours, stored):
    """Today's values, from the keys that now have the meanings of the stored ones."""
    if isinstance(stored, list):
        return [as_format_1(*pair) for pair in zip(ours, stored, strict=True)]
    if not isinstance(stored, dict):
        return ours
    ours = ours | ours.get("maximum_likelihood", {})
    return {key: as_format_1(ours.get(by_likelihood(key), ours[key]), stored[key]) for key in stored}


@pytest.mark.parametrize("name", [f"{folder}/{result}" for folder in RESULTS for result in RESULTS[folder]])
def test_every_dataset_opens_as_xarray_sees_it(name):
    path = Path(f"{name}.h5")
    result = opened(path.parent, path.stem)
    assert as_format_1(to_plain(result.summary), stored_summary(path)) == stored_summary(path)
    with xr.open_dataset(f"{name}.h5", engine="h5netcdf", decode_cf=False) as theirs:
        assert theirs.attrs["format_version"] == 1
        ours = variables_of(result)
        for key, stored in theirs.variables.items():
            variable = ours.get(by_likelihood(key)) or ours[key]
            assert stored.equals(xr.Variable(variable.dimensions, variable.values)), key


def test_a_record_leads_with_the_posterior_that_its_finding_quotes():
    stored = stored_summary(Path("yearly/evidence.h5"))["conventional"]
    found = to_plain(opened("yearly", "evidence").summary)["conventional"]
    assert found.items() >= stored["posterior"].items() and found["estimator"] == "posterior"
    assert found["risk_ratio"] != stored["risk_ratio"] == found["maximum_likelihood"]["risk_ratio"]

    stored = stored_summary(Path("yearly/sweep.h5"))["rows"][0]
    found = to_plain(opened("yearly", "sweep").summary)["rows"][0]
    assert found["risk_ratio_low"] == stored["posterior_risk_ratio_low"] and found["p0"] is None


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["record", "field", "study"])
def test_maximum_likelihood_is_never_called_a_posterior(folder):
    summary = to_plain(opened(folder, "evidence").summary)
    assert summary.get("conventional", summary)["estimator"] == "maximum_likelihood"
    run("report", folder)
    page = Path(folder, "report.html").read_text("utf-8").lower()
    assert "maximum likelihood" in page
    assert "posterior median" not in page and "credible" not in page


@pytest.mark.slow
@pytest.mark.parametrize("folder", FINDINGS)
def test_the_report_gives_the_stored_finding(folder):
    run("report", folder)
    page = Path(folder, "report.html").read_text("utf-8")
    for words in FINDINGS[folder]:
        assert words in page


@pytest.mark.parametrize("folder", ["lorenz", "record"])
def test_the_same_config_finds_its_results_and_its_cells(folder):
    provenance = read_provenance(Path(folder, "sweep.h5"))
    if provenance.revision != kind_of(provenance.config).revision:
        assert "revision" in run("sweep", f"{folder}.yaml", "-o", folder, code=2).stderr
        return
    assert run_json("assimilate", f"{folder}.yaml", "-o", folder)["up_to_date"]
    events = pd.read_csv(f"{folder}/events.csv")
    Path(folder, "sweep.h5").unlink()
    assert run_json("sweep", f"{folder}.yaml", "-o", folder)["computed"] == 0
    pd.testing.assert_frame_equal(pd.read_csv(f"{folder}/events.csv"), events)


def test_saved_forecasts_still_give_the_first_replicate_s_ratio():
    worlds = {world: {"file": f"lorenz/forecasts_{world}.h5"} for world in ("factual", "counterfactual")}
    ratio = dada_cli.assimilate({"model": {"name": "forecasts"}, "worlds": worlds}).log_ratio
    assert ratio == pytest.approx(stored_arrays("lorenz/evidence.h5")["replicate_log_ratio"][0], abs=1e-9)


def test_a_ratio_that_was_not_to_be_quoted_is_withheld_and_kept():
    answer, sweep = read_folder(Path("unquotable")).sections
    stored = stored_summary("unquotable/evidence.h5")["log_ratio"]
    assert answer.result.summary.log_ratio is None and answer.result.summary.withheld["log_ratio"].value == stored
    for section in (answer, sweep):
        assert "withheld" in Finding(Headline(""), "", section.result.tables()).as_text()


def test_an_old_log_ratio_is_known_to_be_uncorrected():
    record, scan = opened("record", "evidence"), opened("yearly", "scan")
    answer, window = record.summary.trajectory, scan.summary.top["1"][0]
    assert answer.log_ratio_uncorrected == answer.log_ratio.value == pytest.approx(answer.log_f1 - answer.log_f0)
    assert window.log_ratio_uncorrected == window.log_ratio
    assert scan.log_ratio_uncorrected == pytest.approx(scan.log_ratio, nan_ok=True)
