"""Draw the README's pictures, from the app and the gallery's scripts: `python -m benchmarks.pictures`."""

from __future__ import annotations

import io
import runpy
from pathlib import Path

import matplotlib
from PIL import Image
from playwright.sync_api import expect

from benchmarks.browser import blank_page, press, served

DOCS = Path(__file__).parents[1] / "docs"
_START = "?sample=astronaut&damage.missing_entries=0.6&damage.text_lines=5"


def screenshot() -> None:
    with served() as address, blank_page() as page:
        page.goto(address + _START)
        press(page, "Run")
        expect(page.get_by_role("status").first).to_contain_text("Finished")
        page.mouse.move(800, 20)
        before, now = None, page.screenshot()
        while now != before:  # until the page has come to rest
            page.wait_for_timeout(1000)
            before, now = now, page.screenshot()
    Image.open(io.BytesIO(now)).convert("RGB").save(DOCS / "images" / "studio.png", optimize=True)


def before_and_after(name: str) -> None:
    figure = runpy.run_path(str(DOCS / "gallery" / f"plot_{name}.py"))["figure"]
    figure.savefig(DOCS / "images" / f"{name}.webp", dpi=100, pil_kwargs={"quality": 88})


if __name__ == "__main__":
    matplotlib.use("agg")
    for name in "photo", "cube", "video", "series":
        before_and_after(name)
    screenshot()
