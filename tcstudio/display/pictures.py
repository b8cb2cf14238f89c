"""Turn a part of a tensor into pixels for the screen."""

from __future__ import annotations

import base64
import io
import math
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np
from PIL import Image, ImageColor

from tcstudio.damage.strokes import clip_shape
from tcstudio.data.scene import Scene
from tcstudio.display.coordinates import runs_northwards
from tcstudio.engine.snapshot import Iterate
from tcstudio.experiment.data_kinds import Kind, kind_of

ERROR_SPAN = 0.1
"""The error that gets the brightest colour, as a share of the displayed range."""

HEAT = ("#000004", "#210c4a", "#57106e", "#8a226a", "#bc3754", "#e45a31", "#f98e09", "#f9cb35", "#fcffa4")
"""Evenly spaced colours of the inferno colour map."""

VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")
"""The same for the colour map of measurements."""

_DENSE_BELOW = 2**22  # entries; a larger estimate is evaluated only where it is shown
_TONE_SAMPLES = 50_000
_NEAR_INFRARED, _VISIBLE = (860, 650, 550), (630, 540, 460)  # nanometres for red, green and blue


@dataclass(frozen=True)
class Cut:
    """What is on the screen: one frame, one or three bands, and a window of rows and columns."""

    frame: int
    bands: tuple[int, ...]
    rows: range
    columns: range

    def of(self, data: np.ndarray | Iterate) -> np.ndarray:
        """The values there, as (rows, columns, bands)."""
        if isinstance(data, Iterate):
            shape = data.plan.problem.shape
            if math.prod(shape) > _DENSE_BELOW:
                positions = self.positions(shape)
                return data.at(positions.reshape(-1)).reshape(positions.shape)
            data = data.values
        rows, columns = (slice(span.start, span.stop, span.step) for span in (self.rows, self.columns))
        return data.reshape(clip_shape(data.shape))[self.frame, rows, columns][..., self.bands]

    def positions(self, shape: tuple[int, ...]) -> np.ndarray:
        """Where those values lie in the flattened tensor."""
        return np.ravel_multi_index(
            (self.frame, *np.ix_(self.rows, self.columns, self.bands)), clip_shape(shape)
        )


@dataclass(frozen=True)
class ColourBar:
    """The values of the first and the last of evenly spaced colours, as text."""

    low: str
    high: str
    colours: tuple[str, ...]

    @classmethod
    def of(cls, low: float, high: float, colours: tuple[str, ...]) -> ColourBar:
        """With enough digits to tell the ends apart."""
        digits = min(3 + max(int(math.log10(max(abs(low), abs(high)) / (high - low))), 0), 9)
        first, last = (f"{float(f'{end:.{digits}g}'):.9g}" for end in (low, high))
        return cls(first, last, colours)


