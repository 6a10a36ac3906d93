"""The whole field's ratio for one window, where its evidence lies, and how such ratios fare on held-out years."""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.causation import pn_from_log_ratio
from dada_cli.errors import SettingError
from dada_cli.inference.scan_skill import fixed_log_ratios
from dada_cli.observations.fields.sites import FieldRecord
from dada_cli.remarks import Remark, withholding
from dada_cli.store.layout import texts
from dada_cli.streams import generator
from dada_cli.studies.field.cautions import field_cautions, with_field_doubts
from dada_cli.studies.field.from_runs import fit_to_runs
from dada_cli.studies.field.loading import FieldSources
from dada_cli.studies.field.results import EvidenceMaps, HeldOutYears
from dada_cli.studies.field.summary import WholeField
from dada_cli.studies.field.whole import Asked, FieldModel, IndexModel, fit_to_observations, sites_in_window
from dada_cli.studies.observed.cautions import fit_cautions
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.question import Question
from dada_cli.studies.observed.summary import FurtherWorld
from dada_cli.studies.observed.trajectory import HeldOutTest, WeighedWindow, held_out_test, tested_windows
from dada_cli.studies.observed.trajectory_remarks import check_doubt, check_remarks, model_remarks, skill_remarks
from dada_cli.trajectories.field.fingerprint import expected, response
from dada_cli.trajectories.protocol import RatioDraws


@dataclass(frozen=True)
class WholeAnswer:
    summary: WholeField
    worlds: dict[str, FurtherWorld]
    maps: EvidenceMaps
    held_out: HeldOutYears | None
    remarks: list[Remark]


def fit_field(inputs: Asked, loaded: FieldSources, year: int, window: slice | None = None) -> FieldModel[Asked]:
    """To tell apart the two worlds as they are in that year, with the sites that the window has."""
    wanted = sites_in_window(loaded.field, window) if window else np.ones(len(loaded.field.sites), dtype=bool)
    difference = world_difference(inputs, year)
    if loaded.runs:
        return fit_to_runs(inputs, loaded.field, difference, wanted, loaded.runs)
    return fit_to_observations(inputs, loaded.field, difference, wanted, loaded.steps)


def world_difference(inputs: Inputs, year: int) -> Floats:
    factual, counterfactual = inputs.worlds_in_year(year)[:2]
    if (factual == counterfactual).all():
        raise SettingError("worlds.counterfactual", f"is the factual world in {year}; change a covariate in it")
    return np.asarray(factual - counterfactual)


def trajectory_answer(asked: Question, loaded: FieldSources) -> WholeAnswer:
    field = loaded.field
    model = fit_field(asked, loaded, asked.event_year, asked.window)
    main = model.main
    question = main.inputs
    if np.isnan(question.record.values[question.window]).all():
        raise SettingError(
            "window",
            f"has no values at the {field.sites.noun}s that have enough years to fit; choose another window",
        )
    weighed, test = _weigh_and_test(model, field)
    random = generator(question.config.seed, "field", "trajectory")
    draws, remarks = weighed.draws(random)
    log_ratio, *further = weighed.log_ratios(_with_errors_of_weights(draws, model, weighed, random), test.correction)
    of_mean, test_of_mean = weighed, test
    indices = [main]
    if main is not model.area_mean:
        of_mean, test_of_mean = _weigh_and_test(replace(model, main=model.area_mean), field)
        indices.append(model.area_mean)

    remarks += [*fit_cautions(question, question.event_year), *model_remarks(question, main.fit)]
    remarks += field_cautions(model, field, loaded.sources.covariates(asked.config))
    reason = f"The whole field's ratio is withheld: {test.doubt}."
    if test.doubt:
        remarks += [withholding(key, reason) for key in question.log_ratio_keys]
    else:
        remarks += [*check_remarks(question, weighed.diagnosis), *skill_remarks(question, test)]
    if test_of_mean.doubt:
        if test_of_mean.doubt != test.doubt:
            reason = f"The area mean's ratio is withheld: {test_of_mean.doubt}."
        remarks.append(withholding("log_ratio_area_mean", reason))

    summary = WholeField(
        log_ratio=log_ratio,
        log_ratio_uncorrected=float(weighed.evidence.log_ratio),
        pn=pn_from_log_ratio(log_ratio.value),
        log_ratio_area_mean=test_of_mean.correction.share * float(of_mean.evidence.log_ratio),
        quotable=test.doubt is None,
        reason=test.doubt,
        area_mean_quotable=test_of_mean.doubt is None,
        index=main.name,
        skill={str(question.length): test.skill},
        skill_area_mean={str(question.length): test_of_mean.skill},
        drift_share=model.drift_share,
        sites_in_index=int(model.kept.sum()),
        members=model.members,
    )
    maps = _maps(model, field, weighed)
    maps = replace(maps, contribution=test.correction.share * maps.contribution)
    held_out = _held_out_years(indices) if test.skill and test_of_mean.skill else None
    return WholeAnswer(summary, weighed.further_worlds(further), maps, held_out, remarks)


