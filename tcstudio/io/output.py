"""What a scene remembers of its file, and what a writer is handed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tcstudio.io.layout import Layout
from tcstudio.io.stored import Metadata
from tcstudio.io.window import Window


@dataclass(frozen=True)
class Origin:
    """The form of the file that a scene came from. `meta` already follows `window`."""

    format: str
    dtype: np.dtype
    layout: Layout
    window: Window
    meta: Metadata
    variable: str | None = None


@dataclass(frozen=True)
class Output:
    """Values in the scene's axis order and the new file's number type, with the metadata to write.

    `transparent` marks pixels that are still missing, for formats that can leave them out.
    `origin` is None unless the input had the same kind of format, so a writer can trust its `details`.
    """

    values: np.ndarray
    meta: Metadata
    origin: Origin | None = None
    transparent: np.ndarray | None = None

    @property
    def stored(self) -> np.ndarray:
        """The values in the input file's axis order."""
        return self.values if self.origin is None else self.origin.layout.to_stored(self.values)

    @property
    def variable(self) -> str:
        return self.origin.variable if self.origin and self.origin.variable else "recovered"

    @property
    def named_arrays(self) -> dict[str, np.ndarray]:
        """The contents of a file that holds arrays by name."""
        extra = {"wavelengths": np.array(self.meta.wavelengths)} if self.meta.wavelengths else {}
        return extra | {self.variable: self.stored}

    def with_alpha(self, white: int | None = None) -> np.ndarray:
        """(..., rows, columns, bands), with an alpha band last if the input had one or a pixel is missing."""
        pixels = np.atleast_3d(self.values)
        if self.transparent is None and not self.meta.has_alpha:
            return pixels
        alpha = np.full(pixels.shape[:-1], white or np.iinfo(pixels.dtype).max, pixels.dtype)
        if self.transparent is not None:
            alpha[self.transparent] = 0
        return np.concatenate([pixels, alpha[..., None]], axis=-1)
