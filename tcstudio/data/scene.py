"""A picture, cube or video in memory, with what is known about it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

_MODE_NAMES = {
    2: ("rows", "columns"),
    3: ("rows", "columns", "bands"),
    4: ("frames", "rows", "columns", "bands"),
}


def mode_names(order: int) -> tuple[str, ...]:
    """Name the axes of an array with `order` axes."""
    return _MODE_NAMES.get(order, tuple(f"mode {axis}" for axis in range(order)))


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """Data in its own units, as `load` and `sample` return it.

    Attributes
    ----------
    values : ndarray of float, (rows, cols), (rows, cols, bands) or (frames, rows, cols, bands)
        NaN marks a missing entry. float32, or float64 where float32 would lose digits.
    name : str
        The file's or the sample's name.
    value_range : (float, float) or None
        The nominal range, such as (0, 255) for an 8-bit picture. None for measurements that have none.
    wavelengths : tuple of float or None
        One for each band.
    frame_rate : float or None
        Frames a second.
    notes : tuple of str
        Each choice made while reading, in plain words.
    origin : object
        What saving needs to write it back in the same form. Its contents may change between releases.
    times : tuple or None
        The date of each frame, or of each row of a table, if the data names them.
    labelled : object
        Like `origin`, for a scene that was given as an xarray object.

    Examples
    --------
    >>> Scene(np.zeros((4, 6, 3)), "black", value_range=(0, 255))
    Scene('black', 4 rows x 6 columns x 3 bands, 0.0% missing)
    """

    values: np.ndarray
    name: str = "array"
    value_range: tuple[float, float] | None = None
    wavelengths: tuple[float, ...] | None = None
    frame_rate: float | None = None
    notes: tuple[str, ...] = ()
    origin: Any = None
    times: tuple[Any, ...] | None = None
    labelled: Any = None

    def to_xarray(self) -> Any:
        """The values as an xarray object, with whatever coordinates and attributes their source had.

        Returns
        -------
        DataArray or Dataset

        Examples
        --------
        >>> Scene(np.zeros((4, 6, 3))).to_xarray().dims
        ('rows', 'columns', 'bands')
        """
        from tcstudio.io.exporting import to_xarray

        return to_xarray(self)

    def __repr__(self) -> str:
        shape = np.shape(self.values)
        axes = " x ".join(f"{size} {name}" for size, name in zip(shape, mode_names(len(shape)), strict=True))
        summary = f"Scene({self.name!r}, {axes}, {np.isnan(self.values).mean():.1%} missing)"
        return "\n  ".join([summary, *self.notes])
