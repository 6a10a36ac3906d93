"""The headline of a compound event. It has no change in intensity, so its third number is each variable's rarity."""

from dada_cli.studies.observed.headline import absent_number
from dada_cli.studies.observed.summary import YearlyAnswer
from dada_cli.studies.record.compound.summary import CompoundSummary, VariableFacts
from dada_cli.studies.record.compound.tables import level_text
from dada_cli.timeline import STEPS_A_YEAR
from dada_cli.wording.dates import date_range, season_name
from dada_cli.wording.headline import (
    HOW_MUCH_LIKELIER,
    HOW_RARE,
    Headline,
    KeyNumber,
    likelihood_number,
    rarity_number,
)
from dada_cli.wording.labels import listed
from dada_cli.wording.odds import ENDLESS, rough

_EACH_ALONE = "Each alone"
_COMMON = 2.0  # years. A value that comes more often isn't called high or low
_COMMON_EXTREME = 1.5


def compound_headline(summary: CompoundSummary) -> Headline:
    odds = summary.conventional
    names = summary.called
    rarity = absent_number(HOW_RARE, summary, "conventional.return_period")
    if odds.return_period:
        rarity = rarity_number(odds.return_period, names.world("factual"))
    likelihood = absent_number(HOW_MUCH_LIKELIER, summary, "conventional.risk_ratio", odds.reason)
    if odds.risk_ratio:
        likelihood = likelihood_number(odds.risk_ratio, names.world("counterfactual"))
    event = f"A year with {joint_event(summary)}."
    if any(facts.simulation for facts in summary.variables.values()):
        event += " The data are a simulation, so this is no real event."
    return Headline(summary.title or _title(summary), event, [rarity, likelihood, _each_alone(summary)])


def joint_event(summary: CompoundSummary) -> str:
    """Such as "both heat of 26 °C or more (3-day mean) and rain of 80 mm or less (92-day total)"."""
    indices = {"mean": "mean", "sum": "total", "max": "maximum", "min": "minimum"}
    parts = []
    for name, margin in summary.conventional.margins.items():
        facts = summary.variables[name]
        details = [f"{facts.window.length}-{facts.step} {indices[margin.index]}"] if facts.window.length > 1 else []
        if margin.season:
            details.append(season_name(margin.season, margin.dates))
        parts.append(f"{facts.label} of {level_text(margin)}" + (f" ({', '.join(details)})" if details else ""))
    return f"{'both' if len(parts) == 2 else 'all of'} {listed(parts)}"


def _title(summary: CompoundSummary) -> str:
    """Such as "High temperature and low rain at De Bilt, 1 June to 31 August 2018"."""
    quantities = [facts.quantity for facts in summary.variables.values()]
    parts = []
    for name, margin in summary.conventional.margins.items():
        facts = summary.variables[name]
        label = facts.label
        if facts.quantity and quantities.count(facts.quantity) == 1:
            label = facts.quantity
        if _is_unusual(facts, margin):
            parts.append(f"{'high' if margin.tail == 'upper' else 'low'} {label}")
        else:
            parts.append(f"{label} of {level_text(margin)}")
    place = f" at {summary.called.place}" if summary.called.place else ""
    title = f"{listed(parts)}{place}, {date_range(summary.window.start, summary.window.end)}"
    return title[0].upper() + title[1:]


def _is_unusual(facts: VariableFacts, margin: YearlyAnswer) -> bool:
    """Where a year has room for two such runs, even a common yearly extreme is on its own side of the usual."""
    room = STEPS_A_YEAR[facts.step] * len(margin.season or range(12)) / 12 / facts.window.length
    common = _COMMON_EXTREME if room > 1.9 else _COMMON
    return bool(margin.occurred) and (not margin.return_period or margin.return_period.value > common)


def _each_alone(summary: CompoundSummary) -> KeyNumber:
    margins = summary.conventional.margins
    periods = {summary.labels[name]: each.return_period for name, each in margins.items() if each.return_period}
    if not periods:
        return KeyNumber.withheld(_EACH_ALONE, "No variable's fit passed its checks.")

    def years(value: float) -> str:
        return f"over {ENDLESS:,.0f}" if value > ENDLESS else rough(value)

    values = listed([years(period.value) for period in periods.values()])
    ranges = [
        years(period.low) if period.low > ENDLESS else f"{years(period.low)} to {years(period.high)}"
        for period in periods.values()
    ]
    interval = next(iter(periods.values())).interval
    return KeyNumber(
        _EACH_ALONE,
        f"once in {values} years",
        f"for {listed(list(periods))}",
        f"{', '.join(ranges[:-1])}{', and ' * (len(ranges) > 1)}{ranges[-1]} years",
        interval.level if interval else None,
    )
