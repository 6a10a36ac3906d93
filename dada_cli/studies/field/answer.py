"""The answers to a question about a field, as its typed result."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

from dada_cli.arrays import Bools
from dada_cli.remarks import note
from dada_cli.store.provenance import Provenance
from dada_cli.studies.field.at_peak import AtPeak, answers_at_peak
from dada_cli.studies.field.conventional import ConventionalAnswer, conventional_answer, fit_blocks, learn_from_event
from dada_cli.studies.field.extremes import SiteExtremes, site_extremes
from dada_cli.studies.field.loading import FieldSources
from dada_cli.studies.field.peak import find_peak
from dada_cli.studies.field.results import FieldEvidence, Places
from dada_cli.studies.field.sharing import share_between_sites
from dada_cli.studies.field.summary import FieldSummary
from dada_cli.studies.field.trajectory import trajectory_answer, world_difference
from dada_cli.studies.field.words import finding
from dada_cli.studies.observed.answer import facts
from dada_cli.studies.observed.cautions import fit_cautions, tail_cautions
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.studies.protocol import Workspace


def answer(question: Question, loaded: FieldSources, run: Workspace, provenance: Provenance) -> FieldEvidence:
    field, event, year = loaded.field, question.config.event, question.event_year
    remarks = loaded.remarks
    whole = by_site = None
    at_peak = AtPeak(None, None, None, [])
    world_difference(question, year)
    extremes = site_extremes(question, loaded, event) if event else None  # the quicker to fail
    if question.config.trajectory:
        with threadpool_limits(1):
            whole = trajectory_answer(question.for_trajectory, loaded)
        remarks += whole.remarks
    if extremes:
        by_site, at_peak = _conventional(question, extremes, loaded, run, provenance)
        remarks += [*fit_cautions(question, year), *tail_cautions(question), *at_peak.remarks, *by_site.remarks]
        if len(question.worlds) > 2:
            remarks.append(note("The conventional maps compare the factual world with the counterfactual one alone."))
    else:
        remarks.append(note("Add event: {} for the conventional maps."))

    sites = field.sites
    used = by_site.summary.sites_fitted if by_site else whole.summary.sites_in_index if whole else 0
    summary = FieldSummary(
        **vars(facts(question.for_trajectory if whole else question, year)),
        window=question.dates,
        site_kind=sites.noun,
        sites=len(sites),
        sites_failed=len(sites) - used,
        level=question.config.bootstrap.level,
        trajectory=whole.summary if whole else None,
        peak=at_peak.peak,
        regional=at_peak.regional,
        conventional=by_site.summary if by_site else None,
        worlds=whole.worlds if whole and whole.worlds else None,
    ).with_remarks(remarks)
    has_data = np.isin(np.arange(sites.lat.size), sites.positions).astype(np.int64)
    return FieldEvidence(
        summary=replace(summary, sentence=finding(summary)),
        places=Places(np.array(sites.lat.shape), sites.lat.ravel(), sites.lon.ravel(), has_data),
        evidence=whole.maps if whole else None,
        conventional=by_site.maps if by_site else None,
        regional=at_peak.levels,
        held_out=whole.held_out if whole else None,
    )


def _conventional(
    question: Question, extremes: SiteExtremes, loaded: FieldSources, run: Workspace, provenance: Provenance
) -> tuple[ConventionalAnswer, AtPeak]:
    """What the sites share is found from all of them first, so that no site's answer depends on its block."""
    field = loaded.field
    with threadpool_limits(1):
        sharing = share_between_sites(extremes)
    priors = sharing.site_priors()
    block = fit_blocks(extremes, priors, field.sites.noun, run, provenance)
    search = find_peak(extremes, block, field.sites)
    covariates = [covariate.name for covariate in question.covariates]
    with_event = None
    if extremes.event.include_event is None:
        with_event = cache(partial(_with_event, question, loaded, extremes.event, search.doubtful))
    with threadpool_limits(1):
        if with_event:
            block = learn_from_event(block, priors, with_event, search.doubtful)
        at_peak = answers_at_peak(field, extremes, covariates, block, sharing, search, with_event)
    return conventional_answer(extremes, field, block, sharing, search.doubtful), at_peak


def _with_event(question: Question, loaded: FieldSources, event: RecordEvent, doubtful: Bools) -> SiteExtremes:
    """The event's own year is fitted too, except at the `doubtful` sites."""
    event = event.model_copy(update={"include_event": True})
    question = replace(question, config=question.config.model_copy(update={"event": event}))
    extremes = site_extremes(question, loaded, event)
    faulty = np.outer(extremes.years == question.event_year, doubtful)
    return replace(extremes, highest=np.where(faulty, np.nan, extremes.highest))
