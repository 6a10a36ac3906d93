"""The conventional answer at every site. Blocks of sites are parts of the run, so they resume and use every core."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.attribution.significance import discoveries, p_values
from dada_cli.errors import ComputationError
from dada_cli.extremes.draws import SLOPES
from dada_cli.extremes.fit import Fit, fit_samples
from dada_cli.extremes.odds import odds_of_level
from dada_cli.extremes.posterior import Posterior
from dada_cli.extremes.site_posterior import LinearPrior, sample_sites
from dada_cli.observations.fields.sites import FieldRecord
from dada_cli.remarks import Remark, note, warning
from dada_cli.store.layout import Dims, Result, Summary
from dada_cli.store.provenance import Provenance
from dada_cli.studies.field.extremes import SiteExtremes, reasons_text
from dada_cli.studies.field.persistence import stretched
from dada_cli.studies.field.results import ConventionalMaps
from dada_cli.studies.field.sharing import Sharing, SitePriors
from dada_cli.studies.field.summary import LARGEST_ON_A_MAP, SiteAnswers, SiteMedians
from dada_cli.studies.observed.conventional import Inference, denies_what_happened, infer, threshold_of
from dada_cli.studies.observed.conventional_remarks import OVERLAPPING
from dada_cli.studies.observed.definition import choice_of
from dada_cli.studies.protocol import Part, PartFailure, Workspace
from dada_cli.wording.labels import counted

_FITS_A_BLOCK = 400_000
POSTERIOR_IN_FITS = 150  # what a site's posterior costs
_SITES_AT_ONCE = 300
_MISFITS_BY_CHANCE = 0.02  # of the sites
_POSTERIOR = 0
_LIKELIHOOD = 1

_Bounded = Annotated[Floats, Dims("estimator", "bound", "site", gaps=True)]


@dataclass(frozen=True, kw_only=True)
class Block(Result):
    """The answers at some sites. NaN is undefined or withheld.

    Along `estimator` lie the posterior and maximum likelihood, and along `bound` the estimate and the ends of its
    interval. `deviance` is twice the log-likelihood that the covariates which differ between the worlds add. It is NaN
    only where the site couldn't be fitted. `misfit` and `denied` are 1 where the fit fails that check. `impossible` is
    the posterior probability that the event lies beyond a world's bound. The last two are posterior values for the
    window's own value, whatever defines the event: its median return period, and its mean in standard form.
    """

    NAME = "block"

    return_period: _Bounded
    risk_ratio: _Bounded
    intensity_change: _Bounded
    intensity_change_percent: _Bounded
    threshold: Annotated[Floats, Dims("estimator", "site", gaps=True)]
    deviance: Annotated[Floats, Dims("site", gaps=True)]
    misfit: Annotated[Ints, Dims("site")]
    denied: Annotated[Ints, Dims("site")]
    impossible: Annotated[Floats, Dims("world", "site", gaps=True)]
    observed_period: Annotated[Floats, Dims("site", gaps=True)]
    observed_level: Annotated[Floats, Dims("site", gaps=True)]

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        arrays = {name: np.concatenate([getattr(each, name) for each in blocks], -1) for name in cls.__annotations__}
        return cls(summary=blocks[0].summary, **arrays)

    def with_probabilities_of(self, other: "Block", sites: Ints) -> "Block":
        """The posterior's at those `sites`, all of which `other` holds, wherever it has any."""
        answered = ~np.isnan(other.return_period[_POSTERIOR, 0])
        sites = sites[answered]
        period, ratio, impossible = self.return_period.copy(), self.risk_ratio.copy(), self.impossible.copy()
        period[_POSTERIOR][:, sites] = other.return_period[_POSTERIOR][:, answered]
        ratio[_POSTERIOR][:, sites] = other.risk_ratio[_POSTERIOR][:, answered]
        impossible[:, sites] = other.impossible[:, answered]
        return replace(self, return_period=period, risk_ratio=ratio, impossible=impossible)

    @property
    def includes_event(self) -> Bools:
        """Where the fit denied the event, and yet there are probabilities: those of a fit that has seen it."""
        return np.asarray((self.denied == 1) & ~np.isnan(self.return_period[_POSTERIOR, 0]))

    @property
    def still_denied(self) -> Bools:
        return np.asarray((self.denied == 1) & ~self.includes_event)

    def without_probabilities(self, sites: Bools) -> "Block":
        return replace(
            self,
            return_period=np.where(sites, np.nan, self.return_period),
            risk_ratio=np.where(sites, np.nan, self.risk_ratio),
            impossible=np.where(sites, np.nan, self.impossible),
        )


