"""Cracks in a print: thin light lines whose brightness is ragged, since the paper shows through unevenly.

They fail the test that dust passes, that of even opacity, so they are judged by their own. The thin lines
of a scene (wires, stalks, the shine along a rim) are smooth, or lie among other detail.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .candidates import EIGHT_NEIGHBOURS
from .filters import box_mean, opening, slope

_WIDEST, _SHORTEST = 5, 12  # in pixels
_FAINTEST, _NOISE = 0.035, 0.004  # of the way from black to white
_LEAST_SALIENCE = 2.4
_CLEAR = 1.5  # in log odds
_WORTH_FOLLOWING = -1.5  # in log odds
_STRIDE, _MOST_STRIDES = 10, 12  # a line is followed beyond its ends in strides of this many pixels
_TURNS = np.linspace(-0.5, 0.5, 11)  # the directions tried at each stride, in radians
_FLANK = 3  # the distance from a line's middle to the ground beside it


@dataclass(frozen=True)
class Lines:
    """Connected thin lines. All but the first two have one entry a line."""

    pixels: np.ndarray  # flat indices into the plane
    owner: np.ndarray  # the line of each of `pixels`
    area: np.ndarray
    width: np.ndarray
    length: np.ndarray
    opacity: np.ndarray
    odds: np.ndarray  # the log odds of being a crack, in a photo that has others


def find_lines(plane: np.ndarray, smooth_too: bool = False) -> Lines | None:
    """The thin light lines that stand out from the texture and the edges around them.

    With `smooth_too` a line need hardly be ragged: under a stroke, a smooth one is a hair or a scratch.
    """
    ground = opening(plane, _WIDEST)
    height = plane - ground
    # Grain on a clipped black is a scatter of lone pixels, which a slight blur turns into plain texture.
    soft = (height + 2 * box_mean(height, 3)) / 3
    texture = box_mean(soft, 15)
    for _ in range(2):  # clipped, so that a line does not count as its own texture
        texture = box_mean(np.minimum(soft, 1.5 * texture), 15)
    edges = box_mean(slope(box_mean(ground, 3)), 3)
    salience = np.minimum(height, 1.3 * soft) / (texture + 1.5 * edges + _NOISE)
    ridge = (salience > _LEAST_SALIENCE) & (height > _FAINTEST)

    labels, _ = ndimage.label(ndimage.maximum_filter(ridge, 2), EIGHT_NEIGHBOURS)  # bridges one-pixel gaps
    pixels = np.flatnonzero(ridge)
    owner = np.unique(labels.ravel()[pixels], return_inverse=True)[1]
    area = np.bincount(owner)
    variance = sum(
        np.bincount(owner, place**2.0) / area - (np.bincount(owner, place) / area) ** 2
        for place in np.divmod(pixels, plane.shape[1])
    )
    length = np.sqrt(12 * np.maximum(variance, 0))
    keep = length >= _SHORTEST
    if not keep.any():
        return None
    pixels, owner = pixels[keep[owner]], (np.cumsum(keep) - 1)[owner[keep[owner]]]
    area, length = area[keep], length[keep]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(owner, values.ravel()[pixels]) / area

    # The structure tensor of a smooth line has one direction only.
    down, right = np.gradient(soft)
    a, b, c = (box_mean(entry, 5).ravel()[pixels] for entry in (down**2, right**2, down * right))
    spread = 1 - np.hypot(a - b, 2 * c) / (a + b + 1e-12)
    ragged, shapeless = (np.bincount(owner, spread > limit) / area for limit in (0.12, 0.55))
    busy = mean(box_mean(edges - opening(-ground, 7) - ground, 13)) / mean(height)
    odds = (
        1.5 * np.log(np.minimum(length, 100) / 25)
        + 6 * np.log(np.minimum(mean(salience), 5.5) / 3.8)
        - (4 if smooth_too else 12) * np.maximum(0.55 - ragged, 0)
        - 10 * np.maximum(shapeless - 0.35, 0)
        - 2.5 * np.log(np.maximum(busy, 0.03) / 0.1)
    )
    width = (area / length).clip(1, _WIDEST)
    opacity = mean(height / np.maximum(1 - ground, 0.12))
    beyond, whose = _follow(plane, pixels, owner, np.flatnonzero(odds > _WORTH_FOLLOWING), opacity)
    met = np.full(plane.size, -np.inf)
    np.maximum.at(met, beyond, odds[whose] - 1)
    raised = odds.copy()
    np.maximum.at(raised, owner, met[pixels])  # a line that a likelier one runs into is probably more of it
    odds = np.minimum(raised, odds + 3)
    length = length + np.bincount(whose, minlength=len(area)) / 1.5  # a followed line is about that wide
    pixels, owner = np.concatenate([pixels, beyond]), np.concatenate([owner, whose])
    return Lines(pixels, owner, np.bincount(owner), width, length, opacity, odds)


def _follow(
    plane: np.ndarray, pixels: np.ndarray, owner: np.ndarray, lines: np.ndarray, opacity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pixels by which these lines go on beyond their ends, and the line of each.

    Where a crack crosses a face it no longer stands out, but it is still a ridge that keeps its course.
    Places are complex numbers here: the row, and the column times i.
    """
    places = pixels // plane.shape[1] + 1j * (pixels % plane.shape[1])
    ends = [end for line in lines for end in _ends(places[owner == line])]
    tip, heading = np.array(ends, complex).reshape(-1, 2).T
    line, found, whose = lines.repeat(2), [pixels[:0]], [owner[:0]]

    def flat(points: np.ndarray) -> np.ndarray:
        index = np.rint(points.real).astype(int), np.rint(points.imag).astype(int)
        return np.ravel_multi_index(index, plane.shape, mode="clip")

    for _ in range(_MOST_STRIDES):
        if not len(line):
            break
        ways = (heading[:, None] * np.exp(1j * _TURNS))[..., None]  # (ends, turns, 1)
        paths = tip[:, None, None] + ways * np.arange(1, _STRIDE + 1)
        left, middle, right = (plane.take(flat(paths + side * _FLANK * 1j * ways)) for side in (-1, 0, 1))
        flank = np.maximum(left, right)
        seen = (middle - flank) / np.maximum(1 - flank, 0.12) / opacity[line, None, None]
        score = seen.clip(-0.2, 0.6).mean(2) - 0.2 * np.abs(_TURNS)
        best = np.arange(len(line)), score.argmax(1)
        on = score[best] > 0.2
        path, line = paths[best][on], line[on]
        across = flat(path + np.array([0, -1, 1])[:, None, None] * 1j * ways[best][on])
        taken = plane.take(across) > (middle + flank)[best][on] / 2
        taken[0] = True
        found.append(across[taken])
        whose.append(np.broadcast_to(line[:, None], taken.shape)[taken])
        tip, heading = path[:, -1], (heading + ways[best][:, 0])[on]
        heading /= np.abs(heading)
    return np.concatenate(found), np.concatenate(whose)


def _ends(places: np.ndarray) -> Iterator[tuple[complex, complex]]:
    """The two far ends of a line, each with the direction in which it points."""
    end = places.mean()
    for _ in range(2):
        end = places[np.abs(places - end).argmax()]
        distance = np.abs(places - end)
        tip = places[distance <= 2].mean()
        yield tip, np.exp(1j * np.angle(tip - places[distance <= 2 * _STRIDE].mean()))


def crack_shift(odds: np.ndarray, length: np.ndarray, area: float, monochrome: bool) -> float:
    """What to add to the log odds of the lines in a photo of `area` pixels.

    A print seldom has one small crack: it counts as cracked once the clear ones would reach across it.
    More is asked of a colour photo, as most cracked prints are black and white or toned.
    """
    across = length[odds > _CLEAR].sum() / max(np.sqrt(area), area / 500)
    return float(np.clip(3 * np.log(across + 1e-9) + (1 if monochrome else -4), -9, 1.5))
