"""Upload, say what is missing, paint, download."""

import re
import zipfile

import numpy as np
import pytest
import scipy.io
from PIL import Image
from playwright.sync_api import expect

import tcstudio
from tests.browser.driving import until

SHAPE = 40, 70


@pytest.fixture
def speckle(tmp_path):
    """Noise: no method can guess an entry, so those that come back changed are those that were missing."""
    np.save(tmp_path / "speckle.npy", values := np.random.default_rng(0).random((*SHAPE, 5), np.float32))
    return tmp_path / "speckle.npy", values


def filled(studio, values, folder):
    studio.says("Finished")
    return np.load(studio.download(folder)) != values


def test_exactly_the_painted_pixels_become_missing(visit, speckle, tmp_path):
    studio = visit("method=biharmonic")
    studio.open(speckle[0])

    def stroke(tool, start, end):
        before = studio.root.get_by_text(re.compile("% missing")).inner_text()
        studio.press(tool)
        studio.drag(*(studio.spot("Damaged", *pixel, SHAPE) for pixel in (start, end)))
        expect(studio.root.get_by_text(re.compile("% missing"))).not_to_have_text(before)

    expected = np.zeros((*SHAPE, 5), bool)
    studio.canvas("Recovered").wait_for()
    studio.press("Brush")
    studio.field("Size").fill("0")
    stroke("Brush", (35, 3), (35, 30))
    expected[35, 3:31] = True
    stroke("Rectangle", (12, 66), (2, 50))
    expected[2:13, 50:67] = True
    stroke("Eraser", (5, 40), (5, 60))
    expected[5, 50:61] = False
    stroke("Rectangle", (20, 20), (30, 30))
    studio.page.keyboard.press("Control+z")
    expect(studio.text(f"{100 * expected.mean():.3g} % missing")).to_be_visible()
    studio.press("One band")
    studio.field("Band").fill("3")
    studio.choose("Paint on", "bands")
    stroke("Rectangle", (20, 0), (25, 9))
    expected[20:26, :10, 3] = True
    assert np.array_equal(filled(studio, speckle[1], tmp_path), expected)
    studio.press("Progress")
    expect(studio.card("Held-out error")).to_be_visible()
    expect(studio.card("PSNR")).to_have_count(0)

    studio.press("Clear")
    expect(studio.text("Nothing is missing yet")).to_be_visible()


def test_paint_lands_on_the_pixel_under_the_pointer_when_zoomed(visit, speckle, tmp_path):
    studio = visit("method=biharmonic")
    studio.open(speckle[0])
    studio.pixels("Damaged")
    studio.press("Brush")
    studio.field("Size").fill("0")
    spot = studio.spot("Damaged", 9, 55, SHAPE)
    studio.page.mouse.move(*spot)
    zoom = studio.button("Fit").inner_text()
    studio.page.mouse.wheel(0, -300)  # the pixel under the pointer stays there
    expect(studio.button("Fit")).not_to_have_text(zoom)
    studio.drag(spot, spot)
    expect(studio.button("Undo")).to_be_enabled()
    assert np.argwhere(filled(studio, speckle[1], tmp_path).any(axis=-1)).tolist() == [[9, 55]]


def test_a_mask_a_named_value_and_a_reference(visit, photo, tmp_path):
    clean = np.array(Image.open(photo))
    spoilt, mask = clean.copy(), np.zeros(clean.shape[:2], bool)
    spoilt[:6, ::2] = 255, 0, 255
    mask[30:, ::3] = True
    Image.fromarray(spoilt).save(tmp_path / "spoilt.png")
    Image.fromarray(~mask).save(tmp_path / "mask.png")
    studio = visit("method=nort")
    studio.open(tmp_path / "spoilt.png")
    studio.press("Mask and reference")
    studio.type("Missing value", "magenta")
    expect(studio.text(re.compile("^5 % missing"))).to_be_visible()
    studio.upload(tmp_path / "mask.png", to="Mask file")
    studio.field("Black means missing").click()
    expect(studio.text("22 % missing")).to_be_visible()
    studio.run()
    studio.press("Show charts")
    assert np.all(studio.lines("Held-out error")[""][1] > 0)

    studio.upload(photo, to="Reference file")
    studio.pixels("Reference")
    studio.run()
    recovered = np.array(Image.open(studio.download(tmp_path)))
    mask[:6, ::2] = True
    assert np.array_equal(recovered[~mask], clean[~mask])
    psnr = 10 * np.log10(255**2 / np.mean((recovered - clean.astype(float)) ** 2))
    assert studio.lines("PSNR")[""][1, -1] == pytest.approx(psnr, abs=0.3)


