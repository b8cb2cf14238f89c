"""The formats that can be written, and what each can hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tcstudio.io.formats import envi, gif, hdf5, heic, matlab, nifti, numpy_files, picture, png, tiff, video

_INTEGERS = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64")
_NUMBERS = (*_INTEGERS, "float32", "float64")
_ALL = ("bool", *_INTEGERS, "float16", "float32", "float64")
_DEEP = ("uint8", "uint16")


@dataclass(frozen=True)
class Writer:
    """One format.

    `orders` are the numbers of axes that it takes. A `picture` holds only grey or RGB, from black to white.
    `gaps` is how it marks missing whole numbers: "nodata", "alpha", or not at all.
    `family` is shared by formats that can take over each other's axis order and details.
    `companions` gives the other files that go with a path. `write` takes an Output, the path, and those.
    """

    format: str
    suffixes: tuple[str, ...]
    write: Callable[..., None]
    dtypes: tuple[str, ...] = ("uint8",)
    orders: range = range(2, 4)
    picture: bool = False
    gaps: str = ""
    family: str = ""
    max_side: int = 2**31 - 1
    companions: Callable[[Path], list[Path]] = lambda path: []

    @property
    def takes_pieces(self) -> bool:
        """Whether `write` can be handed `Piecewise` values."""
        return self.family == "video" or self.format in ("TIFF", "ENVI", "NPY", "HDF5")


_ANY_ORDER, _UP_TO_VIDEO, _VIDEO = range(1, 33), range(2, 5), range(4, 5)

WRITERS = (
    Writer("PNG", (".png",), png.write, _DEEP, picture=True, gaps="alpha", max_side=1_000_000),
    Writer("MP4", (".mp4", ".m4v"), video.write, _DEEP, _VIDEO, True, family="video", max_side=16_384),
    Writer("TIFF", (".tif", ".tiff", ".ome.tif", ".ome.tiff"), tiff.write, _ALL, _UP_TO_VIDEO, gaps="nodata"),
    Writer("ENVI", envi.SUFFIXES, envi.write, envi.DTYPES, gaps="nodata", companions=envi.companions),
    Writer("NPY", (".npy",), numpy_files.write_npy, _ALL, _ANY_ORDER, family="array"),
    Writer("NPZ", (".npz",), numpy_files.write_npz, _ALL, _ANY_ORDER, family="array"),
    Writer("MAT", (".mat",), matlab.write, ("bool", *_NUMBERS), _ANY_ORDER, family="array"),
    Writer("HDF5", (".h5", ".hdf5"), hdf5.write, _ALL, _ANY_ORDER, gaps="nodata", family="array"),
    Writer("NIfTI", (".nii", ".nii.gz"), nifti.write, _NUMBERS, _UP_TO_VIDEO),
    Writer("JPEG", (".jpg", ".jpeg"), picture.write_jpeg, picture=True, max_side=65_500),
    Writer("GIF", (".gif",), gif.write, orders=_UP_TO_VIDEO, picture=True, gaps="alpha", max_side=65_535),
    Writer("BMP", (".bmp",), picture.write_bmp, picture=True),
    Writer("WebP", (".webp",), picture.write_webp, picture=True, gaps="alpha", max_side=16_383),
    Writer("HEIC", (".heic", ".heif"), heic.write, _DEEP, picture=True, gaps="alpha", max_side=16_384),
    Writer("MOV", (".mov",), video.write, _DEEP, _VIDEO, True, family="video", max_side=16_384),
    Writer("AVI", (".avi",), video.write, _DEEP, _VIDEO, True, family="video", max_side=16_384),
    Writer("WebM", (".webm",), video.write, _DEEP, _VIDEO, True, family="video", max_side=16_384),
    Writer("Matroska", (".mkv",), video.write, _DEEP, _VIDEO, True, family="video", max_side=16_384),
)


def writer_for(path: Path) -> Writer | None:
    return next((writer for writer in WRITERS if path.name.lower().endswith(writer.suffixes)), None)


def are_alike(format: str, writer: Writer) -> bool:
    """Whether `writer` can take over the axis order and details of a file in `format`."""
    kin = [other.format for other in WRITERS if writer.family and other.family == writer.family]
    return format == writer.format or format in kin
