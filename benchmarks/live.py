"""What watching costs, and how soon the page answers, in real Chromium: python -m benchmarks.live"""

from __future__ import annotations

import re
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import skimage.data
from PIL import Image

import tcstudio
from benchmarks.browser import served
from benchmarks.measuring import print_table
from benchmarks.student import Student
from benchmarks.tab import Tab, quiet_tab
from tcstudio.lab.scheduler import SHORT

Row = tuple[str, str]

_SETTLE = 1.5  # seconds for the browser to finish with a new page, as it would while a user looks at it
_HELPERS = """
    window.pictures = [];
    const fresh = new WeakSet();
    const { putImageData } = OffscreenCanvasRenderingContext2D.prototype;
    OffscreenCanvasRenderingContext2D.prototype.putImageData = function (...given) {
        fresh.add(this.canvas);
        return putImageData.apply(this, given);
    };
    const { drawImage } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.drawImage = function (image, ...rest) {
        if (this.canvas.ariaLabel === "Recovered" && fresh.delete(image)) pictures.push(performance.now());
        return drawImage.call(this, image, ...rest);
    };
    window.all = (selector, root = document) => [...root.querySelectorAll("*")].flatMap((node) => [
        ...(node.matches(selector) ? [node] : []),
        ...(node.shadowRoot ? all(selector, node.shadowRoot) : []),
    ]);
    window.says = async (words, pause = 50) => {
        let status;
        const sentence = () => {
            if (!status?.isConnected) status = all("[role=status]")[0];
            return status?.shadowRoot.querySelector(".sentence")?.textContent;
        };
        while (!sentence()?.includes(words)) await new Promise((resolve) => setTimeout(resolve, pause));
        return sentence();
    };
"""
_RUN = """(async () => {
    const clicked = performance.now();
    all("button").find((button) => button.textContent === "Run").click();
    return [await says("Finished"), pictures.map((time) => (time - clicked) / 1000)];
})()"""
_MOVE = """(async () => {
    const box = all("input[type=text]").find((input) => input.labels[0]?.textContent === "Noise");
    const moved = performance.now();
    box.value = NOISE;
    box.dispatchEvent(new Event("change"));
    await says(" done", 5);
    await says("Finished");
    return (performance.now() - moved) / 1000;
})()"""
_LONG_RUNS = (
    "sample=coffee&damage.missing_entries=0.8&method=nort&tol=0&max_iter=1000000",
    "sample=indian-pines&damage.missing_entries=0.8&method=lfnr&tol=0&max_iter=1000000",
)
_CLASS = 30


@dataclass(frozen=True)
class Watched:
    iterations: int
    seconds: float  # in the solver
    pictures: list[float]  # seconds from the click to each


@contextmanager
def _tab() -> Iterator[Tab]:
    with quiet_tab() as tab:
        tab.command("Page.enable")
        tab.command("Page.addScriptToEvaluateOnNewDocument", source=_HELPERS)
        yield tab


def _open(tab: Tab, address: str) -> None:
    tab.command("Page.navigate", url=address)
    tab.evaluate("says('Ready')")


def _run(tab: Tab) -> Watched:
    time.sleep(_SETTLE)
    status, pictures = tab.evaluate(_RUN)
    iterations, seconds = re.findall(r"iteration (\d+) in ([\d.]+) s", status)[0]
    return Watched(int(iterations), float(seconds), pictures)


def start(repeats: range) -> Iterator[Row]:
    ready, first = [], []
    with _tab() as tab:
        for _ in repeats:
            began = time.perf_counter()
            with served() as address:
                _open(tab, address)
                ready.append(time.perf_counter() - began)
                first.append(_run(tab).pictures[0])
    yield "from the command `tcstudio` to a page that is ready", f"{statistics.median(ready):.1f} s"
    yield "from the first click on Run to a picture", f"{statistics.median(first):.2f} s"


