"""A record that is split over several files, as one."""

import re
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.observations.names import loose
from dada_cli.observations.reading import Reading, counted, listing
from dada_cli.observations.series.regular import step_of
from dada_cli.observations.series.seams import require_one_scale
from dada_cli.observations.series.stamped import Stamped

Part = tuple[Reading, Stamped]

_GREGORIAN = (None, "standard", "proleptic_gregorian")
_AGREEMENT = 1e-6  # relative; one file may hold in single precision what another holds in double
_HANDOVER = 0.1  # of the times; a history may run on a little into its scenario, but rival scenarios differ for longer
_OVERRUN = 0.5  # of a history that says it is one. A scenario that differs for longer is of another run
_HISTORY = re.compile(r"(?<![a-z])hist(?:orical)?(?![a-z])", re.I)
_SCENARIO = re.compile(r"(?<![a-z])(?:ssp|rcp|sres)", re.I)


def join(reading: Reading, parts: list[Part]) -> Stamped:
    """The rows of all the files, each time once. The files must hold the same series, and agree where they overlap."""
    parts = _closing_alike(parts)
    for part in parts[1:]:
        _require_alike(parts[0], part)
    _require_one_step(parts)
    first = parts[0][1]
    _require_one_place(reading, parts)
    for earlier, later in pairwise(sorted(parts, key=lambda part: part[1].stamps.days.min())):
        require_one_scale(*earlier, *later)

    depth = max(len(rows.stamps.parts) for _, rows in parts)
    times = np.hstack([rows.stamps.to_the_second()[:depth] for _, rows in parts])
    origin = np.repeat(np.arange(len(parts)), [len(rows.lines) for _, rows in parts])
    values, lines = np.vstack([rows.values for _, rows in parts]), np.concatenate([rows.lines for _, rows in parts])
    every = replace(first, stamps=replace(first.stamps, parts=times), values=values, lines=lines, flagged=_flags(parts))
    order = np.lexsort(times[::-1])
    every, origin = every.only(order), origin[order]

    is_new = np.append(True, np.diff(every.stamps.parts, axis=1).any(axis=0))
    starts, group = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    all_agree = not _differing(every.values, starts).any()
    every = replace(every, values=_handed_over(reading, parts, every.values, origin, starts))
    low, differ = np.fmin.reduceat(every.values, starts), _differing(every.values, starts)
    if reading.options.join and 0 < (count := int(differ.any(axis=1).sum())) <= _HANDOVER * len(starts):
        for row in np.flatnonzero(differ[group].any(axis=1)):  # in the order of the parts
            low[group[row]] = np.where(np.isnan(every.values[row]), low[group[row]], every.values[row])
        reading.notes.append(f"the entries of join differ at {counted(count, 'time')}, where the later one takes over")
    elif (clashes := np.argwhere(differ)).size:
        time, column = clashes[0]
        rows = np.flatnonzero(group == time)
        one, other = sorted(rows[pick(every.values[rows, column])] for pick in (np.nanargmin, np.nanargmax))
        raise parts[origin[other]][0].error(
            f"{every.names[column]} is {every.values[other, column]:.10g} at {every.stamps.text(other)}, but "
            f"{every.values[one, column]:.10g} in {parts[origin[one]][0].path}. Files that overlap must agree: remove "
            f"that time from one, or leave one out of {reading.setting('file')}",
            every.lines[other],
        )
    overlap = len(group) - len(starts)
    agreement = f", which agree on the {counted(overlap, 'row')} that they repeat" if overlap and all_agree else ""
    reading.notes.append(f"joined {len(parts)} files{agreement}")
    flagged = None
    if every.flagged is not None:
        flagged = np.where(np.isnan(low), np.fmax.reduceat(every.flagged, starts), np.nan)
    lines = np.zeros(len(starts), dtype=np.int64)
    return replace(every.only(starts), values=low, lines=lines, flagged=flagged, seams=_seams(parts))


def _seams(parts: list[Part]) -> tuple[float, ...]:
    """In years: where the values of a model's scenario begin, or else those of each file but the earliest."""
    begins = np.full(len(parts), np.nan)
    for place, (_, rows) in enumerate(parts):
        year, month = rows.stamps.to_the_second()[:2, ~np.isnan(rows.values).all(axis=1)]
        if len(year):
            is_yearly = len(np.unique(year)) == len(year)
            begins[place] = np.min(year if is_yearly else year + (month - 1) / 12)
    later = begins > np.fmin.reduce(begins)
    scenario = later & _is_run_of(_SCENARIO, parts)
    if scenario.any():
        return (float(begins[scenario].min()),)
    return tuple(np.unique(begins[later]).tolist())


def _differing(values: Floats, starts: Ints) -> Bools:
    """(time, column): whether the rows of one time hold different values. `starts` is each time's first row."""
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    return high - low > _AGREEMENT * np.maximum(abs(low), abs(high))


