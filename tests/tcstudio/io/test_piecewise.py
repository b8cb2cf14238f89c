"""Reading and writing piece by piece must give what reading and writing whole gives."""

import errno
import os
from contextlib import ExitStack
from dataclasses import replace

import h5py
import numpy as np
import pytest
import rasterio
import spectral
import tifffile
from PIL import Image, ImageDraw

from tcstudio import InputError, Scene, io, sample
from tcstudio.io import piecewise, raw
from tcstudio.io.formats import tiff_pieces
from tcstudio.io.large import Scratch, load_piecewise
from tcstudio.io.loading import Reading

CUBE = np.random.default_rng(0).integers(0, 250, (70, 90, 5)).astype(np.uint16)
CLIP = np.random.default_rng(1).integers(0, 250, (7, 32, 48, 3)).astype(np.uint8)


def envi(path, **options):
    spectral.envi.save_image(str(path), CUBE, metadata={"data ignore value": 7}, **options)


def hdf5(path, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("cube", data=CUBE, **options).attrs["scale_factor"] = 0.5


def sparse_geotiff(path):
    options = {"tiled": True, "blockxsize": 32, "blockysize": 32, "sparse_ok": True, "compress": "deflate"}
    place = rasterio.Affine(2, 0, 100, 0, -2, 500)
    with rasterio.open(path, "w", "GTiff", 90, 70, 5, None, place, "uint16", 7, **options) as file:
        file.write(np.moveaxis(CUBE[:32], 2, 0), window=((0, 32), (0, 90)))


def folder_of_bands(path):
    path.mkdir()
    for band in range(5):
        Image.fromarray(CUBE[..., band]).save(path / f"band{band}.png")


MAKERS = {
    "bsq.hdr": lambda path: envi(path, interleave="bsq"),
    "bil.hdr": lambda path: envi(path, interleave="bil", byteorder=1),
    "bip.hdr": lambda path: envi(path, interleave="bip"),
    "plain.npy": lambda path: np.save(path, CUBE),
    "plane.npy": lambda path: np.save(path, CUBE[..., 0].astype(float)),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(CLIP)),
    "five-axes.npy": lambda path: np.save(path, CLIP[:6].reshape(2, 3, 32, 48, 3)),
    "plain.h5": hdf5,
    "chunked.h5": lambda path: hdf5(path, chunks=(16, 90, 1), compression="gzip"),
    "plain.tif": lambda path: tifffile.imwrite(path, CUBE, planarconfig="contig"),
    "strips.tif": lambda path: tifffile.imwrite(path, CLIP, compression="lzw", rowsperstrip=5),
    "planar.tif": lambda path: tifffile.imwrite(
        path, np.moveaxis(CUBE, 2, 0), planarconfig="separate", compression="zlib", tile=(32, 32)
    ),
    "stack.ome.tif": lambda path: tifffile.imwrite(path, np.moveaxis(CUBE, 2, 0), metadata={"axes": "CYX"}),
    "imagej.tif": lambda path: tifffile.imwrite(path, CLIP[..., 0], imagej=True, metadata={"axes": "TYX"}),
    "sparse.tif": sparse_geotiff,
    "alpha.png": lambda path: Image.fromarray(CUBE[..., :4].astype(np.uint8)).save(path),
    "clip.mp4": lambda path: io.save(Scene(CLIP.astype(np.float32), value_range=(0, 255)), path),
    "bands": folder_of_bands,
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(piecewise, "_SLAB_ENTRIES", 2000)
    monkeypatch.setattr(raw, "_MAPPED_BYTES", 3000)


@pytest.fixture
def in_pieces(tmp_path):
    with ExitStack() as resources:
        scratch = Scratch(tmp_path, resources, lambda share: None)
        yield lambda path, **keywords: load_piecewise(Reading.begin(path, resources, **keywords), scratch)


@pytest.mark.parametrize("name", MAKERS)
def test_any_box_reads_as_in_the_whole(name, tmp_path, in_pieces):
    path = tmp_path / name
    MAKERS[name](path)
    shape = io.inspect(path).shape
    mask = np.random.default_rng(2).random(shape[1:3] if len(shape) == 4 else shape[:2]) < 0.2
    steps = {"frames": "1::2"} if len(shape) == 4 else {"bands": "::2"} if len(shape) == 3 else {}
    for keywords in {}, {"crop": "3:30,5:41", "missing": mask, **steps}, {"scale": 0.4, "missing": mask}:
        whole, pieces = io.load(path, **keywords).values, in_pieces(path, **keywords).values
        box = tuple(slice(length // 3, length) for length in whole.shape)
        np.testing.assert_allclose(np.asarray(pieces), whole, rtol=1e-6)
        np.testing.assert_allclose(np.asarray(pieces[box]), whole[box], rtol=1e-6)


def test_a_bomb_is_not_unpacked_to_disk(tmp_path, in_pieces):
    with h5py.File(tmp_path / "bomb.h5", "w") as file:
        file.create_dataset("cube", (20_000, 20_000, 3), "u1", compression="gzip")
    with pytest.raises(InputError, match="limit on expansion"):
        in_pieces(tmp_path / "bomb.h5")


def test_paint_in_a_jpeg_is_found_across_the_edges_of_boxes(tmp_path, in_pieces):
    picture = Image.fromarray(sample("coffee").values[:90, :120].astype(np.uint8))
    ImageDraw.Draw(picture).line((0, 5, 119, 80, 30, 85), "red", 3)
    picture.save(path := tmp_path / "painted.jpg", quality=80)
    whole, pieces = io.load(path, missing_value="red").values, in_pieces(path, missing_value="red").values
    assert np.isnan(whole).any()
    for box in piecewise.boxes(whole.shape, (25, 31, 2)):
        np.testing.assert_array_equal(np.asarray(pieces[box]), whole[box])


@pytest.mark.parametrize("quick", [True, False])
def test_a_scratch_file_has_no_holes(quick, tmp_path, monkeypatch):
    """Touching a hole through a map on a full disk would end the process with SIGBUS."""
    if not quick:
        monkeypatch.delattr(os, "posix_fallocate", raising=False)
    with ExitStack() as resources:
        zeros = Scratch(tmp_path, resources, print).allocate((300, 400), np.dtype("u2"))
        assert os.fstat(zeros.file.fileno()).st_blocks * 512 >= 300 * 400 * 2
        assert not np.asarray(zeros.values).any()


def test_a_disk_that_fills_up_is_named(tmp_path, in_pieces, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    MAKERS["alpha.png"](tmp_path / "alpha.png")
    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    with pytest.raises(InputError, match=r"scratch file.*No space left"):
        in_pieces(tmp_path / "alpha.png")


def test_a_colour_marks_pixels_when_one_band_is_read(tmp_path, in_pieces):
    np.save(tmp_path / "photo.npy", CLIP[0] % 2)
    green = np.asarray(in_pieces(tmp_path / "photo.npy", missing_value="1,0,1").values[:, :, 1:2])
    assert np.array_equal(np.isnan(green[..., 0]), (CLIP[0] % 2 == (1, 0, 1)).all(axis=2))


@pytest.mark.parametrize("largest_page", [100, 10**7])
@pytest.mark.parametrize("name", MAKERS)
def test_pieces_are_saved_as_the_whole_is(name, largest_page, tmp_path, monkeypatch):
    monkeypatch.setattr(tiff_pieces, "_LARGEST_PAGE", largest_page)
    MAKERS[name](tmp_path / name)
    scene = io.load(tmp_path / name)
    values = np.nan_to_num(scene.values, nan=3)
    lazy = piecewise.Piecewise(values.shape, values.dtype, values.__getitem__)
    for number, suffix in enumerate([".tif"] if largest_page == 100 else ["", ".npy", ".h5", ".tif"]):
        read = []
        for label, given in ("whole", values), ("pieces", lazy):
            written = io.save(replace(scene, values=given), tmp_path / f"{label}{number}{suffix}")
            read.append(io.load(written))
        assert np.array_equal(read[0].values, read[1].values)
        assert read[0].origin.dtype == read[1].origin.dtype
