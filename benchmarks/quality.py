"""The quality of the default recovery, beside the baselines and our other methods.

    python -m benchmarks.quality                    every row; the last takes most of the time
    python -m benchmarks.quality entries pixels     only these
    python -m benchmarks.quality --keep runs.json   reuse the runs in that file, and add new ones

Each run is reported on standard error, and the table goes to standard output as Markdown.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy import ndimage

import tcstudio
from benchmarks import datasets
from tcstudio import Damage
from tcstudio.methods.registry import METHODS

PHOTOS = (*datasets.STANDARD_PHOTOS, *datasets.SAMPLE_PHOTOS)
PAPERS = ("nort", "ais-impute", "lfnr", "enr", "admm")
DATA: dict[str, Callable[[], np.ndarray]] = {
    **{name: partial(datasets.photo, name) for name in PHOTOS},
    "Balloons": datasets.balloons,
    "Indian Pines": datasets.indian_pines,
    "MRI": datasets.mri,
    "hall": datasets.hall,
    "colour clip": datasets.colour_clip,
}
DAMAGE = {
    "20 % of entries": Damage(missing_entries=0.8),
    "20 % of pixels": Damage(missing_pixels=0.8),
    "text": Damage(text_lines=6),
    "scratches": Damage(scratches=12),
    "blocks": Damage(blocks=12, block_size=16),
    "missing rows": Damage(missing_rows=0.1),
    "10 % replaced": Damage(outliers=0.1),
    **{f"{n} %, noise 0.01": Damage(missing_entries=1 - n / 100, noise=0.01) for n in (5, 10, 20)},
    "10 %": Damage(missing_entries=0.9),
    "dead columns, two lost bands": Damage(missing_columns=0.05, missing_bands=2),
    "four lost frames": Damage(missing_frames=4),
}


@dataclass(frozen=True)
class Case:
    data: str
    damage: str

    def __str__(self) -> str:
        return f"{self.data}, {self.damage}"


@cache
def clean(name: str) -> np.ndarray:
    return DATA[name]()


def psnr(values: np.ndarray, truth: np.ndarray) -> float:
    """For a peak of one."""
    return float(-10 * np.log10(np.mean(np.square(values - truth, dtype=np.float64))))


def telea(damaged: np.ndarray) -> np.ndarray:
    import cv2

    missing = np.isnan(damaged).any(axis=2).astype(np.uint8)
    return (
        cv2.inpaint(np.rint(255 * np.nan_to_num(damaged)).astype(np.uint8), missing, 3, cv2.INPAINT_TELEA)
        / 255
    )


def linear(damaged: np.ndarray) -> np.ndarray:
    """Interpolate each wholly lost slice along the only axis that can: the one it lies across."""
    filled = damaged.copy()
    for axis in range(filled.ndim):
        slices = np.moveaxis(filled, axis, 0)
        lost = np.isnan(slices).reshape(len(slices), -1).all(axis=1)
        kept = np.flatnonzero(~lost)
        for index in np.flatnonzero(lost):
            place = np.interp(index, kept, np.arange(len(kept)))
            share = place % 1
            slices[index] = (1 - share) * slices[kept[int(place)]] + share * slices[kept[int(np.ceil(place))]]
    return filled


BASELINES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Telea": telea,
    "linear": linear,
    "median": partial(ndimage.median_filter, size=(3, 3, 1)),
}


class Runs:
    """The PSNR and processor time of a method on a case, each measured once."""

    def __init__(self, file: Path | None) -> None:
        self._file = file
        self._known = json.loads(file.read_text()) if file and file.exists() else {}

    def psnr(self, case: Case, method: str) -> float:
        return self._measure(case, method)[0]

    def seconds(self, case: Case, method: str) -> float:
        return self._measure(case, method)[1]

    def _measure(self, case: Case, method: str) -> list[float]:
        key = f"{case}: {method}"
        if key not in self._known:
            truth, damage = clean(case.data), DAMAGE[case.damage]
            damaged = damage.apply(truth).values
            began = time.process_time()
            if method in BASELINES:
                values = BASELINES[method](damaged)
            else:
                with warnings.catch_warnings(action="ignore"):  # about slices that a method cannot fill
                    outliers = bool(damage.outliers)
                    values = tcstudio.recover(
                        damaged, method=method, noise=damage.noise, outliers=outliers
                    ).values
            self._known[key] = [psnr(values, truth), time.process_time() - began]
            print("{}: {:.2f} dB, {:.1f} s".format(key, *self._known[key]), file=sys.stderr)
            if self._file:
                self._file.write_text(json.dumps(self._known, indent=1))
        return self._known[key]


@dataclass(frozen=True)
class Line:
    """`auto` beside the best of `rivals` on each case."""

    name: str
    cases: Sequence[Case]
    rivals: tuple[str, ...]

    def cells(self, runs: Runs) -> list[str]:
        ours = fmean(runs.psnr(case, "auto") for case in self.cases)
        seconds = fmean(runs.seconds(case, "auto") for case in self.cases)
        if not self.rivals:
            return [self.name, f"{ours:.2f}", "", "", f"{seconds:.0f}"]
        best = [max(self.rivals, key=partial(runs.psnr, case)) for case in self.cases]
        theirs = fmean(map(runs.psnr, self.cases, best))
        rival = f"{theirs:.2f} ({' or '.join(sorted(set(best)))})"
        return [self.name, f"{ours:.2f}", rival, f"{ours - theirs:+.2f}", f"{seconds:.0f}"]


def _photos(damage: str, rivals: tuple[str, ...]) -> Line:
    return Line(f"photos, {damage}", [Case(name, damage) for name in PHOTOS], rivals)


def _single(data: str, damage: str, rivals: tuple[str, ...]) -> Line:
    return Line(f"{data}, {damage}", [Case(data, damage)], rivals)


ROWS = {
    "entries": [_photos("20 % of entries", ("biharmonic",))],
    "pixels": [_photos("20 % of pixels", ("biharmonic",))],
    "marks": [
        _photos(kind, ("biharmonic", "Telea")) for kind in ("text", "scratches", "blocks", "missing rows")
    ],
    "outliers": [_photos("10 % replaced", ("median",))],
    "balloons": [_single("Balloons", f"{n} %, noise 0.01", ()) for n in (5, 10, 20)],
    "tensors": [_single(name, "10 %", PAPERS) for name in ("Indian Pines", "MRI", "hall", "colour clip")],
    "slices": [
        _single("Indian Pines", "dead columns, two lost bands", ("linear",)),
        *(_single(name, "four lost frames", ("linear",)) for name in ("hall", "colour clip")),
    ],
}


def worst_cases(runs: Runs, data: Sequence[str]) -> Iterator[list[str]]:
    """For biharmonic, and for our other methods, the case where `auto` does least well beside them."""
    cases = [case for lines in ROWS.values() for line in lines for case in line.cases if case.data in data]
    others = ["smooth", "nonlocal", *PAPERS]
    for methods in ["biharmonic"], others:
        pairs = [
            (case, m)
            for case in cases
            for m in methods
            if METHODS[m].robust or not DAMAGE[case.damage].outliers
        ]
        case, method = min(pairs, key=lambda pair: runs.psnr(pair[0], "auto") - runs.psnr(*pair))
        yield Line(f"worst of {len(pairs)} pairs: {case}", [case], (method,)).cells(runs)


def main() -> None:
    names = [*ROWS, "worst"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", help=f"any of: {', '.join(names)}")
    parser.add_argument("--data", nargs="+", choices=DATA, default=list(DATA), help="for the row worst")
    parser.add_argument("--keep", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(names):
        parser.error(f"there is no row {unknown.pop()!r}: choose from {', '.join(names)}")
    runs = Runs(arguments.keep)
    table = [["case", "`auto`, dB", "rival, dB", "margin", "`auto`, s"], ["---"] * 5]
    for name in arguments.rows or names:
        table += (
            worst_cases(runs, arguments.data)
            if name == "worst"
            else [line.cells(runs) for line in ROWS[name]]
        )
    print("\n".join(f"| {' | '.join(cells)} |" for cells in table))


if __name__ == "__main__":
    main()
