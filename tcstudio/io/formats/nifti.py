"""NIfTI 1 and 2, plain or gzipped. Voxels keep their stored order, so indices agree with NiBabel's."""

from __future__ import annotations

import gzip
import logging
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.failures import DamagedFile
from tcstudio.io.format import NUMBERS, UP_TO_VIDEO, Format
from tcstudio.io.layout import BANDS, CUBE, FRAMES
from tcstudio.io.limits import check_expansion
from tcstudio.io.output import Origin, Output
from tcstudio.io.stored import Deferred, Index, Metadata, Stored, is_real

_SECONDS = {8: 1.0, 16: 1e-3, 24: 1e-6}  # by the time bits of xyzt_units
_TIME_BITS = 0x38
_MAX_VERSION_1_SIDE = 32_767


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    import nibabel

    file: Any = resources.enter_context(path.open("rb"))
    packed = file.peek(2)[:2] == b"\x1f\x8b"
    if packed:
        file = resources.enter_context(gzip.GzipFile(fileobj=file))
    head = file.read(348)
    file.seek(0)
    if head[344:] == b"ni1\0":
        raise InputError(f"{path.name} is half of a NIfTI pair: save the two as one .nii file.")
    if head[344:] != b"n+1\0" and head[4:8] != b"n+2\0":
        raise InputError(f"{path.name} is gzipped, but is not NIfTI: unpack it first.")
    header = (nibabel.Nifti2Header if head[4:8] == b"n+2\0" else nibabel.Nifti1Header).from_fileobj(
        file, check=False
    )
    quiet = logging.Logger("nifti", logging.CRITICAL)  # NiBabel prints each small repair that it makes
    header.check_fix(logger=quiet)
    shape, dtype, offset = header.get_data_shape(), header.get_data_dtype(), header.get_data_offset()
    if not is_real(dtype) or len(shape) < 2:
        raise InputError(
            f"{path.name} holds {dtype} of shape {shape}: save real numbers with two or more axes."
        )
    offset = max(offset, header.single_vox_offset)
    size = math.prod(shape) * dtype.itemsize
    if not packed and offset + size > path.stat().st_size:
        raise DamagedFile("the file is shorter than its header says")

    def inflate() -> np.ndarray:
        check_expansion(path.stat().st_size, offset + size, path.name)
        file.seek(offset)
        data = file.read(size)
        file.read(1)  # reaching the end makes gzip verify its checksum
        if len(data) < size:
            raise DamagedFile("the file is shorter than its header says")
        return np.frombuffer(data, dtype).reshape(shape, order="F")

    def read_part(index: Index) -> np.ndarray:
        if packed:
            return Deferred(shape, dtype, inflate)[index]
        return np.memmap(path, dtype, "r", offset, shape, order="F")[index]

    slope, intercept = header.get_slope_inter()
    gain = None if slope is None or (slope, intercept) == (1, 0) else (slope, intercept)
    interval = float(header["pixdim"][4]) * _SECONDS.get(int(header["xyzt_units"]) & _TIME_BITS, 0.0)
    meta = Metadata(
        gain=gain,
        frame_rate=1 / interval if len(shape) > 3 and interval > 0 else None,
        details=header,
        extras=() if np.array_equal(header.get_sform(), np.eye(4)) else ("the voxel size and orientation",),
    )
    axes = (*CUBE, FRAMES, BANDS, BANDS, BANDS)[: len(shape)]
    return Stored("NIfTI", shape, dtype, axes, read_part, meta, guessed=True)


def write(output: Output, path: Path) -> None:
    import nibabel

    if output.origin:
        values, header = output.stored, _moved_header(output.meta.details, output.origin)
    else:
        values = np.moveaxis(output.values, 0, 3) if output.values.ndim == 4 else output.values
        header = (
            nibabel.Nifti1Header() if max(values.shape) <= _MAX_VERSION_1_SIDE else nibabel.Nifti2Header()
        )
        header.set_sform(np.eye(4))
        if output.meta.frame_rate:
            header.set_xyzt_units(t="sec")
            header["pixdim"][4] = 1 / output.meta.frame_rate
    kind = nibabel.Nifti2Image if isinstance(header, nibabel.Nifti2Header) else nibabel.Nifti1Image
    image = kind(values, None, header, dtype=values.dtype)
    image.header.set_slope_inter(*(output.meta.gain or (1, 0)))
    with gzip.open(path, "wb", 1) if path.suffix.lower() == ".gz" else path.open("wb") as file:
        image.to_stream(file)


def _moved_header(source: Any, origin: Origin) -> Any:
    """A copy of the header in which every voxel of the window keeps its place in the world and in time."""
    axes = origin.layout.axes
    starts, steps = np.zeros(4), np.ones(4)
    for axis, name in enumerate(axes[:4]):
        if name not in axes[:axis]:
            starts[axis], steps[axis] = origin.window.placement(name)
    header = source.copy()
    if starts.any() or (steps != 1).any():
        to_old = np.diag([*steps[:3], 1.0])
        to_old[:3, 3] = starts[:3]
        header["toffset"] += starts[3] * header["pixdim"][4]
        header["pixdim"][1:5] *= steps
        if source["qform_code"]:
            header.set_qform(source.get_qform() @ to_old, int(source["qform_code"]))
        if source["sform_code"]:
            header.set_sform(source.get_sform() @ to_old, int(source["sform_code"]))
    return header


NIFTI = Format(
    "NIfTI",
    (".nii", ".nii.gz"),
    rb".{344}n\+1\0|.{344}ni1\0|.{4}n\+2\0|\x1f\x8b\x08",
    read,
    write,
    NUMBERS,
    UP_TO_VIDEO,
    carries=("frame_rate",),
)
