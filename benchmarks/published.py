"""Each paper's own steps beside our default: python -m benchmarks.published [GROUP ...]"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import tcstudio
from benchmarks import cases
from benchmarks.measuring import clock, print_table

Row = tuple[str, str, str, str, str, str]
_FACTORS = 3, 10, 30, 100, 300


@dataclass(frozen=True)
class Comparison:
    """A default run, then our steps and the paper's at the lambda and theta that it found.

    The paper's steps may need a larger lambda, so they also get the one of `_FACTORS` that suits them best.
    `given` goes to the runs with lambda, and each of `variants` makes one more run as published.
    """

    name: str
    make: Callable[[int], cases.Case]
    keywords: Mapping[str, Any]
    given: Mapping[str, Any] = field(default_factory=dict)
    variants: tuple[Mapping[str, Any], ...] = ()

    def __call__(self, seeds: range) -> Iterator[Row]:
        case = self.make(seeds[0])
        found = case.recover(**self.keywords)  # also loads the libraries
        model = {"lam": found.lam, "theta": found.theta, **self.given}
        yield self._row(case, "default")
        yield self._row(case, "`lam`", **model)
        for variant in {}, *self.variants:
            label = "".join(f", `{name}={value!r}`" for name, value in variant.items())
            yield self._row(case, f"`lam`, `as_published`{label}", as_published=True, **model, **variant)
        best = self._row(case, "", as_published=True, **model)
        for factor in _FACTORS:
            larger = model | {"lam": np.multiply(factor, found.lam).tolist()}
            row = self._row(case, f"`lam` times {factor}, `as_published`", as_published=True, **larger)
            if float(row[4]) > 1.05 * float(best[4]):
                break
            best = min(best, row, key=lambda cells: float(cells[4]))
        if best[1]:
            yield best

    def _row(self, case: cases.Case, label: str, **keywords: Any) -> Row:
        began = clock()
        result = case.recover(**self.keywords, **keywords)
        seconds, iterations = clock() - began, len(result.history["iteration"])
        stop = "" if result.stop_reason == "converged" else ", the limit"
        error = case.hidden_relative_error(result.values)
        return self.name, label, f"{seconds:.2g} s", f"{iterations}{stop}", f"{error:.4f}", rank_of(result)


def rank_of(result: tcstudio.Result) -> str:
    """The rank that the method's own model has."""
    for name in "CP rank", "tubal rank":
        if name in result.history:
            return f"{name} {result.history[name][-1]:.0f}"
    return f"ranks {', '.join(map(str, result.ranks))}"


COMPARISONS = {
    "nort": Comparison(
        "`nort`, 40³, rank 5, 17 %",
        lambda seed: cases.nort_synthetic(40, seed),
        {"method": "nort"},
        {"max_iter": 1000},
        ({"schedule": "geometric"},),
    ),
    "ais-impute": Comparison(
        "`ais-impute`, 500 x 500, rank 5, 18.6 %",
        lambda seed: cases.ais_matrix(500, seed),
        {"method": "ais-impute"},
        {"refit": True},
    ),
    "lfnr": Comparison(
        "`lfnr`, Balloons at 32 x 32 x 31, 20 %",
        lambda seed: cases.balloons(0.2, seed, stride=8),
        {"method": "lfnr"},
    ),
    "enr": Comparison(
        "`enr`, 50³, rank 10, 10 %, from rank 20",
        lambda seed: cases.enr_synthetic(10, 0.1, seed),
        {"method": "enr", "rank": 20},
    ),
}

if __name__ == "__main__":
    print_table(
        __doc__, ("case", "run", "time", "iterations", "relative error", "rank"), COMPARISONS, seeds=1
    )
