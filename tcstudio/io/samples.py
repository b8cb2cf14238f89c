"""The bundled samples. sample_data/CREDITS.md says who made them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.io import load

SAMPLES = {
    "astronaut": "Colour portrait, 256 x 256",
    "coffee": "Colour still life with smooth china and wood grain, 256 x 384",
    "chelsea": "Colour photo of a cat, with fine fur, 256 x 385",
    "brick": "Regular grey texture, 256 x 256",
    "indian-pines": "Hyperspectral cube of farmland, 145 x 145 with 200 bands",
    "bunny": "Colour clip, 30 frames of 90 x 160",
    "low-rank": "Generated tensor of rank 5 in each mode, 64 x 64 x 32",
}


def sample(name: str) -> Scene:
    """Return a bundled sample by name.

    Parameters
    ----------
    name : str
        The photos "astronaut", "coffee" and "chelsea", the grey texture "brick", the hyperspectral cube
        "indian-pines", the clip "bunny", or the generated tensor "low-rank".

    Returns
    -------
    Scene
        The sample in its own units, with nothing missing.

    Examples
    --------
    >>> import tcstudio
    >>> tcstudio.sample("astronaut")
    Scene('astronaut', 256 rows x 256 columns x 3 bands, 0.0% missing)
    """
    if name not in SAMPLES:
        raise InputError(f"There is no sample called {name!r}: choose from {', '.join(SAMPLES)}.")
    if name == "low-rank":
        return Scene(_low_rank_tensor(shape=(64, 64, 32), rank=5), name)
    return replace(load(next(_folder().glob(f"{name}.*"))), name=name, notes=())


def _folder() -> Path:
    """A wheel carries the samples inside the package; a checkout has them beside it."""
    package = Path(__file__).parents[1]
    return package / "sample_data" if (package / "sample_data").is_dir() else package.parent / "sample_data"


def _low_rank_tensor(shape: tuple[int, int, int], rank: int) -> np.ndarray:
    """Sum `rank` outer products of smooth, zero-mean, orthonormal factors, with weights from 1 to 0.6."""
    random = np.random.default_rng(0)
    factors = []
    for size in shape:
        waves = np.cos(np.pi * np.outer((np.arange(size) + 0.5) / size, np.arange(1, 2 * rank + 1)))
        factors.append(np.linalg.qr(waves @ random.standard_normal((2 * rank, rank))).Q)
    tensor = np.einsum("r,ir,jr,kr->ijk", np.linspace(1.0, 0.6, rank), *factors)
    return (tensor / np.abs(tensor).max()).astype(np.float32)
