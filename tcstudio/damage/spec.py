"""Damage clean data on purpose, so that a recovery can be measured against the truth."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option
from tcstudio.damage import masks
from tcstudio.damage.strokes import clip_shape
from tcstudio.data.entries import real_array
from tcstudio.data.scene import Scene, mode_names
from tcstudio.data.validation import as_scene

_FRAMES, _ROWS, _COLUMNS, _BANDS = range(4)


def _fraction() -> Any:
    return field(default=0.0, metadata={"kind": "float", "low": 0, "high": 1})


def _count(default: int = 0, low: int = 0, high: float = math.inf) -> Any:
    return field(default=default, metadata={"kind": "int", "low": low, "high": high})


def _magnitude(default: float) -> Any:
    return field(default=default, metadata={"kind": "float", "low": 0})


@dataclass(frozen=True, kw_only=True)
class Damage:
    """A seeded combination of gaps, noise and outliers.

    Each kind draws from its own random stream: changing one leaves the others where they were, and raising
    one only adds to what it did before.

    Parameters
    ----------
    missing_entries : float
        The fraction of entries lost, each on its own.
    missing_pixels : float
        The fraction of pixels lost in all their bands.
    missing_rows, missing_columns : float
        The fraction of rows or columns lost in every band and frame, as from a dead sensor line.
    stripes : float
        The fraction of columns lost, drawn afresh for each band and frame.
    missing_bands, missing_frames : int
        How many are lost whole.
    blocks, block_size : int
        How many squares are lost in each frame, and their side in pixels.
    scratches : int
        How many thin curves are lost in each frame.
    text_lines : int
        How many lines of text are written across, at the same place in every frame.
    noise : float
        The standard deviation of Gaussian noise, in the data's units, as `recover` takes it.
    outliers, outlier_scale : float
        The fraction of entries replaced by uniform random values, and the width of their span as a multiple
        of the data's range.
    salt_and_pepper : float
        The fraction of entries set to the lowest or the highest value of the range.
    seed : int
        The same seed does the same damage to data of the same shape.

    Raises
    ------
    InputError
        If a value is of the wrong type or out of range.

    Examples
    --------
    >>> import tcstudio
    >>> clean = tcstudio.sample("astronaut")
    >>> damage = tcstudio.Damage(missing_pixels=0.5, scratches=8, noise=3)
    >>> damage
    Damage(missing_pixels=0.5, scratches=8, noise=3.0)
    >>> damage.apply(clean).values.shape
    (256, 256, 3)
    """

    missing_entries: float = _fraction()
    missing_pixels: float = _fraction()
    missing_rows: float = _fraction()
    missing_columns: float = _fraction()
    stripes: float = _fraction()
    missing_bands: int = _count()
    missing_frames: int = _count()
    blocks: int = _count(high=10_000)
    block_size: int = _count(16, low=1, high=10**9)
    scratches: int = _count(high=1000)
    text_lines: int = _count(high=200)
    noise: float = _magnitude(0.0)
    outliers: float = _fraction()
    outlier_scale: float = _magnitude(1.0)
    salt_and_pepper: float = _fraction()
    seed: int = _count()

    def __post_init__(self) -> None:
        for item in fields(self):
            option = Option(item.name, help="", default=item.default, **item.metadata)
            object.__setattr__(self, item.name, option.check(getattr(self, item.name)))

    def __repr__(self) -> str:
        changed = (item.name for item in fields(self) if getattr(self, item.name) != item.default)
        return f"Damage({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"

    def apply(self, data: Scene | ArrayLike) -> Scene:
        """Damage a copy of the data: noise first, then outliers, then gaps.

        Parameters
        ----------
        data : Scene or array
            Of shape (rows, cols), (rows, cols, bands) or (frames, rows, cols, bands). `missing_entries`,
            noise and outliers also apply to more axes. It is never modified.

        Returns
        -------
        Scene
            The damaged values, with NaN at the lost entries, and the input's name and metadata. What was
            missing already stays missing.

        Raises
        ------
        InputError
            If every row, column, band or frame would be lost, if a kind of damage does not apply to this
            shape, or if the noise or the outliers overflow the data's number type.

        Examples
        --------
        >>> import numpy as np
        >>> import tcstudio
        >>> damaged = tcstudio.Damage(missing_rows=0.25).apply(np.ones((8, 5)))
        >>> int(np.isnan(damaged.values).all(axis=1).sum())
        2
        """
        scene = as_scene(data)
        clean = real_array(scene.values, "the data")
        values = np.array(clean, order="C")
        try:
            with np.errstate(over="raise"):
                if self.noise:
                    values += self.noise * self._stream("noise").standard_normal(values.shape, np.float32)
                if self.outliers or self.salt_and_pepper:
                    self._add_outliers(values, *nominal_range(replace(scene, values=clean)))
                    values[np.isnan(clean)] = np.nan
        except FloatingPointError:
            raise InputError(
                "The noise or the outliers overflow single precision: lower noise or outlier_scale."
            ) from None
        if self.missing_entries:
            values[self._bernoulli("missing_entries", values.shape)] = np.nan
        for name in _PICTURE_KINDS:
            if getattr(self, name):
                clip = _as_clip(values, name)
                np.copyto(clip, np.nan, where=self._gaps(name, clip.shape))
        return replace(scene, values=values)

    def _stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    def _bernoulli(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        return self._stream(name).random(shape, np.float32) < getattr(self, name)

    def _add_outliers(self, values: np.ndarray, low: float, high: float) -> None:
        if self.outliers:
            offsets = self._stream("outlier values").random(values.shape, np.float32) - 0.5
            wrong = (low + high) / 2 + self.outlier_scale * (high - low) * offsets
            np.copyto(values, wrong, where=self._bernoulli("outliers", values.shape))
        if self.salt_and_pepper:
            salt = self._stream("salt").integers(2, size=values.shape, dtype=bool)
            hit = self._bernoulli("salt_and_pepper", values.shape)
            values[hit] = np.where(salt[hit], high, low)

    def _gaps(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """The entries that one kind of damage removes, as an array that broadcasts to a clip's `shape`."""
        frames, rows, columns, bands = shape
        amount, stream = getattr(self, name), self._stream(name)
        match name:
            case "missing_pixels":
                return self._bernoulli(name, (frames, rows, columns, 1))
            case "stripes":
                return self._bernoulli(name, (frames, 1, columns, bands))
            case "missing_rows":
                return _slices(shape, _ROWS, round(amount * rows), stream)
            case "missing_columns":
                return _slices(shape, _COLUMNS, round(amount * columns), stream)
            case "missing_bands":
                return _slices(shape, _BANDS, amount, stream)
            case "missing_frames":
                return _slices(shape, _FRAMES, amount, stream)
            case "blocks":
                planes = [
                    masks.blocks((rows, columns), amount, self.block_size, s) for s in stream.spawn(frames)
                ]
            case "scratches":
                planes = [masks.scratches((rows, columns), amount, s) for s in stream.spawn(frames)]
            case _:
                planes = [masks.text((rows, columns), amount, stream)]
        return np.array(planes)[..., None]


