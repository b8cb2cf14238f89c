"""Take out of the background a thing that stood still for most of the clip.

Once it has left, the place where it stood differs from the background, and is taken for foreground: a ghost.
A real thing has its outline in the frame. A ghost has it in the background, and does not move.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .fitting import Frames
from .foreground import in_space, leaning, surprise, widened
from .model import Background

_FRAMES = 24  # those that are looked at
_FEWEST_PIXELS = 25
_SHARPER = 1.6  # how much stronger the outline must be in the background
_STILLER = 0.3  # the most that a ghost may change to the next frame, as a share of its contrast
_BORDER = 3
_DIMMEST = 0.3  # of the brightest frame's gain


@dataclass(frozen=True, eq=False)
class _Ghost:
    """`content` is what a frame shows in `box`, and `inside` is where in that box the ghost lies."""

    evidence: float
    box: tuple[slice, ...]
    inside: np.ndarray
    content: np.ndarray


def without_ghosts(clip: Frames, background: Background, threshold: float) -> Background:
    """A background of rank one, with the frames' own content in place of each ghost."""
    scene, gains = background.pictures[0].copy(), background.mixing[:, 0]
    ghosts: list[_Ghost] = []
    for frame in np.unique(np.linspace(0, len(gains) - 1, _FRAMES).round().astype(int)):
        if gains[frame] < _DIMMEST * gains.max():
            continue
        seen, beside = (_as_scene(clip, background, each) for each in (frame, frame - 1 if frame else 1))
        squares = np.square((seen - scene) * gains[frame] / background.levels)[None]
        surprises = surprise(np.nan_to_num(squares), ~np.isnan(squares))[0][0]
        for share in 1, 0.5:  # the lower threshold finds the whole of a thing that is faint in parts
            ghosts += _ghosts_among(in_space(leaning(surprises, share * threshold)), scene, seen, beside)
    mended = np.zeros(scene.shape, bool)
    for ghost in sorted(ghosts, key=lambda ghost: -ghost.evidence):
        wanted = ghost.inside & ~mended[ghost.box] & ~np.isnan(ghost.content)
        np.copyto(scene[ghost.box], ghost.content, where=wanted)
        mended[ghost.box] |= wanted
    return replace(background, pictures=scene[None])


def _ghosts_among(
    labels: np.ndarray, scene: np.ndarray, seen: np.ndarray, beside: np.ndarray
) -> Iterator[_Ghost]:
    """Judge each region where the frame `seen` is unlike the scene. `beside` is the frame next to it."""
    regions = ndimage.label(labels)[0]
    for number, tight in enumerate(ndimage.find_objects(regions), 1):
        place = tuple(slice(max(cut.start - 2 * _BORDER, 0), cut.stop + 2 * _BORDER) for cut in tight)
        inside, box = regions[place] == number, (slice(None), *place)
        if inside.sum() < _FEWEST_PIXELS:
            continue
        contrast, change = (_mean(np.abs(seen[box] - other[box])[:, inside]) for other in (scene, beside))
        if not change <= _STILLER * contrast:
            continue
        unseen = np.isnan(seen[box])
        excess = _outline(np.where(unseen, np.nan, scene[box]), inside) - _SHARPER * _outline(
            seen[box], inside
        )
        if excess > 0:
            content = np.where(unseen, beside[box], seen[box])
            yield _Ghost(excess * inside.sum(), box, widened(inside, _BORDER), content)


def _as_scene(clip: Frames, background: Background, frame: int) -> np.ndarray:
    """A frame without its own light, and with NaN where it is not observed."""
    gain = background.mixing[frame, 0]
    values = (clip.values[frame] - background.offsets[frame, :, None, None]) / (gain or np.nan)
    return values if clip.observed is None else np.where(clip.observed[frame], values, np.nan)


def _outline(picture: np.ndarray, inside: np.ndarray) -> float:
    """The mean step of a picture across the edge of a region, between pixels that lie three apart."""
    steps = []
    for values, labels in (picture, inside), (picture.swapaxes(1, 2), inside.T):
        crossing = labels[1:-2] != labels[2:-1]
        steps.append(np.abs(values[:, 3:] - values[:, :-3])[:, crossing])
    return _mean(np.hstack(steps))


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan
