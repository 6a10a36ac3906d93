"""The conventional answer at every site. Blocks of sites are parts of the run, so they resume and use every core."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np

from dada_cli.arrays import Bools, Floats, Ints
from dada_cli.attribution.significance import discoveries, p_values
from dada_cli.errors import ComputationError
from dada_cli.extremes.draws import as_fitted
from dada_cli.extremes.fit import fit_samples
from dada_cli.extremes.odds import odds_of_level
from dada_cli.extremes.site_posterior import LinearPrior, sample_sites
from dada_cli.observations.fields.sites import FieldRecord
from dada_cli.remarks import Remark, note, warning
from dada_cli.store.layout import Dims, Result, Summary
from dada_cli.store.provenance import Provenance
from dada_cli.studies.field.extremes import SiteExtremes, reasons_text
from dada_cli.studies.field.results import ConventionalMaps
from dada_cli.studies.field.sharing import ShapePriors
from dada_cli.studies.field.summary import LARGEST_ON_A_MAP, SiteAnswers, SiteMedians
from dada_cli.studies.observed.conventional import Inference, denies_what_happened, infer, threshold_of
from dada_cli.studies.observed.conventional_remarks import OVERLAPPING
from dada_cli.studies.observed.definition import choice_of
from dada_cli.studies.protocol import Part, PartFailure, Workspace
from dada_cli.trajectories.field.drift import measure_drift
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
    extremes: SiteExtremes, field: FieldRecord, block: Block, priors: ShapePriors, doubtful: Bools
) -> ConventionalAnswer:
    """`block` holds every site. At the `doubtful` ones, the window's value is likely a fault."""
    event = extremes.event
    sites = field.sites
    fitted = ~np.isnan(block.deviance)
    doubtful = doubtful & (event.threshold is None and event.probability is None)
    block = block.without_probabilities(doubtful)
    p = _p_values(extremes, block.deviance)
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
        sites_withheld=int((block.misfit | block.denied | doubtful).sum()),
        shape_prior=priors.common,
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


def infer_sites(extremes: SiteExtremes, priors: ShapePriors, further: Sequence[LinearPrior] = ()) -> Inference:
    """Both fits of each site. They don't depend on which other sites are beside it."""
    sampler = partial(sample_sites, shape_centre=priors.centres, shape_width=priors.widths, priors=further)
    return infer(extremes.fitted(), extremes.sampling, sampler)


def fit_block(extremes: SiteExtremes, priors: ShapePriors) -> Block:
    """A few sites at a time, since all their draws are held at once."""
    few = [slice(first, first + _SITES_AT_ONCE) for first in range(0, len(extremes.observed), _SITES_AT_ONCE)]
    return Block.joined([_fit_sites(extremes.at(sites), priors.at(sites)) for sites in few])


def _fit_sites(extremes: SiteExtremes, priors: ShapePriors) -> Block:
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


def fit_blocks(extremes: SiteExtremes, priors: ShapePriors, noun: str, run: Workspace, provenance: Provenance) -> Block:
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


def _p_values(extremes: SiteExtremes, deviance: Floats) -> Floats:
    family = extremes.event.family
    fitted = ~np.isnan(deviance)
    values = as_fitted(extremes.highest[:, fitted], extremes.event.sign if family.logarithmic else 0.0)
    difference = extremes.worlds[0] - extremes.worlds[1]
    drift = measure_drift(values, extremes.years, extremes.covariates, difference, extremes.sampling.span)
    # In simulations of 18 to 60 years, the p-values are right if a GEV's shape counts as three parameters.
    parameters = 1 + len(difference) + 3 * family.has_shape
    p = np.full(len(deviance), np.nan)
    years = (~np.isnan(values)).sum(axis=0)
    p[fitted] = p_values(deviance[fitted], years, parameters, int(np.count_nonzero(difference)), drift)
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
    if denied := int((block.denied & ~doubtful).sum()):
        found.append(
            warning(
                f"At {counted(denied, noun)} the fit has the event as all but impossible, yet it happened. The "
                "maps' return period and risk ratio are withheld there, so the medians leave out the most extreme.",
                ""
                if extremes.event.include_event
                else "Set event.include_event: true, so that the fits learn from it.",
            )
        )
    return found
