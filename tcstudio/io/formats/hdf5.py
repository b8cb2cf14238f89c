"""HDF5. Links to other files, and datasets whose values lie in other files, are never followed."""

from __future__ import annotations

import math
import shutil
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.format import ALL_TYPES, ANY_ORDER, ARRAYS, Format
from tcstudio.io.formats.containers import Container, arrays_to_write, left_behind, must_keep, with_container
from tcstudio.io.formats.hdf5_files import Writable, writable
from tcstudio.io.layout import Shape
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.output import Output
from tcstudio.io.piecewise import Piecewise, slabs
from tcstudio.io.stored import Stored, Unpack, is_real, named_array
from tcstudio.io.wording import spell_names

SIGNATURE = rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n"
SUFFIXES = (".h5", ".hdf5")

_NODATA_NAMES = ("_FillValue", "missing_value", "Data_Ignore_Value")
_OF_ENCODING = (
    *_NODATA_NAMES,
    "scale_factor",
    "add_offset",
    "valid_range",
    "valid_min",
    "valid_max",
    "coordinates",
    "grid_mapping",
    "Conventions",
)
_OF_DIMENSIONS = ("_Netcdf4Coordinates", "_Netcdf4Dimid")  # netCDF4 cannot open a file that has these alone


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
    meta = replace(stored.meta, nodata=nodata, gain=None if gain == (1, 0) else gain)
    notes = (f"Values are the stored ones times {gain[0]:g} plus {gain[1]:g}.",) if meta.gain else ()
    piecewise = partial(_piecewise, datasets[str(stored.variable)])
    stored = replace(stored, meta=meta, notes=notes, piecewise=piecewise)
    return with_container(stored, array_names(path), spell_attributes(attributes), attributes=attributes)


def spell_attributes(attributes: Mapping[str, Any]) -> tuple[str, ...]:
    """Those that a user would miss, as they do more than say how the values are stored."""
    return spell_names(
        "attribute", (name for name in attributes if name not in _OF_ENCODING and name[:1] != "_")
    )


def array_names(path: Path | None) -> list[str]:
    """Every dataset and link in the file; none if it is no HDF5 file."""
    import h5py

    names: list[str] = []

    def collect(name: str, link: Any) -> None:
        if not isinstance(link, h5py.HardLink) or not isinstance(file[name], h5py.Group):
            names.append(name)

    if path is not None:
        with suppress(OSError, RuntimeError, KeyError), path.open("rb") as raw, h5py.File(raw, "r") as file:
            file.visititems_links(collect)
    return names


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
        if (is_real(dtype) or h5py.check_string_dtype(dtype)) and name not in _OF_DIMENSIONS
    }


def _is_number(value: Any) -> bool:
    return isinstance(value, np.generic | np.ndarray) and value.size == 1 and is_real(value.dtype)


def write(output: Output, path: Path) -> list[str]:
    kept = kept_names(output, output.variable)
    if kept and output.replaced:
        shutil.copyfile(output.replaced, path)
    attributes = Container.of(output, "HDF5").attributes
    if output.meta.nodata is not None and not attributes:
        attributes = {"_FillValue": output.meta.nodata}
    with writable(path) as target:
        for name, array in arrays_to_write(output, kept).items():
            put(target, name, array, attributes if name == output.variable else {}, output.in_place)
    return left_behind(output, "HDF5", kept)


def kept_names(output: Output, name: str) -> list[str]:
    """What the file that is replaced keeps, when the dataset `name` is put into it."""
    existing = array_names(output.replaced)
    if output.replaced is None or not must_keep(output, existing):
        return []
    if clash := next(
        (other for other in existing if other.startswith(f"{name}/") or name.startswith(f"{other}/")), None
    ):
        raise InputError(
            f"Saving {name!r} in {output.replaced.name} would replace {clash!r}: choose another name."
        )
    return existing


def put(
    target: Writable, name: str, array: np.ndarray, attributes: Mapping[str, Any], in_place: bool
) -> None:
    """Store an array. The input's dataset is written over if it fits, so references to it still hold."""
    import h5py

    file = target.file
    link = file.get(name, getlink=True)
    old = file[name] if isinstance(link, h5py.HardLink) else None
    fits = old is not None and (old.shape, old.dtype.newbyteorder("=")) == (array.shape, array.dtype)
    if in_place and old is not None and fits and not (old.external or old.is_virtual):
        target.fill(old, array)
        return
    if old is not None and "DIMENSION_LIST" in old.attrs:
        for dimension in old.dims:
            for scale in dimension.values():
                dimension.detach_scale(scale)
    if link is not None:
        del file[name]
    dataset = file.create_dataset(name, array.shape, array.dtype, compression=1)  # gzip, level 1
    dataset.attrs.update(attributes)
    target.fill(dataset, array)


HDF5 = Format(
    "HDF5",
    SUFFIXES,
    SIGNATURE,
    read,
    write,
    ALL_TYPES,
    ANY_ORDER,
    gaps="nodata",
    family=ARRAYS,
    carries=("wavelengths",),
    takes_pieces=True,
    check_replacing=lambda output: kept_names(output, output.variable),
)
