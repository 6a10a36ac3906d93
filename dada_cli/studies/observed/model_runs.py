"""A climate model's run as records: its keys, its files, and its members, each with its own covariates."""

import re
from collections.abc import Mapping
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
    """Its own first and last year to fit. Default: all of its years."""
    covariates: dict[str, RunCovariate] = Field(default_factory=dict)
    """Its own covariates, in the place of the config's of the same name. They take its `join` and `members`, where
    their files have those dimensions."""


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
    run: ModelRun, document: Document, key: str, shared: Mapping[str, CovariateFile], until: int, read: Reader[T]
) -> LoadedRun[T]:
    """`key` is where the run stands in the config, and `read` gives a member as a series or as a field.

    `shared` are the study's covariates, which serve where the run has none of its own. One that is to be extended
    reaches the year `until`, or the run's own end.
    """
    if run.members == MEMBER and MEMBER not in str(run.file):
        raise SettingError(f"{key}.members", f"is {MEMBER}, which {key}.file lacks; write it where the label stands")
    files = files_of(run.file, document, f"{key}.file")
    values = _read(
        RunLayout(files, run.member_dimension, run.join or {}), with_region(run.read_options(), document), key, read
    )
    left_out = dict.fromkeys(values.empty, "has no values")
    members = {label: Member(record, ()) for label, record in values.by_label.items()}
    loaded = LoadedRun(members, left_out, institute=values.institute)
    _keep_remarks(loaded, values, "")
    until = max(until, *(int(record.axis.year[-1]) + 1 for record in values.by_label.values()))
    for name in {**shared, **run.covariates}:
        setting = run.covariates.get(name) or shared[name]
        smooth = setting.smooth or (shared[name].smooth if name in shared else 1)
        series = _covariate(loaded, run, document, key, name, setting, values)
        for label, member in list(loaded.members.items()):
            if not (source := series.get(label) or series.get("")):
                del loaded.members[label]
                left_out[label] = f"has no {name}"
                continue
            covariate = Covariate.trimmed(name, int(source.axis.year[0]), source.values[:, 0]).smoothed(smooth)
            if setting.extend:
                covariate = covariate.extended(until, setting.extend)
            loaded.members[label] = replace(member, covariates=(*member.covariates, covariate))
        if not loaded.members:
            raise SettingError(
                f"{key}.covariates.{name}",
                f"has the members {listed(list(series), 5)}, but the run has "
                f"{listed(list(filter(None, values.by_label)), 5) or 'none'}; they are matched by label",
            )
    return loaded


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
        loaded.warnings.append(f"It has no {name} of its own, so its response is measured against the study's.")
    else:
        key = f"{key}.covariates.{name}"
        files = files_of(setting.file, document, f"{key}.file")
        layout = RunLayout(files, setting.member_dimension, setting.join or {}, global_mean=True)
        if not isinstance(files, InMemory) or files.is_xarray:
            if setting.members is None and run.member_dimension:
                layout = replace(layout, members=run.member_dimension, optional=[run.member_dimension])
            if setting.join is None and run.join:
                layout = replace(layout, join=run.join, optional=[*layout.optional, *run.join])
    series = _read(layout, with_region(setting.read_options(), document), key, read_record)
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
