"""The tables that go with a field's finding."""

from dada_cli.inference.scan_skill_result import HeldOutSkill
from dada_cli.studies.field.summary import MAPS, FieldSummary, SiteAnswers, WholeField
from dada_cli.studies.observed.scan_results import overconfidence_cell
from dada_cli.studies.observed.summary import (
    YearlyAnswer,
)
from dada_cli.studies.results import QUANTITY_COLUMNS
from dada_cli.wording.labels import ESTIMATORS, counted, with_units
from dada_cli.wording.tables import (
    LOG_RATIO,
    PN_OF_LOG,
    RATIO_OF_LOG,
    RISK_RATIO,
    TWO_DECIMALS,
    WITHHELD,
    Cell,
    Number,
    Table,
    exact,
)


def field_tables(summary: FieldSummary) -> list[Table]:
    tables = []
    if summary.peak or summary.regional:
        tables.append(_peak_table(summary))
    if whole := summary.trajectory:
        tables.append(_whole_field_table(summary, whole))
        tables += skill_table(whole.skill, whole.skill_area_mean, whole.index, summary.step)
    if summary.conventional:
        tables.append(_sites_table(summary, summary.conventional))
    return tables


def _peak_table(summary: FieldSummary) -> Table:
    noun = summary.site_kind
    answers: dict[str, YearlyAnswer] = {}
    place = ""
    if regional := summary.regional:
        answers[f"All {counted(regional.sites, noun)}"] = regional
        place = regional.site
    if peak := summary.peak:
        answers[f"That {noun}'s own record"] = peak.answer
        place = peak.title
    columns = list(answers.values())
    rows: list[list[Cell]] = [
        ["Factual return period, years", *(Number(odds.return_period, absent="withheld") for odds in columns)],
        [
            "Risk ratio p₁/p₀",
            *(Number(odds.risk_ratio, RISK_RATIO) if odds.return_period else WITHHELD for odds in columns),
        ],
        [
            with_units("Change in intensity", columns[0].units),
            *(Number(odds.intensity_change, absent="withheld") for odds in columns),
        ],
    ]
    if columns[0].response == "scale":
        changes = [Number(odds.intensity_change_percent, absent="withheld") for odds in columns]
        rows.append(["Change in intensity, per cent", *changes])
    note = f"Posterior medians, for that one place. The {noun}'s own fit borrows only the shape, as the maps do."
    if peak and peak.borrows_response:
        note = f"Posterior medians, for that one place. The {noun}'s own fit takes priors from the others."
    if peak and peak.includes_event:
        note += " It includes the event's own year."
    return Table(["Quantity", *answers], rows, f"The event at {place} (conventional; {columns[0].distribution})", note)


def _whole_field_table(summary: FieldSummary, whole: WholeField) -> Table:
    rows: list[list[Cell]] = [["Log ratio", Number(whole.log_ratio, LOG_RATIO, "withheld")]]
    if whole.log_ratio:
        rows.append(["Ratio f₁/f₀", Number(whole.log_ratio, RATIO_OF_LOG)])
        if whole.log_ratio.low > 0:
            rows.append(["PN = 1 − f₀/f₁", Number(whole.log_ratio, PN_OF_LOG)])
        if whole.log_ratio_uncorrected not in (None, whole.log_ratio.value):
            rows.append(["Log ratio, uncorrected", exact(whole.log_ratio_uncorrected, LOG_RATIO)])
    of_mean = whole.log_ratio_area_mean
    rows.append(["Log ratio of the area mean", WITHHELD if of_mean is None else exact(of_mean, LOG_RATIO)])
    for name, world in (summary.worlds or {}).items():
        rows.append([f"Log ratio against the {name} world", Number(world.log_ratio, LOG_RATIO, "withheld")])
    source = "model runs" if whole.members else f"{summary.years} years"
    index = f"{whole.index} of {counted(whole.sites_in_index, summary.site_kind)}"
    return Table(QUANTITY_COLUMNS, rows, f"The whole field ({index}, fitted to {source})")


def skill_table(
    own: dict[str, HeldOutSkill | None], of_mean: dict[str, HeldOutSkill | None], index: str, step: str
) -> list[Table]:
    """Of an index beside the area mean, each by length. Empty if no skill could be measured."""
    rows: list[list[Cell]] = []
    for length in own:
        for name, skill in {index: own[length], "area mean": of_mean.get(length)}.items():
            if skill:
                figures = [Number(skill.separation, TWO_DECIMALS), exact(skill.gini.value, TWO_DECIMALS)]
                rows.append([counted(int(length), step), name, *figures, overconfidence_cell(skill)])
    if not rows:
        return []
    note = "Separation is how far apart the two worlds' log ratios lie, in standard deviations."
    return [Table(["Window", "Index", "Separation", "Gini", "Overconfidence"], rows, "Skill on held-out years", note)]


def _sites_table(summary: FieldSummary, sites: SiteAnswers) -> Table:
    noun = summary.site_kind
    nouns = f"{noun.capitalize()}s"
    rows: list[list[Cell]] = [
        ["Median return period, years", exact(sites.median_return_period)],
        ["Median risk ratio", exact(sites.median_risk_ratio, RISK_RATIO)],
        [with_units("Median change in intensity", sites.units), exact(sites.median_intensity_change)],
        ["Share whose range is all likelier, per cent", round(100 * sites.share_likelier)],
        ["Share whose range is all rarer, per cent", round(100 * sites.share_rarer)],
        [f"{nouns} fitted", sites.sites_fitted],
        [f"{nouns} masked", summary.sites_failed],
        [f"{nouns} with a significant response", sites.sites_significant],
    ]
    note = (
        f"Medians are of the {sites.sites_answered:,} with a risk ratio, and are no answer for the region's mean. "
        f"{MAPS} has each {noun}'s, {ESTIMATORS[sites.estimator]}, with intervals. Without a response, about "
        f"{1 - summary.level:.0%} of those would miss 1 by chance. The count of significant {noun}s allows for that."
    )
    return Table(QUANTITY_COLUMNS, rows, f"The event, {noun} by {noun} (conventional; {sites.distribution})", note)
