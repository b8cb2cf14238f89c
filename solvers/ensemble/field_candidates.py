"""The candidates that `auto` adds for cloud-like gaps, and for axes that hold labels."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ..spatial.driver import Recovery
from ..spatial.gaps import Gaps
from ..spatial.gaussian_field.labelled import LabelledKriging, label_means
from ..spatial.planes import Planes
from .stacking import Stack

_REPORTS = 4  # of progress in each fit, so that the caller can stop
_LARGE = 300_000  # entries; fewer are fitted too quickly to report on


class _Model(Protocol):
    """A model that fills gaps, and leaves the observed entries as they are."""

    planes: np.ndarray

    def fit(self, grid: Planes, held: np.ndarray | None) -> Iterator[float]:
        """Yield the fraction done. The first fit may validate on the entries `held`; a refit has none."""


def is_field(gaps: Gaps) -> bool:
    """Whether this is anything but a picture, cube or video with small gaps."""
    return gaps.cloudy or gaps.labelled or len(gaps.near_axes) == 1


class FieldCandidates:
    """The models that suit the gaps. The plain baselines are among them, so that none of those can win.

    Attributes
    ----------
    stack : Stack
        Their estimates, and their blend.
    """

    def __init__(self, recovery: Recovery, rng: np.random.Generator) -> None:
        self._recovery, self.stack = recovery, Stack(recovery, rng)
        self._models: dict[str, _Model] = {}
        grid, gaps = recovery.training, recovery.gaps
        if gaps.cloudy:
            from ..spatial.gaussian_field.series import RegressionKriging

            is_single = len(gaps.as_maps(grid.observed)) == 1
            name = "a spline in tension" if is_single else "regression kriging"
            self._models[name] = RegressionKriging(grid, gaps)
        if len(gaps.near_axes) == 1:
            self._models["linear interpolation"] = _Baseline(gaps.bridged)
        if gaps.labelled:
            self._models["the labels' means"] = _Baseline(label_means)
            self._models["kriging over labels"] = LabelledKriging(grid, gaps, rng)

    def fit(self, held: np.ndarray | None = None) -> Iterator[None]:
        """Fit the models, yielding now and then. With entries `held`, also fit their weights."""
        grid = self._recovery.training
        self.stack.follow(self._recovery.gaps.depth(grid.observed))
        for name, model in self._models.items():
            reported = 0
            for fraction in model.fit(grid, held):
                if grid.values.size > _LARGE and int(fraction * _REPORTS) > reported:
                    reported = int(fraction * _REPORTS)
                    yield
            (self.stack.update if held is None else self.stack.add)(name, model.planes)


class _Baseline:
    def __init__(self, fill: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        self._fill, self.planes = fill, np.zeros(0, np.float32)

    def fit(self, grid: Planes, held: np.ndarray | None) -> Iterator[float]:
        yield 0.0
        self.planes = self._fill(grid.values, grid.observed)
