"""A recovery in tiles from one file to another, which can be killed and run again."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from tcstudio import io
from tcstudio.data.scene import Scene
from tcstudio.engine.parts import check_parts, part_scene
from tcstudio.engine.problem import Problem, prepare
from tcstudio.engine.run import Run
from tcstudio.io.inputs import Input
from tcstudio.io.large import Scratch, load_piecewise
from tcstudio.io.limits import check_disk
from tcstudio.io.loading import Reading, with_extent
from tcstudio.io.piecewise import Box, Piecewise, shape_of
from tcstudio.io.saving import save_silently
from tcstudio.methods.background import BACKGROUND, check_is_clip
from tcstudio.methods.method import Method
from tcstudio.tiling.checkpoint import Checkpoint, begun_grid
from tcstudio.tiling.clips import ClipPlan, is_long
from tcstudio.tiling.grid import Grid
from tcstudio.tiling.sizing import Tile, choose_grid
from tcstudio.tiling.tiles import Report, TilePlan


@dataclass(frozen=True)
class Finished:
    """How a file's recovery went. `resumed` counts the tiles that an earlier attempt had left."""

    files: list[Path]
    shape: tuple[int, ...]
    missing: int
    seconds: float
    tiles: int = 1
    resumed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    explanation: str = ""

    @property
    def is_unchanged(self) -> bool:
        """Whether there was nothing to fill or to clean."""
        return not (
            self.missing
            or self.settings.get("noise")
            or self.settings.get("outliers")
            or self.settings.get("lam")
            or self.settings.get("method") == BACKGROUND.name
        )


def outline(reading: Reading) -> Scene:
    """The scene without its values, by which an output can be checked before any is read."""
    return reading.scene(np.broadcast_to(np.float32(0), reading.shape))


def grid_for(reading: Reading, method: Method, tile: Tile, output: Path) -> Grid | None:
    """The tiles for a file, or None if it can be loaded and recovered in one piece.

    Unless a size is given, a second attempt takes the tiles of the first, whatever memory is free now.
    A long clip that is to be separated is one tile, which is read frame by frame.
    """
    if method.separates:
        check_is_clip(reading.shape)
        return Grid(reading.shape, reading.shape) if is_long(reading.shape, method, tile) else None
    if tile in (None, "auto") and (begun := begun_grid(tiles_folder(output), reading.shape)):
        return begun
    held = math.prod(reading.shape) * reading.marker.dtype.itemsize
    return choose_grid(reading.shape, method, tile, held=held)


def tiles_folder(output: Path) -> Path:
    return output.parent / f"{output.name}.tiles"


def recover_file(
    reading: Reading,
    output: Path,
    sides: tuple[int, ...],
    settings: Mapping[str, Any],
    *,
    overwrite: bool = False,
    reference: Reading | None = None,
    executor: object = None,
    report: Report,
    before_saving: Callable[[Finished], object] = lambda done: None,
    parts: Mapping[str, Path] | None = None,
) -> Finished:
    """Keep the finished tiles in `tiles_folder(output)` until the output is in place.

    `parts` says where a clip's foreground and its mask go.
    """
    began = time.perf_counter()
    inputs = reference.stored.inputs if reference else ()
    io.check_output(outline(reading), output, overwrite=overwrite, inputs=inputs)
    check_parts(outline(reading), output, parts or {}, overwrite=overwrite, inputs=inputs)
    with ExitStack() as resources:
        scratch = Scratch(output.parent, resources, partial(report, "unpacking"))
        scene = load_piecewise(reading, scratch)
        truth = None if reference is None else load_piecewise(reference, scratch)
        problem = prepare(scene, reference=truth, **settings)
        if problem.settings.method.separates:
            paths = {"values": output, **(parts or {})}
            done = _separate(problem, paths, overwrite, inputs, report, before_saving)
            return replace(done, seconds=time.perf_counter() - began)
        grid = Grid(scene.values.shape, sides)
        plan = TilePlan(problem, grid, executor, report)
        data, run = plan.data, Run(plan)
        scene = with_extent(scene, plan.survey.sample)
        targets = io.check_output(scene, output, overwrite=overwrite)  # again, with the range of the values

        job = {"shape": data.shape, "sha256": plan.survey.checksum, "settings": plan.settings.keywords()}
        defaults = {name: option.default for name, option in plan.settings.method.options.items()}
        plan.tiles = tiles = Checkpoint(tiles_folder(output), grid, job, defaults, overwrite=overwrite)
        resumed = len(tiles)
        try:
            to_come = (len(grid.places) - resumed) * math.prod(grid.tile_shape) * data.dtype.itemsize
            check_disk(tiles.folder, to_come + data.size * reading.stored.dtype.itemsize)
            with closing(run.snapshots()) as snapshots:
                metrics = deque(snapshots, maxlen=1)[0].figures
        finally:
            if not tiles:
                tiles.remove()
        done = Finished(
            targets,
            data.shape,
            plan.missing,
            time.perf_counter() - began,
            len(grid.places),
            resumed,
            plan.keywords(),
            metrics,
            plan.warnings,
        )
        before_saving(done)
        values = _watched(plan.assembled(), partial(report, "saving"))
        recovered = replace(scene, values=cast(np.ndarray, values))
        saved = save_silently(recovered, output, overwrite=overwrite, workshop=tiles.folder, inputs=inputs)
        tiles.remove()
    return replace(done, seconds=time.perf_counter() - began, warnings=(*done.warnings, *saved.warnings))


def _separate(
    problem: Problem,
    paths: Mapping[str, Path],
    overwrite: bool,
    inputs: Sequence[Input],
    report: Report,
    before_saving: Callable[[Finished], object],
) -> Finished:
    """Save the parts of a long clip. They are built as they are written, so they take no scratch space."""
    plan = ClipPlan(problem, report)
    assert problem.scene is not None
    whole = with_extent(problem.scene, plan.survey.sample)
    targets = io.check_output(whole, paths["values"], overwrite=overwrite)  # again, with the values' range
    with closing(Run(plan).snapshots()) as snapshots:
        last = deque(snapshots, maxlen=1)[0]
    done = Finished(
        targets,
        problem.shape,
        plan.missing,
        last.elapsed,
        settings=plan.keywords(),
        metrics=last.figures,
        warnings=plan.warnings,
        explanation=last.step.explanation,
    )
    before_saving(done)
    files, warnings = [], list(done.warnings)
    for part, path in paths.items():
        scene = part_scene(last, part)
        scene = scene if part == "mask" else replace(scene, origin=whole.origin)
        values = _watched(cast(Piecewise, scene.values), partial(report, f"saving {path.name}"))
        saved = save_silently(
            replace(scene, values=cast(np.ndarray, values)), path, overwrite=overwrite, inputs=inputs
        )
        files += saved.files
        warnings += saved.warnings
    return replace(done, files=files, warnings=tuple(warnings))


def _watched(values: Piecewise, report: Callable[[float], object]) -> Piecewise:
    """Reports the share of the values that has been fetched."""
    fetched = 0

    def fetch(box: Box) -> np.ndarray:
        nonlocal fetched
        report(fetched / values.size)
        fetched += math.prod(shape_of(box))
        return values.fetch(box)

    return replace(values, fetch=fetch)
