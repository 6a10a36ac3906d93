"""Regenerate docs/images: the README's picture from its own command, and the rest from the example configs.

The paper's sweep is run into outputs/paper, which costs nothing if that is up to date. The rest run in a temporary
folder. The README's picture needs `chromium` on the PATH, and KNMI's file for De Bilt.
"""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import dada_cli
from dada_cli.reporting.drawing.chart import Chart
from dada_cli.reporting.drawing.sheet import house_style, render
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.page import charts_of
from dada_cli.runs.examples import FOLDER as CONFIGS

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
DE_BILT = "https://cdn.knmi.nl/knmi/map/page/klimatologie/gegevens/daggegevens/etmgeg_260.zip"
QUESTION = ["--column", "TX", "--window", "2019-07-24/2019-07-26"]
PAGE_WIDTH = 1020
BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
FIGURES = {
    "ar1": ("conventional",),
    "trajectory": ("attractors", "evidence", "health"),
    "forecasts_source": ("sources",),
    "record": ("event", "checks", "choices", "scan", "scan_latest", "scan_skill"),
    "rain": ("rain",),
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


def top_of_page(record: str) -> bytes:
    """A picture of the page of the README's command, down to its first figure, as Chromium shows it."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = ["assimilate", "--obs", record, *QUESTION, "-o", folder, "--report", "--quiet"]
        subprocess.run([sys.executable, "-m", "dada_cli", *command], check=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=BROWSER_FLAGS)
        page = browser.new_page(viewport={"width": PAGE_WIDTH, "height": 1200}, device_scale_factor=1.5, offline=True)
        page.goto(Path(folder, "report.html").as_uri())
        panels = page.locator(".panels").first.bounding_box()
        assert panels
        picture = page.screenshot(clip={"x": 0, "y": 0, "width": PAGE_WIDTH, "height": panels["y"] + panels["height"]})
        browser.close()
    return picture


def save(name: str, png: bytes) -> None:
    """With a palette, to keep the file small."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    path = IMAGES / f"{name}.png"
    picture.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(path, optimize=True)
    print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1e3:.0f} kB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", nargs="?", type=Path, help="a finished sweep of paper.yaml, to draw as it is")
    parser.add_argument("--record", default=DE_BILT, help="a copy of etmgeg_260.zip, which is else downloaded")
    parser.add_argument("--only", action="append", choices=FIGURES, help="draw just this example's; repeatable")
    arguments = parser.parse_args()
    IMAGES.mkdir(exist_ok=True)
    for example in arguments.only or FIGURES:
        if example == "heat":
            save("headline", top_of_page(arguments.record))
            continue
        charts = charts_in(arguments.paper or run_paper()) if example == "paper" else run_example(example)
        with house_style(print):
            for name in FIGURES[example]:
                save(name, render(charts[name]).png)


if __name__ == "__main__":
    main()
