"""netCDF 3 and 4, read through netCDF4 by the CF conventions."""

from __future__ import annotations

import math
import posixpath
import re
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.dimensions import Dimension, name_axes
from tcstudio.io.failures import DamagedFile
from tcstudio.io.format import ANY_ORDER, ARRAYS, NUMBERS, Format
from tcstudio.io.formats import hdf5, netcdf_coordinates, netcdf_files, netcdf_writing
from tcstudio.io.formats.netcdf_contents import Contents, describe, hold
from tcstudio.io.formats.netcdf_packing import Packing
from tcstudio.io.layout import Shape
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.piecewise import Piecewise, slabs
from tcstudio.io.stored import Index, Metadata, Stored, Unpack, choose_variable, is_real
from tcstudio.io.wording import spell_names

_FLAG_NAME = re.compile(
    r"mask(?!ed)|flag|quality|(^|_)(qc|qa|qual|err|error|count|nobs)(_|$)|uncertainty", re.I
)


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    """An HDF5 file that is no sound netCDF, or whose array netCDF4 does not see, is read as HDF5."""
    wanted = variable and variable.lstrip("/")
    classic = netcdf_files.is_classic(path)
    if not classic and not netcdf_files.is_netcdf_4(path):
        return hdf5.read(path, variable, resources)
    try:
        dataset = resources.enter_context(netcdf_files.opened(path))
        with netcdf_files.reading():
            contents = describe(dataset, path)
    except (DamagedFile, LookupError):
        if classic:
            raise
        return hdf5.read(path, variable, resources)
    tables = _tables(contents)
    if not classic and (
        not tables or (wanted and wanted not in tables and wanted in hdf5.open_datasets(path, resources))
    ):
        return hdf5.read(path, variable, resources)
    ranks = _ranks(contents, tables)
    best = {name: shape for name, shape in tables.items() if ranks[name] == min(ranks.values())}
    name = choose_variable(tables if wanted else best, wanted, path.name)
    hold(
        contents, dataset, (other for other, each in contents.variables.items() if len(each.dimensions) == 1)
    )
    coordinates = contents.coordinates
    on_offer = {
        other: tables[other]
        for other in sorted(tables, key=ranks.__getitem__)
        if other == name or other not in coordinates
    }
    return _stored(contents, name, dataset, on_offer, path)


def _tables(contents: Contents) -> dict[str, Shape]:
    """The variables that could be a scene."""
    shapes = {name: contents.shape(name) for name, each in contents.variables.items() if is_real(each.dtype)}
    return {name: shape for name, shape in shapes.items() if len(shape) >= 2 and 0 not in shape}


def _ranks(contents: Contents, tables: dict[str, Shape]) -> dict[str, tuple[bool, ...]]:
    """Data come first; then masks, flags and error estimates; then vectors; and coordinates last."""
    coordinates = contents.coordinates
    ancillary = {
        other for name in contents.variables for other in contents.named_in(name, "ancillary_variables")
    }

    def describes_other_data(name: str) -> bool:
        attributes = contents.variables[name].attributes
        words = f"{posixpath.basename(name)}_{attributes.get('standard_name', '')}".replace(" ", "_")
        has_flags = "flag_values" in attributes or "flag_masks" in attributes
        return name in ancillary or has_flags or bool(_FLAG_NAME.search(words))

    return {
        name: (name in coordinates, sum(size > 1 for size in shape) < 2, describes_other_data(name))
        for name, shape in tables.items()
    }


def _stored(contents: Contents, name: str, dataset: Any, on_offer: dict[str, Shape], path: Path) -> Stored:
    variable, shape = contents.variables[name], contents.shape(name)
    packing = Packing.of(variable.dtype, variable.attributes)
    dimensions = [
        Dimension(
            posixpath.basename(each),
            contents.sizes[each],
            known.attributes if (known := contents.coordinate_of(each)) else {},
        )
        for each in variable.dimensions
    ]
    named = name_axes(dimensions)
    chunks, file_bytes = variable.storage.get("chunksizes"), path.stat().st_size

    source = dataset[name]

    @cache
    def hold_the_others() -> None:
        """The file may be gone when the result is saved. One that is only inspected holds nothing."""
        hold(contents, dataset, (other for other in list(contents.variables) if other != name))

    def read_part(index: Index) -> np.ndarray:
        hold_the_others()
        part = tuple(len(range(size)[cut]) for size, cut in zip(shape, index, strict=True))
        for each in part, chunks or ():
            check_entries(each, packing.dtype, "Read a part of it with crop, frames or bands")
        check_expansion(file_bytes, math.prod(part) * packing.dtype.itemsize, path.name)
        return packing.read(source, index)

    def piecewise(unpack: Unpack) -> Piecewise:
        hold_the_others()
        check_entries(chunks or (), packing.dtype, "Save it with smaller chunks")
        check_expansion(file_bytes, contents.nbytes(name), path.name, in_pieces=True)
        if chunks is None:
            return Piecewise(shape, packing.dtype, partial(packing.read, source))
        return unpack(
            shape, packing.dtype, ((box, packing.read(source, box)) for box in slabs(shape, chunks))
        ).values

    placed = netcdf_coordinates.interpret(contents, name, named.axes)
    coordinates = contents.coordinates
    others = [other for other in contents.variables if other != name and other not in placed.used]
    extras = (
        *spell_names("coordinate", (other for other in others if other in coordinates)),
        *spell_names("other variable", (other for other in others if other not in coordinates)),
        *hdf5.spell_attributes({**contents.groups[""], **variable.attributes}),
    )
    meta = Metadata(
        nodata=packing.nodata,
        gain=packing.gain,
        wavelengths=placed.wavelengths,
        wavelength_units=placed.wavelength_units,
        frame_rate=placed.frame_rate,
        times=placed.times,
        georeference=placed.georeference,
        details=contents,
        extras=extras,
    )
    notes = [f"Its dimensions are {', '.join(each.name for each in dimensions)}."] if named.guessed else []
    if packing.gain:
        notes.append(f"Values are the stored ones times {packing.gain[0]:g} plus {packing.gain[1]:g}.")
    if packing.has_range:
        notes.append(
            f"Stored values outside the valid range, {packing.low:g} to {packing.high:g}, are missing."
        )
    return Stored(
        "netCDF",
        shape,
        packing.dtype,
        named.axes,
        read_part,
        meta,
        guessed=named.guessed,
        variable=name,
        variables=on_offer,
        notes=tuple(notes),
        piecewise=piecewise,
    )


NETCDF = Format(
    "netCDF",
    (".nc", ".nc4", ".cdf"),
    rb"CDF[\x01\x02\x05]|" + hdf5.SIGNATURE,
    read,
    netcdf_writing.write,
    NUMBERS,
    ANY_ORDER,
    gaps="nodata",
    family=ARRAYS,
    carries=("georeference", "wavelengths", "frame_rate"),
    takes_pieces=True,
    check_replacing=netcdf_writing.check_replacing,
)
