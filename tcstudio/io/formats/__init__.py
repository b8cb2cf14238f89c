"""The registry of formats. A new format is one module that declares a `Format`, and one entry here.

Each module imports its library only when it is called, which keeps `import tcstudio` quick.
"""

from __future__ import annotations

from pathlib import Path

from tcstudio.io.format import Format
from tcstudio.io.formats import (
    envi,
    gif,
    hdf5,
    heic,
    matlab,
    netcdf,
    nifti,
    numpy_files,
    picture,
    png,
    tiff,
    video,
)
from tcstudio.io.formats.netcdf_merging import existing_contents

FORMATS: tuple[Format, ...] = (
    png.PNG,
    video.MP4,
    tiff.TIFF,
    envi.ENVI,
    numpy_files.NPY,
    numpy_files.NPZ,
    matlab.MAT,
    netcdf.NETCDF,  # netCDF-4 begins as HDF5 does, and this reader hands on what is not netCDF
    hdf5.HDF5,
    nifti.NIFTI,
    picture.JPEG,
    gif.GIF,
    picture.BMP,
    picture.WEBP,
    picture.AVIF,
    heic.HEIC,
    *video.OTHER_CONTAINERS,
)
"""A file is read by the first whose signature matches. Outputs are suggested in this order too."""

WRITABLE = tuple(format for format in FORMATS if format.write)


def writer_for(path: Path) -> Format | None:
    """The format that a file of this name is written in."""
    return next((format for format in WRITABLE if path.name.lower().endswith(format.suffixes)), None)


def writer_keeping_most(path: Path, source: str | None, in_place: bool) -> Format | None:
    """As `writer_for`, for a scene that was read from the format `source`.

    A netCDF-4 file is an HDF5 file too, so between these two the name does not decide alone.
    """
    writer = writer_for(path)
    if in_place and source == hdf5.HDF5.name and writer in (netcdf.NETCDF, matlab.MAT):
        return hdf5.HDF5
    if writer not in (netcdf.NETCDF, hdf5.HDF5):
        return writer
    arrays = hdf5.array_names(path) if path.is_file() else []
    if arrays and (in_place or len(arrays) > 1) and existing_contents(path) is None:
        return hdf5.HDF5
    return netcdf.NETCDF if source == netcdf.NETCDF.name else writer


def names_a_format(path: Path) -> bool:
    """Whether the name promises a known format: then the file is neither clutter nor raw ENVI values."""
    suffix = path.suffix.lower()
    return suffix == ".zip" or any(suffix in format.suffixes for format in FORMATS if format is not envi.ENVI)


def are_alike(name: str, writer: Format) -> bool:
    """Whether `writer` can take over the axis order and details of a file in the format `name`."""
    kin = [other.name for other in FORMATS if writer.family and other.family == writer.family]
    return name == writer.name or name in kin


def shares_gain(name: str, writer: Format) -> bool:
    """Whether the packed values of a file in the format `name` stay packed, with their scale and offset."""
    kin = [other.name for other in WRITABLE if "gain" in other.carries and other.family == writer.family]
    return name == writer.name or (name in kin and writer.name in kin)
