"""Assimilate one sequence in every world. Nothing here touches a file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dada_cli.filters.base import Trace
from dada_cli.filters.smoothing import smooth
from dada_cli.remarks import Remark, note, remarks_from
from dada_cli.store.layout import texts
from dada_cli.studies.dynamics.answer import Answer
from dada_cli.studies.dynamics.named import Listener, named_answer
from dada_cli.studies.dynamics.observed import Observed, problem_of
from dada_cli.studies.dynamics.results import (
    FilterComparison,
    FilterEvidence,
    FilterSummary,
    Smoothed,
    States,
    Truth,
)
from dada_cli.studies.dynamics.sampling import automatic_answer
from dada_cli.studies.dynamics.setup import Setup
from dada_cli.studies.dynamics.uncertain import average_worlds, averaged_answer, with_posteriors
from dada_cli.studies.dynamics.verdict import Verdict, judge
from dada_cli.studies.dynamics.words import difference_sentence
from dada_cli.studies.evidence import accumulate, comparison_of, misfit_warnings, ratios_sentence, totals_of
from dada_cli.studies.results import ByObservation, EvidenceTerms

NEITHER_FITS = "But neither world fits these observations, so that ratio says only which is less wrong."
APPROXIMATION = (
    "This is an approximation: particles can't resolve this state's evidence, so each forecast was taken for a "
    "Gaussian, and no interval covers the error of that."
)


def assimilate_worlds(setup: Setup, observed: Observed, listeners: Sequence[Listener] = ()) -> FilterEvidence:
    """`listeners` get each world's forecasts of an ensemble's first replicate."""
    answer = None
    uncertain = setup.config.settings.uncertain
    if listeners or not (setup.config.automatic or uncertain):
        answer = named_answer(setup, observed, listeners)
    if uncertain:
        worlds = average_worlds(setup, observed)
        return with_posteriors(_result(setup, observed, averaged_answer(setup, observed, worlds)), setup, worlds)
    if setup.config.automatic:
        answer = automatic_answer(setup, observed)
    assert answer is not None
    return _result(setup, observed, answer)


def _result(setup: Setup, observed: Observed, answer: Answer) -> FilterEvidence:
    context = setup.context
    values = observed.values[context:, setup.kept]
    terms = accumulate(observed.times, answer.terms, answer.misfit, (~np.isnan(values)).sum(axis=1), setup.names)
    verdicts = judge(setup, observed, answer, terms)
    misfits = misfit_warnings(terms)
    remarks = [*misfits, *remarks_from([*setup.config.notes, *observed.notes], observed.warnings)]
    remarks += [verdict.remark for verdict in verdicts.values() if verdict.remark]
    summary = _summary(setup, answer, terms, verdicts).with_remarks([*remarks, *_notes(setup, answer)])
    sentences = [ratios_sentence(summary), *(verdict.sentence for verdict in verdicts.values())]
    if misfits and summary.log_ratio:
        sentences.append(NEITHER_FITS)
    if answer.accuracy == "approximate":
        sentences.append(APPROXIMATION)

    names = texts(setup.observed[k] for k in setup.kept)
    sites = setup.filtered[0].observer.sites
    innovations = np.array([trace.innovations[context:] for trace in answer.traces])
    return FilterEvidence(
        summary=replace(summary, sentence=" ".join(filter(None, sentences))),
        terms=terms,
        by_observation=ByObservation(names, values, answer.shares, innovations),
        states=_states(setup, answer.traces),
        smoothed=_smoothed(setup, observed) if setup.config.filter.get("smooth") else None,
        truth=None if observed.truth is None else Truth(observed.truth, setup.config.settings.truth),
        time_label=texts(observed.labels) if observed.labels else None,
        observed_units=texts(observed.units[k] or "" for k in setup.kept) if any(observed.units) else None,
        observed_site=sites + 1 if sites is not None and sites.ndim == 1 else None,
        observed_point=sites if sites is not None and sites.ndim == 2 else None,
        replicate_log_ratio=answer.ratios,
        effective_size=None if answer.effective_sizes is None else answer.effective_sizes[:, context:],
    )


def _summary(setup: Setup, answer: Answer, terms: EvidenceTerms, verdicts: dict[int, Verdict]) -> FilterSummary:
    worlds = {}
    for other in range(2, len(setup.worlds)):
        verdict = verdicts[other]
        worlds[setup.names[other]] = FilterComparison(
            **vars(comparison_of(terms, other, answer.intervals.get(other))),
            trusted=verdict.trusted,
            second_opinion=verdict.second,
            log_ratio_bounds=verdict.bounds,
        )
    sizes = answer.families
    if answer.effective_sizes is not None:
        sizes = answer.effective_sizes.min(axis=1).tolist()
    return FilterSummary(
        **vars(totals_of(terms, answer.intervals.get(1))),
        filter=answer.filter,
        difference=difference_sentence(setup.config),
        sentence="",
        trusted=verdicts[1].trusted,
        second_opinion=verdicts[1].second,
        log_ratio_bounds=verdicts[1].bounds,
        accuracy=answer.accuracy,
        sampling=dict(zip(setup.names, answer.sampling, strict=True)) if answer.sampling else None,
        approximation=answer.errors,
        effective_sample_size=dict(zip(setup.names, sizes, strict=True)) if sizes else None,
        worlds=worlds or None,
    )


def _notes(setup: Setup, answer: Answer) -> list[Remark]:
    method = setup.config.filter
    notes = []
    if answer.accuracy == "exact":
        notes.append(note(f"filter: auto chose {answer.filter}, since the model is linear. The evidence is exact."))
    if answer.accuracy is None and method.get("replicates") == 1:
        notes.append(note("This filter is random: set filter.replicates to get the error that this adds."))
    if any(effort.method.startswith("guided") for effort in answer.sampling or ()):
        notes.append(
            note(
                "The particles looked ahead, so only the whole window's evidence is sampled. Its shares by time, the "
                "states and the innovations are those of the model made linear about its likeliest path."
            )
        )
    if answer.accuracy == "sampled":
        for key, made in (("smooth", "smoothed states"), ("save_forecasts", "saved forecasts")):
            if method.get(key):
                notes.append(note(f"The {made} are a Gaussian approximation, by the {method['name']} filter."))
    if method.get("smooth") and _too_few_to_smooth(setup):
        notes.append(
            note(
                f"smoothed_spread is left out: {method['members']} members, no more than the variables, understate it.",
                "Use more filter.members.",
            )
        )
    return notes


def _too_few_to_smooth(setup: Setup) -> bool:
    return bool(setup.config.filter.get("members", np.inf) <= max(world.size for world in setup.worlds))


def _states(setup: Setup, traces: Sequence[Trace]) -> States:
    moments = [[t.forecast_mean, t.forecast_spread, t.analysis_mean, t.analysis_spread] for t in traces]
    stacks = (setup.by_variable(each)[:, setup.context :] for each in zip(*moments, strict=True))
    return States(texts(setup.variables), *stacks)


def _smoothed(setup: Setup, observed: Observed) -> Smoothed:
    moments = [smooth(setup.method, problem_of(setup, observed, number, 0)) for number in range(len(setup.worlds))]
    means, spreads = (setup.by_variable(each)[:, setup.context :] for each in zip(*moments, strict=True))
    if _too_few_to_smooth(setup):
        spreads[...] = np.nan
    return Smoothed(means, spreads)
