"""xarray's labelled arrays as scenes, and the way back with coordinates, attributes and encoding."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base import memory
from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.base.loaded import is_instance
from tcstudio.data.entries import real_array
from tcstudio.data.scene import Scene
from tcstudio.io.dimensions import Dimension, name_axes
from tcstudio.io.layout import BANDS, COLUMNS, FRAMES, ROWS, Layout
from tcstudio.io.piecewise import Box, Piecewise
from tcstudio.io.stored import is_real
from tcstudio.io.wording import spell_list

_HELD_ENTRIES = 4_000_000  # chunked data up to this size is read at once
_COPIES = 8  # that a run in one piece needs at least
_PACKING = ("dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_RANGES = ("valid_range", "valid_min", "valid_max", "actual_range")


def is_labelled(data: object) -> bool:
    return is_instance(data, "xarray", "DataArray", "Dataset")


def is_chunked(data: object) -> bool:
    """Whether it is an array that is read in pieces, such as one of Dask, Zarr or h5py."""
    return bool(getattr(data, "chunks", None)) and hasattr(data, "dtype") and not is_labelled(data)


def chunked_values(array: Any, name: str) -> Piecewise:
    if not is_real(np.dtype(array.dtype)):
        raise InputError(f"{name} must hold real numbers, not {array.dtype}.")
    dtype = np.result_type(array.dtype, np.float32)
    return Piecewise(tuple(array.shape), dtype, lambda box: real_array(array[box], name))


@dataclass(frozen=True, eq=False)
class Labelled:
    """A DataArray, or those variables of a Dataset that are filled together.

    Attributes
    ----------
    source : DataArray or Dataset
    variables : tuple
        The Dataset's names for them, or none for a DataArray. They are stacked along a last axis.
    dimensions : tuple
        Those of the DataArray, or of the first variable.
    layout : Layout
        The shape of the values in the order given, and what each axis is.
    quantity : str
        What a scene's values are, if not the data itself: no packing or range applies to them.
    """

    source: Any
    variables: tuple[Hashable, ...]
    dimensions: tuple[Hashable, ...]
    layout: Layout
    quantity: str = ""

    @classmethod
    def of(cls, source: Any) -> Labelled:
        variables = _fillable(source) if hasattr(source, "data_vars") else ()
        first = source[variables[0]] if variables else source
        if first.ndim < 2:
            raise InputError(f"The data needs at least two dimensions, not {first.dims}.")
        dimensions = [_dimension(first, name) for name in first.dims]
        axes = name_axes(dimensions).axes
        if first.ndim == 2 and [each.axis == FRAMES for each in dimensions] == [False, True]:
            axes = (COLUMNS, ROWS)  # a table of sensors has its dates down the rows
        if not variables:
            return cls(source, (), first.dims, Layout(first.shape, axes))
        return cls(source, variables, first.dims, Layout((*first.shape, len(variables)), (*axes, BANDS)))

    def scene(self) -> Scene:
        """The values as (frames, rows, columns, bands), or fewer. Chunked ones are not read yet."""
        name = ", ".join(map(str, self.variables)) or str(getattr(self.source, "name", None) or "array")
        is_picture = all(array.dtype == np.uint8 for array in self._arrays())
        return Scene(
            self.layout.to_scene(self.values()),
            name,
            (0.0, 255.0) if is_picture else None,
            self._wavelengths(),
            times=self._times(),
            labelled=self,
        )

    def values(self) -> Any:
        """Floats in the order given, with NaN where the attributes say that a value is missing."""
        arrays = self._arrays()
        dtype = np.result_type(*(array.dtype for array in arrays), np.float32)

        def fetch(box: Box) -> np.ndarray:
            if not self.variables:
                return _decoded(arrays[0], box)
            return np.stack([_decoded(array, box[:-1]) for array in arrays[box[-1]]], -1, dtype=dtype)

        values = Piecewise(self.layout.shape, dtype, fetch)
        is_chunked = any(array.chunks for array in arrays) and values.size > _HELD_ENTRIES
        if (
            is_chunked or _COPIES * values.nbytes > memory.available_memory()
        ):  # a file's are read on demand too
            return values
        return fetch(tuple(map(slice, self.layout.shape)))

    def aligned(self, other: Any, name: str) -> Any:
        """A labelled mask or reference, in the order given, with an axis of one for each that it lacks."""
        if not is_labelled(other):
            return other
        if hasattr(other, "data_vars"):
            if not self.variables or not set(self.variables) <= set(other.data_vars):
                raise InputError(f"{name} is a Dataset, so the data must be one with the same variables.")
            parts = (self.aligned(other[each], name)[..., 0] for each in self.variables)
            return np.stack(np.broadcast_arrays(*parts), -1)
        if not set(other.dims) <= set(self.dimensions):
            raise InputError(f"{name} has the dimensions {other.dims}, and the data {self.dimensions}.")
        for dimension in set(other.indexes) & set(self.source.indexes) & set(other.dims):
            ours, theirs = self.source.indexes[dimension], other.indexes[dimension]
            if not ours.equals(theirs):
                if not (theirs.is_unique and ours.isin(theirs).all()):
                    raise InputError(
                        f"{name} has other {dimension} coordinates than the data: put it on the data's grid, "
                        "for instance with reindex_like(data, method='nearest')."
                    )
                other = other.sel({dimension: ours})
        values = other.variable.set_dims(self.dimensions).values
        return values[..., None] if self.variables else values

    def restore(self, values: Any) -> Any:
        """A scene's values as the object that was given."""
        given = self.layout.to_stored(values)
        if isinstance(given, Piecewise):
            given = _lazy(given)
        arrays = {}
        for number, name in enumerate(self.variables or (None,)):
            original = self.source[name] if self.variables else self.source
            part = given[..., number] if self.variables else given
            array = original.transpose(*self.dimensions).copy(data=part).transpose(*original.dims)
            if array.chunks:  # Zarr refuses chunks that straddle those in the encoding
                array = array.chunk(
                    original.variable.chunksizes or original.encoding.get("preferred_chunks", {})
                )
            arrays[name] = _derived(array, self.quantity) if self.quantity else _encodable(array, original)
        if not self.variables:
            return arrays[None]
        return (self.source[list(self.variables)] if self.quantity else self.source).assign(arrays)

    def write_netcdf(self, values: Any, path: Path) -> None:
        restored = self.restore(values)
        named = restored if self.variables or restored.name else restored.rename("recovered")
        named.to_netcdf(path, engine="netcdf4")

    def check_replacing(self, path: Path) -> None:
        """Refuse to replace a netCDF file that holds variables which this object lacks."""
        import xarray as xr

        try:
            with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as existing:
                theirs = set(existing.variables)
        except (OSError, ValueError):
            return
        source = self.source
        ours = {*source.coords, *(source.data_vars if self.variables else [source.name or "recovered"])}
        if lost := sorted(map(repr, theirs - ours)):
            raise InputError(f"{path.name} would lose {spell_list(lost)}: choose another name.")

    def _arrays(self) -> list[Any]:
        arrays = [self.source[name] for name in self.variables] or [self.source]
        for array in arrays:
            if not is_real(array.dtype):
                raise InputError(f"The data must hold real numbers, not {array.dtype}.")
        return [array.transpose(*self.dimensions) for array in arrays]

    def _coordinate(self, axis: str) -> Any:
        """That of the one dimension that lies along `axis`, if there is such."""
        names = [name for name, each in zip(self.dimensions, self.layout.axes, strict=False) if each == axis]
        return (
            self.source.coords.get(names[0]) if len(names) == 1 and names[0] in self.source.coords else None
        )

    def _times(self) -> tuple[Any, ...] | None:
        time = self._coordinate(self.layout.scene_axes[0])
        if time is None or _dimension(self.source, time.name).axis != FRAMES:
            return None
        is_time = time.dtype.kind in "mMiuf" or _holds_dates(time)
        return tuple(time.values) if is_time else None

    def _wavelengths(self) -> tuple[float, ...] | None:
        bands = None if self.variables else self._coordinate(BANDS)
        if (
            bands is None
            or not is_real(bands.dtype)
            or not str(bands.name).lower().startswith(("wave", "wl"))
        ):
            return None
        return tuple(bands.values.astype(float).tolist())


