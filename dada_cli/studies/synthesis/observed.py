"""An observed dataset: read, and answered, just as it would be as a record of its own."""

from dataclasses import dataclass, replace

from dada_cli.arrays import Floats
from dada_cli.config.observations import Observations
from dada_cli.config.regions import with_region
from dada_cli.covariates import Covariate
from dada_cli.errors import SettingError
from dada_cli.extremes.fit import Fit
from dada_cli.observations import InMemory, ReadOptions, Record, name_of, read_record
from dada_cli.observations.runs.patterns import MEMBER
from dada_cli.remarks import Remark
from dada_cli.studies.observed.answer import answer
from dada_cli.studies.observed.breaks import with_breaks
from dada_cli.studies.observed.conventional import conventional_answer, fit_index
from dada_cli.studies.observed.extremes import extremes_of
from dada_cli.studies.observed.inputs import make_inputs
from dada_cli.studies.observed.loading import Sources, annual_covariate
from dada_cli.studies.observed.model_runs import files_of
from dada_cli.studies.observed.question import Question, make_question
from dada_cli.studies.observed.schema import CovariateFile
from dada_cli.studies.observed.summary import YearlyAnswer
from dada_cli.studies.synthesis.fitted import (
    Climate,
    dataset_estimate,
    dataset_result,
    method_of,
    monthly_means,
    observed_parameters,
)
from dada_cli.studies.synthesis.model_worlds import require_values_apply
from dada_cli.studies.synthesis.results import DatasetResult
from dada_cli.studies.synthesis.rules import other_seeds
from dada_cli.studies.synthesis.schema import ObservedEntry, StudyConfig
from dada_cli.studies.synthesis.summary import OBSERVED, Dataset, DatasetAnswer, DatasetWorld
from dada_cli.studies.synthesis.units import ten_year_level


@dataclass(frozen=True)
class Observed:
    question: Question
    units: str | None
    ten_year_level: float
    remarks: list[Remark]


@dataclass(frozen=True, kw_only=True)
class ObservedSample:
    """All that a dataset's posterior needs, under any prior."""

    fit: Fit
    inflation: float  # by which its years tell less than independent ones
    observed: float  # the event's index, which carries `event.sign`
    covariates: list[str]  # that the fit has slopes on
    worlds: dict[str, Floats]  # each one's values of them
    seen: Floats  # their values in the fitted years, shaped (year, covariate)

    def has_seen(self, world: str) -> bool:
        """Whether what that world changes stays within the fitted years' range."""
        values = self.worlds[world]
        within = (self.seen.min(axis=0) <= values) & (values <= self.seen.max(axis=0))
        return bool(within[values != self.worlds["factual"]].all())


def load_observed(config: StudyConfig, entry: ObservedEntry, key: str) -> Observed:
    shared, covariates = config.record.model, {}
    found = dict([_read(config, entry, key)])
    series = []
    for name, setting in shared.covariates.items():
        place = f"model.covariates.{name}"
        if own := entry.covariates.get(name):
            place, setting = f"{key}.covariates.{name}", own.model_copy(update={"smooth": own.smooth or setting.smooth})
            if own.members or own.join:
                raise SettingError(place, "has members or join, which are for models; use select")
        file, source = _read(config, setting, place)
        found[f"{file} ({name})"] = source = annual_covariate(source, place)
        series.append(Covariate.trimmed(name, int(source.axis.year[0]), source.values[:, 0], source.units[0]))
        if own:
            require_values_apply(config.record, series[-1], key)
        covariates[name] = setting
    own_model = {
        "covariates": covariates,
        "period": entry.period or shared.period,
        "breaks": entry.breaks or shared.breaks,
    }
    (file, record), *_ = found.items()
    event = config.event
    if record.axis.step == "year":  # its values are the index already
        event = event.model_copy(update={"season": None, "dates": None, "year_start": None})
    observations = config.record.observations.model_copy(
        update={"simulation": entry.simulation, "aggregate": entry.aggregate, "suspect": entry.suspect}
    )
    settings = config.record.model_copy(
        update={"model": shared.model_copy(update=own_model), "event": event, "observations": observations}
    )
    try:
        question = make_question(with_breaks(make_inputs(settings, file, record, tuple(series))))
        assert question.config.event
        extremes = extremes_of(question, question.config.event)
    except SettingError as error:  # it names a record's keys
        own_keys = {"observations.": f"{key}."} | {
            f"model.covariates.{name}": f"{key}.covariates.{name}" for name in entry.covariates
        }
        if entry.period:
            own_keys["model.period"] = f"{key}.period"
        if entry.breaks:
            own_keys["model.breaks"] = f"{key}.breaks"
        place, problem = error.key, error.problem
        for theirs, ours in own_keys.items():
            place, problem = place.replace(theirs, ours), problem.replace(theirs, ours)
        raise SettingError(place, problem) from None
    sources = Sources(found)
    return Observed(question, extremes.units, ten_year_level(extremes.yearly, extremes.sign), sources.remarks)


