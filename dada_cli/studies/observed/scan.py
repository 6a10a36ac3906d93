"""Fit a record once, attribute every window of it out of sample, and correct those ratios by how they fare."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.attribution.causation import pn_from_log_ratio
from dada_cli.attribution.yearly import index_of
from dada_cli.errors import SettingError
from dada_cli.estimates import Estimate
from dada_cli.inference.scan import Scanner, scorable_ends, strongest
from dada_cli.inference.scan_curves import FALSE_RATES, RELIABILITY_BINS, Curves, curves_of_thirds
from dada_cli.inference.scan_skill import FEWEST_WINDOWS
from dada_cli.remarks import Remark, note, warning, withholding
from dada_cli.store.layout import texts
from dada_cli.studies.observed.answer import facts
from dada_cli.studies.observed.cautions import fit_cautions
from dada_cli.studies.observed.columns import fit_record
from dada_cli.studies.observed.given import Conditioned, conditioned_inputs
from dada_cli.studies.observed.given_answer import of_unconditional
from dada_cli.studies.observed.given_words import scan_paragraph
from dada_cli.studies.observed.inputs import Inputs, extent, require_covariates, require_years
from dada_cli.studies.observed.record_trajectory import bands
from dada_cli.studies.observed.scan_odds import with_odds
from dada_cli.studies.observed.scan_results import ScanCurves, ScanResult, ScanSummary, ScoredWindow
from dada_cli.studies.observed.scan_words import scan_finding
from dada_cli.studies.observed.trajectory import HeldOutTest, held_out_test, tested_windows
from dada_cli.studies.observed.trajectory_design import trajectory_model
from dada_cli.studies.observed.trajectory_remarks import model_remarks, skill_remarks, ties_remedy
from dada_cli.trajectories.one_column import diagnose_evidence
from dada_cli.trajectories.protocol import Fit
from dada_cli.trajectories.registry import MODELS
from dada_cli.trajectories.sample import FLOOR_SHARE, Sample, floor_share
from dada_cli.wording.labels import counted, listed

_LENGTHS = {"day": [1, 7, 30, 91, 365], "month": [1, 3, 12], "year": [1, 5, 10]}
_TOP = 10
_STEADY = 1.5  # a held-out fit's response may differ from the whole fit's by this factor


@dataclass(frozen=True)
class ScanPlan:
    """`record` has NaN for the covariates of a year that they lack. `ends` holds, by length, each window's last row."""

    inputs: Inputs
    record: Sample
    ends: dict[int, Ints]
    remarks: list[Remark]
    given: Conditioned[Inputs] | None = None
    unconditional: "ScanPlan | None" = None  # of the same windows, without the weather pattern

    @property
    def fixed_worlds(self) -> Floats:
        """The factual and the counterfactual covariates of the last fitted year, shaped (2, covariate)."""
        return self.inputs.worlds_in_year(int(self.inputs.fitted_years[-1]))[:2]

    @property
    def rows(self) -> slice:
        """From the start of the first year that has a window, to the last window's end."""
        year = self.record.timeline.year
        first = min(int(ends[0]) for ends in self.ends.values())
        return slice(int(np.searchsorted(year, year[first])), 1 + max(int(ends[-1]) for ends in self.ends.values()))


@dataclass(frozen=True)
class _ScannedLength:
    """The arrays are NaN where no window ends, and where a ratio is withheld."""

    log_ratios: Floats  # (world − 1, time)
    uncorrected: Floats  # (time,)
    latest: ScoredWindow
    top: list[ScoredWindow]
    withholdings: list[Remark]


def plan_scan(inputs: Inputs) -> ScanPlan:
    plan = _plan(inputs)
    if not inputs.given:
        return plan
    given = conditioned_inputs(inputs)
    conditional = _plan(given.inputs)
    remarks = [*conditional.remarks, *given.remarks]
    return replace(conditional, remarks=remarks, given=given, unconditional=replace(plan, ends=conditional.ends))


