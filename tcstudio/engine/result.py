"""The outcome of a run."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.data.entries import check_indices, flat_positions
from tcstudio.data.scene import Scene
from tcstudio.engine.snapshot import Snapshot

if TYPE_CHECKING:
    from tcstudio.data.tables.reading import Table


class Result:
    """What `recover` returns.

    Attributes
    ----------
    values : ndarray
        The recovery, in the data's shape and units. Built when first read.
    sparse : ndarray or None
        With `outliers=True`, the gross errors found: observed less recovered there, zero elsewhere.
    ranks : tuple of int
        One for each mode.
    metrics : dict
        The last iteration's; see `Snapshot`.
    history : dict of ndarray
        A column for "iteration", "elapsed", each metric and each rank ("rows rank", "CP rank", ...),
        with NaN where it was not measured.
    settings : dict
        Keywords for `recover` that repeat the run, with every default filled in.
    stop_reason : str
    explanation : str
        What the method or the tuner chose, and why.
    validation : tuple of (float, float)
        With `strength="auto"`, each strength tried and its held-out error.
    """

    def __init__(self, last: Snapshot, stop_reason: str) -> None:
        self._last = last
        problem, step = last._problem, last._step
        self.ranks = last.ranks
        self.metrics = dict(last.metrics)
        self.history = last._history.columns()
        self.settings: dict[str, Any] = problem.settings
        self.stop_reason = stop_reason
        self.explanation = step.explanation
        self.validation = tuple((tried, error * problem.scaling.spread) for tried, error in step.validation)

    def __repr__(self) -> str:
        quality = f", PSNR {self.metrics['psnr']:.2f} dB" if "psnr" in self.metrics else ""
        return (
            f"Result({self.settings['method']}, {self.stop_reason} at iteration {self._last.iteration}, "
            f"ranks {self.ranks}{quality})"
        )

    def _repr_html_(self) -> str:
        from tcstudio.display.report import summary

        return summary(self)

    @cached_property
    def values(self) -> np.ndarray:
        return self._last._dense()

    @cached_property
    def sparse(self) -> np.ndarray | None:
        return self._last._sparse()

    def predict(self, indices: ArrayLike | Table) -> Any:
        """The recovered entries at `indices`, an (n, order) array, without building the whole tensor.

        For data from `Entries.from_table`, `indices` may be a DataFrame or a file with the same label
        columns. Those come back as a DataFrame, with the columns "prediction" and "seen". Where "seen" is
        false a label had no value in training, and the prediction comes from the other labels' means.
        """
        if isinstance(indices, str | os.PathLike) or (
            hasattr(indices, "columns") and self._last._problem.labels
        ):
            from tcstudio.engine.table_queries import predict_table

            return predict_table(self._last, indices)
        shape = self._last._problem.data.shape
        return self._last._at(flat_positions(check_indices(indices, shape), shape))

    def ranking(self, facts: Table, among: str | int, *, hits: Sequence[int] = (1, 3)) -> dict[str, float]:
        """How high each of `facts` scores among the rows that differ from it only in the column `among`.

        Returns "mrr", the mean of one over the rank, and "hits@k", the share that rank k or better. Equal
        scores share their mean rank, and a fact with an unknown label ranks last.
        """
        from tcstudio.engine.table_queries import ranking

        return ranking(self._last, facts, among, hits)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the recovery in the format that the extension names, as like the input file as it allows.

        An existing file is replaced only with `overwrite=True`.
        """
        from tcstudio import io

        io.save(self._scene(), Path(path), overwrite=overwrite)

    def _scene(self) -> Scene:
        """The input scene with the recovered values."""
        scene = self._last._problem.scene
        return Scene(self.values) if scene is None else replace(scene, values=self.values)
