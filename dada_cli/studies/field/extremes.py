"""Each site's yearly extremes, and its value in the window."""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats, Ints
from dada_cli.attribution.yearly import window_index, yearly_highest
from dada_cli.attribution.yearly_fit import YearlyFit
from dada_cli.covariates import covariates_in_years
from dada_cli.errors import SettingError
from dada_cli.extremes.fit import fit_samples
from dada_cli.extremes.site_posterior import MAP_DRAWS
from dada_cli.studies.field.breaks import StationSteps, inflation_by_steps
from dada_cli.studies.field.loading import FieldSources
from dada_cli.studies.observed.conventional import Sampling, sampling_of
from dada_cli.studies.observed.extremes import MOST_ZEROS, index_units, statistic_of, years_needed
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.observed.question import Question, require_window_in_season
from dada_cli.studies.observed.schema import RecordEvent
from dada_cli.wording.labels import counted

_VALUES_AT_ONCE = 5_000_000


@dataclass(frozen=True)
class SiteExtremes:
    """`highest` is (year, site), and all NaN at a site that `refused` gives a reason for. Values carry `event.sign`."""

    event: RecordEvent
    years: Ints
    highest: Floats
    observed: Floats  # (site,)
    covariates: Floats  # (year, covariate)
    worlds: Floats  # (2, covariate)
    sampling: Sampling
    refused: dict[str, int]
    units: str | None
    steps: tuple[StationSteps, ...] = ()  # that were taken out of the sites

    @property
    def counts(self) -> Ints:
        """Each site's years."""
        return np.asarray((~np.isnan(self.highest)).sum(axis=0))

    @property
    def difference(self) -> Floats:
        """The factual world's covariates less the counterfactual's."""
        return np.asarray(self.worlds[0] - self.worlds[1])

    @property
    def of_steps(self) -> Floats:
        """Each site's factor on the variance of its response."""
        return inflation_by_steps(self.steps, self.highest, self.years, self.covariates, self.difference)

    def fitted(self) -> YearlyFit:
        """Each site alone, by maximum likelihood."""
        fit = fit_samples(self.event.family, self.highest, self.covariates, self.event.follows_by)
        return YearlyFit(fit, self.years, self.highest, self.covariates)

    def at(self, sites: slice | Ints) -> "SiteExtremes":
        """For fitting them. What their steps add is then in their priors."""
        return replace(self, highest=self.highest[:, sites], observed=self.observed[sites], steps=())


def site_extremes(question: Question, loaded: FieldSources, event: RecordEvent) -> SiteExtremes:
    require_window_in_season(question)
    field, sign = loaded.field, event.sign
    statistic = statistic_of(event)
    own_year = question.event_year if event.include_event else None
    pieces = []
    for values in np.array_split(field.values, min(-(-field.values.size // _VALUES_AT_ONCE), len(field.sites)), axis=1):
        used = np.where(question.fitted[:, None], sign * values, np.nan)
        yearly = yearly_highest(
            used, question.timeline, question.year, question.length, statistic, event.min_coverage, own_year
        )
        pieces.append(yearly.highest)
    highest = np.hstack(pieces)
    needed = years_needed(event, len(question.covariates))
    is_often_zero = event.scales & ((highest == 0).sum(axis=0) > MOST_ZEROS * (~np.isnan(highest)).sum(axis=0))
    reasons = {
        f"with fewer than {needed} years that reach event.min_coverage": (~np.isnan(highest)).sum(axis=0) < needed,
        "with a value of 0 or less": (sign * highest <= 0).any(axis=0) & event.family.logarithmic,
        "with a negative value, which can't scale": (sign * highest < 0).any(axis=0) & (event.response == "scale"),
        "with a run of this length at 0 in many years": is_often_zero,
    }
    refused, masked = {}, np.zeros(len(field.sites), dtype=bool)
    for reason, where in reasons.items():
        if count := int((where & ~masked).sum()):
            refused[reason] = count
        masked |= where
    if masked.all() and is_often_zero.any():
        raise SettingError(
            "window",
            "is too short for this climate: the run that it is compared with is often 0 throughout, and no "
            "distribution describes that. Choose a longer window",
        )
    if masked.all():
        raise SettingError(
            "event",
            f"can't be fitted at any {field.sites.noun}: there are {reasons_text(refused)}. Lengthen model.period, set "
            "event.season if the data cover part of each year, or choose another event.distribution or event.response",
        )
    observed = window_index(sign * field.values[question.window].T, statistic, event.min_coverage)
    is_drought = event.scales and event.tail == "lower" and event.is_as_observed
    if is_drought and (dry := int(((observed == 0) & ~masked).sum())):
        raise SettingError(
            "window",
            f"is 0 throughout at {counted(dry, field.sites.noun)}, and a fit that scales can't say how rare that is. "
            "Choose a longer window, or set event.threshold to a small amount",
        )
    highest[:, masked] = np.nan
    kept = ~np.isnan(highest).all(axis=1)
    years = yearly.years[kept]
    covariates = covariates_in_years(question.covariates, years)
    if len(lacking := years[np.isnan(covariates).any(axis=1)]):
        raise SettingError("model.covariates", f"don't cover {year_list(lacking)}; shorten model.period")
    return SiteExtremes(
        event=event,
        years=years,
        highest=highest[kept],
        observed=observed,
        covariates=covariates,
        worlds=question.world_covariates[:2],
        sampling=sampling_of(question, "percentile", MAP_DRAWS),
        refused=refused,
        units=index_units(field.unit, event, question.timeline.step, question.length),
        steps=loaded.steps,
    )


def reasons_text(counts: dict[str, int]) -> str:
    return "; ".join(f"{count:,} {reason}" for reason, count in counts.items())
