"""The files beside a raster that GDAL counts as part of it.

GDAL opens whatever a sidecar names, be it another file or a URL. So it never sees the input's own folder:
it is given copies of the sidecars that are plain text, and of an .aux.xml only the parts listed here.
"""

from __future__ import annotations

import os
import re
from pathlib import Path
from xml.etree import ElementTree

from tcstudio.base.errors import InputError

AUXILIARY, MASK, PROJECTION = ".aux.xml", ".msk", ".prj"
WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".wld", ".tab")
RPC_FILES = (".rpb", "_rpc.txt")

_AFTER_NAME = (AUXILIARY, MASK, ".ovr", ".msk.ovr", ".msk.aux.xml", ".ovr.aux.xml")
_AFTER_STEM = (*WORLD_FILES, PROJECTION, *RPC_FILES)
_MAX_BYTES = 32_000_000
_OF_A_BAND = ("Description", "NoDataValue", "Offset", "Scale", "UnitType", "ColorInterp", "ColorTable")
_SAFE_ELEMENTS = ("SRS", "GeoTransform", "GCPList", "Metadata", "PAMRasterBand", *_OF_A_BAND)
_SAFE_DOMAINS = ("", "RPC", "IMAGERY", "xml:ESRI")
_NAMES_A_FILE = re.compile(r"\b(init|file)\s*=(?!\s*epsg:)", re.IGNORECASE)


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


def contents(sidecar: Path) -> bytes:
    """What GDAL may see of a sidecar that is text."""
    if sidecar.stat().st_size > _MAX_BYTES:
        raise InputError(f"{sidecar.name} is too long for a sidecar: move it away, or export it again.")
    text = as_text(sidecar.read_bytes())
    if not sidecar.name.lower().endswith(AUXILIARY):
        return b"" if names_a_file(text) else text.encode()
    try:
        root = ElementTree.fromstring(text.strip() or "<PAMDataset/>")  # this resolves no external entity
    except ElementTree.ParseError as error:
        raise InputError(f"{sidecar.name} is damaged ({error}): copy it again, or move it away.") from error
    safe = ElementTree.Element("PAMDataset")
    safe.extend(_safe_children(root))
    for band in safe.findall("PAMRasterBand"):
        band.attrib, band[:] = {"band": band.get("band", "")}, _safe_children(band)
    return ElementTree.tostring(safe, encoding="unicode").encode()


def names_a_file(text: str) -> bool:
    """Whether a coordinate system in the text would have PROJ read its definition from a file."""
    return bool(_NAMES_A_FILE.search(text))


def as_text(data: bytes) -> str:
    """Older programs write their system's code page, on which rasterio fails."""
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _domains(element: ElementTree.Element) -> list[str]:
    """GDAL takes an attribute in any letter case, or a child element of that name."""
    named = [*element.attrib.items(), *((child.tag, child.text or "") for child in element)]
    return [text for name, text in named if name.lower() == "domain"]


def _safe_children(parent: ElementTree.Element) -> list[ElementTree.Element]:
    return [
        child
        for child in parent
        if child.tag in _SAFE_ELEMENTS
        and all(domain in _SAFE_DOMAINS for domain in _domains(child))
        and not names_a_file(" ".join([*child.itertext(), *child.attrib.values()]))
    ]
