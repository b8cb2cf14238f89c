import numpy as np
import pytest

from tcstudio import recover, sample


@pytest.mark.parametrize("order", [(2, 0, 1), (0, 3, 1, 2)])
@pytest.mark.parametrize("more", [{}, {"tile": 24}, {"outliers": True}])
def test_channels_first_gives_the_same_recovery_as_channels_last(order, more):
    clean = sample("astronaut").values[40:72, 60:100]
    clean = clean if len(order) == 3 else np.stack([clean, clean[::-1]])
    observed = np.random.default_rng(0).random((32, 40)) < 0.6
    settings = {"method": "smooth", "max_iter": 2, **more}
    last = recover(clean, observed, reference=clean, **settings)
    first = recover(clean.transpose(order), observed, reference=clean.transpose(order), **settings)
    np.testing.assert_allclose(first.values, last.values.transpose(order), atol=1e-3)
    assert first.metrics["psnr"] == pytest.approx(last.metrics["psnr"], abs=1e-3)
    assert first.ranks == tuple(last.ranks[axis] for axis in order)
    indices = np.argwhere(np.ones(first.values.shape))[::97]
    np.testing.assert_allclose(first.predict(indices), first.values[tuple(indices.T)])
    assert "bands, rows, columns" in first.explanation
    if more.get("outliers"):
        np.testing.assert_allclose(first.sparse, last.sparse.transpose(order), atol=1e-3)
