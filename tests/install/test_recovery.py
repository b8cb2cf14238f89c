"""A recovery through each of the libraries that the methods lean on."""

from dataclasses import replace

import av
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import tcstudio


def test_the_default_method_mends_a_photo():
    clean = tcstudio.sample("astronaut").values[40:104, 80:144]
    damaged = tcstudio.Damage(missing_pixels=0.4, scratches=2, text_lines=1).apply(clean)
    ours, baseline = (
        tcstudio.recover(damaged, method=method, reference=clean).metrics["psnr"]
        for method in ("auto", "biharmonic")
    )
    assert ours > baseline > 20


@pytest.mark.parametrize("method", ["nort", "ais-impute", "lfnr", "enr", "admm"])
def test_the_papers_methods_complete_a_tensor_of_low_rank(method):
    clean = tcstudio.sample("low-rank").values[::3, ::3, ::3]
    result = tcstudio.recover(
        tcstudio.Damage(missing_entries=0.2).apply(clean), method=method, reference=clean
    )
    assert result.metrics["psnr"] > 35


def test_the_bunny_sample_is_mended_and_saved_as_a_video():
    bunny = tcstudio.sample("bunny")
    assert bunny.values.shape == (30, 90, 160, 3)
    clean = replace(bunny, values=bunny.values[:4])
    result = tcstudio.recover(tcstudio.Damage(blocks=2, block_size=6).apply(clean), method="smooth")
    result.save("bunny.mp4")
    with av.open("bunny.mp4") as container:
        frames = np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)])
    assert np.abs(frames - clean.values).mean() < 4


def test_a_table_is_completed():
    rows = [(f"shop {shop}", day, (shop + 1.0) * (day + 1)) for shop in range(8) for day in range(9)]
    table = pd.DataFrame(rows, columns=["shop", "day", "sales"])
    table.drop(index=[12, 40]).to_csv("sales.csv", index=False)
    result = tcstudio.recover(
        tcstudio.Entries.from_table("sales.csv", ["shop", "day"], "sales"), method="nort"
    )
    asked = table.loc[[12, 40]]
    np.testing.assert_allclose(result.predict(asked)["prediction"], asked["sales"], rtol=0.1)


def test_the_classifier_learns():
    samples = np.random.default_rng(0).standard_normal((80, 4, 3))
    labels = samples[:, 0, 0] > 0
    assert tcstudio.LowRankClassifier().fit(samples, labels).score(samples, labels) > 0.85


def test_tiles_run_on_dask():
    waves = np.sin(np.add.outer(np.arange(12), np.arange(80)) / 5)
    settings = {"observed": np.random.default_rng(0).random(waves.shape) < 0.8, "method": "admm", "tile": 32}
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        result = tcstudio.recover(waves, executor=client, **settings)
    np.testing.assert_allclose(result.values, tcstudio.recover(waves, **settings).values, atol=1e-5)
