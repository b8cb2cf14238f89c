"""What the papers' methods report: lambda, theta and the factors; and how a run takes a change."""

import pickle
from itertools import islice

import numpy as np
import pytest
import scipy.fft
import tensorly as tl

import tcstudio
from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.penalties import CappedL1, LogSum, Mcp, Nuclear, Scad, SchattenP, TruncatedNuclear
from tcstudio.solvers.linalg import operators
from tcstudio.solvers.lowrank.admm import admm
from tcstudio.solvers.lowrank.ais_impute import ais_impute
from tcstudio.solvers.lowrank.enr.solver import enr
from tcstudio.solvers.lowrank.lfnr.completion import lfnr
from tcstudio.solvers.lowrank.nort import nort

SOLVERS = [(nort, LogSum()), (admm, LogSum()), (ais_impute, Nuclear()), (lfnr, Mcp()), (enr, SchattenP())]


def sampled(shape, ratio=0.6, rank=2):
    rng = np.random.default_rng(0)
    clean = tl.cp_to_tensor((None, [rng.normal(size=(n, rank)) for n in shape]))
    return Observations.from_array(
        clean / clean.std() + rng.normal(0, 0.03, shape), rng.random(shape) < ratio
    )


def last(steps):
    return list(steps)[-1]


def distance(first, second):
    return np.linalg.norm(first - second) / np.linalg.norm(second)


def scad(s, theta):
    return np.select(
        [s <= 1, s <= theta], [s, (2 * theta * s - s**2 - 1) / (2 * (theta - 1))], (theta + 1) / 2
    )


def mcp(s, theta):
    return np.where(s <= theta, s - s**2 / (2 * theta), theta / 2)


TABLE_1 = {
    "capped-l1": (4.0, np.minimum),
    "lsp": (1.6, lambda s, theta: np.log(s / theta + 1)),
    "tnn": (1, lambda s, theta: s[theta:]),
    "scad": (5.0, scad),
    "mcp": (4.0, mcp),
    "schatten-p": (0.7, np.power),
}


@pytest.mark.parametrize("name", TABLE_1)
@pytest.mark.parametrize(
    "options", [{"method": "nort"}, {"method": "nort", "path": "sparse"}, {"method": "admm"}]
)
def test_every_recorded_objective_is_the_papers(name, options):
    data, (theta, kappa), lams, expected = sampled((7, 6, 5)), TABLE_1[name], (0.3, 0.5, 0.4), []

    def record(now):
        spectra = [np.linalg.svd(tl.unfold(now.values, mode), compute_uv=False) for mode in range(3)]
        penalty = sum(lam * kappa(s, theta).sum() for lam, s in zip(lams, spectra, strict=True))
        expected.append(np.sum((data.gather(now.values) - data.values) ** 2) / 2 + penalty)

    keywords = {"penalty": name, "lam": lams, "theta": theta, "max_iter": 20, "callback": record}
    result = tcstudio.recover(data.scatter(data.values), data.observed, **keywords, **options)
    np.testing.assert_allclose(result.history["objective"], expected, rtol=1e-5)
    assert (result.lam, result.theta) == (lams, theta)


@pytest.mark.parametrize(
    ("penalty", "g"),
    [
        (LogSum(), lambda s, lam, gamma: lam * np.log(s / gamma + 1)),
        (
            Mcp(),
            lambda s, lam, gamma: np.where(
                s <= gamma * lam, lam * s - s**2 / (2 * gamma), gamma * lam**2 / 2
            ),
        ),
        (Scad(), lambda s, lam, gamma: lam**2 * scad(s / lam, gamma)),
    ],
)
def test_lfnrs_objective_is_that_of_its_table_2(penalty, g):
    data = sampled((7, 6, 4))
    step = last(lfnr(data, penalty, lam=0.6, theta=3.0, beta=1.4, transform="dct", max_iter=30))
    x = step.estimate.dense()
    sigma = np.linalg.svd(np.moveaxis(scipy.fft.dct(x, norm="ortho"), 2, 0), compute_uv=False)
    loss = np.sum((data.gather(x) - data.values) ** 2) / (2 * data.sampling_ratio)
    assert step.objective == pytest.approx(loss + 1.4 * g(sigma, 0.6, 3.0).sum())


