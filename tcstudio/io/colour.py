"""What colours a picture's numbers stand for, where a file says so without an ICC profile."""

from __future__ import annotations

from dataclasses import dataclass

UNSPECIFIED = 2


@dataclass(frozen=True)
class ColourSpace:
    """`primaries` and `transfer` are the codes of ITU-T H.273, as in video, nclx boxes and cICP chunks.

    PNG's older chunks state numbers instead: `gamma` is the exponent from a value to light, and
    `chromaticities` are x and y of white, red, green and blue.
    """

    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    gamma: float | None = None
    chromaticities: tuple[float, ...] | None = None
