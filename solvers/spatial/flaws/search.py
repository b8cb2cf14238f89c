"""The search for flaws: gather candidates window by window, choose among them all, and mark the chosen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.step import ParallelMap
from .candidates import Regions, find_regions
from .cracks import Lines, crack_shift, find_lines
from .evidence import MOST_SHIFT, log_odds, outshone, prior_shift, stake
from .filters import dilation
from .fringe import MOST_RINGS, with_fringe
from .strokes import Strokes, aim
from .windows import Photo, Window, bounding_box, reduced, windows

_SIDE, _SIDE_IN_STROKES, _MARGIN = 640, 256, 28  # of a window, in its own pixels
_REDUCTIONS = (1, 2, 4, 8)
_LEAST_REDUCED_SIDE = 500  # unaided, wide flaws are sought only in large photos: in small ones they are eyes
_LEAST_REDUCED_WIDTH, _LEAST_REDUCED_CRACK = 4.5, 2.0  # a narrower region is left to the finer scale
_LEAST_REDUCED_DEPTH = 5  # a narrower stroke cannot hold a flaw of that scale
_MOST_ON_THE_BORDER = 24  # pixels: what runs farther along it is the margin of the print
_CLEAN_PRIOR = 150_000  # pixels assumed clean, so that a few spots do not make a small photo dusty
_SENSITIVITY_SPAN = 10.0  # in log odds, from sensitivity 0 to 1
_STROKE_BONUS = 0.5  # in log odds: under a stroke, a missed flaw annoys more than a lost detail
_BEST_IN_STROKE = 5.0  # how far below the threshold a stroke's best region is still taken
_CRACK_IN_STROKE, _COARSE_IN_STROKE = 1.0, 3.0  # in log odds: these yield to what is outlined more exactly

_LIGHT, _DARK, _CRACK = range(3)
# A candidate's `weight` is what it adds to the count of flaws, or to the length of cracks. Its `penalty`
# counts against accepting it, but not against that count.
_RECORD = np.dtype(
    [(name, "f4") for name in ("odds", "penalty", "opacity", "area", "weight")]
    + [("stroke", "i4"), ("reduction", "i1"), ("kind", "i1")]
)


@dataclass(frozen=True)
class _Candidates:
    """Regions of one window. They share a reduction, a level of opacity, and being light or dark."""

    window: Window
    reduction: int
    dark: bool
    pixels: np.ndarray  # flat indices into the window's reduced box
    owner: np.ndarray  # the record of each of `pixels`
    records: np.ndarray


def find_flaws(
    values: np.ndarray,
    within: np.ndarray | None = None,
    sensitivity: float = 0.5,
    parallel_map: ParallelMap = map,
) -> np.ndarray:
    """Mark the specks, hairs, scratches and cracks of a (rows, cols, bands) photo, light and dark.

    With `within`, only the neighbourhood of its True pixels is searched, nothing outside them is marked,
    and each connected stroke is expected to hold a flaw. A higher `sensitivity` accepts more candidates.
    """
    marked = np.zeros(values.shape[:2], bool)
    strokes = None
    if within is not None:
        if (extent := bounding_box(within)) is None:
            return marked
        strokes = Strokes(within, extent)
    photo = Photo(values)
    threshold = _SENSITIVITY_SPAN * (0.5 - sensitivity) - (_STROKE_BONUS if strokes else 0)
    hopeless = threshold - (_BEST_IN_STROKE if strokes else MOST_SHIFT)
    gather = partial(_gather, photo, strokes, min(hopeless, -_BEST_IN_STROKE if strokes else -MOST_SHIFT))
    found = [batch for part in parallel_map(gather, _plan(photo, within)) for batch in part]
    if not found:
        return marked

    records = np.concatenate([batch.records for batch in found])
    chosen = _choose(records, photo, strokes, threshold)
    ends = np.cumsum([len(batch.records) for batch in found])
    cores = {
        dark: np.zeros(photo.shape, bool) for dark in np.unique(records["kind"][chosen] == _DARK).tolist()
    }
    for batch, accepted in zip(found, np.split(chosen, ends[:-1]), strict=True):
        if accepted.any():
            _paint(cores[batch.dark], batch, accepted)

    for window in windows(photo.shape, _SIDE_IN_STROKES if strokes else _SIDE, 2 * MOST_RINGS, within):
        present = [dark for dark, core in cores.items() if core[window.box].any()]
        if present:
            planes = photo.planes(window.box)
            grown = np.logical_or.reduce(
                [with_fringe(planes[dark], cores[dark][window.box]) for dark in present]
            )
            allowed = photo.known(window.core) & (True if within is None else within[window.core])
            marked[window.core] = grown[window.inner] & allowed
    return marked


def _plan(photo: Photo, within: np.ndarray | None) -> Iterator[tuple[Window, int]]:
    for reduction in _REDUCTIONS:
        small = np.sqrt(photo.shape[0] * photo.shape[1]) < _LEAST_REDUCED_SIDE * reduction
        if min(photo.shape) < 3 * reduction or (within is None and reduction > 1 and small):
            return
        side = min(reduction, 2) * (_SIDE if within is None else _SIDE_IN_STROKES)
        for window in windows(photo.shape, side, _MARGIN * reduction, within):
            yield window, reduction


def _gather(
    photo: Photo, strokes: Strokes | None, hopeless: float, task: tuple[Window, int]
) -> list[_Candidates]:
    """The regions that reach into a window's core and have log odds above `hopeless`."""
    window, reduction = task
    shape = tuple(-(-(span.stop - span.start) // reduction) for span in window.box)
    core = np.zeros(shape, bool)
    core[tuple(slice(span.start // reduction, -(-span.stop // reduction)) for span in window.inner)] = True
    focus, border = core, np.ones(shape, bool)
    border[1:-1, 1:-1] = False
    if strokes:
        depth = strokes.depth(window.box, reduction)
        if reduction > 1 and depth.max() < _LEAST_REDUCED_DEPTH:
            return []
        focus, deepest = core & (depth > 0), dilation(depth, 21)
    planes = [reduced(plane, reduction) for plane in photo.planes(window.box)]
    coarse = _COARSE_IN_STROKE * (reduction > 1)
    found = []

    def note(kind: int, regions: Regions | Lines, **fields: np.ndarray | float) -> None:
        in_core = core.ravel()[regions.pixels]
        records = np.zeros(len(regions.area), _RECORD)
        for name, column in fields.items():
            records[name] = column
        records["kind"], records["reduction"], records["area"] = kind, reduction, regions.area * reduction**2
        records["weight"] *= np.bincount(regions.owner, in_core) / regions.area
        keep = (records["odds"] > hopeless) & (records["weight"] > 0)
        if strokes:
            records["stroke"] = strokes.under(regions, depth, window.box, reduction)
            keep &= records["stroke"] > 0
        else:
            keep &= np.bincount(regions.owner, border.ravel()[regions.pixels]) <= _MOST_ON_THE_BORDER
        if reduction > 1:
            keep &= regions.width >= (_LEAST_REDUCED_CRACK if kind == _CRACK else _LEAST_REDUCED_WIDTH)
        if keep.any():
            kept = keep[regions.owner] & in_core
            pixels = regions.pixels[kept].astype(np.int32)
            owner = (np.cumsum(keep, dtype=np.int32) - 1)[regions.owner[kept]]
            found.append(_Candidates(window, reduction, kind == _DARK, pixels, owner, records[keep]))

    for kind, plane in zip((_LIGHT, _DARK), planes, strict=True):
        levels = list(find_regions(plane, focus))
        odds = [log_odds(regions) + (aim(regions, depth, deepest) if strokes else 0) for regions in levels]
        for regions, own, penalty in zip(levels, odds, outshone(levels, odds, core.size), strict=True):
            doubt = penalty + (coarse if strokes else stake(regions))
            note(kind, regions, odds=own, penalty=doubt, opacity=regions.opacity, weight=1)
    if lines := find_lines((planes[0] + 1 - planes[1]) / 2, smooth_too=strokes is not None):
        own = lines.odds + (aim(lines, depth, deepest) if strokes else 0)
        reluctance = _CRACK_IN_STROKE + coarse if strokes else 0
        note(_CRACK, lines, odds=own, penalty=reluctance, opacity=lines.opacity, weight=lines.length)
    return found


def _choose(records: np.ndarray, photo: Photo, strokes: Strokes | None, threshold: float) -> np.ndarray:
    """Which candidates are flaws. Each kind has a density of its own at each scale."""
    area = strokes.area if strokes else photo.shape[0] * photo.shape[1]
    unseen = 0 if strokes else _CLEAN_PRIOR
    odds = records["odds"] - records["penalty"]
    best = _best_in_strokes(records)
    for reduction in np.unique(records["reduction"]).tolist():
        at_scale = records["reduction"] == reduction
        cracks = at_scale & (records["kind"] == _CRACK)
        cracked = -np.inf
        if not strokes:
            lines = records[cracks]
            cracked = crack_shift(lines["odds"], lines["weight"], area / reduction**2, photo.is_monochrome())
            odds[cracks] += cracked
        for kind in (_LIGHT, _DARK):
            alike = at_scale & (records["kind"] == kind)
            some = records[alike]
            shift = prior_shift(some["odds"], some["opacity"], some["weight"], best[alike], area + unseen)
            # A cracked print has lost flakes too.
            odds[alike] += np.maximum(shift, min(cracked, 0)) if kind == _LIGHT else shift
    served = np.isin(records["stroke"], records["stroke"][odds > 0])
    return (odds > threshold) | (best & (records["odds"] > threshold - np.where(served, 0, _BEST_IN_STROKE)))


def _best_in_strokes(records: np.ndarray) -> np.ndarray:
    """The region that each stroke was most likely meant for: the eye goes to a large and opaque one."""
    best = np.zeros(len(records), bool)
    order = np.argsort(
        records["penalty"] - records["odds"] - np.log(records["area"] * records["opacity"] ** 2)
    )
    strokes, first = np.unique(records["stroke"][order], return_index=True)
    best[order[first[strokes > 0]]] = True
    return best & (records["odds"] > -_BEST_IN_STROKE)


def _paint(canvas: np.ndarray, batch: _Candidates, accepted: np.ndarray) -> None:
    view, factor = canvas[batch.window.box], batch.reduction
    small = np.zeros([-(-size // factor) for size in view.shape], bool)
    small.ravel()[batch.pixels[accepted[batch.owner]]] = True
    if factor > 1:
        small = small.repeat(factor, 0).repeat(factor, 1)
    view |= small[: view.shape[0], : view.shape[1]]
