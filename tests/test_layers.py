import ast
import subprocess
import sys
from pathlib import Path

import pytest

import dada_cli
from dada_cli.studies.registry import KINDS

ROOT = Path(dada_cli.__file__).parent
ENTRANCES = ["__main__", "__init__", "api"]
UPPER = ["cli", "reporting", "runs", "studies", "store", "config", "wording", "observations", "privacy", "decoding"]
NUMERICAL = [
    "inference",
    "attribution",
    "trajectories",
    "extremes",
    "covariates",
    "timeline",
    "priors",
    "filters",
    "models",
    "resampling",
    "streams",
    "threads",
    "forking",
    "interrupts",
    "activity",
    "elementary",
    "registers",
    "kernels",
    "estimates",
    "remarks",
    "arrays",
    "errors",
    "version",
]
LAYERS = [*ENTRANCES, *UPPER, *NUMERICAL]
KIND_LAYERS = ("studies", "reporting")
OUTSIDE_WORLD = {"yaml", "click", "tqdm", "h5py", "pathlib", "os", "pydantic", "matplotlib"}
SOURCES = [path for path in sorted(ROOT.rglob("*.py")) if path.parent.name != "examples"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    own = [path for path in SOURCES if path.relative_to(ROOT).parts[0].removesuffix(".py") == layer]
    assert own
    for path in own:
        for name in imports(path):
            if name[0] == "dada_cli":
                assert LAYERS.index(name[1]) >= LAYERS.index(layer), f"{path} imports {'.'.join(name)}"
            assert layer not in NUMERICAL or name[0] not in OUTSIDE_WORLD, f"{path} imports {name[0]}"


@pytest.mark.parametrize("package", ["studies", "reporting/sections"])
def test_no_kind_imports_another(package):
    """Nor does what the kinds share import one of them."""
    kinds = {kind.study.split(".")[2] for kind in KINDS}
    folder = ROOT / package
    for path in folder.rglob("*.py"):
        own = path.relative_to(folder).parts[0].removesuffix(".py")
        for name in imports(path):
            named = kinds.intersection(name[2:4]) if name[0] == "dada_cli" and name[1] in KIND_LAYERS else set()
            assert named <= {own}, f"{path} imports {'.'.join(name)}"


def test_every_module_has_a_layer():
    assert {path.relative_to(ROOT).parts[0].removesuffix(".py") for path in SOURCES} == set(LAYERS)


def test_help_loads_nothing_heavy():
    code = "import sys, dada_cli.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "h5py", "pydantic", "yaml", "matplotlib"} & set(loaded)
