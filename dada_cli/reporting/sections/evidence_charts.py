"""One sequence in both worlds: the paper's third figure, and where the evidence comes from."""

from typing import Any

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.estimates import Estimate
from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Field, Panel, Rule, Series, block_sums
from dada_cli.reporting.sections.evidence import EvidenceSection
from dada_cli.reporting.sections.lead import ratio_panel
from dada_cli.studies.results import ByObservation, EvidenceTerms
from dada_cli.wording.labels import typeset
from dada_cli.wording.phrases import pn_text, ratio_text

LOG_RATIO = "log f₁ − log f₀ (nats)"
NO_DIFFERENCE = Rule("", look.GREY, y=0)

ZOOM = 21  # times
_MOST_NAMED, _MOST_BARS = 12, 500
_SETTLED = 0.999


def evidence_charts(section: EvidenceSection[Any], *opening: Panel | None, with_pn: bool = True) -> list[Chart]:
    """`opening` are the kind's own panels of what was observed. Nothing is drawn of a ratio that is withheld."""
    course = Chart("evidence", "How the evidence builds up")
    for panel in opening:
        course.append(panel)
    sources = Chart("sources", "Where the evidence comes from")
    if not (log_ratio := section.result.summary.log_ratio):
        return [course, sources]
    course.add(_cumulative, section)
    if with_pn:
        course.add(_pn, section, log_ratio.value)
    sources.add(_running_ratio, section, log_ratio)
    sources.add(_by_time, section)
    if seen := section.result.by_observation:
        sources.add(by_observation, seen)
        sources.add(_by_both, section, seen)
    return [course, sources]


def evidence_lead(section: EvidenceSection[Any], observed: Panel | None) -> Chart:
    """What was `observed`, and how the ratio grows with it."""
    chart = Chart("headline", "The observations, and what they say")
    chart.append(observed)
    if not (log_ratio := section.result.summary.log_ratio):
        return chart
    times, axis = section.time_axis()
    series = [Series("log ratio", times, section.result.terms.log_ratio, look.DADA, "curve", legend="so far")]
    if log_ratio.interval:
        name = f"at the end, with its {log_ratio.interval.level:.0%} range"
        series.append(Series(name, times[-1], log_ratio.value, look.INK, "points", log_ratio.low, log_ratio.high))
    reading = (
        "How many times as likely the observations up to each time are in the factual world as in the counterfactual "
        "one. A line that rises is evidence for the forcing."
    )
    chart.add(ratio_panel, "How the evidence adds up", reading, axis, series)
    return chart


def observations_panel(section: EvidenceSection[Any], prefix: str = "", units: str = "") -> Panel | None:
    if not section.result.by_observation:
        return None
    (times, axis), values = section.time_axis(), section.result.by_observation.observations
    column = int((~np.isnan(values)).any(axis=0).argmax())
    label = prefix + section.observed_label(column, units)
    which = f"The first of the {values.shape[1]:,} observed series" if values.shape[1] > 1 else "The observed series"
    series = Series("observations", times, values[:, column], look.GREY, "curve", legend="")
    return Panel("What was observed", f"{which}.", axis, Axis(label), [series])


def _differences(terms: EvidenceTerms) -> Floats:
    """Each time's share of the log ratio, and NaN where nothing was observed."""
    return np.where(terms.observation_count > 0, terms.log_evidence[0] - terms.log_evidence[1], np.nan)


def _cumulative(section: EvidenceSection[Any]) -> Panel:
    (times, axis), totals = section.time_axis(), section.result.terms.log_evidence.cumsum(axis=1)
    series = [Series(world, times, totals[k], style, "curve") for k, (world, style) in enumerate(section.looks)]
    return Panel(
        "Evidence so far",
        "The log evidence of the observations up to each time, in each world: the higher line explains them better. "
        "Bars, on the right-hand scale, are each time's factual term less its counterfactual one.",
        axis,
        Axis("Log evidence (nats)"),
        [
            *series,
            Series("each time's difference", times, _differences(section.result.terms), look.PALE, "bars", right=True),
        ],
        right=Axis("Difference (nats)"),
    )


def _pn(section: EvidenceSection[Any], total: float) -> Panel:
    pn = section.result.terms.pn
    moving = np.flatnonzero((pn < _SETTLED) if total > 0 else (pn > -1))
    shown = max(ZOOM, 2 * int(moving[-1]) if len(moving) else 0)
    reading = "PN = 1 − f₀/f₁ over the window up to each time. Below 0, the observations favour the counterfactual."
    title = "PN so far"
    if 2 * shown < len(pn):
        title += f", the first {shown:,} times"
        pn, beyond = pn[:shown], f"above {_SETTLED}" if total > 0 else "below −1"
        reading += f" Only the first {shown:,} times are shown, since it stays {beyond} from then on."
    times, axis = section.time_axis(len(pn))
    legend = f"ends the window at {typeset(pn_text(total))}"
    return Panel(
        title,
        f"{reading} The scale stops at −1." if pn.min() < -1 else reading,
        axis,
        Axis("PN", limits=(max(-1.0, min(0.0, float(pn.min()))) - 0.05, 1.05)),
        [Series("PN", times, pn, look.DADA, "curve" if pn.max() >= -1 else "points", legend=legend)],
        [NO_DIFFERENCE],
    )


