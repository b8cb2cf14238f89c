"""The plan for the background of a long clip: learn it on a sample, then pass every frame through it.

Tiles would not do: a few frames cannot tell a slow thing from the scene, and each would find its own scene.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from tcstudio.base import memory
from tcstudio.base.errors import InputError
from tcstudio.base.threads import thread_map, usable_cores
from tcstudio.data.entries import Entries
from tcstudio.data.metrics import numerical_ranks
from tcstudio.data.scene import Scene
from tcstudio.engine.piece import Piece, scaling_for
from tcstudio.engine.plan import Plan
from tcstudio.engine.problem import Problem, piecewise
from tcstudio.io.piecewise import Box, Piecewise
from tcstudio.methods.method import Method
from tcstudio.solvers.core.step import ParallelMap, Step, Steps
from tcstudio.solvers.spatial.background.fitting import Frames
from tcstudio.solvers.spatial.background.long_clips import Frame, Sample, linked, separate_block
from tcstudio.solvers.spatial.background.model import Background, Separation, bands_first
from tcstudio.solvers.spatial.background.solver import LEAST_LEVEL, explain
from tcstudio.tiling.grid import Grid
from tcstudio.tiling.measures import TiledReference
from tcstudio.tiling.sizing import Tile, peak_memory
from tcstudio.tiling.survey import Survey
from tcstudio.tiling.tiles import Report

FINISHED = "all frames are done"

_MOST_IN_ONE_PIECE = 800_000_000  # bytes. Fixed, so that another machine gives the same result
_BLOCK_ENTRIES = 2_000_000
_MOST_BLOCKS = 4  # in flight at once
_LEARNING = 0.25  # its share of the progress
_STEPS = 30  # while the frames pass
_MEASURED_FRAMES = 4


def is_long(shape: tuple[int, ...], method: Method, tile: Tile) -> bool:
    """Whether a method that separates works frame by frame, as `tile` asks or the clip's size demands."""
    if tile is None:
        return peak_memory(method, shape) > min(_MOST_IN_ONE_PIECE, memory.available_memory())
    if tile is True or tile is False or (isinstance(tile, str) and tile == "auto"):
        return bool(tile)
    raise InputError(
        f"{method.name} passes a long clip through frame by frame, and has no tiles of a given size: "
        "use tile 'auto', or leave it out."
    )


