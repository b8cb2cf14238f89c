"""The description of one file format: how it is recognised, read and written, and what it can hold."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from tcstudio.io.output import Output
from tcstudio.io.stored import Stored

Reader = Callable[[Path, str | None, ExitStack], Stored]
"""Takes the file, the variable that the user named, and a stack for whatever must stay open."""

INTEGERS = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64")
NUMBERS = (*INTEGERS, "float32", "float64")
ALL_TYPES = ("bool", *INTEGERS, "float16", "float32", "float64")
UP_TO_16_BITS = ("uint8", "uint16")
ANY_ORDER, UP_TO_VIDEO, ONLY_VIDEO = range(1, 33), range(2, 5), range(4, 5)
ARRAYS = "array"  # the family whose formats share the axis order, but not each other's extras


def _no_files(path: Path) -> list[Path]:
    return []


@dataclass(frozen=True)
class Format:
    """One entry of the registry in `formats`. It may be only read, or only written.

    Attributes
    ----------
    name : str
    suffixes : tuple of str
        In lower case, the usual one first.
    signature : bytes or None
        A regular expression that matches the start of such a file.
    read : callable or None
    write : callable or None
        Takes an `Output`, the path and its companions. It may return the names of things that it had to
        leave out, such as ``["the subtitles"]``, for the warning that `save` gives.
    dtypes : tuple of str
        The number types that it can store, the narrowest first.
    orders : range
        The numbers of axes that it takes.
    picture : bool
        Whether it holds only grey or RGB, from black to white.
    gaps : str
        How it marks missing whole numbers: "nodata", "alpha", or "" for not at all.
    family : str
        Shared by formats that can take over each other's axis order and details.
    carries : tuple of str
        The fields of `Metadata` that `write` stores, such as "georeference" and "icc_profile". `save`
        warns of the others. With "gain", values stay packed between formats of one family.
    max_side : int
    takes_pieces : bool
        Whether `write` can be handed `Piecewise` values.
    companions : callable
        The other files that are written with a path, such as an ENVI header's data.
    sidecars : callable
        The existing files beside an input that belong to it, such as a world file.
    check_replacing : callable or None
        Raises the InputError that `write` would raise because `Output.replaced` cannot keep what it holds.
        It is called before a run, with an `Output` whose values are stand-ins.
    """

    name: str
    suffixes: tuple[str, ...]
    signature: bytes | None = None
    read: Reader | None = None
    write: Callable[..., list[str] | None] | None = None
    dtypes: tuple[str, ...] = ("uint8",)
    orders: range = range(2, 4)
    picture: bool = False
    gaps: str = ""
    family: str = ""
    carries: tuple[str, ...] = ()
    max_side: int = 2**31 - 1
    takes_pieces: bool = False
    companions: Callable[[Path], list[Path]] = _no_files
    sidecars: Callable[[Path], list[Path]] = _no_files
    check_replacing: Callable[[Output], object] | None = None
