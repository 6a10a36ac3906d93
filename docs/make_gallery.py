"""Regenerate docs/images: the README's picture from the tutorial's real event, and the rest from the example configs.

The paper's sweep is run into outputs/paper, which costs nothing if that is up to date. The rest run in a temporary
folder.
"""

import argparse
import io
import re
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

from PIL import Image

import dada_cli
from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.drawing.sheet import house_style, render
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.page import charts_of
from dada_cli.runs.examples import FOLDER as CONFIGS

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
TUTORIAL = ROOT / "docs" / "tutorials" / "record.md"
FIGURES = {
    "ar1": ("conventional",),
    "trajectory": ("attractors", "evidence", "health"),
    "forecasts_source": ("sources",),
    "record": ("event", "checks", "choices", "scan", "scan_latest", "scan_skill"),
    "compound": ("compound",),
    "study": ("synthesis",),
    "field": ("evidence_maps", "conventional_maps"),
    "paper": ("skill", "skill_details", "reliability"),
    "heat": ("headline",),
}


def charts_in(folder: Path) -> dict[str, Chart]:
    return {chart.name: chart for chart, _ in charts_of(read_folder(folder))}


def run_example(name: str) -> dict[str, Chart]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they belong to a page, not to its figures
        dada_cli.assimilate(CONFIGS / f"{name}.yaml", output=folder)
        if "choices" in FIGURES[name]:
            dada_cli.sweep(CONFIGS / f"{name}.yaml", output=folder, jobs=1)
        if "scan" in FIGURES[name]:
            dada_cli.scan(CONFIGS / f"{name}.yaml", output=folder)
        return charts_in(Path(folder))


def run_paper() -> Path:
    folder = ROOT / "outputs" / "paper"
    dada_cli.sweep(CONFIGS / "paper.yaml", output=folder)
    return folder


def headline(data: Path | None) -> Chart:
    """The tutorial's event: against the whole record, as the conventional answer sees it, and as DADA does."""
    text = TUTORIAL.read_text("utf-8").partition("```yaml\n")[2].partition("```")[0]
    if data:
        text = re.sub(r"https://\S+/", lambda _: f"{data.resolve().as_posix()}/", text)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        config = Path(folder, "heat.yaml")
        config.write_text(text, "utf-8")
        dada_cli.assimilate(config, output=folder)
        panels = charts_in(Path(folder))["event"].panels
    titles = {0: "Each year's hottest two days", 1: "How rare, with and without warming", 3: "July 2022 in both worlds"}
    return Chart("headline", "Central England", [replace(panels[k], title=title) for k, title in titles.items()])


def save(chart: Chart) -> None:
    """With a palette, to keep the file small."""
    picture = Image.open(io.BytesIO(render(chart).png)).convert("RGB")
    path = IMAGES / f"{chart.name}.png"
    picture.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(path, optimize=True)
    print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1e3:.0f} kB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", nargs="?", type=Path, help="a finished sweep of paper.yaml, to draw as it is")
    parser.add_argument("--data", type=Path, help="a folder with the tutorial's two files, which are else downloaded")
    parser.add_argument("--only", action="append", choices=FIGURES, help="draw just this example's; repeatable")
    arguments = parser.parse_args()
    IMAGES.mkdir(exist_ok=True)
    for example in arguments.only or FIGURES:
        if example == "heat":
            charts = {"headline": headline(arguments.data)}
        elif example == "paper":
            charts = charts_in(arguments.paper or run_paper())
        else:
            charts = run_example(example)
        with house_style(print):
            for name in FIGURES[example]:
                save(charts[name])


if __name__ == "__main__":
    main()
