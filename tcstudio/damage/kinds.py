"""How each kind of damage is drawn. A kind is one function here, and one field of `Damage` that names it.

Each function changes `target.values` in place. It draws a fixed amount of random numbers for each entry or
mark, so that a larger amount only adds to what a smaller one did. None gives a missing entry a value, so
gaps and noise may come in any order.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

from tcstudio.base.errors import InputError
from tcstudio.damage import masks
from tcstudio.damage.strokes import clip_shape
from tcstudio.data.scene import mode_names

_FRAMES, _ROWS, _COLUMNS, _BANDS = range(4)
_HAIR_FRACTION = 0.12
_HARMONICS = 6  # of the outline of a speck or blot, and of the bends of a hair


@dataclass(frozen=True, eq=False)
class Target:
    """The array that one kind of damage works on. `value_range` gives the range of the clean data."""

    values: np.ndarray
    kind: str
    seed: int
    value_range: Callable[[], tuple[float, float]]

    @property
    def clip(self) -> np.ndarray:
        """A view with the axes (frames, rows, columns, bands)."""
        return self.values.reshape(clip_shape(self.values.shape))

    def random(self, name: str = "") -> np.random.Generator:
        """A fresh generator: the kind's own, or a further one by name."""
        return np.random.default_rng([self.seed, zlib.crc32((name or self.kind).encode())])

    def bernoulli(self, shape: tuple[int, ...], probability: float) -> np.ndarray:
        return self.random().random(shape, np.float32) < probability

    def replace(self, fraction: float, wrong: np.ndarray) -> None:
        """Give a random fraction of the observed entries the values that `wrong` has there."""
        hit = self.bernoulli(self.values.shape, fraction) & ~np.isnan(self.values)
        np.copyto(self.values, wrong, where=hit)

    def remove(self, missing: np.ndarray) -> None:
        """`missing` broadcasts to the shape of `clip`."""
        np.copyto(self.clip, np.nan, where=missing)

    def remove_from_each_frame(self, draw: Callable[..., np.ndarray], *arguments: int) -> None:
        """`draw` takes (rows, columns), the arguments and a generator, and returns a frame's gaps."""
        for frame, random in zip(self.clip, self.random().spawn(len(self.clip)), strict=True):
            frame[draw(frame.shape[:2], *arguments, random)] = np.nan

    def remove_slices(self, axis: int, count: int) -> None:
        length, name = self.clip.shape[axis], mode_names(4)[axis]
        if count >= length:
            raise InputError(
                f"{self.kind} would leave nothing: it takes {count} {name} of {length}. Lower it."
            )
        np.moveaxis(self.clip, axis, 0)[self.random().permutation(length) < count] = np.nan


def missing_entries(target: Target, fraction: float) -> None:
    target.values[target.bernoulli(target.values.shape, fraction)] = np.nan


def missing_pixels(target: Target, fraction: float) -> None:
    frames, rows, columns, _ = target.clip.shape
    target.remove(target.bernoulli((frames, rows, columns, 1), fraction))


def stripes(target: Target, fraction: float) -> None:
    frames, _, columns, bands = target.clip.shape
    target.remove(target.bernoulli((frames, 1, columns, bands), fraction))


def missing_rows(target: Target, fraction: float) -> None:
    target.remove_slices(_ROWS, round(fraction * target.clip.shape[_ROWS]))


def missing_columns(target: Target, fraction: float) -> None:
    target.remove_slices(_COLUMNS, round(fraction * target.clip.shape[_COLUMNS]))


def missing_bands(target: Target, count: int) -> None:
    target.remove_slices(_BANDS, count)


def missing_frames(target: Target, count: int) -> None:
    target.remove_slices(_FRAMES, count)


def blocks(target: Target, count: int, side: int) -> None:
    target.remove_from_each_frame(masks.blocks, count, side)


def scratches(target: Target, count: int) -> None:
    target.remove_from_each_frame(masks.scratches, count)


def text_lines(target: Target, count: int) -> None:
    _, rows, columns, _ = target.clip.shape
    target.remove(masks.text((rows, columns), count, target.random())[..., None])


def dust(target: Target, count: int) -> None:
    target.remove_from_each_frame(_dust_mask, count)


def blots(target: Target, count: int) -> None:
    target.remove_from_each_frame(_blot_mask, count)


