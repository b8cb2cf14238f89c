"""From a scene's floats to the numbers that a file stores: rounded and clipped, never wrapped."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.io.format import Format
from tcstudio.io.formats import are_alike, shares_gain
from tcstudio.io.layout import as_video
from tcstudio.io.limits import check_entries
from tcstudio.io.nodata import beside, near
from tcstudio.io.output import Origin, Output, extent
from tcstudio.io.piecewise import Piecewise
from tcstudio.io.stored import Metadata

_SLACK = 0.25  # noise, and a recovery's overshoot, stray past black and white


def origin_of(scene: Scene) -> Origin | None:
    """The scene's origin, unless its values have since been given another shape."""
    origin: Origin | None = scene.origin
    if origin is None or np.ndim(scene.values) != len(origin.layout.scene_axes):
        return None
    return origin if as_video(scene.values).shape[1:] == origin.window.shape[1:] else None


def encode(scene: Scene, writer: Format) -> Output:
    return _encode(scene, writer, scene.values)


def outline(scene: Scene, writer: Format) -> Output:
    """The form that `encode` would give a scene with nothing missing, with zeros that take no memory."""
    shape = np.shape(scene.values)
    form = _encode(scene, writer, np.zeros((1,) * len(shape), scene.values.dtype))
    return replace(form, values=np.broadcast_to(np.zeros((), form.values.dtype), shape))


def _encode(scene: Scene, writer: Format, values: np.ndarray | Piecewise) -> Output:
    origin = origin_of(scene)
    alike = origin is not None and are_alike(origin.format, writer)
    meta = replace(
        origin.meta if origin else Metadata(), wavelengths=scene.wavelengths, frame_rate=scene.frame_rate
    )
    if origin is None or not shares_gain(origin.format, writer):
        meta = replace(meta, gain=None, nodata=None if meta.gain else meta.nodata)
    if not alike:
        meta = replace(meta, details=None, has_alpha=meta.has_alpha and writer.gaps == "alpha")
    if writer.gaps != "nodata":
        meta = replace(meta, nodata=None)
    convert = partial(_encode_picture if writer.picture else _encode_numbers, scene, writer, meta)
    if isinstance(values, Piecewise):
        output = _encode_pieces(values, convert, writer)
    else:
        output = convert(np.asarray(values))
    return replace(output, origin=origin if alike else None)


def _encode_pieces(values: Piecewise, convert: Callable[[np.ndarray], Output], writer: Format) -> Output:
    """The number type is settled before any piece is seen."""
    form = convert(np.full((1,) * values.ndim, np.nan if values.has_gaps else 0, values.dtype))
    dtype = form.values.dtype
    encoded = Piecewise(
        values.shape, dtype, lambda box: convert(values.fetch(box)).values.astype(dtype, copy=False)
    )
    if writer.takes_pieces:
        return replace(form, values=cast(np.ndarray, encoded))
    check_entries(encoded.shape, encoded.dtype, f"{writer.name} is written whole: use .tif or .npy")
    return convert(np.asarray(values)) if values.has_gaps else replace(form, values=np.asarray(encoded))


def picture_range(scene: Scene, writer: Format) -> tuple[float, float] | None:
    """The values of black and white, or None if a picture cannot show the scene in its own units."""
    if scene.value_range:
        return scene.value_range
    origin = origin_of(scene)
    low, high = origin.extent if origin else extent(np.asarray(scene.values), exact=False)
    if origin and origin.dtype.kind in "iu" and not origin.meta.gain:  # whole numbers stay as they are
        white = 65535.0 if writer.name == "PNG" and origin.dtype.itemsize > 1 else 255.0
        return (0.0, white) if low >= 0 and high <= white else None
    fitting = (white for white in (1.0, 255.0) if -_SLACK * high <= low and high <= white * (1 + _SLACK))
    return next(((0.0, white) for white in fitting), None)


def _encode_picture(scene: Scene, writer: Format, meta: Metadata, values: np.ndarray) -> Output:
    black, white = picture_range(scene, writer) or (0.0, 255.0)
    dtype = np.uint16 if white - black > 255 and "uint16" in writer.dtypes else np.uint8
    shallow = writer.name == "PNG" and meta.details is not None and white < 255  # 1, 2 or 4 bits stay so
    top = white if shallow else np.iinfo(dtype).max
    missing = np.isnan(values)
    transparent = np.atleast_3d(missing).max(axis=-1) if missing.any() else None
    if transparent is not None and writer.gaps != "alpha":
        raise InputError(
            f"{writer.name} cannot mark missing entries: recover them first, or use .tif or .npy."
        )
    levels = (np.where(missing, black, values) - black) * (top / (white - black))
    values = np.rint(np.clip(top - levels if meta.white_is_zero else levels, 0, top)).astype(dtype)
    return Output(values, replace(meta, value_range=(0.0, top)), transparent=transparent)


def _encode_numbers(scene: Scene, writer: Format, meta: Metadata, values: np.ndarray) -> Output:
    origin = origin_of(scene)
    wanted = origin.dtype if origin and origin.meta.gain == meta.gain else values.dtype
    missing = np.isnan(values)
    if missing.any() and meta.nodata is None:
        wanted, meta = np.result_type(wanted, np.float32), replace(meta, has_alpha=False)
    dtype = np.dtype(next((name for name in writer.dtypes if np.can_cast(wanted, name)), np.float64))
    if meta.gain:
        values = (values.astype(np.float64) - meta.gain[1]) / meta.gain[0]
    stored = _cast(values, dtype, scene.value_range if origin and not meta.gain else None)
    if meta.nodata is not None:
        nodata = _cast(np.array([meta.nodata]), dtype)[0]
        if dtype.kind == "f" or nodata == meta.nodata:
            clash = near(stored, nodata)
            stored[clash] = beside(nodata, values[clash])
            stored[missing] = nodata
    return Output(stored, meta)


def _cast(values: np.ndarray, dtype: np.dtype, value_range: tuple[float, float] | None = None) -> np.ndarray:
    if dtype.kind == "b":
        return values > 0.5
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            stored = values.astype(dtype)
        overflown = np.isinf(stored) & np.isfinite(values)
        stored[overflown] = np.sign(stored[overflown]) * np.finfo(dtype).max
        return stored
    limits = np.iinfo(dtype)
    low, high = value_range or (limits.min, limits.max)
    # float64 rounds the largest 64-bit integers up, past what fits
    high = min(high, limits.max if limits.bits < 64 else np.nextafter(float(limits.max), 0))
    exact = np.nan_to_num(values.astype(np.result_type(values, dtype, np.float32)), copy=False)
    return np.rint(np.clip(exact, max(low, limits.min), high, out=exact), out=exact).astype(dtype)
