"""With `lam`, each convex model reaches the optimum that CVXPY finds, and reports that objective."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.fft
import tensorly as tl

import tcstudio


class Problem:
    """Uncentred data, far from unit scale, and the pieces of an objective on a flattened variable."""

    def __init__(self, shape, size=20.0):
        rng = np.random.default_rng(0)
        clean = tl.cp_to_tensor((None, [rng.normal(size=(n, 2)) for n in shape]))
        self.y, self.observed = size * (clean + rng.normal(1, 0.1, shape)), rng.random(shape) < 0.65
        self.index = np.arange(self.y.size).reshape(shape)
        self.x = cp.Variable(self.y.size)

    def residual(self, x=None):
        return (self.x if x is None else x)[self.index[self.observed]] - self.y[self.observed]

    def square(self, x=None):
        return cp.sum_squares(self.residual(x)) / 2

    def unfolding(self, mode, x=None):
        places = tl.unfold(self.index, mode)
        return cp.reshape((self.x if x is None else x)[places.ravel()], places.shape, order="C")

    def overlapped(self, lams):
        return sum(lam * cp.normNuc(self.unfolding(mode)) for mode, lam in enumerate(lams))

    def check(self, objective, runs, constraints=(), rel=1e-4):
        """Each run's history ends at the optimum, which is also CVXPY's value at the run's own estimate."""
        best = cp.Problem(cp.Minimize(objective), list(constraints)).solve("SCS", eps=1e-7)
        for options in runs:
            result = tcstudio.recover(self.y, self.observed, penalty="nuclear", **options)
            assert result.history["objective"][-1] == pytest.approx(best, rel=rel), options
            if all(variable is self.x for variable in objective.variables()):
                self.x.value = result.values.ravel()
                assert result.history["objective"][-1] == pytest.approx(objective.value, rel=1e-6), options
        return result


def test_all_five_methods_solve_the_matrix_problem():
    problem, lam = Problem((12, 10)), 15.0
    runs = [{"method": method, "lam": lam} for method in ("nort", "admm", "ais-impute")]
    runs += [{"method": "ais-impute", "lam": lam, "as_published": True}]
    runs += [{"method": "nort", "lam": lam, "schedule": "fixed"}]
    problem.check(problem.square() + problem.overlapped([lam]), runs)
    # ENR's eq. 4 has lam (|U|^2 + |V|^2), which is twice the nuclear norm.
    runs = [{"method": "enr", "lam": lam / 2, "optimiser": name} for name in ("lbfgs", "bcd", "alternating")]
    problem.check(problem.square() + problem.overlapped([lam]), runs)
    ratio = problem.observed.mean()
    problem.check(problem.square() / ratio + problem.overlapped([lam]), [{"method": "lfnr", "lam": lam}])


@pytest.mark.parametrize("lams", [(6.0, 6.0, 6.0), (30.0, 5.0, 12.0), (10.0, 10.0)])
def test_nort_and_admm_solve_the_overlapped_model(lams):
    problem = Problem((6, 5, 4))
    shared = {"lam": lams, "modes": range(len(lams)), "tol": 0.01}
    runs = [{"method": "nort", **shared}, {"method": "admm", **shared}]
    problem.check(problem.square() + problem.overlapped(lams), runs)
    runs = [{"method": "nort", "path": "sparse", **shared}]
    problem.check(problem.square() + problem.overlapped(lams), runs, rel=1e-3)


def test_nort_solves_the_model_with_a_graph():
    problem = Problem((6, 5, 4))
    affinity = 3 * (np.eye(6, k=1) + np.eye(6, k=-1))
    roughness = 3 * cp.sum_squares(cp.diff(problem.unfolding(0), axis=0))
    options = {"method": "nort", "lam": 5.0, "affinity": {0: affinity}, "smoothness": 0.01}
    problem.check(problem.square() + problem.overlapped([5.0] * 3) + 0.01 * roughness, [options])


def test_nort_solves_the_model_with_the_l1_loss_and_its_smoothed_form():
    problem = Problem((6, 5, 4))
    options, penalty = {"method": "nort", "lam": 0.7, "loss": "l1"}, problem.overlapped([0.7] * 3)
    problem.check(cp.norm1(problem.residual()) + penalty, [options], rel=1e-3)
    huber = cp.sum(cp.huber(problem.residual(), 4.0) / 8 + 2)
    problem.check(huber + penalty, [{**options, "loss_delta": 4.0}])


@pytest.mark.parametrize("as_published", [False, True])
def test_ais_impute_solves_the_latent_model(as_published):
    problem, lams = Problem((6, 5, 4)), (20.0, 22.0, 25.0)
    parts = [cp.Variable(problem.y.size) for _ in lams]
    penalty = sum(lams[mode] * cp.normNuc(problem.unfolding(mode, part)) for mode, part in enumerate(parts))
    options = {"method": "ais-impute", "lam": lams, "as_published": as_published}
    problem.check(problem.square(sum(parts)) + penalty, [options])


@pytest.mark.parametrize("loss", ["logistic", "squared-hinge"])
def test_ais_impute_solves_the_models_for_labels(loss):
    problem = Problem((12, 10))
    problem.y = np.sign(problem.y - 20)
    scores = cp.Variable(problem.y.size)
    margins = cp.multiply(scores[problem.index[problem.observed]], problem.y[problem.observed])
    misfit = cp.sum(cp.logistic(-margins)) if loss == "logistic" else cp.sum_squares(cp.pos(1 - margins))
    objective = misfit + 0.8 * cp.normNuc(problem.unfolding(0, scores))
    problem.check(objective, [{"method": "ais-impute", "lam": 0.8, "loss": loss}])


@pytest.mark.parametrize("transform", ["dct", "fft"])
def test_lfnr_solves_the_ttnn_model_in_a_box(transform):
    problem = Problem((6, 5, 3))
    matrix = getattr(scipy.fft, transform)(np.eye(3), axis=0, norm="ortho")
    bands = [cp.reshape(problem.x[problem.index[..., k].ravel()], (6, 5), order="C") for k in range(3)]
    ttnn = 0
    for row in matrix:  # a complex matrix has half the nuclear norm of its real form
        real, imaginary = (
            sum(w * band for w, band in zip(part, bands, strict=True)) for part in (row.real, row.imag)
        )
        ttnn += cp.normNuc(cp.bmat([[real, -imaginary], [imaginary, real]])) / 2
    objective = problem.square() / problem.observed.mean() + 0.5 * 16 * ttnn
    shared = {"method": "lfnr", "lam": 16.0, "beta": 0.5, "bound": 35.0, "transform": transform}
    runs = [shared, {**shared, "algorithm": "pmm"}]
    result = problem.check(objective, runs, [cp.abs(problem.x) <= 35])
    assert np.abs(result.values).max() == 35


def test_enr_solves_robust_pca_on_a_matrix():
    problem = Problem((12, 10))
    problem.y[::4, ::3] += 150
    sparse = cp.Variable(problem.observed.sum())
    objective = (
        cp.sum_squares(problem.residual() + sparse) / 2 + problem.overlapped([20.0]) + 8 * cp.norm1(sparse)
    )
    result = problem.check(objective, [{"method": "enr", "lam": 10.0, "lam_sparse": 8.0, "outliers": True}])
    np.testing.assert_allclose(result.sparse[problem.observed], sparse.value, atol=0.5)
