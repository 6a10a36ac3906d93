"""The example configs that ship in the package."""

import os
import re
from pathlib import Path

from dada_cli.errors import InputError

FOLDER = Path(__file__).parents[1] / "examples"
SCHEMA = FOLDER / "dada.schema.json"  # written by docs/make_keys.py

EXAMPLES = {
    "You have observations of an event": {
        "record": "One series, such as a station's daily temperature",
        "rain": "A station's daily rain: how often it rained, and how hard",
        "compound": "Two or three variables that were extreme together, such as heat and drought",
        "circulation": "A heat wave given the wind that brought it: was it just the weather pattern?",
        "field": "A grid, or a network of stations, and you want maps",
        "study": "Several datasets and climate models, to grade and combine",
    },
    "You have a model, or an assimilation system": {
        "ebm": "A model in Python and a record to fit it to: here, an energy-balance model",
        "damage": "A model in Python whose state is seen only through its impacts",
        "forecasts": "Ensemble forecasts that your own system, such as DART, made in each world",
    },
    "You want to see how the method works, on toy models": {
        "ar1": "The simplest case, whose answer is known exactly",
        "trajectory": "Evidence building up along one run of a chaotic model",
        "quick": "Both methods scored over a small grid of settings",
        "paper": "The same over the whole grid of Hannart et al. (2016): the longest to run",
        "particle": "A particle filter, for forecasts that are far from Gaussian",
        "lorenz96": "A larger state, half of it observed, under a localised filter",
    },
}
"""By whom they are for. The other configs in the folder are their companions."""

NAMES = [name for group in EXAMPLES.values() for name in group]


def copy_example(name: str, folder: Path, overwrite: bool) -> list[Path]:
    """Copy NAME.yaml, and the files named NAME.py or NAME_* that it needs. Add the schema, if there is none."""
    if name not in NAMES:
        raise InputError(f"there is no example {name}; choose from {', '.join(NAMES)}")
    sources = [FOLDER / f"{name}.yaml", *FOLDER.glob(f"{name}.py"), *sorted(FOLDER.glob(f"{name}_*"))]
    try:
        for source in sources:
            target = folder / source.name
            if target.exists() and not overwrite and target.read_bytes() != source.read_bytes():
                raise InputError(f"{target} exists and differs from the example. Move it, or pass --overwrite.")
        if overwrite or not os.path.lexists(folder / SCHEMA.name):
            sources.append(SCHEMA)
        for source in sources:
            (folder / source.name).write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(f"{error.filename} could not be written: {error.strerror}. Try in another folder.") from None
    return [folder / source.name for source in sources]


def has_other_schema(folder: Path) -> bool:
    """As from another release, or of the user's own."""
    copy = folder / SCHEMA.name
    return not copy.is_file() or copy.read_bytes() != SCHEMA.read_bytes()


def first_commands(name: str) -> list[str]:
    """The arguments of those that lead to an example's report: the first run of commands in its comments."""
    block = re.search(r"(#   dada .+\n)+", (FOLDER / f"{name}.yaml").read_text("utf-8"))
    assert block
    return [line.removeprefix("#   dada ") for line in block[0].splitlines()]
