"""The flags that say how to read a file, which are the keywords of `load`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from tcstudio import io
from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.io.sources import Source, fingerprint

_KEYWORDS = ("variable", "axes", "crop", "scale", "frames", "bands", "invert_missing", "missing_value")
# A batch record made before these existed must still match, so they enter its key only when they are set.
_KEYWORDS_IF_SET = ("missing_classes", "missing_tolerance", "bad")


def add_arguments(
    parser: ArgumentParser, meaning: str = "a file; or a folder, zip or list of bands or frames"
) -> None:
    parser.add_argument("source", nargs="+", metavar="IN", help=meaning)
    add = parser.add_argument_group("reading").add_argument
    add("--variable", metavar="NAME", help="which array, in a file that holds several")
    add("--axes", metavar="NAMES", help="what the stored axes are, such as rows,columns,frames")
    add("--crop", metavar="ROWS,COLUMNS", help="the part to keep, such as 0:200,50:300")
    add("--scale", type=float, metavar="FACTOR", help="shrink rows and columns, such as 0.5")
    add("--frames", metavar="RANGE", help="the frames to keep, such as 0:50 or 0:200:4")
    add("--bands", metavar="RANGE", help="the bands to keep")

    add = parser.add_argument_group("what is missing, besides NaN, nodata and transparency").add_argument
    add("--missing", metavar="MASK", help="a mask file in which all but black, or zero, means missing")
    add("--missing-variable", metavar="NAME", help="the mask's array, in MASK or else in IN")
    add("--invert-missing", action="store_true", help="black, or zero, means missing in the mask")
    add("--missing-classes", metavar="LIST", help="the mask's values that mean missing, such as 3,8-10")
    add("--missing-value", metavar="VALUE", help="a number, or a colour such as 255,0,255 or magenta")
    add("--missing-tolerance", type=float, metavar="DISTANCE", help="how far from VALUE an entry may be")
    add("--bad", metavar="TEXT", help="in words, counting from 0: 'bands 104-108, column 20, above 60000'")


def load(arguments: Namespace) -> Scene:
    return io.load(arguments.source, **keywords(arguments, arguments.source))


def keywords(arguments: Namespace, source: Source) -> dict[str, Any]:
    """The keywords with which `load` reads `source`."""
    mask: str | Scene | None = arguments.missing
    if arguments.missing_variable is not None:
        mask = io.load(arguments.missing or source, variable=arguments.missing_variable)
    if arguments.invert_missing and mask is None:
        raise InputError("--invert-missing applies to a mask: name one with --missing.")
    if arguments.missing_classes is not None and mask is None:
        raise InputError("--missing-classes applies to a mask: name one with --missing.")
    return {"missing": mask, **_given(arguments)}


def flags(arguments: Namespace) -> dict[str, Any]:
    """What those keywords depend on, besides the source, as JSON can hold it."""
    mask = arguments.missing and fingerprint(arguments.missing)
    return {"missing": mask, **_given(arguments), "missing_variable": arguments.missing_variable}


def _given(arguments: Namespace) -> dict[str, Any]:
    names = (*_KEYWORDS, *(name for name in _KEYWORDS_IF_SET if getattr(arguments, name) is not None))
    return {name: getattr(arguments, name) for name in names}


def takes_part(arguments: Namespace) -> bool:
    """Whether the flags ask for less than the whole file."""
    return any(getattr(arguments, name) is not None for name in ("crop", "scale", "frames", "bands"))
