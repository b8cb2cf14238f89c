"""Local kriging: fill each cell of the gaps under a covariance that is learned around it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from ...core.step import CONVERGED, ParallelMap, Step, Steps
from .. import phases
from ..planes import edge_products, mix_bands, rough_fill
from ..windows import FilledEstimate, windows_around
from . import covariance
from .cells import WINDOW, Cell, components, cut_into_cells

_GUIDES = 3  # the principal components of the bands from which covariances are learned
_SAMPLED_CELLS = 24  # for those components
_WIDE = 9  # a flaw with a pixel farther than this from any known one is first filled at half the size
_RIM = 6  # of a wide flaw, this depth is filled again at full size
_REFINED = 0.97  # later passes visit the cells that hold this fraction of the first pass's squared change,
_MIN_REFINED = 100  # and at least this many
_TASK, _BATCH = 8, 1024  # cells in one task of `parallel_map`, and between two steps

_Predictor = Callable[[list[Cell]], list[np.ndarray]]


def local_kriging(
    picture: np.ndarray,
    gaps: np.ndarray,
    *,
    patches: bool = True,
    strength: float = 1.0,
    parallel_map: ParallelMap = map,
) -> Steps:
    r"""Inpaint a few gaps in a large picture by kriging under a nonstationary covariance.

    The gaps are cut into cells of up to 18 x 18 pixels. With :math:`y` the 100 to 220 known pixels nearest to
    a cell, its gaps are predicted as :math:`m + C_{gk} C_{kk}^{-1} (y - m)`, where :math:`m` is the
    generalised least-squares mean. All bands share :math:`C`. It is isotropic at first, then twice learned
    from the periodogram of the 64 x 64 pixels around the cell, and finally gains the second moments of the
    most similar patches there. Wide flaws are filled from coarse to fine.

    Parameters
    ----------
    picture : ndarray of float, (rows, columns), (rows, columns, bands) or a clip of one frame
        C-contiguous, in any units. Its gaps are overwritten, and the steps share the rest.
    gaps : ndarray of int
        The missing pixels, as ascending indices into the flattened rows and columns. Some pixel is known.
    patches : bool
        Whether to make the last pass, with similar patches.
    strength : float
        Divides the isotropic part of a learned covariance.
    parallel_map : callable
        A `map` that may use several threads. It does not change the result.

    Yields
    ------
    Step
        A complete picture, in the units of `picture`, after each pass or every thousand cells.

    References
    ----------
    T. C. Haas, "Kriging and automated variogram modeling within a moving window", Atmospheric Environment
    24A(7), 1759-1769, 1990.

    J. Seiler, M. Jonscher, M. Schöberl and A. Kaup, "Resampling images to a regular grid from a non-regular
    subset of pixel positions using frequency selective reconstruction", IEEE Transactions on Image Processing
    24(11), 4540-4555, 2015. It fits a sparse local spectrum, where this takes the expected value.
    """
    image = picture[..., None] if picture.ndim == 2 else picture.reshape(picture.shape[-3:])
    bands = image.shape[2]
    positions = (gaps[:, None] * bands + np.arange(bands)).reshape(-1)
    field = _LocalField(image, gaps, strength, parallel_map)
    story = (
        f"The damage is sparse, so only its surroundings were read. Its {len(gaps):,} pixels were filled by "
        f"kriging, with a covariance learned from the spectrum{' and the similar patches' * patches} around "
        "each flaw."
    )
    last = None
    for phase, progress in field.passes(patches):
        fill = picture.take(positions)
        change = math.nan if last is None else float(np.sqrt(np.mean(((fill - last) / field.spread) ** 2)))
        estimate, last = FilledEstimate(picture, positions, fill), fill
        yield Step(estimate, math.nan, change, progress, phase=phase, explanation=story)
    return CONVERGED


@dataclass(frozen=True)
class _Pass:
    phase: str
    predict: _Predictor
    end: float  # the progress when it is done


class _LocalField:
    """The state of one run. It works on the picture in place, and scales only what it reads."""

    def __init__(
        self, picture: np.ndarray, gaps: np.ndarray, strength: float, parallel_map: ParallelMap
    ) -> None:
        self._picture, self._strength, self._parallel_map = picture, strength, parallel_map
        self._pixels = picture.reshape(-1, picture.shape[2])
        self._pixels[gaps] = np.nan
        self._unknown: np.ndarray = np.zeros(picture.shape[:2], bool)
        self._unknown.put(gaps, True)
        self._flaws = components(gaps, picture.shape[1])
        beside = (gaps[:, None] + np.array([-1, 1, -picture.shape[1], picture.shape[1]])).reshape(-1)
        beside = beside.clip(0, self._unknown.size - 1)
        border = self._pixels[beside[~self._unknown.take(beside)]]
        self._centre = border.min(axis=0) / 2 + border.max(axis=0) / 2
        self.spread = float(np.abs(border - self._centre).max() or np.abs(self._centre).max() or 1)
        self._low, self._high = border.min(axis=0), border.max(axis=0)
        self._basis = np.zeros((0, 0), np.float32)

    def passes(self, patches: bool) -> Iterator[tuple[str, float]]:
        """Fill the gaps again and again, yielding the phase and progress whenever the picture is complete."""
        cells = self._first_fill()
        yield phases.ROUGH_FILL, 0.2
        self._basis = self._principal_components(cells)
        learned = partial(self._learned, patches=False)
        plan = [
            _Pass(phases.SMOOTH_FILL, learned, 0.55),
            _Pass(phases.SMOOTH_FILL, learned, 0.75 if patches else 1),
        ]
        plan += [_Pass(phases.PATCHES, partial(self._learned, patches=True), 1)] * patches
        begin = 0.2
        for each in plan:
            changes: list[float] = []
            for first in range(0, len(cells), _BATCH):
                changes += self._fill(cells[first : first + _BATCH], each.predict)
                yield each.phase, each.end - (each.end - begin) * (1 - len(changes) / len(cells))
            if each is plan[0]:
                cells = _most_changed(cells, np.array(changes))
            begin = each.end

    def _first_fill(self) -> list[Cell]:
        """Fill every gap under the isotropic covariance, and return the cells."""
        cores = [self._core(flaw) for flaw in self._flaws]
        narrow = [flaw for flaw, core in zip(self._flaws, cores, strict=True) if not core.any()]
        cells = cut_into_cells(narrow, self._unknown)
        self._widen_range(cells)
        self._fill(cells, self._isotropic)
        if wide := [(flaw, core) for flaw, core in zip(self._flaws, cores, strict=True) if core.any()]:
            self._fill_at_half_size(np.concatenate([flaw for flaw, _ in wide]))
            self._unknown.put(np.concatenate([flaw[core] for flaw, core in wide]), False)
            cells += (rims := cut_into_cells([flaw[~core] for flaw, core in wide], self._unknown))
            self._widen_range(rims)
        return cells

    def _core(self, flaw: np.ndarray) -> np.ndarray:
        """Which pixels of a flaw lie deeper than its rim; none unless it is wide."""
        core = np.zeros(len(flaw), bool)
        if len(flaw) > _WIDE:
            places = np.divmod(flaw, self._unknown.shape[1])
            core = self._deeper(*places, _RIM) if self._deeper(*places, _WIDE).any() else core
        return core

    def _deeper(self, rows: np.ndarray, columns: np.ndarray, depth: int) -> np.ndarray:
        """Whether no known pixel lies at this distance from each, in any of eight directions."""
        height, width = self._unknown.shape
        deep = np.ones(len(rows), bool)
        for distance in depth, depth // 2:
            slant = round(distance / math.sqrt(2))
            for down, across in (distance, 0), (0, distance), (slant, slant), (slant, -slant):
                for sign in 1, -1:
                    there = (
                        (rows + sign * down).clip(0, height - 1),
                        (columns + sign * across).clip(0, width - 1),
                    )
                    deep &= self._unknown[there]
                if not deep.any():
                    return deep
        return deep

    def _fill_at_half_size(self, gaps: np.ndarray) -> None:
        """Fill the gaps, which hold NaN, by the same method on a picture of half the size around them."""
        rows, columns = np.divmod(gaps, self._unknown.shape[1])
        for window in windows_around(np.array([rows, columns]), self._unknown.shape, (WINDOW, WINDOW)):
            coarse = _halved(self._picture[window.box])
            missing = np.isnan(coarse[..., 0])
            if min(missing.shape) < WINDOW // 4:
                planes = np.moveaxis(np.nan_to_num(coarse), 2, 0)[None]
                coarse = np.moveaxis(
                    rough_fill(planes, np.broadcast_to(~missing, planes.shape).copy())[0], 0, 2
                )
            elif missing.any():
                field = _LocalField(coarse, np.flatnonzero(missing), self._strength, self._parallel_map)
                list(field.passes(patches=False))
            places = [
                (index[window.members] - side.start - 0.5) / 2
                for index, side in zip((rows, columns), window.box, strict=True)
            ]
            for band, plane in enumerate(np.moveaxis(coarse, 2, 0)):
                self._pixels[gaps[window.members], band] = ndimage.map_coordinates(
                    plane, places, order=1, mode="nearest"
                )

    def _widen_range(self, cells: list[Cell]) -> None:
        """Predictions are clipped to the range of the known pixels in all neighbourhoods."""
        if cells:
            values = self._pixels[np.concatenate([cell.pixels[: cell.known] for cell in cells])].T.copy()
            self._low = np.minimum(self._low, values.min(axis=1, initial=np.inf))
            self._high = np.maximum(self._high, values.max(axis=1, initial=-np.inf))

    def _fill(self, cells: list[Cell], predict: _Predictor) -> list[float]:
        """Predict all these cells from the same picture, then write them. Return each squared change."""
        if not cells:
            return []
        tasks = [cells[first : first + _TASK] for first in range(0, len(cells), _TASK)]
        fill = np.concatenate([values for part in self._parallel_map(predict, tasks) for values in part])
        gaps = np.concatenate([cell.gaps for cell in cells])
        squares = np.square(fill - self._scaled(self._pixels[gaps])).sum(axis=1)
        self._pixels[gaps] = (fill.astype(self._pixels.dtype) * self.spread + self._centre).clip(
            self._low, self._high
        )
        return np.add.reduceat(squares, np.cumsum([0, *(len(cell.gaps) for cell in cells[:-1])])).tolist()

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return ((values - self._centre) / self.spread).astype(np.float32, copy=False)

    def _windows(self, cells: list[Cell]) -> np.ndarray:
        """The scaled window of each cell, as (cells, bands, rows, columns)."""
        windows = np.array([self._picture[cell.window].transpose(2, 0, 1) for cell in cells])
        windows -= self._centre[:, None, None]
        windows /= self.spread
        return windows.astype(np.float32, copy=False)

    def _principal_components(self, cells: list[Cell]) -> np.ndarray:
        sample = self._windows(cells[:: len(cells) // _SAMPLED_CELLS + 1])
        return np.linalg.eigh(edge_products(sample)).eigenvectors[:, ::-1][:, :_GUIDES].T.copy()

    def _isotropic(self, cells: list[Cell]) -> list[np.ndarray]:
        """The nearer half of a neighbourhood is enough for this covariance."""
        return [
            self._predict(cell, covariance.stationary(covariance.isotropic(), cell, (cell.known + 1) // 2))
            for cell in cells
        ]

    def _learned(self, cells: list[Cell], patches: bool) -> list[np.ndarray]:
        windows = self._windows(cells)
        guides = mix_bands(self._basis, windows)
        fills = []
        for cell, guide, table in zip(cells, guides, covariance.learned(guides, self._strength), strict=True):
            matrix = covariance.stationary(table, cell, cell.known)
            if patches and (moments := covariance.of_similar_patches(guide[0], cell)) is not None:
                matrix += moments
            fills.append(self._predict(cell, matrix))
        return fills

    def _predict(self, cell: Cell, matrix: np.ndarray) -> np.ndarray:
        return covariance.ordinary_kriging(matrix, self._scaled(self._pixels[cell.pixels[: matrix.shape[1]]]))


def _most_changed(cells: list[Cell], changes: np.ndarray) -> list[Cell]:
    order = np.argsort(-changes, kind="stable")
    count = np.searchsorted(np.cumsum(changes[order]), _REFINED * changes.sum()) + 1
    return [cells[index] for index in np.sort(order[: max(int(count), _MIN_REFINED)])]


def _halved(picture: np.ndarray) -> np.ndarray:
    """The mean of each square of two by two pixels, or of its known pixels if it has any."""
    if any(odd := [length % 2 for length in picture.shape[:2]]):
        picture = np.pad(picture, [(0, odd[0]), (0, odd[1]), (0, 0)], "edge")
    corners = [picture[down::2, across::2] for down in (0, 1) for across in (0, 1)]
    coarse = sum(corner / 4 for corner in corners)
    assert isinstance(coarse, np.ndarray)
    gaps = np.nonzero(np.isnan(coarse[..., 0]))
    partly = np.array([corner[gaps] for corner in corners])
    with np.errstate(invalid="ignore"):
        coarse[gaps] = np.nansum(partly, axis=0) / np.count_nonzero(~np.isnan(partly), axis=0)
    return coarse
