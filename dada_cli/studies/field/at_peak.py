"""The two answers that are given at the peak, as the JSON has them: that site's own, and the region's."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.attribution.yearly_fit import YearlyFit
from dada_cli.extremes.fit import fit_samples
from dada_cli.extremes.methods import Method
from dada_cli.extremes.odds import odds_of_level
from dada_cli.observations.fields.sites import FieldRecord
from dada_cli.remarks import Remark, note, withholding
from dada_cli.studies.field.conventional import Block
from dada_cli.studies.field.extremes import SiteExtremes
from dada_cli.studies.field.peak import PeakSearch
from dada_cli.studies.field.peak_fits import PeakFits, fits_at_peak
from dada_cli.studies.field.regional import RegionalFit
from dada_cli.studies.field.results import RegionalLevels
from dada_cli.studies.field.sharing import Sharing
from dada_cli.studies.field.summary import Peak, RegionalAnswer
from dada_cli.studies.observed.conventional import denies_what_happened, threshold_of
from dada_cli.studies.observed.conventional_remarks import PROBABILITIES
from dada_cli.studies.observed.estimates import Subject, fitted_law, yearly_estimate
from dada_cli.studies.observed.summary import PosteriorEstimate, YearlyAnswer, YearlyEstimate
from dada_cli.wording.labels import amount, counted
from dada_cli.wording.odds import size

_WORLDS = ("factual", "counterfactual")
_ALL = (*PROBABILITIES, "intensity_change")
_PERIODS = 60
_POOLED_POINTS = 150
_CURVE_DRAWS = 1000


@dataclass(frozen=True)
class AtPeak:
    peak: Peak | None
    regional: RegionalAnswer | None
    levels: RegionalLevels | None
    remarks: list[Remark]


@dataclass(frozen=True)
class _Site:
    """One of a field's sites, of which answers are asked. `covariates` are their names."""

    field: FieldRecord
    extremes: SiteExtremes
    covariates: list[str]
    number: int

    @property
    def observed(self) -> float:
        return float(self.extremes.observed[self.number])

    @property
    def title(self) -> str:
        return self.field.sites.title(self.number)

    def answer(self, posterior: Method, maximum_likelihood: Method, independent_years: float) -> YearlyAnswer:
        """Both methods hold draws of this site alone."""
        threshold = threshold_of(self.extremes.event, posterior, self.observed, self.extremes.worlds[0])
        draws = posterior.draws[posterior.draws.succeeded]
        impossible = np.isinf(draws[:, None].log_survival(threshold, self.extremes.worlds)).mean(axis=0)
        by_posterior = PosteriorEstimate(
            **vars(self._estimate(replace(posterior, draws=draws))),
            impossible=dict(zip(_WORLDS, impossible.tolist(), strict=True)),
            independent_years=independent_years,
        )
        return YearlyAnswer(
            **vars(by_posterior),
            estimator=posterior.estimator,
            posterior=by_posterior,
            maximum_likelihood=self._estimate(maximum_likelihood),
        )

    def denial(self, key: str, whose: str, posterior: Method) -> list[Remark]:
        """Withholds the probabilities under `key`, if the fit has as impossible what happened."""
        event = self.extremes.event
        threshold = threshold_of(event, posterior, self.observed, self.extremes.worlds[0])
        if not denies_what_happened(odds_of_level(posterior.draws, threshold, *self.extremes.worlds), self.observed):
            return []
        level = amount(f"{event.sign * threshold:.4g}", self.extremes.units)
        remedy = "Set event.include_event: true, so that the fit learns from it."
        if event.include_event:
            remedy = "Try event.distribution: gumbel, which has no bound."
        found = (
            f"{whose} return period and risk ratio are withheld: the fit has {level} at {self.title} as most likely "
            "impossible in the factual world, yet it happened."
        )
        return _withheld(key, PROBABILITIES, found, remedy)

    def _estimate(self, method: Method) -> YearlyEstimate:
        extremes = self.extremes
        event = extremes.event
        seen = ~np.isnan(extremes.highest[:, self.number])
        values = extremes.highest[seen, self.number]
        fit = fit_samples(event.family, values, extremes.covariates[seen], event.follows_by)
        sample = YearlyFit(fit, extremes.years[seen], values, extremes.covariates[seen])
        subject = Subject(
            event=event,
            variable=self.field.name,
            units=extremes.units,
            observed=self.observed,
            years=len(values),
            years_left_out=extremes.years[~seen].tolist(),
        )
        threshold = threshold_of(event, method, self.observed, extremes.worlds[0])
        odds = odds_of_level(method.draws, threshold, *extremes.worlds)
        worlds = dict(zip(_WORLDS, extremes.worlds, strict=True))
        return yearly_estimate(subject, odds, method, fitted_law(sample, method, event.sign, worlds, self.covariates))


