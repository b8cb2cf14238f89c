"""What kind of data a scene holds, so that the page offers only what that kind needs."""

from __future__ import annotations

from enum import Enum
from weakref import WeakKeyDictionary

import numpy as np

from tcstudio.data.scene import Scene
from tcstudio.engine.geometry import unobserved_region
from tcstudio.engine.problem import piecewise
from tcstudio.io.layout import VIDEO
from tcstudio.methods.registry import METHODS
from tcstudio.methods.texture import TEXTURE


class Kind(Enum):
    PHOTO = "photo"
    MAP = "map"  # one picture of measurements
    CUBE = "cube"
    VIDEO = "video"
    SERIES = "series"  # maps over time


_has_gaps: WeakKeyDictionary[Scene, bool] = WeakKeyDictionary()
_has_land: WeakKeyDictionary[Scene, bool] = WeakKeyDictionary()


def kind_of(scene: Scene) -> Kind:
    """Pictures and clips have a nominal range or a frame rate, and measurements have neither."""
    shape = scene.values.shape
    if len(shape) == 4:
        is_footage = scene.frame_rate or scene.value_range
        return Kind.SERIES if scene.times or (not is_footage and has_gaps(scene)) else Kind.VIDEO
    if not is_one_picture(shape):
        return Kind.CUBE
    is_on_earth = scene.origin is not None and scene.origin.meta.georeference is not None
    has_units = not scene.value_range and (scene.labelled or (scene.origin and has_gaps(scene)))
    return Kind.MAP if is_on_earth or has_units else Kind.PHOTO


def has_gaps(scene: Scene) -> bool:
    if scene not in _has_gaps:
        _has_gaps[scene] = bool(np.isnan(scene.values).any())
    return _has_gaps[scene]


def has_land(scene: Scene) -> bool:
    """Whether a series has wide regions that no date observes."""
    if scene not in _has_land:
        _has_land[scene] = kind_of(scene) is Kind.SERIES and unobserved_region(piecewise(scene), VIDEO) > 0
    return _has_land[scene]


def is_photo(scene: Scene) -> bool:
    return kind_of(scene) is Kind.PHOTO


def is_one_picture(shape: tuple[int, ...]) -> bool:
    """Whether data of this shape is one grey or colour picture."""
    return len(shape) == 2 or (len(shape) == 3 and shape[2] <= 4)


def methods_for(shape: tuple[int, ...]) -> list[str]:
    """The names of the methods that can work on data of this shape."""
    return [
        name
        for name, method in METHODS.items()
        if (len(shape) == 4 or not method.separates) and (is_one_picture(shape) or method is not TEXTURE)
    ]
