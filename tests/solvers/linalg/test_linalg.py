"""Each structured product against TensorLy's unfoldings and NumPy's SVD, for orders 2 to 5."""

from dataclasses import replace

import numpy as np
import pytest
import tensorly as tl
from hypothesis import given
from hypothesis import strategies as st

from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.penalties import LogSum, Regulariser
from tcstudio.solvers.linalg import cp, unfolding
from tcstudio.solvers.linalg.laplacian import Graphs, chain
from tcstudio.solvers.linalg.low_rank import Part, PartSum, squared_norm
from tcstudio.solvers.linalg.operators import Dense, Pattern, SparsePlusLowRank
from tcstudio.solvers.linalg.shrinkage import Shrinker
from tcstudio.solvers.linalg.tubal import Fourier, Orthogonal, Stacking

shapes = st.lists(st.integers(1, 5), min_size=2, max_size=5).map(tuple) | st.just((3, 4, 20))
close = np.testing.assert_allclose


def random_parts(shape, rng, rank=2):
    def part(mode):
        core = rng.normal(size=(*shape[:mode], rank, *shape[mode + 1 :]))
        return Part(mode, rng.normal(size=(shape[mode], rank)), core, rng.normal())

    parts = tuple(map(part, range(len(shape))))
    return parts, sum(p.weight * tl.tenalg.mode_dot(p.core, p.basis, p.mode) for p in parts)


def some_entries(shape, rng, share=0.5):
    observed = rng.random(shape) < share
    observed.flat[0] = True
    return Observations.from_array(rng.normal(size=shape), observed)


@given(shapes)
def test_products_with_unfoldings(shape):
    rng = np.random.default_rng(0)
    tensor = rng.normal(size=shape)
    for mode, length in enumerate(shape):
        matrix, flat = rng.normal(size=(3, length)), tl.unfold(tensor, mode)
        close(unfolding.unfold(tensor, mode), flat)
        close(unfolding.fold(flat, mode, shape), tensor)
        product = unfolding.mode_product(tensor, matrix, mode)
        close(product, tl.tenalg.mode_dot(tensor, matrix, mode), atol=1e-10)
        close(unfolding.contract(tensor, product, mode), flat @ flat.T @ matrix.T, atol=1e-9)
        close(unfolding.singular_values(tensor, mode), np.linalg.svd(flat, compute_uv=False), atol=1e-6)


@given(shapes)
def test_sparse_plus_low_rank_acts_like_the_tensor_it_stands_for(shape):
    rng = np.random.default_rng(0)
    (parts, low_rank), data = random_parts(shape, rng), some_entries(shape, rng)
    close(PartSum(parts, 2).dense(), low_rank + 2, atol=1e-10)
    close(PartSum(parts, 2).at(data.positions), low_rank[data.observed] + 2, atol=1e-10)
    assert squared_norm(parts) == pytest.approx(np.sum(low_rank**2))

    whole = low_rank.copy()
    whole[data.observed] += data.values
    operator = SparsePlusLowRank(parts, Pattern(data), data.values)
    for mode, length in enumerate(shape):
        basis, flat = rng.normal(size=(length, 2)), tl.unfold(whole, mode)
        projected = operator.project(basis, mode)
        close(tl.unfold(projected, mode), basis.T @ flat, atol=1e-9)
        close(operator.contract(projected, mode), flat @ flat.T @ basis, atol=1e-8)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    "shape", [(40, 50), (200, 30), (6, 7, 8), (50, 9, 8), (30, 4, 3, 3), (3, 4, 3, 2, 3)]
)
def test_shrinkage_settles_on_that_of_a_full_svd(shape, exact):
    rng = np.random.default_rng(0)
    tensor = tl.cp_to_tensor((None, [rng.normal(size=(n, 2)) for n in shape])) + rng.normal(0, 0.02, shape)
    regulariser = Regulariser(LogSum(), 1.0, 2.0)
    for mode in range(len(shape)):
        left, sigma, right = np.linalg.svd(tl.unfold(tensor, mode), full_matrices=False)
        expected = tl.fold(left * regulariser.shrink(sigma, 0.7) @ right, mode, shape)
        shrink = Shrinker(mode, seed=0, exact=exact)
        for _ in range(4):
            shrunk = shrink(Dense(tensor), regulariser, 0.7, tensor.dtype)
        close(shrunk.part.dense(), expected, atol=1e-7)


def test_svd_falls_back_when_lapack_does_not_converge(monkeypatch):
    def fail(*args, **keywords):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "svd", fail)
    left, sigma, right = unfolding.svd(np.arange(6.0).reshape(2, 3))
    close(left * sigma @ right, np.arange(6.0).reshape(2, 3), atol=1e-12)


@pytest.mark.parametrize(("dense_above", "compiled_above"), [(0, np.inf), (1, np.inf), (1, 0)])
@given(shapes)
def test_cp_sampling_and_its_gradient(dense_above, compiled_above, shape):
    rng = np.random.default_rng(0)
    factors, data = tuple(rng.normal(size=(n, 3)) for n in shape), some_entries(shape, rng)
    whole, modes = tl.cp_to_tensor((None, list(factors))), range(len(shape))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cp, "_DENSE_ABOVE", dense_above)
        patch.setattr(cp, "_COMPILED_ABOVE", compiled_above)
        data = replace(data, gridded=False)
        close(cp.sample(factors, data), whole[data.observed], atol=1e-10)
        gradients = cp.mttkrp(factors, data, data.values, modes)
    for mode in modes:
        others = tl.tenalg.khatri_rao(list(factors), skip_matrix=mode)
        close(gradients[mode], tl.unfold(data.scatter(data.values), mode) @ others, atol=1e-9)
        close(cp.others_gram(factors, mode), others.T @ others, atol=1e-9)


@pytest.mark.parametrize("shape", [(4, 5), (4, 5, 3), (4, 5, 6), (2, 4, 5, 3), (3, 4, 2, 2, 2)])
def test_transforms_are_unitary_and_stacking_loses_nothing(shape):
    data = some_entries(shape, np.random.default_rng(0))
    stacking = Stacking(data)
    stack = np.zeros(stacking.shape)
    stack.flat[stacking.positions] = data.values
    close(stacking.unstack(stack), data.scatter(data.values))
    for basis in Fourier(len(stack)), Orthogonal.cosine(stacking.tube, float), Orthogonal.learned(stack):
        slices = basis.forward(stack)
        assert basis.multiplicity @ np.sum(np.abs(slices) ** 2, (1, 2)) == pytest.approx(np.sum(stack**2))
        close(basis.inverse(slices), stack, atol=1e-12)


def test_the_graph_term_is_the_sum_of_squared_differences():
    parts, tensor = random_parts((5, 4, 3), np.random.default_rng(0))
    graphs = Graphs({0: chain(5), 1: 7 * chain(4).toarray()}, 0.3, np.float64)
    # A chain of n has mean degree 2 (n - 1) / n, which is scaled to 2.
    expected = 0.3 * (
        np.sum(np.diff(tensor, axis=0) ** 2) * 5 / 4 + np.sum(np.diff(tensor, axis=1) ** 2) * 4 / 3
    )
    assert np.vdot(tensor, graphs.gradient(tensor)) / 2 == pytest.approx(expected)
    close(PartSum(graphs.gradient_parts(parts)).dense(), graphs.gradient(tensor), atol=1e-10)
    hessian = np.array([graphs.gradient(unit.reshape(5, 4, 3)).ravel() for unit in np.eye(60)])
    assert np.linalg.eigvalsh(hessian).max() <= graphs.lipschitz
