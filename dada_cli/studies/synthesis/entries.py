"""The datasets that a config lists or finds by a pattern, and what decides each one's numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dada_cli.config import fields
from dada_cli.config.fields import validate
from dada_cli.config.regions import region_files
from dada_cli.errors import InputError, SettingError
from dada_cli.observations.runs.patterns import NAME, names_in, with_name
from dada_cli.studies.observed.model_runs import digest_of, files_of
from dada_cli.studies.synthesis.schema import NO_FILE, GivenAnswer, GivenEntry, ModelEntry, ObservedEntry, StudyConfig
from dada_cli.studies.synthesis.summary import COUNTERFACTUAL, MODEL, OBSERVED

_RESULT_KEYS = {*GivenAnswer.model_fields, "worlds"}


@dataclass(frozen=True)
class Entry:
    name: str
    kind: str  # observed or model
    key: str  # where it stands in the config
    named: bool  # and not only found by a pattern
    settings: GivenEntry | ObservedEntry | ModelEntry

    @property
    def needs_covariates(self) -> bool:
        if isinstance(self.settings, ModelEntry):
            return self.settings.counterfactual is None
        return isinstance(self.settings, ObservedEntry)


def list_entries(config: StudyConfig) -> list[Entry]:
    """Observed ones first. Raises SettingError for a mistake in any, but opens no file."""
    datasets = config.settings.datasets
    entries = [
        *_group(config, OBSERVED, "datasets.observed", datasets.observed),
        *_group(config, MODEL, "datasets.models", datasets.models),
    ]
    seen = set()
    for entry in entries:
        if entry.name in seen:
            raise SettingError(entry.key, f"gives a second dataset the name {entry.name}; rename one")
        seen.add(entry.name)
        if not isinstance(entry.settings, GivenEntry):
            _require_question(config, entry, entry.settings)
    _require_rarity(config, entries)
    return entries


def _group(config: StudyConfig, kind: str, prefix: str, written: dict[str, Any]) -> Iterator[Entry]:
    """An entry named after a dataset that a pattern finds replaces it or, if it has no file, amends it."""
    found = set()
    for label, data in written.items():
        key = f"{prefix}.{label}"
        if not isinstance(data, dict):
            raise SettingError(key, f"is {fields.shown(data)}; give its settings, as in {{file: data.nc}}")
        if not label.strip() or not label.isprintable():
            raise SettingError(prefix, f"has the name {label!r}; choose a printable one")
    for label, data in ((label, data) for label, data in written.items() if NAME in label):
        key = f"{prefix}.{label}"
        for part in _names_found(config, key, _checked(config, kind, key, data)):
            name = label.replace(NAME, part)
            own = written.get(name, {})
            if not _stands_alone(own):
                found.add(name)
                place = f"{prefix}.{name}" if own else key
                yield Entry(name, kind, place, bool(own), _checked(config, kind, place, _named(data | own, part)))
    for name, data in written.items():
        if NAME not in name and name not in found:
            key = f"{prefix}.{name}"
            if not _stands_alone(data):
                _checked(config, kind, key, data)
                hint = f"; to amend one that a pattern finds, {fields.suggestion(name, found)}" if found else ""
                raise SettingError(key, f"needs a file, or a result such as risk_ratio: [value, low, high]{hint}")
            yield Entry(name, kind, key, True, _checked(config, kind, key, _named(data, name)))


def _stands_alone(data: dict[str, Any]) -> bool:
    return any(data.get(key) is not None for key in ("file", *_RESULT_KEYS))


def _checked(config: StudyConfig, kind: str, key: str, data: dict[str, Any]) -> GivenEntry | ObservedEntry | ModelEntry:
    if data.keys() & _RESULT_KEYS:
        if "file" in data:
            raise SettingError(f"{key}.file", "can't stand beside a result; give the one or the other")
        given = validate(GivenEntry, {"convert_to": config.record.observations.convert_to} | data, key)
        for world in (
            (given.worlds or {}).keys() - config.record.worlds.keys() if config.record.worlds[COUNTERFACTUAL] else ()
        ):
            raise SettingError(
                f"{key}.worlds.{world}", f"is not among worlds; {fields.suggestion(world, config.record.worlds)}"
            )
        return given
    defaults = config.record.observations.plain()
    defaults.pop("label", None)
    if kind == OBSERVED:
        return validate(ObservedEntry, defaults | data, key)
    defaults.pop("simulation")
    return validate(ModelEntry, defaults | data, key)


def _names_found(config: StudyConfig, key: str, settings: GivenEntry | ObservedEntry | ModelEntry) -> list[str]:
    file = None if isinstance(settings, GivenEntry) else settings.file
    if NAME not in str(file):
        raise SettingError(f"{key}.file", f'needs {NAME} where each dataset\'s name stands, as in "runs/{NAME}.nc"')
    try:
        names = names_in(fields.names(file), config.document.folder)
    except InputError as error:
        raise SettingError(f"{key}.file", f"can't be used: {error}") from None
    if not names:
        raise SettingError(f"{key}.file", f"is {file}, which matches no file; paths start at the config's folder")
    return names


def _named(data: Any, name: str, is_file: bool = False) -> Any:
    """With the name in every file's pattern."""
    if isinstance(data, dict):
        return {key: _named(value, name, key == "file") for key, value in data.items()}
    if is_file and isinstance(data, list):
        return [_named(each, name, True) for each in data]
    return with_name(data, name) if is_file and isinstance(data, str) else data


