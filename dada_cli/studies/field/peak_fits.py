"""The two fits at the peak, the region's and the site's own, allowing for how the peak was picked.

The site where a value looks rarest tends to be one whose fit came out too low, too narrow or too flat by chance. The
region's fit takes little from one site, and is hardly affected. The site's own is, so where it has to stand in for the
region's, it borrows from the other sites and sees the year by which it was picked.
"""

from collections.abc import Callable
from dataclasses import dataclass

from dada_cli.extremes.methods import Method
from dada_cli.extremes.odds import odds_of_level
from dada_cli.studies.field.conventional import infer_sites
from dada_cli.studies.field.extremes import SiteExtremes
from dada_cli.studies.field.regional import RegionalFit, fit_region, priors_from_others
from dada_cli.studies.field.sharing import Sharing, share_between_sites
from dada_cli.studies.observed.conventional import Inference, denies_what_happened


@dataclass(frozen=True)
class PeakFits:
    """Each fit stands beside the extremes that it saw. `own` is a batch of the one site."""

    site: int
    region: RegionalFit | None
    region_extremes: SiteExtremes
    own: Inference
    own_extremes: SiteExtremes
    borrows: bool  # whether `own` borrows the response and the scale, besides the shape


def fits_at_peak(
    extremes: SiteExtremes, sharing: Sharing, site: int, with_event: Callable[[], SiteExtremes] | None
) -> PeakFits:
    """`with_event` gives the extremes with the event's own year, if that may be let in."""
    alone = slice(site, site + 1)
    region = fit_region(extremes, sharing, site)
    if with_event and region and region.gives_odds and _is_refuted(region.posterior, extremes, site):
        longer = with_event()
        again = share_between_sites(longer)
        if again.fit.estimate.succeeded[site]:
            extremes, sharing, region = longer, again, fit_region(longer, again, site)

    shapes = sharing.site_priors().at(alone)
    if not (region and region.gives_odds):
        seen = with_event() if with_event else extremes
        others = priors_from_others(extremes, sharing, site)
        own = infer_sites(seen.at(alone), shapes, others)
        if own.sampled[0]:
            return PeakFits(site, region, extremes, own, seen, bool(others))
    own = infer_sites(extremes.at(alone), shapes)
    if with_event and not extremes.event.include_event and _is_refuted(own.posterior, extremes, site):
        seen = with_event()
        if (learned := infer_sites(seen.at(alone), shapes)).sampled[0]:
            return PeakFits(site, region, extremes, learned, seen, False)
    return PeakFits(site, region, extremes, own, extremes, False)


def _is_refuted(posterior: Method, extremes: SiteExtremes, site: int) -> bool:
    """Whether the fit all but rules out the peak's value, whatever level defines the event."""
    observed = extremes.observed[site]
    return bool(denies_what_happened(odds_of_level(posterior.draws, observed, *extremes.worlds), observed).all())