def test_the_variable_and_the_axes_can_be_changed_and_come_back_as_stored(visit, tmp_path):
    small = np.random.default_rng(0).random((20, 30, 6))
    small[3, 4, 5] = np.nan
    scipy.io.savemat(tmp_path / "two.mat", {"large": np.ones((30, 40, 8)), "small": small})
    studio = visit("method=biharmonic")
    studio.open(tmp_path / "two.mat")
    studio.choose("Variable", "small (20 x 30 x 6)")
    expect(studio.text("two.mat, 20 x 30 x 6")).to_be_visible()
    studio.choose("Axes", "rows, columns, frames")
    expect(studio.text("two.mat, 6 x 20 x 30 x 1")).to_be_visible()
    studio.run()
    saved = scipy.io.loadmat(studio.download(tmp_path))["small"]
    assert np.argwhere(saved != small).tolist() == [[3, 4, 5]] and np.isfinite(saved).all()


def test_several_files_are_bands_and_envi_comes_back_zipped(visit, tmp_path):
    for band in 1, 2, 10, 11:
        Image.new("L", (12, 8), band).save(tmp_path / f"band{band}.png")
    studio = visit("method=biharmonic&noise=0.001")
    studio.upload(*sorted(tmp_path.glob("band*")))
    expect(studio.text("8 x 12 x 4")).to_be_visible()
    studio.run()
    studio.choose("Format", ".hdr")
    saved = studio.download(tmp_path)
    assert len(zipfile.ZipFile(saved).namelist()) == 2
    assert tcstudio.load(saved).values[0, 0].tolist() == [1, 2, 10, 11]


def test_a_bad_file_loses_nothing_and_uploads_end_with_the_session(visit, server, photo, tmp_path):
    marked_up = photo.rename(tmp_path / "<img src=x onerror=alert(1)>.png")
    (tmp_path / "broken.png").write_bytes(marked_up.read_bytes()[:60])
    studio = visit("method=biharmonic")
    studio.open(marked_up)
    expect(studio.text("img src=x onerror=alert(1)")).to_be_visible()
    studio.upload(tmp_path / "broken.png")
    alert = studio.page.get_by_role("alert")
    expect(alert).to_contain_text("broken.png")
    assert str(server.temp) not in alert.inner_text()

    studio.press("Crop and scale")
    studio.type("Scale", "0.5")
    expect(studio.text(".png, 30 x 45 x 3")).to_be_visible()
    assert list(server.temp.rglob("*onerror*"))
    studio.page.close()
    until(lambda: not list(server.temp.rglob("*onerror*")))


def test_a_200_mb_cube_opens_as_a_preview_and_runs_whole(visit, tmp_path):
    random = np.random.default_rng(0)
    cube = np.einsum("i,j,k->ijk", *(1 + random.random(size) for size in (500, 500, 100)))
    cube[::7, ::5, ::3] = np.nan
    np.save(tmp_path / "cube.npy", cube)
    assert (tmp_path / "cube.npy").stat().st_size > 200e6
    studio = visit("method=nort&max_iter=1")
    studio.open(tmp_path / "cube.npy")
    expect(studio.text("This is a preview")).to_be_visible()
    studio.press("Preview")
    studio.says("Finished at iteration 1 ")
    expect(studio.button("Download")).to_be_hidden()

    studio.press("Run on the whole file")
    recovered = np.load(studio.download(tmp_path, "Download the whole file"))
    assert np.isfinite(recovered).all() and np.array_equal(recovered != cube, np.isnan(cube))
