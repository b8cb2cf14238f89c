"""The flags with which a command finds a photo's flaws by itself."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace

import numpy as np

from tcstudio import io
from tcstudio.base.errors import InputError
from tcstudio.damage.finding import find_damage
from tcstudio.data.scene import Scene
from tcstudio.io.masks import Mask
from tcstudio.io.sources import fingerprint


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("dust, hairs and scratches on a photo").add_argument
    add("--find-damage", action="store_true", help="find them, and fill them too")
    add(
        "--sensitivity", type=float, metavar="S", help="from 0, the clearest flaws only, to 1; by default 0.5"
    )
    add("--within", metavar="MASK", help="look only under these rough strokes, white on black")


def flags(arguments: Namespace) -> dict[str, object]:
    """What `marked` depends on, as JSON can hold it; nothing if no flaws are sought."""
    if not arguments.find_damage:
        if arguments.sensitivity is not None or arguments.within is not None:
            raise InputError("--sensitivity and --within apply to the search for flaws: add --find-damage.")
        return {}
    return {
        "sensitivity": arguments.sensitivity,
        "within": arguments.within and fingerprint(arguments.within),
    }


def marked(scene: Scene, arguments: Namespace) -> Scene:
    """The scene with its flaws missing, if the flags ask for that."""
    if not flags(arguments):
        return scene
    origin, within = scene.origin, None
    if arguments.within is not None:
        strokes = io.load(arguments.within)
        drawn = Mask.fitted(strokes, origin.layout, origin.window, invert=False, classes=None).missing
        within = np.asarray(drawn.any(axis=(0, 3)))
        origin = replace(origin, inputs=origin.inputs + strokes.origin.inputs)
    flaws = find_damage(scene, within, 0.5 if arguments.sensitivity is None else arguments.sensitivity)
    values = np.array(scene.values)
    values[flaws] = np.nan
    note = f"Flaws were found on {flaws.mean():.2%} of the pixels."
    return replace(scene, values=values, notes=(*scene.notes, note), origin=origin)
