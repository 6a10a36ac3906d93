import json
import subprocess
import sys

import numpy as np
import pytest

import dada_cli
from dada_cli.runs.examples import FOLDER
from tests.commands import LORENZ, run, run_json, save

SOURCE = """\
import numpy as np

def lorenz(x, t, forcing, angle=0):
    a, b, c = x
    push = forcing * np.cos(np.radians(angle)), forcing * np.sin(np.radians(angle))
    return np.array([10 * (b - a) + push[0], 28 * a - b - a * c + push[1], a * b - 8 / 3 * c])

def raises(x, t, **parameters):
    return 1 / 0

def transposed(x, t, **parameters):
    return x.T

def undefined(x, t, **parameters):
    return np.log(x - 1000)

def silent(x, t, **parameters):
    x += 1

def unprepared(x, t):
    return x

def chatty(x, t):
    print("observing")
    x *= 2
    return x / 2
"""
GIVEN = {"name": "given", "mean": [1, 2, 20], "covariance": 9}
OWN = LORENZ | {
    "model": {
        "name": "python",
        "function": "m.py:lorenz",
        "dt": 0.01,
        "integrator": "euler",
        "variables": ["x", "y", "z"],
    },
    "prior": GIVEN,
}


@pytest.fixture(autouse=True)
def source(here):
    return save(here / "m.py", SOURCE)


@pytest.mark.filterwarnings("ignore:The particle filter:UserWarning")
@pytest.mark.parametrize("integrator", ["euler", "rk4"])
@pytest.mark.parametrize("name", ["cubature", "enkf", "etkf", "letkf", "particle"])
def test_lorenz63_in_python_gives_the_built_in_evidence(name, integrator):
    shared = {"filter": {"name": name}, "prior": GIVEN}
    built_in = dada_cli.assimilate(LORENZ | shared | {"model": {"name": "lorenz63", "integrator": integrator}})
    own = dada_cli.assimilate(
        OWN | shared | {"model": OWN["model"] | {"integrator": integrator}}, built_in.arrays["observations"]
    )
    assert (own.log_f1, own.log_f0) == pytest.approx((built_in.log_f1, built_in.log_f0), abs=1e-9, rel=0)


def test_it_sweeps_on_workers_like_the_built_in_model():
    sweep = {"event": {"samples": 1000}, "prior": GIVEN, "sweep": {"grid": {"worlds.factual.forcing": [5, 20]}}}
    own, built_in = dada_cli.sweep(OWN | sweep, jobs=2), dada_cli.sweep(LORENZ | sweep, jobs=1)
    np.testing.assert_allclose(own.arrays["log_ratio"], built_in.arrays["log_ratio"], atol=1e-8)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("lorentz", "model.function names lorentz, which is not a function in m.py; did you mean lorenz?"),
        ("raises", "m.py:9: raises raised ZeroDivisionError"),
        ("transposed", "m.py:11: transposed returned shape (2, 3) for x of shape (3, 2)"),
        ("undefined", "m.py:14: undefined returned NaN in the factual world at t = 0"),
        ("silent", "m.py:17: silent returned a NoneType"),
        ("unprepared", "m.py:20: unprepared raised TypeError"),
    ],
)
def test_a_faulty_function_is_reported_at_the_user_s_line(here, name, message):
    save(here / "c.yaml", OWN)
    error = run("assimilate", "c.yaml", "--set", f"model.function=m.py:{name}", code=2).stderr
    assert message in error and "dada_cli" not in error


def test_a_file_that_does_not_load_is_reported_at_its_line(here, source):
    save(here / "c.yaml", OWN)
    for text, message in (
        ("x = 1\ndef f(:\n", "m.py:2: this isn't valid Python"),
        ("\n\nimport absent\n", "m.py:3: loading"),
    ):
        save(source, text)
        assert message in run("check", "c.yaml", code=2).stderr


def test_a_blow_up_is_not_blamed_on_the_function(here):
    assert (
        "factual world blew up at time"
        in run("simulate", save(here / "c.yaml", OWN), "--set", "model.dt=0.3", code=1).stderr
    )


def test_a_function_may_print_and_change_its_argument(here):
    named = OWN | {"filter": {"name": "cubature", "second_opinion": False}}
    plain = run_json("assimilate", save(here / "c.yaml", named))
    changes = ["--set", "observe.function=m.py:chatty", "--overwrite"]
    assert run_json("assimilate", "c.yaml", *changes)["log_f1"] == pytest.approx(plain["log_f1"], abs=1e-9)


def test_editing_the_file_makes_the_result_stale(here, source):
    run("simulate", save(here / "c.yaml", OWN))
    save(source, SOURCE.replace("28", "29"))
    assert "the content of model.function" in run("simulate", "c.yaml", code=2).stderr