def _fillable(dataset: Any) -> tuple[Hashable, ...]:
    """The measured variables that have the most entries. Flags, counts and coordinates are passed through."""
    bounds = {coordinate.attrs.get("bounds") for coordinate in dataset.coords.values()}
    measured = {
        name: array
        for name, array in dataset.data_vars.items()
        if array.ndim >= 2
        and name not in bounds
        and (array.dtype.kind == "f" or (array.dtype.kind in "iu" and _fill_values(array)))
        and not {"flag_values", "flag_masks"} & set(array.attrs)
    }
    if not measured:
        raise InputError("The Dataset has no variable of measurements with two or more dimensions.")
    dimensions = set(max(measured.values(), key=lambda array: array.size).dims)
    chosen = tuple(name for name, array in measured.items() if set(array.dims) == dimensions)
    others = (name for name in measured if name not in chosen)
    if left := [repr(name) for name in others if measured[name].chunks or measured[name].isnull().any()]:
        warnings.warn(
            f"Left as they are, since their dimensions differ from those of {chosen[0]!r}: "
            f"{spell_list(left)}. Recover each by itself if it has gaps to fill.",
            RecoveryWarning,
            stacklevel=5,
        )
    return chosen


def _dimension(data: Any, name: Hashable) -> Dimension:
    if name not in data.coords:
        return Dimension(str(name), data.sizes[name])
    coordinate = data.coords[name]
    attributes = {"axis": "T"} if _holds_dates(coordinate) else coordinate.attrs
    return Dimension(str(name), data.sizes[name], attributes)


