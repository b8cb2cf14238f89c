"""One pass over all the data, for what every tile must share."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.piecewise import Piecewise
from tcstudio.tiling.grid import Grid, Place

_SAMPLE_ENTRIES = 1_000_000


@dataclass(frozen=True, eq=False)
class Survey:
    """Statistics of the whole data, gathered a tile at a time.

    Attributes
    ----------
    sample : ndarray
        Observed values, drawn evenly from everywhere, with the least and the greatest among them.
    observed : dict
        How many entries are observed in each tile's core.
    checksum : str
    """

    sample: np.ndarray
    observed: dict[Place, int]
    checksum: str

    @classmethod
    def of(cls, values: Piecewise, grid: Grid, name: str, report: Callable[[float], object]) -> Survey:
        random, digest = np.random.default_rng(0), hashlib.sha256()
        rate = _SAMPLE_ENTRIES / values.size
        samples, ends, observed = [], [], {}
        for done, place in enumerate(grid.places):
            report(done / len(grid.places))
            core = np.asarray(values[grid.core(place)])
            digest.update(core.data)
            known = core[~np.isnan(core)]
            observed[place] = known.size
            if not known.size:
                continue
            ends += [known.min(), known.max()]
            if np.isinf(ends[-2:]).any():
                raise InputError(
                    f"There are infinite values in {name}: to recover them, set them to NaN, "
                    "or read the file with inf as the missing value."
                )
            count = math.ceil(rate * known.size)
            samples.append(known if rate >= 1 else known[random.integers(known.size, size=count)])
        if not samples:
            raise InputError(f"Nothing is observed: every entry of {name} is NaN or marked missing.")
        if rate < 1:
            samples.append(np.array([min(ends), max(ends)]))
        return cls(np.concatenate(samples), observed, digest.hexdigest())

    def typical_places(self, count: int) -> list[Place]:
        """Tiles spread over the data, among those that are not nearly empty."""
        enough = max(self.observed.values()) / 4
        able = [place for place, observed in self.observed.items() if observed >= enough]
        return list(dict.fromkeys(able[(2 * n + 1) * len(able) // (2 * count)] for n in range(count)))
