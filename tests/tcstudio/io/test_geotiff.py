"""GeoTIFF beside GDAL: rasterio writes a file, and we must read and save what it reads."""

import http.server
import subprocess
import sys
import threading
import tracemalloc
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer

from tcstudio import InputError, io, load
from tcstudio.io.large import Scratch, load_piecewise
from tcstudio.io.loading import Reading
from tests.tcstudio.io.small_files import CUBE, GREY, HOLE, RGB, TRANSFORM, geotiff, holed, refill

pytestmark = pytest.mark.filterwarnings(
    "ignore::rasterio.errors.NotGeoreferencedWarning", "ignore::rasterio.errors.NodataShadowWarning"
)

POINTS = [GroundControlPoint(r, c, 5e5 + 30 * c, 4e6 - 20 * r, 0) for r, c in [(4, 6), (9.5, 20), (17, 8)]]
RPCS = RPC(
    **{"height_off": 100, "height_scale": 500, "lat_off": 45, "lat_scale": 0.1},
    **{"long_off": 9, "long_scale": 0.1, "line_off": 9, "line_scale": 9, "samp_off": 12, "samp_scale": 12},
    line_num_coeff=[0.01, 0.1, -1, 0.02] + [0] * 16,
    samp_num_coeff=[0.02, 1, 0.1, 0.01] + [0] * 16,
    line_den_coeff=[1] + [0] * 19,
    samp_den_coeff=[1, 0.01] + [0] * 18,
)


def as_gdal_reads(path):
    with rasterio.open(path) as file:
        bands = [n for n, colour in enumerate(file.colorinterp, 1) if colour.name != "alpha"]
        values = file.read(bands, masked=True).astype(float).filled(np.nan)
    return values[0] if len(values) == 1 else np.moveaxis(values, 0, 2)


def in_pieces(source, folder, resources, **keywords):
    reading = Reading.begin(source, resources, **keywords)
    return load_piecewise(reading, Scratch(folder, resources, lambda share: None))


def random_geotiff(path, rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    codec = pick(None, "lzw", "deflate", "zstd", "packbits", "lzma", "lerc", "lerc_zstd", "jpeg", "webp")
    dtype, count = pick("uint8", "int8", "uint16", "int16", "int32", "float32", "float64"), pick(1, 2, 3, 6)
    options = {"compress": codec, "interleave": pick("pixel", "band"), "photometric": "minisblack"}
    options |= {
        "bigtiff": pick("yes", "no"),
        "endianness": "little" if "lerc" in str(codec) else pick("big", "little"),
    }
    if codec in ("jpeg", "webp"):
        dtype, count = "uint8", 3
        options |= {"interleave": "pixel", "photometric": pick("rgb", "ycbcr" if codec == "jpeg" else "rgb")}
    if sparse := pick(False, True):
        options |= {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
    limits = np.finfo(dtype) if "float" in dtype else np.iinfo(dtype)
    nodata = pick(None, 0, 7, float(limits.min), float(limits.max), np.nan if "float" in dtype else 1)
    marking = pick("", "", "internal", "external", "auxiliary", "alpha")
    if marking == "alpha" and dtype in ("uint8", "uint16") and count in (1, 3) and codec != "jpeg":
        count, nodata, options["alpha"] = count + 1, None, "yes"
        options["photometric"] = "rgb" if count == 4 else "minisblack"
    if marking in ("internal", "external") and nodata and abs(nodata) > 1e9:
        nodata = 7  # the mask would make such entries known, and too large for any sum
    if marking == "auxiliary":
        options |= {"profile": "baseline", "tfw": "yes"}
    values = rng.integers(0, 100, (count, 35, 41)).astype(dtype)
    values[rng.random(values.shape) < 0.1] = np.nan if nodata is None and "float" in dtype else nodata or 0
    options = {name: value for name, value in options.items() if value}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=marking != "external"),
        rasterio.open(
            path, "w", "GTiff", 41, 35, count, "EPSG:32633", TRANSFORM, dtype, nodata, **options
        ) as file,
    ):
        rows = 16 if sparse else 35
        file.write(values[:, :rows], window=((0, rows), (0, 41)))
        if marking in ("internal", "external"):
            file.write_mask(rng.random((35, 41)) > 0.2)
        file.scales, file.offsets = rng.random(count).round(3) + 1, rng.integers(-9, 9, count)
        file.descriptions = [f"bande n° {n} <&>" for n in range(count)]
        file.units = ["K"] * count


