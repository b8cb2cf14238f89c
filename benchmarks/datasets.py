"""The data behind the benchmarks, scaled to 0..1.

Files that may not be redistributed are read from the folder that TCSTUDIO_DATA names.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

import numpy as np
import scipy.io
from PIL import Image

import tcstudio

STANDARD_PHOTOS = ("airplane", "facade", "house", "peppers")
SAMPLE_PHOTOS = ("astronaut", "coffee", "chelsea")


def _file(name: str) -> Path:
    folder = os.environ.get("TCSTUDIO_DATA")
    if not folder:
        sys.exit(f"Skipped: set TCSTUDIO_DATA to the folder that holds {name}.")
    return Path(folder) / name


def _bench(name: str) -> Path:
    return _file(f"bench/{name}")


def table(name: str) -> Path:
    return _file(f"tables/{name}")


def real(name: str) -> Path:
    return _file(f"real/{name}")


def _unit(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values / values.max(), np.float32)


def photo(name: str) -> np.ndarray:
    if name in SAMPLE_PHOTOS:
        return tcstudio.sample(name).values / 255
    return np.asarray(Image.open(_bench(f"{name}.bmp")).convert("RGB"), np.float32) / 255


def balloons() -> np.ndarray:
    return _unit(scipy.io.loadmat(_bench("balloons_ms.mat"))["Omsi"])


def mri() -> np.ndarray:
    return _unit(scipy.io.loadmat(_bench("mri_180x216x30.mat"))["X_GT"])


def hall(frames: int = 40) -> np.ndarray:
    """(frames, rows, cols, 1)."""
    video = scipy.io.loadmat(_bench("hall_qcif.mat"))["V"]
    return _unit(np.moveaxis(video, 2, 0)[:frames, :, :, None])


def indian_pines() -> np.ndarray:
    return _unit(tcstudio.sample("indian-pines").values)


def colour_clip() -> np.ndarray:
    return tcstudio.sample("bunny").values / 255


def bottles() -> Path:
    """A video of 1,189 frames, as a file."""
    return _bench("bottle-detection.mp4")
