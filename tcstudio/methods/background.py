"""The separation of a video's background from its foreground, as the registry lists it."""

from __future__ import annotations

from dataclasses import replace

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option
from tcstudio.methods.method import MAX_ITER, STRENGTH, Method
from tcstudio.solvers.core.step import UnsuitableError
from tcstudio.solvers.spatial.background.solver import background, check_clip

_STRENGTH = replace(
    STRENGTH,
    help="A multiple of the strength derived from the noise; larger gives a steadier background.",
    choices=(),
)
_THRESHOLD = Option(
    "threshold",
    "float",
    "By how many noise levels a region must stand out to be foreground; by default about 3.",
    1,
    100,
    advanced=False,
)

BACKGROUND = Method(
    "background",
    "Splits a video from a fixed camera into its still background and the things that move.",
    background,
    ("lsp", "nuclear", "capped-l1", "tnn", "scad", "mcp", "schatten-p"),
    (_STRENGTH, _THRESHOLD, MAX_ITER),
    copies=8,
    fills_slices=True,
    separates=True,
)


def check_is_clip(shape: tuple[int, ...]) -> None:
    """Refuse a still picture before any of it is read."""
    try:
        check_clip(shape)
    except UnsuitableError as error:
        raise InputError(str(error)) from error