def _holds_dates(coordinate: Any) -> bool:
    return coordinate.dtype.kind == "M" or (
        coordinate.size and hasattr(coordinate.values.flat[0], "timetuple")
    )


def _fill_values(array: Any) -> Sequence[Any]:
    """Those that are still among the values, because the array was opened without decoding."""
    return [value for key in ("_FillValue", "missing_value") for value in np.ravel(array.attrs.get(key, []))]


def _decoded(array: Any, box: Box) -> np.ndarray:
    stored = array.variable[box].values
    values = real_array(stored, "The data")
    fills = np.array(_fill_values(array), stored.dtype)
    return np.where(np.isin(stored, fills), np.nan, values) if fills.size else values


def _encodable(array: Any, original: Any) -> Any:
    """Keep the packing, unless a filled value would wrap around in it or pass for a missing one."""
    for key in {"_FillValue", "missing_value"} & set(array.attrs):
        array.encoding.setdefault(key, array.attrs.pop(key))
    packed = np.dtype(array.encoding.get("dtype", array.dtype))
    if packed.kind not in "iu" or array.chunks:
        return array
    stored = np.rint(
        (array.values - array.encoding.get("add_offset", 0)) / array.encoding.get("scale_factor", 1)
    )
    fills = [array.encoding[key] for key in ("_FillValue", "missing_value") if key in array.encoding]
    limits = np.iinfo(f"u{packed.itemsize}" if array.encoding.get("_Unsigned") == "true" else packed)
    wraps = (stored < limits.min).any() or (stored > limits.max).any() or np.isin(stored, fills).any()
    if wraps or (not fills and np.isnan(stored).any()):
        array.encoding = {key: value for key, value in array.encoding.items() if key not in _PACKING}
        array.attrs = {key: value for key, value in original.attrs.items() if key not in _PACKING + _RANGES}
    return array


def _derived(array: Any, quantity: str) -> Any:
    described = array.attrs.get("long_name", array.name or "the data")
    kept = {key: value for key, value in array.attrs.items() if key in ("units", "grid_mapping")}
    array.attrs = {**kept, "long_name": f"{quantity} of {described}"}
    array.encoding = {key: value for key, value in array.encoding.items() if key not in _PACKING}
    return array


def _lazy(values: Piecewise) -> Any:
    """A Dask array that fetches a box at a time; without Dask, the whole array."""
    try:
        import dask.array
    except ImportError:
        return np.asarray(values)
    meta = np.empty((0,) * values.ndim, values.dtype)
    chunks = dask.array.core.normalize_chunks("auto", values.shape, limit=32 * 2**20, dtype=values.dtype)
    return dask.array.from_array(values, chunks, name=False, asarray=True, fancy=False, meta=meta)
