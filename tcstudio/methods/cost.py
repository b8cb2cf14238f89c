"""A rough guess at how long a run will take."""

from __future__ import annotations

import math

from tcstudio.methods.builtin import Method


def rough_duration(method: Method, shape: tuple[int, ...]) -> str:
    """To one significant figure, such as "~20 s". The gaps and the machine can change it severalfold."""
    seconds = max(method.seconds * math.prod(shape) / 1e6, 1)
    unit, length = ("h", 3600) if seconds > 5400 else ("min", 60) if seconds > 90 else ("s", 1)
    return f"~{float(f'{seconds / length:.1g}'):g} {unit}"
