"""Small tensors whose rank is low in one known sense."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.fft import idct

from tcstudio.data.scene import Scene

RANK = 5
_SIDE = 24


@cache
def matrix() -> Scene:
    """Smooth layers, `RANK` of them, with singular values that fall from 1 to 0.3."""
    random, size = np.random.default_rng(1), 96
    waves = np.cos(np.pi * np.outer((np.arange(size) + 0.5) / size, np.arange(1, 3 * RANK)))
    left, right = (np.linalg.qr(waves @ random.standard_normal((waves.shape[1], RANK))).Q for _ in range(2))
    return _scene((left * np.linspace(1, 0.3, RANK)) @ right.T, "rank 5")


@dataclass(frozen=True, eq=False)
class Made:
    """A cube, and pictures of its building blocks by title, in the same shape and tones."""

    scene: Scene
    parts: dict[str, np.ndarray]


@cache
def _overlapped() -> Made:
    """A mosaic whose tiles mix a few spectra: every unfolding has low rank, but the CP rank is high."""
    random, rank = np.random.default_rng(0), 8
    tiles = np.repeat(np.eye(rank), _SIDE // rank, axis=0)
    core, spectra = random.standard_normal((rank,) * 3), random.standard_normal((_SIDE, rank))
    layers = np.einsum("abc,ia,jb,kc->cijk", core, tiles, tiles, spectra, optimize=True)
    return _made(layers.sum(axis=0), "mosaic", {"Spectrum 1 of 8": layers[0], "Spectrum 2 of 8": layers[1]})


@cache
def _latent() -> Made:
    """A tartan. Each set of threads has rank one along its own mode, but no unfolding of their sum is low."""
    random = np.random.default_rng(0)
    shading = 1 + 0.3 * np.cos(np.linspace(0, 2 * np.pi, _SIDE))[:, None, None]
    upright, across = (shading * random.standard_normal((_SIDE, _SIDE)) for _ in range(2))
    across = across.transpose(1, 0, 2)
    return _made(upright + across, "tartan", {"Upright threads": upright, "Level threads": across})


@cache
def _tubal() -> Made:
    """Each cosine along the bands carries a chequered pattern of rank two, unrelated to the others."""
    random = np.random.default_rng(0)
    left, right = np.cumprod(np.where(random.random((2, 2, _SIDE, _SIDE)) < 0.25, -1.0, 1.0), axis=2)
    slices = np.einsum("r,rik,rjk->ijk", [1, 0.6], left, right)
    parts = {f"Cosine {k + 1} of {_SIDE}": np.repeat(slices[..., k, None], _SIDE, axis=2) for k in range(2)}
    return _made(idct(slices, norm="ortho"), "chequers", parts)


@cache
def _cp() -> Made:
    """Coloured rectangles, each one outer product: few numbers, yet every unfolding has nearly full rank."""
    random, count, places = np.random.default_rng(0), 20, np.arange(_SIDE)[:, None]
    lengths = random.integers(7, 14, (2, 1, count))
    starts = random.integers(0, _SIDE - lengths + 1)
    rows, columns = (places >= starts) & (places < starts + lengths)
    terms = np.einsum("ir,jr,kr->rijk", rows, columns, random.standard_normal((_SIDE, count)))
    parts = {"1 rectangle of 20": terms[0], "3 rectangles": terms[:3].sum(axis=0)}
    return _made(terms.sum(axis=0), "rectangles", parts)


def _made(values: np.ndarray, name: str, parts: dict[str, np.ndarray]) -> Made:
    largest = np.abs(values).max()
    return Made(_scene(values, name), {title: part / largest for title, part in parts.items()})


def _scene(values: np.ndarray, name: str) -> Scene:
    return Scene((values / np.abs(values).max()).astype(np.float32), name)


KINDS = {"overlapped": _overlapped, "latent": _latent, "tubal": _tubal, "CP": _cp}
