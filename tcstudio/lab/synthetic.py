"""Small tensors whose rank is low in one known sense.

The cubes are drawn in the three bands that false colour shows, and are random in the others.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from PIL import ImageColor
from scipy.fft import idct

from tcstudio.data.scene import Scene
from tcstudio.display.pictures import Tone

RANK = 5
_SIDE = 24
_SHOWN = list(Tone(Scene(np.zeros((2, 2, _SIDE)))).colour_bands)
_PAINTS = {
    ".": "#5ab4ff",
    "b": "#1432b4",
    "g": "#149632",
    "k": "#000000",
    "r": "#dc1e1e",
    "w": "#ffffff",
    "y": "#ffd200",
}
_HOUSE = (".......y", "...rr...", "..rrrr..", ".rrrrrr.", ".wwwwww.", ".wbwwkw.", ".wwwwkw.", "gggggggg")
_SETT = "bbkggggrrrrykkrrrrwggggb"
_LETTERS = {  # by the cosine that carries it; each has two kinds of row, and so rank two
    0: ("#####", "..#..", "..#..", "..#..", "..#.."),
    5: ("#...#", "#...#", "#...#", "#...#", ".###."),
    2: ("####.", "#...#", "####.", "#...#", "####."),
    4: ("#####", "#....", "#####", "#....", "#####"),
}


@cache
def matrix() -> Scene:
    """Smooth layers, `RANK` of them, with singular values that fall from 1 to 0.3."""
    random, size = np.random.default_rng(1), 96
    waves = np.cos(np.pi * np.outer((np.arange(size) + 0.5) / size, np.arange(1, 3 * RANK)))
    left, right = (np.linalg.qr(waves @ random.standard_normal((waves.shape[1], RANK))).Q for _ in range(2))
    values = (left * np.linspace(1, 0.3, RANK)) @ right.T
    return Scene((values / np.abs(values).max()).astype(np.float32), "rank 5")


def noise_level(scene: Scene, percent: float) -> float:
    """The standard deviation that is this percentage of the signal's."""
    return percent / 100 * float(scene.values.std())


def halved(values: np.ndarray) -> np.ndarray:
    """A colour picture or clip with half the rows and columns."""
    *frames, rows, columns, bands = values.shape
    return values.reshape(*frames, rows // 2, 2, columns // 2, 2, bands).mean(axis=(-4, -2))


@dataclass(frozen=True, eq=False)
class Made:
    """A cube, and pictures of its building blocks by title, in the same shape and tones."""

    scene: Scene
    parts: dict[str, np.ndarray]


@cache
def _overlapped() -> Made:
    """A mosaic whose tiles mix a few spectra: every unfolding has low rank, but the CP rank is high."""
    random, rank = np.random.default_rng(0), len(_HOUSE)
    core = random.uniform(-1, 1, (rank,) * 3)
    core[..., :3] = np.array([_colours(row) for row in _HOUSE]) + 0.1 * core[..., :3]
    spectra = random.uniform(-0.6, 0.6, (_SIDE, rank))
    spectra[_SHOWN] = np.eye(3, rank)
    tiles = np.repeat(np.eye(rank), _SIDE // rank, axis=0)
    layers = np.einsum("abc,ia,jb,kc->cijk", core, tiles, tiles, spectra, optimize=True)
    return _made(layers.sum(axis=0), "mosaic", {"Spectrum 1": layers[0], "Spectrum 2": layers[1]})


@cache
def _latent() -> Made:
    """A tartan. Each set of threads has rank one along its own mode, but no unfolding of their sum is low."""
    threads = np.random.default_rng(0).uniform(-1, 1, (2, _SIDE, _SIDE))
    threads[..., _SHOWN] = _colours(_SETT)
    sheen = 1 + 0.25 * np.cos(np.linspace(0, 2 * np.pi, _SIDE))[:, None, None]
    upright, level = sheen * threads[0], (sheen * threads[1]).transpose(1, 0, 2)
    return _made((upright + level) / 2, "tartan", {"Warp": upright, "Weft": level})


@cache
def _tubal() -> Made:
    """Each cosine along the bands carries a picture of rank two: a letter, or a faint chequer."""
    random = np.random.default_rng(0)
    left, right = np.cumprod(np.where(random.random((2, 2, _SIDE, _SIDE)) < 0.3, -1.0, 1.0), axis=2)
    slices = np.einsum("r,rik,rjk->ijk", [0.03, 0.02], left, right)
    for place, (cosine, letter) in enumerate(_LETTERS.items()):
        top, start = (1 + _SIDE // 2 * index for index in divmod(place, 2))
        strokes = np.array([list(row) for row in letter]) == "#"
        slices[..., cosine] = 0
        slices[top : top + 10, start : start + 10, cosine] = np.kron(strokes, np.ones((2, 2)))
    parts = {f"Cosine {k}": idct(slices * (np.arange(_SIDE) == k), norm="ortho") for k in (0, 5)}
    return _made(idct(slices, norm="ortho"), "letters", parts)


@cache
def _cp() -> Made:
    """Coloured rectangles, each one outer product: few numbers, yet every unfolding has nearly full rank."""
    random, count, places = np.random.default_rng(0), 20, np.arange(_SIDE)[:, None]
    lengths = random.integers(4, 9, (2, 1, count))
    corners = np.array(np.divmod(7 * np.arange(count) % count, 5))[:, None] * [[[6]], [[5]]]
    starts = np.clip(corners + random.integers(-2, 2, lengths.shape), 0, _SIDE - lengths)
    rows, columns = (places >= starts) & (places < starts + lengths)
    spectra = random.uniform(-1, 1, (_SIDE, count))
    spectra[_SHOWN] = np.resize(_colours("ry.g") + 1, (count, 3)).T / 2
    terms = np.einsum("ir,jr,kr->rijk", rows, columns, spectra)
    return _made(terms.sum(axis=0), "rectangles", {"1 term": terms[0], "4 terms": terms[:4].sum(axis=0)})


def _colours(paints: str) -> np.ndarray:
    """Red, green and blue from -1 to 1, for each letter of `paints`."""
    return np.array([ImageColor.getrgb(_PAINTS[paint]) for paint in paints]) / 127.5 - 1


def _made(values: np.ndarray, name: str, parts: dict[str, np.ndarray]) -> Made:
    return Made(Scene(values.astype(np.float32), name), parts)


KINDS = {"overlapped": _overlapped, "latent": _latent, "tubal": _tubal, "CP": _cp}
