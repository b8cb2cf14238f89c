"""Record the README's screenshot and animation from the real app: `python -m benchmarks.pictures`."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import Page, expect

from benchmarks.browser import blank_page, press, served

FOLDER = Path(__file__).parents[1] / "docs" / "images"
_START = "?sample=astronaut&damage.missing_entries=0.6&damage.text_lines=5&method=nort"
_STEPS = (1, 2, 3, 5, 8, 12, 17, 24, 32, 42)
_GIF_WIDTH = 900


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    with served() as address, blank_page() as page:
        page.goto(address + _START)
        _record(page)


def _record(page: Page) -> None:
    """Step through nort, whose rank grows visibly, and then let the default method do better."""
    frames = [(_shot(page, "Ready"), 1200)]
    for iteration in range(1, _STEPS[-1] + 1):
        press(page, "Step")
        expect(page.get_by_role("status")).to_contain_text(f"iteration {iteration} ")
        if iteration in _STEPS:
            frames.append((_shot(page, "Paused"), 280))
    press(page, "Run")
    frames.append((_shot(page, "Finished"), 1300))
    press(page, "Singular values")
    frames.append((_shot(page, "Finished"), 1600))
    press(page, "Progress")
    page.get_by_label("Method", exact=True).select_option("auto")
    expect(page.get_by_label("Penalty", exact=True)).to_have_count(0)
    press(page, "Run")
    expect(page.get_by_role("status")).not_to_contain_text("Finished")
    frames.append((last := _shot(page, "Finished"), 2500))

    last.save(FOLDER / "studio.png", optimize=True)
    size = _GIF_WIDTH, _GIF_WIDTH * last.height // last.width
    small = [frame.resize(size, Image.Resampling.LANCZOS) for frame, _ in frames]
    # One palette for all the frames, so that only what changes is stored.
    palette = Image.fromarray(np.vstack([np.array(frame) for frame in small[-3:]])).quantize(
        255, Image.Quantize.FASTOCTREE
    )
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in small)
    first.save(
        FOLDER / "studio.gif", save_all=True, append_images=rest, duration=[ms for _, ms in frames], loop=0
    )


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
