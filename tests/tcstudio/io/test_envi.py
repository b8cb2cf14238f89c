import codecs
import gzip
import re
import zipfile
from contextlib import ExitStack

import numpy as np
import pytest
import rasterio
import spectral
import tifffile
from numpy.testing import assert_array_equal
from rasterio.control import GroundControlPoint

from tcstudio import InputError, Scene, io, load
from tests.tcstudio.io.small_files import CUBE, TRANSFORM, WAVELENGTHS, envi, geotiff, refill
from tests.tcstudio.io.test_geotiff import in_pieces

HEADER = """ENVI
description = {Relevé à 20 °C,
  gain = high}
samples = 24
lines   = 18
bands   = 5
header offset = 0
data type = 2
interleave = bil
byte order = 0
data ignore value = -500
wavelength units = Nanometers
wavelength = {450.5, 550.0,
  650.25, 750.0, 850.0}
fwhm = {1, 2, 3, 4, 5}
map info = {UTM, 1, 1, 500000, 4100000, 30, 20, 33, North, WGS-84}
"""
RAW = CUBE.transpose(0, 2, 1).astype("<i2").tobytes()
VALUES = np.where(CUBE == -500, np.nan, CUBE)

VARIANTS = {
    "clean": HEADER.encode(),
    "byte-order mark": codecs.BOM_UTF8 + HEADER.encode(),
    "UTF-16": HEADER.encode("utf-16"),
    "UTF-16 without a mark": HEADER.encode("utf-16-be"),
    "Latin-1": HEADER.encode("latin-1"),
    "CRLF": HEADER.replace("\n", "\r\n").encode(),
    "CR": HEADER.replace("\n", "\r").encode(),
    "upper case": HEADER.upper().encode(),
    "tabs": HEADER.replace(" = ", "\t=\t").encode(),
    "no spaces": HEADER.replace(" = ", "=").encode(),
    "no-break spaces": HEADER.replace(" ", "\xa0").encode(),
    "indented, with blank lines": ("\n" + HEADER.replace("\n", "  \n\n  ")).encode(),
    "comments": HEADER.replace("samples", "; samples = 99\nsamples").replace("  650", "; red\n650").encode(),
    "comment after a value": HEADER.replace("= bil", "= bil ; by line").replace("= 24", "= 24 ; px").encode(),
    "brace on the next line": HEADER.replace("= {450", "=\n{\n450").encode(),
    "last comma": HEADER.replace("850.0}", "850.0,\n}").encode(),
    "numbers apart by spaces": HEADER.replace(
        "450.5, 550.0,\n  650.25, 750.0,", "450.5 550\n650.25 750"
    ).encode(),
    "values in braces": HEADER.replace("= bil", "= {bil}").replace("= 24", "= { 24 }").encode(),
    "exponents": HEADER.replace("-500", "-5.00000000e+002").replace("= 18", "= 18.0").encode(),
    "no offset or byte order": re.sub(r"(header offset|byte order).*\n", "", HEADER).encode(),
    "no first line": HEADER.removeprefix("ENVI\n").encode(),
    "no last newline": HEADER.strip().encode(),
}


def pair(folder, header=HEADER, data=RAW, names=("cube.hdr", "cube.img")):
    (folder / names[0]).write_bytes(header.encode() if isinstance(header, str) else header)
    (folder / names[1]).write_bytes(data)
    return folder / names[0], folder / names[1]


@pytest.mark.parametrize("variant", VARIANTS)
def test_headers_as_people_save_them(variant, tmp_path):
    scene = load(pair(tmp_path, VARIANTS[variant])[0])
    assert_array_equal(scene.values, VALUES)
    assert scene.wavelengths == WAVELENGTHS
    io.save(scene, tmp_path / "out.hdr")
    saved = spectral.open_image(tmp_path / "out.hdr")
    assert_array_equal(saved.open_memmap(), CUBE)
    assert tuple(saved.bands.centers) == WAVELENGTHS


