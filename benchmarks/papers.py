"""Our results beside the papers', as means over seeds: python -m benchmarks.papers [GROUP ...]"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import tcstudio
from benchmarks import cases, datasets, tuning
from benchmarks.measuring import Rows, clock, peak_memory, print_table
from benchmarks.published import rank_of

Row = tuple[str, str, str, str, str]

_BALLOONS = {  # Xia et al., Table 3
    ("lfnr", "mcp"): {0.05: 35.15, 0.1: 38.78, 0.2: 42.47},
    ("lfnr", "nuclear"): {0.05: 33.24, 0.1: 37.56, 0.2: 41.10},
    ("nort", "lsp"): {0.05: 33.60, 0.1: 37.22, 0.2: 39.26},
}
_NORT = {  # Yao et al., Table 3
    200: {"lsp": "0.0010; 14.0 MB", "capped-l1": "0.0009; 14.4 MB", "tnn": "0.0010; 14.4 MB"},
    400: {"lsp": "0.0006; 62.1 MB", "capped-l1": "0.0006; 66.3 MB", "tnn": "0.0006; 63.1 MB"},
}
_AIS_IMPUTE = (  # Yao and Kwok, Tables 4 and 11
    ("500 x 500", partial(cases.ais_matrix, 500), "0.0098"),
    ("1000 x 1000", partial(cases.ais_matrix, 1000), "0.0093"),
    ("500 x 500 x 3", partial(cases.ais_tensor, 500), "0.0105"),
)
_HALF = 0.5  # the share that the NORT and AIS-Impute papers validate on
_TENTH = 0.1  # the share that we validate on where a paper names none


def _ranks(results: Iterable[tcstudio.Result]) -> str:
    return " or ".join(sorted(set(map(rank_of, results))))


def _spell(numbers: Iterable[float], form: str) -> str:
    return " / ".join(format(number, form) for number in numbers)


def balloons(seeds: range) -> Iterator[Row]:
    for (method, penalty), published in _BALLOONS.items():
        ours = []
        for share in published:
            made = (cases.balloons(share, seed) for seed in seeds)
            psnrs = [case.psnr(case.recover(method=method, penalty=penalty).values) for case in made]
            ours.append(float(np.mean(psnrs)))
        figures = f"{_spell(ours, '.2f')} dB", f"{_spell(published.values(), '.2f')} dB"
        yield "Balloons, 5 / 10 / 20 %", f"`{method}`, `{penalty}`", *figures, ""


def _balloons_validated(penalty: str, seeds: range) -> Iterator[Row]:
    for share, published in _BALLOONS["lfnr", penalty].items():
        psnrs, lams = [], []
        for seed in seeds:
            case = cases.balloons(share, seed)
            split = tuning.Split.of(case.damaged, _TENTH, seed)
            choice = tuning.best_strength(split, method="lfnr", penalty=penalty, noise=case.noise)
            result = tcstudio.recover(case.damaged, **choice.keywords)
            psnrs.append(case.psnr(result.values))
            lams.append(result.lam)
        name, ours = f"Balloons, {100 * share:.0f} %", f"{np.mean(psnrs):.2f} dB"
        yield name, f"`lfnr`, `{penalty}`", ours, f"{published:.2f} dB", f"λ {_spell(lams, '.2g')}"


def _nort_entries(side: int, seed: int) -> tuple[tcstudio.Entries, tcstudio.Entries]:
    count = round(cases.nort_share(side) * side**3)
    return cases.cp_entries(cases.nort_factors(side, seed), count, 0.01, seed)


def _nort(side: int, seeds: range) -> Iterator[Row]:
    tcstudio.recover(_nort_entries(60, 0)[0], method="nort", path="sparse", max_iter=2)  # loads the libraries
    for penalty, published in _NORT[side].items():
        errors, ranks, peaks, seconds = [], set(), [], []
        for seed in seeds:
            known, test = _nort_entries(side, seed)
            with peak_memory() as peak:
                began = clock()
                result = tcstudio.recover(known, method="nort", penalty=penalty, noise=0.01)
                seconds.append(clock() - began)
            errors.append(cases.rms(result.predict(test.indices) - test.values))
            ranks.add(rank_of(result))
            peaks.append(peak.megabytes)
            del known, result
        ours = f"RMSE {np.mean(errors):.5f}; {max(peaks):.0f} MB"
        notes = f"{' or '.join(sorted(ranks))}; {np.mean(seconds):.0f} s"
        yield f"{side}³, rank 5", f"`nort`, `{penalty}`", ours, published, notes


def nort_nuclear(seeds: range) -> Iterator[Row]:
    runs = [(c := cases.nort_synthetic(200, s), c.recover(method="nort", penalty="nuclear")) for s in seeds]
    error = np.mean([case.hidden_rmse(result.values) for case, result in runs])
    yield "200³, rank 5", "`nort`, `nuclear`", f"RMSE {error:.4f}", "0.0110", _ranks(r for _, r in runs)


def nort_validated(seeds: range) -> Iterator[Row]:
    errors, results = [], []
    for seed in seeds:
        known, test = _nort_entries(200, seed)
        choice = tuning.best_strength(tuning.Split.of(known, _HALF, seed), method="nort", noise=0.01)
        results.append(tcstudio.recover(known, **choice.keywords))
        half = choice.fit.at(np.ravel_multi_index(tuple(test.indices.T), test.shape))
        errors.append([cases.rms(each - test.values) for each in (half, results[-1].predict(test.indices))])
    ours = f"RMSE {_spell(np.mean(errors, axis=0), '.5f')}"
    yield "200³, rank 5; training half / all", "`nort`, `lsp`", ours, "0.0010", _ranks(results)


def ais_impute(seeds: range) -> Iterator[Row]:
    for name, make, published in _AIS_IMPUTE:
        runs = [(case := make(seed), case.recover(method="ais-impute")) for seed in seeds]
        error = np.mean([case.hidden_relative_error(result.values) for case, result in runs])
        yield name, "`ais-impute`", f"relative error {error:.4f}", published, _ranks(r for _, r in runs)


def ais_impute_validated(seeds: range) -> Iterator[Row]:
    """Both runs fit only the training half. The default run does not use the other."""
    for name, make, published in _AIS_IMPUTE:
        errors, results = [], []
        for seed in seeds:
            case = make(seed)
            split = tuning.Split.of(tuning.listed(case.damaged), _HALF, seed)
            keywords: dict[str, Any] = {"method": "ais-impute", "noise": case.noise, "refit": True}
            results.append(tcstudio.recover(split.training, **keywords))
            fits = results[-1].values, tuning.best_lam(split, results[-1], **keywords).fit.values
            errors.append([case.hidden_relative_error(values) for values in fits])
        ours = f"relative error {_spell(np.mean(errors, axis=0), '.4f')}"
        yield f"{name}; default / validated", "`ais-impute`", ours, published, _ranks(results)


def enr_validated(seeds: range) -> Iterator[Row]:
    for rank, share in (10, 0.1), (50, 0.3):
        runs = []
        for seed in seeds:
            case = cases.enr_synthetic(rank, share, seed)
            split = tuning.Split.of(case.damaged, _TENTH, seed)
            choice = tuning.best_strength(split, method="enr", shape=1 / 3, rank=2 * rank, noise=case.noise)
            runs.append((case, tcstudio.recover(case.damaged, **choice.keywords)))
        error = np.mean([case.hidden_relative_error(result.values) for case, result in runs])
        name, ours = f"50³, rank {rank}, {100 * share:.0f} %", f"relative error {error:.4f}"
        yield name, "`enr`, p = 1/3", ours, "", _ranks(result for _, result in runs)


def enr_outliers(seeds: range) -> Iterator[Row]:
    for density in 0.1, 0.5:
        runs = [(c := cases.enr_spoiled(density, s), c.recover(method="enr", rank=50)) for s in seeds]
        error = np.mean([cases.rms(r.values - c.clean) / cases.rms(c.clean) for c, r in runs])
        name = f"50³, rank 25, errors on {100 * density:.0f} %"
        yield name, "`enr`", f"relative error {error:.4f}", "", _ranks(result for _, result in runs)


def enr_cube(seeds: range) -> Iterator[Row]:
    """With the settings of the paper's section 7.2. Its Table 3 is a mean over 32 larger scenes."""
    settings: dict[str, Any] = {"method": "enr", "lam": 0.1, "theta": 1 / 3, "rank": 100}
    for share, published in (0.05, "35.4 ± 4.4 dB"), (0.03, "32.4 ± 5.1 dB"), (0.01, "26.1 ± 5.4 dB"):
        runs = [(case := cases.enr_cube(share, seed), case.recover(**settings)) for seed in seeds]
        ours = f"{np.mean([case.psnr(result.values) for case, result in runs]):.1f} dB"
        yield f"Balloons, {100 * share:.0f} %", "`enr`, p = 1/3", ours, published, _ranks(r for _, r in runs)


