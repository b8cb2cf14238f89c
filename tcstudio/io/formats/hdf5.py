"""HDF5. Links to other files, and datasets whose values lie in other files, are never followed."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.format import ALL_TYPES, ANY_ORDER, Format
from tcstudio.io.layout import Shape
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.output import Output
from tcstudio.io.piecewise import Piecewise, slabs
from tcstudio.io.stored import Stored, Unpack, is_real, named_array

_NODATA_NAMES = ("_FillValue", "missing_value", "Data_Ignore_Value")


@dataclass(frozen=True)
class Dataset:
    """An HDF5 dataset as an array. With `reverse`, all of its axes are reversed, as MATLAB needs."""

    source: Any
    dtype: np.dtype
    reverse: bool = False

    @property
    def shape(self) -> Shape:
        return self.source.shape[:: -1 if self.reverse else 1]

    def __getitem__(self, index: Any) -> np.ndarray:
        part = np.broadcast_to(0, self.shape)[index].shape
        for shape in part, self.source.chunks or ():
            check_entries(shape, self.dtype, "Read a part of it with crop, frames or bands")
        check_expansion(
            self.source.id.get_storage_size(), math.prod(part) * self.dtype.itemsize, self.source.name
        )
        if self.reverse and index is not Ellipsis:
            index = index[::-1]
        values = self.source[index].astype(self.dtype, copy=False)
        return values.T if self.reverse else values


def open_datasets(path: Path, resources: ExitStack) -> dict[str, Any]:
    """Every dataset whose values are in this very file, by its path."""
    import h5py

    # Given an open file, HDF5 takes no lock, which would clash with the user's own h5py or MATLAB.
    file = resources.enter_context(h5py.File(resources.enter_context(path.open("rb")), "r"))
    found = {}

    def collect(name: str, item: Any) -> None:  # visititems follows hard links only
        if isinstance(item, h5py.Dataset) and item.shape and not item.is_virtual and not item.external:
            found[name] = item

    file.visititems(collect)
    return found


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    datasets = open_datasets(path, resources)
    arrays = {name: Dataset(item, item.dtype) for name, item in datasets.items()}
    stored = named_array("HDF5", arrays, variable and variable.lstrip("/"), path.name)
    attributes = _plain_attributes(datasets[str(stored.variable)])
    numbers = {name: float(value.item()) for name, value in attributes.items() if _is_number(value)}
    nodata = next((numbers[name] for name in _NODATA_NAMES if name in numbers), None)
    gain = (numbers.get("scale_factor") or 1.0, numbers.get("add_offset", 0.0))
    meta = replace(stored.meta, nodata=nodata, gain=None if gain == (1, 0) else gain, details=attributes)
    notes = (f"Values are the stored ones times {gain[0]:g} plus {gain[1]:g}.",) if meta.gain else ()
    piecewise = partial(_piecewise, datasets[str(stored.variable)])
    return replace(stored, meta=meta, notes=notes, piecewise=piecewise)


def _piecewise(dataset: Any, unpack: Unpack) -> Piecewise:
    if dataset.chunks is None and dataset.id.get_storage_size() == dataset.nbytes:
        return Piecewise(dataset.shape, dataset.dtype, dataset.__getitem__)
    check_entries(dataset.chunks or (), dataset.dtype, "Save it with smaller chunks")
    check_expansion(dataset.id.get_storage_size(), dataset.nbytes, dataset.name, in_pieces=True)
    pieces = ((box, dataset[box]) for box in slabs(dataset.shape, dataset.chunks))
    return unpack(dataset.shape, dataset.dtype, pieces).values


def _plain_attributes(dataset: Any) -> dict[str, Any]:
    """Numbers and text, but no references to other objects, which a new file would not have."""
    import h5py

    dtypes = {name: dataset.attrs.get_id(name).dtype for name in dataset.attrs}
    return {
        name: dataset.attrs[name]
        for name, dtype in dtypes.items()
        if is_real(dtype) or h5py.check_string_dtype(dtype)
    }


def _is_number(value: Any) -> bool:
    return isinstance(value, np.generic | np.ndarray) and value.size == 1 and is_real(value.dtype)


def write(output: Output, path: Path) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        for name, array in output.named_arrays.items():
            dataset = file.create_dataset(name, array.shape, array.dtype, compression=1)  # gzip, level 1
            for box in slabs(array.shape, dataset.chunks):
                dataset[box] = np.asarray(array[box])
        attributes = output.meta.details if output.origin and output.origin.format == "HDF5" else {}
        if output.meta.nodata is not None and not attributes:
            attributes = {"_FillValue": output.meta.nodata}
        file[output.variable].attrs.update(attributes)


HDF5 = Format(
    "HDF5",
    (".h5", ".hdf5"),
    rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n",
    read,
    write,
    ALL_TYPES,
    ANY_ORDER,
    gaps="nodata",
    family="array",
    carries=("wavelengths",),
    takes_pieces=True,
)
