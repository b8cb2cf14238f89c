"""Work in tiles from a terminal: the flags, the progress, the interruption and the report."""

from __future__ import annotations

import signal
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.cli import console, running, separating
from tcstudio.cli.progress import Progress
from tcstudio.io.layout import spell_shape
from tcstudio.io.loading import Reading
from tcstudio.methods.method import Method
from tcstudio.tiling import clips, files
from tcstudio.tiling.executors import cluster
from tcstudio.tiling.grid import Grid
from tcstudio.tiling.sizing import Tile, spell_grid, why_tiled
from tcstudio.tiling.tiles import FINISHED


class Stopped(BaseException):
    """Ctrl-C or `kill`, during work that can be resumed."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("large data").add_argument
    sizes = "256, or 256,512, or with frames first 16,256,256; or auto; or off"
    add("--tile", type=_tile, metavar="SIZE", help=f"{sizes}. By default only if memory is short")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, such as tcp://127.0.0.1:8786")


def grid_for(reading: Reading, method: Method, arguments: Namespace) -> Grid | None:
    """A cluster has nothing to do without tiles, so it implies them."""
    tile = arguments.tile
    if arguments.scheduler is not None:
        if method.separates:
            raise InputError(f"{method.name} works on this machine's own cores: leave --scheduler out.")
        if tile is False:
            raise InputError("--scheduler runs tiles, and --tile off forbids them: leave one of the two out.")
        tile = "auto" if tile is None else tile
    return files.grid_for(reading, method, tile, running.output_path(arguments))


@contextmanager
def stoppable() -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        raise Stopped(number)

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def recover(
    reading: Reading,
    reference: Reading | None,
    grid: Grid,
    method: Method,
    settings: Mapping[str, Any],
    arguments: Namespace,
) -> int:
    """Recover one file in tiles, and return the exit status."""
    output, notes = running.output_path(arguments), files.outline(reading).notes
    parts, is_unasked = separating.parts(arguments, method), arguments.tile is arguments.scheduler is None
    if method.separates:
        manner, way_on = "frame by frame.", "Only files that were finished are saved."
    else:
        manner = f"in {spell_grid(grid)}. After Ctrl-C, the same command goes on from the finished tiles."
        way_on = "Run the same command again to go on from the finished tiles."
    if is_unasked and not method.separates and not files.tiles_folder(output).exists():
        notes += (why_tiled(method, grid),)
    if not arguments.quiet:
        for note in notes:
            console.say(f"note: {note}")
        console.say(f"Recovering {reading.name} ({spell_shape(grid.shape)}) with {method.name}, {manner}")
    try:
        with stoppable(), cluster(arguments.scheduler) as executor, closing(Progress(arguments.quiet)) as bar:
            done = files.recover_file(
                reading,
                output,
                grid.sides,
                settings,
                overwrite=arguments.overwrite,
                reference=reference,
                executor=executor,
                report=bar.show,
                parts=parts,
            )
    except Stopped as stopped:
        console.say(f"Interrupted. {way_on}")
        return stopped.status
    if done.is_unchanged:
        console.say(running.NOTHING_MISSING)
    _report(done, method, notes, as_json=arguments.json)
    return console.OK


def _report(done: files.Finished, method: Method, notes: tuple[str, ...], *, as_json: bool) -> None:
    for warning in done.warnings:
        console.say(f"warning: {warning}")
    if not as_json:
        tiles = f"{done.tiles:,} tile{'s' * (done.tiles != 1)}"
        tiles += f" ({done.resumed:,} from an earlier attempt)" * bool(done.resumed)
        work = f"{done.shape[0]:,} frames" if method.separates else tiles
        if done.explanation:
            console.show(done.explanation)
        figures = f"{done.seconds:.1f} s{running.spell_measures(done.metrics)}"
        console.show(f"Saved {running.spell_files(done.files)} after {work}, {figures}.")
        return
    console.show_json(
        {
            "files": [str(path) for path in done.files],
            "shape": done.shape,
            "missing": done.missing,
            "settings": done.settings,
            "lam": done.settings.get("lam"),
            "theta": done.settings.get("theta"),
            "iterations": None,
            "tiles": done.tiles,
            "resumed": done.resumed,
            "seconds": done.seconds,
            "stop_reason": clips.FINISHED if method.separates else FINISHED,
            "interrupted": False,
            "ranks": None,
            "metrics": done.metrics,
            "explanation": done.explanation,
            "notes": notes,
            "warnings": done.warnings,
        }
    )


def _tile(text: str) -> Tile:
    if text in ("auto", "off"):
        return text == "auto" and text
    try:
        sides = [int(part) for part in text.replace("x", ",").split(",")]
    except ValueError:
        raise ArgumentTypeError(
            f"give a size such as 256 or 16,256,256, or auto, or off; not {text!r}"
        ) from None
    return sides[0] if len(sides) == 1 else tuple(sides)