def enr_photos(seeds: range) -> Iterator[Row]:
    """With the settings of the paper's section 8.2. Its Table 4 has nine photos, which it does not name."""
    settings: dict[str, Any] = {"method": "enr", "lam": 0.1, "lam_sparse": 0.02, "theta": 2 / 3, "rank": 200}
    for name in "house", "peppers":
        runs = [(case := cases.spoiled_photo(name, seed), case.recover(**settings)) for seed in seeds]
        ours = f"{np.mean([case.psnr(result.values) for case, result in runs]):.2f} dB"
        yield (
            f"{name}, 10 % replaced",
            "`enr`, p = 2/3",
            ours,
            "33.67 to 37.14 dB",
            _ranks(r for _, r in runs),
        )


def robust_enr(seeds: range) -> Iterator[Row]:
    photos = [cases.spoiled_photo(name, seed) for name, seed in product(datasets.STANDARD_PHOTOS, seeds)]
    ours = np.mean([case.psnr(case.recover(method="enr").values) for case in photos])
    yield "four photos, 10 % replaced", "`enr`", f"{ours:.2f} dB", "33.67 to 37.14 dB", ""


def robust_nort(seeds: range) -> Iterator[Row]:
    for penalty, loss in ("lsp", "lsp"), ("lsp", "capped-l1"), ("lsp", "l1"), ("nuclear", "l1"):
        options = {"method": "nort", "penalty": penalty, "loss": loss}
        errors = [cases.rms(c.recover(**options).values - c.clean) for c in map(cases.spoiled_clip, seeds)]
        name = "colour clip, 50 %, with 1 % outliers"
        yield name, f"`nort`, `{penalty}`, loss `{loss}`", f"RMSE {np.mean(errors):.4f}", "", ""


if __name__ == "__main__":
    plain = (
        *(balloons, nort_nuclear, nort_validated, ais_impute, ais_impute_validated),
        *(enr_validated, enr_outliers, enr_cube, enr_photos, robust_enr, robust_nort),
    )
    groups: dict[str, Rows] = {
        **{f"balloons-{penalty}": partial(_balloons_validated, penalty) for penalty in ("mcp", "nuclear")},
        **{f"nort-{side}": partial(_nort, side) for side in _NORT},
        **{group.__name__.replace("_", "-"): group for group in plain},
    }
    print_table(__doc__, ("case", "method", "ours", "paper", "notes"), groups, seeds=1)
