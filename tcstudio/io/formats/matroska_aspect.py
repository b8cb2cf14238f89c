"""Put a pixel aspect into a Matroska or WebM header, which PyAV hands only to the codec.

The video track is written with a name that only holds the place, and the display size then takes its bytes.
So nothing else in the file moves.
"""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

PLACEHOLDER = "~~~aspect~~"
MUXER_OPTIONS = {"write_crc32": "0"}

_NAME = b"\x53\x6e\x8b" + PLACEHOLDER.encode()
_VIDEO, _DISPLAY_WIDTH, _DISPLAY_HEIGHT = b"\xe0", b"\x54\xb0\x84", b"\x54\xba\x84"
_UNKNOWN_UNIT, _PIXEL_UNIT = b"\x54\xb2\x81\x04", b"\x54\xb2\x81\x00"
_HEAD_BYTES = 1 << 20


def write_aspect(path: Path, rows: int, columns: int, aspect: Fraction) -> None:
    """Replace the placeholder with a display size of the right proportions."""
    shape = (aspect * columns / rows).limit_denominator(100_000)
    factor = max(1, round(rows / shape.denominator))  # some players take the size for pixels
    sizes = _DISPLAY_WIDTH + (factor * shape.numerator).to_bytes(4)
    sizes += _DISPLAY_HEIGHT + (factor * shape.denominator).to_bytes(4)
    with path.open("r+b") as file:
        head = file.read(_HEAD_BYTES)
        start = head.index(_NAME)
        at = after_name = start + len(_NAME)
        while True:  # over the track's other elements, each an identifier, a size and a body
            size_at = at + _width(head[at])
            body_at = size_at + _width(head[size_at])
            size = int.from_bytes(head[size_at:body_at])
            end = body_at + size - (1 << 7 * (body_at - size_at))
            if head[at:size_at] == _VIDEO:
                break
            at = end
        body = head[body_at:end].replace(_UNKNOWN_UNIT, _PIXEL_UNIT) + sizes
        file.seek(start)
        file.write(head[after_name:size_at] + (size + len(sizes)).to_bytes(body_at - size_at) + body)


def _width(first_byte: int) -> int:
    """The leading zeros of an identifier or a size count its bytes."""
    return 9 - first_byte.bit_length()
