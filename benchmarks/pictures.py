"""Record the README's screenshot and animation from the real app: `python -m benchmarks.pictures`."""

from __future__ import annotations

import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright

FOLDER = Path(__file__).parents[1] / "docs" / "images"
_START = "?sample=astronaut&damage.missing_entries=0.6&damage.text_lines=5&method=nort"
_STEPS = (1, 2, 3, 5, 8, 12, 17, 24, 32, 42)
_GIF_WIDTH = 900


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    expect.set_options(timeout=300_000)
    command = [sys.executable, "-m", "tcstudio", "--no-browser"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            assert server.stdout is not None
            address = re.findall(r"http\S+", server.stdout.readline())[0]
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(address + _START)
            _record(page)
        finally:
            server.terminate()


def _record(page: Page) -> None:
    """Step through nort, whose rank grows visibly, and then let the default method do better."""
    frames = [(_shot(page, "Ready"), 1200)]
    for iteration in range(1, _STEPS[-1] + 1):
        _press(page, "Step")
        expect(page.get_by_role("status")).to_contain_text(f"iteration {iteration} ")
        if iteration in _STEPS:
            frames.append((_shot(page, "Paused"), 280))
    _press(page, "Run")
    frames.append((_shot(page, "Finished"), 1300))
    _press(page, "Singular values")
    frames.append((_shot(page, "Finished"), 1600))
    _press(page, "Progress")
    page.get_by_label("Method", exact=True).select_option("auto")
    expect(page.get_by_label("Penalty", exact=True)).to_have_count(0)
    _press(page, "Run")
    expect(page.get_by_role("status")).not_to_contain_text("Finished")
    frames.append((last := _shot(page, "Finished"), 2500))

    last.save(FOLDER / "studio.png", optimize=True)
    size = _GIF_WIDTH, _GIF_WIDTH * last.height // last.width
    small = [frame.resize(size, Image.Resampling.LANCZOS) for frame, _ in frames]
    palette = small[-3].quantize(
        255, Image.Quantize.FASTOCTREE
    )  # one for all, so that only changes are stored
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in small)
    first.save(
        FOLDER / "studio.gif", save_all=True, append_images=rest, duration=[ms for _, ms in frames], loop=0
    )


def _press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).click()


def _shot(page: Page, status: str) -> Image.Image:
    """The page once it says `status` and has come to rest."""
    expect(page.get_by_role("status")).to_contain_text(status)
    page.mouse.move(700, 20)
    before, now = None, page.screenshot()
    while now != before:
        page.wait_for_timeout(1000)
        before, now = now, page.screenshot()
    return Image.open(io.BytesIO(now)).convert("RGB")


if __name__ == "__main__":
    main()
