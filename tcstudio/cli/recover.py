"""`tcstudio recover`: from a damaged file to a recovered one."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import numpy as np

from tcstudio import io
from tcstudio.cli import console, method_flags, reading, running
from tcstudio.errors import InputError
from tcstudio.memory import check_run_memory
from tcstudio.methods import METHODS
from tcstudio.problem import prepare
from tcstudio.scene import Scene


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s IN -o OUT [--missing MASK] [--method M] [--noise S] [options]"
    running.add_arguments(parser)
    reading.add_arguments(parser)
    add = parser.add_argument_group("measuring").add_argument
    add("--reference", metavar="FILE", help="the clean data, for PSNR and SSIM; no method sees it")
    add("--reference-variable", metavar="NAME", help="the reference's array, in FILE or else in IN")
    method_flags.add_arguments(parser)


def run(arguments: Namespace) -> int:
    if arguments.method in METHODS and not reading.takes_part(arguments):  # refuse from the header if we can
        info = io.inspect(arguments.source, variable=arguments.variable, axes=arguments.axes)
        check_run_memory(METHODS[arguments.method], info.shape, 0)
    scene = reading.load(arguments)
    io.check_output(scene, arguments.output, overwrite=arguments.overwrite)
    if np.isinf(scene.values).any():
        raise InputError(f"{scene.name} has infinite values: use --missing-value inf to recover them.")
    problem = prepare(scene, reference=_reference(arguments, scene), **method_flags.keywords(arguments))
    if problem.keeps_observed and not arguments.outliers and not np.isnan(scene.values).any():
        console.say(
            "warning: Nothing is marked as missing, so the result equals the input. "
            "Use --missing, --missing-value, --noise or --outliers."
        )
    return running.recover_file(problem, arguments)


def _reference(arguments: Namespace, scene: Scene) -> Scene | None:
    if arguments.reference is None and arguments.reference_variable is None:
        return None
    return io.load_like(arguments.reference or arguments.source, scene, variable=arguments.reference_variable)
