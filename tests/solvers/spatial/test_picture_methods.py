"""`auto`, `smooth`, `nonlocal` and `biharmonic`, through the public call."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

import tcstudio
from tcstudio import Damage

PRIORS = ["smooth", "nonlocal", "auto"]


def psnr(values, truth):
    return -10 * np.log10(np.mean((values - truth) ** 2))


def recovered(damaged, method="auto", **options):
    return tcstudio.recover(damaged, method=method, **options).values


@pytest.fixture(scope="module")
def photo():
    return tcstudio.sample("astronaut").values[20:84, 70:150] / 255


def waves(shape):
    return np.sin(sum(np.indices(shape)) / 5).astype(np.float32)


def test_biharmonic_is_that_of_scikit_image(photo):
    damaged = Damage(missing_pixels=0.5).apply(photo).values
    theirs = inpaint_biharmonic(np.nan_to_num(damaged), np.isnan(damaged[..., 0]), channel_axis=2)
    np.testing.assert_allclose(recovered(damaged, "biharmonic"), theirs, atol=1e-3)


def test_each_prior_adds_to_the_last(photo):
    damaged = Damage(missing_entries=0.8).apply(photo).values
    scores = {method: psnr(recovered(damaged, method), photo) for method in ["biharmonic", *PRIORS]}
    assert scores["smooth"] > scores["biharmonic"] + 2
    assert scores["nonlocal"] > scores["smooth"] + 0.5
    assert scores["auto"] > scores["nonlocal"] - 0.5


@pytest.mark.parametrize(
    "damage", [Damage(scratches=5), Damage(missing_rows=0.15), Damage(missing_pixels=0.7)], ids=repr
)
def test_auto_beats_interpolation(photo, damage):
    damaged = damage.apply(photo).values
    assert psnr(recovered(damaged), photo) > psnr(recovered(damaged, "biharmonic"), photo)


def test_a_wide_gap_in_one_band_takes_its_detail_from_the_others(photo):
    damaged = photo.copy()
    damaged[16:48, :, 1] = np.nan
    assert psnr(recovered(damaged, "smooth"), photo) > psnr(recovered(damaged, "biharmonic"), photo) + 8


def test_the_logarithm_beats_the_nuclear_norm(photo):
    damaged = Damage(missing_entries=0.8).apply(photo).values
    convex, default = (psnr(recovered(damaged, "smooth", penalty=name), photo) for name in ("nuclear", "lsp"))
    assert default > convex + 0.5


@pytest.mark.parametrize("method", PRIORS)
def test_noise_is_removed_better_than_by_any_blur(photo, method):
    noisy = Damage(noise=0.08).apply(photo).values
    blurred = max(psnr(ndimage.gaussian_filter(noisy, (s, s, 0)), photo) for s in (0.5, 0.7, 1.0))
    assert psnr(recovered(noisy, method, noise=0.08), photo) > blurred + 1


@pytest.mark.parametrize(
    ("method", "damage"), [("smooth", Damage(salt_and_pepper=0.1)), ("auto", Damage(outliers=0.1))]
)
def test_outliers_are_found_and_the_rest_is_kept(photo, method, damage):
    damaged = damage.apply(photo).values
    values = recovered(damaged, method, outliers=True)
    assert psnr(values, photo) > psnr(ndimage.median_filter(damaged, (3, 3, 1)), photo) + 5
    assert np.mean((values == damaged)[damaged == photo]) > 0.98


def test_a_black_area_is_not_taken_for_pepper(photo):
    dark = photo.copy()
    dark[:, :30] = 0
    values = recovered(Damage(salt_and_pepper=0.1).apply(dark).values, "smooth", outliers=True)
    assert np.abs(values[:, :25]).mean() < 0.005


def test_lost_frames_beat_the_mean_of_their_neighbours(photo):
    clip = np.array([photo[:32, shift : shift + 32, :1] for shift in range(12)])
    damaged = clip.copy()
    damaged[5] = np.nan
    assert psnr(recovered(damaged)[5], clip[5]) > psnr((clip[4] + clip[6]) / 2, clip[5]) + 3


@pytest.mark.parametrize("method", [*PRIORS, "biharmonic"])
def test_a_lost_band_is_the_mean_of_its_neighbours(method):
    cube = waves((12, 14, 7))
    damaged = cube.copy()
    damaged[..., 3] = np.nan
    np.testing.assert_allclose(
        recovered(damaged, method)[..., 3], (cube[..., 2] + cube[..., 4]) / 2, atol=1e-5
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_cube_gains_from_its_patches(photo, seed):
    cube = photo[:48, :48] @ np.random.default_rng(0).random((3, 16), np.float32)
    damaged = Damage(missing_entries=0.85, noise=0.02).apply(cube).values
    plain = psnr(recovered(damaged, "smooth", noise=0.02), cube)
    assert psnr(recovered(damaged, "nonlocal", noise=0.02, seed=seed), cube) > plain + 0.5


@pytest.mark.parametrize("outliers", [0, 0.05])
def test_auto_turns_to_global_low_rank_where_nothing_is_smooth(outliers):
    rng = np.random.default_rng(0)
    tensor = np.einsum("ir,jr,kr->ijk", *(rng.standard_normal((n, 2)) for n in (30, 25, 12)))
    damaged = Damage(missing_entries=0.5, outliers=outliers).apply(tensor).values
    result = tcstudio.recover(damaged, outliers=bool(outliers))
    assert np.abs(result.values - tensor).mean() < 0.01
    assert "global low rank (nort with lsp) alone" in result.explanation


def test_global_low_rank_still_fills_a_lost_row():
    tensor = tcstudio.sample("low-rank").values
    damaged = Damage(missing_entries=0.8).apply(tensor).values
    damaged[30] = np.nan
    assert np.abs(recovered(damaged) - tensor)[30].max() < 0.05 * np.abs(tensor[30]).max()


def test_auto_takes_an_order_that_no_picture_has():
    truth = waves((4, 5, 4, 5, 4))
    np.testing.assert_allclose(recovered(Damage(missing_entries=0.3).apply(truth).values), truth, atol=0.01)


SHAPES = [
    (1, 40),
    (40, 1),
    (2, 2),
    (3, 3, 3),
    (1, 1, 9),
    (20, 17),
    (9, 8, 4),
    (6, 7, 5),
    (2, 9, 8, 1),
    (3, 1, 6, 2),
    (4, 6, 5, 7),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"noise": "auto", "outliers": True}], ids=["plain", "robust"])
@pytest.mark.parametrize("method", PRIORS)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_odd_shapes_are_filled_within_reason(shape, method, options):
    truth = waves(shape)
    damaged = truth.copy()
    damaged.flat[1::3] = np.nan
    assert np.abs(recovered(damaged, method, **options) - truth).mean() < 0.25


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_biharmonic_takes_odd_shapes(shape):
    truth = waves(shape)
    damaged = truth.copy()
    damaged.flat[1::3] = np.nan
    assert np.abs(recovered(damaged, "biharmonic") - truth).mean() < 0.1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", PRIORS)
def test_constant_and_repeated_bands_stay_so(photo, method):
    grey = photo[:32, :32, 0]
    picture = np.stack([grey, grey, grey, np.ones_like(grey)], axis=2)
    values = recovered(Damage(missing_pixels=0.5).apply(picture).values, method)
    np.testing.assert_allclose(values[..., 3], 1, atol=2e-3)
    np.testing.assert_allclose(values[..., 0], values[..., 2], atol=2e-3)


def test_units_and_hidden_values_change_nothing(photo):
    part = photo[:40, :40].astype(np.float64)
    observed = np.random.default_rng(0).random(part.shape) < 0.4
    plain = tcstudio.recover(part, observed).values
    other = tcstudio.recover(np.where(observed, 255 * part - 1000, 7), observed).values
    np.testing.assert_allclose((other + 1000) / 255, plain, atol=2e-3)


def test_auto_streams_and_explains(photo):
    seen = []
    result = tcstudio.recover(Damage(missing_pixels=0.5).apply(photo[:40, :40]), callback=seen.append)
    progress = [snapshot.step.progress for snapshot in seen]
    assert progress == sorted(progress)
    assert progress[-1] == 1
    assert "held_out_error" in seen[0].metrics
    assert "held_out_error" not in seen[-1].metrics
    assert "non-local low rank" in result.explanation


@pytest.mark.parametrize("method", PRIORS)
def test_the_iteration_limit_holds(photo, method):
    result = tcstudio.recover(Damage(missing_pixels=0.5).apply(photo), method=method, max_iter=2)
    assert len(result.history["iteration"]) == 2
    assert result.stop_reason == "reached the iteration limit"


@pytest.mark.parametrize("method", ["smooth", "nonlocal"])
def test_tuning_does_no_harm(photo, method):
    part = photo[:32, :32]
    damaged = Damage(missing_entries=0.5).apply(part).values
    assert (
        psnr(recovered(damaged, method, strength="auto"), part) > psnr(recovered(damaged, method), part) - 1
    )
