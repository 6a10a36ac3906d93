"""What the config says of the forcing and of the event, for a reader who hasn't seen it."""

from pathlib import PurePath
from typing import Any

from dada_cli.privacy import value_without_secrets
from dada_cli.studies.dynamics.components import with_defaults
from dada_cli.studies.dynamics.config import DynamicsConfig
from dada_cli.studies.dynamics.forcings import is_forcing
from dada_cli.studies.dynamics.world_settings import WorldSettings
from dada_cli.studies.results import WORLDS
from dada_cli.wording.labels import INDICES, listed, setting_name, setting_text


def difference_sentence(config: DynamicsConfig) -> str:
    """What the factual and the counterfactual world differ in."""
    worlds = [config.worlds[name] for name in WORLDS]
    if worlds[0].values["name"] != worlds[1].values["name"]:
        return "The factual and the counterfactual world have different models, and that is the forcing."
    keys = dict.fromkeys(key for world in worlds for key in world.values)
    differing = [key for key in keys if _value(config, worlds[0], key) != _value(config, worlds[1], key)]
    if not differing:
        return "The factual and the counterfactual world have the same settings."
    factual, other = (listed([_setting(key, _value(config, world, key)) for key in differing]) for world in worlds)
    return f"The forcing is their difference: the factual world has {factual}, and the counterfactual one {other}."


def measure_words(event: dict[str, Any], series: int) -> str:
    """Reads on from "a window's". `series` is how many are observed."""
    index = INDICES[event["index"]]
    direction = event["direction"]
    if direction == "leading":
        return index if series == 1 else f"{index} along the main axis of variation"
    return f"{index} of {direction}" if isinstance(direction, str) else f"{index} of a weighted sum"


def _value(config: DynamicsConfig, world: WorldSettings, key: str) -> Any:
    if span := config.resolved.get("uncertain", {}).get(world.keys.get(key)):
        return f"{span['from']:g} to {span['to']:g}"
    return (with_defaults(type(world.model), world.of_model({})) | world.values).get(key)


def _setting(key: str, value: Any) -> str:
    name = setting_name(key.removeprefix("parameters."))
    if is_forcing(value) and "file" in value:
        return f"{name} from {PurePath(value_without_secrets(value['file'])).name}"
    if is_forcing(value):
        return f"{name} that varies in time"
    text = setting_text(value)
    return f"{name} {text}" if text.startswith("as listed") else f"{name} = {text}"
