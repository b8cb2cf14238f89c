"""The papers' methods against plain dense versions, against each other, and on data of known rank."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import scipy.fft
import tensorly as tl

from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.penalties import CappedL1, LogSum, Mcp, Nuclear, Scad, SchattenP, TruncatedNuclear
from tcstudio.solvers.core.step import UnsuitableError
from tcstudio.solvers.lowrank.admm import admm
from tcstudio.solvers.lowrank.ais_impute import ais_impute
from tcstudio.solvers.lowrank.enr.objective import ColumnNorms, column_powers
from tcstudio.solvers.lowrank.enr.solver import enr
from tcstudio.solvers.lowrank.lfnr.completion import lfnr
from tcstudio.solvers.lowrank.nort import nort
from tcstudio.solvers.selection.continuation import SearchResult

SHAPES = [(12, 10), (8, 7, 6), (6, 5, 5, 5), (5, 5, 5, 5, 5)]
LEVEL = 0.15
FIXED = {"found": SearchResult(LEVEL, 0.5), "tol": 0}


def low_rank(shape, rank=2, share=0.6, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    clean = tl.cp_to_tensor((None, [rng.normal(size=(n, rank)) for n in shape]))
    clean /= clean.std()
    noisy = clean + rng.normal(0, noise, shape)
    return clean, Observations.from_array(noisy, rng.random(shape) < share, noise=noise)


def last(steps):
    return list(steps)[-1]


def error(step, clean):
    return np.linalg.norm(step.estimate.dense() - clean) / np.linalg.norm(clean)


def weight(data, rows, columns):
    return LEVEL * np.sqrt(data.sampling_ratio) * (np.sqrt(rows) + np.sqrt(columns))


def soft(matrix, threshold):
    left, sigma, right = np.linalg.svd(matrix, full_matrices=False)
    return left * np.maximum(sigma - threshold, 0)[..., None, :] @ right


def fixed_point(data, shrink, iterations=1500):
    """Plain proximal gradient with a step of one, and an unpenalised constant."""
    x, y = np.zeros(data.shape), data.scatter(data.values)
    for _ in range(iterations):
        offset = np.mean((y - x)[data.observed])
        x = shrink(np.where(data.observed, y - offset, x))
    return x + offset


def proximal_average(data, modes):
    def shrink(z):
        flats = {mode: tl.unfold(z, mode) for mode in modes}
        return np.mean([tl.fold(soft(f, weight(data, *f.shape)), m, z.shape) for m, f in flats.items()], 0)

    return fixed_point(data, shrink, 500)


@pytest.mark.parametrize("shape", SHAPES)
def test_nort_reaches_the_fixed_point_of_plain_proximal_averaging(shape):
    _, data = low_rank(shape)
    modes = tuple(range(len(shape)))
    expected = proximal_average(data, modes)
    for options in {"path": "dense"}, {"path": "sparse"}, {"momentum": False}:
        step = last(nort(data, Nuclear(), modes=modes, max_iter=150, **FIXED, **options))
        assert error(step, expected) < 1e-4, options


@pytest.mark.parametrize("shape", SHAPES[:3])
@pytest.mark.parametrize("options", [{}, {"graph_modes": (0, 1)}, {"loss": "lsp"}], ids=str)
def test_norts_two_paths_agree_with_a_nonconvex_penalty(shape, options):
    _, data = low_rank(shape)
    dense, sparse = (
        last(nort(data, LogSum(), path=path, max_iter=150, **FIXED, **options))
        for path in ("dense", "sparse")
    )
    assert error(sparse, dense.estimate.dense()) < 1e-3
    assert sparse.objective == pytest.approx(dense.objective, rel=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"exact_svd": True}, {"exact_svd": True, "momentum": False}], ids=str
)
def test_ais_impute_nort_and_admm_all_solve_soft_imputes_problem(options):
    _, data = low_rank((20, 25))
    expected = fixed_point(data, lambda z: soft(z, weight(data, 20, 25)))
    assert (
        error(last(ais_impute(data, Nuclear(), refit=False, max_iter=300, **FIXED, **options)), expected)
        < 1e-5
    )
    if not options:
        assert error(last(nort(data, Nuclear(), max_iter=300, **FIXED)), expected) < 1e-5
        assert error(last(admm(data, Nuclear(), max_iter=600, **FIXED)), expected) < 1e-4


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_ais_impute_solves_the_scaled_latent_model(shape):
    _, data = low_rank(shape)
    order, y = len(shape), data.scatter(data.values)
    base = weight(data, shape[0], data.size // shape[0])
    parts = np.zeros((order, *shape))
    for _ in range(300):  # block coordinate descent
        for mode in range(order):
            offset = np.mean((y - parts.sum(0))[data.observed])
            target = parts[mode] + data.observed * (y - offset - parts.sum(0))
            threshold = base * np.sqrt(shape[0] / shape[mode])
            parts[mode] = tl.fold(soft(tl.unfold(target, mode), threshold), mode, shape)
    step = last(ais_impute(data, Nuclear(), refit=False, max_iter=400, **FIXED))
    assert error(step, parts.sum(0) + offset) < 5e-3


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_admm_matches_a_primal_dual_solver_of_the_overlapped_model(shape):
    _, data = low_rank(shape)
    order, y = len(shape), data.scatter(data.values)
    x, duals = np.zeros(shape), np.zeros((order, *shape))
    for _ in range(500):  # Condat and Vu
        offset = np.mean((y - x)[data.observed])
        previous, x = x, x - (data.observed * (x + offset - y) + duals.sum(0))
        for mode in range(order):
            flat = tl.unfold(duals[mode] + 0.4 / order * (2 * x - previous), mode)
            duals[mode] = tl.fold(flat - soft(flat, weight(data, *flat.shape) / order), mode, shape)
    assert error(last(admm(data, Nuclear(), max_iter=400, **FIXED)), x + offset) < 2e-3


def test_the_refit_is_least_squares_on_the_singular_values():
    _, data = low_rank((20, 25))
    *_, before, after = ais_impute(data, Nuclear(), max_iter=100, **FIXED)
    left, _, right = np.linalg.svd(before.estimate.dense() - before.estimate.offset)
    terms = np.array([np.outer(left[:, k], right[k]) for k in range(before.ranks[0])])
    sigma = np.linalg.lstsq(terms[:, data.observed].T, data.values - before.estimate.offset)[0]
    assert error(after, np.tensordot(sigma, terms, 1) + before.estimate.offset) < 1e-4


@pytest.mark.parametrize("algorithm", ["admm", "pmm"])
@pytest.mark.parametrize("transform", ["dct", "fft"])
def test_lfnr_with_the_nuclear_norm_matches_plain_tubal_shrinkage(transform, algorithm):
    _, data = low_rank((10, 9, 4))
    forward, inverse = getattr(scipy.fft, transform), getattr(scipy.fft, f"i{transform}")

    def shrink(z):
        slices = soft(forward(z, norm="ortho").transpose(2, 0, 1), weight(data, 10, 9))
        return inverse(slices.transpose(1, 2, 0), norm="ortho").real

    step = last(
        lfnr(data, Nuclear(), transform=transform, algorithm=algorithm, box=100, max_iter=400, **FIXED)
    )
    assert error(step, fixed_point(data, shrink)) < 1e-3


@pytest.mark.parametrize("penalty", [Mcp(), Scad(), LogSum()], ids=repr)
def test_lfnrs_fast_route_ends_where_pmm_stays(penalty):
    _, data = low_rank((12, 11, 4))
    options = {"transform": "dct", "box": 0, **FIXED}
    fast = last(lfnr(data, penalty, max_iter=600, **options))
    paper = last(lfnr(data, penalty, algorithm="pmm", start=fast, max_iter=60, **options))
    assert error(paper, fast.estimate.dense()) < 2e-3
    for step in fast, paper:
        assert data.values.min() - 1e-9 <= step.estimate.dense().min()
        assert step.estimate.dense().max() <= data.values.max() + 1e-9


def test_pmm_refuses_an_infinite_slope():
    with pytest.raises(UnsuitableError, match="finite slope"):
        next(lfnr(low_rank((6, 6, 3))[1], SchattenP(), algorithm="pmm"))


@pytest.mark.parametrize(
    ("solver", "penalty", "options"),
    [
        (nort, LogSum(), {}),
        (nort, CappedL1(), {"path": "sparse"}),
        (nort, TruncatedNuclear(2), {"momentum": False}),
        (nort, Mcp(), {"graph_modes": (1,), "smoothness": 0.5}),
        (nort, Scad(), {"loss": "lsp"}),
        (ais_impute, Nuclear(), {"refit": False}),
        (lfnr, Mcp(), {"algorithm": "pmm", "transform": "dct", "box": 100}),
        (enr, SchattenP(), {"optimiser": "bcd"}),
        (enr, SchattenP(), {"optimiser": "lbfgs"}),
        (enr, SchattenP(2 / 3), {"optimiser": "alternating", "loss": "l1"}),
    ],
)
def test_the_objective_never_rises_at_a_fixed_strength(solver, penalty, options):
    steps = list(solver(low_rank((10, 9, 8))[1], penalty, max_iter=100, **FIXED, **options))
    objectives = [step.objective for step in steps[25:]]
    assert all(after <= before * (1 + 1e-7) for before, after in pairwise(objectives))
    assert objectives[-1] < objectives[0]


@pytest.mark.parametrize("solver", [nort, ais_impute])
def test_momentum_saves_most_iterations(solver):
    _, data = low_rank((60, 60), share=0.25)
    runs = [
        np.array([step.objective for step in solver(data, Nuclear(), momentum=on, max_iter=400, **FIXED)])
        for on in (True, False)
    ]
    fast, slow = (np.argmax(np.abs(run / runs[0][-1] - 1) < 1e-5) for run in runs)
    assert 0 < fast < 0.6 * slow


@pytest.mark.parametrize(
    "penalty", [LogSum(), CappedL1(), TruncatedNuclear(), Scad(), Mcp(), SchattenP()], ids=repr
)
def test_nonconvex_nort_finds_the_rank_and_beats_the_nuclear_norm(penalty):
    clean, data = low_rank((30, 30, 30), rank=3, share=0.2, noise=0.01)
    step = last(nort(data, penalty))
    assert step.ranks == {0: 3, 1: 3, 2: 3}
    assert error(step, clean) < 0.004
    assert error(last(nort(data, Nuclear())), clean) > 3 * error(step, clean)


@pytest.mark.parametrize("form", ["symmetric", "asymmetric", "asymmetric-l1"])
@pytest.mark.parametrize("p", [0.2, 3 / 7])
def test_enrs_least_regulariser_over_scalings_is_the_schatten_p_norm(form, p):
    norms = ColumnNorms(p, column_powers(form, p, 3), 1.0)
    columns = tuple(np.random.default_rng(0).normal(size=(3, 4, 1)))
    size = np.prod([np.linalg.norm(column) for column in columns])
    scalings = np.exp(np.linspace(-1.5, 1.5, 61))
    tried = [
        norms.value((a * columns[0], b * columns[1], columns[2] / a / b)) for a in scalings for b in scalings
    ]
    assert size**p <= min(tried) <= 1.002 * size**p
    assert norms.value(tuple(map(np.multiply, columns, norms.balancing(columns)))) == pytest.approx(size**p)


@pytest.mark.parametrize("optimiser", ["lbfgs", "bcd", "alternating"])
@pytest.mark.parametrize(("form", "p"), [("symmetric", 0.5), ("symmetric", 1 / 3), ("asymmetric", 0.5)])
def test_enr_prunes_down_to_the_true_rank(optimiser, form, p):
    clean, data = low_rank((20, 20, 20), rank=3, share=0.3)
    steps = list(enr(data, SchattenP(p), rank=8, optimiser=optimiser, regulariser=form))
    ranks = [step.named_ranks["CP rank"] for step in steps]
    assert ranks == sorted(ranks, reverse=True)
    assert ranks[0] > ranks[-1] == 3
    assert error(steps[-1], clean) < 0.025


def test_enr_on_a_matrix_with_p_one_is_the_nuclear_norm_problem():
    _, data = low_rank((20, 25))
    expected = fixed_point(data, lambda z: soft(z, weight(data, 20, 25)))
    for optimiser in "lbfgs", "bcd", "alternating":
        assert error(last(enr(data, Nuclear(), optimiser=optimiser, max_iter=300, **FIXED)), expected) < 2e-3


@pytest.mark.parametrize(
    ("solver", "penalty", "options"),
    [
        (nort, LogSum(), {"loss": "l1"}),
        (nort, LogSum(), {"loss": "capped-l1"}),
        (nort, LogSum(), {"path": "sparse"}),
        (enr, SchattenP(2 / 3), {}),
        (enr, SchattenP(1 / 3), {}),
        (enr, SchattenP(0.5), {"regulariser": "asymmetric"}),
    ],
)
def test_robust_methods_find_the_outliers_among_missing_entries(solver, penalty, options):
    clean, data = low_rank((20, 20, 20), share=0.6, noise=0.01)
    rng = np.random.default_rng(1)
    wrong = rng.random(data.count) < 0.05
    spoiled = replace(data, values=data.values + wrong * rng.uniform(2, 20, data.count), outliers=True)
    step = last(solver(spoiled, penalty, **options))
    assert error(step, clean) < 0.02
    assert step.sparse[wrong].all()
    assert np.mean(step.sparse[~wrong] != 0) < 0.01


@pytest.mark.parametrize(
    ("solver", "penalty", "loss"),
    [
        (nort, LogSum(), "logistic"),
        (ais_impute, Nuclear(), "logistic"),
        (ais_impute, Nuclear(), "squared-hinge"),
    ],
)
def test_label_losses_predict_hidden_signs(solver, penalty, loss):
    clean, data = low_rank((60, 60), share=0.4, noise=0)
    step = last(solver(replace(data, values=np.sign(data.values)), penalty, loss=loss))
    assert np.mean((np.sign(step.estimate.dense()) == np.sign(clean))[~data.observed]) > 0.88


def test_a_graph_fills_a_slice_that_low_rank_cannot():
    clean = tl.cp_to_tensor((None, [np.sin(np.linspace(0, 4, 20))[:, None] + 0.5] * 3))
    observed = np.random.default_rng(0).random(clean.shape) < 0.5
    observed[7] = False
    data = Observations.from_array(clean, observed)
    plain, tied = (last(nort(data, LogSum(), graph_modes=g)).estimate.dense()[7] for g in (None, (0,)))
    assert np.abs(tied - clean[7]).mean() < 0.1 * np.abs(plain - clean[7]).mean()
