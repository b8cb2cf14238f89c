"""A clip of any length and size, from a background that was found on a sample of its frames and pixels.

Low rank makes this possible. Given the mixing of the sampled frames, each pixel's pictures are a regression
over time. Given the pictures, each frame's mixing is a regression over pixels. All frames share the same
pictures, so there is no seam.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .fitting import Frames, fit_mixing, fit_pictures, measure_levels, steadied, without_specks
from .foreground import in_space, in_time, leaning, surprise, trust
from .model import Background, Separation, interpolated

_SAMPLED_ENTRIES = 6_000_000
_FEWEST_KEYS, _MOST_KEYS = 100, 300
_STRIP_ENTRIES = 3_000_000


@dataclass(frozen=True, eq=False)
class Sample:
    """The key frames of a clip of `shape`, evenly spread, at every `stride`th row and column."""

    shape: tuple[int, ...]
    keys: np.ndarray
    stride: int

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> Sample:
        frames, rows, columns, bands = shape
        stride = math.ceil(math.sqrt(min(frames, _FEWEST_KEYS) * rows * columns * bands / _SAMPLED_ENTRIES))
        entries = math.ceil(rows / stride) * math.ceil(columns / stride) * bands
        count = min(frames, _MOST_KEYS, max(_FEWEST_KEYS, _SAMPLED_ENTRIES // entries))
        return cls(shape, np.linspace(0, frames - 1, count).round().astype(int), stride)

    def enlarged(self, small: Background) -> Background:
        """At the clip's full size, with each pixel repeated."""
        everything = slice(0, self.shape[1])
        pictures, levels = (self._repeated(each, everything) for each in (small.pictures, small.levels))
        return replace(small, pictures=pictures, levels=levels)

    def lengthened(self, background: Background) -> Background:
        """At the clip's full length, with the light drawn linearly between the key frames."""
        mixing, offsets = (
            interpolated(each, self.keys, self.shape[0]) for each in (background.mixing, background.offsets)
        )
        return replace(background, mixing=mixing, offsets=offsets)

    def sharpened(self, found: Separation, read: Callable[[slice], Frames], least_level: float) -> Background:
        """At the clip's full size, with each pixel fitted. `read` gives some rows of all the key frames."""
        _, rows, columns, bands = self.shape
        large, trusted = self.enlarged(found.background), trust(found.moving)
        height = max(1, _STRIP_ENTRIES // (len(self.keys) * columns * bands))
        for strip in (slice(top, min(top + height, rows)) for top in range(0, rows, height)):
            clip, part = read(strip), large.within(strip, slice(None))
            weights, expected = clip.weights(self._repeated(trusted, strip)), part.pictures
            part = fit_pictures(part, clip.residual(part), weights, expected)
            for _ in range(2):
                residual = clip.residual(part)
                squares = np.square(residual)
                levels = np.maximum(measure_levels(part, squares, weights), least_level)
                part = fit_pictures(
                    part, residual, without_specks(weights, squares, np.ones(1, np.float32)), expected
                )
                part = replace(part, levels=levels)
            large.pictures[..., strip, :], large.levels[:, strip] = part.pictures, part.levels
        return replace(large, levels=steadied(large.levels, least_level))

    def _repeated(self, small: np.ndarray, strip: slice) -> np.ndarray:
        rows, columns = np.arange(strip.start, strip.stop), np.arange(self.shape[2])
        return small.take(rows // self.stride, axis=-2).take(columns // self.stride, axis=-1)


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame's light, and its foreground with each pixel's `gain` from belonging to it."""

    mixing: np.ndarray
    offsets: np.ndarray
    gain: np.ndarray
    moving: np.ndarray


def separate_block(clip: Frames, guess: Background, threshold: float) -> list[Frame]:
    """Fit some frames, given a guess at their light, and label each on its own."""
    fitted = fit_mixing(clip, guess)
    residual = clip.residual(fitted)
    gains = leaning(surprise(np.square(residual, out=residual), clip.observed)[0], threshold)
    return list(map(Frame, fitted.mixing, fitted.offsets, gains, in_space(gains)))


def linked(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Connect the foreground through time. The result does not depend on how the blocks were cut."""
    window: deque[Frame] = deque(maxlen=3)

    def middle() -> Frame:
        return replace(window[1], moving=in_time(window[1].gain, *(each.moving for each in window)))

    for frame in frames:
        window.extend([frame] if window else [frame, frame])
        if len(window) == 3:
            yield middle()
    window.append(window[-1])
    yield middle()