@pytest.mark.parametrize(
    ("solver", "penalty", "options"),
    [
        *(
            (nort, each, {})
            for each in (LogSum(), CappedL1(), TruncatedNuclear(), Scad(), Mcp(), SchattenP())
        ),
        (nort, LogSum(), {"loss": "lsp"}),
        (admm, LogSum(), {}),
        (ais_impute, Nuclear(), {"modes": (0,), "refit": False}),
        (lfnr, Mcp(), {}),
        (lfnr, LogSum(), {}),
        (enr, SchattenP(), {}),
        (enr, SchattenP(), {"regulariser": "asymmetric", "loss": "l1"}),
    ],
    ids=lambda each: getattr(each, "__name__", str(each)),
)
def test_a_found_lambda_gives_the_same_model_in_other_units(solver, penalty, options):
    data = sampled((14, 12, 10))
    found = last(solver(data, penalty, **options))
    fitted = found.model.in_units(0.0, 50.0)
    other = Observations(data.shape, data.positions, 50 * data.values)
    given = last(solver(other, penalty, lam=fitted.lam, theta=fitted.theta, **fitted.weights, **options))
    assert distance(given.estimate.dense(), 50 * found.estimate.dense()) < 0.02
    again = given.model.in_units(0.0, 1.0)
    assert (again.lam, again.theta) == (pytest.approx(fitted.lam), pytest.approx(fitted.theta))
    assert again.factors.offset == 0


@pytest.mark.parametrize("shape", [(9, 8), (8, 7, 4), (3, 6, 5, 2)])
@pytest.mark.parametrize(
    ("solver", "penalty", "options"),
    [*((*each, {}) for each in SOLVERS), (lfnr, Mcp(), {"transform": "fft"})],
)
def test_the_factors_rebuild_the_estimate(solver, penalty, options, shape):
    step = last(solver(sampled(shape), penalty, max_iter=15, **options))
    factors = pickle.loads(pickle.dumps(step.model)).in_units(7.0, 3.0).factors
    estimate = 7 + 3 * step.estimate.dense()
    for k in None, factors.rank:
        np.testing.assert_allclose(factors.rebuild(k), estimate, atol=1e-8)
    for k in 0, 1, 2:
        components = factors.components(k)
        np.testing.assert_allclose(factors.offset + sum(c.dense() for c in components), factors.rebuild(k))
    assert components[0].weight == max(component.weight for component in factors.components())
    assert [np.linalg.norm(array) for array in components[0].arrays] == pytest.approx(
        [1] * len(components[0].axes)
    )

    if solver is enr:
        rebuilt = tl.cp_to_tensor(factors.cp)
    elif solver is lfnr:
        stack = np.einsum("ij,ikl->jkl", factors.transform, [u * s @ vt for u, s, vt in factors.slices]).real
        rebuilt = (
            np.moveaxis(stack.reshape(3, 2, 6, 5), 1, 3) if len(shape) == 4 else np.moveaxis(stack, 0, 2)
        )
    else:
        rebuilt = sum(tl.fold(u * s @ vt, mode, shape) for mode, (u, s, vt) in factors.unfoldings.items())
    np.testing.assert_allclose(rebuilt.reshape(shape) + factors.offset, estimate, atol=1e-8)


@pytest.mark.parametrize(("solver", "penalty"), SOLVERS[:4])
def test_a_spectrum_offers_the_function_that_thresholded_it(solver, penalty):
    step = last(solver(sampled((8, 7, 4)), penalty, max_iter=10))
    spectra = [*step.spectra.values(), *step.named_spectra.values()]
    assert spectra
    for spectrum in spectra:
        np.testing.assert_array_equal(spectrum.threshold(spectrum.before), spectrum.after)


def total_rank(step):
    return sum(step.named_ranks.values() or step.ranks.values())


