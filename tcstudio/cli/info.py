"""`tcstudio info`: describe a file."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import numpy as np

from tcstudio import io
from tcstudio.cli import console, reading
from tcstudio.data.scene import Scene, mode_names
from tcstudio.io.layout import spell_shape
from tcstudio.io.loading import Reading

_MOST_DECODED = 120_000_000  # entries; past this, reading the values takes more than a few seconds


def add_arguments(parser: ArgumentParser) -> None:
    reading.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the description as JSON")


def run(arguments: Namespace) -> int:
    info = io.inspect(arguments.source, variable=arguments.variable, axes=arguments.axes)
    report: dict[str, Any] = asdict(info) | {"missing": None, "min": None, "max": None}
    if math.prod(info.shape) <= _MOST_DECODED or reading.takes_part(arguments):
        report |= _measure(reading.load(arguments))
    else:
        with ExitStack() as resources:  # refuses what `recover` would refuse from the header
            Reading.begin(arguments.source, resources, variable=arguments.variable, axes=arguments.axes)
        advice = "The values were not read, as they are many. To measure a part, use --frames or --crop."
        report["notes"] += (advice,)
    if arguments.json:
        console.show_json(report)
    else:
        for label, text in _lines(report):
            console.show(f"{label:<13}{text}")
    return console.OK


def _measure(scene: Scene) -> dict[str, Any]:
    values = scene.values
    return {
        "shape": values.shape,
        "wavelengths": scene.wavelengths,
        "frame_rate": scene.frame_rate,
        "notes": scene.notes,
        "missing": np.count_nonzero(np.isnan(values)),
        "min": np.fmin.reduce(values, axis=None),
        "max": np.fmax.reduce(values, axis=None),
    }


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    shape = report["shape"]
    yield "file", report["name"]
    yield "format", f"{report['format']}, {report['dtype']}" + ", georeferenced" * report["georeferenced"]
    if report["variable"] is not None:
        yield "variable", report["variable"]
    yield "shape", f"{spell_shape(shape)} ({', '.join(mode_names(len(shape)))})"
    if report["other_axes"] and len(shape) > 2:
        yield "other axes", "  ".join(report["other_axes"])
    if report["missing"] is not None:
        if report["missing"] < math.prod(shape):
            yield "values", f"{report['min']:g} to {report['max']:g}"
        yield "missing", f"{report['missing']:,} entries ({report['missing'] / math.prod(shape):.1%})"
    if wavelengths := report["wavelengths"]:
        yield (
            "wavelengths",
            f"{wavelengths[0]:g} to {wavelengths[-1]:g} {report['wavelength_units'] or ''}".strip(),
        )
    if report["frame_rate"]:
        yield "frame rate", f"{report['frame_rate']:.5g} a second"
    for note in report["notes"]:
        yield "note", note
