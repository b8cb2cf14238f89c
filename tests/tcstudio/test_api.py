"""`recover` as a user calls it, with every method of the catalogue."""

import doctest

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import tcstudio
from tcstudio import Entries, InputError, RecoveryWarning, recover
from tcstudio.io.samples import DAMAGED, SAMPLES
from tcstudio.methods.registry import METHODS, PENALTIES
from tcstudio.solvers.core.penalties import LogSum

PAPERS = ["nort", "ais-impute", "lfnr", "enr", "admm"]
FILLING = [name for name, method in METHODS.items() if not method.separates]
TUNABLE = [name for name in FILLING if "strength" in METHODS[name].options]


def small(name):
    """A small part or a coarse copy of a bundled sample."""
    values = tcstudio.sample(name).values
    steps = {
        "indian-pines": np.s_[::4, ::4, ::10],
        "bunny": np.s_[:8, ::3, ::4],
        "low-rank": np.s_[::2, ::2, ::2],
    }
    return values[steps.get(name, np.s_[:96, :96] if name == "brick" else np.s_[::4, ::5])]


def some(values, share=0.6):
    return np.random.default_rng(0).random(values.shape) < share


def gain(values, clean, observed):
    """In dB, over filling the gaps with the mean."""
    filled = np.where(observed, clean, clean[observed].mean())
    return 10 * np.log10(np.mean((filled - clean) ** 2) / np.mean((values - clean) ** 2))


@pytest.fixture(scope="module")
def photo():
    clean = small("astronaut")[:40, :30]
    return clean, some(clean)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("name", [name for name in SAMPLES if name not in DAMAGED])
def test_every_penalty_gives_a_sensible_picture_on_every_sample(name, penalty):
    clean = small(name)
    observed = some(clean)
    assert gain(recover(clean, observed, method="nort", penalty=penalty).values, clean, observed) > 4


@pytest.mark.parametrize("method", PAPERS[1:])
@pytest.mark.parametrize("name", ["chelsea", "indian-pines", "bunny"])
def test_every_paper_works_on_a_photo_a_cube_and_a_video(name, method):
    clean = small(name)
    observed = some(clean)
    result = recover(clean, observed, method=method)
    assert gain(result.values, clean, observed) > 6
    assert len(result.ranks) == clean.ndim
    np.testing.assert_array_equal(result.values[observed], clean[observed])


@pytest.mark.parametrize(
    ("method", "penalty"), [(m, p) for m in PAPERS[1:] for p in METHODS[m].penalties[1:]]
)
def test_every_other_accepted_penalty_works(photo, method, penalty):
    assert gain(recover(*photo, method=method, penalty=penalty).values, *photo) > 4


@pytest.mark.parametrize("method", FILLING)
def test_unobserved_entries_and_the_reference_change_nothing(photo, method):
    clean, observed = photo
    spoiled = np.where(observed, clean, 1e9)
    untouched = spoiled.copy()
    first = recover(clean, observed, method=method, reference=clean)
    np.testing.assert_array_equal(recover(spoiled, observed, **first.settings).values, first.values)
    np.testing.assert_array_equal(spoiled, untouched)


@pytest.mark.parametrize("method", FILLING)
def test_the_result_does_not_depend_on_the_units(photo, method):
    clean, observed = photo[0].astype(np.float64), photo[1]
    first = recover(clean, observed, method=method, noise=3).values
    second = recover(clean * 1e-4 + 50, observed, method=method, noise=3e-4).values
    assert np.abs((second - 50) / 1e-4 - first).mean() < 0.1


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::tcstudio.RecoveryWarning")
@pytest.mark.parametrize("method", FILLING)
def test_degenerate_pictures_just_work(photo, method):
    clean, observed = photo
    np.testing.assert_array_equal(recover(np.full(clean.shape, 7.0), observed, method=method).values, 7)
    np.testing.assert_array_equal(recover(clean, method=method).values, clean)
    for part in np.s_[:1], np.s_[:, :1], np.s_[:1, :, 0], np.s_[:2, :2, 0], np.s_[None, ..., :1]:
        values = recover(clean[part], observed[part], method=method).values
        np.testing.assert_array_equal(values[observed[part]], clean[part][observed[part]])
        assert np.abs(values - clean[part]).max() < 400


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.takes_entries])
@pytest.mark.parametrize("shape", [(30, 25), (12, 11, 10), (5, 6, 5, 4, 5)])
def test_entries_of_any_order_are_recovered_and_predicted(method, shape):
    rng = np.random.default_rng(0)
    clean = np.prod(np.broadcast_arrays(*np.ix_(*(rng.uniform(1, 2, n) for n in shape))), axis=0)
    observed = some(clean, 0.7)
    result = recover(Entries(np.argwhere(observed)[::-1], clean[observed][::-1], shape), method=method)
    assert gain(result.values, clean, observed) > 10
    everywhere = np.argwhere(np.ones(shape))
    np.testing.assert_allclose(result.predict(everywhere), result.values.ravel(), rtol=1e-5)


