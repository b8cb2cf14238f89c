"""Estimate the noise level from the observed entries."""

from __future__ import annotations

import numpy as np

from solvers.observations import Observations


def estimate_noise(data: Observations) -> float:
    """The standard deviation of the noise, from differences between successive observed entries."""
    return float(1.4826 * np.median(np.abs(np.diff(data.values))) / np.sqrt(2)) if data.count > 1 else 0.0
