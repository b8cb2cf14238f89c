"""Compile the Numba kernels ahead of their first use."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..core.observations import Observations
from ..spatial.nonlocal_patches import nonlocal_lowrank


def compile_kernels() -> None:
    """Run every compiled loop on a few entries, so that no later run waits for the compiler.

    This takes several seconds once for each installation, and under one when Numba's cache on disk is filled.
    It may be called from any thread, and again.
    """
    from ..linalg import cp_kernels
    from ..spatial.texture import solver as texture

    texture.compile_kernels()
    rng = np.random.default_rng(0)
    for bands, sampling_ratio in (3, 0.3), (3, 0.9), (12, 0.5):
        values = rng.random((12, 12, 2), np.float32) @ rng.random((2, bands), np.float32)
        data = Observations.from_array(values, rng.random(values.shape) < sampling_ratio)
        deque(nonlocal_lowrank(data), maxlen=0)
    for dtype in np.float32, np.float64:
        factors, starts, positions = np.ones((3, 1), dtype), np.arange(4), np.zeros(1, np.int64)
        cp_kernels.sample(factors, starts, positions, entries := np.zeros(1, dtype))
        cp_kernels.mttkrp(factors, starts, positions, entries, np.zeros_like(factors))
