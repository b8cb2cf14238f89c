"""PSNR and SSIM of data that is read a tile at a time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tcstudio.data import metrics
from tcstudio.data.scene import mode_names
from tcstudio.io.layout import Shape
from tcstudio.io.piecewise import Piecewise, shape_of
from tcstudio.tiling.grid import Grid
from tcstudio.tiling.survey import Survey

_MARGIN = 3  # how far SSIM's window reaches


class TiledReference:
    """A reference that is checked before the run, and measured against after it."""

    def __init__(
        self,
        reference: Piecewise,
        grid: Grid,
        nominal: tuple[float, float] | None,
        report: Callable[[float], object] = lambda done: None,
    ) -> None:
        self._reference, self._grid, self._report = reference, grid, report
        sample = Survey.of(reference, grid, "the reference", report).sample
        low, high = nominal or (sample.min(), sample.max())
        self._range = float(high) - float(low) or 1.0

    def measure(self, values: Piecewise) -> dict[str, float]:
        """The same figures as on the whole arrays."""
        grid = self._grid
        margins = [_MARGIN * (name in ("rows", "columns")) for name in mode_names(values.ndim)]
        squares = similarity = entries = windows = 0.0
        for done, place in enumerate(grid.places):
            self._report(done / len(grid.places))
            core = grid.core(place)
            box = tuple(slice(max(c.start - m, 0), c.stop + m) for c, m in zip(core, margins, strict=True))
            ours, truth = np.asarray(values[box]), np.asarray(self._reference[box])
            inner = tuple(slice(c.start - b.start, c.stop - b.start) for c, b in zip(core, box, strict=True))
            if known := math.prod(shape_of(core)) - np.count_nonzero(np.isnan(truth[inner])):
                squares, entries = (
                    squares + known * metrics.rmse(ours[inner], truth[inner]) ** 2,
                    entries + known,
                )
            count = _windows(ours.shape, margins)
            similarity, windows = similarity + count * metrics.ssim(ours, truth, self._range), windows + count
        error = math.sqrt(squares / entries)
        return {"rmse": error, "psnr": metrics.psnr(error, self._range), "ssim": similarity / windows}


def _windows(shape: Shape, margins: list[int]) -> int:
    return math.prod(max(length - 2 * margin, 1) for length, margin in zip(shape, margins, strict=True))