def _plan(inputs: Inputs) -> ScanPlan:
    _require_scannable(inputs)
    settings = inputs.config.scan
    timeline = inputs.timeline
    covered = inputs.covered()
    covariates = np.where(covered[:, None], inputs.regressors(), np.nan)
    record = Sample(timeline, inputs.record.values, covariates, inputs.pattern_width)
    wanted: Bools = inputs.observed
    if settings and settings.period:
        wanted = wanted & (timeline.year >= settings.period[0]) & (timeline.year <= settings.period[1])
        if not (wanted & covered).any():
            first, last = timeline.year[inputs.observed & covered][[0, -1]]
            raise SettingError("scan.period", f"holds no window; the record and its covariates cover {first} to {last}")
    remarks = _uncovered(inputs, wanted)

    # Outside the seasons that were fitted, the model's seasonal terms mean nothing.
    in_season = np.isin(timeline.month, timeline.month[inputs.fitted])
    record = replace(record, values=np.where(in_season[:, None], record.values, np.nan))
    given = settings.lengths if settings else None
    ends = {}
    dropped = []
    for length in given or _default_lengths(inputs):
        scorable = scorable_ends(record, length)
        if wanted[scorable].any():
            ends[length] = scorable[wanted[scorable]]
        else:
            dropped.append(counted(length, timeline.step))
    if dropped and (given or not ends):
        raise SettingError("scan.lengths", f"has {listed(dropped)}, but no such window has 80% of its values; drop it")
    if dropped:
        remarks.append(note(f"No window of {listed(dropped)} has 80% of its values, so none is scanned."))
    return ScanPlan(inputs, record, ends, remarks)


def scan(plan: ScanPlan, of_reading: Sequence[Remark] = ()) -> ScanResult:
    """`of_reading` are the readers' remarks."""
    with threadpool_limits(1):
        scanner, of_columns = fit_record(plan.inputs)
        tests = held_out_tests(plan, scanner)
        if not plan.unconditional:
            return scan_with(plan, scanner, tests, [*of_reading, *of_columns])
        without_pattern = fit_record(plan.unconditional.inputs)[0]
        unconditional = held_out_tests(plan.unconditional, without_pattern)
        tests = [test.within(other) for test, other in zip(tests, unconditional, strict=True)]
        result = scan_with(plan, scanner, tests, [*of_reading, *of_columns])
        return _with_unconditional(result, plan.unconditional, without_pattern, unconditional)


def held_out_tests(plan: ScanPlan, scanner: Scanner) -> list[HeldOutTest]:
    """For each length, between the worlds of the last fitted year."""
    for length in plan.ends:
        scanner.require_years(length)
    return [held_out_test(plan.inputs, scanner, length, plan.fixed_worlds) for length in plan.ends]


def scan_with(plan: ScanPlan, tested: Scanner, tests: list[HeldOutTest], of_reading: Sequence[Remark]) -> ScanResult:
    """`tested` is the scanner of the fitted years, which gave the `tests`."""
    inputs = plan.inputs
    rows = plan.rows
    fit = tested.fit
    scanner = replace(tested, record=plan.record)
    first_year, last_year = plan.record.timeline.year[rows][[0, -1]].tolist()
    unsteady = _unsteady(tested, plan.fixed_worlds, min(plan.ends))
    remarks = [*of_reading, *plan.remarks, *fit_cautions(inputs, last_year), *model_remarks(inputs, fit), *unsteady]

    scanned = {str(test.length): _scan_length(plan, scanner, test) for test in tests}
    for test, each in zip(tests, scanned.values(), strict=True):
        remarks += [*skill_remarks(inputs, test), *each.withholdings]
    summary = ScanSummary(
        **vars(facts(inputs, int(inputs.fitted_years[-1]))),
        transform=fit.transform,
        slow=inputs.config.model.slow and MODELS[fit.transform].has_memory,
        order=fit.order,
        scanned=[first_year, last_year],
        windows=sum(map(len, plan.ends.values())),
        latest={length: each.latest for length, each in scanned.items()},
        top={length: each.top for length, each in scanned.items()},
        skill={str(test.length): test.skill for test in tests},
    ).with_remarks(remarks)
    if plan.given:
        summary = replace(summary, given=plan.given.names, given_fit=plan.given.fit)
    if inputs.config.event and inputs.config.model.name != "field":  # a field's index is no event
        summary = with_odds(summary, (plan.unconditional or plan).inputs)

    log_ratios = np.stack([each.log_ratios[:, rows] for each in scanned.values()], axis=1)
    further = list(inputs.worlds)[2:]
    return ScanResult(
        summary=replace(summary, sentence=scan_finding(summary, list(map(str, unsteady)))),
        length=np.array(list(plan.ends)),
        time=plan.record.timeline.time[rows],
        time_label=texts(inputs.record.axis.labels(rows.start, rows.stop)),
        world=texts(inputs.worlds),
        observed=texts(inputs.record.names),
        observations=inputs.record.values[rows],
        log_ratio=log_ratios[0],
        log_ratio_uncorrected=np.array([each.uncorrected[rows] for each in scanned.values()]),
        further_log_ratio=log_ratios[1:] if further else None,
        further_world=texts(further) if further else None,
        bands=bands(inputs, fit, slice(rows.stop - 1, rows.stop), before=2, after=0),
        curves=_stack([_curves(plan, tested, test) for test in tests]),
    )