def _read(config: StudyConfig, setting: Observations | CovariateFile, key: str) -> tuple[str, Record]:
    if MEMBER in str(setting.file):
        raise SettingError(f"{key}.file", f"has {MEMBER}, which is for models; an observed dataset is one series")
    files = files_of(setting.file, config.document, f"{key}.file")
    source = files if isinstance(files, InMemory) else files[""]
    return name_of(source), read_record(
        source, ReadOptions(**with_region(setting.read_options(), config.document)), key=key
    )


def attribute_observed(observed: Observed, estimator: str) -> DatasetResult:
    question = observed.question
    event = question.config.event
    assert event
    conventional = conventional_answer(question, event)
    method_of(conventional.inference, estimator)  # refuses a fit that has no intervals
    extremes = conventional.extremes
    summary = answer(question, observed.remarks, conventional=conventional).summary
    trajectory = summary.trajectory
    period = extremes.yearly.years[[0, -1]].tolist()
    worlds = {
        name: DatasetWorld(
            conventional=_as_dataset(each.conventional, estimator),
            log_ratio=each.log_ratio,
            log_ratio_uncorrected=each.log_ratio_uncorrected,
        )
        for name, each in (summary.worlds or {}).items()
    }
    dataset = Dataset(
        kind=OBSERVED,
        members=1,
        grade=None,
        used=True,
        reason=None,
        conventional=_as_dataset(summary.conventional, estimator),
        worlds=worlds,
        log_ratio=summary.log_ratio,
        log_ratio_uncorrected=trajectory.log_ratio_uncorrected if trajectory else None,
        transform=trajectory.transform if trajectory else None,
        failed_checks=trajectory.failed_checks if trajectory else None,
        quotable=bool(trajectory.log_ratio) if trajectory else None,
        units=extremes.units,
        ten_year_level=observed.ten_year_level,
        step=summary.step,
        length=question.length,
        period=period,
        breaks=summary.breaks,
        simulation=summary.simulation,
        graded_period=period,
        parameters=observed_parameters(conventional.inference),
        warnings=summary.warnings,
        notes=summary.notes,
        withheld=summary.withheld,
    )
    rows, cycle = question.fitted, None
    if summary.step != "year":
        cycle = monthly_means(event.sign * extremes.series[rows], question.timeline.month[rows])
    climates = [Climate(conventional.inference, covariates) for covariates in conventional.worlds]
    method = conventional.inference.by(estimator)
    odds = {name: (method, conventional.odds(method, place)) for place, name in enumerate(question.worlds) if place}
    result = dataset_result(dataset, climates, estimator, event.sign, cycle)
    return replace(result, other_seeds=other_seeds(question.worlds, odds, event.sign))


def observed_sample(observed: Observed, dataset: Dataset) -> ObservedSample:
    """`dataset` is what `attribute_observed` found. To find the maximum again takes less than to store it."""
    question = observed.question
    event = question.config.event
    assert event and dataset.conventional and dataset.conventional.posterior
    extremes = extremes_of(question, event)
    sample = fit_index(extremes.yearly, extremes.covariates, event, question.timeline.step, question.length)
    independent_years = dataset.conventional.posterior.independent_years
    assert independent_years
    return ObservedSample(
        fit=sample.fit,
        inflation=float(sample.counts / independent_years),
        observed=extremes.observed,
        covariates=[covariate.name for covariate in question.covariates],
        worlds=dict(zip(question.worlds, question.world_covariates, strict=True)),
        seen=extremes.covariates,
    )


def _as_dataset(record: YearlyAnswer | None, estimator: str) -> DatasetAnswer:
    """What the record withholds stays withheld, whichever estimator the study uses."""
    assert record
    likelihood = dataset_estimate(record.maximum_likelihood)
    used = dataset_estimate(record)
    if estimator != record.estimator:
        used = likelihood
        if not record.return_period:
            used = replace(used, return_period=None, risk_ratio=None, p1=None, p0=None, pn=None)
        if not record.intensity_change:
            used = replace(used, intensity_change=None, intensity_change_percent=None)
    return DatasetAnswer(**vars(used), estimator=estimator, posterior=record.posterior, maximum_likelihood=likelihood)
