"""Evidence from the ensemble forecasts that another system wrote in each world."""

from dataclasses import replace

import numpy as np

from dada_cli.errors import InputError
from dada_cli.estimates import Interval
from dada_cli.inference.few_members import few_members_interval
from dada_cli.observations.forecasts.cycles import Source
from dada_cli.remarks import Remark, note
from dada_cli.store.layout import texts
from dada_cli.studies.evidence import accumulate, comparison_of, ratios_sentence, totals_of
from dada_cli.studies.forecasts.checks import checks_of, notes_on, reasons_dropped
from dada_cli.studies.forecasts.localising import best_radius, too_few_members
from dada_cli.studies.forecasts.results import (
    ByPlace,
    ByType,
    ForecastsEvidence,
    ForecastsSummary,
    Outliers,
    Share,
    files_name,
)
from dada_cli.studies.forecasts.schema import Forecasts
from dada_cli.studies.forecasts.scoring import Tally, members_used, tally
from dada_cli.studies.results import WORLDS, ByObservation, EvidenceTerms
from dada_cli.wording.phrases import titled


def compare_forecasts(source: Source, settings: Forecasts) -> ForecastsEvidence:
    worlds = list(settings.worlds)
    found, radius, remarks = _tally_localised(source, settings)
    log_evidence, misfit = np.transpose(found.log_evidence), np.transpose(found.misfit)
    terms = accumulate(np.array(found.times), log_evidence, misfit, np.array(found.counts), worlds)
    totals = totals_of(terms, _interval(found, terms, 1))
    further = {name: comparison_of(terms, k, _interval(found, terms, k)) for k, name in list(enumerate(worlds))[2:]}
    outliers = None
    if (sums := found.outliers) is not None:
        by_world = dict(zip(worlds, map(int, sums[-len(worlds) :]), strict=True))
        outliers = Outliers(int(sums[0]), float(sums[1] - sums[2]), by_world)
    types = dict(sorted(found.by_type.items()))
    summary = ForecastsSummary(
        **vars(totals),
        title=settings.title,
        filter="forecasts",
        difference=_difference_sentence(settings),
        sentence="",
        worlds=further or None,
        dropped=dict(found.dropped),
        outliers=outliers,
        by_type={name: Share(int(sums[0]), float(sums[1] - sums[2])) for name, sums in types.items()} or None,
        members=dict(zip(worlds, members_used(source), strict=True)),
        radius=radius,
    )
    remarks += [*checks_of(source, found, terms, summary), *notes_on(source, found, summary)]
    summary = summary.with_remarks(remarks)
    sentence = ratios_sentence(summary)
    summary = replace(summary, sentence=titled(settings.title, sentence) if settings.title else sentence)
    table, places = np.transpose(list(types.values())), found.places.result()
    return ForecastsEvidence(
        summary=summary,
        terms=terms,
        time_label=texts(found.labels) if all(found.labels) else None,
        by_observation=_by_observation(source, found, len(worlds)),
        by_type=ByType(texts(types), table[0].astype(np.int64), table[1:]) if types else None,
        by_place=ByPlace(places[1], places[0].astype(np.int64), places[2].T, str(found.space)) if places else None,
    )


def _tally_localised(source: Source, settings: Forecasts) -> tuple[Tally, float | None, list[Remark]]:
    """With the radius that was given, or else with the best one if the members are too few. Also returns it."""
    given = settings.filter.radius if settings.filter else None
    radius = None if given == "none" else given
    found = tally(source, settings, radius)
    if not any(found.counts):
        raise InputError(
            f"there are no observations to score, since every value is missing or was rejected{reasons_dropped(found)}"
            ". Check the files' fill values and quality flags, and the window."
        )
    members = min(source.members)
    if given is not None or not too_few_members(found, members):
        return found, radius, []
    radius = best_radius(source, settings)
    if radius is None:
        return found, None, []
    chosen = note(
        f"{members} members are too few for up to {max(found.counts):,} observations in a cycle, so the evidence is "
        f"localised, with the filter.radius under which the forecasts fit best: {radius:g}"
        f"{' km' if found.space == 'sphere' else ''}."
    )
    return tally(source, settings, radius), radius, [chosen]


def _difference_sentence(settings: Forecasts) -> str:
    """The files don't say what the runs differed in."""
    factual, other = (files_name(settings.worlds[world]["file"]) for world in WORLDS)
    return (
        f"The factual world's forecasts are in {factual}, and the counterfactual one's in {other}. The forcing is "
        "whatever differed between the runs that made them."
    )


def _interval(found: Tally, terms: EvidenceTerms, other: int) -> Interval | None:
    factual, changes = found.changes[0], found.changes[other]
    if factual is None or changes is None:
        return None
    return few_members_interval(float((terms.log_evidence[0] - terms.log_evidence[other]).sum()), factual, changes)


def _by_observation(source: Source, found: Tally, worlds: int) -> ByObservation | None:
    if source.names is None or not found.traces:
        return None
    values, *rest = np.stack(found.traces, axis=1)
    return ByObservation(texts(map(str, source.names)), values, np.nan_to_num(rest[:worlds]), np.array(rest[worlds:]))
