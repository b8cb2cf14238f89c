"""Tell a file's format from its first bytes, and call its reader."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tcstudio.base.errors import InputError
from tcstudio.io.formats import envi, gif, hdf5, heic, matlab, nifti, numpy_files, picture, png, tiff, video
from tcstudio.io.stored import Stored, names_a_format

Reader = Callable[[Path, str | None, ExitStack], Stored]

SUPPORTED = "use PNG, JPEG, BMP, WebP, HEIC, TIFF, ENVI, MAT, HDF5, NPY, NPZ, NIfTI, GIF or a video file"

_HEAD_BYTES = 2056
_SIGNATURES: tuple[tuple[bytes, Reader], ...] = (
    (rb"\x89PNG\r\n\x1a\n", png.read),
    (rb"\xff\xd8\xff", picture.read_jpeg),
    (rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", picture.read_bmp),
    (rb"RIFF.{4}WEBP", picture.read_webp),
    (rb"GIF8[79]a", gif.read),
    (rb"II[*+]\0|MM\0[*+]", tiff.read),
    (rb"\x93NUMPY", numpy_files.read_npy),
    (rb"PK\x03\x04", numpy_files.read_npz),
    (rb".{124}(\0\x01IM|\x01\0MI)", matlab.read_version_5),
    (rb"MATLAB.{506}\x89HDF", matlab.read_version_73),
    (rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n", hdf5.read),
    (rb".{344}n\+1\0|.{344}ni1\0|.{4}n\+2\0|\x1f\x8b\x08", nifti.read),
    (rb".{4}ftypavif", picture.read_avif),
    (rb".{4}ftyp(hei[cxms]|hev[cx]|mif1|msf1)", heic.read),
    *((signature, video.read) for signature in video.SIGNATURES),
)


def identify(path: Path) -> Reader | None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return next((reader for signature, reader in _SIGNATURES if re.match(signature, head, re.DOTALL)), None)


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    """Describe one file. Whatever must stay open for its values to be read joins `resources`."""
    with decoding(path.name):
        if not path.stat().st_size:
            raise InputError(f"{path.name} is empty: copy or export it again.")
        if envi.is_header(path):
            return envi.read_pair(path)
        reader = identify(path)
        header = envi.header_of(path)
        # Raw values can begin like any signature, but cube.hdr does not describe the cube.npy beside it.
        if header and (reader is None or (not names_a_format(path) and envi.fits(header, path))):
            return envi.read(header, path)
        if reader is None:
            raise InputError(f"{path.name} is in no known format: {SUPPORTED}. ENVI data needs its .hdr too.")
        return reader(path, variable, resources)


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Decoders fail on a damaged file with every kind of exception; the user gets one kind."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"{name} does not fit in memory: read a part with crop, frames or bands.") from error
    except PermissionError as error:
        raise InputError(f"{name} may not be read: check its permissions.") from error
    except Exception as error:
        detail = "" if isinstance(error, struct.error | LookupError) else " ".join(str(error).split())[:120]
        raise InputError(
            f"{name} is damaged or cut short{detail and f' ({detail})'}: copy or export it again."
        ) from error