@pytest.mark.filterwarnings("ignore:.*without the nodata value")
@pytest.mark.parametrize("seed", range(80))
def test_any_geotiff_is_read_and_saved_as_gdal_reads_it(seed, tmp_path):
    source = tmp_path / "in.tif"
    random_geotiff(source, np.random.default_rng(seed))
    expected, scene = as_gdal_reads(source), load(source)
    assert_array_equal(scene.values, expected)
    with ExitStack() as resources:
        part = {"crop": "3:30,17:"} | ({"bands": "::2"} if expected.ndim == 3 else {})
        pieces = in_pieces(source, tmp_path, resources, **part)
        assert_array_equal(np.asarray(pieces.values), expected[3:30, 17:, ...][..., :: expected.ndim - 1])

    observed = ~np.isnan(expected)
    io.save(replace(scene, values=np.where(observed, scene.values, 50)), tmp_path / "out.tif")
    saved = as_gdal_reads(tmp_path / "out.tif")
    assert not np.isnan(saved).any()
    assert_array_equal(saved[observed], expected[observed])
    with rasterio.open(source) as before, rasterio.open(tmp_path / "out.tif") as after:
        for name in "crs", "transform", "dtypes":
            assert getattr(after, name) == getattr(before, name)
        bands = np.atleast_3d(expected).shape[2]
        for name in "scales", "offsets", "descriptions", "units":
            assert getattr(after, name)[:bands] == getattr(before, name)[:bands]
        assert str(after.nodata) == str(before.nodata) or (expected == before.nodata).any()


PLACES = {
    "north up": {},
    "degrees": {"crs": "EPSG:4326", "transform": Affine(0.001, 0, 9, 0, -0.002, 45)},
    "south up": {"transform": Affine(30, 0, 5e5, 0, 20, 4e6)},
    "turned": {"crs": "EPSG:3035", "transform": Affine(30, 0, 4e6, 0, -30, 3e6) @ Affine.rotation(130)},
    "feet": {"crs": "EPSG:2263"},
    "no code": {"crs": "+proj=laea +lat_0=51.5 +lon_0=9.25 +ellps=GRS80"},
    "no system": {"crs": None},
    "control points": {"transform": None, "gcps": POINTS},
    "RPCs": {"crs": None, "transform": None, "rpcs": RPCS},
    "RPCs and a grid": {"rpcs": RPCS},
}


@pytest.mark.parametrize("route", [["out.tif"], ["out.img"], ["out.img", "back.tif"]], ids=" to ".join)
@pytest.mark.parametrize("place", PLACES)
def test_pixels_stay_in_place_after_a_crop_and_a_scale(place, route, tmp_path):
    geotiff(CUBE, tmp_path / "in.tif", **PLACES[place])
    kind = "Point" if len(place) % 2 else "Area"
    with rasterio.open(tmp_path / "in.tif", "r+") as file:
        file.update_tags(AREA_OR_POINT=kind)
        file.scales, file.offsets, file.descriptions = (1, 2e-4, 3, 4, 5), (0, -0.1, 0, 7, 0), tuple("abcdé")
    scene = load(tmp_path / "in.tif", crop="2:18,4:24", scale=0.5, bands="1::2")
    for name in route:
        io.save(scene, tmp_path / name)
        scene = load(tmp_path / name)
    to_old = Affine.translation(4, 2) @ Affine.scale(2)
    with rasterio.open(tmp_path / "in.tif") as before, rasterio.open(tmp_path / name) as after:
        assert (after.scales, after.offsets, after.descriptions) == ((2e-4, 4), (-0.1, 7), ("b", "d"))
        if not before.transform.is_identity:
            assert_allclose(after.transform[:6], (before.transform @ to_old)[:6], atol=1e-7)
        if before.crs:
            assert after.crs.to_dict() == before.crs.to_dict()
        for old, new in zip(before.gcps[0], after.gcps[0], strict=True):
            assert_allclose(
                (2 * new.col + 4, 2 * new.row + 2, new.x, new.y), (old.col, old.row, old.x, old.y)
            )
        if before.rpcs and not (before.crs and name.endswith(".img")):  # GDAL hides them behind map info
            with RPCTransformer(before.rpcs) as old, RPCTransformer(after.rpcs) as new:
                row, column = new.rowcol(9.03, 45.02, 80, op=float)
                assert_allclose((2 * row + 2, 2 * column + 4), old.rowcol(9.03, 45.02, 80, op=float))
        if name.endswith(".tif"):
            assert after.gcps[1] == before.gcps[1]
            assert after.tags().get("AREA_OR_POINT", "Area") == before.tags().get("AREA_OR_POINT", "Area")


def test_a_grid_that_envi_cannot_hold_becomes_control_points(tmp_path):
    sheared = TRANSFORM @ Affine.shear(20)
    geotiff(GREY, tmp_path / "in.tif", transform=sheared)
    with pytest.warns(UserWarning, match="the exact map grid"):
        io.save(load(tmp_path / "in.tif"), tmp_path / "out.img")
    with rasterio.open(tmp_path / "out.img") as file:
        assert rasterio.transform.from_gcps(file.gcps[0]).almost_equals(sheared)


