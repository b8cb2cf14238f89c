import numpy as np
import pytest
import scipy.fft
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

from tcstudio import InputError, LowRankClassifier
from tcstudio.solvers.core.penalties import Nuclear
from tcstudio.solvers.linalg.tubal import Orthogonal
from tcstudio.solvers.lowrank.lfnr.logistic import fit_logistic


@pytest.fixture(scope="module")
def pictures():
    """Samples whose class follows a coefficient tensor of rank one, and that tensor."""
    rng = np.random.default_rng(0)
    truth = np.einsum("i,j,k->ijk", rng.normal(size=12), rng.normal(size=10), np.ones(3))
    samples = rng.normal(size=(1300, 12, 10, 3))
    return samples, np.where(np.tensordot(samples, truth, 3) > 0, "cat", "dog"), truth


@pytest.mark.filterwarnings("ignore")
def test_it_follows_scikit_learns_conventions():
    outcomes = check_estimator(LowRankClassifier(max_iter=100), on_fail=None)
    assert [outcome["check_name"] for outcome in outcomes if outcome["status"] == "failed"] == []


@pytest.mark.parametrize("transform", ["dct", "fft", "learned"])
def test_low_rank_beats_plain_logistic_regression_on_few_samples(pictures, transform):
    samples, labels, truth = pictures
    ours = LowRankClassifier(transform_name=transform, strength=8).fit(samples[:300], labels[:300])
    flat = samples.reshape(len(samples), -1)
    plain = LogisticRegression().fit(flat[:300], labels[:300]).score(flat[300:], labels[300:])
    assert ours.score(samples[300:], labels[300:]) > plain + 0.15
    assert np.corrcoef(ours.coef_.ravel(), -truth.ravel())[0, 1] > 0.95
    expected = expit(np.tensordot(samples, ours.coef_, 3) + ours.intercept_)
    np.testing.assert_allclose(ours.predict_proba(samples)[:, 1], expected)


def test_the_convex_fit_meets_its_optimality_conditions():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(80, 2, 5, 4))
    samples -= samples.mean(axis=0)
    signs = np.sign(samples[:, 0, 0, 0] + rng.normal(0.5, 1, 80))
    options = {"strength": 8, "ridge": 2, "max_iter": 2000, "tol": 1e-9}
    found, regulariser, _ = fit_logistic(samples, signs, Nuclear(), Orthogonal(np.eye(2)), **options)
    slopes = -signs * expit(-signs * (np.tensordot(samples, found.stack, 3) + found.intercept)) / 80
    ridge = 2 * np.linalg.eigvalsh(np.cov(samples.reshape(80, -1).T, bias=True))[-1] / 80
    gradient = np.tensordot(slopes, samples, 1) + ridge * found.stack
    nuclear_norm = np.linalg.svd(found.stack, compute_uv=False).sum()
    assert slopes.sum() == pytest.approx(0, abs=1e-7)
    assert np.linalg.svd(gradient, compute_uv=False).max() == pytest.approx(regulariser.weight, rel=1e-5)
    assert -np.vdot(gradient, found.stack) == pytest.approx(regulariser.weight * nuclear_norm, rel=1e-5)


def test_it_works_in_a_grid_search_whatever_the_units(pictures):
    samples, labels, _ = pictures
    search = GridSearchCV(LowRankClassifier(), {"strength": [6, 50], "penalty": ["mcp", "nuclear"]}, cv=2)
    scores = search.fit(samples[:300], labels[:300]).decision_function(samples)
    assert search.best_params_["strength"] == 6
    again = search.best_estimator_.fit(255 * samples[:300] + 7, labels[:300])
    np.testing.assert_allclose(again.decision_function(255 * samples + 7), scores, atol=1e-6)


@pytest.mark.parametrize("transform", ["dct", "fft"])
def test_a_class_shown_by_faint_colour_is_found_under_strong_brightness(transform):
    rng = np.random.default_rng(0)
    tint = rng.normal(size=(600, 6, 6, 1))
    samples = 8 * rng.normal(size=tint.shape) + tint * [1, 0, -1]
    labels = tint.sum(axis=(1, 2, 3)) > 0
    model = LowRankClassifier(transform_name=transform, strength=10).fit(samples[:200], labels[:200])
    assert model.score(samples[200:], labels[200:]) > 0.88
    slices = {"dct": scipy.fft.dct, "fft": scipy.fft.fft}[transform](model.coef_, axis=2).transpose(2, 0, 1)
    assert np.linalg.matrix_rank(slices, tol=1e-9).max() <= 2


def test_grey_pictures_stored_as_colour_give_equal_bands(pictures):
    samples, labels, _ = pictures
    coefficients = LowRankClassifier().fit(samples[:100, ..., [0, 0, 0]], labels[:100]).coef_
    assert np.abs(coefficients).max() > 0.01
    np.testing.assert_allclose(coefficients, coefficients[..., [0, 0, 0]], atol=1e-9)


def test_bad_input_names_its_cause(pictures):
    samples, labels, _ = pictures
    with pytest.raises(InputError, match="ridge must be a number of at least 0, not -1"):
        LowRankClassifier(ridge=-1).fit(samples, labels)
    with pytest.raises(InputError, match="Did you mean 'mcp'"):
        LowRankClassifier("mpc").fit(samples, labels)
    with pytest.raises(InputError, match=r"shape \(12, 3, 10\)"):
        LowRankClassifier(strength=50).fit(samples[:50], labels[:50]).predict(samples.swapaxes(2, 3))
