"""How much `find_damage` gains on photos with real film dust laid over them. `python -m benchmarks.flaws`.

It needs Debian's mate-backgrounds, and the masks in real/photos of the folder that TCSTUDIO_DATA names.
Figures are the PSNR of the whole picture, after `auto` has filled what was marked.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data

import tcstudio
from benchmarks import repair
from benchmarks.measuring import machine
from tcstudio import find_damage

TUNED_ON = {
    "coffee": 9,
    "rocket": 8,
    "astronaut": 5,
    "chelsea": 1,
    "camera": 2,
    "motorcycle": 9,
    "Dune": 8,
    "Garden": 2,
    "RainDrops": 1,
    "Wood": 5,
}
UNSEEN = {"gravel": 8, "Aqua": 9, "LadyBird": 1, "GreenMeadow": 5, "TwoWings": 2, "Elephants": 8}
"""The number of each photo's film mask. No constant of the method was chosen on the photos in UNSEEN."""

WIDTH = 640  # wider photos are reduced to this


@dataclass(frozen=True)
class Dusty:
    """A photo with white, soft-edged flaws, and what a quick hand with a wide brush would paint over."""

    truth: np.ndarray
    opacity: np.ndarray
    shade: float = 250.0

    @property
    def damaged(self) -> np.ndarray:
        return (self.truth + self.opacity[..., None] * (self.shade - self.truth)).round().astype(np.float32)

    @property
    def strokes(self) -> np.ndarray:
        return ndimage.binary_dilation(self.opacity > 0.3, iterations=10)

    def psnr(self, missing: np.ndarray | None = None) -> float:
        values = self.damaged
        if missing is not None and missing.any():
            values = tcstudio.recover(values, ~missing).values
        return float(10 * np.log10(255**2 / np.mean((values - self.truth) ** 2)))


def photo(name: str) -> np.ndarray:
    if name[0].islower():
        return np.atleast_3d(data.stereo_motorcycle()[0] if name == "motorcycle" else getattr(data, name)())
    large = Image.fromarray(repair.photo(name))
    return np.asarray(large.resize((WIDTH, WIDTH * large.height // large.width), Image.Resampling.LANCZOS))


def opacity(number: int, shape: tuple[int, ...], full_size: bool = False) -> np.ndarray:
    """A part of a film mask at half its size or its own, blurred as a scanner would."""
    if full_size:
        return 0.9 * ndimage.gaussian_filter(repair.film_mask(number, shape).astype(np.float32), 1)
    flaws = np.asarray(repair.film_scan(number).reduce(2)) / 255
    return 0.9 * ndimage.gaussian_filter(flaws[200 : 200 + shape[0], 300 : 300 + shape[1]], 0.6)


def dust(masks: dict[str, int], shade: float = 250.0, full_size: bool = False) -> Iterator[Sequence[str]]:
    yield ["photo", "as damaged", "unaided", "gain", "whole strokes", "within them", "gain", "clean, marked"]
    table = []
    for name, number in masks.items():
        truth = repair.photo(name) if full_size else photo(name)
        case = Dusty(truth, opacity(number, truth.shape, full_size), shade)
        before, unaided = case.psnr(), case.psnr(find_damage(case.damaged))
        whole, within = case.psnr(case.strokes), case.psnr(find_damage(case.damaged, case.strokes))
        table.append([before, unaided, unaided - before, whole, within, within - whole])
        table[-1].append(find_damage(truth).mean())
        yield _cells(name, table[-1])
    yield _cells("**mean**", np.mean(table, axis=0))


def _cells(name: str, figures: Sequence[float]) -> list[str]:
    formats = ".1f", ".1f", "+.1f", ".1f", ".1f", "+.1f", ".2%"
    return [name, *map(format, figures, formats)]


def speed() -> Iterator[Sequence[str]]:
    yield ["search of 4000 x 3000 pixels", "processor, s", "elapsed, s"]
    large = np.tile(repair.photo("Wood"), (2, 2, 1))[:3000, :4000]
    large[repair.film_mask(5, large.shape)] = 245
    strokes: dict[str, np.ndarray | None] = {}
    for name, width, path in (
        ("a dab", 40, [(1500, 1000), (1540, 1000)]),
        ("a stroke of 800 x 40 pixels", 40, [(1500, 1000), (1800, 1300), (2200, 1400)]),
        ("a stroke from corner to corner, 100 wide", 100, [(0, 0), (4000, 3000)]),
    ):
        canvas = Image.new("1", (4000, 3000))
        ImageDraw.Draw(canvas).line(path, 1, width)
        strokes[name] = np.asarray(canvas)
    find_damage(large[:200, :200])
    for name, within in (strokes | {"unaided": None}).items():
        processor, elapsed = time.process_time(), time.perf_counter()
        find_damage(large, within)
        yield [name, f"{time.process_time() - processor:.2f}", f"{time.perf_counter() - elapsed:.2f}"]


def main() -> None:
    tables: dict[str, Callable[[], Iterator[Sequence[str]]]] = {
        "tuning": partial(dust, TUNED_ON),
        "unseen": partial(dust, UNSEEN),
        "dark": partial(dust, UNSEEN, shade=5.0),
        "large": partial(dust, {"Dune": 9, "Blinds": 8, "RainDrops": 5, "LadyBird": 9}, full_size=True),
        "speed": speed,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help=f"any of: {', '.join(tables)}")
    names = parser.parse_args().tables
    if unknown := set(names) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}: choose from {', '.join(tables)}")
    warnings.simplefilter("ignore", tcstudio.RecoveryWarning)
    print(machine())
    for name in names or tables:
        repair.print_rows(tables[name]())


if __name__ == "__main__":
    main()
