"""What kind of data a scene holds, so that the page offers only what that kind needs."""

from __future__ import annotations

from enum import Enum

from tcstudio.data.scene import Scene
from tcstudio.methods.registry import METHODS


class Kind(Enum):
    PHOTO = "photo"
    MAP = "map"  # one picture of measurements
    CUBE = "cube"
    VIDEO = "video"
    SERIES = "series"  # maps over time


def kind_of(scene: Scene) -> Kind:
    """Pictures and clips have a nominal range or a frame rate, and measurements have neither."""
    shape = scene.values.shape
    if len(shape) == 4:
        is_footage = scene.frame_rate or scene.value_range
        return Kind.VIDEO if is_footage and getattr(scene, "times", None) is None else Kind.SERIES
    if not is_one_picture(shape):
        return Kind.CUBE
    return Kind.PHOTO if scene.value_range and not scene.wavelengths else Kind.MAP


def is_one_picture(shape: tuple[int, ...]) -> bool:
    """Whether data of this shape is one grey or colour picture."""
    return len(shape) == 2 or (len(shape) == 3 and shape[2] <= 4)


def methods_for(shape: tuple[int, ...]) -> list[str]:
    """The names of the methods that can work on data of this shape."""
    applies = {"texture": is_one_picture(shape), "background": len(shape) == 4}
    return [name for name in METHODS if applies.get(name, True)]
