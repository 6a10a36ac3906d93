"""The methods paragraph of a field, written from its resolved config."""

from typing import Any

from dada_cli.estimates import Estimate
from dada_cli.reporting.sections.evidence import EVIDENCE_METHOD, file_name
from dada_cli.reporting.sections.observed.methods import (
    OVERCONFIDENCE,
    correction_method,
    data_methods,
    law_methods,
    model_methods,
    posterior_methods,
    with_choices,
)
from dada_cli.studies.field.summary import FieldSummary
from dada_cli.wording.labels import counted, listed


def answer_methods(config: dict[str, Any], summary: FieldSummary) -> list[str]:
    own = "included" if config.get("event", {}).get("include_event") else "left out"
    sites = counted(summary.sites, summary.site_kind)
    sentences = data_methods(config, summary, f", at {sites}, with the event's own year {own}")
    if whole := summary.trajectory:
        sentences += [
            *index_methods(config, whole.index, whole.members),
            *model_methods(config["model"], summary.step, None),
            EVIDENCE_METHOD,
            *_interval_method(whole.log_ratio),
            f"Windows of that length were also scored by weights and models that saw none of their years. "
            f"{OVERCONFIDENCE}",
            *skill_method(whole.members),
        ]
        if whole.log_ratio:
            sentences += correction_method(whole.log_ratio.value, whole.log_ratio_uncorrected)
    if summary.conventional:
        fits = [
            f"This was done at each {summary.site_kind}, with percentile intervals from "
            f"{config['bootstrap']['draws']:,} resamples of whole years, the same for all.",
        ]
        config = with_choices(config, summary.conventional)
        if summary.conventional.posterior:
            fits += posterior_methods(config["event"])
        if prior := summary.conventional.shape_prior:
            fits.append(
                f"Each {summary.site_kind} also borrowed its shape from the others, as far as they agreed, which made "
                f"that prior N({prior.centre:.2f}, {prior.width:.2f}²)."
            )
        if summary.regional:
            fits.append(
                f"For the regional answer, {counted(summary.regional.sites, summary.site_kind)} shared the response "
                "and any shape, and kept their own locations and scales. Their composite likelihood was adjusted for "
                "shared weather by a sandwich estimate, with years as blocks (Varin, Reid and Firth, 2011)."
            )
        if summary.peak and summary.peak.borrows_response:
            fits.append(
                f"The peak's own fit took normal priors on its response and scale from the other {summary.site_kind}s."
            )
        if summary.includes_event and own == "left out":
            fits.append("The fit that is quoted for the peak did include the event's own year.")
        if learned := summary.conventional.sites_including_event:
            fits.append(
                f"At {counted(learned, summary.site_kind)}, where the other years all but ruled the event out, the "
                "maps' probabilities came from a fit that included its year."
            )
        fits.append(
            "The response was tested by its likelihood ratio, at a false discovery rate of 0.1 (Wilks, 2016). The test "
            "and the posterior's intervals allowed for the persistence of the residuals."
        )
        sentences += law_methods(config, fits)
    return [*sentences, f"Intervals are {summary.level:.0%}.", "Coastlines are from Natural Earth."]


def skill_method(members: int | None) -> list[str]:
    return [] if members else ["For that test, the two worlds were moved together to the middle of the fitted years."]


def index_methods(config: dict[str, Any], index: str, members: int | None) -> list[str]:
    sentences = ["Each site's seasonal cycle was removed, and gaps were filled from the other sites' anomalies."]
    if members:
        (first, last), files = config["model"]["baseline"], [file_name(run) for run in config["model"]["fit_to"]]
        sentences.append(
            f"The index and its model were learned from {counted(members, 'model run')} ({listed(files)}), regridded "
            f"to the observed sites. Runs and observations were each made anomalies against {first}–{last}."
        )
    if index == "area mean":
        return [*sentences, "The field was reduced to its area mean, since its sites drift."]
    return [
        *sentences,
        "The field was reduced to an index by a fingerprint: its response to the covariates, times the inverse of its "
        "residual covariance with a cross-validated ridge.",
        "The index of each of six blocks of fitted years came from weights that were learned without that block.",
    ]


def _interval_method(log_ratio: Estimate | None) -> list[str]:
    if not log_ratio or not log_ratio.interval:
        return []
    return [f"Its interval is from a {log_ratio.interval.method.replace(',', ', with')}."]
