"""What tiles cost in quality: PSNR with and without them, and whether the error is larger at the seams."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import tcstudio
from benchmarks import datasets
from benchmarks.measuring import print_table
from tcstudio.tiling.grid import Grid

HEADER = ("data", "method", "tiles", "PSNR untiled", "PSNR tiled", "difference", "at the seams", "elsewhere")
OBSERVED = 0.3


def compare(
    name: str, load: Callable[[], np.ndarray], tile: int, method: str, seeds: range
) -> Iterator[Sequence[str]]:
    """The last two columns are the gain in dB where tiles overlap, and where they do not."""
    clean = load()
    grid = Grid(clean.shape, (tile, tile, clean.shape[2]))
    layers = np.zeros(clean.shape, int)
    for place in grid.places:
        layers[grid.box(place)] += 1
    figures = []
    for seed in seeds:
        known = np.random.default_rng(seed).random(clean.shape) < OBSERVED
        results = (tcstudio.recover(clean, known, method=method, tile=size) for size in (False, tile))
        errors = [(result.values - clean) ** 2 for result in results]
        parts = layers > 0, layers > 1, layers == 1
        figures.append([[-10 * np.log10(error[part].mean()) for part in parts] for error in errors])
    untiled, tiled = np.mean(figures, axis=0)
    gains = (f"{gain:+.2f}" for gain in tiled - untiled)
    yield (
        name,
        method,
        f"{len(grid.places)}, up to {tile} a side",
        f"{untiled[0]:.2f}",
        f"{tiled[0]:.2f}",
        *gains,
    )


if __name__ == "__main__":
    data = {"balloons": (datasets.balloons, 160), "coffee": (partial(datasets.photo, "coffee"), 160)}
    groups = {
        f"{name}-{method}": partial(compare, name, load, tile, method)
        for method in ("auto", "smooth", "nort")
        for name, (load, tile) in data.items()
    }
    print_table(__doc__, HEADER, groups, seeds=1)
