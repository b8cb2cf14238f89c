"""The files beside a raster that GDAL counts as part of it."""

from __future__ import annotations

import os
from pathlib import Path

_AFTER_NAME = (".aux.xml", ".msk", ".ovr", ".msk.ovr", ".msk.aux.xml", ".ovr.aux.xml")
_AFTER_STEM = (".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".prj", ".rpb", "_rpc.txt")


def by_ending(path: Path) -> dict[str, Path]:
    """The sidecars that exist, by their ending in lower case. The folder may be too long to list."""
    found: dict[str, Path] = {}
    for start, endings in (path.name, _AFTER_NAME), (path.stem, _AFTER_STEM):
        for ending in endings:
            for name in start + ending, start + ending.upper(), (start + ending).lower():
                if os.path.isfile(path.with_name(name)):  # noqa: PTH113 (Path's raises on a long name)
                    found.setdefault(ending, path.with_name(name))
    return found


def of_tiff(path: Path) -> list[Path]:
    return list(by_ending(path).values())
