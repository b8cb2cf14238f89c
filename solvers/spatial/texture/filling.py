"""Go through the wide holes of a picture, cube or clip, and fill each from a window around it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ...core.step import CONVERGED, Step, Steps
from ..windows import FilledEstimate
from .holes import MIN_WIDTH, Hole, find_holes
from .pyramid import build_pyramid

PHASE = "copying texture"
_COLOURS = 3  # the principal components of the bands on which patches are compared
_SAMPLE = 20_000  # pixels, for those components
_MARGIN, _MARGIN_DEPTHS = 48, 2  # patches come from this many pixels, plus depths of the hole, around it
_MAX_STREAMED = 8  # with more holes, their levels are not steps
_MAX_STEPS = 40
_SMOOTH_SHARE = 0.4  # of the progress


class Filling:
    """The state of one run, which fills `tensor` in place at the flat `positions`.

    `missing` is (frames, rows, columns), and true where a pixel has no known band. If `denoised`, the
    smooth fill replaces the known entries too.
    """

    def __init__(
        self,
        tensor: np.ndarray,
        positions: np.ndarray,
        missing: np.ndarray,
        seed: int,
        denoised: bool = False,
    ) -> None:
        self._tensor, self._positions, self._clip = tensor, positions, as_clip(tensor)
        self._holes = [(frame, hole) for frame, mask in enumerate(missing) for hole in find_holes(mask)]
        self._unusable = np.zeros(missing.shape, bool)
        for frame, hole in self._holes:
            self._unusable[frame, hole.rows, hole.columns] = True
        self._pending = self._unusable.copy()
        self._total = sum(len(hole.rows) for _, hole in self._holes)
        self.narrow_entries = len(positions) - self._total * self._clip.shape[-1]
        self._rng, self._denoised, self._uncopied = np.random.default_rng(seed), denoised, 0
        self._last = np.zeros(0)

    def steps(self, smooth_fill: Steps) -> Steps:
        """Pass on the steps of a method that fills every gap smoothly, and then copy into the holes."""
        with closing(smooth_fill):
            for step in smooth_fill:
                progress = step.progress * (_SMOOTH_SHARE if self._holes else 1)
                yield replace(step, progress=progress, explanation=self._explanation(), state=None)
        if not self._holes:
            return CONVERGED
        if self._denoised:
            self._tensor[...] = step.estimate.dense()
        self._last = step.estimate.at(self._positions)
        self._tensor.put(self._positions, self._last)

        count, done = len(self._holes), 0
        for number, (frame, hole) in enumerate(self._holes, start=1):
            energy = math.nan
            for energy, share in self._copy_into(frame, hole):
                if count <= _MAX_STREAMED and share < 1:
                    yield self._step(energy, done + share * len(hole.rows))
            done += len(hole.rows)
            if (count - number) % -(-count // _MAX_STEPS) == 0:
                yield self._step(energy, done)
        return CONVERGED

    def _copy_into(self, frame: int, hole: Hole) -> Iterator[tuple[float, float]]:
        """Fill a hole anew after each level, and yield the energy and the share of the work that is done."""
        from .synthesis import synthesise

        box = hole.box(_MARGIN + _MARGIN_DEPTHS * hole.depth)
        window, unusable, own = self._clip[frame][box], self._unusable[frame][box], hole.within(box)
        # What is still to be filled nearby is solved along with it, or its blur would be continued.
        solved = np.zeros_like(unusable)
        solved[Hole(*own, hole.depth).box(MIN_WIDTH + hole.depth)] = True
        solved &= self._pending[frame][box]
        self._pending[frame][box][own] = False

        levels = []
        if not unusable.all():
            palette = _Palette.of(window[~unusable])
            levels = build_pyramid(palette.colours(window), solved, unusable, hole.depth)
        if not levels:
            self._uncopied += len(hole.rows)
        for number, copying in enumerate(synthesise(levels, *own, hole.depth, self._rng), start=1):
            window[own] = palette.corrected(window[copying.rows, copying.columns], copying.corrections)
            yield copying.energy, 2.0 ** (number - len(levels))

    def _step(self, energy: float, done: float) -> Step:
        fill = self._tensor.take(self._positions)
        change = float(np.sqrt(np.mean(((fill - self._last) / (np.ptp(fill) or 1)) ** 2)))
        estimate, self._last = FilledEstimate(self._tensor, self._positions, fill), fill
        progress = 1 - (1 - _SMOOTH_SHARE) * (1 - done / self._total)
        return Step(estimate, energy, change, progress, phase=PHASE, explanation=self._explanation())

    def _explanation(self) -> str:
        if not self._holes:
            return (
                f"No hole is {MIN_WIDTH} pixels wide in every band, so no texture was copied and the gaps "
                "were interpolated. For such gaps, use 'auto'."
            )
        sentences = []
        if copied := self._total - self._uncopied:
            sentences.append(
                f"The {copied:,} pixels in wide holes were filled with patches copied from around them. This "
                "content is invented: it looks plausible, but is no evidence of what was there."
            )
        if self._uncopied:
            sentences.append(
                f"No whole patch is known near {self._uncopied:,} pixels in holes, so they were interpolated."
            )
        if self.narrow_entries:
            sentences.append("The narrow gaps were interpolated.")
        if len(self._clip) > 1:
            sentences.append("Each frame was filled on its own, so the fill may flicker.")
        return " ".join(sentences)


@dataclass(frozen=True, eq=False)
class _Palette:
    """The leading principal components of the bands, in a scale that does not depend on their units."""

    centre: np.ndarray
    spread: float
    basis: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, pixels: np.ndarray) -> _Palette:
        low, high = (np.array([end(band) for band in pixels.T], np.float64) for end in (np.min, np.max))
        sample, spread = pixels[:: len(pixels) // _SAMPLE | 1].astype(np.float64), (high - low).max() or 1.0
        centre = sample.mean(axis=0)
        sample = (sample - centre) / spread
        return cls(centre, spread, np.linalg.eigh(sample.T @ sample)[1][:, ::-1][:, :_COLOURS], low, high)

    def colours(self, window: np.ndarray) -> np.ndarray:
        scaled = ((window - self.centre.astype(window.dtype)) / float(self.spread)).astype(np.float32)
        return (scaled.reshape(-1, len(self.basis)) @ self.basis.astype(np.float32)).reshape(
            *window.shape[:2], -1
        )

    def corrected(self, pixels: np.ndarray, corrections: np.ndarray) -> np.ndarray:
        """Pixels plus offsets in colour, within the range of what is known."""
        return (pixels + self.spread * (corrections @ self.basis.T)).clip(self.low, self.high)


def as_clip(tensor: np.ndarray) -> np.ndarray:
    """A view with the axes (frames, rows, columns, bands)."""
    return tensor.reshape({2: (1, *tensor.shape, 1), 3: (1, *tensor.shape)}.get(tensor.ndim, tensor.shape))
