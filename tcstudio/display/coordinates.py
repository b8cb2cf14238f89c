"""What a scene's bands and frames are called: wavelengths and dates, or else numbers. And where north is."""

from __future__ import annotations

import numpy as np

from tcstudio.damage.strokes import clip_shape
from tcstudio.data.scene import Scene
from tcstudio.io.dimensions import axis_by_attributes
from tcstudio.io.layout import BANDS, FRAMES, NAMES, ROWS


def wavelength_unit(scene: Scene) -> str:
    """Files give wavelengths in micrometres or in nanometres, and their size tells which."""
    return "µm" if scene.wavelengths and max(scene.wavelengths) < 100 else "nm"


def frame_names(scene: Scene) -> list[str]:
    """Each frame's date, with the time of day only if some frames need it. Empty if it has no times."""
    if (times := _times(scene)) is None or scene.values.ndim < 4:
        return []
    if times.dtype.kind != "M":
        return [str(time).removesuffix(" 00:00:00") for time in times]
    unit = next((each for each in "Dm" if len(set(times.astype(f"M8[{each}]"))) == len(times)), "s")
    return [str(time).replace("T", " ") for time in times.astype(f"M8[{unit}]")]


def runs_northwards(scene: Scene) -> bool:
    """Whether the first row is the southernmost, as is usual in netCDF."""
    if labelled := scene.labelled:
        rows = (
            name
            for name, axis in zip(labelled.dimensions, labelled.layout.axes, strict=False)
            if axis == ROWS
        )
        northing = labelled.source.coords.get(next(rows, None))
        if northing is None or northing.dtype.kind not in "iuf":
            return False
        is_on_earth = axis_by_attributes(northing.attrs) == ROWS or str(northing.name).lower().startswith(
            "lat"
        )
        return bool(is_on_earth and northing[0] < northing[-1])
    place = scene.origin.meta.georeference if scene.origin else None
    transform = place.transform if place else None
    return transform is not None and bool(transform[1, 1] > 0) and not np.array_equal(transform, np.eye(3))


def coordinates(scene: Scene, axis: str) -> tuple[np.ndarray, str]:
    """The places along an axis, given by its name, and a label for them."""
    if axis == BANDS and scene.wavelengths:
        return np.array(scene.wavelengths), f"wavelength in {wavelength_unit(scene)}"
    if axis == FRAMES and (times := _times(scene)) is not None:
        if times.dtype.kind in "iuf":
            return times.astype(float), "time"
        return (times - times[0]).astype("m8[s]") / np.timedelta64(
            1, "D"
        ), f"days since {frame_names(scene)[0]}"
    return np.arange(clip_shape(scene.values.shape)[NAMES.index(axis)]), axis.removesuffix("s")


def _times(scene: Scene) -> np.ndarray | None:
    """cftime's dates, of calendars that NumPy lacks, stay objects."""
    return None if scene.times is None else np.asarray(scene.times)
