"""The plan of windows around sparse damage, whose cost follows the damage and not the size of the data."""

from __future__ import annotations

import math
from collections import deque
from contextlib import closing
from functools import cached_property
from typing import Any

import numpy as np

from tcstudio.base import memory
from tcstudio.base.errors import InputError
from tcstudio.base.threads import thread_map
from tcstudio.data.entries import real_array
from tcstudio.data.scene import Scene
from tcstudio.engine.piece import Piece, scaling_for
from tcstudio.engine.plan import Plan
from tcstudio.engine.problem import Problem
from tcstudio.methods.settings import Settings
from tcstudio.methods.spatial import LOCAL_METHODS, USES_PATCHES
from tcstudio.methods.texture import TEXTURE
from tcstudio.solvers.core.step import CONVERGED, ParallelMap, Step, Steps
from tcstudio.solvers.spatial import phases
from tcstudio.solvers.spatial.driver import at_most
from tcstudio.solvers.spatial.local.cells import WINDOW
from tcstudio.solvers.spatial.local.solver import local_kriging
from tcstudio.solvers.spatial.texture.solver import local_texture
from tcstudio.solvers.spatial.windows import FilledEstimate, Window, windows_around
from tcstudio.tiling.gaps import find_gaps
from tcstudio.tiling.task import interpolated

_MIN_ENTRIES = 500_000  # smaller data is solved whole within seconds, and all of it informs the models
_MAX_MISSING = 0.15  # of the entries
_BLOCK, _MAX_TOUCHED = 16, 0.35  # local kriging is for gaps that touch few of the blocks of this side
_MARGINS = (8, 20, 20)  # frames, rows and columns around the gaps of a window
_OVERHEAD = 30_000  # starting a solver costs as much as this many entries
_MAX_COST = 0.6  # of the windows, as a fraction of the whole
_COPIES = 3  # the plan's own, a snapshot's and the result's
_SAMPLE = 20_000  # entries of each window, for the scaling that all share
_MAX_STREAMED = 8  # with more windows, each is one step


def plan_windows(problem: Problem) -> WindowPlan | None:
    """The plan of windows, if the method is local and the damage sparse enough for it to pay."""
    scene, settings, size = problem.scene, problem.settings, math.prod(problem.shape)
    if scene is None or not isinstance(scene.values, np.ndarray) or not problem.is_gridded:
        return None
    if (
        settings.method not in (*LOCAL_METHODS, TEXTURE)
        or not settings.changes_only_gaps
        or size < _MIN_ENTRIES
    ):
        return None
    if settings.options.get("strength") == "auto":  # tuning compares runs on one set of held-out entries
        return None
    values = real_array(scene.values, "the data")
    if _COPIES * values.nbytes > memory.available_memory():
        return None
    positions = find_gaps(values, problem.observed, int(_MAX_MISSING * size))
    if positions is None or not len(positions):
        return None
    plan = WindowPlan(problem, values, positions)
    return plan if plan.pays else None


