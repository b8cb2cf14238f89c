"""Negative sampling for link prediction, where only true facts are listed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tcstudio.data.indexing import flat_positions

_DRAWS = 20


def sample_negatives(
    facts: np.ndarray, shape: tuple[int, ...], count: int, axes: Sequence[int], rng: np.random.Generator
) -> np.ndarray:
    """Up to `count` distinct corrupted facts: each has one index changed, and is not itself a fact."""
    taken = flat_positions(facts, shape)
    chosen = taken[:0]
    sources = np.resize(rng.permutation(len(facts)), count)
    for _ in range(_DRAWS):
        changed, axis = facts[sources].astype(np.int64), rng.choice(axes, len(sources))
        changed[np.arange(len(sources)), axis] = rng.integers(np.array(shape)[axis])
        positions, first = np.unique(flat_positions(changed, shape), return_index=True)
        fresh = ~np.isin(positions, np.concatenate([taken, chosen]))
        chosen, sources = np.concatenate([chosen, positions[fresh]]), np.delete(sources, first[fresh])
        if not len(sources):
            break
    return np.stack(np.unravel_index(chosen, shape), axis=1)
