"""A video's background, beside the median over time, OpenCV's MOG2 and TensorLy's robust_pca.

PSNR is that of the background where a thing covers it, so it measures ghosts. Times are processor seconds.
The group "whole" runs all of highway.mpg from file to file, and is timed by the clock.
"""

from __future__ import annotations

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

import tcstudio
from benchmarks import datasets
from benchmarks.measuring import machine

_MOG2_RATES = (-1, 0.005, 0.02, 0.1)  # the first lets OpenCV choose
_SPARSITY = 2.0  # the textbook's weight, doubled as both unfoldings are penalised; the best from 0.35 to 3


@dataclass(frozen=True)
class Case:
    name: str
    clip: np.ndarray
    truth: np.ndarray
    covered: np.ndarray

    def psnr(self, background: np.ndarray) -> float:
        errors = (background - self.truth)[self.covered]
        return 20 * math.log10(255 / math.sqrt(np.mean(np.square(errors))))


def passer_by(name: str, fade: float, missing: float = 0, step: int = 2, cloud: float = 0) -> Case:
    """A face of 32 pixels crosses a still photo in 40 frames, with noise of 2 levels."""
    scene, face = (
        tcstudio.sample("coffee").values[:192:2, ::3],
        tcstudio.sample("astronaut").values[30:62, 96:128],
    )
    times, random = np.linspace(0, 1, 40)[:, None, None, None], np.random.default_rng(0)
    truth = scene * (1 - fade * times) * (1 - cloud * times * np.linspace(0, 1, scene.shape[1])[:, None])
    clip, covered = truth.copy(), np.zeros(truth.shape[:3], bool)
    for frame in range(len(clip)):
        place = np.s_[frame, 40:72, 5 + step * frame : 37 + step * frame]
        clip[place], covered[place] = face, True
    clip += 2 * random.standard_normal(clip.shape)
    clip[random.random(clip.shape) < missing] = np.nan
    return Case(name, clip.astype(np.float32), truth, covered)


def against_empty(name: str, clip: np.ndarray, empty: np.ndarray) -> Case:
    """A real clip whose truth is a view of the empty scene, at each frame's exposure."""
    gains = np.array([np.median((frame / np.maximum(empty, 1))[empty > 60]) for frame in clip])
    truth = gains[:, None, None, None] * empty
    covered = ndimage.binary_opening(np.abs(clip - truth).mean(axis=-1) > 25, np.ones((1, 3, 3)))
    return Case(name, np.ascontiguousarray(clip), truth, covered)


def synthetic() -> Iterator[Case]:
    yield passer_by("steady light", 0)
    yield passer_by("fading light", 0.3)
    yield passer_by("fading, 30 % missing", 0.3, missing=0.3)
    yield passer_by("fading, at half the speed", 0.3, step=1)
    yield passer_by("fading on one side", 0, cloud=0.3)


def real() -> Iterator[Case]:
    """The hall is empty in its first frames. The empty highway is the median of the whole clip."""
    hall = 255 * datasets.hall(150)
    yield against_empty("hall, every third frame", hall[::3], hall[:5].mean(axis=0))
    yield against_empty("hall, the same from frame 30", hall[30::3], hall[:5].mean(axis=0))
    far_half = tcstudio.load(_highway(), crop="0:100,160:300", frames="0:1700:5").values
    yield against_empty("highway, a busy stretch", far_half[150:190], np.median(far_half, axis=0))


def ours(clip: np.ndarray) -> np.ndarray:
    return tcstudio.recover(clip, method="background").values


def median(clip: np.ndarray) -> np.ndarray:
    return (np.nanmedian if np.isnan(clip).any() else np.median)(clip, axis=0)


def mog2(clip: np.ndarray, rate: float) -> np.ndarray:
    """It sees the clip backwards first, so that it knows the scene. The median fills the gaps for it."""
    import cv2

    whole = np.where(np.isnan(clip), median(clip), clip) if np.isnan(clip).any() else clip
    frames, model = np.rint(whole.clip(0, 255)).astype(np.uint8), cv2.createBackgroundSubtractorMOG2()
    for frame in frames[::-1]:
        model.apply(frame, learningRate=rate)
    backgrounds = []
    for frame in frames:
        model.apply(frame, learningRate=rate)
        backgrounds.append(np.atleast_3d(model.getBackgroundImage()))
    return np.array(backgrounds, np.float32)


def robust_pca(clip: np.ndarray, sparsity: float = _SPARSITY) -> np.ndarray:
    """On the matrix of frames by pixels, which suits video and is its quickest form."""
    from tensorly.decomposition import robust_pca

    matrix = clip.reshape(len(clip), -1)
    observed = ~np.isnan(matrix)
    weight = sparsity / math.sqrt(max(matrix.shape))
    mask = None if observed.all() else observed.astype(np.float32)
    return robust_pca(np.nan_to_num(matrix), mask, reg_E=weight, verbose=0)[0].reshape(clip.shape)


def measured(case: Case, method: Callable[..., np.ndarray], *options: float) -> tuple[float, float]:
    began = time.process_time()
    background = method(case.clip, *options)
    seconds = time.process_time() - began
    return case.psnr(background), seconds


def compare(cases: Iterator[Case]) -> None:
    print(f"| case | background | median | MOG2 | robust_pca | its time over ours |\n|{'---|' * 6}")
    for case in cases:
        best_mog2 = max(measured(case, mog2, rate) for rate in _MOG2_RATES)
        scores = [measured(case, ours), measured(case, median), best_mog2, measured(case, robust_pca)]
        cells = " | ".join(f"{psnr:.1f} dB, {seconds:.2f} s" for psnr, seconds in scores)
        print(f"| {case.name} | {cells} | {scores[-1][1] / scores[0][1]:.0f} |", flush=True)


def whole() -> None:
    length = 1700 / 60
    print(f"| saved | seconds | times the clip's length | processor seconds | peak memory |\n|{'---|' * 5}")
    parts = ["--foreground", "foreground.mp4", "--foreground-mask", "mask.mkv"]
    for name, flags in ("the background", []), ("background, foreground and mask", parts):
        command = [sys.executable, "-m", "tcstudio", "recover", str(_highway()), "--method", "background"]
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            process = subprocess.Popen(
                [*command, "-q", "-o", "back.mp4", *flags], cwd=folder, stdout=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
        if status:
            sys.exit("The command failed.")
        work, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
        print(
            f"| {name} | {seconds:.0f} | {seconds / length:.1f} | {work:.0f} | {megabytes:.0f} MB |",
            flush=True,
        )


def _highway() -> Path:
    return datasets.bottles().parents[1].resolve() / "formats/video/highway.mpg"


def main() -> None:
    groups = {"passer-by": lambda: compare(synthetic()), "real": lambda: compare(real()), "whole": whole}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(groups)}; by default all")
    names = parser.parse_args().groups or list(groups)
    if unknown := set(names) - set(groups):
        parser.error(f"there is no group {unknown.pop()!r}")
    print(machine())
    for name in names:
        print()
        groups[name]()


if __name__ == "__main__":
    main()