@pytest.mark.parametrize("name", ["astronaut", "brick", "bunny"])
def test_metrics_agree_with_scikit_image(name):
    clean = small(name).astype(np.uint8)
    result = recover(clean, some(clean), method="nort", max_iter=5, reference=clean)
    frames = zip(*(x if x.ndim == 4 else np.atleast_3d(x)[None] for x in (clean, result.values)), strict=True)
    ssim = np.mean([structural_similarity(a, b, data_range=255, channel_axis=2) for a, b in frames])
    assert result.metrics["psnr"] == pytest.approx(
        peak_signal_noise_ratio(clean, result.values, data_range=255)
    )
    assert result.metrics["ssim"] == pytest.approx(ssim, abs=1e-4)


@pytest.mark.parametrize("method", TUNABLE)
def test_tuning_mends_a_wrong_noise_level_and_shows_its_curve(method):
    clean = small("chelsea")[:48, :48]
    observed = some(clean)
    default, tuned = (recover(clean, observed, method=method, noise=25, strength=s) for s in (1, "auto"))
    assert gain(tuned.values, clean, observed) > gain(default.values, clean, observed) + 1
    strengths, errors = np.transpose(tuned.validation)
    assert list(strengths) == sorted(strengths)
    assert strengths[errors.argmin()] < 1 < strengths[-1]
    assert "held-out" in tuned.explanation


@pytest.mark.parametrize("options", [{"method": "nort", "strength": "auto"}, {"method": "enr"}])
def test_outliers_come_back_as_the_sparse_part(options):
    clean = small("low-rank")
    errors = 5.0 * (np.random.default_rng(1).random(clean.shape) < 0.03)
    observed = some(clean, 0.8)
    result = recover(clean + errors, observed, outliers=True, **options)
    np.testing.assert_allclose(result.sparse, errors * observed, atol=0.02)
    np.testing.assert_allclose(result.values, clean, atol=0.02)


def test_a_users_own_penalty_is_used(photo):
    class Mine:
        value, derivative, prox = LogSum(3).value, LogSum(3).derivative, LogSum(3).prox

    ours, theirs = recover(*photo, method="nort", shape=3), recover(*photo, method="nort", penalty=Mine())
    np.testing.assert_array_equal(theirs.values, ours.values)


def test_a_callback_sees_each_iteration_and_may_stop_the_run(photo):
    seen = []

    def callback(snapshot):
        seen.append((snapshot.iteration, snapshot.values))
        if snapshot.iteration == 6:
            raise StopIteration

    result = recover(*photo, method="nort", callback=callback)
    assert [iteration for iteration, _ in seen] == list(result.history["iteration"]) == [1, 2, 3, 4, 5, 6]
    assert result.stop_reason == "stopped"
    np.testing.assert_array_equal(result.values, seen[-1][1])


def test_a_method_that_cannot_fill_a_lost_row_warns_and_names_one_that_can(photo):
    observed = photo[1].copy()
    observed[5] = False
    with pytest.warns(RecoveryWarning, match="1 of the 40 rows.*'auto'"):
        recover(photo[0], observed, method="nort", max_iter=2)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"scene": np.full((4, 4), np.nan)}, "Nothing is observed"),
        ({"scene": [[1, np.inf], [2, 3]]}, r"infinite .* \(0, 1\)"),
        ({"scene": np.arange(5.0)}, "two axes"),
        ({"scene": "photo.png"}, "tcstudio.load"),
        ({"observed": np.ones((5, 4), bool)}, r"shape \(5, 4\)"),
        ({"reference": np.ones((5, 4))}, "reference has shape"),
        ({"method": "nrot"}, "Did you mean 'nort'"),
        ({"method": "nort", "strenght": 2}, "Did you mean 'strength'"),
        ({"method": "enr", "penalty": "mcp"}, "does not take the penalty 'mcp'"),
        ({"method": "nort", "strength": -1}, "strength must be"),
        ({"method": "nort", "modes": ["frames"]}, "no axis of this data"),
        ({"method": "lfnr", "outliers": True}, "cannot find outliers"),
        ({"method": "nort", "outliers": True, "loss": "square"}, "cannot find outliers"),
        ({"method": "nort", "loss": "logistic"}, "two distinct values"),
        ({"method": "nort", "affinity": np.eye(4)}, "map an axis"),
        ({"method": "nort", "affinity": {"rows": np.eye(3)}}, r"must be \(4, 4\)"),
        ({"method": "nort", "affinity": {0: np.tri(4)}}, "symmetric"),
        ({"method": "nort", "affinity": {0: -np.ones((4, 4))}}, "not negative"),
        ({"noise": "high"}, "noise must be"),
    ],
)
def test_bad_input_names_its_cause(keywords, cause):
    with pytest.raises(InputError, match=cause):
        recover(**{"scene": np.arange(20.0).reshape(4, 5), **keywords})


@pytest.mark.parametrize("module", [tcstudio.api, tcstudio.data.entries])
def test_the_docstrings_examples_hold(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("loss", ["l1", "capped-l1", "lsp"])
def test_no_robust_loss_lets_large_outliers_into_a_clip(loss):
    clean = small("bunny")
    wrong = np.random.default_rng(1).random(clean.shape) < 0.01
    result = recover(clean + 5 * 255 * wrong, some(clean, 0.5), method="nort", loss=loss)
    assert np.abs(result.values - clean).max() < 255
