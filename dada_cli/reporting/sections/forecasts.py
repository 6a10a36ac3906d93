"""The report of another system's forecasts."""

import numpy as np

from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Field, Panel, Rule
from dada_cli.reporting.sections.evidence import EVIDENCE_METHOD, EvidenceSection
from dada_cli.reporting.sections.evidence_charts import (
    LOG_RATIO,
    evidence_charts,
    evidence_lead,
    observations_panel,
    signed_bars,
)
from dada_cli.reporting.sections.health_charts import health_chart
from dada_cli.studies.forecasts.results import ByPlace, ByType, ForecastsEvidence, files_name
from dada_cli.wording.labels import counted, listed
from dada_cli.wording.phrases import figure

_MOST_TYPES, _BOXES = 15, 36


class ForecastsSection(EvidenceSection[ForecastsEvidence]):
    RESULT = ForecastsEvidence
    TIME_UNIT = "cycles of the forecast files"

    def lead(self) -> Chart:
        return evidence_lead(self, observations_panel(self, prefix="Observation "))

    def charts(self) -> list[Chart]:
        course, sources = evidence_charts(self, observations_panel(self, prefix="Observation "))
        if not self.result.summary.log_ratio:
            return [course, health_chart(self)]
        if self.result.by_type:
            sources.add(_by_type, self.result.by_type)
        if places := self.result.by_place:
            sources.add(_along_a_line if places.place_site.shape[1] == 1 else _map, places)
        return [course, sources, health_chart(self)]

    def methods(self) -> list[str]:
        summary = self.result.summary
        worlds = [f"the {name} world ({files_name(world['file'])})" for name, world in self.config["worlds"].items()]
        sentences = [
            f"We used ensemble forecasts made in {listed(worlds)}, of the same "
            f"{counted(summary.observations, 'observation')} at {counted(summary.times, 'time')}."
        ]
        if summary.dropped:
            sentences.append(f"Another {sum(summary.dropped.values()):,}, which some world couldn't use, were dropped.")
        if summary.outliers and summary.outliers.observations:
            sentences.append(f"We kept the {summary.outliers.observations:,} that were rejected only as outliers.")
        if summary.members and not all(summary.members.values()):
            law = "Each forecast was taken as an independent Gaussian, with the ensemble's mean, and its variance"
            return [*sentences, f"{law} plus that of the observation's error.", EVIDENCE_METHOD]
        sentences.append(
            "Each forecast was taken as Gaussian, with the ensemble's mean, and its covariance plus that of the "
            "observation errors."
        )
        given = self.config.get("filter", {}).get("radius")  # an older result has only this
        radius = None if given == "none" else summary.radius or given
        if radius == 0:
            sentences.append("The observations were taken as independent.")
        elif radius:
            units = " km" if self.result.by_place and self.result.by_place.space == "sphere" else ""
            sentences.append(
                "Each observation was scored given the earlier ones near it, weighted by a Gaspari–Cohn taper of "
                f"half-width {radius:g}{units}."
            )
            if given is None:
                sentences.append("That half-width gave the worlds the most evidence between them in the first cycles.")
        if summary.log_ratio and summary.log_ratio.interval:
            sentences.append("The interval of the log ratio came from a jackknife over the members.")
        return [*sentences, EVIDENCE_METHOD]

    def credit(self) -> str:
        return f"All computations used dada {self.provenance.versions['dada']}."


def _by_type(types: ByType) -> Panel | None:
    if len(types.type) == 1:
        return None
    ratios = types.log_evidence_by_type[0] - types.log_evidence_by_type[1]
    shown = np.argsort(-np.abs(ratios), kind="stable")[:_MOST_TYPES]
    which = f"each of the {_MOST_TYPES} weightiest types" if len(ratios) > _MOST_TYPES else "each type"
    return Panel(
        "By type",
        f"What {which} of observation adds. Within a cycle, each is judged given those before it, so the split "
        "depends a little on their order.",
        Axis(LOG_RATIO),
        Axis("", names=[name.replace("_", " ") for name in types.type[shown]]),
        signed_bars(np.arange(len(shown)), ratios[shown], across=True)[0],
        [Rule("", look.GREY, x=0)],
    )


def _along_a_line(places: ByPlace) -> Panel | None:
    ratios = places.log_evidence_by_place[0] - places.log_evidence_by_place[1]
    bars, summed = signed_bars(np.arange(len(ratios)), ratios)
    axis = Axis("Place", names=[figure(site, 4) for site in places.place_site[:, 0]])
    reading = f"What the observations at each place add over the window.{summed}"
    return (
        Panel("By place", reading, axis, Axis(LOG_RATIO), bars, [Rule("", look.GREY, y=0)]) if len(ratios) > 1 else None
    )


def _map(places: ByPlace) -> Panel:
    sphere = places.space == "sphere"
    points = places.place_site[:, 1::-1] if sphere else places.place_site[:, :2]
    width = float(np.ptp(points, axis=0).max()) / _BOXES or 1.0
    spacing = min(np.diff(np.unique(axis)).min(initial=np.inf) for axis in points.T)
    width = float(spacing) if width < spacing < np.inf else width  # a grid's own
    boxes = tuple(np.round((points - points.min(axis=0)) / width).astype(int).T)
    sums, counts = np.zeros((2, boxes[0].max() + 1, boxes[1].max() + 1))
    np.add.at(sums, boxes, places.log_evidence_by_place[0] - places.log_evidence_by_place[1])
    np.add.at(counts, boxes, places.place_count)
    x, y = (low + width * np.arange(size) for low, size in zip(points.min(axis=0), sums.shape, strict=True))
    reach = float(np.abs(sums).max()) or 1.0
    return Panel(
        "By place",
        "What the observations in each box add over the window: orange favours the factual world, and blue the "
        "counterfactual. Grey boxes have none.",
        Axis("Longitude (degrees east)" if sphere else "First axis"),
        Axis("Latitude (degrees north)" if sphere else "Second axis"),
        field=Field(LOG_RATIO, x, y, np.where(counts > 0, sums, np.nan), look.CONTRAST, -reach, reach),
    )


SECTIONS = [ForecastsSection]
