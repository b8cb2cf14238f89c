"""A small file of each kind, written by that format's usual library, with the values that it should give."""

import gzip
import struct
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import av
import h5py
import netCDF4
import nibabel
import numpy as np
import pillow_heif
import png
import rasterio
import scipy.io
import spectral
import tifffile
from PIL import Image

import tcstudio

ROWS, COLUMNS = 18, 24
WAVELENGTHS = (450.5, 550.0, 650.25, 750.0, 850.0)
TRANSFORM = rasterio.Affine(30, 0, 500_000, 0, -20, 4_100_000)
AFFINE = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, 3, 30], [0, 0, 0, 1]])


def pattern(*shape, dtype=np.uint8, low=10, high=240):
    """Smooth, so that lossy formats keep it, and different under every flip and transposition."""
    grids = np.meshgrid(*(np.linspace(0, 1, size) for size in shape), indexing="ij")
    ramp = sum((axis + 1) * grid ** (1 + axis / 2) for axis, grid in enumerate(grids))
    return (low + (high - low) * ramp / max(ramp.max(), 1)).astype(dtype)


GREY, RGB = pattern(ROWS, COLUMNS), pattern(ROWS, COLUMNS, 3)
DEEP = pattern(ROWS, COLUMNS, 3, dtype=np.uint16, high=65_000)
CUBE = pattern(ROWS, COLUMNS, 5, dtype=np.int16, low=-500, high=9000)
REAL = pattern(ROWS, COLUMNS, 5, dtype=np.float64, low=-np.pi, high=1e3 / 7)
CLIP = pattern(6, ROWS, COLUMNS, 3)
HOLE = np.zeros((ROWS, COLUMNS), bool)
HOLE[3:6, 14:21] = True


def holed(values):
    """`values`, whose rows and columns come first, with NaN in the hole."""
    result = values.astype(float)
    result[HOLE] = np.nan
    return result


def with_alpha(pixels):
    return np.dstack([pixels, np.where(HOLE, 0, np.iinfo(pixels.dtype).max).astype(pixels.dtype)])


def refill(scene):
    """Hide a fifth of the scene's entries and recover them. Returns the result and what was observed."""
    observed = (np.random.default_rng(0).random(scene.values.shape) > 0.2) & ~np.isnan(scene.values)
    observed.flat[np.isnan(scene.values).argmin()] = True
    return tcstudio.recover(scene, observed, method="admm", max_iter=2), observed


def pillow(pixels, path, mode=None, **options):
    Image.fromarray(pixels).convert(mode).save(path, **options)


def pypng(pixels, path, **options):
    rows, columns, bands = np.atleast_3d(pixels).shape
    options = {"bitdepth": 8 * pixels.itemsize, "greyscale": bands < 3, "alpha": bands in (2, 4)} | options
    with path.open("wb") as file:
        png.Writer(columns, rows, **options).write(file, pixels.reshape(rows, -1).tolist())


def animation(frames, path, **options):
    first, *others = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=others, **{"duration": 50} | options)


def heic(pixels, path, **options):
    pillow_heif.from_pillow(Image.fromarray(pixels)).save(path, quality=95, chroma=444, **options)


def geotiff(values, path, **options):
    bands = np.moveaxis(np.atleast_3d(values), 2, 0)
    options = {"crs": "EPSG:32633", "transform": TRANSFORM} | options
    with rasterio.open(path, "w", "GTiff", COLUMNS, ROWS, len(bands), dtype=bands.dtype, **options) as file:
        file.write(bands)


def envi(values, path, metadata=None, **options):
    metadata = {"wavelength": WAVELENGTHS, "wavelength units": "Nanometers"} | (metadata or {})
    spectral.envi.save_image(str(path), values, metadata=metadata, **options)


def hdf5(values, path, **attributes):
    with h5py.File(path, "w") as file:
        file.create_dataset("scan/cube", data=values, compression="gzip").attrs.update(attributes)


def netcdf(values, path, dimensions=("lat", "lon", "band"), flavour="NETCDF4", **attributes):
    with netCDF4.Dataset(path, "w", format=flavour) as file:
        for name, size in zip(dimensions, values.shape, strict=True):
            file.createDimension(name, size)
        variable = file.createVariable(
            "sst", values.dtype, dimensions, fill_value=attributes.pop("fill", None)
        )
        variable[...] = values
        variable.setncatts(attributes)


