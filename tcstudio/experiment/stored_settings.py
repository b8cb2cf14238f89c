"""The keywords of `recover` as recipes and links hold them. These come from anyone, so they name no file."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.damage.bitmap import deflated, inflated
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import NEVER_OBSERVED

_COMMON = ("method", "penalty", "shape", "noise", "outliers", "seed", "leave_empty", "uncertainty", "bounds")


def setting_names() -> list[str]:
    return list(dict.fromkeys([*_COMMON, *(name for method in METHODS.values() for name in method.options)]))


def has_mask(settings: Mapping[str, Any]) -> bool:
    return isinstance(settings.get("leave_empty"), np.ndarray)


def to_stored(settings: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no arrays and no infinity."""
    stored = dict(settings)
    if has_mask(settings):
        stored["leave_empty"] = {"shape": list((mask := stored["leave_empty"]).shape), "bits": deflated(mask)}
    if settings.get("bounds") is not None:
        stored["bounds"] = [None if end is None or math.isinf(end) else end for end in settings["bounds"]]
    return stored


def from_stored(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Raises InputError."""
    given = stored.get("leave_empty")
    if given is None or (isinstance(given, str) and given == NEVER_OBSERVED):
        return dict(stored)
    shape = given.get("shape") if isinstance(given, Mapping) else None
    if isinstance(shape, list) and len(shape) <= 4 and all(type(size) is int and size > 0 for size in shape):
        packed = inflated(given.get("bits"), math.prod(shape))
        if packed is not None:
            mask = np.unpackbits(packed, count=math.prod(shape)).view(bool).reshape(shape)
            return {**stored, "leave_empty": mask}
    raise InputError(
        f"leave_empty must be {NEVER_OBSERVED!r} or a mask saved by the studio, not {reprlib.repr(given)}."
    )
