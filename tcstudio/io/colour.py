"""What colours a picture's numbers stand for, where a file says so without an ICC profile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

UNSPECIFIED, BT709, SRGB_TRANSFER = 2, 1, 13
VIDEO_TRANSFERS = (1, 6, 14, 15)  # one curve under four names

_D65, _ILLUMINANT_C = (0.3127, 0.3290), (0.310, 0.316)
_CHROMATICITIES = {
    BT709: (*_D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060),
    4: (*_ILLUMINANT_C, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*_D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    6: (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),
    7: (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),
    8: (*_ILLUMINANT_C, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
    12: (*_D65, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
    22: (*_D65, 0.630, 0.340, 0.295, 0.605, 0.155, 0.077),
}
_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0}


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

    @classmethod
    def of_codes(cls, primaries: int, transfer: int) -> ColourSpace | None:
        """None if neither says anything. The codes 0 and 3 are reserved."""
        codes = [UNSPECIFIED if code in (0, 3) else int(code) for code in (primaries, transfer)]
        return None if codes == [UNSPECIFIED] * 2 else cls(codes[0], codes[1])

    def in_codes(self) -> ColourSpace:
        """The codes that match its numbers, and UNSPECIFIED where none does."""
        primaries, transfer = self.primaries, self.transfer
        if given := self.chromaticities:
            close = (code for code, known in _CHROMATICITIES.items() if np.allclose(known, given, atol=1e-3))
            primaries = next(close, UNSPECIFIED)
        if gamma := self.gamma:
            transfer = next(
                (code for code, known in _GAMMAS.items() if abs(known - gamma) < 0.01), UNSPECIFIED
            )
        return ColourSpace(primaries, transfer)

    @property
    def fits_codes(self) -> bool:
        codes = self.in_codes()
        return not (
            (self.chromaticities and codes.primaries == UNSPECIFIED)
            or (self.gamma and codes.transfer == UNSPECIFIED)
        )

    @property
    def is_plain(self) -> bool:
        """Whether it is sRGB or ordinary video, which look right in a file that names no colour space."""
        codes = self.in_codes()
        usual_transfer = codes.transfer in (UNSPECIFIED, 4, SRGB_TRANSFER, *VIDEO_TRANSFERS)
        return self.fits_codes and usual_transfer and codes.primaries in (UNSPECIFIED, BT709, 5, 6)

    @property
    def corners(self) -> tuple[float, ...] | None:
        """The chromaticities, however they were stated; None for a code that is not known here."""
        code = BT709 if self.primaries == UNSPECIFIED else self.primaries
        return self.chromaticities or _CHROMATICITIES.get(code)

    @property
    def exponent(self) -> float | None:
        """The gamma, however it was stated; None for a curve that is no plain power."""
        return self.gamma or _GAMMAS.get(self.transfer)
