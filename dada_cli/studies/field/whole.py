"""The whole field's model: its index, and that index fitted as a record. The area mean is fitted beside it."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.covariates import covariates_along
from dada_cli.errors import SettingError
from dada_cli.inference.field_scan import FingerprintScanner
from dada_cli.inference.scan import COVERAGE, Scanner
from dada_cli.observations import Record
from dada_cli.observations.fields.sites import FieldRecord
from dada_cli.studies.field.breaks import StationSteps, inflation_by_steps
from dada_cli.studies.field.persistence import measure_persistence
from dada_cli.studies.observed.inputs import Inputs, require_years
from dada_cli.studies.observed.trajectory_design import design_of, trajectory_model
from dada_cli.trajectories.field.anomalies import FieldAnomalies, field_anomalies
from dada_cli.trajectories.field.drift import Drift
from dada_cli.trajectories.field.fingerprint import Fingerprint, Samples, learn_fingerprint, response
from dada_cli.trajectories.protocol import Fit
from dada_cli.trajectories.sample import FEWEST_YEARS, Sample, floor_share
from dada_cli.wording.labels import counted

Asked = TypeVar("Asked", bound=Inputs)

_SITES_JUDGED = 200

DRIFTING = 0.5
"""If the sites' own wandering can make this share of the response, a fingerprint would learn the wandering."""


@dataclass(frozen=True)
class IndexModel(Generic[Asked]):
    """`inputs` has the index as its record. The scanner's record is the same, as a `Sample`."""

    name: str
    inputs: Asked
    scanner: Scanner
    fingerprint: Fingerprint

    @property
    def fit(self) -> Fit:
        return self.scanner.fit


@dataclass(frozen=True)
class FieldModel(Generic[Asked]):
    """`kept` says which of the field's sites are in the index. `samples` are what the worlds were learned from."""

    kept: Bools
    anomalies: FieldAnomalies
    samples: Samples
    main: IndexModel[Asked]
    area_mean: IndexModel[Asked]
    tied_share: float  # of a typical site's values that repeat its lowest, as dry days do
    drift_share: float | None = None
    members: int | None = None


def fit_to_observations(
    inputs: Asked, field: FieldRecord, difference: Floats, wanted: Bools, steps: tuple[StationSteps, ...]
) -> FieldModel[Asked]:
    """Of the `wanted` sites. `difference` is the factual world's covariates less the counterfactual's."""
    kept = sites_with_years(inputs, field, wanted, inputs.fitted, FEWEST_YEARS, "model.period")
    anomalies = anomalies_of(inputs, field, kept, inputs.fitted)
    model = trajectory_model(inputs)
    uniform = Fingerprint.area_mean(anomalies.areas)
    of_mean = with_index(inputs, field, "area mean", uniform.index(anomalies))
    area_mean = IndexModel("area mean", of_mean, Scanner(model.fit(of_mean.sample), whole_sample(of_mean)), uniform)

    covariates = covariates_along(inputs.covariates, inputs.timeline)
    samples = Samples.of(anomalies, covariates, inputs.fitted)
    drift_share = _drift_share(anomalies, covariates, of_mean.fitted, difference, kept, steps)
    if drift_share >= DRIFTING:
        return FieldModel(kept, anomalies, samples, area_mean, area_mean, tied_share(field, kept), drift_share)
    fingerprint = learn_fingerprint(samples, difference, of_mean.fitted_years)
    own = with_index(inputs, field, "fingerprint", fingerprint.index(anomalies))
    scanner = FingerprintScanner(
        model.fit(own.sample), whole_sample(own), anomalies=anomalies, samples=samples, difference=difference
    )
    main = IndexModel("fingerprint", own, scanner, fingerprint)
    return FieldModel(kept, anomalies, samples, main, area_mean, tied_share(field, kept), drift_share)


def sites_in_window(field: FieldRecord, window: slice) -> Bools:
    """A site that the window lacks would be filled in, and the filling scored as evidence. So it has no part at all."""
    seen = ~np.isnan(field.values[window])
    present = seen[seen.any(axis=1)].mean(axis=0) >= COVERAGE
    if present.sum() < 2:
        raise SettingError(
            "window",
            f"has {COVERAGE:.0%} of its values at {counted(int(present.sum()), field.sites.noun)}, and a field needs "
            "2; choose another window",
        )
    return np.asarray(present)


