"""One moment of a run, in the caller's units, and the record of all of them."""

from __future__ import annotations

import copy
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from tcstudio.data import metrics
from tcstudio.engine.plan import Plan, WholePlan
from tcstudio.solvers.core.model import FittedModel
from tcstudio.solvers.core.step import Step


class Snapshot(ABC):
    """The state of a run after one iteration, as a `callback` of `recover` is given it.

    It never changes, and its costly parts are computed when they are first read.

    Attributes
    ----------
    iteration : int
        Counted from one. With tiles, how many are finished.
    elapsed : float
        Seconds spent in the solver, without pauses, metrics and callbacks.
    values : ndarray
        The recovery so far, read-only. With tiles, NaN in the gaps that none has reached.
    ranks : tuple of int
        One for each mode.
    metrics : mapping
        "objective" and "change"; with a reference "rmse", "psnr" and "ssim"; and "held_out_error" for as
        long as the method keeps some observed entries aside.

    Examples
    --------
    >>> import numpy as np, tcstudio
    >>> table = np.where(np.eye(9), np.nan, np.outer(np.arange(9), np.arange(9)))
    >>> seen = []
    >>> _ = tcstudio.recover(table, method="nort", max_iter=3, callback=seen.append)
    >>> [snapshot.iteration for snapshot in seen]
    [1, 2, 3]
    """

    iteration: int
    elapsed: float

    @property
    @abstractmethod
    def values(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def ranks(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def metrics(self) -> Mapping[str, float]: ...

    def __repr__(self) -> str:
        return f"Snapshot(iteration={self.iteration}, elapsed={self.elapsed:.3g})"


class History:
    """A row of numbers for each step. One thread may read while others write."""

    def __init__(self) -> None:
        self._rows: list[dict[str, float]] = []
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._rows)

    def record(self, row: int, numbers: Mapping[str, float]) -> None:
        """Add to a row, counted from zero, or begin the next one."""
        with self._lock:
            if row == len(self._rows):
                self._rows.append({})
            self._rows[row].update(numbers)

    def columns(self) -> dict[str, np.ndarray]:
        """Arrays of equal length, with NaN where a number was not measured."""
        with self._lock:
            names = dict.fromkeys(name for row in self._rows for name in row)
            return {name: np.array([row.get(name, np.nan) for row in self._rows]) for name in names}


class Iterate(Snapshot):
    """A snapshot together with the plan and the step behind it, which are no part of the public API."""

    def __init__(self, plan: Plan, step: Step, elapsed: float, history: History) -> None:
        self.plan, self.step, self.elapsed, self.history = plan, step, elapsed, history
        self._row = len(history)
        self.iteration = plan.count(step, self._row + 1)
        self._values: np.ndarray | None = None
        self._ranks: tuple[int, ...] | None = None
        self._ssim: float | None = None
        self.figures = plan.figures(step)
        if (reference := plan.reference) is not None:
            ours = self.values if reference.positions is None else self.at(reference.positions)
            error = metrics.rmse(ours, reference.values)
            self.figures.update(rmse=error, psnr=metrics.psnr(error, reference.data_range))
        history.record(
            self._row, {"iteration": self.iteration, "elapsed": elapsed, **self.figures, **step.named_ranks}
        )
        self._record_ranks(step.ranks)

    @property
    def values(self) -> np.ndarray:
        if self._values is None:
            values = self.plan.values(self.step)
            values.flags.writeable = False
            self._values = values
        return self._values

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The recovery at some places of the flattened tensor, without building the rest."""
        if self._values is not None:
            return self._values.reshape(-1)[positions]
        return self.plan.values_at(self.step, positions)

    @property
    def ranks(self) -> tuple[int, ...]:
        if self._ranks is None:
            shape, ranks = self.plan.problem.shape, dict(self.step.ranks)
            unknown = [mode for mode in range(len(shape)) if mode not in ranks]
            if unknown and self.plan.problem.scene is None:  # a list of entries is never made dense unasked
                ranks.update({mode: min(shape[mode], math.prod(shape) // shape[mode]) for mode in unknown})
            elif unknown:
                estimate = self.step.estimate.dense() if isinstance(self.plan, WholePlan) else self.values
                ranks.update(metrics.numerical_ranks(estimate, unknown))
            self._record_ranks(ranks)
            self._ranks = tuple(int(ranks[mode]) for mode in sorted(ranks))
        return self._ranks

    @property
    def metrics(self) -> Mapping[str, float]:
        return _Metrics(self)

    @property
    def model(self) -> FittedModel | None:
        """A paper's lambda, theta and factors in the caller's units; None for the other methods."""
        if self.step.model is None or "lam" not in self.plan.settings.options:
            return None
        return self.step.model.in_units(self.plan.scaling.centre, self.plan.scaling.spread)

    @property
    def ssim(self) -> float:
        if self._ssim is None:
            reference = self.plan.reference
            assert reference is not None
            self._ssim = metrics.ssim(self.values, reference.values, reference.data_range)
            self.history.record(self._row, {"ssim": self._ssim})
        return self._ssim

    def measure(self) -> None:
        """Compute the costly measures, so that the history holds them for this step."""
        _ = self.ranks, dict(self.metrics)

    def light(self) -> Iterate:
        """A copy to keep: without the solver's working state, which can be many times the estimate's size."""
        light = copy.copy(self)
        vars(light).update(step=replace(self.step, state=None), _values=None)
        return light

    def _record_ranks(self, ranks: Mapping[int, int]) -> None:
        names = self.plan.problem.modes
        self.history.record(self._row, {f"{names[mode]} rank": ranks[mode] for mode in sorted(ranks)})


class _Metrics(Mapping[str, float]):
    """A snapshot's metrics, with SSIM, which costs as much as an iteration, left until it is read."""

    def __init__(self, snapshot: Iterate) -> None:
        self._snapshot, self._names = snapshot, list(snapshot.figures)
        reference = snapshot.plan.reference
        if reference is not None and 2 <= reference.values.ndim <= 4:
            self._names.append("ssim")

    def __getitem__(self, name: str) -> float:
        figures = self._snapshot.figures
        return self._snapshot.ssim if name in self and name not in figures else figures[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))
