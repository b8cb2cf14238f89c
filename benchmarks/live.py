"""What watching costs, and how soon the page answers, in real Chromium: python -m benchmarks.live"""

from __future__ import annotations

import re
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import skimage.data
from PIL import Image
from playwright.sync_api import Page, expect

import tcstudio
from benchmarks.browser import blank_page, press, served
from benchmarks.measuring import print_table

Row = tuple[str, str]

_NOTE_PICTURES = """
    const draw = CanvasRenderingContext2D.prototype.drawImage, seen = new WeakSet();
    window.pictures = [];
    CanvasRenderingContext2D.prototype.drawImage = function (image, ...rest) {
        if (this.canvas.ariaLabel === "Recovered" && !seen.has(image)) pictures.push(performance.now());
        if (this.canvas.ariaLabel === "Recovered") seen.add(image);
        return draw.call(this, image, ...rest);
    };
    addEventListener("click", () => ([window.clicked, window.pictures] = [performance.now(), []]), true);
"""


def _open(page: Page, address: str) -> None:
    page.goto(address)
    expect(page.get_by_role("status")).to_contain_text("Ready")


def _run(page: Page) -> tuple[int, float, list[float]]:
    """Press Run; return the iterations, the solver's seconds, and the seconds to each picture."""
    page.wait_for_timeout(1000)
    press(page, "Run")
    page.wait_for_function("pictures.length", polling=100, timeout=300_000)
    while not (
        ended := re.search(
            r"Finished at iteration (\d+) in ([\d.]+) s", page.get_by_role("status").inner_text()
        )
    ):
        page.wait_for_timeout(1000)
    return int(ended[1]), float(ended[2]), page.evaluate("pictures.map((time) => (time - clicked) / 1000)")


def start(repeats: range) -> Iterator[Row]:
    ready, first = [], []
    with blank_page() as page:
        page.add_init_script(_NOTE_PICTURES)
        for _ in repeats:
            began = time.perf_counter()
            with served() as address:
                _open(page, address)
                ready.append(time.perf_counter() - began)
                first.append(_run(page)[2][0])
    yield "from the command `tcstudio` to a page that is ready", f"{statistics.median(ready):.1f} s"
    yield "from the first click on Run to a picture", f"{statistics.median(first):.2f} s"


def watching(repeats: range) -> Iterator[Row]:
    clean = tcstudio.sample("coffee")
    damaged = tcstudio.Damage(missing_entries=0.8).apply(clean)
    with blank_page() as page, served() as address:
        page.add_init_script(_NOTE_PICTURES)
        for method in "nort", "auto":
            ratios = []
            for _ in repeats:
                _open(page, f"{address}?sample=coffee&damage.missing_entries=0.8&method={method}")
                watched = _run(page)[1]
                ratios.append(watched / tcstudio.recover(damaged, method=method).history["elapsed"][-1])
            yield f"solver time of `{method}` watched, over unwatched", f"{statistics.median(ratios):.2f}x"


def frames(repeats: range) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(skimage.data.astronaut()).save(photo := Path(folder, "photo.png"))
        with blank_page() as page, served(str(photo)) as address:
            page.add_init_script(_NOTE_PICTURES)
            rates = []
            for _ in repeats:
                _open(page, address)
                page.get_by_label("Method", exact=True).select_option("lfnr")
                iterations, seconds, times = _run(page)
                rates.append(((len(times) - 1) / (times[-1] - times[0]), iterations / seconds))
    shown, made = statistics.median_low(rates)
    yield "pictures a second, 512 px photo, `lfnr`", f"{shown:.1f}, of {made:.0f} iterations"


if __name__ == "__main__":
    groups = {group.__name__: group for group in (start, watching, frames)}
    print_table(__doc__, ("measure", "median"), groups, seeds=3)
