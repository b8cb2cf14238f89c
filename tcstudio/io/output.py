"""What a scene remembers of its file, and what a writer is handed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tcstudio.io.inputs import Input
from tcstudio.io.layout import Layout
from tcstudio.io.stored import Metadata
from tcstudio.io.window import Window

WAVELENGTHS = "wavelengths"
_SAMPLE_ENTRIES = 200_000


@dataclass(frozen=True)
class Origin:
    """The form of the file that a scene came from. `meta` already follows `window`.

    `extent` is the range of the values that were read, by which a picture format is judged before a run
    and after it alike. `members` has the form of each file of a stack, by name.
    `inputs` are the files that were read, those of the data first, which saving must not replace by accident.
    """

    format: str
    dtype: np.dtype
    layout: Layout
    window: Window
    meta: Metadata
    variable: str | None = None
    extent: tuple[float, float] = (0.0, 0.0)
    members: Mapping[str, Origin] = field(default_factory=dict)
    inputs: tuple[Input, ...] = ()


def extent(values: np.ndarray, exact: bool) -> tuple[float, float]:
    """The range of the known values; unless `exact`, without the strays that noise leaves at either end."""
    if exact:
        return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    sample = values.flat[:: 1 + values.size // _SAMPLE_ENTRIES].astype(float)
    known = sample[np.isfinite(sample)]
    low, high = np.quantile(known, [0.01, 0.99]) if known.size else (0, 0)
    return float(low), float(high)


@dataclass(frozen=True)
class Output:
    """Values in the scene's axis order and the new file's number type, with the metadata to write.

    `transparent` marks pixels that are still missing, for formats that can leave them out.
    `origin` is None unless the input had the same kind of format, so a writer can trust its `details`.
    `replaced` is the existing file that the new one will replace, and `in_place` says that it is the input.
    """

    values: np.ndarray
    meta: Metadata
    origin: Origin | None = None
    transparent: np.ndarray | None = None
    replaced: Path | None = None
    in_place: bool = False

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
        extra = {WAVELENGTHS: np.array(self.meta.wavelengths)} if self.meta.wavelengths else {}
        return extra | {self.variable: self.stored}

    def with_alpha(self, white: int | None = None) -> np.ndarray:
        """(..., rows, columns, bands), with an alpha band last if the input had one or a pixel is missing."""
        pixels = np.atleast_3d(self.values)
        if self.transparent is None and not self.meta.has_alpha:
            return pixels
        return np.concatenate([pixels, self.alpha(white)[..., None]], axis=-1)

    def alpha(self, white: int | None = None) -> np.ndarray:
        """(..., rows, columns) in the values' type."""
        dtype = self.values.dtype
        alpha = np.full(np.atleast_3d(self.values).shape[:-1], white or np.iinfo(dtype).max, dtype)
        if self.meta.opacity is not None:
            alpha[...] = np.maximum(np.rint(alpha * self.meta.opacity), 1)
        if self.transparent is not None:
            alpha[self.transparent] = 0
        return alpha