@pytest.mark.parametrize("world", ["a.tfw", "a.TFW", "a.tifw", "a.wld"])
def test_a_world_file_and_a_prj_place_a_plain_tiff(world, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", RGB)
    (tmp_path / world).write_text("30\n0\n0\n-20\n500015\n4099990\n")
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_epsg(32633).to_wkt(version="WKT1_ESRI"))
    with rasterio.open(io.save(load(tmp_path / "a.tif"), tmp_path / "out.tif")[0]) as file:
        assert (file.transform, file.crs.to_epsg()) == (TRANSFORM, 32633)


@pytest.mark.parametrize("option", ["RPB", "RPCTXT"])
def test_rpcs_in_a_file_of_their_own(option, tmp_path):
    geotiff(
        GREY, tmp_path / "a.tif", crs=None, transform=None, rpcs=RPCS, profile="baseline", **{option: "yes"}
    )
    (tmp_path / "a.tif.aux.xml").unlink(missing_ok=True)
    with rasterio.open(io.save(load(tmp_path / "a.tif"), tmp_path / "out.tif")[0]) as file:
        assert (file.rpcs.samp_num_coeff, file.rpcs.line_off) == (RPCS.samp_num_coeff, 9)


def test_each_band_may_have_its_own_nodata(tmp_path):
    geotiff(CUBE, tmp_path / "a.tif")
    bands = (
        f'<PAMRasterBand band="{n + 1}"><NoDataValue>{CUBE[3, 3, n]}</NoDataValue></PAMRasterBand>'
        for n in (0, 2)
    )
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{''.join(bands)}</PAMDataset>")
    expected = as_gdal_reads(tmp_path / "a.tif")
    assert np.isnan(expected[3, 3]).tolist() == [True, False, True, False, False]
    assert_array_equal(load(tmp_path / "a.tif").values, expected)


def test_a_result_saved_in_place_is_not_hidden_by_the_old_mask(tmp_path):
    geotiff(RGB, tmp_path / "a.tif")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(tmp_path / "a.tif", "r+") as file:
        file.write_mask(~HOLE)
    refill(load(tmp_path / "a.tif"))[0].save(tmp_path / "a.tif", overwrite=True)
    assert not np.isnan(as_gdal_reads(tmp_path / "a.tif")).any()


@pytest.mark.parametrize("nodata", [0, 2])
def test_the_nodata_of_a_palette_is_an_index(nodata, tmp_path):
    colours = np.array([(0, 0, 0), (255, 0, 2), (0, 160, 0), (2, 2, 2)])
    geotiff(GREY % 4, tmp_path / "in.tif", nodata=nodata)
    with rasterio.open(tmp_path / "in.tif", "r+") as file:
        file.write_colormap(1, dict(enumerate(map(tuple, colours))))
    scene = load(tmp_path / "in.tif")
    assert_array_equal(scene.values, np.where((nodata == GREY % 4)[..., None], np.nan, colours[GREY % 4]))
    result, observed = refill(scene)
    result.save(tmp_path / "out.tif")
    assert_array_equal(as_gdal_reads(tmp_path / "out.tif")[observed], scene.values[observed])


def test_text_in_an_old_code_page_and_an_odd_name(tmp_path):
    path = tmp_path / "zip+a!b #1 <VRTDataset.tif"
    wkt = rasterio.CRS.from_string(PLACES["no code"]["crs"]).to_wkt().replace("unknown", "R_seau", 1)
    geotiff(GREY, tmp_path / "in.tif", crs=wkt)
    with rasterio.open(tmp_path / "in.tif", "r+") as file:
        file.descriptions = ("R_seau",)
    path.write_bytes((tmp_path / "in.tif").read_bytes().replace(b"R_seau", b"R\xe9seau"))
    scene = load(path)
    assert_array_equal(scene.values, GREY)
    with rasterio.open(io.save(scene, tmp_path / "out.tif")[0]) as file:
        assert (file.descriptions, file.crs.to_dict()["lon_0"]) == (("Réseau",), 9.25)


def test_a_codec_that_gdal_lacks_is_left_to_tifffile(tmp_path):
    tags = [(33550, "d", 3, (30, 20, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 41e5, 0)), (42113, "s", 0, "0")]
    tifffile.imwrite(tmp_path / "in.tif", np.where(HOLE, 0, GREY | 1), compression="png", extratags=tags)
    scene = load(tmp_path / "in.tif")
    assert_array_equal(scene.values, holed(GREY | 1))
    with rasterio.open(io.save(scene, tmp_path / "out.tif")[0]) as file:
        assert (file.transform, file.nodata) == (TRANSFORM, 0)