def _handed_over(reading: Reading, parts: list[Part], values: Floats, origin: Ints, starts: Ints) -> Floats:
    """Without the last values of a model's history, where its scenario has others.

    `values` (row, column) are in order of time. `origin` is each row's part, and `starts` each time's first row.
    """
    is_history = _is_run_of(_HISTORY, parts)
    is_scenario = _is_run_of(_SCENARIO, parts)
    history = (is_history & ~is_scenario)[origin, None]
    if not history.any() or not is_scenario.any():
        return values
    scenario = np.fmax.reduceat(np.where(is_scenario[origin, None], values, np.nan), starts)
    scenario = np.repeat(scenario, np.diff(starts, append=len(values)), axis=0)
    superseded = history & (abs(values - scenario) > _AGREEMENT * abs(scenario))
    count = int(superseded.any(axis=1).sum())
    if not 0 < count <= _OVERRUN * np.count_nonzero(history & ~np.isnan(values).all(axis=1, keepdims=True)):
        return values
    reading.notes.append(f"the history runs {counted(count, 'time')} into its scenario, which takes over there")
    return np.where(superseded, np.nan, values)


def _is_run_of(experiment: re.Pattern[str], parts: list[Part]) -> Bools:
    """(part,): by what the file says of itself, or else by its name."""
    return np.array([experiment.search(rows.simulation or own.path.name) is not None for own, rows in parts])


def _flags(parts: list[Part]) -> Floats | None:
    if all(rows.flagged is None for _, rows in parts):
        return None
    return np.vstack([np.full_like(rows.values, np.nan) if rows.flagged is None else rows.flagged for _, rows in parts])


def _require_one_place(reading: Reading, parts: list[Part]) -> None:
    """The difference between two places would pass for a change in time."""
    places = {rows.place: own for own, rows in reversed(parts)}
    for later, earlier in combinations(places, 2):
        if not earlier.is_not(later):
            continue
        if not reading.options.one_place:
            raise places[later].error(
                f"is for {later}, but {places[earlier].path} is for {earlier}. List the files of one place in "
                f"{reading.setting('file')} or, if these do make one record, set {reading.setting('one_place')}: true"
            )
        reading.notes.append(f"the files are of different places, such as {earlier} and {later}, and count as one")
        return


def _closing_alike(parts: list[Part]) -> list[Part]:
    """A file that stops short of midnight can't show that its hours run to 24, so it follows the files that do."""
    if not any(rows.stamps.closing for _, rows in parts):
        return parts
    alike = []
    for reading, rows in parts:
        clock = rows.stamps.to_the_second()[3]
        follows = clock.all() and not rows.stamps.from_bounds
        alike.append((reading, replace(rows, stamps=replace(rows.stamps, closing=True)) if follows else rows))
    return alike


def _require_alike(first: Part, later: Part) -> None:
    (reading, ours), (other, theirs) = later, first
    if ours.numbered or theirs.numbered:
        raise (reading if ours.numbered else other).error(
            f"has no time column, so it cannot be joined to other files; name one in {reading.setting('time')}"
        )
    if reading.options.columns is None and list(map(loose, ours.names)) != list(map(loose, theirs.names)):
        raise reading.error(
            f"holds {listing(ours.names)}, but {other.path} holds {listing(theirs.names)}. If that is one series, "
            f"name its column in {reading.setting('columns')}, by position if need be, as in column 2"
        )
    for name, unit, other_unit in zip(ours.names, ours.units, theirs.units, strict=True):
        if unit != other_unit:
            remedy = "convert_to" if unit and other_unit else "units"
            raise reading.error(
                f"{name} is in {unit or 'no stated unit'}, but in {other_unit or 'no stated unit'} in {other.path}; "
                f"set {reading.setting(remedy)}: {other_unit or unit}"
            )
    if ours.calendar != theirs.calendar and not {ours.calendar, theirs.calendar} <= set(_GREGORIAN):
        raise reading.error(
            f"has the {ours.calendar or 'standard'} calendar, but {other.path} the {theirs.calendar or 'standard'}; "
            f"to place both by their dates, set {reading.setting('calendar')}: standard"
        )
    if ours.stamps.counts != theirs.stamps.counts:
        raise reading.error(f"and {other.path} mix dates with plain numbers as times; check {reading.setting('time')}")
    differ_in_ends = ours.stamps.closing != theirs.stamps.closing and reading.options.stamp is None
    if differ_in_ends or (ours.stamps.from_bounds != theirs.stamps.from_bounds and reading.options.stamp == "end"):
        raise reading.error(
            f"and {other.path} differ in whether a time is the end of its interval; set {reading.setting('stamp')}: "
            f"end if it is in all of them, or {reading.setting('stamp')}: start to take all times as they are written"
        )


def _require_one_step(parts: list[Part]) -> None:
    """Joined with days, a month's mean would pass for its first day."""
    steps: dict[str, Reading] = {}
    for reading, rows in parts:
        shows_a_step = len(rows.lines) > 3 or len(rows.stamps.parts) < 3
        if shows_a_step and not (rows.stamps.reports and reading.options.aggregate):
            steps.setdefault(step_of(reading, rows), reading)
    if len(steps) > 1:
        (step, one), (other_step, other) = list(steps.items())[:2]
        raise other.error(
            f"has a step of {other_step}, but {one.path} one of {step}; list only files of one step in "
            f"{one.setting('file')}"
        )
