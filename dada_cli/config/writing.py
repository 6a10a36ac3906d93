"""Plain data to YAML text that `parsing` reads back the same."""

import io
from typing import Any

import yaml

from dada_cli.config.parsing import plain_scalar


class _Dumper(yaml.SafeDumper):
    """PyYAML follows YAML 1.1, and would leave bare some text that we read as a number, such as 03969."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: _Dumper, text: str) -> Any:
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, None if plain_scalar(text) == text else '"')


_Dumper.add_representer(str, _represent_text)


def as_yaml(data: dict[str, Any]) -> str:
    """A line for each top-level key. Below that, a mapping of plain values is written on one line."""
    dumper = _Dumper(text := io.StringIO(), sort_keys=False, default_flow_style=None, allow_unicode=True, width=116)
    node = dumper.represent_data(data)
    assert isinstance(node, yaml.MappingNode)
    node.flow_style = False
    dumper.open()
    dumper.serialize(node)
    dumper.close()
    return text.getvalue()
