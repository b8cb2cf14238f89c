"""No command replaces a file of its input, and a full disk ends in a message."""

import errno
import json
import os
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from tcstudio.cli import main
from tests.tcstudio.io.small_files import HOLE, REAL, envi, holed, make, netcdf, pillow

QUICK = ["--method", "admm", "--max-iter", "1", "-q", "--overwrite"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    envi(holed(REAL), tmp_path / "cube.hdr", ext=".bsq", interleave="bsq")
    envi(REAL, tmp_path / "clean.hdr", ext=".bsq", interleave="bsq")
    make("alpha.png", tmp_path)
    Path("masks").mkdir()
    pillow(HOLE, "masks/alpha.png")
    os.link("alpha.png", "alias.png")
    Path("table.csv").write_text("a,b,v\nx,x,1\nx,y,2\ny,x,3\ny,y,\n")
    os.link("table.csv", "alias.csv")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "recover cube.bsq -o cube.bil",
        "recover cube.bsq -o cube.bil --tile 16",
        "recover cube.hdr --reference clean.hdr -o clean.bil",
        "recover cube.hdr --reference clean.hdr -o clean.bil --tile 16",
        "recover alpha.png --missing masks/alpha.png -o masks/alpha",
        "recover alpha.png -o alias.png",
        "batch cube.bsq -o . --format bil",
        "batch alpha.png -o .",
        "batch alpha.png --missing masks/alpha.png -o masks",
        "batch alias.png masks/alpha.png -o .",
        "complete table.csv --index a,b --value v -o alias.csv",
    ],
)
def test_no_file_of_an_input_is_replaced(command, capsys):
    before = contents()
    assert main([*command.split(), *QUICK]) == (1 if command.startswith("batch") else 2)
    said = "".join(capsys.readouterr())
    assert "would replace" in said or "never replaces" in said
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [
        "recover cube.hdr -o out.npy",
        "recover cube.hdr -o out.npy --tile 16",
        "batch cube.hdr -o out --format npy",
    ],
)
def test_the_report_names_what_was_left_out(command, capsys):
    assert main([*command.split(), *QUICK, "--json"]) == 0
    out, err = capsys.readouterr()
    report = json.loads(out)
    assert "without the wavelengths" in report.get("inputs", [report])[0]["warnings"][-1]
    assert err.count("without the wavelengths") == 1


def test_netcdf_is_mended_in_place_in_tiles():
    netcdf(holed(REAL), Path("sea.nc"), flavour="NETCDF3_CLASSIC", units="K")
    assert main(["recover", "sea.nc", "-o", "sea.nc", "--tile", "16", *QUICK]) == 0
    with netCDF4.Dataset("sea.nc") as file:
        assert (file.data_model, file["sst"].units) == ("NETCDF3_CLASSIC", "K")
        assert np.isfinite(file["sst"][...]).all() and np.array_equal(file["sst"][...][~HOLE], REAL[~HOLE])


@pytest.mark.parametrize("everywhere", [False, True])
def test_a_full_disk_leaves_a_spare_copy_if_there_is_room_for_one(everywhere, tmp_path, monkeypatch, capsys):
    def fsync(descriptor):
        if everywhere or not list(spare.iterdir()):
            raise OSError(errno.ENOSPC, "No space left on device")

    (spare := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spare))
    monkeypatch.setattr(os, "fsync", fsync)
    np.save("in.npy", holed(REAL))
    assert main(["recover", "in.npy", "-o", "out.h5", *QUICK]) == 2
    said = capsys.readouterr().err
    assert "No space left" in said and ("could not be kept" in said) == everywhere
    assert [np.isnan(np.load(path)).any() for path in spare.glob("*/*")] == [False] * (not everywhere)
    if everywhere:
        assert main(["batch", "in.npy", "-o", "results", *QUICK]) == 2