def noise(target: Target, deviation: float) -> None:
    target.values[...] += deviation * target.random().standard_normal(target.values.shape, np.float32)


def band_noise(target: Target, largest: float) -> None:
    levels = largest * target.random("band levels").uniform(0.1, 1, target.clip.shape[_BANDS])
    target.clip[...] += levels * target.random().standard_normal(target.clip.shape, np.float32)


def striping(target: Target, fraction: float, size: float) -> None:
    low, high = target.value_range()
    shape = 1, 1, *target.clip.shape[_COLUMNS:]  # a detector keeps its fault from frame to frame
    offsets = size * (high - low) * target.random("stripe offsets").uniform(-1, 1, shape)
    target.clip[...] += offsets * target.bernoulli(shape, fraction)


def outliers(target: Target, fraction: float, scale: float) -> None:
    low, high = target.value_range()
    offsets = target.random("outlier values").random(target.values.shape, np.float32) - 0.5
    target.replace(fraction, (low + high) / 2 + scale * (high - low) * offsets)


def salt_and_pepper(target: Target, fraction: float) -> None:
    low, high = target.value_range()
    is_salt = target.random("salt").integers(2, size=target.values.shape, dtype=bool)
    target.replace(fraction, np.where(is_salt, high, low))


def _dust_mask(shape: tuple[int, int], count: int, random: np.random.Generator) -> np.ndarray:
    """Many small specks, a few larger ones, and curled hairs. They grow with pictures beyond 400 x 400."""
    canvas = Image.new("1", shape[::-1])
    pen, unit = ImageDraw.Draw(canvas), max(np.sqrt(shape[0] * shape[1]) / 400, 1)
    numbers = random.random((count, 5 + 2 * _HARMONICS))
    x, y, sort, size, heading = numbers[:, :5, None].transpose(1, 0, 2)
    centres, waves = x * shape[1] + 1j * y * shape[0], _waves(numbers[:, 5:], 24)
    specks = _points(centres + _outlines(unit * (0.6 + 2.4 * size**4), 0.6 * waves))
    steps = unit * (0.4 + 1.2 * size) * np.exp(2j * np.pi * heading + 2j * waves)
    hairs = _points(centres + np.cumsum(steps, axis=1))
    for speck, hair, is_hair in zip(specks, hairs, sort[:, 0] < _HAIR_FRACTION, strict=True):
        if is_hair:
            pen.line(hair, fill=1, width=round(0.8 * unit))
        else:
            pen.polygon(speck, fill=1)
    return np.array(canvas)


def _blot_mask(shape: tuple[int, int], count: int, random: np.random.Generator) -> np.ndarray:
    """Lobed holes whose mean width is 6 to 14 % of the side of a square as large as the picture."""
    canvas = Image.new("1", shape[::-1])
    pen, side = ImageDraw.Draw(canvas), np.sqrt(shape[0] * shape[1])
    numbers = random.random((count, 3 + 2 * _HARMONICS))
    x, y, size = numbers[:, :3, None].transpose(1, 0, 2)
    outlines = _outlines(side * (0.03 + 0.04 * size), 0.7 * _waves(numbers[:, 3:], 120))
    for outline in _points(x * shape[1] + 1j * y * shape[0] + outlines):
        pen.polygon(outline, fill=1)
    return np.array(canvas)


def _waves(numbers: np.ndarray, length: int) -> np.ndarray:
    """A smooth periodic curve for each row of uniform numbers, which give its amplitudes and phases."""
    amplitudes, phases = np.split(numbers, 2, axis=1)
    harmonics = np.arange(2, 2 + _HARMONICS)  # the first would only shift an outline
    coefficients = amplitudes * np.exp(2j * np.pi * phases) * harmonics**-1.2
    return (coefficients @ np.exp(2j * np.pi * np.outer(harmonics, np.arange(length) / length))).real


def _outlines(radii: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Closed curves about zero, as complex numbers, whose logarithmic radius follows the waves."""
    return radii * np.exp(waves + 2j * np.pi * np.linspace(0, 1, waves.shape[1], endpoint=False))


def _points(curves: np.ndarray) -> list[list[float]]:
    """Each row of complex numbers as Pillow takes it: x, y, x, y, ..."""
    return np.ascontiguousarray(curves).view(np.float64).tolist()
