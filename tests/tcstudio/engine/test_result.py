import json

import numpy as np
import pytest
import tensorly

from tcstudio import InputError, cli, recover, replay

RANDOM = np.random.default_rng(0)
CLEAN = 50 * np.einsum("ir,jr,kr->ijk", *(RANDOM.standard_normal((size, 2)) for size in (14, 12, 10)))
NOISY = CLEAN + RANDOM.standard_normal(CLEAN.shape)
OBSERVED = RANDOM.random(CLEAN.shape) < 0.6
PAPERS = ["nort", "admm", "ais-impute", "lfnr", "enr"]


@pytest.mark.parametrize("method", PAPERS)
def test_the_factors_rebuild_the_estimate_in_the_datas_units(method):
    result = recover(NOISY + 300, OBSERVED, method=method, noise=1, max_iter=60)
    np.testing.assert_allclose(result.factors.rebuild(), result.values, atol=0.05)


@pytest.mark.parametrize("method", PAPERS)
def test_a_given_lambda_comes_back_and_nothing_is_pasted_or_shifted(method):
    result = recover(NOISY, OBSERVED, method=method, penalty="nuclear", lam=20, max_iter=30)
    assert (result.lam, result.theta, result.factors.offset) == (20, None, 0)
    assert (result.values != NOISY)[OBSERVED].all()
    assert "held_out_error" not in result.history


def test_the_history_holds_the_papers_objective_in_the_datas_units():
    matrix, known = NOISY[..., 0], OBSERVED[..., 0]
    result = recover(matrix, known, method="ais-impute", lam=20)
    misfit = np.sum((result.values - matrix)[known] ** 2) / 2
    assert result.history["objective"][-1] == pytest.approx(
        misfit + 20 * np.linalg.norm(result.values, "nuc")
    )


def test_a_found_lambda_follows_the_units():
    once, tenfold = (recover(k * NOISY, OBSERVED, method="nort", penalty="nuclear", noise=k) for k in (1, 10))
    np.testing.assert_allclose(tenfold.lam, np.multiply(10, once.lam), rtol=0.02)


def test_cp_factors_go_straight_into_tensorly():
    result = recover(NOISY, OBSERVED, method="enr", noise=1, max_iter=60)
    rebuilt = tensorly.cp_to_tensor(result.factors.cp) + result.factors.offset
    np.testing.assert_allclose(rebuilt, result.values, atol=0.05)


def test_other_methods_have_no_model():
    result = recover(NOISY[..., 0], OBSERVED[..., 0], method="biharmonic")
    assert (result.lam, result.theta, result.factors) == (None, None, None)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"method": "nort", "strength": 2}, "lam .* strength"), ({}, "auto has no option 'lam'. These have it")],
)
def test_lambda_is_refused_where_it_makes_no_sense(settings, cause):
    with pytest.raises(InputError, match=cause):
        recover(NOISY, OBSERVED, lam=1, **settings)


def test_the_command_line_and_recipes_take_lambda_and_report_it(tmp_path, capsys):
    data = np.where(OBSERVED, NOISY, np.nan)
    settings = {"method": "nort", "lam": [9, 8, 7], "theta": 3, "as_published": True, "max_iter": 9}
    expected = recover(data, **settings)
    np.save(tmp_path / "in.npy", data)
    flags = "--method nort --lam 9,8,7 --theta 3 --as-published --max-iter 9 --axes rows,columns,bands --json"
    assert (
        cli.main(["recover", str(tmp_path / "in.npy"), "-o", str(tmp_path / "out.npy"), *flags.split()]) == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert (report["lam"], report["theta"]) == ([9, 8, 7], 3)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected.values)
    replayed = replay({"format": "tcstudio recipe", "version": 1, "settings": report["settings"]}, data)
    np.testing.assert_array_equal(replayed.values, expected.values)


@pytest.mark.parametrize("noise", [1e30, 10**400])
def test_an_absurd_noise_level_is_refused(noise):
    with pytest.raises(InputError, match="noise"):
        recover(NOISY, OBSERVED, method="nort", noise=noise)
