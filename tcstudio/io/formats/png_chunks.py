"""The chunks of a PNG file, and what those around the pixels say."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from tcstudio.io.colour import BT709, SRGB_TRANSFER, ColourSpace
from tcstudio.io.failures import DamagedFile
from tcstudio.io.formats.orientation import split_exif, split_xmp
from tcstudio.io.timeline import Timeline

Chunk = tuple[bytes, bytes]

COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_KEPT_CHUNKS = (*COLOUR_CHUNKS, b"mDCV", b"cLLI", b"pHYs", b"oFFs", b"sCAL")
_MAX_INFLATED_BYTES = 16_000_000
_XMP_KEYWORD = b"XML:com.adobe.xmp"
_RAW_PROFILE = b"raw profile type "  # how ImageMagick and GIMP store EXIF, XMP and ICC data, in hexadecimal
_FIXED_POINT = 100_000
_TICKS_PER_SECOND = 90_000
_UNSTATED_DELAY = Fraction(1, 15)  # what FFmpeg shows a frame for if its delay is zero


def split(data: bytes) -> Iterator[Chunk]:
    start, name = len(_SIGNATURE), b""
    while name != b"IEND":
        length, name = struct.unpack_from(">I4s", data, start)
        body = data[start + 8 : start + 8 + length]
        if data[start + 8 + length : start + 12 + length] != zlib.crc32(name + body).to_bytes(4):
            raise DamagedFile("a chunk fails its checksum")
        yield name, body
        start += 12 + length


def join(chunks: list[Chunk]) -> bytes:
    parts = (
        len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4) for name, body in chunks
    )
    return _SIGNATURE + b"".join(parts)


@dataclass(frozen=True)
class Annotations:
    """`kept` are the chunks to write again. Neither they nor `exif` ask for the `orientation` any more."""

    orientation: int
    exif: bytes | None
    icc_profile: bytes | None
    kept: list[Chunk]

    @classmethod
    def of(cls, chunks: list[Chunk]) -> Annotations:
        by_name = dict(chunks)
        kept = [chunk for chunk in chunks if chunk[0] in _KEPT_CHUNKS]
        found: dict[bytes, bytes] = {}
        for name, body in (chunk for chunk in chunks if chunk[0] in TEXT_CHUNKS):
            keyword = body.partition(b"\0")[0].lower()
            kind = keyword.removeprefix(_RAW_PROFILE)
            if keyword == _XMP_KEYWORD.lower():
                found[b"xmp"] = _text(name, body)
            elif keyword == b"exif":
                found[keyword] = _text(name, body)
            elif kind != keyword and kind in (b"exif", b"app1", b"xmp", b"icc", b"icm"):
                found.setdefault(kind, _from_hexadecimal(_text(name, body)))
            elif keyword not in (b"exif:orientation", b"tiff:orientation"):
                kept.append((name, body))
        by_exif, exif = split_exif(by_name.get(b"eXIf") or found.get(b"exif") or found.get(b"app1"))
        by_xmp, xmp = split_xmp(found.get(b"xmp"))
        if xmp:
            kept.append((b"iTXt", _XMP_KEYWORD + bytes(5) + xmp))
        profile = _text(b"zTXt", by_name.get(b"iCCP", b"")) or found.get(b"icc") or found.get(b"icm")
        return cls(by_exif or by_xmp or 1, exif, profile or None, kept)


def _text(name: bytes, body: bytes) -> bytes:
    """What follows a chunk's keyword. A broken text is empty, since the picture itself is still good."""
    text, is_packed = body.partition(b"\0")[2], name == b"zTXt"
    if name == b"iTXt":  # then come two flags, a language and the keyword in that language
        is_packed, text = text[:1] == b"\1", text[2:].split(b"\0", 2)[-1]
    elif is_packed:
        text = text[1:]
    try:
        return zlib.decompressobj().decompress(text, _MAX_INFLATED_BYTES) if is_packed else text
    except zlib.error:
        return b""


def _from_hexadecimal(text: bytes) -> bytes:
    """The digits come after the profile's name and its length."""
    try:
        return bytes.fromhex(b"".join(text.split(b"\n")[3:]).decode())
    except ValueError:
        return b""


def colour_space(by_name: dict[bytes, bytes]) -> ColourSpace | None:
    """Each kind of chunk overrules those that are tried after it."""
    if len(codes := by_name.get(b"cICP", b"")) == 4:
        return ColourSpace.of_codes(codes[0], codes[1])
    if b"iCCP" in by_name:
        return None
    if b"sRGB" in by_name:
        return ColourSpace(BT709, SRGB_TRANSFER)
    inverse, corners = int.from_bytes(by_name.get(b"gAMA", b"")[:4]), by_name.get(b"cHRM", b"")
    gamma = _FIXED_POINT / inverse if inverse else None
    points = tuple(n / _FIXED_POINT for n in struct.unpack(">8I", corners)) if len(corners) == 32 else None
    return ColourSpace(gamma=gamma, chromaticities=points) if gamma or points else None


def timeline(chunks: list[Chunk]) -> Timeline:
    """The delays of an animation."""
    pairs = [struct.unpack_from(">HH", body, 20) for name, body in chunks if name == b"fcTL"]
    delays = [Fraction(count, unit or 100) or _UNSTATED_DELAY for count, unit in pairs]
    if len(set(delays)) == 1:
        return Timeline.of_durations([1] * len(delays), delays[0])
    ticks = [round(delay * _TICKS_PER_SECOND) for delay in delays]
    return Timeline.of_durations(ticks, Fraction(1, _TICKS_PER_SECOND))
