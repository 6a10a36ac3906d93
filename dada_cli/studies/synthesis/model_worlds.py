"""The study's worlds, in terms of a model's own covariates.

A covariate is one of two sorts. One that follows the forcing, such as the global temperature, has a zero of its own in
each model, and the model's climate of a year is its own value then. An index of variability, such as El Niño's, is
weather: the model's value in the event's year means nothing, so the model is given the observed one.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.config.regions import with_region
from dada_cli.covariates import Covariate
from dada_cli.errors import DadaError, SettingError
from dada_cli.observations import InMemory, ReadOptions, read_record
from dada_cli.remarks import Remark, note, warning
from dada_cli.studies.observed.loading import annual_covariate
from dada_cli.studies.observed.model_runs import files_of
from dada_cli.studies.observed.schema import CovariateChange, CovariateFile, RecordConfig
from dada_cli.studies.synthesis.entries import Entry
from dada_cli.studies.synthesis.schema import NO_FILE, ObservedEntry, StudyConfig
from dada_cli.studies.synthesis.summary import COUNTERFACTUAL

_NEARLY = 0.1  # of the way from the event's climate to a world's, by which a model may fall short of it
_UNCHANGED = CovariateChange(shift=0.0)


@dataclass(frozen=True)
class ModelWorlds:
    """A world that the model never reaches is in neither mapping."""

    covariates: dict[str, Floats] = field(default_factory=dict)
    later_years: dict[str, list[int]] = field(default_factory=dict)  # in which it warms to a world beyond its period
    climate: dict[int, Covariate] = field(default_factory=dict)  # by column: the members' mean of each forced covariate
    remarks: list[Remark] = field(default_factory=list)


def observed_covariates(config: StudyConfig, entries: list[Entry], until: int) -> dict[str, Covariate]:
    """The study's own or, where it only names one, the first observed dataset's. Extended ones reach `until`."""
    used = [entry.settings for entry in entries if isinstance(entry.settings, ObservedEntry) and entry.settings.use]
    found = {}
    for name, shared in config.record.model.covariates.items():
        settings: list[CovariateFile] = [shared, *(each.covariates[name] for each in used if name in each.covariates)]
        setting = next((each for each in settings if each.file != NO_FILE), None)
        if setting is None:
            continue
        with suppress(DadaError):  # whichever dataset needs it says so
            series = _read(config, name, setting).smoothed(setting.smooth or shared.smooth)
            found[name] = series.extended(until, setting.extend) if setting.extend else series
    return found


def _read(config: StudyConfig, name: str, setting: CovariateFile) -> Covariate:
    key = f"model.covariates.{name}"
    files = files_of(setting.file, config.document, f"{key}.file")
    source = files if isinstance(files, InMemory) else next(iter(files.values()))
    options = ReadOptions(**with_region(setting.read_options(), config.document))
    record = annual_covariate(read_record(source, options, key=key), key)
    return Covariate.trimmed(name, int(record.axis.year[0]), record.values[:, 0])


def require_values_apply(config: RecordConfig, own: Covariate, key: str) -> None:
    """A world's `value` serves an observed dataset's `own` covariate only if that is an index which comes near it."""
    low = np.nanmin(own.values)
    high = np.nanmax(own.values)
    for world, changes in config.worlds.items():
        value = changes.get(own.name, _UNCHANGED).value
        if value is not None and (own.follows_forcing(own.last_year) or not 2 * low - high <= value <= 2 * high - low):
            raise SettingError(
                f"worlds.{world}.{own.name}.value",
                f"can't serve {key}, whose own {own.name} may have another zero; use shift, year or years",
            )


def model_worlds(
    config: RecordConfig,
    members: Sequence[Sequence[Covariate]],
    observed: Mapping[str, Covariate],
    event_year: int,
    period: list[int],
    held: Ints,
    key: str,
) -> ModelWorlds:
    """`members` has each member's covariates, and `held` the years in which any has values."""
    remarks: list[Remark] = []
    columns = []
    forced = {}
    for column, name in enumerate(config.model.covariates):
        series = [covariates[column] for covariates in members]
        own = _ensemble_mean(series)
        seen = observed.get(name)
        changes = {world: each.get(name, _UNCHANGED) for world, each in config.worlds.items()}
        if (seen or max(series, key=lambda each: len(each.values))).follows_forcing(event_year):
            forced[column] = own
            columns.append(_forced_values(own, seen, changes, event_year, key, remarks))
        else:
            columns.append(_index_values(own, seen, changes, event_year, key))

    worlds = {world: np.array([values[world] for values in columns]) for world in config.worlds}
    later_years = {}
    for world in list(worlds)[1:]:
        pair = np.array([worlds["factual"], worlds[world]])
        spans = {
            own.name: _years_of_warming(own, pair[:, column], event_year, period, held)
            for column, own in forced.items()
        }
        if unreached := [name for name, span in spans.items() if span is None]:
            remarks.append(_never_reached(world, unreached[0], key))
            del worlds[world]
        elif ends := [year for span in spans.values() for year in span or ()]:
            later_years[world] = [min(ends), max(ends)]
    return ModelWorlds(worlds, later_years, forced, remarks)


