"""Cleaning a noisy cube, told nothing: python -m benchmarks.cubes [GROUP ...]

The score is the mean of the bands' PSNRs. The baseline keeps the leading principal components of the whitened
bands, at the number that is best against the truth. It gets a 3 x 3 median first where that helps it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

import tcstudio
from benchmarks import datasets
from benchmarks.measuring import clock, print_table

Row = list[str]
SCENES = ("reno", "cave_toy")
_E3DTV = (42.33, 41.97, 43.13, 42.68, 40.80, 40.54)  # Table I of the supplement to Peng et al.


def scene(name: str) -> np.ndarray:
    cube = np.load(datasets.real(f"cubes/{name}.npz"))["truth"].astype(np.float32)
    return (cube - cube.min()) / np.ptp(cube)


def band_psnr(values: np.ndarray, truth: np.ndarray) -> float:
    return float(np.mean(-10 * np.log10(np.mean((values - truth) ** 2, axis=(0, 1)) + 1e-20)))


def angle(values: np.ndarray, truth: np.ndarray) -> float:
    """The mean angle between the spectra, in degrees."""
    lengths = np.linalg.norm(values, axis=-1) * np.linalg.norm(truth, axis=-1) + 1e-20
    return float(np.degrees(np.arccos(np.clip(np.sum(values * truth, axis=-1) / lengths, -1, 1))).mean())


def with_mixed_noise(truth: np.ndarray, seed: int) -> np.ndarray:
    """A level for each band; stripes in 30 % of them, dead columns in 20 %, and salt and pepper in 30 %."""
    rng, (rows, columns, bands) = np.random.default_rng(seed), truth.shape
    cube = truth + rng.uniform(0.01, 0.1, bands) * rng.standard_normal(truth.shape)

    def some(count: int, of: int) -> np.ndarray:
        return rng.choice(of, count, replace=False)

    for band in some(bands * 3 // 10, bands):
        places = some(columns // 5, columns)
        cube[:, places, band] += rng.uniform(-0.25, 0.25, len(places))
    for band in some(bands // 5, bands):
        cube[:, some(int(rng.integers(3, 9)), columns), band] = 0
    for band in some(bands * 3 // 10, bands):
        chance = rng.random((rows, columns))
        cube[chance < 0.1, band] = chance[chance < 0.1] >= 0.05
    return cube.astype(np.float32)


def simulated_pines(case: int) -> tuple[np.ndarray, np.ndarray]:
    """The noisy and the clean cube of the six cases of Wang et al. (2018)."""
    stored, rng = np.load(datasets.real("cubes/simu_indian.npz")), np.random.default_rng(0)
    truth = stored["truth"]
    level, rate = {1: (0.1, 0), 2: (0.1, 0), 3: (0.075, 0.15), 4: (0.075, 0.15)}.get(
        case, (stored["noiselevel"], stored["ratio"])
    )
    cube = truth + level * rng.standard_normal(truth.shape)
    if case > 2:
        chance = rng.random(truth.shape)
        cube = np.where(chance < rate, chance >= rate / 2, cube.clip(0, 1))
    for band in range(90, 130) if case not in (1, 3) else ():
        places = rng.choice(truth.shape[1] - 1, rng.integers(3, 13), replace=False)
        is_wide = rng.random(len(places)) < 0.5
        first_wide = places[is_wide][:1]
        cube[:, [*places[~is_wide], *first_wide, *first_wide + 1], band] = 0
    for band in range(160, 190) if case == 6 else ():
        places = rng.integers(0, truth.shape[1], rng.integers(20, 41))
        cube[:, places, band] -= 0.5 * rng.random(len(places)) - 0.25
    return cube, truth


def best_subspace(cube: np.ndarray, truth: np.ndarray, units: Any) -> float:
    scores = []
    cube = np.where(np.isnan(cube), np.nanmean(cube, axis=(0, 1)), cube)
    median = ndimage.median_filter(cube, (3, 3, 1))
    levels = 1.48 * np.median(np.abs(cube - median), axis=(0, 1)) + 1e-9
    for each in cube, np.where(np.abs(cube - median) > 3 * levels, median, cube):
        mean = each.mean(axis=(0, 1))
        white = ((each - mean) / levels).reshape(-1, len(mean))
        axes = np.linalg.eigh(white.T @ white)[1][:, ::-1]
        for rank in 2, 3, 4, 6, 8, 12, 16:
            kept = (white @ axes[:, :rank] @ axes[:, :rank].T).reshape(cube.shape)
            scores.append(band_psnr((mean + levels * kept) / units, truth))
    return max(scores)


def clean(cube: np.ndarray, **keywords: Any) -> tuple[tcstudio.Result, float]:
    began = clock()
    result = tcstudio.recover(cube, **{"noise": "auto", "outliers": True, **keywords})
    return result, clock() - began


def row(name: str, cube: np.ndarray, truth: np.ndarray, units: Any = 1.0, note: str = "", **more: Any) -> Row:
    result, seconds = clean(cube * units, **more)
    values, baseline = result.values / units, best_subspace(cube * units, truth, units)
    scores = f"{band_psnr(values, truth):.2f}", f"{angle(values, truth):.2f}°", f"{seconds:.1f}"
    return [name, *scores, f"{baseline:.2f}", note]


def pines(seeds: range) -> Iterator[Row]:
    for case, published in enumerate(_E3DTV, 1):
        name = f"simulated Indian Pines, case {case}"
        yield row(name, *simulated_pines(case), note=f"E-3DTV: {published:.2f}", outliers=case > 1)


def mixed(seeds: range) -> Iterator[Row]:
    for seed, name in enumerate(SCENES, 1):
        truth = scene(name)
        yield row(f"{name}, mixed noise", with_mixed_noise(truth, seed), truth)
    for name, truth in ("Balloons", datasets.balloons()), ("MRI", datasets.mri()):
        yield row(f"{name}, mixed noise", with_mixed_noise(truth, 3), truth)


def variants(seeds: range) -> Iterator[Row]:
    truth, rng = scene("reno"), np.random.default_rng(0)
    noisy, bands = with_mixed_noise(truth, 1), truth.shape[2]
    yield row("reno, and 30 % missing", np.where(rng.random(truth.shape) < 0.3, np.nan, noisy), truth)
    yield row("reno, bands in units from 0.001 to 1000", noisy, truth, 10 ** rng.uniform(-3, 3, bands))
    yield row("reno, stripes along rows", noisy.swapaxes(0, 1), truth.swapaxes(0, 1))
    yield row("reno, in four tiles", noisy, truth, tile=96)
    partial = truth + 0.03 * rng.standard_normal(truth.shape)
    for _ in range(10 * bands):
        top, column, band = rng.integers(0, (100, truth.shape[1], bands))
        partial[top : top + rng.integers(30, 80), column, band] += rng.uniform(-0.25, 0.25)
    yield row("reno, noise 0.03 and stripes on parts of columns", partial, truth)
    yield row("reno, photon noise", rng.poisson(200 * truth) / 200, truth)


def harm(seeds: range) -> Iterator[Row]:
    for name in SCENES:
        yield row(f"{name}, clean", scene(name), scene(name))
    truth = scene("reno")
    slope = np.linspace(0, 1, truth.shape[2], dtype=np.float32)
    marks: dict[str, tuple[Any, np.ndarray]] = {
        "a road down one column": (np.s_[:, 70], 0.25 + 0.1 * slope),
        "a target of 2 x 2 pixels": (np.s_[60:62, 90:92], 0.4 + 0.25 * np.sin(20 * slope)),
    }
    for name, (place, spectrum) in marks.items():
        marked = truth.copy()
        marked[place] = spectrum
        result, seconds = clean(with_mixed_noise(marked, 1))
        contrast = marked[place] - truth[place]
        kept = np.sum((result.values[place] - truth[place]) * contrast) / np.sum(contrast**2)
        note = f"{kept:.0%} of its contrast is kept, at {angle(result.values[place], marked[place]):.1f}°"
        scores = f"{band_psnr(result.values, marked):.2f}", f"{angle(result.values, marked):.2f}°"
        yield [f"reno, mixed noise and {name}", *scores, f"{seconds:.1f}", "", note]


if __name__ == "__main__":
    clean(with_mixed_noise(np.ones((16, 16, 10)), 0))  # loads the compiled loops off the clock
    groups = {group.__name__: group for group in (pines, mixed, variants, harm)}
    print_table(__doc__, ("case", "dB", "angle", "seconds", "subspace, dB", "notes"), groups, seeds=1)
