"""The papers' experiments: clean data, its damage, and how a recovery is scored."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorly as tl

import tcstudio
from benchmarks import datasets


@dataclass(frozen=True, eq=False)
class Case:
    """`damaged` has NaN where an entry is missing. Real data runs from 0 to 1."""

    clean: np.ndarray
    damaged: np.ndarray
    noise: float = 0.0
    outliers: bool = False

    @classmethod
    def sampled(cls, clean: np.ndarray, share: float, noise: float, seed: int) -> Case:
        rng = np.random.default_rng([seed, 1])
        noisy = clean + rng.normal(0, noise, clean.shape).astype(clean.dtype)
        return cls(clean, np.where(rng.random(clean.shape) < share, noisy, np.nan), noise)

    @property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.damaged)

    def recover(self, **keywords: Any) -> tcstudio.Result:
        return tcstudio.recover(self.damaged, noise=self.noise, outliers=self.outliers, **keywords)

    def psnr(self, values: np.ndarray) -> float:
        return -20 * math.log10(rms(values - self.clean))

    def hidden_rmse(self, values: np.ndarray) -> float:
        return rms((values - self.clean)[~self.observed])

    def hidden_relative_error(self, values: np.ndarray) -> float:
        return self.hidden_rmse(values) / rms(self.clean[~self.observed])


def rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(np.square(values), dtype=np.float64))


def balloons(share: float, seed: int, stride: int = 1) -> Case:
    """LFNR's section 4.2. A `stride` keeps only every such row and column."""
    return Case.sampled(datasets.balloons()[::stride, ::stride].copy(), share, 0.01, seed)


def nort_factors(side: int, seed: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The weights and factors of NORT's section 5.1: rank 5, all standard normal."""
    rng = np.random.default_rng(seed)
    return rng.standard_normal(5), list(rng.standard_normal((3, side, 5)))


def nort_share(side: int) -> float:
    """The share that NORT's section 5.1 observes: 4.77 % at a side of 200, and 2.70 % at 400."""
    return round(3 / 5 * math.log(side**3) / side, 4)


def nort_synthetic(side: int, seed: int) -> Case:
    return Case.sampled(tl.cp_to_tensor(nort_factors(side, seed)), nort_share(side), 0.01, seed)


def ais_matrix(side: int, seed: int) -> Case:
    """AIS-Impute's section 5.1."""
    left, right = np.random.default_rng(seed).standard_normal((2, side, 5))
    return Case.sampled(left @ right.T, 15 * math.log(side) / side, 0.05, seed)


def ais_tensor(side: int, seed: int) -> Case:
    """AIS-Impute's section 5.4."""
    rng = np.random.default_rng(seed)
    factors = [rng.standard_normal((length, 3)) for length in (side, side, 3)]
    clean = tl.tucker_to_tensor((rng.standard_normal((3, 3, 3)), factors))
    return Case.sampled(clean, 15 * math.log(side) / side, 0.05, seed)


def enr_synthetic(rank: int, share: float, seed: int) -> Case:
    """ENR's section 7.1."""
    clean = tl.cp_to_tensor((None, list(np.random.default_rng(seed).standard_normal((3, 50, rank)))))
    return Case.sampled(clean, share, 0.1 * float(clean.std()), seed)


def enr_spoiled(density: float, seed: int) -> Case:
    """ENR's section 8.1: rank 25, with errors as large as the entries on a share of them."""
    rng = np.random.default_rng(seed)
    clean = tl.cp_to_tensor((np.arange(1, 26) / 25, list(rng.standard_normal((3, 50, 25)))))
    spread = float(clean.std())
    noise, errors = rng.normal(0, spread, (2, *clean.shape))
    return Case(clean, clean + 0.1 * noise + errors * (rng.random(clean.shape) < density), 0.1 * spread, True)


def enr_cube(share: float, seed: int) -> Case:
    """ENR's section 7.2 on Balloons: no noise, and each band scaled to 0..1."""
    cube = datasets.balloons()
    return Case.sampled((cube - cube.min((0, 1))) / np.ptp(cube, (0, 1)), share, 0, seed)


def spoiled_photo(name: str, seed: int) -> Case:
    """A tenth of the values replaced at random."""
    clean, rng = datasets.photo(name), np.random.default_rng(seed)
    wrong = rng.random(clean.shape) < 0.1
    return Case(clean, np.where(wrong, rng.random(clean.shape, np.float32), clean), outliers=True)


def spoiled_clip(seed: int) -> Case:
    """Half the entries, with five times the range added to 1 % of them."""
    clean = datasets.colour_clip()
    wrong = np.random.default_rng(seed).random(clean.shape) < 0.01
    return Case(
        clean, Case.sampled(clean, 0.5, 0, seed).damaged + 5 * wrong.astype(np.float32), outliers=True
    )


def cp_values(factors: tuple[np.ndarray, list[np.ndarray]], indices: np.ndarray) -> np.ndarray:
    """Entries of a CP tensor that is too large to build."""
    weights, matrices = factors
    values = np.zeros(len(indices))
    for term, weight in enumerate(weights):
        values += weight * math.prod(m[index, term] for m, index in zip(matrices, indices.T, strict=True))
    return values


def cp_entries(
    factors: tuple[np.ndarray, list[np.ndarray]], count: int, noise: float, seed: int
) -> tuple[tcstudio.Entries, tcstudio.Entries]:
    """`count` noisy entries of a CP tensor, and 100,000 clean ones from elsewhere."""
    rng = np.random.default_rng([seed, 1])
    shape = tuple(len(matrix) for matrix in factors[1])
    positions = rng.choice(math.prod(shape), count + 100_000, replace=False)
    indices = np.stack(np.unravel_index(positions, shape), axis=1)
    values = cp_values(factors, indices)
    values[:count] += rng.normal(0, noise, count)
    return (
        tcstudio.Entries(indices[:count], values[:count], shape),
        tcstudio.Entries(indices[count:], values[count:], shape),
    )
