"""`tcstudio recover`: from a damaged file to a recovered one."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack

import numpy as np

from tcstudio import io
from tcstudio.base.errors import InputError
from tcstudio.cli import console, finding, method_flags, reading, running, separating, tiled, wide
from tcstudio.data.scene import mode_names
from tcstudio.engine.problem import prepare
from tcstudio.io.loading import Reading, keywords_like
from tcstudio.methods.cost import check_run_memory
from tcstudio.methods.settings import Settings
from tcstudio.tiling.planning import choose_plan


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s IN -o OUT [--missing MASK] [--method M] [--noise S] [options]"
    running.add_arguments(parser)
    parser.add_argument("--uncertainty", metavar="FILE", help="also save each entry's standard error there")
    reading.add_arguments(parser)
    finding.add_arguments(parser)
    add = parser.add_argument_group("measuring").add_argument
    add("--reference", metavar="FILE", help="the clean data, for PSNR and SSIM; no method sees it")
    add("--reference-variable", metavar="NAME", help="the reference's array, in FILE or else in IN")
    separating.add_arguments(parser)
    tiled.add_arguments(parser)
    method_flags.add_arguments(parser)


def run(arguments: Namespace) -> int:
    settings = method_flags.keywords(arguments) | ({"uncertainty": True} if arguments.uncertainty else {})
    if wide.is_table(arguments):
        return wide.run(arguments, settings)
    with ExitStack() as resources:
        opened = Reading.begin(arguments.source, resources, **reading.keywords(arguments, arguments.source))
        method = Settings.checked(settings, mode_names(len(opened.shape))).method
        needs_whole = _needing_the_whole(arguments)
        if not needs_whole and (grid := tiled.grid_for(opened, method, arguments)) is not None:
            return tiled.recover(
                opened, _reference(arguments, opened, resources), grid, method, settings, arguments
            )
        if not needs_whole:
            check_run_memory(method, opened.shape, 0)  # refuse from the header if we can
        scene = opened.whole()
        io.check_output(scene, arguments.output, overwrite=arguments.overwrite)  # before a reference is read
        if np.isinf(scene.values).any():
            raise InputError(f"{scene.name} has infinite values: use --missing-value inf to recover them.")
        truth = _reference(arguments, opened, resources)
        problem = prepare(
            finding.marked(scene, arguments), reference=truth.whole() if truth else None, **settings
        )
    plan = choose_plan(problem, arguments.tile if needs_whole else False)
    if plan.settings.changes_only_gaps and not plan.missing:
        console.say(running.NOTHING_MISSING)
    return running.recover_file(plan, arguments)


def _needing_the_whole(arguments: Namespace) -> bool:
    """Whether the flags ask for more than tiles can give from file to file."""
    if not (finding.flags(arguments) or arguments.uncertainty):
        return False
    if arguments.scheduler is not None:
        raise InputError("--find-damage and --uncertainty work on this machine only: leave --scheduler out.")
    return True


def _reference(arguments: Namespace, data: Reading, resources: ExitStack) -> Reading | None:
    if arguments.reference is None and arguments.reference_variable is None:
        return None
    source = arguments.reference or arguments.source
    return Reading.begin(source, resources, **keywords_like(source, data, arguments.reference_variable))