def well_observed(model: FieldModel[Asked], difference: Floats) -> Bools:
    """The times at which the sites that carry the index's response were observed at least half as fully as usual."""
    carried = abs(model.main.fingerprint.weights.mean(axis=0) * response(model.samples, difference))
    coverage = np.einsum("ts,s->t", model.anomalies.seen, carried)
    return np.asarray(2 * coverage >= np.median(coverage[model.main.inputs.fitted]))


def sites_with_years(inputs: Inputs, field: FieldRecord, wanted: Bools, rows: Bools, fewest: int, key: str) -> Bools:
    """Those of the wanted that vary, and have values in so many years of those rows."""
    years = np.zeros(len(field.sites), dtype=np.int64)
    for year in np.unique(inputs.timeline.year[rows]):
        years += ~np.isnan(field.values[rows & (inputs.timeline.year == year)]).all(axis=0)
    low, high = (each.reduce(field.values, axis=0, where=rows[:, None], initial=np.nan) for each in (np.fmin, np.fmax))
    kept = wanted & (years >= fewest) & (low < high)
    if kept.sum() < 2:
        raise SettingError(
            key,
            f"leaves too few {field.sites.noun}s: {kept.sum()} of {wanted.sum():,} vary and have {fewest} years in it, "
            "and a field needs 2. Lengthen it, widen observations.select, or use model.name: fitted for one series",
        )
    return np.asarray(kept)


def tied_share(field: FieldRecord, kept: Bools) -> float:
    sites = np.flatnonzero(kept)
    return float(np.median(floor_share(field.values[:, sites[:: -(-len(sites) // _SITES_JUDGED)]])))


def anomalies_of(inputs: Inputs, field: FieldRecord, kept: Bools, rows: Bools) -> FieldAnomalies:
    """Against the climate of those rows."""
    values = field.values if kept.all() else field.values[:, kept]
    return field_anomalies(values, inputs.timeline, field.sites.areas[kept], rows, design_of(inputs).harmonics)


def with_index(inputs: Asked, field: FieldRecord, name: str, index: Floats) -> Asked:
    """The same question, asked of an index of the field."""
    is_mean, settings = name == "area mean", inputs.config.observations
    label = f"the {name} {'anomaly' if is_mean else 'index'} of {settings.label or field.name}"
    config = inputs.config.model_copy(update={"observations": settings.model_copy(update={"label": label})})
    record = Record(index[:, None], (name,), (field.unit if is_mean else None,), field.axis)
    asked = replace(inputs, config=config, record=record)
    require_years(asked, f", without the times at which most {field.sites.noun}s are missing")
    return asked


def whole_sample(inputs: Inputs) -> Sample:
    """Every time of the record. Only the fitted ones have values, so only those test the ratio."""
    return Sample(inputs.timeline, inputs.fitted_values, covariates_along(inputs.covariates, inputs.timeline))


def yearly_means(values: Floats, seen: Bools, year: Ints, rows: Bools) -> tuple[Ints, Floats]:
    """The years of those rows, and the means (year, column). A column needs half of a usual year's values."""
    years, sizes = np.unique(year[rows], return_counts=True)
    means = np.empty((len(years), values.shape[1]))
    for mean, own in zip(means, (rows & (year == each) for each in years), strict=True):
        count = seen[own].sum(axis=0)
        total = values[own].sum(axis=0, where=seen[own])
        mean[:] = np.where(2 * count >= np.median(sizes), total / np.maximum(count, 1), np.nan)
    return years, means


def _drift_share(
    anomalies: FieldAnomalies,
    covariates: Floats,
    fitted: Bools,
    difference: Floats,
    kept: Bools,
    steps: tuple[StationSteps, ...],
) -> float:
    """A fingerprint would learn the errors in the sizes of the `steps` too, so they count as wandering."""
    year = anomalies.timeline.year
    years, means = yearly_means(anomalies.values, anomalies.seen, year, fitted)
    of_years = np.array([covariates[fitted & (year == each)].mean(axis=0) for each in years])
    if not (enough := (~np.isnan(means)).sum(axis=0) >= FEWEST_YEARS).any():
        return 0.0
    at_every_site = np.full((len(years), len(kept)), np.nan)
    at_every_site[:, kept] = means
    of_steps = inflation_by_steps(steps, at_every_site, years, of_years, difference)[kept][enough]
    drift = measure_persistence(means[:, enough], years, of_years, difference, of_steps=of_steps).drift
    # Those errors are each site's own, so the weather that the sites share doesn't hide them from a fingerprint.
    steps_alone = Drift(np.ones((len(of_steps), 1)), of_steps[:, None], drift.strength, len(of_steps))
    return max(each.share(anomalies.areas[enough]) for each in (drift, steps_alone))
