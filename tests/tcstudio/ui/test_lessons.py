"""Each lesson is run, and each claim of its text is checked."""

import re

import numpy as np
import pytest
from scipy.fft import dct

import tcstudio
from tcstudio.display.formulas import prose_html
from tcstudio.io.passers_by import passers_by
from tcstudio.lab import synthetic as generated
from tcstudio.ui.lessons.built_in import TITLES, find_lesson


def outcomes(name, **controls):
    experiment = find_lesson(name)(**controls)
    case = experiment.case
    return {
        run: tcstudio.recover(case.damaged, reference=case.scene, **settings)
        for run, settings in experiment.runs.items()
    }


def psnr(result):
    return result.metrics["psnr"]


def test_a_photo_is_nearly_low_rank_and_its_shuffled_pixels_are_not():
    experiment = find_lesson("low-rank")(rank=20)
    photo, (cut_photo, _, shuffled, cut_shuffled) = (
        experiment.case.scene.values,
        (p.subject for p in experiment.views[1:5]),
    )
    assert np.array_equal(np.sort(photo, axis=None), np.sort(shuffled, axis=None))
    assert np.linalg.matrix_rank(cut_photo - photo.mean(), tol=1) == 20
    assert 1 - np.mean((cut_photo - photo) ** 2) / photo.var() > 0.9
    assert 1 - np.mean((cut_shuffled - shuffled) ** 2) / shuffled.var() < 1 / 3


def test_the_nuclear_norm_is_biased_and_more_so_with_noise():
    true = np.linalg.svdvals(generated.matrix().values)[:5]
    biases = []
    for noise, penalty in (5, "scad"), (25, "lsp"), (50, "mcp"):
        runs = outcomes("bias", noise=noise, penalty=penalty)
        lost = {name: true - np.linalg.svdvals(result.values)[:5] for name, result in runs.items()}
        assert np.all(lost["nuclear"] > 0) and lost["nuclear"].std() < 0.25 * lost["nuclear"].mean()
        assert np.abs(lost[penalty]).mean() < lost["nuclear"].mean() / 2
        assert psnr(runs[penalty]) > psnr(runs["nuclear"])
        biases.append(lost["nuclear"].mean())
    assert biases == sorted(biases)


def test_too_weak_and_too_strong_both_lose():
    (weak, derived), (strong, _) = (outcomes("strength", strength=value).values() for value in (0.2, 50))
    assert weak.ranks[0] > 15 and derived.ranks[0] == 5 and strong.ranks[0] < 5
    assert psnr(derived) > max(psnr(weak), psnr(strong))


@pytest.mark.parametrize("kind", generated.KINDS)
def test_the_matching_kind_of_rank_wins(kind):
    runs = outcomes("ranks", data=kind)
    assert max(runs, key=lambda name: psnr(runs[name])) == kind


def test_the_generated_cubes_have_the_ranks_that_the_text_says():
    def ranks(values):
        unfoldings = (np.moveaxis(values, mode, 0).reshape(24, -1) for mode in range(3))
        return [np.linalg.matrix_rank(matrix, tol=1e-3) for matrix in unfoldings]

    mosaic, tartan, letters, rectangles = (make() for make in generated.KINDS.values())
    assert ranks(mosaic.scene.values) == [8, 8, 8]
    assert ranks(tartan.parts["Warp"])[0] == ranks(tartan.parts["Weft"])[1] == 1
    assert min(ranks(tartan.scene.values)) > 20
    assert set(np.linalg.matrix_rank(dct(letters.scene.values).transpose(2, 0, 1), tol=1e-3)) == {2}
    assert ranks(rectangles.parts["1 term"]) == [1, 1, 1] and ranks(rectangles.scene.values)[2] == 20


def test_five_components_hold_a_cube_and_clean_its_noisy_band():
    experiment = find_lesson("cube")(components=5)
    scene, (_, mixture, noisy, cleaned, *_) = experiment.case.scene, experiment.views
    matrix = scene.values.reshape(-1, 200) - scene.values.mean(axis=(0, 1), dtype=float)
    rebuilt = mixture.subject.reshape(-1, 5) @ mixture.spectra
    assert np.sum((rebuilt - matrix) ** 2) < 0.05 * np.sum(matrix**2)
    roughness = [np.diff(pane.subject[..., 0].astype(float)).std() for pane in (noisy, cleaned)]
    assert roughness[1] < roughness[0] / 2


def test_a_sparse_part_keeps_the_ghosts_out_of_the_background():
    _, truth, covered = passers_by(tcstudio.sample("coffee").values)
    truth, covered = generated.halved(truth[12:44]), covered[12:44, ::2, ::2]
    (clean,), (haunted,) = (outcomes("background", threshold=value).values() for value in (3, 100))
    plain = find_lesson("background")().views[2].subject
    errors = [np.abs(each - truth)[covered].mean() for each in (clean.values, haunted.values, plain)]
    assert clean.ranks[0] <= 2 and errors[0] < 2 and min(errors[1:]) > 5 * errors[0]


@pytest.mark.parametrize("name", TITLES)
def test_every_formula_is_set(name):
    markup = prose_html(find_lesson(name)().text)
    assert "<dd>" in markup and "Try it" in markup
    assert not re.search(r"[$\\]", markup)


def test_momentum_saves_iterations_and_more_so_with_few_entries():
    savings = []
    for observed in 12, 40:
        quick, plain = outcomes("momentum", observed=observed).values()
        assert psnr(quick) > psnr(plain) - 0.5
        savings.append(len(plain.history["psnr"]) / len(quick.history["psnr"]))
    assert savings[0] > 1.7 and savings[0] > savings[1] > 1


@pytest.mark.parametrize("share", [2, 8, 20])
def test_a_robust_loss_finds_the_outliers(share):
    robust, square = outcomes("outliers", outliers=share).values()
    case = find_lesson("outliers")(outliers=share).case
    gross = np.abs(case.damaged.values - case.scene.values) > 10 * case.damage.noise
    assert np.mean(robust.sparse[gross] != 0) > 0.95
    assert psnr(robust) > psnr(square) + 10


@pytest.mark.parametrize("share", [5, 20, 50])
def test_smoothness_fills_the_rows_that_low_rank_leaves_flat(share):
    with pytest.warns(tcstudio.RecoveryWarning):
        low_rank, smooth = outcomes("smoothness", lost=share).values()
    case = find_lesson("smoothness")(lost=share).case
    lost = np.isnan(case.damaged.values).all(axis=(1, 2))
    assert low_rank.values[lost].std() < 0.4 * case.scene.values[lost].std()
    assert psnr(smooth) > psnr(low_rank) + 5