def _running_ratio(section: EvidenceSection[Any], log_ratio: Estimate) -> Panel:
    times, axis = section.time_axis()
    running = section.result.terms.log_ratio
    legend = f"f₁/f₀ ends at {typeset(ratio_text(log_ratio.value))}"
    series = [Series("log ratio", times, running, look.DADA, "curve", legend=legend)]
    if interval := log_ratio.interval:
        name, ends = f"{interval.level:.0%} interval", (interval.low, interval.high)
        series.append(Series(name, times[-1], running[-1], look.INK, "points", *ends))
    return Panel(
        "The ratio so far",
        "The log of f₁/f₀ up to each time. It goes on telling the worlds apart after PN has all but reached 1: each "
        "2.3 is a factor of ten.",
        axis,
        Axis(LOG_RATIO),
        series,
        [NO_DIFFERENCE],
    )


def signed_bars(places: Any, values: Floats, across: bool = False) -> tuple[list[Series], str]:
    """Too many bars to see are summed in runs. Also returns the words that say so."""
    sums, span = block_sums(np.nan_to_num(values), 0, _MOST_BARS)
    places, bars = places[::span], []
    for (world, style), own in zip(look.WORLDS.items(), (sums > 0, sums < 0), strict=True):
        x, y = (sums[own], places[own]) if across else (places[own], sums[own])
        bars.append(Series(f"favours {world}", x, y, style, "bars", across=across, breadth=span))
    return bars, f" Each bar sums {span:,} of them, from its own position on." if span > 1 else ""


def _by_time(section: EvidenceSection[Any]) -> Panel | None:
    times, axis = section.time_axis()
    if len(times) == 1:
        return None
    bars, summed = signed_bars(times, _differences(section.result.terms))
    reading = f"What each time adds to the log ratio.{summed} If a few bars stand out, the answer rests on those."
    return Panel("By time", reading, axis, Axis(LOG_RATIO), bars, [NO_DIFFERENCE])


def _shares(seen: ByObservation) -> Floats:
    """(time, observation)."""
    terms = seen.log_evidence_by_observation
    return np.asarray(terms[0] - terms[1])


def by_observation(seen: ByObservation) -> Panel | None:
    totals, names = _shares(seen).sum(axis=0), list(seen.observed)
    if len(names) == 1:
        return None
    bars, summed = signed_bars(np.arange(len(names)), totals, across=len(names) <= _MOST_NAMED)
    reading = (
        f"What each observed series adds over the window.{summed} Within a time, an observation is judged given those "
        "listed before it, so the split depends on their order, and the total doesn't."
    )
    if len(names) <= _MOST_NAMED:
        return Panel("By variable", reading, Axis(LOG_RATIO), Axis("", names=names), bars, [Rule("", look.GREY, x=0)])
    return Panel("By site", reading, Axis("Observed site", names=names), Axis(LOG_RATIO), bars, [NO_DIFFERENCE])


def _by_both(section: EvidenceSection[Any], seen: ByObservation) -> Panel | None:
    (times, axis), shares, names = section.time_axis(), _shares(seen), list(seen.observed)
    if min(shares.shape) == 1:
        return None
    sums, span = block_sums(shares, 0)
    sums, sites = block_sums(sums, 1)
    counts = block_sums(block_sums(1.0 - np.isnan(seen.observations), 0)[0], 1)[0]
    reach, what = float(np.abs(sums).max()) or 1.0, "Site" if len(names) > _MOST_NAMED else "Variable"
    if axis.names is not None or (np.diff(times) != 1).any():
        labels = axis.names or list(map(str, times))
        x, axis = np.arange(len(sums)), Axis(axis.label, names=labels[::span])
    else:
        x = times[::span] + (span - 1) / 2
    reading = "Each observation's share: orange favours the factual world, and blue the counterfactual."
    if span * sites > 1:
        reading += f" A block sums {span:,} × {sites:,} of them (times × series)."
    values, rows = np.where(counts > 0, sums, np.nan), np.arange(sums.shape[1], dtype=float)
    return Panel(
        f"{what} by time",
        reading if counts.all() else f"{reading} Grey marks a gap.",
        axis,
        Axis(f"Observed {what.lower()}", names=names[::sites]),
        field=Field(LOG_RATIO, x.astype(float), rows, values, look.CONTRAST, -reach, reach),
    )
