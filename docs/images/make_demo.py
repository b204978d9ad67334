"""Remake demo.png, the README's picture: the head of an evaluation in the demo, with two of its charts.

python docs/images/make_demo.py
"""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from pipelines.cli.entry import main as prism

KEEP_THE_HEAD_AND_TWO_CHARTS = """() => {
    document.querySelector("header .kind").append(" · synthetic data");
    const kept = ["header", ".lead p", "dl.figures", ".pair"].map((name) => document.querySelector(name));
    document.querySelector(".lead").replaceChildren(kept[1]);
    kept[1] = document.querySelector(".lead");
    document.body.replaceChildren(...kept);
}"""
FRAME = """
    body { max-width: none; padding: 0 36px 4px; border: 1px solid var(--rule); }
    header { margin-top: 24px; } h1 { font-size: 28px; }
    .lead { max-width: none; margin: 8px 0; font-size: 18px; }
    .facts, figcaption { display: none; } .plot > svg { height: 170px; }
"""


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("Chromium must be on PATH")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        if status := prism(["demo", folder]) or prism(["report", folder]):
            sys.exit(status)
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1040, "height": 700}, device_scale_factor=1.5)
        page.goto(Path(folder, "results", "report", "evaluations", "home_retrofit.html").as_uri())
        page.evaluate(KEEP_THE_HEAD_AND_TWO_CHARTS)
        page.add_style_tag(content=FRAME)
        page.locator("body").screenshot(path=Path(__file__).with_name("demo.png"))


if __name__ == "__main__":
    main()