def answers_at_peak(
    field: FieldRecord,
    extremes: SiteExtremes,
    covariates: list[str],
    block: Block,
    sharing: Sharing,
    search: PeakSearch,
    with_event: Callable[[], SiteExtremes] | None,
) -> AtPeak:
    """Without a peak, an event that the config defines still has a regional answer, at a typical site."""
    remarks = list(search.remarks)
    peak = None
    number = search.site
    if number is None:
        number = _typical_site(block)
    if number is None:
        return AtPeak(None, None, None, remarks)
    fits = fits_at_peak(extremes, sharing, number, None if search.site is None else with_event)
    if search.site is not None:
        peak, denial = _peak(_Site(field, fits.own_extremes, covariates, number), fits, search.candidates)
        remarks += denial
    if fits.region_extremes is not extremes:
        remarks.append(
            note(
                "The answers at the peak include the event's own year, since the regional fit without it has the event "
                "as all but impossible. The maps leave that year out wherever they can.",
                "event.include_event: false keeps it out of all.",
            )
        )
    region = fits.region
    if not region:
        reason = f"it needs two {field.sites.noun}s whose fits pass their checks, and one fit that suits them all"
        return AtPeak(peak, None, None, [*remarks, note(f"There is no regional answer: {reason}.")])
    site = _Site(field, fits.region_extremes, covariates, number)
    regional = _regional(site, region)
    remarks += _regional_remarks(site, region, regional)
    return AtPeak(peak, regional, _levels(site, region, regional), remarks)


