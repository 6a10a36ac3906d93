"""Each world's evidence averaged over the settings under `uncertain`, and those settings' posteriors."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dada_cli.activity import doing
from dada_cli.arrays import Floats
from dada_cli.errors import ComputationError, DadaError, InputError
from dada_cli.estimates import Interval
from dada_cli.filters import FILTERS
from dada_cli.filters.base import Evidence, Trace
from dada_cli.inference import averaging
from dada_cli.inference.averaging import CURVE_POINTS, Average, Marginal, Point, Trial
from dada_cli.inference.estimation import NowherePossible
from dada_cli.inference.sampling import WorldEvidence, ratio_reach
from dada_cli.remarks import Remark, note, warning
from dada_cli.store.layout import texts
from dada_cli.streams import generator
from dada_cli.studies.dynamics.answer import LEVEL, Answer, shares_of
from dada_cli.studies.dynamics.components import build
from dada_cli.studies.dynamics.observed import Observed, problem_of
from dada_cli.studies.dynamics.resolving import approximating_ensemble
from dada_cli.studies.dynamics.results import FilterEvidence, PosteriorCurves, SettingPosterior
from dada_cli.studies.dynamics.sampling import evidence_in, exact_run, is_sampled, trace_in
from dada_cli.studies.dynamics.setup import Setup
from dada_cli.studies.dynamics.varying import Varying
from dada_cli.wording.labels import listed, setting_name

TRIAL_SHARE = 0.3  # of the budget, that one trial may spend
ROUGHNESS = 0.1  # nats: how a filter's evidence jumps from one trial to the next, with its simulated prior


@dataclass(frozen=True, eq=False)
class AveragedWorld:
    evidence: WorldEvidence
    likeliest: Setup  # with the settings that give the most evidence
    marginals: dict[str, Marginal] = field(default_factory=dict)  # of the keys that bear on this world
    remarks: list[Remark] = field(default_factory=list)


def average_worlds(setup: Setup, observed: Observed) -> list[AveragedWorld]:
    varying = Varying(setup, "uncertain", observed)
    bearing = varying.bearing_on(setup.names)
    numbers = range(len(setup.worlds))
    return setup.side_by_side(lambda number: _averaged(varying, number, bearing[setup.names[number]]), numbers)


def _averaged(varying: Varying, number: int, keys: list[str]) -> AveragedWorld:
    setup = varying.setup
    observed = varying.observed
    assert observed
    name = setup.names[number]
    tolerance = setup.config.tolerance(0) / math.sqrt(2)
    if not keys:
        return AveragedWorld(evidence_in(setup, observed, number, tolerance), setup)
    ranges = [varying.ranges[key] for key in keys]
    centre = varying.at({key: span.at(1 / math.pi) for key, span in zip(keys, ranges, strict=True)})
    sampled = is_sampled(centre, number) and not _is_exact(centre, observed, number)
    terms: dict[Point, Floats] = {}
    methods = set()
    failures: list[DadaError] = []

    def at(point: Point) -> Setup:
        doing(f"averaging the {name} world's evidence over {listed(keys)}, at point {len(terms) + 1}")
        return varying.at(dict(zip(keys, point, strict=True)))

    def guide(point: Point) -> float:
        try:
            varied = at(point)
            terms[point] = varied.method.run(problem_of(varied, observed, number, 0)).terms[setup.context :, 0]
        except (ComputationError, InputError):
            return -math.inf
        return float(terms[point].sum())

    def trial(point: Point) -> Trial:
        """Those that are sampled get random numbers of their own, so that their errors average out."""
        values = dict(zip(keys, point, strict=True))
        seed = int(generator(setup.config.seed, "uncertain", point).integers(2**62))
        try:
            varied = varying.at(values | {"seed": seed}) if sampled else at(point)
            found = evidence_in(varied, observed, number, 2 * tolerance, TRIAL_SHARE)
        except (ComputationError, InputError) as error:
            settings = [f"{key} = {value:.4g}" for key, value in values.items()]
            kind = InputError if isinstance(error, InputError) else ComputationError
            failures.append(kind(f"with {listed(settings, len(settings))}, {error}"))
            return Trial(-math.inf)
        terms[point] = found.terms
        methods.add(found.method)
        if found.method == "exact" or is_sampled(varied, number):
            return Trial(found.log_evidence, found.below, found.above)
        return Trial(found.log_evidence, ROUGHNESS, ROUGHNESS)

    try:
        average = averaging.average(trial, ranges, tolerance, guide if sampled else None)
    except NowherePossible:
        raise type(failures[0])(f"uncertain failed throughout its ranges. At first, {failures[0]}") from None
    if average.failed_nearby:
        raise type(failures[-1])(
            f"the ranges of uncertain hold likely settings at which the evidence can't be found, so narrow them. At "
            f"one, {failures[-1]}"
        )
    remarks = []
    if failures:
        remarks.append(
            note(f"The {name} world gets no evidence from settings at which it fails. At one, {failures[0]}")
        )
    likeliest = average.points[int(average.heights.argmax())]
    method = "exact" if methods == {"exact"} else "averaged"
    evidence = WorldEvidence(_terms_of(average, terms), average.below, average.above, method)
    return AveragedWorld(evidence, at(likeliest), dict(zip(keys, average.marginals, strict=True)), remarks)


def _is_exact(setup: Setup, observed: Observed, number: int) -> bool:
    try:
        return exact_run(setup, observed, number) is not None
    except (ComputationError, InputError):
        return False


def _terms_of(average: Average, terms: dict[Point, Floats]) -> Floats:
    """Each time's term of the averaged evidence. What a guide's terms lack of their point's height is spread evenly."""
    table = np.array([terms[point] for point in average.points])
    table += ((average.heights - table.sum(axis=1)) / table.shape[1])[:, None]
    totals = np.logaddexp.reduce(table.cumsum(axis=1) + average.log_volumes[:, None], axis=0)
    return np.diff(totals, prepend=0.0)