STEP = {
    "model": {"name": "python", "function": "s.py:step", "kind": "step", "variables": ["a"], "spinup": 200},
    "worlds": {"factual": {"push": 0.1}, "counterfactual": {"push": 0}},
    "noise": {"model": 1, "observation": 0.5},
}


@pytest.mark.parametrize(("memory", "noise"), [(1, 1), (0.9995, 1), (0.995, 0.001)])
def test_a_model_that_has_not_settled_has_no_climatology(here, memory, noise):
    save(here / "s.py", f"def step(x, t, push): return {memory} * x + push")
    with pytest.raises(dada_cli.InputError, match=r"hasn't settled after its spin-up of 200 steps.*model\.spinup"):
        dada_cli.simulate(STEP | {"noise": {"model": noise, "observation": 0.5}})


def test_a_drift_that_only_a_long_run_shows_is_refused(here):
    save(here / "s.py", "def step(x, t, push): return 0.9999 * x + push")
    with pytest.raises(dada_cli.InputError, match="hasn't settled"):
        dada_cli.simulate(STEP | {"model": STEP["model"] | {"initial": [10_000]}, "prior": {"samples": 262_144}})


@pytest.mark.parametrize("seed", [1, 42])
def test_a_sound_model_with_skewed_states_raises_no_false_alarm(here, seed):
    """At seed 1, squared departures would call one world unfit. At 42, the first chains seem to drift."""
    result = run_json("assimilate", FOLDER / "damage.yaml", "--set", f"seed={seed}", "--set", "event=null")
    assert result["trusted"] and not result["warnings"]
    assert not [note for note in result["notes"] if "doesn't fit" in note]


@pytest.mark.parametrize(("noise", "samples"), [(1, 32768), (1, 16), (0, 32768)])
def test_a_settled_model_passes(here, noise, samples):
    save(here / "s.py", "def step(x, t, push): return 0.9 * x + push")
    result = dada_cli.simulate(STEP | {"noise": {"model": noise, "observation": 0.5}, "prior": {"samples": samples}})
    assert result.arrays["prior_mean"][0] == pytest.approx(1, abs=1e-6 + 20 * noise / samples**0.5)


def test_a_module_beside_the_file_is_imported_fingerprinted_and_blamed(here):
    (here / "code").mkdir()
    save(here / "code/s.py", "import helper\ndef step(x, t, push): return helper.damped(x) + push")
    save(here / "code/helper.py", "def damped(x):\n    from constants import MEMORY\n    return MEMORY * x")
    save(here / "code/constants.py", "MEMORY = 0.5")
    config = save(here / "code/c.yaml", STEP)
    before = run_json("assimilate", config)["log_f1"]
    save(here / "code/constants.py", "MEMORY = 0.6")
    assert "the content of model.function" in run("assimilate", config, code=2).stderr
    assert run_json("assimilate", config, "--overwrite")["log_f1"] != before
    save(here / "code/constants.py", "MEMORY = None")
    assert "helper.py:3: step raised TypeError" in run("check", config, code=2).stderr


def test_a_parameter_may_share_its_name_with_a_setting(here):
    save(here / "s.py", "def step(x, t, dt): return dt * x")
    model = STEP["model"] | {"dt": 2, "parameters": {"dt": 0.1}}
    save(here / "c.yaml", STEP | {"model": model, "worlds": {"factual": {"dt": 0.2}, "counterfactual": {"dt": 0.3}}})
    run("simulate", "c.yaml")
    assert "model.dt (was 2.0, now 3.0)" in run("simulate", "c.yaml", "--set", "model.dt=3", code=2).stderr


def test_what_compiled_code_prints_stays_out_of_the_json(here):
    save(here / "s.py", "import os\nos.write(1, b'banner')\ndef step(x, t, push): return 0.5 * x + push")
    command = [sys.executable, "-m", "dada_cli", "simulate", save(here / "c.yaml", STEP), "--json"]
    done = subprocess.run(command, capture_output=True, check=True)
    assert json.loads(done.stdout)["times"] == 21 and b"banner" in done.stderr


def test_a_dear_model_is_called_once_for_each_world_and_time():
    columns = []

    def step(x, t):
        columns.append(x.shape[1])
        return 0.5 * x

    config = {
        "model": {"name": "python", "function": step, "kind": "step", "variables": ["a", "b"]},
        "worlds": {},
        "noise": {"model": 0.5, "observation": 0.5},
        "window": 20,
        "prior": {"mean": 0, "covariance": 1},
        "filter": {"name": "etkf", "members": 30, "second_opinion": False},
    }
    dada_cli.assimilate(config)
    assert columns.count(30) == 2 * 20 and columns.count(1) == 20  # the members, and the simulated truth
    assert max(columns) == 30 and len(columns) < 80  # the rest try the function
