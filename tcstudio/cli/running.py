"""Run a recovery in a terminal: show its progress, heed Ctrl-C, save the result and report on it."""

from __future__ import annotations

import math
import os
import shutil
import signal
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio import io
from tcstudio.base.errors import InputError, InternalError
from tcstudio.base.memory import spell_bytes
from tcstudio.cli import console, separating
from tcstudio.cli.progress import Progress
from tcstudio.data.scene import Scene
from tcstudio.engine.parts import check_parts, part_scene
from tcstudio.engine.plan import Plan
from tcstudio.engine.result import Result
from tcstudio.engine.run import Run
from tcstudio.experiment.recipe import Steering
from tcstudio.io.inputs import Input
from tcstudio.io.layout import spell_shape
from tcstudio.io.saving import Saved, inputs_of, save_silently
from tcstudio.methods.cost import run_memory

NOTHING_MISSING = (
    "warning: Nothing is marked as missing, so the result equals the input. "
    "Use --missing, --missing-value, --find-damage, --noise or --outliers."
)
_MEASURES = {"psnr": "PSNR {:.2f} dB", "ssim": "SSIM {:.4f}", "held_out_error": "held-out error {:.4g}"}


def add_arguments(
    parser: ArgumentParser,
    output: str = "OUT",
    meaning: str = "the extension names the format; none keeps it",
) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, metavar=output, help=meaning)
    add("--overwrite", action="store_true", help="replace a result that exists")
    add("--json", action="store_true", help="print the report as JSON")
    add("-q", "--quiet", action="store_true", help="show no notes and no progress")


def output_path(arguments: Namespace) -> Path:
    return Path(os.path.expanduser(arguments.output))  # noqa: PTH111 (Path's raises on "~draft.png")


def recover_file(plan: Plan, arguments: Namespace, steering: Steering | None = None) -> int:
    """Solve a problem that has a scene, and save it where the flags say. Returns the exit status."""
    assert plan.problem.scene is not None
    inputs = inputs_of(plan.problem.reference)
    io.check_output(plan.problem.scene, arguments.output, overwrite=arguments.overwrite, inputs=inputs)
    parts = separating.parts(arguments, plan.settings.method)
    if path := getattr(arguments, "uncertainty", None):
        parts["uncertainty"] = Path(path)
    check_parts(plan.problem.scene, arguments.output, parts, overwrite=arguments.overwrite, inputs=inputs)
    with Interruption() as interruption:
        result = solve(plan, interruption, steering or Steering(), quiet=arguments.quiet)
        saved = _save(result.scene, arguments.output, arguments, inputs)
        for part, path in parts.items():
            if part != "uncertainty" or result.uncertainty is not None:
                more = _save(part_scene(result.snapshot, part), path, arguments, inputs)
                saved = Saved(saved.files + more.files, saved.warnings + more.warnings)
    for warning in saved.warnings:
        console.say(f"warning: {warning}")
    return report(plan, result, saved, interruption, as_json=arguments.json)


class Interruption:
    """While this is entered, Ctrl-C and `kill` ask for a stop instead of ending the process."""

    def __init__(self) -> None:
        self.signal = 0
        self._may_abandon = False

    def __enter__(self) -> Interruption:
        self._before = {
            number: signal.signal(number, self._note) for number in (signal.SIGINT, signal.SIGTERM)
        }
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    @contextmanager
    def iterating(self) -> Iterator[None]:
        """In this block a second signal raises KeyboardInterrupt, for iterations too long to wait for."""
        self._may_abandon = True
        try:
            yield
        finally:
            self._may_abandon = False

    def _note(self, number: int, frame: object) -> None:
        again, self.signal = bool(self.signal), number
        if again and self._may_abandon:
            raise KeyboardInterrupt
        if self._may_abandon:  # sys.stderr may be in the middle of a write, and is not re-entrant
            os.write(2, b"\nStopping after this iteration. Press Ctrl-C again to stop at once.\n")


def solve(plan: Plan, interruption: Interruption, steering: Steering, *, quiet: bool) -> Result:
    """Run to the end, or to the interruption."""
    if not quiet:
        for line in _introduction(plan):
            console.say(line)
    for warning in (early := plan.warnings):
        console.say(f"warning: {warning}")
    run = Run(plan)
    try:
        with closing(run.snapshots()) as snapshots, closing(Progress(quiet)) as bar, interruption.iterating():
            for snapshot in steering.follow(run, snapshots):
                bar.update(snapshot)
                if interruption.signal:
                    break
    except KeyboardInterrupt:
        if run.latest is None:
            raise
    for warning in plan.warnings:
        if warning not in early:
            console.say(f"warning: {warning}")
    return run.result()