class ClipPlan(Plan):
    """The steps are the solver's on the sample, and then one for each stretch of frames.

    Of each frame it keeps a few numbers and a compressed mask. Values are built when they are fetched.
    """

    unit = "step"

    def __init__(self, problem: Problem, report: Report = lambda phase, done: None) -> None:
        super().__init__(problem)
        self.data, self._report = problem.values, report
        scene, truth, shape = problem.scene, problem.reference, problem.shape
        assert scene is not None
        if isinstance(truth, Entries):
            raise InputError("For a long clip the reference must be an array: put NaN where it is not known.")
        self._block = max(1, _BLOCK_ENTRIES // math.prod(shape[1:]))
        grid = Grid(shape, (max(self._block, 3), *shape[1:]))
        self.reference, self._truth = None, None  # measuring reads all the data, so it waits for the end
        if truth is not None:
            nominal = truth.value_range or scene.value_range
            self._truth = TiledReference(piecewise(truth), grid, nominal, partial(report, "comparing"))
        self.survey = Survey.of(self.data, grid, scene.name, partial(report, "measuring"))
        self.scaling = scaling_for(self.survey.sample, self.settings)
        self._sample = Sample.of(shape)
        self._warnings: tuple[str, ...] = ()

    @property
    def missing(self) -> int:
        return (
            self.data.size
            - sum(self.survey.observed.values())
            - self.problem.geometry.outside(self.data.shape)
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*super().warnings, *self._warnings)

    def keywords(self) -> dict[str, Any]:
        return {**super().keywords(), "tile": "auto"}

    def steps(self) -> Steps:
        with thread_map() as parallel_map:
            learnt, found = yield from self._learn(parallel_map)
            least_level = max(LEAST_LEVEL, float(np.mean(self.settings.noise)) / self.scaling.spread)
            sharp = self._sample.sharpened(found, self._strip, least_level)
            yield from self._pass_frames(
                learnt, self._sample.lengthened(sharp), found.threshold, parallel_map
            )
        return FINISHED

    def figures(self, step: Step) -> dict[str, float]:
        measured = self._truth.measure(self.lazy_values(step)) if self._truth and step.progress == 1 else {}
        return super().figures(step) | measured

    def lazy_values(self, step: Step) -> Piecewise:
        def fetch(box: Box) -> np.ndarray:
            return self._in_units(np.moveaxis(model.within(*box[1:3]).frames(box[0]), 1, -1)[..., box[3]])

        model = step.findings.background
        return self.problem.geometry.emptied_piecewise(Piecewise(self.data.shape, self.data.dtype, fetch))

    def values(self, step: Step) -> np.ndarray:
        return np.asarray(self.lazy_values(step))

    def values_at(self, step: Step, positions: np.ndarray) -> np.ndarray:
        values = self._in_units(step.estimate.at(positions))
        if (domain := self.problem.geometry.domain) is not None:
            values[~np.broadcast_to(domain, self.data.shape).flat[positions]] = np.nan
        return values

    def moving(self, step: Step) -> Piecewise:
        """Nothing moves in a frame that the run has not reached."""
        passed: _Passed = step.findings
        frames, rows, columns, bands = self.data.shape

        def fetch(box: Box) -> np.ndarray:
            numbers = range(frames)[box[0]]
            labels = np.zeros((len(numbers), rows * columns), bool)
            for row, number in zip(labels, numbers, strict=True):
                if number < passed.count:
                    row[:] = np.unpackbits(
                        np.frombuffer(zlib.decompress(passed.masks[number]), np.uint8), count=len(row)
                    )
            return labels.reshape(-1, rows, columns, 1)[:, box[1], box[2]].repeat(
                len(range(bands)[box[3]]), 3
            )

        return Piecewise(self.data.shape, np.dtype(bool), fetch)

    def gross_errors(self, step: Step) -> np.ndarray:
        behind, moving = self.lazy_values(step), self.moving(step)

        def fetch(box: Box) -> np.ndarray:
            return np.where(moving.fetch(box), np.nan_to_num(self.data.fetch(box) - behind.fetch(box)), 0)

        return np.asarray(replace(behind, fetch=fetch))

    def _learn(self, parallel_map: ParallelMap) -> Generator[Step, None, tuple[Step, Separation]]:
        """Run the solver on the sample. Returns its last step as it was yielded, and what it found."""
        sample, (_, rows, columns, _) = self._sample, self.data.shape
        values = self._key_frames(slice(0, rows, sample.stride), slice(0, columns, sample.stride))
        piece = Piece.of(Scene(values), None, self.settings, self.scaling)
        self.settings = piece.settings
        del values
        with closing(piece.solve(None, parallel_map)) as steps:
            for step in steps:
                self._warnings, found = step.warnings, step.findings
                model = sample.lengthened(sample.enlarged(found.background))
                passed, progress = _Passed(model, [], 0), _LEARNING * step.progress
                shown = replace(step, estimate=model, progress=progress, sparse=None, findings=passed)
                self._report("finding the background", step.progress)
                yield shown
        return shown, found

    def _pass_frames(
        self, learnt: Step, guess: Background, threshold: float, parallel_map: ParallelMap
    ) -> Iterator[Step]:
        count, masks, covered = len(guess.mixing), list[bytes](), 0.0
        mixing, offsets = guess.mixing.copy(), guess.offsets.copy()
        few = replace(guess, mixing=mixing[:: math.ceil(count / _MEASURED_FRAMES)])
        few = replace(few, offsets=offsets[:: math.ceil(count / _MEASURED_FRAMES)])
        ranks = {**learnt.ranks, **numerical_ranks(few.dense(), [1, 2, 3])}
        for done, frame in enumerate(linked(self._frames(guess, threshold, parallel_map)), 1):
            self._report("separating the frames", done / count)
            mixing[done - 1], offsets[done - 1] = frame.mixing, frame.offsets
            masks.append(zlib.compress(np.packbits(frame.moving).data, 1))
            covered += np.count_nonzero(frame.moving) / frame.moving.size
            if done == count or done % math.ceil(count / _STEPS) == 0:
                model = replace(guess, mixing=mixing.copy(), offsets=offsets.copy())
                sampled = f"It was learnt on {len(self._sample.keys):,} of the {count:,} frames."
                yield replace(
                    learnt,
                    estimate=model,
                    progress=1 - (1 - _LEARNING) * (1 - done / count),
                    ranks=ranks,
                    phase=f"frame {done:,} of {count:,}",
                    explanation=explain(
                        model.rank, covered / done, sampled * (len(self._sample.keys) < count)
                    ),
                    findings=_Passed(model, masks, done),
                )

    def _frames(self, guess: Background, threshold: float, parallel_map: ParallelMap) -> Iterator[Frame]:
        """Blocks are read here, since not every file may be read from several threads."""

        def separate(block: tuple[slice, np.ndarray]) -> list[Frame]:
            span, values = block
            part = replace(guess, mixing=guess.mixing[span], offsets=guess.offsets[span])
            return separate_block(self._for_solver(values), part, threshold)

        spans = (slice(start, start + self._block) for start in range(0, len(guess.mixing), self._block))
        blocks = ((span, np.asarray(self.data[span])) for span in spans)
        while batch := list(islice(blocks, min(usable_cores(), _MOST_BLOCKS))):
            for frames in parallel_map(separate, batch):
                yield from frames

    def _key_frames(self, rows: slice, columns: slice) -> np.ndarray:
        return np.concatenate(
            [np.asarray(self.data[key : key + 1, rows, columns]) for key in self._sample.keys]
        )

    def _strip(self, rows: slice) -> Frames:
        self._report("sharpening the background", rows.start / self.data.shape[1])
        return self._for_solver(self._key_frames(rows, slice(None)))

    def _for_solver(self, values: np.ndarray) -> Frames:
        return Frames.of(bands_first((values - self.scaling.centre) / self.scaling.spread))

    def _in_units(self, estimate: np.ndarray) -> np.ndarray:
        values, bounds = self.scaling.from_solver(estimate, self.data.dtype), self.settings.bounds
        return values if bounds is None else np.clip(values, *bounds, out=values)


@dataclass(frozen=True, eq=False)
class _Passed:
    """The background of all frames, and the masks of the first `count`. Later steps add to the same list."""

    background: Background
    masks: list[bytes]
    count: int
