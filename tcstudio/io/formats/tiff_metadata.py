"""The calibration and descriptions in a TIFF: resolution and text tags, XMP, and those of ImageJ and OME."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from tcstudio.io.formats.orientation import split_xmp
from tcstudio.io.output import Output

_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296
_XMP = 700
_UNWRITTEN_TAGS = {34665: "the EXIF data", 34853: "the GPS position", 33723: "the IPTC data"}
_TEXT_TAGS = (269, 271, 272, 315, 33432)  # document name, make, model, artist, copyright
_IMAGEJ_KEYS = ("unit", "spacing", "finterval", "fps", "tunit", "mode", "min", "max", "loop", "Info")
_STEP_AXES = {"PhysicalSizeX": "X", "PhysicalSizeY": "Y", "PhysicalSizeZ": "Z", "TimeIncrement": "T"}
_STEP_AXES |= {"spacing": "Z", "finterval": "T"}


def xmp_of(page: Any) -> bytes | None:
    xmp = page.tags.valueof(_XMP)
    return xmp.encode() if isinstance(xmp, str) else xmp if isinstance(xmp, bytes) else None


@dataclass(frozen=True)
class Extras:
    """`described` holds ImageJ's or OME's keys. `unwritten` names what no saved file will have."""

    resolution: tuple[float, float] | None = None
    resolution_unit: int | None = None
    text: Mapping[int, str] = field(default_factory=dict)
    xmp: bytes | None = None
    described: Mapping[str, Any] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    other_files: bool = False
    unwritten: tuple[str, ...] = ()

    @classmethod
    def of(cls, file: Any, series: int, page: Any, orientation: int) -> Extras:
        """As they apply once the picture is upright."""
        codes = (_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT, *_TEXT_TAGS)
        tags = {code: page.tags.valueof(code) for code in codes if code in page.tags}
        ratios = [tags.get(code, (0, 0)) for code in (_X_RESOLUTION, _Y_RESOLUTION)]
        valid = all(isinstance(ratio, tuple) and all(ratio) for ratio in ratios)
        resolution = (ratios[0][0] / ratios[0][1], ratios[1][0] / ratios[1][1]) if valid else None
        text = {code: tags[code] for code in _TEXT_TAGS if isinstance(tags.get(code), str)}
        if resolution and orientation > 4:  # rows and columns change places
            resolution = resolution[::-1]
        xmp = xmp_of(page) if orientation == 1 else split_xmp(xmp_of(page))[1]
        described, channels = {}, []
        for pixels in _elements(file.ome_metadata, "Pixels")[series : series + 1]:
            described = {
                key: value for key, value in pixels.items() if key.removesuffix("Unit") in _STEP_AXES
            }
            channels = [channel.get("Name", "") for channel in pixels.findall("{*}Channel")]
        if file.is_imagej and not described:
            described = {key: value for key, value in file.imagej_metadata.items() if key in _IMAGEJ_KEYS}
        files = {link.text for link in _elements(file.ome_metadata, "UUID")}
        other_files = any(uuid and f'UUID="{uuid}"' not in file.ome_metadata for uuid in files)
        unwritten = tuple(name for code, name in _UNWRITTEN_TAGS.items() if code in page.tags)
        return cls(
            resolution,
            tags.get(_RESOLUTION_UNIT),
            text,
            xmp,
            described,
            tuple(channels),
            other_files,
            unwritten,
        )

    @property
    def names(self) -> tuple[str, ...]:
        """What the user would miss in another format."""
        held = {
            "the resolution": self.resolution not in (None, (1, 1), (72, 72)),
            "the text tags": self.text,
            "the XMP data": self.xmp,
            "the calibration": self.described.keys() & _STEP_AXES,
            "the channel names": any(self.channels),
        }
        return (*(name for name, present in held.items() if present), *self.unwritten)

    @property
    def frame_rate(self) -> float | None:
        keys = self.described
        seconds = {"s": 1, "sec": 1, "ms": 1e-3, "min": 60}.get(
            keys.get("TimeIncrementUnit", keys.get("tunit", "s")), 0
        )
        interval = seconds * float(keys.get("TimeIncrement", keys.get("finterval", 0)))
        return 1 / interval if interval > 0 else float(keys.get("fps", 0)) or None

    def to_options(self, output: Output, flavour: str, letters: str) -> dict[str, Any]:
        """Keywords for `tifffile.imwrite`, with every spacing following the window."""
        origin, meta = output.origin, output.meta
        names = dict(zip(letters, origin.layout.axes, strict=False)) if origin else {}
        steps = {letter: origin.window.placement(name)[1] for letter, name in names.items() if origin}
        described = {
            key: float(value) * steps.get(_STEP_AXES[key], 1) if key in _STEP_AXES else value
            for key, value in self.described.items()
        }
        if "fps" in described and meta.frame_rate and "finterval" not in described:
            described["fps"] = meta.frame_rate
        if (
            origin
            and any(self.channels)
            and "C" in names
            and len(self.channels) == origin.layout.size(names["C"])
        ):
            described["Channel"] = {"Name": list(self.channels[origin.window.slice_of(names["C"])])}
        if flavour == "ome":  # it has no letter for plain pages
            letters = letters.replace("I", "Z").replace("Q", "Z", 1).replace("Q", "T", 1)

        tags = [(code, "s", 0, text.encode(), True) for code, text in self.text.items()]
        if self.xmp:
            tags.append((_XMP, "B", len(self.xmp), self.xmp, True))
        options = {"metadata": described | {"axes": letters}, "extratags": tags}
        if self.resolution:
            resolution = (self.resolution[0] / steps.get("X", 1), self.resolution[1] / steps.get("Y", 1))
            return options | {"resolution": resolution, "resolutionunit": self.resolution_unit}
        return options


def _elements(xml: object, name: str) -> list[ElementTree.Element]:
    """ElementTree resolves no external entity, so the text cannot lead it to another file."""
    with suppress(ElementTree.ParseError):
        return ElementTree.fromstring(xml).findall(f".//{{*}}{name}") if isinstance(xml, str) else []
    return []
