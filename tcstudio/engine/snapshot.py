"""One moment of a run, in the caller's units, and the record of all of them."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping

import numpy as np

from tcstudio.data import metrics
from tcstudio.engine.problem import Problem
from tcstudio.solvers.core.step import Step


class History:
    """A row of numbers for each iteration. One thread may read while others write."""

    def __init__(self) -> None:
        self._rows: list[dict[str, float]] = []
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._rows)

    def record(self, iteration: int, numbers: Mapping[str, float]) -> None:
        """Add to the row of an iteration, counted from one."""
        with self._lock:
            if iteration > len(self._rows):
                self._rows.append({"iteration": iteration})
            self._rows[iteration - 1].update(numbers)

    def columns(self) -> dict[str, np.ndarray]:
        """Arrays of equal length, with NaN where a number was not measured."""
        with self._lock:
            names = dict.fromkeys(name for row in self._rows for name in row)
            return {name: np.array([row.get(name, np.nan) for row in self._rows]) for name in names}


class Snapshot:
    """The state of a run after one iteration. It never changes; costly parts are computed when first read.

    Attributes
    ----------
    iteration : int
        Counted from one.
    elapsed : float
        Seconds spent in the solver, without pauses, metrics and callbacks.
    values : ndarray
        The recovery so far, read-only.
    ranks : tuple of int
        One for each mode.
    metrics : mapping
        "objective" and "change"; with a reference "rmse", "psnr" and "ssim"; and "held_out_error" for as
        long as the method keeps some observed entries aside.
    """

    def __init__(
        self, problem: Problem, step: Step, iteration: int, elapsed: float, history: History
    ) -> None:
        self.iteration, self.elapsed = iteration, elapsed
        self._problem, self._step, self._history = problem, step, history
        self._values: np.ndarray | None = None
        self._ranks: tuple[int, ...] | None = None
        self._ssim: float | None = None
        self._numbers = {"objective": float(step.objective), "change": float(step.change)}
        if step.held_out_error is not None:
            self._numbers["held_out_error"] = step.held_out_error * problem.scaling.spread
        if (reference := problem.reference) is not None:
            ours = self.values if reference.positions is None else self._at(reference.positions)
            error = metrics.rmse(ours, reference.values)
            self._numbers.update(rmse=error, psnr=metrics.psnr(error, reference.data_range))
        history.record(iteration, {"elapsed": elapsed, **self._numbers, **step.named_ranks})
        self._record_ranks(step.ranks)

    def __repr__(self) -> str:
        return f"Snapshot(iteration={self.iteration}, elapsed={self.elapsed:.3g})"

    @property
    def values(self) -> np.ndarray:
        if self._values is None:
            values = self._dense()
            values.flags.writeable = False
            self._values = values
        return self._values

    @property
    def ranks(self) -> tuple[int, ...]:
        if self._ranks is None:
            data, ranks = self._problem.data, dict(self._step.ranks)
            unknown = [mode for mode in range(len(data.shape)) if mode not in ranks]
            if unknown and self._problem.scene is None:  # a list of entries is never made dense unasked
                ranks.update({mode: min(data.shape[mode], data.size // data.shape[mode]) for mode in unknown})
            elif unknown:
                estimate = self._step.estimate.dense()
                centred = estimate - estimate.mean()
                ranks.update({mode: metrics.numerical_rank(centred, mode) for mode in unknown})
            self._record_ranks(ranks)
            self._ranks = tuple(int(ranks[mode]) for mode in sorted(ranks))
        return self._ranks

    @property
    def metrics(self) -> Mapping[str, float]:
        return _Metrics(self)

    def _measure(self) -> None:
        """Compute the costly measures, so that the history holds them for this iteration."""
        _ = self.ranks, dict(self.metrics)

    def _record_ranks(self, ranks: Mapping[int, int]) -> None:
        names = self._problem.modes
        self._history.record(self.iteration, {f"{names[mode]} rank": ranks[mode] for mode in sorted(ranks)})

    def _structural_similarity(self) -> float:
        if self._ssim is None:
            reference = self._problem.reference
            assert reference is not None
            self._ssim = metrics.ssim(self.values, reference.values, reference.data_range)
            self._history.record(self.iteration, {"ssim": self._ssim})
        return self._ssim

    def _kept(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions and values of the observed entries that come back unchanged."""
        known, sparse = self._problem.known, self._step.sparse
        if not self._problem.keeps_observed:
            return known.positions[:0], known.values[:0]
        if sparse is None:
            return known.positions, known.values
        return known.positions[sparse == 0], known.values[sparse == 0]

    def _dense(self) -> np.ndarray:
        positions, kept = self._kept()
        values = self._problem.scaling.from_solver(self._step.estimate.dense(), kept.dtype)
        values.reshape(-1)[positions] = kept
        return values

    def _at(self, wanted: np.ndarray) -> np.ndarray:
        positions, kept = self._kept()
        values = self._problem.scaling.from_solver(self._step.estimate.at(wanted), kept.dtype)
        if len(positions):
            nearest = np.minimum(np.searchsorted(positions, wanted), len(positions) - 1)
            found = positions[nearest] == wanted
            values[found] = kept[nearest[found]]
        return values

    def _sparse(self) -> np.ndarray | None:
        """Observed less recovered at the entries found to be outliers, and zero elsewhere."""
        if self._step.sparse is None:
            return None
        known, flagged = self._problem.known, self._step.sparse != 0
        errors = np.zeros_like(known.values)
        errors[flagged] = known.values[flagged] - self._at(known.positions[flagged])
        return self._problem.data.scatter(errors)


class _Metrics(Mapping[str, float]):
    """A snapshot's metrics, with SSIM, which costs as much as an iteration, left until it is read."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._names = list(snapshot._numbers)
        reference = snapshot._problem.reference
        if reference is not None and 2 <= reference.values.ndim <= 4:
            self._names.append("ssim")

    def __getitem__(self, name: str) -> float:
        if name == "ssim" and name in self:
            return self._snapshot._structural_similarity()
        return self._snapshot._numbers[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))