def watching(repeats: range) -> Iterator[Row]:
    """Watched and unwatched runs alternate, after one of each that loads the libraries."""
    clean = tcstudio.sample("coffee")
    damaged = tcstudio.Damage(missing_entries=0.8).apply(clean)
    with _tab() as tab, served() as address:
        for method in "nort", "auto":
            ratios = []
            for _ in range(len(repeats) + 1):
                _open(tab, f"{address}?sample=coffee&damage.missing_entries=0.8&method={method}")
                watched = _run(tab)
                time.sleep(_SETTLE)
                alone = tcstudio.recover(damaged, method=method, reference=clean).history["elapsed"]
                assert len(alone) == watched.iterations
                ratios.append(watched.seconds / alone[-1])
            least, most = min(ratios[1:]), max(ratios[1:])
            yield (
                f"solver time of `{method}` watched, over unwatched",
                f"{statistics.median(ratios[1:]):.2f}x, from {least:.2f} to {most:.2f}",
            )


def frames(repeats: range) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(skimage.data.astronaut()).save(photo := Path(folder, "photo.png"))
        with _tab() as tab, served(str(photo)) as address:
            rates = []
            for _ in repeats:
                _open(tab, address)
                tab.evaluate(
                    """all("select").forEach((menu) => {
                        if (menu.labels[0]?.textContent !== "Method") return;
                        menu.value = "lfnr";
                        menu.dispatchEvent(new Event("change"));
                    })"""
                )
                run = _run(tab)
                shown = (len(run.pictures) - 1) / (run.pictures[-1] - run.pictures[0])
                rates.append((shown, run.iterations / run.seconds))
    shown, made = statistics.median_low(rates)
    yield "pictures a second, 512 px photo, `lfnr`", f"{shown:.1f}, of {made:.0f} iterations"


@contextmanager
def _long_runs(address: str) -> Iterator[None]:
    """Two sessions, each watching a run that never ends."""
    students, ended = [Student(f"{address}?{query}") for query in _LONG_RUNS], threading.Event()

    def watch(student: Student) -> None:
        student.run()
        while not ended.is_set():
            student.watch(1)
        assert "Recovered" in student.pictures
        student.close()

    with ThreadPoolExecutor() as threads:
        watchers = threads.map(watch, students)
        time.sleep(2 * SHORT)
        try:
            yield
        finally:
            ended.set()
        list(watchers)


def sharing(repeats: range) -> Iterator[Row]:
    """Each move of the control is to a new value, on a new server, so that no result is reused."""
    medians = []
    with _tab() as tab:
        for company in nullcontext, _long_runs:
            with served() as address:
                tab.command("Page.navigate", url=f"{address}?lesson=bias")
                tab.evaluate("says('Finished')")
                with company(address):
                    seconds = []
                    for repeat in repeats:
                        time.sleep(_SETTLE)
                        seconds.append(tab.evaluate(_MOVE.replace("NOISE", str(26 + repeat))))
            medians.append(statistics.median(seconds))
    alone, beside = medians
    yield "from a move of a lesson's control to its result", f"{alone:.2f} s"
    yield "the same beside two long runs", f"{beside:.2f} s, {beside / alone:.1f}x"


def classroom(repeats: range) -> Iterator[Row]:
    """On a server that has just started. The students' requests are made on the server's cores."""

    def attend(link: str, run: str) -> float:
        student = Student(link)
        student.watch()
        assert student.has_result and run in student.pictures
        return time.perf_counter()

    for lesson, run in ("bias", "nuclear"), ("ranks", "CP"):
        slowest = []
        for _ in repeats:
            with served() as address, ThreadPoolExecutor(_CLASS) as threads:
                began, links = time.perf_counter(), [f"{address}?lesson={lesson}"] * _CLASS
                slowest.append(max(threads.map(attend, links, [run] * _CLASS)) - began)
        words = f"until the last of {_CLASS} sessions that open `{lesson}` together has its result"
        yield words, f"{statistics.median(slowest):.1f} s"


if __name__ == "__main__":
    groups = {group.__name__: group for group in (start, watching, frames, sharing, classroom)}
    print_table(__doc__, ("measure", "median"), groups, seeds=7)