def _weigh_and_test(model: FieldModel[Question], field: FieldRecord) -> tuple[WeighedWindow, HeldOutTest]:
    """Of the main index. The test's doubt is any reason to withhold this window's ratio."""
    question = model.main.inputs
    weighed = WeighedWindow.of(question, model.main.fit)
    test = held_out_test(question, model.main.scanner, question.length, question.world_covariates[:2])
    test = with_field_doubts(test, model, field.sites.noun)
    return weighed, replace(test, doubt=test.doubt or check_doubt(question, weighed.diagnosis))


def _with_errors_of_weights(
    draws: RatioDraws, model: FieldModel[Question], weighed: WeighedWindow, random: np.random.Generator
) -> RatioDraws:
    """Adds normal errors with the variance that the jackknife gives: each block's weights left its years out."""
    rows = weighed.question.window
    window = weighed.window
    indices = model.main.fingerprint.by_block(model.anomalies)[:, rows.start - window.context : rows.stop, None]
    by_block = weighed.fit.evidence(replace(window, values=indices)).log_ratios
    departures = (by_block - by_block.mean(axis=1, keepdims=True)) * np.sqrt(1 - 1 / len(indices))
    errors = departures @ random.standard_normal((len(indices), draws.log_ratios.shape[1]))
    return RatioDraws(draws.log_ratios + errors, "bootstrap of the index's model and jackknife of its weights")


def _maps(model: FieldModel[Question], field: FieldRecord, weighed: WeighedWindow) -> EvidenceMaps:
    """A site contributes its weight, times how far it lies from midway between the worlds, times the ratio's slope.

    That is exact for one Gaussian time. What it leaves of a longer window's ratio is shared out by area.
    """
    question = weighed.question
    window = weighed.window
    anomalies = model.anomalies
    rows = np.arange(len(anomalies.usable))[question.window][anomalies.usable[question.window]]
    worlds = question.world_covariates[:2]
    weights = model.main.fingerprint.weights.mean(axis=0)

    log_ratio = float(weighed.evidence.log_ratio)
    step = 1e-3 * float(np.nanstd(question.record.values))
    nudged = window.values + step * (np.arange(len(window.values)) >= window.context)[:, None]
    slope = (weighed.fit.evidence(replace(window, values=nudged)).log_ratio - log_ratio) / step
    parts = slope * weights * (anomalies.values[rows].mean(axis=0) - expected(model.samples, worlds.mean(axis=0)))
    parts += (log_ratio - parts.sum()) * anomalies.areas

    seen = anomalies.seen[rows]
    with np.errstate(invalid="ignore"):
        anomaly = anomalies.values[rows].sum(axis=0, where=seen) / seen.sum(axis=0)
    fingerprint = weights / anomalies.areas / abs(weights).sum()
    layers = anomaly, response(model.samples, worlds[0] - worlds[1]), fingerprint, parts
    return EvidenceMaps(*map(field.sites.only(model.kept).spread, layers))


def _held_out_years(indices: list[IndexModel[Question]]) -> HeldOutYears:
    question, scanner = indices[0].inputs, indices[0].scanner
    windows = tested_windows(question, scanner, question.length)
    worlds = scanner.tested_worlds(question.world_covariates[:2])
    ratios = [fixed_log_ratios(each.scanner, windows, worlds) for each in indices]
    means = np.array([np.bincount(windows.year, each) / np.bincount(windows.year) for each in ratios])
    years = np.unique(question.timeline.year[windows.ends])
    return HeldOutYears(texts(each.name for each in indices), years, means)
