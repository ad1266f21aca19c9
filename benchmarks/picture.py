"""Draw docs/report.png: the top of a real report of the Animas River. It needs Chromium.

Usage: python -m benchmarks.picture
"""

import shutil
from datetime import date
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

from benchmarks.outlook.record import runoff_project
from tests.support.pipeline import product
from tests.support.products import written
from tests.support.real_data import real_data

WHEN = date(2022, 2, 28)
"""After the baseline, and early enough for the outlook to have a season before it."""

PICTURE = Path(__file__).parents[1] / "docs" / "report.png"


def animas_report(data: Path, work: Path) -> Path:
    project = runoff_project(data, work / "animas", "animas_r_at_durango")
    return written(product(project, WHEN), work / "product") / "report.html"


def photograph(report: Path) -> Image.Image:
    """From the title down to the table of the snow outlook."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 1400}, offline=True)
        page.goto(report.as_uri())
        table = page.locator("#snow-outlook").bounding_box()
        top = {"x": 0, "y": 30, "width": 1000, "height": table["y"] + table["height"] - 24}
        return Image.open(BytesIO(page.screenshot(clip=top, full_page=True)))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        picture = photograph(animas_report(real_data(), Path(folder))).convert("RGB")
    picture.quantize(dither=Image.Dither.NONE).save(PICTURE, optimize=True)
