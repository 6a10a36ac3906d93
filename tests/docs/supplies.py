"""What a block "Needs", so that it can be run: the public data files, and stand-ins for the reader's own."""

import re
import shutil
from email.message import Message
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from dada_cli.observations.sources import download
from tests.conftest import DATA, NO_DATA
from tests.docs.own_files import MAKERS


def public():
    if not DATA.is_dir():
        pytest.skip(NO_DATA)
    return DATA


def supply(text):
    """Put in the working directory each file that a config, a command or a script names, and that isn't there."""
    for name in re.findall(r"""[^\s,\[\]()"'=]+""", re.sub(r"https://\S+", "", text)):
        name = name.lstrip("{") if name.count("{") > name.count("}") else name
        while name.count("}") > name.count("{"):
            name = name.removesuffix("}") if name.endswith("}") else ""
        pattern = re.sub(r"\*+", "*", re.sub(r"\{\w+\}", "*", name))
        if not re.fullmatch(r"[\w*][\w*+./-]*", pattern) or any(Path().glob(pattern)):
            continue
        if name in MAKERS:
            MAKERS[name](public)
        elif re.search(r"\.[a-z]{2,}$", name):
            _copy_public(pattern)


def _copy_public(pattern):
    depth = len(Path(pattern).parts)
    for found in public().rglob(pattern):
        copy = Path(*found.parts[-depth:])
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(found, copy)


def answer_from_public_data(address, validators, file):
    """In the place of a request: the public file of the same name as the address's last part."""
    name = unquote(urlsplit(address).path.rpartition("/")[2])
    if ".invalid/" in address or not (found := next(public().rglob(name), None)):
        raise download.NotFetched("the docs' tests download nothing")
    file.write(found.read_bytes())
    return Message()
