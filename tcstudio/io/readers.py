"""Tell a file's format from its first bytes, and call its reader."""

from __future__ import annotations

import re
from contextlib import ExitStack
from pathlib import Path

from tcstudio.base.errors import InputError
from tcstudio.io.failures import decoding
from tcstudio.io.format import Format
from tcstudio.io.formats import FORMATS, envi, names_a_format
from tcstudio.io.stored import Stored

_READABLE = [format.name for format in FORMATS if format.read or format is envi.ENVI]
SUPPORTED = f"use {', '.join(_READABLE[:-1])} or {_READABLE[-1]}"

_HEAD_BYTES = 2056


def identify(path: Path) -> Format | None:
    """The format that the file's first bytes announce."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return next(
        (each for each in FORMATS if each.signature and re.match(each.signature, head, re.DOTALL)), None
    )


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    """Describe one file. Whatever must stay open for its values to be read joins `resources`."""
    with decoding(path.name):
        if not path.stat().st_size:
            raise InputError(f"{path.name} is empty: copy or export it again.")
        if envi.is_header(path):
            return envi.read_pair(path, variable=variable)
        format = identify(path)
        header = envi.header_of(path)
        # Raw values can begin like any signature, but cube.hdr does not describe the cube.npy beside it.
        if header and (format is None or (not names_a_format(path) and envi.fits(header, path))):
            return envi.read(header, path, variable)
        if format is None and path.suffix.lower() in (".csv", ".tsv"):
            raise InputError(
                f"{path.name} is a table. Fill it with `tcstudio recover` or `tcstudio complete`, "
                "or pass it to tcstudio.recover as a DataFrame."
            )
        if format is None or format.read is None:
            raise InputError(f"{path.name} is in no known format: {SUPPORTED}. ENVI data needs its .hdr too.")
        return format.read(path, variable, resources)
