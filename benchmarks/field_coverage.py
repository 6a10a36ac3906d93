"""Do a region's and a map's intervals hold the truth? python -m benchmarks.field_coverage [NETWORKS [NAME ...]]

Each row is so many synthetic networks, taken from their yearly extremes to their answers as `assimilate` takes them.
The event is the last year's. The truth is that of the peak's own value, at the peak. A column that begins with "plain"
is for the peak's cell of the maps.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.synthetic_field import StormRecord, Storms
from dada_cli.arrays import Floats
from dada_cli.extremes.methods import Method
from dada_cli.extremes.odds import odds_of_level
from dada_cli.extremes.site_posterior import MAP_DRAWS
from dada_cli.observations.fields.sites import Sites
from dada_cli.studies.field.conventional import fit_block, infer_sites
from dada_cli.studies.field.extremes import SiteExtremes
from dada_cli.studies.field.peak import find_peak
from dada_cli.studies.field.peak_fits import PeakFits, fits_at_peak
from dada_cli.studies.field.sharing import share_between_sites
from dada_cli.studies.observed.conventional import Sampling, denies_what_happened
from dada_cli.studies.observed.schema import RecordEvent

RAIN: dict[str, Any] = {"shape": 0.1, "scales": True, "response": 0.1}
NETWORKS = {
    "heat": Storms(),
    "rain": Storms(**RAIN, in_extremes=True),
    "local storms": Storms(**RAIN, shared=0.8, reach=3),
    "independent": Storms(shared=0),
    "nearly one": Storms(shared=0.95, scale_spread=0),
    "five stations": Storms(stations=5),
    "25 years": Storms(years=25),
    "25 years of rain": Storms(**RAIN, years=25, in_extremes=True),
    "gaps": Storms(gaps=True),
    "memory": Storms(memory=0.4),
    "cold": Storms(lower=True),
    "normal": Storms(shape=None),
    "shapes differ": Storms(shape_spread=0.15),
    "responses differ": Storms(response_spread=0.7),
    "responses differ a little": Storms(response_spread=0.2, stations=100),
    "200 that differ": Storms(response_spread=0.5, stations=200, shared=0.3),
    "rare rain": Storms(**RAIN, years=30, in_extremes=True, picked_from=300),
    "rare, and responses differ": Storms(response_spread=0.7, picked_from=100),
    "rare heat": Storms(years=30, picked_from=300),
    "wandering": Storms(wandering=0.25),
}
COUNT = 150
MAPS = 8


def sampling(refits: int) -> Sampling:
    return Sampling(
        bootstrap_key=(0,),
        posterior_key=(0,),
        refits=refits,
        posterior_draws=MAP_DRAWS,
        level=0.9,
        interval="percentile",
        span=1,
    )


def extremes_of(record: StormRecord, with_event: bool = False) -> SiteExtremes:
    values = record.sign * record.data.x.values
    fitted = slice(None if with_event else -1)
    return SiteExtremes(
        event=RecordEvent(**record.event, include_event=with_event).with_defaults(),
        years=record.data.year.values[fitted],
        highest=values[fitted],
        observed=values[-1],
        covariates=record.warming[fitted, None],
        worlds=np.array([[1.0], [0.0]]),
        sampling=sampling(1),
        refused={},
        units=None,
    )


def covers(summary: Floats, truth: Any) -> float:
    """The share of the intervals that hold their truth. `summary` has the estimate and the two ends."""
    _, low, high = summary
    return float(np.mean((low <= truth) & (truth <= high), where=~np.isnan(low)))


def trial(record: StormRecord) -> dict[str, float]:
    """What one network adds to each column. A column that it lacks was withheld."""
    extremes = extremes_of(record)
    count = record.storms.stations
    sites = Sites(("station",), record.data.lat.values, record.data.lon.values, np.arange(count), np.ones(count))
    sharing = share_between_sites(extremes)
    block = fit_block(extremes, sharing.site_priors())
    site = find_peak(extremes, block, sites).site
    assert site is not None
    fits = fits_at_peak(extremes, sharing, site, partial(extremes_of, record, with_event=True))

    observed = record.data.x.values[-1]
    with np.errstate(divide="ignore"):
        ratios = record.chance(observed, 1) / record.chance(observed, 0)
    found = {"map": covers(block.risk_ratio[0], ratios), "no region": not (fits.region and fits.region.gives_odds)}
    found |= _scores(record, fits, _leading(fits))
    own = (block.intensity_change_percent if record.storms.scales else block.intensity_change)[0]
    found["map change"] = covers(own, 100 * np.expm1(record.responses) if record.storms.scales else record.responses)
    found["width"] /= np.nanmedian(own[2] - own[1])
    plain = fits.own
    if fits.own_extremes is not extremes:
        plain = infer_sites(extremes.at(slice(site, site + 1)), sharing.site_priors().at(slice(site, site + 1)))
    found |= {f"plain {key}": value for key, value in _scores(record, fits, _lone(plain.posterior)).items()}
    found["refuted"] = fits.region_extremes is not extremes
    del found["plain width"]
    return found


def _leading(fits: PeakFits) -> Method:
    return fits.region.posterior if fits.region and fits.region.gives_odds else _lone(fits.own.posterior)


def _lone(posterior: Method) -> Method:
    return replace(posterior, draws=posterior.draws[:, 0])


def _scores(record: StormRecord, fits: PeakFits, posterior: Method) -> dict[str, float]:
    """Of a posterior at the peak. "too rare" is whether the return period's whole interval lies above the truth."""
    site = fits.site
    observed = record.data.x.values[-1]
    factual, counterfactual = (record.chance(observed, warming)[site] for warming in (1, 0))
    odds = odds_of_level(posterior.draws, fits.own_extremes.observed[site], *fits.own_extremes.worlds)
    change = posterior.summary(record.sign * odds.intensity_change)
    truth = record.responses[site]
    if odds.intensity_change_percent is not None:
        change = posterior.summary(odds.intensity_change_percent)
        truth = 100 * np.expm1(truth)
    period = posterior.summary(odds.return_period)
    found = {
        "change": covers(change, truth),
        "error": change[0] - truth,
        "width": change[2] - change[1],
        "too rare": period[1] > 1 / factual,
    }
    if not denies_what_happened(odds, fits.own_extremes.observed[site]):
        with np.errstate(divide="ignore"):
            found["ratio"] = covers(posterior.risk_ratio(odds), factual / counterfactual)
        found["period"] = covers(period, 1 / factual)
    return found


