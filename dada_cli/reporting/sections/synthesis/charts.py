"""The grades, the seasonal cycles, and each dataset's fit."""

import calendar
from dataclasses import replace

import numpy as np

from dada_cli.reporting.drawing import look
from dada_cli.reporting.drawing.chart import Axis, Chart, Panel, Rule, Series
from dada_cli.reporting.drawing.look import Look
from dada_cli.reporting.sections.synthesis.forest import DATASET_LOOKS, boxes
from dada_cli.studies.synthesis.model_notes import members_left_out
from dada_cli.studies.synthesis.results import StudyArrays
from dada_cli.studies.synthesis.summary import MODEL, OBSERVED, Dataset, StudySummary
from dada_cli.wording.labels import ESTIMATORS, counted, with_units
from dada_cli.wording.phrases import figure

_GRADE_LOOKS = {"good": Look("#2a9d8f"), "reasonable": Look("#f0d98c"), "bad": Look("#cc6677")}
_OBSERVED_LOOKS = [Look("#2171b5", dash, width=1.6) for dash in ("-", "--", "-.", ":")]
_MOST_FITS = 12  # on one sheet, whose picture is held in memory


def grades_chart(summary: StudySummary) -> Chart:
    remark = (
        "A parameter is good if its estimate lies in the grey band, reasonable if its interval overlaps it, and "
        "otherwise bad. The colour is the model's grade, which is its worst parameter's."
    )
    chart = Chart("grades", "The models' fits against the observed ones", remark=remark)
    observed = {name: summary.datasets[name] for name in summary.names(OBSERVED, only_used=True)}
    observed = {name: each for name, each in observed.items() if each.parameters}
    models = {name: each for name, each in summary.datasets.items() if each.grade}
    for parameter in next(iter(models.values())).parameters if models else ():
        chart.add(_parameter, summary, observed, models, parameter)
    return chart


def _parameter(summary: StudySummary, observed: dict[str, Dataset], models: dict[str, Dataset], name: str) -> Panel:
    seen = dict(enumerate(each.parameters[name] for each in observed.values()))
    series = [boxes("observed", seen, DATASET_LOOKS[OBSERVED], "observed")]
    for grade, style in _GRADE_LOOKS.items():
        places = enumerate(models.values(), len(observed))
        series.append(
            boxes(grade, {k: each.parameters[name] for k, each in places if each.grade == grade}, style, grade)
        )
    return Panel(
        f"The {name}",
        f"Each fit's {name} over the observed years, with its {100 * summary.level:.10g}% interval. A model's is as "
        "wide as a record of the observed size gives.",
        Axis(with_units(name.capitalize(), summary.units if name == "scale" else None)),
        Axis("", names=[*observed, *models], rows=True),
        series,
        shaded=("observed range", min(each.low for each in seen.values()), max(each.high for each in seen.values())),
    )


def _variable(summary: StudySummary, dataset: Dataset | None, otherwise: str) -> Axis:
    return Axis(with_units(summary.label or otherwise, dataset.units if dataset else summary.units))


def seasons_chart(summary: StudySummary, arrays: StudyArrays) -> Chart:
    remark = (
        "Each panel has a model's monthly means over the observed years, beside the observed ones. They don't enter "
        "its grade: if its season is wrong, give it use: false."
    )
    chart, months = Chart("seasons", "Each model's seasonal cycle", remark=remark), np.arange(12)
    cycles = {
        name: row for name, row in zip(arrays.dataset, arrays.seasonal_cycle, strict=True) if not np.isnan(row).all()
    }
    observed = [name for name in summary.names(OBSERVED, only_used=True) if name in cycles]
    seen = [Series(name, months, cycles[name], _OBSERVED_LOOKS[k % 4]) for k, name in enumerate(observed)]
    for name in (name for name in summary.names(MODEL) if name in cycles):
        series = [*seen, Series(name, months, cycles[name], Look("#d7301f"), "curve")]
        axis = _variable(summary, summary.datasets[name], "Monthly mean")
        chart.append(Panel(name, f"{name}.", Axis("Month", names=calendar.month_abbr[1:]), axis, series))
    return chart


def fit_charts(summary: StudySummary, arrays: StudyArrays) -> list[Chart]:
    """Folded away, with the observed ones apart."""
    charts, rows = [], {name: row for row, name in enumerate(arrays.dataset)}
    for kind, title in ((OBSERVED, "Each observed dataset's fit"), (MODEL, "Each model's fit")):
        names = [name for name in summary.names(kind) if name in rows]
        remark = (
            f"Lines are return levels {ESTIMATORS[summary.estimator]}, with {100 * summary.level:.10g}% bands. "
            "Points are yearly extremes, carried to each world by the fit; of a long sample, a selection. The "
            "dashed line is the event."
        )
        for start in range(0, len(names), _MOST_FITS):
            suffix = f"_{start // _MOST_FITS + 1}" if start else ""
            part = f", {start + 1} to {min(start + _MOST_FITS, len(names))}" if len(names) > _MOST_FITS else ""
            chart = Chart(f"fits_{kind}{suffix}", title + part, remark=remark, folded=True)
            for name in names[start : start + _MOST_FITS]:
                chart.add(_return_levels, summary, arrays, name, rows[name])
            charts.append(chart)
    return charts


def _return_levels(summary: StudySummary, arrays: StudyArrays, name: str, row: int) -> Panel:
    dataset, series = summary.datasets[name], []
    for k, (world, style) in enumerate(look.world_looks(list(arrays.world)).items()):
        level, low, high = (
            each[row, k] for each in (arrays.return_level, arrays.return_level_low, arrays.return_level_high)
        )
        series.append(Series(world, arrays.return_period, level, style, "line", low, high))
        if k < 2:
            known = ~np.isnan(arrays.point_level[row, k])
            periods, values = arrays.point_return_period[row, k, known], arrays.point_level[row, k, known]
            series.append(Series(f"{world} years", periods, values, replace(style, marker="o"), "dots", legend=""))
    threshold = dataset.conventional.threshold if dataset.conventional else None
    axes = Axis("Return period (years)", log=True), _variable(summary, dataset, "Yearly extreme")
    return Panel(name, _fit_in_words(name, dataset), *axes, series, [Rule("the event", look.THRESHOLD, y=threshold)])


def _fit_in_words(name: str, dataset: Dataset) -> str:
    assert dataset.conventional and dataset.conventional.fit and dataset.period
    fit, ensemble = dataset.conventional.fit, dataset.ensemble
    parts = [f"{dataset.period[0]}–{dataset.period[1]}"]
    if ensemble:
        parts.append(counted(dataset.members or 1, "member"))
    parts += [
        f"factual location {figure(fit.location['factual'].value, 4)}",
        f"scale {figure(fit.scale['factual'].value)}",
    ]
    if fit.shape is not None:
        parts.append(f"shape {figure(fit.shape.value)}")
    parts += [f"slope on {covariate} {figure(slope.value)}" for covariate, slope in fit.slopes.items()]
    left_out = members_left_out(ensemble.left_out) if ensemble else ""
    return f"{name}: {', '.join(parts)}." + (f" {left_out}." if left_out else "")
