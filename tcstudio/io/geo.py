"""Where a raster lies on a map, in the terms of GeoTIFF and of ENVI."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

_PIXEL_SCALE, _TIEPOINTS, _TRANSFORMATION = 33550, 33922, 34264
_KEYS, _DOUBLES, _TEXT = 34735, 34736, 34737
_MODEL_KEY, _RASTER_KEY, _GEOGRAPHIC_KEY, _PROJECTED_KEY, _CITATION_KEY = 1024, 1025, 2048, 3072, 3073
_PIXEL_IS_AREA, _PIXEL_IS_POINT = 1, 2
_LAT_LON, _UTM_NORTH, _UTM_SOUTH, _USER_DEFINED = 4326, 32600, 32700, 32767


@dataclass(frozen=True, eq=False)
class Georeference:
    """`transform` is a 3 x 3 matrix from (column, row, 1), counted from the raster's corner, to the map.

    With `control_points`, rows of (column, row, 0, x, y, z), it leads to their pixels instead.
    The coordinate system stays in the words of its own format; `epsg` carries it to the other.
    """

    transform: np.ndarray
    epsg: int | None = None
    control_points: np.ndarray | None = None
    tiff_keys: Mapping[int, Any] = field(default_factory=dict)
    envi_projection: tuple[str, ...] = ()
    wkt: str = ""

    def moved(self, row: tuple[float, float], column: tuple[float, float]) -> Georeference:
        """Follow a crop and a scale, given as (centre of the first new pixel, step) along each axis."""
        (y, height), (x, width) = row, column
        to_old = np.array([[width, 0, x + (1 - width) / 2], [0, height, y + (1 - height) / 2], [0, 0, 1]])
        return replace(self, transform=self.transform @ to_old)

    def same_grid(self, other: Georeference) -> bool:
        """Whether the pixels of both lie at the same places, to a twentieth of a pixel."""
        if self.epsg and other.epsg and self.epsg != other.epsg:
            return False
        error = np.abs(np.linalg.pinv(self.transform[:2, :2]) @ (other.transform - self.transform)[:2])
        return bool((error <= (1e-5, 1e-5, 0.05)).all())

    @classmethod
    def from_tiff(cls, tags: Mapping[int, Any]) -> Georeference | None:
        keys = {code: tags[code] for code in (_KEYS, _DOUBLES, _TEXT) if code in tags}
        points = None
        if _TRANSFORMATION in tags:
            transform = np.reshape(tags[_TRANSFORMATION], (4, 4))[np.ix_([0, 1, 3], [0, 1, 3])]
        elif _TIEPOINTS in tags and _PIXEL_SCALE in tags:
            column, row, _, x, y = np.ravel(tags[_TIEPOINTS])[:5]
            width, height = tags[_PIXEL_SCALE][:2]
            transform = np.array([[width, 0, x - column * width], [0, -height, y + row * height], [0, 0, 1]])
        elif _TIEPOINTS in tags:
            transform, points = np.eye(3), np.reshape(tags[_TIEPOINTS], (-1, 6))
        else:
            return None
        epsg = _key(keys, _PROJECTED_KEY if _key(keys, _MODEL_KEY) == 1 else _GEOGRAPHIC_KEY)
        if points is None:
            transform = transform @ np.linalg.inv(_tiff_anchor(keys))
        return cls(transform, None if epsg == _USER_DEFINED else epsg, points, keys)

    def to_tiff(self) -> dict[int, Any]:
        tags = dict(self.tiff_keys)
        if not tags and self.epsg:
            model, system = (2, _GEOGRAPHIC_KEY) if self.epsg == _LAT_LON else (1, _PROJECTED_KEY)
            entries = {_MODEL_KEY: model, _RASTER_KEY: _PIXEL_IS_AREA, system: self.epsg}
            tags[_KEYS] = (1, 1, 0, 3, *(n for key, value in entries.items() for n in (key, 0, 1, value)))
        elif not tags and self.wkt:  # as ESRI's programs write a system that has no code
            tags[_TEXT] = f"ESRI PE String = {self.wkt}|"
            user_defined, citation = (
                (_MODEL_KEY, 0, 1, _USER_DEFINED),
                (_CITATION_KEY, _TEXT, len(tags[_TEXT]), 0),
            )
            tags[_KEYS] = (1, 1, 0, 3, *user_defined, _RASTER_KEY, 0, 1, _PIXEL_IS_AREA, *citation)
        anchor = _tiff_anchor(tags)
        if self.control_points is not None:
            to_new = np.linalg.inv(self.transform @ anchor) @ anchor
            points = self.control_points.astype(float)
            points[:, :2] = points[:, :2] @ to_new[:2, :2].T + to_new[:2, 2]
            return tags | {_TIEPOINTS: tuple(points.ravel())}
        (a, b, x), (c, d, y) = (self.transform @ anchor)[:2]
        if b == c == 0 and d < 0:
            return tags | {_PIXEL_SCALE: (a, -d, 0.0), _TIEPOINTS: (0.0, 0.0, 0.0, x, y, 0.0)}
        return tags | {_TRANSFORMATION: (a, b, 0.0, x, c, d, 0.0, y, *[0.0] * 7, 1.0)}

    @classmethod
    def from_envi(cls, map_info: list[str], wkt: str) -> Georeference | None:
        """Read the items of "map info" as GDAL does."""
        try:
            column, row, x, y, width, height = map(float, map_info[1:7])
            turns = [
                float(item.partition("=")[2]) for item in map_info if item.lower().startswith("rotation")
            ]
        except ValueError:
            return None
        cos, sin = math.cos(math.radians(sum(turns))), math.sin(math.radians(sum(turns)))
        x, y = x - (column - 1) * width, y + (row - 1) * height
        transform = np.array([[cos * width, sin * width, x], [sin * height, -cos * height, y], [0, 0, 1]])
        projection = (map_info[0], *map_info[7:])
        epsg = _envi_epsg([item.lower() for item in projection])
        return cls(transform, epsg, envi_projection=projection, wkt=wkt)

    def to_envi(self) -> list[str] | None:
        if self.control_points is not None:
            return None
        (a, b, x), (c, d, y) = self.transform[:2]
        name, *rest = self.envi_projection or _envi_projection(self.epsg)
        if b and not self.envi_projection:
            rest.append(f"rotation={math.degrees(math.atan2(b, a))}")
        height = math.copysign(math.hypot(c, d), b * c - a * d)
        return [name, "1", "1", *(repr(float(number)) for number in (x, y, math.hypot(a, b), height)), *rest]


def _key(tiff_keys: Mapping[int, Any], wanted: int) -> int | None:
    entries = np.reshape(tiff_keys.get(_KEYS, ()), (-1, 4))[1:]
    return next((int(value) for key, place, _, value in entries if key == wanted and place == 0), None)


def _tiff_anchor(tiff_keys: Mapping[int, Any]) -> np.ndarray:
    """From the file's raster coordinates, which may count from a pixel's centre, to those from its corner."""
    shift = 0.5 if _key(tiff_keys, _RASTER_KEY) == _PIXEL_IS_POINT else 0.0
    return np.array([[1, 0, shift], [0, 1, shift], [0, 0, 1]])


def _envi_epsg(projection: list[str]) -> int | None:
    match projection:
        case ["utm", zone, half, "wgs-84", *_] if zone.isdecimal():
            return (_UTM_SOUTH if half == "south" else _UTM_NORTH) + int(zone)
        case ["geographic lat/lon", "wgs-84", *_]:
            return _LAT_LON
    return None


def _envi_projection(epsg: int | None) -> tuple[str, ...]:
    for base, half in (_UTM_NORTH, "North"), (_UTM_SOUTH, "South"):
        if epsg and 1 <= epsg - base <= 60:
            return "UTM", str(epsg - base), half, "WGS-84"
    return ("Geographic Lat/Lon", "WGS-84") if epsg == _LAT_LON else ("Arbitrary",)
