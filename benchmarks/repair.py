"""Real film dust on photos at their real size, beside OpenCV's FSR_FAST and Telea, and biharmonic inpainting.

    python -m benchmarks.repair                 every table
    python -m benchmarks.repair dust            only this one
    python -m benchmarks.repair dust --photos Dune Wood
    python -m benchmarks.repair dense --release FOLDER      beside the checkout of an earlier release

The photos are those of Debian's mate-backgrounds. The masks are read from real/photos in the folder that
TCSTUDIO_DATA names. PSNR is over the damaged pixels, of results rounded to 8 bits.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from unittest import mock

import numpy as np
from PIL import Image, ImageDraw

import tcstudio
from benchmarks.measuring import machine, peak_memory
from tcstudio.tiling import planning, windows

BACKGROUNDS = Path("/usr/share/backgrounds/mate")
TUNED_ON = {"Dune": 9, "Wood": 5, "Blinds": 8, "Elephants": 9, "TwoWings": 8, "Garden": 9, "RainDrops": 5}
UNSEEN = {"Aqua": 8, "LadyBird": 5, "Storm": 9, "YellowFlower": 5}
MASKS = TUNED_ON | UNSEEN
"""The number of each photo's film mask. No constant of the method was chosen on the photos in UNSEEN."""

Method = Callable[[np.ndarray, np.ndarray], np.ndarray]


def photo(name: str) -> np.ndarray:
    if (path := next(BACKGROUNDS.glob(f"*/{name}.jpg"), None)) is None:
        sys.exit("Skipped: install the Debian package mate-backgrounds.")
    return np.asarray(Image.open(path).convert("RGB"))


def film_scan(number: int) -> Image.Image:
    if not (folder := os.environ.get("TCSTUDIO_DATA")):
        sys.exit("Skipped: set TCSTUDIO_DATA to the folder that holds real/photos/film_mask_*.png.")
    return Image.open(Path(folder) / f"real/photos/film_mask_{number}.png").convert("L")