def _with_unconditional(result: ScanResult, plan: ScanPlan, tested: Scanner, tests: list[HeldOutTest]) -> ScanResult:
    """Adds the ratios without the weather pattern. The other arguments are those of a scan without it."""
    inputs = plan.inputs
    summary = result.summary
    scanner = replace(tested, record=plan.record)
    log_ratios = np.full((len(tests), len(plan.record.timeline)), np.nan)
    latest = {}
    top = {}
    remarks = []
    for own, test in zip(log_ratios, tests, strict=True):
        length = str(test.length)
        ends = plan.ends[test.length]
        worlds = inputs.in_worlds(plan.record.covariates)[:2]
        own[ends] = test.correction.share * scanner.log_ratios(worlds, test.length, ends)[0] + 0.0
        windows = [summary.latest[length], *summary.top[length]]
        listed_ends = [inputs.record.axis.locate(window.end, end=True) for window in windows]
        pairs = zip(windows, own[listed_ends].tolist(), strict=True)
        latest[length], *top[length] = (replace(window, log_ratio_unconditional=value) for window, value in pairs)
        remarks += _withhold(inputs, scanner.fit, test, listed_ends, own)
    summary = replace(summary, latest=latest, top=top).with_remarks(of_unconditional(remarks, []))
    summary = replace(summary, sentence=f"{summary.sentence}\n\n{scan_paragraph(summary)}")
    return replace(result, summary=summary, log_ratio_unconditional=log_ratios[:, plan.rows])


def _scan_length(plan: ScanPlan, scanner: Scanner, test: HeldOutTest) -> _ScannedLength:
    """The windows that are listed get the checks that `assimilate` would give them."""
    inputs = plan.inputs
    length = test.length
    ends = plan.ends[length]
    uncorrected = np.full((len(inputs.worlds) - 1, len(plan.record.timeline)), np.nan)
    uncorrected[:, ends] = scanner.log_ratios(inputs.in_worlds(plan.record.covariates), length, ends)
    top_ends = strongest(uncorrected[0], length, _TOP).tolist()
    listed_ends = [int(ends[-1]), *top_ends]
    latest, *top = [_window(inputs, test, end, uncorrected[:, end]) for end in listed_ends]
    withholdings = _withhold(inputs, scanner.fit, test, listed_ends, uncorrected)
    log_ratios = test.correction.share * uncorrected + 0.0  # never −0.0
    return _ScannedLength(log_ratios, uncorrected[0], latest, top, withholdings)


def _withhold(inputs: Inputs, fit: Fit, test: HeldOutTest, ends: list[int], log_ratios: Floats) -> list[Remark]:
    """`ends` are the latest window's, then the strongest ones'. What is withheld becomes NaN in `log_ratios`."""
    length = test.length
    places = [("latest", str(length)), *(("top", str(length), str(number)) for number in range(len(ends) - 1))]
    withholdings = []
    windows = f"{length}-{inputs.timeline.step} windows"
    for place, end in zip(places, ends, strict=True):
        if test.doubt:
            reason = f"The ratios of {windows} are withheld: {test.doubt}."
            log_ratios[:] = np.nan
        elif failed := _failed_check(inputs, fit, slice(end - length + 1, end + 1)):
            reason = (
                f"Some listed windows' ratios are withheld: there the model fails its {failed} check. The listed "
                "ratios that are given passed it."
            )
            log_ratios[..., end] = np.nan
        else:
            continue
        withholdings.append(withholding((*place, "log_ratio"), reason))
    return withholdings


