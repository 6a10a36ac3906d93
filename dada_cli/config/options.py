"""A command's options as a config: they amend the one that is named, or make one where none is."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from dada_cli.config.document import Document, read_document
from dada_cli.config.shortest import with_defaults
from dada_cli.errors import InputError
from dada_cli.observations.sources.locate import is_address, is_input, locate
from dada_cli.wording.commands import command_line

_NAME = "the settings"  # of a config that is made from options
_LONGEST_PART = 60  # bytes of a folder's name
_SETTING = re.compile(
    r"(?<![\w./-])(?P<key>(?:observations|model|worlds|event|prior|bootstrap|scan)(?:\.\w+)+)"
    r"(?:: (?P<value>\[[^\]]*\]|\{[^}]*\}|\"[^\"]*\"|-?\w+(?:[./]\w+)*))?"
)


@dataclass(frozen=True)
class Options:
    """`observations` is data, or files named from the working directory. `assignments` are those of --set."""

    config: str | os.PathLike[str] | Mapping[str, Any] | None = None
    assignments: Sequence[str] = ()
    observations: Any = None
    window: str | None = None
    column: str | None = None

    @property
    def files(self) -> list[str]:
        """Empty unless the observations are files."""
        listed = self.observations if isinstance(self.observations, list | tuple) else [self.observations]
        if all(isinstance(each, str | os.PathLike) for each in listed):
            return [os.fspath(each) for each in listed]
        return []

    def document(self) -> Document:
        if self.config is not None:
            document = read_document(self.config)
        elif self.observations is None:
            raise InputError(
                "name a config, or a file and the event's dates, as in "
                "`dada assimilate --obs station.csv --window 2022-07-18/2022-07-19`"
            )
        else:
            document = Document({}, _NAME, Path())
            if not any(each.replace(" ", "").startswith(("model=", "model.covariates=")) for each in self.assignments):
                document = with_defaults(document)  # so that --set can change a part of them
        for assignment in self.assignments:
            document = document.with_assignment(assignment)
        if self.files:
            files = [_from_working_directory(each, document.folder) for each in self.files]
            document = document.with_value("observations.file", files, "--obs")
        if self.column is not None:
            document = document.with_value("observations.columns", [self.column], "--column")
        if self.window is not None:
            document = document.with_value("window", _span(self.window), "--window")
        return document

    def words(self, verb: str) -> list[str]:
        """Of the command that has these options. Empty if it can't, since they hold Python's objects."""
        if isinstance(self.config, Mapping) or len(self.files) != (self.observations is not None):
            return []
        words = ["dada", verb]
        if self.config is not None:
            words.append(os.fspath(self.config))
        for file in self.files:
            words += ["--obs", file]
        if self.window is not None:
            words += ["--window", self.window]
        if self.column is not None:
            words += ["--column", self.column]
        for assignment in self.assignments:
            words += ["--set", assignment]
        return words

    def folder_name(self) -> str:
        """Such as station_TX_2022-07-18_2022-07-19, so that each question has a folder of its own."""
        parts = []
        if self.column is not None:
            parts.append(_part_of_name(self.column))
        if self.window is not None:
            parts += [_part_of_name(date) for date in dict.fromkeys(_span(self.window).values())]
        if isinstance(self.config, str | os.PathLike):
            return "_".join([Path(self.config).stem, *parts])
        if self.assignments:
            parts.append(_tag("\n".join(self.assignments)))
        return "_".join([_part_of_name(_stem(self.files[0])), *parts])

    def reworded(self, message: str) -> str:
        """For someone who has no config, a message names the option that does what a key does."""
        return _with_options(message) if self.config is None else message

    @contextmanager
    def naming_them(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self.config is not None:
                raise
            raise InputError(_with_options(str(error))) from None


def _with_options(message: str) -> str:
    message = message.removeprefix(f"{_NAME}: ")
    message = message.replace("observations.columns", "--column")
    settings = [each for each in _SETTING.finditer(message) if not each["key"].endswith((".file", ".csv"))]
    if not settings:
        return message
    setting = next((each for each in settings if each["value"]), settings[-1])
    assignment = f"{setting['key']}={setting['value'] or 'VALUE'}"
    return f"{message.rstrip('.')}. Settings are given as in: {command_line(['--set', assignment])}"


def _span(window: str) -> dict[str, str]:
    dates = [date.strip() for date in window.split("/")]
    is_cut_short = re.fullmatch(r"\d{4}(-\d+)*/\d\d?", window)  # as 2022/07 and 2022-07-18/19 are
    if len(dates) > 2 or not all(dates) or is_cut_short:
        raise InputError(
            f"--window {window}: give the first and the last day, as in 2022-07-18/2022-07-19, or one day, month or "
            "year, as in 2022-07-18, 2022-07 or 2022"
        )
    return {"start": dates[0], "end": dates[-1]}


def _from_working_directory(entry: str, folder: Path) -> str:
    """An entry as a config in `folder` would have to write it."""
    if is_address(entry):
        return entry
    if not all(map(is_input, locate(entry, Path()))):
        raise InputError(f"{entry}: there is no such file of observations. Check the path.")
    return entry if folder == Path() else os.path.abspath(os.path.expanduser(entry))


def _stem(entry: str) -> str:
    """Without the format and the compression, or an address's query."""
    path = unquote(urlsplit(entry).path) if is_address(entry) else entry
    return Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path, flags=re.I)).stem or "record"


def _part_of_name(text: str) -> str:
    """Fit for any file system. If it had to be changed, a tag keeps it apart from a text that differs only there."""
    spaced = text.replace(" ", "_")
    part = re.sub(r"[^\w.-]+", "_", spaced).strip("._-")
    part = part.encode()[:_LONGEST_PART].decode(errors="ignore")
    if part == spaced.strip("_"):
        return part
    return f"{part}_{_tag(text)}".lstrip("_")


def _tag(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:6]
