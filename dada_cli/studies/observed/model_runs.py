"""A climate model's run as records: its keys, its files, and its members, each with its own covariates."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

from pydantic import Field, PlainValidator

from dada_cli.config import fields, shapes
from dada_cli.config.document import Document
from dada_cli.config.fields import BadValue, Section, Text
from dada_cli.config.observations import Observations
from dada_cli.config.regions import with_region
from dada_cli.config.shapes import accepts
from dada_cli.covariates import Covariate
from dada_cli.errors import InputError, SettingError
from dada_cli.observations import InMemory, ReadOptions, Record, read_record
from dada_cli.observations.runs.members import Members, Reader, RunLayout, read_members
from dada_cli.observations.runs.patterns import MEMBER, files_by_member
from dada_cli.store.provenance import digest, file_digest
from dada_cli.studies.observed.loading import annual_covariate
from dada_cli.studies.observed.schema import CovariateFile, Period
from dada_cli.studies.observed.zeros import across_members, across_seams
from dada_cli.wording.labels import listed

T = TypeVar("T", bound=Record)


@accepts(shapes.by_name(shapes.NAMES))
def _join(value: Any) -> dict[str, list[str]]:
    if not isinstance(value, dict):
        raise BadValue(f"is {fields.shown(value)}; name a dimension and its entries, as in {{period: [hist, ssp585]}}")
    return {name: fields.inside(name, fields.names, entries) for name, entries in value.items()}


class RunKeys(Section):
    members: Text | None = None
    """The dimension that holds a model's members, which are pooled. Or write `{member}` in `file`."""
    join: Annotated[Any, PlainValidator(_join)] = None
    """Entries of a dimension that continue one another, as in `{period: [historical, ssp585]}`. Where a history runs on
    a little, the later entry takes over."""

    @property
    def member_dimension(self) -> str | None:
        return None if self.members == MEMBER else self.members


class RunCovariate(CovariateFile, RunKeys):
    smooth: Annotated[int, PlainValidator(fields.whole(1, 1000))] | None = None  # type: ignore[assignment]
    """The years in a centred running mean. Default: that of the same name under `model.covariates`."""


class ModelRun(Observations, RunKeys):
    period: Period | None = None
    """Its own first and last year to fit. Default: in a study, those of its years that lie in `model.period` and don't
    come after the observations; under `fit_to`, all of its years."""
    covariates: dict[str, RunCovariate] = Field(default_factory=dict)
    """Its own covariates, in the place of the config's of the same name. It needs its own global temperature, and its
    own series of whatever else the worlds change. They take its `join` and `members`, where their files have those
    dimensions, and are put on one zero."""


@dataclass(frozen=True)
class Member(Generic[T]):
    record: T
    covariates: tuple[Covariate, ...]  # smoothed, and extended if the config says so


@dataclass(frozen=True)
class LoadedRun(Generic[T]):
    members: dict[str, Member[T]]  # by label, which is empty for a run without members
    left_out: dict[str, str]  # why, in words that read on from the label
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    institute: str | None = None  # by its files' attributes
    rezeroed: list[str] = field(default_factory=list)  # the covariates that were put on one zero


def files_of(written: Any, document: Document, key: str) -> Mapping[str, list[Path]] | InMemory:
    """By member. `written` is the value of `key`: a path, a pattern, an address, or a list of them."""
    entries = [written] if isinstance(written, str) else written
    if len(entries) == 1 and (data := document.data_given.get(entries[0])):
        return data
    try:
        return files_by_member(entries, document.folder)
    except InputError as error:
        raise SettingError(key, f"can't be used: {error}") from None


def digest_of(files: Mapping[str, list[Path]] | InMemory) -> str:
    """Of their content, and of which member has which. For a single file it is that file's SHA-256."""
    if isinstance(files, InMemory):
        return files.digest
    digests = {label: [file_digest(path) for path in paths] for label, paths in files.items()}
    return digests[""][0] if len(digests.get("", ())) == 1 else digest(digests)