def averaged_answer(setup: Setup, observed: Observed, worlds: list[AveragedWorld]) -> Answer:
    """The states and the innovations are those under each world's likeliest settings."""
    numbers = range(len(worlds))
    found = [world.evidence for world in worlds]
    terms = np.array([each.terms for each in found])
    exact = all(each.method == "exact" for each in found)
    doing("tracing the states")
    traces = [trace_in(worlds[number].likeliest, observed, number) for number in numbers]
    name = setup.config.filter["name"]
    accuracy = None
    shifts = np.zeros(len(worlds))
    if setup.config.automatic and exact:
        accuracy = "exact"
    elif all(found[number].method == "exact" or is_sampled(setup, number) for number in numbers):
        name = "particle"
        accuracy = "sampled"
    elif setup.config.automatic:
        name = approximating_ensemble(setup.config, setup.filtered)["name"]
        accuracy = "approximate"
        runs = [_larger_run(worlds[number].likeliest, observed, number) for number in numbers]
        changes = _changes(runs, traces, setup.context)
        terms = terms + changes
        shifts = changes.sum(axis=1)
        traces = [run.trace for run in runs if run.trace]

    intervals = {}
    for other in numbers[1:]:
        log_ratio = math.fsum(terms[0] - terms[other])
        below, above = ratio_reach(found[0], found[other])
        shift = abs(shifts[0] - shifts[other])
        if not exact or max(below, above) > 2 * averaging.QUADRATURE_ERROR:
            method = "the error of the average over the uncertain settings"
            intervals[other] = Interval(log_ratio - below - shift, log_ratio + above + shift, LEVEL, method)
    return Answer(
        filter=name,
        accuracy=accuracy,
        terms=terms,
        misfit=np.array([np.nansum(trace.innovations[setup.context :] ** 2, axis=1) for trace in traces]),
        shares=shares_of(terms, traces, setup.context),
        traces=traces,
        intervals=intervals,
    )


def _larger_run(setup: Setup, observed: Observed, number: int) -> Evidence:
    """That of the ensemble which `auto` would use at fixed settings, with other random numbers than the trials'."""
    settings = approximating_ensemble(setup.config, setup.filtered)
    method = build(FILTERS[settings["name"]], settings)
    return method.run(replace(problem_of(setup, observed, number, "larger", method.members), traced=True))


def _changes(runs: list[Evidence], traces: list[Trace], context: int) -> Floats:
    """(world, time): what the larger ensemble adds to the terms of the filter that made the trials."""
    changes = [run.terms[:, 0] - trace.terms.sum(axis=1) for run, trace in zip(runs, traces, strict=True)]
    return np.array(changes)[:, context:]


def with_posteriors(result: FilterEvidence, setup: Setup, worlds: list[AveragedWorld]) -> FilterEvidence:
    ranges = Varying(setup, "uncertain").ranges
    posteriors: dict[str, dict[str, SettingPosterior]] = {key: {} for key in ranges}
    values, densities = np.full((2, len(ranges), len(worlds), CURVE_POINTS), np.nan)
    remarks = [note("The states and the innovations are those under each world's likeliest settings.")]
    for number, (name, world) in enumerate(zip(setup.names, worlds, strict=True)):
        remarks += world.remarks
        if math.isinf(world.evidence.error):
            continue
        for key, marginal in world.marginals.items():
            interval = Interval(marginal.low, marginal.high, averaging.LEVEL, "posterior")
            posteriors[key][name] = SettingPosterior(marginal.mean, interval)
            row = list(ranges).index(key)
            values[row, number] = marginal.values
            densities[row, number] = marginal.density
            if marginal.at_edge:
                remarks.append(
                    warning(
                        f"In the {name} world, the posterior of {key} piles up at the edge of its range. The ratio "
                        "holds only if nothing beyond that edge is possible.",
                        f"Otherwise widen uncertain.{key}.",
                    )
                )
    if setup.config.filter.get("smooth") or setup.config.filter.get("save_forecasts"):
        remarks.append(note("Smoothed states and saved forecasts are for the settings as the config gives them."))
    spans = [f"{setting_name(key)} from {span.low:g} to {span.high:g}" for key, span in ranges.items()]
    wherever = "" if all(len(world.marginals) == len(ranges) for world in worlds) else ", where a world leaves it open"
    averaged = f"Each world's evidence is averaged over {listed(spans, len(spans))}{wherever}."
    sentence = f"{result.summary.sentence} {averaged}"
    summary = replace(result.summary, uncertain=posteriors, sentence=sentence).with_remarks(remarks)
    return replace(result, summary=summary, posteriors=PosteriorCurves(texts(ranges), values, densities))
