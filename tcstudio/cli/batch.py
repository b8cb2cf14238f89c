"""`tcstudio batch`: recover many files with the same settings, each by itself."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from functools import partial

from tcstudio.cli import console, finding, method_flags, reading, running, tiled
from tcstudio.cli.progress import Progress
from tcstudio.io.layout import spell_shape
from tcstudio.io.sources import separate_inputs
from tcstudio.tiling.batch import FAILED, Batch, Row
from tcstudio.tiling.executors import cluster

_HEADER = ("input", "status", "shape", "missing", "tiles", "seconds", "output, or what went wrong")


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s IN [IN ...] -o FOLDER [--format EXT] [options]"
    running.add_arguments(parser, "FOLDER", "where the results go, each under its input's name")
    parser.add_argument("--format", metavar="EXT", help="such as png or tif; by default each input's own")
    reading.add_arguments(parser, "files, or folders of files, that are each recovered alone")
    finding.add_arguments(parser)
    tiled.add_arguments(parser)
    method_flags.add_arguments(parser)


def run(arguments: Namespace) -> int:
    inputs = separate_inputs(arguments.source)
    with closing(Progress(arguments.quiet)) as bar:
        batch = Batch(
            inputs,
            running.output_path(arguments),
            reading=lambda path: reading.keywords(arguments, path),
            marking=partial(finding.marked, arguments=arguments) if finding.flags(arguments) else None,
            flags=reading.flags(arguments) | finding.flags(arguments),
            settings=method_flags.keywords(arguments),
            suffix=arguments.format and "." + arguments.format.lstrip("."),
            tile=arguments.tile,
            overwrite=arguments.overwrite,
            report=bar.show,
        )
        try:
            with tiled.stoppable(), cluster(arguments.scheduler) as executor:
                rows = batch.run(executor)
        except tiled.Stopped as stopped:
            console.say("Interrupted. Run the same command again to go on from the finished files and tiles.")
            return stopped.status
    for row in rows:
        for warning in row.warnings:
            console.say(f"warning: {row.input}: {warning}")
    if arguments.json:
        console.show_json({"inputs": [asdict(row) for row in rows]})
    else:
        for line in _table(rows):
            console.show(line)
    if batch.met_full_disk:
        return console.BAD_INPUT
    return console.FAILED if any(row.status == FAILED for row in rows) else console.OK


def _table(rows: list[Row]) -> Iterator[str]:
    lines = [_HEADER, *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for cells in lines:
        yield "  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip()
    failed = sum(row.status == FAILED for row in rows)
    yield f"{len(rows) - failed} of {len(rows)} recovered" + f", {failed} failed" * bool(failed) + "."


def _cells(row: Row) -> tuple[str, ...]:
    if row.error is not None:
        return row.input, row.status, "", "", "", "", row.error
    figures = f"{row.missing / math.prod(row.shape):.1%}", str(row.tiles), f"{row.seconds:.1f}"
    return row.input, row.status, spell_shape(row.shape), *figures, running.spell_files(row.files)