def mat73(values, path):
    with h5py.File(path, "w", userblock_size=512) as file:
        kind = "double" if values.dtype == float else values.dtype.name
        file.create_dataset("X", data=values.T).attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def nifti(values, path, kind=nibabel.Nifti1Image, gain=(1, 0)):
    image = kind(values, AFFINE)
    image.header.set_slope_inter(*gain)
    image.header["descrip"] = "a phantom"
    data = image.to_bytes()
    path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)


def video(frames, path, codec="libx264", pixels="yuv420p", rate=25, **options):
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, rate, options)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], pixels
        stream.bit_rate = 4_000_000
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="rgb24")))
        container.mux(stream.encode())


def turn(path):
    """Mark an MP4 as a phone does when held upright: to be shown a quarter turn clockwise."""
    data = bytearray(path.read_bytes())
    at = data.index(b"tkhd") + 44
    data[at : at + 36] = struct.pack(">9i", 0, 1 << 16, 0, -(1 << 16), 0, 0, 0, 0, 1 << 30)
    path.write_bytes(data)


def zipped(planes, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, plane in enumerate(planes, start=8):
            with archive.open(f"scan/part{number}.png", "w") as file:
                pillow(plane, file, format="PNG")


@dataclass(frozen=True)
class Kind:
    """`write(stored, path)` makes a file that should load as `values`, to within `tolerance`."""

    write: Callable
    stored: np.ndarray
    values: np.ndarray | None = None
    tolerance: float = 0


def tiff(**options):
    return lambda values, path: tifffile.imwrite(path, values, **options)


_PALETTE = [(n, 255 - n, n // 2) for n in range(256)]
_POSTER = CLIP // 64 * 64
_STACK = pattern(6, 5, ROWS, COLUMNS, dtype=np.uint16, high=4000)
_GREY_TIFF = {"photometric": "minisblack"}
_NODATA = np.where(HOLE[..., None], -9999, CUBE).astype(np.int16)

KINDS = {
    "grey.png": Kind(pypng, GREY),
    "1-bit.png": Kind(partial(pypng, bitdepth=1), GREY // 128),
    "4-bit.png": Kind(partial(pypng, bitdepth=4, interlace=True), GREY // 16),
    "16-bit.png": Kind(pypng, DEEP),
    "alpha.png": Kind(pypng, with_alpha(RGB), holed(RGB)),
    "grey-alpha.png": Kind(pypng, with_alpha(DEEP[..., 0]), holed(DEEP[..., 0])),
    "palette.png": Kind(partial(pypng, palette=_PALETTE, greyscale=False), GREY, np.array(_PALETTE)[GREY]),
    "animated.png": Kind(animation, CLIP),
    "colour.jpg": Kind(partial(pillow, quality=95, subsampling=0), RGB, tolerance=4),
    "progressive.jpg": Kind(partial(pillow, quality=95, progressive=True), GREY, tolerance=3),
    "cmyk.jpg": Kind(partial(pillow, mode="CMYK", quality=95, icc_profile=b"broken"), RGB, tolerance=4),
    "colour.bmp": Kind(pillow, RGB),
    "grey.bmp": Kind(pillow, GREY),
    "alpha.webp": Kind(partial(pillow, lossless=True), with_alpha(RGB), holed(RGB)),
    "animated.webp": Kind(partial(animation, lossless=True), CLIP),
    "colour.heic": Kind(heic, RGB, tolerance=6),
    "colour.avif": Kind(partial(pillow, quality=95), RGB, tolerance=6),
    "still.gif": Kind(pillow, _POSTER[0]),
    "animated.gif": Kind(animation, _POSTER),
    "lzw.tif": Kind(tiff(compression="lzw", predictor=True), DEEP),
    "planar.tif": Kind(tiff(photometric="rgb", planarconfig="separate"), np.moveaxis(RGB, 2, 0), RGB),
    "big-endian.tif": Kind(tiff(byteorder=">", bigtiff=True, tile=(16, 16)), REAL[..., 0]),
    "bilevel.tif": Kind(partial(pillow, compression="group4"), GREY > 128),
    "jpeg.tif": Kind(tiff(compression="jpeg", compressionargs={"level": 98}), RGB, tolerance=6),
    "alpha.tif": Kind(pillow, with_alpha(RGB), holed(RGB)),
    "pages.tif": Kind(tiff(metadata=None, **_GREY_TIFF), np.moveaxis(CUBE, 2, 0), CUBE),
    "colour-pages.tif": Kind(animation, CLIP),
    "imagej.tif": Kind(tiff(imagej=True, metadata={"axes": "TCYX"}), _STACK, np.moveaxis(_STACK, 1, 3)),
    "depth.ome.tif": Kind(tiff(metadata={"axes": "TZYX"}, **_GREY_TIFF), _STACK, np.moveaxis(_STACK, 1, 3)),
    "geo.tif": Kind(partial(geotiff, nodata=-9999, compress="deflate"), _NODATA, holed(CUBE)),
    "geo-bands.tif": Kind(partial(geotiff, interleave="band"), holed(REAL)),
    "bil.hdr": Kind(partial(envi, interleave="bil", byteorder=1, ext=""), CUBE),
    "bip.hdr": Kind(partial(envi, interleave="bip", ext=".dat"), REAL),
    "bsq.hdr": Kind(
        partial(envi, interleave="bsq", metadata={"data ignore value": -9999}), _NODATA, holed(CUBE)
    ),
    "double.npy": Kind(lambda values, path: np.save(path, values), holed(REAL)),
    "fortran.npy": Kind(
        lambda values, path: np.save(path, values), np.asfortranarray(CUBE.astype(">i4") * 9001)
    ),
    "half.npy": Kind(lambda values, path: np.save(path, values), (CLIP / 255).astype(np.float16)),
    "several.npz": Kind(lambda values, path: np.savez_compressed(path, small=GREY, cube=values), CUBE),
    "plain.mat": Kind(
        lambda values, path: scipy.io.savemat(path, {"note": "text", "X": values}), holed(REAL)
    ),
    "packed.mat": Kind(
        lambda values, path: scipy.io.savemat(path, {"clip": values}, do_compression=True),
        np.moveaxis(CLIP, 0, 3),
        CLIP,
    ),
    "7.3.mat": Kind(mat73, REAL),
    "filled.h5": Kind(partial(hdf5, _FillValue=np.int16(-9999)), _NODATA, holed(CUBE)),
    "filled.nc": Kind(partial(netcdf, fill=-9999), _NODATA, holed(CUBE)),
    "classic.nc": Kind(
        partial(netcdf, dimensions=("time", "z", "y", "x"), flavour="NETCDF3_CLASSIC", scale_factor=0.5),
        _STACK[:, :3].astype(np.int16),
        np.moveaxis(_STACK[:, :3], 1, 3) / 2,
    ),
    "volume.nii": Kind(nifti, CUBE),
    "scaled.nii.gz": Kind(partial(nifti, gain=(0.25, -3)), CUBE, CUBE * 0.25 - 3),
    "series.nii": Kind(
        partial(nifti, kind=nibabel.Nifti2Image), _STACK.transpose(2, 3, 1, 0), np.moveaxis(_STACK, 1, 3)
    ),
    "bands.zip": Kind(zipped, np.moveaxis(DEEP[..., [0, 1, 2, 1]], 2, 0), DEEP[..., [0, 1, 2, 1]]),
    "frames.zip": Kind(zipped, CLIP),
    "h264.mp4": Kind(video, CLIP, tolerance=8),
    "exact.mp4": Kind(partial(video, codec="libx264rgb", pixels="rgb24", qp="0"), CLIP),
    "jpeg.mov": Kind(partial(video, codec="mjpeg", pixels="yuvj420p"), CLIP, tolerance=8),
    "exact.avi": Kind(partial(video, codec="ffv1", pixels="bgr0"), CLIP),
    "mpeg2.mpg": Kind(partial(video, codec="mpeg2video"), CLIP, tolerance=8),
    "vp9.webm": Kind(partial(video, codec="libvpx-vp9"), CLIP, tolerance=8),
}
LOSSLESS = [
    name
    for name, kind in KINDS.items()
    if not kind.tolerance and name not in ("animated.png", "animated.webp")
]


def make(name: str, folder: Path) -> Path:
    KINDS[name].write(KINDS[name].stored, folder / name)
    return folder / name


def expected(name: str) -> np.ndarray:
    kind = KINDS[name]
    return (kind.stored if kind.values is None else kind.values).astype(float)
