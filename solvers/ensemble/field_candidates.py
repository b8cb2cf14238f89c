"""The candidates that `auto` adds when the data is not a picture with small gaps: for clouds, and for labels."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ..spatial.gaps import Gaps
from ..spatial.gaussian_field.labelled import LabelledKriging, label_means
from ..spatial.planes import Planes


class Candidate(Protocol):
    """A model that fills gaps, and leaves the observed entries as they are."""

    planes: np.ndarray

    def fit(self, grid: Planes, held: np.ndarray | None) -> Iterator[float]:
        """Yield the fraction done. The first fit may validate on the entries `held`; a refit has none."""


def field_candidates(grid: Planes, gaps: Gaps, rng: np.random.Generator) -> Iterator[tuple[str, Candidate]]:
    """The models that suit these gaps, by name. The plain baselines are among them, so that none can win."""
    if gaps.cloudy:
        from ..spatial.gaussian_field.series import RegressionKriging

        is_single = len(gaps.as_maps(grid.observed)) == 1
        yield "a spline in tension" if is_single else "regression kriging", RegressionKriging(grid, gaps)
    if len(gaps.near_axes) == 1:
        yield "linear interpolation", _Baseline(gaps.bridged)
    if gaps.labelled:
        yield "the labels' means", _Baseline(label_means)
        yield "kriging over labels", LabelledKriging(grid, gaps, rng)


class _Baseline:
    def __init__(self, fill: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        self._fill, self.planes = fill, np.zeros(0, np.float32)

    def fit(self, grid: Planes, held: np.ndarray | None) -> Iterator[float]:
        yield 0.0
        self.planes = self._fill(grid.values, grid.observed)
