"""Open and create files through netCDF4, guarding against what the C library beneath it does not check."""

from __future__ import annotations

import errno
import math
import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from tcstudio.io.failures import DamagedFile, parsing
from tcstudio.io.staging import check_room

LOCK = threading.RLock()
"""Held around each call of netCDF4, whose C library is not safe for threads."""

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))
_MAX_NAME_BYTES, _MAX_AXES = 256, 1024


def is_classic(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"CDF"


def is_netcdf_4(path: Path) -> bool:
    """Whether this HDF5 file follows netCDF's conventions, and netCDF4 can open it without harm.

    The library follows links to other files, never returns from a group that contains itself, and crashes
    on a number type that netCDF lacks, such as float16.
    """
    import h5py

    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        marked, groups, seen = "_NCProperties" in file.attrs, [file["/"]], {file["/"]}
        for group in groups:
            for name in group:
                if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                    return False
                item = group[name]
                if isinstance(item, h5py.Group):
                    if item in seen:
                        return False
                    seen.add(item)
                    groups.append(item)
                elif isinstance(item, h5py.Dataset):
                    if not _is_harmless(item):
                        return False
                    scaled = "DIMENSION_LIST" in item.attrs and path.suffix.lower() == ".nc"
                    marked |= scaled or "_Netcdf4Dimid" in item.attrs
        return marked


def _is_harmless(dataset: Any) -> bool:
    """Whether its values are in this file and of a netCDF type, and the dimensions that it numbers exist."""
    dtype, attributes = dataset.dtype, dataset.attrs
    is_record = bool(dtype.names) and not dtype.hasobject  # netCDF4 skips others, and saving would lose them
    known = dtype.itemsize in (4, 8) if dtype.kind == "f" else dtype.kind in "biucSO" or is_record
    has_dimensions = "DIMENSION_LIST" in attributes or dataset.is_scale or not dataset.ndim
    dangling = "_Netcdf4Coordinates" in attributes and not has_dimensions
    return known and not (dangling or dataset.is_virtual or dataset.external)


@contextmanager
def reading() -> Iterator[None]:
    """Hold the lock around calls that read, and take the library's complaints as being about the file."""
    try:
        with LOCK:
            yield
    except OSError as error:
        if error.errno and error.errno > 0 and error.errno not in (errno.EINVAL, errno.EPERM, errno.E2BIG):
            raise
        raise DamagedFile(error.strerror or str(error)) from error
    except (RuntimeError, AttributeError, UnicodeError) as error:
        raise DamagedFile(str(error)) from error


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """A Dataset that gives the values as they are stored. `is_classic` or `is_netcdf_4` must hold."""
    import netCDF4

    if is_classic(path):
        with path.open("rb") as file, parsing():
            _ClassicHeader(file).check()
    with reading():
        try:
            dataset = netCDF4.Dataset(_local_name(path))
        except (OSError, UnicodeError):  # a name that the library cannot take, or another program's lock
            with path.open("rb") as file:
                dataset = netCDF4.Dataset(
                    "memory", memory=mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                )
    try:
        with LOCK:
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
        yield dataset
    finally:
        with LOCK:
            dataset.close()


@contextmanager
def created(path: Path, flavour: Any) -> Iterator[Any]:
    """A new Dataset in one of netCDF4's formats. A failure to write is raised as an OSError."""
    import netCDF4

    plain = path.with_name("unfinished")  # the library cannot take every name
    with LOCK:
        dataset = netCDF4.Dataset(_local_name(plain), "w", format=flavour)
        try:
            yield dataset
            dataset.sync()
            dataset.close()
        except BaseException as error:
            try:
                check_room(path.parent)
            finally:
                # After `close` has failed, netCDF4 closes the file again when it is freed, and crashes.
                dataset._close(False)
                plain.write_bytes(b"")  # HDF5 may still hold the file, and with it the disk space
            if type(error) is RuntimeError:
                raise OSError(str(error)) from error
            raise
        netCDF4.Dataset(_local_name(plain)).close()  # the library can write what it cannot open
    plain.replace(path)


def _local_name(path: Path) -> str:
    """The library opens a name such as http://host/x over the network, but never an absolute path."""
    name = str(path.resolve())
    if os.sep == "/" and "\\" in name:  # the library would read it as a slash
        raise OSError(f"netCDF takes no backslash in {name}")
    return name


class _ClassicHeader:
    """A walk through a netCDF-3 header, as the "NetCDF Classic Format Specification" lays it out.

    The library reads zeros past the end of a cut file, and believes any count that a header states.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, os.fstat(file.fileno()).st_size
        version = file.read(4)[3]
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def check(self) -> None:
        records, sizes = self._number(), []
        for _ in self._named_items():
            sizes.append(self._number())
        self._skip_attributes()
        end, in_records = 0, {}
        for _ in self._named_items():
            shape = [sizes[self._number()] for _ in range(self._number(most=_MAX_AXES))]
            self._skip_attributes()
            length = _TYPE_BYTES[self._number(4)] * math.prod(filter(None, shape))
            self._number()  # the padded length, which overflows for large variables
            start = self._number(self._offset_bytes)
            if 0 in shape:
                in_records[start] = length
            else:
                end = max(end, start + length)
        if in_records and records:
            lengths = list(in_records.values())
            stride = lengths[0] if len(lengths) == 1 else sum(length + -length % 4 for length in lengths)
            end = max(end, max(map(sum, in_records.items())) + (records - 1) * stride)
        if end > self._size:
            raise DamagedFile("the file is shorter than its header says")

    def _number(self, width: int | None = None, most: float = math.inf) -> int:
        data = self._file.read(width or self._count_bytes)
        if len(data) < (width or self._count_bytes) or int.from_bytes(data) > most:
            raise DamagedFile("its header is unsound")
        return int.from_bytes(data)

    def _skip(self, length: int) -> None:
        self._file.seek(length + -length % 4, os.SEEK_CUR)

    def _named_items(self) -> Iterator[None]:
        self._number(4)  # the list's tag
        for _ in range(self._number(most=self._size)):
            self._skip(self._number(most=_MAX_NAME_BYTES))
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_items():
            self._skip(_TYPE_BYTES[self._number(4)] * self._number(most=self._size))