class Tone:
    """Which values are black and white. All panes share one, so that they can be compared."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._clip = scene.values.reshape(clip_shape(scene.values.shape))
        self._limits: dict[int | None, tuple[float, float]] = {}

    @property
    def is_colour(self) -> bool:
        return (
            self._clip.shape[-1] == 3 and self._scene.wavelengths is None and not _has_variables(self._scene)
        )

    @cached_property
    def is_measured(self) -> bool:
        """Whether one band is shown in a colour map with a colour bar, rather than in grey."""
        return kind_of(self._scene) in (Kind.MAP, Kind.SERIES)

    @cached_property
    def is_upside_down(self) -> bool:
        """Whether the first row belongs at the bottom of the screen."""
        return runs_northwards(self._scene)

    def upright(self, pixels: np.ndarray) -> np.ndarray:
        return pixels[::-1] if self.is_upside_down else pixels

    def pixels(self, values: np.ndarray, bands: tuple[int, ...]) -> np.ndarray:
        """RGBA for the (rows, columns, bands) values of these bands."""
        low, span = self.limits(bands)
        if self.is_measured and len(bands) == 1:
            return _mapped((values[..., 0] - float(low[0])) / float(span[0]), VIRIDIS)
        return natural(values, low, span)

    def colour_bar(self, bands: tuple[int, ...]) -> ColourBar | None:
        if not self.is_measured or len(bands) > 1:
            return None
        (low,), (span,) = self.limits(bands)
        return ColourBar.of(low, low + span, VIRIDIS)

    @property
    def colour_bands(self) -> tuple[int, ...]:
        """The bands to show as red, green and blue; only one if there are too few."""
        count = self._clip.shape[-1]
        if count < 3 or _has_variables(self._scene):
            return (0,)
        if self.is_colour or (count == 4 and self._scene.value_range and not self._scene.wavelengths):
            return (0, 1, 2)
        wavelengths = np.array(self._scene.wavelengths or [0.0])
        nanometres = wavelengths * (1000 if wavelengths.max() < 100 else 1)
        for wanted in (_NEAR_INFRARED, _VISIBLE):
            if nanometres.min() <= min(wanted) and max(wanted) <= nanometres.max():
                return tuple(int(np.abs(nanometres - length).argmin()) for length in wanted)
        return tuple(int(share * count) for share in (0.8, 0.5, 0.2))

    def overview(self, side: int) -> Cut:
        """The whole middle frame, thinned to at most `side` pixels each way."""
        frames, rows, columns, _ = self._clip.shape
        step = math.ceil(max(rows, columns) / side)
        return Cut(frames // 2, self.colour_bands, range(0, rows, step), range(0, columns, step))

    def limits(self, bands: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The value of black, and the distance from there to white, for each band."""
        low, high = np.array([self._band_limits(None if self.is_colour else band) for band in bands]).T
        return low, np.where(high > low, high - low, 1.0)

    def _band_limits(self, band: int | None) -> tuple[float, float]:
        """An 8-bit picture is shown as it is. Anything else is stretched, or it could be all but black."""
        nominal = self._scene.value_range
        if nominal and nominal in ((0, 255), (0, 1)) and self._clip.shape[-1] <= 4:
            return nominal
        if band not in self._limits:
            sample = _sample(self._clip if band is None else self._clip[..., band])
            sample = sample if sample.size else _sample(self._clip)
            low, high = np.percentile(sample, (0.5, 99.5)) if sample.size else (0.0, 1.0)
            self._limits[band] = float(low), float(high)
        return self._limits[band]


def _has_variables(scene: Scene) -> bool:
    """Whether its bands are the variables of a Dataset, each in units of its own."""
    return bool(scene.labelled and scene.labelled.variables)


def _sample(values: np.ndarray) -> np.ndarray:
    """Some of the finite values, the same ones each time."""
    picks = np.random.default_rng(0).integers(values.size, size=_TONE_SAMPLES)
    sample = values[np.unravel_index(picks, values.shape)]
    return sample[np.isfinite(sample)]


def natural(values: np.ndarray, low: np.ndarray, span: np.ndarray) -> np.ndarray:
    """RGBA for one or three bands. A missing band is dark, and a pixel with none left is transparent."""
    pixels, lost = np.empty((*values.shape[:2], 4), np.uint8), np.True_
    for colour in range(3):  # NumPy is many times slower along a short last axis
        if colour < len(low):
            plane = values[..., colour]
            levels, lost = _levels((plane - float(low[colour])) / float(span[colour])), lost & np.isnan(plane)
        pixels[..., colour] = levels
    pixels[..., 3] = ~lost * np.uint8(255)
    return pixels


def heat(sizes: np.ndarray) -> np.ndarray:
    """RGBA for (rows, columns, bands) errors, brightest where their root mean square reaches one."""
    squares = np.square(np.clip(sizes, -2, 2))
    return _mapped(np.sqrt(reduce(np.add, np.moveaxis(squares, -1, 0)) / sizes.shape[-1]), HEAT)


def _mapped(shares: np.ndarray, colours: tuple[str, ...]) -> np.ndarray:
    pixels = _palette(colours).take(_levels(shares), axis=0)
    pixels[np.isnan(shares)] = 0
    return pixels


@cache
def _palette(colours: tuple[str, ...]) -> np.ndarray:
    stops, places = (
        np.array([(*ImageColor.getrgb(each), 255) for each in colours]),
        np.linspace(0, 255, len(colours)),
    )
    return np.stack([np.interp(range(256), places, channel) for channel in stops.T], 1).astype(np.uint8)


def _levels(shares: np.ndarray) -> np.ndarray:
    """From 0 to 255, and 0 for NaN."""
    return np.rint(255 * np.fmin(np.fmax(shares, 0), 1)).astype(np.uint8)


def png_base64(pixels: np.ndarray) -> str:
    """Lossless, since the artefacts of a recovery must not be confused with those of a codec."""
    buffer = io.BytesIO()
    opaque = pixels[..., 3].all()
    Image.fromarray(pixels[..., :3] if opaque else pixels).save(buffer, "PNG", compress_level=1)
    return base64.b64encode(buffer.getvalue()).decode()