def _never_reached(world: str, name: str, key: str) -> Remark:
    remedy = "its scenario's years, or a scenario that goes further"
    if world == COUNTERFACTUAL:
        raise SettingError(key, f"never reaches the {name} of the worlds that are compared; give it {remedy}")
    return warning(f"It never reaches the {world} world's {name}, so it has no answer there.", f"Give it {remedy}.")


def _ensemble_mean(members: Sequence[Covariate]) -> Covariate:
    years = np.arange(min(each.first_year for each in members), max(each.last_year for each in members) + 1)
    values = np.ma.masked_invalid([each.in_years(years) for each in members])
    return replace(members[0], first_year=int(years[0]), values=values.mean(axis=0).filled(np.nan))


def _mean(series: Covariate | None, years: Sequence[int]) -> float:
    """NaN unless it has them all."""
    return float(series.in_years(np.array(years)).mean()) if series else np.nan


def _forced_values(
    own: Covariate,
    seen: Covariate | None,
    changes: Mapping[str, CovariateChange],
    event_year: int,
    key: str,
    remarks: list[Remark],
) -> dict[str, float]:
    """By world. A `value` is on the observed zero, so it lies as far from the event's climate as it does there."""
    name = own.name
    now = _mean(own, [event_year])
    if np.isnan(now):
        raise SettingError(key, f"has no {name} for {event_year}; give that covariate extend: hold or trend")
    from_observed_zero = now - _mean(seen, [event_year])
    values = {}
    for world, change in changes.items():
        if change.value is not None:
            value = change.value + from_observed_zero
            if np.isnan(value):
                raise SettingError(
                    f"worlds.{world}.{name}.value",
                    f"can't serve {key}, whose own {name} may have another zero; use shift, year or years, or give "
                    f"model.covariates.{name} a file that covers {event_year}",
                )
        elif not change.span:
            value = now + (change.shift or 0.0)
        elif np.isnan(value := _mean(own, change.span)):
            value = _mean(seen, change.span) + from_observed_zero
            if np.isnan(value):
                raise SettingError(key, f"has no {name} for the years of worlds.{world}; give it those, or use shift")
            remarks.append(note(f"Its {name} lacks the {world} world's years, so it takes the observed change."))
        values[world] = value
    return values


def _index_values(
    own: Covariate, seen: Covariate | None, changes: Mapping[str, CovariateChange], event_year: int, key: str
) -> dict[str, float]:
    """By world. Without an observed index, the worlds must themselves say how far apart they are."""
    name = own.name
    now = _mean(seen, [event_year])
    usual = float(np.nanmean(own.values))
    if all(change.shift is not None for change in changes.values()) and np.isnan(now):
        return {world: usual + (change.shift or 0.0) for world, change in changes.items()}
    zero = 0.0
    if seen and abs(gap := usual - float(np.nanmean(seen.values))) > np.nanstd(seen.values):
        zero = gap
    values = {}
    for world, change in changes.items():
        if change.value is not None:
            value = change.value
        elif change.span:
            value = _mean(seen, change.span)
        else:
            value = now + (change.shift or 0.0)
        if np.isnan(value):
            raise SettingError(
                f"worlds.{world}.{name}",
                f"needs a value, or model.covariates.{name} a file that covers its years: the {name} of {key} in a "
                "given year is that model's own weather",
            )
        values[world] = value + zero
    return values


def _years_of_warming(own: Covariate, pair: Floats, event_year: int, period: list[int], held: Ints) -> list[int] | None:
    """The first and last year of the model's way from the cooler of two climates to the warmer.

    There are none if its period reaches far enough, and the result is None if it never does.
    """
    years = held[held >= period[0]]
    now = _mean(own, [event_year])
    direction = 1.0 if now >= np.nanmean(own.values[own.years <= event_year]) else -1.0
    warming = direction * (own.in_years(years) - now)
    cooler, warmer = np.sort(direction * (pair - now))
    if warmer <= 0:
        return []
    if warming.max() < (1 - _NEARLY) * warmer:
        return None
    last = years[np.argmax(warming >= min(warmer, warming.max()))]
    if last <= period[1]:
        return []
    before = years[(years < last) & (warming <= cooler)]
    return [int(before[-1] if len(before) else years[0]), int(last)]