@dataclass(frozen=True)
class ConventionalAnswer:
    summary: SiteAnswers
    maps: ConventionalMaps
    remarks: list[Remark]


def conventional_answer(
    extremes: SiteExtremes, field: FieldRecord, block: Block, sharing: Sharing, doubtful: Bools
) -> ConventionalAnswer:
    """`block` holds every site. At the `doubtful` ones, the window's value is likely a fault."""
    event = extremes.event
    sites = field.sites
    fitted = ~np.isnan(block.deviance)
    doubtful = doubtful & event.is_as_observed
    block = block.without_probabilities(doubtful)
    p = _p_values(extremes, sharing, block.deviance)
    significant = discoveries(p)
    posterior = _medians(block, _POSTERIOR, sites.areas)
    summary = SiteAnswers(
        **vars(posterior),
        **vars(choice_of(event)),
        units=extremes.units,
        years=len(extremes.years),
        sites_fitted=int(fitted.sum()),
        sites_significant=int(significant.sum()),
        sites_without_event=int((fitted & np.isnan(block.threshold[_POSTERIOR])).sum()),
        sites_withheld=int((block.misfit | block.still_denied | doubtful).sum()),
        sites_including_event=int(block.includes_event.sum()),
        shape_prior=sharing.site_priors().common,
        estimator="posterior",
        posterior=posterior,
        maximum_likelihood=_medians(block, _LIKELIHOOD, sites.areas),
    )
    maps = ConventionalMaps(
        return_period=sites.spread(block.return_period[_POSTERIOR]),
        risk_ratio=sites.spread(block.risk_ratio[_POSTERIOR]),
        intensity_change=sites.spread(block.intensity_change[_POSTERIOR]),
        threshold=sites.spread(block.threshold[_POSTERIOR]),
        impossible_factual=sites.spread(block.impossible[0]),
        impossible_counterfactual=sites.spread(block.impossible[1]),
        p_value=sites.spread(p),
        significant=sites.spread(np.where(fitted, significant, np.nan)),
        return_period_maximum_likelihood=sites.spread(block.return_period[_LIKELIHOOD]),
        risk_ratio_maximum_likelihood=sites.spread(block.risk_ratio[_LIKELIHOOD]),
        intensity_change_maximum_likelihood=sites.spread(block.intensity_change[_LIKELIHOOD]),
    )
    if summary.sites_including_event:
        maps = replace(maps, includes_event=sites.spread(np.where(fitted, block.includes_event, np.nan)))
    if event.scales:
        maps = replace(
            maps,
            intensity_change_percent=sites.spread(block.intensity_change_percent[_POSTERIOR]),
            intensity_change_percent_maximum_likelihood=sites.spread(block.intensity_change_percent[_LIKELIHOOD]),
        )
    if event.probability is not None:
        maps = replace(maps, threshold_maximum_likelihood=sites.spread(block.threshold[_LIKELIHOOD]))
    return ConventionalAnswer(summary, maps, _remarks(extremes, summary, field, block, doubtful))


