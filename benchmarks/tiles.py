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
OBSERVED, TILE = 0.3, 160


def compare(name: str, load: Callable[[], np.ndarray], method: str, seeds: range) -> Iterator[Sequence[str]]:
    """The last two columns are the gain in dB where tiles overlap, and where they do not."""
    clean = load()
    grid = Grid(clean.shape, (TILE, TILE, clean.shape[2]))
    layers = np.zeros(clean.shape, int)
    for place in grid.places:
        layers[grid.box(place)] += 1
    figures = []
    for seed in seeds:
        known = np.random.default_rng(seed).random(clean.shape) < OBSERVED
        results = (tcstudio.recover(clean, known, method=method, tile=size) for size in (False, TILE))
        errors = [(result.values - clean) ** 2 for result in results]
        parts = layers > 0, layers > 1, layers == 1
        figures.append([[-10 * np.log10(error[part].mean()) for part in parts] for error in errors])
    untiled, tiled = np.mean(figures, axis=0)
    gains = (f"{gain:+.2f}" for gain in tiled - untiled)
    yield (
        name,
        method,
        str(len(grid.places)),
        f"{untiled[0]:.2f}",
        f"{tiled[0]:.2f}",
        *gains,
    )


if __name__ == "__main__":
    data: dict[str, Callable[[], np.ndarray]] = {
        "balloons": datasets.balloons,
        "coffee": partial(datasets.photo, "coffee"),
    }
    groups = {
        f"{name}-{method}": partial(compare, name, load, method)
        for method in ("auto", "smooth", "nort")
        for name, load in data.items()
    }
    print_table(__doc__, HEADER, groups, seeds=1)
