"""Real film dust on photos at their real size, beside OpenCV's FSR_FAST and Telea, and biharmonic inpainting.

    python -m benchmarks.repair                 every table
    python -m benchmarks.repair dust            only this one
    python -m benchmarks.repair dust --photos Dune Wood

The photos are those of Debian's mate-backgrounds. The masks are read from real/photos in the folder that
TCSTUDIO_DATA names. PSNR is over the damaged pixels, of results rounded to 8 bits.
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from PIL import Image, ImageDraw

import tcstudio
from benchmarks.measuring import machine, peak_memory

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


def print_rows(rows: Iterator[Sequence[str]]) -> None:
    """Print a header and the rows after it as a Markdown table."""
    header = next(rows)
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for cells in rows:
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    tables = {"dust": dust, "size": size}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help=f"any of: {', '.join(tables)}")
    parser.add_argument("--photos", nargs="+", choices=MASKS, default=list(MASKS))
    arguments = parser.parse_args()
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