@pytest.mark.parametrize(("solver", "penalty"), SOLVERS)
def test_a_strength_changed_during_the_search_acts_at_once_and_ends_as_if_set_from_the_start(solver, penalty):
    data = sampled((14, 12, 10), rank=5)
    start = last(islice(solver(data, penalty), 25 if solver is enr else 12))
    assert start.held_out_error is not None
    steps = list(solver(data, penalty, strength=10.0, start=start))
    assert total_rank(steps[4]) < total_rank(start)
    lams = [np.mean(step.model.in_units(0, 1).lam) for step in (start, steps[0], steps[-1])]
    assert lams[1] > 5 * lams[0]
    plain = last(solver(data, penalty, strength=10.0))
    assert 0.5 < lams[2] / np.mean(plain.model.in_units(0, 1).lam) < 2


@pytest.mark.parametrize(("solver", "penalty"), SOLVERS)
@pytest.mark.parametrize("lam", [0.3, 3.0])
def test_a_lambda_changed_in_mid_run_ends_at_its_own_optimum(solver, penalty, lam):
    data = sampled((12, 10))
    start = last(islice(solver(data, Nuclear(), lam=1.0), 30))
    warm, cold = (last(solver(data, Nuclear(), lam=lam, start=step)) for step in (start, None))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-4)


def test_on_a_list_too_long_to_build_the_rank_overshoots_by_one_at_most(monkeypatch):
    monkeypatch.setattr(operators, "_ALWAYS_FITS", 0)
    data = sampled((40, 40, 40), ratio=0.12, rank=3)
    data = Observations(data.shape, data.positions, data.values, noise=0.03, gridded=False)
    steps = list(nort(data, TruncatedNuclear()))
    assert max(max(step.ranks.values()) for step in steps) <= 4
    assert steps[-1].ranks == {0: 3, 1: 3, 2: 3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nort", "theta": 2}, "theta needs lam"),
        ({"method": "nort", "lam": 1, "theta": 2, "shape": 3}, "only one"),
        ({"method": "nort", "lam": 1, "theta": 2, "penalty": "nuclear"}, "no theta"),
        ({"method": "nort", "lam": 1, "theta": 1.5, "penalty": "tnn"}, "counts singular values"),
        ({"method": "nort", "lam": 1, "theta": 0}, "above 0"),
        ({"method": "nort", "lam": (1, 2)}, "2 numbers, but 3"),
        ({"method": "admm", "lam": (1, 1, 0)}, "leave it out of modes"),
        ({"method": "nort", "lam": 1, "loss_theta": 1}, "only the losses"),
        ({"method": "nort", "lam": 1, "loss_delta": 1}, "only a robust loss"),
        ({"method": "nort", "penalty": "schatten-p", "as_published": True}, "finite slope"),
        ({"method": "ais-impute", "schedule": "fixed"}, "schedule needs lam"),
        ({"method": "lfnr", "bound": 1}, "bound needs lam"),
        ({"method": "lfnr", "lam": 1, "beta": 0}, "beta must be above 0"),
        ({"method": "enr", "lam": 1, "theta": 2}, "at most 1"),
        ({"method": "enr", "lam_sparse": 1}, "lam_sparse needs lam"),
        ({"method": "enr", "loss": "lsp", "as_published": True}, "no lsp loss"),
    ],
    ids=str,
)
def test_senseless_mixtures_are_refused(options, message):
    data = sampled((5, 4, 3))
    with pytest.raises(tcstudio.InputError, match=message):
        tcstudio.recover(data.scatter(data.values), data.observed, **options)


@pytest.mark.parametrize(("solver", "penalty"), SOLVERS)
@pytest.mark.parametrize(("value", "lam"), [(0.0, 1.0), (5.0, 0.01), (5.0, 1e9)])
def test_constant_data_and_a_huge_lambda_need_no_special_case(solver, penalty, value, lam):
    data = Observations.from_array(np.full((5, 4, 3), value, np.float32), np.ones((5, 4, 3), bool))
    for options in [{}] if solver is admm else [{}, {"as_published": True}]:
        step = last(solver(data, penalty, lam=lam, max_iter=60, **options))
        np.testing.assert_allclose(step.model.in_units(0, 1).factors.rebuild(), value * (lam < 1), atol=0.3)
