"""Low rank of the spatial derivatives."""

from __future__ import annotations

import numpy as np
import scipy.fft

from solvers.observations import Observations
from solvers.priors.clip import from_planes, interpolate_planes, known_planes, rough_fill
from solvers.step import CONVERGED, DenseEstimate, Step, Steps


def smooth(data: Observations, *, strength: float = 1.0, max_iter: int = 12) -> Steps:
    """Minimise the log-determinant of the band covariance of the derivatives, by reweighting."""
    values, observed = known_planes(data)
    planes = rough_fill(values, observed)
    interpolate_planes(planes, observed.any(axis=(2, 3)))
    rows, columns = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in planes.shape[2:])
    laplacian = (rows[:, None] + columns + 1e-3).astype(np.float32)
    roughness = laplacian**1.5 + 0.3 * laplacian**2

    def precision(x: np.ndarray) -> np.ndarray:
        rough = scipy.fft.idctn(roughness * scipy.fft.dctn(x, axes=(2, 3), norm="ortho"), axes=(2, 3), norm="ortho")
        return (inverse @ rough.reshape(*x.shape[:2], -1)).reshape(x.shape)

    for iteration in range(1, max_iter + 1):
        edges = (np.sqrt(roughness) * scipy.fft.dctn(planes, axes=(2, 3), norm="ortho")).reshape(*planes.shape[:2], -1)
        covariance = (edges @ edges.swapaxes(1, 2)).sum(axis=0)
        inverse = np.linalg.inv(covariance / (np.trace(covariance) + 1e-9) + 1e-3 / strength * np.eye(len(covariance))).astype(np.float32)
        previous = planes
        direction = residual = -precision(planes) * ~observed
        for _ in range(10):
            pushed, size = precision(direction) * ~observed, np.vdot(residual, residual)
            if size < 1e-12:
                break
            length = size / np.vdot(direction, pushed)
            planes, residual = planes + length * direction, residual - length * pushed
            direction = residual + np.vdot(residual, residual) / size * direction
        change = float(np.std(planes - previous))
        objective = float(np.log(np.trace(covariance) + 1e-9))
        yield Step(DenseEstimate(from_planes(planes, data.shape)), objective, change, iteration / max_iter)
    return CONVERGED
