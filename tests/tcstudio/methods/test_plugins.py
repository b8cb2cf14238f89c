import json
import os
import subprocess
import sys
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

import tcstudio
from tcstudio import InputError, cli, recover, register_method, register_penalty
from tcstudio.methods.registry import METHODS, PENALTIES

CLEAN = 1000 + np.outer(np.arange(1.0, 25), np.cos(np.arange(30)))
OBSERVED = np.random.default_rng(0).random(CLEAN.shape) < 0.7


@pytest.fixture(autouse=True)
def registries_are_restored(monkeypatch):
    for registry in METHODS, PENALTIES:
        monkeypatch.setattr(registry, "entries", dict(registry))


def hard_impute(values, observed, *, rank: int = 2, rounds: int = 200):
    """Project on the matrices of one rank."""
    estimate = np.full_like(values, np.nanmean(values))
    for _ in range(rounds):
        u, s, vt = np.linalg.svd(np.where(observed, values, estimate), full_matrices=False)
        estimate[:] = (u[:, :rank] * s[:rank]) @ vt[:rank]
        yield estimate


@dataclass(frozen=True)
class Capped:
    shape: float = 2.0

    def value(self, x):
        return np.minimum(x, self.shape)

    def derivative(self, x):
        return (x < self.shape).astype(x.dtype)

    def prox(self, x, step):
        small, large = np.clip(x - step, 0, self.shape), np.maximum(x, self.shape)
        cost = [(y - x) ** 2 / 2 + step * self.value(y) for y in (small, large)]
        return np.where(cost[0] <= cost[1], small, large)


def test_a_method_sees_the_datas_own_units_and_gets_metrics_and_ranks():
    register_method("mine")(hard_impute)
    seen = []
    result = recover(CLEAN, OBSERVED, method="mine", rounds=40, reference=CLEAN, callback=seen.append)
    direct = [x.copy() for x in hard_impute(np.where(OBSERVED, CLEAN, np.nan), OBSERVED, rounds=40)]
    for snapshot, estimate in zip(seen, direct, strict=True):
        np.testing.assert_array_equal(snapshot.values, np.where(OBSERVED, CLEAN, estimate))
    assert isinstance(seen[0], tcstudio.Snapshot)
    assert result.history["psnr"][-1] > result.history["psnr"][0] + 20
    assert result.ranks == (1, 1)
    assert (result.settings["rank"], result.settings["rounds"]) == (2, 40)
    assert METHODS["mine"].purpose == "Project on the matrices of one rank."


def test_keywords_become_checked_options_and_the_runs_own_are_supplied():
    given = {}

    @register_method("mine")
    def mine(values, observed, *, mode: Literal["a", "b"] = "a", lam: float | None = None, seed=0, noise=0):
        given.update(mode=mode, lam=lam, seed=seed, noise=noise)
        return np.zeros(values.shape)

    assert not recover(CLEAN, OBSERVED, method="mine", mode="b", lam=2, seed=7, noise=3).values.any()
    assert given == {"mode": "b", "lam": 2.0, "seed": 7, "noise": 3.0}
    with pytest.raises(InputError, match="mode must be 'a' or 'b'"):
        recover(CLEAN, OBSERVED, method="mine", mode="c")


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda values, observed: (1 / 0 for _ in "x"), "ZeroDivisionError"),
        (lambda values, observed: iter([np.zeros(3)]), r"shape \(3,\), but the data has shape \(24, 30\)"),
        (lambda values, observed: values, "NaN"),
        (lambda values, observed: None, "NoneType"),
        (lambda values, observed: iter([]), "no estimate"),
    ],
)
def test_a_faulty_method_is_named(function, cause):
    register_method("mine")(function)
    with pytest.raises(InputError, match=f"method 'mine' .*{cause}"):
        recover(CLEAN, OBSERVED, method="mine")


def test_what_cannot_be_registered_is_refused():
    with pytest.raises(InputError, match="built-in method"):
        register_method("nort")(hard_impute)
    with pytest.raises(InputError, match="needs a name"):
        register_method(hard_impute)
    with pytest.raises(InputError, match=r"'rank' .* needs a default"):
        register_method("mine")(lambda values, observed, rank: values)
    with pytest.raises(InputError, match="value, derivative and prox"):
        register_penalty("mine", Capped)


@pytest.mark.parametrize("method", ["nort", "admm", "lfnr", "ais-impute"])
def test_a_penalty_is_offered_by_name_with_its_shape(method):
    register_penalty("capped", Capped())
    by_name = recover(CLEAN, OBSERVED, method=method, penalty="capped", shape=3, max_iter=15)
    as_object = recover(CLEAN, OBSERVED, method=method, penalty=Capped(3), max_iter=15)
    np.testing.assert_array_equal(by_name.values, as_object.values)


def test_a_faulty_penalty_is_named():
    class Broken(Capped):
        def prox(self, x, step):
            return x[1:]

    register_penalty("broken", Broken())
    with pytest.raises(InputError, match=r"penalty 'broken' .*prox gave shape"):
        recover(CLEAN, OBSERVED, method="nort", penalty="broken")


def test_a_method_runs_in_tiles():
    register_method("mine")(lambda values, observed: np.nanmax(values, axis=0) + np.zeros(values.shape))
    stripes = np.broadcast_to(CLEAN[0], CLEAN.shape)
    np.testing.assert_allclose(recover(stripes, OBSERVED, method="mine", tile=20).values, stripes)


def test_a_recipe_names_the_plugin_that_it_needs():
    recipe = {"format": "tcstudio recipe", "version": 1, "settings": {"method": "mine", "rounds": 3}}
    data = np.where(OBSERVED, CLEAN, np.nan)
    with pytest.raises(InputError, match=r"needs the method 'mine'.*install the plugin"):
        tcstudio.replay(recipe, data)
    register_method("mine")(hard_impute)
    assert len(tcstudio.replay(recipe, data).history["iteration"]) == 3


def test_options_that_clash_with_other_flags_leave_the_command_line_working(tmp_path):
    @register_method("mine")
    def mine(values, observed, *, scale: float = 1.0, momentum: float = 0.0):
        yield np.full(values.shape, scale + momentum)

    np.save(tmp_path / "in.npy", np.where(OBSERVED, CLEAN, np.nan))
    command = ["recover", str(tmp_path / "in.npy"), "-o", str(tmp_path / "out.npy"), "-q", "--overwrite"]
    assert cli.main([*command, "--method", "mine", "--method-scale", "5", "--momentum", "0.5"]) == 0
    assert set(np.load(tmp_path / "out.npy")[~OBSERVED]) == {5.5}
    assert cli.main([*command, "--method", "nort", "--no-momentum", "--max-iter", "2"]) == 0


def test_installed_plugins_are_found_and_a_broken_one_is_named(tmp_path):
    (tmp_path / "fill.py").write_text(
        "import numpy as np, tcstudio\n"
        "@tcstudio.register_method('fill')\n"
        "def fill(values, observed, *, level: float = 0.0):\n"
        "    yield np.full(values.shape, level)\n"
    )
    (record := tmp_path / "fill-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: fill\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[tcstudio.plugins]\nabsent = no_such_module\nfill = fill\n")
    np.save(tmp_path / "in.npy", np.where(OBSERVED, CLEAN, np.nan))
    words = ["recover", "in.npy", "-o", "out.npy", "--method", "fill", "--level", "7", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "tcstudio", *words],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert json.loads(done.stdout)["settings"]["level"] == 7
    assert set(np.load(tmp_path / "out.npy")[~OBSERVED]) == {7}
    assert "plugin 'absent' could not be loaded" in done.stderr
