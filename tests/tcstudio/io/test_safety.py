"""A file cannot run code, reach another file or a host, or ask for more than the limits."""

import gzip
import re
import socket
import struct
import subprocess
import sys
import tempfile
import zipfile
import zlib
from pathlib import Path

import h5py
import netCDF4
import nibabel
import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal

from tcstudio import InputError, load
from tests.tcstudio.io.small_files import CLIP, CUBE, GREY, TRANSFORM, make, video


class Trap:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_no_pickle_is_loaded(tmp_path):
    objects = np.array([[Trap(tmp_path / "sprung")] * 2] * 2)
    np.save(tmp_path / "in.npy", objects)
    np.savez(tmp_path / "in.npz", objects=objects)
    objects.dump(tmp_path / "plain.npy")
    for name in "in.npy", "in.npz", "plain.npy":
        with pytest.raises(InputError):
            load(tmp_path / name)
    np.savez(tmp_path / "mixed.npz", objects=objects, cube=CUBE)
    assert_array_equal(load(tmp_path / "mixed.npz").values, CUBE)
    assert not (tmp_path / "sprung").exists()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder in which archives are unpacked."""
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


@pytest.mark.parametrize(
    "member", ["../out.png", "a/../../out.png", "..\\out.png", "{scratch}/out.png", "C:\\out.png"]
)
def test_no_member_leaves_its_folder(member, tmp_path, scratch):
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        archive.writestr(member.format(scratch=scratch), make("grey.png", tmp_path).read_bytes())
    with pytest.raises(InputError, match="outside its folder"):
        load(tmp_path / "in.zip")
    assert not list(scratch.iterdir())


def test_a_link_in_an_archive_is_not_followed(tmp_path):
    link = zipfile.ZipInfo("link.png")
    link.create_system, link.external_attr = 3, 0o120777 << 16
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        archive.writestr(link, str(make("grey.png", tmp_path)))
    with pytest.raises(InputError, match="no known format"):
        load(tmp_path / "in.zip")


def test_an_archive_leaves_nothing_behind(tmp_path, scratch):
    assert_array_equal(load(make("frames.zip", tmp_path)).values, CLIP)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("route", ["link", "storage", "virtual"])
def test_hdf5_reaches_no_other_file(route, tmp_path):
    with h5py.File(tmp_path / "private.h5", "w") as file:
        file["cube"] = CUBE
    CUBE.tofile(tmp_path / "private.raw")
    with h5py.File(tmp_path / "in.h5", "w") as file:
        if route == "link":
            file["cube"] = h5py.ExternalLink(tmp_path / "private.h5", "cube")
            file["alias"] = h5py.SoftLink("/cube")
        elif route == "storage":
            file.create_dataset("cube", CUBE.shape, CUBE.dtype, external=tmp_path / "private.raw")
        else:
            layout = h5py.VirtualLayout(CUBE.shape, CUBE.dtype)
            layout[...] = h5py.VirtualSource(tmp_path / "private.h5", "cube", CUBE.shape)
            file.create_virtual_dataset("cube", layout)
    with h5py.File(tmp_path / "in.h5") as file:
        assert_array_equal(file["cube"], CUBE)  # h5py does follow it
    for variable in None, "cube", "alias":
        with pytest.raises(InputError, match="holds no array"):
            load(tmp_path / "in.h5", variable=variable)


def test_ome_reaches_no_other_file(tmp_path):
    tifffile.imwrite(tmp_path / "private.tif", GREY + 1)
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:1"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" '
        'SizeX="24" SizeY="18" SizeZ="2" SizeC="1" SizeT="1"><TiffData PlaneCount="1"/>'
        '<TiffData FirstZ="1" PlaneCount="1">'
        '<UUID FileName="private.tif">urn:uuid:2</UUID></TiffData></Pixels></Image></OME>'
    )
    tifffile.imwrite(tmp_path / "in.tif", GREY, description=xml, metadata=None)
    assert_array_equal(tifffile.imread(tmp_path / "in.tif")[1], GREY + 1)  # tifffile does follow it
    scene = load(tmp_path / "in.tif")
    assert_array_equal(scene.values, GREY)
    assert "other files" in scene.notes[-1]


def test_an_envi_header_cannot_name_its_data(tmp_path):
    header = make("bip.hdr", tmp_path)
    (tmp_path / "upload").mkdir()
    (tmp_path / "upload/bip.hdr").write_text(f"{header.read_text()}\ndata file = {tmp_path / 'bip.dat'}\n")
    with pytest.raises(InputError, match="without its data"):
        load(tmp_path / "upload/bip.hdr")


@pytest.mark.parametrize("name", ["list.m3u8", "clip.mp4", "clip.avi"])
def test_no_playlist_or_address_is_followed(name, tmp_path):
    video(CLIP, tmp_path / "private.ts")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        address = f"http://127.0.0.1:{server.getsockname()[1]}/private.ts"
        for target in "private.ts", address:
            hls = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{target}\n#EXT-X-ENDLIST\n"
            for text in hls, f"ffconcat version 1.0\nfile {target}\n":
                (tmp_path / name).write_text(text)
                with pytest.raises(InputError, match="no known format"):
                    load(tmp_path / name)
        with pytest.raises(InputError, match="no file"):
            load(address)
        with pytest.raises(BlockingIOError):
            server.accept()


def patched(name, folder, mark, offset, replacement):
    path = make(name, folder)
    data = bytearray(path.read_bytes())
    at = data.index(mark) + offset
    data[at : at + len(replacement)] = replacement
    path.write_bytes(data)
    return path


def bottomless(folder):
    """Sound files of a few kilobytes, in formats where what was never written reads as a fill value."""
    with h5py.File(folder / "vast.h5", "w") as file:
        file.create_dataset("cube", (10**6, 10**6, 100), "f4", chunks=(10, 10, 10))
    yield folder / "vast.h5"

    with netCDF4.Dataset(folder / "vast.nc", "w") as file:
        for name, size in ("time", 100), ("lat", 10**9), ("lon", 10**9):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name, chunksizes=[10])
        file.createVariable("sst", "f4", ("time", "lat", "lon"), chunksizes=(10, 10, 10))
    yield folder / "vast.nc"

    tiles = {"tiled": True, "blockxsize": 16384, "blockysize": 16384, "sparse_ok": True, "bigtiff": "yes"}
    grid = {"crs": "EPSG:32633", "transform": TRANSFORM}
    rasterio.open(
        folder / "vast.tif", "w", "GTiff", 500_000, 500_000, 1, dtype="uint8", **grid, **tiles
    ).close()
    yield folder / "vast.tif"


def giants(folder):
    """Small files whose headers claim gigabytes."""
    yield from bottomless(folder)
    for name, side in ("grey.png", 100_000), ("16-bit.png", 17_000):  # past the limit, and past the memory
        header = b"IHDR" + struct.pack(">II", side, side) + make(name, folder).read_bytes()[24:29]
        yield patched(name, folder, b"IHDR", 0, header + zlib.crc32(header).to_bytes(4))
    yield patched("colour.jpg", folder, b"\xff\xc0", 5, struct.pack(">HH", 65_000, 65_000))
    yield patched("colour.bmp", folder, b"BM", 18, struct.pack("<II", 90_000, 90_000))
    yield patched("animated.gif", folder, b"GIF", 6, struct.pack("<HH", 65_000, 65_000))
    yield patched("frames.zip", folder, b"PK\x01\x02", 24, struct.pack("<I", 4_000_000_000))
    yield patched("plain.mat", folder, struct.pack("<3i", 18, 24, 5), 0, struct.pack("<3i", 9000, 9000, 9000))

    for name, shape in ("past.h5", (9000, 9000, 9000)), ("unwritten.h5", (1000, 1000, 130)):
        with h5py.File(folder / name, "w") as file:
            file.create_dataset("cube", shape, "f4", chunks=True)
        yield folder / name

    header = nibabel.Nifti1Header()
    header.set_data_shape((9000, 9000, 9000))
    (folder / "in.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(1000)))
    yield folder / "in.nii.gz"

    with zipfile.ZipFile(folder / "in.npz", "w") as archive, archive.open("cube.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (9000,) * 3}
        )
    yield folder / "in.npz"

    tifffile.imwrite(folder / "in.tif", GREY, compression="zlib", metadata=None)
    with tifffile.TiffFile(folder / "in.tif", mode="r+b") as file:
        for tag in "ImageWidth", "ImageLength", "RowsPerStrip":
            file.pages.first.tags[tag].overwrite(60_000, dtype="I")
    yield folder / "in.tif"


CAPPED = """
import resource, sys, psutil, tcstudio
from tcstudio import cli
room = psutil.Process().memory_info().vms + 1_500_000_000
resource.setrlimit(resource.RLIMIT_AS, (room, room))
for path in sys.argv[1:]:
    try:
        print(path, tcstudio.load(path), file=sys.stderr)
    except tcstudio.InputError as error:
        print(path, error, file=sys.stderr)
    recover = ["recover", path, "-o", path + ".out.npy", "--method", "smooth", "-q"]
    for flags in [], ["--tile", "64"], ["--tile", "off"], ["--scale", "0.001"]:
        assert cli.main(recover + flags) == 2, (path, flags)
    assert cli.main(["info", path]) == 2 or "vast" not in path, path
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_a_giant_is_refused_from_its_header_under_a_memory_cap(tmp_path):
    paths = list(giants(tmp_path))
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    loads = [line for line in run.stderr.splitlines() if line.startswith(str(tmp_path))]
    assert len(loads) == len(paths)
    assert [line for line in loads if not re.search("past the limit|is free", line)] == []
