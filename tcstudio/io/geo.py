"""Where a raster lies on a map, in GDAL's terms, whichever format it came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

# How far two grids may differ: in the size and direction of a pixel, and in their corner, in pixels.
_GRID_TOLERANCE = (1e-5, 1e-5, 0.05)


@dataclass(frozen=True, eq=False)
class Georeference:
    """A file may place its pixels in several ways at once. Columns and rows count from the raster's corner.

    Attributes
    ----------
    transform : array or None
        The 3 x 3 matrix from (column, row, 1) to the map.
    crs : str
        The coordinate system of the transform or the control points as WKT; empty if it is not known.
    control_points : array or None
        Rows of (column, row, x, y, z).
    rpcs : mapping or None
        A sensor's rational polynomial coefficients, under the names that `rasterio.rpc.RPC` takes.
    pixel_is_point : bool
        Whether values are samples at the pixels' centres. It does not change how `transform` counts.
    """

    transform: np.ndarray | None = None
    crs: str = ""
    control_points: np.ndarray | None = None
    rpcs: Mapping[str, Any] | None = None
    pixel_is_point: bool = False

    def moved(self, row: tuple[float, float], column: tuple[float, float]) -> Georeference:
        """Follow a crop and a scale, given as (centre of the first new pixel, step) along each axis."""
        (y, height), (x, width) = row, column
        left, top = x + (1 - width) / 2, y + (1 - height) / 2
        transform, points, rpcs = self.transform, self.control_points, self.rpcs
        if transform is not None:
            transform = transform @ np.array([[width, 0, left], [0, height, top], [0, 0, 1]])
        if points is not None:
            points = (points - (left, top, 0, 0, 0)) / (width, height, 1, 1, 1)
        if rpcs is not None:  # these count from the centre of the first pixel
            rpcs = dict(rpcs)
            for axis, (start, step) in ("line", row), ("samp", column):
                rpcs[f"{axis}_off"] = (rpcs[f"{axis}_off"] - start) / step
                rpcs[f"{axis}_scale"] /= step
        return replace(self, transform=transform, control_points=points, rpcs=rpcs)

    def same_grid(self, other: Georeference) -> bool:
        """Whether the pixels of both lie at the same places, to a twentieth of a pixel.

        What only one of the two states, such as a coordinate system, does not count against them.
        """
        if self.crs and other.crs and not _same_crs(self.crs, other.crs):
            return False
        if self.transform is not None and other.transform is not None:
            in_pixels = np.linalg.pinv(self.transform[:2, :2]) @ (other.transform - self.transform)[:2]
            return bool((np.abs(in_pixels) <= _GRID_TOLERANCE).all())
        if self.control_points is not None and other.control_points is not None:
            return _alike(self.control_points, other.control_points)
        if self.rpcs and other.rpcs:
            names = [name for name in self.rpcs if not name.startswith("err")]
            return all(_alike(self.rpcs[name], other.rpcs[name]) for name in names)
        return True


def _alike(first: Any, second: Any) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=1e-8, atol=1e-8)


def _same_crs(first: str, second: str) -> bool:
    """One system has many spellings, which differ in their names and in the order of their axes."""
    if first == second:
        return True
    import rasterio

    with rasterio.Env():
        one, other = rasterio.CRS.from_wkt(first), rasterio.CRS.from_wkt(second)
        return bool(one == other or (one.to_dict() and one.to_dict() == other.to_dict()))