def _typical_site(block: Block) -> int | None:
    """The one whose return period is the median."""
    periods = block.return_period[0, 0]
    answered = int((~np.isnan(periods)).sum())
    return int(np.argsort(periods, kind="stable")[answered // 2]) if answered else None


def _peak(site: _Site, fits: PeakFits, candidates: int) -> tuple[Peak, list[Remark]]:
    inference = fits.own
    methods = (inference.posterior, inference.maximum_likelihood)
    posterior, maximum_likelihood = (replace(method, draws=method.draws[:, 0]) for method in methods)
    sites = site.field.sites
    lat, lon = sites.points
    peak = Peak(
        name=sites.names[site.number],
        title=site.title,
        lat=float(lat[site.number]),
        lon=float(lon[site.number]),
        value=site.extremes.event.sign * site.observed,
        candidates=candidates,
        includes_event=bool(site.extremes.event.include_event),
        borrows_response=fits.borrows,
        answer=site.answer(posterior, maximum_likelihood, float(inference.independent_years[0])),
    )
    return peak, site.denial("peak", "The peak's own", posterior)


def _regional(site: _Site, region: RegionalFit) -> RegionalAnswer:
    answer = site.answer(region.posterior, region.maximum_likelihood, region.independent_years)
    by_likelihood = answer.maximum_likelihood
    law = replace(by_likelihood.fit, log_likelihood=None, aic=None)  # a composite likelihood has neither
    spread = region.responses.spread
    return RegionalAnswer(
        **vars(replace(answer, maximum_likelihood=replace(by_likelihood, fit=law))),
        site=site.title,
        includes_event=bool(site.extremes.event.include_event),
        sites=region.sites,
        independent_sites=region.independent_sites,
        response_spread=100 * spread if site.extremes.event.scales else spread,
        response_p_value=region.responses.p_value,
        response_varies=region.responses_vary,
    )


def _regional_remarks(site: _Site, region: RegionalFit, regional: RegionalAnswer) -> list[Remark]:
    noun = site.field.sites.noun
    narrower = "Choose a smaller or more uniform region with observations.select."
    if region.responses_differ and region.may_be_wandering:
        found = (
            f"The regional answer is withheld: the {noun}s' changes in intensity differ by about "
            f"{regional.spread_text}, and the record can't tell whether they respond differently or only wander."
        )
        return _withheld("regional", _ALL, found, narrower)
    if region.responses_differ:
        found = (
            f"The regional answer is withheld: the {noun}s don't share one response. Beyond what chance explains, "
            f"their changes in intensity differ by about {regional.spread_text}."
        )
        return _withheld("regional", _ALL, found, narrower)
    if region.most_are_left_out:
        title = site.extremes.event.family.title
        found = f"The regional answer is withheld: most {noun}s' yearly extremes don't follow a {title} distribution."
        return _withheld("regional", _ALL, found, "Try another event.distribution.")
    remarks = []
    if apart := region.sites_apart:
        remarks.append(
            note(
                f"At {counted(apart, noun)} the tail is unlike the others', as a faulty value can make it. Such a "
                f"{noun} borrows no shape, and has no part in the regional answer."
            )
        )
    withheld = "The regional return period and risk ratio are withheld"
    if region.shapes and region.shapes_differ:
        found = f"{withheld}: the {noun}s don't share one tail. Their shapes differ by {size(region.shapes.spread)}."
        return [*remarks, *_withheld("regional", PROBABILITIES, found, narrower)]
    if region.site_is_apart:
        found = f"{withheld}: the tail at {site.title} is unlike that of the other {noun}s."
        return [*remarks, *_withheld("regional", PROBABILITIES, found, "Look for faulty values there.")]
    if region.site_responds_apart:
        found = f"{withheld}: the response at {site.title} is unlike that of the other {noun}s."
        return [*remarks, *_withheld("regional", PROBABILITIES, found, "Look for a step in its record.")]
    return [*remarks, *site.denial("regional", "The regional", region.posterior)]


def _withheld(key: str, numbers: tuple[str, ...], found: str, remedy: str) -> list[Remark]:
    """At the top of that answer, and under each estimator."""
    places = [(key,), (key, "posterior"), (key, "maximum_likelihood")]
    return [withholding((*place, number), found, remedy) for number in numbers for place in places]


def _levels(site: _Site, region: RegionalFit, regional: RegionalAnswer) -> RegionalLevels:
    """The site's return levels in both worlds, and every site's yearly extremes as they would be there."""
    sign = site.extremes.event.sign
    worlds = site.extremes.worlds
    longest = 1000.0
    if regional.return_period:
        longest = float(np.clip(10 * regional.return_period.value, longest, 1e5))
    periods = np.geomspace(1.1, longest, _PERIODS)
    posterior = region.posterior.thinned(_CURVE_DRAWS)
    levels = posterior.summary(sign * posterior.draws[:, None, None].return_level(1 / periods, worlds[:, None]))

    count = len(region.residuals)
    ranks = np.unique(np.geomspace(1, count / periods[0], _POOLED_POINTS).astype(int))
    standard = np.sort(region.residuals)[-ranks]
    return RegionalLevels(
        regional_period=periods,
        regional_level=levels,
        pooled_period=(count + 1) / ranks,
        pooled_level=sign * _at_site(posterior, standard, worlds[0]),
    )


def _at_site(posterior: Method, standard: Floats, covariates: Floats) -> Floats:
    """The values that have these standard forms, by the posterior's median location and scale."""
    location, scale = map(posterior.value, posterior.draws.location_and_scale(covariates))
    level = location + scale * standard
    if log_sign := posterior.draws.log_sign:
        return np.asarray(log_sign * np.exp(log_sign * level))
    return level
