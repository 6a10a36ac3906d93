import pytest

from tests.commands import run, save

GOOD = """\
model: {name: lorenz63}
worlds:
  factual: {forcing: 20}
  counterfactual: {forcing: 0}
noise:
  model: 0.1
  observation: 0.5
"""
BOMB = "a: &a [1,1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{b}: &{b} [{f'*{a},' * 10}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)
THOUSAND = "{from: 1, to: 2, count: 1000}"

MISTAKES = [
    (GOOD.replace("  model:", "  modle:"), "c.yaml:6: noise.modle is not a setting; did you mean noise.model?"),
    (
        GOOD.replace("forcing: 20", "forcng: 20"),
        ":3: worlds.factual.forcng is not a setting; did you mean worlds.factual.forcing?",
    ),
    (GOOD.replace("model: {", "modl: {"), ":1: modl is not a setting; did you mean model?"),
    (GOOD.replace("lorenz63", "lorentz63"), ':1: model.name is "lorentz63"; did you mean lorenz63?'),
    (GOOD + "  model: 0.2\n", ":8: noise.model is set twice, first on line 6"),
    (GOOD + "window: soon\n", ':8: window is "soon"; give a number'),
    (GOOD + "window: true\n", ":8: window is true; give a number"),
    (GOOD + "window: 2.5\n", ":8: window is 2.5, but it is a count"),
    (GOOD + "filter: enkf\n", ':8: filter is "enkf"; write it as filter: {name: enkf}'),
    (GOOD + "filter.name: enkf\n", ":8: filter.name can't be dotted here; nest it, as filter: {name: …}"),
    (GOOD + "sweep:\n  grid:\n    noise: {model: [1, 2]}\n", ":10: sweep.grid.noise is nested"),
    (GOOD + "sweep:\n  grid: {event.threshold: [1], event.probability: [0.1]}\n", "can't go with the axis"),
    (GOOD + "sweep:\n  grid:\n    model.forcing: [1, 2]\n", ":10: model.forcing has no effect, since both worlds"),
    (GOOD + "sweep:\n  compare:\n    a: {observe.keep: [z, y, x]}\n", ":10: sweep.compare.a changes nothing"),
    (GOOD + "sweep:\n  compare:\n    a: {worlds.factual.rho: 28}\n", ":10: sweep.compare.a changes nothing"),
    (GOOD + "sweep:\n  compare:\n    a: {noise.model: [0.1, 0.1, 0.1]}\n", ":10: sweep.compare.a changes nothing"),
    (
        GOOD.replace("20", "{times: [-0.05, 0], values: [0, 20]}") + "sweep:\n  compare:\n    a: {prior.context: 9}\n",
        ":10: sweep.compare.a.prior.context reaches back to times at which the forcing differs",
    ),
    (GOOD + "filter: {name: kalman}\n", ":8: filter.name is kalman, which needs a linear model"),
    (GOOD.replace("0.1", "-0.1"), ":6: noise.model is -0.1, but a standard deviation can't be negative"),
    (GOOD.replace("0.1", ".nan"), ":6: noise.model is NaN; give a finite number"),
    (GOOD.replace("0.1", "[0.1, 0.2]"), ":6: noise.model has shape (2,); give one number, or 3"),
    (
        GOOD.replace("0.1", "{covariance: [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]}"),
        ":6: noise.model.covariance isn't symmetric",
    ),
    (
        GOOD.replace("0.1", "{covariance: [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}"),
        ":6: noise.model.covariance isn't positive semidefinite",
    ),
    (
        GOOD.replace("0.1", "{covariance: [[1e9, 0, 0], [0, 1e-9, 2e-9], [0, 2e-9, 1e-9]]}"),
        "isn't positive semidefinite",
    ),
    (
        GOOD.replace("20", "{times: [1, 0], values: [0, 1]}"),
        ":3: worlds.factual.forcing.times must be a list of increasing",
    ),
    (GOOD.replace("20", "[1, 2]"), ":3: worlds.factual.forcing has 2 values at a time"),
    (GOOD + "observe: {variables: [x, w]}\n", ":8: observe.variables names w"),
    (GOOD + "observe: {operator: [[1, 0]]}\n", ":8: observe.operator has 2 columns; give 3"),
    (GOOD + "observations: {file: absent.csv}\n", ":8: observations.file names absent.csv, which is not a file"),
    (GOOD + "prior: {name: given, mean: 0}\n", ":8: prior.covariance is required"),
    (GOOD + "event: {threshold: 1, probability: 0.1}\n", ":8: event.probability can't go with event.threshold"),
    (GOOD + "event: {probability: 0.0001}\n", ":8: event.probability 0.0001 gives 5 expected exceedances"),
    (GOOD + "event: {direction: [1, 0]}\n", ":8: event.direction has 2 values; give 3"),
    (GOOD + "sweep:\n  grid: {}\n", ":9: sweep.grid is {}, an empty grid"),
    (GOOD + "sweep:\n  grid:\n", ":9: sweep.grid is empty, an empty grid"),
    (GOOD + "sweep:\n  grid:\n    noise.model: []\n", ":10: sweep.grid.noise.model is [], so the grid is empty"),
    (GOOD + "sweep:\n  grid:\n    noise.model: {from: 1, to: 0, step: 1}\n", ":10: sweep.grid.noise.model is empty"),
    (GOOD + "sweep:\n  grid:\n    noise.modle: [1]\n", ":10: noise.modle is not a setting; did you mean noise.model?"),
    (GOOD + "sweep:\n  grid:\n    noise.model: [1, -1]\n", ":10: noise.model is -1"),
    (GOOD + "sweep:\n  compare:\n    dada: {noise.model: 1}\n", ":10: sweep.compare.dada is the label of a built-in"),
    (GOOD + "sweep:\n  compare:\n    a: {window: 5}\n", ":10: sweep.compare.a.window can't be compared"),
    (GOOD + "sweep:\n  compare:\n    a: {filter.members: 5}\n", ":10: sweep.compare.a changes nothing"),
    (GOOD + "sweep:\n  compare:\n    a: {model.forcing: 5}\n", ":10: sweep.compare.a changes nothing"),
    (GOOD + "sweep:\n  compare:\n    a: {noise.model: {times: 1}}\n", ":10: sweep.compare.a changes nothing"),
    (GOOD + "window: [1\n", ":9: this isn't valid YAML"),
    (GOOD + "seed: !!python/object/apply:os.getcwd []\n", ":8: the tag"),
    ("", ":1: holds no settings"),
    (BOMB, "over 1,000,000 values, aliases expanded"),
    ("a: " + "[" * 100 + "]" * 100, "nested over 32 deep"),
    ("#" * 5_000_000, "too large for a config"),
    (GOOD + "window: 1e8\n", ":8: window is 100000000.0; give a whole number from 0 to 10,000,000"),
    (GOOD + "filter: {members: 1e7}\n", ":8: filter.members is 10000000.0; give a whole number from 2 to 1,000,000"),
    (
        GOOD + f"sweep:\n  grid: {{noise.model: {THOUSAND}, noise.observation: {THOUSAND}}}\n",
        "over the limit of 100,000",
    ),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[message[:60] for _, message in MISTAKES])
def test_a_mistake_exits_2_with_its_place_and_writes_nothing(here, text, message):
    save(here / "c.yaml", text)
    result = run("sweep", "c.yaml", code=2)
    assert message in result.stderr
    assert result.stderr.startswith("error: c.yaml") and result.stderr.count("\n") == 1 and not result.stdout
    assert not (here / "outputs").exists()


def test_a_missing_config_is_named(here):
    assert "absent.yaml: No such file" in run("simulate", "absent.yaml", code=2).stderr


def test_a_mistake_in_set_is_blamed_on_it(here):
    save(here / "c.yaml", GOOD)
    assert "--set noise.modle=1: noise.modle is not" in run("check", "c.yaml", "--set", "noise.modle=1", code=2).stderr
    assert "dotted.key=value" in run("check", "c.yaml", "--set", "window", code=2).stderr
    assert "did you mean noise.model?" in run("check", "c.yaml", "--set", "noise.modle=null", code=2).stderr
    assert "model.forcing has no effect" in run("check", "c.yaml", "--set", "model.forcing=3", code=2).stderr
