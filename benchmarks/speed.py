"""Time to reach a given quality, ours beside a peer's: python -m benchmarks.speed [GROUP ...]"""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import tensorly as tl
from skimage.restoration import inpaint_biharmonic
from tensorly.decomposition import parafac, tucker

from benchmarks import cases, datasets, rivals
from benchmarks.cases import Case
from benchmarks.measuring import clock, peak_memory, print_table
from benchmarks.rivals import Race, Runner

Row = tuple[str, str, str, str, str, str]

_PATIENCE = 1.1  # a textbook peer is stopped once it has taken this many times what the target allows it
_SLOW = 20.0  # seconds; a run that takes longer is made only once


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    reached: bool = True

    def __str__(self) -> str:
        return f"{'' if self.reached else 'over '}{self.seconds:.3g} s, {self.megabytes:.0f} MB"


def _time_once(runner: Runner, limit: float) -> Timing:
    seconds, reached = 0.0, False
    with peak_memory() as peak:
        began = clock()
        for test in runner():
            seconds += clock() - began
            if (reached := test()) or seconds > limit:
                break
            began = clock()
    return Timing(seconds, peak.megabytes, reached)


def _time(runner: Runner, repeats: range, limit: float = math.inf) -> Timing:
    """The median run."""
    timings = [_time_once(runner, limit)]
    if timings[0].seconds < _SLOW:
        timings += [_time_once(runner, limit) for _ in repeats[1:]]
    return sorted(timings, key=lambda timing: timing.seconds)[len(timings) // 2]


def _whole(function: Callable[[], np.ndarray], repeats: range) -> tuple[Timing, np.ndarray]:
    """The time of one call, and what it returns."""
    results = []

    def run() -> Iterator[Callable[[], bool]]:
        results.append(function())
        yield lambda: True

    return _time(run, repeats), results[0]


def _row(name: str, peer: str, ours: Timing, theirs: Timing, target: float) -> Row:
    ratio = f"{'' if theirs.reached else 'over '}{theirs.seconds / ours.seconds:.3g}x"
    return name, peer, str(ours), str(theirs), ratio if ours.reached else "not reached", f"{target:g}x"


def _race(name: str, peer: str, race: Race, target: float, repeats: range) -> Row:
    ours = _time(race.ours, repeats)
    return _row(name, peer, ours, _time(race.peer, repeats, _PATIENCE * target * ours.seconds), target)


def _to_match(case: Case, values: np.ndarray, repeats: range, method: str = "auto") -> Timing:
    psnr = case.psnr(values)
    return _time(rivals.ours_until(case, lambda ours: case.psnr(ours) >= psnr, method=method), repeats)


def _median(timings: list[Timing]) -> Timing:
    seconds, megabytes = (
        statistics.median(getattr(t, name) for t in timings) for name in ("seconds", "megabytes")
    )
    return Timing(seconds, megabytes, all(timing.reached for timing in timings))


def _inpainted(damaged: np.ndarray) -> np.ndarray:
    bands = np.moveaxis(damaged, 2, 0)
    return np.stack([inpaint_biharmonic(np.nan_to_num(band), np.isnan(band)) for band in bands], axis=2)


def _biharmonic(case: Case, repeats: range) -> tuple[Timing, np.ndarray]:
    """In the precision that is quicker on one band: subnormal numbers make float32 slow on some cores."""
    quicker = min(
        (case.damaged.astype(kind) for kind in (np.float32, np.float64)),
        key=lambda damaged: _whole(partial(_inpainted, damaged[..., :1]), repeats[:1])[0].seconds,
    )
    return _whole(partial(_inpainted, quicker), repeats)


def tensorly(repeats: range) -> Iterator[Row]:
    case = cases.balloons(0.1, 0)
    known, mask = (
        np.where(case.observed, case.damaged, np.nanmean(case.damaged)),
        case.observed.astype(np.float32),
    )

    def cp(rank: int) -> np.ndarray:
        return tl.cp_to_tensor(parafac(known, rank, mask=mask, init="random", n_iter_max=400, random_state=0))

    def tuck(ranks: tuple[int, ...]) -> np.ndarray:
        return tl.tucker_to_tensor(
            tucker(known.copy(), ranks, mask=mask, n_iter_max=200, tol=0, random_state=0)
        )

    fits: dict[str, dict[object, Callable[[], np.ndarray]]] = {
        "CP": {r: partial(cp, r) for r in (40, 50, 60, 70, 90)},
        "Tucker": {(r, r, b): partial(tuck, (r, r, b)) for r in (20, 25, 30) for b in (6, 9)},
    }
    for name, by_rank in fits.items():
        runs = {rank: _whole(fit, repeats[:1]) for rank, fit in by_rank.items()}
        best = max(runs, key=lambda rank: case.psnr(runs[rank][1]))
        theirs, values = runs[best]
        goal = f"`auto` to {case.psnr(values):.1f} dB, Balloons 10 %"
        yield _row(
            goal, f"TensorLy's masked {name}, rank {best}", _to_match(case, values, repeats), theirs, 50
        )


def biharmonic(repeats: range) -> Iterator[Row]:
    peer, matching, whole, theirs = "`inpaint_biharmonic`", [], [], []
    for name in (*datasets.STANDARD_PHOTOS, "astronaut"):
        case = Case.sampled(datasets.photo(name), 0.2, 0, 0)
        timing, values = _biharmonic(case, repeats)
        theirs.append(timing)
        matching.append(_to_match(case, values, repeats))
        whole.append(_whole(partial(lambda case: case.recover().values, case), repeats)[0])
    yield _row("`auto` to the peer's PSNR, photos 20 %", peer, _median(matching), _median(theirs), 10)
    yield _row("`auto` finished, photos 20 %", peer, _median(whole), _median(theirs), 0.5)
    case = cases.balloons(0.1, 0)
    ours, _ = _whole(lambda: case.recover().values, repeats)
    yield _row("`auto` finished, Balloons 10 %", peer, ours, _biharmonic(case, repeats)[0], 1)


def nort_synthetic(repeats: range) -> Iterator[Row]:
    case = cases.nort_synthetic(200, 0.0477, 0)
    race = rivals.against_gdpan(case, lambda values: case.hidden_rmse(values) <= 0.0011)
    yield _race("`nort` to RMSE 0.0011, 200³", "textbook GDPAN", race, 100, repeats)


def nort_balloons(repeats: range) -> Iterator[Row]:
    race = rivals.against_gdpan(cases.balloons(0.1, 0))
    yield _race("`nort` to within 0.1 dB, Balloons 10 %", "textbook GDPAN", race, 20, repeats)


def lfnr(repeats: range) -> Iterator[Row]:
    race = rivals.against_pmm(cases.balloons(0.1, 0))
    yield _race("`lfnr` to within 0.1 dB, Balloons 10 %", "textbook PMM with ADMM", race, 15, repeats)


def ais_impute(repeats: range) -> Iterator[Row]:
    race = rivals.against_soft_impute(cases.ais_matrix(2000, 0))
    yield _race("`ais-impute` to the same objective, 2000 x 2000", "textbook Soft-Impute", race, 100, repeats)


def robust_enr(repeats: range) -> Iterator[Row]:
    ours, theirs = [], []
    for name in datasets.STANDARD_PHOTOS:
        case = cases.spoiled_photo(name, 0)
        fits = [partial(cases.robust_pca, case, weight) for weight in cases.ROBUST_PCA_WEIGHTS]
        timing, values = max((_whole(fit, repeats[:1]) for fit in fits), key=lambda run: case.psnr(run[1]))
        theirs.append(timing)
        ours.append(_to_match(case, values, repeats, "enr"))
    name = "robust `enr` to the peer's PSNR, four photos"
    yield _row(name, "TensorLy's `robust_pca`", _median(ours), _median(theirs), 5)


if __name__ == "__main__":
    groups = (tensorly, biharmonic, nort_synthetic, nort_balloons, lfnr, ais_impute, robust_enr)
    header = ("ours", "peer", "our time and memory", "the peer's", "sooner by", "target")
    print_table(__doc__, header, {group.__name__.replace("_", "-"): group for group in groups}, seeds=3)