@pytest.fixture
def server():
    """A server of our own on the loopback interface: its address, and the paths that it was asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *arguments):
            asked.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        with rasterio.Env(GDAL_HTTP_TIMEOUT=1):
            yield f"/vsicurl/http://127.0.0.1:{running.server_port}/private.tif", asked
        running.shutdown()


def test_no_sidecar_leads_to_another_file_or_host(server, tmp_path):
    url, asked = server
    geotiff(np.zeros_like(GREY), tmp_path / "private.tif")
    geotiff(GREY, tmp_path / "a.tif")
    for target in tmp_path / "private.tif", url:
        vrt = (
            '<VRTDataset rasterXSize="24" rasterYSize="18"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI>'
            f'</Metadata><VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>{target}'
            "</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
        )
        for ending in ".msk", ".ovr":
            (tmp_path / f"a.tif{ending}").write_text(vrt)
        if target != url:
            assert np.isnan(as_gdal_reads(tmp_path / "a.tif")).all()  # GDAL itself does follow it
        (tmp_path / "a.tif.aux.xml").write_text(
            f'<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{target}</MDI></Metadata>'
            f'<Metadata DOMAIN="OVERVIEWS"><MDI key="OVERVIEW_FILE">{target}</MDI></Metadata>'
            f"<SRS>+init={tmp_path / 'private.tif'}:1</SRS></PAMDataset>"
        )
        scene = load(tmp_path / "a.tif")
        assert_array_equal(scene.values, GREY)
        assert any("a.tif.msk is not used" in note for note in scene.notes)

        item = f'<GDALMetadata><Item name="OVERVIEW_FILE" domain="OVERVIEWS">{target}</Item></GDALMetadata>'
        tifffile.imwrite(tmp_path / "b.tif", GREY, extratags=[(42112, "s", 0, item)])
        with pytest.raises(InputError, match="names another file"):
            load(tmp_path / "b.tif")
    assert not asked


@pytest.mark.parametrize("compress", ["none", "deflate"])
def test_a_tiny_file_that_declares_a_huge_size_is_refused(compress, tmp_path):
    options = {"tiled": True, "blockxsize": 4096, "blockysize": 4096, "sparse_ok": True, "compress": compress}
    rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 10**5, 10**5, 1, None, TRANSFORM, "int16", **options
    ).close()
    with pytest.raises(InputError, match="past the limit"):
        load(tmp_path / "a.tif")
    with ExitStack() as resources, pytest.raises(InputError, match="past the limit"):
        in_pieces(tmp_path / "a.tif", tmp_path, resources)


def test_a_map_with_alpha_passes_through_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr("tcstudio.io.piecewise._SLAB_ENTRIES", 100_000)
    monkeypatch.setattr("tcstudio.io.formats.tiff_pieces._LARGEST_PAGE", 100_000)
    values = np.tile(np.vstack([np.moveaxis(RGB, 2, 0), np.full((1, *GREY.shape), 255, "u1")]), (1, 100, 80))
    options = {"transform": TRANSFORM, "dtype": "uint8", "compress": "zstd", "zstd_level": 1}
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 1920, 1800, 4, **options) as file:
        file.write(values)
    tracemalloc.start()
    with ExitStack() as resources:
        resources.callback(tracemalloc.stop)
        io.save(in_pieces(tmp_path / "in.tif", tmp_path, resources), tmp_path / "out.tif")
        assert tracemalloc.get_traced_memory()[1] < values.nbytes
    with rasterio.open(tmp_path / "out.tif") as file:
        assert_array_equal(file.read(), values)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_file_that_cannot_grow_is_an_error_wherever_it_stops(tmp_path):
    geotiff(np.random.default_rng(0).random((*GREY.shape, 5)), tmp_path / "in.tif")
    program = """if True:
        import resource, signal, tcstudio
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        scene = tcstudio.load("in.tif")
        size = tcstudio.io.save(scene, "whole.tif")[0].stat().st_size
        for limit in 100, size // 2, size - 1:
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, size))
            try:
                tcstudio.io.save(scene, "cut.tif")
            except tcstudio.InputError:
                print("refused")
    """
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["refused"] * 3
    assert not (tmp_path / "cut.tif").exists()


@pytest.mark.parametrize(("dtype", "bits"), [("uint8", 1), ("uint8", 4), ("uint16", 12), ("float32", 16)])
def test_samples_of_fewer_bits_than_their_type(dtype, bits, tmp_path):
    geotiff((GREY % 2 ** min(bits, 7)).astype(dtype), tmp_path / "in.tif", nbits=bits, nodata=0)
    scene = load(tmp_path / "in.tif")
    assert_array_equal(scene.values, as_gdal_reads(tmp_path / "in.tif"))
    assert_array_equal(as_gdal_reads(io.save(scene, tmp_path / "out.tif")[0]), scene.values)
