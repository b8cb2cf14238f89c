"""Estimates of the memory that a run will take."""

from __future__ import annotations

import math

from tcstudio.base import memory
from tcstudio.base.errors import InputError
from tcstudio.methods.method import Method

_BYTES_PER_OBSERVATION = 32
_BYTES_PER_INDEX = 24


def run_memory(method: Method, shape: tuple[int, ...], observed: int) -> int:
    """About the most bytes that a run takes on top of its input. With 0 observed, the least for any count."""
    size = math.prod(shape)
    pixels = math.prod(shape[1:3] if len(shape) == 4 else shape[:2])
    gaps = pixels * (1 - observed / size) if observed else 0
    return round(4 * method.copies * size + _BYTES_PER_OBSERVATION * observed + method.bytes_per_gap * gaps)


def check_run_memory(method: Method, shape: tuple[int, ...], observed: int) -> None:
    """Refuse a run that would not fit."""
    needed = run_memory(method, shape, observed)
    way_out = "crop or scale it, or take fewer bands or frames"
    _check(needed, f"{method.name} needs {'about' if observed else 'at least'}", way_out)


def check_factor_memory(method: Method, shape: tuple[int, ...]) -> None:
    """Refuse a run on `Entries` whose factors would not fit: they have a row for each index of each axis."""
    way_out = "number only the indices that occur, as Entries.from_table does"
    _check(_BYTES_PER_INDEX * sum(shape), f"{method.name} needs at least", way_out)


def _check(needed: int, claim: str, way_out: str) -> None:
    free = memory.available_memory()
    if needed > free:
        raise InputError(
            f"{claim} {memory.spell_bytes(needed)} of memory for this data, "
            f"and {memory.spell_bytes(free)} is free: {way_out}."
        )
