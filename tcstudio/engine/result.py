"""The outcome of a run."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.data.indexing import check_indices, flat_positions
from tcstudio.data.scene import Scene
from tcstudio.engine.parts import part_scene, scene_with
from tcstudio.engine.snapshot import Iterate
from tcstudio.io.saving import inputs_of, save

if TYPE_CHECKING:
    from tcstudio.data.tables.reading import Table
    from tcstudio.solvers.core.factors import Factors


class Result:
    """What `recover` returns.

    Attributes
    ----------
    values : ndarray
        The recovery, in the data's shape and units. Built when first read.
    sparse : ndarray or None
        With `outliers=True`, the gross errors found: observed less recovered there, zero elsewhere.
        With method "background", the foreground less the background, and zero where nothing moves.
    uncertainty : ndarray or None
        With `uncertainty=True`, the standard deviation of each entry's error, in the data's units.
    noise : float or ndarray
        The noise's standard deviation, as given or found. A cube has one for each band.
    ranks : tuple of int
        One for each mode.
    metrics : dict
        The last iteration's; see `Snapshot`.
    history : dict of ndarray
        A column for "iteration", "elapsed", each metric and each rank ("rows rank", "CP rank", ...),
        with NaN where it was not measured.
    settings : dict
        Keywords for `recover` that repeat the run, with every default filled in.
    lam, theta : float, tuple of float or None
        For a paper's method, its lambda and its penalty's theta in the data's units, whether given or found;
        a tuple has one for each penalised mode. Tiles that each find their own give None.
    factors : object or None
        For a paper's method in one piece, the low-rank model: `offset`, and one of `cp` (TensorLy's weights
        and factors), `unfoldings` and `slices`. Its `rebuild(k=None)` sums all or the `k` leading components.
    stop_reason : str
    explanation : str
        What the method or the tuner chose, and why.
    validation : tuple of (float, float)
        With `strength="auto"`, each strength tried and its held-out error.
    scene : Scene
        `values`, with the input's name and metadata.
    snapshot : Snapshot
        The last iteration.

    Examples
    --------
    >>> import numpy as np, tcstudio
    >>> table = np.where(np.eye(9), np.nan, np.outer(np.arange(1, 10), np.arange(1, 10)))
    >>> result = tcstudio.recover(table, method="nort")
    >>> result.stop_reason, round(float(result.values[4, 4]))
    ('converged', 25)
    """

    def __init__(self, last: Iterate, stop_reason: str) -> None:
        self._last, plan = last, last.plan
        self.metrics = dict(last.metrics)
        if plan.ranks_are_cheap:
            last.measure()
        self.history = last.history.columns()
        self.settings: dict[str, Any] = plan.keywords()
        self._model = model = last.model
        self.lam: Any = model.lam if model else self.settings.get("lam")
        self.theta: Any = model.theta if model else self.settings.get("theta")
        self.stop_reason = stop_reason
        self.explanation = last.step.explanation
        self.validation = tuple((tried, error * plan.scaling.spread) for tried, error in last.step.validation)

    def __repr__(self) -> str:
        last = self._last
        ranks = f", ranks {self.ranks}" if last.plan.ranks_are_cheap else ""
        quality = f", PSNR {self.metrics['psnr']:.2f} dB" if "psnr" in self.metrics else ""
        end = f"{self.stop_reason} at {last.plan.unit} {last.iteration}"
        return f"Result({self.settings['method']}, {end}{ranks}{quality})"

    def _repr_html_(self) -> str:
        from tcstudio.display.report import summary

        return summary(self)

    @cached_property
    def values(self) -> np.ndarray:
        return self._last.plan.values(self._last.step)

    @cached_property
    def sparse(self) -> np.ndarray | None:
        return self._last.plan.gross_errors(self._last.step)

    @cached_property
    def uncertainty(self) -> np.ndarray | None:
        return self._last.plan.uncertainty(self._last.step)

    @property
    def noise(self) -> Any:
        return self._last.plan.noise(self._last.step)

    @property
    def factors(self) -> Factors | None:
        return self._model.factors if self._model else None

    @property
    def ranks(self) -> tuple[int, ...]:
        return self._last.ranks

    @property
    def snapshot(self) -> Iterate:
        return self._last

    @property
    def scene(self) -> Scene:
        return scene_with(self._last.plan.problem, self.values)

    def to_xarray(self, part: str = "values") -> Any:
        """The recovery as an xarray object, with the input's coordinates, attributes and encoding.

        Parameters
        ----------
        part : str
            "values", "uncertainty" or "sparse". With method "background", also "foreground", the things that
            move on black, and "mask", white where they are.

        Returns
        -------
        DataArray or Dataset
            A Dataset if one was given. Chunked data that went through tiles comes back as a Dask array.

        Examples
        --------
        >>> import numpy as np, tcstudio, xarray as xr
        >>> heights = xr.DataArray(np.where(np.eye(9), np.nan, 2.0), dims=("y", "x"), attrs={"units": "m"})
        >>> filled = tcstudio.recover(heights).to_xarray()
        >>> filled.dims, filled.units, float(filled[4, 4])
        (('y', 'x'), 'm', 2.0)
        """
        return self._part(part).to_xarray()

    def to_pandas(self, part: str = "values") -> Any:
        """The recovery of a DataFrame or Series, with the input's index, columns and types.

        Cells that needed no change are as they were, and so are columns that hold no numbers.

        Parameters
        ----------
        part : str
            "values", "uncertainty" or "sparse".

        Returns
        -------
        DataFrame or Series

        Examples
        --------
        >>> import pandas as pd, tcstudio
        >>> hours = pd.date_range("2024-05-01", periods=5, freq="h")
        >>> readings = pd.DataFrame({"cars": [2, 4, None, 8, 10]}, hours, dtype="Int64")
        >>> tcstudio.recover(readings).to_pandas()["cars"].tolist()
        [2, 4, 6, 8, 10]
        """
        from tcstudio.engine.table_queries import wide_table

        return wide_table(self._last, self._part(part).values, part)

    def plot(self, name: str = "pictures") -> Any:
        """A figure of the run, for a notebook or a slide.

        Parameters
        ----------
        name : str
            "pictures", "ranks", "metrics", "singular-values", "factors", "penalty" or "noise".

        Returns
        -------
        HoloViews object
            `holoviews.save` writes it to a file.

        Examples
        --------
        >>> import tcstudio
        >>> result = tcstudio.recover(tcstudio.sample("low-rank"), method="nort", noise=0.01, max_iter=5)
        >>> figure = result.plot("ranks")
        """
        from tcstudio.display.figures import figure

        return figure(self, name)

    def predict(self, indices: ArrayLike | Table) -> Any:
        """Some recovered entries, without building the whole tensor.

        Parameters
        ----------
        indices : array of int, (n, order), or a table
            For data from `Entries.from_table`, a DataFrame or a file with the same label columns.

        Returns
        -------
        ndarray or DataFrame
            A table comes back with the columns "prediction" and "seen". Where "seen" is false a label had
            no value in training, and the prediction comes from the other labels' means.

        Examples
        --------
        >>> import numpy as np, tcstudio
        >>> table = np.where(np.eye(9), np.nan, np.outer(np.arange(1, 10), np.arange(1, 10)))
        >>> tcstudio.recover(table, method="nort").predict([[4, 4]]).round()
        array([25.])
        """
        if isinstance(indices, str | os.PathLike) or (
            hasattr(indices, "columns") and self._last.plan.problem.labels
        ):
            from tcstudio.engine.table_queries import predict_table

            return predict_table(self._last, indices)
        shape = self._last.plan.problem.shape
        return self._last.at(flat_positions(check_indices(indices, shape), shape))

    def ranking(self, facts: Table, among: str | int, *, hits: Sequence[int] = (1, 3)) -> dict[str, float]:
        """Score link prediction: how high each true fact ranks among its corruptions in one column.

        Parameters
        ----------
        facts : DataFrame or path
            True facts, in the label columns of the training table.
        among : str or int
            The column whose labels are ranked.
        hits : sequence of int

        Returns
        -------
        dict
            "mrr", the mean reciprocal rank, and for each of `hits` "hits@k", the fraction that rank k or
            better. Equal scores share their mean rank, and a fact with an unknown label ranks last.

        Examples
        --------
        >>> import pandas as pd, tcstudio
        >>> facts = pd.DataFrame({"head": list("aabbccdd"), "tail": list("wxwxyzyz")})
        >>> entries = tcstudio.Entries.from_table(facts, ["head", "tail"]).with_negatives(among="tail")
        >>> sorted(tcstudio.recover(entries, method="nort", loss="logistic").ranking(facts, "tail"))
        ['hits@1', 'hits@3', 'mrr']
        """
        from tcstudio.engine.table_queries import ranking

        return ranking(self._last, facts, among, hits)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False, part: str = "values") -> None:
        """Write the recovery in the format that the extension names, as like the input file as it allows.

        A RecoveryWarning names whatever the format cannot hold.

        Parameters
        ----------
        path : path
        overwrite : bool
            Whether an existing file may be replaced.
        part : str
            "values", "uncertainty" or "sparse". With method "background", also "foreground", the things that
            move on black, and "mask", white where they are.

        Returns
        -------
        None

        Examples
        --------
        >>> import tempfile, numpy as np, tcstudio
        >>> result = tcstudio.recover(np.where(np.eye(9), np.nan, 1.0))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/filled.npy")
        ...     float(np.load(f"{folder}/filled.npy").sum())
        81.0
        """
        inputs = inputs_of(self._last.plan.problem.reference)
        save(self._part(part), Path(path), overwrite=overwrite, inputs=inputs)

    def _part(self, part: str) -> Scene:
        """Values that the caller has read may since have been edited, and are then saved as they stand."""
        return self.scene if part == "values" and "values" in vars(self) else part_scene(self._last, part)
