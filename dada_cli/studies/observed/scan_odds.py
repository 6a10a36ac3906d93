"""How rare the windows that a scan lists are: the conventional answer that `assimilate` gives each.

Each has its own tail, season and climate, and its own year stays out of its fit. So a fit is shared only by windows of
one length, year and definition. What `assimilate` spends most on, the bootstrap and the trajectory, is left out.
"""

from dataclasses import dataclass, replace

from dada_cli.config.observations import Span
from dada_cli.errors import DadaError
from dada_cli.remarks import Remark, note, withholding
from dada_cli.studies.observed.conventional import Inference, conventional_answer
from dada_cli.studies.observed.conventional_remarks import record_remarks
from dada_cli.studies.observed.definition import choice_of
from dada_cli.studies.observed.estimates import estimate_by
from dada_cli.studies.observed.inputs import Inputs
from dada_cli.studies.observed.naming import names_of
from dada_cli.studies.observed.question import make_question
from dada_cli.studies.observed.scan_results import ScanSummary, ScoredWindow, WindowOdds

_WITHHELD = "Some listed windows' odds are withheld, since their fits fail a check."
_REMEDY = "`dada assimilate` says which, if it is given such a window."


def with_odds(summary: ScanSummary, inputs: Inputs) -> ScanSummary:
    """With `conventional` in each window of `latest` and `top` that `assimilate` would answer."""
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
        remarks.append(note(f"{len(monitor.refusals)} of the listed windows have no odds. For {dates}, {cause}."))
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
        try:
            question = make_question(replace(self.inputs, config=config))
            event = question.config.event
            assert event
            answer = conventional_answer(question, event, self.fits)
        except DadaError as error:
            self.refusals[f"{window.start} to {window.end}"] = str(error).rstrip(".")
            return window
        for remark in record_remarks(answer, question.worlds):
            if remark.key[:-1] == ("conventional",):
                self.withholdings.append(withholding((*place, *remark.key), _WITHHELD, _REMEDY))
        posterior = estimate_by(answer.inference.posterior, question, answer)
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
            years=posterior.years,
            compared=str(names.compared),
            worlds={world: names.world(world) for world in ("factual", "counterfactual")},
        )
        return replace(window, conventional=odds)
