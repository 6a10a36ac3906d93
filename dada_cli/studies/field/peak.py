"""Where the event was most extreme, relative to each site's own climate."""

from dataclasses import dataclass

import numpy as np

from dada_cli.arrays import Bools, Floats
from dada_cli.observations.fields.sites import Sites
from dada_cli.remarks import Remark, note, warning
from dada_cli.studies.field.conventional import Block
from dada_cli.studies.field.extremes import SiteExtremes
from dada_cli.wording.labels import counted, listed, measured

_ENOUGH_YEARS = 30  # or half of the longest record, if that is less
_NEIGHBOURS = 8
_LONE_IN_DIFFERENCES = 12  # times what a site usually differs from its neighbours
_LONE_LIMITS = (4.0, 8.0)  # in the site's standard deviations
_QUARTILES_OF_NORMAL = 1.349


@dataclass(frozen=True)
class PeakSearch:
    """`site` is None if none can be the peak. `candidates` could have been, and `doubtful` ones outranked it."""

    site: int | None
    candidates: int
    doubtful: Bools
    remarks: list[Remark]


def find_peak(extremes: SiteExtremes, block: Block, sites: Sites) -> PeakSearch:
    """The site whose value in the window has the longest return period, of those where that can be believed.

    Among values beyond their bounds, the one that is highest in standard form comes first.
    """
    ranked = ~np.isnan(block.observed_period)
    counts = extremes.counts
    needed = min(_ENOUGH_YEARS, counts.max() / 2)
    eligible = ranked & (counts >= needed) & (block.misfit == 0)
    order = np.lexsort((-block.observed_level, -block.observed_period))[: ranked.sum()]
    doubtful = np.zeros(len(sites), dtype=bool)
    passed_over = []
    peak = None
    for site in order.tolist():
        if _stands_alone(extremes, sites, site, ranked & ~doubtful):
            doubtful[site] = True
        elif eligible[site]:
            peak = site
            break
        else:
            passed_over.append(site)

    remarks = []
    if doubtful.any():
        remarks.append(_doubt(extremes, sites, doubtful))
    if passed_over:
        names = listed([sites.title(site) for site in passed_over[:5]], 4)
        remarks.append(
            note(
                f"The search for the peak passed over {counted(len(passed_over), sites.noun)} where the event seems "
                f"rarer ({names}). It takes {np.ceil(needed):.0f} years, and a fit that passes its check."
            )
        )
    return PeakSearch(peak, int((eligible & ~doubtful).sum()), doubtful, remarks)


def _stands_alone(extremes: SiteExtremes, sites: Sites, site: int, others: Bools) -> bool:
    """Whether a site's value lies further above those of all its neighbours than weather puts it.

    Each site is measured from its own median, in its own spread, so no fit that a faulty value could bend has a part.
    Values that scale are taken as cube roots, since a true cloudburst can be several times the usual one.
    """
    distances = np.where(others, sites.distances_from(site), np.inf)
    distances[site] = np.inf
    nearest = np.argsort(distances, kind="stable")[: min(_NEIGHBOURS, np.isfinite(distances).sum())]
    if not len(nearest):
        return False
    columns = [site, *nearest]
    values = np.vstack([extremes.highest[:, columns], extremes.observed[columns]])
    if extremes.event.scales:
        values = np.cbrt(values)
    anomalies = (values - np.nanmedian(values[:-1], axis=0)) / _spread(values[:-1])
    together = ~np.isnan(anomalies[:-1, 0]) & ~np.isnan(anomalies[:-1, 1:]).all(axis=1)
    limit = _LONE_LIMITS[1]
    if together.sum() >= _ENOUGH_YEARS / 2:
        years = anomalies[:-1][together]
        differences = years[:, 0] - np.nanmean(years[:, 1:], axis=1)
        limit = float(np.clip(_LONE_IN_DIFFERENCES * _spread(differences), *_LONE_LIMITS))
    return bool(anomalies[-1, 0] - max(anomalies[-1, 1:].max(), 0) > limit)


def _spread(values: Floats) -> Floats:
    """Along the first axis: the standard deviation that the quartiles imply, or the plain one where they tie."""
    low, high = np.nanquantile(values, [0.25, 0.75], axis=0)
    return np.where(high > low, (high - low) / _QUARTILES_OF_NORMAL, np.nanstd(values, axis=0))


def _doubt(extremes: SiteExtremes, sites: Sites, doubtful: Bools) -> Remark:
    values = [
        f"{measured(extremes.event.sign * extremes.observed[site], extremes.units)} at {sites.title(site)}"
        for site in np.flatnonzero(doubtful).tolist()
    ]
    return warning(
        f"In the window, {listed(values, 4)} lies so far beyond all the {sites.noun}s nearby that it is likely a "
        "fault. Such a value is not taken for the peak, and the maps give it no return period or risk ratio.",
        f"If it is true, attribute that {sites.noun} as a record, with model.name: fitted.",
    )
