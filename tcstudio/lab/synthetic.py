"""Small tensors whose rank is low in one known sense."""

from __future__ import annotations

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


def _overlapped() -> Scene:
    """A full core between three thin factors: every unfolding has low rank, but the CP rank is high."""
    random, rank = np.random.default_rng(0), 10
    factors = (np.linalg.qr(random.standard_normal((_SIDE, rank))).Q for _ in range(3))
    return _scene(
        np.einsum("abc,ia,jb,kc->ijk", random.standard_normal((rank,) * 3), *factors, optimize=True),
        "overlapped",
    )


def _latent() -> Scene:
    """Two parts, each of rank one along its own mode and free along the others: no unfolding has low rank."""
    random = np.random.default_rng(0)
    rows, columns = (
        random.standard_normal((_SIDE, 1, 1)) * random.standard_normal((_SIDE, _SIDE)) for _ in range(2)
    )
    return _scene(rows + columns.transpose(1, 0, 2), "latent")


def _tubal() -> Scene:
    """Each cosine along the bands has a picture of rank two, unrelated to the others."""
    left, right = np.random.default_rng(0).standard_normal((2, 2, _SIDE, _SIDE))
    return _scene(idct(np.einsum("rik,rjk->ijk", left, right), norm="ortho"), "tubal")


def _cp() -> Scene:
    """As many outer products as a side is long: few numbers, yet every unfolding has full rank."""
    return _scene(
        np.einsum("ir,jr,kr->ijk", *np.random.default_rng(0).standard_normal((3, _SIDE, _SIDE))), "CP"
    )


def _scene(values: np.ndarray, name: str) -> Scene:
    return Scene((values / np.abs(values).max()).astype(np.float32), name)


KINDS = {"overlapped": _overlapped, "latent": _latent, "tubal": _tubal, "CP": _cp}
