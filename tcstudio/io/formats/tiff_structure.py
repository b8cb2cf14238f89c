"""Open a TIFF with tifffile, and check that all which its pages list is there."""

from __future__ import annotations

import logging
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.failures import DamagedFile, parsing

_VITAL_TAGS = {258, 270, 320, 339, 42113}  # bits, description, palette, number type, nodata
_ONE_FILE_ONLY: dict[str, Any] = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what matters is raised as an InputError


def open_file(path: Path, resources: ExitStack) -> Any:
    from tifffile import TiffFile

    handle = resources.enter_context(path.open("rb"))
    file = resources.enter_context(TiffFile(handle, **_ONE_FILE_ONLY))
    len(file.pages)  # finds a circular list of pages, on which iterating would never end
    if file.is_shaped and len(file.series) > 1 and len({series.shape for series in file.series}) == 1:
        handle.seek(0)  # pages that were appended one at a time are one stack, not a series each
        file = resources.enter_context(TiffFile(handle, is_shaped=False, **_ONE_FILE_ONLY))
        len(file.pages)
    return file


@parsing()
def check_complete(file: Any, series: Any, name: str) -> None:
    """tifffile reads what it can of a broken file, and fills the rest with zeros."""
    handle = file.filehandle
    handle.seek(file.pages.next_page_offset)
    if handle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise DamagedFile("its list of pages breaks off")
    if _lost_tags(file) & _VITAL_TAGS:
        raise DamagedFile("its description of the values is cut off")
    page = series.keyframe
    if page.dtype is None or not all(isinstance(code, int) for code in (page.photometric, page.compression)):
        raise DamagedFile("its description of the values makes no sense")
    if series.dataoffset is not None:
        ends = [series.dataoffset + series.nbytes]
    elif any(page is None for page in series):
        raise InputError(f"{name} has planes in other files, which are never opened: export it as one file.")
    else:
        ends = [
            start + size
            for page in series
            for start, size in zip(page.dataoffsets, page.databytecounts, strict=True)
        ]
        if len(ends) < len(series) * np.prod(series.keyframe.chunked, dtype=float):
            raise DamagedFile("strips or tiles are missing")
    if max(ends) > handle.size:
        raise DamagedFile("its values run past the end of the file")
    if file.is_imagej and file.imagej_metadata.get("images", 1) > 1 and series.kind == "generic":
        raise DamagedFile("it has fewer planes than ImageJ listed")


def _lost_tags(file: Any) -> set[int]:
    """The codes that the first page lists and tifffile could not read."""
    page, form = file.pages.first, file.tiff
    file.filehandle.seek(page.offset)
    (count,) = struct.unpack(form.tagnoformat, file.filehandle.read(form.tagnosize))
    entries = np.frombuffer(file.filehandle.read(count * form.tagsize), file.byteorder + "u2")
    return set(entries[:: form.tagsize // 2].tolist()) - {tag.code for tag in page.tags}
