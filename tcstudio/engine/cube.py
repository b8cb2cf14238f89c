"""When the default method hands noisy data to the model of a cube, and what that model is given."""

from __future__ import annotations

import inspect
import math
from functools import partial
from typing import Any

from tcstudio.engine.geometry import Geometry
from tcstudio.methods.settings import Settings
from tcstudio.solvers.spatial.cubes.sensor import Sensor
from tcstudio.solvers.spatial.cubes.solver import clean_cube, is_noisy_cube


def uses_cube_model(settings: Settings, shape: tuple[int, ...], observed: int, geometry: Geometry) -> bool:
    """Whether data with this many observed entries is solved by `clean_cube`, in its own units."""
    if settings.method.name != "auto" or settings.noise == 0:
        return False
    if geometry.places or settings.options.get("affinity") is not None:
        return False
    return is_noisy_cube(shape, observed / max(math.prod(shape) - geometry.outside(shape), 1))


def cube_keywords(settings: Settings, sensor: Sensor | None, keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `clean_cube`, from those of the default method's own solver."""
    accepted = inspect.signature(clean_cube).parameters
    shared = {name: value for name, value in keywords.items() if name in accepted}
    strength = 1.0 if shared["strength"] == "auto" else shared["strength"]
    general = partial(
        settings.method.solver, strength=strength, seed=settings.seed, parallel_map=shared["parallel_map"]
    )
    return {**shared, "noise": settings.noise, "sensor": sensor, "general": general}
