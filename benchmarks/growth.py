"""Time and memory at ten times the size, and kernels' rates: python -m benchmarks.growth [GROUP ...]"""

from __future__ import annotations

import timeit
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import tcstudio
from benchmarks import cases, datasets
from benchmarks.measuring import clock, peak_memory, print_table
from tcstudio.methods.registry import METHODS
from tcstudio.solvers.linalg.unfolding import contract, mode_product

Row = tuple[str, str, str, str]


def _row(name: str, sizes: Sequence[Any], **keywords: Any) -> Row:
    measured = []
    for data in sizes:
        tcstudio.recover(data, **keywords)  # loads libraries, and the compiled kernels that this size uses
        with peak_memory() as peak:
            began = clock()
            iterations = len(tcstudio.recover(data, **keywords).history["iteration"])
            measured.append((clock() - began, peak.megabytes, iterations))
    small, large = (
        f"{seconds:.3g} s, {memory:.0f} MB, {count} iterations" for seconds, memory, count in measured
    )
    time, memory, count = np.divide(measured[1], measured[0])
    return name, small, large, f"time {time:.1f}x, an iteration {time / count:.1f}x, memory {memory:.1f}x"


def cube(seeds: range) -> Iterator[Row]:
    """Indian Pines with 20 % observed: every tenth band, then all 200."""
    damaged = cases.Case.sampled(datasets.indian_pines(), 0.2, 0, seeds[0]).damaged
    for method in (name for name in METHODS if name not in ("texture", "background")):
        yield _row(f"`{method}`, cube", (damaged[..., ::10].copy(), damaged), method=method)


def entries(seeds: range) -> Iterator[Row]:
    """A square matrix of rank 5 with 150 entries a row: 1,000 rows, then 10,000."""
    rng, lists = np.random.default_rng(seeds[0]), []
    for side in 1000, 10_000:
        factors = np.ones(5), list(rng.standard_normal((2, side, 5)))
        lists.append(cases.cp_entries(factors, 150 * side, 0.1, seeds[0])[0])
    for method in "nort", "ais-impute", "enr":
        yield _row(f"`{method}`, `Entries`", lists, method=method, noise=0.1)


def kernels(seeds: range) -> Iterator[Row]:
    """Products with each unfolding of a tensor of Balloons' size, beside one product of square matrices."""

    def rate(product: Callable[[], object], operations: int) -> float:
        return operations / min(timeit.repeat(product, timer=clock, number=3, repeat=5)) * 3e-9

    rng = np.random.default_rng(seeds[0])
    square, tensor = rng.random((2, 1500, 1500), np.float32), rng.random((256, 256, 31), np.float32)
    best = rate(partial(np.matmul, *square), 2 * 1500**3)
    for mode, length in enumerate(tensor.shape):
        basis = rng.random((min(60, length), length), np.float32)
        core, operations = mode_product(tensor, basis, mode), 2 * len(basis) * tensor.size
        products = {
            "projection": partial(mode_product, tensor, basis),
            "power step": partial(contract, tensor, core),
        }
        for name, product in products.items():
            ours = rate(partial(product, mode), operations)
            yield (
                f"{name}, mode {mode}",
                f"{ours:.0f} GFLOP/s",
                "",
                f"{ours / best:.0%} of {best:.0f} GFLOP/s",
            )


if __name__ == "__main__":
    groups = {group.__name__: group for group in (cube, entries, kernels)}
    print_table(__doc__, ("case", "usual size", "ten times", "ratio"), groups, seeds=1)