class WindowPlan(Plan):
    """Solves only around the gaps, which lie at the ascending flat `positions` of `values`.

    Lost pixels of one picture are filled by local kriging. Other gaps, such as a logo in a clip or dead
    columns in some bands, get boxes, and the method runs on each box in turn. Every step is complete.
    """

    def __init__(self, problem: Problem, values: np.ndarray, positions: np.ndarray) -> None:
        super().__init__(problem)
        self._given, self._positions = values, positions
        self._shape = {2: (1, *values.shape, 1), 3: (1, *values.shape)}.get(values.ndim, values.shape)

    @property
    def missing(self) -> int:
        return len(self._positions)

    @property
    def pays(self) -> bool:
        """Whether this plan is clearly cheaper than one piece."""
        if self._is_local(self.settings):
            return True
        if self.settings.method is TEXTURE:  # it copies from farther away than a box reaches
            return False
        cost = sum(window.size * self._shape[-1] + _OVERHEAD for window in self._windows)
        return cost <= _MAX_COST * self._given.size

    def adjust(self, **options: Any) -> None:
        settings = Settings.checked({**self.keywords(), **options}, self.problem.modes)
        if not settings.changes_only_gaps:
            raise InputError("A run around the gaps cannot turn to noise or outliers: start another.")
        self.settings = settings

    def figures(self, step: Step) -> dict[str, float]:
        return {"objective": math.nan, "change": step.change}

    def steps(self) -> Steps:
        _ = self.reference  # a fault in it is reported before the run
        # The caller may change their array while a result is unread. One made from integers is ours already.
        assert self.problem.scene is not None
        is_theirs = np.may_share_memory(self._given, self.problem.scene.values)
        data = np.array(self._given, order="C", copy=is_theirs or None)
        data.put(self._positions, np.nan)
        with thread_map() as parallel_map:
            while True:
                settings = self.settings
                solve = self._local_kriging if self._is_local(settings) else self._boxes
                limit = settings.options.get("max_iter")
                with closing(at_most(solve(data, settings, parallel_map), limit)) as steps:
                    while settings is self.settings:
                        try:
                            step = next(steps)
                        except StopIteration as end:
                            return end.value
                        yield step

    def _is_local(self, settings: Settings) -> bool:
        """Local kriging has no penalty to choose, and no strength to tune."""
        method = settings.method
        plain = (
            settings.penalty in (None, *method.penalties[:1]) and settings.options.get("strength") != "auto"
        )
        return (method.name in USES_PATCHES or method is TEXTURE) and plain and self._lost_pixels is not None

    @cached_property
    def _lost_pixels(self) -> np.ndarray | None:
        """The flat indices of the gaps, if they are whole pixels and leave most of one picture clear."""
        frames, rows, columns, bands = self._shape
        pixels = self._positions[::bands] // bands
        whole = np.array_equal((pixels[:, None] * bands + np.arange(bands)).reshape(-1), self._positions)
        if frames > 1 or min(rows, columns) < WINDOW or not whole:
            return None
        touched = np.zeros((-(-rows // _BLOCK), -(-columns // _BLOCK)), bool)
        touched[pixels // columns // _BLOCK, pixels % columns // _BLOCK] = True
        return pixels if touched.mean() <= _MAX_TOUCHED else None

    def _local_kriging(self, data: np.ndarray, settings: Settings, parallel_map: ParallelMap) -> Steps:
        assert self._lost_pixels is not None
        if settings.method is TEXTURE:
            return local_texture(data, self._lost_pixels, seed=settings.seed, parallel_map=parallel_map)
        return local_kriging(
            data,
            self._lost_pixels,
            patches=USES_PATCHES[settings.method.name],
            strength=settings.options["strength"],
            parallel_map=parallel_map,
        )

    @cached_property
    def _windows(self) -> list[Window]:
        places = np.unravel_index(self._positions // self._shape[-1], self._shape[:-1])
        return windows_around(np.array(places), self._shape[:-1], _MARGINS)

    def _boxes(self, data: np.ndarray, settings: Settings, parallel_map: ParallelMap) -> Steps:
        data.put(self._positions, np.nan)
        windows, clip = self._windows, data.reshape(self._shape)
        scaling = scaling_for(np.concatenate([_sample(clip[each.box]) for each in windows]), settings)
        total, done = sum(window.size for window in windows), 0
        story = (
            f"The damage is sparse, so {settings.method.name} ran only on {len(windows):,} "
            f"window{'s' * (len(windows) > 1)}, {total * clip.shape[-1] / data.size:.0%} of the data."
        )

        fill = np.empty(len(self._positions), data.dtype)
        for window in windows:
            fill[window.members] = interpolated(clip[window.box], scaling).take(self._within(window))
        estimate = FilledEstimate(data, self._positions, fill.copy())
        yield Step(estimate, math.nan, math.nan, 0.0, phase=phases.ROUGH_FILL, explanation=story)

        def assembled(step: Step) -> Step:
            fill[window.members] = piece.values_at(step, within)
            return Step(
                FilledEstimate(data, self._positions, fill.copy()),
                math.nan,
                step.change,
                (done + step.progress * window.size) / total,
                named_ranks=step.named_ranks,
                phase=step.phase,
                explanation=f"{story} {step.explanation}".strip() if len(windows) == 1 else story,
            )

        for window in windows:
            piece, within = Piece.of(Scene(clip[window.box]), None, settings, scaling), self._within(window)
            with closing(piece.solve(None, parallel_map)) as steps:
                streamed = len(windows) <= _MAX_STREAMED or piece.data.size > _MIN_ENTRIES
                yield from map(assembled, steps if streamed else deque(steps, maxlen=1))
            done += window.size
        return CONVERGED

    def _within(self, window: Window) -> np.ndarray:
        """The flat positions of a window's own gaps within its box."""
        *places, bands = np.unravel_index(self._positions[window.members], self._shape)
        shifted = [place - side.start for place, side in zip(places, window.box, strict=True)]
        lengths = [side.stop - side.start for side in window.box]
        return np.ravel_multi_index((*shifted, bands), (*lengths, self._shape[-1]))


def _sample(clip: np.ndarray) -> np.ndarray:
    known = clip[~np.isnan(clip)]
    return known[:: len(known) // _SAMPLE | 1].copy()
