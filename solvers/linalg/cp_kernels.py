"""A CP tensor at a long list of entries, in one pass. Importing this loads Numba, so import it late.

`stacked` holds all factors, one below another, and that of a mode begins at the row `starts[mode]`.
Entries that differ in the last index alone form a fibre, and share the product of their other rows.
"""

from __future__ import annotations

import numpy as np

from .compiling import compiled, uint64


@compiled
def _enter_fibre(
    stacked: np.ndarray, starts: np.ndarray, position: int, rows: np.ndarray, shared: np.ndarray
) -> np.int64:
    """Fill in the fibre's `rows` and their product, and return the position at which it begins."""
    length = uint64(starts[-1] - starts[-2])
    rest = uint64(position) // length
    begin = np.int64(rest * length)
    for mode in range(len(rows) - 1, 0, -1):
        length = uint64(starts[mode + 1] - starts[mode])
        rows[mode] = uint64(starts[mode]) + rest % length
        rest //= length
    rows[0] = rest
    for term in range(uint64(len(shared))):
        shared[term] = stacked[rest, term]
    for mode in range(1, len(rows)):
        row = rows[mode]
        for term in range(uint64(len(shared))):
            shared[term] *= stacked[row, term]
    return begin


@compiled
def sample(stacked: np.ndarray, starts: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    rows, shared = np.empty(len(starts) - 2, np.uint64), np.empty(stacked.shape[1], stacked.dtype)
    first, length = starts[-2], starts[-1] - starts[-2]
    entry = 0
    while entry < len(positions):
        begin = _enter_fibre(stacked, starts, positions[entry], rows, shared)
        while entry < len(positions) and begin <= positions[entry] < begin + length:
            last, total = uint64(first + positions[entry] - begin), stacked.dtype.type(0)
            for term in range(uint64(len(shared))):
                total += shared[term] * stacked[last, term]
            out[entry] = total
            entry += 1


@compiled
def mttkrp(
    stacked: np.ndarray, starts: np.ndarray, positions: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` the gradient, in `stacked`, of the sum of `values` times the entries."""
    rows, shared = np.empty(len(starts) - 2, np.uint64), np.empty(stacked.shape[1], stacked.dtype)
    along, terms = np.empty(len(shared), stacked.dtype), uint64(len(shared))
    first, length = starts[-2], starts[-1] - starts[-2]
    entry = 0
    while entry < len(positions):
        begin = _enter_fibre(stacked, starts, positions[entry], rows, shared)
        for term in range(terms):
            along[term] = 0
        while entry < len(positions) and begin <= positions[entry] < begin + length:
            last, value = uint64(first + positions[entry] - begin), values[entry]
            for term in range(terms):
                along[term] += value * stacked[last, term]
            for term in range(terms):
                out[last, term] += value * shared[term]
            entry += 1
        for mode in range(len(rows)):
            row = rows[mode]
            for term in range(terms):
                shared[term] = along[term]
            for other in range(len(rows)):
                if other != mode:
                    partner = rows[other]
                    for term in range(terms):
                        shared[term] *= stacked[partner, term]
            for term in range(terms):
                out[row, term] += shared[term]