def _failed_check(inputs: Inputs, fit: Fit, rows: slice) -> str | None:
    """The name of a check that the model fails in a way that could overstate this window's ratio."""
    window = inputs.stretch(rows)
    failures = diagnose_evidence(fit, window, fit.evidence(window)).failures("overstates")
    return failures[0].name.replace("_", " ") if failures else None


def _default_lengths(inputs: Inputs) -> list[int]:
    """Of years, only those that the record is long enough to test."""
    lengths = _LENGTHS[inputs.timeline.step]
    if inputs.timeline.step != "year":
        return lengths
    return [length for length in lengths if length == 1 or FEWEST_WINDOWS * length <= len(inputs.fitted_years)]


def _require_scannable(inputs: Inputs) -> None:
    require_years(inputs)
    require_covariates(inputs)
    if not np.ptp(inputs.worlds_in_year(int(inputs.fitted_years[-1]))[:2], axis=0).any():
        raise SettingError(
            "worlds.counterfactual",
            "is the factual world, so there is nothing to scan for; change a covariate of model.covariates in it",
        )
    share = floor_share(inputs.fitted_values).max()
    if share > FLOOR_SHARE and not trajectory_model(inputs).allows_ties:
        raise SettingError(
            "observations.file",
            f"has {share:.0%} of its values at the lowest one, which no smooth density describes. "
            + ties_remedy(inputs).rstrip("."),
        )


def _uncovered(inputs: Inputs, wanted: Bools) -> list[Remark]:
    """A monitor must not go silently stale at the turn of the year."""
    last = int(inputs.timeline.year[wanted][-1])
    return [
        warning(
            f"The scan stops short of the record's {last}, which {extent(covariate)} lacks.",
            f"Set model.covariates.{covariate.name}.extend to hold or trend.",
        )
        for covariate in inputs.covariates
        if covariate.last_year < last
    ]


def _unsteady(scanner: Scanner, worlds: Floats, length: int) -> list[Remark]:
    """The last years often hold most of the warming, so a fit without them can have quite another response."""
    blocks = [
        f"{share:.2f} times as large without {block[0]}–{block[-1]}"
        for block, share in zip(scanner.blocks, scanner.responses(worlds, length), strict=True)
        if not 1 / _STEADY < share < _STEADY
    ]
    if not blocks:
        return []
    return [
        warning(
            f"The fitted response depends on the years fitted: against that of all years, it is {listed(blocks)}. So "
            "the scan may misjudge the windows of those years.",
            "To quote one of them, use `dada assimilate`.",
        )
    ]


def _curves(plan: ScanPlan, tested: Scanner, test: HeldOutTest) -> Curves | None:
    if not test.skill:
        return None
    return curves_of_thirds(tested, tested_windows(plan.inputs, tested, test.length), plan.fixed_worlds)


def _window(inputs: Inputs, test: HeldOutTest, end: int, uncorrected: Floats) -> ScoredWindow:
    """`uncorrected` holds its log ratios, shaped (world − 1,)."""
    start = end - test.length + 1
    axis = inputs.record.axis
    log_ratio, *further = (test.correction.apply(Estimate(each)).value for each in uncorrected.tolist())
    mean = float(index_of(inputs.record.values[start : end + 1, 0], "mean"))
    return ScoredWindow(
        start=axis.labels(start, start + 1)[0],
        end=axis.labels(end, end + 1)[0],
        log_ratio=log_ratio,
        log_ratio_uncorrected=float(uncorrected[0]),
        pn=pn_from_log_ratio(log_ratio),
        mean=None if np.isnan(mean) else mean,
        worlds=dict(zip(list(inputs.worlds)[2:], further, strict=True)) or None,
    )


def _stack(by_length: list[Curves | None]) -> ScanCurves:
    bins = np.full(RELIABILITY_BINS, np.nan)
    curves = [each or Curves(np.nan, FALSE_RATES * np.nan, bins, bins, bins) for each in by_length]
    return ScanCurves(
        thirds_gini=np.array([each.gini for each in curves]),
        roc_false=FALSE_RATES,
        roc_true=np.array([each.true_rate for each in curves]),
        reliability_stated=np.array([each.stated for each in curves]),
        reliability_share=np.array([each.share for each in curves]),
        reliability_count=np.array([each.count for each in curves]),
    )
