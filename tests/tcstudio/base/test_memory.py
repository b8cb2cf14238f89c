import tracemalloc

import numpy as np
import pytest

from tcstudio import Entries, InputError, recover, sample
from tcstudio.base import memory
from tcstudio.methods.cost import run_memory
from tcstudio.methods.registry import METHODS


@pytest.mark.parametrize("name", ["nort", "admm", "lfnr", "smooth"])
@pytest.mark.parametrize("share", [0.1, 0.9])
def test_the_estimate_is_near_the_measured_peak(name, share):
    values = sample("coffee").values
    observed = np.random.default_rng(0).random(values.shape) < share
    recover(values[:16, :16], ~np.eye(16, dtype=bool), method=name, max_iter=1)  # imports are not the run's
    tracemalloc.start()
    try:
        assert recover(values, observed, method=name, max_iter=3).values.shape == values.shape
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.9 * peak < run_memory(METHODS[name], values.shape, observed.sum()) < 3 * peak


@pytest.mark.parametrize(("name", "too_long"), [("admm", 200), ("nort", 1_000_000)])
def test_entries_are_refused_only_if_the_tensor_or_its_factors_cannot_fit(name, too_long, monkeypatch):
    indices, values = np.arange(200)[:, None].repeat(3, axis=1), np.arange(200.0)
    monkeypatch.setattr(memory, "available_memory", lambda: 50_000_000)
    with pytest.raises(InputError, match=rf"{name} needs at least \d+ MB of memory"):
        recover(Entries(indices, values, (too_long,) * 3), method=name)
    lean = recover(Entries(indices, values, (200,) * 3), method="nort", max_iter=1)
    assert np.isfinite(lean.predict(indices)).all()


def test_a_container_limit_counts(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("5000\n")
    (tmp_path / "memory.stat").write_text("anon 2000\nfile 2500\n")
    monkeypatch.setattr(memory, "_CGROUP", tmp_path)
    assert memory.available_memory() == 3000
    (tmp_path / "memory.max").write_text("max\n")
    assert memory.available_memory() > 5000