def block_size(draws: int) -> int:
    return max(_FITS_A_BLOCK // (draws + POSTERIOR_IN_FITS), 64)


def _medians(block: Block, estimator: int, areas: Floats) -> SiteMedians:
    ratio, low, high = block.risk_ratio[estimator]
    period = block.return_period[estimator, 0]
    answered = ~np.isnan(ratio)
    total = areas @ answered or 1.0
    return SiteMedians(
        sites_answered=int(answered.sum()),
        sites_beyond_both_bounds=int((~answered & ~np.isnan(period)).sum()),
        median_return_period=_median(period[answered], areas[answered]),
        median_risk_ratio=_median(ratio[answered], areas[answered]),
        median_intensity_change=_median(block.intensity_change[estimator, 0, answered], areas[answered]),
        share_likelier=float(areas @ (low > 1) / total),
        share_rarer=float(areas @ (high < 1) / total),
    )


def infer_sites(extremes: SiteExtremes, priors: SitePriors, further: Sequence[LinearPrior] = ()) -> Inference:
    """Both fits of each site. They don't depend on which other sites are beside it."""
    return infer(extremes.fitted(), extremes.sampling, partial(sample_posteriors, extremes, priors, further))


def sample_posteriors(
    extremes: SiteExtremes, priors: SitePriors, further: Sequence[LinearPrior], fit: Fit, inflation: Floats
) -> Posterior:
    """The response is as wide as the site's persistence makes it, and the rest as its τ, the `inflation`, does.

    `further` priors are for a batch of one site. One on the response is narrowed first, to hold after the stretching.
    """
    sample = partial(sample_sites, fit, inflation, priors.centres, priors.widths)
    factors = np.sqrt(priors.persistence / inflation)
    on_response = [prior for prior in further if prior.contrast[SLOPES].any()]
    others = [prior for prior in further if not prior.contrast[SLOPES].any()]
    posterior = sample(priors=others)
    centres = (posterior.draws.slopes @ extremes.difference).mean(axis=0)
    for prior in on_response:
        narrowed = LinearPrior(prior.contrast, centres + (prior.centres - centres) / factors, prior.width / factors[0])
        posterior = sample(priors=[*others, narrowed])
    pivots = ~np.isnan(extremes.highest.T) @ extremes.covariates / np.maximum(extremes.counts, 1)[:, None]
    return replace(posterior, draws=stretched(posterior.draws, extremes.difference, centres, factors, pivots))


def fit_block(extremes: SiteExtremes, priors: SitePriors) -> Block:
    """A few sites at a time, since all their draws are held at once."""
    few = [slice(first, first + _SITES_AT_ONCE) for first in range(0, len(extremes.observed), _SITES_AT_ONCE)]
    return Block.joined([_fit_sites(extremes.at(sites), priors.at(sites)) for sites in few])


def learn_from_event(
    block: Block, priors: SitePriors, with_event: Callable[[], SiteExtremes], doubtful: Bools
) -> Block:
    """Where a fit has the event as all but impossible, the probabilities come from one with the event's own year."""
    sites = np.flatnonzero(block.denied & ~doubtful)
    if not len(sites):
        return block
    longer = with_event().at(sites)
    longer = replace(longer, sampling=replace(longer.sampling, refits=1))  # only the posterior is used
    return block.with_probabilities_of(fit_block(longer, priors.at(sites)), sites)


def _fit_sites(extremes: SiteExtremes, priors: SitePriors) -> Block:
    event = extremes.event
    factual, counterfactual = extremes.worlds
    inference = infer_sites(extremes, priors)
    fitted = inference.sampled
    misfit = fitted & ~inference.follows_distribution

    period, ratio, change, percent = np.full((4, 2, 3, len(fitted)), np.nan)
    level = np.empty((2, len(fitted)))
    for estimator, method in ((_POSTERIOR, inference.posterior), (_LIKELIHOOD, inference.maximum_likelihood)):
        threshold = threshold_of(event, method, extremes.observed, factual)
        odds = odds_of_level(method.draws, threshold, factual, counterfactual)
        known = fitted & ~np.isnan(threshold)
        sound = known & ~misfit
        trusted = sound
        if method.is_posterior:
            denied = trusted & denies_what_happened(odds, extremes.observed)
            trusted = sound & ~denied
            impossible = np.where(trusted, np.isinf([odds.log_p1, odds.log_p0]).mean(axis=1), np.nan)
        level[estimator] = np.where(known, event.sign * threshold, np.nan)
        period[estimator] = np.where(trusted, method.summary(odds.return_period), np.nan)
        ratio[estimator] = np.where(trusted, method.risk_ratio(odds), np.nan)
        change[estimator] = np.where(sound, method.summary(event.sign * odds.intensity_change), np.nan)
        if odds.intensity_change_percent is not None:
            percent[estimator] = np.where(sound, method.summary(odds.intensity_change_percent), np.nan)

    # The estimate and the end nearer to 1 stay true as "at least". The far end stays as it is, and may have no limit.
    period[_POSTERIOR, :2] = np.minimum(period[_POSTERIOR, :2], LARGEST_ON_A_MAP)
    ratio[_POSTERIOR, :2] = np.minimum(ratio[_POSTERIOR, :2], LARGEST_ON_A_MAP)
    ratio[_POSTERIOR, ::2] = np.maximum(ratio[_POSTERIOR, ::2], 1 / LARGEST_ON_A_MAP)
    observed_period, observed_level = _rarity_of_observed(extremes, inference)

    # A site that can't be fitted without the covariates shows no response.
    shared = extremes.covariates[:, factual == counterfactual]
    without = fit_samples(event.family, extremes.highest, shared, event.follows_by)
    deviance = np.nan_to_num(2 * (inference.sample.fit.log_likelihood - without.log_likelihood))
    return Block(
        summary=Summary(sentence=""),
        return_period=period,
        risk_ratio=ratio,
        intensity_change=change,
        intensity_change_percent=percent,
        threshold=level,
        deviance=np.where(fitted, deviance, np.nan),
        misfit=misfit.astype(np.int64),
        denied=denied.astype(np.int64),
        impossible=impossible,
        observed_period=observed_period,
        observed_level=observed_level,
    )


def _rarity_of_observed(extremes: SiteExtremes, inference: Inference) -> tuple[Floats, Floats]:
    """In the factual world: the return period of each site's value in the window, and that value in standard form."""
    draws = inference.posterior.draws
    with np.errstate(all="ignore"):
        levels = draws.standardise(extremes.observed, extremes.worlds[0])
        periods = np.exp(-inference.posterior.summary(draws.distribution.log_survival(levels, draws.shape))[0])
    return np.where(inference.sampled, periods, np.nan), levels.mean(axis=0)


def fit_blocks(extremes: SiteExtremes, priors: SitePriors, noun: str, run: Workspace, provenance: Provenance) -> Block:
    """Every site. `provenance` holds all that decides the numbers, and so the priors too."""
    size = block_size(extremes.sampling.refits)

    def load(sites: slice) -> Callable[[], Block]:
        return partial(fit_block, extremes.at(sites), priors.at(sites))

    parts = []
    for first in range(0, len(extremes.observed), size):
        own = replace(provenance, kind=Block.NAME, settings=provenance.settings | {"sites": [first, first + size]})
        parts.append(Part(Block, own, partial(load, slice(first, first + size))))
    blocks = []
    for found in run.parts(parts, memory=300.0 * _FITS_A_BLOCK):
        if isinstance(found, PartFailure):
            raise ComputationError(f"a block of sites failed: {found.cause} Run again to go on from the other blocks.")
        blocks.append(found)
    block = Block.joined(blocks)
    if np.isnan(block.deviance).all():
        raise ComputationError(
            f"the {extremes.event.distribution} fit found no maximum at any {noun}; "
            "use more years, fewer covariates or another event.distribution"
        )
    return block


def _p_values(extremes: SiteExtremes, sharing: Sharing, deviance: Floats) -> Floats:
    assert sharing.persistence
    measured = sharing.fit.estimate.succeeded
    # In simulations of 18 to 60 years, the p-values are right if a GEV's shape counts as three parameters.
    parameters = 1 + len(extremes.difference) + 3 * extremes.event.family.has_shape
    tested = int(np.count_nonzero(extremes.difference))
    p = np.full(len(deviance), np.nan)
    p[measured] = p_values(deviance[measured], extremes.counts[measured], parameters, tested, sharing.persistence.drift)
    return p


def _median(values: Floats, areas: Floats) -> float | None:
    return float(np.quantile(values, 0.5, weights=areas, method="inverted_cdf")) if len(values) else None


def _remarks(
    extremes: SiteExtremes, summary: SiteAnswers, field: FieldRecord, block: Block, doubtful: Bools
) -> list[Remark]:
    noun = field.sites.noun
    found = []
    if failed := len(field.sites) - summary.sites_fitted:
        reasons = dict(extremes.refused)
        if others := failed - sum(reasons.values()):
            reasons["where the fit found no maximum, or the years count as too few"] = others
        found.append(
            note(f"The conventional maps mask {counted(failed, noun)} that can't be fitted: {reasons_text(reasons)}.")
        )
    if summary.sites_without_event:
        found.append(
            note(
                f"At {counted(summary.sites_without_event, noun)} the window has too few values to define the event, "
                "so there is no return period or risk ratio.",
                "event.threshold or event.probability would define it everywhere.",
            )
        )
    if extremes.sampling.span > 1:
        found.append(OVERLAPPING)
    if beyond := summary.sites_beyond_both_bounds:
        found.append(
            note(f"At {counted(beyond, noun)} the event is beyond both worlds' bounds, and has no risk ratio.")
        )
    if misfits := int(block.misfit.sum()):
        remark = warning if misfits > _MISFITS_BY_CHANCE * summary.sites_fitted else note
        found.append(
            remark(
                f"At {counted(misfits, noun)} the yearly extremes don't follow a {extremes.event.family.title} "
                "distribution, so their numbers are withheld, and the medians leave them out.",
                "Another event.distribution may suit them.",
            )
        )
    if summary.sites_including_event:
        found.append(
            note(
                f"At {counted(summary.sites_including_event, noun)} the fit of the other years has the event as all "
                "but impossible, so the maps' odds there come from a fit that includes its year.",
                "event.include_event: false withholds them instead.",
            )
        )
    if denied := int((block.still_denied & ~doubtful).sum()):
        found.append(
            warning(
                f"At {counted(denied, noun)} the fit has the event as all but impossible, yet it happened. The "
                "maps' return period and risk ratio are withheld there, so the medians leave out the most extreme.",
                "Set event.include_event: true, so that the fits learn from it."
                if extremes.event.include_event is False
                else "Try event.distribution: gumbel, which has no bound.",
            )
        )
    return found