_PICTURE_KINDS = (
    "missing_pixels",
    "missing_rows",
    "missing_columns",
    "stripes",
    "missing_bands",
    "missing_frames",
    "blocks",
    "scratches",
    "text_lines",
)


def nominal_range(scene: Scene) -> tuple[float, float]:
    """The scene's stated range, or else that of its finite values."""
    if scene.value_range:
        return scene.value_range
    finite = np.isfinite(scene.values)
    if not finite.any():
        return 0.0, 1.0
    low, high = (
        scene.values.min(where=finite, initial=np.inf),
        scene.values.max(where=finite, initial=-np.inf),
    )
    return float(low), float(high)


def _as_clip(values: np.ndarray, kind: str) -> np.ndarray:
    """A view with the axes (frames, rows, columns, bands)."""
    if values.ndim > 4:
        raise InputError(
            f"{kind} needs a picture, cube or video, not shape {values.shape}: use missing_entries."
        )
    return values.reshape(clip_shape(values.shape))


def _slices(shape: tuple[int, ...], axis: int, count: int, stream: np.random.Generator) -> np.ndarray:
    length, name = shape[axis], mode_names(4)[axis]
    if count >= length:
        raise InputError(
            f"missing_{name} would leave nothing: it takes {count} {name} of {length}. Lower it."
        )
    lost = stream.permutation(length) < count
    return lost.reshape([length if other == axis else 1 for other in range(4)])
