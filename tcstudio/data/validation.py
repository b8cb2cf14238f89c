"""Turn what the caller passes as data, mask and reference into checked arrays."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.data.entries import Entries, flat_positions, real_array
from tcstudio.data.scene import Scene

Data = Scene | Entries | ArrayLike


@dataclass(frozen=True, eq=False)
class Known:
    """The observed entries in the caller's units, at ascending places in the flattened tensor."""

    shape: tuple[int, ...]
    positions: np.ndarray
    values: np.ndarray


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


def known_entries(data: Scene | Entries, observed: ArrayLike | None, name: str = "the data") -> Known:
    """The entries that are neither NaN nor ruled out by `observed`."""
    if isinstance(data, Entries):
        if observed is not None:
            raise InputError("observed does not apply to Entries: list only the entries that are known.")
        known = _from_entries(data)
    else:
        values = real_array(data.values, name)
        present = ~np.isnan(values)
        if observed is not None:
            present &= broadcast_observed(observed, values.shape)
        positions = np.flatnonzero(present)
        picked = values.take(positions) if values.flags.c_contiguous else values[present]  # take would copy
        known = Known(values.shape, positions, picked)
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


def _from_entries(entries: Entries) -> Known:
    positions, values = flat_positions(entries.indices, entries.shape), entries.values
    if np.isnan(values).any():
        positions, values = positions[~np.isnan(values)], values[~np.isnan(values)]
    order = np.argsort(positions)
    positions, values = positions[order], values[order]
    repeated = positions[1:] == positions[:-1]
    if repeated.any():
        first = _index(positions[repeated.argmax()], entries.shape)
        raise InputError(f"Entry {first} is listed more than once: keep one value, or their mean.")
    return Known(entries.shape, positions, values)


def broadcast_observed(observed: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    flags = np.asarray(observed)
    if flags.dtype != bool:
        if flags.dtype.kind not in "iuf" or not np.isin(flags, (0, 1)).all():
            raise InputError("observed must be boolean, True where the entry is known.")
        flags = flags.astype(bool)
    accepted = [shape]
    if len(shape) in (3, 4):
        accepted += dict.fromkeys([shape[-3:-1], shape[:-1]])
    if flags.shape in accepted[1:]:
        return flags[..., None]
    if flags.ndim == len(shape) and all(n in (1, m) for n, m in zip(flags.shape, shape, strict=True)):
        return flags
    raise InputError(f"observed has shape {flags.shape}, but must be {' or '.join(map(str, accepted))}.")


def _index(position: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(index) for index in np.unravel_index(position, shape))
