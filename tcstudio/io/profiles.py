"""The ICC profile to save with a picture: its own if that fits, or one built from its colour space."""

from __future__ import annotations

import struct

import numpy as np

from tcstudio.io.colour import SRGB_TRANSFER, UNSPECIFIED, VIDEO_TRANSFERS, ColourSpace
from tcstudio.io.stored import Metadata

GREY_SPACE, RGB_SPACE = b"GRAY", b"RGB "

_D50 = np.array([0.9642, 1.0, 0.8249])  # the white to which a profile refers all colours
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_HEADER_BYTES, _CURVE_POINTS = 128, 1024


def profile_for(meta: Metadata, *, is_grey: bool) -> tuple[bytes | None, list[str]]:
    """The profile for grey or RGB pixels, and the names of what is left out for want of one."""
    if meta.icc_profile:
        fits = space_of(meta.icc_profile) in ((GREY_SPACE, RGB_SPACE) if is_grey else (RGB_SPACE,))
        return (meta.icc_profile, []) if fits else (None, ["the colour profile"])
    if meta.colour_space is None or meta.colour_space.is_plain:
        return None, []
    built = build_profile(meta.colour_space, is_grey)
    return built, [] if built else ["the colour space"]


def space_of(profile: bytes) -> bytes:
    """The kind of pixels that a profile describes."""
    return profile[16:20]


def build_profile(colours: ColourSpace, is_grey: bool) -> bytes | None:
    """An ICC version 2 display profile, or None if the colours have none, as is so for HDR."""
    light, colorants = _light(colours), _colorants(colours.corners)
    if light is None or colorants is None:
        return None
    curve = b"curv" + struct.pack(">4xI", len(light)) + np.rint(65535 * light).astype(">u2").tobytes()
    name = b"Colour space of the source file\0"
    tags = {
        b"desc": b"desc" + struct.pack(">4xI", len(name)) + name + bytes(78),
        b"cprt": b"text" + bytes(4) + b"No copyright\0",
        b"wtpt": _xyz(_D50),
    }
    if is_grey:
        tags[b"kTRC"] = curve
    else:
        for letter, colorant in zip((b"r", b"g", b"b"), colorants.T, strict=True):
            tags |= {letter + b"XYZ": _xyz(colorant), letter + b"TRC": curve}
    table, body = struct.pack(">I", len(tags)), b""
    start = _HEADER_BYTES + 4 + 12 * len(tags)
    for signature, data in tags.items():
        table += struct.pack(">4sII", signature, start + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    kind = b"mntr" + (GREY_SPACE if is_grey else RGB_SPACE) + b"XYZ "
    header = struct.pack(">I4xI12s3H6x4s28x", start + len(body), 0x02400000, kind, 2000, 1, 1, b"acsp")
    return (header + _xyz(_D50)[8:]).ljust(_HEADER_BYTES, b"\0") + table + body


def _xyz(values: np.ndarray) -> bytes:
    return b"XYZ " + bytes(4) + np.rint(65536 * values).astype(">i4").tobytes()


def _light(colours: ColourSpace) -> np.ndarray | None:
    """The light that evenly spaced values stand for."""
    value = np.linspace(0, 1, _CURVE_POINTS)
    if colours.exponent:
        return value**colours.exponent
    if colours.transfer in (SRGB_TRANSFER, UNSPECIFIED):
        return np.where(value <= 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)
    if colours.transfer in VIDEO_TRANSFERS:
        return np.where(value < 0.081, value / 4.5, ((value + 0.099) / 1.099) ** (1 / 0.45))
    return None


def _colorants(corners: tuple[float, ...] | None) -> np.ndarray | None:
    """The matrix from linear RGB to XYZ, adapted to D50."""
    if corners is None or corners[1] <= 0:
        return None
    x, y = np.reshape(corners, (4, 2)).T
    points = np.array([x, y, 1 - x - y])
    white, primaries = points[:, 0] / y[0], points[:, 1:]
    if abs(np.linalg.det(primaries)) < 1e-4 or (_BRADFORD @ white).min() <= 0:
        return None
    gains = (_BRADFORD @ _D50) / (_BRADFORD @ white)
    return np.linalg.solve(
        _BRADFORD, gains[:, None] * _BRADFORD @ (primaries * np.linalg.solve(primaries, white))
    )
