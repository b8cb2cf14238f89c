"""The calibration and descriptions in a TIFF: resolution tags, and the metadata of GDAL, ImageJ and OME."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from tcstudio.io.output import Output

_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113
_TEXT_TAGS = (269, 271, 272, 315, 33432)  # document name, make, model, artist, copyright
_IMAGEJ_KEYS = ("unit", "spacing", "finterval", "fps", "tunit", "mode", "min", "max", "loop", "Info")
_STEP_AXES = {"PhysicalSizeX": "X", "PhysicalSizeY": "Y", "PhysicalSizeZ": "Z", "TimeIncrement": "T"}
_STEP_AXES |= {"spacing": "Z", "finterval": "T"}


def nodata(tags: Mapping[int, Any]) -> float | None:
    """Programs on Windows write a decimal comma, and spell infinity and NaN as 1.#INF and 1.#QNAN."""
    text = tags.get(_GDAL_NODATA, "").strip().replace(",", ".").replace("1.#INF", "inf")
    return None if not text else float("nan" if "#" in text else text)


@dataclass(frozen=True)
class Extras:
    """`gdal` holds GDAL's items as (attributes, text); `described` holds ImageJ's or OME's keys."""

    resolution: tuple[float, float] | None = None
    resolution_unit: int | None = None
    text: Mapping[int, str] = field(default_factory=dict)
    gdal: tuple[tuple[dict[str, str], str], ...] = ()
    described: Mapping[str, Any] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    other_files: bool = False

    @classmethod
    def of(cls, file: Any, series: int, tags: Mapping[int, Any]) -> Extras:
        ratios = [tags.get(code, (0, 0)) for code in (_X_RESOLUTION, _Y_RESOLUTION)]
        valid = all(isinstance(ratio, tuple) and all(ratio) for ratio in ratios)
        resolution = (ratios[0][0] / ratios[0][1], ratios[1][0] / ratios[1][1]) if valid else None
        text = {code: tags[code] for code in _TEXT_TAGS if isinstance(tags.get(code), str)}
        gdal = tuple((item.attrib, item.text or "") for item in _elements(tags.get(_GDAL_METADATA), "Item"))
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
        return cls(
            resolution, tags.get(_RESOLUTION_UNIT), text, gdal, described, tuple(channels), other_files
        )

    @property
    def wavelengths(self) -> tuple[float, ...] | None:
        with suppress(ValueError):
            return tuple(map(float, self._band_items("wavelength"))) or None
        return None

    @property
    def wavelength_units(self) -> str | None:
        return next(iter(self._band_items("wavelength_units")), None)

    @property
    def frame_rate(self) -> float | None:
        keys = self.described
        seconds = {"s": 1, "sec": 1, "ms": 1e-3, "min": 60}.get(
            keys.get("TimeIncrementUnit", keys.get("tunit", "s")), 0
        )
        interval = seconds * float(keys.get("TimeIncrement", keys.get("finterval", 0)))
        return 1 / interval if interval > 0 else float(keys.get("fps", 0)) or None

    def _band_items(self, name: str) -> list[str]:
        items = [
            (int(tag["sample"]), text)
            for tag, text in self.gdal
            if "sample" in tag and tag.get("name") == name
        ]
        return [text for _, text in sorted(items)]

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

        tags: dict[int, Any] = {code: text.encode() for code, text in self.text.items()}
        if meta.georeference:
            tags |= meta.georeference.to_tiff()
        if meta.nodata is not None:
            tags[_GDAL_NODATA] = f"{meta.nodata:.17g}"
        if items := self._gdal_items(output):
            tags[_GDAL_METADATA] = items
        options = {
            "metadata": described | {"axes": letters},
            "extratags": [_tag(*item) for item in tags.items()],
        }
        if self.resolution:
            resolution = (self.resolution[0] / steps.get("X", 1), self.resolution[1] / steps.get("Y", 1))
            return options | {"resolution": resolution, "resolutionunit": self.resolution_unit}
        return options

    def _gdal_items(self, output: Output) -> bytes | None:
        """The input's items for the bands that were read, less statistics, which the recovery has changed."""
        bands = output.origin.window.bands if output.origin else range(0)
        root = ElementTree.Element("GDALMetadata")
        for tag, text in self.gdal:
            if tag.get("name", "").startswith(("STATISTICS_", "wavelength")):
                continue
            if "sample" not in tag:
                ElementTree.SubElement(root, "Item", tag).text = text
            elif int(tag["sample"]) in bands:
                ElementTree.SubElement(
                    root, "Item", tag, sample=str(bands.index(int(tag["sample"])))
                ).text = text
        for band, wavelength in enumerate(output.meta.wavelengths or ()):
            for name, value in ("wavelength", wavelength), ("wavelength_units", output.meta.wavelength_units):
                if value is not None:
                    ElementTree.SubElement(root, "Item", name=name, sample=str(band)).text = str(value)
        return ElementTree.tostring(root) if len(root) else None


def _elements(xml: object, name: str) -> list[ElementTree.Element]:
    """ElementTree resolves no external entity, so the text cannot lead it to another file."""
    with suppress(ElementTree.ParseError):
        return ElementTree.fromstring(xml).findall(f".//{{*}}{name}") if isinstance(xml, str) else []
    return []


def _tag(code: int, value: Any) -> tuple[int, str, int, Any, bool]:
    if isinstance(value, str | bytes):
        return code, "s", 0, value.encode() if isinstance(value, str) else value, True
    numbers = tuple(value) if isinstance(value, tuple) else (value,)
    return (
        code,
        "H" if all(isinstance(number, int) for number in numbers) else "d",
        len(numbers),
        numbers,
        True,
    )
