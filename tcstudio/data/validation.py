"""Turn what the caller passes as data, mask and reference into checked arrays."""

from __future__ import annotations

import math
import os

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.data.entries import Entries, flat_positions, real_array
from tcstudio.data.scene import Scene
from tcstudio.solvers.core.observations import Observations

Data = Scene | Entries | ArrayLike


def shape_of(data: Scene | Entries) -> tuple[int, ...]:
    return data.shape if isinstance(data, Entries) else np.shape(data.values)


def as_scene(data: Scene | ArrayLike, name: str = "the data") -> Scene:
    """Wrap an array as a Scene; an 8-bit one gets the nominal range 0 to 255."""
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{name} is a path: read it with tcstudio.load first.")
    if not isinstance(data, Scene):
        eight_bit = getattr(data, "dtype", None) == np.uint8
        data = Scene(real_array(data, name), value_range=(0.0, 255.0) if eight_bit else None)
    shape = np.shape(data.values)
    if len(shape) < 2:
        raise InputError(f"{name} needs at least two axes, not shape {shape}; write one row as (1, n).")
    if 0 in shape:
        raise InputError(f"{name} is empty: its shape is {shape}.")
    return data


def observations_of(
    data: Scene | Entries, observed: np.ndarray | None, name: str = "the data"
) -> Observations:
    """The entries that are neither NaN nor ruled out by `observed`, in the caller's units."""
    if isinstance(data, Entries):
        known = _from_entries(data)
    else:
        values = real_array(data.values, name)
        present = ~np.isnan(values)
        if observed is not None:
            present &= observed
        positions = np.flatnonzero(present)
        picked = values.take(positions) if values.flags.c_contiguous else values[present]  # take would copy
        known = Observations(values.shape, positions, picked, gridded=values.ndim <= 4)
    if not len(known.values):
        raise InputError(f"Nothing is observed: every entry of {name} is NaN or marked missing.")
    infinite = np.isinf(known.values)
    if infinite.any():
        first = _index(known.positions[infinite.argmax()], known.shape)
        raise InputError(
            f"There are infinite values in {name} ({infinite.sum()}, the first at {first}): "
            "set them to NaN to treat them as missing."
        )
    return known


def _from_entries(entries: Entries) -> Observations:
    positions, values = flat_positions(entries.indices, entries.shape), entries.values
    if np.isnan(values).any():
        positions, values = positions[~np.isnan(values)], values[~np.isnan(values)]
    if math.prod(entries.shape) < 2**31:  # a long list is most of a run's memory
        positions = positions.astype(np.int32)
    order = np.argsort(positions)
    positions, values = positions[order], values[order]
    repeated = positions[1:] == positions[:-1]
    if repeated.any():
        first = _index(positions[repeated.argmax()], entries.shape)
        raise InputError(f"Entry {first} is listed more than once: keep one value, or their mean.")
    return Observations(entries.shape, positions, values, gridded=False)


def broadcast_observed(observed: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    return broadcast_flags(observed, shape, "observed", "where the entry is known")


def broadcast_flags(given: ArrayLike, shape: tuple[int, ...], name: str, meaning: str) -> np.ndarray:
    """A mask for all entries, for each pixel or for each pixel of each frame, with an axis for each mode."""
    flags = np.asarray(given)
    if flags.dtype != bool:
        if flags.dtype.kind not in "iuf" or not np.isin(flags, (0, 1)).all():
            raise InputError(f"{name} must be boolean, True {meaning}.")
        flags = flags.astype(bool)
    accepted = [shape]
    if len(shape) in (3, 4):
        accepted += dict.fromkeys([shape[-3:-1], shape[:-1]])
    if flags.shape in accepted[1:]:
        return flags.reshape((1,) * (len(shape) - 1 - flags.ndim) + flags.shape + (1,))
    if flags.ndim == len(shape) and all(n in (1, m) for n, m in zip(flags.shape, shape, strict=True)):
        return flags
    raise InputError(f"{name} has shape {flags.shape}, but must be {' or '.join(map(str, accepted))}.")


def _index(position: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(index) for index in np.unravel_index(position, shape))