@pytest.mark.parametrize(
    "names",
    [
        ("cube.hdr", "cube"),
        ("cube.img.hdr", "cube.img"),
        ("CUBE.HDR", "cube.Bil"),
        ("v1.2.hdr", "v1.2"),
        ("cube.hdr", "cube.hyspex"),
        ("relevé [été] 1.hdr", "relevé [été] 1.dat"),
        ("releve\u0301.hdr", "relevé.dat"),
    ],
)
def test_a_pair_opens_by_either_file_together_or_zipped(names, tmp_path):
    folder = tmp_path / "mes données"
    folder.mkdir()
    header, data = pair(folder, names=names)
    with zipfile.ZipFile(tmp_path / "pair.zip", "w") as archive:
        for path in header, data:
            archive.write(path, f"export/{path.name}")
            archive.writestr(f"__MACOSX/export/._{path.name}", b"junk")
    for source in header, data, [data, header], folder, tmp_path / "pair.zip":
        assert_array_equal(load(source).values, VALUES)


def test_header_offset(tmp_path):
    header, data = pair(tmp_path, HEADER.replace("offset = 0", "offset = 7"), b"\xff\xd8\xff\xe0abc" + RAW)
    assert_array_equal(load(header).values, VALUES)
    assert_array_equal(load(data).values, VALUES)  # though it begins like a JPEG


def test_compressed_data(tmp_path):
    header, _ = pair(tmp_path, HEADER + "file compression = 1\n", gzip.compress(RAW))
    scene = load(header)
    assert_array_equal(scene.values, VALUES)
    assert_array_equal(load(io.save(scene, tmp_path / "out.hdr")[0]).values, VALUES)