def read_run(
    run: ModelRun,
    document: Document,
    key: str,
    shared: Mapping[str, CovariateFile],
    event_year: int,
    read: Reader[T],
    worlds: Mapping[str, Collection[str]],
) -> LoadedRun[T]:
    """`key` is where the run stands in the config, and `read` gives a member as a series or as a field.

    `shared` are the study's covariates, and `worlds` names those that each world changes. A covariate that is to be
    extended reaches `event_year`, or the run's own end.
    """
    if run.members == MEMBER and MEMBER not in str(run.file):
        raise SettingError(f"{key}.members", f"is {MEMBER}, which {key}.file lacks; write it where the label stands")
    for name in shared:
        if name not in run.covariates and any(name in changed for changed in worlds.values()):
            raise _needs_its_own(key, name)
    files = files_of(run.file, document, f"{key}.file")
    values = _read(
        RunLayout(files, run.member_dimension, run.join or {}), with_region(run.read_options(), document), key, read
    )
    members = {label: Member(record, ()) for label, record in values.by_label.items()}
    loaded = LoadedRun(members, dict.fromkeys(values.empty, "has no values"), institute=values.institute)
    _keep_remarks(loaded, values, "")
    until = max(event_year, *(int(record.axis.year[-1]) + 1 for record in values.by_label.values()))
    for name in {**shared, **run.covariates}:
        setting = run.covariates.get(name) or shared[name]
        smooth = setting.smooth or (shared[name].smooth if name in shared else 1)
        sources = _covariate(loaded, run, document, key, name, setting, values)
        series = _on_one_zero(loaded, name, sources, event_year, f"{key}.covariates.{name}")
        if name not in run.covariates:
            if series[""].follows_forcing(event_year):
                raise _needs_its_own(key, name)
            loaded.warnings.append(f"It has no {name} of its own, so its fit can't allow for that.")
        for label, member in list(loaded.members.items()):
            if not (covariate := series.get(label) or series.get("")):
                del loaded.members[label]
                loaded.left_out[label] = f"has no {name}"
                continue
            covariate = covariate.smoothed(smooth)
            if setting.extend:
                covariate = covariate.extended(until, setting.extend)
            loaded.members[label] = replace(member, covariates=(*member.covariates, covariate))
        if not loaded.members:
            raise SettingError(
                f"{key}.covariates.{name}",
                f"has the members {listed(list(sources), 5)}, but the run has "
                f"{listed(list(filter(None, values.by_label)), 5) or 'none'}; they are matched by label",
            )
    return loaded


def _needs_its_own(key: str, name: str) -> SettingError:
    return SettingError(
        f"{key}.covariates.{name}",
        f"is required, since a model responds to its own {name}, not to the observed one; name its file",
    )


def _on_one_zero(
    loaded: LoadedRun[T], name: str, sources: Mapping[str, Record], event_year: int, key: str
) -> dict[str, Covariate]:
    """The series of the members that the run has."""
    sources = {label: source for label, source in sources.items() if not label or label in loaded.members}
    if not sources:
        return {}
    units = {source.units[0] for source in sources.values()} - {None}
    if len(units) > 1 and units != {"K", "degC"}:
        raise SettingError(key, f"has members in {listed(sorted(map(str, units)))}; set its convert_to")
    series = {
        label: Covariate.trimmed(name, int(source.axis.year[0]), source.values[:, 0])
        for label, source in sources.items()
    }
    stepped = across_seams(series, {label: source.seams for label, source in sources.items()}, event_year)
    if stepped:
        loaded.notes.append(f"{name} changes its zero where one file takes over from another, so that step is removed")
    series |= stepped
    moved = across_members(series, event_year)
    if moved:
        loaded.notes.append(f"{name} has another zero in {listed(list(moved), 5)}, and is moved to that of the others")
    if stepped or moved:
        loaded.rezeroed.append(name)
    return series | moved


def _read(layout: RunLayout, options: dict[str, Any], key: str, read: Reader[T]) -> Members[T]:
    if isinstance(layout.files, InMemory) and not layout.files.is_xarray:
        if layout.members or layout.join:
            raise SettingError(key, "has members or join, which need the dimensions of an xarray object")
        return Members({"": read(layout.files, ReadOptions(**options), key=key)}, [], False)
    return read_members(layout, ReadOptions(**options), key, read)


def _covariate(
    loaded: LoadedRun[T],
    run: ModelRun,
    document: Document,
    key: str,
    name: str,
    setting: CovariateFile,
    values: Members[T],
) -> dict[str, Record]:
    """Its yearly values, by member."""
    if not isinstance(setting, RunCovariate):
        key = f"model.covariates.{name}"
        layout = RunLayout(files_of(setting.file, document, f"{key}.file"))
    else:
        key = f"{key}.covariates.{name}"
        files = files_of(setting.file, document, f"{key}.file")
        layout = RunLayout(files, setting.member_dimension, setting.join or {}, global_mean=True)
        if not isinstance(files, InMemory) or files.is_xarray:
            if setting.members is None and run.member_dimension:
                layout = replace(layout, members=run.member_dimension, optional=[run.member_dimension])
            if setting.join is None and run.join:
                layout = replace(layout, join=run.join, optional=[*layout.optional, *run.join])
    series = _read(layout, with_region(setting.read_options(), document) | {"any_zero": True}, key, read_record)
    series = replace(series, by_label={label: annual_covariate(each, key) for label, each in series.by_label.items()})
    _keep_remarks(loaded, series, f"{name}: ")
    if "" in series.by_label and len(values.by_label) > 1:
        loaded.notes.append(f"{name}: one series serves every member")
    elif (series.by_position or values.by_position) and setting.file != run.file and len(values.by_label) > 1:
        loaded.warnings.append(f"Its members have no labels, so each is matched to its {name} by position.")
    return series.by_label


def _keep_remarks(loaded: LoadedRun[T], members: Members[Any], prefix: str) -> None:
    """The first member's notes, and one warning of each sort, since members mostly repeat one another."""
    records = list(members.by_label.values())
    loaded.notes.extend(prefix + re.sub(r"^(joined \d+) files", r"\1 stretches", note) for note in records[0].notes)
    sorts: dict[str, str] = {}
    for warning in (warning for record in records for warning in record.warnings):
        sorts.setdefault("".join(filter(str.isalpha, warning.split(": ", 1)[-1])), warning)
    loaded.warnings.extend(sorts.values())
