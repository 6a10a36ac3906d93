"""Steps at single stations. Each is taken out of its station, since the fits share their covariates between sites.

A step is measured against the station's neighbours as well as the covariates, so a jump of the region's climate stays.
That needs neighbours that vary together closely, as temperatures do. Those of rain don't, so it is left alone.

A step and a trend are partly alike, so a false step gives its station a trend, and a true one leaves the error of its
size there. The first is kept rare however many stations are searched, and the second widens the station's response.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dada_cli.arrays import Floats, Ints
from dada_cli.attribution.breaks import (
    BEYOND_DOUBT,
    FEWEST_YEARS,
    Proof,
    find_break_times,
    monthly_anomalies,
    neighbours_median,
    yearly_anomalies,
)
from dada_cli.covariates import Break, covariates_in_years
from dada_cli.observations.fields.sites import FieldRecord
from dada_cli.studies.observed.breaks import date_of, first_row_from, size_of
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.summary import RecordBreak

_PARAMETERS = 4  # a level, a response, the neighbours and a step
_FEW_RECORDS = 5  # Chance gives a step to about one record in 200, and so to one network in 40


@dataclass(frozen=True)
class StationSteps:
    """Those that were taken out of one site. Their sizes err only by the share of its weather that is its own."""

    site: int
    steps: tuple[Break, ...]
    own_share: float

    def inflation(self, years: Ints, covariates: Floats, difference: Floats) -> float:
        """The factor on the variance of a response to that `difference`, if it is fitted to those years."""

        def variance(beside: Floats) -> float:
            left = _unexplained(covariates, beside)
            return float(difference @ np.linalg.pinv(left.T @ left) @ difference)

        steps = covariates_in_years(self.steps, years)
        plain = variance(steps[:, :0])
        return 1 + self.own_share * max(variance(steps) / plain - 1, 0) if plain else 1.0


def inflation_by_steps(
    stations: tuple[StationSteps, ...], values: Floats, years: Ints, covariates: Floats, difference: Floats
) -> Floats:
    """For each site of `values` (year, site), from the years that it has."""
    factors = np.ones(values.shape[1])
    for station in stations:
        if (seen := ~np.isnan(values[:, station.site])).any():
            factors[station.site] = station.inflation(years[seen], covariates[seen], difference)
    return factors


def without_station_breaks(
    field: FieldRecord, inputs: Inputs, reference_row: int
) -> tuple[FieldRecord, tuple[RecordBreak, ...], tuple[StationSteps, ...]]:
    """Each station as it would have read all along, had it stood as it did at `reference_row`."""
    timeline = inputs.timeline
    monthly = monthly_anomalies(np.where(inputs.in_period[:, None], field.values, np.nan), timeline)
    anomalies = yearly_anomalies(monthly)
    years = timeline.year[0] + np.arange(len(monthly))
    covariates = covariates_in_years(inputs.covariates, years)
    neighbours = neighbours_median(anomalies)
    values = field.values.copy()
    found, stations = [], []
    for site, name in enumerate(field.sites.names):
        regressors = covariates
        if not np.isnan(neighbours[:, site]).all():
            regressors = np.column_stack([covariates, neighbours[:, site]])
        seen = ~np.isnan(anomalies[:, site] + regressors.sum(axis=1))
        times = find_break_times(monthly[:, :, site], regressors, _proof(len(field.sites), int(seen.sum())))
        if not times:
            continue
        rows = [first_row_from(timeline, years[0] + time) for time in times]
        breaks = tuple(Break.before("", timeline, row) for row in rows)
        steps = covariates_in_years(breaks, years)
        own, whole = (
            _unexplained(anomalies[seen, site], np.hstack([each, steps])[seen]).var()
            for each in (regressors, covariates)
        )
        stations.append(StationSteps(site, breaks, float(own / whole) if whole else 0.0))
        for number, row in enumerate(rows):
            others = np.column_stack([regressors, np.delete(steps, number, axis=1)])
            size = size_of(anomalies[:, site], others, steps[:, number], inputs.config.bootstrap.level)
            is_after = np.arange(len(values)) >= row
            values[:, site] += size.value * (float(reference_row >= row) - is_after)
            found.append(RecordBreak(date=date_of(inputs, row, to_the_month=True), size=size, column=name))
    return replace(field, values=values), tuple(found), tuple(stations)


def _proof(stations: int, years: int) -> Proof:
    """A step that could make a trend must be as unlikely by chance in the whole network as in a few records."""
    freedom = max(years, FEWEST_YEARS) - _PARAMETERS
    chance = special.stdtr(freedom, -BEYOND_DOUBT) * min(_FEW_RECORDS / stations, 1)
    return Proof(otherwise=-float(special.stdtrit(freedom, chance)))


def _unexplained(values: Floats, regressors: Floats) -> Floats:
    design = np.column_stack([np.ones(len(values)), regressors])
    return np.asarray(values - design @ np.linalg.lstsq(design, values, rcond=None)[0])
