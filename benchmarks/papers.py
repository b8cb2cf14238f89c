"""Our results beside the papers', as means over seeds: python -m benchmarks.papers [GROUP ...]"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np

import tcstudio
from benchmarks import cases, datasets, rivals, tasks
from benchmarks.measuring import peak_memory, print_table

Row = tuple[str, str, str, str, str]

_BALLOONS = {
    ("lfnr", "mcp"): (35.15, 38.78, 42.47),
    ("lfnr", "nuclear"): (33.24, 37.56, 41.10),
    ("nort", "lsp"): (33.60, 37.22, 39.26),
}
_SHARES = (0.05, 0.1, 0.2)
_DEFAULT = (1.0, 1.0, 1.0)
_TUNED_STRENGTHS = {("lfnr", "mcp"): (1.0, 1.0, 0.6), ("lfnr", "nuclear"): (1.4, 1.1, 0.6)}


def _ranks(results: Iterable[tcstudio.Result]) -> str:
    return " or ".join(sorted({str(result.ranks) for result in results}))


def _spell(numbers: Iterable[float], form: str) -> str:
    return " / ".join(format(number, form) for number in numbers)


def balloons(seeds: range) -> Iterator[Row]:
    for (method, penalty), published in _BALLOONS.items():
        for strengths in dict.fromkeys([_DEFAULT, _TUNED_STRENGTHS.get((method, penalty), _DEFAULT)]):
            ours = []
            for share, strength in zip(_SHARES, strengths, strict=True):
                made = (cases.balloons(share, seed) for seed in seeds)
                options: dict[str, Any] = {"method": method, "penalty": penalty, "strength": strength}
                ours.append(float(np.mean([case.psnr(case.recover(**options).values) for case in made])))
            yield (
                "Balloons, 5 / 10 / 20 %",
                f"`{method}`, `{penalty}`",
                f"{_spell(ours, '.2f')} dB",
                f"{_spell(published, '.2f')} dB",
                "" if strengths == _DEFAULT else f"strength tuned to {_spell(strengths, 'g')}",
            )


def _nort_synthetic(side: int, share: float, published: str, seeds: range) -> Iterator[Row]:
    for penalty in "lsp", "capped-l1", "tnn":
        errors, ranks, peaks = [], set(), []
        for seed in seeds:
            train, test = cases.cp_entries(cases.nort_factors(side, seed), round(share * side**3), 0.01, seed)
            with peak_memory() as peak:
                result = tcstudio.recover(train, method="nort", penalty=penalty, noise=0.01)
            errors.append(cases.rms(result.predict(test.indices) - test.values))
            ranks.add(str(result.ranks))
            peaks.append(peak.megabytes)
        name = f"{side}³, rank 5, {100 * share:.2f} %, from `Entries`"
        note = f"ranks {' or '.join(sorted(ranks))}; at most {max(peaks):.0f} MB"
        yield name, f"`nort`, `{penalty}`", f"RMSE {np.mean(errors):.5f}", published, note


def nort_200(seeds: range) -> Iterator[Row]:
    yield from _nort_synthetic(200, 0.0477, "0.0010", seeds)
    case = cases.nort_synthetic(200, 0.0477, seeds[0])
    result = case.recover(method="nort", penalty="nuclear")
    error, note = f"RMSE {case.hidden_rmse(result.values):.5f}", f"ranks {result.ranks}; one seed"
    yield "200³, rank 5, 4.77 %", "`nort`, `nuclear`", error, "0.0110", note


def nort_400(seeds: range) -> Iterator[Row]:
    return _nort_synthetic(400, 0.027, "0.0006", seeds)


def ais_impute(seeds: range) -> Iterator[Row]:
    rows = [("1000 x 1000, rank 5", cases.ais_matrix, 1000, "0.0093")]
    for side, published in (500, "0.0105"), (1000, "0.0112"), (2000, "0.0112"):
        rows.append((f"{side} x {side} x 3", cases.ais_tensor, side, published))
    for name, make, side, published in rows:
        runs = [(case := make(side, seed), case.recover(method="ais-impute")) for seed in seeds]
        error = np.mean([case.hidden_relative_error(result.values) for case, result in runs])
        ranks = _ranks(result for _, result in runs)
        yield name, "`ais-impute`", f"relative error {error:.4f}", published, f"ranks {ranks}"


def soft_impute(seeds: range) -> Iterator[Row]:
    counts = []
    for seed in seeds:
        race = rivals.against_soft_impute(cases.ais_matrix(500, seed))
        counts.append(
            [next(n for n, done in enumerate(run(), 1) if done()) for run in (race.ours, race.peer)]
        )
    ours, theirs = np.mean(counts, axis=0)
    name = "500 x 500, to within 0.1 % of the least objective"
    yield name, "`ais-impute`", f"{ours:.0f} iterations", "", f"Soft-Impute takes {theirs:.0f}"


def enr(seeds: range) -> Iterator[Row]:
    for optimiser in "lbfgs", "bcd":
        made = map(cases.enr_synthetic, seeds)
        runs = [(case, case.recover(method="enr", optimiser=optimiser, rank=20)) for case in made]
        error = np.mean([case.hidden_relative_error(result.values) for case, result in runs])
        ranks = " or ".join(sorted({f"{result.history['CP rank'][-1]:.0f}" for _, result in runs}))
        name = "50³, rank 10, 10 %, from rank 20"
        yield name, f"`enr`, `{optimiser}`", f"relative error {error:.4f}", "", f"CP rank {ranks}"


def robust_enr(seeds: range) -> Iterator[Row]:
    photos = [cases.spoiled_photo(name, seed) for name, seed in product(datasets.STANDARD_PHOTOS, seeds)]
    first_seed = photos[:: len(seeds)]

    def peer(case: cases.Case, weight: float) -> float:
        return case.psnr(cases.robust_pca(case, weight))

    weights = [max(cases.ROBUST_PCA_WEIGHTS, key=lambda weight: peer(case, weight)) for case in first_seed]
    theirs = np.mean([peer(case, weights[index // len(seeds)]) for index, case in enumerate(photos)])
    note = f"TensorLy's `robust_pca` {theirs:.2f} dB, with `reg_E` {', '.join(map(str, weights))}"
    for loss in "lsp", "l1":
        ours = np.mean([case.psnr(case.recover(method="enr", loss=loss).values) for case in photos])
        yield "four photos, 10 % replaced", f"`enr`, loss `{loss}`", f"{ours:.2f} dB", "", note
        note = ""


def robust_nort(seeds: range) -> Iterator[Row]:
    for penalty, loss in ("lsp", "lsp"), ("lsp", "capped-l1"), ("lsp", "l1"), ("nuclear", "l1"):
        options = {"method": "nort", "penalty": penalty, "loss": loss}
        errors = [cases.rms(c.recover(**options).values - c.clean) for c in map(cases.spoiled_clip, seeds)]
        name = "colour clip, 50 %, with 1 % outliers"
        yield name, f"`nort`, `{penalty}`, loss `{loss}`", f"RMSE {np.mean(errors):.4f}", "", ""


if __name__ == "__main__":
    groups = (
        balloons,
        nort_200,
        nort_400,
        ais_impute,
        soft_impute,
        enr,
        robust_enr,
        robust_nort,
        *tasks.GROUPS,
    )
    header = ("case", "method", "ours", "paper", "notes")
    print_table(__doc__, header, {group.__name__.replace("_", "-"): group for group in groups}, seeds=2)