def _introduction(plan: Plan) -> Iterator[str]:
    shape, method = plan.problem.shape, plan.settings.method
    if plan.problem.scene is not None:
        size = max(math.prod(shape) - plan.problem.geometry.outside(shape), 1)
        name = "the table" if plan.problem.table else plan.problem.scene.name
        yield from (f"note: {note}" for note in plan.problem.scene.notes)
        memory = spell_bytes(run_memory(method, shape, size - plan.missing))
        yield (
            f"Recovering {name} ({spell_shape(shape)}, {plan.missing / size:.1%} "
            f"missing) with {method.name}, in about {memory} of memory. Ctrl-C saves the result so far."
        )


def _save(scene: Scene, path: str | Path, arguments: Namespace, inputs: Sequence[Input]) -> Saved:
    """The output was checked before the run, but a disk can fill or a name be taken since."""
    try:
        return save_silently(scene, path, overwrite=arguments.overwrite, inputs=inputs)
    except (InputError, InternalError) as error:
        spare = _spare_copy(scene)
        fate = f"is kept as {spare}" if spare else "could not be kept in the temporary folder either"
        raise type(error)(f"{error} The result {fate}.") from error


def _spare_copy(scene: Scene) -> Path | None:
    """In the input's own format if that works, and else as NPY."""
    with suppress(OSError):
        folder = Path(tempfile.mkdtemp(prefix="tcstudio-"))
        for name in "recovered", "recovered.npy":
            with suppress(InputError, InternalError):
                files = save_silently(scene, folder / name).files
                return files[0] if files[0].parent == folder else files[0].parent
        shutil.rmtree(folder)
    return None


def report(plan: Plan, result: Result, saved: Saved, interruption: Interruption, *, as_json: bool) -> int:
    """Say how the run went, and return its exit status."""
    iterations, seconds = int(result.history["iteration"][-1]), float(result.history["elapsed"][-1])
    files = spell_files(saved.files)
    metrics = _last_held_out_error(result) | result.metrics
    if interruption.signal:
        console.say(f"Interrupted at iteration {iterations}. The result so far is saved as {files}.")
    if as_json:
        console.show_json(
            {
                "files": [str(path) for path in saved.files],
                "shape": plan.problem.shape,
                "missing": plan.missing,
                "settings": result.settings,
                "lam": result.lam,
                "theta": result.theta,
                "noise": result.noise,
                "iterations": iterations,
                "seconds": seconds,
                "stop_reason": result.stop_reason,
                "interrupted": bool(interruption.signal),
                "ranks": result.ranks,
                "metrics": metrics,
                "explanation": result.explanation,
                "notes": plan.problem.scene.notes if plan.problem.scene else (),
                "warnings": (*plan.warnings, *saved.warnings),
            }
        )
    else:
        if result.explanation:
            console.show(result.explanation)
        measures = spell_model(result) + spell_measures(metrics)
        count = f"{iterations} iteration{'s' * (iterations != 1)}"
        console.show(f"Saved {files} after {count} ({result.stop_reason}), {seconds:.1f} s{measures}.")
    return 128 + interruption.signal if interruption.signal else console.OK


def spell_files(files: Sequence[Path | str]) -> str:
    return " and ".join(map(str, files)) if len(files) <= 2 else f"{files[0]} and {len(files) - 1} more"


def spell_model(result: Result) -> str:
    """A paper's lambda and theta, as the flags take them."""
    given = {
        name: value for name, value in (("lam", result.lam), ("theta", result.theta)) if value is not None
    }
    return "".join(
        f", {name} {','.join(f'{x:.4g}' for x in np.ravel(value))}" for name, value in given.items()
    )


def spell_measures(metrics: Mapping[str, float]) -> str:
    return "".join(f", {form.format(metrics[name])}" for name, form in _MEASURES.items() if name in metrics)


def _last_held_out_error(result: Result) -> dict[str, Any]:
    """A method stops measuring it once it fits all the observed entries."""
    errors = result.history.get("held_out_error", np.empty(0))
    measured = errors[~np.isnan(errors)]
    return {"held_out_error": measured[-1]} if measured.size else {}