@pytest.mark.parametrize(
    ("header", "data", "cause"),
    [
        (HEADER, RAW[:-2], "has 4,318 bytes, but cube.hdr describes 4,320"),
        (HEADER, RAW * 2, "has 8,640 bytes"),
        (HEADER.replace("samples = 24\n", ""), RAW, "does not state 'samples'"),
        (HEADER.replace("= 18", "= -18"), RAW, "lines = '-18'"),
        (HEADER.replace("type = 2", "type = 6"), RAW, "real numbers"),
        (HEADER.replace("bil", "tiles"), RAW, "bsq, bil or bip"),
        (HEADER.replace("-500", "-500,5"), RAW, "decimal point"),
        (HEADER[: HEADER.index("750.0")], RAW, "ends inside 'wavelength'"),
    ],
    ids=range(8),
)
def test_a_wrong_header_is_explained(header, data, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(pair(tmp_path, header, data)[0])


def test_files_that_share_the_name_are_not_taken_for_the_data(tmp_path):
    header, data = pair(tmp_path)
    np.save(tmp_path / "cube.npy", CUBE + 1)
    assert_array_equal(load(tmp_path / "cube.npy").values, CUBE + 1)
    data.unlink()
    with pytest.raises(InputError, match="without its data"):
        load(header)


def test_the_header_that_envi_leaves_beside_a_tiff(tmp_path):
    tifffile.imwrite(tmp_path / "cube.tif", CUBE, photometric="minisblack", planarconfig="contig")
    (tmp_path / "cube.hdr").write_text(HEADER + "file type = TIFF\n")
    for source in tmp_path / "cube.tif", tmp_path:
        assert_array_equal(load(source).values, CUBE)


def test_overwriting_replaces_the_data_file_that_was_there(tmp_path):
    header, data = pair(tmp_path, names=("cube.hdr", "cube.bil"))
    assert io.save(refill(load(header))[0].scene, header, overwrite=True) == [header, data]
    assert not np.isnan(load(header).values).any()


@pytest.mark.parametrize("interleave", ["bil", "bip", "bsq"])
@pytest.mark.parametrize("byteorder", [0, 1])
def test_spectral_reads_the_same_form_back(interleave, byteorder, tmp_path):
    envi(CUBE, tmp_path / "in.hdr", {"sensor type": "Lab"}, interleave=interleave, byteorder=byteorder)
    result, observed = refill(load(tmp_path / "in.hdr"))
    result.save(tmp_path / "out.hdr")
    before, after = (spectral.open_image(tmp_path / name) for name in ("in.hdr", "out.hdr"))
    assert after.metadata == before.metadata
    assert_array_equal(after.open_memmap()[observed], CUBE[observed])


def test_a_window_keeps_its_place_and_its_bands(tmp_path):
    scene = load(pair(tmp_path)[0], crop="2:18,4:24", scale=0.5, bands="1:5:2")
    for name in "out.img", "out.tif":
        io.save(scene, tmp_path / name)
        with rasterio.open(tmp_path / name) as file:
            assert file.transform.almost_equals(TRANSFORM @ TRANSFORM.translation(4, 2) @ TRANSFORM.scale(2))
            assert file.crs.to_epsg() == 32633
            assert [float(file.tags(band)["wavelength"]) for band in (1, 2)] == [550, 750]
    assert spectral.open_image(tmp_path / "out.hdr").bands.bandwidths == [2, 4]


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:32733", "EPSG:4326"])
def test_geotiff_becomes_envi(crs, tmp_path):
    geotiff(CUBE, tmp_path / "in.tif", nodata=-500, crs=crs)
    io.save(load(tmp_path / "in.tif"), tmp_path / "out.img")
    with rasterio.open(tmp_path / "out.img") as file:
        assert (file.transform, file.nodata) == (TRANSFORM, -500)
        assert file.crs.to_dict() == rasterio.CRS.from_string(crs).to_dict()


def test_any_projection_reaches_geotiff(tmp_path):
    crs = rasterio.CRS.from_epsg(3035)
    with rasterio.open(tmp_path / "in.img", "w", "ENVI", 24, 18, 1, crs, TRANSFORM, "int16") as file:
        file.write(CUBE[..., 0], 1)
    for name in "out.tif", "out.img":
        io.save(load(tmp_path / "in.img"), tmp_path / name)
        with rasterio.open(tmp_path / name) as file:
            assert (file.crs.to_epsg(), file.transform) == (3035, TRANSFORM)


def test_scale_names_and_control_points_that_gdal_wrote_reach_geotiff(tmp_path):
    points = [
        GroundControlPoint(row, column, 5e5 + column, 4e6 - row, 3) for row, column in [(4, 6), (9, 20)]
    ]
    geotiff(CUBE, tmp_path / "model.tif", transform=None, gcps=points)
    with rasterio.open(tmp_path / "model.tif") as model:
        with rasterio.open(tmp_path / "in.img", "w", "ENVI", 24, 18, 5, dtype="int16") as file:
            file.write(model.read())
            file.gcps, file.descriptions = model.gcps, tuple("abcde")
            file.scales, file.offsets = (1, 2, 3, 4, 1e-4), (0, 0, 0, 0, -0.2)
        with rasterio.open(io.save(load(tmp_path / "in.img", bands="3:"), tmp_path / "out.tif")[0]) as file:
            assert (file.scales, file.offsets, file.descriptions) == ((4, 1e-4), (0, -0.2), ("d", "e"))
            assert [(p.row, p.col, p.x, p.y, p.z) for p in file.gcps[0]] == [
                (p.row, p.col, p.x, p.y, p.z) for p in points
            ]
            assert file.gcps[1] == model.gcps[1]


def test_gdal_reads_a_header_of_thousands_of_bands(tmp_path):
    wavelengths = tuple(np.linspace(400, 2500, 1000).tolist())
    io.save(Scene(np.ones((2, 2, 1000)), "cube", wavelengths=wavelengths), tmp_path / "out.img")
    with rasterio.open(tmp_path / "out.img") as file:
        assert float(file.tags(1000)["wavelength"]) == 2500


@pytest.mark.parametrize("flags", ["1, 0, 1, 1, 0", "1.0 0.0 1.0\n 1.0 0.000e+00"])
def test_bad_bands_are_missing(flags, tmp_path):
    header, data = pair(tmp_path, HEADER + f"bbl = {{{flags}}}\n")
    expected = np.where([True, False, True, True, False], VALUES, np.nan)
    scene = load(header, bands="1:")
    assert_array_equal(scene.values, expected[..., 1:])
    assert any("bbl marks 2 of 5 bands" in note for note in scene.notes)
    with ExitStack() as resources:
        assert_array_equal(np.asarray(in_pieces(header, tmp_path, resources).values), expected)
    assert spectral.open_image(io.save(scene, tmp_path / "out.hdr")[0]).metadata["bbl"] == [0, 1, 1, 0]
    for source in header, data, [header, data]:
        assert_array_equal(load(source, variable="all bands").values, VALUES)