def median_ratio(weather: Floats, level: float) -> tuple[float, float]:
    """Of a map whose cells all warm by 0.6, and how often its intervals hold 10. `weather` is (year, cell)."""
    years, cells = weather.shape
    warming = (np.arange(years) / years) ** 2
    extremes = SiteExtremes(
        event=RecordEvent(threshold=level + 0.6).with_defaults(),
        years=np.arange(years),
        highest=weather + 0.6 * warming[:, None],
        observed=np.zeros(cells),
        covariates=warming[:, None],
        worlds=np.array([[1.0], [0.0]]),
        sampling=sampling(1),
        refused={},
        units=None,
    )
    ratios = fit_block(extremes, share_between_sites(extremes).site_priors()).risk_ratio[0]
    return float(np.nanmedian(ratios[0])), covers(ratios, 10)


def maps(count: int) -> None:
    """400 independent cells of 60 years. The event's probability is 0.01, and its true ratio 10."""
    standard = stats.genextreme(0.15)
    gev = stats.genextreme(0.15, scale=0.6 / (standard.isf(0.001) - standard.isf(0.01)))
    for name in ("the highest of 20 normal values", "a GEV"):
        found = []
        for generator in map(np.random.default_rng, range(count)):
            if name == "a GEV":
                found.append(median_ratio(gev.rvs((60, 400), random_state=generator), gev.isf(0.01)))
            else:
                weather = generator.standard_normal((60, 400, 20)).max(axis=2)
                found.append(median_ratio(weather, stats.norm.ppf(0.99 ** (1 / 20))))
        medians, coverage = np.transpose(found)
        print(f"Maps of {name}: median ratios {np.sort(medians).round(1)}, cover {coverage.mean():.3f}", flush=True)


def main(count: int, names: list[str]) -> None:
    print("How often 90% intervals cover, the change's width over a single station's, and the change's mean error")
    for name in names:
        if name == "maps":
            maps(MAPS)
            continue
        columns = defaultdict(list)
        for seed in range(count):
            record = NETWORKS[name].draw(np.random.default_rng([seed, list(NETWORKS).index(name)]))
            for column, value in trial(record).items():
                columns[column].append(value)
        print(f"{name:17}", *(f"{key} {np.mean(values):.3f} " for key, values in columns.items()), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else COUNT, sys.argv[2:] or [*NETWORKS, "maps"])
