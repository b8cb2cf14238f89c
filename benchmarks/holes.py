"""Wide holes: `texture` beside PyPatchMatch, `auto` and biharmonic inpainting. `python -m benchmarks.holes`.

It needs Debian's mate-backgrounds, and `pip install PyPatchMatch` for that column. A cell holds the PSNR in
the hole, the fine detail as a fraction of the truth's, and the processor seconds.
"""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data

import tcstudio
from benchmarks.measuring import peak_memory, print_table

BACKGROUNDS = Path("/usr/share/backgrounds/mate")
SIDE, RADIUS = 256, 32
Crop = tuple[str, int, int]  # the picture, and the row and column of the top left corner

TUNING: Sequence[Crop] = (
    ("brick", 0, 0),
    ("grass", 0, 0),
    ("nature/Dune.jpg", 600, 700),
    ("coffee", 100, 330),
    ("gravel", 200, 200),
    ("chelsea", 30, 180),
    ("nature/Wood.jpg", 800, 1000),
    ("camera", 250, 250),
    ("rocket", 170, 0),
    ("nature/Garden.jpg", 600, 1000),
    ("nature/Blinds.jpg", 400, 800),
    ("coffee", 140, 0),
    ("astronaut", 250, 0),
    ("nature/GreenMeadow.jpg", 400, 500),
)
"""The method's constants were chosen on these."""

HELD_OUT = (
    "immunohistochemistry",
    "moon",
    "coins",
    "hubble_deep_field",
    "retina",
    "nature/Aqua.jpg",
    "nature/FreshFlower.jpg",
    "nature/LadyBird.jpg",
    "nature/RainDrops.jpg",
    "nature/Storm.jpg",
    "nature/TwoWings.jpg",
    "nature/YellowFlower.jpg",
    "abstract/Elephants.jpg",
)
"""Pictures that played no part in that. The crop is their centre."""

Filler = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


def picture(name: str) -> np.ndarray:
    return np.atleast_3d(np.asarray(Image.open(BACKGROUNDS / name)) if "/" in name else getattr(data, name)())


def disc(shape: tuple[int, ...], radius: int) -> np.ndarray:
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return np.hypot(rows - shape[0] // 2, columns - shape[1] // 2) < radius


def fine_detail(values: np.ndarray, hole: np.ndarray) -> float:
    """The root mean square of what a Gaussian blur of 2 pixels removes, from 6 pixels inside the hole."""
    grey = values.mean(axis=2)
    fine = grey - ndimage.gaussian_filter(grey, 2)
    return float(np.sqrt(np.mean(fine[ndimage.binary_erosion(hole, iterations=6)] ** 2)))


def ours(method: str, damaged: np.ndarray, hole: np.ndarray, seed: int) -> np.ndarray:
    return tcstudio.recover(damaged, ~hole, method=method, seed=seed).values


def peer(patch_size: int, damaged: np.ndarray, hole: np.ndarray, seed: int) -> np.ndarray:
    """PyPatchMatch takes only 8-bit colour. Its `patch_size` is a radius."""
    patch_match = importlib.import_module("patchmatch.patch_match")
    patch_match.set_random_seed(seed)
    colour = np.broadcast_to(damaged, (*hole.shape, 3)).copy()
    return patch_match.inpaint(colour, hole.astype(np.uint8), patch_size=patch_size)[..., : damaged.shape[2]]


FILLERS: dict[str, Filler] = {
    "texture": partial(ours, "texture"),
    **({"PyPatchMatch": partial(peer, 3)} if importlib.util.find_spec("patchmatch") else {}),
    "auto": partial(ours, "auto"),
    "biharmonic": partial(ours, "biharmonic"),
}


def measured(fill: Filler, truth: np.ndarray, hole: np.ndarray, seed: int) -> tuple[float, float, float]:
    damaged = truth * ~hole[..., None]
    start = time.process_time()
    values = fill(damaged, hole, seed)
    seconds = time.process_time() - start
    box = tuple(slice(max(index.min() - 16, 0), index.max() + 16) for index in np.nonzero(hole))
    values, truth, hole = values[box].astype(float), truth[box].astype(float), hole[box]
    psnr = 10 * np.log10(255**2 / np.mean((values - truth)[hole] ** 2))
    return psnr, fine_detail(values, hole) / fine_detail(truth, hole), seconds


def cell(figures: Sequence[float]) -> str:
    return "{:.1f} dB, {:.2f}, {:.2f} s".format(*figures)


def compile_all() -> None:
    corner, hole = picture("coffee")[:80, :80], disc((80, 80), 12)
    for fill in FILLERS.values():
        fill(corner, hole, 0)


def crop_rows(crops: Sequence[Crop], seeds: range) -> Iterator[Sequence[str]]:
    compile_all()
    hole, table = disc((SIDE, SIDE), RADIUS), []
    for name, top, left in crops:
        truth = picture(name)[top : top + SIDE, left : left + SIDE]
        runs = [[measured(fill, truth, hole, seed) for fill in FILLERS.values()] for seed in seeds]
        table.append(np.mean(runs, axis=0))
        yield [f"{Path(name).stem} at {top}, {left}", *map(cell, table[-1])]
    yield ["**mean**", *map(cell, np.mean(table, axis=0))]
    details = np.array(table)[..., 1]
    counts = np.count_nonzero((details >= 0.6) & (details <= 1.4), axis=0)
    yield ["detail from 0.6 to 1.4", *(f"{count} of {len(crops)}" for count in counts)]


def held_out_rows(seeds: range) -> Iterator[Sequence[str]]:
    shapes = {name: picture(name).shape for name in HELD_OUT}
    return crop_rows([(name, (s[0] - SIDE) // 2, (s[1] - SIDE) // 2) for name, s in shapes.items()], seeds)


def large_rows(seeds: range) -> Iterator[Sequence[str]]:
    """`texture` alone, on crops of one large picture that share their centre."""
    compile_all()
    whole = picture("abstract/Elephants_5640x3172.jpg")
    for rows, columns, radius in (1500, 2000, 32), (3000, 4000, 32), (3000, 4000, 200):
        top, left = (whole.shape[0] - rows) // 2, (whole.shape[1] - columns) // 2
        truth = whole[top : top + rows, left : left + columns]
        hole = disc(truth.shape, radius)
        with peak_memory() as peak:
            figures = np.mean([measured(FILLERS["texture"], truth, hole, seed) for seed in seeds], axis=0)
        name = f"{columns} x {rows}, hole of {2 * radius}"
        yield [name, f"{cell(figures.tolist())}, {peak.megabytes:.0f} MB", *[""] * (len(FILLERS) - 1)]


if __name__ == "__main__":
    groups = {"tuning": partial(crop_rows, TUNING), "held-out": held_out_rows, "large": large_rows}
    print_table(__doc__, ("picture", *FILLERS), groups, seeds=1)  # type: ignore[arg-type]