def film_mask(number: int, shape: tuple[int, ...]) -> np.ndarray:
    """True where there is dust, repeated as far as `shape` needs."""
    mask = np.asarray(film_scan(number)) > 127
    return np.tile(mask, [-(-n // m) for n, m in zip(shape, mask.shape, strict=False)])[
        : shape[0], : shape[1]
    ]


def auto(damaged: np.ndarray, missing: np.ndarray, max_iter: int | None = None) -> np.ndarray:
    return tcstudio.recover(damaged, ~missing, max_iter=max_iter).values


def fsr_fast(damaged: np.ndarray, missing: np.ndarray) -> np.ndarray:
    import cv2

    bgr, mended = np.ascontiguousarray(damaged[..., ::-1]), np.zeros_like(damaged)
    cv2.xphoto.inpaint(bgr, 255 * (~missing).view(np.uint8), mended, cv2.xphoto.INPAINT_FSR_FAST)
    return mended[..., ::-1]


def biharmonic(damaged: np.ndarray, missing: np.ndarray) -> np.ndarray:
    from skimage.restoration import inpaint_biharmonic

    return inpaint_biharmonic(damaged.astype(np.float32), missing, channel_axis=2)


def telea(damaged: np.ndarray, missing: np.ndarray) -> np.ndarray:
    import cv2

    return cv2.inpaint(damaged, missing.view(np.uint8), 3, cv2.INPAINT_TELEA)


METHODS: dict[str, Method] = {
    "`auto`": auto,
    "FSR_FAST": fsr_fast,
    "first picture": partial(auto, max_iter=1),
    "biharmonic": biharmonic,
    "Telea": telea,
}


def measure(method: Method, truth: np.ndarray, missing: np.ndarray) -> tuple[float, float]:
    """The PSNR and the processor seconds."""
    damaged = truth * ~missing[..., None]
    began = time.process_time()
    values = method(damaged, missing)
    seconds = time.process_time() - began
    error = np.rint(values[missing]).astype(np.float64) - truth[missing]
    return float(10 * np.log10(255**2 / np.mean(error**2))), seconds


def dust(photos: Sequence[str]) -> Iterator[list[str]]:
    yield ["photo", "megapixels", "dust", *METHODS, "gain on FSR_FAST, dB", "time over FSR_FAST's"]
    gains, ratios = [], []
    for name in photos:
        truth = photo(name)
        missing = film_mask(MASKS[name], truth.shape)
        runs = [measure(method, truth, missing) for method in METHODS.values()]
        (ours, our_time), (theirs, their_time), *_ = runs
        gains.append(ours - theirs)
        ratios.append(our_time / their_time)
        about = [name + " (unseen)" * (name in UNSEEN), f"{missing.size / 1e6:.1f}", f"{missing.mean():.1%}"]
        yield [
            *about,
            *(f"{db:.2f} dB, {s:.2f} s" for db, s in runs),
            f"{gains[-1]:+.2f}",
            f"{ratios[-1]:.2f}",
        ]
    yield ["mean", *[""] * (2 + len(METHODS)), f"{fmean(gains):+.2f}", f"{fmean(ratios):.2f}"]


def size(_: Sequence[str]) -> Iterator[list[str]]:
    """How the cost of `auto` depends on the size of the picture."""
    yield ["case", "megapixels", "damaged pixels", "processor, s", "elapsed, s", "peak memory, MB"]
    wood = photo("Wood")
    missing = film_mask(MASKS["Wood"], wood.shape)
    yield _cost("Wood with its dust", wood, missing)
    yield _cost(
        "the same beside an undamaged copy", np.hstack([wood, wood]), np.hstack([missing, missing & False])
    )
    large = np.tile(wood, (3, 3, 1))[:4000, :6000]
    yield _cost("a scan with dust", large, film_mask(5, large.shape))
    for width in 6, 40:
        stroke = Image.new("1", (4000, 3000))
        ImageDraw.Draw(stroke).line([(1500, 1000), (1800, 1300), (2200, 1400)], 1, width)
        yield _cost(f"one stroke, {width} pixels wide", large[:3000, :4000], np.asarray(stroke))


def _cost(name: str, truth: np.ndarray, missing: np.ndarray) -> list[str]:
    """The least times of three runs. The memory is on top of the 8-bit input, and includes the result."""
    damaged, processor, elapsed = truth * ~missing[..., None], [], []
    with peak_memory() as peak:
        auto(damaged, missing)
    for _ in range(3 if missing.size < 2e7 else 1):
        processor.append(-time.process_time())
        elapsed.append(-time.perf_counter())
        auto(damaged, missing)
        processor[-1] += time.process_time()
        elapsed[-1] += time.perf_counter()
    counts = [f"{missing.size / 1e6:.1f}", f"{np.count_nonzero(missing):,}"]
    return [name, *counts, f"{min(processor):.2f}", f"{min(elapsed):.2f}", f"{peak.megabytes:.0f}"]


def local(_: Sequence[str]) -> Iterator[list[str]]:
    """Local damage in a cube and a clip, solved in windows and then as one piece."""
    yield ["case", "windows", "one piece", "time over one piece's"]
    cube, clip = tcstudio.sample("indian-pines").values, tcstudio.sample("bunny").values
    for name, truth, place in (
        ("Indian Pines, two dead columns in 20 bands", cube, np.s_[:, 70:72, 40:60]),
        ("Indian Pines, a blot of 8 x 8 pixels", cube, np.s_[60:68, 90:98]),
        ("bunny, a logo of 8 x 20 pixels", clip, np.s_[:, 10:18, 125:145]),
    ):
        observed = np.ones(truth.shape, bool)
        observed[place] = False
        runs = []
        for plan in windows.plan_windows, lambda problem: None:
            with mock.patch.object(planning, "plan_windows", plan):
                began = time.process_time()
                values = tcstudio.recover(truth * observed, observed).values
            error = np.mean((values[place] - truth[place]) ** 2)
            runs.append((10 * np.log10(np.ptp(truth) ** 2 / error), time.process_time() - began))
        yield [name, *(f"{db:.2f} dB, {s:.1f} s" for db, s in runs), f"{runs[0][1] / runs[1][1]:.2f}"]


DENSE = ("20 % of entries", "20 % of pixels", "text", "scratches", "blocks", "missing rows", "10 % replaced")
_DENSE_RUN = """
import json, sys
from benchmarks.quality import Case, Runs
runs, photos = Runs(None), ("peppers", "facade", "astronaut")
for damage in "blocks", "20 % of entries":  # compiles the kernels
    runs.psnr(Case("house", damage), "auto")
cases = [[Case(name, damage) for name in photos] for damage in sys.argv[1:]]
print(json.dumps([[(runs.psnr(c, "auto"), runs.seconds(c, "auto")) for c in row] for row in cases]))
"""


def dense_runs(checkout: Path) -> np.ndarray:
    """The mean PSNR and processor seconds on each of `DENSE`, by the code in that folder."""
    command = [sys.executable, "-c", _DENSE_RUN, *DENSE]
    output = subprocess.run(command, cwd=checkout, stdout=subprocess.PIPE, check=True).stdout
    return np.mean(json.loads(output), axis=1)


def dense(release: Path | None, _: Sequence[str]) -> Iterator[list[str]]:
    """Small photos that are damaged all over, from benchmarks.quality. PSNR is over the whole photo."""
    yield ["damage", "`auto`", "the release's", "gain, dB", "times as fast"]
    if release is None:
        yield ["skipped: give --release", *[""] * 4]
        return
    runs = np.stack([dense_runs(Path(__file__).parents[1]), dense_runs(release)], axis=1)
    for name, (now, then) in zip([*DENSE, "mean"], [*runs, runs.mean(axis=0)], strict=True):
        cells = (f"{db:.2f} dB, {s:.1f} s" for db, s in (now, then))
        yield [name, *cells, f"{now[0] - then[0]:+.2f}", f"{then[1] / now[1]:.1f}"]


def print_rows(rows: Iterator[Sequence[str]]) -> None:
    """Print a header and the rows after it as a Markdown table."""
    header = next(rows)
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for cells in rows:
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help="any of: dust, size, local, dense")
    parser.add_argument("--release", type=Path, help="a checkout to compare with, for the table dense")
    parser.add_argument("--photos", nargs="+", choices=MASKS, default=list(MASKS))
    arguments = parser.parse_args()
    tables: dict[str, Callable[[Sequence[str]], Iterator[list[str]]]]
    tables = {"dust": dust, "size": size, "local": local, "dense": partial(dense, arguments.release)}
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}: choose from {', '.join(tables)}")
    corner = photo("Dune")[:420, :420]
    for method in METHODS.values():  # no time includes an import
        measure(method, corner, film_mask(9, corner.shape))
    print(machine())
    for name in arguments.tables or tables:
        print_rows(tables[name](arguments.photos))


if __name__ == "__main__":
    main()
