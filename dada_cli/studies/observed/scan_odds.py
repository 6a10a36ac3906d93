"""How rare the windows that a scan lists are: the conventional answer that `assimilate` gives each.

Each has its own tail, season and climate, and its own year stays out of its fit. So a fit is shared only by windows of
one length, year and definition. What `assimilate` spends most on, the bootstrap and the trajectory, is left out.

The windows that a fit fails on, such as a month without rain, are often the rarest. They are counted among the years.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv

from dada_cli.attribution.yearly import window_index, yearly_index
from dada_cli.config.observations import Span
from dada_cli.errors import DadaError
from dada_cli.estimates import Estimate, Interval
from dada_cli.remarks import Remark, note, withholding
from dada_cli.studies.observed.conventional import Inference, conventional_answer
from dada_cli.studies.observed.conventional_remarks import record_remarks
from dada_cli.studies.observed.definition import choice_of
from dada_cli.studies.observed.estimates import estimate_by
from dada_cli.studies.observed.event_words import compared_with
from dada_cli.studies.observed.extremes import index_units, statistic_of
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.naming import names_of
from dada_cli.studies.observed.quantities import event_series
from dada_cli.studies.observed.question import Question, make_question, require_window_in_season
from dada_cli.studies.observed.scan_results import ScanSummary, ScoredWindow, WindowCount, WindowOdds
from dada_cli.trajectories.sample import FEWEST_YEARS

_WITHHELD = "Some listed windows' odds are withheld, since their fits fail a check."
_REMEDY = "The odds that are given passed. `dada assimilate` names the check, if it is given such a window."


def with_odds(summary: ScanSummary, inputs: Inputs) -> ScanSummary:
    """With `conventional` in each window of `latest` and `top` that `assimilate` would answer, and else `counted`."""
    config = inputs.config
    # No number by maximum likelihood is kept, so one refit is as good as a thousand.
    bootstrap = config.bootstrap.model_copy(update={"draws": 1})
    config = config.model_copy(update={"trajectory": False, "bootstrap": bootstrap})
    monitor = _Monitor(replace(inputs, config=config), {}, {}, [])
    latest = {length: monitor.answered(window, ("latest", length)) for length, window in summary.latest.items()}
    top = {
        length: [monitor.answered(window, ("top", length, str(place))) for place, window in enumerate(windows)]
        for length, windows in summary.top.items()
    }
    remarks = monitor.withholdings
    if monitor.refusals:
        dates, cause = next(iter(monitor.refusals.items()))
        remarks.append(note(f"{len(monitor.refusals)} of the listed windows have no fit. For {dates}, {cause}."))
    return replace(summary, latest=latest, top=top).with_remarks(remarks)


@dataclass(frozen=True)
class _Monitor:
    inputs: Inputs
    fits: dict[object, Inference]
    refusals: dict[str, str]  # by the window's dates
    withholdings: list[Remark]

    def answered(self, window: ScoredWindow, place: tuple[str, ...]) -> ScoredWindow:
        """`place` is where the JSON has the window."""
        config = self.inputs.config.model_copy(update={"window": Span(start=window.start, end=window.end)})
        inputs = replace(self.inputs, config=config)
        try:
            question = make_question(inputs)
            event = question.config.event
            assert event
            answer = conventional_answer(question, event, self.fits)
        except DadaError as error:
            self.refusals[f"{window.start} to {window.end}"] = str(error).rstrip(".")
            return replace(window, counted=_count(inputs))
        posterior = estimate_by(answer.inference.posterior, question, answer)
        keys = [each.key for each in record_remarks(answer, question.worlds) if each.key[:-1] == ("conventional",)]
        self.withholdings.extend(withholding((*place, *key), _WITHHELD, _REMEDY) for key in keys)
        if not posterior.return_period or ("conventional", "return_period") in keys:
            window = replace(window, counted=_count(inputs))
        names = names_of(question, question.event_year)
        odds = WindowOdds(
            **vars(choice_of(event)),
            return_period=posterior.return_period,
            risk_ratio=posterior.risk_ratio,
            intensity_change=posterior.intensity_change,
            intensity_change_percent=posterior.intensity_change_percent,
            p1=posterior.p1,
            p0=posterior.p0,
            threshold=posterior.threshold,
            units=posterior.units,
            index=posterior.index,
            years=posterior.years,
            compared=str(names.compared),
            worlds={world: names.world(world) for world in ("factual", "counterfactual")},
        )
        return replace(window, conventional=odds)


def _count(inputs: Inputs) -> WindowCount | None:
    """Among the same yearly extremes that a fit would take. None if the window or the other years lack values."""
    try:
        question = _question_to_count(inputs)
        require_window_in_season(question)
    except DadaError:
        return None
    event = question.config.event
    assert event and question.definition
    series = event_series(question.record, event.direction)
    values = event.sign * series.values
    statistic = statistic_of(event)
    level = float(window_index(values[question.window], statistic, event.min_coverage))
    if event.threshold is not None:
        level = event.sign * event.threshold
    is_other = question.fitted & ~np.isin(question.labels, question.labels[question.window])
    others = np.where(is_other, values, np.nan)
    yearly = yearly_index(others, question.timeline, question.year, question.length, statistic, event.min_coverage)
    years = len(yearly.years)
    if math.isnan(level) or years < FEWEST_YEARS:
        return None
    reached = int(np.sum(yearly.highest >= level - 1e-9 * abs(level)))  # a tie survives the order of a sum
    step = question.timeline.step
    return WindowCount(
        reached=reached,
        years=years,
        return_period=_counted_period(reached, years, question.config.bootstrap.level),
        threshold=event.sign * level + 0.0,
        units=index_units(series.units, event, step, question.length),
        index=event.index,
        tail=event.side,
        compared=compared_with(question.definition, step, question.length),
    )


def _question_to_count(inputs: Inputs) -> Question:
    """A spell without any rain is a dry one, however usual that is."""
    question = make_question(inputs)
    given, event = inputs.config.event, question.config.event
    assert given and event
    is_dry = event.scales and not np.nansum(event_series(question.record, event.direction).values[question.window])
    if not is_dry or given.tail or given.threshold is not None or event.tail == "lower":
        return question
    config = inputs.config.model_copy(update={"event": given.model_copy(update={"tail": "lower"})})
    return make_question(replace(inputs, config=config))


def _counted_period(reached: int, years: int, level: float) -> Estimate:
    """The window's own year counts in the estimate. The interval is Clopper and Pearson's, from the other years."""
    outside = (1 - level) / 2
    low = 1 / float(betaincinv(reached + 1, years - reached, 1 - outside)) if reached < years else 1.0
    high = 1 / float(betaincinv(reached, years - reached + 1, outside)) if reached else math.inf
    return Estimate((years + 1) / (reached + 1), Interval(low, high, level, "Clopper–Pearson"))