def _require_question(config: StudyConfig, entry: Entry, settings: ObservedEntry | ModelEntry) -> None:
    if not entry.needs_covariates:
        return
    shared, worlds = config.record.model.covariates, config.record.worlds
    if config.record.window is None:
        raise SettingError("window", f"is required by {entry.name}; give the event's start and end")
    for name in settings.covariates.keys() - shared.keys():
        hint = fields.suggestion(name, shared) if shared else "name it there too"
        raise SettingError(f"{entry.key}.covariates.{name}", f"is not among model.covariates; {hint}")
    for name in (name for name, each in shared.items() if each.file == NO_FILE and name not in settings.covariates):
        raise SettingError(f"model.covariates.{name}.file", f"is required, since {entry.name} has no {name} of its own")
    for world, changes in worlds.items():
        if world != "factual" and changes == worlds["factual"]:
            raise SettingError(
                f"worlds.{world}", "is the same as the factual world; change a covariate, as in {gmst: {shift: -1.2}}"
            )


def _given_answers(entries: list[Entry]) -> Iterator[tuple[str, GivenAnswer]]:
    for entry in entries:
        if isinstance(entry.settings, GivenEntry):
            yield entry.key, entry.settings
            for world, answer in (entry.settings.worlds or {}).items():
                if world in ("factual", "counterfactual") or "." in world:
                    raise SettingError(f"{entry.key}.worlds.{world}", "must be a further world, such as future")
                yield f"{entry.key}.worlds.{world}", answer


def in_per_cent(config: StudyConfig, entries: list[Entry]) -> bool:
    if config.event.scales or not all(isinstance(entry.settings, GivenEntry) for entry in entries):
        return config.event.scales
    return any(answer.intensity_change_percent for _, answer in _given_answers(entries))


def require_one_kind_of_change(config: StudyConfig, entries: list[Entry]) -> None:
    per_cent = in_per_cent(config, entries)
    for key, answer in _given_answers(entries):
        if per_cent and answer.intensity_change:
            raise SettingError(
                f"{key}.intensity_change",
                "is an amount, but this study's are in per cent; give intensity_change_percent",
            )
        if not per_cent and answer.intensity_change_percent:
            raise SettingError(f"{key}.intensity_change_percent", "needs fits that scale; set event.response: scale")


def _require_rarity(config: StudyConfig, entries: list[Entry]) -> None:
    observed = (entry.settings for entry in entries if entry.kind == OBSERVED and entry.settings.use)
    known = config.settings.synthesis.return_period or config.event.probability
    known = known or any(not isinstance(each, GivenEntry) or each.return_period for each in observed)
    if not known and any(isinstance(entry.settings, ModelEntry) for entry in entries):
        raise SettingError("synthesis.return_period", "is required, since no observed dataset gives the event's rarity")


def with_digests(config: StudyConfig, data: Any, key: str, inputs: dict[str, dict[str, str]]) -> Any:
    """Settings with each file replaced by the digest of its content, which is also added to `inputs`."""
    if isinstance(data, dict):
        return {name: with_digests(config, value, f"{key}.{name}", inputs) for name, value in data.items()}
    if not key.endswith(".file") and not region_files(data, key):
        return data
    try:
        digest = digest_of(files_of(data, config.document, key))
    except (InputError, OSError):  # reading it will tell why
        return f"unreadable: {data}"
    inputs[key] = {"file": ", ".join(fields.names(data)), "sha256": digest}
    return f"sha256:{digest}"
